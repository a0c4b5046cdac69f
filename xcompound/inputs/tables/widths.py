"""Tables between blanks, whose columns may have fixed widths and whose rows may end in remarks."""

import io
import re

import pandas as pd

from xcompound.errors import InputError
from xcompound.inputs.products import SERVICES
from xcompound.inputs.tables.files import cut, split_blanks
from xcompound.inputs.tables.names import TEMPORAL, are_units, purpose_of
from xcompound.inputs.tables.table import Sheet

_MARKS = "|".join(re.escape(remark) for service in SERVICES for remark in service.remarks)
# What may follow the last number of a row between blanks: a known mark, or three words or more.
_REMARK = rf"(?: +(?:{_MARKS})| *[A-Za-z]+(?: [A-Za-z]+){{2,}})+ *$"
_TWO_NUMBERS = re.compile(r"(?:^| )[-\d.,]+ +[-\d.,]+(?: |$)")


def between_blanks(sheet: Sheet, start: int, given_names: list[str]) -> Sheet:
    """Cut a sheet again, knowing where its data `start`: without remarks, and by fixed widths."""
    lines = ["", *re.sub("(?m)^#", " ", sheet.text).split("\n")]
    above, header = [0, 0, *sheet.cells.loc[: start - 1].index][-2:]
    names = given_names or split_blanks(lines[header])
    placed = {}
    if not given_names and _are_short_units(names, upper := split_blanks(lines[above])):
        placed = _by_position(lines, [above, header])
        if not placed or placed[header][0] or [*filter(None, placed[header])] != names:
            raise InputError(f"{sheet.label}, row {header}: put each unit under its column's name.")
        header, names = above, upper
    remark = re.compile(rf"^( *(?:\S+ +){{{len(names) - 1}}}[-\d.]+[*#$]?){_REMARK}")
    lines[start:], remarks = zip(*(remark.subn(r"\1", line) for line in lines[start:]), strict=True)
    sheet.notes.extend(["Words after a row's last number are dropped as a remark."] * any(remarks))
    rows = dict(enumerate(map(split_blanks, lines[1:]), 1)) | placed
    body = [n for n in range(start, len(lines)) if re.search(r"\d", lines[n])]
    rule = [n for n in range(header, start) if re.fullmatch(r" *[-=]+( +[-=]+)+ *", lines[n])]
    is_uneven = not given_names and any(len(rows[n]) != len(names) for n in body)
    if is_uneven and (placed := _by_position(lines, [header, *rule, *body])):
        sheet.notes.append("Columns have fixed widths, as all rows align with the header.")
        sheet = sheet._replace(separator=None)
    return sheet._replace(cells=cut("\n".join(map("\t".join, (rows | placed).values())), "\t"))


def _are_short_units(row: list[str], names: list[str]) -> bool:
    """Say whether a row gives the units of only some names. "year month day" are units too."""
    is_header = "year" in map(purpose_of, row) or set(map(purpose_of, names)).isdisjoint(TEMPORAL)
    return not is_header and len(row) < len(names) and are_units(row)


def _by_position(lines: list[str], numbers: list[int]) -> dict[int, list[str]]:
    """Cut a header and some lines below it where all have a blank. Return nothing if that fails."""
    text = io.StringIO("\n".join(lines[n] for n in numbers))
    pieces = pd.read_fwf(text, header=None, infer_nrows=len(numbers), dtype=str, na_filter=False)
    # A piece without a name of its own, such as a second word, belongs to the one on its left.
    column = pieces.iloc[0].str.match(r"[^()\[\]]+($|[(\[])").cumsum().clip(1)
    cells = (pieces + " ").T.groupby(column).sum().T.map(str.strip)
    fails = cells.map(_TWO_NUMBERS.search).any(axis=None)
    return {} if fails else dict(zip(numbers, cells.to_numpy().tolist(), strict=True))

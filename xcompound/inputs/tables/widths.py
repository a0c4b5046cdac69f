"""Tables between blanks, whose columns may have fixed widths and whose rows may end in remarks."""

import io
import re
from itertools import pairwise

import pandas as pd

from xcompound.inputs.products import SERVICES
from xcompound.inputs.tables.dates import same_kind
from xcompound.inputs.tables.files import as_cell, cut, joined
from xcompound.inputs.tables.names import are_units, is_temporal, purpose_of
from xcompound.inputs.tables.table import Row, Sheet, Spelling

MARKS = [remark for service in SERVICES for remark in service.remarks]
# What may follow the last number of a row between blanks: a known mark, or three words or more.
_REMARK = rf"(?: +(?:{'|'.join(map(re.escape, MARKS))})| *[A-Za-z]+(?: [A-Za-z]+){{2,}})+ *$"
_TWO_NUMBERS = re.compile(r"[-\d.,]+( +[-\d.,]+)+")


def between_blanks(
    sheet: Sheet, heading: dict[int, Row], start: int, place: int, spelling: Spelling
) -> Sheet:
    """Drop remarks, and cut by position where a rule or uneven rows show fixed widths."""
    header = 0 if spelling.headers else max(heading.keys() - units_in_place(sheet, heading))
    width = len(spelling.headers or heading[header])
    text = re.sub(rf"(?m)^( *(?:\S+ +){{{width - 1}}}[-\d.]+[*#$]?){_REMARK}", r"\1", sheet.text)
    cells = sheet.cells if text == sheet.text else cut(text, "")
    lines = dict(enumerate(re.sub("(?m)^#", " ", text).split("\n"), 1))
    body = {n: line for n, line in lines.items() if n >= start and re.search(r"\d", line)}
    counts = cells.loc[cells.index.isin(body)].ne("").sum(axis=1)
    rule = header and re.fullmatch(r" *[-=]+( +[-=]+)+ *", lines[header + 1])
    if header and (rule or (counts != width).any()):
        fixed = _cut_at_widths({header: lines[header]} | body, lines[header + bool(rule)])
        if fixed is not None and not fixed.map(_TWO_NUMBERS.fullmatch).any(axis=None):
            cells = fixed.combine_first(cells.loc[: start - 1].drop(header).astype(object))
            notes = (*sheet.notes, "Columns have fixed widths, as all rows align with the header.")
            return sheet._replace(cells=cells.fillna(""), notes=notes)
    for line, count in counts[counts < width].items():
        if same_kind(cells.at[start, place])(cells.at[line, place]):
            raise sheet.uneven(line, count, width, "Between blanks, a gap needs a mark such as NA.")
    return sheet._replace(cells=cells)


def units_in_place(sheet: Sheet, heading: dict[int, Row]) -> dict[int, Row]:
    """Return a short row of units between blanks with its empty cells, if there is one."""
    (header, names), (line, units) = [(0, []), (0, []), *heading.items()][-2:]
    is_header = "year" in map(purpose_of, units) or not any(map(is_temporal, names))
    if is_header or len(units) >= len(names) or not are_units(units):
        return {}
    if sum(not purpose_of(name) for name in names) == len(units):
        remaining = iter(units)
        return {line: ["" if purpose_of(name) else next(remaining) for name in names]}
    fixed = _cut_at_widths({n: sheet.line(n) for n in (header, line)}, sheet.line(header))
    if fixed is None or [*filter(None, fixed.loc[line])] != units or fixed.at[line, 0]:
        advice = "Put each of these units under its name, or into the header."
        raise sheet.uneven(line, len(units), len(names), advice)
    return {line: [*fixed.loc[line]]}


def _cut_at_widths(lines: dict[int, str], guide: str) -> pd.DataFrame | None:
    """Cut lines at the last blank that they all have before each word of a header or its rule."""
    words = [word.start() for word in re.finditer(r"\S+", joined(guide))]
    starts = [0]
    for previous, word in pairwise(words):
        places = range(word - 1, previous, -1)
        blanks = (n for n in places if all(not line[n : n + 1].strip() for line in lines.values()))
        if (blank := next(blanks, None)) is None:
            return None
        starts.append(blank)
    text = io.StringIO("\n".join(lines.values()))
    spans = list(pairwise([*starts, None]))
    cells = pd.read_fwf(text, colspecs=spans, header=None, dtype=object, na_filter=False)
    return cells.map(as_cell).set_axis(list(lines))

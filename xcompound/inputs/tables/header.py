"""Finding the header below a title, and the data between it and a footer."""

import csv
import re
from collections.abc import Iterator
from itertools import accumulate, product, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from xcompound.errors import InputError
from xcompound.inputs.products import SERVICES
from xcompound.inputs.tables.dates import is_date, same_kind
from xcompound.inputs.tables.files import as_cell
from xcompound.inputs.tables.legend import text_above
from xcompound.inputs.tables.names import (
    TEMPORAL,
    are_units,
    is_number,
    is_temporal,
    purpose_of,
)
from xcompound.inputs.tables.table import Column, Row, Sheet, Spelling, Table
from xcompound.inputs.tables.widths import MARKS, between_blanks, units_in_place
from xcompound.warning import warn

_TOP = 600  # rows that hold the title and show the layout
_HXL_TAG = r"#[A-Za-z]\w*( *\+\w+)*"  # of the Humanitarian Exchange Language, below a name


class NoDatesError(InputError):
    """A sheet is no table of dated values."""


def table_of_sheet(sheet: Sheet, spelling: Spelling) -> Table:
    """Return the columns of a sheet."""
    for service in SERVICES if sheet.text and not spelling.headers else ():
        if (frame := service.parse(sheet.text)) is not None:
            frame.index += 1
            columns = [Column.of(str(name), "", "", cells) for name, cells in frame.items()]
            note = f"The columns are those of {service.name}, whose format the rows fit."
            return Table(sheet.label, sheet.title, columns, [sheet.notes[0], note])
    heading, line, place = _start_of_data(sheet, spelling)
    if sheet.separator == "":
        sheet = between_blanks(sheet, heading, line, place, spelling)
        heading, line, place = _start_of_data(sheet, spelling)
        heading |= {} if spelling.headers else units_in_place(sheet, heading)
    rows = [*heading.values()]
    names, units, above = (spelling.headers, [], []) if spelling.headers else _header(rows, place)
    body = _data_rows(sheet, line, place, rows)
    width = len(names) if sheet.text else body.shape[1]
    if sheet.separator and not spelling.headers:  # a header may end in separators
        last_line = csv.reader([sheet.line(max(heading))], delimiter=sheet.separator)
        width = max(width, len(next(last_line)))
    surplus = ~body.iloc[:, width:].isin(["", *MARKS])
    for number, row in surplus[surplus.any(axis=1)].iterrows():
        advice = 'Name every column, and quote cells that hold the separator, such as "1,5".'
        raise sheet.uneven(number, width + row.sum(), width, advice)
    headers = zip_longest(range(min(width, body.shape[1])), names, units, above, fillvalue="")
    columns = [
        Column.of(str(name), str(unit), str(upper), body[n])
        for n, name, unit, upper in headers
        if n != ""
    ]
    columns = [column for column in columns if column.header or (column.cells != "").any()]
    notes = [*sheet.notes, f"The data start in row {line}, the first with a date below any header."]
    return Table(sheet.label, sheet.title, columns, notes, text_above(sheet, heading, names))


def table_of_frame(frame: pd.DataFrame) -> Table:
    """Return the columns of a DataFrame, and of its index unless that only numbers the rows."""
    if frame.empty:
        raise InputError("The DataFrame is empty. Check its selection.")
    levels = [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    index = [(level.name or "", level) for level in levels if level.name or level.dtype.kind != "i"]
    columns = []
    for label, values in [*index, *frame.items()]:
        parts = map(str, label if isinstance(label, tuple) else [label])
        *upper, header = [*filter(None, parts)] or [""]
        if values.dtype.kind in "fiu" and purpose_of(header) not in ("station", "name"):
            cells = values.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            cells = np.array([*map(as_cell, distinct)], object)[codes]
        columns.append(Column.of(header, "", " ".join(upper), pd.Series(cells, dtype=cells.dtype)))
    return Table("the DataFrame", str(frame.columns.name or "value"), columns, [])


def _filled(cells: pd.DataFrame) -> dict[int, Row]:
    """Return the rows that are more than empty cells or a ruled line, up to their last cell."""
    rows = zip(cells.index, cells.to_numpy(object), strict=True)
    return {
        line: [*row[: np.flatnonzero(row != "")[-1] + 1]]
        for line, row in rows
        if any(str(cell).strip("-=_+:`") for cell in row)
    }


def _start_of_data(sheet: Sheet, spelling: Spelling) -> tuple[dict[int, Row], int, int]:
    """Return the rows above the data, the first line of data, and the place of its date."""
    rows = _filled(sheet.cells.head(_TOP))
    top = sheet.cells.loc[list(rows)].to_numpy(object)
    starts = [*_below_names(top, spelling, shifting=sheet.separator == "" and not spelling.headers)]
    if not (starts := starts or ([] if spelling.headers else _below_no_name(top))):
        raise NoDatesError(
            f"Found no header with rows of dates below it in {sheet.label}. Expected a column "
            "'date', or 'year', 'month' and 'day', and then the values. If the file has no header, "
            "name all its columns in their order with columns= (--column)."
        )
    # A line such as "Date: 1 May 2024" in the title has no run of dates below it.
    runs = ((n, p) for n, p in starts if all(map(same_kind(top[n, p]), top[n : n + 5, p])))
    start, place = next(runs, starts[0])
    return dict([*rows.items()][:start]), [*rows][start], place


def _below_names(top: Any, spelling: Spelling, *, shifting: bool) -> Iterator[tuple[int, int]]:
    """Yield the row and place of the first date in the three rows below each name such as "date".

    With `shifting`, blanks within the cells to its left may have moved a date to the right.
    """
    below = {tuple(spelling.headers): range(len(top))}
    for number, row in enumerate(() if spelling.headers else top, 1):
        below.setdefault(tuple(row), range(number, min(number + 3, len(top))))
    for names, rows in below.items():
        for place, purpose in enumerate(map(spelling.purpose_of, names)):
            year = (r"\d+" if purpose == "year" else r"[12]\d{3}") + r"([.,]\d*)?"
            places = range(top.shape[1])[place : None if shifting else place + 1]
            cells = product(rows, places) if purpose in TEMPORAL else ()
            dated = [at for at in cells if is_date(top[at]) or re.fullmatch(year, str(top[at]))]
            yield from dated if spelling.headers else dated[:1]


def _below_no_name(top: Any) -> list[tuple[int, int]]:
    """Return where dates begin in the column that has most, unless they begin in the first row."""
    if not top.size:
        return []
    dated = np.vectorize(lambda cell: bool(re.search(r"\d\D+\d", str(cell))) and is_date(cell))(top)
    shares = dated[len(top) // 2 :].mean(axis=0)
    place = int(shares.argmax())
    firsts = np.flatnonzero(dated[1:, place] & ~dated[:-1, place]) + 1
    return [(int(n), place) for n in firsts if shares[place] > 0.5 and not dated[:2, place].all()]


def _header(rows: list[Row], place: int) -> tuple[Row, Row, Row]:
    """Return the header's row of names, its row of units, and its upper row. These may be empty.

    The upper row counts only where the names alone do not tell the columns apart, as when each
    station stands above the same variables. `place` is that of the dates.
    """
    if len(rows) > 1 and all(re.fullmatch(_HXL_TAG, str(cell)) for cell in rows[-1] if cell != ""):
        rows = rows[:-1] if len(rows[-2]) >= len(rows[-1]) else rows  # unless that is a title
    padded: list[Row] = [[], [], *rows]
    *_, third, above, names = padded
    units: Row = []
    others = [cell for n, cell in enumerate(names) if cell != "" and n != place]
    dated_above, dated = (any(map(is_temporal, row[place : place + 1])) for row in (above, names))
    if above and not others:  # pandas gives the name of the index a row of its own
        names = [own or name for own, name in zip_longest(names, above, fillvalue="")]
        above = third
    elif not dated and (dated_above or len(above) == len(names)) and are_units(others):
        units, names, above = names, above, third
    distinct = len({*names} - {""}) == len(names) - names.count("")
    is_title = len({*above} - {""}) < 2
    if (distinct or is_title) and any(names[place : place + 1]):
        return names, units, []
    filled = [name or upper for name, upper in zip(names, above + [""] * len(names), strict=False)]
    if distinct and not any(map(is_temporal, above[place : place + 1])):
        return filled, units, []
    # A merged cell has its text in its first column.
    above = above + [""] * (len(names) - len(above))
    return filled, units, [*accumulate(above, lambda left, cell: cell or left)]


def _data_rows(sheet: Sheet, start: int, place: int, heading: list[Row]) -> pd.DataFrame:
    """Return the body without its footer, empty rows, and the headings of joined files."""
    body = sheet.cells.loc[start:]
    codes, cells = pd.factorize(body[place])
    dated = np.array([*map(same_kind(cells[0]), cells.tolist())])[codes]
    if dated.all():
        return body
    end = body.index[dated][-1]
    undated = _filled(body[~dated])
    footer = [line for line in undated if line > end]
    if any(is_number(cell) for line in footer for cell in undated[line]):
        warn(f"{sheet.label} has no date from row {footer[0]} on, so that is left out.")
    repeats = {tuple(filter(None, row)) for row in heading}
    wrong = [n for n, row in undated.items() if n < end and tuple(filter(None, row)) not in repeats]
    return body[dated | body.index.isin(wrong)]

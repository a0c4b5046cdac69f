"""Finding the header below a title, and the data between it and a footer."""

import html
import re
from collections import Counter
from itertools import accumulate, pairwise, takewhile, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from xcompound.errors import InputError
from xcompound.inputs.products import SERVICES
from xcompound.inputs.tables.dates import are_dates, is_date
from xcompound.inputs.tables.files import LONGEST_TITLE, Sheet, as_cell, has_content, read_body
from xcompound.inputs.tables.names import PURPOSES, TEMPORAL, is_units, purpose_of, split_brackets
from xcompound.inputs.tables.table import Column, Spelling, Table
from xcompound.warning import warn

_Row = list[Any]
_SAMPLE = 60  # rows of the body that show its columns
_REMARKS = {remark for service in SERVICES for remark in service.remarks}


class NoDatesError(InputError):
    """A sheet is no table of dated values."""


def table_of_sheet(sheet: Sheet, spelling: Spelling) -> Table:
    """Return the columns of a sheet."""
    if not spelling.headers and (table := _table_of_service(sheet)):
        return table
    lines = list(sheet.rows)
    rows = list(sheet.rows.values())
    units: _Row = []
    above: _Row = []
    if spelling.headers:
        date_column, start = _first_row_without_header(sheet.label, rows, spelling.headers)
        headers = spelling.headers
        notes = ["The columns are named by columns=."]
    else:
        top = [[_as_part(cell, spelling) for cell in row] for row in rows[:LONGEST_TITLE]]
        date_column, start = _first_data_row(sheet.label, top + rows[LONGEST_TITLE:])
        heading = _with_units_aligned(sheet, lines[:start])
        headers, units, above = _header_rows(heading, date_column)
        notes = [f"The data start in row {lines[start]}, the first with a date below the header."]
    body = _data_rows(sheet, lines[start], date_column, rows[:start])
    _check_width(sheet, body, len(headers))
    cells = [column for _, column in body.items()]
    described = zip_longest(headers, units[: len(headers)], above[: len(headers)], fillvalue="")
    columns = [
        _column(str(header), str(unit), str(upper), values)
        for (header, unit, upper), values in zip(described, cells, strict=False)
        if header != "" or (values != "").any()
    ]
    if sheet.separator is not None:
        separator = repr(sheet.separator) if sheet.separator else "blanks"
        notes.append(f"Cells are separated by {separator}, as most rows show.")
    return Table(sheet.label, sheet.title, columns, notes, _preamble(sheet, lines[:start], headers))


def _data_rows(
    sheet: Sheet, first_line: int, date_column: int, heading: list[_Row]
) -> pd.DataFrame:
    """Return the body without its footer, empty rows, and the headings of joined files."""
    body = read_body(sheet, first_line)
    codes, cells = pd.factorize(body[date_column])
    texts = cells.tolist()
    dated = (np.array([*map(_is_number, texts)]) if _is_number(texts[0]) else are_dates(texts))[
        codes
    ]
    if dated.all():
        return body
    last_line = body.index[dated][-1]
    repeats = {tuple(filter(None, row)) for row in heading}
    undated = {line: row for line, *row in body[~dated].itertuples()}
    footer = [line for line, row in undated.items() if line > last_line and has_content(row)]
    if any(_is_number(cell) for line in footer for cell in undated[line]):
        warn(f"{sheet.label} has no date from row {footer[0]} on, so that is left out.")
    unwanted = [
        line
        for line, row in undated.items()
        if line > last_line or not has_content(row) or tuple(filter(None, row)) in repeats
    ]
    return body.drop(index=unwanted)


def _table_of_service(sheet: Sheet) -> Table | None:
    """Read a text in a service's format that does not name its own columns."""
    for service in SERVICES if sheet.text else ():
        if (frame := service.parse(sheet.text)) is not None:
            frame.index += 1
            columns = [_column(str(name), "", "", cells) for name, cells in frame.items()]
            note = f"The columns are those of {service.name}, whose format the rows fit."
            return Table(sheet.label, sheet.title, columns, [note])
    return None


def _as_part(cell: Any, spelling: Spelling) -> Any:
    """Return the usual header of the part that the user gives a column, or else the cell."""
    return PURPOSES.get(spelling.part_of(cell) or "", [cell])[0]


def _first_row_without_header(label: str, rows: list[_Row], headers: _Row) -> tuple[int, int]:
    """Return the position of a column of dates or years, and that of the first row of data."""
    for number, row in enumerate(rows[:LONGEST_TITLE]):
        for place, header in enumerate(headers):
            dated = _is_temporal(header) and _is_dated(_cell_at(row, place))
            if dated and _starts_body(rows, place, number):
                return place, number
    raise NoDatesError(
        f"Found no dates in {label} under the columns {headers}. Name every column in its order, "
        "with 'date', or 'year', 'month' and 'day', among them."
    )


def _preamble(sheet: Sheet, lines: list[int], headers: _Row) -> str:
    """Return the text above the header. A row of places' names is paired with the row below."""
    lines = list(takewhile(lambda line: sheet.rows[line] != headers, lines))
    rows = [sheet.rows[line] for line in lines]
    raw = sheet.text.split("\n", max(lines, default=0))
    texts = [
        raw[line - 1] if sheet.text else "  ".join(map(str, sheet.rows[line])).strip()
        for line in lines
    ]
    for number, (names, values) in enumerate(pairwise(rows)):
        if {"lat", "lon"} <= set(map(purpose_of, names)) and not any(map(_is_number, names)):
            several = any(map(_is_number, _cell_at(rows, number + 2)[:1]))
            pairs = zip(names, values, strict=False)
            texts[number] = "" if several else "\n".join(f"{name}: {cell}" for name, cell in pairs)
    return html.unescape("\n".join(texts))


def _with_units_aligned(sheet: Sheet, lines: list[int]) -> list[_Row]:
    """Return the rows above the data. Between blanks, a short row of units gets its empty cells."""
    rows = [sheet.rows[line] for line in lines]
    if sheet.separator != "" or len(rows) < 2:
        return rows
    *title, names, units = rows
    mostly_units = 2 * sum(map(is_units, units)) > len(units)
    if len(units) >= len(names) or not mostly_units or not any(map(_is_temporal, names)):
        return rows
    places = [place for place, name in enumerate(names) if not purpose_of(name)]
    if len(places) != len(units):
        raw = sheet.text.split("\n", lines[-1])
        above, below = ([*re.finditer(r"\S+", raw[line - 1])] for line in lines[-2:])
        places = [
            place
            for unit in below
            for place, name in enumerate(above)
            if unit.start() < name.end() and name.start() < unit.end()
        ]
        aligned = len(above) == len(names) and len(set(places)) == len(places) == len(units)
        if not aligned or any(_is_temporal(names[place]) for place in places):
            raise InputError(
                f"{sheet.label}, row {lines[-1]} has {len(units)} units for {len(names)} columns, "
                "and they stand under no one name each. Align them, or put them in the header."
            )
    by_place = dict(zip(places, units, strict=True))
    return [*title, names, [by_place.get(place, "") for place in range(len(names))]]


def table_of_frame(frame: pd.DataFrame) -> Table:
    """Return the columns of a DataFrame, and of its index unless that only numbers the rows."""
    if frame.empty:
        raise InputError("The DataFrame is empty. Check its selection.")
    levels = [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    index_columns = [
        (level.name or "", level) for level in levels if level.name or level.dtype.kind not in "iu"
    ]
    columns = []
    for label, values in [*index_columns, *frame.items()]:
        *upper, header = map(str, label if isinstance(label, tuple) else [label])
        cells = pd.Series(values.array)
        if cells.dtype.kind in "fiu" and purpose_of(header) not in ("station", "name"):
            cells = pd.Series(cells.to_numpy(float, na_value=float("nan")))
        else:
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
            cells = pd.Series([as_cell(value) for value in distinct], dtype=object).iloc[codes]
        if upper and not header:
            header = upper[0]
            upper = []
        columns.append(_column(header, "", " ".join(upper), cells.reset_index(drop=True)))
    return Table("the DataFrame", str(frame.columns.name or "value"), columns, [])


def _column(header: str, units: str, above: str, cells: pd.Series) -> Column:
    name, header_units = split_brackets(header)
    return Column(header, name, header_units or split_brackets(units)[1] or units, above, cells)


def _cell_at(row: _Row, place: int) -> Any:
    return row[place] if place < len(row) else ""


def _is_number(cell: Any) -> bool:
    return bool(re.fullmatch(r"[-+]?\d[\d.,]*", str(cell)))


def _is_dated(cell: Any) -> bool:
    return isinstance(cell, str | float) and (is_date(cell) or _is_year(cell))


def _is_year(cell: Any) -> bool:
    return bool(re.fullmatch(r"[12]\d{3}([.,]\d*)?", str(cell)))


def _is_data(row: _Row, date_column: int, first_row: _Row) -> bool:
    cell = _cell_at(row, date_column)
    return _is_number(cell) if _is_number(first_row[date_column]) else is_date(cell)


def _is_temporal(cell: Any) -> bool:
    return purpose_of(split_brackets(str(cell))[0]) in TEMPORAL


def _first_data_row(label: str, rows: list[_Row]) -> tuple[int, int]:
    """Return the position of a column of dates or years, and that of the first row of data."""
    top = rows[:LONGEST_TITLE]
    # Look for a header such as "date" or "year" with a date in the three rows below it.
    starts: dict[tuple[Any, ...], tuple[int, int]] = {}
    for number, row in enumerate(top):
        for place in (place for place, cell in enumerate(row) if _is_temporal(cell)):
            of_years = purpose_of(str(row[place])) == "year"  # which may have two digits
            cells = [_cell_at(below, place) for below in rows[number + 1 : number + 4]]
            dated = [_is_dated(cell) or (of_years and _is_number(cell)) for cell in cells]
            if any(dated):
                starts.setdefault(tuple(row), (place, number + 1 + dated.index(True)))
    if starts:  # a line such as "Date: 1 May 2024" in the title may come before the true header
        return min(starts.values(), key=lambda start: not _starts_body(rows, *start))
    # Without such a header, take the column that has most dates in the middle of the table.
    body = rows[len(rows) // 2 :][:_SAMPLE]
    date_counts = Counter(
        place
        for row in body
        for place, cell in enumerate(row)
        if re.search(r"\d\D+\d", str(cell)) and is_date(cell) and not _is_year(cell)
    )
    for place, count in date_counts.most_common(1):
        dated = [is_date(_cell_at(row, place)) for row in top]
        firsts = [n for n in range(1, len(top)) if dated[n] and not dated[n - 1]]
        if 2 * count > len(body) and firsts and not all(dated[:2]):
            return place, next((n for n in firsts if _starts_body(rows, place, n)), firsts[0])
    raise NoDatesError(
        f"Found no header with rows of dates below it in {label}. Expected a column 'date', or "
        "'year', 'month' and 'day', and then the values. If the file has no header, name its "
        "columns with columns= (--column)."
    )


def _starts_body(rows: list[_Row], date_column: int, start: int) -> bool:
    """Say whether the rows from `start` on are the table's body, and no part of its title."""
    following = rows[start : start + 5]
    return all(_is_data(row, date_column, rows[start]) for row in following)


def _header_rows(rows: list[_Row], date_column: int) -> tuple[_Row, _Row, _Row]:
    """Return the header's row of names, its row of units, and its upper row. These may be empty.

    The upper row counts only where the names alone do not tell the columns apart, as when each
    station stands above the same variables.
    """
    *rows, last = rows
    units: _Row = []
    others = [cell for place, cell in enumerate(last) if cell != "" and place != date_column]
    named_above = bool(rows) and _is_temporal(_cell_at(rows[-1], date_column))
    if rows and not _is_temporal(_cell_at(last, date_column)) and others:
        share_of_units = sum(map(is_units, others)) / len(others)
        if share_of_units > 0.5 and (named_above or len(rows[-1]) == len(last)):
            units = last
            last = rows.pop()
    elif rows and not others:  # pandas gives the name of the index a row of its own
        names = rows.pop()
        last = [_cell_at(last, place) or name for place, name in enumerate(names)]
    names = [cell for cell in last if cell != ""]
    if not rows or (len(set(names)) == len(names) and _cell_at(last, date_column) != ""):
        return last, units, []
    above = rows[-1]
    last = [_cell_at(above, n) if name == "" else name for n, name in enumerate(last)]
    if len(set(names)) == len(names) and not _is_temporal(_cell_at(above, date_column)):
        return last, units, []
    # A merged cell has its text in its first column.
    return last, units, list(accumulate(above, lambda left, cell: left if cell == "" else cell))


def _check_width(sheet: Sheet, body: pd.DataFrame, width: int) -> None:
    """Refuse a row whose cells may not stand under their names."""
    beyond = body.iloc[:, width:]
    counts = width + (~beyond.isin(["", *_REMARKS])).sum(axis=1) if beyond.size else pd.Series()
    advice = 'Name every column, and quote numbers that hold the separator, such as "1,5".'
    if sheet.separator == "":
        rows = (sheet.rows[line] for line in body.index)
        counts = pd.Series([_count_without_remark(row, width) for row in rows], body.index)
        counts[_ending_early(sheet, counts, width)] = width
        advice = "Between blanks, a gap needs a mark such as NA, and a name needs quotation marks."
    for line, count in counts[counts != width].items():
        raise InputError(
            f"{sheet.label}, row {line} has {count} cells, but the header has {width}. {advice}"
        )


def _ending_early(sheet: Sheet, counts: pd.Series, width: int) -> list[int]:
    """Return the short rows that lack only their last cells, where numbers are aligned right."""
    short = counts.index[counts < width]
    whole = counts.index[counts == width]
    if short.empty:
        return []
    lines = sheet.text.split("\n")

    def number_ends(line: int) -> tuple[int | None, ...]:
        """Return where each cell's digits end. A mark for a gap need not be aligned."""
        cells = re.finditer(r"(\S*\d)\S*|\S+", lines[line - 1])
        return tuple(cell.end(1) if cell[1] else None for cell in cells)

    layouts = Counter(ends[:width] for ends in map(number_ends, whole) if None not in ends[:width])
    usual = [ends for ends, count in layouts.items() if 2 * count > layouts.total()]

    def is_aligned(line: int) -> bool:
        ends = number_ends(line)
        in_place = all(end in (None, column) for end, column in zip(ends, usual[0], strict=False))
        return in_place and ends[-1] is not None

    return [*filter(is_aligned, short)] if usual else []


def _count_without_remark(row: _Row, width: int) -> int:
    """Count a row's cells, less a known mark or a phrase that follows its last number."""
    remark = row[width:]
    is_phrase = len(remark) > 2 and all(map(str.isalpha, remark)) and not row[width - 1].isalpha()
    return width if is_phrase else len(row) - len(_REMARKS.intersection(remark))

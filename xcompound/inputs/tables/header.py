"""Finding the header below a title, and the data between it and a footer."""

import csv
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from xcompound.errors import InputError
from xcompound.inputs.products import SERVICES
from xcompound.inputs.tables.dates import holds_dates, is_date, same_kind
from xcompound.inputs.tables.files import as_cells
from xcompound.inputs.tables.legend import text_above
from xcompound.inputs.tables.names import TEMPORAL, are_units, is_number, is_temporal, purpose_of
from xcompound.inputs.tables.table import Column, Sheet, Spelling, Table
from xcompound.inputs.tables.widths import between_blanks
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
            columns = [Column.of(cells, str(name)) for name, cells in frame.items()]
            note = f"The columns are those of {service.name}, whose format the rows fit."
            return Table(sheet.label, sheet.title, columns, [sheet.notes[0], note])
    start, place = _start_of_data(sheet, spelling)
    if sheet.separator == "":
        sheet = between_blanks(sheet, start, spelling.headers)
        start, place = _start_of_data(sheet, spelling)
    heading = sheet.cells.loc[: start - 1].astype(str)
    body = _data_rows(sheet.cells.loc[start:], place, heading, sheet.label)
    header = pd.DataFrame([spelling.headers] if spelling.headers else _header(heading, place))
    width = header.iloc[0].last_valid_index() + 1
    if sheet.separator and not spelling.headers:  # a header may end in separators
        last_line = csv.reader([sheet.line(heading.index[-1])], delimiter=sheet.separator)
        width = max(width, len(next(last_line)))
    if sheet.separator is not None:
        _check_width(sheet, body, width)
    header = header.reindex(columns=body.columns).astype(object).fillna("")
    columns = [Column.of(cells, *header[n]) for n, cells in body.items()]
    columns = [column for column in columns if column.header or (column.cells != "").any()]
    notes = [f"The data start in row {start}, the first with a date below any header."]
    if skipped := len(sheet.cells.loc[start:]) - len(body):
        notes.append(f"Rows without a date that end the file or repeat its heading: {skipped}.")
    if any(header.iloc[1:2].values.flat):
        notes.append("The header's last row gives units, as most of its cells look like them.")
    preamble = text_above(sheet, heading, [*header.iloc[0]])
    return Table(sheet.label, sheet.title, columns, [*sheet.notes, *notes], preamble)


def table_of_frame(frame: pd.DataFrame) -> Table:
    """Return the columns of a DataFrame, and of its index unless that only numbers the rows."""
    if frame.empty:
        raise InputError("The DataFrame is empty. Check its selection.")
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    index = [(level.name or "", level) for level in levels if level.name or level.dtype.kind != "i"]
    columns = []
    for label, values in [*index, *frame.items()]:
        parts = map(str, label if isinstance(label, tuple) else [label])
        *upper, header = [*filter(None, parts)] or [""]
        cells = pd.Series(values.array)
        are_numbers = cells.dtype.kind in "fiu" and purpose_of(header) not in ("station", "name")
        cells = cells.astype(float) if are_numbers else as_cells(cells)
        columns.append(Column.of(cells, header, above=" ".join(upper)))
    return Table("the DataFrame", str(frame.columns.name or "value"), columns, [])


def _start_of_data(sheet: Sheet, spelling: Spelling) -> tuple[int, int]:
    """Return the first line of data, and the place of its date."""
    top = sheet.cells.head(_TOP).astype(str).drop_duplicates()  # joined files repeat a header
    starts = [*_below_names(top, spelling, shifting=sheet.separator == "" and not spelling.headers)]
    for place, cells in () if starts or spelling.headers else top.items():
        # Without such a name, any text above a column of dates is its header.
        if holds_dates(cells.iloc[len(top) // 2 :], "") and not all(map(is_date, cells.head(2))):
            dated = cells.map(is_date)
            starts += [(line, place) for line in top.index[dated > dated.shift(fill_value=True)]]
    if not starts:
        raise NoDatesError(
            f"Found no header with rows of dates below it in {sheet.label}. Expected a column "
            "'date', or 'year', 'month' and 'day', and then the values. If the file has no header, "
            "name all its columns in their order with columns= (--column)."
        )
    # A line such as "Date: 1 May 2024" in the title has no run of dates below it.
    runs = (at for at in starts if same_kind(top.loc[at[0] :, at[1]].head(5)).all())
    return next(runs, starts[0])


def _below_names(top: pd.DataFrame, spelling: Spelling, *, shifting: bool) -> Iterator[Any]:
    """Yield the line and place of the first date in the three rows below each name such as "date".

    With `shifting`, blanks within the cells to its left may have moved a date to the right.
    """
    for row, names in enumerate([spelling.headers] if spelling.headers else top.values, 1):
        for place, purpose in enumerate(map(spelling.purpose_of, names)):
            if purpose in TEMPORAL:
                year = re.compile((r"\d+" if purpose == "year" else r"[12]\d{3}") + r"([.,]\d*)?")
                below = top if spelling.headers else top.iloc[row : row + 3]
                cells = below.loc[:, place : None if shifting else place].stack().items()
                yield from [at for at, text in cells if is_date(text) or year.fullmatch(text)][:1]


def _header(heading: pd.DataFrame, place: int) -> list[Any]:
    """Return the header's row of names, its row of units, which may be empty, and any upper row.

    The upper row counts only where it names the dates, whose `place` is given, or where the names
    repeat, as when each station stands above the same variables.
    """
    empty = units = pd.Series(None, heading.columns, object)
    rows = (row.where(row != "") for _, row in heading.astype(object).iterrows())
    *_, third, above, names = empty, empty, *rows
    if names.dropna().str.fullmatch(_HXL_TAG).all() and above.count() >= names.count():
        return _header(heading.iloc[:-1], place)
    others = names.drop(place).dropna()
    is_as_long = above.last_valid_index() == names.last_valid_index()
    names_dates = is_temporal(names[place])
    if others.empty:  # pandas gives the name of the index a row of its own
        names, above = names.combine_first(above), third
    elif (is_temporal(above[place]) or is_as_long) and not names_dates and are_units(others):
        units, names, above = names, above, third
    repeat = not names.dropna().is_unique
    if (repeat and above.nunique() > 1) or (is_temporal(above[place]) and pd.isna(names[place])):
        return [names.combine_first(above), units, above.ffill()]  # ffill undoes merged cells
    return [names, units]


def _data_rows(body: pd.DataFrame, place: int, heading: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return the body without its footer, and without the headings of joined files."""
    dated = same_kind(body[place])
    end = body.index[dated][-1]
    if any(map(is_number, (footer := body.loc[end + 1 :]).values.flat)):
        warn(f"{label} has no date from row {footer.index[0]} on, so that is left out.")
    above = heading.to_numpy().tolist()
    return body.drop([n for n, *row in body[~dated].itertuples() if row in above]).loc[:end]


def _check_width(sheet: Sheet, body: pd.DataFrame, width: int) -> None:
    """Refuse a row whose cells may not stand under their names."""
    wrong = body.iloc[:, width:].ne("").any(axis=1)
    advice = 'Name every column, and quote cells that hold the separator, such as "1,5".'
    if not sheet.separator:
        wrong |= body.ne("").sum(axis=1) < width
        advice = "Between blanks, a gap needs a mark such as NA, and a name needs quotation marks."
    for line, row in body[wrong].iterrows():
        found = f"{sheet.label}, row {line} has {row[row != ''].index[-1] + 1} cells"
        raise InputError(f"{found}, but the header has {width}. {advice}")

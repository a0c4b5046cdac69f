"""Bringing a table to the one shape that is read: named parts, and a row for each date."""

import re

import numpy as np
import pandas as pd

from xcompound.calendars.timeline import days_in_month
from xcompound.errors import listing
from xcompound.inputs.products import service_of
from xcompound.inputs.products.service import Heading
from xcompound.inputs.tables.dates import holds_dates, read_dates
from xcompound.inputs.tables.names import PURPOSES, TEMPORAL, month_named, purpose_of, role_named
from xcompound.inputs.tables.parts import holds_names
from xcompound.inputs.tables.table import IGNORE, Column, Spelling, Table

_SAMPLE = 2000  # distinct cells of each column that a service is shown
_DAY_STEM = r"(?i)|d|day|dia|día|tag|jour"  # what precedes the number of a day in a header


def with_parts(table: Table, spelling: Spelling) -> Table:
    """Name columns after the parts that the user gives them. Others lose those parts."""
    parts = [spelling.part_of(column.header) for column in table.columns]
    columns = []
    for column, part in zip(table.columns, parts, strict=True):
        if part:
            table.notes.append(f"The part of {column.header!r} is {part!r}, by columns=.")
        if part and part != IGNORE:
            columns.append(column._replace(name=PURPOSES[part][0]))
        elif not part and purpose_of(column.name) not in set(parts) - {None}:
            columns.append(column)
    return table._replace(columns=columns)


def with_service(table: Table, delivered: Table) -> Table:
    """Add what the documentation of the table's service says, if its heading shows one.

    The heading is that of the table as it was `delivered`, before the user left out any column.
    """
    samples = {
        column.name: [str(cell) for cell in column.cells.unique()[:_SAMPLE]]
        for column in delivered.columns
    }
    if not (recognised := service_of(Heading(table.preamble, samples))):
        return table
    service, fields = recognised
    table.notes.append(f"The table is from {service.name}, by its title and columns.")
    return table._replace(
        columns=[column for column in table.columns if column.name not in service.ignored],
        service=service.name,
        fields={name: field._replace(source=service.name) for name, field in fields.items()},
    )


def with_months_as_rows(table: Table) -> Table:
    """Turn a row for each year and a column for each month into a row for each month."""
    months = [column for column in table.columns if month_named(column.name)]
    numbers = [month_named(column.name) or 0 for column in months]
    purposes = {purpose_of(column.name) for column in table.columns}
    if sorted(numbers) != [*range(1, 13)] or "year" not in purposes:
        return table
    table.notes.append("Each row is a year, since twelve columns are named after the months.")
    return _melted(table, "month", numbers, {"value": months})


def with_days_as_rows(table: Table) -> Table:
    """Turn a row for each month and columns such as D1 to D31 into a row for each day."""
    numbered: dict[str, dict[int, Column]] = {}
    for column in table.columns:
        if match := re.fullmatch(r"(\D*?)[ _]?(\d\d?)", column.name):
            stem = "value" if re.fullmatch(_DAY_STEM, match[1]) else match[1]
            numbered.setdefault(stem, {})[int(match[2])] = column
    days = [*range(1, 32)]
    groups = {stem: [*group.values()] for stem, group in numbered.items() if [*group] == days}
    parts = {purpose_of(column.name) for column in table.columns} & {*TEMPORAL}
    has_values = any(role_named(stem) or purpose_of(stem) == "value" for stem in groups)
    if not has_values or parts != {"year", "month"}:
        return table
    table.notes.append("Each row is a month, since 31 columns are numbered as its days.")
    dates = read_dates(table, None)
    daily = _melted(table, "day", days, groups)
    exists = np.less_equal.outer(days, days_in_month(dates.year, dates.month, "standard")).ravel()
    return daily._replace(columns=[c._replace(cells=c.cells[exists]) for c in daily.columns])


def with_years_dated(table: Table) -> Table:
    """Give a month to a table that is dated by years alone, which only stations may repeat."""
    purposes = {purpose_of(column.name) for column in table.columns}
    dated = [column for column in table.columns if purpose_of(column.name) in TEMPORAL]
    if len(dated) != 1 or any(
        holds_dates(c.cells, "") for c in table.columns if not purpose_of(c.name)
    ):
        return table
    years = dated[0].cells
    are_years = all(re.fullmatch(r"[12]\d{3}(\.0)?", str(year)) for year in years.unique())
    if not are_years or not (years.is_unique or purposes & {"station", "name"}):
        return table
    january = Column.of(pd.Series(1, years.index), "month")
    others = [column for column in table.columns if column is not dated[0]]
    return table._replace(columns=[dated[0]._replace(name="year"), january, *others], yearly=True)


def _melted(table: Table, part: str, numbers: list[int], groups: dict[str, list[Column]]) -> Table:
    """Stack each group of columns into one, beside a column with the `part` of the date."""
    stacked = {column.header for group in groups.values() for column in group}
    others = [column for column in table.columns if column.header not in stacked]
    summaries = [
        column.header
        for column in others
        if not purpose_of(column.name) and not holds_names(column)
    ]
    if summaries:
        table.notes.append(f"Left out as sums or means of the {part}s: {listing(summaries)}.")
    columns = [
        column._replace(cells=pd.concat([column.cells] * len(numbers)))
        for column in others
        if column.header not in summaries
    ]
    for name, group in groups.items():
        cells = pd.concat([column.cells for column in group])
        columns.append(Column.of(cells, name, group[0].units))
    part_of_row = pd.Series(np.repeat(numbers, len(cells) // len(numbers)), cells.index)
    return table._replace(columns=[*columns, Column.of(part_of_row, part)])

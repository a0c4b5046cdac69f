"""Bringing a table to the one shape that is read: named parts, and a row for each date."""

import numpy as np
import pandas as pd

from xcompound.errors import listing
from xcompound.inputs.products import service_of
from xcompound.inputs.products.service import Heading
from xcompound.inputs.tables.names import PURPOSES, month_named, purpose_of
from xcompound.inputs.tables.numbers import is_numeric
from xcompound.inputs.tables.table import IGNORE, Column, Spelling, Table

_SAMPLE = 2000  # distinct cells of each column that a service is shown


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


def _holds_names(column: Column) -> bool:
    """Say whether a column holds words, and not numbers or marks for gaps."""
    cells = map(str, column.cells.unique())
    return not is_numeric(column) and any(cell[:1].isalpha() and cell != "NA" for cell in cells)


def with_months_as_rows(table: Table) -> Table:
    """Turn a row for each year and a column for each month into a row for each month."""
    months = [column for column in table.columns if month_named(column.name)]
    numbers = [month_named(column.name) or 0 for column in months]
    purposes = {purpose_of(column.name) for column in table.columns}
    if len(numbers) != 12 or len(set(numbers)) != 12 or "year" not in purposes:
        return table
    others = [column for column in table.columns if not month_named(column.name)]
    summaries = [
        column.header
        for column in others
        if not purpose_of(column.name) and not _holds_names(column)
    ]
    table.notes.append(
        "Each row is a year, since twelve columns are named after the months."
        + (f" Left out as sums or means of those: {listing(summaries)}." if summaries else "")
    )
    values = pd.concat([column.cells for column in months])
    month_of_row = pd.Series(np.repeat(numbers, len(values) // 12), values.index)
    repeated = [
        column._replace(cells=pd.concat([column.cells] * 12))
        for column in others
        if column.header not in summaries
    ]
    month = Column("month", "month", "", "", month_of_row)
    value = Column("value", "value", months[0].units, "", values)
    return table._replace(columns=[*repeated, month, value])

"""Applying the marks and quality flags that a legend or a service documents."""

import re

import numpy as np
import pandas as pd

from xcompound.errors import listing
from xcompound.inputs.products.service import Field
from xcompound.inputs.tables.table import Column, Table
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array
from xcompound.warning import warn

_FEW_ROWS = 10
_MANY_REJECTED = 0.1  # of a variable's values


def as_documented(table: Table, name: str, field: Field, numbers: Array, rows: Array) -> Array:
    """Apply a field's marks for gaps and traces and its quality flags, and note what it says."""
    facts = [field.meaning and repr(field.meaning), field.units and f"in {field.units}"]
    if field.ends_step:
        facts.append("a value of less than a day covers the step before its time")
    if field.gap is not None:
        numbers = np.where(numbers == field.gap, np.nan, numbers)
        facts.append(f"{field.gap:g} is a gap")
    if field.trace is not None:
        numbers = np.where(numbers == field.trace, 0, numbers)
        facts.append(f"{field.trace:g} is a trace, taken as 0")
    for column in table.columns:
        if field.flag and column.name == field.flag:
            codes, flags = pd.factorize(column.cells, use_na_sentinel=False)
            rejects = np.array([bool(re.match(field.rejected, str(flag))) for flag in flags])
            rejected = rejects[codes[rows]] & ~np.isnan(numbers)
            if rejected.sum() > max(_MANY_REJECTED * np.sum(~np.isnan(numbers)), _FEW_ROWS):
                warn(
                    f"The flags in {field.flag!r} of {table.label} reject {rejected.sum():,} "
                    f"values of {name!r}, so the rest may be no fair sample, such as the wet days "
                    f"only. columns={{{field.flag!r}: 'ignore'}} keeps them."
                )
            numbers = np.where(rejected, np.nan, numbers)
            facts.append(f"the flags in {field.flag!r} reject {rejected.sum():,} of its values")
        if field.days_covered and column.name == field.days_covered:
            days = pd.to_numeric(column.cells.astype(object), "coerce").to_numpy(float)[rows]
            numbers = _shared_among_days(table, name, numbers, days)
            facts.append(f"a total covers as many days as {field.days_covered!r} says")
    stated = "; ".join(filter(None, [field.role and ROLES[field.role].description, *facts]))
    table.notes.append(f"{name!r}, by {field.source}: {stated or 'no role'}.")
    return numbers


def _shared_among_days(table: Table, name: str, totals: Array, days: Array) -> Array:
    """Share each total of several days evenly with the rows before it, if those are all gaps."""
    shared = totals.copy()
    count = 0
    for last in np.flatnonzero((days > 1) & ~np.isnan(totals)):
        first = last + 1 - int(days[last])
        if first >= 0 and np.isnan(totals[first:last]).all():
            shared[first : last + 1] = totals[last] / days[last]
            count += 1
    if count:
        warn(
            f"{table.label} has totals of {name!r} over several days ({count:,} in all). Each is "
            "shared evenly among its days, which suits long windows, but not wet days or extremes."
        )
    return shared


def note_gaps(table: Table, column: Column, numbers: Array) -> None:
    """Note which of a column's cells, other than empty ones, were read as gaps."""
    cells = column.cells[np.isnan(numbers)].dropna().unique()
    if marks := [str(cell) for cell in cells if cell != ""]:
        table.notes.append(f"In {column.header!r}, gaps are written {listing(marks)}.")

"""Applying the marks and quality flags that a legend or a service documents."""

import re

import numpy as np
import pandas as pd

from xcompound.inputs.products.service import Field
from xcompound.inputs.tables.table import Table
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
    stated = "; ".join(filter(None, [field.role and ROLES[field.role].description, *facts]))
    table.notes.append(f"{name!r}, by {field.source}: {stated or 'no role'}.")
    return numbers

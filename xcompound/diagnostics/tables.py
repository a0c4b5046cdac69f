"""Columns of an event table as a sample, in which each row is one independent draw."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.slots.models import Statistic

Table: TypeAlias = pd.DataFrame | Sequence[pd.Series] | Mapping[str, pd.Series]


def as_table(data: Any) -> pd.DataFrame | None:
    """Return a DataFrame or several Series as floats, and None for data without any Series."""
    if isinstance(data, pd.DataFrame):
        data = [column for _, column in data.items()]
    columns = list(data.values()) if isinstance(data, Mapping) else data
    columns = columns if isinstance(columns, list | tuple) else [columns]
    if not any(isinstance(column, pd.Series) for column in columns):
        return None
    if len(columns) < 2 or not all(isinstance(column, pd.Series) for column in columns):
        found = listing(type(column).__name__ for column in columns)
        raise InputError(f"Expected two or more columns of a table, but found {found}.")
    if isinstance(columns[0].index, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex):
        raise InputError(
            "The rows are labelled by dates, but rows of a table count as independent. For series "
            "in time, pass .to_xarray(); for events, .reset_index(drop=True)."
        )
    if not all(column.index.equals(columns[0].index) for column in columns):
        raise InputError("The columns do not have the same rows. Take them from one table.")
    if wrong := [column.name for column in columns if column.dtype.kind not in "iuf"]:
        raise InputError(f"Found no numbers in {listing(wrong)}. Select the columns to compare.")
    values = np.column_stack([column.to_numpy(float, na_value=np.nan) for column in columns])
    names = [*map(str, data if isinstance(data, Mapping) else (one.name for one in columns))]
    names = [name if names.count(name) == 1 else f"{name}_{k}" for k, name in enumerate(names, 1)]
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), columns=names)


def summarize_rows(statistic: Statistic, table: pd.DataFrame) -> xr.Dataset:
    """Compute a statistic of the table's columns."""
    found = statistic.fit(*np.ascontiguousarray(table.T)[..., None])
    result = xr.Dataset()
    for name, output in statistic.fields(len(table)).items():
        result[name] = list(output.sizes), found[name][..., 0].astype(output.dtype), output.attrs
    return result

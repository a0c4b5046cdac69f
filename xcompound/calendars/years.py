"""Periods of whole years, such as a baseline."""

import re
from typing import Any, TypeAlias, TypeVar

import cftime
import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.errors import SettingError
from xcompound.kernels import Array

Years: TypeAlias = tuple[int, int]
Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_YEAR_EDGES = (r"(\d{1,5})(-01(-01)?)?", r"(\d{1,5})(-12(-3[01])?)?")
_COVERAGE = 0.9


def parse_years(period: Any, name: str = "baseline") -> Years:
    """Return the first and last year of a period such as ("1961", "1990")."""
    ends = (period.start, period.stop) if isinstance(period, slice) else period
    if isinstance(ends, tuple | list | np.ndarray) and len(ends) == 2:
        first, last = map(re.fullmatch, _YEAR_EDGES, map(str, ends))
        if first and last and int(first[1]) <= int(last[1]):
            return int(first[1]), int(last[1])
    raise SettingError(
        f"{name} must be a first and a last whole year, in order, such as ('1961', '1990'), "
        f"not {period!r}."
    )


def check_within(
    name: str, period: Years, data: xr.Dataset | xr.DataArray, what: str = "the record"
) -> None:
    """Refuse a period whose first or last year is not in the data."""
    years = np.unique(data.indexes[time_dim(data)].year)
    if not np.isin(period, years).all():
        stretches = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
        held = " and ".join(f"{stretch[0]}-{stretch[-1]}" for stretch in stretches if stretch.size)
        raise SettingError(
            f"{name}={period[0]}-{period[1]} reaches outside {what}, {held or 'which is empty'}. "
            "Choose years within it, or open the files that hold the rest."
        )


def is_complete(counts: Array, axis: int, spare: int = 0) -> Array:
    """Tell the years, or other periods along an axis, that have 90% of the fullest one's values.

    One that has only `spare` values fewer is complete too, as a month of four weeks is.
    """
    most = counts.max(axis, keepdims=True)
    return np.asarray((counts > 0) & (counts >= np.minimum(_COVERAGE * most, most - spare)))


def select_years(data: Data, first: int, last: int) -> Data:
    """Return the steps of some years, both included, wherever they lie on the time axis."""
    dim = time_dim(data)
    years = np.asarray(data.indexes[dim].year)
    rows = np.flatnonzero((years >= first) & (years <= last))
    together = rows.size and rows[-1] - rows[0] + 1 == rows.size
    return data.isel({dim: slice(rows[0], rows[-1] + 1) if together else rows})


def with_dates(data: Data) -> Data:
    """Give dates to values along numbered years, as ``.groupby("time.year").max()`` leaves them."""
    if "year" not in data.indexes or data["year"].dtype.kind not in "iu" or "time" in data.dims:
        return data
    return at_new_year(data, "year", data["year"].values)


def at_new_year(data: Data, dim: str, years: Array) -> Data:
    """Stamp each step on 1 January of its year."""
    return data.assign_coords({dim: [cftime.DatetimeNoLeap(year, 1, 1) for year in years]})


def is_yearly(data: xr.Dataset | xr.DataArray) -> bool:
    """Tell whether dated data have one step a year, on whatever dates."""
    years = np.asarray(data.indexes[time_dim(data)].year)
    return 1 < years.size == np.unique(years).size

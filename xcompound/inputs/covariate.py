"""A covariate, such as global mean temperature, as one value for each year of the data."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import is_complete
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.tables.numbers import GAP_NUMBERS
from xcompound.kernels import Array

Covariate: TypeAlias = xr.DataArray | pd.Series


def covariate_by_year(
    covariate: Covariate | xr.Dataset,
    years: Any,
    data: xr.DataArray | xr.Dataset | None = None,
    keyword: str = "covariate=",
) -> xr.DataArray:
    """Return a covariate's values in the given years, in their order, along `year`.

    A year that has several values, as in a monthly series, gets their mean if it is complete. The
    covariate's other dimensions, such as models, are matched by label with those of `data`.
    """
    if isinstance(covariate, xr.Dataset) and len(covariate) == 1:  # as the leaf of a tree is
        (covariate,) = covariate.data_vars.values()
    values = _along_year(covariate)
    if data is not None:
        values = on_cells(values, data, keyword)
    values = values.transpose(..., "year")
    wanted = np.asarray(years, np.int64)
    numbers = _without_gap_marks(values.values.astype(np.float64))
    means = _yearly_means(numbers, values["year"].values, wanted)
    is_empty = np.isnan(numbers).all(axis=-1)
    if is_empty.any() and not is_empty.all():
        raise InputError(
            f"{keyword} has no value at all in {is_empty.sum():,} of its {is_empty.size:,} series. "
            "If the data have none there either, as at sea, any series will do: pass "
            f"covariate.fillna(covariate.mean({list(values.dims[:-1])})). If they have, select "
            "the cells that the covariate has."
        )
    if (lacking := np.isnan(means).any(axis=tuple(range(means.ndim - 1)))).any():
        raise InputError(
            f"{keyword} has no value for {_spans(np.unique(wanted[lacking]))}, or only for a part "
            "of the year or of its series. Extend it, or select the years of the data that it has."
        )
    labels = {dim: values[dim].variable for dim in values.dims if dim in values.indexes}
    labels["year"] = xr.Variable("year", wanted)
    return xr.DataArray(means, labels, values.dims, covariate.name, covariate.attrs)


def covariate_in_all_years(covariate: Covariate) -> xr.DataArray:
    """Return a covariate along all of its years. One that is incomplete is missing."""
    values = _along_year(covariate).transpose(..., "year")
    years, firsts = np.unique(values["year"], return_index=True)
    means = _yearly_means(values.values.astype(np.float64), values["year"].values, years)
    return values.isel(year=firsts).copy(data=means)


def _without_gap_marks(values: Array) -> Array:
    """Take a number such as -99.99 for a gap, if it lies far below all other values."""
    marked = np.isclose(values[..., None], GAP_NUMBERS, rtol=1e-6).any(axis=-1)
    others = values[np.isfinite(values) & ~marked]
    if not others.size:
        return values
    return np.where(marked & (values < others.min() - np.ptp(others)), np.nan, values)


def _yearly_means(values: Array, years: Array, wanted: Array) -> Array:
    """Average the last axis by year. A year that is absent or incomplete is NaN."""
    all_years, places = np.unique(np.concatenate([years, wanted]), return_inverse=True)
    year_of_value: Any = (..., places[: years.size])
    present = np.isfinite(values)
    counts, totals = np.zeros((2, *values.shape[:-1], all_years.size))
    np.add.at(counts, year_of_value, present)
    np.add.at(totals, year_of_value, np.where(present, values, 0))
    means = np.where(is_complete(counts, -1), totals / counts.clip(1), np.nan)
    return means[..., places[years.size :]]


def _along_year(covariate: Covariate) -> xr.DataArray:
    if isinstance(covariate, pd.Series):
        numbers = pd.to_numeric(covariate, errors="coerce").to_numpy(float, na_value=np.nan)
        return xr.DataArray(numbers, {"year": _years(covariate.index)}, "year")
    if isinstance(covariate, pd.DataFrame | xr.Dataset):
        raise SettingError(
            f"covariate= is a {type(covariate).__name__} of {listing(covariate):.120}, but an "
            "index follows one series. Select it, or save it alone with its years."
        )
    if not isinstance(covariate, xr.DataArray):
        raise SettingError(
            f"covariate= is a {type(covariate).__name__}. Give a DataArray along year or time, or "
            "a pandas Series with years or dates as its index."
        )
    time_dims = [name for name in ("year", "time") if name in covariate.dims]
    dim = time_dims[0] if time_dims else time_dim(covariate)
    years = _years(covariate.get_index(dim))
    time_coords = [name for name, coord in covariate.coords.items() if dim in coord.dims]
    bare = covariate.drop_vars([*time_coords, "year"], errors="ignore")
    return (bare if dim == "year" else bare.rename({dim: "year"})).assign_coords(year=years)


def _years(index: pd.Index) -> Array:
    """Read the years of dates, of numbers such as 1950 or 1950.5, or of either as text."""
    if hasattr(index, "year"):
        return np.asarray(index.year, np.int64)
    text = pd.Index([str(label) for label in index], dtype=object)
    years = pd.to_numeric(text.str.extract(r"^\s*(\d{1,4})(?:\D|$)", expand=False))
    if not len(years) or years.hasnans or years.min() == 0:
        raise SettingError(
            f"covariate= is labelled {list(text[:3])}, which are not years or dates. Label it with "
            "them, as table.set_index('year')['gmst'] does."
        )
    return np.asarray(years, np.int64)


def on_cells(values: xr.DataArray, data: xr.DataArray | xr.Dataset, name: str) -> xr.DataArray:
    """Select the models, members or places of the data, which may be one of them alone."""
    cells = data.coords.to_dataset().drop_dims("year", errors="ignore")
    labels: dict[Hashable, Any] = {
        dim: cells[dim].values
        for dim in values.dims
        if dim in cells.coords and dim in values.indexes
        if values.indexes[dim].is_unique and np.isin(cells[dim], values[dim]).all()
    }
    values = values.sel(labels)
    for dim in values.dims:
        if dim in cells.coords and not cells[dim].ndim:
            raise InputError(
                f"{name} runs along {dim!r}, but has no single label {cells[dim].item()!r} there, "
                "which the data have. Select the one that is meant."
            )
    check_same_cells(values.isel(year=0, drop=True, missing_dims="ignore"), data, name)
    return values


def _spans(years: Array) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}" if run.size == 1 else f"{run[0]} to {run[-1]}" for run in runs)

"""The part of the input that a run covers."""

from typing import Any

import numpy as np
import xarray as xr

from xcompound.batch.plan import TIME
from xcompound.calendars.timeline import time_dim
from xcompound.errors import InputError, SettingError
from xcompound.grid.coordinates import positions
from xcompound.kernels import Array

_SLACK = 2e-5  # degrees that a coordinate may be off after a time as float32


def in_order(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset along a sorted dimension `time`."""
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"Expected paths or a Dataset, but found a {type(dataset).__name__}.")
    if (dim := time_dim(dataset)) != TIME:
        dataset = dataset.drop_vars(TIME, errors="ignore").rename({dim: TIME})
    return dataset if dataset.indexes[TIME].is_monotonic_increasing else dataset.sortby(TIME)


def select_period(dataset: xr.Dataset, period: Any) -> xr.Dataset:
    """Keep the dates from a first to a last year, month or day, both included."""
    try:
        first, last = (None if end is None else str(end) for end in period)
        chosen = dataset.sel({TIME: slice(first, last)})
    except (ValueError, TypeError, KeyError) as error:
        raise SettingError(
            f"period must be a first and a last date, such as ('1991', '2020-06'), not {period!r}."
        ) from error
    if not chosen.sizes[TIME]:
        dates = dataset.indexes[TIME]
        raise SettingError(
            f"The period {first} to {last} holds none of the input's dates, which run from "
            f"{dates[0]} to {dates[-1]}."
        )
    return chosen


def parse_region(region: Any) -> list[float]:
    """Return west, south, east and north in degrees, or refuse them."""
    try:
        west, south, east, north = map(float, region)
        if -90 <= south <= north <= 90 and np.isfinite(west + east):
            return [west, south, east, north]
    except (TypeError, ValueError):
        pass
    raise SettingError(
        "region must be west, south, east and north in degrees, such as (-10, 35, 30, 60), not "
        f"{region!r}."
    )


def select_region(dataset: xr.Dataset, region: list[float]) -> xr.Dataset:
    """Keep the rows, columns or stations with a cell in the region. Longitudes wrap around."""
    west, south, east, north = region
    y, x = positions(dataset, ", which region= needs")
    width = 360 if east - west >= 360 else (east - west) % 360
    inside = (y >= south - _SLACK) & (y <= north + _SLACK)
    inside = inside & ((x - west + _SLACK) % 360 <= width + 2 * _SLACK)
    if not inside.any():
        raise SettingError(
            f"The region {tuple(region)} (west, south, east, north) holds no cell. The input has "
            f"latitudes {y.values.min():g} to {y.values.max():g} and longitudes "
            f"{x.values.min():g} to {x.values.max():g}."
        )
    others = {dim: [other for other in inside.dims if other != dim] for dim in inside.dims}
    return dataset.isel({dim: _indexer(inside.any(others[dim]).values) for dim in inside.dims})


def _indexer(kept: Array) -> slice | Array:
    places = np.flatnonzero(kept)
    return slice(places[0], places[-1] + 1) if np.ptp(places) < places.size else places

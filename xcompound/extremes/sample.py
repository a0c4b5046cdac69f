"""The sample that a model joins: steps along time, sites along some dimensions, and batches."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, SettingError, listing
from xcompound.inputs.screening import screened
from xcompound.kernels import Array

Dims: TypeAlias = str | Sequence[str]

TIME = "time"
RATE = "events_per_year"


@dataclass(frozen=True, eq=False)
class Sample:
    """Data as (..., time, sites), in order of time. `rate` is their steps a year, if known.

    `coords` are those that a result keeps.
    """

    data: xr.DataArray
    coords: Mapping[Hashable, xr.Variable]
    dims: tuple[str, ...]
    rate: float | None

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, dim: Dims) -> "Sample":
        """Find the steps and the sites. A Dataset's variables become the sites."""
        dims = (dim,) if isinstance(dim, str) else tuple(dim)
        if not isinstance(data, xr.DataArray | xr.Dataset):
            raise InputError(
                f"Expected a DataArray, but found a {type(data).__name__}. A table with a column "
                "for each site becomes one with xr.DataArray(table, dims=('time', 'site'))."
            )
        along = _sample_dim(data)
        if isinstance(data, xr.Dataset):
            array = _joined(data, dims, along)
        else:
            array = _screened(data, along)
        others = [name for name in array.dims if name != along]
        if not dims or len(set(dims) & set(others)) < len(dims):
            raise SettingError(
                f"dim={dim!r} must name the sites, but beside {along!r} the data have "
                f"{listing(others)}. For a grid, give both, as in dim=('lat', 'lon')."
            )
        if array.dtype.kind not in "fiu" or not array.size:
            raise InputError(f"Expected numbers, but found {array.size} values of {array.dtype}.")
        rate = 1.0 if along == "year" else array.attrs.get(RATE)
        if _is_dated(array, along):
            array = array if array.indexes[along].is_monotonic_increasing else array.sortby(along)
            rate = _steps_per_year(array.indexes[along])
        array = _ordered(array, along, dims)
        return cls(array, _plain_coords(array), dims, rate)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The dimensions of the sites."""
        return {dim: self.data.sizes[dim] for dim in self.dims}

    @property
    def sites(self) -> int:
        """The number of sites, with or without values."""
        return math.prod(self.sizes.values())

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.data.sizes[TIME]

    def check_free(self, names: Sequence[Hashable]) -> None:
        """Refuse data whose coordinates or dimensions have the names of a result."""
        if taken := {*self.coords, *self.data.dims} & set(names):
            raise InputError(
                f"The result needs the name {listing(taken)} for itself. Rename yours, as in "
                f".rename({min(map(str, taken))}='{'site' if taken & {*self.dims} else 'other'}')."
            )

    def summarize(
        self, function: Callable[[Array], Columns], outputs: Mapping[str, Output]
    ) -> dict[str, xr.Variable]:
        """Apply a function lazily to each batch, as (step, site). What it omits is filled."""
        self.check_free(list(outputs))
        task = partial(_summarize_tile, function, outputs)
        room = max(math.prod(output.sizes.values()) for output in outputs.values())
        return fill_tiles(task, [self.data.variable], [TIME, *self.dims], outputs, room=room)

    def batch_coords(self) -> dict[Hashable, xr.Variable]:
        """Return the coordinates that do not run along the sites."""
        sites = set(self.dims)
        return {name: one for name, one in self.coords.items() if not sites & set(one.dims)}


def _summarize_tile(
    function: Callable[[Array], Columns], outputs: Mapping[str, Output], tile: Tile
) -> None:
    for cell in tile.cells:
        values = tile.inputs[0][cell]
        values = np.ascontiguousarray(values.reshape(len(values), -1), float)
        if np.isinf(values).any():
            raise InputError("The data hold infinite values. Mask them: .where(np.isfinite).")
        with np.errstate(all="ignore"):  # gaps, and trials outside a model's support
            found = function(values)
        for name, result in tile.outputs.items():
            shape, value = result.shape[1:], found.get(name, outputs[name].fill)
            result[cell] = np.reshape(value, shape) if shape and name in found else value


def _is_dated(data: xr.DataArray | xr.Dataset, dim: Hashable) -> bool:
    return dim in data.coords and isinstance(
        data.indexes.get(dim), pd.DatetimeIndex | xr.CFTimeIndex
    )


def _sample_dim(data: xr.DataArray | xr.Dataset) -> Hashable:
    if TIME in data.dims:
        return TIME
    found = [dim for dim in data.dims if dim == "year" or _is_dated(data, dim)]
    if len(found) != 1:
        raise InputError(
            f"Expected the sample along 'time', but the dimensions are {listing(data.dims)}. "
            "Rename the one that counts the years or events to 'time'. It need not hold dates."
        )
    return found[0]


def _screened(array: xr.DataArray, along: Hashable) -> xr.DataArray:
    return screened(array) if _is_dated(array, along) else array


def _joined(data: xr.Dataset, dims: tuple[str, ...], along: Hashable) -> xr.DataArray:
    series = {name: _screened(one, along) for name, one in data.items() if along in one.dims}
    series = {name: one for name, one in series.items() if one.dtype.kind in "fiu"}
    if len(dims) == 1 and dims[0] not in data.dims and series:
        return xr.Dataset(series).to_dataarray(dims[0])
    if len(series) != 1:
        raise InputError(
            f"The Dataset has the variables {listing(series)}. Select one to join its sites, as in "
            "ds['name'], or join the variables along a new dimension, as in dim='variable'."
        )
    return next(iter(series.values()))


def _ordered(array: xr.DataArray, along: Hashable, sites: tuple[str, ...]) -> xr.DataArray:
    """Order the dimensions, and drop the steps' labels and any stacked index."""
    indexes = array.indexes
    if stacked := [dim for dim in array.dims if isinstance(indexes.get(dim), pd.MultiIndex)]:
        array = array.reset_index(stacked)
    coords = array.coords.variables
    if labels := [name for name, one in coords.items() if along in one.dims or name == TIME]:
        array = array.drop_vars(labels)
    if array.dims[-1 - len(sites) :] != (along, *sites):
        array = array.transpose(..., along, *sites)
    return array if along == TIME else array.rename({along: TIME})


def _plain_coords(array: xr.DataArray) -> dict[Hashable, xr.Variable]:
    """Return the coordinates without their encoding, or the names of bounds that are not kept."""
    coords = dict(array.coords.variables)
    for name, one in coords.items():
        if one.encoding or "bounds" in one.attrs or isinstance(one, xr.IndexVariable):
            attrs = {key: value for key, value in one.attrs.items() if key != "bounds"}
            coords[name] = xr.Variable(one.dims, one.data, attrs)
    return coords


def _steps_per_year(dates: Any) -> float | None:
    """Count the steps of a full year or season, or else how often irregular events come."""
    year = 360 if getattr(dates, "calendar", "") == "360_day" else 365.25
    gaps = np.diff(dates.values).astype("m8[s]").astype(float) / (86_400 * year)
    if not gaps.sum() >= 2:
        return None
    usual = np.median(gaps)
    if (regular := gaps[np.abs(gaps / usual - 1) < 0.12]).size < 0.6 * gaps.size:
        return float(1 / gaps.mean())
    if usual > 1.5:
        return float(1 / usual)
    counts = np.unique(dates.year, return_counts=True)[1]
    counts = counts[1:-1] if counts.size > 2 else counts
    full = np.quantile(counts, 0.9, method="lower")
    # Steps of one length, such as 30 days, do not divide a year: a full one may have one fewer.
    return float(counts[counts >= min(0.98 * full, full - (np.ptp(regular) == 0))].mean())

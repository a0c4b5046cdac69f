"""The sample that a model joins: steps along time, sites along some dimensions, and batches."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.coverage import Spacing
from xcompound.calendars.timeline import dated_dims
from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.doubts.baseline import ATTRIBUTES, OwnBaseline
from xcompound.errors import InputError, SettingError, listing
from xcompound.indices.tails import Tail, tail_of_extremes
from xcompound.inputs.screening import screened
from xcompound.kernels import Array

Dims: TypeAlias = str | Sequence[str]

TIME = "time"
RATE = "events_per_year"
_OF_AN_INDEX = ("index", "limit", *ATTRIBUTES)


@dataclass(frozen=True, eq=False)
class Sample:
    """Data as (..., time, sites), in order of time. `coords` are those that a result keeps.

    `rate` is the number of steps in a year, if known, as far as the dates' `spacing` shows it. An
    index that was fitted to these years has its `own_baseline`.
    """

    data: xr.DataArray
    coords: Mapping[Hashable, xr.Variable]
    dims: tuple[str, ...]
    rate: float | None
    spacing: Spacing | None = None
    own_baseline: OwnBaseline | None = None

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
        spacing = None
        if along in dated_dims(array):
            array = array if array.indexes[along].is_monotonic_increasing else array.sortby(along)
            spacing = Spacing(array.indexes[along])
            rate = known_rate(spacing.steps_per_year())
        own_baseline = OwnBaseline.of_array(array)
        array = _ordered(array, along, dims)
        return cls(array, _plain_coords(array), dims, rate, spacing, own_baseline)

    @property
    def step_counter(self) -> Callable[[Array], float]:
        """The function that counts a year's steps in one batch, given as (step, site)."""
        return partial(_steps_per_year, self.spacing, self.rate)

    def tail(self, given: Tail | None, *, maxima: bool = False) -> Tail:
        """Return the tail to fit. `maxima` says that each step is the extreme of a block."""
        return tail_of_extremes(self.data, given, blocks=maxima or self.rate == 1)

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


def _steps_per_year(spacing: Spacing | None, by_dates: float | None, values: Array) -> float:
    if spacing is None or (known := ~np.isnan(values).all(axis=1)).all():
        return by_dates or np.nan
    return spacing.steps_per_year(np.asarray(known))


def known_rate(rates: float | xr.Variable, otherwise: float | None = None) -> float | None:
    """Return the steps a year that all batches have, for an attribute, if they are at hand."""
    if getattr(rates, "chunks", None) is not None:
        return otherwise
    distinct = np.unique(np.asarray(rates))
    distinct = distinct[~np.isnan(distinct)]
    return float(distinct[0]) if distinct.size == 1 else otherwise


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


def _sample_dim(data: xr.DataArray | xr.Dataset) -> Hashable:
    if TIME in data.dims:
        return TIME
    found = [dim for dim in data.dims if dim == "year" or dim in dated_dims(data)]
    if len(found) != 1:
        raise InputError(
            f"Expected the sample along 'time', but the dimensions are {listing(data.dims)}. "
            "Rename the one that counts the years or events to 'time'. It need not hold dates."
        )
    return found[0]


def _screened(array: xr.DataArray, along: Hashable) -> xr.DataArray:
    return screened(array) if along in dated_dims(array) else array


def _joined(data: xr.Dataset, dims: tuple[str, ...], along: Hashable) -> xr.DataArray:
    series = {name: _screened(one, along) for name, one in data.items() if along in one.dims}
    series = {name: one for name, one in series.items() if one.dtype.kind in "fiu"}
    if len(dims) == 1 and dims[0] not in data.dims and series:
        first, *others = (array.attrs for array in series.values())
        shared = [key for key in _OF_AN_INDEX if key in first]
        attrs = {key: first[key] for key in shared if all(o.get(key) == first[key] for o in others)}
        return xr.Dataset(series, attrs=attrs).to_dataarray(dims[0])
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

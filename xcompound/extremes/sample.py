"""The sample that a model is fitted to.

A *step* is one observation of all the sites, along time. The *sites* lie along one or more
dimensions. All other dimensions hold *batches*, which are treated independently.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import rankdata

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
from xcompound.kernels.lanes import extent, is_constant
from xcompound.margins.status import fit_status
from xcompound.progress import Tracked

Dims: TypeAlias = str | Sequence[str]

TIME = "time"
RATE = "events_per_year"
RUN_LENGTH = "run_length"
INDEPENDENT_STEPS = "independent_steps"
OF_THE_FIT = (RUN_LENGTH, RATE, INDEPENDENT_STEPS)  # the coordinates of an event set
_FEWEST_INDEPENDENT = 12  # steps, so that a model can still be fitted to as many
_INDEX_ATTRIBUTES = ("index", "limit", *ATTRIBUTES)


@dataclass(frozen=True, eq=False)
class Sample:
    """Data as (..., time, sites), in order of time. `coords` are those that a result keeps.

    `dims` are the dimensions of the sites. `rate` is the number of steps in a year, if the dates'
    `spacing` or an attribute shows it. `own_baseline` is set if the data are an index that was
    fitted to these very years.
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
        along = _time_dim(data)
        if isinstance(data, xr.Dataset):
            array = _as_array(data, dims, along)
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
            if not array.indexes[along].is_monotonic_increasing:
                array = array.sortby(along)
            spacing = Spacing(array.indexes[along])
            rate = known_rate(spacing.steps_per_year())
        own_baseline = OwnBaseline.of_array(array)
        array = _ordered(array, along, dims)
        return cls(array, _plain_coords(array), dims, rate, spacing, own_baseline)

    @property
    def step_counter(self) -> Callable[[Array], float]:
        """The function that counts a year's steps in one batch, given as (step, site)."""
        return partial(_steps_per_year, self.spacing, self.rate)

    def tail(self, requested: Tail | None, *, maxima: bool = False) -> Tail:
        """Return the tail to fit. `maxima` says that each step is the extreme of a block."""
        return tail_of_extremes(self.data, requested, blocks=maxima or self.rate == 1)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The sizes of the sites' dimensions."""
        return {dim: self.data.sizes[dim] for dim in self.dims}

    @property
    def sites(self) -> int:
        """The number of sites, with or without values."""
        return math.prod(self.sizes.values())

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.data.sizes[TIME]

    def check_several_sites(self) -> None:
        """Refuse a single site."""
        if self.sites < 2:
            raise InputError(f"Dependence needs 2 sites along {listing(self.dims)}, but found 1.")

    def check_free(self, names: Sequence[Hashable]) -> None:
        """Refuse data whose coordinates or dimensions have the names of a result."""
        if taken := {*self.coords, *self.data.dims} & set(names):
            suggestion = "site" if taken & {*self.dims} else "other"
            raise InputError(
                f"The result needs the name {listing(taken)} for itself. Rename yours, as in "
                f".rename({min(map(str, taken))}='{suggestion}')."
            )

    def summarize(
        self, function: Callable[[Array], Columns], outputs: Mapping[str, Output]
    ) -> dict[str, xr.Variable]:
        """Apply a function lazily to each batch, as (step, site). Outputs it omits are missing."""
        self.check_free(list(outputs))
        task = partial(_summarize_tile, function, outputs)
        room = max(math.prod(output.sizes.values()) for output in outputs.values())
        return fill_tiles(task, [self.data.variable], [TIME, *self.dims], outputs, room=room)

    def batch_coords(self) -> dict[Hashable, xr.Variable]:
        """Return the coordinates that do not run along the sites."""
        site_dims = set(self.dims)
        return {
            name: coord for name, coord in self.coords.items() if site_dims.isdisjoint(coord.dims)
        }


def screen_sites(values: Array) -> tuple[Array, Array]:
    """Return each site's number of values, and a status that is OK if they are enough and vary."""
    sample_size, least, greatest = extent(values)
    return sample_size, fit_status(sample_size, is_constant(least, greatest))


def mean_run_length(values: Array) -> float:
    """Return the mean number of consecutive steps for which a site stays in its top tenth.

    It is 1.1 if the steps of the (step, site) values are independent.
    """
    sample_size, _, _ = extent(values)
    positions = (0.9 * (sample_size - 1)).astype(int)
    thresholds = np.sort(values, axis=0)[positions, np.arange(positions.size)]
    exceeds = values > thresholds
    exceedances = int(np.count_nonzero(exceeds))
    runs = exceedances - int(np.count_nonzero(exceeds[1:] & exceeds[:-1]))
    return exceedances / max(runs, 1)


def independent_steps(values: Array, *, maxima: bool) -> float:
    """Return how many independent, complete steps a (step, site) record of high extremes is worth.

    Its memory is that of the sites' mean rank if the steps are `maxima`, and otherwise that of the
    share of the sites in their top tenth.
    """
    values = values[~np.isnan(values).all(axis=1)]
    known = ~np.isnan(values)
    ranks = rankdata(values, axis=0, nan_policy="omit") / (known.sum(axis=0) + 1)
    series = np.nansum(ranks if maxima else ranks > 0.9, axis=1) / known.sum(axis=1)
    complete = known.sum() / known.shape[1]
    return float(max(complete / _variance_inflation(series), min(complete, _FEWEST_INDEPENDENT)))


def _variance_inflation(series: Array) -> float:
    """Return 1 + 2 Σ ρ(k), over the lags before the first autocorrelation that is not positive.

    A sample's autocorrelations are too low, since they are taken about its own mean. The last
    factor undoes that, as it would exactly for independent steps.
    """
    steps = series.size
    anomalies = series - series.mean()
    correlations = []
    for lag in range(1, steps // 5):
        correlation = anomalies[lag:] @ anomalies[:-lag] / (anomalies @ anomalies)
        if not correlation > 0:
            break
        correlations.append(correlation)
    unsummed = steps - len(correlations)
    return (1 + 2 * sum(correlations)) * steps * (steps - 1) / (unsummed * (unsummed - 1))


def _steps_per_year(spacing: Spacing | None, by_dates: float | None, values: Array) -> float:
    """Count the steps in a year of one batch, whose missing steps may be a masked season."""
    if spacing is None or (has_data := ~np.isnan(values).all(axis=1)).all():
        return by_dates or np.nan
    return spacing.steps_per_year(np.asarray(has_data))


def known_rate(rates: float | xr.Variable, otherwise: float | None = None) -> float | None:
    """Return the steps a year that all batches share, or `otherwise` if they differ or are lazy."""
    if getattr(rates, "chunks", None) is not None:
        return otherwise
    distinct = np.unique(np.asarray(rates))
    distinct = distinct[~np.isnan(distinct)]
    return float(distinct[0]) if distinct.size == 1 else otherwise


def _summarize_tile(
    function: Callable[[Array], Columns], outputs: Mapping[str, Output], tile: Tile
) -> None:
    for cell in Tracked(tile.cells):
        values = tile.inputs[0][cell]
        values = np.ascontiguousarray(values.reshape(len(values), -1), float)
        if np.isinf(values).any():
            raise InputError("The data hold infinite values. Mask them: .where(np.isfinite).")
        with np.errstate(all="ignore"):  # gaps, and trials outside a model's support
            summary = function(values)
        for name, result in tile.outputs.items():
            shape = result.shape[1:]
            value = summary.get(name, outputs[name].fill)
            result[cell] = np.reshape(value, shape) if shape and name in summary else value


def _time_dim(data: xr.DataArray | xr.Dataset) -> Hashable:
    if TIME in data.dims:
        return TIME
    candidates = [dim for dim in data.dims if dim == "year" or dim in dated_dims(data)]
    if len(candidates) != 1:
        raise InputError(
            f"Expected the sample along 'time', but the dimensions are {listing(data.dims)}. "
            "Rename the one that counts the years or events to 'time'. It need not hold dates."
        )
    return candidates[0]


def _screened(array: xr.DataArray, along: Hashable) -> xr.DataArray:
    return screened(array) if along in dated_dims(array) else array


def _as_array(data: xr.Dataset, dims: tuple[str, ...], along: Hashable) -> xr.DataArray:
    """Stack a Dataset's numeric series along a new dimension of sites, or take its only one."""
    series = {name: _screened(array, along) for name, array in data.items() if along in array.dims}
    series = {name: array for name, array in series.items() if array.dtype.kind in "fiu"}
    if len(dims) == 1 and dims[0] not in data.dims and series:
        first, *others = (array.attrs for array in series.values())
        shared_attrs = {
            key: first[key]
            for key in _INDEX_ATTRIBUTES
            if key in first and all(attrs.get(key) == first[key] for attrs in others)
        }
        return xr.Dataset(series, attrs=shared_attrs).to_dataarray(dims[0])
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
    if labels := [name for name, coord in coords.items() if along in coord.dims or name == TIME]:
        array = array.drop_vars(labels)
    if array.dims[-1 - len(sites) :] != (along, *sites):
        array = array.transpose(..., along, *sites)
    return array if along == TIME else array.rename({along: TIME})


def _plain_coords(array: xr.DataArray) -> dict[Hashable, xr.Variable]:
    """Return the coordinates without their encoding, or the names of bounds that are not kept."""
    coords = dict(array.coords.variables)
    for name, coord in coords.items():
        if coord.encoding or "bounds" in coord.attrs or isinstance(coord, xr.IndexVariable):
            attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
            coords[name] = xr.Variable(coord.dims, coord.data, attrs)
    return coords

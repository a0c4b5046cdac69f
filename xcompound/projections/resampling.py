"""Replicates of two periods' events, from resamples of their years.

The index is not fitted again. A fit ties it to the reference's distribution, so each replicate
moves it by as much as the resampled reference differs from the whole one. Events are found on the
unbroken series, and count as often as the year of their start was drawn.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import Years
from xcompound.chunking.batches import batches
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.events.arrays import checked
from xcompound.events.detection.search import Condition, Exceedance, Rule, Search
from xcompound.kernels import Array
from xcompound.kernels.calibration import remap
from xcompound.probability.bootstrap import RESAMPLE, Bootstrap
from xcompound.probability.resample import block_counts, block_length
from xcompound.projections.periods import CHARACTERISTICS, EventRule, find_events, without_gaps
from xcompound.warning import WarnOnce

_KNOTS = np.linspace(-2.4, 2.4, 13)
_GRID = np.linspace(-3.2, 3.2, 129)  # at which the reference's distribution is counted
_MOMENTS = 3  # the count, the sum and the sum of squares


@dataclass(frozen=True, eq=False)
class YearWeights:
    """How much each year of a period counts in each resample, as (resample, year)."""

    period: Years
    values: Array

    def __getitem__(self, resamples: slice) -> Self:
        return replace(self, values=self.values[resamples])

    @property
    def blocks(self) -> float:
        """The number of blocks that make a resample."""
        years = self.values.shape[1]
        return float(years / block_length(years))

    def of_steps(self, years: Array) -> Array:
        """Return the weights of steps in these years. Outside of the period they are 1."""
        first, last = self.period
        inside = (years >= first) & (years <= last)
        return np.where(inside, self.values[:, years.clip(first, last) - first], 1)


def draw_years(reference: Years, future: Years, bootstrap: Bootstrap) -> list[YearWeights]:
    """Resample both periods. The years that they share are drawn once, and all cells draw alike."""
    rng = np.random.default_rng(bootstrap.seed)
    years = [np.arange(first, last + 1) for first, last in (reference, future)]
    counts = [block_counts(period.size, bootstrap.resamples, rng) for period in years]
    counts[1][:, np.isin(years[1], years[0])] = counts[0][:, np.isin(years[0], years[1])]
    return [*map(YearWeights, (reference, future), map(_without_trend, counts))]


def _without_trend(counts: Array) -> Array:
    """Balance each resample's early and late years, since a period's own trend is no chance."""
    time = np.arange(counts.shape[1]) - (counts.shape[1] - 1) / 2
    return counts - np.outer(counts @ time / max(time @ time, 1), time)


def resampled_quantiles(
    reference: xr.DataArray,
    weights: YearWeights,
    season: Season | None,
    pooled: tuple[str, ...],
    calibrated: bool | xr.Variable,
) -> xr.Variable:
    """Return the values of an index that a fit to each resample would score as the knots.

    They run along `RESAMPLE` and, in the place of time, the knots.
    """
    steps = TimeAxis.of(reference)
    sum_years = partial(_yearly_sums, steps=steps, season=season, period=weights.period)
    sizes = {"__year": weights.values.shape[1], "__sum": 2 * _MOMENTS + _GRID.size}
    sums = map_cells(sum_years, reference, steps.dim, {"sums": Output(sizes=sizes, fill=0)})["sums"]
    return xr.apply_ufunc(
        partial(_quantiles, weights=weights.values),
        sums.variable.sum(pooled),
        calibrated,
        input_core_dims=[list(sizes), []],
        output_core_dims=[[RESAMPLE, steps.dim]],
        dask="parallelized",
        output_dtypes=[np.float32],
        dask_gufunc_kwargs={
            "output_sizes": {RESAMPLE: len(weights.values), steps.dim: _KNOTS.size},
            "allow_rechunk": True,
        },
    )


def _yearly_sums(
    values: Array, *, steps: TimeAxis, season: Season | None, period: Years
) -> Columns:
    """Return each year's moments in season, those of all its steps, and its counts on the grid."""
    series = steps.complete(values).astype(float)
    cell, step = np.nonzero(~np.isnan(series))
    scores = series[cell, step]
    shape = len(series), period[1] - period[0] + 1
    group = np.ravel_multi_index((cell, steps.year[step] - period[0]), shape)
    groups = shape[0] * shape[1]
    moments = [
        np.bincount(group, counted * scores**power, groups)
        for counted in (in_season(steps.month, season)[step], 1)
        for power in range(_MOMENTS)
    ]
    bins = _GRID.size + 1
    counts = np.bincount(group * bins + np.searchsorted(_GRID, scores), minlength=groups * bins)
    below = counts.reshape(groups, bins).cumsum(axis=-1)[:, :-1]
    return {"sums": np.column_stack([*moments, below]).reshape(*shape, -1)}


def _quantiles(sums: Array, calibrated: Array, *, weights: Array) -> Array:
    """Follow the season's mean and spread, as margins do, and the year's shape, as calibration."""
    cells = sums.shape[:-2]
    sums = sums.reshape(-1, *sums.shape[-2:])
    calibrated = np.broadcast_to(calibrated, cells).reshape(-1, 1, 1)
    quantiles = np.empty((len(sums), len(weights), _KNOTS.size), np.float32)
    for batch in batches(len(sums), len(weights) * _GRID.size):
        whole = sums[batch].sum(axis=1, keepdims=True)
        resampled = weights @ sums[batch]
        with np.errstate(all="ignore"):
            of_season = _by_moments(whole, resampled)
            whole, resampled = whole[..., _MOMENTS:], resampled[..., _MOMENTS:]
            by_counts = _KNOTS + _by_counts(resampled) - _by_counts(whole)
            shape = by_counts - _by_moments(whole, resampled)
            moved = np.where(calibrated[batch], of_season + shape, of_season)
        quantiles[batch] = np.sort(np.where(np.isfinite(moved), moved, _KNOTS))
    return quantiles.reshape(*cells, *quantiles.shape[1:])


def _by_moments(whole: Array, resampled: Array) -> Array:
    """Move the knots as the mean and the standard deviation moved."""
    mean, new_mean = (sums[..., 1:2] / sums[..., :1] for sums in (whole, resampled))
    variance = whole[..., 2:3] / whole[..., :1] - mean**2
    new_variance = resampled[..., 2:3] / resampled[..., :1] - new_mean**2
    return new_mean + (_KNOTS - mean) * np.sqrt(new_variance / variance)


def _by_counts(sums: Array) -> Array:
    """Return the quantiles at the knots' probabilities, from the counts on the grid."""
    shares = np.maximum.accumulate(sums[..., _MOMENTS:] / sums[..., :1], axis=-1)
    levels = ndtr(_KNOTS)
    above = np.stack([np.count_nonzero(shares < level, axis=-1) for level in levels], axis=-1)
    above = above.clip(1, _GRID.size - 1)
    low, high = (np.take_along_axis(shares, place, -1) for place in (above - 1, above))
    fraction = ((levels - low) / np.maximum(high - low, 1e-9)).clip(0, 1)
    return _GRID[above - 1] + fraction * (_GRID[1] - _GRID[0])


def resampled_totals(
    index: xr.DataArray,
    rule: EventRule,
    weights: YearWeights,
    quantiles: xr.Variable,
    warn: WarnOnce,
) -> xr.Dataset:
    """Return what `event_totals` does for each resample, along `RESAMPLE`.

    The index may differ between the resamples, and then runs along that dimension too.
    """
    condition = Condition(checked(index), rule.threshold, rule.tail)
    search = Search.of([condition], rule.min_duration, rule.merge_gap, rule.season, of_limit=warn)
    dim = time_dim(index)
    others = [quantiles, xr.Variable((RESAMPLE, dim), weights.values)]
    sizes = {}
    if RESAMPLE not in index.dims:
        sizes = {RESAMPLE: len(weights.values)}
        others = [other.stack(__flat=(RESAMPLE, dim)) for other in others]
        others = [xr.Variable((*other.dims[:-1], dim), other.data) for other in others]
    outputs = dict.fromkeys([*CHARACTERISTICS, "years", "season"], Output(sizes=sizes))
    sum_events = partial(_sum_resamples, replace(search.rule, tail_check=None), weights.period[0])
    return map_cells(sum_events, condition.data, dim, outputs, [*search.others, *others])


def _sum_resamples(
    rule: Rule, first_year: int, values: Array, threshold: Array, quantiles: Array, weights: Array
) -> Columns:
    quantiles = quantiles.reshape(len(values), -1, _KNOTS.size)
    weights = weights.reshape(*quantiles.shape[:2], -1)
    function = partial(_sum_events, quantiles, weights, rule.steps.year - first_year)
    return rule.apply(function, values, threshold)


def _sum_events(
    quantiles: Array, weights: Array, year: Array, rule: Rule, series: Exceedance
) -> Columns:
    """Total the events of a batch. Quantiles and weights are (cell, resample, knot or year)."""
    coverage = rule.coverage(series.state)
    series = without_gaps(rule, series, coverage)
    values = np.ascontiguousarray(series.values.T, np.float32)
    unmarked = np.zeros(values.shape, bool)
    known_so_far = np.cumsum(coverage.known, axis=-1, dtype=np.int32)
    cells, resamples, years = weights.shape
    totals = {name: np.empty((cells, resamples)) for name in CHARACTERISTICS}
    for resample in range(resamples):
        knots = quantiles[:, resample].T
        moved = remap(values, unmarked, np.stack([knots, knots]), _KNOTS, np.inf).T
        moved = np.ascontiguousarray(moved, series.values.dtype)
        replicate = Exceedance.of(moved, series.threshold, series.sign, rule.in_season)
        cell, first, sizes = find_events(rule, replicate, known_so_far)
        weight = weights[cell, resample, year[first]]
        for name, size in sizes.items():
            totals[name][:, resample] = np.bincount(cell, weight * size, cells).clip(0)
    known_by_year = coverage.known @ (year[:, None] == np.arange(years)).astype(float)
    known_steps = np.einsum("cry,cy->cr", weights, known_by_year)
    season = np.broadcast_to(coverage.season_slots.sum(axis=-1)[:, None], known_steps.shape)
    seasons = known_steps / np.maximum(coverage.season_length, 1)[:, None]
    return totals | {"years": seasons, "season": season}

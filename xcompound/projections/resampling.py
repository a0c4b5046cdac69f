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
from scipy.special import ndtri

from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import Years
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
_SUMS = 3 + _KNOTS.size  # the count, the sum, the sum of squares, and the count up to each knot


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
    sizes = {"__year": weights.values.shape[1], "__part": 2, "__sum": _SUMS}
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
    """Return the `_SUMS` of each year, in season and over all its steps."""
    series = steps.complete(values).astype(float)
    years = steps.year[:, None] == np.arange(period[0], period[1] + 1)
    parts = np.stack([years & in_season(steps.month, season)[:, None], years], axis=-1)
    parts = parts.reshape(steps.size, -1).astype(float)
    powers = [~np.isnan(series), np.nan_to_num(series), np.nan_to_num(series) ** 2]
    terms = [*powers, *(series <= knot for knot in _KNOTS)]
    return {"sums": np.stack([term @ parts for term in terms], axis=-1)}


def _quantiles(sums: Array, calibrated: Array, *, weights: Array) -> Array:
    """Follow the season's mean and spread, as margins do, and the year's shape, as calibration."""
    whole = sums.sum(axis=-3)[..., None, :, :]
    resampled = np.einsum("ry,...yps->...rps", weights, sums)
    with np.errstate(all="ignore"):
        (mean, spread, scores), (new_mean, new_spread, new_scores) = map(
            _moments, (whole, resampled)
        )
        by_moments = new_mean + (_KNOTS - mean) * new_spread / spread
        shape = _KNOTS - (new_scores - scores)[..., 1, :] - by_moments[..., 1, :]
    quantiles = by_moments[..., 0, :] + np.asarray(calibrated)[..., None, None] * shape
    return np.sort(np.where(np.isfinite(quantiles), quantiles, _KNOTS)).astype(np.float32)


def _moments(sums: Array) -> tuple[Array, Array, Array]:
    """Return the mean, the standard deviation and the normal score of each knot's share."""
    count, total, squares, below = np.split(sums, [1, 2, 3], axis=-1)
    mean = total / count
    shares = (below.clip(0, count) + 0.5) / (count + 1)
    return mean, np.sqrt(squares / count - mean**2), ndtri(shares)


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

"""The probability that an event occurs at some step of a year.

An event's *depth* at a step is how far the data are inside it: the least of their distances beyond
the thresholds. A year has the event if its greatest depth is 0 or more. That asks for all variables
at the same step, which each variable's own annual extreme would not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.calendars.seasons import Season, in_season, season_year
from xcompound.copulas.conditional import Bound, to_score
from xcompound.errors import SettingError
from xcompound.kernels import Array
from xcompound.kernels.distributions import normal
from xcompound.kernels.lanes import pseudo_observations
from xcompound.margins.model import MarginModel
from xcompound.probability.conditions import Pattern
from xcompound.probability.estimator import Bootstrapped
from xcompound.probability.models import kendall
from xcompound.probability.models.model import Model
from xcompound.probability.records import SampledRecord, without_partial_years
from xcompound.probability.resample import Resample, resampled
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters

_GEV = MarginModel("gev")


def by_season(record: SampledRecord, season: Season) -> SampledRecord:
    """Keep a season of each year. One that crosses the new year is joined, which costs a year."""
    assert record.whole_years
    months = record.whole_years.months
    kept = in_season(months, season)
    early = kept & (season_year(0 * months, months, season) > 0)
    places = [
        np.hstack([p[:-1, early], p[1:, kept & ~early]]) if early.any() else p[:, kept]
        for p in record.places
    ]
    if (found := int((places[0] >= 0).any(axis=(1, 2)).sum())) < FEWEST_VALUES:
        raise SettingError(
            f"season={season!r} has data in {found} of the years {record.attrs()['baseline']}, but "
            f"a fit needs {FEWEST_VALUES}. Use more years, or a season that the data have."
        )
    return replace(record, places=places, whole_years=replace(record.whole_years, season=season))


@dataclass(frozen=True)
class AnnualProbability(Bootstrapped):
    """The share of years with an event, among those with the given ranges."""

    model: Model
    pattern: Pattern
    kind: str

    def footprint(self, rows: int) -> int:
        """Allow for some decades of depths, or of levels."""
        steps = 365 * self.model.nodes(len(self.model.margins)) if self._by_level else 0
        return 40 * (rows + steps)

    @property
    def _by_level(self) -> bool:
        return self.kind in kendall.KINDS and len(self.pattern.event) > 1

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return the probability, or from a resample one that could have given these data.

        Separate fits could contradict logic, so each of them is bounded by the others.
        """
        samples, chance_of = (
            without_partial_years(samples),
            partial(self._chance, resample=resample),
        )
        _, ranges, event = self.pattern.split(values)
        depths = [_depth(samples, [bound, *ranges]) for bound in event]
        each = [chance_of(depth) for depth in depths]
        chance = every = reduce(np.minimum, each)
        if len(event) > 1 and self.kind != "or":
            chance = every = np.minimum(every, chance_of(_depth(samples, [*event, *ranges])))
        if self.kind == "or" or self._by_level:
            chance = reduce(np.maximum, each, chance_of(reduce(np.maximum, depths)))
        if self._by_level:
            chance = np.clip(chance_of(self._level_depth(samples, event)), every, chance)
        if ranges:
            condition = chance_of(_depth(samples, ranges))
            chance = np.where(condition > 0, np.minimum(chance / condition, 1), np.nan)
        return chance[None]

    def ranges(self, values: Array) -> list[Bound]:
        """Return the given ranges."""
        return self.pattern.split(values)[1]

    def _chance(self, depths: Array, resample: Resample | None) -> Array:
        """Return P(depth ≥ 0) from (year, row, lane). Counts stand in where a GEV fails."""
        drawn = resampled(depths, resample, axis=0)
        size = np.isfinite(drawn).sum(axis=0)
        share = np.where(size < FEWEST_VALUES, np.nan, (drawn >= 0).sum(axis=0) / size)
        if self.model.copula == "empirical":
            return share
        lanes = np.ascontiguousarray(depths.reshape(len(depths), -1))
        fit = _GEV.fit(lanes)
        fit = fit if resample is None else _reversed_error(fit, lanes, resample)
        fitted = ndtr(-_GEV.transform(fit, np.zeros((1, lanes.shape[1])))).reshape(share.shape)
        return np.where(fitted > 0, fitted, share)

    def _level_depth(self, samples: Array, event: Sequence[Bound]) -> Array:
        """Return how far each year's most critical step is beyond the point."""
        fit = self.model.fit(samples)
        _, years, _, lanes = samples.shape
        steps = [b._replace(value=samples[b.variable].reshape(-1, lanes)) for b in event]
        own, point = (kendall.severity(fit.joint, fit.scores(b), self.kind) for b in (steps, event))
        worst = np.fmax.reduce(own.reshape(years, -1, 1, lanes), axis=1)
        sign = 1 if self.kind == "kendall" else -1
        depths = sign * (to_score(sign * worst) - to_score(sign * point))
        return np.where(fit.usable, depths, np.nan)


def _reversed_error(fit: Parameters, lanes: Array, resample: Resample) -> Parameters:
    """Return the GEV that is as far from the fit as the fit is from that to a sample of itself.

    The resample's ranks, spread evenly between their neighbours, are the sample's probabilities.
    That keeps the dependence between the fits to the same years.
    """
    size = np.isfinite(lanes).sum(axis=0)
    ranks = pseudo_observations(lanes)[resample.year_indices] * (size + 1)
    within = resample.generator().random((len(ranks), 1))
    again = _GEV.fit(_GEV.inverse(fit, ndtri((ranks - within) / size)))
    (location, scale, shape), found = fit["parameters"], again["parameters"]
    ratio = scale / found[1]
    parameters = [location - (found[0] - location) * ratio, scale * ratio, 2 * shape - found[2]]
    return {"parameters": np.array(parameters)}


def _depth(samples: Array, bounds: Sequence[Bound]) -> Array:
    """Return each year's greatest depth, in standard deviations, by (year, row, lane)."""
    series, limits = [], []
    for variable, sign, value in bounds:
        spread = normal.fit(np.require(samples[variable].reshape(-1, value.shape[1]), float, "C"))[
            0
        ][1]
        factor = sign / np.where(spread > 0, spread, 1)
        series.append((samples[variable] * factor).swapaxes(0, 1)[:, :, None])
        limits.append(value * factor)
    if len(bounds) == 1:
        return limits[0] - np.fmin.reduce(series[0])
    steps = zip(*series, strict=True)
    return reduce(np.fmax, (reduce(np.minimum, map(np.subtract, limits, step)) for step in steps))

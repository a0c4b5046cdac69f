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
from xcompound.kernels.lanes import as_lanes, pseudo_observations
from xcompound.margins.model import MarginModel
from xcompound.probability.analyses.trial import EventProbability
from xcompound.probability.models import kendall
from xcompound.probability.records import SampledRecord, without_partial_years
from xcompound.probability.resample import Resample, resampled
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters

_GEV = MarginModel("gev")


def by_season(record: SampledRecord, season: Season) -> SampledRecord:
    """Keep a season of each year. One that crosses the new year is joined, which costs a year."""
    assert record.whole_years
    months = record.whole_years.months
    is_in_season = in_season(months, season)
    from_year_before = is_in_season & (season_year(0 * months, months, season) > 0)
    if from_year_before.any():
        from_same_year = is_in_season & ~from_year_before
        places = [
            np.hstack([positions[:-1, from_year_before], positions[1:, from_same_year]])
            for positions in record.places
        ]
    else:
        places = [positions[:, is_in_season] for positions in record.places]
    n_years = int((places[0] >= 0).any(axis=(1, 2)).sum())
    if n_years < FEWEST_VALUES:
        raise SettingError(
            f"season={season!r} has data in {n_years} of the years {record.attrs()['baseline']}, "
            f"but a fit needs {FEWEST_VALUES}. Use more years, or a season that the data have."
        )
    return replace(record, places=places, whole_years=replace(record.whole_years, season=season))


@dataclass(frozen=True)
class AnnualProbability(EventProbability):
    """The probability that a year has the event, given that it has a step within the ranges."""

    spare_steps: int = 0

    def footprint(self, rows: int) -> int:
        """Allow for 40 years of depths, and for the copula's value on each of their days."""
        n_nodes = self.model.quadrature_nodes(len(self.model.margins))
        return 40 * (rows + (365 * n_nodes if self.is_kendall else 0))

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return the probability, from the distribution of each year's greatest depth.

        Each kind of event has a fit of its own, and separate fits could contradict each other. So
        the results are held to P(and) ≤ P(one variable) ≤ P(or) and P(and) ≤ P(Kendall) ≤ P(or).
        """
        samples = without_partial_years(samples, self.spare_steps)
        probability_of = partial(self._exceedance_probability, resample=resample)
        _, ranges, event = self.pattern.split(values)
        marginal_depths = [_annual_depth(samples, [bound, *ranges]) for bound in event]
        p_marginals = [probability_of(depths) for depths in marginal_depths]

        def p_and() -> Array:
            p_rarest = reduce(np.minimum, p_marginals)
            if len(event) == 1:
                return p_rarest
            return np.minimum(p_rarest, probability_of(_annual_depth(samples, [*event, *ranges])))

        def p_or() -> Array:
            depths = reduce(np.maximum, marginal_depths)
            return reduce(np.maximum, p_marginals, probability_of(depths))

        if self.is_kendall:
            p_event = probability_of(self._kendall_depth(samples, event)).clip(p_and(), p_or())
        else:
            p_event = p_or() if self.kind == "or" else p_and()
        if ranges:
            p_ranges = probability_of(_annual_depth(samples, ranges))
            p_event = np.where(p_ranges > 0, np.minimum(p_event / p_ranges, 1), np.nan)
        return p_event[None]

    def _exceedance_probability(self, depths: Array, resample: Resample | None) -> Array:
        """Return P(depth ≥ 0) from a GEV fit to annual depths by (year, row, lane).

        Where the fit fails or gives 0, and for the empirical copula, it is the share of the years.
        """
        counted_depths = resampled(depths, resample, axis=0)
        n_years = np.isfinite(counted_depths).sum(axis=0)
        n_exceeding = (counted_depths >= 0).sum(axis=0)
        p_empirical = np.where(n_years < FEWEST_VALUES, np.nan, n_exceeding / n_years)
        if self.model.copula == "empirical":
            return p_empirical
        maxima = np.ascontiguousarray(depths.reshape(len(depths), -1))
        fit = _GEV.fit(maxima)
        if resample is not None:
            fit = _pivotal_replicate(fit, maxima, resample)
        score_of_zero = _GEV.transform(fit, np.zeros((1, maxima.shape[1])))
        p_fitted = ndtr(-score_of_zero).reshape(p_empirical.shape)
        return np.where(p_fitted > 0, p_fitted, p_empirical)

    def _kendall_depth(self, samples: Array, event: Sequence[Bound]) -> Array:
        """Return how much more critical than the thresholds each year's most critical step is.

        That is the difference between the normal scores of their Kendall levels.
        """
        fit = self.model.fit(samples)
        _, n_years, _, n_lanes = samples.shape
        steps = [
            bound._replace(value=samples[bound.variable].reshape(-1, n_lanes)) for bound in event
        ]
        step_severity = kendall.severity(fit.joint, fit.scores(steps), self.kind)
        annual_severity = np.fmax.reduce(step_severity.reshape(n_years, -1, 1, n_lanes), axis=1)
        event_severity = kendall.severity(fit.joint, fit.scores(event), self.kind)
        sign = 1 if self.kind == "kendall" else -1  # which turns a severity into a probability
        depths = sign * (to_score(sign * annual_severity) - to_score(sign * event_severity))
        return np.where(fit.usable, depths, np.nan)


def _pivotal_replicate(fit: Parameters, maxima: Array, resample: Resample) -> Parameters:
    """Return a replicate of a GEV's parameters, by a pivotal parametric bootstrap.

    A sample is simulated from the fit and refitted. The refit's error stands for that of the fit,
    and is taken off it. The simulated probabilities are the ranks of the resampled years, jittered
    uniformly, which keeps the dependence between several fits to the same years.
    """
    n_years = np.isfinite(maxima).sum(axis=0)
    ranks = pseudo_observations(maxima)[resample.year_indices] * (n_years + 1)
    jitter = resample.generator().random((len(ranks), 1))
    simulated = _GEV.inverse(fit, ndtri((ranks - jitter) / n_years))
    location, scale, shape = fit["parameters"]
    refit_location, refit_scale, refit_shape = _GEV.fit(simulated)["parameters"]
    scale_ratio = scale / refit_scale
    parameters = [
        location - (refit_location - location) * scale_ratio,
        scale * scale_ratio,
        2 * shape - refit_shape,
    ]
    return {"parameters": np.array(parameters)}


def _annual_depth(samples: Array, bounds: Sequence[Bound]) -> Array:
    """Return each year's greatest depth, in standard deviations, by (year, row, lane)."""
    # Each variable is scaled and signed so that its bound reads series ≤ threshold.
    series = []  # each by (step, year, 1, lane)
    thresholds = []  # each by (row, lane)
    for variable, sign, value in bounds:
        _, (all_steps,) = as_lanes(samples[variable])
        (_, std), _ = normal.fit(all_steps)
        factor = sign / np.where(std > 0, std, 1)
        series.append((samples[variable] * factor).swapaxes(0, 1)[:, :, None])
        thresholds.append(value * factor)
    if len(bounds) == 1:
        return thresholds[0] - np.fmin.reduce(series[0])
    step_depths = (
        reduce(np.minimum, map(np.subtract, thresholds, step)) for step in zip(*series, strict=True)
    )
    return reduce(np.fmax, step_depths)

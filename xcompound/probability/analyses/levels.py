"""The estimators of frequency analysis: return levels, return periods, and the fit's tests."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from xcompound.doubts.extrapolation import FarPeriods
from xcompound.inputs.floor import floor_of
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins import ties
from xcompound.margins.goodness import bootstrap_p_values, edf_statistics, simulate_null
from xcompound.probability.estimator import Bootstrapped, Estimator
from xcompound.probability.models.extremes import Extremes, Mixture
from xcompound.probability.resample import Resample
from xcompound.warning import WarnOnce

FIELDS = {
    "location": "location",
    "scale": "scale",
    "shape": "shape, negative for a heavy tail",
    "rate": "fitted values a year",
    "point_mass": "value that many extremes share, which is left out of the fit",
    "point_mass_rate": "extremes a year at the point mass",
    "sample_size": "number of values fitted",
    "status": "outcome of the fit",
    "anderson_darling": "Anderson-Darling statistic",
    "cramer_von_mises": "Cramér-von Mises statistic",
    "anderson_darling_p_value": "p-value of the Anderson-Darling test",
    "cramer_von_mises_p_value": "p-value of the Cramér-von Mises test",
}
SIMULATED = ("anderson_darling_p_value", "cramer_von_mises_p_value")


@dataclass(frozen=True)
class Levels(Bootstrapped):
    """The levels of some return periods. Those of an amount that was never negative stop at 0."""

    extremes: Extremes
    is_amount: bool
    of_floor: WarnOnce = field(default_factory=lambda: WarnOnce("levels at the floor"))

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return NaN for a period that is shorter than the time between extremes.

        An interval stays open where it reaches values too few to fit.
        """
        periods, *climates = values
        sign = self.extremes.sign
        if resample is not None:
            drawn = self.extremes.draw(samples, resample, *climates)
            return sign * drawn.levels(1 / periods, np.inf)[None]
        levels = self.extremes.fit(samples, *climates).levels(1 / periods)
        return self._floored(samples, sign * levels[None])

    def widened(self, samples: Array, values: Array, interval: Array, tail: float) -> Array:
        """Stop the limits at the floor too."""
        return self._floored(samples, interval)

    def _floored(self, samples: Array, levels: Array) -> Array:
        floor = floor_of(samples[0], self.is_amount)
        if np.any((levels < floor) & np.isfinite(levels)):
            self.of_floor(
                "The fit puts some return levels, or limits of their intervals, below 0, where "
                "this amount cannot be. They are given as 0, which says only that the record "
                "cannot tell them from 0. Ask for other return_periods=, or fit totals over a "
                "longer time."
            )
        return np.maximum(levels, floor)


@dataclass(frozen=True)
class Periods(Bootstrapped):
    """The return periods of some levels."""

    extremes: Extremes
    far: FarPeriods
    is_amount: bool

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return NaN for a level short of the threshold, of which the fit knows nothing."""
        levels, *climates = values
        floor = floor_of(samples[0], self.is_amount)
        # Every extreme lies above a level below the floor, and at or above the floor itself.
        beyond = levels <= floor if self.extremes.sign > 0 else levels < floor
        if resample is not None:
            drawn = self.extremes.draw(samples, resample, *climates)
            return self._periods(drawn, levels, beyond)[None]
        periods = self._periods(self.extremes.fit(samples, *climates), levels, beyond)
        # A level of one climate may well be all but impossible in another.
        self.far((np.fmin if climates else np.fmax).reduce(periods), samples.shape[1])
        return periods[None]

    def _periods(self, fit: Mixture, levels: Array, beyond_floor: Array) -> Array:
        sign = self.extremes.sign
        threshold = self.extremes.threshold
        short = threshold is not None and sign * levels < sign * threshold
        exceedances = fit.exceedances(sign * levels)
        at_floor = fit.rate + fit.mass_rate if sign > 0 else 0
        exceedances = np.where(beyond_floor & ~np.isnan(exceedances), at_floor, exceedances)
        return np.where(short, np.nan, 1 / exceedances)


@dataclass(frozen=True)
class Summary(Estimator):
    """The fit and its tests, in the order of `FIELDS`."""

    extremes: Extremes
    simulations: int
    seed: int
    fields = FIELDS

    @property
    def results(self) -> int:
        """One for each field."""
        return len(FIELDS)

    def estimate(self, samples: Array, values: Array) -> Array:
        """Fit and test each lane. Each has its own simulations, from its own parameters."""
        fit = self.extremes.fit(samples)
        sizes = extent(fit.sample.values)[0]
        observed = edf_statistics(fit.margin.scores(fit.sample.values, fit.parameters))
        p_values = np.nan * observed
        if self.simulations:
            lanes = np.arange(sizes.size)[None]
            p_values = bootstrap_p_values(observed, lanes, partial(self._null_distribution, fit))
        mass = self.extremes.sign * fit.sample.mass
        fields = [fit.parameters, fit.rate, mass, fit.mass_rate, sizes, fit.status]
        return np.vstack([*fields, observed, p_values])[:, None]

    def _null_distribution(self, fit: Mixture, lane: int) -> Array:
        """Simulate from a lane's fit, with values rounded as that lane's are."""
        parameters = fit.parameters[:, [lane]]
        values = fit.sample.values[:, lane]

        def refit_and_test(scores: Array) -> Array:
            samples = fit.margin.inverse(np.sort(scores, axis=0), parameters)
            if fit.sample.spread[lane]:
                samples = ties.spread(np.floor(samples))
            elif ties.is_whole(values):
                samples = np.round(samples)
            refitted = self.extremes.estimate(samples, parameters[0].repeat(self.simulations))
            return edf_statistics(fit.margin.scores(samples, refitted))

        size = int(np.sum(~np.isnan(values)))
        return simulate_null(refit_and_test, size, self.simulations, self.seed)

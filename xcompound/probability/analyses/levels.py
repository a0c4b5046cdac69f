"""The estimators of frequency analysis: return levels, return periods, and the fit's tests."""

from dataclasses import dataclass

import numpy as np

from xcompound.doubts.extrapolation import FarPeriods
from xcompound.fits.status import is_usable
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins import ties
from xcompound.margins.goodness import distances
from xcompound.probability.estimator import Bootstrapped, Estimator
from xcompound.probability.models.extremes import Extremes, Mixture
from xcompound.probability.resample import Resample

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
    """The levels of some return periods."""

    extremes: Extremes

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return NaN for a period that is shorter than the time between extremes.

        An interval stays open where it reaches values too few to fit.
        """
        fit = self.extremes.fit_for(samples, values, resample)
        return self.extremes.sign * fit.levels(
            1 / values[:1], np.nan if resample is None else np.inf
        )


@dataclass(frozen=True)
class Periods(Bootstrapped):
    """The return periods of some levels."""

    extremes: Extremes
    far: FarPeriods

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return NaN for a level short of the threshold, of which the fit knows nothing."""
        fit = self.extremes.fit_for(samples, values, resample)
        has_climates = len(values) > 1
        values = values[:1]
        sign, threshold = self.extremes.sign, self.extremes.threshold
        short = threshold is not None and sign * values < sign * threshold
        periods = np.where(short, np.nan, 1 / fit.exceedances(sign * values))
        if resample is None:  # a level of one climate may well be all but impossible in another
            self.far((np.fmin if has_climates else np.fmax).reduce(periods[0]), samples.shape[1])
        return periods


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
        """Fit all lanes at once, and test them one by one."""
        fit = self.extremes.fit(samples)
        sizes, tests = extent(fit.values)[0], np.full((4, fit.rate.size), np.nan)
        for lane in np.flatnonzero(is_usable(fit.status)):
            ordered = np.sort(fit.values[:, lane])[: int(sizes[lane]), None]
            tests[:, lane] = self._test(fit, int(lane), ordered)
        mass = self.extremes.sign * fit.mass
        fields = [fit.parameters, fit.rate, mass, fit.mass_rate, sizes, fit.status, tests]
        return np.vstack(fields)[:, None]

    def _test(self, fit: Mixture, lane: int, ordered: Array) -> Array:
        """Tables hold for known parameters only, so fitted ones are simulated."""
        parameters = fit.parameters[:, [lane]]
        observed = distances(fit.margin.scores(ordered, parameters))
        if not self.simulations:
            return np.append(observed, [np.nan, np.nan])
        scores = np.random.default_rng(self.seed).standard_normal((len(ordered), self.simulations))
        drawn = fit.margin.inverse(np.sort(scores, axis=0), parameters)
        if fit.spread[lane]:
            drawn = ties.spread(np.floor(drawn))
        elif ties.is_whole(ordered):
            drawn = np.round(drawn)
        refitted = self.extremes.estimate(drawn, parameters[0].repeat(self.simulations))
        simulated = distances(fit.margin.scores(drawn, refitted))
        worse, valid = (simulated >= observed).sum(axis=1), np.isfinite(simulated).sum(axis=1)
        return np.append(observed, (1 + worse) / (1 + valid))

"""The distribution of block maxima or of peaks over a threshold, on lanes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.fits.status import is_usable
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins import pivots, ties
from xcompound.margins.distributions import pareto
from xcompound.margins.distributions.gev import GEV
from xcompound.margins.margin import Margin, Sample
from xcompound.margins.status import status_beside_mass
from xcompound.probability.models.extremes_check import ExtremesCheck
from xcompound.probability.records import without_partial_years
from xcompound.probability.resample import Resample, resampled
from xcompound.slots.layout import FEWEST_VALUES

_FEWEST_BESIDE_MASS = 4
_TIED = 0.1  # with this share at the threshold, whole numbers cannot pass for continuous ones


class ExtremeSample(NamedTuple):
    """The `extremes` by (year, member, lane), and as sorted `values` without those at the `mass`.

    `size`, `least` and `greatest` include the point mass. A Pareto distribution begins at `start`.
    `spread` marks the lanes whose tied whole numbers were made continuous.
    """

    extremes: Array
    values: Array
    size: Array
    start: Array
    spread: Array
    mass: Array
    least: Array
    greatest: Array


@dataclass(frozen=True)
class Mixture:
    """A continuous distribution fitted to a `sample`, and that sample's point mass.

    They have `rate` and `mass_rate` extremes a year. A lane without a mass has NaN for it. A mass
    at the sample's least or greatest value is a bound, which no extreme passes.
    """

    sample: ExtremeSample
    margin: Margin
    parameters: Array
    status: Array
    rate: Array
    mass_rate: Array

    def exceedances(self, levels: Array) -> Array:
        """Return how many extremes a year are at or above (rows, lanes) of levels."""
        mass = self.sample.mass
        probability = ndtr(-self.margin.scores(levels, self.parameters))
        probability = np.where((mass == self.sample.least) & (levels <= mass), 1, probability)
        probability = np.where((mass == self.sample.greatest) & (levels >= mass), 0, probability)
        return self.rate * probability + self.mass_rate * (levels <= mass)

    def levels(self, exceedances: Array, unknown: float = np.nan) -> Array:
        """Return the levels that are reached so often a year, or NaN if extremes are rarer.

        Where the continuous part has no fit, it is taken to lie `unknown` far from the mass.
        """

        def quantile(rate: Array, without_fit: float) -> Array:
            probability = rate / self.rate
            level = self.margin.inverse(-ndtri(probability), self.parameters)
            level = np.where(np.isnan(level), without_fit, level)
            return np.select([rate <= 0, probability >= 1], [np.inf, -np.inf], level)

        mass = self.sample.mass
        above = np.where(mass == self.sample.greatest, -np.inf, quantile(exceedances, unknown))
        below = quantile(exceedances - self.mass_rate, -unknown)
        at_or_below = np.where(mass == self.sample.least, np.inf, below).clip(max=mass)
        levels = np.where(np.isnan(mass), above, np.maximum(above, at_or_below))
        return np.where(exceedances < self.rate + self.mass_rate, levels, np.nan)


@dataclass(frozen=True)
class Extremes:
    """Which values are extreme: `sign` makes them high. Without a threshold, annual maxima are."""

    sign: int
    threshold: float | None
    by_event: bool
    check: ExtremesCheck
    spare_steps: int = field(default=0, kw_only=True)

    @property
    def dist(self) -> str:
        """The distribution that theory gives them."""
        return "gev" if self.threshold is None else "pareto"

    def _select(self, samples: Array) -> Array:
        """Return the extremes by (year, member, lane)."""
        if not self.by_event:
            samples = without_partial_years(samples, self.spare_steps)
        values = self.sign * samples[0]
        if self.threshold is None:
            return np.fmax.reduce(values, axis=1, keepdims=True)
        return np.where(values >= self.sign * self.threshold, values, np.nan)

    def sample(self, samples: Array) -> ExtremeSample:
        """Sort each lane's extremes, make tied whole numbers continuous, and set a mass aside."""
        extremes = self._select(samples)
        values = np.sort(extremes.reshape(-1, extremes.shape[-1]), axis=0)
        size, least, greatest = extent(values)
        values = values[: int(max(size.max(), 1))]
        start = np.full(size.shape, self.sign * (self.threshold or 0), float)
        tied = (self.threshold is not None) & ties.is_whole(values) & (least < greatest)
        tied &= np.sum(values == np.ceil(start), axis=0) >= _TIED * size
        if tied.any():
            values = np.where(tied, ties.spread(values), values)
            start = np.where(tied, np.ceil(start), start)
        mass = np.where(size >= FEWEST_VALUES, ties.point_mass(values), np.nan)
        values = np.where(values == mass, np.nan, values)
        return ExtremeSample(extremes, values, size, start, tied, mass, least, greatest)

    def fit(self, samples: Array, *climates: Array) -> Mixture:
        """Fit by L-moments. Without a covariate, the fit is the same in all `climates`."""
        sample = self.sample(samples)
        self.check(sample.extremes, by_event=self.by_event)
        return self._judged(sample, self.estimate(sample.values, sample.start), sample.extremes)

    def draw(self, samples: Array, resample: Resample, *climates: Array) -> Mixture:
        """Return one replicate of the fit, for a confidence interval.

        The rates are counted in a `resample` of the years. The parameters are a random draw from
        their confidence distribution (see `margins.pivots`).
        """
        sample = self.sample(samples)
        rng = resample.generator()
        if self.threshold is None:
            parameters = pivots.draw_gev(sample.values, rng)
        else:
            parameters = pivots.draw_pareto(sample.values, sample.start, rng)
        return self._judged(sample, parameters, resampled(sample.extremes, resample, axis=0))

    def _judged(self, sample: ExtremeSample, parameters: Array, counted: Array) -> Mixture:
        solved = np.isfinite(parameters).all(axis=0) & (parameters[1] > 0)
        status = status_beside_mass(sample.values, sample.size, solved, _FEWEST_BESIDE_MASS)
        margin = GEV if self.threshold is None else pareto.PARETO
        return self.mixture(sample, margin, parameters, status, counted)

    def mixture(
        self,
        sample: ExtremeSample,
        margin: Margin,
        parameters: Array,
        status: Array,
        counted: Array,
    ) -> Mixture:
        """Give a fit the yearly rates of the (year, member, lane) extremes that are `counted`."""
        count = np.isfinite(counted).sum(axis=(0, 1))
        at_mass = (counted == sample.mass).sum(axis=(0, 1))
        # A year without an event has had a mild maximum; one without data has an unknown one.
        years = len(counted) if self.by_event else count
        parameters = np.where(is_usable(status), parameters, np.nan)
        rate = (count - at_mass) / years
        return Mixture(sample, margin, parameters, status, rate, mass_rate=at_mass / years)

    def estimate(self, values: Array, start: Array) -> Array:
        """Return the parameters of (rows, lanes). A Pareto distribution begins at `start`."""
        if self.threshold is None:
            return GEV.estimators["lmoments"](Sample(values, *extent(values))).parameters
        return pareto.fit_from(values, start)

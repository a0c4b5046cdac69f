"""The distribution of block maxima or of peaks over a threshold, on lanes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.fits.status import Status, is_usable, size_status
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent, is_constant
from xcompound.margins import pivots, ties
from xcompound.margins.distributions import pareto
from xcompound.margins.distributions.gev import GEV
from xcompound.margins.margin import Margin, Sample
from xcompound.probability.models.extremes_check import ExtremesCheck
from xcompound.probability.records import without_partial_years
from xcompound.probability.resample import Resample, resampled
from xcompound.slots.layout import FEWEST_VALUES

_FEWEST_BESIDE_MASS = 4
_TIED = 0.1  # with this share at the threshold, whole numbers cannot pass for continuous ones


class ExtremeSample(NamedTuple):
    """The `extremes` by (year, member, lane), and as sorted `values` without those at the `mass`.

    `size`, `least` and `greatest` are of them all. A Pareto distribution begins at `start`.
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
    """A continuous distribution of `values`, and a point mass, each with its extremes a year.

    A lane without a mass has NaN there. No value passes a mass that is the `least` or `greatest`.
    `spread` marks the lanes whose whole numbers were made continuous.
    """

    margin: Margin
    values: Array
    spread: Array
    parameters: Array
    status: Array
    rate: Array
    mass: Array
    mass_rate: Array
    least: Array
    greatest: Array

    def exceedances(self, levels: Array) -> Array:
        """Return how many extremes a year are at or above (rows, lanes) of levels."""
        share = ndtr(-self.margin.scores(levels, self.parameters))
        share = np.where(self.least & (levels <= self.mass), 1, share)
        share = np.where(self.greatest & (levels >= self.mass), 0, share)
        return self.rate * share + self.mass_rate * (levels <= self.mass)

    def levels(self, exceedances: Array, unknown: float = np.nan) -> Array:
        """Return the levels that are reached so often: NaN if there are not so many extremes."""

        def quantile(rate: Array, unknown: float) -> Array:
            share = rate / self.rate
            found = self.margin.inverse(-ndtri(share), self.parameters)
            found = np.where(np.isnan(found), unknown, found)
            return np.select([rate <= 0, share >= 1], [np.inf, -np.inf], found)

        above = np.where(self.greatest, -np.inf, quantile(exceedances, unknown))
        below = np.where(self.least, np.inf, quantile(exceedances - self.mass_rate, -unknown))
        found = np.where(np.isnan(self.mass), above, np.maximum(above, below.clip(max=self.mass)))
        return np.where(exceedances < self.rate + self.mass_rate, found, np.nan)


@dataclass(frozen=True)
class Extremes:
    """Which values are extreme: `sign` makes them high. Without a threshold, annual maxima are."""

    sign: int
    threshold: float | None
    by_event: bool
    check: ExtremesCheck

    @property
    def dist(self) -> str:
        """The distribution that theory gives them."""
        return "gev" if self.threshold is None else "pareto"

    def _select(self, samples: Array) -> Array:
        """Return the extremes by (year, member, lane)."""
        values = self.sign * (samples if self.by_event else without_partial_years(samples))[0]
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

    def fit(self, samples: Array, resample: Resample | None = None) -> Mixture:
        """Fit by L-moments, or for a bootstrap replicate draw the parameters as in `pivots`."""
        sample = self.sample(samples)
        values, start = sample.values, sample.start
        if resample is None:
            self.check(sample.extremes, by_event=self.by_event)
            parameters = self.estimate(values, start)
        elif self.threshold is None:
            parameters = pivots.draw_gev(values, resample.generator())
        else:
            parameters = pivots.draw_pareto(values, start, resample.generator())
        margin = GEV if self.threshold is None else pareto.PARETO
        status = _status(values, sample.size, parameters)
        return self.mixture(sample, margin, parameters, status, resample)

    def fit_for(self, samples: Array, values: Array, resample: Resample | None) -> Mixture:
        """Return the fit for (value, row, lane) questions, which is the same for them all."""
        return self.fit(samples, resample)

    def mixture(
        self,
        sample: ExtremeSample,
        margin: Margin,
        parameters: Array,
        status: Array,
        resample: Resample | None,
    ) -> Mixture:
        """Count the extremes a year, of the record or a resample of its years, beside a fit."""
        chosen = resampled(sample.extremes, resample, axis=0)
        mass = sample.mass
        # A year without an event has had a mild maximum; one without data has an unknown one.
        count = np.isfinite(chosen).sum(axis=(0, 1))
        span, at_mass = len(chosen) if self.by_event else count, (chosen == mass).sum(axis=(0, 1))
        return Mixture(
            margin,
            sample.values,
            sample.spread,
            np.where(is_usable(status), parameters, np.nan),
            status,
            (count - at_mass) / span,
            mass,
            at_mass / span,
            mass == sample.least,
            mass == sample.greatest,
        )

    def estimate(self, values: Array, start: Array) -> Array:
        """Return the parameters of (rows, lanes). A Pareto distribution begins at `start`."""
        if self.threshold is None:
            return GEV.estimators["lmoments"](Sample(values, *extent(values))).parameters
        return pareto.fit_from(values, start)


def _status(values: Array, size: Array, parameters: Array) -> Array:
    """Judge the fit to the values beside a point mass, out of `size` in all."""
    own, least, greatest = extent(values)
    return np.select(
        [
            size < FEWEST_VALUES,
            own < _FEWEST_BESIDE_MASS,
            is_constant(least, greatest),
            ~(np.isfinite(parameters).all(axis=0) & (parameters[1] > 0)),
            own < FEWEST_VALUES,
        ],
        [
            size_status(size),
            Status.TOO_FEW_VALUES,
            Status.CONSTANT,
            Status.NO_SOLUTION,
            Status.FEW_POSITIVE_VALUES,
        ],
        Status.OK,
    )

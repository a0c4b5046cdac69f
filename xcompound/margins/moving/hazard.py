"""One variable of an event: the chance of a value as extreme or more, in any climate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.fits.status import Status, is_usable
from xcompound.kernels import Array
from xcompound.margins.moving.goodness import goodness_of_fit
from xcompound.margins.moving.margin import MovingFit, MovingMargin, status_of
from xcompound.margins.moving.zeros import Zeros

PARAMETERS = ("location", "scale", "shape", "zero")
POSITIVE = ("gamma", "log-normal")
_FARTHEST = 20.0  # in normal scores, so that only a bounded tail makes a value impossible
_CHANCES = float(ndtr(-_FARTHEST)), 1 - 1e-15


class HazardFit(NamedTuple):
    """The `sample` that was fitted, by (year, lane), and the fit to its zeros and to the rest."""

    sample: Array
    trend: MovingFit
    zeros: Zeros
    status: Array

    def take(self, lanes: list[int]) -> "HazardFit":
        """Return the lanes with these numbers."""
        zeros = Zeros(*(field[lanes] for field in self.zeros))
        return HazardFit(self.sample[:, lanes], self.trend.take(lanes), zeros, self.status[lanes])


@dataclass(frozen=True)
class Hazard:
    """A variable's distribution, and the `sign` that makes its extremes high.

    With `has_zeros`, 0 is its least value and has a chance of its own. A GEV distribution of low
    extremes is that of the negated values.
    """

    sign: int
    margin: MovingMargin
    has_zeros: bool = False

    @property
    def _mirror(self) -> int:
        return self.sign if self.margin.dist == "gev" else 1

    @property
    def may_be_bounded(self) -> bool:
        """Whether a fit can put an end to the extreme tail."""
        return self.margin.dist == "gev"

    def mirrored(self, parameters: Array) -> Array:
        """Turn the location of the `PARAMETERS` into the data's own sign, or back."""
        return np.array([self._mirror * parameters[0], *parameters[1:]])

    def xi(self, parameters: Array) -> Array:
        """Return a GEV distribution's shape, positive for a heavy tail. Others have none."""
        return parameters[2, 0] * (-1 if self.margin.dist == "gev" else np.nan)

    def _continuous(self, sample: Array) -> Array:
        return self._mirror * (np.where(sample > 0, sample, np.nan) if self.has_zeros else sample)

    def fit(self, sample: Array, covariate: Array) -> HazardFit:
        """Fit (year, lane) values."""
        rest, present = self._continuous(sample), ~np.isnan(sample)
        trend = self.margin.fit(rest, covariate)
        status = status_of(np.ascontiguousarray(rest), present.sum(axis=0), trend)
        status[self.has_zeros & (sample < 0).any(axis=0)] = Status.OUTSIDE_SUPPORT
        zero, moving = self.has_zeros & (sample == 0), self.margin.varying is not None
        zeros = Zeros.fit(zero, np.where(present, covariate, np.nan), moving=moving)
        return HazardFit(
            sample, MovingFit(*np.where(is_usable(status), trend, np.nan)), zeros, status
        )

    def at(self, fit: HazardFit, covariate: Array) -> Array:
        """Return the `PARAMETERS` at values of the covariate."""
        parameters = self.margin.at(fit.trend, covariate)
        return np.array([*parameters, fit.zeros.at(covariate) + 0 * parameters[0]])

    def chance(self, values: Array, parameters: Array) -> Array:
        """Return the probability of these values or more extreme ones."""
        zero = parameters[3]
        scores = self._mirror * self.margin.scores(self._mirror * values, parameters[:3])
        if self.margin.dist != "gev":
            scores = scores.clip(-_FARTHEST, _FARTHEST)
        found = (1 - zero) * ndtr(-self.sign * scores) + zero * (self.sign < 0)
        at_zero = zero if self.sign < 0 else 1 + 0 * zero
        return np.where(self.has_zeros & (values <= 0), at_zero, found)

    def yearly_chances(self, fit: HazardFit, covariate: Array) -> Array:
        """Return each year's chance in its own climate. A zero has the middle of its span."""
        parameters = self.at(fit, covariate)
        return self.chance(fit.sample, parameters) - (fit.sample == 0) * parameters[3] / 2

    def value(self, chance: Array, parameters: Array) -> Array:
        """Return the values that have these chances."""
        zero = parameters[3]
        share = (chance - zero * (self.sign < 0)) / (1 - zero)
        scores = -self.sign * self._mirror * ndtri(share.clip(*_CHANCES))
        found = self._mirror * self.margin.inverse(scores, parameters[:3])
        return np.where((zero > 0) & (share <= 0 if self.sign < 0 else share >= 1), 0, found)

    def draw(self, fit: HazardFit, covariate: Array, scores: Array, noise: Array) -> HazardFit:
        """Return fits that could be true of one lane, from (year, draw) scores of its chances."""
        rest = self._continuous(fit.sample)
        own = np.where(np.isnan(rest), np.nan, -self.sign * self._mirror * scores)
        trend = self.margin.draw(fit.trend, covariate, own)
        return fit._replace(trend=trend, zeros=fit.zeros.draw(noise))

    def p_value(self, fit: HazardFit, covariate: Array, simulations: int, seed: int) -> Array:
        """Return that of the Anderson-Darling test, of the values other than 0."""
        rest = np.ascontiguousarray(self._continuous(fit.sample))
        return goodness_of_fit(self.margin, fit.trend, rest, covariate, simulations, seed)[2]

    def unbounded(self, fit: HazardFit) -> HazardFit:
        """Return the fit with an exponential tail in place of a bounded one."""
        if self.margin.dist != "gev":
            return fit
        return fit._replace(trend=fit.trend._replace(shape=np.minimum(fit.trend.shape, 0)))

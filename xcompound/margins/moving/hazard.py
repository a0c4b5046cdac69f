"""A margin seen from its hazardous side: exceedance probabilities and levels, in any climate."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from xcompound.fits.status import Status, is_usable
from xcompound.kernels import Array
from xcompound.margins.moving.goodness import goodness_of_fit
from xcompound.margins.moving.margin import MovingFit, MovingMargin
from xcompound.margins.moving.open_tail import OpenTail
from xcompound.margins.moving.zeros import Zeros

PARAMETERS = ("location", "scale", "shape", "zero")
POSITIVE = ("gamma", "log-normal")
_FARTHEST = 20.0  # in normal scores, so that only a bounded tail makes a value impossible
LEAST_CHANCE = float(ndtr(-_FARTHEST))
_PROBABILITY_RANGE = LEAST_CHANCE, 1 - 1e-15


class HazardFit(NamedTuple):
    """The (year, lane) `sample`, the fit to its `continuous` part, and that to its `zeros`.

    A hierarchical fit also has the table of its `posterior`.
    """

    sample: Array
    continuous: MovingFit
    zeros: Zeros
    status: Array
    posterior: Array | None = None

    def take(self, lanes: list[int]) -> "HazardFit":
        """Return the lanes with these numbers."""
        continuous = MovingFit(*(field[..., lanes] for field in self.continuous))
        zeros = Zeros(*(field[..., lanes] for field in self.zeros))
        posterior = None if self.posterior is None else self.posterior[:, lanes]
        return HazardFit(self.sample[:, lanes], continuous, zeros, self.status[lanes], posterior)


@dataclass(frozen=True)
class Hazard:
    """A variable's distribution, and the `sign` that makes its extremes high.

    With `has_zeros`, 0 is its least value and has a probability of its own. A GEV distribution of
    low extremes is that of the negated values. Covariates come along a first axis of their own.
    """

    sign: int
    margin: MovingMargin
    has_zeros: bool = False

    @property
    def _mirror(self) -> int:
        """The factor that turns the data into the values that are fitted."""
        return self.sign if self.margin.dist == "gev" else 1

    @property
    def may_be_bounded(self) -> bool:
        """Whether the fitted extreme tail can have a finite end."""
        return self.margin.dist == "gev"

    @property
    def scales(self) -> bool:
        """Whether a change of climate multiplies the values, where others are shifted."""
        return self.margin.dist in POSITIVE or self.margin.varying == "proportional"

    def mirrored(self, parameters: Array) -> Array:
        """Turn the location of the `PARAMETERS` into the data's own sign, or back."""
        return np.array([self._mirror * parameters[0], *parameters[1:]])

    def xi(self, parameters: Array) -> Array:
        """Return a GEV distribution's shape, positive for a heavy tail. Others have none."""
        return parameters[2, 0] * (-1 if self.margin.dist == "gev" else np.nan)

    def spread(self, parameters: Array) -> Array:
        """Return the scale, or of a variable that scales its dispersion, in the first climate."""
        location, scale, shape, _ = parameters[:, 0]
        if self.margin.dist == "gamma":
            return shape**-0.5
        if self.margin.dist == "log-normal":
            return np.sqrt(np.expm1(scale**2))
        return scale / np.abs(location) if self.scales else scale

    def slopes(self, fit: HazardFit) -> Array:
        """Return the slopes of the location and of the log of the scale, or NaN if not fitted.

        A log-normal variable has the second, which is the slope of its logarithm's mean.
        """
        slopes = np.array(
            [self._mirror * fit.continuous.location_slopes, fit.continuous.log_scale_slopes]
        )
        slopes[~np.array(self.margin.slopes)] = np.nan
        return slopes[::-1] if self.margin.dist == "log-normal" else slopes

    def _continuous_part(self, sample: Array) -> Array:
        values = np.where(sample > 0, sample, np.nan) if self.has_zeros else sample
        return np.ascontiguousarray(self._mirror * values)

    def fit(self, sample: Array, covariates: Array) -> HazardFit:
        """Fit (year, lane) values."""
        present = ~np.isnan(sample)
        values = self._continuous_part(sample)
        continuous = self.margin.fit(values, *covariates)
        status = continuous.status(values, present.sum(axis=0))
        status[self.has_zeros & (sample < 0).any(axis=0)] = Status.OUTSIDE_SUPPORT
        zeros = Zeros.fit(
            self.has_zeros & (sample == 0),
            *np.where(present, covariates, np.nan),
            moving=self.margin.varying is not None,
        )
        return HazardFit(sample, continuous.where(is_usable(status)), zeros, status)

    def at(self, fit: HazardFit, covariates: Array) -> Array:
        """Return the `PARAMETERS` at values of the covariates."""
        location, scale, shape = self.margin.at(fit.continuous, *covariates)
        p_zero = fit.zeros.at(*covariates) + 0 * location  # NaN where there is no fit
        return np.array([location, scale, shape, p_zero])

    def chance(self, values: Array, parameters: Array) -> Array:
        """Return the exceedance probability: that of these values or more extreme ones."""
        p_zero = parameters[3]
        scores = self._mirror * self.margin.scores(self._mirror * values, parameters[:3])
        if not self.may_be_bounded:
            scores = scores.clip(-_FARTHEST, _FARTHEST)
        probability = (1 - p_zero) * ndtr(-self.sign * scores) + p_zero * (self.sign < 0)
        at_zero = p_zero if self.sign < 0 else 1 + 0 * p_zero
        return np.where(self.has_zeros & (values <= 0), at_zero, probability)

    def log_shortfall(self, values: Array, parameters: Array) -> Array:
        """Return the logarithm of the chance over `LEAST_CHANCE`, or 0 if the chance is greater.

        It is -inf for what is impossible, and NaN for a chance that is too small to compute.
        """
        chance = self.chance(values, parameters)
        scores = self.margin.scores(self._mirror * values, parameters[:3])
        log_chance = np.log1p(-parameters[3]) + log_ndtr(-self.sign * self._mirror * scores)
        is_bounded = self.may_be_bounded & (parameters[2] > 0)
        log_chance = np.where(np.isinf(log_chance) & ~is_bounded, np.nan, log_chance)
        log_chance = np.where(self.has_zeros & (values <= 0), -np.inf, log_chance)
        return np.where(chance > LEAST_CHANCE, 0, np.minimum(log_chance - np.log(LEAST_CHANCE), 0))

    def equally_rare(self, values: Array, parameters: Array) -> Array:
        """Return the values that are as rare in each climate as these are in the first.

        For one that lies beyond a bound, they are the bounds.
        """
        now = parameters[:, 0]
        by_chance = self.value(self.chance(values, now), parameters)
        shortfall = self.log_shortfall(values, now)
        has_chance = (shortfall == 0) | np.isinf(shortfall)
        if has_chance.all():
            return by_chance
        scores = self.margin.scores(self._mirror * values, now[:3])
        by_score = self._mirror * self.margin.inverse(scores, parameters[:3])
        return np.where(has_chance, by_chance, np.where(np.isnan(shortfall), np.nan, by_score))

    def yearly_chances(self, fit: HazardFit, covariates: Array) -> Array:
        """Return each year's exceedance probability in that year's climate.

        The distribution function jumps at 0, and a year of 0 takes the middle of the jump.
        """
        parameters = self.at(fit, covariates)
        return self.chance(fit.sample, parameters) - (fit.sample == 0) * parameters[3] / 2

    def value(self, chance: Array, parameters: Array) -> Array:
        """Return the values that have these exceedance probabilities."""
        p_zero = parameters[3]
        if_nonzero = (chance - p_zero * (self.sign < 0)) / (1 - p_zero)
        scores = -self.sign * self._mirror * ndtri(if_nonzero.clip(*_PROBABILITY_RANGE))
        values = self._mirror * self.margin.inverse(scores, parameters[:3])
        among_zeros = if_nonzero <= 0 if self.sign < 0 else if_nonzero >= 1
        return np.where((p_zero > 0) & among_zeros, 0, values)

    def draw(self, fit: HazardFit, covariates: Array, scores: Array, noise: Array) -> HazardFit:
        """Draw parameters for a confidence interval of one lane, with a lane for each draw.

        `scores` are the normal scores of simulated exceedance probabilities, by (year, draw).
        `noise` has a row for the log-odds of a zero, and one for each of their slopes.
        """
        missing = np.isnan(self._continuous_part(fit.sample))
        margin_scores = np.where(missing, np.nan, -self.sign * self._mirror * scores)
        continuous = self.margin.draw(fit.continuous, margin_scores, *covariates)
        return fit._replace(continuous=continuous, zeros=fit.zeros.draw(noise))

    def p_value(self, fit: HazardFit, covariates: Array, simulations: int, seed: int) -> Array:
        """Return the p-value of the Anderson-Darling test of the continuous part."""
        values = self._continuous_part(fit.sample)
        tests = goodness_of_fit(self.margin, fit.continuous, values, covariates, simulations, seed)
        return tests[2]

    def residuals(self, fit: HazardFit, covariates: Array) -> Array:
        """Return the normal scores of the continuous part, each in the climate of its year."""
        parameters = self.margin.at(fit.continuous, *covariates)
        return self.margin.scores(self._continuous_part(fit.sample), parameters)

    def unbounded(self, fit: HazardFit) -> "Hazard":
        """Return the hazard without a bound beyond the years of one lane's fit."""
        if not self.may_be_bounded:
            return self
        years = int(np.count_nonzero(~np.isnan(self._continuous_part(fit.sample))))
        return replace(self, margin=OpenTail(**vars(self.margin), years=max(years, 1)))

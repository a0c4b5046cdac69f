"""A distribution that follows covariates, on lanes: its fit, and draws for an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from xcompound.kernels import Array
from xcompound.kernels.distributions import regression
from xcompound.margins.distributions.gev import GEV
from xcompound.margins.distributions.pareto import PARETO
from xcompound.margins.moving.varying import Varying, VaryingOrScale
from xcompound.margins.status import status_beside_mass

# Each distribution's family, and the ways in which it can follow a covariate, the usual one first.
DISTS: dict[str, tuple[int, tuple[VaryingOrScale, ...]]] = {
    "normal": (regression.NORMAL, get_args(Varying)),
    "gev": (regression.GEV, get_args(Varying)),
    "gamma": (regression.GAMMA, ("proportional", "scale")),
    "log-normal": (regression.NORMAL, ("proportional", "scale")),
    "pareto": (regression.PARETO, ("scale",)),
}
SLOPES = {
    "location_slope": "change in the location for a unit of the covariate",
    "log_scale_slope": "change in the logarithm of the scale for a unit of the covariate",
}
_SHAPED = {"gev": GEV, "pareto": PARETO}
_CORRECTIONS = 3  # of each draw of a GEV or Pareto distribution's parameters
FEWEST_BESIDE_MASS = 6
_NODES = np.linspace(-6, 6, 241)  # the normal scores at which a gamma quantile is tabulated


class MovingFit(NamedTuple):
    """Each lane's parameters where the covariates are at their `centres`, and the slopes.

    Slopes and centres are by (covariate, lane). A gamma distribution has its mean for a scale, and
    the logarithm of its shape. A log-normal one has the parameters of the logarithm.
    """

    location: Array
    scale: Array
    shape: Array
    location_slopes: Array
    log_scale_slopes: Array
    centres: Array
    loglik: Array

    def where(self, lanes: Array, other: "MovingFit | None" = None) -> "MovingFit":
        """Return this fit in the marked lanes, and elsewhere the other one or NaN."""
        fills = other or np.full(len(self), np.nan)
        pairs = zip(self, fills, strict=True)
        return MovingFit(*(np.where(lanes, field, fill) for field, fill in pairs))

    def status(self, values: Array, size: Array) -> Array:
        """Return the status of this fit to `values`. `size` also counts those at a point mass."""
        return status_beside_mass(values, size, ~np.isnan(self.loglik), FEWEST_BESIDE_MASS)


@dataclass(frozen=True)
class MovingMargin:
    """A distribution, and how it follows its covariates, if at all. A Pareto one begins at 0.

    Plain maximum likelihood makes tails too short, and in a small sample may have no solution. The
    `adjusted` likelihood mends both.
    """

    dist: str
    varying: VaryingOrScale | None
    adjusted: bool = False

    @property
    def has_location(self) -> bool:
        """Whether a location is fitted. Otherwise the distribution begins at 0."""
        return self.dist not in ("gamma", "pareto")

    @property
    def slopes(self) -> tuple[bool, bool]:
        """Whether the location has slopes of its own, and whether the scale has them."""
        if self.dist == "log-normal":
            return self.varying is not None, False
        shifts = self.varying in ("location", "location-scale")
        return shifts, self.varying not in (None, "location")

    @property
    def _proportional(self) -> bool:
        return self.slopes[1] and (self.varying == "proportional" or self.dist == "gamma")

    def fit(self, sample: Array, *covariates: Array) -> MovingFit:
        """Fit (row, lane) values by maximum likelihood. A lane without a maximum is NaN."""
        family = DISTS[self.dist][0]
        design = regression.Design(
            family, self.has_location, *self.slopes, self._proportional, self.adjusted
        )
        values = np.log(sample) if self.dist == "log-normal" else sample
        (location, scale, shape), slopes, centres, loglik = regression.fit(
            design, values, *covariates
        )
        fit = MovingFit(location, scale, shape, slopes[0], slopes[1], centres, loglik)
        solved = ~np.isnan(loglik)
        if self.dist in _SHAPED:
            solved &= (shape > regression.LEAST_SHAPE) & (shape < regression.GREATEST_SHAPE)
        return fit.where(solved)

    def at(self, fit: MovingFit, *covariates: Array | float) -> Array:
        """Return the location, scale and shape at values of the covariates."""
        departures = [value - centre for value, centre in zip(covariates, fit.centres, strict=True)]
        shift = sum(map(np.multiply, fit.location_slopes, departures))
        factor = np.exp(sum(map(np.multiply, fit.log_scale_slopes, departures)))
        location = (fit.location + shift) * (factor if self._proportional else 1)
        scale = fit.scale * factor
        shape = fit.shape
        if self.dist == "gamma":
            shape = np.exp(shape)
            scale = scale / shape
        return np.array(np.broadcast_arrays(location, scale, shape))

    def scores(self, values: Array, parameters: Array) -> Array:
        """Return normal scores, given a location, scale and shape."""
        location, scale, shape = parameters
        if self.dist == "gamma":
            below, above = gammainc(shape, values / scale), gammaincc(shape, values / scale)
            return np.where(below < above, ndtri(below), -ndtri(above))
        if self.dist in _SHAPED:
            return _by_value(_SHAPED[self.dist].scores, values, parameters)
        return ((np.log(values) if self.dist == "log-normal" else values) - location) / scale

    def inverse(self, scores: Array, parameters: Array) -> Array:
        """Return the values that have these normal scores."""
        location, scale, shape = parameters
        if self.dist == "gamma":
            tail = ndtr(-np.abs(scores))
            return scale * np.where(scores < 0, gammaincinv(shape, tail), gammainccinv(shape, tail))
        if self.dist in _SHAPED:
            return _by_value(_SHAPED[self.dist].inverse, scores, parameters)
        values = location + scale * scores
        return np.exp(values) if self.dist == "log-normal" else values

    def simulate(self, fit: MovingFit, scores: Array, *covariates: Array) -> Array:
        """Return samples with these normal scores. A gamma fit must have only one lane."""
        parameters = self.at(fit, *covariates)
        if self.dist != "gamma":
            return self.inverse(scores, parameters)
        quantiles = self.inverse(_NODES, np.array([0, 1, np.exp(fit.shape.item())]))
        return parameters[1] * np.exp(np.interp(scores, _NODES, np.log(quantiles.clip(1e-300))))

    def draw(self, fit: MovingFit, scores: Array, *covariates: Array) -> MovingFit:
        """Draw parameters for a generalised confidence interval (Weerahandi 1993).

        Each lane of normal scores has one set of parameters under which the sample with those
        scores has the observed fit. That set is approached by simulating the sample, refitting it,
        and correcting for the error. For a normal distribution that shifts, once is exact.
        """
        drawn = fit
        for correction in range(_CORRECTIONS if self.dist in _SHAPED else 1):
            refit = self.fit(self.simulate(drawn, scores, *covariates), *covariates)
            # If a later refit fails, the draw stays as the last correction left it.
            failed = np.isnan(refit.loglik) & (correction > 0)
            drawn = drawn.where(failed, self._corrected(drawn, refit, fit))
        return drawn

    def _corrected(self, drawn: MovingFit, refit: MovingFit, observed: MovingFit) -> MovingFit:
        """Subtract the error of the refit from the observed fit, scaled to the observed spread."""
        widening = observed.scale / refit.scale
        scale = drawn.scale * widening
        if self.dist == "gamma":
            widening = np.exp((refit.shape - observed.shape) / 2)
            scale = observed.scale * (drawn.scale / refit.scale) ** widening
        location_slope_errors = widening * (refit.location_slopes - drawn.location_slopes)
        scale_slope_errors = refit.log_scale_slopes - drawn.log_scale_slopes
        if self._proportional:
            scale_slope_errors = widening * scale_slope_errors
        return refit._replace(
            location=observed.location - widening * (refit.location - drawn.location),
            scale=scale,
            shape=observed.shape + drawn.shape - refit.shape,
            location_slopes=observed.location_slopes - location_slope_errors,
            log_scale_slopes=observed.log_scale_slopes - scale_slope_errors,
        )


def _by_value(function: Callable[[Array, Array], Array], values: Array, parameters: Array) -> Array:
    """Give each value a lane of its own, since a margin takes one set of parameters in each."""
    values, *broadcast = np.broadcast_arrays(values, *parameters)
    return function(values.ravel(), np.reshape(broadcast, (3, -1))).reshape(values.shape)

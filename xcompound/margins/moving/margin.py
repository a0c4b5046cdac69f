"""A distribution that follows a covariate, on lanes: its fit, and draws for an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from xcompound.errors import InputError
from xcompound.fits.status import Status, size_status
from xcompound.inputs.covariate import Covariate, covariate_by_year
from xcompound.kernels import Array
from xcompound.kernels.distributions import nonstationary
from xcompound.kernels.lanes import as_lanes, extent, is_constant
from xcompound.margins.distributions.gev import GEV
from xcompound.margins.distributions.pareto import PARETO
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.slots.layout import FEWEST_VALUES

_ANY: tuple[VaryingOrScale, ...] = ("location", "location-scale", "proportional")
# Each distribution's kernel, and the ways in which it can follow a covariate, the usual one first.
DISTS: dict[str, tuple[int, tuple[VaryingOrScale, ...]]] = {
    "normal": (nonstationary.NORMAL, _ANY),
    "gev": (nonstationary.GEV, _ANY),
    "gamma": (nonstationary.GAMMA, ("proportional", "scale")),
    "log-normal": (nonstationary.NORMAL, ("proportional", "scale")),
    "pareto": (nonstationary.PARETO, ("scale",)),
}
_SHAPED = {"gev": GEV, "pareto": PARETO}
_MOVES = 3
_FEWEST_BESIDE_MASS = 6
_NODES = np.linspace(-6, 6, 241)  # the normal scores at which a gamma quantile is tabulated


class MovingFit(NamedTuple):
    """Each lane's parameters at the covariate `centre`, and their slopes. `rate` is of ln scale.

    A gamma distribution has its mean for a scale, and the logarithm of its shape. A log-normal one
    has the parameters of the logarithm.
    """

    location: Array
    slope: Array
    scale: Array
    rate: Array
    shape: Array
    centre: Array
    loglik: Array

    def take(self, lanes: Array | list[int]) -> "MovingFit":
        """Return the lanes with these numbers."""
        return MovingFit(*(field[lanes] for field in self))


@dataclass(frozen=True)
class MovingMargin:
    """A distribution, and how it follows the covariate, if at all. A Pareto one begins at 0.

    Plain maximum likelihood makes tails too short, and in a small sample may have no solution. The
    `adjusted` likelihood mends both.
    """

    dist: str
    varying: VaryingOrScale | None
    adjusted: bool = False

    @property
    def slopes(self) -> tuple[bool, bool]:
        """Whether the location has a slope of its own, and whether the scale has one."""
        if self.dist == "log-normal":
            return self.varying is not None, False
        shifts = self.varying in ("location", "location-scale")
        return shifts, self.varying not in (None, "location")

    @property
    def _proportional(self) -> bool:
        return self.slopes[1] and (self.varying == "proportional" or self.dist == "gamma")

    def fit(self, sample: Array, covariate: Array) -> MovingFit:
        """Fit (rows, lanes) by maximum likelihood. A lane without a maximum is NaN."""
        family, (shifts, scales) = DISTS[self.dist][0], self.slopes
        located = self.dist not in ("gamma", "pareto")
        free = np.array([located, shifts, True, scales, family != nonstationary.NORMAL])
        _, lanes = as_lanes(np.log(sample) if self.dist == "log-normal" else sample, covariate)
        return MovingFit(
            *nonstationary.fit(family, free, self._proportional, self.adjusted, *lanes)
        )

    def at(self, trend: MovingFit, covariate: Array | float) -> Array:
        """Return the location, scale and shape at values of the covariate."""
        distance = covariate - trend.centre
        factor = np.exp(trend.rate * distance)
        location = (trend.location + trend.slope * distance) * (factor if self._proportional else 1)
        scale, shape = trend.scale * factor, trend.shape
        if self.dist == "gamma":
            scale, shape = scale / np.exp(shape), np.exp(shape)
        return np.array(np.broadcast_arrays(location, scale, shape))

    def scores(self, values: Array, parameters: Array) -> Array:
        """Return normal scores, given a location, scale and shape."""
        location, scale, shape = parameters
        if self.dist == "gamma":
            below, above = gammainc(shape, values / scale), gammaincc(shape, values / scale)
            return np.where(below < above, ndtri(below), -ndtri(above))
        if self.dist in _SHAPED:
            return _flat(_SHAPED[self.dist].scores, values, parameters)
        return ((np.log(values) if self.dist == "log-normal" else values) - location) / scale

    def inverse(self, scores: Array, parameters: Array) -> Array:
        """Return the values that have these normal scores."""
        location, scale, shape = parameters
        if self.dist == "gamma":
            tail = ndtr(-np.abs(scores))
            return scale * np.where(scores < 0, gammaincinv(shape, tail), gammainccinv(shape, tail))
        if self.dist in _SHAPED:
            return _flat(_SHAPED[self.dist].inverse, scores, parameters)
        values = location + scale * scores
        return np.exp(values) if self.dist == "log-normal" else values

    def simulate(self, trend: MovingFit, covariate: Array, scores: Array) -> Array:
        """Return samples with these normal scores. Those of a gamma distribution share one lane."""
        parameters = self.at(trend, covariate)
        if self.dist != "gamma":
            return self.inverse(scores, parameters)
        table = self.inverse(_NODES, np.array([0, 1, np.exp(trend.shape.item())]))
        return parameters[1] * np.exp(np.interp(scores, _NODES, np.log(table.clip(1e-300))))

    def draw(self, trend: MovingFit, covariate: Array, scores: Array) -> MovingFit:
        """Return parameters that could have given a fit, one set for each lane of scores.

        Each set is moved until the sample that it makes of its scores has that fit (Weerahandi
        1993). For a normal distribution that shifts, one move is exact.
        """
        drawn = trend
        for _ in range(_MOVES if self.dist in _SHAPED else 1):
            own = self.fit(self.simulate(drawn, covariate, scores), covariate)
            moved = self._moved(drawn, own, trend)
            kept = np.isnan(own.loglik) & (drawn is not trend)
            drawn = MovingFit(*(np.where(kept, *pair) for pair in zip(drawn, moved, strict=True)))
        return drawn

    def _moved(self, drawn: MovingFit, own: MovingFit, goal: MovingFit) -> MovingFit:
        """Take the error of a sample's `own` fit from the goal, in units of the goal's spread."""
        widening = goal.scale / own.scale
        scale = drawn.scale * widening
        if self.dist == "gamma":
            widening = np.exp((own.shape - goal.shape) / 2)
            scale = goal.scale * (drawn.scale / own.scale) ** widening
        return own._replace(
            location=goal.location + widening * (drawn.location - own.location),
            slope=goal.slope + widening * (drawn.slope - own.slope),
            scale=scale,
            rate=goal.rate + (widening if self._proportional else 1) * (drawn.rate - own.rate),
            shape=goal.shape + drawn.shape - own.shape,
        )


def changing_covariate(
    covariate: Covariate, years: Array, cells: xr.DataArray | xr.Dataset
) -> xr.DataArray:
    """Return a covariate along these years, or refuse one that can have no slope."""
    values = covariate_by_year(covariate, years, cells)
    if is_constant(values.values.min(axis=-1), values.values.max(axis=-1)).any():
        which = "One series of covariate=" if values.size > len(years) else "covariate="
        raise InputError(
            f"{which} is the same in every year from {years[0]} to {years[-1]}, so nothing can be "
            "learnt of how the data follow it. Pass one that changes, or none."
        )
    return values


def _flat(function: Callable[[Array, Array], Array], values: Array, parameters: Array) -> Array:
    """Give each value a lane of its own, since a margin takes one set of parameters in each."""
    values, *each = np.broadcast_arrays(values, *parameters)
    return function(values.ravel(), np.reshape(each, (3, -1))).reshape(values.shape)


def status_of(sample: Array, size: Array, trend: MovingFit) -> Array:
    """Judge a fit to the values beside a point mass, out of `size` in all."""
    own, least, greatest = extent(sample)
    judged: list[tuple[Array, Any]] = [
        (size < FEWEST_VALUES, size_status(size)),
        ((own == 0) | ((own == size) & is_constant(least, greatest)), Status.CONSTANT),
        (own < _FEWEST_BESIDE_MASS, Status.TOO_FEW_VALUES),
        (np.isnan(trend.loglik), Status.NO_SOLUTION),
        (own < FEWEST_VALUES, Status.FEW_POSITIVE_VALUES),
    ]
    return np.select([where for where, _ in judged], [code for _, code in judged], Status.OK)

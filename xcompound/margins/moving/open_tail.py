"""A GEV distribution whose bound is not trusted, for the cautious end of an interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from xcompound.kernels import Array
from xcompound.margins.moving.margin import MovingMargin

_NEGLIGIBLE = 30.0  # the Gumbel variate beyond which the exceedance probability is exp(-variate)


@dataclass(frozen=True)
class OpenTail(MovingMargin):
    """A GEV distribution that has no bound beyond the level that a record of `years` reaches.

    On a Gumbel plot, a bounded tail curves towards its bound. This one goes on along the tangent
    at that level, so that its chances fall steadily and never reach 0. A heavy tail is left alone.
    """

    years: int = 1

    def _tangent(self, parameters: Array) -> tuple[Array, Array]:
        """Return the level where the tangent begins, and its rise for a unit of Gumbel variate."""
        _, scale, shape = parameters
        level = super().inverse(_scores(np.log([self.years])), parameters)
        return level, scale * float(self.years) ** -shape

    def scores(self, values: Array, parameters: Array) -> Array:
        """Return normal scores, given a location, scale and shape."""
        level, rise = self._tangent(parameters)
        on_tangent = _scores(np.log(self.years) + (values - level) / rise)
        is_open = (parameters[2] > 0) & (values > level)
        return np.where(is_open, on_tangent, super().scores(values, parameters))

    def inverse(self, scores: Array, parameters: Array) -> Array:
        """Return the values that have these normal scores."""
        level, rise = self._tangent(parameters)
        beyond = _variates(scores) - np.log(self.years)
        is_open = (parameters[2] > 0) & (beyond > 0)
        return np.where(is_open, level + rise * beyond, super().inverse(scores, parameters))


def _scores(variates: Array) -> Array:
    """Turn standard Gumbel variates into normal scores."""
    log_chances = np.log(-np.expm1(-np.exp(-np.minimum(variates, _NEGLIGIBLE))))
    return -ndtri_exp(np.where(variates < _NEGLIGIBLE, log_chances, -variates))


def _variates(scores: Array) -> Array:
    """Undo `_scores`."""
    minus_log_chances = -log_ndtr(-scores)
    return np.where(minus_log_chances < _NEGLIGIBLE, -np.log(-log_ndtr(scores)), minus_log_chances)

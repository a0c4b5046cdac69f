"""The chance of a season without rain, whose log-odds follow the covariate."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from xcompound.kernels import Array

# A few zeros can all lie at one end of a record, where the likeliest slope is infinite. So the
# slope has a normal prior, of this many log-odds for a standard deviation of the covariate.
_PRIOR = 1.5
_STEPS = 25


class Zeros(NamedTuple):
    """Each lane's log-odds at the covariate `centre`, and their slope, with their standard errors.

    The centre is that at which the two errors are uncorrelated.
    """

    odds: Array
    slope: Array
    centre: Array
    odds_error: Array
    slope_error: Array

    @classmethod
    def fit(cls, zero: Array, covariate: Array, *, moving: bool) -> "Zeros":
        """Fit a logistic regression to (rows, lanes) of flags. A missing row has no covariate."""
        found = np.zeros((len(cls._fields), zero.shape[1]))
        found[0] = -np.inf
        if (some := zero.any(axis=0)).any():
            found[:, some] = _regress(zero[:, some], covariate[:, some], moving)
        return cls(*found)

    def at(self, covariate: Array) -> Array:
        """Return the chance of a zero."""
        return expit(self.odds + self.slope * (covariate - self.centre))

    def draw(self, noise: Array) -> "Zeros":
        """Return parameters that could be true, given two rows of standard normal noise."""
        odds = self.odds + self.odds_error * noise[0]
        return self._replace(odds=odds, slope=self.slope + self.slope_error * noise[1])


def _regress(zero: Array, covariate: Array, moving: bool) -> Zeros:
    """Climb by Newton's method, in steps of at most one unit of log-odds."""
    present, g = ~np.isnan(covariate), np.nan_to_num(covariate)
    size = present.sum(axis=0)
    centre, odds, slope = _total(g) / size, 0.0 * size, 0.0 * size
    spread = np.sqrt(_total(present * (g - centre) ** 2) / size)
    prior = (spread / _PRIOR) ** 2
    for _ in range(_STEPS):
        chance = present * expit(odds + slope * (g - centre))
        weight, error = chance * (1 - chance), zero - chance
        moved = _total(weight * g) / _total(weight)
        odds, centre = odds + slope * (moved - centre), moved
        odds += (_total(error) / _total(weight)).clip(-1, 1)
        information = _total(weight * (g - centre) ** 2) + prior if moving else np.inf * size
        if moving:
            step = (_total(error * (g - centre)) - prior * slope) / information
            slope += step.clip(-1 / spread, 1 / spread)
    return Zeros(odds, slope, centre, _total(weight) ** -0.5, information**-0.5)


def _total(rows: Array) -> Array:
    """Sum in a fixed order, so that no lane depends on its neighbours."""
    return rows.cumsum(axis=0)[-1]

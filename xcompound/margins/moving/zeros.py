"""The probability of a season without rain, by logistic regression on the covariate."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from xcompound.kernels import Array
from xcompound.kernels.distributions import regression


class Zeros(NamedTuple):
    """Each lane's log-odds at the covariate `centre`, and their slope, with their standard errors.

    The centre is the value of the covariate at which the two errors are uncorrelated.
    """

    log_odds: Array
    slope: Array
    centre: Array
    log_odds_error: Array
    slope_error: Array

    @classmethod
    def fit(cls, is_zero: Array, covariate: Array, *, moving: bool) -> "Zeros":
        """Fit (row, lane) flags, with a slope if `moving`. A missing row has NaN for covariate."""
        fields = np.zeros((len(cls._fields), is_zero.shape[1]))
        fields[0] = -np.inf
        if (lanes := is_zero.any(axis=0)).any():
            fields[:, lanes] = _regress(is_zero[:, lanes], covariate[:, lanes], moving)
        return cls(*fields)

    def at(self, covariate: Array) -> Array:
        """Return the probability of a zero."""
        return expit(self.log_odds + self.slope * (covariate - self.centre))

    def draw(self, noise: Array) -> "Zeros":
        """Draw parameters from their normal errors, given two rows of standard normal noise."""
        return self._replace(
            log_odds=self.log_odds + self.log_odds_error * noise[0],
            slope=self.slope + self.slope_error * noise[1],
        )


def _regress(is_zero: Array, covariate: Array, moving: bool) -> Zeros:
    """Maximise the likelihood, and take the standard errors from its curvature."""
    design = regression.Design(regression.BERNOULLI, location_slopes=moving)
    parameters, slopes, (mean,), _ = regression.fit(design, is_zero, covariate)
    log_odds_at_mean = parameters[0]
    slope = slopes[0, 0]
    departure = covariate - mean
    probability = expit(log_odds_at_mean + slope * departure)
    weight = probability * (1 - probability)
    shift = _total(weight * departure) / _total(weight)
    variance = _total(departure**2) / np.isfinite(covariate).sum(axis=0)
    prior_information = variance / regression.LOG_ODDS_PRIOR**2
    slope_information = _total(weight * (departure - shift) ** 2) + prior_information
    return Zeros(
        log_odds=log_odds_at_mean + slope * shift,
        slope=slope,
        centre=mean + shift,
        log_odds_error=_total(weight) ** -0.5,
        slope_error=np.where(moving, slope_information**-0.5, 0),
    )


def _total(rows: Array) -> Array:
    """Sum the values present in a fixed order, so that no lane depends on its neighbours."""
    return np.nancumsum(rows, axis=0)[-1]

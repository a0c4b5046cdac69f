"""The probability of a season without rain, by logistic regression on the covariates."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from xcompound.kernels import Array
from xcompound.kernels.distributions import regression


class Zeros(NamedTuple):
    """Each lane's log-odds at the covariates' `centres`, and their slopes, with their errors.

    At the centres, the error of the log-odds is uncorrelated with those of the slopes. Slopes and
    centres are by (covariate, lane). `slope_errors` is a Cholesky factor of the slopes' covariance.
    """

    log_odds: Array
    slopes: Array
    centres: Array
    log_odds_error: Array
    slope_errors: Array

    @classmethod
    def fit(cls, is_zero: Array, *covariates: Array, moving: bool) -> "Zeros":
        """Fit (row, lane) flags, with slopes if `moving`. A missing row has NaN for covariates."""
        count = len(covariates)
        lanes = is_zero.shape[1]
        fit = cls(
            log_odds=np.full(lanes, -np.inf),
            slopes=np.zeros((count, lanes)),
            centres=np.zeros((count, lanes)),
            log_odds_error=np.zeros(lanes),
            slope_errors=np.zeros((count, count, lanes)),
        )
        if (with_zeros := is_zero.any(axis=0)).any():
            fitted = _regress(is_zero[:, with_zeros], np.array(covariates)[..., with_zeros], moving)
            for field, values in zip(fit, fitted, strict=True):
                field[..., with_zeros] = values
        return fit

    def at(self, *covariates: Array) -> Array:
        """Return the probability of a zero."""
        terms = zip(self.slopes, covariates, self.centres, strict=True)
        return expit(
            self.log_odds + sum(slope * (value - centre) for slope, value, centre in terms)
        )

    def draw(self, noise: Array) -> "Zeros":
        """Draw parameters from their normal errors, given a row of standard noise for each."""
        return self._replace(
            log_odds=self.log_odds + self.log_odds_error * noise[0],
            slopes=self.slopes + (self.slope_errors * noise[1:]).sum(axis=1),
        )


def _regress(is_zero: Array, covariates: Array, moving: bool) -> Zeros:
    """Maximise the likelihood, and take the standard errors from its curvature."""
    design = regression.Design(regression.BERNOULLI, location_slopes=moving)
    parameters, (slopes, _), means, _ = regression.fit(design, is_zero, *covariates)
    log_odds_at_means = parameters[0]
    departures = covariates - means[:, None]
    probability = expit(log_odds_at_means + (slopes[:, None] * departures).sum(axis=0))
    weight = probability * (1 - probability)
    shifts = _total(weight * departures) / _total(weight)
    return Zeros(
        log_odds=log_odds_at_means + (slopes * shifts).sum(axis=0),
        slopes=slopes,
        centres=means + shifts,
        log_odds_error=_total(weight) ** -0.5,
        slope_errors=_slope_errors(departures, shifts, weight) if moving else np.zeros(1),
    )


def _slope_errors(departures: Array, shifts: Array, weight: Array) -> Array:
    """Return a Cholesky factor of the slopes' covariance, by (covariate, covariate, lane)."""
    spreads = np.sqrt(_total(departures**2) / np.isfinite(departures).sum(axis=1))
    standard = (departures - shifts[:, None]) / spreads[:, None]
    information = np.moveaxis(_total(weight * standard * standard[:, None]), -1, 0)
    prior_information = np.eye(len(departures)) / regression.LOG_ODDS_PRIOR**2
    factor = np.linalg.cholesky(np.linalg.inv(information + prior_information))
    return np.moveaxis(factor, 0, -1) / spreads[:, None]


def _total(rows: Array) -> Array:
    """Sum the rows present in a fixed order, so that no lane depends on its neighbours."""
    return np.nancumsum(rows, axis=-2)[..., -1, :]

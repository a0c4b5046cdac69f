"""An ARMA model without a mean, by exact maximum likelihood. Its residuals are uncorrelated."""

from dataclasses import dataclass

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, size_status
from xcompound.kernels import Array
from xcompound.kernels.arma import innovations
from xcompound.kernels.lanes import extent
from xcompound.slots.models import Parameters

_STRONGEST = 0.999  # of a partial autocorrelation: the process stays stationary and invertible


@dataclass(frozen=True)
class ArmaModel:
    """Turns lanes that are unbroken series into residuals. Missing steps are allowed.

    A lane holds `members` series of one length, one after another. They share a model, and none
    remembers the one before it.
    """

    p: int
    q: int
    members: int = 1

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        names = [f"ar{lag + 1}" for lag in range(self.p)] + [
            f"ma{lag + 1}" for lag in range(self.q)
        ]
        meaning = {"arma": " ".join([*names, "variance"])}
        return {
            "parameters": Output(sizes={"parameter": len(names) + 1}, other_attrs=meaning),
            "loglik": Output("log-likelihood", "1", dtype=np.float32),
            "sample_size": SAMPLE_SIZE,
            "status": STATUS,
        }

    def fit(self, *samples: Array) -> Parameters:
        """Fit each lane."""
        size = extent(samples[0])[0]
        status = size_status(size)
        estimates = np.full((self.p + self.q + 2, size.size), np.nan)
        with np.errstate(all="ignore"):
            for lane in np.flatnonzero(status == Status.OK):
                estimates[:, lane] = self._fit_series(samples[0][:, lane].copy())
        status[(status == Status.OK) & ~np.isfinite(estimates).all(axis=0)] = Status.NO_SOLUTION
        estimates[:, status != Status.OK] = np.nan
        return {
            "parameters": estimates[:-1],
            "loglik": estimates[-1],
            "sample_size": size,
            "status": status,
        }

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the residuals."""
        fitted = parameters["parameters"]
        residuals = np.full(values[0].shape, np.nan)
        for lane in np.flatnonzero(np.isfinite(fitted[-1])):
            residuals[:, lane] = self._filter(values[0][:, lane].copy(), fitted[:-1, lane])[0]
        return residuals

    def _fit_series(self, series: Array) -> Array:
        """Return the coefficients, the variance and the log-likelihood."""
        from scipy.optimize import minimize

        size = np.count_nonzero(np.isfinite(series))

        def profile(partials: Array) -> tuple[float, float]:
            errors, logs = self._filter(series, self._coefficients(partials))
            variance = np.nansum(errors**2) / size
            return variance, (np.log(2 * np.pi * variance) + 1 + logs / size) / 2

        partials = np.zeros(self.p + self.q)
        if partials.size:
            lag_one = np.nansum(series[1:] * series[:-1]) / np.nansum(series**2)
            partials[0] = np.nan_to_num(lag_one if self.p else -lag_one)
            partials = minimize(
                lambda trial: profile(trial)[1],
                partials,
                method="L-BFGS-B",
                bounds=[(-_STRONGEST, _STRONGEST)] * partials.size,
                options={"ftol": 1e-12, "gtol": 1e-6},
            ).x
        variance, cost = profile(partials)
        return np.append(self._coefficients(partials), [variance, -size * cost])

    def _coefficients(self, partials: Array) -> Array:
        return np.append(_levinson(partials[: self.p]), -_levinson(partials[self.p :]))

    def _filter(self, series: Array, coefficients: Array) -> tuple[Array, float]:
        if not np.isfinite(coefficients).all():  # a series of zeros has no likelihood to maximise
            return np.full(series.size, np.nan), np.nan
        order = max(self.p, self.q + 1)
        ar, loading = np.zeros((2, order))
        ar[: self.p] = coefficients[: self.p]
        loading[: self.q + 1] = [1, *coefficients[self.p :]]
        step = np.eye(order, k=1)
        step[:, 0] = ar
        steady = np.eye(order**2) - np.kron(step, step)
        start = np.linalg.lstsq(steady, np.outer(loading, loading).ravel())[0]
        filtered = [
            innovations(member, ar, loading, start.reshape(order, order))
            for member in series.reshape(self.members, -1)
        ]
        errors, logs = zip(*filtered, strict=True)
        return np.concatenate(errors), sum(logs)


def _levinson(partials: Array) -> Array:
    """Return the autoregressive coefficients that have these partial autocorrelations."""
    coefficients = np.empty(0)
    for partial in partials:
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients

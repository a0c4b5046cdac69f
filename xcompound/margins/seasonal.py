"""Standardised anomalies: a Yeo-Johnson transform, less its mean, over its standard deviation.

The transform ψ is taken as (ψ(x) - ψ(c)) / ψ'(c), on the scale of L = sign(x) ln(1 + |x|), with c
the sample's mean of L. That changes no anomaly, keeps every digit for a variable far from 0, and
leaves the variance as all there is to minimise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, size_status
from xcompound.kernels import Array
from xcompound.kernels.distributions import normal
from xcompound.kernels.distributions.yeo_johnson import PARAMETERS
from xcompound.kernels.lanes import extent, is_constant
from xcompound.slots.models import Field, Parameters

_REACH = 10.0  # the search covers powers within 2 plus this many over the spread of L, around 1


@dataclass(frozen=True)
class SeasonalModel:
    """Takes the skewness, mean and spread of its slot out of a variable times `sign`."""

    sign: int = 1

    def fields(self, rows: int) -> dict[str, Field]:
        """Describe the fit."""
        meaning = {"yeo_johnson": " ".join(PARAMETERS)}
        return {
            "parameters": Field(dims={"parameter": len(PARAMETERS)}, attrs=meaning),
            "sample_size": SAMPLE_SIZE,
            "status": STATUS,
        }

    def fit(self, *samples: Array) -> Parameters:
        """Find each lane's power by maximum likelihood."""
        size, least, greatest = extent(samples[0])
        logs = _signed_log(self.sign * samples[0])
        centre, spread = normal.fit(logs)[0]

        def moments(power: Array) -> Array:
            return normal.fit(_powered(logs, power, centre))[0]

        with np.errstate(all="ignore"):
            status = size_status(size)
            status[(status == Status.OK) & is_constant(least, greatest)] = Status.CONSTANT
            power, step = np.where(status == Status.OK, 1.0, np.nan), 2 + _REACH / spread
            nudge = 1e-6 * step
            for _ in range(28):  # the variance is convex in the power, so halving finds its least
                step /= 2
                power += np.where(
                    moments(power + nudge)[1] < moments(power - nudge)[1], step, -step
                )
            mean, deviation = moments(power)
            parameters = np.stack([power, centre, mean, deviation * np.sqrt(size / (size - 1))])
        status[(status == Status.OK) & ~(parameters[-1] > 0)] = Status.NO_SOLUTION
        parameters[:, status != Status.OK] = np.nan
        return {"parameters": parameters, "sample_size": size, "status": status}

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the anomalies."""
        power, centre, mean, deviation = parameters["parameters"]
        with np.errstate(all="ignore"):
            return (_powered(_signed_log(self.sign * values[0]), power, centre) - mean) / deviation


def _signed_log(values: Array) -> Array:
    return np.copysign(np.log1p(np.abs(values)), values)


def _powered(logs: Array, power: Array, centre: Array) -> Array:
    """Integrate dψ/dL from the centre: exp(λL) above 0, and exp((λ - 2) L) below."""
    at_centre = np.where(centre < 0, power - 2, power) * centre
    total = np.zeros(logs.shape)
    for side, rate in ((np.maximum, power), (np.minimum, power - 2)):
        start = side(centre, 0)
        span = side(logs, 0) - start
        total += np.where(
            span == 0, 0, np.exp(rate * start - at_centre) * span * exprel(rate * span)
        )
    return total

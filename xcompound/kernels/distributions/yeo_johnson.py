"""The Yeo-Johnson transform ψ, with its power λ by maximum likelihood.

With L = sign(x) ln(1 + |x|), dψ/dL is exp(λL) above 0 and exp((λ - 2) L) below. It is taken here as
(ψ(x) - ψ(c)) / ψ'(c), with c the sample's mean of L. That changes no standard score, keeps every
digit for a variable far from 0, and leaves the variance as all there is to minimise.
"""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.distributions.normal import fit as normal_fit
from xcompound.kernels.distributions.normal import scores as normal_scores
from xcompound.kernels.elementary import exp, expm1

PARAMETERS = ("power", "centre", "mean", "standard_deviation")

_GOLDEN = (np.sqrt(5) - 1) / 2
_REACH = 10.0  # the search covers powers within 2 plus this many over the spread of L, around 1


def fit(sample: Array, least_spread: float = 0.0) -> Array:
    """Return `PARAMETERS` for each lane whose L has more spread, by a golden-section search."""
    logs = _signed_log(sample)
    centre, spread = normal_fit(logs)[0]

    def moments(power: Array) -> Array:
        return normal_fit(_powered(logs, power, centre))[0]

    reach = 2 + _REACH / np.where(spread > least_spread, spread, np.nan)
    low, high = 1 - reach, 1 + reach
    inner = low + _GOLDEN * (high - low)
    least = moments(inner)[1]
    for _ in range(40):
        # `low` and `high` trade places as needed, so that `inner` is always the nearer to `high`.
        trial = high + _GOLDEN * (low - high)
        value = moments(trial)[1]
        better = value < least
        low, high = np.where(better, low, high), np.where(better, inner, trial)
        inner, least = np.where(better, trial, inner), np.where(better, value, least)
    return np.vstack([inner, centre, moments(inner)])


def scores(values: Array, parameters: Array) -> Array:
    """Return standard scores of the transformed values."""
    return normal_scores(_powered(_signed_log(values), *parameters[:2]), parameters[2:])


def _signed_log(values: Array) -> Array:
    return np.copysign(np.log1p(np.abs(values)), values)


@kernel
def _powered(logs: Array, power: Array, centre: Array) -> Array:
    out, at_zero, slope = np.empty(logs.shape), np.empty(power.size), np.empty(power.size)
    for j in range(power.size):
        rate = power[j] - 2.0 if centre[j] < 0.0 else power[j]
        at_zero[j], slope[j] = _integral(rate, -centre[j]), exp(-rate * centre[j])
    for i in range(logs.shape[0]):
        for j in range(logs.shape[1]):
            x = logs[i, j]
            across = (x < 0.0) != (centre[j] < 0.0)  # then the integral starts afresh at 0
            rate = power[j] - 2.0 if x < 0.0 else power[j]
            part = _integral(rate, x if across else x - centre[j])
            out[i, j] = at_zero[j] + slope[j] * part if across else part
    return out


@inline
def _integral(rate: float, span: float) -> float:
    return span if rate == 0.0 else expm1(rate * span) / rate

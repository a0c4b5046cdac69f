"""The Yeo-Johnson transform ψ, with its power λ by maximum likelihood.

With L = sign(x) ln(1 + |x|), dψ/dL is exp(λL) above 0 and exp((λ - 2) L) below. It is taken here as
(ψ(x) - ψ(c)) / ψ'(c), with c the sample's mean of L. That changes no standard score, keeps every
digit for a variable far from 0, and leaves the variance as all there is to minimise.
"""

from collections.abc import Callable

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.distributions.normal import fit as normal_fit
from xcompound.kernels.distributions.normal import scores as normal_scores
from xcompound.kernels.elementary import expm1

PARAMETERS = ("power", "centre", "mean", "standard_deviation")

_GOLDEN = (np.sqrt(5) - 1) / 2
_REACH = 10.0  # the search covers powers within 2 plus this many over the spread of L, around 1


def fit(sample: Array, least_spread: float = 0.0) -> Array:
    """Return `PARAMETERS` for each lane whose L has more spread, by a golden-section search."""
    logs = _signed_log(sample)
    centre, spread = normal_fit(logs)[0]
    transform = _transform(logs, centre)

    def moments(power: Array) -> Array:
        return normal_fit(transform(power))[0]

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
    power, centre = parameters[:2]
    return normal_scores(_transform(_signed_log(values), centre)(power), parameters[2:])


def _signed_log(values: Array) -> Array:
    return np.copysign(np.log1p(np.abs(values)), values)


def _transform(logs: Array, centre: Array) -> Callable[[Array], Array]:
    """Return the transform as a function of λ: the integral of dψ/dL from c to 0, and beyond."""
    across = (logs < 0) != (centre < 0)
    near = np.where(across, 0, logs) - centre
    crosses = across.any()

    def at(power: Array) -> Array:
        rate = np.where(centre < 0, power - 2, power)
        out = _integral(near, rate)
        if crosses:
            beyond = _integral(logs, np.where(centre < 0, power, power - 2))
            with np.errstate(all="ignore"):
                out += np.where(across, np.exp(-rate * centre) * beyond, 0)
        return out

    return at


@kernel
def _integral(span: Array, rate: Array) -> Array:
    out = np.empty(span.shape)
    for i in range(span.shape[0]):
        for j in range(span.shape[1]):
            out[i, j] = span[i, j] if rate[j] == 0.0 else expm1(rate[j] * span[i, j]) / rate[j]
    return out

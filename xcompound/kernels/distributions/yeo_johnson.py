"""The Yeo-Johnson transform of values that are not negative, by maximum likelihood.

For x ≥ 0 it is ((1 + x)^λ - 1) / λ. Here ln(1 + x) is centred first, which changes no standard
score, and leaves the variance of the transformed values as all there is to minimise.
"""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.distributions.normal import fit as normal_fit
from xcompound.kernels.distributions.normal import scores as normal_scores
from xcompound.kernels.elementary import expm1

PARAMETERS = ("power", "centre", "mean", "standard_deviation")

_GOLDEN = (np.sqrt(5) - 1) / 2
_REACH = 10.0  # the search covers powers up to this many over the spread of ln(1 + x)


def fit(sample: Array) -> Array:
    """Return `PARAMETERS` for each lane, by a golden-section search."""
    logs = np.log1p(sample)
    centre, spread = normal_fit(logs)[0]
    logs -= centre

    def moments(power: Array) -> Array:
        return np.asarray(normal_fit(_powered(logs, power))[0])

    high = _REACH / np.where(spread > 1e-12, spread, np.nan)
    low = -high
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
    return normal_scores(_powered(np.log1p(values) - parameters[1], parameters[0]), parameters[2:])


@kernel
def _powered(logs: Array, power: Array) -> Array:
    out = np.empty(logs.shape)
    for i in range(logs.shape[0]):
        for j in range(logs.shape[1]):
            out[i, j] = logs[i, j] if power[j] == 0.0 else expm1(power[j] * logs[i, j]) / power[j]
    return out

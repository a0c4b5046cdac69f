"""Log-densities of standardised values, with the derivatives that Newton's method needs.

Each function reads the standardised values z from a row of `terms`, and fills six more: the
log-density h, and its derivatives by z and by the shape k. `H_ZK` is ∂²h / ∂z ∂k, for example.
"""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import exp, log, log1p
from xcompound.kernels.special import HALF_LOG_2PI, polygammas

Z, H, H_Z, H_ZZ, H_K, H_ZK, H_KK = range(7)

_SMALL = 1e-4  # below this |k z|, the reduced variate comes from its series


@kernel
def normal_terms(size: int, terms: Array) -> None:
    """Fill in the standard normal distribution, which has no shape."""
    for i in range(size):
        z = terms[Z, i]
        terms[H, i] = -0.5 * z * z - HALF_LOG_2PI
        terms[H_Z, i] = -z
        terms[H_ZZ, i] = -1.0
        terms[H_K, i] = terms[H_ZK, i] = terms[H_KK, i] = 0.0


@kernel
def bernoulli_terms(outcomes: Array, terms: Array) -> None:
    """Fill in outcomes of 0 or 1. The location is the log-odds of a 1, and the scale is 1."""
    for i in range(outcomes.size):
        log_odds = outcomes[i] - terms[Z, i]
        probability = 1.0 / (1.0 + exp(-log_odds))
        terms[H, i] = log(probability) - (1.0 - outcomes[i]) * log_odds
        terms[H_Z, i] = probability - outcomes[i]
        terms[H_ZZ, i] = probability * (probability - 1.0)
        terms[H_K, i] = terms[H_ZK, i] = terms[H_KK, i] = 0.0


@kernel
def gamma_terms(size: int, k: float, terms: Array) -> None:
    """Fill in the gamma distribution with a mean of 1 and a shape of exp(k)."""
    shape = math.exp(k)
    digamma, trigamma = polygammas(shape)
    log_norm = shape * math.log(shape) - math.lgamma(shape)
    log_norm_slope = math.log(shape) + 1.0 - digamma
    for i in range(size):
        z = terms[Z, i]
        log_z = log(z)
        inverse = 1.0 / z
        h_k = shape * (log_norm_slope + log_z - z)
        terms[H, i] = log_norm + (shape - 1.0) * log_z - shape * z
        terms[H_Z, i] = (shape - 1.0) * inverse - shape
        terms[H_ZZ, i] = (1.0 - shape) * inverse**2
        terms[H_K, i] = h_k
        terms[H_ZK, i] = shape * (inverse - 1.0)
        terms[H_KK, i] = h_k + shape * (1.0 - shape * trigamma)


@kernel
def extreme_value_terms(size: int, k: float, is_gev: bool, terms: Array) -> None:
    """Fill in the GEV or the generalised Pareto distribution. Beyond its end, h is NaN.

    With the reduced variate y = -ln(1 - k z) / k, h is -(1 - k) y, less exp(-y) for the GEV.
    """
    zs, h, h_z, h_zz = terms[Z], terms[H], terms[H_Z], terms[H_ZZ]
    h_k, h_zk, h_kk = terms[H_K], terms[H_ZK], terms[H_KK]
    per_k = 1.0 / k
    # The first two loops leave y, ∂y/∂k and exp(-y) in rows that the third one overwrites.
    for i in range(size):
        z = zs[i]
        u = k * z
        y_z = 1.0 / (1.0 - u)
        small = abs(u) < _SMALL
        y = z * (1.0 + u * (1 / 2 + u / 3)) if small else -log1p(-u) * per_k
        h[i] = y
        h_k[i] = z**2 * (1 / 2 + u * (2 / 3 + u * 0.75)) if small else (z * y_z - y) * per_k
    for i in range(size):
        h_z[i] = is_gev * exp(-h[i])
    for i in range(size):
        z = zs[i]
        y, y_k = h[i], h_k[i]
        exponential = h_z[i]
        u = k * z
        y_z = 1.0 / (1.0 - u)
        y_kk = z**3 * (2 / 3 + 1.5 * u) if abs(u) < _SMALL else ((z * y_z) ** 2 - 2 * y_k) * per_k
        h_y = exponential - (1.0 - k)
        h[i] = -(1.0 - k) * y - exponential if u < 1.0 else np.nan
        h_z[i] = h_y * y_z
        h_zz[i] = (h_y * k - exponential) * y_z * y_z
        h_k[i] = y + h_y * y_k
        h_zk[i] = (1.0 - exponential * y_k + h_y * z * y_z) * y_z
        h_kk[i] = (2.0 - exponential * y_k) * y_k + h_y * y_kk

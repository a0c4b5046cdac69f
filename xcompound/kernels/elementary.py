"""Exponentials and logarithms without branches or calls, accurate to a few units in the last place.

A call into libm stops a loop from vectorising; these do not. All of them pass NaN through.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from xcompound.kernels.compiler import inline
from xcompound.kernels.intrinsics import bitcast, fused, polynomial

Single: Any = np.float32  # Any, so that its values may stand where a float is expected

LN2 = math.log(2)
_LN2_HIGH = 0.6931471803691238  # ln 2 in two parts, so that k * _LN2_HIGH is exact
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1 / LN2
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = 0x4338000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _economised(series: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Return fewer terms that do as well as a Taylor series between two bounds (Lanczos 1956)."""
    kept = np.array(series)
    while kept.size > terms:
        small = Chebyshev.basis(kept.size - 1, (low, high)).convert(kind=Polynomial).coef
        kept = (kept - kept[-1] / small[-1] * small)[:-1]
    return tuple(kept.tolist())


_EXP_TAYLOR, _REACH = [1 / math.factorial(k) for k in range(1, 16)], LN2 / 2
_EXPM1_SERIES = _economised(_EXP_TAYLOR, -_REACH, _REACH, 11)
_QUICK_SERIES = (1.0, *_economised(_EXP_TAYLOR[1:], -_REACH, _REACH, 7))
_SINGLE_SERIES = tuple(map(np.float32, _economised(_EXP_TAYLOR, -_REACH, _REACH, 6)))
_ATANH_SERIES = (2.0, *_economised([2 / (2 * k + 1) for k in range(1, 13)], 0, 0.0295, 7))


@inline
def clip(x: float, low: float, high: float) -> float:
    """Limit x to a range."""
    x = low if x < low else x
    return high if x > high else x


@inline
def _split_exponential(x: float) -> tuple[float, float]:
    """Return (s, r) with exp(x) = s (1 + r) and s a power of two, for x within ±708."""
    shifted = fused(x, _LOG2_E, _ROUNDER)
    k = shifted - _ROUNDER
    rest = fused(k, -_LN2_LOW, fused(k, -_LN2_HIGH, x))
    scale = bitcast((bitcast(shifted, np.int64) + 1023) << 52, np.float64)
    return scale, rest * polynomial(rest, _EXPM1_SERIES)


@inline
def bounded_exp(x: float) -> float:
    """Return exp(x) of an x that is known to lie within ±708."""
    scale, rest = _split_exponential(x)
    return fused(scale, rest, scale)


@inline
def bounded_expm1(x: float) -> float:
    """Return exp(x) - 1 of such an x."""
    scale, rest = _split_exponential(x)
    return fused(scale, rest, scale - 1.0)


@inline
def quick_exponentials(x: float) -> tuple[float, float]:
    """Return exp(x) and exp(x) - 1 of such an x, to ten digits, and to more near 0."""
    shifted = fused(x, _LOG2_E, _ROUNDER)
    rest = fused(shifted - _ROUNDER, -LN2, x)
    scale = bitcast((bitcast(shifted, np.int64) + 1023) << 52, np.float64)
    rest *= polynomial(rest, _QUICK_SERIES)
    return fused(scale, rest, scale), fused(scale, rest, scale - 1.0)


@inline
def exp(x: float) -> float:
    """Return exp(x), held within the range of normal doubles."""
    return bounded_exp(clip(x, -708.0, 709.0))


@inline
def single_exp(x: Any) -> Any:
    """Return exp(x) of a float32, twice as many to a vector, within 2e-7 (1 + |x|) relatively."""
    x, rounder = clip(x, Single(-87), Single(88)), Single(1.5 * 2.0**23)
    shifted = fused(x, Single(_LOG2_E), rounder)
    rest = fused(shifted - rounder, Single(-_LN2_HIGH), x)
    scale = bitcast((bitcast(shifted, np.int32) + 127) << 23, np.float32)
    return fused(scale, rest * polynomial(rest, _SINGLE_SERIES), scale)


@inline
def expm1(x: float) -> float:
    """Return exp(x) - 1."""
    return bounded_expm1(clip(x, -708.0, 709.0))


@inline
def split(x: float) -> tuple[float, float]:
    """Return (m, k) with x = m 2^k and m between √½ and √2, for finite x > 0.

    A product that is split after each factor cannot overflow, and needs only one logarithm.
    """
    bits = bitcast(x, np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = bitcast(bits - (exponent << 52), np.float64)
    return mantissa, bitcast(_ROUNDER_BITS + exponent, np.float64) - _ROUNDER


@inline
def log(x: float) -> float:
    """Return ln x for finite x > 0; about -709 at 0."""
    mantissa, k = split(x)
    result = _logarithm(mantissa - 1.0, k)
    return result if x >= 0.0 else math.nan


@inline
def _logarithm(excess: float, k: float) -> float:
    """Return ln((1 + excess) 2^k), for a mantissa and a power from `split`."""
    s = excess / (excess + 2.0)
    return fused(k, _LN2_HIGH, fused(s, polynomial(s * s, _ATANH_SERIES), k * _LN2_LOW))


@inline
def log1p(x: float) -> float:
    """Return ln(1 + x) for finite x > -1."""
    mantissa, k = split(1.0 + x)
    return _logarithm(x if k == 0.0 else mantissa - 1.0, k) if x > -1.0 else math.nan


@inline
def log_near_one(x: float, less_one: float) -> float:
    """Return ln x, given both x and x - 1 to full precision."""
    whole = 1.0 + less_one if less_one > -0.5 else x
    mantissa, k = split(whole)
    return _logarithm(less_one if k == 0.0 else mantissa - 1.0, k) if whole >= 0.0 else math.nan


@inline
def or_zero(term: float, value: float) -> float:
    """Return a term of a sum, or 0 where the value behind it is missing."""
    return term if value == value else 0.0

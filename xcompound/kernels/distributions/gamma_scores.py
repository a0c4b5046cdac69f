"""Normal scores of the gamma distribution, without a detour through its probabilities.

With λ the value over its mean and a the shape, the score is nearly the signed root of the
deviance, s = ±√(2a (λ - 1 - ln λ)). The rest is a smooth function of s and 1 / √a (Temme 1992),
for which one polynomial serves, to within 2e-8.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammainc, gammaincc, ndtri

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.distributions.zeros import UNSOLVED
from xcompound.kernels.elementary import log
from xcompound.kernels.intrinsics import fused, interleave
from xcompound.kernels.vectors import WIDTH, full, if_above, read, whole_vectors, write

LEAST_SHAPE = 2.0
_REACH = 5.0  # of s
_ROOT_TERMS, _SHAPE_TERMS = 20, 12  # of the polynomial, in s and in 1 / √a


@np.errstate(all="ignore")
def scores(values: Array, shape: Array, scale: Array) -> Array:
    """Return the scores for shapes from `LEAST_SHAPE` on, or `UNSOLVED` far out in the tails."""
    roots = _signed_roots(values, 1.0 / (shape * scale), 2.0 * shape)
    return _add_rest(roots, 1.0 / np.sqrt(shape), terms=_terms())


@kernel
def _signed_roots(values: Array, per_mean: Array, twice_shape: Array) -> Array:
    roots = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            interleave()
            ratio = values[i, j] * per_mean[j]
            root = math.sqrt(twice_shape[j] * abs(ratio - 1.0 - log(ratio)))
            roots[i, j] = -np.inf if ratio < 0.0 else math.copysign(root, ratio - 1.0)
    return roots


@whole_vectors
@kernel
def _add_rest(roots: Array, spreads: Array, terms: Array) -> Array:
    """Reduce the polynomial to one in s for each lane, and evaluate that in two chains."""
    rows, lanes = roots.shape
    out = np.empty(roots.shape)
    table = np.empty((_ROOT_TERMS, WIDTH))
    for start in range(0, lanes, WIDTH):
        j = start if start + WIDTH < lanes else lanes - WIDTH
        spread = read(spreads, 0, j)
        place = spread * (2.0 * math.sqrt(LEAST_SHAPE)) - 1.0
        for k in range(_ROOT_TERMS):
            term = full(0.0)
            for m in range(_SHAPE_TERMS - 1, -1, -1):
                term = fused(term, place, full(terms[k, m]))
            write(table, k, 0, term * spread)
        for i in range(rows):
            root = read(roots, i, j)
            share = root * (1.0 / _REACH)
            square = share * share
            even = odd = full(0.0)
            for k in range(_ROOT_TERMS - 2, -1, -2):
                even = fused(even, square, read(table, k, 0))
                odd = fused(odd, square, read(table, k + 1, 0))
            write(out, i, j, if_above(square, 1.0, UNSOLVED, root + fused(odd, share, even)))
    return out


@cache
def _terms() -> Array:
    """Interpolate √a (score - s), and return its terms by powers of s and 1 / √a on [-1, 1]."""
    shares, places = chebyshev.chebpts1(_ROOT_TERMS), chebyshev.chebpts1(_SHAPE_TERMS)
    root = _REACH * shares[:, None]
    spread = (places + 1) / (2 * math.sqrt(LEAST_SHAPE))
    log_ratio = root * spread
    for _ in range(12):  # Newton's method
        excess = np.expm1(log_ratio)
        log_ratio -= (excess - log_ratio - (root * spread) ** 2 / 2) / excess
    shape = spread**-2
    value = shape * np.exp(log_ratio)
    score = np.where(root < 0, ndtri(gammainc(shape, value)), -ndtri(gammaincc(shape, value)))
    by_root = np.linalg.solve(np.vander(shares, increasing=True), (score - root) / spread)
    return np.linalg.solve(np.vander(places, increasing=True), by_root.T).T.copy()

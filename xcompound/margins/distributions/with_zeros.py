"""Margins for variables that can be exactly zero: a mass there, and a density above it."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from xcompound.fits.status import Status
from xcompound.kernels import Array
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.distributions.zeros import (
    UNSOLVED,
    any_between,
    count_zeros,
    score_with_zeros,
)
from xcompound.kernels.lanes import SAME
from xcompound.kernels.special import to_normal
from xcompound.margins.margin import Estimate, Sample

# With fewer than three distinct positive values, `low` and `high` are those values,
# `low_count` counts the first, and the density's own two parameters are NaN.
ZERO_PARAMETERS = ("zeros", "size", "low", "low_count", "high")

_NOISE = 1e-3  # a negative value beyond this share of the largest is no packing noise
_STORED = 1 + 1e-6  # a score that went through float32 may have risen by this factor

Tails = Callable[[Array, Array, Array], Array]


def fit_with_zeros(sample: Sample, fit: Callable[[Array], tuple[Array, Array, Array]]) -> Estimate:
    """Fit a two-parameter density to the positive values, and count the rest."""
    first, second, loglik = fit(sample.values)
    wet = (sample.least > 0).all()
    zeros, low = (np.zeros_like(first), sample.least) if wet else count_zeros(sample.values)
    parameters = np.full((2 + len(ZERO_PARAMETERS), zeros.size), np.nan)
    parameters[:4] = first, second, zeros, sample.size
    status = np.where(np.isfinite(loglik), Status.OK, Status.NO_SOLUTION)
    few = np.flatnonzero(any_between(sample.values, low, sample.greatest) == 0)
    if few.size:
        values = sample.values[:, few]
        low, high = low[few], sample.greatest[few]
        low_count = ((values > 0) & (values <= low * (1 + SAME))).sum(axis=0)
        parameters[:2, few] = loglik[few] = np.nan
        status[few] = Status.FEW_POSITIVE_VALUES
        parameters[4:, few] = np.minimum(low, np.maximum(high, 0)), low_count, np.maximum(high, 0)
    status[sample.least < -_NOISE * np.maximum(sample.greatest, 1e-3)] = Status.OUTSIDE_SUPPORT
    return Estimate(parameters, loglik, status)


def scores_with_zeros(values: Array, parameters: Array, fast: Tails, exact: Tails) -> Array:
    """Return normal scores. `exact` gives the few tails that the kernel `fast` leaves unsolved."""
    first, second, zeros, size, low = parameters[:5]
    tails = fast(values, first, second)
    if score_with_zeros(values, tails, zeros, size):
        unsolved = np.flatnonzero(tails == UNSOLVED)
        x = values.flat[unsolved][None]
        lane = unsolved % zeros.size
        solved = exact(x, first[lane], second[lane])
        score_with_zeros(x, solved, zeros[lane], size[lane])
        tails.flat[unsolved] = solved
    few = np.flatnonzero(np.isfinite(low))
    if few.size:
        x = values[:, few]
        zeros, size, low, low_count, high = parameters[2:, few]
        count = np.where(x >= high * (1 - SAME), size, zeros + low_count * (x >= low * (1 - SAME)))
        counted = to_normal(np.ascontiguousarray(count / (size + 1)))
        tails[:, few] = np.where(x > 0, counted, np.where(np.isnan(x), np.nan, tails[:, few]))
    return tails


def inverse_with_zeros(scores: Array, parameters: Array, quantile: Tails) -> Array:
    """Return values. `quantile` is the inverse of the positive part's distribution function."""
    first, second, zeros, size, low, low_count, high = parameters
    probability = ndtr(scores)
    count = probability * (size + 1)
    wet = quantile((count - zeros) / (size + 1 - zeros), first, second)
    counted = np.where(count <= (zeros + low_count) * _STORED, low, high + 0 * count)
    return np.where(count <= zeros * _STORED, 0.0, np.where(np.isnan(low), wet, counted))


def positive_lmoments(sample: Array) -> tuple[Array, Array, Array]:
    """Return the positive values alone, with their mean and L-scale."""
    positive = np.where(sample > 0, sample, np.nan)
    return positive, *lmoments(positive)[:2]


def smaller_tail(below: Array, above: Array) -> Array:
    """Return a probability in the signed form that the kernels use."""
    return np.where(below <= above, below, -above)

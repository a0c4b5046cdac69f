"""Preparing a sample for a test of fit: undoing rounding, and thinning dependent values."""

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.kernels import Array
from xcompound.margins.model import MarginModel

_REFITS = 6
_ROUNDING = 1e-6  # sums of the same rounded values differ by at most this share


def spread_ties(ordered: Array, model: MarginModel, positive: bool) -> Array:
    """Spread equal values over the step of their rounding, as the model fitted to them would.

    The step is the least gap in the lane. Of `positive` values, those below half a step were
    rounded to zero, so the rest are measured from there.
    """
    gaps, span = np.diff(ordered, axis=0), np.fmax.reduce(ordered) - ordered[0]
    tied = gaps <= np.minimum(_ROUNDING * np.abs(ordered[1:]), 1e-4 * span)
    lanes, out = np.flatnonzero(tied.any(axis=0) & (span > 0)), ordered.copy()
    if not lanes.size:
        return ordered
    x, tied, gaps = (array.take(lanes, axis=1) for array in (ordered, tied, gaps))
    step, row = np.fmin.reduce(np.where(tied, np.nan, gaps)), np.arange(len(x))[:, None]
    if positive:
        step = np.minimum(step, x[0])
        x = x - step / 2 * (x[0] < 1.5 * step)
    first = np.maximum.accumulate(np.where(np.pad(tied, ((1, 0), (0, 0))), 0, row))
    last = np.minimum.accumulate(np.where(np.pad(tied, ((0, 1), (0, 0))), row[-1], row)[::-1])[::-1]
    share = (row - first + 0.5) / (last - first + 1)
    spread = even = x + step * (share - 0.5)
    for _ in range(_REFITS):
        fit = model.fit(spread)
        low, high = (ndtr(model.transform(fit, x + side * step)) for side in (-0.5, 0.5))
        spread = model.inverse(fit, ndtri(low + share * (high - low)))
        spread = np.where((high - low > 1e-9) & np.isfinite(spread), spread, even)
    out[:, lanes] = np.sort(spread, axis=0)
    return out


def variance_inflation(sample: Array, years: int, window: float) -> Array:
    """Return how many of a lane's values are worth one, for a window of so many years.

    Values of the same year count by Kish's (1965) design effect of their ranks, where it is
    beyond chance. Overlapping windows count by the squares of their known correlations.
    """
    from scipy.stats import rankdata

    overlap = 1 + 2 * np.sum((1 - np.arange(1, np.ceil(window)) / window) ** 2)
    if len(sample) == years:
        return np.full(sample.shape[1], overlap)
    ranks = rankdata(sample, axis=0, nan_policy="omit") - (np.isfinite(sample).sum(axis=0) + 1) / 2
    yearly = np.nansum(ranks.reshape(-1, years, ranks.shape[1]), axis=0)
    effect = np.sum(yearly**2, axis=0) / np.nansum(ranks**2, axis=0)
    # Few distinct sizes, since each needs a distribution of its own.
    effect = np.minimum(2 ** (np.ceil(3 * np.log2(effect)) / 3), len(sample) / years)
    return overlap * np.where(effect > 1 + min(2.5 * np.sqrt(2 / years), 0.75), effect, 1)


def thin(ordered: Array, factor: Array) -> Array:
    """Keep one in `factor` of each lane's sorted values, evenly spaced."""
    size = np.isfinite(ordered).sum(axis=0)
    kept, row = np.rint(size / factor), np.arange(len(ordered))[:, None]
    places = np.where(row < kept, (row + 0.5) * size / kept, 0).astype(int)
    return np.where(row < kept, np.take_along_axis(ordered, places, axis=0), np.nan)

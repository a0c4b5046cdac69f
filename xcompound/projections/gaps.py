"""Drawing what an index may have been in its gaps, so that they do not cut its events."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES

_MOST_MEMORY = 0.9999
_ALIKE = 0.8  # a correlation


def with_gaps_drawn(values: Array, gaps: Array) -> Array:
    """Return (cell, step) values with a draw in each gap, given the values on either side.

    The normal scores of a cell's ranks are taken to be a first-order autoregression. The draws
    have the distribution of the cell's own values, and depend on no other cell.
    """
    filled = values.copy()
    for cell in np.flatnonzero(gaps.any(axis=-1)):
        filled[cell, gaps[cell]] = _draw(values[cell], np.flatnonzero(gaps[cell]))
    return filled


def _draw(series: Array, gaps: Array) -> Array:
    """Simulate the whole series freely, and pull it to the known scores by kriging."""
    known = np.flatnonzero(~np.isnan(series))
    scores = np.full(series.size, np.nan)
    scores[known] = ndtri(rankdata(series[known]) / (known.size + 1))
    memory = _lag_one_correlation(scores)
    # Cells that share their gaps must not share their draws.
    seed = np.array([known.size, np.nanargmin(series), np.nanargmax(series)])
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(series.size)
    noise[1:] *= np.sqrt(1 - memory**2)
    free = lfilter([1], [1, -memory], noise)
    following = np.searchsorted(known, gaps)
    before = known[following - 1]
    after = known[following]
    tie_before = memory ** (gaps - before)
    tie_after = memory ** (after - gaps)
    pull = tie_before * (1 - tie_after**2) * (scores - free)[before]
    pull += tie_after * (1 - tie_before**2) * (scores - free)[after]
    drawn = free[gaps] + pull / (1 - (tie_before * tie_after) ** 2)
    ranks = ndtr(drawn) * (known.size + 1)
    return np.interp(ranks, np.arange(1, known.size + 1), np.sort(series[known]))


def _lag_one_correlation(scores: Array) -> float:
    """Return that of the autoregression which has the scores' correlation while they are alike.

    An index of a window is smoother than an autoregression, so its own correlation at one step
    would make the memory too long, and events with it. The size of the differences gives a
    correlation that stays precise near 1.
    """
    variance = np.nanvar(scores)
    memory = 0.0
    for lag in 2 ** np.arange(int(np.log2(scores.size))):
        differences = scores[lag:] - scores[:-lag]
        differences = differences[~np.isnan(differences)]
        if differences.size < FEWEST_VALUES or not variance:
            break
        correlation = max(1 - np.mean(differences**2) / (2 * variance), 0)
        if lag > 1 and correlation < _ALIKE:
            break
        memory = correlation ** (1 / lag)
    return float(min(memory, _MOST_MEMORY))

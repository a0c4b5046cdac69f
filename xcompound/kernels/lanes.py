"""Summaries, order and ranks of the sample in each lane."""

from typing import Any

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import or_zero
from xcompound.kernels.intrinsics import look_along
from xcompound.kernels.vectors import (
    WIDTH,
    full,
    if_above,
    read,
    whole_vectors,
    write,
)

BLOCK = 64  # lanes that an iterating kernel takes at a time, so that they stay in the L1 cache
SAME = 1e-11  # window sums that differ by less, relatively, differ only by rounding
_LONG = 1500  # rows from which sorting one lane beats comparing all pairs in many
_MAGNIFIED = 2.0**540  # so that no product of two differences of probabilities underflows


def as_lanes(*arrays: Array, lanes: int = 1) -> tuple[tuple[int, ...], list[Array]]:
    """Broadcast arrays whose last axis is the lane, and return the shape and each as lanes."""
    shape = np.broadcast_shapes((lanes,), *map(np.shape, arrays))
    whole = (x if np.shape(x) == shape else np.broadcast_to(x, shape) for x in arrays)
    return shape, [np.require(x, float, ["C", "W"]).reshape(-1, shape[-1]) for x in whole]


@inline
def aligned(size: int, kind: Any) -> Array:
    """Return an empty array of 8-byte values that begins at the start of a cache line.

    A vector that spans two lines is slower to read, and much slower to write.
    """
    room = np.empty(size + 8, kind)
    first = -np.intp(room.ctypes.data) // 8 % 8
    return room[first : first + size]


@kernel
def extent(sample: Array) -> tuple[Array, Array, Array]:
    """Return each lane's number of values, its least and its greatest."""
    width = sample.shape[1]
    size = np.zeros(width)
    least, greatest = np.full(width, np.inf), np.full(width, -np.inf)
    for i in range(sample.shape[0]):
        for j in range(width):
            x = sample[i, j]
            low, high = least[j], greatest[j]
            size[j] += or_zero(1.0, x)
            least[j], greatest[j] = x if x < low else low, x if x > high else high
    return size, least, greatest


def is_constant(least: Array, greatest: Array) -> Array:
    """Tell where a sample has no spread beyond rounding."""
    return np.asarray(greatest - least <= SAME * np.abs(greatest))


def pseudo_observations(sample: Array, gaps: Array | None = None) -> Array:
    """Return average ranks over n + 1, lane by lane, without the rows where `gaps` is NaN."""
    gaps = sample if gaps is None else gaps
    if len(sample) < _LONG:
        return _count_ranks(sample, gaps)
    from scipy.stats import rankdata

    ranks = rankdata(np.where(np.isnan(gaps), np.nan, sample), axis=0, nan_policy="omit")
    return np.ascontiguousarray(ranks / (np.isfinite(ranks).sum(axis=0) + 1))


@whole_vectors
@kernel
def _count_ranks(sample: Array, gaps: Array) -> Array:
    """Rank each value by its balance: the number of values below it, less the number above."""
    rows, lanes = sample.shape
    out = np.empty(sample.shape)
    values = aligned(rows * WIDTH, np.float64)
    balances = aligned(rows * WIDTH, np.float64)
    for start in range(0, lanes, WIDTH):
        lane = min(start, lanes - WIDTH)
        n_plus_one = full(1.0)
        for i in range(rows):
            look_along(sample, i, lane + WIDTH)
            look_along(gaps, i, lane + WIDTH)
            look_along(out, i, lane + WIDTH)
            x = _if_number(read(gaps, i, lane), read(sample, i, lane), np.nan)
            n_plus_one = n_plus_one + _if_number(x, 1.0, 0.0)
            balance = full(0.0)
            for k in range(i):
                sign = _sign(x, read(values, 0, k * WIDTH))
                balance = balance + sign
                write(balances, 0, k * WIDTH, read(balances, 0, k * WIDTH) - sign)
            write(values, 0, i * WIDTH, x)
            write(balances, 0, i * WIDTH, balance)
        for i in range(rows):
            rank = 0.5 * (read(balances, 0, i * WIDTH) + n_plus_one)
            write(out, i, lane, _if_number(read(values, 0, i * WIDTH), rank / n_plus_one, np.nan))
    return out


def kendall_tau(first: Array, second: Array) -> Array:
    """Return Kendall's tau-b of probabilities that miss the same rows; NaN if one is constant."""
    if len(first) < _LONG:
        concordant, discordant, pairs = _count_concordance(first, second)
        if (tied := np.flatnonzero(concordant + discordant < pairs)).size:
            x, y = first.take(tied, axis=1), second.take(tied, axis=1)
            pairs[tied] = np.sqrt(_count_concordance(x, x)[0] * _count_concordance(y, y)[0])
        return np.asarray((concordant - discordant) / np.where(pairs > 0, pairs, np.nan))
    from scipy.stats import kendalltau

    tau = np.full(first.shape[1], np.nan)
    for j in np.flatnonzero(extent(first)[0] > 1):
        tau[j] = kendalltau(first[:, j], second[:, j], nan_policy="omit").statistic
    return tau


@whole_vectors
@kernel
def _count_concordance(first: Array, second: Array) -> Array:
    """Return the numbers of concordant, of discordant and of all pairs of rows."""
    rows, lanes = first.shape
    out = np.empty((3, lanes))
    xs, ys = aligned(rows * WIDTH, np.float64), aligned(rows * WIDTH, np.float64)
    for start in range(0, lanes, WIDTH):
        lane = min(start, lanes - WIDTH)
        concordant = discordant = size = full(0.0)
        for i in range(rows):
            look_along(first, i, lane + WIDTH)
            look_along(second, i, lane + WIDTH)
            x, y = _MAGNIFIED * read(first, i, lane), _MAGNIFIED * read(second, i, lane)
            size = size + _if_number(x, 1.0, 0.0)
            for k in range(i):
                product = (x - read(xs, 0, k * WIDTH)) * (y - read(ys, 0, k * WIDTH))
                concordant = concordant + if_above(product, 0.0, 1.0, 0.0)
                discordant = discordant + if_above(0.0, product, 1.0, 0.0)
            write(xs, 0, i * WIDTH, x)
            write(ys, 0, i * WIDTH, y)
        write(out, 0, lane, concordant)
        write(out, 1, lane, discordant)
        write(out, 2, lane, 0.5 * size * (size - 1.0))
    return out


@inline
def _sign(x: Any, other: Any) -> Any:
    return if_above(x, other, 1.0, if_above(other, x, -1.0, 0.0))


@inline
def _if_number(x: Any, then: Any, otherwise: Any) -> Any:
    return if_above(x, 0.0, then, if_above(1.0, x, then, otherwise))

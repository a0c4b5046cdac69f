"""Quantiles and ranks along the last axis of arrays with missing values."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from xcompound.kernels import Array

Method = Literal["weibull", "hazen", "linear"]  # as in numpy
_OFFSETS = {"weibull": 0.0, "hazen": 0.5, "linear": 1.0}  # value i stands at (i - a) / (n + 1 - 2a)


def quantiles(sample: Array, shares: Array | float, method: Method) -> Array:
    """Return quantiles, by (..., share). Each cell may ask for its own.

    `np.nanquantile` would loop over the cells in Python, and `scipy.stats.quantile` can miss a
    tied value by rounding, which would move all its ties across a threshold.
    """
    size = np.count_nonzero(~np.isnan(sample), axis=-1, keepdims=True)
    return sorted_quantiles(np.sort(sample), size, shares, method)


def sorted_quantiles(
    ordered: Array,
    size: Array,
    shares: Array | float,
    method: Method,
    without: Iterable[Array] = (),
) -> Array:
    """Return quantiles of the `size` sorted values that remain `without` some rising places."""
    place = quantile_places(size, shares, method)
    edges = np.stack([np.floor(place), np.ceil(place)]).astype(int)
    for skipped in without:
        edges += skipped <= edges
    low, high = np.take_along_axis(ordered[None], edges.clip(max=ordered.shape[-1] - 1), -1)
    return np.where(np.isnan(shares), np.nan, low + (high - low) * (place % 1))


def quantile_places(size: Array, shares: Array | float, method: Method) -> Array:
    """Return where quantiles lie among `size` sorted values, counted from 0."""
    offset = _OFFSETS[method]
    place = np.nan_to_num(shares) * (size + 1 - 2 * offset) + (offset - 1)
    return np.minimum(place, size - 1).clip(0)


def positions(values: Array) -> Array:
    """Return Hazen's position of each value among its cell's.

    Ties, such as dry days, fall in a shuffled order that is the same in every cell and run.
    """
    shuffle = np.random.default_rng(0).permutation(values.shape[-1])
    ranks = shuffle[np.argsort(values[..., shuffle], kind="stable")].argsort()
    size = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    return np.where(np.isnan(values), np.nan, (ranks + 0.5) / np.maximum(size, 1))

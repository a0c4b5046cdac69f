"""Empirical distributions: plotting positions, joined by straight lines and held at the ends."""

from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.kernels import Array
from xcompound.margins.margin import Estimate, Margin, Sample


def _fit(sample: Sample) -> Estimate:
    status = np.zeros(sample.size.shape, np.int8)
    return Estimate(np.sort(sample.values, axis=0), np.full(status.shape, np.nan), status)


def _interpolate(points: Array, ordered: Array, offset: float, *, back: bool) -> Array:
    """Go from values to (rank - offset) / (n + 1 - 2 offset), where ties share a rank, or back."""
    out = np.full(points.shape, np.nan)
    for lane, size in enumerate(np.isfinite(ordered).sum(axis=0).tolist()):
        if size:
            x = ordered[:size, lane]
            ranks = (x.searchsorted(x, "left") + x.searchsorted(x, "right") + 1) / 2
            ranks = np.arange(1, size + 1) if back else ranks  # so that dry days stay dry
            position = (ranks - offset) / (size + 1 - 2 * offset)
            out[:, lane] = np.interp(points[:, lane], *((position, x) if back else (x, position)))
    return out


def _scores(values: Array, parameters: Array, offset: float) -> Array:
    return ndtri(_interpolate(values, parameters, offset, back=False))


def _inverse(scores: Array, parameters: Array, offset: float) -> Array:
    return _interpolate(ndtr(scores), parameters, offset, back=True)


def _positions(offset: float) -> Margin:
    both_ways = partial(_scores, offset=offset), partial(_inverse, offset=offset)
    return Margin((), {"ranks": _fit}, *both_ways, keeps_sample=True)


GRINGORTEN = _positions(0.44)
WEIBULL_POSITION = _positions(0.0)
TUKEY = _positions(1 / 3)

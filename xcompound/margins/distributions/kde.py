"""A Gaussian kernel density, with Scott's (1992) bandwidth."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from xcompound.kernels import Array
from xcompound.kernels.distributions import normal
from xcompound.kernels.special import to_uniform
from xcompound.margins.margin import Estimate, Margin, Sample, solve

_FARTHEST = 7.0  # the scores that can be inverted; 1 - F has few digits left beyond
_BATCH_VALUES = 20_000  # each takes a copy of its sample while it is inverted


def _fit(sample: Sample) -> Estimate:
    size = sample.size
    bandwidth = normal.fit(sample.values)[0][1] * np.sqrt(size / (size - 1)) * size**-0.2
    parameters = np.vstack([bandwidth, np.sort(sample.values, axis=0)])
    return Estimate(parameters, np.full(size.shape, np.nan), np.zeros(size.shape, np.int8))


def _scores(values: Array, parameters: Array) -> Array:
    bandwidth, centres = parameters[0], parameters[1:]
    present = np.isfinite(centres)
    total = np.zeros(values.shape)
    for centre, counts in zip(np.nan_to_num(centres), present, strict=True):
        total += counts * to_uniform((values - centre) / bandwidth)
    return ndtri(total / present.sum(axis=0))


def _scores_in_lanes(values: Array, lanes: Array, parameters: Array) -> Array:
    flat = _scores(values.reshape(1, -1), parameters[:, lanes.ravel().astype(int)])
    return flat.reshape(values.shape).clip(-2 * _FARTHEST, 2 * _FARTHEST)


def _inverse(scores: Array, parameters: Array) -> Array:
    # In bandwidths from the least value, the root is as exact in any units.
    bandwidth, least = parameters[:2]
    unit = np.vstack([bandwidth / bandwidth, (parameters[1:] - least) / bandwidth])
    forward = partial(_scores_in_lanes, parameters=unit)
    lanes = np.arange(least.size)
    out = np.empty(scores.shape)
    rows = max(1, _BATCH_VALUES // max(1, least.size))
    for start in range(0, len(scores), rows):
        z = scores[start : start + rows].clip(-_FARTHEST, _FARTHEST)
        out[start : start + rows] = solve(
            forward, z, z - 1, z + 1 + np.fmax.reduce(unit[1:]), lanes
        )
    return least + bandwidth * out


KDE = Margin(("bandwidth",), {"scott": _fit}, _scores, _inverse, keeps_sample=True)

"""Drawing the GEV or Pareto parameters that could have given a sample (Weerahandi 1993).

A sample is `from_reduced(y, parameters)`, with y a standard Gumbel or exponential sample.
Each new draw of y has one set of parameters that gives the observed L-moments, and quantiles over
those sets make an interval. A resample of the values would not do: it has none beyond the record,
and its interval of a 100-year level from 30 maxima holds the truth about 72% of the time.
"""

from collections.abc import Callable

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.lanes import extent
from xcompound.margins.distributions.shaped import from_reduced

_SHAPES = np.sinh(np.linspace(2.5, -2, 46))  # the tail gets heavier, so each ratio rises


def draw_gev(sample: Array, rng: np.random.Generator) -> Array:
    """Return a location, scale and shape for each lane."""
    mean, spread, skewness = lmoments(sample)
    y = rng.gumbel(size=len(sample))
    shape, own_mean, own_spread = _match(sample, skewness, lambda size: y[:size], skewness=True)
    scale = spread / own_spread
    return np.stack([mean - scale * own_mean, scale, shape])


def draw_pareto(sample: Array, start: Array, rng: np.random.Generator | None) -> Array:
    """Return the same, for the known location `start`.

    Without `rng`, y is at the plotting positions of Cunnane (1978). That makes an estimate whose
    periods are too long about as often as too short; by plain L-moments most are too long.
    """
    y = None if rng is None else rng.exponential(size=len(sample))

    def standard(size: int) -> Array:
        return -np.log((np.arange(size) + 0.6) / (size + 0.2)) if y is None else y[:size]

    mean, spread, _ = lmoments(sample)
    shape, own_mean, _ = _match(sample, spread / (mean - start), standard, skewness=False)
    return np.stack([start, (mean - start) / own_mean, shape])


def _match(sample: Array, ratio: Array, y: Callable[[int], Array], *, skewness: bool) -> Array:
    """Return the shape that gives y this L-skewness or L-CV, and y's mean and L-scale with it."""

    def moments(size: int, shapes: Array) -> Array:
        standard = np.stack([np.zeros_like(shapes), np.ones_like(shapes), shapes])
        return np.array(lmoments(from_reduced(y(size)[:, None], standard)))

    sizes, found = extent(sample)[0].astype(int), np.full((3, ratio.size), np.nan)
    for size in np.unique(sizes[np.isfinite(ratio)]):
        table, lanes = moments(size, _SHAPES), sizes == size
        shape = np.interp(ratio[lanes], table[2] if skewness else table[1] / table[0], _SHAPES)
        found[:, lanes] = shape, *moments(size, shape)[:2]
    return found

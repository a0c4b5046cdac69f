"""Random draws of GEV or Pareto parameters, for generalised confidence intervals (Weerahandi 1993).

A sample is `from_reduced(y, parameters)`, with y a standard Gumbel or exponential sample. For each
new draw of y, one set of parameters reproduces the observed L-moments. These sets are a confidence
distribution, whose quantiles give an interval. Resampling the values would not do: a resample has
none beyond the record, and its interval of a 100-year level from 30 maxima holds the truth about
72% of the time.
"""

from collections.abc import Callable

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.lanes import extent
from xcompound.margins.distributions.shaped import from_reduced

_SHAPES = np.sinh(np.linspace(2.5, -2, 46))  # ever heavier tails, so that both ratios rise


def draw_gev(sample: Array, rng: np.random.Generator) -> Array:
    """Draw a location, scale and shape for each lane."""
    mean, spread, skewness = lmoments(sample)
    y = rng.gumbel(size=len(sample))
    shape, standard_mean, standard_spread = _match(
        sample, skewness, lambda size: y[:size], by_skewness=True
    )
    scale = spread / standard_spread
    return np.stack([mean - scale * standard_mean, scale, shape])


def draw_pareto(sample: Array, start: Array, rng: np.random.Generator | None) -> Array:
    """Draw a scale and shape for each lane, and return them after the known location `start`.

    Without `rng`, y is at the plotting positions of Cunnane (1978). That makes an estimate whose
    periods are too long about as often as too short; by plain L-moments most are too long.
    """
    y = None if rng is None else rng.exponential(size=len(sample))

    def variates(size: int) -> Array:
        return -np.log((np.arange(size) + 0.6) / (size + 0.2)) if y is None else y[:size]

    mean, spread, _ = lmoments(sample)
    mean_excess = mean - start
    shape, standard_mean, _ = _match(sample, spread / mean_excess, variates, by_skewness=False)
    return np.stack([start, mean_excess / standard_mean, shape])


def _match(
    sample: Array, ratio: Array, variates: Callable[[int], Array], *, by_skewness: bool
) -> Array:
    """Return the shape at which the reduced `variates` give a sample this L-skewness or L-CV.

    After it come that sample's mean and L-scale, at a location of 0 and a scale of 1.
    """

    def moments(size: int, shapes: Array) -> Array:
        standard = np.stack([np.zeros_like(shapes), np.ones_like(shapes), shapes])
        return np.array(lmoments(from_reduced(variates(size)[:, None], standard)))

    sizes = extent(sample)[0].astype(int)
    matched = np.full((3, ratio.size), np.nan)
    for size in np.unique(sizes[np.isfinite(ratio)]):
        lanes = sizes == size
        means, spreads, skewnesses = moments(size, _SHAPES)
        shape = np.interp(ratio[lanes], skewnesses if by_skewness else spreads / means, _SHAPES)
        matched[:, lanes] = shape, *moments(size, shape)[:2]
    return matched

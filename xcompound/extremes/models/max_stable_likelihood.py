"""The pairwise likelihood of a max-stable process, and the search for its highest peak.

A point holds the *level*, which is ln (h / range)^smooth at the pairs' typical distance h, then
the smoothness, and any nugget.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import ndtri

from xcompound.extremes.estimation.newton import Expansion, Peak, climb
from xcompound.kernels import Array
from xcompound.kernels.extremes import pairs as kernels

BOUNDS = np.array([[-14, 0.02, 0], [20, 2, 0.999]])

_STARTS = (-6, -4, -2.5, -1, 0, 1, 2.5), (0.4, 1.1, 1.9), (0, 0.2, 0.6)
_SCREENED_PAIRS, _REGRESSED_PAIRS = 48, 150
# In simulations, a peak had a higher rival only if its curvature left the level a standard error
# over 0.2, or the logarithms of the distances had a standard deviation over 1.4, as in clusters.
_SHARP, _CLUSTERED = 0.1, 1.0


def planes(standard: Array) -> tuple[Array, Array]:
    """Return what the kernels take of (step, site) unit Fréchet values."""
    values = np.ascontiguousarray(standard.T)
    return np.log(values), 1 / values


@dataclass(frozen=True, eq=False)
class Pairwise:
    """The likelihood of (2, pair) `pairs`, whose distances have the centred logarithms `spans`."""

    schlather: bool
    planes: tuple[Array, Array]
    pairs: Array
    spans: Array
    _scores: dict[bytes, Array] = field(default_factory=dict, init=False)

    def peak(self, bounds: Array) -> Peak:
        """Climb once, and from further starts unless that peak leaves no doubt."""
        first = climb(self.expand, self._by_moments()[: bounds.shape[1]], bounds)
        inside = first.reached and np.array_equal(first.free, bounds[0] < bounds[1])
        if inside and first.inverse()[0, 0] < _SHARP**2 and self.spans.std() < _CLUSTERED:
            return first
        others = (climb(self.expand, start, bounds) for start in self._starts(bounds))
        return max(first, *others, key=lambda one: one.value)

    def expand(self, point: Array) -> Expansion:
        """Return the log-likelihood and its derivatives."""
        own, slope, bend, by_nugget = self._own(point)
        slopes = np.array([slope, slope * self.spans, by_nugget][: point.size])
        (value, first, second), scores = self._sums(self.pairs, own, slopes)
        self._scores[point.tobytes()] = scores.T
        hessian = slopes * second @ slopes.T
        if self.schlather:
            hessian[:2, :2] += self._design * (first * bend) @ self._design.T
        if point.size > 2:
            mixed = slopes[:2] @ first / (point[2] - 1)
            hessian[2, :2] += mixed
            hessian[:2, 2] += mixed
        return value.sum(), slopes @ first, hessian

    def scores(self, point: Array) -> Array:
        """Return the gradient as (step, parameter), which `expand` has usually found already."""
        if point.tobytes() not in self._scores:
            self.expand(point)
        return self._scores[point.tobytes()]

    @cached_property
    def _design(self) -> Array:
        return np.array([np.ones(self.spans.size), self.spans])

    def _own(self, point: Array) -> tuple[Array, Array, Array | float, Array | float]:
        """Return the pairs' own parameters, with their derivatives.

        These are the first and second in ln γ, and the first in the nugget.
        """
        level = point[0] + point[1] * self.spans
        if not self.schlather:
            return (np.log(2) + level) / 2, np.full(level.shape, 0.5), 0, 0
        power, nugget = np.exp(level), point[2] if len(point) > 2 else 0
        correlation = np.exp(-power)
        slope = (1 - nugget) * power * correlation
        return nugget - (1 - nugget) * np.expm1(-power), slope, slope * (1 - power), correlation

    def _sums(self, pairs: Array, own: Array, slopes: Array) -> tuple[Array, Array]:
        kernel = kernels.schlather if self.schlather else kernels.husler_reiss
        return kernel(*self.planes, pairs, own, 0.0, slopes)

    def _by_moments(self) -> Array:
        """Return the line through some pairs' levels, which their extremal coefficients imply."""
        some = slice(None, None, -(-self.spans.size // _REGRESSED_PAIRS))
        p, q = self.planes[1][self.pairs[:, some]]
        both, least = (np.fmax(x, 0).sum(axis=1) for x in (p + q, np.minimum(p, q)))  # skips gaps
        theta = (both / least / 2).clip(1.001, 1.69 if self.schlather else 1.95)
        powers = -np.log1p(-2 * (theta - 1) ** 2) if self.schlather else 2 * ndtri(theta / 2) ** 2
        levels, spans = np.log(powers), self.spans[some]
        level = levels.mean()
        return np.array([level, (levels - level) @ spans / max(spans @ spans, 1e-9), 0])

    def _starts(self, bounds: Array) -> Array:
        """Return a grid's best point at each level and at each shape, by a few of the pairs."""
        axes = [np.unique(np.clip(a, *ends)) for a, ends in zip(_STARTS, bounds.T, strict=False)]
        grid = np.array(list(product(*axes)))
        few = np.argsort(self.spans)[:: max(self.spans.size // _SCREENED_PAIRS, 1)]
        own = replace(self, spans=self.spans[few])._own(grid.T[..., None])[0]
        tiled = np.tile(self.pairs.take(few, axis=1), len(grid))
        values = self._sums(tiled, own.ravel(), np.empty((0, 0)))[0][0]
        ranked = grid[np.argsort(-values.reshape(own.shape).sum(axis=1))]
        bests = (np.unique(part, axis=0, return_index=True)[1] for part in np.hsplit(ranked, [1]))
        return ranked[np.union1d(*bests)]

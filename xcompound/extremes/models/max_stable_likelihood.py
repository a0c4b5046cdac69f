"""The pairwise likelihood of a max-stable process, and the search for its highest peak.

A point holds the *level*, which is ln (h / range)^smooth at the pairs' typical distance h, then
the smoothness, and any nugget.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from xcompound.extremes.estimation.newton import Expansion, Peak, maximise
from xcompound.kernels import Array
from xcompound.kernels.extremes import pairs as kernels
from xcompound.kernels.extremes.max_stable import by_moments, derivatives, own_parameters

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
        stride = -(-self.spans.size // _REGRESSED_PAIRS)
        line = by_moments(self.schlather, self.planes[1], self.pairs, self.spans, stride)
        first = maximise(self.expand, line[: bounds.shape[1]], bounds)
        inside = first.reached and (first.free == (bounds[0] < bounds[1])).all()
        clustered = self.spans @ self.spans >= _CLUSTERED**2 * self.spans.size
        if inside and first.inverse()[0, 0] < _SHARP**2 and not clustered:
            return first
        others = (maximise(self.expand, start, bounds) for start in self._starts(bounds))
        return max(first, *others, key=lambda one: one.value)

    def expand(self, point: Array) -> Expansion:
        """Return the log-likelihood and its derivatives."""
        own, slopes, bends = own_parameters(self.schlather, self.spans, point)
        sums, scores = self._sums(self.pairs, own, slopes)
        self._scores[point.tobytes()] = scores.T
        return sums[0].sum(), *derivatives(sums, slopes, bends, self.spans, point)

    def scores(self, point: Array) -> Array:
        """Return the gradient as (step, parameter), which `expand` has usually found already."""
        if point.tobytes() not in self._scores:
            self.expand(point)
        return self._scores[point.tobytes()]

    def _sums(self, pairs: Array, own: Array, slopes: Array) -> tuple[Array, Array]:
        kernel = kernels.schlather if self.schlather else kernels.husler_reiss
        return kernel(*self.planes, pairs, own, 0.0, slopes)

    def _starts(self, bounds: Array) -> Array:
        """Return a grid's best point at each level and at each shape, by a few of the pairs."""
        axes = [np.unique(np.clip(a, *ends)) for a, ends in zip(_STARTS, bounds.T, strict=False)]
        grid = np.array(list(product(*axes)))
        few = np.argsort(self.spans)[:: max(self.spans.size // _SCREENED_PAIRS, 1)]
        own = np.array([own_parameters(self.schlather, self.spans[few], at)[0] for at in grid])
        tiled = np.tile(self.pairs.take(few, axis=1), len(grid))
        values = self._sums(tiled, own.ravel(), np.empty((0, 0)))[0][0]
        ranked = grid[np.argsort(-values.reshape(own.shape).sum(axis=1))]
        bests = (np.unique(part, axis=0, return_index=True)[1] for part in np.hsplit(ranked, [1]))
        return ranked[np.union1d(*bests)]

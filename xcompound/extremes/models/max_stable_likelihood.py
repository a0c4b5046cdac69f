"""The pairwise likelihood of a max-stable process, and the search for its global maximum.

With γ = (h / range)^smooth, ln γ is a straight line in the logarithm of the distance h. The
parameters are that line's *intercept* at the geometric mean of the pairs' distances, its slope
`smooth`, and any nugget. The intercept is far less correlated with the slope than the range is.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from xcompound.extremes.estimation import newton
from xcompound.kernels import Array
from xcompound.kernels.extremes import pairs as kernels
from xcompound.kernels.extremes.max_stable import chain_rule, moment_estimate, pair_dependence

BOUNDS = np.array([[-14, 0.02, 0], [20, 2, 0.999]])

_START_GRID = (-6, -4, -2.5, -1, 0, 1, 2.5), (0.4, 1.1, 1.9), (0, 0.2, 0.6)
_GRID_PAIRS = 48  # about so many pairs rank the points of that grid
_MOMENT_PAIRS = 150  # at most so many give the moment estimate

# In simulations, the maximum next to the moment estimate was not the global one only if the Hessian
# gave the intercept a standard error over 0.2, or if the logarithms of the distances had a standard
# deviation over 1.4, as when the sites lie in clusters.
_PRECISE_INTERCEPT = 0.1
_CLUSTERED = 1.0


def logs_and_inverses(frechet: Array) -> tuple[Array, Array]:
    """Return ln z and 1 / z of (step, site) unit Fréchet values, as the kernels' (site, step)."""
    z = np.ascontiguousarray(frechet.T)
    return np.log(z), 1 / z


@dataclass(frozen=True, eq=False)
class Pairwise:
    """The likelihood of (2, pair) `pairs`, under Schlather's process or else Brown-Resnick's.

    `data` are from `logs_and_inverses`, and the pairs' `log_distances` have a mean of 0.
    """

    schlather: bool
    data: tuple[Array, Array]
    pairs: Array
    log_distances: Array
    _scores: dict[bytes, Array] = field(default_factory=dict, init=False)

    def maximise(self, bounds: Array) -> newton.Peak:
        """Start from a moment estimate, and from a grid too if there may be several maxima."""
        pair_count = self.log_distances.size
        stride = -(-pair_count // _MOMENT_PAIRS)
        _, inverses = self.data
        moments = moment_estimate(self.schlather, inverses, self.pairs, self.log_distances, stride)
        first = newton.maximise(self.expand, moments[: bounds.shape[1]], bounds)
        interior = first.reached and (first.free == (bounds[0] < bounds[1])).all()
        clustered = self.log_distances @ self.log_distances >= _CLUSTERED**2 * pair_count
        if interior and first.inverse()[0, 0] < _PRECISE_INTERCEPT**2 and not clustered:
            return first
        others = (
            newton.maximise(self.expand, start, bounds) for start in self._grid_starts(bounds)
        )
        return max(first, *others, key=lambda maximum: maximum.value)

    def expand(self, parameters: Array) -> newton.Expansion:
        """Return the log-likelihood, its gradient and its Hessian."""
        dependence, slopes, curvatures = pair_dependence(
            self.schlather, self.log_distances, parameters
        )
        sums, scores = self._sums(self.pairs, dependence, slopes)
        self._scores[parameters.tobytes()] = scores.T
        gradient, hessian = chain_rule(sums, slopes, curvatures, self.log_distances, parameters)
        return sums[0].sum(), gradient, hessian

    def scores(self, parameters: Array) -> Array:
        """Return each step's gradient as (step, parameter), which `expand` has usually cached."""
        if parameters.tobytes() not in self._scores:
            self.expand(parameters)
        return self._scores[parameters.tobytes()]

    def _sums(self, pairs: Array, dependence: Array, slopes: Array) -> tuple[Array, Array]:
        kernel = kernels.schlather if self.schlather else kernels.husler_reiss
        return kernel(*self.data, pairs, dependence, 0.0, slopes)

    def _grid_starts(self, bounds: Array) -> Array:
        """Return the grid's best point for each intercept, and for each smoothness and nugget.

        The points are ranked by the likelihood of a few pairs, which span all the distances.
        """
        axes = [
            np.unique(np.clip(values, lower, upper))
            for values, lower, upper in zip(_START_GRID, *bounds, strict=False)
        ]
        grid = np.array(list(product(*axes)))
        stride = max(self.log_distances.size // _GRID_PAIRS, 1)
        subset = np.argsort(self.log_distances)[::stride]
        dependence = np.array(
            [
                pair_dependence(self.schlather, self.log_distances[subset], point)[0]
                for point in grid
            ]
        )
        pairs = np.tile(self.pairs.take(subset, axis=1), len(grid))
        sums, _ = self._sums(pairs, dependence.ravel(), np.empty((0, 0)))
        log_likelihoods = sums[0].reshape(dependence.shape).sum(axis=1)
        ranked = grid[np.argsort(-log_likelihoods)]
        _, best_by_intercept = np.unique(ranked[:, :1], axis=0, return_index=True)
        _, best_by_rest = np.unique(ranked[:, 1:], axis=0, return_index=True)
        return ranked[np.union1d(best_by_intercept, best_by_rest)]

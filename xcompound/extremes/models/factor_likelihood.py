"""The likelihood of a one-factor copula: at each step, an integral over the hidden factor.

A site's parameter is the *strength* of its link to the factor, which is −ln(1 − τ) for
Kendall's τ. The integral runs over the factor's normal score, by the trapezoidal rule. The more
sites there are, the better they fix the factor, and the narrower is the integrand. So each step has
its own *window* of nodes, which closes in on it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from xcompound.chunking.batches import batches
from xcompound.extremes.dependence import Observations
from xcompound.extremes.estimation.sandwich import without_blocks
from xcompound.extremes.models.structured_likelihood import (
    LEAST_CURVATURE,
    STEP,
    Divide,
    Likelihood,
)
from xcompound.kernels import Array

_NODES = np.linspace(0, 1, 32)  # across a window
_FIRST_WINDOW = (-6.0, 6.0)  # in normal scores
_FARTHEST = 20.0
_MOST_MOVES = 12  # of a window
_MOST_TERMS = 15_000  # that are held at a time
_DEGREE = 4  # of the polynomials in the factor that stand for a site's score within a window

# A window is drawn around the nodes whose log integrand is within `_DEPTH` of the greatest. It
# serves while its ends lie below `_NEGLIGIBLE`, and at least half of its nodes lie above.
_DEPTH = 20
_NEGLIGIBLE = 13

_STRONGEST = 3.9  # a τ of 0.98, about the greatest that the Gumbel copula's kernels can draw


class Link(NamedTuple):
    """A family's parameter at a strength, and its log density at (u, factor's score, parameter).

    The pair copulas' kernels would transform u and the factor anew for each of their combinations,
    which is several times slower than these formulas, whose arguments broadcast.
    """

    parameter: Callable[[Array], Array]
    log_density: Callable[[Array, Array, Array], Array]


def _gumbel(u: Array, factor: Array, theta: Array) -> Array:
    x = -np.log(u)
    y = -log_ndtr(factor)
    log_x = np.log(x)
    log_y = np.log(y)
    gap = np.abs(log_x - log_y)
    log_norm = np.maximum(log_x, log_y) + np.log(1 + np.exp(-theta * gap)) / theta
    norm = np.exp(log_norm)  # (x^θ + y^θ)^(1/θ)
    powers = (theta - 1) * (log_x + log_y) + (1 - 2 * theta) * log_norm
    return x + y - norm + powers + np.log(norm + (theta - 1))


def _gaussian(u: Array, factor: Array, rho: Array) -> Array:
    score = ndtri(u)
    variance = 1 - rho**2
    return (score**2 - np.log(variance)) / 2 - (score - rho * factor) ** 2 / (2 * variance)


LINKS = {
    "gumbel": Link(np.exp, _gumbel),
    "gaussian": Link(lambda strength: np.cos(np.pi / 2 * np.exp(-strength)), _gaussian),
}


class _Batch(NamedTuple):
    """Some steps, with their log densities and the (step, node) weights of the factor's values.

    `links` are the log densities of the links, as (step, node, site).
    """

    steps: Array
    log_densities: Array
    weights: Array
    links: Array


class OneFactor(Likelihood):
    """The likelihood with links of one `family`. A site of `direction` −1 sees 1 − the factor."""

    def __init__(self, uniform: Array, family: str, direction: Array) -> None:
        self.uniform = uniform
        self.family = family
        self.direction = direction
        self.bounds = np.outer([2 * STEP, _STRONGEST], np.ones(direction.size))
        self.windows = np.tile(_FIRST_WINDOW, (len(uniform), 1))

    def value(self, point: Array) -> float:
        """Sum over the steps."""
        return sum(batch.log_densities.sum() for batch in self._integrate(point))

    def expand(self, point: Array) -> tuple[Array, Divide]:
        """Take the information of a known factor, less the variance of its score (Louis 1982).

        The first is diagonal. The second has nearly a low rank at each step, and is kept as the
        root of that part and the diagonal of the rest.
        """
        gradient = np.zeros(point.size)
        information = np.zeros(point.size)
        roots = []
        powers = np.vander(_NODES - 0.5, _DEGREE + 1, increasing=True)
        for steps, _, weights, links in self._integrate(point):
            ahead = self._links(steps, point + STEP)
            behind = self._links(steps, point - STEP)
            scores = (ahead - behind) / (2 * STEP)
            gradient += np.tensordot(weights, scores)
            information += np.tensordot(weights, 2 * links - ahead - behind) / STEP**2
            root_weights = np.sqrt(weights)[..., None]
            polynomials = np.linalg.qr(root_weights * powers).Q[..., 1:] * root_weights
            root = polynomials.mT @ scores
            roots.extend(root)
            variances = np.tensordot(weights, (scores - weights[:, None] @ scores) ** 2)
            information -= variances - np.sum(root**2, axis=(0, 1))
        return gradient, partial(_divide, information, np.concatenate(roots))

    def jackknife_scores(self, point: Array, observed: Observations) -> Array:
        """Start each sample from the windows of the whole."""
        scores = []
        samples = zip(observed.jackknife_samples(), without_blocks(self.windows), strict=True)
        for uniform, windows in samples:
            part = OneFactor(uniform, self.family, self.direction)
            part.windows = windows
            rises = [
                np.tensordot(weights, part._links(steps, point + STEP) - links)
                for steps, _, weights, links in part._integrate(point)
            ]
            scores.append(np.sum(rises, axis=0) / STEP)
        return np.array(scores)

    def _integrate(self, strength: Array) -> Iterator[_Batch]:
        """Move each step's window until it serves, and yield the steps as they settle."""
        all_steps = np.arange(len(self.uniform))
        for part in batches(all_steps.size, _NODES.size * strength.size, _MOST_TERMS):
            steps = all_steps[part]
            for moves in range(_MOST_MOVES + 1):
                factor = self._factor(steps)
                links = self._links(steps, strength)
                spacing = factor[:, 1:2] - factor[:, :1]
                terms = links.sum(axis=2) - factor**2 / 2 + np.log(spacing / np.sqrt(2 * np.pi))
                better, serves = _better_windows(factor, terms)
                serves |= moves == _MOST_MOVES
                if serves.any():
                    log_densities = np.logaddexp.reduce(terms[serves], axis=1)
                    weights = np.exp(terms[serves] - log_densities[:, None])
                    yield _Batch(steps[serves], log_densities, weights, links[serves])
                steps = steps[~serves]
                self.windows[steps] = better[~serves]
                if not steps.size:
                    break

    def _factor(self, steps: Array) -> Array:
        """Return the normal scores of the factor at the nodes, as (step, node)."""
        low, high = self.windows[steps].T[..., None]
        return low * (1 - _NODES) + high * _NODES

    def _links(self, steps: Array, strength: Array) -> Array:
        """Return the log density of each link as (step, node, site), and 0 for a missing value."""
        parameter, log_density = LINKS[self.family]
        factor = self._factor(steps)[:, None]
        links = np.empty((steps.size, strength.size, _NODES.size))
        for direction in np.unique(self.direction):
            sites = self.direction == direction
            uniform = self.uniform[steps][:, sites, None]
            links[:, sites] = log_density(
                uniform, direction * factor, parameter(strength[sites, None])
            )
        links[np.isnan(self.uniform[steps])] = 0
        return links.mT


def _better_windows(factor: Array, log_integrand: Array) -> tuple[Array, Array]:
    """Return windows that fit a (step, node) integrand better, and whether the present ones serve.

    An end that cuts the integrand off moves out by the window's width.
    """
    depth = log_integrand.max(axis=1, keepdims=True) - log_integrand
    ends = factor[:, [0, -1]]
    outward = np.diff(ends) * [-1, 1]
    cut_off = (depth[:, [0, -1]] < _NEGLIGIBLE) & (np.abs(ends) < _FARTHEST)
    within = np.where(depth < _DEPTH, factor, np.nan)
    tight = np.stack([np.fmin.reduce(within, axis=1), np.fmax.reduce(within, axis=1)], axis=1)
    better = np.where(cut_off, ends + outward, tight + outward * _NODES[1])
    serves = ~cut_off.any(axis=1) & (np.mean(depth < _NEGLIGIBLE, axis=1) >= 0.5)
    return better.clip(-_FARTHEST, _FARTHEST), serves


def _divide(diagonal: Array, root: Array, scores: Array, free: Array) -> Array:
    """Divide by diag(`diagonal`) − `root`ᵀ`root`, in a time that is linear in many sites."""
    scale = free / np.sqrt(np.maximum(np.abs(diagonal), LEAST_CURVATURE))
    _, singular_values, axes = np.linalg.svd(root * scale, full_matrices=False)
    curvatures = np.maximum(np.abs(1 - singular_values**2), LEAST_CURVATURE)
    scaled = scores * scale
    return (scaled + (scaled @ axes.T * (1 / curvatures - 1)) @ axes) * scale

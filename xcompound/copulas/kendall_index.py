"""The index Φ⁻¹(K(C(u))) of the copulas that have no formula for Kendall's distribution K.

A pair's K is tabulated from `kendall_distribution`. That takes over a second for one lane of three
variables, so `sampled`, which takes under a millisecond, is the fast path for vines.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from xcompound.copulas import library, pairs
from xcompound.copulas.canonical import Vine
from xcompound.copulas.conditional import BELOW
from xcompound.copulas.distribution import as_level, level, levels_with_sample, sobol
from xcompound.copulas.families import FAMILIES, Selection
from xcompound.copulas.kendall import kendall_distribution
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import MOST_VARIABLES
from xcompound.copulas.vine import VineModel, pair_at
from xcompound.kernels import Array
from xcompound.kernels.joint import remap
from xcompound.kernels.pairs.table import kendall_knots, like_knots
from xcompound.kernels.special import to_normal, to_uniform
from xcompound.slots.models import Parameters

_KNOTS = np.linspace(-4.5, 4.5, 19)  # roughly the indices at which a pair's K is integrated
_FINE = np.linspace(-4.5, 4.5, 91)
_POINTS, _PAIR_POINTS = 1024, 4096  # that stand for a vine, and for a single pair
_STRETCH = 1.5


def integrated(model: VineModel, parameters: Parameters, values: Sequence[Array]) -> Array:
    """Return Φ⁻¹(K(C(Φ(values)))) for a batch of dependent pairs, with K by quadrature."""
    knots, scores = _pair_knots(pair_at(parameters, 0), model.selection)
    return remap(level(model, parameters, values), knots.T.copy(), scores.T.copy())


def sampled(model: VineModel, parameters: Parameters, values: Sequence[Array]) -> Array:
    """Return Φ⁻¹(K(C(Φ(values)))) for a batch of any vines, with K from fixed points."""
    # K is taken of the very approximation of C that scores the values, so that the error of the
    # approximation leaves the index standard normal.
    points, weights = _points(model.variables)
    own, levels = np.split(levels_with_sample(model, parameters, values, points), [weights.size])
    return remap(like_knots(levels, weights), *kendall_knots(own.T, weights))


@cache
def _points(variables: int) -> tuple[Array, Array]:
    """Return points (place, point) that favour both tails, and the weights that undo this.

    The sequence's first and most even coordinate is stretched, and turned towards the direction
    in which C grows fastest under moderate dependence.
    """
    # Beyond three variables, C itself is made from the sequence's leading coordinates.
    others = np.arange(1, variables) + (0 if variables <= 3 else MOST_VARIABLES)
    size = _PAIR_POINTS if variables == 2 else _POINTS
    scores = to_normal(sobol(others[-1] + 1, size)[[0, *others]])
    weights = np.exp(0.5 * (1 - _STRETCH**2) * scores[0] ** 2)
    scores[0] *= _STRETCH
    mirror = np.arange(1.0, variables + 1)[:, None] ** -0.4
    mirror[0] -= np.linalg.norm(mirror)
    scores -= 2 * mirror * (mirror * scores).sum(axis=0) / (mirror**2).sum()
    return to_uniform(scores), weights / weights.sum()


def _pair_knots(pair: Pair, selection: Selection) -> tuple[Array, Array]:
    """Return levels Φ⁻¹(t) and their scores Φ⁻¹(K(t)), both (knot, lane)."""
    centre = _centre(pair, selection)
    a = _diagonal(_FINE, centre)
    scores = np.empty(a.shape)
    for name, rotation, lanes in pairs.alike(pair):
        if selection.kernels(name) and FAMILIES[name].parameters == 1:
            scores[:, lanes] = _tabulated(name, rotation)(centre[lanes])
        else:
            scores[:, lanes] = _quadrature(pair.take(lanes), selection)
    levels = as_level(pairs.cdf(pair, a, a, selection))
    return np.maximum.accumulate(levels), np.maximum.accumulate(scores)


def _centre(pair: Pair, selection: Selection) -> Array:
    half = np.full((1, pair.family.size), 0.5)
    return pairs.cdf(pair, half, half, selection)[0]


def _diagonal(knots: Array, centre: Array) -> Array:
    """Return the points (a, a) at which the index is about `knots`, given C(½, ½)."""
    # The sine is the standard deviation of the mean of both scores, were the copula Gaussian.
    return to_uniform(knots[:, None] * np.sin(np.pi * centre))


@cache
def _tabulated(name: str, rotation: int) -> Callable[[Array], Array]:
    """Return what `_quadrature` gives for a compiled family, as a function of C(½, ½)."""
    from scipy.interpolate import PchipInterpolator

    selection, family = Selection((name,)), FAMILIES[name]
    kernels: Any = family.kernels
    tau = np.sin(np.linspace(-1 if family.both_signs else 0, 1, 64) * np.pi / 2)
    tau = 0.9999 * (tau if family.both_signs else tau**2)
    theta = np.unique(library.invert_tau(name, tau, kernels.LOWEST, kernels.HIGHEST))
    pair = Pair.of(name, rotation, theta)
    centres, kept = np.unique(_centre(pair, selection), return_index=True)
    return PchipInterpolator(centres, _quadrature(pair.take(kept), selection), axis=1)


def _quadrature(pair: Pair, selection: Selection) -> Array:
    """Return Φ⁻¹(K(C(a, a))) along the fine `_diagonal`."""
    from scipy.interpolate import PchipInterpolator

    a = _diagonal(_KNOTS, _centre(pair, selection))
    levels, copula = pairs.cdf(pair, a, a, selection), Vine({(0, 1): pair}, selection)
    found = kendall_distribution(copula, (BELOW, BELOW), levels)
    return PchipInterpolator(_KNOTS, as_level(found))(_FINE)

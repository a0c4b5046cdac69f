"""The distribution function C of a fitted vine, as a *level*: Φ⁻¹(C) at given normal scores.

Beyond two variables C has no closed form. Both approximations here never fall as an input rises,
and neither draws random numbers.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from xcompound.copulas import pairs
from xcompound.copulas.families import UNFITTED
from xcompound.copulas.pairs import Pair
from xcompound.copulas.vine import VineModel, pair_at, take_lanes
from xcompound.kernels import Array
from xcompound.kernels.joint import LEAST, MOST, integrate_table, interpolate_table, weight_below
from xcompound.kernels.lanes import BLOCK
from xcompound.kernels.special import to_normal, to_uniform
from xcompound.slots.models import Parameters

# The normal scores at which three variables are tabulated, closest where values are common.
_NODES = np.r_[
    [-6.4, -4.3, -3.3, -2.65, -2.1, -1.6, -1.15, -0.7, -0.25],
    [0.2, 0.65, 1.1, 1.6, 2.2, 2.9, 3.9, 6.4],
]
_SUPPORT = 8192  # points that stand for a vine of more variables
_POWERS = (1.0, 1.5, 2.2, 3.3)  # each of these pulls a quarter of them towards the lower tail
_TIE_BREAK = 1e-6  # this much independence keeps levels apart where no point lies below


def as_level(probabilities: Array) -> Array:
    """Return Φ⁻¹ of joint probabilities, kept finite."""
    return to_normal(np.clip(probabilities, LEAST, MOST))


def sobol(variables: int, size: int) -> Array:
    """Return the first points (variable, point) of Sobol's sequence, moved off the edges."""
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Sobol(variables, scramble=False).random(size).T + 0.5 / size)


def batches(model: VineModel, parameters: Parameters) -> Iterator[Array]:
    """Yield the numbers of the fitted lanes, as many at a time as `level` and `simulate` take."""
    fitted = np.flatnonzero(parameters["family"][0] != UNFITTED)
    # The kernels run over all of a batch for each family in it, so like goes with like.
    fitted = fitted[np.lexsort(parameters["family"][:, fitted])]
    size = {2: 4 * BLOCK, 3: BLOCK}.get(model.variables, 1)
    for start in range(0, fitted.size, size):
        yield fitted[start : start + size]


def simulate(model: VineModel, parameters: Parameters, points: Array) -> list[Array]:
    """Take uniform points (place, point) through each lane's vine, to (point, lane) by variable.

    The number of points must be a multiple of `BLOCK`.
    """
    width = parameters["family"].shape[-1]
    if width > 1:
        uniforms = [np.repeat(row[:, None], width, axis=1) for row in points]
        return model.inverse_rosenblatt(parameters, model.as_given(parameters, uniforms))
    # The kernels vectorise across lanes, so one lane is folded into many.
    folded = take_lanes(parameters, np.zeros(BLOCK, int))
    uniforms = model.as_given(folded, list(points.reshape(len(points), -1, BLOCK)))
    return [u.reshape(-1, 1) for u in model.inverse_rosenblatt(folded, uniforms)]


def level(model: VineModel, parameters: Parameters, values: Sequence[Array]) -> Array:
    """Return Φ⁻¹(C(Φ(values))) for one of the `batches`."""
    if model.variables == 2:
        u, v = map(to_uniform, model.in_order(parameters, values))
        return as_level(pairs.cdf(pair_at(parameters, 0), u, v, model.selection))
    if model.variables == 3:
        return _tabulated(model, parameters, model.in_order(parameters, values))
    return _sampled(model, parameters, values)


def _tabulated(model: VineModel, parameters: Parameters, ordered: Sequence[Array]) -> Array:
    """Tabulate C(r, a, b) = ∫₀ʳ C₃(h(a | w), h(b | w)) dw over the root, and interpolate."""
    first, second, third = (pair_at(parameters, edge) for edge in range(3))
    leads = model.shape(parameters, "partners")[1] == 0  # else the root is in the second place
    first = Pair(*(np.where(leads, a, b) for a, b in zip(first, pairs.flip(first), strict=True)))
    root, other = np.where(leads, ordered[:2], ordered[1::-1])

    bounds = to_uniform(_NODES[None])[0]
    weights = np.diff(bounds, prepend=0.0)
    centroids = -np.diff(np.exp(-0.5 * _NODES**2), prepend=0.0) / (np.sqrt(2 * np.pi) * weights)
    w, u = to_uniform(centroids[None]).reshape(-1, 1, 1), bounds[:, None]
    a, b = (pairs.hfunc(pair, w, u, model.selection) for pair in (first, second))
    table = pairs.cdf(third, a[:, :, None], b[:, None], model.selection)
    integrate_table(table, weights)
    return interpolate_table(table, _NODES, root, other, ordered[2])


def _sampled(model: VineModel, parameters: Parameters, values: Sequence[Array]) -> Array:
    """Add up the weights of the vine's own points that lie below each value, in one lane."""
    points, weights = _support(model.variables)
    support = np.array(simulate(model, parameters, points), np.float32)[..., 0]
    u = to_uniform(np.array(values)[..., 0])
    below = weight_below(support, weights, u.astype(np.float32))
    return as_level(((1 - _TIE_BREAK) * below + _TIE_BREAK * u.prod(axis=0))[:, None])


@cache
def _support(variables: int) -> tuple[Array, Array]:
    """Return points (place, point) that favour the lower tail, and the weights that undo this."""
    powers = np.repeat(_POWERS, _SUPPORT // len(_POWERS))
    points = sobol(variables, _SUPPORT) ** powers
    weights = 1 / np.sum([np.prod(points ** (1 / p - 1) / p, axis=0) for p in _POWERS], axis=0)
    return points, weights / weights.sum()

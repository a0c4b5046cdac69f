"""The distribution function C of a fitted vine, as a *level*: Φ⁻¹(C) at given normal scores.

Beyond two variables C has no closed form. Both approximations here never fall as an input rises,
and neither draws random numbers.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from xcompound.chunking.batches import batches as cached_batches
from xcompound.copulas import pairs
from xcompound.copulas.families import UNFITTED
from xcompound.copulas.pair_tables import tables
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import edges, pick, source
from xcompound.copulas.vine import VineModel, pair_at
from xcompound.kernels import Array
from xcompound.kernels.joint import LEAST, MOST
from xcompound.kernels.lanes import BLOCK
from xcompound.kernels.pairs.loops import TURN
from xcompound.kernels.pairs.points import (
    PAIR_NODES,
    group_weights,
    look_up,
    places,
    scores_at,
    weight_below,
)
from xcompound.kernels.pairs.table import NODES, integrate, interpolate, single_scores
from xcompound.kernels.special import to_normal, to_uniform
from xcompound.slots.models import Parameters

_SUPPORT = 8192  # points that stand for a vine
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
    """Yield the numbers of the fitted lanes, as many at a time as `level` takes."""
    fitted = np.flatnonzero(parameters["family"][0] != UNFITTED)
    # A table is made for lanes whose last pair has one family, so like goes with like.
    fitted = fitted[np.lexsort(parameters["family"][:, fitted])]
    size = 4 * BLOCK if model.variables <= 3 else BLOCK
    for start in range(0, fitted.size, size):
        yield fitted[start : start + size]


def level(model: VineModel, parameters: Parameters, values: Sequence[Array]) -> Array:
    """Return Φ⁻¹(C(Φ(values))) for one of the `batches`."""
    if model.variables == 2:
        u, v = map(_uniform, model.in_order(parameters, values))
        return as_level(pairs.cdf(pair_at(parameters, 0), u, v, model.selection))
    if model.variables == 3:
        return _tabulated(model, parameters, model.in_order(parameters, values))
    return _sampled(
        model, parameters, model.in_order(parameters, values), np.empty((model.variables, 0))
    )


def levels_with_sample(
    model: VineModel, parameters: Parameters, values: Sequence[Array], points: Array
) -> Array:
    """Return the levels of uniform points (place, point) taken through the vine, then of values."""
    if model.variables > 3:
        return _sampled(model, parameters, model.in_order(parameters, values), points)
    return level(model, parameters, _after_sample(model, parameters, values, points))


def _after_sample(
    model: VineModel, parameters: Parameters, values: Sequence[Array], points: Array
) -> list[Array]:
    """Return (point, lane) of each variable: the sample's scores, and then the values.

    A pair is drawn exactly, since Tawn's copula can be too sharp for a table.
    """
    count, (rows, width) = points.shape[1], values[0].shape
    both = np.empty((model.variables, width, count + rows), np.float32)
    if model.variables == 2:
        uniforms = [np.broadcast_to(row[:, None], (count, width)) for row in points]
        sample = model.inverse_rosenblatt(parameters, model.as_given(parameters, uniforms))
        for row, drawn in zip(both, model.in_order(parameters, sample), strict=True):
            single_scores(np.require(drawn.T, float, ["C", "W"]), row)
    else:
        moved = np.empty((model.variables, width, count), np.uint16)
        for lane, drawn in enumerate(_drawn(model, parameters, _as_places(points))):
            moved[:, lane] = drawn
        both[..., :count] = scores_at(moved)
    both[..., count:] = np.swapaxes(model.in_order(parameters, values), 1, 2)
    return model.as_given(parameters, [row.T for row in both])


def _as_places(probabilities: Array) -> Array:
    return places(to_normal(probabilities).astype(np.float32))


def _uniform(scores: Array) -> Array:
    return to_uniform(np.ascontiguousarray(scores, float))


def _tabulated(model: VineModel, parameters: Parameters, ordered: Sequence[Array]) -> Array:
    """Tabulate C(r, a, b) = ∫₀ʳ C₃(h(a | w), h(b | w)) dw over the root, and interpolate."""
    first, second, third = (pair_at(parameters, edge) for edge in range(3))
    leads = model.shape(parameters, "partners")[1] == 0  # else the root is in the second place
    first = Pair(*(np.where(leads, a, b) for a, b in zip(first, pairs.flip(first), strict=True)))
    turned = pick(ordered, 1 - leads), pick(ordered, 0 + leads), ordered[2]
    root, other, last = (np.ascontiguousarray(x.T, np.float32) for x in turned)
    bounds = to_uniform(NODES[None])[0]
    weights = np.diff(bounds, prepend=0.0)
    centroids = -np.diff(np.exp(-0.5 * NODES**2), prepend=0.0) / (np.sqrt(2 * np.pi) * weights)
    w, u = to_uniform(centroids[None]).reshape(-1, 1, 1), bounds[:, None]
    a, b = (pairs.hfunc(pair, w, u, model.selection) for pair in (first, second))
    table, out = np.empty(NODES.size**3 * TURN, np.int32), np.empty(root.shape)
    for lanes in _alike(third.family):
        full = lanes.take(np.arange(TURN), mode="clip")
        given = third.take(full), a.take(full, axis=-1), b.take(full, axis=-1)
        integrate(pairs.cdf_on_grid(*given, model.selection).ravel(), weights, table)
        interpolate(table, lanes, root, other, last, out)
    return out.T


def _alike(families: Array) -> Iterator[Array]:
    """Yield the numbers of lanes that have one family, at most a `TURN` at a time."""
    for family in np.unique(families):
        lanes = np.flatnonzero(families == family)
        yield from (lanes[start : start + TURN] for start in range(0, lanes.size, TURN))


def _sampled(
    model: VineModel, parameters: Parameters, ordered: Sequence[Array], sample: Array
) -> Array:
    """Add up the weights of the vine's own points that lie below a sample and below each value."""
    (support, weights), count = _support(model.variables), sample.shape[1]
    scores = np.empty((model.variables, count + len(ordered[0])), np.float32)
    given, out = np.array(ordered, np.float32), np.empty((ordered[0].shape[1], scores.shape[1]))
    both = np.hstack([_as_places(sample), support])
    for lane, drawn in enumerate(_drawn(model, parameters, both)):
        scores[:, :count], scores[:, count:] = scores_at(drawn[:, :count]), given[..., lane]
        below = weight_below(drawn[:, count:].copy(), weights, places(scores))
        out[lane] = (1 - _TIE_BREAK) * below + _TIE_BREAK * _uniform(scores).prod(axis=0)
    return as_level(out).T


@cache
def _support(variables: int) -> tuple[Array, Array]:
    """Return independent points that favour the lower tail, and the weights that undo this."""
    powers = np.repeat(_POWERS, _SUPPORT // len(_POWERS))
    points = sobol(variables, _SUPPORT) ** powers
    weights = 1 / np.sum([np.prod(points ** (1 / p - 1) / p, axis=0) for p in _POWERS], axis=0)
    order = weights.argsort(kind="stable")  # so that a group's are nearly equal
    return _as_places(points.take(order, axis=1)), group_weights(weights[order])


def _drawn(model: VineModel, parameters: Parameters, points: Array) -> Iterator[Array]:
    """Yield the places of points as each lane's vine moves them. The next overwrite them."""
    size, (count, width) = model.variables, parameters["family"].shape
    steps, kinds = _steps(size, model.shape(parameters, "partners"))
    rows = np.empty((2 * size, size, points.shape[1]), np.uint16)
    rows[2 * np.arange(size), np.arange(size)] = points
    flat, ends = rows.reshape(-1, points.shape[1]), rows[::2, 0]
    for lanes in cached_batches(width, count * PAIR_NODES.size**2):
        own = (np.moveaxis(parameters[name][..., lanes], 0, -1) for name in Pair._fields)
        every = Pair(*(field.reshape(*field.shape[:-2], -1) for field in own))
        found = tables(every, model.selection, kinds).reshape(-1, count * kinds, PAIR_NODES.size**2)
        for lane, table in enumerate(found, lanes.start):
            look_up(table, steps[lane % len(steps)], flat)
            yield ends


def _steps(size: int, partners: Array) -> tuple[Array, int]:
    """Return what `look_up` does in each lane (lane, step, 4), and how many kinds of `tables`.

    That is `Traversal.backward`, with the row of a probability at its `source` and its tree.
    """
    by_edge, steps = dict(zip(edges(size), partners, strict=True)), []
    sources = {edge: source(by_edge, *edge) for edge in by_edge}
    kinds = 2 if any((code % 2).any() for code in sources.values()) else 1
    for tree, place in sorted(by_edge, key=lambda edge: (edge[1], -edge[0])):
        table = kinds * edges(size).index((tree, place))
        given, own = sources[tree, place] * size + tree, 2 * place * size + tree
        steps += [(table, given, own + 1, own), (table + 1, given, own + 1, own + size + 1)][:kinds]
    by_lane = np.array([np.broadcast_arrays(*step) for step in steps], np.intp)
    return np.ascontiguousarray(np.moveaxis(by_lane, -1, 0)), kinds

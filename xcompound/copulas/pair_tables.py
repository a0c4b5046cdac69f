"""Tables of the pair copulas' conditional quantiles, from which a vine's points are drawn.

A table is flat, with a float32 normal score at each pair of `PAIR_NODES`. Those of the compiled
families of one parameter are made once, and interpolated in that parameter.
"""

from functools import cache
from typing import Any

import numpy as np

from xcompound.copulas import pairs
from xcompound.copulas.families import FAMILIES, Selection
from xcompound.copulas.pairs import Pair
from xcompound.kernels import Array
from xcompound.kernels.pairs.points import PAIR_NODES, blend
from xcompound.kernels.pairs.table import single_scores
from xcompound.kernels.special import to_uniform

_STOCKED = 512  # values of a parameter: closest at its bounds, above all at independence


def tables(pair: Pair, selection: Selection, kinds: int) -> Array:
    """Return (lane, kind, node): v = h⁻¹(w | u), and as a second kind P(U ≤ u | V = v)."""
    out = np.empty((pair.family.size, kinds * PAIR_NODES.size**2), np.float32)
    left = np.ones(len(out), bool)
    for name, rotation, lanes in pairs.alike(pair):
        if selection.kernels(name) and FAMILIES[name].parameters == 1:
            thetas, stock = _stock(name, rotation, kinds)
            places = np.interp(pair.parameters[0, lanes], thetas, np.arange(_STOCKED))
            blend(stock, places, lanes, out)
            left[lanes] = False
    if left.any():
        out[left] = _computed(pair.take(np.flatnonzero(left)), selection, kinds)
    return out.reshape(len(out), kinds, -1)


@cache
def _stock(name: str, rotation: int, kinds: int) -> tuple[Array, Array]:
    kernels: Any = FAMILIES[name].kernels
    shares = np.sin(np.linspace(0, np.pi / 2, _STOCKED)) ** (2 if FAMILIES[name].both_signs else 4)
    thetas = kernels.LOWEST + (kernels.HIGHEST - kernels.LOWEST) * shares
    return thetas, _computed(Pair.of(name, rotation, thetas), Selection((name,)), kinds)


def _computed(pair: Pair, selection: Selection, kinds: int) -> Array:
    grid = to_uniform(PAIR_NODES[None])[0]
    w, u = (x.reshape(-1, 1) for x in np.meshgrid(grid, grid))
    found = [pairs.hinv(pair, u, w, selection)]
    if kinds == 2:
        found.append(pairs.hfunc(pairs.flip(pair), found[0], u, selection))
    flat = np.hstack([one.T for one in found]).copy()
    single_scores(flat, out := np.empty(flat.shape, np.float32))
    return out

"""A canonical vine between standard normal indices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Self

import numpy as np
from scipy.special import ndtr

from xcompound.copulas import pairs
from xcompound.copulas.families import NAMES, UNFITTED, Selection
from xcompound.copulas.pairs import Pair
from xcompound.copulas.vine import VineModel, pair_at
from xcompound.kernels import Array, multinormal
from xcompound.kernels.special import to_normal, to_uniform
from xcompound.probability.models.joint import ABOVE, BELOW, Box, Copula, as_lanes, to_score

_GAUSSIAN = NAMES.index("gaussian")


@dataclass(frozen=True)
class Vine(Copula):
    """The pair copulas by (root, other), and the Rosenblatt transform of the known variables."""

    edges: dict[tuple[int, int], Pair]
    selection: Selection
    known: tuple[Array, ...] = ()
    first: int = 0

    @classmethod
    def fit(cls, samples: Array, selection: Selection) -> Self:
        """Select and fit each pair copula of two or more (variable, row, lane) samples."""
        parameters = VineModel(len(samples), selection).fit(*samples)
        ends = combinations(range(len(samples)), 2)
        return cls({end: pair_at(parameters, edge) for edge, end in enumerate(ends)}, selection)

    def _apply(
        self, function: Callable[..., Array], edge: tuple[int, int], u: Array, v: Array
    ) -> Array:
        pair = self.edges[edge]
        shape, (u, v, _) = as_lanes(u, v, pair.family)
        return function(pair, u, v, self.selection).reshape(shape)

    def _probability(self, variable: int, value: Array) -> Array:
        u = ndtr(value)
        for root, known in enumerate(self.known):
            u = self._apply(pairs.hfunc, (root, variable), known, u)
        return u

    def residual(self, variable: int, value: Array) -> Array:
        """Go up the trees."""
        return to_score(self._probability(variable, value)) if self.known else value

    def value(self, residual: Array) -> Array:
        """Go down the trees."""
        u = ndtr(residual)
        for root in reversed(range(self.first)):
            u = self._apply(pairs.hinv, (root, self.first), self.known[root], u)
        return to_score(u) if self.known else residual

    def at(self, residual: Array) -> Self:
        """Move on to the next tree."""
        shape, (scores,) = as_lanes(residual)
        known = to_uniform(scores).reshape(shape)
        return replace(self, known=(*self.known, known), first=self.first + 1)

    def _agrees(self, variable: int) -> Array:
        pair = self.edges[self.first, variable]
        return (pair.rotation % 180 == 0) == (pair.parameters[0] > 0)

    def _closed_form(self, box: Box) -> Array | None:
        if len(box) > 2 or self.first not in box:
            return None
        root, other = box
        ends = [
            {BELOW: None} | {sign: self._probability(i, value) for sign, value in box[i].items()}
            for i in box
        ]
        total = np.zeros(1)
        for (first_sign, u), (second_sign, v) in product(*(end.items() for end in ends)):
            if u is None or v is None:  # no upper end
                corner = next((w for w in (u, v) if w is not None), np.ones(1))
            else:
                corner = self._apply(_cdf, (root, other), u, v)
            total = total + (-1) ** [first_sign, second_sign].count(ABOVE) * corner
        return total


def _cdf(pair: Pair, u: Array, v: Array, selection: Selection) -> Array:
    """Return C(u, v), with the normal kernel for the Gaussian family."""
    normal = pair.family == _GAUSSIAN
    out = pairs.cdf(pair._replace(family=np.where(normal, UNFITTED, pair.family)), u, v, selection)
    if normal.any():
        h, k = (to_normal(np.ascontiguousarray(w[:, normal])) for w in (u, v))
        out[:, normal] = multinormal.bivariate(h, k, pair.parameters[0, normal])
    return out

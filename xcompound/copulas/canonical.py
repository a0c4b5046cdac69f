"""A fitted canonical vine as a conditional distribution of standard normal variables."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy.special import ndtr

from xcompound.copulas import pairs
from xcompound.copulas.conditional import ABOVE, BELOW, Box, Copula, to_score
from xcompound.copulas.families import Selection
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import Edge, edges
from xcompound.copulas.vine import Traversal, VineModel, pair_at
from xcompound.kernels import Array
from xcompound.kernels.lanes import as_lanes
from xcompound.kernels.special import to_uniform


@dataclass(frozen=True)
class Vine(Copula):
    """A C-vine's pair copulas by (root, other), and the known variables' Rosenblatt transform."""

    edges: dict[Edge, Pair]
    selection: Selection
    known: tuple[Array, ...] = ()
    first: int = 0

    @classmethod
    def fit(cls, samples: Array, selection: Selection) -> Self:
        """Select and fit each pair copula of two or more (variable, row, lane) samples."""
        parameters = VineModel(len(samples), selection).fit(*samples)
        numbered = enumerate(edges(len(samples)))
        return cls({edge: pair_at(parameters, number) for number, edge in numbered}, selection)

    def _traversal(self) -> Traversal:
        roots = {edge: np.array(edge[:1]) for edge in self.edges}
        known = {(root, root): u for root, u in enumerate(self.known)}
        return Traversal(roots, self.edges, self.selection, known)

    def _probability(self, variable: int, value: Array) -> Array:
        return self._traversal().forward(variable, ndtr(value), self.first)

    def residual(self, variable: int, value: Array) -> Array:
        """Go up the trees."""
        return to_score(self._probability(variable, value)) if self.known else value

    def value(self, residual: Array) -> Array:
        """Go down the trees."""
        u = self._traversal().backward(self.first, ndtr(residual), self.first)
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
                corner = pairs.cdf(self.edges[root, other], u, v, self.selection)
            total = total + (-1) ** [first_sign, second_sign].count(ABOVE) * corner
        return total

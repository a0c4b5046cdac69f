"""The probability that variables lie within bounds, by conditioning on each in turn.

Arrays have lanes as their last axis, and broadcast over the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from scipy.special import expit, ndtr, ndtri

from xcompound.kernels import Array

BELOW, ABOVE = 1, -1
FARTHEST = 8.0  # Φ cannot be told from 1 beyond it

# The tanh-sinh rule on (0, 1). Its nodes crowd towards both ends, where the integrands are steep.
_STEPS = np.linspace(-2.4, 2.4, 19)
NODES = expit(np.pi * np.sinh(_STEPS))
WEIGHTS = np.cosh(_STEPS) * NODES * (1 - NODES)
WEIGHTS /= WEIGHTS.sum()


class Bound(NamedTuple):
    """The condition that sign × variable ≤ sign × value."""

    variable: int
    sign: int
    value: Array


Box: TypeAlias = dict[int, dict[int, Array]]  # the tightest value by variable, then by sign


class Joint(Protocol):
    """A joint distribution in each lane."""

    def all_of(self, bounds: Sequence[Bound]) -> Array:
        """Return the probability that every bound holds."""


def any_of(joint: Joint, bounds: Sequence[Bound], also: Sequence[Bound] = ()) -> Array:
    """Return the probability that one or more of `bounds` hold, and all of `also`.

    Inclusion and exclusion keeps the digits of a small probability, which 1 - P(none) would lose.
    """
    terms = [
        (-1) ** (size + 1) * joint.all_of([*some, *also])
        for size in range(1, len(bounds) + 1)
        for some in combinations(bounds, size)
    ]
    return np.clip(reduce(np.add, terms), 0, 1)


def to_score(probability: Array) -> Array:
    """Return Φ⁻¹, kept finite."""
    return np.clip(ndtri(np.clip(probability, 0, 1)), -FARTHEST, FARTHEST)


class Copula(ABC):
    """A joint distribution of standard normal variables, given those before number `first`."""

    first: int

    @abstractmethod
    def residual(self, variable: int, value: Array) -> Array:
        """Return Φ⁻¹ of the probability of a value or less, given the known variables."""

    @abstractmethod
    def value(self, residual: Array) -> Array:
        """Return the value of the first unknown variable that has this residual."""

    @abstractmethod
    def at(self, residual: Array) -> Self:
        """Return the distribution once the first unknown variable has this residual."""

    @abstractmethod
    def _agrees(self, variable: int) -> Array:
        """Tell where a variable rises with the first unknown one."""

    @abstractmethod
    def _closed_form(self, box: Box) -> Array | None:
        """Return the probability of a box of several variables, unless it needs an integral."""

    def given(self, values: Sequence[Array]) -> Self:
        """Return the distribution once the next variables have these values."""
        known = self
        for value in values:
            known = known.at(known.residual(known.first, value))
        return known

    def all_of(self, bounds: Sequence[Bound]) -> Array:
        """Return the probability that every bound holds."""
        box: Box = {}
        for variable, sign, value in sorted(bounds, key=lambda bound: bound.variable):
            sides = box.setdefault(variable, {})
            sides[sign] = sign * np.minimum(sign * value, sign * sides.get(sign, value))
        for sides in box.values():
            if len(sides) == 2:
                sides[ABOVE] = np.minimum(sides[ABOVE], sides[BELOW])
        # Pair copulas keep 1e-10 from their edges, but no box is likelier than one of its sides.
        spans = [self.span(variable, box) for variable in box]
        least = reduce(np.minimum, (high - low for low, high in spans))
        return np.maximum(least if len(box) == 1 else np.minimum(self._inside(box), least), 0)

    def span(self, variable: int, box: Box) -> tuple[Array, Array]:
        """Return the probabilities of a variable's least and greatest value in a box."""
        ends = {s: ndtr(self.residual(variable, v)) for s, v in box.get(variable, {}).items()}
        return ends.get(ABOVE, np.zeros(1)), ends.get(BELOW, np.ones(1))

    def _inside(self, box: Box) -> Array:
        if len(box) == 1:
            low, high = self.span(min(box), box)
            return high - low
        closed = self._closed_form(box)
        return self._integrate(box) if closed is None else closed

    def _integrate(self, box: Box) -> Array:
        """Integrate over the first unknown variable.

        Under strong dependence the integrand jumps where that variable passes the quantile of
        another one's bound, so a panel ends at each such place.
        """
        low, high = self.span(self.first, box)
        rest = {variable: sides for variable, sides in box.items() if variable != self.first}
        jumps = [
            ndtr(np.where(self._agrees(variable), 1, -1) * self.residual(variable, value))
            for variable, sides in rest.items()
            for value in sides.values()
        ]
        ends = np.sort(np.broadcast_arrays(low, high, *(np.clip(j, low, high) for j in jumps)), 0)
        widths = np.diff(ends, axis=0)
        inside = self.at(to_score(ends[:-1] + np.multiply.outer(NODES, widths)))._inside(rest)
        return (weighted(inside) * widths).sum(axis=0)


def weighted(values: Array, weights: Array = WEIGHTS) -> Array:
    """Sum over the first axis in a fixed order, so that no lane depends on its neighbours."""
    return reduce(np.add, map(np.multiply, weights, values))

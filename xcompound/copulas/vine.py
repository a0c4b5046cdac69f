"""Regular vines: pair copulas in trees, each fitted on the h-functions of the tree before."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.copulas import dissmann, pairs
from xcompound.copulas.families import NAMES, UNFITTED, Selection
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import MOST_VARIABLES, Edge, Structure, edges, pick, source
from xcompound.errors import InputError
from xcompound.fits.status import SAMPLE_SIZE, STATUS, flags, is_usable, size_status
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent, pseudo_observations
from xcompound.kernels.pairs.loops import EDGE
from xcompound.kernels.special import add_scores, to_uniform
from xcompound.slots.models import Parameters


def edge_labels(names: Sequence[str]) -> list[str]:
    """Name the edges of the C-vine in the order that a fit holds them: "a,b", "a,c", "b,c|a"."""
    return Structure.canonical(range(len(names))).labels(names)


def pair_at(parameters: Parameters, edge: int) -> Pair:
    """Return one edge of a fit."""
    return Pair(*(parameters[name][edge] for name in Pair._fields))


def take_lanes(parameters: Parameters, lanes: Array) -> Parameters:
    """Return the lanes of a fit with these numbers, which may repeat."""
    return {name: array.take(lanes, axis=-1) for name, array in parameters.items()}


def check_variables(count: int) -> None:
    """Refuse more variables than a copula can join."""
    if count > MOST_VARIABLES:
        raise InputError(
            f"A copula joins 2 to {MOST_VARIABLES} variables, but found {count}. Leave some out, "
            "or combine them in groups first."
        )


@dataclass
class Traversal:
    """The conditional probabilities that pass from one tree of a vine to the next.

    Keys are (tree, place). `partners` has each edge's partner by lane, and `own` the probability
    of the variable at a place, given its partners before that tree. Places go in rising order.
    """

    partners: dict[Edge, Array]
    copulas: dict[Edge, Pair]
    selection: Selection
    own: dict[Edge, Array] = field(default_factory=dict)
    _given: dict[Edge, Array] = field(default_factory=dict)
    _reversed: dict[Edge, Array] = field(default_factory=dict)

    def forward(self, place: int, u: Array, trees: int) -> Array:
        """Condition a variable's probability on its partners in the first `trees`."""
        self.own[0, place] = u
        for tree in range(trees):
            self.condition(tree, place, self.partner(tree, place))
        return self.own[trees, place]

    def backward(self, place: int, w: Array, trees: int) -> Array:
        """Undo `forward`."""
        self.own[trees, place] = w
        for tree in reversed(range(trees)):
            u = self._given[tree, place] = self.partner(tree, place)
            w = self.own[tree, place] = pairs.hinv(self.copulas[tree, place], u, w, self.selection)
        return w

    def condition(self, tree: int, place: int, u: Array) -> None:
        """Condition a variable on one more partner, whose probability is u."""
        self._given[edge := (tree, place)] = u
        self.own[tree + 1, place] = pairs.hfunc(
            self.copulas[edge], u, self.own[edge], self.selection
        )

    def partner(self, tree: int, place: int) -> Array:
        """Return the probability of an edge's partner, given the partners before it."""
        codes = source(self.partners, tree, place)
        found = {
            code: self._reverse(tree - 1, code // 2) if code % 2 else self.own[tree, code // 2]
            for code in np.flatnonzero(np.bincount(codes)).tolist()
        }
        return pick(found, codes)

    def _reverse(self, tree: int, place: int) -> Array:
        if (edge := (tree, place)) not in self._reversed:
            pair, u = pairs.flip(self.copulas[edge]), self._given[edge]
            self._reversed[edge] = pairs.hfunc(pair, self.own[edge], u, self.selection)
        return self._reversed[edge]


@dataclass(frozen=True)
class VineModel:
    """Turns several indices into one: the normalised sum of their Rosenblatt residuals.

    `structure` is by default the C-vine in the variables' own order. "c", "d" or "r" selects a
    vine of that kind in each lane.
    """

    variables: int
    selection: Selection
    structure: Structure | str | None = None

    def __post_init__(self) -> None:
        check_variables(self.variables)

    @property
    def fixed(self) -> Structure:
        """The structure of all lanes, or where it is selected, that of the unfitted ones."""
        given = self.structure
        return given if isinstance(given, Structure) else Structure.canonical(range(self.variables))

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        each = {"edge": len(edges(self.variables))}
        about, selected = {"long_name": "pair copula", **flags(NAMES)}, {}
        if isinstance(self.structure, str):
            selected = {
                "order": Output(
                    "variable's number", None, {"place": self.variables}, np.int8, UNFITTED
                ),
                "partners": Output("place of the partner", None, each, np.int8, UNFITTED),
            }
        else:
            about |= {name: list(part) for name, part in self.fixed._asdict().items()}
        return {
            "family": Output(sizes=each, dtype=np.int8, fill=UNFITTED, other_attrs=about),
            "rotation": Output("rotation", "degree", each, np.int16, 0),
            "parameters": Output(
                "parameters of the pair copula", None, each | {"parameter": self.selection.width}
            ),
            "loglik": Output("log-likelihood", "1", each, np.float32),
            **selected,
            "sample_size": SAMPLE_SIZE,
            "status": STATUS,
        }

    def fit(self, *samples: Array) -> Parameters:
        """Fit tree by tree, on the ranks of the rows that every variable has."""
        missing = sum(samples[1:], samples[0]) * 0.0
        size = extent(missing)[0]
        fit = {"sample_size": size, "status": size_status(size)}
        usable = is_usable(fit["status"])
        u = [pseudo_observations(sample, missing) for sample in samples]
        if isinstance(self.structure, str):
            found = dissmann.select(self.structure, u, usable, self.selection)
            fit["order"], fit["partners"] = (np.where(usable, part, UNFITTED) for part in found)
        walk = self._traversal(fit)
        walk.own = {(0, place): x for place, x in enumerate(self.in_order(fit, u))}
        for edge in edges(self.variables):
            partner = walk.partner(*edge)
            walk.copulas[edge] = pairs.select(partner, walk.own[edge], usable, self.selection)
            if edge[0] < self.variables - 2:
                walk.condition(*edge, partner)
        fitted = walk.copulas.values()
        return fit | dict(zip(Pair._fields, map(np.stack, zip(*fitted, strict=True)), strict=True))

    def rosenblatt(self, parameters: Parameters, uniforms: Sequence[Array]) -> list[Array]:
        """Return each variable's probability given those before it in the vine's order."""
        residuals = self._residuals(parameters, self.in_order(parameters, uniforms))
        return self.as_given(parameters, residuals)

    def inverse_rosenblatt(self, parameters: Parameters, uniforms: Sequence[Array]) -> list[Array]:
        """Undo `rosenblatt`: independent uniforms become a sample of the vine."""
        walk, ordered = self._traversal(parameters), self.in_order(parameters, uniforms)
        return self.as_given(parameters, [walk.backward(k, w, k) for k, w in enumerate(ordered)])

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index."""
        ordered = self.in_order(parameters, values)
        total = ordered[0].copy()
        for residual in self._residuals(parameters, [*map(to_uniform, ordered)])[1:]:
            add_scores(residual, EDGE, total)
        total /= np.sqrt(self.variables)
        return total

    def shape(self, parameters: Parameters, name: str) -> Array:
        """Return the "order" or the "partners" by lane, with one lane for all if they are fixed."""
        fixed = np.array(getattr(self.fixed, name))[:, None]
        if isinstance(self.structure, str):
            return np.where(parameters[name] == UNFITTED, fixed, parameters[name])
        return fixed

    def in_order(self, parameters: Parameters, arrays: Sequence[Array]) -> list[Array]:
        """Put one array for each variable in the vine's order."""
        return [pick(arrays, variable) for variable in self.shape(parameters, "order")]

    def as_given(self, parameters: Parameters, arrays: Sequence[Array]) -> list[Array]:
        """Undo `in_order`."""
        return [pick(arrays, place) for place in self.shape(parameters, "order").argsort(axis=0)]

    def _traversal(self, parameters: Parameters) -> Traversal:
        partners = dict(zip(edges(self.variables), self.shape(parameters, "partners"), strict=True))
        fitted = partners if "family" in parameters else {}
        copulas = {edge: pair_at(parameters, number) for number, edge in enumerate(fitted)}
        return Traversal(partners, copulas, self.selection)

    def _residuals(self, parameters: Parameters, ordered: Sequence[Array]) -> list[Array]:
        walk = self._traversal(parameters)
        return [walk.forward(place, u, place) for place, u in enumerate(ordered)]

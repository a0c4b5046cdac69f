"""An event's thresholds and conditions, read from keywords and checked for contradictions."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import xarray as xr

from xcompound.copulas.conditional import ABOVE, BELOW, Bound
from xcompound.errors import InputError, SettingError, check_count, listing
from xcompound.kernels import Array

Value: TypeAlias = float | xr.DataArray
Values: TypeAlias = Mapping[str, Value]
Lag: TypeAlias = int | Mapping[str, int]

EXACT = 0
_SYMBOLS = {BELOW: "<=", ABOVE: ">=", EXACT: "="}
_SIGNS = {
    "given": EXACT,
    "given_below": BELOW,
    "given_above": ABOVE,
    "below": BELOW,
    "above": ABOVE,
}


class Term(NamedTuple):
    """A variable, some steps before the time that is asked about."""

    name: str
    lag: int = 0

    def __str__(self) -> str:
        return f"{self.name}[t-{self.lag}]" if self.lag else str(self.name)


class Clause(NamedTuple):
    """A term that is below, above or exactly at a value."""

    term: Term
    sign: int
    value: Value

    def __str__(self) -> str:
        value = "array" if isinstance(self.value, xr.DataArray) else f"{self.value:g}"
        return f"{self.term} {_SYMBOLS[self.sign]} {value}"


@dataclass(frozen=True)
class Pattern:
    """Conditions without their values: the (variable, sign) of each, the exact ones first."""

    exact: int
    ranges: tuple[tuple[int, int], ...]
    event: tuple[tuple[int, int], ...]

    def split(self, values: Array) -> tuple[list[Array], list[Bound], list[Bound]]:
        """Turn (value, row, lane) into the exact values, the given ranges, and the event."""
        places = zip(self.ranges + self.event, values[self.exact :], strict=True)
        bounds = [Bound(*place, value) for place, value in places]
        return list(values[: self.exact]), bounds[: len(self.ranges)], bounds[len(self.ranges) :]


@dataclass(frozen=True)
class Conditions:
    """An event and what is given. `terms` are in the model's order: exact ones, then the rest."""

    terms: tuple[Term, ...]
    exact: tuple[Clause, ...]
    ranges: tuple[Clause, ...]
    event: tuple[Clause, ...]

    @property
    def clauses(self) -> tuple[Clause, ...]:
        """Every clause, in the order in which a `Pattern` takes their values."""
        return *self.exact, *self.ranges, *self.event

    @property
    def pattern(self) -> Pattern:
        """The conditions without their values."""
        ranges, event = (
            tuple((self.terms.index(clause.term), clause.sign) for clause in clauses)
            for clauses in (self.ranges, self.event)
        )
        return Pattern(len(self.exact), ranges, event)

    def attrs(self, kind: str = "and") -> dict[str, str]:
        """Say in words what is asked."""
        event = (" or " if kind == "or" else " and ").join(map(str, self.event))
        given = " and ".join(map(str, self.exact + self.ranges))
        return {key: text for key, text in (("event", event), ("given", given)) if text}


def check_names(keyword: str, names: Collection[Any], known: Collection[Hashable]) -> None:
    """Refuse names that the data lack."""
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{keyword} names {listing(unknown)}, but the data have only {listing(known)}. Use "
            "one of those, or add it to the data."
        )


def read_conditions(
    known: Collection[Hashable],
    below: Values | None = None,
    above: Values | None = None,
    given: Values | None = None,
    given_below: Values | None = None,
    given_above: Values | None = None,
    *,
    lag: Lag = 0,
    either: bool = False,
    targets: Sequence[str] = (),
) -> Conditions:
    """Read the keywords that state an event and what is given.

    `either` says that one clause of the event is enough. `targets` are variables to be described
    in place of an event.
    """
    exact: list[Clause] = []
    ranges: list[Clause] = []
    event: list[Clause] = []
    keywords = ("below", "above", "given", "given_below", "given_above")
    stated = below, above, given, given_below, given_above
    for keyword, values in zip(keywords, stated, strict=True):
        if values is None:
            continue
        if not isinstance(values, Mapping):
            raise SettingError(
                f"{keyword} must map names to values, as in {keyword}={{'spi': -1}}, but it is a "
                f"{type(values).__name__}."
            )
        check_names(keyword, values, known)
        group = {"given": exact, "below": event, "above": event}.get(keyword, ranges)
        for name, value in values.items():
            steps = lag.get(name, 0) if isinstance(lag, Mapping) else lag
            term = Term(name, 0 if group is event else check_count("lag", steps, 0))
            group.append(Clause(term, _SIGNS[keyword], _value(f"{keyword}[{name!r}]", value)))
    if not event and not targets:
        raise SettingError("No event is named. Pass below= or above=, such as below={'spi': -1}.")
    past = {clause.term.name for clause in exact + ranges}
    if lag and (not past or (isinstance(lag, Mapping) and lag.keys() - past)):
        raise SettingError(
            f"lag={lag!r} moves what is given into the past, but given is {listing(sorted(past))}."
        )

    def place(term: Term) -> tuple[int, int]:
        return list(known).index(term.name), -term.lag

    exact.sort(key=lambda clause: place(clause.term))
    free = {clause.term for clause in ranges + event} | {Term(name) for name in targets}
    for clause in exact:
        if clause.term in free:
            raise SettingError(
                f"{clause.term.name!r} is given an exact value, so nothing else can be asked or "
                "said of it. Drop one of the two, or pass lag= to give an earlier value."
            )
    for together in [[*ranges, clause] for clause in event] if either else [ranges + event]:
        _check_possible(together)
    terms = (*(clause.term for clause in exact), *sorted(free, key=place))
    return Conditions(terms, tuple(exact), tuple(ranges), tuple(event))


def _value(label: str, value: Any) -> Value:
    if isinstance(value, pd.Series):
        value = xr.DataArray(value)
    if isinstance(value, xr.DataArray) and value.dtype.kind in "fiu":
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise SettingError(
        f"{label} must be a finite number or a DataArray of numbers, not {value!r:.60}. For "
        "several values pass a DataArray with a dimension of its own, and to condition on a range "
        "use given_below= or given_above=."
    )


def _check_possible(clauses: Sequence[Clause]) -> None:
    for upper, lower in product(clauses, repeat=2):
        if (
            (upper.term, upper.sign, lower.sign) == (lower.term, BELOW, ABOVE)
            and isinstance(upper.value, float)
            and isinstance(lower.value, float)
            and upper.value <= lower.value
        ):
            raise SettingError(
                f"The conditions {upper} and {lower} contradict each other. For a range, the value "
                "in 'above' must be less than that in 'below'."
            )

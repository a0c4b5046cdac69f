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

EXACT = 0  # the sign of a clause that gives a value exactly, beside BELOW and ABOVE
_SYMBOLS = {BELOW: "<=", ABOVE: ">=", EXACT: "="}


class Term(NamedTuple):
    """A variable of the joint distribution: a series, `lag` steps before the time of the event."""

    name: str
    lag: int = 0

    def __str__(self) -> str:
        return f"{self.name}[t-{self.lag}]" if self.lag else str(self.name)


class Clause(NamedTuple):
    """The statement that a term is below, above or exactly at a value."""

    term: Term
    sign: int
    value: Value

    def __str__(self) -> str:
        value = "array" if isinstance(self.value, xr.DataArray) else f"{self.value:g}"
        return f"{self.term} {_SYMBOLS[self.sign]} {value}"


@dataclass(frozen=True)
class Pattern:
    """Conditions without their values, which differ between lanes.

    The first `n_exact` variables are given exactly. Each given range and each threshold of the
    event is a pair of a variable's number and a sign.
    """

    n_exact: int
    ranges: tuple[tuple[int, int], ...]
    event: tuple[tuple[int, int], ...]

    @property
    def clauses(self) -> tuple[tuple[int, int], ...]:
        """The (variable, sign) of every value: the exact ones, the ranges, and then the event."""
        exact = ((variable, EXACT) for variable in range(self.n_exact))
        return *exact, *self.ranges, *self.event

    def split(self, values: Array) -> tuple[list[Array], list[Bound], list[Bound]]:
        """Turn (value, row, lane) into the exact values, the given ranges, and the event."""
        bounds = [Bound(*clause, value) for clause, value in zip(self.clauses, values, strict=True)]
        first_of_event = self.n_exact + len(self.ranges)
        ranges = bounds[self.n_exact : first_of_event]
        return list(values[: self.n_exact]), ranges, bounds[first_of_event:]


@dataclass(frozen=True)
class Conditions:
    """An event, and the `exact` values and the `ranges` on which it is conditioned.

    `terms` are the model's variables in order. Those that are given exactly come first.
    """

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
        """Return the attributes that state the event and what is given."""
        event = (" or " if kind == "or" else " and ").join(map(str, self.event))
        given = " and ".join(map(str, self.exact + self.ranges))
        return {key: text for key, text in (("event", event), ("given", given)) if text}


def check_names(keyword: str, names: Collection[Any], known: Collection[Hashable]) -> None:
    """Refuse the `names` passed to a keyword that are not among the `known` ones of the data."""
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

    `known` are the names in the data. With `either`, the event occurs if any one of its clauses
    holds. `targets` are variables whose distribution is wanted, in place of an event.
    """
    exact: list[Clause] = []
    ranges: list[Clause] = []
    event: list[Clause] = []
    for keyword, values, sign, clauses in (
        ("below", below, BELOW, event),
        ("above", above, ABOVE, event),
        ("given", given, EXACT, exact),
        ("given_below", given_below, BELOW, ranges),
        ("given_above", given_above, ABOVE, ranges),
    ):
        if values is None:
            continue
        if not isinstance(values, Mapping):
            raise SettingError(
                f"{keyword} must map names to values, as in {keyword}={{'spi': -1}}, but it is a "
                f"{type(values).__name__}."
            )
        check_names(keyword, values, known)
        for name, value in values.items():
            term = Term(name, 0 if clauses is event else check_count("lag", lag_of(name, lag), 0))
            clauses.append(Clause(term, sign, _checked_value(f"{keyword}[{name!r}]", value)))
    if not event and not targets:
        raise SettingError("No event is named. Pass below= or above=, such as below={'spi': -1}.")
    given_names = {clause.term.name for clause in exact + ranges}
    if lag and (not given_names or (isinstance(lag, Mapping) and lag.keys() - given_names)):
        raise SettingError(
            f"lag={lag!r} moves what is given into the past, but given is "
            f"{listing(sorted(given_names))}."
        )

    def model_order(term: Term) -> tuple[int, int]:
        return list(known).index(term.name), -term.lag

    exact.sort(key=lambda clause: model_order(clause.term))
    random_terms = {clause.term for clause in ranges + event} | {Term(name) for name in targets}
    for clause in exact:
        if clause.term in random_terms:
            raise SettingError(
                f"{clause.term.name!r} is given an exact value, so nothing else can be asked or "
                "said of it. Drop one of the two, or pass lag= to give an earlier value."
            )
    alternatives = [[clause] for clause in event] if either else [event]
    for alternative in alternatives:
        _check_possible(ranges + alternative)
    terms = (*(clause.term for clause in exact), *sorted(random_terms, key=model_order))
    return Conditions(terms, tuple(exact), tuple(ranges), tuple(event))


def lag_of(name: str, lag: Lag) -> int:
    """Return a given variable's lag, from one for all variables or from those by name."""
    return lag.get(name, 0) if isinstance(lag, Mapping) else lag


def _checked_value(label: str, value: Any) -> Value:
    """Return a threshold or a given value as a float or a DataArray, or refuse it."""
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
    """Refuse a pair of numbers that leaves a variable an empty range."""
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

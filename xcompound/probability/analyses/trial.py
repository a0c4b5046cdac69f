"""The probability of an event in one trial: a slot of one year, or one event of a table."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from xcompound.copulas.conditional import NODES, Bound, any_of
from xcompound.copulas.kendall import TABLE
from xcompound.errors import SettingError, check_choice
from xcompound.inputs.thresholds import in_units_of
from xcompound.kernels import Array
from xcompound.probability.conditions import Conditions, Pattern, Value
from xcompound.probability.estimator import Bootstrapped
from xcompound.probability.models import kendall
from xcompound.probability.models.model import Fit, Model
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample

Kind: TypeAlias = Literal["and", "or", "conditional", "kendall", "survival-kendall"]

FACTOR = "factor"  # the chance of "and", over what independence would give

_MOST_VARIABLES = 4
_LEAST_CONDITION = 1e-9  # a rarer condition leaves a ratio of rounding errors


@dataclass(frozen=True)
class TrialProbability(Bootstrapped):
    """The probability of an event of some kind, given exact values and ranges."""

    model: Model
    pattern: Pattern
    kind: str

    @property
    def biased(self) -> bool:
        """A fit to few years has too thin tails, and that to a resample thinner still."""
        return self.model.copula != "empirical"

    def footprint(self, rows: int) -> int:
        """Allow for the nodes of the integrals."""
        free = len(self.model.margins) - self.pattern.exact
        if self.kind in kendall.KINDS:
            rows += min(rows, TABLE) * NODES.size ** (free - 1)
        return rows * self.model.nodes(free)

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Fit the model, and evaluate it."""
        return self._evaluate(self.model.fit(samples, resample), values)

    def ranges(self, values: Array) -> list[Bound]:
        """Return the given ranges."""
        return self.pattern.split(values)[1]

    def _evaluate(self, fit: Fit, values: Array) -> Array:
        exact, ranges, event = self.pattern.split(values)
        joint = fit.given(exact) if exact else fit.joint
        ranges, event = fit.scores(ranges), fit.scores(event)
        condition = joint.all_of(ranges) if ranges else np.ones(1)
        condition = np.where(condition < _LEAST_CONDITION, np.nan, condition)
        if self.kind in kendall.KINDS and len(event) > 1:
            chance = kendall.more_critical(joint, event, self.kind)
        elif self.kind == "or":
            chance = any_of(joint, event, ranges)
        else:
            chance = joint.all_of([*event, *ranges])
        chance = np.minimum(chance / condition, 1)
        if self.kind == FACTOR:
            chance = chance / math.prod(
                joint.all_of([*(bound for bound in event if bound.variable == one), *ranges])
                / condition
                for one in sorted({bound.variable for bound in event})
            )
        return np.where(fit.usable & ~np.isnan(values).any(axis=0), chance, np.nan)[None]


def check_kind(kind: str, conditions: Conditions, copula: str) -> None:
    """Refuse a kind of event that these conditions do not define, or that is out of reach."""
    check_choice("kind", kind, get_args(Kind))
    given = conditions.exact + conditions.ranges
    free = len(conditions.terms) - len(conditions.exact)
    if kind == "conditional" and not given:
        raise SettingError("kind='conditional' needs given=, given_below= or given_above=.")
    if kind in kendall.KINDS and (given or len(conditions.event) > free or free > 3):
        raise SettingError(
            f"kind={kind!r} takes one threshold for each of up to three variables, and nothing "
            f"given, but found {' given '.join(conditions.attrs().values())}."
        )
    if free > _MOST_VARIABLES and copula != "empirical":
        raise SettingError(
            f"{free} variables have thresholds, but at most {_MOST_VARIABLES} can be integrated. "
            "Use copula='empirical', or count in the result of simulate()."
        )


def values_for(
    conditions: Conditions, record: SampledRecord, copula: str
) -> list[tuple[Value, int]]:
    """Return the values in their variables' units, with their lags."""
    daily = record.timeline is not None and record.timeline.frequency == "daily"
    values = []
    for term, _, value in conditions.clauses:
        array = record.arrays[conditions.terms.index(term)]
        if isinstance(value, xr.DataArray):
            value = in_units_of(value, array, f"The value for {term.name!r}", daily=daily)
        elif copula == "empirical":  # counting compares a number as numpy would
            value = float(np.result_type(array.dtype, value).type(value))
        values.append((value, term.lag))
    return values

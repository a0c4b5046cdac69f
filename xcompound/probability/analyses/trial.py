"""The probability of an event in one trial: a slot of one year, or one event of a table."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from xcompound.copulas.conditional import NODES, any_of
from xcompound.copulas.kendall import TABLE
from xcompound.errors import SettingError, check_choice
from xcompound.inputs.thresholds import in_units_of, warn_of_scaled_units
from xcompound.kernels import Array
from xcompound.probability.conditions import Conditions, Pattern, Value
from xcompound.probability.estimator import Bootstrapped
from xcompound.probability.models import kendall
from xcompound.probability.models.model import Fit, Model
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample

Kind: TypeAlias = Literal["and", "or", "conditional", "kendall", "survival-kendall"]

FACTOR = "factor"  # the kind that gives the likelihood multiplication factor

_MOST_VARIABLES = 4
_LEAST_CONDITION = 1e-9  # given a less probable condition, the result is a ratio of rounding errors


@dataclass(frozen=True)
class EventProbability(Bootstrapped):
    """An estimator of the probability of an event, which its `pattern` and `kind` define."""

    model: Model
    pattern: Pattern
    kind: str

    @property
    def is_kendall(self) -> bool:
        """Whether Kendall's distribution is needed. For one variable, all kinds are the same."""
        return self.kind in kendall.KINDS and len(self.pattern.event) > 1


@dataclass(frozen=True)
class TrialProbability(EventProbability):
    """The probability of an event in one trial, given exact values and ranges."""

    @property
    def biased(self) -> bool:
        """A fit to few years has too thin tails, and a fit to a resample has thinner ones still."""
        return self.model.copula != "empirical"

    def footprint(self, rows: int) -> int:
        """Allow for the nodes of the numerical integrals."""
        n_integrated = len(self.model.margins) - self.pattern.n_exact
        if self.kind in kendall.KINDS:
            rows += min(rows, TABLE) * NODES.size ** (n_integrated - 1)
        return rows * self.model.quadrature_nodes(n_integrated)

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Fit the model, and return the event's probability under it."""
        return self._probability(self.model.fit(samples, resample), values)

    def _probability(self, fit: Fit, values: Array) -> Array:
        """Return P(event | exact values, ranges) by (1, row, lane)."""
        exact, ranges, event = self.pattern.split(values)
        joint = fit.given(exact) if exact else fit.joint
        ranges = fit.scores(ranges)
        event = fit.scores(event)
        p_ranges = joint.all_of(ranges) if ranges else np.ones(1)
        p_ranges = np.where(p_ranges < _LEAST_CONDITION, np.nan, p_ranges)
        if self.is_kendall:
            p_joint = kendall.more_critical(joint, event, self.kind)
        elif self.kind == "or":
            p_joint = any_of(joint, event, ranges)
        else:
            p_joint = joint.all_of([*event, *ranges])
        result = np.minimum(p_joint / p_ranges, 1)
        if self.kind == FACTOR:  # for which nothing is given
            p_independent = math.prod(
                joint.all_of([bound for bound in event if bound.variable == variable])
                for variable in sorted({bound.variable for bound in event})
            )
            result = result / p_independent
        return np.where(fit.usable & ~np.isnan(values).any(axis=0), result, np.nan)[None]


def check_kind(kind: str, conditions: Conditions, copula: str) -> None:
    """Refuse a kind of event that the conditions do not define, or that has too many variables."""
    check_choice("kind", kind, get_args(Kind))
    has_conditions = bool(conditions.exact or conditions.ranges)
    n_integrated = len(conditions.terms) - len(conditions.exact)
    if kind == "conditional" and not has_conditions:
        raise SettingError("kind='conditional' needs given=, given_below= or given_above=.")
    has_range = len(conditions.event) > n_integrated
    if kind in kendall.KINDS and (has_conditions or has_range or n_integrated > 3):
        raise SettingError(
            f"kind={kind!r} takes one threshold for each of up to three variables, and nothing "
            f"given, but found {' given '.join(conditions.attrs().values())}."
        )
    if n_integrated > _MOST_VARIABLES and copula != "empirical":
        raise SettingError(
            f"{n_integrated} variables have thresholds, but at most {_MOST_VARIABLES} can be "
            "integrated. Use copula='empirical', or count in the result of simulate()."
        )


def values_for(
    conditions: Conditions, record: SampledRecord, copula: str
) -> list[tuple[Value, int]]:
    """Return the thresholds and given values in their variables' units, each with its lag."""
    daily = record.timeline is not None and record.timeline.step.is_day
    values = []
    for term, _, value in conditions.clauses:
        array = record.arrays[conditions.terms.index(term)]
        name = f"The value for {term.name!r}"
        warn_of_scaled_units(value, array, name)
        if isinstance(value, xr.DataArray):
            value = in_units_of(value, array, name, daily=daily)
        elif copula == "empirical":
            # Round to the data's precision, so that the count is that of `array <= value`.
            value = float(np.result_type(array.dtype, value).type(value))
        values.append((value, term.lag))
    return values

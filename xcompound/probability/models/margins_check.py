"""Warnings of an index that is not distributed as a model assumes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy.special import ndtr, stdtrit

from xcompound.doubts.baseline import OwnBaseline, warn_of_own_baseline
from xcompound.doubts.extrapolation import is_far_value, value_doubt
from xcompound.kernels import Array
from xcompound.margins.families import MARGINS
from xcompound.probability.conditions import Conditions
from xcompound.probability.records import SampledRecord
from xcompound.slots.limit import Limit, piled_share
from xcompound.warning import WarnOnce

# An unchanging climate has up to about 5% of a cell's values at a bound, outside the baseline.
_PILED = 0.1
_FEWEST_PILED = 10
_FALSE_ALARM = 1e-6  # for each cell of a standard normal variable


def warn_of_fitted_years(record: SampledRecord, conditions: Conditions) -> None:
    """Warn if a rare level is sought in the years that an index was fitted to."""
    indices = [OwnBaseline.of(array.name, array.attrs, record.years) for array in record.arrays]
    warn_of_own_baseline(
        *((indices[conditions.terms.index(term)], value) for term, _, value in conditions.event)
    )


@dataclass(frozen=True, eq=False)
class MarginsCheck:
    """A check of each cell for values at an index's bound, or far from standard normal.

    By variable, `margins` is "standard", the name of what is fitted, or "" where none is used, and
    `rows` has the places by (year, step). `owners` has the variable of each value, and `sides` the
    side of it that is asked about.
    """

    limits: Sequence[Limit]
    margins: Sequence[str]
    rows: Sequence[Array]
    owners: Sequence[int]
    sides: Sequence[int]
    counted: bool
    warn: WarnOnce = field(default_factory=lambda: WarnOnce("scale of an index"))

    @classmethod
    def of(
        cls, record: SampledRecord, conditions: Conditions, margins: Sequence[str], *, counted: bool
    ) -> "MarginsCheck":
        """Prepare for a call. If its result is `counted`, a sample at the bound is harmless."""
        own = [p[:, p.shape[1] // 2] if record.slotted else p[..., 0] for p in record.places]
        return cls(
            [Limit.of(array) for array in record.arrays],
            margins,
            own,
            [conditions.terms.index(clause.term) for clause in conditions.clauses],
            [-clause.sign for clause in conditions.clauses],
            counted,
        )

    def __call__(self, series: Sequence[Array], values: Sequence[Array]) -> None:
        """Warn of what is found. Each array has its cells first, then one axis."""
        with np.errstate(all="ignore"):
            if found := list(dict.fromkeys(self._findings(series, values))):
                self.warn(" ".join(found))

    def _findings(self, series: Sequence[Array], values: Sequence[Array]) -> Iterator[str]:
        for variable, side, value in zip(self.owners, self.sides, values, strict=False):
            limit = self.limits[variable]
            if not limit.is_passed(value) and is_far_value(value, series[variable], side):
                yield value_doubt(limit.name)
        for variable, limit in enumerate(self.limits):
            asked = [v for owner, v in zip(self.owners, values, strict=False) if owner == variable]
            for value in asked if math.isfinite(limit.size) else ():
                size, _, _, *ends = _sums(value.clip(-limit.size, limit.size), limit)
                if (np.maximum(*ends) > _PILED * size).any():
                    yield limit.message("but is asked about at or beyond that bound")
            margin, own = self.margins[variable], (series[variable], self.rows[variable])
            if self.counted:
                continue
            smooth = margin == "standard" or (margin and not MARGINS[margin].has_mass)
            if smooth and _tied_at_least(*own, asked if margin == "standard" else []):
                yield (
                    f"{limit.name} is taken to have no ties, but in some slots many years tie at "
                    "its least value, as dry ones do. Use copula='empirical', a longer window, or "
                    "the physical variable with dist='gamma'."
                )
            if margin != "standard" and not math.isfinite(limit.size):
                continue
            years = [_sums(year, limit) for year in _years(*own)]
            size, total, squares, *ends = np.stack(years, axis=1)
            piled = np.max(np.sum(ends, axis=1), axis=0)
            if share := piled_share(piled, size.sum(axis=0), _PILED, _FEWEST_PILED):
                yield limit.message(
                    f"and {share:.0%} of a cell's values are at that bound, which distorts the fit"
                )
            if margin == "standard" and np.any(
                _outside(total, size, 0, -0.5, 0.5) | _outside(squares, size, 1, 0.4, 2)
            ):
                yield (
                    f"{limit.name} is taken to be standard normal, but in some cells it plainly is "
                    f"not. Fit its margin, as with dist={{{limit.name}: 'normal'}}, or use "
                    "copula='empirical'."
                )


def _years(series: Array, rows: Array) -> Iterator[Array]:
    return (np.where(row >= 0, series[..., row], np.nan) for row in rows)


def _tied_at_least(series: Array, rows: Array, scores: Sequence[Array]) -> bool:
    """Tell if most years of a slot tie, or a fifth do and a score lies within their share."""
    least = reduce(np.fmin, _years(series, rows))
    ties = sum(year == least for year in _years(series, rows))
    lows = (np.fmin.reduce(one, -1, keepdims=True) for one in scores)
    lowest = reduce(np.fmin, lows, np.array(np.inf))
    enough = np.clip(ndtr(lowest), 0.2, 0.5) * len(rows)
    return bool(np.any((ties >= np.maximum(enough, _FEWEST_PILED / 2)) & (ties < len(rows))))


def _sums(values: Array, limit: Limit) -> Array:
    """Return, along the last axis, the count, sum, sum of squares, and count at either bound."""
    known = np.isfinite(values)
    values = np.where(known, values, 0.0)
    parts = known, values, values**2, limit.holds(-values), limit.holds(values)
    return np.array([part.sum(axis=-1) for part in parts], float)


def _outside(totals: Array, sizes: Array, expected: float, low: float, high: float) -> Array:
    """Tell where the mean of (year, cell) totals is out of a range, and not by chance.

    This is a t-test between years, since the steps within a year depend on each other.
    """
    years, mean = (sizes > 0).sum(axis=0), totals.sum(axis=0) / sizes.sum(axis=0)
    error = np.sqrt(((totals - mean * sizes) ** 2).sum(axis=0) * years / (years - 1)) / sizes.sum(0)
    if expected:  # squares that are small by chance also scatter too little
        error = error / np.minimum(mean / expected, 1)
    sure = np.abs(mean - expected) > -stdtrit(years - 1, _FALSE_ALARM) * error
    return sure & ((mean < low) | (mean > high))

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

STANDARD = "standard"  # in place of a distribution's name, for a variable taken as standard normal

# An unchanging climate has up to about 5% of a cell's values at a bound, outside the baseline.
_PILED_SHARE = 0.1
_FEWEST_PILED = 10
_SIGNIFICANCE = 1e-6  # of the test of each cell for a standard normal variable


def warn_of_fitted_years(record: SampledRecord, conditions: Conditions) -> None:
    """Warn if a rare level is sought in the years that an index was fitted to."""
    baselines = [OwnBaseline.of(array.name, array.attrs, record.years) for array in record.arrays]
    warn_of_own_baseline(
        *((baselines[conditions.terms.index(term)], value) for term, _, value in conditions.event)
    )


@dataclass(frozen=True, eq=False)
class MarginsCheck:
    """Warns of far thresholds, ties, clipped values, and indices that are not standard normal.

    Attributes
    ----------
    limits
        For each variable, the bound to which it is clipped.
    margins
        For each variable, the name of its distribution, `STANDARD`, or None if none is used.
    positions
        For each variable, the positions in its series by (year, step), without pooled slots.
    clauses
        For each threshold or given value, the number of its variable and its sign.
    is_empirical
        Whether the result is a relative frequency, which ties and clipped samples do not harm.
    """

    limits: Sequence[Limit]
    margins: Sequence[str | None]
    positions: Sequence[Array]
    clauses: Sequence[tuple[int, int]]
    is_empirical: bool
    warn: WarnOnce = field(default_factory=lambda: WarnOnce("scale of an index"))

    @classmethod
    def of(
        cls,
        record: SampledRecord,
        conditions: Conditions,
        margins: Sequence[str | None],
        *,
        is_empirical: bool,
    ) -> "MarginsCheck":
        """Prepare the check for one call."""
        unpooled = [
            positions[:, positions.shape[1] // 2] if record.slotted else positions[..., 0]
            for positions in record.places
        ]
        limits = [Limit.of(array) for array in record.arrays]
        return cls(limits, margins, unpooled, conditions.pattern.clauses, is_empirical)

    def __call__(self, series: Sequence[Array], values: Sequence[Array]) -> None:
        """Give one warning with all the findings. Each array has its cells first, then one axis."""
        with np.errstate(all="ignore"):
            if findings := list(dict.fromkeys(self._findings(series, values))):
                self.warn(" ".join(findings))

    def _findings(self, series: Sequence[Array], values: Sequence[Array]) -> Iterator[str]:
        thresholds: list[list[Array]] = [[] for _ in series]
        # A simulation passes more values than it has clauses.
        for (variable, sign), value in zip(self.clauses, values, strict=False):
            thresholds[variable].append(value)
            limit = self.limits[variable]
            if not limit.is_passed(value) and is_far_value(value, series[variable], -sign):
                yield value_doubt(limit.name)
        for variable, limit in enumerate(self.limits):
            if any(_reaches_limit(threshold, limit) for threshold in thresholds[variable]):
                yield limit.message("but is asked about at or beyond that bound")
            if not self.is_empirical:
                yield from self._sample_findings(variable, series[variable], thresholds[variable])

    def _sample_findings(
        self, variable: int, series: Array, thresholds: Sequence[Array]
    ) -> Iterator[str]:
        """Say in what a variable's sample contradicts its margin."""
        limit = self.limits[variable]
        margin = self.margins[variable]
        positions = self.positions[variable]
        is_standard = margin == STANDARD
        is_continuous = is_standard or (margin is not None and not MARGINS[margin].has_mass)
        if is_continuous and _has_tied_minimum(
            series, positions, thresholds if is_standard else []
        ):
            yield (
                f"{limit.name} is taken to have no ties, but in some slots many years tie at "
                "its least value, as dry ones do. Use copula='empirical', a longer window, or "
                "the physical variable with dist='gamma'."
            )
        if not is_standard and not math.isfinite(limit.size):
            return
        yearly_sums = [_sums(year, limit) for year in _each_year(series, positions)]
        sizes, totals, squares, at_lower, at_upper = np.stack(yearly_sums, axis=1)
        n_piled = np.maximum(at_lower.sum(axis=0), at_upper.sum(axis=0))
        if share := piled_share(n_piled, sizes.sum(axis=0), _PILED_SHARE, _FEWEST_PILED):
            yield limit.message(
                f"and {share:.0%} of a cell's values are at that bound, which distorts the fit"
            )
        if is_standard and np.any(
            _moment_departs(totals, sizes, expected=0, tolerated=(-0.5, 0.5))
            | _moment_departs(squares, sizes, expected=1, tolerated=(0.4, 2))
        ):
            yield (
                f"{limit.name} is taken to be standard normal, but in some cells it plainly is "
                f"not. Fit its margin, as with dist={{{limit.name}: 'normal'}}, or use "
                "copula='empirical'."
            )


def _reaches_limit(thresholds: Array, limit: Limit) -> bool:
    """Tell whether many of some cell's thresholds are at or beyond the bound of a clipped index."""
    if not math.isfinite(limit.size):
        return False
    size, _, _, at_lower, at_upper = _sums(thresholds.clip(-limit.size, limit.size), limit)
    return bool((np.maximum(at_lower, at_upper) > _PILED_SHARE * size).any())


def _each_year(series: Array, positions: Array) -> Iterator[Array]:
    """Yield the values of one year after another, by (cell, step)."""
    return (np.where(year >= 0, series[..., year], np.nan) for year in positions)


def _has_tied_minimum(series: Array, positions: Array, thresholds: Sequence[Array]) -> bool:
    """Tell whether too many years tie at the least value of some slot that is not constant.

    Half of the years are too many. So is a fifth, if one of the `thresholds`, which are normal
    scores, has a probability below the tied share.
    """
    n_years = len(positions)
    minimum = reduce(np.fmin, _each_year(series, positions))
    n_tied = sum(year == minimum for year in _each_year(series, positions))
    cell_minima = (np.fmin.reduce(threshold, -1, keepdims=True) for threshold in thresholds)
    lowest_threshold = reduce(np.fmin, cell_minima, np.array(np.inf))
    harmful_share = np.clip(ndtr(lowest_threshold), 0.2, 0.5)
    too_many = n_tied >= np.maximum(harmful_share * n_years, _FEWEST_PILED / 2)
    return bool(np.any(too_many & (n_tied < n_years)))


def _sums(values: Array, limit: Limit) -> Array:
    """Return, along the last axis, the count, sum, sum of squares, and count at either bound."""
    is_known = np.isfinite(values)
    values = np.where(is_known, values, 0.0)
    summands = is_known, values, values**2, limit.holds(-values), limit.holds(values)
    return np.array([summand.sum(axis=-1) for summand in summands], float)


def _moment_departs(
    totals: Array, sizes: Array, *, expected: float, tolerated: tuple[float, float]
) -> Array:
    """Tell where a moment is outside the `tolerated` range, and significantly not as `expected`.

    The moment is the mean of `totals` over `sizes` values, both by (year, cell). The t-test takes
    the years as clusters, since the steps within a year depend on each other.
    """
    n_years = (sizes > 0).sum(axis=0)
    n_values = sizes.sum(axis=0)
    moment = totals.sum(axis=0) / n_values
    sum_of_squares = ((totals - moment * sizes) ** 2).sum(axis=0)
    standard_error = np.sqrt(sum_of_squares * n_years / (n_years - 1)) / n_values
    if expected:  # a second moment that is small by chance has too small a standard error too
        standard_error = standard_error / np.minimum(moment / expected, 1)
    critical_t = -stdtrit(n_years - 1, _SIGNIFICANCE)
    is_significant = np.abs(moment - expected) > critical_t * standard_error
    lower, upper = tolerated
    return is_significant & ((moment < lower) | (moment > upper))

"""Findings of bias, coverage and size, with the errors of their simulations."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from calibration import manual

Kind: TypeAlias = Literal["bias", "coverage", "size", "ratio"]

# The largest standard errors of a whole run. They can still tell an estimate from one that is a
# quarter higher, a coverage of 90% from 80%, and a size of 5% from 13%.
_LARGEST_ERRORS = {"bias": 0.06, "coverage": 0.025, "size": 0.02, "ratio": 0.08}
_FEWEST_ESTIMATES = 6  # with fewer, not even their extremes hold the median 95% of the time


@dataclass(frozen=True)
class Finding:
    """A measured share, and the row and column of the manual that state it.

    From `low` to `high` is the simulation's own 95% interval: two standard errors to either side,
    but lopsided where the estimates are. `case` tells the findings of one row apart in print.
    """

    row: str
    column: str
    kind: Kind
    value: float
    low: float
    high: float
    case: str = ""

    @property
    def goal(self) -> manual.Goal | None:
        """The range that the manual states, if it states one."""
        return manual.goals().get((self.row, self.column))

    @property
    def error(self) -> float:
        """The simulation's standard error."""
        return (self.high - self.low) / 4

    @property
    def holds(self) -> bool:
        """Whether the simulation's interval reaches the manual's range."""
        if self.goal is None or not np.isfinite(self.value):
            return False
        return self.low <= self.goal.high and self.goal.low <= self.high

    @property
    def precise(self) -> bool:
        """Whether the error is small enough for a wrong method to fail."""
        scale = abs(1 + self.value) if self.kind == "bias" else 1
        return self.error <= _LARGEST_ERRORS[self.kind] * scale

    def __str__(self) -> str:
        subject = "; ".join(filter(None, [self.row, self.column, self.case]))
        interval = f"{100 * self.low:.1f} to {100 * self.high:.1f}"
        stated = self.goal.text if self.goal else "nothing"
        return f"{subject}: {100 * self.value:.1f} ({interval}); the manual states {stated}"


def bias(
    row: str, estimates: ArrayLike, truth: float, *, column: str = "Bias", case: str = ""
) -> Finding:
    """Return the relative error of the median of independent estimates.

    Its interval lies between two of the sorted estimates, whose ranks come from the binomial
    distribution. That holds for any distribution, also with ties or infinite estimates. It has no
    width only where so many tie that another run would give the same median.
    """
    errors = np.sort(np.ravel(estimates) / truth - 1)
    if errors.size < _FEWEST_ESTIMATES:
        raise ValueError(
            f"The error of a median takes {_FEWEST_ESTIMATES} estimates, but {row} has "
            f"{errors.size}. Give the study more repeats."
        )
    rank = int(stats.binom.ppf(0.025, errors.size, 0.5))
    low, high = errors[[rank - 1, -rank]].tolist()
    return Finding(row, column, "bias", float(np.median(errors)), low, high, case)


def mean_bias(row: str, estimates: ArrayLike, truth: float, *, case: str = "") -> Finding:
    """Return the relative error of the mean, for estimates whose median is too coarse."""
    errors = np.ravel(estimates) / truth - 1
    mean = float(errors.mean())
    margin = 2 * float(stats.sem(errors))
    return Finding(row, "Bias", "bias", mean, mean - margin, mean + margin, case)


def miscount(row: str, count: int, truth: int, *, case: str = "") -> Finding:
    """Return the relative error of a count that chance has no part in."""
    error = count / truth - 1
    return Finding(row, "Bias", "bias", error, error, error, case)


def _share(row: str, kind: Kind, marked: np.ndarray, draws: float, case: str) -> Finding:
    """Return a share with Wilson's interval, which keeps a width at 0 and 1."""
    share = float(marked.mean())
    weight = 4 * (1 / marked.size + 1 / draws)
    centre = (share + weight / 2) / (1 + weight)
    margin = (weight * share * (1 - share) + weight**2 / 4) ** 0.5 / (1 + weight)
    return Finding(row, kind.capitalize(), kind, share, centre - margin, centre + margin, case)


def coverage(
    row: str,
    lower: ArrayLike,
    upper: ArrayLike,
    truth: ArrayLike,
    *,
    draws: float = np.inf,
    case: str = "",
) -> Finding:
    """Return the share of 90% intervals that hold the truth. A missing one does not.

    `draws` counts the random draws that all records share, which add to the error.
    """
    covered = np.less_equal(lower, truth) & np.less_equal(truth, upper)
    return _share(row, "coverage", np.asarray(covered), draws, case)


def size(row: str, p_values: ArrayLike, *, draws: float = np.inf, case: str = "") -> Finding:
    """Return the share of 5% tests that reject a true hypothesis. A missing test counts as one.

    `draws` counts the random draws that all records share, which add to the error.
    """
    return _share(row, "size", ~(np.asarray(p_values) > 0.05), draws, case)

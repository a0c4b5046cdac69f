"""The warning for a fit that fails in many cells or slots, with its cause and remedy."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from xcompound.fits.status import Status
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES

_WIDELY = 0.05

# Each cause, and the remedies that apply to an index with that setting.
_CAUSES: dict[Status, tuple[str, dict[str, str]]] = {
    Status.NO_DATA: (
        "the cell has values, but had none in the baseline",
        {"baseline": "a baseline= in which it has values"},
    ),
    Status.TOO_FEW_VALUES: (
        f"a slot has fewer than {FEWEST_VALUES} values",
        {
            "baseline": "a baseline= with more years of data",
            "pool": "neighbouring slots with pool=",
            "min_coverage": "incomplete windows with min_coverage=",
        },
    ),
    Status.CONSTANT: (
        "the values of a slot do not vary",
        {"window": "a longer window=", "baseline": "a mask on such cells"},
    ),
    Status.OUTSIDE_SUPPORT: (
        "values lie outside the distribution's support",
        {
            "dist": "dist='log-logistic' or 'normal', which take any values",
            "varying": "varying='location', which takes any values",
        },
    ),
    Status.NO_SOLUTION: (
        "the estimator finds no solution",
        {
            "dist": "another dist= or estimator=",
            "pool": "a larger sample with pool=",
            "baseline": "a mask on such cells",
        },
    ),
}
_EMPTY_MONTH = (
    "a calendar month has no values in the baseline, and the index needs all twelve",
    {"baseline": "data and a baseline= that cover the whole year"},
)


@dataclass(frozen=True, eq=False)
class Failures:
    """Warns if many fits failed. With `whole_year`, one failed or empty slot fails its cell."""

    subject: str
    settings: Collection[str]
    warn: Callable[[str], None]
    whole_year: bool = False

    def __call__(self, status: Array) -> None:
        """Test the (slot, cell) statuses of cells that have data. A season may have none."""
        empty = status == Status.NO_DATA
        counted = ~empty | empty.all(axis=0) | self.whole_year
        failed = counted & (status > Status.FEW_POSITIVE_VALUES)
        share = failed.any(axis=0).mean() if self.whole_year else failed.sum() / counted.sum()
        if share <= _WIDELY:
            return
        commonest = Status(int(np.bincount(status[failed]).argmax()))
        cause, remedies = _CAUSES[commonest]
        if self.whole_year and commonest == Status.NO_DATA:
            cause, remedies = _EMPTY_MONTH
        remedy = ", or ".join(words for key, words in remedies.items() if key in self.settings)
        cells = status.shape[-1]
        self.warn(
            f"The fit of {self.subject} failed in {share:.0%} of the "
            f"{'cells' if self.whole_year else 'cells and slots'} with data (counted in "
            f"{cells} cell{'s' * (cells > 1)}), and the index is missing there. Mostly {cause} "
            f"(status {commonest.name.lower()!r}). Fit with {remedy or 'other data'}."
        )

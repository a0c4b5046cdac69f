"""Warnings of extremes that one unchanging distribution does not describe."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from xcompound.kernels import Array
from xcompound.probability.records import SampledRecord
from xcompound.probability.tables import recorded
from xcompound.slots.limit import USUAL_LIMIT, Limit, piled_share
from xcompound.warning import WarnOnce, warn

_FALSE_ALARM = 0.002  # of each of two tests, for a whole call, however its cells are correlated
_PILED = 0.1, 4  # extremes at the limit that warn: so many a year, and so many in all
_UNKNOWN_TAIL = (
    "and many extremes lie there, so the tail is unknown and rare levels and periods are wrong"
)


@dataclass(frozen=True, eq=False)
class ExtremesCheck:
    """A check of extremes for a trend, and for piling at a limit. A call has so many `cells`.

    In a table that `has_gaps`, a year without an event may be one without data.
    """

    cells: int
    limit: Limit
    has_gaps: bool = False
    of_trend: WarnOnce = field(default_factory=lambda: WarnOnce("trend in extremes"))
    of_bound: WarnOnce = field(default_factory=lambda: WarnOnce("extremes at a bound"))

    @classmethod
    def of(cls, record: SampledRecord) -> "ExtremesCheck":
        """Prepare for a record."""
        array = record.arrays[0]
        cells = max(array.size // array.sizes[record.dim], 1)
        return cls(cells, Limit(Limit.of(array).size), bool(np.min(record.searched) < 1))

    def __call__(self, extremes: Array, *, by_event: bool) -> None:
        """Judge (year, member, lane) extremes. A year without an event counts as the mildest."""
        without_event = -np.inf if by_event and not self.has_gaps else np.nan
        maxima = np.fmax.reduce(extremes, axis=1, initial=without_event)
        self.piling(maxima)
        if self.has_trend(maxima):
            self.of_trend(
                "The annual extremes have a plain trend, but the fit takes the climate to be "
                "unchanging. Its levels and periods describe the years taken together, and neither "
                "the first nor the last. Choose a shorter span with years=, or pass covariate=."
            )

    def piling(self, maxima: Array) -> None:
        """Judge whether (year, lane) maxima pile up at the limit."""
        years = np.sum(~np.isnan(maxima), axis=0)
        if piled_share(self.limit.holds(maxima).sum(axis=0), years, *_PILED):
            self.of_bound(self.limit.message(_UNKNOWN_TAIL))

    def counts(self, counts: Array) -> None:
        """Judge (year, lane) numbers of extremes, which a fit with a covariate holds fixed."""
        if self.has_trend(np.where(self.has_gaps & (counts == 0), np.nan, counts)):
            self.of_trend(
                "The number of extremes a year, beyond the threshold or beside a point mass, has a "
                "plain trend, but only their size follows the covariate. So the levels change too "
                "little. Fit annual maxima, without threshold=, of a variable that is seldom tied."
            )

    def has_trend(self, maxima: Array) -> bool:
        """Test Spearman's correlation with time, in each lane and in their mean."""
        years = np.sum(~np.isnan(maxima), axis=0)
        times = np.where(np.isnan(maxima), np.nan, np.cumsum(~np.isnan(maxima), axis=0))
        x, y = (r - (years + 1) / 2 for r in (times, rankdata(maxima, axis=0, nan_policy="omit")))
        products, squares = np.nansum(x * y, 0), np.nansum(x**2, 0) * np.nansum(y**2, 0)
        scores = (products * np.sqrt((years - 1) / squares))[squares > 0]
        if not scores.size:
            return False
        alone, together = -ndtri(_FALSE_ALARM / 2 * np.array([1, scores.size]) / self.cells)
        return bool(np.abs(scores).max() > alone or abs(scores.mean()) > together)


def warn_of_clipped_peaks(events: pd.DataFrame, record: SampledRecord, by: Any) -> None:
    """Warn if many events peak at an index's bound. A table from a file does not say which."""
    name = str(record.arrays[0].name)
    column = next(
        (key for key in (name.rpartition("_")[0] + "_peak", "peak") if key in events), None
    )
    if column is None:
        return
    unknown = np.inf if recorded(events, column, "tail") else USUAL_LIMIT
    limit = Limit(recorded(events, column, "limit") or unknown)
    peaks = events[column].abs()
    first, last = record.years
    at = events[limit.holds(peaks)]
    at = at.loc[[first <= start.year <= last for start in at["start"]]]
    most = (
        at.value_counts(by if isinstance(by, str) else list(by)).max()
        if by and len(at)
        else len(at)
    )
    if not limit.is_passed(peaks) and piled_share(most, last - first + 1, *_PILED):
        warn(limit.message(_UNKNOWN_TAIL))

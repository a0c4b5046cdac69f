"""Warnings of extremes that one unchanging distribution does not describe."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from xcompound.events.detection.searched import starts_in
from xcompound.kernels import Array
from xcompound.probability.records import SampledRecord
from xcompound.probability.tables import recorded
from xcompound.slots.limit import USUAL_LIMIT, Limit, piled_share
from xcompound.warning import WarnOnce, warn

_FALSE_ALARM = 0.002  # the size of each of two tests, over all cells, however they correlate
_PILED = 0.1, 4  # extremes at the limit that warn: so many a year, and so many in all
_UNKNOWN_TAIL = (
    "and many extremes lie there, so the tail is unknown and rare levels and periods are wrong"
)


@dataclass(frozen=True, eq=False)
class ExtremesCheck:
    """A check of extremes for a trend, and for piling up at an index's limit.

    The tests allow for the number of `cells` in the whole call. In a table that `has_gaps`, a year
    without an event may be one without data.
    """

    cells: int
    limit: Limit
    has_gaps: bool = False
    of_trend: WarnOnce = field(default_factory=lambda: WarnOnce("trend in extremes"))
    of_bound: WarnOnce = field(default_factory=lambda: WarnOnce("extremes at a bound"))

    @classmethod
    def of(cls, record: SampledRecord) -> "ExtremesCheck":
        """Return the check for a record."""
        array = record.arrays[0]
        cells = max(array.size // array.sizes[record.dim], 1)
        return cls(cells, Limit(Limit.of(array).size), bool(np.min(record.searched) < 1))

    def __call__(self, extremes: Array, *, by_event: bool) -> None:
        """Check (year, member, lane) extremes. A year without an event counts as the mildest."""
        without_event = -np.inf if by_event and not self.has_gaps else np.nan
        maxima = np.fmax.reduce(extremes, axis=1, initial=without_event)
        self.warn_of_piling(maxima)
        if self.has_trend(maxima):
            self.of_trend(
                "The annual extremes have a plain trend, but the fit takes the climate to be "
                "unchanging. Its levels and periods describe the years taken together, and neither "
                "the first nor the last. Choose a shorter span with years=, or pass covariate=."
            )

    def warn_of_piling(self, maxima: Array) -> None:
        """Warn if (year, lane) maxima pile up at the limit to which an index is clipped."""
        years = np.sum(~np.isnan(maxima), axis=0)
        if piled_share(self.limit.holds(maxima).sum(axis=0), years, *_PILED):
            self.of_bound(self.limit.message(_UNKNOWN_TAIL))

    def warn_of_trend_in_counts(self, counts: Array) -> None:
        """Check (year, lane) numbers of extremes, which a fit with a covariate holds fixed."""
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
        ranks = rankdata(maxima, axis=0, nan_policy="omit")
        middle = (years + 1) / 2
        products = np.nansum((times - middle) * (ranks - middle), axis=0)
        squares = np.nansum((times - middle) ** 2, axis=0) * np.nansum(
            (ranks - middle) ** 2, axis=0
        )
        z_scores = (products * np.sqrt((years - 1) / squares))[squares > 0]
        if not z_scores.size:
            return False
        # Bonferroni's correction: each lane, and their mean, has its share of the test's size.
        shares = np.array([1, z_scores.size]) / self.cells
        critical_for_lane, critical_for_mean = -ndtri(_FALSE_ALARM / 2 * shares)
        return bool(
            np.abs(z_scores).max() > critical_for_lane or abs(z_scores.mean()) > critical_for_mean
        )


def warn_of_clipped_peaks(events: pd.DataFrame, record: SampledRecord, by: Any) -> None:
    """Warn if many events peak at an index's limit: the usual one, if a table records none."""
    name = str(record.arrays[0].name)
    column = next(
        (key for key in (name.rpartition("_")[0] + "_peak", "peak") if key in events), None
    )
    if column is None:
        return
    default_limit = np.inf if recorded(events, column, "tail") else USUAL_LIMIT
    limit = Limit(recorded(events, column, "limit") or default_limit)
    peaks = events[column].abs()
    first, last = record.years
    clipped = events[limit.holds(peaks)]
    year = starts_in(clipped, "year")
    clipped = clipped[(year >= first) & (year <= last)]
    count = len(clipped)
    if by and count:  # in the group that has most
        count = clipped.value_counts(by if isinstance(by, str) else list(by)).max()
    if not limit.is_passed(peaks) and piled_share(count, last - first + 1, *_PILED):
        warn(limit.message(_UNKNOWN_TAIL))

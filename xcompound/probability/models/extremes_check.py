"""Warnings of extremes that one unchanging distribution does not describe."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from xcompound.kernels import Array
from xcompound.probability.records import SampledRecord
from xcompound.warning import WarnOnce, warn

_FALSE_ALARM = 0.002  # of each of two tests, for a whole call, however its cells are correlated
_FEWEST_PILED, _PILED_A_YEAR = 4, 0.1
_USUAL_LIMIT = 3.0


@dataclass(frozen=True, eq=False)
class ExtremesCheck:
    """Looks at the extremes of some of a call's `cells`, from an index clipped to ±`limit`."""

    cells: int
    limit: float
    of_trend: WarnOnce = field(default_factory=lambda: WarnOnce("trend in extremes"))
    of_bound: WarnOnce = field(default_factory=lambda: WarnOnce("extremes at a bound"))

    @classmethod
    def of(cls, record: SampledRecord) -> "ExtremesCheck":
        """Prepare for a record."""
        array = record.arrays[0]
        limit = float(array.attrs.get("limit", math.inf))
        return cls(max(array.size // array.sizes[record.dim], 1), limit)

    def __call__(self, extremes: Array, *, by_event: bool) -> None:
        """Judge (year, member, lane) extremes. A year without an event counts as the mildest."""
        maxima = np.fmax.reduce(extremes, axis=1, initial=-np.inf if by_event else np.nan)
        years = np.sum(~np.isnan(maxima), axis=0)
        if _is_piled(np.sum(maxima >= self.limit * (1 - 1e-6), axis=0), years):
            self.of_bound(_at_the_bound(self.limit))
        if self._has_trend(maxima, years):
            self.of_trend(
                "The annual extremes have a plain trend, but the fit takes the climate to be "
                "unchanging. Its levels and periods describe the years taken together, and neither "
                "the first nor the last. Choose a shorter span with years=, or remove the trend."
            )

    def _has_trend(self, maxima: Array, years: Array) -> bool:
        """Test Spearman's correlation with time, in each lane and in their mean."""
        times = np.where(np.isnan(maxima), np.nan, np.cumsum(~np.isnan(maxima), axis=0))
        x, y = (r - (years + 1) / 2 for r in (times, rankdata(maxima, axis=0, nan_policy="omit")))
        products, squares = np.nansum(x * y, 0), np.nansum(x**2, 0) * np.nansum(y**2, 0)
        scores = (products * np.sqrt((years - 1) / squares))[squares > 0]
        if not scores.size:
            return False
        alone, together = -ndtri(_FALSE_ALARM / 2 * np.array([1, scores.size]) / self.cells)
        return bool(np.abs(scores).max() > alone or abs(scores.mean()) > together)


def warn_of_clipped_peaks(events: pd.DataFrame, record: SampledRecord, by: Any) -> None:
    """Warn if many events peak at an index's bound. A table need not say what that was."""
    if "peak" not in events:
        return
    limit, peaks = events.attrs.get("limit", _USUAL_LIMIT), events["peak"].abs()
    first, last = record.years
    at = events[np.isclose(peaks, limit, rtol=1e-6, atol=0)]
    at = at.loc[[first <= start.year <= last for start in at["start"]]]
    most = at.value_counts(by if isinstance(by, str) else list(by)).max() if by else len(at)
    if peaks.max() <= limit * (1 + 1e-6) and _is_piled(most, last - first + 1):
        warn(_at_the_bound(limit))


def _is_piled(count: Any, years: Any) -> bool:
    return bool(np.any(count >= np.maximum(_FEWEST_PILED, _PILED_A_YEAR * years)))


def _at_the_bound(limit: float) -> str:
    return (
        f"Many extremes lie at ±{limit:g}, where the index is clipped, so the tail is unknown and "
        "rare levels and periods are wrong. Compute the index with a wider limit=, such as 8."
    )

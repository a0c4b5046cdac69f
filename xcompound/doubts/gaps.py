"""The doubt about an answer that gaps in the record bias."""

from dataclasses import dataclass, field

import numpy as np

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import StepGroups
from xcompound.calendars.years import is_complete
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_MOST_MISSING = 0.05  # the share of the steps
_MOST_CUT = 0.1  # the share of the events
_FEWEST_GAPS = 5
_REMEDY = "Fill the gaps, select years without them, or compute an index with min_coverage=."


@dataclass(frozen=True, eq=False)
class GapDoubt:
    """Warns, once a call, of gaps that bias what is counted or measured."""

    warn: WarnOnce = field(default_factory=lambda: WarnOnce("gaps"))

    def of_count(self, missing: Array | float, expected: Array | float) -> None:
        """Judge a count or an extreme, from the numbers of values that it lacks and should have."""
        share = np.where(missing >= _FEWEST_GAPS, missing / np.maximum(expected, 1), 0).max(
            initial=0
        )
        if share > _MOST_MISSING:
            self.warn(
                f"Gaps take {share:.0%} of the values in some or all cells. What happened in them "
                f"is not counted, so events seem fewer and milder than they were. {_REMEDY}"
            )

    def of_record(self, coverage: Coverage, periods: StepGroups | None = None) -> None:
        """Judge a count over the whole record, or in each of the periods that has any value."""
        if periods is None:
            gaps = coverage.gaps.sum(axis=-1)
            self.of_count(gaps, gaps + coverage.known.sum(axis=-1))
        else:
            known, gaps = _by_period(coverage, periods)
            self._of_kept(known, gaps, known > 0)

    def of_complete(self, coverage: Coverage, periods: StepGroups) -> None:
        """Judge an answer from the periods that count as complete, though they may have gaps."""
        known, gaps = _by_period(coverage, periods)
        self._of_kept(known, gaps, is_complete(known, -1, periods.spare))

    def _of_kept(self, known: Array, gaps: Array, kept: Array) -> None:
        self.of_count(gaps.sum(axis=-1, where=kept), (known + gaps).sum(axis=-1, where=kept))

    def of_events(self, coverage: Coverage, durations: Array) -> None:
        """Judge how often a gap cuts an event, from the events' mean duration in each cell."""
        gaps = np.count_nonzero(coverage.gaps[:, 1:] & coverage.known[:, :-1], axis=-1)
        cuts = durations * gaps / np.maximum(coverage.known.sum(axis=-1), 1)
        share = -np.expm1(-np.where(gaps >= _FEWEST_GAPS, cuts, 0).max(initial=0))
        if share > _MOST_CUT:
            self.warn(
                f"Gaps cut about {share:.0%} of the events in some or all cells. A gap ends an "
                f"event, so events seem shorter than they were, and long ones rarer. {_REMEDY}"
            )


def _by_period(coverage: Coverage, periods: StepGroups) -> list[Array]:
    """Count the known steps and the gaps, each by (cell, period)."""
    return [
        periods.reduce(np.add, steps.astype(np.int32)) for steps in (coverage.known, coverage.gaps)
    ]

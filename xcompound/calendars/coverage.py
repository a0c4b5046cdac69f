"""How much time a record covers: its season, its gaps, and the years that its values add up to.

Every rate a year follows from this. A time of year that has no value in any year is *out of
season*, whether it was masked, left off the time axis or excluded by `season=`. Any other step
without a value, between a cell's first value and its last, is a *gap*.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import grey_closing

from xcompound.calendars.frequencies import PARTS_OF_MONTHS, recognise
from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import (
    days_in_month,
    days_of,
    month_of_slot,
    slot_labels,
    slot_of,
)
from xcompound.kernels import Array

_SHORTEST_BREAK = 7  # days; fewer without a value in any year are gaps that coincide
_FEWEST_YEARS = 2  # that can tell a season from a gap
_FEBRUARY_END = 58  # the slot of the 28th, and of leap days
_REGULAR = 0.3  # the least share of a series' intervals that are one step, even in a short season
_COVERED = 0.6  # the least share of its steps that a series has, unlike a choice of its events
_UNEVEN = 0.12  # the share by which regular steps, such as months, may differ in length


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which steps of a complete time axis are `known`, by (cell, step), and what follows."""

    steps: TimeAxis
    known: Array
    season: Season | None = None

    @classmethod
    def of(cls, steps: TimeAxis, *series: Array) -> "Coverage":
        """Read (cell, row) values in the input's order. A step needs a value in every series."""
        finite = np.logical_and.reduce([np.isfinite(values) for values in series])
        return cls(steps, finite.take(steps.source, axis=-1) & (steps.source >= 0))

    @property
    def _steps_in_slot(self) -> float:
        """The mean number of steps that begin in one slot of `Timeline.by_date`."""
        step = self.steps.line.step
        return 1 / step.days if step.drifts else 1

    @property
    def _slot(self) -> Array:
        return self.steps.line.by_date.slot[:: self.steps.stride]

    @cached_property
    def season_slots(self) -> Array:
        """Which times of year are in season, by (cell, slot)."""
        steps = self.steps
        seen = np.zeros((len(self.known), self.steps.line.by_date.slots), bool)
        has_values = self.known.any(axis=-1)
        if steps.stride == 1 and steps.size < _FEWEST_YEARS * steps.line.slots:
            seen[has_values] = True
        new_years = np.flatnonzero(np.diff(steps.year, prepend=-1, append=-1))
        for start, stop in pairwise(new_years):
            if seen[has_values].all():
                break
            seen[:, self._slot[start:stop]] |= self.known[:, start:stop]
        if self.steps.line.by_date.step.is_day:
            seen = _without_short_breaks(seen, _SHORTEST_BREAK)
        return seen & in_season(self._slot_months, self.season)

    @property
    def _slot_months(self) -> Array:
        return month_of_slot(slot_labels(self.steps.line.by_date.slots))

    @property
    def in_season(self) -> Array:
        """Which steps are in season, by (cell, step)."""
        return self.season_slots.take(self._slot, axis=-1)

    @cached_property
    def gaps(self) -> Array:
        """Which steps are gaps, by (cell, step)."""
        begun = np.logical_or.accumulate(self.known, axis=-1)
        goes_on = np.logical_or.accumulate(self.known[:, ::-1], axis=-1)[:, ::-1]
        return np.asarray(self.in_season & begun & goes_on & ~self.known)

    @property
    def season_length(self) -> Array:
        """The mean number of steps that a year has in season, in each cell."""
        slots = self.season_slots.sum(axis=-1) + self._leap_days(self.season_slots)
        return slots * self._steps_in_slot

    @property
    def season_share(self) -> Array:
        """The share of a year's steps that is in season, in each cell."""
        whole = np.ones((1, self.steps.line.by_date.slots), bool)
        year_length = whole.size // self.steps.stride + self._leap_days(whole)
        return self.season_length / (year_length * self._steps_in_slot)

    def _leap_days(self, season_slots: Array) -> Array:
        line = self.steps.line.by_date
        if line.slots != 365:
            return np.zeros(len(season_slots))
        years = np.unique(line.year)
        is_leap = days_in_month(years, np.full(years.size, 2), line.calendar) == 29
        return season_slots[:, _FEBRUARY_END] * is_leap.mean()

    @property
    def years(self) -> Array:
        """The number of seasons that each cell's values add up to."""
        return np.count_nonzero(self.known, axis=-1) / np.maximum(self.season_length, 1)

    @property
    def monthly_shares(self) -> Array:
        """The share of its steps in season that each month has, by (cell, year, month).

        A month that is out of season lacks nothing, so its share is 1.
        """
        steps = self.steps
        line = steps.line
        if line.step.drifts:
            counts = _by_month(self.known, steps.year, steps.month)
            whole = line.whole_years().by_date
            in_season = _by_month(self.season_slots[:, whole.slot], whole.year, whole.month)
        else:
            known = self.known & ~line.leap_day[:: steps.stride]
            counts = _by_month(known, steps.year, steps.month)
            in_season = self._slots_in_months[:, None]
        return np.where(in_season > 0, counts / np.maximum(in_season, 1), 1)

    @property
    def _slots_in_months(self) -> Array:
        firsts = np.searchsorted(self._slot_months, np.arange(1, 13))
        return np.add.reduceat(self.season_slots, firsts, axis=-1, dtype=int)

    @property
    def months(self) -> Array:
        """Which of the twelve months have steps in season, by (cell, month)."""
        return self._slots_in_months > 0

    @property
    def first_month(self) -> Array:
        """The month in which each cell's year begins: January, unless its season spans New Year."""
        months = self.months
        spans = months[:, 0] & months[:, -1] & ~months.all(axis=-1)
        last_month_off = 12 - np.argmin(months[:, ::-1], axis=-1)
        return np.where(spans, last_month_off + 1, 1)


def _by_month(marks: Array, year: Array, month: Array) -> Array:
    """Count (cell, step) marks by (cell, year, month)."""
    months, firsts = np.unique(12 * (year - year[0]) + month - 1, return_index=True)
    counts = np.zeros((len(marks), months[-1] // 12 + 1, 12))
    counts[:, months // 12, months % 12] = np.add.reduceat(marks, firsts, axis=-1, dtype=int)
    return counts


def _without_short_breaks(seen: Array, shortest: int) -> Array:
    """Mark the days of the year that lie in a break of fewer days than `shortest`."""
    if seen.all():
        return seen
    return grey_closing(seen, size=(1, shortest), mode="wrap")


@dataclass(frozen=True, eq=False)
class Spacing:
    """Sorted dates at any spacing, such as weeks or the days of floods."""

    dates: pd.DatetimeIndex | xr.CFTimeIndex

    @cached_property
    def _calendar(self) -> str:
        return str(getattr(self.dates, "calendar", "standard"))

    @cached_property
    def _intervals(self) -> Array:
        """The years from each date to the next."""
        year_length = 360 if self._calendar == "360_day" else 365.25
        seconds = np.diff(self.dates.values).astype("m8[s]").astype(float)
        return seconds / (86_400 * year_length)

    @cached_property
    def _regular(self) -> Array:
        """The intervals that are about one step. Longer ones are gaps, or lie between seasons."""
        step = np.quantile(self._intervals, 0.25, method="lower")
        return self._intervals[np.abs(self._intervals / step - 1) < _UNEVEN]

    @cached_property
    def _most_steps(self) -> float:
        """The steps that a year holds, if they are pentads or dekads, some of which are longer."""
        days = np.unique(days_of(self.dates, self._calendar))
        step = recognise(days, self._calendar, PARTS_OF_MONTHS)
        return len(step.starts) if step and step.starts else np.inf

    def steps_per_year(self, known: Array | None = None) -> float:
        """Count the steps of a season without gaps, or else how often irregular events come.

        `known` tells which steps have a value, by default all. The result is NaN if the dates span
        under two years.
        """
        intervals = self._intervals
        if not intervals.sum() >= _FEWEST_YEARS:
            return np.nan
        if self._regular.size < _REGULAR * intervals.size:
            return float(1 / intervals.mean())
        step = np.median(self._regular)
        if step > 0.75:
            return float(1 / step) if step > 1.5 else 1.0
        slots = slot_of(
            np.asarray(self.dates.month), np.asarray(self.dates.day), self._calendar, 365
        )
        season = np.isin(np.arange(365), slots if known is None else slots[known])
        (season,) = _without_short_breaks(season[None], max(_SHORTEST_BREAK, int(1.5 * 365 * step)))
        counted = self._fullest_count(season[slots])
        # Where every year lacks some dates, more steps fit into the season than any year has.
        fitting = np.floor(season.mean() / self._regular.mean() + 0.05)
        fitting = min(fitting, self._most_steps)
        return float(
            1 / intervals.mean() if counted < _COVERED * fitting else max(counted, fitting)
        )

    def _fullest_count(self, in_season: Array) -> float:
        """Return the mean number of steps in season in the years that have the most."""
        counts = np.unique(np.asarray(self.dates.year)[in_season], return_counts=True)[1]
        counts = counts[1:-1] if counts.size > 2 else counts
        if not counts.size:
            return np.nan
        full = np.quantile(counts, 0.9, method="lower")
        # Steps of one length, such as 30 days, do not divide a year: a full one may have one fewer.
        least = min(0.98 * full, full - (np.ptp(self._regular) == 0))
        return float(counts[counts >= least].mean())

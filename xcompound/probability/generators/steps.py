"""The time axis of generated weather."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xcompound.calendars.days import Dates, day_numbers
from xcompound.calendars.frequencies import Step
from xcompound.calendars.timeline import Timeline
from xcompound.kernels import Array

_GREGORIAN = "proleptic_gregorian"


@dataclass(frozen=True)
class Steps:
    """All steps of some whole `years`. Methods count years from 0, which is the `first_year`."""

    step: Step
    calendar: str
    first_year: int
    years: int

    @classmethod
    def after(cls, record: Timeline, years: int) -> "Steps":
        """Return the years after a record, which no fit to it takes for those of its baseline."""
        calendar = _GREGORIAN if record.calendar == "standard" else record.calendar
        return cls(record.step, calendar, int(record.year[-1]) + 1, years)

    def new_years(self, first: int, last: int) -> Array:
        """Return the numbers of the first steps of some years, the last one included."""
        years = self.first_year + np.arange(first, last + 1)
        ones = np.ones_like(years)
        eves = day_numbers(Dates(years, ones, ones), self.calendar) - 1
        return self.step.numbers(eves, self.calendar) + 1

    def slots_in(self, first: int, stop: int) -> Array:
        """Return the slot of each step of some years."""
        return self._timeline(first, stop).slot

    def stamps(self, like: pd.Index) -> pd.Index:
        """Return all dates. Gregorian ones count seconds, since nanoseconds end in 2262."""
        if self.calendar == _GREGORIAN:
            like = pd.DatetimeIndex([], dtype="M8[s]")
        starts = range(0, self.years, 100)
        centuries = [
            self._timeline(year, min(year + 100, self.years)).stamps(like) for year in starts
        ]
        return centuries[0].append(centuries[1:])

    def _timeline(self, first: int, stop: int) -> Timeline:
        start, end = self.new_years(first, stop)[[0, -1]]
        return Timeline.of_numbers("time", self.calendar, self.step, np.arange(start, end))

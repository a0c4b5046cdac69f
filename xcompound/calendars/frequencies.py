"""The time steps that data may have. Each is one record, which says all that is asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from xcompound.calendars.days import MONTH_LENGTHS, Dates, dates_of, day_numbers, days_in_year
from xcompound.kernels import Array

StepName: TypeAlias = Literal["day", "pentad", "pentad-73", "week", "dekad", "month"]
Frequency: TypeAlias = Literal["daily", "pentadal", "pentadal-73", "weekly", "dekadal", "monthly"]


def calendar_days(calendar: str) -> Array:
    """Return month * 100 + day for each day of a year that has no leap day."""
    lengths = [30] * 12 if calendar == "360_day" else MONTH_LENGTHS
    days = [100 * (month + 1) + np.arange(1, length + 1) for month, length in enumerate(lengths)]
    return np.concatenate(days).astype(np.int32)


@dataclass(frozen=True)
class Step:
    """A way to cut time into steps.

    Steps either begin on the same dates in every year, its `starts`, or follow each other at a
    fixed length. Each has a *number*, which counts on from year to year, and belongs to the month
    and the year of its first day. Its *slot* is its place in that year.
    """

    name: StepName  # as `aggregate` and `run` take it
    frequency: Frequency  # as results and fits record it
    unit: str  # what one step is called
    days: int  # the usual length
    lengths: tuple[int, int]  # the least and the greatest, in days
    starts: tuple[int, ...] = ()  # as month * 100 + day
    weekday: int = 0  # on which a week begins, from 0 for Monday

    @property
    def is_day(self) -> bool:
        """Whether a step's amount and its amount a day are the same."""
        return self.days == 1

    @property
    def is_month(self) -> bool:
        """Whether a step is named by its month alone."""
        return len(self.starts) == 12

    @property
    def is_part_of_month(self) -> bool:
        """Whether steps are longer than days and shorter than months."""
        return not (self.is_day or self.is_month)

    @property
    def drifts(self) -> bool:
        """Whether steps begin on other dates each year, so that months hold more or fewer."""
        return not (self.starts or self.is_day)

    @property
    def spare(self) -> int:
        """The steps by which a whole month or season may fall short of the same in another year."""
        return int(self.drifts)

    @property
    def date_format(self) -> str:
        """How `strftime` names a step."""
        return "%Y-%m" if self.is_month else "%Y-%m-%d"

    @property
    def attribute(self) -> str:
        """A Dataset's attribute `frequency`, in CMIP's words where it has any."""
        return "day" if self.is_day else "mon" if self.is_month else self.frequency

    def count_in(self, days: float) -> int:
        """Return the number of steps that comes nearest to some days, and at least one."""
        return max(1, round(days / self.days))

    def per_year(self, calendar: str) -> float:
        """Return the mean number of steps in a year."""
        return len(self.starts) or days_in_year(calendar) / self.days

    def exists_in(self, calendar: str) -> bool:
        """Tell whether a calendar has all the dates on which steps begin."""
        return bool(np.isin(self.starts, calendar_days(calendar)).all())

    def divides(self, longer: "Step") -> bool:
        """Tell whether each of the `longer` steps is made of whole ones of these."""
        return self.is_day or (bool(longer.starts) and set(longer.starts) <= set(self.starts))

    def slot_starts(self, calendar: str) -> Array:
        """Return the first day of each slot as month * 100 + day, in a year without a leap day."""
        if self.starts:
            return np.array(self.starts, np.int32)
        days = calendar_days(calendar)
        return days[: days.size - self.days + 1 : self.days]

    def slots_of(self, dates: Dates, calendar: str) -> tuple[Array, Array]:
        """Return the slots of steps that begin on some dates, and which steps are *extra*.

        An extra step is one that most years lack, as 29 February and a 53rd week are. It shares
        the slot before it.
        """
        starts = self.slot_starts(calendar)
        if self.drifts:
            ones = np.ones_like(dates.year)
            new_year = day_numbers(Dates(dates.year, ones, ones), calendar)
            place = (day_numbers(dates, calendar) - new_year) // self.days
            return np.minimum(place, starts.size - 1), place >= starts.size
        labels = 100 * dates.month + dates.day
        slots = np.searchsorted(starts, labels, "right") - 1
        return slots, (starts[slots] != labels) & self.is_day

    def numbers(self, days: Array, calendar: str) -> Array:
        """Return the number of the step that holds each of some numbered days."""
        if not self.starts:
            return (days - self.weekday) // self.days
        year, month, day = dates_of(days, calendar)
        place = np.searchsorted(self.starts, 100 * month + day, "right")
        return np.asarray(len(self.starts) * year + place)

    def first_days(self, numbers: Array, calendar: str) -> Array:
        """Return the number of the day on which each of some numbered steps begins."""
        if not self.starts:
            return numbers * self.days + self.weekday
        year, place = np.divmod(numbers - 1, len(self.starts))
        month, day = np.divmod(np.array(self.starts)[place], 100)
        return day_numbers(Dates(year, month, day), calendar)

    def days_in(self, numbers: Array, calendar: str) -> Array:
        """Return the lengths of numbered steps."""
        return self.first_days(numbers + 1, calendar) - self.first_days(numbers, calendar)

    def label(self, number: int, calendar: str) -> str:
        """Write a numbered step for a message."""
        year, month, day = dates_of(self.first_days(np.array([number]), calendar), calendar)
        return f"{year[0]:04}-{month[0]:02}" + f"-{day[0]:02}" * (not self.is_month)

    def beginning_on(self, day: int) -> "Step":
        """Return weeks that begin on the weekday of a numbered day. Other steps cannot move."""
        return replace(self, weekday=int(day) % self.days) if self.drifts else self

    def is_stamped_by(self, days: Array, calendar: str) -> bool:
        """Tell whether ascending days are all the first, the middle or the last of such steps.

        At least two of the steps must be neighbours: the firsts of months are not dekads.
        """
        if days.size < 2 or not self.exists_in(calendar):
            return False
        numbers = self.numbers(days, calendar)
        if np.diff(numbers).min() != 1:
            return False
        before = days - self.first_days(numbers, calendar)
        after = self.days_in(numbers, calendar) - 1 - before
        if self.drifts:
            return not before.any()
        usual_middles = (self.days - 1) // 2, self.days // 2
        return bool(
            any((before == offset).all() for offset in (0, *usual_middles))
            or not after.any()
            or (np.abs(before - after) <= 1).all()
        )


def _in_each_month(*days: int) -> tuple[int, ...]:
    return tuple(100 * month + day for month in range(1, 13) for day in days)


DAILY = Step("day", "daily", "day", 1, (1, 1))
WEEKLY = Step("week", "weekly", "week", 7, (7, 7))
PENTADAL = Step("pentad", "pentadal", "pentad", 5, (3, 6), _in_each_month(1, 6, 11, 16, 21, 26))
PENTADAL_73 = Step(
    "pentad-73", "pentadal-73", "pentad", 5, (5, 6), tuple(calendar_days("noleap")[::5].tolist())
)
DEKADAL = Step("dekad", "dekadal", "dekad", 10, (8, 11), _in_each_month(1, 11, 21))
MONTHLY = Step("month", "monthly", "month", 30, (28, 31), _in_each_month(1))

# Where a few dates fit several steps, the first is taken.
STEPS: Mapping[str, Step] = {
    step.frequency: step for step in (DAILY, WEEKLY, PENTADAL, PENTADAL_73, DEKADAL, MONTHLY)
}
STEPS_BY_NAME: Mapping[str, Step] = {step.name: step for step in STEPS.values()}
PARTS_OF_MONTHS = tuple(step for step in STEPS.values() if step.is_part_of_month)


def declared_step(attrs: Mapping[Any, Any]) -> Step | None:
    """Return the step that the attribute `frequency` names, if it names one."""
    word = str(attrs.get("frequency"))
    return next((step for step in STEPS.values() if word in (step.frequency, step.attribute)), None)


def recognise(days: Array, calendar: str, candidates: tuple[Step, ...]) -> Step | None:
    """Return the first of some steps that distinct, ascending days are the stamps of."""
    aligned = (step.beginning_on(days[0]) for step in candidates)
    return next((step for step in aligned if step.is_stamped_by(days, calendar)), None)

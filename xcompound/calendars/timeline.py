"""Where each time stamp lies in its calendar."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from operator import attrgetter
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.days import Dates, dates_of, day_numbers
from xcompound.calendars.days import days_in_month as days_in_month
from xcompound.calendars.frequencies import (
    DAILY,
    MONTHLY,
    PARTS_OF_MONTHS,
    STEPS,
    Step,
    declared_step,
    recognise,
)
from xcompound.calendars.frequencies import Frequency as Frequency
from xcompound.errors import InputError, listing
from xcompound.kernels import Array


def dated_dims(data: xr.DataArray | xr.Dataset) -> list[str]:
    """Return the names of the dimensions that hold dates, of which a map has none."""
    return [
        str(name)
        for name, index in data.indexes.items()
        if name in data.dims and isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)
    ]


def time_dim(data: xr.DataArray | xr.Dataset) -> str:
    """Return the name of the dimension that holds dates."""
    dated = dated_dims(data)
    if "time" in dated:
        return "time"
    if len(dated) != 1:
        raise InputError(
            f"Expected one dimension of dates, but of the dimensions {listing(data.dims)}, dates "
            f"are in {listing(dated)}. Open the files with xcompound.open(), or name it 'time' "
            "and decode it (xr.decode_cf, or pd.to_datetime)."
        )
    return dated[0]


@cache
def step_with_slots(count: int) -> tuple[Step, str] | None:
    """Return the step of which a year has so many slots, and a calendar in which it does."""
    kinds = product(STEPS.values(), ("noleap", "360_day"))
    return next((kind for kind in kinds if kind[0].slot_starts(kind[1]).size == count), None)


def slot_labels(count: int) -> Array:
    """Return month * 100 + day for the first day of each slot, and 1, 2, ... for 12 or fewer."""
    if count <= 12:
        return np.arange(1, count + 1, dtype=np.int32)
    kind = step_with_slots(count)
    assert kind is not None
    step, calendar = kind
    return step.slot_starts(calendar)


def month_of_slot(slots: Array) -> Array:
    """Return the month of each slot's label, which is the month, or 100 times it plus the day."""
    return np.where(slots > 12, slots // 100, slots)


def slot_coordinate(count: int) -> xr.Variable:
    """Return the labels of a year's slots as a coordinate."""
    meaning = "month" if count <= 12 else "month * 100 + day"
    return xr.Variable("slot", slot_labels(count), {"long_name": meaning})


def slot_of(month: Array, day: Array, calendar: str, slots: int) -> Array:
    """Return each date's day, from 0, in a year of 365 or 360. 29 February is the 28th."""
    days = DAILY.slot_starts(calendar)
    place = np.searchsorted(days, 100 * month + day, "right") - 1
    return matching_slots(days.size, slots)[place]


def matching_slots(count: int, fitted: int) -> Array:
    """Return, for each of `count` slots, the one of `fitted` at the same place in the year."""
    return ((np.arange(count) + 0.5) * fitted / count).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A time axis laid on the complete one, which has every step from its first to its last.

    `year`, `month` and `day` date the first day of each step of the complete axis. `position`
    gives the step of each of the input's own stamps, in the input's order.
    """

    dim: str
    calendar: str
    step: Step
    position: Array
    year: Array
    month: Array
    day: Array

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, single: Frequency = "daily") -> "Timeline":
        """Read a time axis. Where its dates are too few to tell the step, that is `single`.

        Pentads, weeks or dekads that the data's attribute `frequency` names take its place.
        """
        dim = time_dim(data)
        index = data.indexes[dim]
        if len(index) == 0 or pd.isna(index.values).any():
            raise InputError(f"The axis {dim!r} is empty or has missing dates. Drop them.")
        calendar = index.calendar if isinstance(index, xr.CFTimeIndex) else "proleptic_gregorian"
        days = days_of(index, calendar)
        _check_whole_days(index, days)
        step = _step_of(np.unique(days), calendar, expected_step(data, single))
        return cls.of_numbers(dim, calendar, step, step.numbers(days, calendar))

    @classmethod
    def of_numbers(cls, dim: str, calendar: str, step: Step, numbers: Array) -> "Timeline":
        """Lay out numbered steps."""
        complete = np.arange(numbers.min(), numbers.max() + 1)
        dates = dates_of(step.first_days(complete, calendar), calendar)
        return cls(dim, calendar, step, numbers - complete[0], *dates)

    def in_steps_of(self, step: Step) -> "Timeline":
        """Return the timeline of all the longer steps that these fall in.

        A week that begins before them is left out, lest it add a year to the record.
        """
        first, last = step.numbers(self.first_days[[0, -1]], self.calendar)
        if step.drifts and step.first_days(first, self.calendar) < self.first_days[0]:
            first = min(first + 1, last)
        return Timeline.of_numbers(self.dim, self.calendar, step, np.arange(first, last + 1))

    def whole_years(self) -> "Timeline":
        """Return the timeline of all steps that begin in the years of these."""
        ones = np.ones(2, int)
        new_years = day_numbers(Dates(self.year[[0, -1]] + [0, 1], ones, ones), self.calendar)
        before, last = self.step.numbers(new_years - 1, self.calendar)
        numbers = np.arange(before + 1, last + 1)
        return Timeline.of_numbers(self.dim, self.calendar, self.step, numbers)

    @cached_property
    def by_date(self) -> "Timeline":
        """The same steps, with slots that each lie within one month.

        Weeks begin on other dates each year, so they get the slots of their first days.
        """
        return replace(self, step=DAILY) if self.step.drifts else self

    @property
    def frequency(self) -> Frequency:
        """The step as an adjective, such as "daily"."""
        return self.step.frequency

    @property
    def size(self) -> int:
        """The number of steps of the complete axis."""
        return self.year.size

    @property
    def slots(self) -> int:
        """The number of slots in a year, such as 365, 36 or 12."""
        return self._slot_count

    @cached_property
    def _slot_count(self) -> int:
        return self.step.slot_starts(self.calendar).size

    @cached_property
    def _slots_and_extras(self) -> tuple[Array, Array]:
        return self.step.slots_of(Dates(self.year, self.month, self.day), self.calendar)

    @property
    def slot(self) -> Array:
        """The slot of each step, from 0."""
        return self._slots_and_extras[0]

    @property
    def leap_day(self) -> Array:
        """Which steps share the slot before them: 29 February, or a year's 53rd week."""
        return self._slots_and_extras[1]

    @cached_property
    def source(self) -> Array:
        """The input's row for each step, or -1 where the step is absent."""
        rows = np.full(self.size, -1)
        rows[self.position[::-1]] = np.arange(self.position.size)[::-1]
        return rows

    @cached_property
    def first_days(self) -> Array:
        """The number of each step's first day."""
        return day_numbers(Dates(self.year, self.month, self.day), self.calendar)

    @cached_property
    def step_days(self) -> Array:
        """The length of each step in days."""
        return self.step.days_in(self.step.numbers(self.first_days, self.calendar), self.calendar)

    @property
    def last_dates(self) -> Dates:
        """The date of each step's last day."""
        return dates_of(self.first_days + self.step_days - 1, self.calendar)

    @cached_property
    def origin(self) -> int:
        """The first step's number, counted from a date that is fixed for the calendar."""
        return int(self.step.numbers(self.first_days[:1], self.calendar)[0])

    def stamps(self, like: pd.Index) -> pd.Index:
        """Return the first day of each step, as dates of the same kind as another axis has."""
        if isinstance(like, xr.CFTimeIndex):
            date_type = type(like[0])
            calendar = {"calendar": self.calendar} if date_type is cftime.datetime else {}
            dates = zip(self.year, self.month, self.day, strict=True)
            return xr.CFTimeIndex([date_type(*date, **calendar) for date in dates])
        months = (12 * (self.year - 1970) + self.month - 1).astype("M8[M]")
        return pd.DatetimeIndex((months.astype("M8[D]") + self.day - 1).astype(like.values.dtype))

    def along_input(self, values: Array) -> xr.Variable:
        """Lay values given for the complete axis along the input's own time stamps."""
        return xr.Variable(self.dim, values[self.position])


def days_of(index: Any, calendar: str) -> Array:
    """Return the numbers of the days of an index of dates."""
    if isinstance(index, xr.CFTimeIndex):
        getters = map(attrgetter, Dates._fields)
        fields = [np.fromiter(map(get, index.values), np.int64) for get in getters]
    else:
        fields = [np.asarray(field, np.int64) for field in (index.year, index.month, index.day)]
    return day_numbers(Dates(*fields), calendar)


def expected_step(data: xr.DataArray | xr.Dataset, single: Frequency) -> Step:
    """Return the step that data are taken to have if their dates do not tell."""
    declared = declared_step(data.attrs)
    return declared if declared and declared.is_part_of_month else STEPS.get(single, DAILY)


def _check_whole_days(index: Any, days: Array) -> None:
    order = np.argsort(days, kind="stable")
    stamps = index.values[order]
    shared = np.flatnonzero(np.diff(days[order]) == 0)
    within = shared[stamps[shared] != stamps[shared + 1]]
    if within.size:
        first, second = index[order[within[0]]], index[order[within[0] + 1]]
        raise InputError(
            f"Found several steps within a day ({first} and {second}), but expected days or "
            "longer steps. xcompound.open() turns hourly files into daily data."
        )


def _step_of(days: Array, calendar: str, expected: Step) -> Step:
    """Return the step of distinct, ascending days."""
    if days.size == 1:
        return expected.beginning_on(days[0])
    least_gap = np.diff(days).min()
    if least_gap == 1:
        return DAILY
    # The last dekad of a month and the first of the next would pass for two months.
    if expected.is_part_of_month and (step := recognise(days, calendar, (expected,))):
        return step
    if np.diff(MONTHLY.numbers(days, calendar)).all():
        return MONTHLY
    if step := recognise(days, calendar, PARTS_OF_MONTHS):
        return step
    raise InputError(
        f"Found steps at least {least_gap} days apart, several in a month, that are neither days, "
        "weeks, pentads (six to a month, or 73 to a year) nor dekads (from the 1st, 11th and "
        "21st). Make one of those, or months, from daily data with .compound.aggregate()."
    )

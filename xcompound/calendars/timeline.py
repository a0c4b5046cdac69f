"""Where each time stamp lies in its calendar."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal, TypeAlias

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.kernels import Array

Frequency: TypeAlias = Literal["daily", "monthly"]

_MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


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


def days_in_month(year: Array, month: Array, calendar: str) -> Array:
    """Return the lengths of months in a CF calendar."""
    if calendar == "360_day":
        return np.full(np.shape(month), 30)
    years, position = np.unique(year, return_inverse=True)
    leap = np.array([cftime.is_leap_year(y, calendar, has_year_zero=True) for y in years.tolist()])
    return np.asarray(_MONTH_LENGTHS[month - 1] + (leap[position] & (month == 2)))


def slot_labels(count: int) -> Array:
    """Return month * 100 + day for 365 or 360 slots, and 1, 2, ... for fewer."""
    if count <= 12:
        return np.arange(1, count + 1, dtype=np.int32)
    lengths = _MONTH_LENGTHS if count == 365 else [30] * 12
    days = [100 * (month + 1) + np.arange(1, length + 1) for month, length in enumerate(lengths)]
    return np.concatenate(days).astype(np.int32)


def month_of_slot(slots: Array) -> Array:
    """Return the month of each slot's label, which is the month, or 100 times it plus the day."""
    return np.where(slots > 12, slots // 100, slots)


def slot_coordinate(count: int) -> xr.Variable:
    """Return the labels of a year's slots as a coordinate."""
    meaning = "month" if count <= 12 else "month * 100 + day"
    return xr.Variable("slot", slot_labels(count), {"long_name": meaning})


def slot_of(month: Array, day: Array, calendar: str, slots: int) -> Array:
    """Return each date's slot, from 0, in a year of `slots`. 29 February has that of the 28th."""
    if slots == 12:
        return month - 1
    calendar_slots = 360 if calendar == "360_day" else 365
    place = np.searchsorted(slot_labels(calendar_slots), 100 * month + day, "right") - 1
    return matching_slots(calendar_slots, slots)[place]


def matching_slots(count: int, fitted: int) -> Array:
    """Return, for each of `count` slots, the one of `fitted` at the same place in the year."""
    return ((np.arange(count) + 0.5) * fitted / count).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A time axis laid on the complete one, which has every step from its first to its last.

    `year`, `month`, `day` and `slot` describe the steps of the complete axis. `position` gives
    the step of each of the input's own stamps, in the input's order.
    """

    dim: str
    calendar: str
    frequency: Frequency
    position: Array
    year: Array
    month: Array
    day: Array

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, single: Frequency = "daily") -> "Timeline":
        """Read the time axis of daily or monthly data; a lone step is taken to be `single`."""
        dim = time_dim(data)
        index = data.indexes[dim]
        if len(index) == 0 or pd.isna(index.values).any():
            raise InputError(f"The axis {dim!r} is empty or has missing dates. Drop them.")
        calendar = index.calendar if isinstance(index, xr.CFTimeIndex) else "proleptic_gregorian"
        year, month, day = _fields(index)
        serial = 12 * year + month - 1
        months = np.arange(serial.min(), serial.max() + 1)
        lengths = days_in_month(months // 12, months % 12 + 1, calendar)
        starts = np.cumsum(lengths) - lengths
        days = starts[serial - months[0]] + day - 1
        if _frequency(index, serial, days, single) == "monthly":
            dates = months // 12, months % 12 + 1, np.ones_like(months)
            return cls(dim, calendar, "monthly", serial - months[0], *dates)
        steps = np.arange(days.min(), days.max() + 1)
        which = np.searchsorted(starts, steps, side="right") - 1
        dates = months[which] // 12, months[which] % 12 + 1, steps - starts[which] + 1
        return cls(dim, calendar, "daily", days - steps[0], *dates)

    @property
    def size(self) -> int:
        """The number of steps of the complete axis."""
        return self.year.size

    @property
    def slots(self) -> int:
        """The number of slots in a year: 365, 360 or 12."""
        if self.frequency == "monthly":
            return 12
        return 360 if self.calendar == "360_day" else 365

    @cached_property
    def leap_day(self) -> Array:
        """Which steps are 29 February of a calendar with 365 slots."""
        return np.asarray((self.month == 2) & (self.day == 29) & (self.slots == 365))

    @cached_property
    def slot(self) -> Array:
        """The slot of each step, from 0; 29 February has that of 28 February."""
        return slot_of(self.month, self.day, self.calendar, self.slots)

    @cached_property
    def source(self) -> Array:
        """The input's row for each step, or -1 where the step is absent."""
        rows = np.full(self.size, -1)
        rows[self.position[::-1]] = np.arange(self.position.size)[::-1]
        return rows

    @cached_property
    def step_days(self) -> Array:
        """The length of each step in days."""
        if self.frequency == "daily":
            return np.ones(self.size, int)
        return days_in_month(self.year, self.month, self.calendar)

    @property
    def origin(self) -> int:
        """The first step's number, counted from a date that is fixed for the calendar."""
        year, month, day = int(self.year[0]), int(self.month[0]), int(self.day[0])
        if self.frequency == "monthly":
            return 12 * year + month
        first = cftime.datetime(year, month, day, calendar=self.calendar, has_year_zero=True)
        return int(first.toordinal())

    def along_input(self, values: Array) -> xr.Variable:
        """Lay values given for the complete axis along the input's own time stamps."""
        return xr.Variable(self.dim, values[self.position])


def _fields(index: Any) -> tuple[Array, ...]:
    if isinstance(index, xr.CFTimeIndex):
        getters = map(attrgetter, ("year", "month", "day"))
        return tuple(np.fromiter(map(get, index.values), np.int64) for get in getters)
    return tuple(np.asarray(field, np.int64) for field in (index.year, index.month, index.day))


def _frequency(index: Any, months: Array, days: Array, single: Frequency) -> Frequency:
    order = np.argsort(days, kind="stable")
    gaps = np.diff(days[order])
    stamps = index.values[order]
    shared = np.flatnonzero(gaps == 0)
    within = shared[stamps[shared] != stamps[shared + 1]]
    if within.size:
        first, second = index[order[within[0]]], index[order[within[0] + 1]]
        raise InputError(
            f"Found several steps within a day ({first} and {second}), but expected daily or "
            "monthly data. xcompound.open() turns hourly files into daily data."
        )
    if not gaps.any():
        return single
    if (gaps == 1).any():
        return "daily"
    if np.diff(months[order])[gaps > 0].all():
        return "monthly"
    raise InputError(
        f"Found steps at least {gaps[gaps > 0].min()} days apart, several in a month, but "
        "expected daily or monthly data. Resample to months first."
    )

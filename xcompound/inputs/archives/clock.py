"""Time stamps as whole seconds since 1970 in their own calendar, so that joining is arithmetic."""

import re
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.bounds import DAY, HOUR
from xcompound.calendars.days import Dates, day_numbers
from xcompound.calendars.frequencies import Step
from xcompound.errors import InputError
from xcompound.kernels import Array

MONTH = 28 * DAY - HOUR  # no two months' stamps lie closer

MAX_STAMPS = 5_000_000
MAX_DAYS = 1_000_000

_EPOCH = "seconds since 1970-01-01"
_JULIAN_EPOCH = 2440587.5  # the Julian day at the start of 1970
_CALENDARS = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}


def is_time(variable: xr.Variable) -> bool:
    """Say whether a variable holds dates that are not yet decoded."""
    return " since " in str(variable.attrs.get("units", ""))


def from_julian_days(variable: xr.Variable) -> xr.Variable:
    """Give astronomers' Julian days CF units, and return any other variable as it is."""
    units = str(variable.attrs.get("units", ""))
    if not re.fullmatch(r"(?i)julian[ _](day|date)s?", units) or variable.dtype.kind not in "fiu":
        return variable
    if (variable.values <= 366).any():  # days of the year go by the same name
        return variable
    days = variable.values.astype(np.float64) - _JULIAN_EPOCH
    return xr.Variable(variable.dims, days, {"units": "days since 1970-01-01"})


def calendar_of(time: xr.Variable) -> str:
    """Return one name for all spellings of a calendar."""
    name = str(time.attrs.get("calendar", "standard")).lower()
    return _CALENDARS.get(name, name)


def check_length(count: int, label: str) -> None:
    """Refuse a time axis that is empty or too long to be real, before it is read."""
    if not 0 < count <= MAX_STAMPS:
        raise InputError(
            f"{label} has {count:,} time steps, but expected from 1 to the limit of "
            f"{MAX_STAMPS:,}. Check the file, or split it."
        )


def check_span(first: float, last: float, label: str) -> None:
    """Refuse a record whose ends, in seconds, lie too far apart to be real."""
    if (days := (last - first) / DAY) > MAX_DAYS:
        raise InputError(
            f"The time axis of {label} spans {days:,.0f} days, beyond the limit of {MAX_DAYS:,}. "
            "Look for a wrong time stamp, or open a part of the record."
        )


def seconds(values: Array, time: xr.Variable, label: str) -> Array:
    """Convert numbers in the CF units of `time` to whole seconds since 1970."""
    units = str(time.attrs["units"])
    calendar = str(time.attrs.get("calendar", "standard")).lower()
    try:
        if not np.isfinite(values).all():
            raise ValueError("some stamps are missing")
        if units.startswith("month"):
            origin = cftime.num2date(0, f"days {units.split(maxsplit=1)[1]}", calendar)
            check_span(values.min() * 31.0 * DAY, values.max() * 31.0 * DAY, label)
            months = 12 * origin.year + origin.month - 1 + np.floor(values).astype(int)
            return _month_starts(months.ravel(), calendar).reshape(values.shape)
        # xarray writes nanoseconds, and cftime does not read them.
        in_nanoseconds = units.startswith("nanosecond")
        origin, later = cftime.num2date([0, 1], units.replace("nano", "micro"), calendar)
        unit_seconds = (later - origin).total_seconds() / (1000 if in_nanoseconds else 1)
        elapsed = (
            cftime.date2num(origin, _EPOCH, calendar) + values.astype(np.float64) * unit_seconds
        )
        check_span(elapsed.min(), elapsed.max(), label)
        cftime.num2date(elapsed.max(), _EPOCH, calendar)
    except InputError:
        raise
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"Cannot read the dates of {label}, in {units!r} on the calendar {calendar!r}: "
            f"{error}. Correct its time axis."
        ) from error
    # float32 is too coarse for seconds, and an hour must not come out as 59 minutes.
    is_single = values.dtype == np.float32
    resolution = float(np.spacing(np.abs(values).max())) * unit_seconds if is_single else 0
    step = HOUR // 2 if resolution > 30 else 60 if resolution > 0.5 else 1
    return step * np.rint(elapsed / step).astype(np.int64)


def days_of(stamps: Array, calendar: str) -> Array:
    """Return the number that `calendars.days` gives to the day of each stamp."""
    epoch = day_numbers(Dates(*np.array([[1970], [1], [1]])), proleptic(calendar))
    return np.asarray(epoch + stamps // DAY)


def steps_of(stamps: Array, step: Step, calendar: str) -> Array:
    """Return the number of each stamp's step. Days count from 1970."""
    if step.is_day:
        return stamps // DAY
    return step.numbers(days_of(stamps, calendar), proleptic(calendar))


def starts_of(numbers: Array, step: Step, calendar: str) -> Array:
    """Return the stamps at which the steps that `steps_of` has numbered begin."""
    if step.is_day:
        return numbers * DAY
    epoch = days_of(np.zeros(1, int), calendar)
    return np.asarray((step.first_days(numbers, proleptic(calendar)) - epoch) * DAY)


def proleptic(calendar: str) -> str:
    """Return the calendar in which stamps are counted. As in numpy, no days are skipped in 1582."""
    return calendar.replace("standard", "proleptic_gregorian")


def label_of(stamp: int, calendar: str) -> str:
    """Write a stamp for a message."""
    return str(_dates(stamp, calendar))


def times_of_day(times: Array) -> str:
    """Write seconds after 00 UTC for a message."""
    shown = [f"{time // HOUR:02d}:{time % HOUR // 60:02d}" for time in times[:24]]
    return f"{', '.join(shown)}{', ...' * (times.size > 24)} UTC"


def time_axis(numbers: Array, step: Step, calendar: str) -> pd.Index:
    """Return the dates on which numbered steps begin, as xarray would decode them."""
    stamps = starts_of(numbers, step, calendar)
    if calendar == "standard" and np.abs(stamps).max() < np.iinfo(np.int64).max // 10**9:
        return pd.DatetimeIndex(stamps.astype("M8[s]").astype("M8[ns]"))
    return xr.CFTimeIndex(_dates(stamps, calendar))


def describe_gaps(missing: Array, dates: pd.Index, step: Step) -> str:
    """Count the missing steps, and list the first few runs of them."""
    runs = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    form = step.date_format
    ends = [
        dict.fromkeys([dates[start].strftime(form), dates[stop - 1].strftime(form)])
        for start, stop in runs[:3]
    ]
    listed = ", ".join(" to ".join(pair) for pair in ends)
    more = f" and {len(runs) - 3} more gaps" if len(runs) > 3 else ""
    return f"{missing.sum()} {step.unit}{'s' * int(missing.sum() > 1)} ({listed}{more})"


def _dates(stamps: Any, calendar: str) -> Any:
    return cftime.num2date(stamps, _EPOCH, proleptic(calendar))


def _month_starts(months: Array, calendar: str) -> Array:
    calendar = proleptic(calendar)
    dates = [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months.tolist()]
    return np.asarray(cftime.date2num(dates, _EPOCH, calendar), np.int64)

"""Counting the days of any CF calendar."""

from functools import cache, lru_cache
from typing import NamedTuple

import cftime
import numpy as np

from xcompound.kernels import Array

MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

_YEAR_LENGTHS = {"360_day": 360, "noleap": 365, "all_leap": 366}
_REFORM = 1582  # the year in which the standard calendar skips ten days


class Dates(NamedTuple):
    """The years, months and days of some dates."""

    year: Array
    month: Array
    day: Array


def days_in_year(calendar: str) -> float:
    """Return the mean length of a calendar's year."""
    return _YEAR_LENGTHS.get(calendar, 365.25)


def days_in_month(year: Array, month: Array, calendar: str) -> Array:
    """Return the lengths of months in a CF calendar."""
    if calendar == "360_day":
        return np.full(np.shape(month), 30)
    years, position = np.unique(year, return_inverse=True)
    leap = np.array([cftime.is_leap_year(y, calendar, has_year_zero=True) for y in years.tolist()])
    return np.asarray(MONTH_LENGTHS[month - 1] + (leap[position] & (month == 2)))


def day_numbers(dates: Dates, calendar: str) -> Array:
    """Return the Julian day of dates, as cftime's `toordinal` does. A Monday's divides by 7."""
    first_year = int(dates.year.min())
    starts = _month_starts(first_year, int(dates.year.max()), calendar)
    return np.asarray(starts[12 * (dates.year - first_year) + dates.month - 1] + dates.day - 1)


def dates_of(days: Array, calendar: str) -> Dates:
    """Return the dates of numbered days."""
    years = 2000 + (days - _new_year(2000, calendar)) / days_in_year(calendar)
    first_year = int(years.min()) - 2
    starts = _month_starts(first_year, int(years.max()) + 1, calendar)
    months = np.searchsorted(starts, days, side="right") - 1
    return Dates(first_year + months // 12, months % 12 + 1, days - starts[months] + 1)


@lru_cache(maxsize=64)
def _month_starts(first_year: int, last_year: int, calendar: str) -> Array:
    months = np.arange(12 * first_year, 12 * (last_year + 1))
    lengths = days_in_month(months // 12, months % 12 + 1, calendar)
    return np.asarray(_new_year(first_year, calendar) + np.cumsum(lengths) - lengths)


@cache
def _new_year(year: int, calendar: str) -> int:
    """Return the number of 1 January. The days that the reform skipped count, as absent ones."""
    if year < 1:  # of which cftime warns in some calendars
        cycle = _new_year(401, calendar) - _new_year(1, calendar)
        return _new_year(year + 400, calendar) - cycle
    number = int(cftime.datetime(year, 1, 1, calendar=calendar, has_year_zero=True).toordinal())
    return number - 10 * (calendar == "standard" and year <= _REFORM)

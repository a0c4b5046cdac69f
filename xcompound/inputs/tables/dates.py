"""Reading dates in their usual spellings, or from columns of years, months and days."""

import datetime
import re
import unicodedata
from calendar import isleap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xcompound.calendars.bounds import DAY, HOUR
from xcompound.calendars.timeline import days_in_month
from xcompound.errors import InputError, listing
from xcompound.inputs.tables.names import TEMPORAL, month_named, purpose_of
from xcompound.inputs.tables.table import Column, Table
from xcompound.kernels import Array
from xcompound.warning import warn

_CLOCK = re.compile(
    r"(?:^|[t\s,]+)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt)?"
    r"(?:([-+]\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)  # from which spreadsheets count days
_EXAMPLES = "Write dates as 2003-08-31, 31.08.2003, 31 Aug 2003, 20030831 or 2003-08."


class Dates(NamedTuple):
    """The year, month, day and second of each row, and the columns that gave them."""

    year: Array
    month: Array
    day: Array
    second: Array
    columns: list[Column]


class _Date(NamedTuple):
    """One cell's date, as it is written.

    If it is `ambiguous`, as 01/02/2003 is, the day and the month may be the other way round. With
    `short_year`, the year has two digits and lacks its century. `utc_offset` is in seconds.
    """

    year: int
    month: int
    day: int
    ambiguous: bool = False
    short_year: bool = False
    second: int = 0
    utc_offset: int = 0


def is_date(cell: Any) -> bool:
    """Say whether a cell is spelled like a date."""
    return _date(cell) is not None


def are_dates(cells: list[Any]) -> Array:
    """Say which of many cells are spelled like dates."""
    return _parsed(cells)[0] >= 0


def _parsed(cells: list[Any]) -> Array:
    """Return the fields of `_Date` by cell, all -1 where there is none. pandas reads ISO dates."""
    texts = pd.Index([str(cell) for cell in cells], dtype=object)
    days = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    is_iso = days.notna() & (texts.str.len() == len("2003-08-31"))
    fields = np.zeros((len(_Date._fields), len(cells)), np.int64)
    fields[:3, is_iso] = days[is_iso].year, days[is_iso].month, days[is_iso].day
    for place in np.flatnonzero(~is_iso):
        fields[:, place] = _date(cells[place]) or -1
    return fields


def read_dates(table: Table, dayfirst: bool | None) -> Dates:
    """Return each row's date, from one column of dates or from columns of year, month and day."""
    # Of several columns with one purpose, the first is kept.
    by_purpose = {purpose_of(column.name): column for column in reversed(table.columns)}
    candidates = [by_purpose[purpose] for purpose in TEMPORAL if purpose in by_purpose]
    in_parts = (
        "year" in by_purpose
        and bool(by_purpose.keys() & {"month", "day of year"})
        and not all(map(is_date, by_purpose["year"].cells.iloc[:1]))
    )
    if not in_parts:
        candidates += [
            column for column in table.columns if not purpose_of(column.name) and _is_text(column)
        ]
    date_column = next(filter(_mostly_dates, candidates), None)
    if date_column is not None:
        dates = _from_one_column(table, date_column, dayfirst)
    elif in_parts:
        dates = _from_parts(table, by_purpose)
    else:
        headers = listing(column.header for column in table.columns[:12])
        raise InputError(
            f"Found no dates in {table.label}, whose columns are {headers}. It needs a column "
            f"'date', or 'year', 'month' and 'day'. {_EXAMPLES}"
        )
    time_column = by_purpose.get("time")
    if time_column is not None and time_column is not date_column and not dates.second.any():
        dates = dates._replace(second=_seconds(table, time_column))
    table.notes.append(
        f"Dates are from the column {dates.columns[0].header!r}"
        + (", whose cells are spelled as dates." if date_column else " and that of years, by name.")
    )
    if dates.second.max() == DAY and (step := dates.second.min()) > 0:
        table.notes.append("Each time ends its step, since the times run to 24:00 and lack 00:00.")
        dates = dates._replace(second=dates.second - step)
    # Without a column of years, "mm" and "data" more likely hold values than months and dates.
    purposes = TEMPORAL if "year" in by_purpose else ("time",)
    temporal = [column for column in table.columns if purpose_of(column.name) in purposes]
    return dates._replace(columns=[*dates.columns, *temporal])


def calendar_of(tables: Sequence[tuple[Table, Dates]]) -> str:
    """Infer the calendar from the dates of all tables, and refuse a date that it does not have."""
    distinct = [_distinct_days(dates) for _, dates in tables]
    year, month, day = np.concatenate(distinct, axis=1)
    february_days = day[month == 2]
    calendar = "360_day" if (february_days == 30).any() and day.max() == 30 else "standard"
    for (table, dates), days in zip(tables, distinct, strict=True):
        if _do_not_exist(*days, calendar=calendar).any():
            wrong = _do_not_exist(dates.year, dates.month, dates.day, calendar=calendar)
            row = wrong.argmax()
            expected = f"a date: there is no day {dates.day[row]} in month {dates.month[row]}"
            raise table.unreadable(dates.columns[0], wrong, expected, "Correct it.")
    years_with_28_february = np.unique(year[month == 2][february_days == 28])
    leap_years = sum(map(isleap, years_with_28_february))
    lacks_leap_days = leap_years > 2 and february_days.max() == 28 and day.min() < 28
    return "noleap" if lacks_leap_days else calendar


def _distinct_days(dates: Dates) -> Array:
    """Return the year, month and day of each date once."""
    base = 10_000  # beyond any month or day that is read
    numbers = pd.unique((dates.year * base + dates.month) * base + dates.day)
    return np.array([numbers // base**2, numbers // base % base, numbers % base])


def _do_not_exist(year: Array, month: Array, day: Array, *, calendar: str) -> Array:
    length = days_in_month(year, month.clip(1, 12), calendar)
    return np.asarray((month < 1) | (month > 12) | (day < 1) | (day > length))


def _is_text(column: Column) -> bool:
    """Say whether a column begins with text. Plain numbers are dates only if the header says so."""
    return not re.fullmatch(r"[-+]?\d*[.,]?\d*", str(column.cells.iloc[0]))


def _mostly_dates(column: Column) -> bool:
    sample = column.cells.iloc[:: len(column.cells) // 50 + 1]
    return 2 * sum(map(is_date, sample)) > len(sample)


def _from_one_column(table: Table, column: Column, dayfirst: bool | None) -> Dates:
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    fields = _parsed(cells.tolist())
    if (wrong := fields[0] < 0).any():
        raise table.unreadable(column, wrong[codes], "a date", _EXAMPLES)
    year, month, day, second = (field[codes] for field in fields[[0, 1, 2, 5]])
    ambiguous, short_year = (field[codes] for field in fields[3:5].astype(bool))
    # In dates such as 03-08-31, the last number is the day if it is the one to change most often.
    if (short_year & ambiguous).all() and _changes(year) > max(_changes(day), _changes(month)):
        year, day = day, year
    elif ambiguous.any() and not _is_day_first(table, column, day, month, ambiguous, dayfirst):
        day, month = np.where(ambiguous, month, day), np.where(ambiguous, day, month)
    if short_year.any():
        year[short_year] = _with_century(table, year[short_year])
    if second.any():  # hours of summer time become those of standard time
        utc_offset = fields[6]
        second = second - (utc_offset - utc_offset.min())[codes]
    return Dates(year, month, day, second, [column])


def _changes(numbers: Array) -> int:
    """Count how often a number differs from that of the row before."""
    return int(np.count_nonzero(np.diff(numbers)))


def _is_day_first(
    table: Table,
    column: Column,
    first: Array,
    second: Array,
    ambiguous: Array,
    dayfirst: bool | None,
) -> bool:
    """Say whether the first number of dates such as 01/02/2003 is the day."""
    above_12 = np.maximum(first, second) > 12
    if (~ambiguous).sum() > 12 and above_12[ambiguous].all() and not above_12[~ambiguous].any():
        advice = (
            "A spreadsheet has turned only the days up to the 12th into dates, and has probably "
            "swapped their day and month. Import the original with its dates as text."
        )
        raise table.unreadable(column, ambiguous, "a date like the others", advice)
    if dayfirst is not None:
        return dayfirst
    if not above_12[ambiguous].any():
        advice = (
            "Say which comes first, with dayfirst=True (--dayfirst) or dayfirst=False "
            "(--monthfirst)."
        )
        expected = "a date, since no row tells the day from the month"
        raise table.unreadable(column, ambiguous, expected, advice)
    day_first = bool((first[ambiguous] > 12).sum() >= (second[ambiguous] > 12).sum())
    table.notes.append(f"The day comes {'first' if day_first else 'second'}, as it exceeds 12.")
    return day_first


def _with_century(table: Table, year: Array) -> Array:
    """Place years of two digits in the hundred years up to the present one."""
    this_year = datetime.date.today().year
    full_year = this_year - (this_year - year) % 100
    warn(
        f"The years in {table.label} have two digits, and are taken as {full_year.min()} to "
        f"{full_year.max()}. If that is wrong, write them with four."
    )
    return full_year


def _from_parts(table: Table, by_purpose: dict[str | None, Column]) -> Dates:
    year = _whole_numbers(table, by_purpose["year"], "a year")
    year = _with_century(table, year) if year.max() < 100 and year.min() >= 0 else year
    zero = np.zeros_like(year)
    if "month" in by_purpose and ("day" in by_purpose or "day of year" not in by_purpose):
        month = _whole_numbers(table, by_purpose["month"], "a month")
        day = _whole_numbers(table, by_purpose["day"], "a day") if "day" in by_purpose else zero + 1
        return Dates(year, month, day, zero, [by_purpose.get("day", by_purpose["month"])])
    column = by_purpose["day of year"]
    new_year = (year - 1970).astype("M8[Y]").astype("M8[D]")
    day_of_year = _whole_numbers(table, column, "a day")
    dates = pd.DatetimeIndex((new_year + day_of_year - 1).astype("M8[s]"))
    if (wrong := dates.year != year).any():
        raise table.unreadable(column, wrong, "a day of its year", "Count from 1 on 1 January.")
    return Dates(year, dates.month.to_numpy(int), dates.day.to_numpy(int), zero, [column])


def _whole_numbers(table: Table, column: Column, expected: str) -> Array:
    """Read a column of whole numbers, or of the names of months."""
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    texts = [re.sub(r"[.,]0*$", "", str(cell)) for cell in cells]
    numbers = np.array(
        [int(text) if text.isdecimal() else month_named(text) or -1 for text in texts]
    )
    if (wrong := ((numbers < 0) | (numbers > 9999))[codes]).any():
        raise table.unreadable(column, wrong, expected, "Correct it, or delete the row.")
    return numbers[codes]


def _seconds(table: Table, column: Column) -> Array:
    """Read a column of times such as 13:30, of hours, or of hours and minutes such as 1330."""
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    clocks = [_CLOCK.search(str(cell).lower()) for cell in cells]
    if any(clocks):
        return np.array([_clock(clock)[0] if clock else 0 for clock in clocks])[codes]
    if all(cell == "" for cell in cells):
        return np.zeros(len(codes), int)
    numbers = _whole_numbers(table, column, "a time of day")
    return numbers * HOUR if numbers.max() <= 24 else numbers // 100 * HOUR + numbers % 100 * 60


def _clock(match: re.Match[str]) -> tuple[int, int]:
    """Return a time of day in seconds since midnight, and its offset from UTC in seconds."""
    hour, minute, second, offset_hours, offset_minutes = (
        int(match[group] or 0) for group in (1, 2, 3, 5, 6)
    )
    if half_of_day := match[4]:
        hour = hour % 12 + 12 * (half_of_day == "pm")
    utc_offset = offset_hours * HOUR + int(np.sign(offset_hours)) * offset_minutes * 60
    return hour * HOUR + minute * 60 + second, utc_offset


def _date(cell: Any) -> _Date | None:
    """Read a cell's date and any time of day, or return None if it holds no date."""
    text = unicodedata.normalize("NFKC", str(cell)).lower()
    clock = _CLOCK.search(text)
    text = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    date = _compact(text) if re.fullmatch(r"\d{5,}(\.\d*)?", text) else _separated(text)
    if date is None or clock is None:
        return date
    second, utc_offset = _clock(clock)
    return date._replace(second=second, utc_offset=utc_offset)


def _compact(text: str) -> _Date | None:
    """Read 200308, 20030831, 2003083113 or 200308311330, or a spreadsheet's serial day number."""
    digits = text.partition(".")[0]
    if len(digits) == 5:
        minutes = round(float(text) * 24 * 60)
        days, second = divmod(minutes * 60, DAY)
        date = _SERIAL_ORIGIN + datetime.timedelta(days)
        return _Date(date.year, date.month, date.day, second=second)
    if len(digits) not in (6, 8, 10, 12) or float(text) % 1:
        return None
    day = int(digits[6:8] or 1)
    second = int(digits[8:10] or 0) * HOUR + int(digits[10:12] or 0) * 60
    return _Date(int(digits[:4]), int(digits[4:6]), day, second=second)


def _separated(text: str) -> _Date | None:
    """Read a date whose parts are separated, such as 2003-08-31, 31 Aug 03 or 08/2003."""
    parts = re.findall(r"\d+|[^\W\d_]{3,}", text)
    numbers = [part for part in parts if part.isdecimal()]
    named_months = [month_named(part) for part in parts if not part.isdecimal()]
    if len(parts) not in (2, 3) or len(named_months) > 1 or None in named_months:
        return None
    year_first = len(numbers[0]) == 4
    year_digits = numbers.pop(0 if year_first else -1)
    if len(year_digits) not in (2, 4) or any(len(number) > 2 for number in numbers):
        return None
    year = int(year_digits)
    short_year = len(year_digits) == 2
    if named_months:
        day = int(numbers[0]) if numbers else 1
        return _Date(year, named_months[0] or 0, day, short_year=short_year)
    if len(numbers) == 1:  # a year and a month, unless it is a number such as 2003.5 or -1.2003
        is_number = re.fullmatch(r"-?\d+[.,]\d+" if year_first else r"-.*", text)
        return None if short_year or not year or is_number else _Date(year, int(numbers[0]), 1)
    first, second = map(int, numbers)
    if year_first:
        return _Date(year, month=first, day=second)
    return _Date(year, month=second, day=first, ambiguous=True, short_year=short_year)

"""Reading dates in their usual spellings, or from columns of years, months and days."""

import datetime
import re
import unicodedata
from calendar import isleap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xcompound.calendars.bounds import DAY, HOUR
from xcompound.calendars.timeline import days_in_month
from xcompound.errors import InputError, listing
from xcompound.inputs.tables.names import TEMPORAL, is_number, month_named, purpose_of
from xcompound.inputs.tables.table import Column, Dates, Table
from xcompound.kernels import Array
from xcompound.warning import warn

# Once a date is respelled, hyphens separate its parts, and "m8" stands for August by its name.
_FORMATS = (
    *("%Y-%m-%d", "%Y-%m", "%m-%Y", "%Y-m%m-%d", "%Y-m%m", "m%m-%Y", "m%m-%y"),
    *("%d-m%m-%Y", "%d-m%m-%y", "m%m-%d-%Y", "m%m-%d-%y"),
)
_AMBIGUOUS = r"\d\d?-\d\d?-\d\d(?:\d\d)?"
_ANY_FORMAT = re.sub("%[md]", "[0-9]{1,2}", "|".join([*_FORMATS, _AMBIGUOUS]))
_DATE = re.compile(_ANY_FORMAT.replace("%Y", "(?!0000)[0-9]{4}").replace("%y", "[0-9]{2}"))
_PART = r"\d+|[^\W\d_]{3,}"
_ISO_OR_NEGATIVE = re.compile(r"\d{4}-\d\d-\d\d|-.*")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?(\d\d)?(\d\d)?(?:\.0*)?")
_CLOCK = re.compile(
    r"(?:^|[t\s,]+)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt)?"
    r"(?:([-+]\d\d):?(\d\d)?)?$"
)
_EXAMPLES = "Write dates as 2003-08-31, 31.08.2003, 31 Aug 2003, 20030831 or 2003-08."


def is_date(cell: Any) -> bool:
    """Say whether a cell is spelled like a date."""
    return bool(_DATE.fullmatch(_respelled(cell)[0]))


def same_kind(cells: pd.Series) -> Array:
    """Say which cells are numbers if the first of a column's dates is one, or else are dates."""
    return cells.map(is_number if is_number(cells.iloc[0]) else is_date).to_numpy(bool)


def read_dates(table: Table, dayfirst: bool | None) -> Dates:
    """Return each row's date, from one column of dates or from columns of year, month and day."""
    named = {purpose_of(column.name): column for column in reversed(table.columns)}
    candidates = [named[purpose] for purpose in TEMPORAL if purpose in named]
    in_parts = "year" in named and named.keys() & {"month", "day of year"}
    candidates += [column for column in table.columns if not (in_parts or purpose_of(column.name))]
    if column := next((c for c in candidates if holds_dates(c.cells, c.name)), None):
        dates = _from_one_column(table, column, dayfirst)
        table.notes.append(f"Dates are from the column {column.header!r}, by its cells.")
    elif in_parts:
        dates = _from_parts(table, named)
        parts = [named[purpose].header for purpose in TEMPORAL if purpose in named]
        table.notes.append(f"Dates are from the columns {listing(parts)}, by their names.")
    else:
        raise InputError(
            f"Found no dates in {table.label}, whose columns are {listing(table.headers[:12])}. It "
            f"needs a column 'date', or 'year', 'month' and 'day'. {_EXAMPLES}"
        )
    if "time" in named and named["time"] is not column and not dates.second.any():
        dates = dates._replace(second=_seconds(table, named["time"]))
    if dates.second.max() == DAY and (step := dates.second.min()) > 0:
        table.notes.append("Each time ends its step, since the times run to 24:00 and lack 00:00.")
        dates = dates._replace(second=dates.second - step)
    # Without a column of years, "mm" and "data" more likely hold values than months and dates.
    purposes = TEMPORAL if "year" in named else ("time",)
    temporal = [column for column in table.columns if purpose_of(column.name) in purposes]
    return dates._replace(columns=[*dates.columns, *temporal])


def calendar_of(tables: Sequence[tuple[Table, Dates]]) -> str:
    """Infer the calendar from the dates of all tables, and refuse a date that it does not have."""
    year, month, day = (np.concatenate([dates[part] for _, dates in tables]) for part in range(3))
    february = day[month == 2]
    leap_years = sum(map(isleap, np.unique(year[month == 2][february == 28])))
    mid_pentads = (day % 5 == 3).all()  # which lack 29 February in any calendar
    calendar, evidence = "standard", "no date speaks against it"
    if (february == 30).any() and day.max() == 30:
        calendar, evidence = "360_day", "February has a 30th day, and no month a 31st"
    elif leap_years > 2 and february.max() == 28 and day.min() < 28 and not mid_pentads:
        calendar, evidence = "noleap", f"{leap_years} leap years lack 29 February"
    for table, dates in tables:
        table.notes.append(f"The calendar is {calendar!r}, as {evidence}.")
        wrong = (dates.month < 1) | (dates.month > 12) | (dates.day < 1)
        if (late := np.flatnonzero(~wrong & (dates.day > 28))).size:
            lengths = days_in_month(dates.year[late], dates.month[late], calendar)
            wrong[late] = dates.day[late] > lengths
        for row in np.flatnonzero(wrong):
            expected = f"a date: there is no day {dates.day[row]} in month {dates.month[row]}"
            raise table.unreadable(dates.columns[0], wrong, expected, "Correct it.")
    return calendar


def holds_dates(cells: pd.Series, name: str) -> bool:
    """Say whether most cells are dates. Plain numbers are so only if the column's name says it."""
    sample = cells.iloc[:: len(cells) // 50 + 1]
    may_be = purpose_of(name) or not re.fullmatch(r"[-+]?\d*[.,]?\d*", str(sample.iloc[0]))
    return bool(may_be) and 2 * sum(map(is_date, sample)) > len(sample)


def _respelled(cell: Any) -> tuple[str, int, int]:
    """Return a cell's date as `_FORMATS` spell it, its second of the day and its UTC offset."""
    text = unicodedata.normalize("NFKC", str(cell)).lower()
    if _ISO_OR_NEGATIVE.fullmatch(text):
        return text, 0, 0
    if re.fullmatch(r"\d{5}(\.\d*)?", text):  # a spreadsheet's count of days
        minutes = datetime.timedelta(minutes=round(float(text) * 24 * 60))
        text = str(datetime.datetime(1899, 12, 30) + minutes)
    second = offset = 0
    if clock := _CLOCK.search(text):
        hours, minute, second, zone, zone_minute = (int(clock[n] or 0) for n in (1, 2, 3, 5, 6))
        hours = hours % 12 + 12 * (clock[4] == "pm") if clock[4] else hours
        second += hours * HOUR + minute * 60
        offset = zone * HOUR + int(np.sign(zone)) * zone_minute * 60
        text = text[: clock.start()]
    if compact := _COMPACT.fullmatch(text):
        second += int(compact[4] or 0) * HOUR + int(compact[5] or 0) * 60
        text = compact.expand(r"\1 \2 \3")
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|^\d{4}[.,]\d+$| de |m(?=\d)", " ", text)
    parts = re.findall(_PART, text)
    if len(parts) < 3:  # any other letter then shows that it is no month: 2003-Q1, 2003-08-xx
        parts = re.findall(f"{_PART}|[a-z?]", text)
    parts = [part if part.isdecimal() else f"m{month_named(part)}" for part in parts]
    return "-".join(parts), second, offset


def _from_one_column(table: Table, column: Column, dayfirst: bool | None) -> Dates:
    distinct = column._replace(cells=column.cells.drop_duplicates())
    respelled, second, offset = zip(*map(_respelled, distinct.cells), strict=True)
    texts = pd.Series(respelled)
    # Models have years and days that pandas lacks, such as 30 February 2300. So it is shown the
    # year 2000, and reads the day as a minute. `calendar_of` checks the day.
    shown = texts.str.replace(r"\d{4}", "2000", regex=True)
    dates = pd.Series(pd.NaT, texts.index, "M8[s]")
    for form in (*_FORMATS, *_ambiguous_formats(table, distinct, texts, dayfirst)):
        pattern, ending = (form.replace("%d", "%M"), "") if "%d" in form else (f"{form}-%M", "-1")
        dates = dates.fillna(pd.to_datetime(shown[dates.isna()] + ending, "coerce", format=pattern))
    lacks_day = (texts.str.count("-") < 2) & (dates.dt.minute.max() > 1)
    if (wrong := dates.isna() | lacks_day).any():
        raise table.unreadable(distinct, wrong, "a date", _EXAMPLES)
    year = texts.str.extract(r"(\d{4})")[0].astype(float)
    if year.hasnans:
        year = year.fillna(_with_century(table, dates.dt.year[year.isna()] % 100))
    summer_time = (np.array(offset) - min(offset)) * any(second)  # which becomes standard time
    parts = np.array([year, dates.dt.month, dates.dt.minute, second - summer_time], int)
    return Dates._make([*parts.take(pd.factorize(column.cells)[0], axis=1), [column]])


def _ambiguous_formats(table: Table, column: Column, texts: Any, dayfirst: Any) -> tuple[str, ...]:
    """Return the formats of dates such as 01/02/2003. `texts` are the column's cells, respelled."""
    ambiguous = texts.str.fullmatch(_AMBIGUOUS)
    if not ambiguous.any():
        return ()
    parts = texts[ambiguous].str.split("-", expand=True).astype(int)
    changes = parts.diff().ne(0).sum()
    if ambiguous.all() and parts[2].max() < 100 and changes[2] > changes[:2].max():
        table.notes.append("The year comes first, as the last number changes most often.")
        return ("%y-%m-%d",)
    above_12 = parts[[0, 1]] > 12
    up_to_12th = texts[~ambiguous].str.fullmatch(r"\d{4}-\d+-(?:0?\d|1[0-2])")
    if len(up_to_12th) > 12 and up_to_12th.all() and above_12.any(axis=1).all():
        advice = (
            "A spreadsheet has turned only the days up to the 12th into dates, and has probably "
            "swapped their day and month. Import the original with its dates as text."
        )
        raise table.unreadable(column, ambiguous, "a date like the others", advice)
    if dayfirst is None and not above_12.any(axis=None):
        expected = "a date, since no row tells the day from the month"
        advice = "Say which is first: dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)."
        raise table.unreadable(column, ambiguous, expected, advice)
    if dayfirst is None:
        dayfirst = above_12[0].sum() >= above_12[1].sum()
        place = "first" if dayfirst else "second"
        table.notes.append(f"The day comes {place}, since that number is sometimes above 12.")
    return ("%d-%m-%Y", "%d-%m-%y") if dayfirst else ("%m-%d-%Y", "%m-%d-%y")


def _with_century(table: Table, year: Any) -> Any:
    """Place years of two digits in the hundred years up to the present one."""
    this_year = datetime.date.today().year
    full_year = this_year - (this_year - year) % 100
    warn(
        f"The years in {table.label} have two digits, and are taken as {full_year.min()} to "
        f"{full_year.max()}. If that is wrong, write them with four."
    )
    return full_year


def _from_parts(table: Table, named: dict[str | None, Column]) -> Dates:
    year = _whole_numbers(table, named["year"], "a year")
    year = _with_century(table, year) if year.max() < 100 else year
    zero = np.zeros_like(year)
    if "month" in named and ("day" in named or "day of year" not in named):
        month = _whole_numbers(table, named["month"], "a month")
        day = _whole_numbers(table, named["day"], "a day") if "day" in named else zero + 1
        return Dates(year, month, day, zero, [named.get("day", named["month"])])
    column = named["day of year"]
    new_year = (year - 1970).astype("M8[Y]").astype("M8[D]")
    dates = pd.DatetimeIndex(new_year + _whole_numbers(table, column, "a day") - 1)
    if (wrong := dates.year != year).any():
        raise table.unreadable(column, wrong, "a day of its year", "Count from 1 on 1 January.")
    return Dates(year, dates.month.to_numpy(int), dates.day.to_numpy(int), zero, [column])


def _whole_numbers(table: Table, column: Column, expected: str) -> Array:
    """Read a column of whole numbers, or of the names of months."""
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    texts = [re.sub(r"[.,]0*$", "", str(cell)) for cell in cells]
    numbers = np.array([int(t) if t.isdecimal() else month_named(t) or -1 for t in texts])[codes]
    if (wrong := (numbers < 0) | (numbers > 9999)).any():
        raise table.unreadable(column, wrong, expected, "Correct it, or delete the row.")
    return numbers


def _seconds(table: Table, column: Column) -> Array:
    """Read a column of times such as 13:30, of hours, or of hours and minutes such as 1330."""
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    if any(":" in str(cell) for cell in cells) or all(cell == "" for cell in cells):
        return np.array([_respelled(cell)[1] for cell in cells])[codes]
    numbers = _whole_numbers(table, column, "a time of day")
    return numbers * HOUR if numbers.max() <= 24 else numbers // 100 * HOUR + numbers % 100 * 60

"""Finding a slot by its date."""

import re
from datetime import date
from numbers import Integral
from typing import Any, TypeAlias

import cftime
import numpy as np
import xarray as xr

from xcompound.calendars.days import MONTH_LENGTHS, Dates
from xcompound.calendars.frequencies import DAILY
from xcompound.calendars.timeline import slot_labels, step_with_slots
from xcompound.calendars.years import Data
from xcompound.errors import InputError, SettingError, listing
from xcompound.kernels import Array
from xcompound.progress import shows_progress

Slot: TypeAlias = int | str | date | np.datetime64 | cftime.datetime | xr.DataArray

# In English whatever the locale, so that a script means the same everywhere.
_MONTHS = "january february march april may june july august september october november december"
_FORMS = (
    r"(?:\d{4}-)?(?P<month>\d\d?)-(?P<day>\d\d?)(?:[t ]\d\d.*)?",
    r"\d{4}-(?P<month>\d\d?)",
    r"(?:(?P<day>\d\d?)(?:st|nd|rd|th)?\.? )?(?P<month>[a-z]{3,})\.?(?:,? \d{4})?",
    r"(?P<month>[a-z]{3,})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?(?:,? \d{4})?",
)
_FEBRUARY_END = 228


@shows_progress
def at_date(data: Data, date: Slot) -> Data:
    """Select one time of year of a fit, or of any other result along ``slot``.

    Parameters
    ----------
    data : Dataset or DataArray
        Anything with the dimension ``slot``.
    date : str, date or int
        Such as ``"15 July"``, ``"07-15"`` (the month first), ``"2018-07-15"`` or a time stamp, of
        which the year hardly matters. Monthly data take its month, or ``"July"``, and pentads and
        dekads the one that holds it. Weeks take the slot of a week that begins on it. 29 February
        has the fit of the 28th. A number is a slot's label: month × 100 + its first day, or the
        month.

    Returns
    -------
    Dataset or DataArray

    Examples
    --------
    >>> int(ds.compound.fit("sti").compound.at_date("15 July").slot)
    715
    """
    if "slot" not in data.indexes:
        raise InputError(
            f"at_date selects along 'slot', but the data run along {listing(data.dims)}. Select "
            "from a time series with .sel(time=...)."
        )
    return data.sel(slot=slot_label(date, data["slot"].values))


def slot_label(slot: Any, known: Array, name: str = "slot") -> int:
    """Return which of the `known` labels a date or a label means, or refuse it."""
    monthly, label = bool(known.max() <= 12), None
    given = slot.values[()] if isinstance(slot, xr.DataArray) and not slot.ndim else slot
    month, day = _month_and_day(given)
    if isinstance(given, Integral) and not isinstance(given, bool):
        label = int(given)
    elif monthly:
        label = month if day is None or 1 <= day <= 31 else None
    elif day is not None:
        label = _start_of_slot(given, month, day, known)
        label = _FEBRUARY_END if label == _FEBRUARY_END + 1 and label not in known else label
    if label is None or label not in known:
        day_form = "a day such as '15 July' or '07-15', or month * 100 + day, such as 715"
        form = "a month, 1 to 12, its name or a date in it" if monthly else day_form
        own = listing(known.tolist()[:2]) + f" and so on to {known[-1]}" * (known.size > 2)
        raise SettingError(f"{name} must be {form}, not {given!r}. The data's own are {own}.")
    return label


def _start_of_slot(given: Any, month: int, day: int, known: Array) -> int:
    """Return the label of the pentad, week or dekad that holds a date, or else the date's own."""
    label = 100 * month + day
    step, calendar = step_with_slots(known.size) or (DAILY, "")
    is_date = 1 <= month <= 12 and 1 <= day <= max(MONTH_LENGTHS[month - 1], 30)
    if not (step.is_part_of_month and is_date and np.array_equal(known, slot_labels(known.size))):
        return label
    # After a leap day, a date lies one day further into the year's weeks.
    if (year := re.search(r"\d{4}", str(given))) and calendar != "360_day":
        calendar = getattr(given, "calendar", "proleptic_gregorian")
    dates = Dates(*np.array([[int(year[0]) if year else 2001], [month], [day]]))
    return int(known[step.slots_of(dates, calendar)[0][0]])


def _month_and_day(given: Any) -> tuple[int, int | None]:
    """Read a date or text. The month is 0 if it is neither."""
    if isinstance(given, date | cftime.datetime):
        return given.month, given.day
    for form in _FORMS:
        if found := re.fullmatch(form, " ".join(str(given).lower().split())):
            month, day = found["month"], found.groupdict().get("day")
            named = (n for n, full in enumerate(_MONTHS.split(), 1) if full.startswith(month))
            return int(month) if month.isdecimal() else next(named, 0), int(day) if day else None
    return 0, None

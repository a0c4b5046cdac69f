"""Time bounds, which say what time a value covers when its stamp does not (CF, section 7.1)."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.frequencies import DAILY, Frequency, Step, declared_step
from xcompound.calendars.timeline import Timeline, days_of
from xcompound.errors import InputError
from xcompound.grid import cf
from xcompound.kernels import Array
from xcompound.warning import warn

HOUR = 3600
DAY = 24 * HOUR
_A_SUNDAY = pd.DatetimeIndex(["2000-01-02"])

Spacing: TypeAlias = Frequency | Literal["sub-daily", "sparse"]


def spacing_of_span(seconds: float) -> Spacing:
    """Return the kind of step that bounds so far apart cover.

    CDO's bounds run from the first to the last stamp that it reduced, so they may fall short by
    one step: six hours of a day, or a day of February.
    """
    if seconds <= DAY + HOUR:
        return "daily" if seconds >= 18 * HOUR else "sub-daily"
    return "monthly" if 27 * DAY <= seconds <= 32 * DAY else "sparse"


def is_span_of(step: Step, seconds: float) -> bool:
    """Tell whether bounds so far apart can be those of a step. CDO's fall short, as above."""
    if not step.is_part_of_month:
        return spacing_of_span(seconds) == step.frequency
    shortest, longest = step.lengths
    return (shortest - 1) * DAY - HOUR <= seconds <= longest * DAY + HOUR


def within_bounds(stamps: Array, starts: Array, ends: Array) -> Array:
    """Move stamps that do not lie in the time that they stand for to its middle, all in seconds.

    Bounds that are further away than their own length are left over from another time axis.
    """
    spans = ends - starts
    outside = (stamps >= ends) | (stamps < starts)
    near = (stamps >= starts - spans) & (stamps <= ends + spans)
    return np.where(outside & near & (spans > 0), starts + spans // 2, stamps)


def _numbers(dates: Array, step: Step, calendar: str) -> Array:
    index = xr.CFTimeIndex(dates) if dates.dtype == object else pd.DatetimeIndex(dates)
    return step.numbers(days_of(index, calendar), calendar)


def _warn_of_sundays(dataset: xr.Dataset, line: Timeline) -> None:
    """Warn of weeks that are stamped as xarray and pandas stamp their last days."""
    if not line.step.drifts or line.calendar not in ("standard", "proleptic_gregorian"):
        return
    is_sunday = (line.first_days[0] - days_of(_A_SUNDAY, line.calendar)[0]) % 7 == 0
    steps = (declared_step(part.attrs) for part in (dataset, *dataset.data_vars.values()))
    if is_sunday and not any(step and step.drifts for step in steps):
        warn(
            "The weeks are stamped on Sundays and are taken to begin then, but resample(time='W') "
            "stamps the last day. Make them with .compound.aggregate('week'), or move the stamps "
            "back six days. If they do begin on Sundays, set the attribute frequency='weekly'.",
            "weeks",
        )


def check_bounds(dataset: xr.Dataset, line: Timeline) -> None:
    """Refuse data whose bounds show them to be of other steps than their stamps."""
    time = dataset.variables[line.dim]
    name = cf.bounds(dataset).get(line.dim)
    bounds = dataset.variables.get(name)
    if bounds is None or bounds.shape != (time.size, 2) or bounds.dtype != time.dtype:
        _warn_of_sundays(dataset, line)
        return
    rows = [0, time.size // 2, time.size - 1]  # the bounds of many files are lazy
    stamps = time.values[rows]
    edges = bounds[rows].compute(scheduler="synchronous").values
    try:
        lags = np.array(edges - stamps[:, None], "m8[s]")
    except TypeError:  # the stamps have been brought to another calendar
        return
    if np.isnat(lags).any():
        return
    starts, ends = np.sort(lags.astype(np.int64)).T
    if line.step.drifts:  # a week's stamp is taken for its first day
        step = DAILY
        moves = np.where((ends > starts) & (np.abs(starts) <= 2 * (ends - starts)), starts, 0)
    else:
        step = line.step
        moves = within_bounds(np.zeros(3, np.int64), starts, ends)
    moves = moves.astype("m8[s]")
    moved = stamps + (moves.astype(object) if stamps.dtype == object else moves)
    misplaced = _numbers(stamps, step, line.calendar) != _numbers(moved, step, line.calendar)
    span = float(np.median(ends - starts))
    # Resampling with xarray leaves bounds that mean nothing.
    other_step = (
        time.size > 1
        and span > 0
        and "source" in bounds.encoding
        and not is_span_of(line.step, span)
    )
    if any(misplaced) or other_step:
        row = int(np.argmax(misplaced))
        stamp, start, end = (str(date)[:16] for date in (stamps[row], *edges[row]))
        remedy = "Open the files with xcompound.open(), which goes by the bounds"
        if not is_span_of(line.step, span):
            remedy = f"xcompound.open() refuses that too: use plain {line.frequency} values"
        raise InputError(
            f"The {line.frequency} value stamped {stamp} covers {start} to {end}, by the bounds "
            f"{name!r}. {remedy}, or drop {name!r} if it is wrong."
        )

"""Time bounds, which say what day or month a value is when its stamp does not (CF, section 7.1)."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError
from xcompound.grid import cf
from xcompound.kernels import Array

HOUR = 3600
DAY = 24 * HOUR

Spacing: TypeAlias = Literal["sub-daily", "daily", "monthly", "sparse"]


def spacing_of_span(seconds: float) -> Spacing:
    """Return the kind of step that bounds so far apart cover.

    CDO's bounds run from the first to the last stamp that it reduced, so they may fall short by
    one step: six hours of a day, or a day of February.
    """
    if seconds <= DAY + HOUR:
        return "daily" if seconds >= 18 * HOUR else "sub-daily"
    return "monthly" if 27 * DAY <= seconds <= 32 * DAY else "sparse"


def within_bounds(stamps: Array, starts: Array, ends: Array) -> Array:
    """Move stamps that do not lie in the time that they stand for to its middle, all in seconds.

    Bounds that are further away than their own length are left over from another time axis.
    """
    spans = ends - starts
    outside = (stamps >= ends) | (stamps < starts)
    near = (stamps >= starts - spans) & (stamps <= ends + spans)
    return np.where(outside & near & (spans > 0), starts + spans // 2, stamps)


def check_bounds(dataset: xr.Dataset, line: Timeline) -> None:
    """Refuse data whose bounds show them to be of other days or months than their stamps."""
    time = dataset.variables[line.dim]
    name = cf.bounds(dataset).get(line.dim)
    bounds = dataset.variables.get(name)
    if bounds is None or bounds.shape != (time.size, 2) or bounds.dtype != time.dtype:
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
    moves = within_bounds(np.zeros(3, np.int64), starts, ends).astype("m8[s]")
    moved = stamps + (moves.astype(object) if stamps.dtype == object else moves)
    digits = 7 if line.frequency == "monthly" else 10
    misplaced = [str(a)[:digits] != str(b)[:digits] for a, b in zip(stamps, moved, strict=True)]
    span = float(np.median(ends - starts))
    # Resampling with xarray leaves bounds that mean nothing.
    other_step = (
        time.size > 1
        and span > 0
        and "source" in bounds.encoding
        and spacing_of_span(span) != line.frequency
    )
    if any(misplaced) or other_step:
        row = int(np.argmax(misplaced))
        stamp, start, end = (str(date)[:16] for date in (stamps[row], *edges[row]))
        remedy = "Open the files with xcompound.open(), which goes by the bounds"
        if spacing_of_span(span) != line.frequency:
            remedy = f"xcompound.open() refuses that too: use plain {line.frequency} values"
        raise InputError(
            f"The {line.frequency} value stamped {stamp} covers {start} to {end}, by the bounds "
            f"{name!r}. {remedy}, or drop {name!r} if it is wrong."
        )

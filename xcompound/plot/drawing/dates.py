"""Placing dates of any calendar on matplotlib's Gregorian date axis."""

import numpy as np
import xarray as xr
from matplotlib import dates as mdates
from matplotlib.axes import Axes

from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import Timeline, days_in_month
from xcompound.errors import InputError
from xcompound.kernels import Array


def position(year: Array, month: Array, day: Array, calendar: str) -> Array:
    """Return where days begin on the axis: each month is stretched to its Gregorian length."""
    if np.any(year < 1) or np.any(year > 9998):
        raise InputError(
            f"The dates run from the year {year.min()} to {year.max()}, but matplotlib draws only "
            "the years 1 to 9998. Select those."
        )
    months = 12 * (year - 1970) + month - 1
    first, following = (mdates.date2num(m.astype("datetime64[M]")) for m in (months, months + 1))
    return first + (day - 1) * (following - first) / days_in_month(year, month, calendar)


def edges(line: Timeline) -> Array:
    """Return where each step of the complete axis begins, and where the last one ends."""
    starts = position(line.year, line.month, line.day, line.calendar)
    after = line.day[-1:] + line.step_days[-1:]
    return np.append(starts, position(line.year[-1:], line.month[-1:], after, line.calendar))


def on_complete_axis(series: xr.DataArray, line: Timeline) -> Array:
    """Return the values in order of time, which comes first, with NaN for absent steps."""
    values = series.transpose(line.dim, ...).values[line.source].astype(float)
    values[line.source < 0] = np.nan
    return values


def stairs(series: xr.DataArray, line: Timeline) -> tuple[Array, Array]:
    """Return both ends of every step with its value, so that the one before a gap is whole."""
    stride = TimeAxis.of(series).stride if line.size > 1 else 1
    ends = edges(line)[::stride]
    if stride > 1:  # the last quarter or year goes on beyond its stamp
        ends = np.append(ends, ends[-1] + stride * 365.25 / 12)
    return steps_between(ends, on_complete_axis(series, line)[::stride])


def steps_between(ends: Array, values: Array) -> tuple[Array, Array]:
    """Return the corners of a curve that has each value from one end to the next."""
    return np.repeat(ends, 2)[1:-1], np.repeat(values, 2, axis=0)


def date_axis(ax: Axes, ends: Array) -> None:
    """Label the x axis with dates."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis_date()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    # Just short of the next step, whose month or year would otherwise label the axis.
    ax.set_xlim(ends[0], ends[-1] - 1e-4)

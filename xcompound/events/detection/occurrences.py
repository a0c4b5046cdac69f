"""Occurrences: arrays that are 1 in an event, 0 outside, and missing where nothing is known."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.seasons import Season, season_months
from xcompound.calendars.steps import StepGroups, TimeAxis, floating
from xcompound.calendars.years import is_complete
from xcompound.chunking.tiles import map_values
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import InputError
from xcompound.events.detection.runs import occurrence
from xcompound.events.detection.saturation import BoundCheck
from xcompound.events.detection.thresholds import check_number
from xcompound.indices.tails import Tail, tail_of_events, tail_sign
from xcompound.kernels import Array


def check_marks(values: Array, *, counts: bool = False) -> Array:
    """Return an occurrence, or counts of events if they will do, or refuse other values."""
    wrong = (values < 0) | (values % 1 > 0) if counts else (values != 0) & (values != 1)
    wrong &= ~np.isnan(values)
    if wrong.any():
        raise InputError(
            f"Expected an occurrence, which is 1 in an event and 0 outside, but found "
            f"{values[wrong][0]:g}. xcompound.events.occurrence() makes one from a threshold."
        )
    return values


def extreme_steps(data: xr.DataArray, threshold: Any, tail: Tail | None) -> xr.DataArray:
    """Mark the steps at or beyond a threshold. Without one, the data are marks already."""
    sign = tail_sign(tail_of_events(data, threshold, tail))
    if isinstance(threshold, xr.DataArray):
        return occurrence(data, threshold=threshold, tail="upper" if sign > 0 else "lower")
    # Step by step, so that the data keep their chunks.
    bound = None if threshold is None else check_number("threshold", threshold)
    beyond = partial(_beyond, threshold=bound, sign=sign, check=BoundCheck.of(data))
    return xr.DataArray(map_values(beyond, data, np.float32).data, data.coords, data.dims)


def _beyond(values: Array, *, threshold: float | None, sign: float, check: BoundCheck) -> Array:
    values = values.astype(floating(values.dtype), copy=False)
    if threshold is None:
        return check_marks(values).astype(np.float32)
    check.threshold(threshold)
    # Python floats take the array's precision.
    return np.where(np.isfinite(values), sign * values >= sign * threshold, np.float32(np.nan))


def period_totals(series: Array, periods: StepGroups) -> Array:
    """Sum (cell, step) values by period. One with under 90% of the fullest's values is missing."""
    known = np.isfinite(series)
    held = periods.reduce(np.add, known.astype(np.int32))
    totals = periods.reduce(np.add, np.where(known, series, np.float64(0)))
    return np.where(is_complete(held, -1, periods.spare), totals, np.nan)


def yearly_totals(series: Array, steps: TimeAxis, season: Season | None, doubt: GapDoubt) -> Array:
    """Sum (cell, step) values over the `TimeAxis.years` that begin with the season.

    Without `season`, each cell's own values show it, so that no winter is split.
    """
    known = np.isfinite(series)
    if season is None:
        first_months = Coverage(steps, known).first_month
    else:
        first_months = np.full(len(series), season_months(season)[0])
    totals = np.empty((len(series), steps.years().count))
    for month in np.unique(first_months):
        cells = first_months == month
        years = steps.years(month)
        totals[cells] = period_totals(series[cells], years)
        doubt.of_complete(Coverage(steps, known[cells], season), years)
    return totals

"""Reducing a series to one value a year: a season's total or mean, or its worst run of steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import YEAR
from xcompound.calendars.coverage import Coverage
from xcompound.calendars.seasons import Season, in_season, season_months, season_year
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import Timeline, time_dim
from xcompound.calendars.years import at_new_year, is_yearly, with_dates
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output, in_fewer_tiles
from xcompound.errors import InputError, SettingError
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_LAST_MIDDLE_MONTH = 7  # the latest in which a value of a calendar year is dated, but for its end


def as_dated(data: xr.Dataset, season: Season | None, window: Any) -> tuple[xr.Dataset, bool]:
    """Return data with dates, and whether they have one value a year, to be taken as it is.

    Such values are stamped on 1 January. One month of each year, if `season` names it, is monthly.
    """
    data = with_dates(data)
    if not is_yearly(data):
        return data, False
    dim = time_dim(data)
    dates = data.indexes[dim]
    if season is not None and set(season_months(season)) == set(dates.month):
        return data, False
    if season is not None or window not in (None, 1):
        raise SettingError(
            "The data have one value a year, so they have no season= or window= to choose. Leave "
            "those out, or pass daily or monthly data."
        )
    month = dates[0].month
    ends_year = month == 12 and dates[0].day >= 30
    if set(dates.month) == {month} and month > _LAST_MIDDLE_MONTH and not ends_year:
        raise InputError(
            f"The data have one value a year, dated like {dates[0]!s:.10}. That may begin a "
            "season which crosses the new year, and belongs to the next. Give them a dimension "
            "'year' with the year of each season's last month, or if they are of one month, name "
            "it as season=."
        )
    return at_new_year(data, dim, np.asarray(dates.year)), True


def season_of(series: Sequence[xr.DataArray]) -> Season | None:
    """Return the months that were selected, or that masks leave, or None for the whole year.

    The masks of lazy data are not read.
    """
    steps = TimeAxis.of(series[0])
    present = np.ones(steps.position.size, bool)
    for array in series:
        if not array.chunks:
            present &= array.notnull().any(set(array.dims) - {steps.dim}).values
    (in_months,) = Coverage.of(steps, np.where(present, 0.0, np.nan)[None]).months
    months = (1 + np.flatnonzero(in_months)).tolist()
    # Two months alone would be read as a first and a last.
    return None if len(months) in (0, 12) else 3 * months


@dataclass(frozen=True, eq=False)
class Seasons:
    """The years whose season is whole on a time axis, and their steps by (year, position).

    A season that is shorter than the longest is padded with -1.
    """

    line: Timeline
    years: Array
    steps: Array
    of_gaps: WarnOnce = field(default_factory=lambda: WarnOnce("no whole season"))

    @classmethod
    def of(cls, line: Timeline, season: Season | None) -> "Seasons":
        """Leave out the seasons that lack a step, as a record's first winter does."""
        steps = np.flatnonzero(in_season(line.month, season) & (line.source >= 0))
        labels = season_year(line.year[steps], line.month[steps], season)
        years, starts, counts = np.unique(labels, return_index=True, return_counts=True)
        whole = counts == _steps_in_seasons(line, season, years)
        position = np.arange(counts.max(initial=0))
        inside = position < counts[whole, None]
        steps_by_year = steps[(starts[whole, None] + position) * inside]
        return cls(line, years[whole], np.where(inside, steps_by_year, -1))

    def reduce(
        self, series: xr.DataArray, *, summed: bool, window: int | None, sign: int
    ) -> xr.DataArray:
        """Return each season's value along `YEAR`. One with any gap has none."""
        runs = None
        if window is not None:
            first = self.steps[:, : 1 - window or None]
            last = self.steps[:, window - 1 :]
            runs = (last - first == window - 1) & (first >= 0)
            if not runs.any(axis=1).all():
                raise SettingError(
                    f"window={window} is longer than the season, or any unbroken part of it, in "
                    f"{self.line.step.unit}s. Shorten it, or lengthen season=."
                )
        weights = (self.steps >= 0) * (1 if summed else self.line.step_days[self.steps])
        if summed and window is None and self.line.step.drifts and self.years.size:
            # A season has a week more in some years, which would pass for more rain.
            counts = weights.sum(axis=1, keepdims=True)
            weights = weights * counts.mean() / counts
        rows = self.line.source[np.where(self.steps >= 0, self.steps, self.steps[:, :1])]
        reduce = partial(
            _reduce,
            rows=rows,
            weights=weights,
            summed=summed,
            runs=runs,
            sign=sign,
            warn=self.of_gaps,
        )
        outputs = {"yearly_value": Output(sizes={YEAR: self.years.size})}
        return in_fewer_tiles(map_cells(reduce, series, self.line.dim, outputs)["yearly_value"])


def _steps_in_seasons(line: Timeline, season: Season | None, years: Array) -> Array:
    """Count the steps that the calendar has in the season of each year."""
    beyond = np.array([-1, 1]) * (line.slots + 1)
    numbers = line.origin + np.array([0, line.size]) + beyond
    wider = Timeline.of_numbers(line.dim, line.calendar, line.step, numbers)
    labels = season_year(wider.year, wider.month, season)[in_season(wider.month, season)]
    return np.asarray(np.searchsorted(labels, years, "right") - np.searchsorted(labels, years))


def _reduce(
    values: Array,
    *,
    rows: Array,
    weights: Array,
    summed: bool,
    runs: Array | None,
    sign: int,
    warn: WarnOnce,
) -> Columns:
    """Reduce (cell, time) values to (cell, year). `runs` marks where a window may start."""
    in_seasons = values[:, rows].astype(float)
    present = np.isfinite(in_seasons)
    totals = np.cumsum(np.where(present, in_seasons, np.nan) * weights, axis=-1)
    has_gap = np.isnan(totals[..., -1])
    if (has_gap.all(axis=1) & present.any(axis=(1, 2))).any():
        warn(
            "In some or all cells every year's season lacks a value, so they have no answer. If "
            "the data are masked to a season, name it with season=. If they have gaps, fill them."
        )
    lengths = np.cumsum(weights, axis=-1)
    if runs is None:
        return {"yearly_value": totals[..., -1] / (1 if summed else lengths[:, -1])}
    window = rows.shape[1] - runs.shape[1] + 1
    of_runs = _over_runs(totals, window) / (1 if summed else _over_runs(lengths, window).clip(1))
    worst = sign * np.max(sign * of_runs, axis=-1, where=runs, initial=-np.inf)
    return {"yearly_value": np.where(has_gap, np.nan, worst)}


def _over_runs(totals: Array, window: int) -> Array:
    """Turn running totals into those of each `window` steps. A run of zeros gives exactly 0."""
    padded = np.insert(totals, 0, 0, axis=-1)
    return padded[..., window:] - padded[..., :-window]

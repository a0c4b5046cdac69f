"""When outlooks are issued, and which other years lend them their weather."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias

import cftime
import numpy as np
import xarray as xr

from xcompound.calendars.days import Dates, day_numbers, days_in_month
from xcompound.calendars.years import parse_years
from xcompound.errors import InputError, SettingError
from xcompound.kernels import Array
from xcompound.outlooks.observations import Observations

Date: TypeAlias = str | date | np.datetime64 | cftime.datetime | xr.DataArray
YearsChoice: TypeAlias = (
    tuple[int | str, int | str] | list[int] | range | Literal["earlier"] | Array | None
)

NOWHERE = -(2**30)  # a position far from any record, which pads a table of years
FEWEST_YEARS = 10  # that a correction is learnt from, and that a replayed issue resamples


@dataclass(frozen=True, eq=False)
class Issues:
    """Outlooks that are issued at the same time of year. Tables have a column for each.

    `starts` are the positions of their first unobserved steps, and lead 1 lies `gap` steps later.
    `years` holds the position from which each resampled year's weather is taken.

    With a model, `forecasts` are their places among its forecasts, which are read for `span`
    steps. `hindcasts` holds the places of the hindcasts that correct each, and `verified` the
    positions of their lead 1.
    """

    starts: Array
    gap: int
    horizon: int
    years: Array
    span: int = 0
    forecasts: Array | None = None
    hindcasts: Array | None = None
    verified: Array | None = None

    @property
    def length(self) -> int:
        """The number of unobserved steps."""
        return self.gap + self.horizon

    @property
    def targets(self) -> Array:
        """The positions that are forecast, by (lead, issue)."""
        return following(self.starts + self.gap, self.horizon)

    def positions(self, window: int) -> Array:
        """Return every position whose observed weather is needed."""
        needed = [
            following(self.starts - window, window),
            following(self.years - 1, self.length + 1),
        ]
        if self.verified is not None:
            needed.append(following(self.verified - self.gap - 1, self.gap + self.span + 1))
        return np.unique(np.concatenate([positions.ravel() for positions in needed]))


def following(starts: Array, count: int) -> Array:
    """Return `count` positions from each start on, along a new axis before the last."""
    return starts[..., None, :] + np.arange(count)[:, None]


def day_of(issued: Date, calendar: str) -> int:
    """Return the number of the day that `issued=` names."""
    moment: Any = issued.values[()] if isinstance(issued, xr.DataArray) else issued
    try:
        if not isinstance(moment, date | cftime.datetime):
            moment = xr.date_range(str(moment)[:10], periods=1, calendar=calendar, use_cftime=True)[
                0
            ]
    except ValueError:
        raise SettingError(
            f"issued must be one date of the data's calendar, such as '2018-06-01', not {issued!r}."
        ) from None
    return int(
        days_from(Dates(*np.array([[moment.year], [moment.month], [moment.day]])), calendar)[0]
    )


def days_from(dates: Dates, calendar: str) -> Array:
    """Return the numbers of dates. One that the calendar lacks becomes its month's last day."""
    day = np.minimum(dates.day, days_in_month(dates.year, dates.month, calendar))
    return day_numbers(Dates(dates.year, dates.month, day), calendar)


def first_unobserved(observed: Observations, issue: int) -> int:
    """Return the position after the last step that was observed before an issue's."""
    before = np.flatnonzero(observed.held[: max(issue, 0)])
    if not before.size:
        raise SettingError(
            f"The outlook is issued on {observed.label(issue)}, but the observations begin on "
            f"{observed.label(0)}. Give a later issued=, or observations up to the issue."
        )
    return int(before[-1]) + 1


def same_date(observed: Observations, start: int) -> Array:
    """Return the position of a step's time of year in each of the record's years."""
    line = observed.line
    slot = observed.timeline(np.array([start])).slot[0]
    return np.flatnonzero((line.slot == slot) & ~line.leap_day)


def other_years(
    observed: Observations, candidates: Array, starts: Array, length: int, years: YearsChoice
) -> Array:
    """Tell which candidates may lend `length` steps of weather, by (candidate, issue).

    They are those among `years` that the record holds, less any that overlaps the time forecast.
    """
    line = observed.line
    held = np.append(0, np.cumsum(observed.held))
    # What has a memory is read from the step before, which must not be forecast either.
    before = int("soil_moisture" in observed.roles or observed.has_residuals)
    within = (candidates >= before) & (candidates + length <= line.size)
    first = np.where(within, candidates, 0)
    count = held[np.minimum(first + length, line.size)] - held[first]
    usable = within & (count >= observed.steps.settings["min_coverage"] * length)
    ahead = candidates[:, None] - starts
    is_earlier = ahead <= -length
    if isinstance(years, str) and years == "earlier":
        return usable[:, None] & is_earlier
    if years is not None:
        usable &= np.isin(line.year[first], _listed(years))
    return usable[:, None] & (is_earlier | (ahead >= length + before))


def chosen(values: Array, marks: Array, fill: int = NOWHERE) -> Array:
    """Return the values that are marked for each issue, at the top of its column."""
    order = np.argsort(~marks, axis=0, kind="stable")[: marks.sum(axis=0).max(initial=0)]
    return np.where(np.take_along_axis(marks, order, axis=0), values[order], fill)


def too_few_years(observed: Observations, count: int, fewest: int, what: str) -> InputError:
    """Return the error for an outlook that has too few other years."""
    return InputError(
        f"Only {count} other years {what}, but {fewest} are needed. The observations run from "
        f"{observed.label(0)} to {observed.label(observed.line.size - 1)}. Give the whole record, "
        "also with a saved fit, and all the years of any hindcast. A shorter horizon= or more "
        "years= may help too."
    )


def _listed(years: Any) -> Array:
    if isinstance(years, slice) or (isinstance(years, tuple) and len(years) == 2):
        first, last = parse_years(years, "years")
        return np.arange(first, last + 1)
    listed = np.asarray(years)
    if listed.ndim != 1 or listed.dtype.kind not in "iu":
        raise SettingError(
            "years must be a first and a last year, such as (1991, 2020), a list such as [1997, "
            f"2009, 2015], or 'earlier', not {years!r}."
        )
    return listed

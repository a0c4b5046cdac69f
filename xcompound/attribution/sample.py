"""The sample behind an event's fit: its years, and the members that share it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import YEAR
from xcompound.attribution.given import GivenBy
from xcompound.attribution.variables import Variable
from xcompound.calendars.seasons import Season, season_name
from xcompound.calendars.years import Years, parse_years
from xcompound.errors import InputError, SettingError, check_switch, listing
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES


class NoEventError(InputError):
    """The record lacks the event's season, so a study with other records can do without it."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The `years` that have a whole season, and those that are `fitted`, by (variable, year).

    `members` has the size of each dimension that shares a fit. A row is one member's year.
    """

    years: Array
    event_year: int
    fitted: Array
    members: dict[str, int]

    @property
    def years_in_any_fit(self) -> Array:
        """The years that any variable fits."""
        return self.years[self.fitted.any(axis=0)]

    @property
    def span(self) -> Years:
        """The first and the last of those."""
        first, last = self.years_in_any_fit[[0, -1]].tolist()
        return first, last

    @property
    def sizes(self) -> dict[str, int]:
        """The dimensions that make up the rows."""
        return {YEAR: self.years.size} | self.members

    @property
    def fitted_rows(self) -> Array:
        """Whether each (variable, row) is fitted."""
        return self.fitted.repeat(math.prod(self.members.values()), axis=1)

    @property
    def event_rows(self) -> list[int]:
        """The rows of the event's year, which the record may lack."""
        of_rows = self.years.repeat(math.prod(self.members.values()))
        return np.flatnonzero(of_rows == self.event_year).tolist()

    def for_each_member(self, array: xr.DataArray) -> xr.DataArray:
        """Repeat an array for the members, if it is the same for all."""
        lacking = {dim: size for dim, size in self.members.items() if dim not in array.dims}
        return array.expand_dims(lacking) if lacking else array


def check_in_record(year: int, years: Array, season: Season | None) -> None:
    """Refuse an event whose year is not among those that have a whole season."""
    if year not in years:
        held = f"whole ones from {years[0]} to {years[-1]}" if years.size else "no whole one"
        is_year = season_name(season) == season_name(None)
        subject = "The year" if is_year else f"The season {season_name(season)} of"
        raise NoEventError(
            f"{subject} {year} is not in the record, or lacks some "
            f"dates. The record has {held}. A season that crosses the new year has the year of its "
            "last month. An event beyond the record can be given by its values=."
        )


def fitted_years(
    variables: Sequence[Variable],
    years: Array,
    event_year: int,
    baseline: Any,
    include_event: Any,
    given_by: GivenBy | None,
    season: Season | None,
) -> Array:
    """Mark the years to fit, by (variable, year): the baseline, with or without the event."""
    if not years.size:
        check_in_record(event_year, years, season)
    first, last = years[[0, -1]] if baseline is None else parse_years(baseline)
    in_baseline = (years >= first) & (years <= last)
    if include_event is not None:
        check_switch("include_event", include_event)
    if given_by == "return periods":  # to which the event's year is like any other
        included = [include_event or first <= event_year <= last] * len(variables)
    elif include_event is None:
        included = [variable.hazard.may_be_bounded for variable in variables]
    else:
        included = [include_event] * len(variables)
    fitted = np.where(years == event_year, np.array(included)[:, None], in_baseline)
    if (count := fitted.sum(axis=1).min()) < FEWEST_VALUES:
        raise InputError(
            f"{first}-{last} gives {count} whole seasons {season_name(season)} to fit, but a fit "
            f"needs {FEWEST_VALUES}. Use more years."
        )
    return fitted


def member_sizes(
    sample_dims: Any, yearly_values: Sequence[xr.DataArray], *, given: bool
) -> dict[str, int]:
    """Return the size of each dimension whose members share a fit, for an event that is `given`."""
    dims = [*sample_dims] if isinstance(sample_dims, list | tuple) else [sample_dims]
    dims = [dim for dim in dims if dim is not None]
    first, *others = yearly_values
    cells = [
        dim for dim in first.dims if dim != YEAR and all(dim in other.dims for other in others)
    ]
    if any(dim not in cells for dim in dims):
        raise SettingError(
            f"sample_dims names {listing(dims)}, but beside time the variables share "
            f"{listing(cells)}."
        )
    if dims and not given:
        raise SettingError(
            f"Each of {listing(dims)} has weather of its own in the event's year, so with "
            "sample_dims= the event must be given by its return_periods= or its values=."
        )
    return {dim: first.sizes[dim] for dim in dims}

"""The last years of an index, and the steps of them that a bulletin compares."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.bulletin import districts
from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.territory import Territory
from xcompound.calendars.days import Dates, day_numbers, days_in_month
from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, SettingError
from xcompound.events.descriptions import period_name
from xcompound.plot.drawing.colours import Shading
from xcompound.plot.regions import hazard_shares

YEARS = 5  # that are read and drawn
_DATE = re.compile(r"(\d{4})-(\d\d?)(?:-(\d\d?)(?:[T ][\d:.]+)?)?")


class Record(NamedTuple):
    """An index up to the step that is `asked` for. Steps count along the complete axis `line`.

    `shares` are those of the hazardous categories in the last years. `valued` has the steps of
    those years at which any part of the territory has a value, in order.
    """

    subject: Subject
    line: Timeline
    asked: int
    shares: xr.DataArray
    valued: list[int]

    @classmethod
    def of(cls, subject: Subject, territory: Territory, date: Any) -> "Record":
        """Read the years that end with the step of a date, or else with the last step."""
        index = subject.array
        line = Timeline.of(index, index.attrs.get("frequency", "daily"))
        asked = line.size - 1 if date is None else _step_of(date, line)
        steps = np.arange(max(0, asked + 1 - YEARS * line.slots), asked + 1)
        steps = steps[line.source[steps] >= 0]
        if not steps.size:
            raise InputError(f"The data have no step in the {YEARS} years up to {date}.")
        recent = index.isel({line.dim: line.source[steps]})
        shading = Shading(subject.scale)
        if districts.is_by_district(recent, territory):
            recent = districts.in_order(recent, territory)
            area = xr.DataArray(districts.sizes(territory, None), dims=recent.dims[1:])
            shares = hazard_shares(recent, shading, area=area).compute()
        else:
            shares = hazard_shares(recent, shading, territory.whole).compute()
        has_value = shares.notnull().any("category").values
        return cls(subject, line, asked, shares, steps[has_value].tolist())

    @property
    def step(self) -> int:
        """The step that is reported: the latest that has any value."""
        return self.valued[-1]

    @property
    def year_before(self) -> int:
        """The step a year before the one reported, which may lie before the record."""
        line = self.line
        if not line.step.is_day:
            return self.step - line.slots
        year, month, day = (field[[self.step]] for field in (line.year, line.month, line.day))
        day = np.minimum(day, days_in_month(year - 1, month, line.calendar))
        return int(day_numbers(Dates(year - 1, month, day), line.calendar)[0] - line.first_days[0])

    @property
    def earlier(self) -> dict[str, int]:
        """The steps to compare with, by what they are called."""
        return {
            f"the previous {self.line.step.unit}": self.step - 1,
            "a year ago": self.year_before,
        }

    @property
    def shown(self) -> list[int]:
        """The step that is reported, and then those `earlier` ones that have any value."""
        return [self.step, *(step for step in self.earlier.values() if step in self.valued)]

    def period(self, step: int) -> str:
        """Name a step, such as "August 2021"."""
        return period_name(self.line, slice(step, step + 1))

    @property
    def first_day(self) -> Any:
        """The date on which the reported step begins."""
        return self.line.stamps(self.subject.array.indexes[self.line.dim])[self.step]

    def fields(self) -> xr.DataArray:
        """Read the index at the steps that are `shown`."""
        return self.subject.array.isel({self.line.dim: self.line.source[self.shown]}).compute()


def _step_of(date: Any, line: Timeline) -> int:
    """Return the step that holds a date, or refuse a date that is in none."""
    example = line.step.label(line.origin + line.size - 1, line.calendar)
    if not (match := _DATE.fullmatch(str(date).strip())):
        raise SettingError(f"Cannot read the date {date!r}. Write it year first, as in {example}.")
    if not match[3] and not line.step.is_month:
        raise SettingError(
            f"The month {date!r} holds several {line.step.unit}s. Give a day, as in {example}."
        )
    year, month, day = (np.array([int(part or 1)]) for part in match.groups())
    if not (1 <= month[0] <= 12 and 1 <= day[0] <= days_in_month(year, month, line.calendar)[0]):
        raise SettingError(f"The data's calendar has no {date!r}. Write a date as in {example}.")
    days = day_numbers(Dates(year, month, day), line.calendar)
    step = int(line.step.numbers(days, line.calendar)[0]) - line.origin
    if not 0 <= step < line.size:
        raise SettingError(
            f"The date {date!r} lies outside the data, which cover {period_name(line)}. Leave it "
            "out for the latest step."
        )
    return step

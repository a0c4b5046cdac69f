"""The observations behind an outlook: their index, its fit, and the weather that it takes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import Step
from xcompound.calendars.timeline import Timeline, days_of
from xcompound.chunking.layouts import as_slice
from xcompound.errors import InputError, SettingError, listing
from xcompound.fits.format import part_of
from xcompound.indices.catalogue import INDICES, record_named
from xcompound.indices.erhardt_czado.residuals import monthly_input
from xcompound.indices.evaluate import compute_index, prepare
from xcompound.indices.moving.covariate import YEAR, MovingClimate
from xcompound.indices.record import Index
from xcompound.indices.several import fit as fit_index
from xcompound.indices.steps import Steps
from xcompound.inputs.covariate import covariate_by_year
from xcompound.inputs.months import to_months
from xcompound.inputs.roles import role_of
from xcompound.inputs.units import linear_map, rescale, units_of
from xcompound.kernels import Array
from xcompound.slots.layout import Window

ANY = "variable"  # stands for the role of what `standardize` takes
WATER = ("pr", "pet")  # the roles whose steps add up

_SERVED = [name for name, index in INDICES.items() if index.standardised]


class Margin(NamedTuple):
    """One variable of an index, which is the first of its `roles` less any other."""

    record: Index
    roles: tuple[str, ...]
    window: Window

    @property
    def label(self) -> str:
        """Its name in a fit."""
        return self.record.label

    def variable(self, weather: Mapping[str, Array]) -> Array:
        """Return the variable, from the weather by role."""
        first, *losses = (weather[role] for role in self.roles)
        return first - losses[0] if losses else first


@dataclass(frozen=True, eq=False)
class Observations:
    """A record of weather, with the `settings` of an index and its fit among them.

    A *position* counts the index's steps from the record's first, and may lie beyond its last.
    """

    data: xr.Dataset | xr.DataArray
    settings: Mapping[str, Any]
    steps: Steps

    @classmethod
    def of(
        cls, data: xr.Dataset | xr.DataArray, name: str, settings: Mapping[str, Any]
    ) -> "Observations":
        """Check an index's data and settings, and fit it unless they hold a fit."""
        index = record_named(name)
        if not index.standardised:
            raise SettingError(
                f"{name} has no outlook, since it is no standardised index. Choose from "
                f"{listing(_SERVED)}."
            )
        if index.takes == "any indices":
            raise SettingError(
                f"{name} takes indices, not weather. Make the outlook of each of them, with "
                f"the same years=, and pass those to {name} with the fit= of the observed indices."
            )
        settings = dict(settings)
        if (fit := settings.pop("fit", None)) is None:
            fit = fit_index(data, name, **settings)
        settings["fit"] = fit
        return cls(data, settings, prepare(index, data, **settings))

    @property
    def line(self) -> Timeline:
        """The steps of the index in the record."""
        return self.steps.layout.timeline

    @property
    def step(self) -> Step:
        """The time step of the index."""
        return self.line.step

    @cached_property
    def margins(self) -> list[Margin]:
        """The index itself, or those that it joins."""
        index = self.steps.index
        settings = self.steps.settings
        if self.has_residuals:
            window = Window(settings["window"], "sum", settings["min_coverage"])
            return [
                Margin(replace(index, name=f"{name}_season"), (role,), window)
                for role, name in self._inputs.items()
            ]
        joinable = {joined.name: joined for joined in index.joins or [index]}
        return [
            Margin(
                joinable[name],
                joinable[name].inputs or (ANY,),
                Window(
                    index.window_of(name, settings),
                    settings.get("how", joinable[name].how),
                    settings["min_coverage"],
                ),
            )
            for name in settings.get("pair", joinable)
        ]

    @property
    def roles(self) -> list[str]:
        """The weather that the index takes."""
        return [role for margin in self.margins for role in margin.roles]

    @property
    def window(self) -> int:
        """The length of the longest window."""
        return max(margin.window.length for margin in self.margins)

    @property
    def has_residuals(self) -> bool:
        """Whether the index is Erhardt and Czado's, which is made of ARMA residuals."""
        return self.steps.index.model is not None

    @property
    def history(self) -> int:
        """The steps that a value of the index rests on. ARMA residuals rest on all before them."""
        return self.line.size if self.has_residuals else self.window

    @cached_property
    def _inputs(self) -> dict[str, str]:
        """The inputs of Erhardt and Czado's index, each under its role if no other has that."""
        weather = self.steps.weather
        names = [name.removeprefix("-") for name in self.steps.settings["inputs"]]
        usual = {name: role_of(array) for name, array in weather.dataset.items() if units_of(array)}
        chosen = {name: role for role, name in weather.variables.items() if isinstance(name, str)}
        roles = [usual.get(name) or chosen.get(name) or name for name in names]
        return {
            role if roles.count(role) == 1 else name: name
            for role, name in zip(roles, names, strict=True)
        }

    @cached_property
    def held(self) -> Array:
        """Which of the record's steps are on its time axis, with all their days."""
        weather = self.steps.weather.timeline
        days = weather.step_days * (weather.source >= 0)
        return np.bincount(self.position_of(weather.first_days), days) == self.line.step_days

    def position_of(self, days: Array) -> Array:
        """Return the position of the steps that hold some numbered days."""
        return self.step.numbers(days, self.line.calendar) - self.line.origin

    def first_days(self, positions: Array) -> Array:
        """Return the number of the day on which steps begin."""
        return self.step.first_days(positions + self.line.origin, self.line.calendar)

    def timeline(self, positions: Array) -> Timeline:
        """Return the timeline of some positions."""
        line = self.line
        return Timeline.of_numbers(line.dim, line.calendar, line.step, positions + line.origin)

    def label(self, position: int) -> str:
        """Write a step's date for a message."""
        return self.step.label(position + self.line.origin, self.line.calendar)

    def stamps(self, positions: Array) -> Any:
        """Return the dates of steps, at the record's own time of day."""
        dates = self.data.indexes[self.line.dim]
        line = self.timeline(positions)
        stamps = line.stamps(dates)[line.position]
        return stamps + (dates[0] - dates[:1].floor("D")[0]) if self.step.is_day else stamps

    def index_at(self, positions: Array) -> xr.DataArray:
        """Return the index from the weather of some steps alone, in the order of time."""
        return compute_index(self.steps.index, self._at(positions), **self.settings)

    def weather_at(self, positions: Array) -> tuple[dict[str, xr.DataArray], Array]:
        """Return the weather of some steps by role, in the fit's units, and each row's position."""
        steps = prepare(self.steps.index, self._at(positions), **self.settings)
        weather = {
            role: self._series(steps, margin, role)
            for margin in self.margins
            for role in margin.roles
        }
        line = steps.layout.timeline
        return weather, line.position + line.origin - self.line.origin

    def climate(self, last_year: int) -> MovingClimate | None:
        """Return the covariate up to a year. Beyond its own end, it keeps its last value."""
        climate = self.steps.climate
        if climate is None:
            return None
        years = [climate.values]
        recorded = int(self.line.year[-1])
        for year in range(recorded + 1, last_year + 1):
            values = years[-1].isel({YEAR: [-1]}).assign_coords({YEAR: [year]})
            with suppress(InputError):
                given = covariate_by_year(self.settings["covariate"], [year], self.data)
                values = given.rename(year=YEAR)
            years.append(values)
        return replace(climate, values=xr.concat(years, YEAR))

    def part(self, label: str) -> xr.Dataset:
        """Return a part of the fit, at the record's cells."""
        assert self.steps.saved is not None
        return part_of(self.steps.saved, label)

    def _at(self, positions: Array) -> xr.Dataset | xr.DataArray:
        dim = self.line.dim
        own = self.position_of(days_of(self.data.indexes[dim], self.line.calendar))
        rows = np.flatnonzero(np.isin(own, positions))
        rows = rows[np.argsort(own[rows], kind="stable")]
        return self.data.isel({dim: as_slice(rows)})

    def _series(self, steps: Steps, margin: Margin, role: str) -> xr.DataArray:
        if margin.record.variable is None:
            series = monthly_input(steps, self._inputs[role])
        elif role == "pet":
            series = steps.evaporation()
        elif len(margin.roles) > 1:
            series = steps.weather[role]
        else:
            series = margin.record.variable(steps)
        units = units_of(series)
        if margin.record.variable and steps.weather.timeline.step != self.step:
            series = to_months(series, steps.weather.timeline, mean=False)
        fitted = self.part(margin.label)["parameters"].attrs.get("input_units", "")
        # `index_at` refuses units that cannot be converted.
        conversion = units != fitted and linear_map(units, fitted)
        scale, offset = conversion or (1, 0)
        return rescale(series, scale, offset, fitted)

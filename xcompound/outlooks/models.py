"""Bringing a model's forecasts to the observations' cells, units and time steps."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import dask.array as da
import numpy as np
import xarray as xr

from xcompound.calendars.days import Dates
from xcompound.calendars.frequencies import STEPS_BY_NAME, Step
from xcompound.calendars.timeline import Timeline
from xcompound.chunking.layouts import as_slice
from xcompound.chunking.tiles import Output, apply_tiles, tile_chunks
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_positions
from xcompound.inputs.roles import likely_role
from xcompound.inputs.units import linear_map, rescale, units_of
from xcompound.inputs.vocabulary import ROLES
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array
from xcompound.meteorology import pet
from xcompound.meteorology.pet_inputs import missing_inputs
from xcompound.meteorology.vpd import deficit
from xcompound.outlooks.issues import days_from, following
from xcompound.outlooks.observations import ANY, WATER, Observations
from xcompound.projections.grids import Placement, place
from xcompound.warning import warn

DIMS = ("member", "lead", "issued")

_TIME = "time"
_SAME_PLACE = 1e-3  # degrees


@dataclass(frozen=True, eq=False)
class Model:
    """Forecasts along `issued`, `member` and `lead`, which the keyword `name` has passed."""

    name: str
    data: xr.Dataset
    step: Step
    observed: Observations

    @classmethod
    def of(cls, name: str, data: xr.Dataset | xr.DataArray, observed: Observations) -> "Model":
        """Check that forecasts have the form that `open_forecast` gives, and steps that serve."""
        if isinstance(data, xr.DataArray):
            data = data.to_dataset(name=data.name or ANY)
        if not isinstance(data, xr.Dataset) or not {"issued", "lead"} <= set(data.coords):
            held = (
                listing(data.dims) if isinstance(data, xr.Dataset) else f"a {type(data).__name__}"
            )
            raise InputError(
                f"{name}= needs the dimensions 'issued', 'member' and 'lead', but found {held}. "
                "Open the files with xcompound.open_forecast()."
            )
        data = data.expand_dims([dim for dim in DIMS if dim not in data.dims])
        step = STEPS_BY_NAME.get(str(data["lead"].attrs.get("step")))
        if step is None or data["lead"].dtype.kind not in "iu":
            raise InputError(
                f"The 'lead' of {name}= must count days or months from 1, and say which in its "
                "attribute step='day' or 'month'. Open the files with xcompound.open_forecast()."
            )
        if not step.divides(observed.step):
            raise InputError(
                f"{name}= is {step.frequency}, but the index is {observed.step.frequency}. Use a "
                "daily forecast, or bring the observations to months with .compound.monthly()."
            )
        if not data.indexes["issued"].is_unique:
            raise InputError(
                f"{name}= has an issue twice. Keep one, with .drop_duplicates('issued')."
            )
        return cls(name, data, step, observed)

    @cached_property
    def dates(self) -> Dates:
        """The date of each issue."""
        issued = self.data.indexes["issued"]
        return Dates(*(np.asarray(getattr(issued, field), np.int64) for field in Dates._fields))

    @cached_property
    def _numbers(self) -> Array:
        """The number of the model's own step that is lead 1 of each issue."""
        calendar = self.observed.line.calendar
        return self.step.numbers(days_from(self.dates, calendar), calendar)

    @cached_property
    def starts(self) -> Array:
        """The position of the first of the index's steps that each issue covers whole."""
        return self._position_of_lead(int(self.data["lead"].min()), -1) + 1

    @cached_property
    def origins(self) -> Array:
        """The same, if the forecasts held every lead from 1 on."""
        return self._position_of_lead(1, -1) + 1

    @cached_property
    def ends(self) -> Array:
        """The position after the last step that each issue covers whole."""
        return self._position_of_lead(int(self.data["lead"].max()) + 1, 0)

    def _position_of_lead(self, lead: int, days: int) -> Array:
        first_days = self.step.first_days(self._numbers + lead - 1, self.observed.line.calendar)
        return self.observed.position_of(first_days + days)

    def weather(
        self, issues: Array, starts: Array, span: int, *, mean: bool
    ) -> dict[str, xr.Variable]:
        """Return `span` steps of some issues from their `starts` on, for each role that it has.

        With `mean`, the members' mean is the only member.
        """
        observed = self.observed
        calendar = observed.line.calendar
        # By (step, issue), the leads from 0 at which each of the index's steps begins, and the end.
        first_days = observed.first_days(following(starts, span + 1))
        edges = self.step.numbers(first_days, calendar) - self._numbers[issues]
        leads = np.arange(edges.min(), edges.max())
        rows = self.data.indexes["lead"].get_indexer(leads + 1)
        if lacking := (leads[rows < 0] + 1).tolist():
            raise InputError(f"{self.name}= lacks the leads {listing(lacking[:5])}. Give them all.")
        data = self.data.isel(issued=as_slice(issues), lead=as_slice(rows))
        numbers = (self._numbers[issues] + leads[:, None]).ravel()
        weather = self._as_weather(
            data, Timeline.of_numbers(_TIME, calendar, self.step, numbers), mean
        )
        variables = {}
        for role in observed.roles:
            if (series := self._series(weather, role)) is not None:
                adds = (self._role_of_any if role == ANY else role) in WATER
                reduce = partial(_to_steps, edges=edges - leads[0], adds=adds)
                steps = Output(sizes={"lead": span, "issued": issues.size}, dtype=np.float32)
                (variables[role],) = apply_tiles(reduce, [series.variable], [_TIME], [steps])
                variables[role].attrs = {"units": units_of(series)}
        return variables

    def _as_weather(self, data: xr.Dataset, line: Timeline, mean: bool) -> Weather:
        """Return the leads of all issues as one series, at the observed cells."""
        observed = self.observed.steps.weather.dataset
        dim = self.observed.line.dim
        placement = Placement({}) if _has_cells(data, observed, dim) else place(data, observed, dim)
        if placement.places and (is_beyond := np.isnan(placement.places[0].values)).any():
            warn(
                f"{self.name}= does not cover {is_beyond.mean():.0%} of the observed cells, which "
                "get no outlook. Give the model a margin of one cell around the observations."
            )
        data = placement.select(data)
        cells = observed.coords.to_dataset().drop_dims(dim)
        series = [array.variable for array in observed.values() if dim in array.dims]
        if any(array.chunks for array in data.values()):  # then all is done a tile at a time
            series.append(xr.Variable(series[0].dims, da.empty(series[0].shape, chunks=-1)))
        room = line.position.size * (1 if mean else data.sizes["member"])
        chunks = tile_chunks(series, [dim], room)
        variables = {}
        for name, array in data.data_vars.items():
            if not {"lead", "issued"} <= set(array.dims) or array.dtype.kind not in "fiu":
                continue
            field = array.variable.set_dims({"member": data.sizes["member"], **array.sizes})
            field = field.mean("member", keepdims=True) if mean else field
            field = placement.interpolate(field.stack({_TIME: ("lead", "issued")}), _TIME, chunks)
            attrs = {key: value for key, value in array.attrs.items() if key != "GRIB_dataType"}
            variables[name] = xr.Variable(field.dims, field.data, attrs)
        # Dates repeat among issues, so the axis has stand-ins, and the timeline the real steps.
        stand_ins = np.arange(line.position.size).astype("M8[D]").astype("M8[s]")
        static = {name: array.variable for name, array in observed.items() if dim not in array.dims}
        dataset = cells.assign(static | variables).assign_coords({_TIME: stand_ins})
        weather = Weather(dataset, self._chosen(dataset), tiled=False)
        weather.timeline = line
        return weather

    def _chosen(self, dataset: xr.Dataset) -> dict[str, Hashable]:
        """Give a role that the user has named a variable for to the model's like variable."""
        own = self.observed.steps.weather
        model = Weather(dataset, tiled=False)
        chosen: dict[str, Hashable] = {}
        for role, name in own.variables.items():
            if role in model or not isinstance(name, str):
                continue
            usual = likely_role(own.dataset[name])
            if name in dataset:
                chosen[role] = name
            elif usual and usual in model:
                chosen[role] = model.description(usual).name
        return chosen

    @cached_property
    def _role_of_any(self) -> str | None:
        return likely_role(next(iter(self.observed.steps.weather.dataset.data_vars.values())))

    def _series(self, weather: Weather, role: str) -> xr.DataArray | None:
        steps = self.observed.steps
        if role == "pet":
            method = steps.settings["pet"]
            if method != pet.GIVEN and not missing_inputs(weather, method):
                is_heat = method == "thornthwaite"
                heat = self.observed.part("pet")["heat_index"] if is_heat else None
                return pet.evaporation(weather, method, heat).assign_attrs(units="mm")
        if role == "vpd":
            if role in weather.dataset:
                return weather.prepare(weather.dataset[role])
            with suppress(InputError):  # the model lacks its humidity
                return deficit(weather)
        usual = self._role_of_any if role == ANY else role
        if usual in ROLES and usual in weather:
            return weather[usual]
        if role != ANY:
            return None
        name = next(iter(steps.weather.dataset.data_vars))
        return weather.prepare(weather.dataset[name]) if name in weather.dataset else None


def check_same_grid(forecast: Model, hindcast: Model) -> None:
    """Refuse grids of another spacing or offset. One may be a part of the other."""
    positions = [find_positions(model.data) for model in (forecast, hindcast)]
    grids = [pair for pair in positions if pair and pair[0].dims != pair[1].dims]
    for ours, theirs in zip(*grids, strict=True) if len(grids) == 2 else ():
        first, second = (np.unique(axis.values % 360) for axis in (ours, theirs))
        spacings = [np.diff(axis).min() for axis in (first, second) if axis.size > 1]
        is_shared = np.isclose(first[:, None], second, rtol=0, atol=_SAME_PLACE).any()
        if not is_shared or np.ptp(spacings or [0]) > _SAME_PLACE:
            raise InputError(
                "The forecast and the hindcast are on different grids, so the difference in their "
                "terrain would pass for a signal. Download both on the same grid."
            )


def _has_cells(model: xr.Dataset, observed: xr.Dataset, time: str) -> bool:
    """Tell whether a model is on the observed grid already."""
    axes = find_positions(observed)
    own = find_positions(model)
    if not (axes and own) or set(model.dims) - set(DIMS) != set(observed.dims) - {time}:
        return False
    return all(axis.equals(other) for axis, other in zip(axes, own, strict=True))


def in_units(variable: xr.Variable, role: str, units: str, model: str) -> xr.Variable:
    """Convert a model's variable to the units of the observed one."""
    own = units_of(variable)
    if not (conversion := (1, 0) if own == units else own and units and linear_map(own, units)):
        raise InputError(
            f"{model}= gives {role!r} in {own!r} for each step, but the observations are in "
            f"{units!r}. Give the observations units that convert to those."
        )
    scale, offset = conversion
    return rescale(xr.DataArray(variable), scale, offset, units).variable


def _to_steps(values: Array, *, edges: Array, adds: bool) -> Array:
    """Sum or average flattened (lead, issue) values between each issue's edges."""
    values = values.reshape(*values.shape[:-1], -1, edges.shape[1])
    if not edges[0].any() and (np.diff(edges, axis=0) == 1).all():
        return values.astype(np.float32, copy=False)
    totals = [
        np.add.reduceat(values[..., : own[-1], issue], own[:-1], axis=-1, dtype=float)
        for issue, own in enumerate(edges.T)
    ]
    return (np.stack(totals, axis=-1) / (1 if adds else np.diff(edges, axis=0))).astype(np.float32)

"""A dataset seen by role: each variable found, converted and checked once."""

from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import xarray as xr

from xcompound.calendars.bounds import check_bounds
from xcompound.calendars.timeline import Frequency, Timeline, expected_step, time_dim
from xcompound.chunking.tiles import drop_repeats, rechunk, tile_chunks
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_coordinate
from xcompound.inputs import roles, screening
from xcompound.inputs.daylight import over_whole_day
from xcompound.inputs.forecasts import refuse_forecast
from xcompound.inputs.metadata.description import Description, describe
from xcompound.inputs.metadata.gaps import without_gaps
from xcompound.inputs.soil import soil_moisture
from xcompound.inputs.units import convert, other_quantity, rescale, route_of, wrong_units
from xcompound.inputs.vocabulary import ROLES
from xcompound.warning import warn


class Weather:
    """The variables of a dataset by role, in working units, on a time axis without repeats.

    With `tiled`, lazy variables are first rechunked to hold all of time, so that what is derived
    from them needs no shuffle of its own.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        variables: Mapping[str, Any] | None = None,
        *,
        single: Frequency = "daily",
        tiled: bool = True,
    ) -> None:
        if empty := [dim for dim, size in dataset.sizes.items() if size == 0]:
            raise InputError(
                f"The data are empty along {listing(empty)}. Check the selection: a slice must "
                "run the way its coordinate does, and ERA5's latitudes descend."
            )
        refuse_forecast(dataset, "The input")
        self.dataset = dataset
        self.variables = roles.check_variables(dataset, variables)
        dim = time_dim(dataset)
        expected = expected_step(dataset, single).frequency
        self.timeline = Timeline.of(dataset[dim].drop_duplicates(dim), expected)
        check_bounds(dataset, self.timeline)
        self._tiled = tiled
        self._arrays_by_role: dict[str, xr.DataArray] = {}
        self._names_by_role: dict[str, list[Hashable]] = {}

    def at(self, dataset: xr.Dataset, steps: slice) -> "Weather":
        """Return the weather of `dataset`, which holds some cells and `steps` of this one's.

        What the whole has shown of its time axis and its variables holds for the part.
        """
        part = copy(self)
        part.dataset = dataset
        part.timeline = replace(self.timeline, position=self.timeline.position[steps])
        part._arrays_by_role = {}
        return part

    def _find(self, role: str) -> list[Hashable]:
        # A cached closure over self would keep a tile's arrays until the garbage collector ran.
        if role not in self._names_by_role:
            self._names_by_role[role] = roles.find(
                self.dataset, role, self.variables, self._described
            )
        return self._names_by_role[role]

    @cached_property
    def _described(self) -> dict[Hashable, Description]:
        return roles.describe_all(self.dataset)

    @cached_property
    def _latitude_name(self) -> Hashable | None:
        return find_coordinate(self.dataset, "latitude")

    def __contains__(self, role: str) -> bool:
        return bool(self._find(role))

    def __getitem__(self, role: str) -> xr.DataArray:
        if role not in self._arrays_by_role:
            stated_units = self.description(role).units
            converted = self._convert(role, strict=True)
            variable = screening.check_typical(converted, role, stated_units, self.timeline)
            self._arrays_by_role[role] = (
                screening.clear_noise(variable) if role == "pr" else variable
            )
        return self._arrays_by_role[role]

    def in_any_units(self, role: str) -> xr.DataArray:
        """Return a role's variable even if its units are unknown, for a scale-invariant index."""
        description = self.description(role)
        quantity = ROLES[role].quantity
        route = route_of(description.units, quantity, per_step=self.timeline.step.is_part_of_month)
        if route or other_quantity(description.units, quantity):
            variable = self._convert(role, strict=False)
        else:
            variable = rescale(
                self._clean(description, role, strict=False), 1, 0, description.units
            )
        return screening.clear_noise(variable) if role == "pr" else variable

    def prepare(self, variable: xr.DataArray) -> xr.DataArray:
        """Return any variable as tiles, without repeated time stamps or marks for gaps."""
        return screening.screened(self._as_tiles(variable))

    def description(self, role: str) -> Description:
        """Describe the variable that plays a role, or the first of its layers."""
        return self._descriptions(role)[0]

    def height(self, role: str) -> float | xr.DataArray | None:
        """Return the height of a role in m above the ground, if the data give it."""
        description = self.description(role)
        if description.level.doubt:
            warn(
                f"The height of {description.name!r} is not known: {description.level.doubt}. Open "
                f"them with xcompound.open(), or set ds[{description.name!r}].attrs['height'], as "
                "in '2 m'."
            )
        if not isinstance(height := description.level.height, str):
            return height
        return convert(self.dataset[height], "elevation", self.timeline)

    def check_elevation(self) -> None:
        """Screen the elevation of all cells, if anything has asked for it."""
        if self._names_by_role.get("orog"):
            self._convert("orog", strict=True)

    def latitude(self) -> xr.DataArray:
        """Return the latitude of the cells."""
        if self._latitude_name is not None:
            return self.dataset[self._latitude_name]
        raise InputError(
            f"Found no latitude among {listing(self.dataset.coords)}. Add a coordinate 'lat' in "
            "degrees north, or pass latitude= to pet()."
        )

    def _descriptions(self, role: str) -> list[Description]:
        if names := self._find(role):
            return [self._described.get(name) or describe(self.dataset, name) for name in names]
        raise roles.missing_role(self.dataset, role)

    def _as_tiles(self, variable: xr.DataArray) -> xr.DataArray:
        dim = self.timeline.dim
        if variable.dtype.kind not in "fiub" or dim not in variable.dims:
            raise InputError(
                f"{variable.name!r} holds {variable.dtype} over {listing(variable.dims)}, but "
                f"expected numbers over {dim!r}."
            )
        if variable.attrs.keys() & {"scale_factor", "add_offset"}:
            raise InputError(
                f"{variable.name!r} is still packed: it has a scale_factor or add_offset. Open the "
                "files with xcompound.open(), or unpack it with xr.decode_cf."
            )
        return rechunk(variable, tile_chunks([variable], [dim]) if self._tiled else None)

    def _clean(self, description: Description, role: str, *, strict: bool) -> xr.DataArray:
        """Return a variable in its own units, as tiles and with its gaps missing."""
        timeline = self.timeline
        raw = self.dataset[description.name]
        screening.check_processed(description, role, timeline)
        if role not in self.variables and not description.chosen:
            screening.check_whole_day(self.dataset, description, role, timeline)
        raw = screening.clear_packing(raw, description) if role == "pr" else raw
        fixed = role == "orog" and timeline.dim not in raw.dims
        tiles = raw if fixed else drop_repeats(self._as_tiles(raw))
        return without_gaps(
            tiles, screening.gaps_in(description, role, timeline.frequency), strict=strict
        )

    def _convert(self, role: str, *, strict: bool) -> xr.DataArray:
        """Return a role's variable in working units, with its gaps missing."""
        descriptions = self._descriptions(role)
        description = descriptions[0]  # only soil moisture has several
        quantity = ROLES[role].quantity
        timeline = self.timeline
        # Checked first, since the values of another quantity would be reported as gaps.
        if other_quantity(description.units, quantity):
            raise wrong_units(self.dataset[description.name], quantity)
        cleaned = {layer.name: self._clean(layer, role, strict=strict) for layer in descriptions}
        if role == "soil_moisture":
            first_step = self.dataset.drop_vars(list(cleaned)).isel({timeline.dim: 0}, drop=True)
            layers = first_step.assign(cleaned)
            return soil_moisture(layers, descriptions, self.variables.get(role), timeline)
        summed = (
            None if timeline.step.is_day else screening.is_summed(description, role, timeline.step)
        )
        variable = convert(cleaned[description.name], quantity, timeline, summed)
        if description.habits.day_length:
            variable = over_whole_day(variable, description, self.dataset, self.prepare)
        if role == "pet" and description.habits.upward:
            variable = rescale(variable, -1, 0, variable.attrs["units"])
        return variable

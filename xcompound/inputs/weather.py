"""A dataset seen by role: each variable found, converted and checked once."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import xarray as xr

from xcompound.calendars.timeline import Frequency, Timeline, time_dim
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_coordinate
from xcompound.inputs import roles
from xcompound.inputs.screening import (
    check_plausible,
    check_processed,
    check_whole_day,
    clear_noise,
    clear_packing,
)
from xcompound.inputs.soil import soil_moisture
from xcompound.inputs.units import convert, rescale, units_of
from xcompound.slots.tiles import drop_repeats, rechunk, tile_chunks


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
        self.dataset = dataset
        self.variables = roles.check_variables(dataset, variables)
        dim = time_dim(dataset)
        self.timeline = Timeline.of(dataset[dim].drop_duplicates(dim), single)
        self._tiled = tiled
        self._read: dict[str, xr.DataArray] = {}
        self._find = cache(partial(roles.find, dataset, variables=self.variables))

    def __contains__(self, role: str) -> bool:
        return bool(self._find(role))

    def __getitem__(self, role: str) -> xr.DataArray:
        if role not in self._read:
            self._read[role] = self._checked(role)
        return self._read[role]

    def in_any_units(self, role: str) -> xr.DataArray:
        """Return a role for an index that a change of units leaves as it is, so none will do."""
        variable = self.dataset[self._names(role)[0]]
        if units_of(variable):
            plain = self._convert(role)
        else:
            variable = clear_packing(variable) if role == "pr" else variable
            plain = rescale(self.prepare(variable), 1, 0, "")
        return clear_noise(plain) if role == "pr" else plain

    def prepare(self, variable: xr.DataArray) -> xr.DataArray:
        """Return any variable of the dataset as tiles, without repeated time stamps."""
        dim = self.timeline.dim
        if variable.dtype.kind not in "fiub" or dim not in variable.dims:
            raise InputError(
                f"{variable.name!r} holds {variable.dtype} over {listing(variable.dims)}, but "
                f"expected numbers over {dim!r}."
            )
        if self._tiled:
            variable = rechunk(variable, tile_chunks([variable], [dim]))
        return drop_repeats(variable)

    def latitude(self) -> xr.DataArray:
        """Return the latitude of the cells."""
        if (name := find_coordinate(self.dataset, "latitude")) is not None:
            return self.dataset[name]
        raise InputError(
            f"Found no latitude among {listing(self.dataset.coords)}. Add a coordinate 'lat' in "
            "degrees north, or pass latitude= to pet()."
        )

    def _names(self, role: str) -> list[Any]:
        if names := self._find(role):
            return names
        raise roles.missing_role(self.dataset, role)

    def _convert(self, role: str) -> xr.DataArray:
        names, quantity = self._names(role), roles.ROLES[role].quantity
        raw = self.dataset[names[0]]
        check_processed(self.dataset, raw, role)
        if role not in self.variables:
            check_whole_day(self.dataset, raw, role, self.timeline.dim)
        raw = clear_packing(raw) if role == "pr" else raw
        if role == "soil_moisture":
            dim = self.timeline.dim
            layers = {name: self.prepare(self.dataset[name]) for name in names}
            first_step = self.dataset.drop_vars(names).isel({dim: 0}, drop=True)
            given = self.variables.get(role)
            variable = soil_moisture(first_step.assign(layers), names, given, self.timeline)
        else:
            static = role == "orog" and self.timeline.dim not in raw.dims
            variable = convert(raw if static else self.prepare(raw), quantity, self.timeline)
        if role == "pet" and raw.name == "pev":  # ECMWF counts upward fluxes as negative
            variable = rescale(variable, -1, 0, variable.attrs["units"])
        return variable

    def _checked(self, role: str) -> xr.DataArray:
        """Return a role whose values must bear its units out."""
        quantity = "potential evaporation" if role == "pet" else roles.ROLES[role].quantity
        if role == "pr" and self.timeline.frequency == "daily":
            quantity = "daily precipitation"
        labelled = units_of(self.dataset[self._names(role)[0]])
        variable = check_plausible(self._convert(role), quantity, labelled)
        return clear_noise(variable) if role == "pr" else variable

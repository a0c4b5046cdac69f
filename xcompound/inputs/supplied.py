"""The units and the latitude that a user supplies where the files have none."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import SettingError, listing
from xcompound.grid import cf
from xcompound.grid.coordinates import find_coordinate
from xcompound.inputs.metadata.description import describe
from xcompound.inputs.spellings import with_origin
from xcompound.inputs.units import linear_map, route_of, units_of
from xcompound.inputs.vocabulary import ROLES, quantity_of

Units: TypeAlias = str | Mapping[str, str] | None
Latitude: TypeAlias = float | Mapping[Any, float] | pd.Series | None


def parse_units(units: Units) -> dict[Hashable, str]:
    """Return units by variable or role. Those for all variables stand under None."""
    if units is None:
        return {}
    if isinstance(units, str):
        return {None: units}
    if not isinstance(units, Mapping):
        raise SettingError(f"units must look like {{'pr': 'mm', 'tasmax': 'degC'}}, not {units!r}.")
    return {name: str(label) for name, label in units.items()}


def supply_units(
    file: xr.Dataset, units: Mapping[Hashable, str], chosen: Mapping[str, list[Hashable]]
) -> set[Hashable]:
    """Set the units that a file's variables lack, and return the keys of `units` that matched.

    A key is a variable's name or role. Units that contradict those in the file are refused.
    """
    used: set[Hashable] = set()
    for name in file.variables if units else ():
        role = next((role for role, names in chosen.items() if name in names), None)
        role = role or describe(file, name).candidate
        keys = [key for key in (name, role) if key is not None and key in units]
        file_units = units_of(file.variables[name])
        readable = bool(
            file_units
            and (_route(file_units, role) if role else linear_map(file_units, file_units))
        )
        if not keys and None in units and name in file.data_vars and not file_units:
            keys = [None]
        used.update(keys)
        if keys and not readable:
            file.variables[name].attrs["units"] = units[keys[0]]
        elif keys and not _are_same(file_units, units[keys[0]], role):
            raise SettingError(
                f"units gives {name!r} in {units[keys[0]]!r}, but the file has it in "
                f"{file_units!r}. Leave it out, or correct the file."
            )
    return used


def check_units_used(units: Mapping[Hashable, str], used: set[Hashable], names: Any) -> None:
    """Refuse units that were given for a variable that no file holds."""
    if unused := [name for name in units if name is not None and name not in used]:
        raise SettingError(f"units names {listing(unused)}, but the files hold {listing(names)}.")


def _route(units: str, role: str | None) -> Any:
    quantity = quantity_of(role)
    return quantity and role in ROLES and route_of(units, quantity, per_step=True)


def _are_same(in_file: str, supplied: str, role: str | None) -> bool:
    """Say whether two units give the same numbers, as mm and mm/day do."""
    supplied = with_origin(supplied)
    if linear_map(in_file, supplied) == (1, 0):
        return True
    first, second = (_route(units, role) for units in (in_file, supplied))
    return bool(first and second) and (first.scale, first.offset) == (second.scale, second.offset)


def with_latitude(dataset: xr.Dataset, latitude: Latitude) -> xr.Dataset:
    """Add the latitude where it is missing. It is one number, or one for each station by name."""
    if latitude is None:
        return dataset
    supplied = _by_station(dataset, latitude) if pd.api.types.is_list_like(latitude) else latitude
    degrees = xr.DataArray(supplied)
    if degrees.dtype.kind not in "fiu" or (abs(degrees) > 90).any() or degrees.isnull().all():
        raise SettingError(f"latitude must be in degrees north, from -90 to 90, not {latitude!r}.")
    name = find_coordinate(dataset, "latitude")
    if name is not None:
        if (abs(dataset[name] - degrees) > 0.01).any():
            raise SettingError(
                f"latitude differs from {name!r} in the files. Leave it out, or correct the files."
            )
        degrees = dataset[name].fillna(degrees)
    if degrees.ndim and degrees.isnull().any():
        lacking = degrees[degrees.dims[0]].values[degrees.isnull().values]
        raise SettingError(
            f"latitude lacks the stations {listing(lacking.tolist()[:10])}. Add them."
        )
    attrs = cf.attributes_for("latitude")
    return dataset.assign_coords({name or "lat": (degrees.dims, degrees.values * 1.0, attrs)})


def _by_station(dataset: xr.Dataset, latitude: Any) -> xr.DataArray:
    latitude = latitude.to_series() if isinstance(latitude, xr.DataArray) else latitude
    dims = [dim for dim in dataset.indexes if dim != "time"]
    if not isinstance(latitude, Mapping | pd.Series) or len(dims) != 1:
        raise SettingError(
            "latitude must be one number, or for several stations give each one's by its name, as "
            f"in {{'Passau': 48.6}}. The files have the dimensions {listing(dataset.dims)}."
        )
    by_name = {str(station): degrees for station, degrees in latitude.items()}
    in_order = [by_name.get(str(station), np.nan) for station in dataset.indexes[dims[0]]]
    return xr.DataArray(in_order, {dims[0]: dataset[dims[0]].variable})

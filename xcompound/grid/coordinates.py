"""Which coordinates are latitude and longitude."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing

AxisName: TypeAlias = Literal["latitude", "longitude"]


class Marks(NamedTuple):
    """CF's units for an axis, the usual ones first, and its usual names. All are in lower case."""

    units: tuple[str, ...]
    names: tuple[str, ...]


AXES: dict[AxisName, Marks] = {
    "latitude": Marks(
        ("degrees_north", "degree_north", "degrees_n", "degree_n", "degreesn", "degreen"),
        ("lat", "latitude", "nav_lat"),
    ),
    "longitude": Marks(
        ("degrees_east", "degree_east", "degrees_e", "degree_e", "degreese", "degreee"),
        ("lon", "longitude", "long", "nav_lon"),
    ),
}
_ROTATED_NAMES = ("rlat", "rlon", "grid_latitude", "grid_longitude")
_LENGTHS = ("m", "km", "meter", "meters", "metre", "metres")


def is_projected(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Say whether a coordinate is an axis of a rotated or projected grid."""
    return (
        str(name).lower() in _ROTATED_NAMES
        or str(attrs.get("standard_name")).startswith(("grid_l", "projection_"))
        or "rotated" in str(attrs.get("long_name")).lower()
    )


def axis_of(name: Hashable, attrs: Mapping[Any, Any]) -> AxisName | None:
    """Say whether a coordinate is the latitude or the longitude, by its metadata or its name."""
    units = str(attrs.get("units")).lower()
    if is_projected(name, attrs) or units in _LENGTHS:
        return None
    for axis, marks in AXES.items():
        if attrs.get("standard_name") == axis or units in marks.units:
            return axis
    return next((axis for axis, marks in AXES.items() if str(name).lower() in marks.names), None)


def find_coordinate(data: xr.DataArray | xr.Dataset, axis: AxisName) -> Hashable | None:
    """Return the name of the cells' true latitude or longitude, if they have one."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    bounds = {bounds_of(variable) for variable in variables.values()}
    found = [
        name
        for name, variable in variables.items()
        if axis_of(name, variable.attrs) == axis and variable.dtype.kind in "fiu"
        if name not in bounds and not str(name).endswith(("_bnds", "_bounds", "_vertices"))
    ]
    mappings = [variable.attrs.get("grid_mapping_name") for variable in variables.values()]
    if "rotated_latitude_longitude" in mappings:  # the axes are rotated, whatever their labels
        found = [name for name in found if name not in data.dims]

    def preference(name: Hashable) -> tuple[bool, ...]:
        described = variables[name].attrs.get("standard_name") == axis
        return name in data.coords, described, str(name).lower() in AXES[axis].names

    return max(found, key=preference, default=None)


def bounds_of(variable: xr.Variable | xr.DataArray) -> Any:
    """Return the name of the variable that holds a coordinate's bounds, or None."""
    return variable.attrs.get("bounds", variable.encoding.get("bounds"))


def find_positions(data: xr.DataArray | xr.Dataset) -> tuple[xr.Variable, xr.Variable] | None:
    """Return the latitudes and longitudes of the cells, if the data have both."""
    names = [find_coordinate(data, axis) for axis in AXES]
    if None in names:
        return None
    # Lazy coordinates are small, and the shape of the work depends on them.
    lat, lon = (
        data[name].variable.to_base_variable().compute(scheduler="synchronous").astype(float)
        for name in names
    )
    if (np.abs(lat.values) > 90.001).any():
        raise InputError("Found latitudes beyond ±90, but expected degrees north.")
    return lat, lon


def positions(data: xr.DataArray | xr.Dataset, advice: str = "") -> tuple[xr.Variable, xr.Variable]:
    """Return the latitudes and longitudes of the cells, or refuse data without them."""
    if found := find_positions(data):
        return found
    raise InputError(
        f"Found no latitude and longitude among the coordinates {listing(data.coords)}; rotated "
        f"and projected axes are neither. Add 'lat' and 'lon' in degrees{advice}."
    )


def space_dims(data: xr.DataArray, *variables: xr.Variable) -> list[Hashable]:
    """Return the data's dimensions along which any of the variables runs."""
    return [dim for dim in data.dims if any(dim in variable.dims for variable in variables)]

"""Which coordinates are latitude and longitude.

CF's metadata come first. This module adds the usual names, for files without metadata, and a guard
against rotated and projected axes, which files often label as if they were geographic.
"""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.grid import cf
from xcompound.grid.lengths import metres_in

AxisName: TypeAlias = Literal["latitude", "longitude"]

# The usual names of each axis, in lower case. cf-xarray's guess would also take "latent_heat".
AXES: dict[AxisName, tuple[str, ...]] = {
    "latitude": ("lat", "latitude", "nav_lat"),
    "longitude": ("lon", "longitude", "long", "nav_lon"),
}
_ROTATED_NAMES = ("rlat", "rlon", "grid_latitude", "grid_longitude")


def is_projected(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Say whether a coordinate is an axis of a rotated or projected grid."""
    return (
        str(name).lower() in _ROTATED_NAMES
        or str(attrs.get("standard_name")).startswith(("grid_l", "projection_"))
        or "rotated" in str(attrs.get("long_name")).lower()
    )


def axis_of(name: Hashable, attrs: Mapping[Any, Any]) -> AxisName | None:
    """Say whether a coordinate is the latitude or the longitude, by its metadata or its name."""
    if is_projected(name, attrs) or metres_in(str(attrs.get("units", ""))):
        return None
    for axis in AXES:
        if cf.is_marked_as(axis, attrs):
            return axis
    return next((axis for axis, names in AXES.items() if str(name).lower() in names), None)


def find_coordinate(data: xr.DataArray | xr.Dataset, axis: AxisName) -> Hashable | None:
    """Return the name of the cells' true latitude or longitude, if they have one."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    candidates = [
        name
        for name, variable in variables.items()
        if axis_of(name, variable.attrs) == axis and variable.dtype.kind in "fiu"
        if not is_named_like_bounds(name)
    ]
    if len(candidates) > 1:  # bounds may repeat the attributes of their coordinate
        bounds = cf.bounds(data).values()
        candidates = [name for name in candidates if name not in bounds]
    mappings = [variable.attrs.get("grid_mapping_name") for variable in variables.values()]
    if "rotated_latitude_longitude" in mappings:  # the axes are rotated, whatever their labels
        candidates = [name for name in candidates if name not in data.dims]

    def preference(name: Hashable) -> tuple[bool, ...]:
        has_standard_name = variables[name].attrs.get("standard_name") in cf.standard_names(axis)
        return name in data.coords, has_standard_name, str(name).lower() in AXES[axis]

    return max(candidates, key=preference, default=None)


def is_named_like_bounds(name: Hashable) -> bool:
    """Say whether a name is that of cell bounds, which files do not always declare."""
    return str(name).endswith(("_bnds", "_bounds", "_vertices"))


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
    if lat_lon := find_positions(data):
        return lat_lon
    raise InputError(
        f"Found no latitude and longitude among the coordinates {listing(data.coords)}; rotated "
        f"and projected axes are neither. Add 'lat' and 'lon' in degrees{advice}."
    )


def space_dims(data: xr.DataArray, *variables: xr.Variable) -> list[Hashable]:
    """Return the data's dimensions along which any of the variables runs."""
    return [dim for dim in data.dims if any(dim in variable.dims for variable in variables)]

"""The coordinate reference system, which CF stores as a grid mapping, and keeping it on results."""

import inspect
import re
from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from xcompound.errors import InputError, import_extra
from xcompound.grid import cf
from xcompound.grid.coordinates import axis_of, is_named_like_bounds, is_projected
from xcompound.grid.lengths import metres_in
from xcompound.kernels import Array

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

GRID_MAPPING = "grid_mapping"

_FARTHEST_ORIGIN = 6.5e7  # m; a false easting may begin with the number of its zone, up to 64
# GDAL and rioxarray may give a CRS as well-known text alone, which cf-xarray does not recognise.
_CRS_ATTRIBUTES = cf.GRID_MAPPING_ATTRIBUTES | {"crs_wkt", "spatial_ref"}
# Words that mark a projected or rotated axis, in its name, its `axis` or its standard name.
_Y_WORDS = {"y", "rlat", *cf.standard_names("Y")}
_X_WORDS = {"x", "rlon", *cf.standard_names("X")}
# One entry of the extended form: a grid mapping, a colon, and the coordinates that it applies to.
_MAPPING_ENTRY = re.compile(r"([^\s:]+)\s*:((?:\s+[^\s:]+(?![^\s:]|\s*:))*)")


def is_grid_mapping(variable: xr.Variable | xr.DataArray) -> bool:
    """Say whether a variable is there to describe a CRS."""
    return bool(variable.attrs.keys() & _CRS_ATTRIBUTES)


def mapping_names(variable: xr.Variable | xr.DataArray) -> list[str]:
    """Return the grid mappings that a variable names, that of its own axes first.

    The attribute is a name, or in CF's extended form like "crs: x y wgs84: lat lon". cf-xarray
    gives the coordinates of each mapping only together with a pyproj CRS, which is optional here.
    """
    text = str(variable.attrs.get(GRID_MAPPING, variable.encoding.get(GRID_MAPPING, "")))
    coordinates = {name: set(listed.split()) for name, listed in _MAPPING_ENTRY.findall(text)}
    extended = sorted(coordinates, key=lambda name: coordinates[name].isdisjoint(variable.dims))
    return extended or text.split()


def find_crs(data: xr.DataArray | xr.Dataset) -> tuple[str, xr.Variable] | None:
    """Return the name of the data's grid mapping, and that variable as a scalar."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    arrays: list[Any] = [*variables.values(), *([data] if isinstance(data, xr.DataArray) else [])]
    declared = [name for array in arrays for name in mapping_names(array) if name in variables]
    undeclared = [str(name) for name in data.coords if is_grid_mapping(variables[name])]
    name = next(iter(declared or undeclared), None)
    if name is None:
        return None
    if name in data.coords and not variables[name].ndim:
        return name, variables[name]
    return name, xr.Variable((), np.int32(0), variables[name].attrs)


def with_crs(result: _Result, source: Any) -> _Result:
    """Give the source's CRS to each variable of a result that lies on the source's cells."""
    if not isinstance(source, xr.DataArray | xr.Dataset) or not (crs := find_crs(source)):
        return result
    if not isinstance(result, xr.DataArray | xr.Dataset):
        return result
    name, mapping = crs
    cell_dims = _horizontal_dims(source)
    tagged = result.assign_coords({name: mapping})
    arrays = tagged.data_vars if isinstance(tagged, xr.Dataset) else {None: tagged}
    on_cells = [array.variable for array in arrays.values() if cell_dims <= set(array.dims)]
    for variable in on_cells:
        variable.encoding = {k: v for k, v in variable.encoding.items() if k != GRID_MAPPING}
        variable.attrs = variable.attrs | {GRID_MAPPING: name}
    return tagged if on_cells else result  # type: ignore[return-value]


def keeps_crs(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function's result keep the CRS of its first argument."""
    first_parameter = next(iter(inspect.signature(function).parameters))

    @wraps(function)
    def keeping(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        source: Any = args[0] if args else kwargs.get(first_parameter)
        if isinstance(source, list | tuple | dict):
            source = next(iter(source.values() if isinstance(source, dict) else source), None)
        return with_crs(function(*args, **kwargs), source)

    return keeping


def projection_of(data: xr.DataArray | xr.Dataset) -> tuple[Any, xr.DataArray, xr.DataArray] | None:
    """Return a projected or rotated grid's pyproj CRS, and its y and x in that CRS's units."""
    if not (mapping := find_crs(data)) or not (axes := _projected_axes(data)):
        return None
    pyproj = import_extra("pyproj", "geo", "Reading a CRS")
    name, variable = mapping
    y, x = (data[axis] for axis in axes)
    try:
        crs = pyproj.CRS.from_cf(variable.attrs | _false_origin(variable.attrs, y, x))
    except (pyproj.exceptions.CRSError, KeyError, ValueError) as error:
        raise InputError(f"Cannot read the CRS {name!r}: {error}. Correct it.") from error
    if not crs.is_projected:
        return crs, y, x
    y, x = (axis.copy(data=_in_units_of(crs, axis, variable.attrs)) for axis in (y, x))
    return crs, y, x


def _false_origin(mapping: Mapping[Any, Any], y: xr.DataArray, x: xr.DataArray) -> dict[str, float]:
    """Return the false origin in metres, as pyproj needs it. CF gives it in the axes' units.

    Some files give metres beside axes in km. That shows in an origin farther than any CRS has.
    """
    origin = {
        key: float(mapping[key]) * (_metres_along(axis, mapping) or 1)
        for key, axis in (("false_northing", y), ("false_easting", x))
        if key in mapping
    }
    return origin if all(abs(metres) < _FARTHEST_ORIGIN for metres in origin.values()) else {}


def _metres_along(axis: xr.DataArray, mapping: Mapping[Any, Any]) -> float | None:
    """Return the metres in an axis's unit. A satellite's scanning angle counts by its height."""
    units = str(axis.attrs.get("units", ""))
    if units in ("rad", "radian", "radians") and "perspective_point_height" in mapping:
        return float(mapping["perspective_point_height"])
    return metres_in(units)


def _in_units_of(crs: Any, axis: xr.DataArray, mapping: Mapping[Any, Any]) -> Array:
    """Return an axis's values in the units of a projected CRS, which one without units has."""
    units = str(axis.attrs.get("units", ""))
    if units.lower() in ("", "1", "unknown"):
        return axis.values
    if (metres := _metres_along(axis, mapping)) is None:
        raise InputError(
            f"The axis {axis.name!r} of a projected grid has the units {units!r}, but a length "
            "was expected. Set its attrs['units'] to one, such as 'm' or 'km'."
        )
    scale = metres / crs.axis_info[0].unit_conversion_factor
    # Files say "feet" for the survey foot of their CRS too, which is two millionths longer.
    return axis.values if abs(scale - 1) < 1e-5 else scale * axis.values.astype(float)


def _projected_axes(data: xr.DataArray | xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """Return the dimensions that are a grid's y and x, if it has both."""
    y_dim = x_dim = None
    for dim in data.indexes:
        attrs = data[dim].attrs
        labels = f"{dim} {attrs.get('axis', '')} {attrs.get('standard_name', '')}"
        words = set(re.findall(r"\w+", labels.lower()))
        if words & _Y_WORDS:
            y_dim = dim
        if words & _X_WORDS:
            x_dim = dim
    return None if y_dim is None or x_dim is None else (y_dim, x_dim)


def _horizontal_dims(data: xr.DataArray | xr.Dataset) -> set[Hashable]:
    coords: Mapping[Hashable, xr.Variable] = data.coords.variables
    return {
        dim
        for name, coord in coords.items()
        if name in ("x", "y") or axis_of(name, coord.attrs) or is_projected(name, coord.attrs)
        if not is_named_like_bounds(name)
        for dim in coord.dims
    }

"""The attributes and encodings that make a store follow the CF conventions."""

from typing import Any

import pandas as pd
import xarray as xr

from xcompound.grid import cf
from xcompound.grid.coordinates import AXES, find_coordinate

CONVENTIONS = "CF-1.11"
# Whole seconds are exact in float64, so no later stamp can need other units.
_TIME_ENCODING = {"units": "seconds since 1970-01-01", "dtype": "float64", "chunks": (2**15,)}
_TIME_ATTRIBUTES = cf.attributes_for("T") | {"long_name": "time"}


def describe(result: xr.Dataset, frame: xr.Dataset) -> xr.Dataset:
    """Return indices or a fit with the grid of the input's `frame`, and none of its packing."""
    dims = {dim for variable in result.data_vars.values() for dim in variable.dims}
    places = {
        name: frame.variables[name]
        for name, coordinate in frame.coords.items()
        if coordinate.dims and name not in result.coords and set(coordinate.dims) <= dims
    }
    result = result.assign_coords(places).copy()
    declared_bounds = cf.bounds(frame)
    for name in list(result.coords):
        variable = result.variables[name]
        bounds = declared_bounds.get(name)
        variable.attrs = {k: v for k, v in variable.attrs.items() if k != "bounds"}
        if name in result.indexes and _is_dated(result.indexes[name]):
            variable.attrs = _TIME_ATTRIBUTES | _leap_seconds(result.indexes[name])
        elif bounds is not None and frame[bounds].dims[:-1] == variable.dims:
            result[bounds] = xr.Variable(frame[bounds].dims, frame[bounds].values)
            variable.attrs["bounds"] = result.variables[name].attrs["bounds"] = bounds
        elif not variable.attrs.keys() & {"long_name", "standard_name"}:
            variable.attrs["long_name"] = str(name)
    for kind, axis in zip(AXES, "YX", strict=True):
        if (found := find_coordinate(result, kind)) is not None:
            attrs = result.variables[found].attrs
            attrs |= cf.attributes_for(kind)
            attrs |= {"axis": axis} if found in result.dims else {}
    return _encoded(result)


def _is_dated(index: Any) -> bool:
    return isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)


def _leap_seconds(index: Any) -> dict[str, str]:
    real = getattr(index, "calendar", "standard") in ("standard", "proleptic_gregorian", "julian")
    return {"units_metadata": "leap_seconds: none"} if real else {}


def _encoded(result: xr.Dataset) -> xr.Dataset:
    # As objects, since zarr has no specification for text of a fixed width.
    texts = [name for name, coordinate in result.coords.items() if coordinate.dtype.kind in "US"]
    result = result.assign_coords({n: result[n].astype(str).astype(object).variable for n in texts})
    for name, variable in result.variables.items():
        variable.encoding = {} if variable.chunks else {"_FillValue": None}
        if name in result.indexes and _is_dated(result.indexes[name]):
            variable.encoding |= _TIME_ENCODING
    return result

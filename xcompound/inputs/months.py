"""Turning daily data into complete months."""

from functools import partial
from typing import Any, Literal, TypeVar

import cftime
import numpy as np
import xarray as xr

from xcompound.calendars.bounds import check_bounds
from xcompound.calendars.timeline import Timeline, days_in_month, time_dim
from xcompound.chunking.tiles import along_time, drop_repeats
from xcompound.errors import check_choice
from xcompound.grid import cf
from xcompound.grid.crs import keeps_crs
from xcompound.inputs.metadata.description import Description, describe, describe_array
from xcompound.inputs.metadata.gaps import without_gaps
from xcompound.inputs.roles import likely_role
from xcompound.inputs.screening import check_processed, clear_packing, gaps_in
from xcompound.inputs.units import convert, is_amount, linear_map, route_of
from xcompound.inputs.vocabulary import EXTREMES, FLOWS, quantity_of
from xcompound.kernels import Array

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_AMOUNTS = {
    "pr": "lwe_thickness_of_precipitation_amount",
    "pet": "water_potential_evapotranspiration_amount",
}


@keeps_crs
def monthly(data: Data, *, how: Literal["sum", "mean"] | None = None) -> Data:
    """Turn daily data into complete months; a month that lacks a day is missing.

    Parameters
    ----------
    data : Dataset or DataArray
        Daily data on any CF calendar. Monthly data come back as they are.
    how : {"sum", "mean"}, optional
        By default precipitation and evapotranspiration are summed to mm, and all else is
        averaged in its own units.

    Returns
    -------
    Dataset or DataArray
        Stamped on the first of each month. Time bounds are dropped.

    Examples
    --------
    >>> ds.compound.monthly().pr.attrs["units"]
    'mm'
    """
    check_choice("how", how, (None, "sum", "mean"))
    dim = time_dim(data)
    if (timeline := Timeline.of(data)).frequency == "monthly":
        return data
    if isinstance(data, xr.DataArray):
        return _monthly_variable(data, describe_array(data), how)
    check_bounds(data, timeline)
    bounds = cf.bounds(data).get(dim)
    months = {
        name: _monthly_variable(variable, describe(data, name), how)
        for name, variable in data.data_vars.items()
        if dim in variable.dims and name != bounds and variable.dtype.kind in "fiub"
    }
    return data.drop_dims(dim).assign(months)


def _monthly_variable(
    variable: xr.DataArray, description: Description, how: str | None
) -> xr.DataArray:
    units = description.units
    role = description.role
    quantity = quantity_of(likely_role(variable, description))
    variable = clear_packing(variable, description) if role == "pr" else variable
    variable = without_gaps(drop_repeats(variable), gaps_in(description, role, "daily"))
    timeline = Timeline.of(variable)
    attrs = variable.attrs | description.as_attributes()
    check_processed(description, role, timeline)
    if description.methods.daily in EXTREMES.values():  # only the file's history may have said so
        attrs.setdefault("cell_methods", f"{timeline.dim}: {description.methods.daily}")
    is_rate = (route := route_of(units, "water")) and route.rate
    if how is None:
        is_water_flux = linear_map(units, "kg m-2 d-1") or (units.startswith("mm") and is_rate)
        summed = quantity == "water" or (
            not role and (is_water_flux or description.methods.daily == "sum")
        )
        how = "sum" if summed else "mean"
    if how == "sum" and is_rate:
        variable = convert(variable, "water", timeline)
        attrs["units"] = "mm"
        if attrs.pop("standard_name", None) and role in _AMOUNTS:
            attrs["standard_name"] = _AMOUNTS[role]
    elif how == "mean" and quantity in FLOWS and is_amount(units):  # a mean of daily amounts
        attrs["units"] = f"{units} d-1"
    if not description.is_snapshot:  # the mean of each day's noon is no monthly mean
        attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} {timeline.dim}: {how}".strip()
    return to_months(variable, timeline, mean=how == "mean").assign_attrs(attrs)


def to_months(variable: xr.DataArray, line: Timeline, *, mean: bool) -> xr.DataArray:
    """Sum or average a daily variable on the timeline `line` over complete months."""
    starts = np.flatnonzero(np.diff(line.month, prepend=0))
    year = line.year[starts]
    month = line.month[starts]
    lengths = days_in_month(year, month, line.calendar)
    complete = np.add.reduceat(line.source >= 0, starts, dtype=int) == lengths
    weights = np.where(complete, 1 / lengths if mean else 1.0, np.nan)
    dtype = np.result_type(variable.dtype, np.float32)
    reduce = partial(_reduce, source=line.source, starts=starts, weights=weights, dtype=dtype)
    stamps: Any
    if isinstance(variable.indexes[line.dim], xr.CFTimeIndex):
        date_type = type(variable.indexes[line.dim][0])
        calendar = {"calendar": line.calendar} if date_type is cftime.datetime else {}
        stamps = [date_type(y, m, 1, **calendar) for y, m in zip(year, month, strict=True)]
    else:
        unit = variable.indexes[line.dim].unit
        stamps = (12 * (year - 1970) + month - 1).astype("M8[M]").astype(f"M8[{unit}]")
    coords = variable.coords.to_dataset().drop_dims(line.dim).assign_coords({line.dim: stamps})
    values = along_time(reduce, variable, starts.size, dtype)
    return xr.DataArray(values, coords.coords, name=variable.name)


def _reduce(values: Array, *, source: Array, starts: Array, weights: Array, dtype: Any) -> Array:
    totals = np.add.reduceat(values[..., source], starts, axis=-1, dtype=np.float64)
    return np.asarray(totals * weights, dtype)

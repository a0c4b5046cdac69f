"""Turning daily data into complete pentads, weeks, dekads or months."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
import xarray as xr

from xcompound.calendars.bounds import check_bounds
from xcompound.calendars.frequencies import MONTHLY, STEPS_BY_NAME, Frequency, Step, StepName
from xcompound.calendars.timeline import Timeline, time_dim
from xcompound.chunking.tiles import along_time, drop_repeats
from xcompound.errors import InputError, SettingError, check_choice
from xcompound.grid import cf
from xcompound.grid.crs import keeps_crs
from xcompound.inputs.metadata.description import Description, describe, describe_array
from xcompound.inputs.metadata.gaps import without_gaps
from xcompound.inputs.roles import describe_all, likely_role, preferred
from xcompound.inputs.screening import (
    check_processed,
    clear_packing,
    gaps_in,
    is_summed,
    without_negative,
)
from xcompound.inputs.units import (
    is_amount,
    linear_map,
    rescale,
    route_of,
    step_in_units,
    total_or_mean,
    without_step,
)
from xcompound.inputs.vocabulary import CHOSEN, EXTREMES, FLOWS, ROLES, quantity_of
from xcompound.kernels import Array
from xcompound.progress import shows_progress

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_AMOUNTS = {
    "pr": "lwe_thickness_of_precipitation_amount",
    "pet": "water_potential_evapotranspiration_amount",
}


@shows_progress
@keeps_crs
def aggregate(data: Data, step: StepName, *, how: Literal["sum", "mean"] | None = None) -> Data:
    """Turn daily data into complete pentads, weeks, dekads or months.

    A step that lacks a day is missing. Winds from all sides cancel in the means of their
    components, so but for months, those also give ``sfcWind``, the mean of the speeds.

    Parameters
    ----------
    data : Dataset or DataArray
        Daily data on any CF calendar. Pentads of six to a month also make dekads, and both make
        months, in which each counts by its days. Data that have the step come back as they are.
    step : {"day", "pentad", "pentad-73", "week", "dekad", "month"}
        Dekads begin on the 1st, 11th and 21st, and pentads on the 1st, 6th, ... and 26th, as in
        CHIRPS. The last of each runs to the month's end. ``"pentad-73"`` cuts the year into 73,
        as in GPCP, and the twelfth holds any leap day. Weeks run from Monday to Sunday, and
        start with the first Monday.
    how : {"sum", "mean"}, optional
        By default precipitation and evapotranspiration are summed to mm, and all else is
        averaged in its own units.

    Returns
    -------
    Dataset or DataArray
        Stamped on the first day of each step. Time bounds are dropped.

    Examples
    --------
    >>> dekads = ds.compound.aggregate("dekad")
    >>> dekads.time.dt.day.values[:4].tolist(), dekads.pr.attrs["units"]
    ([1, 11, 21, 1], 'mm')
    """
    check_choice("step", step, STEPS_BY_NAME)
    check_choice("how", how, (None, "sum", "mean"))
    target = STEPS_BY_NAME[step]
    timeline = Timeline.of(data)
    if timeline.frequency == target.frequency:
        return data
    _check_possible(timeline, target)
    if isinstance(data, xr.DataArray):
        return _aggregated(data, describe_array(data), timeline.frequency, target, how)
    check_bounds(data, timeline)
    dim = timeline.dim
    data = _with_wind_speed(data) if target.is_part_of_month else data
    bounds = cf.bounds(data).get(dim)
    variables = {
        name: _aggregated(variable, describe(data, name), timeline.frequency, target, how)
        for name, variable in data.data_vars.items()
        if dim in variable.dims and name != bounds and variable.dtype.kind in "fiub"
    }
    result = data.drop_dims(dim).assign(variables)
    if target.is_part_of_month or "frequency" in data.attrs:
        return result.assign_attrs(frequency=target.attribute)
    return result


@shows_progress
def monthly(data: Data, *, how: Literal["sum", "mean"] | None = None) -> Data:
    """Turn daily data into complete months; a month that lacks a day is missing.

    This is ``aggregate(data, "month")``.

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
    return aggregate(data, "month", how=how)


def _check_possible(line: Timeline, target: Step) -> None:
    if not line.step.divides(target):
        raise InputError(
            f"The data are {line.frequency}, and step={target.name!r} is not made of whole "
            f"{line.step.unit}s. Start from daily data."
        )
    if not target.exists_in(line.calendar):
        raise SettingError(
            f"step={target.name!r} needs a year of 365 days, but the calendar is {line.calendar}. "
            "Use 'pentad', whose steps all have five days there."
        )


def _with_wind_speed(data: xr.Dataset) -> xr.Dataset:
    """Add the speed of a wind that is given by its components alone, at one height."""
    described = describe_all(data).values()
    east, north, speed = (
        preferred([wind for wind in described if wind.role == role and not wind.is_snapshot])
        for role in ("uas", "vas", "sfcWind")
    )
    if speed or "sfcWind" in data or len(east) != 1 or len(north) != 1:
        return data
    winds = (*east, *north)
    if len({(wind.units, wind.level.height) for wind in winds}) > 1:
        return data
    u, v = (without_gaps(data[wind.name], gaps_in(wind, wind.role, "daily")) for wind in winds)
    attrs = {"standard_name": "wind_speed", "units": winds[0].units} | winds[0].as_attributes()
    return data.assign(sfcWind=((u**2 + v**2) ** 0.5).drop_attrs(deep=False).assign_attrs(attrs))


def aggregate_by_role(
    data: xr.Dataset, step: StepName, variables: Iterable[Mapping[str, Any] | None]
) -> xr.Dataset:
    """Aggregate weather, of which some `variables=` give roles that their metadata do not."""
    result = aggregate(data, step)
    for chosen in variables:
        for role, name in (chosen or {}).items():
            is_weather = role in ROLES and isinstance(name, str) and name in data.data_vars
            if is_weather and result is not data and time_dim(data) in data[name].dims:
                renamed = data[[name]].rename({name: role})
                renamed[role] = renamed[role].assign_attrs({CHOSEN: role})
                result[name] = aggregate(renamed, step)[role]
    return result


def _aggregated(
    variable: xr.DataArray,
    description: Description,
    frequency: Frequency,
    target: Step,
    how: str | None,
) -> xr.DataArray:
    units = description.units
    role = description.role
    likely = likely_role(variable, description)
    quantity = quantity_of(likely)
    variable = clear_packing(variable, description) if role == "pr" else variable
    gaps = gaps_in(description, role, frequency)
    variable = without_gaps(drop_repeats(variable), gaps)
    variable = without_negative(variable, gaps) if role == "pr" else variable
    timeline = Timeline.of(variable, frequency)
    step = timeline.step
    attrs = variable.attrs | description.as_attributes()
    check_processed(description, role, timeline)
    if description.methods.daily in EXTREMES.values():  # only the file's history may have said so
        attrs.setdefault("cell_methods", f"{timeline.dim}: {description.methods.daily}")
    if "frequency" in attrs and (target.is_part_of_month or step.is_part_of_month):
        attrs["frequency"] = target.frequency
    are_totals = step.is_day or _are_totals(description, likely, step, how)
    if not step.is_day:
        attrs |= {"units": without_step(units)} if step_in_units(units) else {}
        units = without_step(units)
    is_rate = (route := route_of(units, "water")) and route.rate
    if how is None:
        is_water_flux = linear_map(units, "kg m-2 d-1") or (units.startswith("mm") and is_rate)
        is_sum = description.methods.daily == "sum" if step.is_day else are_totals
        summed = quantity == "water" or (not role and (is_water_flux or is_sum))
        how = "sum" if summed else "mean"
    if how == "sum" and route and is_rate:
        variable = rescale(variable, route.scale, route.offset, "mm")
        attrs["units"] = "mm"
        if attrs.pop("standard_name", None) and role in _AMOUNTS:
            attrs["standard_name"] = _AMOUNTS[role]
    elif how == "mean" and quantity in FLOWS and is_amount(units):  # a mean of daily amounts
        attrs["units"] = f"{units} d-1"
    if not description.is_snapshot:  # the mean of each day's noon is no monthly mean
        attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} {timeline.dim}: {how}".strip()
    if not are_totals:
        variable = rescale(variable, timeline.along_input(timeline.step_days), 0, units)
    return _to_steps(variable, timeline, target, mean=how == "mean").assign_attrs(attrs)


def _are_totals(description: Description, role: str | None, step: Step, how: str | None) -> bool:
    """Say whether the values of pentads or dekads are sums of their days, or else means."""
    units = description.units
    quantity = quantity_of(role)
    summed = is_summed(description, role, step) if quantity in FLOWS else description.methods.summed
    if summed is not None:
        return summed
    if quantity in FLOWS and is_amount(units):
        if quantity != "water":
            raise total_or_mean(description.name, units, step)
        return True
    water = route_of(units, "water")
    return how == "sum" and not role and not (water and water.rate)


def to_months(variable: xr.DataArray, line: Timeline, *, mean: bool) -> xr.DataArray:
    """Sum or average a daily variable on the timeline `line` over complete months."""
    return _to_steps(variable, line, MONTHLY, mean=mean)


def _to_steps(variable: xr.DataArray, line: Timeline, step: Step, *, mean: bool) -> xr.DataArray:
    """Add up totals over complete longer steps, and for a `mean` divide by their days."""
    longer = line.in_steps_of(step)
    starts = np.searchsorted(line.first_days, longer.first_days)
    days_present = np.add.reduceat((line.source >= 0) * line.step_days, starts)
    complete = days_present == longer.step_days
    weights = np.where(complete, 1 / longer.step_days if mean else 1.0, np.nan)
    dtype = np.result_type(variable.dtype, np.float32)
    reduce = partial(_reduce, source=line.source, starts=starts, weights=weights, dtype=dtype)
    stamps = longer.stamps(variable.indexes[line.dim])
    coords = variable.coords.to_dataset().drop_dims(line.dim).assign_coords({line.dim: stamps})
    values = along_time(reduce, variable, starts.size, dtype)
    return xr.DataArray(values, coords.coords, name=variable.name)


def _reduce(values: Array, *, source: Array, starts: Array, weights: Array, dtype: Any) -> Array:
    totals = np.add.reduceat(values[..., source], starts, axis=-1, dtype=np.float64)
    return np.asarray(totals * weights, dtype)

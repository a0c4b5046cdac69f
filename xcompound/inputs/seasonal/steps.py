"""Turning a forecast's variable into daily or monthly values."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import map_values
from xcompound.errors import InputError
from xcompound.inputs.forecasts import ISSUED, LEAD
from xcompound.inputs.metadata.description import Description
from xcompound.inputs.units import is_amount, linear_map, rescale, route_of
from xcompound.inputs.vocabulary import EXTREMES, SLOW_ROLES, quantity_of
from xcompound.kernels import Array
from xcompound.warning import warn

_DAY = 24  # hours
_FEWEST_STEPS = 4  # a day, for a mean
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "maximum": np.max,
    "minimum": np.min,
    "sum": np.sum,
    "mean": np.mean,
}
# Packing makes a running total fall by a few of its 65,536 steps. A daily amount falls by far more.
_GREATEST_FALL = 0.1  # of the greatest value


def to_days(
    variable: xr.DataArray, description: Description, role: str | None, accumulation: str | None
) -> xr.DataArray:
    """Return the days of a variable whose leads are hours, with `inferred` saying how."""
    time_of_day = variable.indexes[ISSUED][0].hour
    variable = variable.assign_coords({LEAD: variable[LEAD].values + time_of_day})
    is_flow = is_amount(description.units) or description.habits.accumulated
    if is_flow and not _is_rate(description) and _is_running(description, role, accumulation):
        days = _differences(variable, time_of_day, description.habits.growing or role == "pr")
        method, inferred = "sum", "differences of totals since the start"
    else:
        method = "sum" if is_amount(description.units) else EXTREMES.get(str(role), "mean")
        days, per_day = _summarised(variable, method, time_of_day)
        inferred = f"the {method} of {per_day} steps a day" if per_day > 1 else ""
        is_instant = method == "mean" and not _is_rate(description)
        if per_day < _FEWEST_STEPS and is_instant and role not in (None, *SLOW_ROLES):
            method, inferred = "point", f"from only {per_day} of each day's instants"
            warn(
                f"{description.name!r} has {per_day} of each day's instants, which are not its "
                "mean. An outlook must correct it with a hindcast of the same hours."
            )
    if not days.sizes[LEAD]:
        raise InputError(
            f"The leads of {description.name!r} make no whole day from 00 UTC. Download every "
            "step from the first on."
        )
    days.attrs = {"units": description.units, "cell_methods": f"time: {method}"}
    return days.assign_attrs(inferred=inferred) if inferred else days


def _is_rate(description: Description) -> bool:
    routes = (route_of(description.units, quantity) for quantity in ("water", "radiation"))
    return any(route and route.rate for route in routes)


def _is_running(description: Description, role: str | None, accumulation: str | None) -> bool:
    """Say whether an amount is the total since the start, or ask."""
    if accumulation is not None:
        return accumulation == "running"
    if description.habits.accumulated or role is None:
        return description.habits.accumulated
    raise InputError(
        f"{description.name!r} is an amount in {description.units!r}, which may be the total since "
        "the start or that of one step. Say which with accumulation='running' or 'daily'."
    )


def _differences(totals: xr.DataArray, start: int, growing: bool) -> xr.DataArray:
    """Return each day's part of the totals since the hour `start`."""
    hours = totals[LEAD].values
    totals = totals.isel({LEAD: (hours % _DAY == 0) & (hours > start)})
    ends = totals[LEAD].values // _DAY
    subtract = partial(_subtract, axis=totals.get_axis_num(LEAD), growing=growing, name=totals.name)
    days = map_values(subtract, totals).assign_coords({LEAD: ends.astype(int)})
    return days.isel({LEAD: np.diff(ends, prepend=start / _DAY) == 1})


def _subtract(totals: Array, *, axis: int, growing: bool, name: Hashable) -> Array:
    if growing:
        # Setting negative differences to zero would add their noise to the total.
        highest = np.fmax.accumulate(np.maximum(totals, 0), axis)
        if (highest - totals > _GREATEST_FALL * np.nanmax(highest, initial=0)).any():
            raise InputError(
                f"{name!r} falls from one day to the next, so it is no total since the start. If "
                "it holds each day's amount, pass accumulation='daily'."
            )
        totals = np.where(np.isnan(totals), totals, highest)
    return np.diff(totals, axis=axis, prepend=totals.dtype.type(0))


def _summarised(variable: xr.DataArray, method: str, start: int) -> tuple[xr.DataArray, int]:
    """Reduce the steps of each whole day, which ends with 00 UTC. Also return their number."""
    variable = variable.isel({LEAD: variable[LEAD].values > start})
    hours = variable[LEAD].values
    spacing = np.diff(hours, append=hours.max(initial=0) + _DAY).min(initial=_DAY)
    per_day = round(_DAY / spacing)
    day_numbers = np.ceil(hours / _DAY).astype(int)
    numbers, counts = np.unique(day_numbers, return_counts=True)
    whole_days = numbers[counts == per_day]
    variable = variable.isel({LEAD: np.isin(day_numbers, whole_days)}).drop_vars(LEAD)
    if per_day > 1 and whole_days.size:
        variable = variable.coarsen({LEAD: per_day}).reduce(_REDUCTIONS[method])
    return variable.assign_coords({LEAD: whole_days}), per_day


def in_usual_units(variable: xr.DataArray, role: str | None, *, monthly: bool) -> xr.DataArray:
    """Give water in mm a day, or a month's mm, and daily energy in W m-2, as `open` does."""
    units = variable.attrs.get("units", "")
    quantity = quantity_of(role)
    if quantity == "radiation" and not monthly and (joules := linear_map(units, "J m-2")):
        converted = rescale(variable, joules[0] / 86400, 0, "W m-2")
        method = "mean"
    elif quantity == "water" and (route := route_of(units, "water", per_step=monthly)):
        if monthly and not route.rate:  # its `cell_methods` say if it is a total
            return variable
        scale = route.scale * _days_in_month(variable) if monthly else route.scale
        converted = rescale(variable, scale, 0, "mm" if monthly else "mm d-1")
        method = "sum"
    else:
        return variable
    converted.attrs = variable.attrs | converted.attrs | {"cell_methods": f"time: {method}"}
    return converted


def _days_in_month(variable: xr.DataArray) -> xr.Variable:
    months = variable[ISSUED].values.astype("M8[M]")[:, None] + (variable[LEAD].values - 1)
    days = (months + 1).astype("M8[D]") - months.astype("M8[D]")
    return xr.Variable((ISSUED, LEAD), days.astype(float))

"""Reading CF units, and bringing each quantity to the units that the methods use."""

import re
from collections.abc import Hashable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import Step
from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError
from xcompound.inputs.spellings import cf_spelling, readings, with_origin
from xcompound.inputs.vocabulary import FLOWS
from xcompound.udunits import Unit, suppress_errors


class Route(NamedTuple):
    """A conversion to a quantity's working units: `scale` times the value, plus `offset`.

    `rate` is False if the original units are those of an amount, such as mm or MJ m-2.
    """

    scale: float
    offset: float
    rate: bool


# Each quantity's working units, and the units that convert to them, each with its factor.
# Water is in mm per time step.
QUANTITIES: dict[str, tuple[str, dict[str, float]]] = {
    "water": ("mm", {"mm d-1": 1, "kg m-2 d-1": 1, "mm": 1, "kg m-2": 1}),
    "temperature": ("degC", {"degC": 1}),
    "relative humidity": ("1", {"%": 0.01}),
    "specific humidity": ("1", {"kg kg-1": 1}),
    "speed": ("m s-1", {"m s-1": 1}),
    "pressure": ("kPa", {"kPa": 1}),
    "elevation": ("m", {"m": 1, "m2 s-2": 1 / 9.80665}),
    "radiation": ("MJ m-2 d-1", {"W m-2": 0.0864, "MJ m-2": 1}),
    "sunshine": ("h d-1", {"h": 1, "h d-1": 1}),
    "soil moisture": ("m3 m-3", {"m3 m-3": 1}),
}
_AMOUNTS = ("mm", "kg m-2", "MJ m-2", "h")
# Units of an amount in a step that has no fixed length, whatever a units library says.
_PER_STEP = {
    unit: re.compile(rf"(?i)\s*(/\s*|\bper ){word}\b|[\s.]*\b{word}(\*\*|\^)?-1")
    for unit, word in {"month": "mo(n|nth)?", "dekad": "de[kc]ad", "pentad": "pentad"}.items()
}
_PER_WEEK = re.compile(r"(?i)(/\s*|\bper )week\b|\bweek(\*\*|\^)?-1")


@cache
def linear_map(units: str, target: str) -> tuple[float, float] | None:
    """Return (scale, offset) from one unit to another, or None if there is no such map."""
    with suppress_errors():
        for source, goal in product(readings(units), readings(target)):
            try:
                points = np.array([0, 1e6, 2e6])
                zero, far, further = Unit(source).convert(points, Unit(goal))
            except ValueError:
                continue
            # UDUNITS also converts reciprocals and logarithms, so check that the map is linear.
            if np.isfinite(zero + further) and np.isclose(further - far, far - zero, 1e-9, 0):
                offset = float(f"{zero:.14g}") if abs(zero) > 1e-10 else 0.0
                return float(f"{(far - zero) / 1e6:.13g}"), offset
    return None


def units_of(variable: xr.DataArray | xr.Variable) -> str:
    """Return a variable's units, or "" if it has none."""
    labels = (variable.attrs[key] for key in ("units", "Units", "unit") if key in variable.attrs)
    return with_origin(str(next(labels, variable.encoding.get("units", ""))).strip())


def is_amount(units: str) -> bool:
    """Say whether units are those of an amount of water, energy or sunshine, and not of a rate."""
    return any(linear_map(units, amount) for amount in _AMOUNTS)


def step_in_units(units: str) -> str | None:
    """Return "month", "dekad" or "pentad" if units say that a value is the amount of one."""
    return next((unit for unit, pattern in _PER_STEP.items() if pattern.search(units)), None)


def without_step(units: str) -> str:
    """Turn units such as mm/dekad into those of the amount."""
    unit = step_in_units(units)
    return _PER_STEP[unit].sub("", units) if unit else units


def is_per_week(units: str) -> bool:
    """Say whether units are those of an amount in a week, which is a rate like any other."""
    return bool(_PER_WEEK.search(units))


def check_step_in_units(name: Hashable, units: str, step: Step) -> None:
    """Refuse units such as mm/month on dekads, which leave open what a value is."""
    unit = step_in_units(units)
    if unit and unit != step.unit and not step.is_day:
        raise InputError(
            f"{name!r} is in {units!r}, but its steps are {step.unit}s. Correct its units: to an "
            f"amount such as 'mm' if a value is the total of a {step.unit}, or to a rate a day."
        )


def is_per_day(units: str) -> bool:
    """Say whether units are those of an amount in a day, as mm/day are and mm/h are not."""
    return bool(re.search(r"(?i)(/ ?|per )d(ay)?$|\bd(ay)?s?(\*\*|\^)?-1", cf_spelling(units)))


def route_of(units: str, quantity: str, *, per_step: bool = False) -> Route | None:
    """Return the map to a quantity's working units, with rates brought to a day's amount.

    With `per_step`, units such as mm/month and mm/dekad are those of an amount.
    """
    units = without_step(units) if per_step else units
    for example, factor in QUANTITIES[quantity][1].items():
        if conversion := linear_map(units, example):
            scale, offset = conversion
            return Route(scale * factor, offset, rate=example not in _AMOUNTS)
    return None


def other_quantity(units: str, quantity: str) -> str | None:
    """Return the quantity that units clearly belong to, if that is not the expected `quantity`."""
    if route_of(units, quantity) or (quantity == "soil moisture" and is_amount(units)):
        return None
    distinctive = ("temperature", "pressure", "water", "radiation")
    return next((other for other in distinctive if route_of(units, other)), None)


def convert(
    variable: xr.DataArray, quantity: str, timeline: Timeline, summed: bool | None = None
) -> xr.DataArray:
    """Return a variable in its quantity's working units.

    `summed` says whether the value of a longer step is the sum of its days or their mean. By
    default a rate is a mean, and an amount of water a sum.
    """
    units = units_of(variable)
    step = timeline.step
    check_step_in_units(variable.name, units, step)
    route = route_of(units, quantity, per_step=not step.is_day)
    if route is None:
        raise wrong_units(variable, quantity)
    scale: Any = route.scale
    if not step.is_day and quantity in FLOWS:
        if summed is None and not route.rate and quantity != "water":
            raise total_or_mean(variable.name, units, step)
        summed = not route.rate if summed is None else summed
        # Water must become a step's total, and radiation and sunshine a day's mean.
        if power := (quantity == "water") - summed:
            scale = scale * timeline.along_input(timeline.step_days.astype(float) ** power)
    return rescale(variable, scale, route.offset, QUANTITIES[quantity][0])


def total_or_mean(name: Hashable, units: str, step: Step) -> InputError:
    """Return the error for energy or sunshine that may be a step's amount or a day's."""
    return InputError(
        f"{name!r} is in {units!r}, which may be the amount of a {step.unit} or of a day. Set "
        f"ds[{name!r}].attrs['cell_methods'] to 'time: sum' for a {step.unit}'s or to 'time: mean' "
        "for a day's, or give a rate such as W m-2."
    )


def wrong_units(variable: xr.DataArray, quantity: str) -> InputError:
    """Return the error for units that do not fit, with advice that fits them."""
    units = units_of(variable)
    name = variable.name
    examples = list(QUANTITIES[quantity][1])
    if other := other_quantity(units, quantity):
        return InputError(
            f"{name!r} has the units {units!r}, which are those of {other}, but {quantity} was "
            "expected. Pass the right variable; .compound.standardize() takes one of any kind."
        )
    return InputError(
        f"{name!r} has {f'the units {units!r}' if units else 'no units'}, but as {quantity} it "
        f"needs units like {' or '.join(map(repr, examples))}. Set the right ones, as in "
        f"ds[{name!r}].attrs['units'] = {examples[0]!r}."
    )


def rescale(variable: xr.DataArray, scale: Any, offset: float, units: str) -> xr.DataArray:
    """Return scale * variable + offset, in the variable's own precision, with new units."""
    dtype = np.result_type(variable.dtype, np.float32)
    values = variable.variable.astype(dtype, copy=False)
    if isinstance(scale, xr.Variable):
        values = values * scale.astype(dtype)
    elif scale != 1:
        values = values * dtype.type(scale)
    if offset:
        values = values + dtype.type(offset)
    result = variable.copy(deep=False, data=values.data)
    result.attrs = {"units": units}
    result.encoding = {}
    return result

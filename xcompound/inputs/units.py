"""Reading CF units, and bringing each quantity to the units that the methods use."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError
from xcompound.inputs.ecmwf import is_monthly_mean


class Route(NamedTuple):
    """Units that a quantity may come in, and what then brings it to its working units.

    `days` is the power of the step's length that is needed too; None marks a daily total, which
    says nothing definite about a month.
    """

    units: str
    factor: float = 1.0
    days: int | None = 0


# Working units, then the routes to them. Water is in mm a step.
QUANTITIES: dict[str, tuple[str, tuple[Route, ...]]] = {
    "water": (
        "mm",
        (Route("mm d-1", days=1), Route("kg m-2 d-1", days=1), Route("mm"), Route("kg m-2")),
    ),
    "temperature": ("degC", (Route("degC"),)),
    "relative humidity": ("1", (Route("%", 0.01),)),
    "specific humidity": ("1", (Route("kg kg-1"),)),
    "speed": ("m s-1", (Route("m s-1"),)),
    "pressure": ("kPa", (Route("kPa"),)),
    "elevation": ("m", (Route("m"), Route("m2 s-2", 1 / 9.80665))),
    "radiation": ("MJ m-2 d-1", (Route("W m-2", 0.0864), Route("MJ m-2", days=None))),
    "sunshine": ("h d-1", (Route("h", days=None), Route("h d-1"))),
    "soil moisture": ("m3 m-3", (Route("m3 m-3"),)),
}

_SPELLINGS = [
    (r"(?i)^(°|º|deg(ree)?s?[ _.]*)?(c|celsius|centigrade)$", "degC"),
    (r"(?i)^(°|º|deg(ree)?s?[ _.]*)?(f|fahrenheit)$", "degF"),
    (r"(?i)^(°|º|deg(ree)?s?[ _.]*)?(k|kelvins?)$", "K"),
    (r"(?i)^(\(0 ?- ?1\)|fraction|-)$", "1"),
    (r" of water( equivalent)?", ""),
    (r"(?<=[A-Za-z0-9])\.(?=[A-Za-z])", " "),
    (r"\bmon\b", "month"),
    (r"\bgpm\b", "m"),
    (r"\bmb\b", "hPa"),
    (r"%", "percent"),
    (r"(?<=[A-Za-z])(?<![0-9][eE])(-?[0-9])", r"**\1"),  # UDUNITS writes m-2 for m**-2
]
_NOT_UDUNITS = 5  # the first spellings; the rest are for pint alone
_PER_MONTH = re.compile(r"\s*(/\s*|\bper )mon(th)?\b|\s*\bmon(th)?(\*\*|\^)?-1")


@cache
def _registry() -> Any:
    # A registry of our own: importing cf_xarray.units would replace pint's global one.
    import pint

    return pint.UnitRegistry()


@cache
def linear_map(units: str, target: str) -> tuple[float, float] | None:
    """Return (scale, offset) from one unit to another, or None if there is no such map."""
    spelled = [units.strip(), target]
    for pattern, replacement in _SPELLINGS:
        spelled = [re.sub(pattern, replacement, text) for text in spelled]
    try:
        source, goal = map(_registry().parse_units, spelled)
        zero, far = _registry().Quantity(np.array([0.0, 1e6]), source).to(goal).magnitude
    except Exception:  # pint lets the errors of Python's own tokenizer and arithmetic through
        return None
    return float(f"{(far - zero) / 1e6:.13g}"), float(zero)


def cf_spelling(units: str) -> str:
    """Respell the units that UDUNITS cannot read, and drop ECMWF's ** before a power."""
    for pattern, replacement in _SPELLINGS[:_NOT_UDUNITS]:
        units = re.sub(pattern, replacement, units.strip())
    return units.replace("**", "")


def units_of(variable: xr.DataArray) -> str:
    """Return a variable's units, or "" if it has none."""
    return str(variable.attrs.get("units", variable.encoding.get("units", ""))).strip()


def convert(variable: xr.DataArray, quantity: str, timeline: Timeline) -> xr.DataArray:
    """Return a variable in its quantity's working units."""
    working, routes = QUANTITIES[quantity]
    units = units_of(variable)
    monthly = timeline.frequency == "monthly"
    per_day = is_monthly_mean(variable)
    # A calendar month has no fixed length, whatever a units library says.
    amount = _PER_MONTH.sub("", units) if monthly else units
    for route in routes if units else ():
        found = linear_map(amount, route.units)
        if found is None or (route.days is None and monthly and not per_day):
            continue
        scale: Any = found[0] * route.factor
        if monthly and (route.days or (per_day and quantity == "water")):
            scale = scale * timeline.along_input(timeline.step_days)
        return rescale(variable, scale, found[1], working)
    examples = [route.units for route in routes if not (monthly and route.days is None)]
    raise InputError(
        f"{variable.name!r} has {f'the units {units!r}' if units else 'no units'}, but as "
        f"{timeline.frequency} {quantity} it needs units like {' or '.join(map(repr, examples))}. "
        f"Set the right ones, as in ds[{variable.name!r}].attrs['units'] = {examples[0]!r}."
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
    result.attrs, result.encoding = {"units": units}, {}
    return result

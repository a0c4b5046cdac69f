"""A threshold, or any other value that is compared with the data, in the data's units."""

import re
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import STEPS
from xcompound.chunking.tiles import map_values
from xcompound.errors import InputError
from xcompound.inputs.units import linear_map, route_of, units_of
from xcompound.kernels import Array
from xcompound.warning import warn

_COLDEST = 150.0  # K; no weather is so cold
_SCALED = re.compile(r"(0?\.0*1) *[A-Za-z°]")  # tenths or hundredths of a unit


def in_units_of(
    threshold: xr.DataArray, data: xr.DataArray, name: str, *, daily: bool = False
) -> xr.DataArray:
    """Return a threshold in the data's units, or refuse units of another quantity.

    A threshold without units that can be read is taken to be in the data's. Data without any warn
    if the threshold has some. Of `daily` data, an amount of water and a rate convert to each other.
    """
    threshold_units = units_of(threshold)
    data_units = units_of(data)
    if not data_units and _is_readable(threshold_units) and not linear_map(threshold_units, "1"):
        warn(
            f"{name} is in {threshold_units!r}, but the data do not say their units, so they are "
            "taken to be the same. Set the data's attribute 'units', or give a plain number."
        )
    if threshold_units == data_units or not all(map(_is_readable, (threshold_units, data_units))):
        return threshold
    conversion = linear_map(threshold_units, data_units)
    conversion = conversion or _water_map(threshold_units, data_units, daily)
    if conversion is None:
        raise InputError(
            f"{name} is in {threshold_units!r}, but the data are in {data_units!r}. Give it in the "
            "data's units, or correct its attribute 'units'."
        )
    scale, offset = conversion
    if np.allclose(conversion, (1, 0), rtol=1e-12, atol=0):
        return threshold

    def convert(values: Array) -> Array:
        # Arithmetic keeps attributes, so a threshold that was converted by hand has its old units.
        if _is_too_cold(values, threshold_units):
            raise InputError(
                f"{name} is labelled {threshold_units!r}, but is as low as {np.nanmin(values):g}. "
                f"If it is in the data's {data_units!r}, correct its attribute 'units'."
            )
        return scale * values.astype(float) + offset

    return map_values(convert, threshold, float).assign_attrs(units=data_units)


def warn_of_scaled_units(number: Any, data: xr.DataArray, name: str) -> None:
    """Warn that a plain number counts tenths, or the like, if the data do. Few would mean that."""
    scaled = _SCALED.match(units := units_of(data))
    if scaled and not isinstance(number, xr.DataArray) and np.any(number):
        warn(
            f"{name} is a plain number, so it has the data's units, {units!r}, in which 30 means "
            f"{30 * float(scaled[1]):g} whole units. Give it units of its own, as in "
            "xr.DataArray(30, attrs={'units': 'degC'})."
        )


def in_covariate_units(value: xr.DataArray, covariate: xr.DataArray, name: str) -> xr.DataArray:
    """Return a value of a covariate in its units. A temperature near 0 K is an anomaly.

    Anomalies, such as those of global mean temperature, convert without an offset.
    """
    conversion = linear_map(units_of(value), units_of(covariate))
    if conversion and any(
        _is_too_cold(array.values, units_of(array)) for array in (value, covariate)
    ):
        return (conversion[0] * value).assign_attrs(units=units_of(covariate))
    return in_units_of(value, covariate, name)


def _is_too_cold(values: Array, units: str) -> bool:
    """Tell whether values that are labelled as temperatures cannot be absolute ones."""
    to_kelvin = linear_map(units, "K")
    return to_kelvin is not None and bool(np.any(to_kelvin[0] * values + to_kelvin[1] < _COLDEST))


def _is_readable(units: str) -> bool:
    is_step = any(units == step.unit for step in STEPS.values())  # UDUNITS lacks the pentad
    return is_step or (bool(units) and linear_map(units, units) is not None)


def _water_map(threshold_units: str, data_units: str, daily: bool) -> tuple[float, float] | None:
    """Convert between a depth and a mass of water, and in a day between an amount and a rate."""
    source = route_of(threshold_units, "water")
    target = route_of(data_units, "water")
    if source and target and (daily or source.rate == target.rate):
        return source.scale / target.scale, 0.0
    return None

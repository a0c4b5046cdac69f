"""A threshold, or any other value that is compared with the data, in the data's units."""

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import map_values
from xcompound.errors import InputError
from xcompound.inputs.units import linear_map, route_of, units_of
from xcompound.kernels import Array

_COLDEST = 150.0  # K; no weather is so cold


def in_units_of(
    threshold: xr.DataArray, data: xr.DataArray, name: str, *, daily: bool = False
) -> xr.DataArray:
    """Return a threshold in the data's units, or refuse units of another quantity.

    A threshold or data without units that can be read are taken to agree. Of `daily` data, an
    amount of water and a rate convert to each other.
    """
    threshold_units = units_of(threshold)
    data_units = units_of(data)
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
    to_kelvin = linear_map(threshold_units, "K")

    def convert(values: Array) -> Array:
        # Arithmetic keeps attributes, so a threshold that was converted by hand has its old units.
        if to_kelvin and np.any(to_kelvin[0] * values + to_kelvin[1] < _COLDEST):
            raise InputError(
                f"{name} is labelled {threshold_units!r}, but is as low as {np.nanmin(values):g}. "
                f"If it is in the data's {data_units!r}, correct its attribute 'units'."
            )
        return scale * values.astype(float) + offset

    return map_values(convert, threshold, float).assign_attrs(units=data_units)


def _is_readable(units: str) -> bool:
    return bool(units) and linear_map(units, units) is not None


def _water_map(threshold_units: str, data_units: str, daily: bool) -> tuple[float, float] | None:
    """Convert between a depth and a mass of water, and in a day between an amount and a rate."""
    source = route_of(threshold_units, "water")
    target = route_of(data_units, "water")
    if source and target and (daily or source.rate == target.rate):
        return source.scale / target.scale, 0.0
    return None

"""Vapour pressure deficit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.single import takes_one_map
from xcompound.errors import InputError, listing
from xcompound.grid.crs import keeps_crs
from xcompound.inputs.weather import Weather
from xcompound.methods import check_kind
from xcompound.progress import shows_progress
from xcompound.slots.apply import shared_coords


@shows_progress
@keeps_crs
@takes_one_map
def vpd(data: xr.Dataset, *, variables: Mapping[str, Any] | None = None) -> xr.DataArray:
    """Compute the vapour pressure deficit, as Erhardt and Czado (2015) do.

    VPD = e(T) - eₐ, with e(T) = 6.1078 · 10^(7.5 T / (T + 237.3)) hPa at T °C (Murray 1967), and
    never below 0. T is the mean temperature, or else the mean of the extremes. In order of
    preference, eₐ comes from dew point, specific humidity and pressure, or relative humidity.

    Parameters
    ----------
    data : Dataset
        Weather with units, at any time step.
    variables : dict, optional
        Which variable plays a role, as in ``{"tdps": "dew"}``.

    Returns
    -------
    DataArray
        In hPa, float32, and lazy when the input is. High is dry.

    Examples
    --------
    >>> ds.compound.vpd().attrs["units"]
    'hPa'
    """
    check_kind("vpd", data, xr.Dataset)
    return deficit(Weather(data, variables, tiled=False))


def deficit(weather: Weather) -> xr.DataArray:
    """Return the vapour pressure deficit in hPa."""
    heat = _route(weather, "temperature", ("tas",), ("tasmax", "tasmin"))
    damp = _route(weather, "humidity", ("tdps",), ("huss", "ps"), ("hurs",))
    found = {role: weather[role].variable.astype(np.float64) for role in (*heat, *damp)}
    saturated = _saturation(sum(found[role] for role in heat) / len(heat))
    if "tdps" in damp:
        actual = _saturation(found["tdps"])
    elif "huss" in damp:
        actual = 10 * found["ps"] * found["huss"] / (0.622 + 0.378 * found["huss"])
    else:
        actual = saturated * found["hurs"]
    attrs = {
        "standard_name": "water_vapor_saturation_deficit_in_air",
        "long_name": "vapour pressure deficit",
        "units": "hPa",
        "inputs": " ".join(found),
        "references": "Murray (1967)",
    }
    values = (saturated - actual).clip(min=0).astype(np.float32)
    coords = shared_coords([weather[role] for role in found])
    return xr.DataArray(values, coords, name="vpd", attrs=attrs)


def _saturation(temperature: Any) -> Any:
    return 6.1078 * 10 ** (7.5 * temperature / (temperature + 237.3))


def _route(weather: Weather, need: str, *routes: tuple[str, ...]) -> tuple[str, ...]:
    for route in routes:
        if all(role in weather for role in route):
            return route
    raise InputError(
        f"Vapour pressure deficit lacks {need} ({', or '.join(map(' and '.join, routes))}); the "
        f"dataset holds {listing(weather.dataset.data_vars)}. Say which variable plays a role "
        "with variables={'role': 'its_name'}."
    )

"""Potential evapotranspiration."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from xcompound.calendars.years import parse_years
from xcompound.chunking.cells import cell_coords
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import InputError, check_choice
from xcompound.grid.crs import keeps_crs
from xcompound.inputs.units import rescale
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array, evapotranspiration
from xcompound.meteorology.pet_formula import apply_formula
from xcompound.meteorology.pet_inputs import (
    elevation_in_metres,
    find_latitude,
    gather,
    mean_temperature,
    needs_sun,
    settle_wind_height,
)
from xcompound.methods import check_kind
from xcompound.progress import shows_progress
from xcompound.slots.layout import Layout, Sampling
from xcompound.warning import warn

PetMethod: TypeAlias = Literal["penman-monteith", "hargreaves", "thornthwaite"]
METHODS: tuple[str, ...] = get_args(PetMethod)
GIVEN = "given"  # stands for the dataset's own PET variable

_CANCELLING = (
    "The wind's speed is taken from each {unit}'s mean components, in which winds from all sides "
    "cancel, so PET comes out too low. Add 'sfcWind', the mean of the daily speeds, or compute PET "
    "from the days and pass its totals as pet=."
)
_REFERENCES = {
    "penman-monteith": "Allen et al. (1998), equation 6",
    "hargreaves": "Allen et al. (1998), equation 52",
    "thornthwaite": "Thornthwaite (1948)",
    GIVEN: "the input",
}


@shows_progress
@keeps_crs
def pet(
    data: xr.Dataset,
    method: PetMethod | None = None,
    *,
    wind_height: float | None = None,
    elevation: float | xr.DataArray | None = None,
    latitude: float | xr.DataArray | None = None,
    baseline: tuple[int | str, int | str] | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute potential evapotranspiration.

    Penman-Monteith is equation 6 of FAO-56 (Allen et al. 1998), with no soil heat flux, the mean
    of the day's extremes as its temperature, and negative days set to 0. In order of preference,
    radiation comes from net fluxes, downward fluxes or sunshine hours; humidity from dew point,
    specific or relative humidity; and pressure from the data or from elevation.

    Parameters
    ----------
    data : Dataset
        Weather with units, at any time step.
    method : {"penman-monteith", "hargreaves", "thornthwaite"}, optional
        By default the dataset's own PET variable if it has one, and Penman-Monteith otherwise.
    wind_height : float, optional
        By default the wind's own height, and 10 m if the data give none. In m above the ground.
    elevation : float or DataArray, optional
        By default the dataset's own. In m.
    latitude : float or DataArray, optional
        By default the dataset's own. In degrees north.
    baseline : (first year, last year), optional
        By default the whole record. The years of Thornthwaite's heat index.
    variables : dict, optional
        Which variable plays a role, as in ``{"tasmax": "tx"}``.

    Returns
    -------
    DataArray
        In mm d-1 for daily data, and in mm a step for longer steps.

    Examples
    --------
    >>> ds.compound.pet(method="hargreaves").attrs["units"]
    'mm d-1'
    """
    check_kind("pet", data, xr.Dataset)
    check_choice("method", method, (None, *METHODS))
    weather = Weather(data, variables, tiled=False)
    heat = None
    if method == "thornthwaite":
        heat = heat_index(weather, None if baseline is None else parse_years(baseline))
    used = method or default_method(weather)
    return evaporation(weather, used, heat, wind_height, elevation, latitude)


def default_method(weather: Weather) -> str:
    """Return the method to use when none is named."""
    return GIVEN if "pet" in weather else "penman-monteith"


def evaporation(
    weather: Weather,
    method: str,
    heat: xr.DataArray | None = None,
    wind_height: float | None = None,
    elevation: float | xr.DataArray | None = None,
    latitude: float | xr.DataArray | None = None,
) -> xr.DataArray:
    """Return PET in mm a step. Thornthwaite's method needs its heat index, `heat`."""
    line = weather.timeline
    attrs = {"long_name": "potential evapotranspiration", "method": method}
    attrs |= {"references": _REFERENCES[method]}
    if method == GIVEN:
        result = weather["pet"]
    else:
        known = {} if elevation is None else {"orog": elevation_in_metres(elevation, line)}
        inputs = gather(weather, method, known)
        formula: Callable[[dict[str, Array]], Array]
        if method == "penman-monteith":
            if "uas" in inputs and not line.step.is_day:
                warn(_CANCELLING.format(unit=line.step.unit), "mean wind components")
            height = settle_wind_height(weather, inputs, wind_height)
            formula = partial(evapotranspiration.penman_monteith, wind_height=height)
            attrs |= {"inputs": " ".join(inputs), "wind_height": f"{height:g} m"}
        elif method == "hargreaves":
            formula = evapotranspiration.hargreaves
        else:
            assert heat is not None
            formula = evapotranspiration.thornthwaite
            inputs = {"tas": mean_temperature(weather), "heat_index": heat}
        if method != "penman-monteith" or needs_sun(inputs):
            inputs["latitude"] = find_latitude(weather, latitude)
        result = apply_formula(formula, inputs, line)
        if not line.step.is_day:
            result = rescale(result, line.along_input(line.step_days), 0, "mm")
    units = "mm d-1" if line.step.is_day else "mm"
    return result.astype(np.float32, copy=False).rename("pet").assign_attrs(attrs, units=units)


def heat_index(weather: Weather, baseline: tuple[int, int] | None) -> xr.DataArray:
    """Return Thornthwaite's heat index, from the baseline's mean of each calendar month."""
    line = weather.timeline
    first, last = Layout(line, Sampling(baseline)).years
    month = np.where((line.year >= first) & (line.year <= last), line.month, 0)[line.position]
    if len({*month.tolist()} - {0}) < 12:
        raise InputError(
            "Thornthwaite's heat index needs every calendar month, but the record lacks some. "
            "Use at least a year of data, or apply a saved fit, which holds the heat index."
        )
    temperature = mean_temperature(weather)
    heat = partial(_heat_index, month=month)
    (index,) = apply_tiles(heat, [temperature.variable], [line.dim], [Output()])
    return xr.DataArray(index, cell_coords(temperature, line.dim), name=temperature.name)


def _heat_index(temperature: Array, *, month: Array) -> Array:
    total = np.zeros(temperature.shape[:-1])
    for number in range(1, 13):
        values = np.ascontiguousarray(temperature[..., month == number], np.float64)
        count = np.isfinite(values).sum(axis=-1)
        mean = np.nansum(values, axis=-1) / np.where(count, count, np.nan)
        total += (np.maximum(mean, 0) / 5) ** 1.514
    return total

"""ERA5 and ERA5-Land (Hersbach et al. 2020; Muñoz-Sabater et al. 2021).

That is the hourly and monthly downloads, old and new, the daily statistics, the time series, and
the analysis-ready (ARCO) stores, whose variables have long names.
"""

import re
from dataclasses import replace

import numpy as np

from xcompound.grid.coordinates import axis_of
from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product
from xcompound.inputs.vocabulary import ROLES, SHORT_NAMES

# Short names of accumulated variables: those that only ever grow, and those of either sign.
_GROWING = ("tp", "ssrd", "strd", "ssr", "cp", "lsp", "sf", "tisr", "fdir")
_ACCUMULATED = (*_GROWING, "str", "pev", "e", "slhf", "sshf", "ro", "sro", "ssro", "smlt")
_STATE = ("t2m", "2t", "d2m", "2d", "u10", "10u", "v10", "10v", "si10", "sp", "mx2t", "mn2t")
_AMOUNTS = ("m", "m of water equivalent", "J m**-2", "J m-2")
_SOIL = (0, 0.07, 0.28, 1.0, 2.89)  # the depths between the layers, in m
_HOUR = 3600

_LONG_NAMES = {
    "total_precipitation": "tp",
    "mean_total_precipitation_rate": "mtpr",
    "2m_temperature": "t2m",
    "2m_dewpoint_temperature": "d2m",
    "maximum_2m_temperature_since_previous_post_processing": "mx2t",
    "minimum_2m_temperature_since_previous_post_processing": "mn2t",
    "10m_u_component_of_wind": "u10",
    "10m_v_component_of_wind": "v10",
    "10m_wind_speed": "si10",
    "surface_pressure": "sp",
    "surface_solar_radiation_downwards": "ssrd",
    "surface_thermal_radiation_downwards": "strd",
    "surface_net_solar_radiation": "ssr",
    "surface_net_thermal_radiation": "str",
    "potential_evaporation": "pev",
    "land_sea_mask": "lsm",
}
# ECMWF's potential evaporation is two to eight times FAO-56's reference evapotranspiration.
_OPEN_WATER = "is the evaporation of open water, so not PET unless variables= says so"
_VARIABLES = {
    # Forecasts with a cold bias. ECMWF advises the hourly t2m for a day's extremes.
    "mx2t": Habits("tasmax", second_choice=True, span=_HOUR),
    "mn2t": Habits("tasmin", second_choice=True, span=_HOUR),
    "mtpr": Habits("pr", second_choice=True, span=_HOUR),
    "avg_tprate": Habits("pr", second_choice=True, span=_HOUR),
    "pev": Habits(objection=_OPEN_WATER, upward=True),
    "potential_evaporation": Habits(objection=_OPEN_WATER),
    "potential_evaporation_sum": Habits(objection=_OPEN_WATER),
    "geopotential_at_surface": Habits("orog"),
    "lsm": Habits(fixed=True),
}
_LAYER = re.compile(r"(?:swvl|volumetric_soil_water_layer_)([1-4])(?:_mean)?")
_STATISTIC = re.compile(r"daily_reduce\(.*?how=\W?(mean|sum|max|min)")
_SHIFT = re.compile(r"daily_reduce\(.*?time_shift.*?hours\W+?(-?\d+)")

# GRIB's types of step and level.
_ACCUMULATIONS = ("accum", "avgad", "avgas")
_OVER_AN_HOUR = ("avg", "max", "min")
_MONTHLY_MEANS = ("avgad", "avgas", "avgid", "avgua")
_ALOFT = ("isobaricInhPa", "isobaricInPa", "hybrid", "theta", "potentialVorticity")


def _habits(header: Header) -> Habits | None:
    name = _short_name(header)
    step_type = header.text("GRIB_stepType")
    level = header.text("GRIB_typeOfLevel")
    raw = _is_download(header, name)
    habits = _VARIABLES.get(name.lower(), Habits())
    if layer := _LAYER.fullmatch(name.lower()):
        number = int(layer[1])
        habits = Habits("soil_moisture", depths=(_SOIL[number - 1], _SOIL[number]))
    elif name == "z" and level not in _ALOFT:
        one_step = all(
            size == 1 for dim, size in header.variable.sizes.items() if "time" in str(dim)
        )
        habits = Habits("orog" if level == "surface" else None, fixed=one_step)
    elif (raw or name != header.name) and name in SHORT_NAMES:
        habits = Habits(SHORT_NAMES[name])  # its standard name is "unknown", or the upward flux's
    if level in _ALOFT:
        habits = replace(habits, objection=f"is on a level of the upper air ({level})")
    if name in _ACCUMULATED or step_type in _ACCUMULATIONS:
        growing = name in _GROWING or "precipitation" in header.text("long_name").lower()
        habits = replace(
            habits, accumulated=True, growing=growing, likely=_likely_accumulation(header)
        )
    # ECMWF's monthly means are per day. In older downloads, no attribute shows them as such.
    unmarked = raw and not step_type and "dtype" in header.variable.encoding
    per_day = step_type in _MONTHLY_MEANS or (unmarked and "cdo" not in header.history)
    if per_day and "sum" not in header.text("cell_methods"):
        habits = replace(habits, summed=False)
    raw = raw and step_type not in _MONTHLY_MEANS
    span = _HOUR if step_type in _OVER_AN_HOUR else habits.span
    habits = replace(habits, raw=raw, span=span, at_surface=level == "surface")
    if raw or (step_type and habits.accumulated):
        habits = _with_daily_statistic(habits, header)
    return None if habits == Habits() else habits


def _short_name(header: Header) -> str:
    """Return the short name of a variable that has its long one, or else its own name."""
    name = str(header.name)
    short = _LONG_NAMES.get(name, name)
    # Other products use these long names too, so they need a further sign of ECMWF.
    generic = name in ("total_precipitation", "surface_pressure", "potential_evaporation")
    from_ecmwf = header.text("short_name", "GRIB_shortName") or header.text("units") == "m"
    return name if generic and not from_ecmwf else short


def _is_download(header: Header, name: str) -> bool:
    """Say whether a variable is still as ECMWF delivers it."""
    units = header.text("units")
    step_type = header.text("GRIB_stepType")
    if step_type == "accum":
        return units in _AMOUNTS
    if step_type:  # a variable that was renamed is taken to have been processed
        return header.name not in ROLES and header.attrs.get("GRIB_cfVarName", name) == name
    encoding = header.variable.encoding
    return (name in _STATE or (name in _ACCUMULATED and units in _AMOUNTS)) and (
        bool({"valid_time", "expver"} & set(header.file.variables))
        or "grib_to_netcdf" in header.history
        or "scale_factor" in encoding
        or ("short_name" in header.attrs and "dtype" in encoding)
    )


def _likely_accumulation(header: Header) -> str | None:
    """Guess the kind of totals from the grid: 0.1° is ERA5-Land's, and 0.25° is ERA5's."""
    axes = (
        axis.values
        for name, axis in header.file.variables.items()
        if axis.dims == (name,) and axis.size > 1 and axis_of(name, axis.attrs)
    )
    spacing = float(header.attrs.get("GRIB_iDirectionIncrementInDegrees", 0))
    spacing = next((float(np.median(np.diff(np.sort(axis)))) for axis in axes), spacing)
    return {0.1: "running", 0.25: "hourly"}.get(round(spacing, 3))


def _with_daily_statistic(habits: Habits, header: Header) -> Habits:
    """Add what the history of a "daily statistics" file says."""
    if not (statistics := _STATISTIC.findall(header.history)):
        if _STATISTIC.search(str(header.file.attrs.get("history"))):
            doubt = "is a daily statistic that merging has hidden; use xcompound.open()"
            return replace(habits, objection=doubt)
        return habits
    shifts = _SHIFT.findall(header.history)
    # For values that are stamped at the end of their hour, the recorded shift includes that hour.
    shift = int(shifts[-1]) + (habits.accumulated or habits.span > 0) if shifts else None
    statistic = {"max": "maximum", "min": "minimum"}.get(statistics[-1], statistics[-1])
    return replace(habits, statistic=statistic, shift=shift, summed=None)


PRODUCT = Product("ERA5", _habits)

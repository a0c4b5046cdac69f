"""The synthetic records that the common checks start from. Their climate does not change."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xcompound

FIRST, LAST = 1981, 2020
EARLY, LATE = (FIRST, 2000), (2001, LAST)
COVARIATE = xr.DataArray(
    np.linspace(0, 1, LAST - FIRST + 1),
    {"year": np.arange(FIRST, LAST + 1)},
    attrs={"units": "degC"},
)
_CRS = xr.Variable((), np.int32(0), {"grid_mapping_name": "latitude_longitude"})
SHORTER_STEPS = ("dekad", "week", "pentad", "pentad-73")
_FREQUENCIES = {"days": "D", "months": "MS", "years": "YS"}


def _finished(record):
    record = record.assign_coords(crs=_CRS)
    for variable in record.data_vars.values():
        variable.attrs["grid_mapping"] = "crs"
        variable.values.flags.writeable = False
    return record


@cache
def weather(steps="months", calendar="standard", shape=(3, 3), seed=0):
    """Return all that the indices need."""
    record = xcompound.synthetic_weather((FIRST, LAST), shape, calendar=calendar, seed=seed)
    if steps in SHORTER_STEPS:
        record = record.compound.aggregate(steps).dropna("time", how="all")
    elif steps != "days":
        record = record.compound.monthly()
    if steps == "years":
        record = record.isel(time=slice(6, None, 12))
    return _finished(record)


@cache
def indices(steps="months", calendar="standard", shape=(3, 3), seed=0):
    """Return two standard normal drought indices, which go together in space and with each other.

    They record no baseline, so nothing about their tails is in doubt.
    """
    if steps in SHORTER_STEPS:
        time = weather(steps, calendar, shape).indexes["time"]
    else:
        time = xr.date_range(
            f"{FIRST}", f"{LAST}-12-30", freq=_FREQUENCIES[steps], calendar=calendar
        )
    cells = weather(shape=shape).coords.to_dataset().drop_dims("time")
    lat, lon = (axis.values.ravel() for axis in xr.broadcast(cells.lat, cells.lon))
    correlation = np.exp(-np.hypot(lat - lat[:, None], lon - lon[:, None]) / 8)
    noise = np.random.default_rng(seed).standard_normal((2, time.size, lat.size))
    memory = 0 if steps == "years" else 0.4
    scores = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=1)
    first, other = (scores @ np.linalg.cholesky(correlation).T).reshape(2, time.size, *shape)
    values = {"first": first, "second": 0.6 * first + 0.8 * other}
    attrs = {"index": "spi", "long_name": "standardised index", "units": "1"}
    variables = {name: (("time", "lat", "lon"), z, attrs) for name, z in values.items()}
    return _finished(xr.Dataset(variables, {"time": time, **cells.coords}, {"side": -1}))


def with_values(record, change):
    """Return a record whose variables have changed values, and their own attributes."""
    changed = {name: change(array).assign_attrs(array.attrs) for name, array in record.items()}
    return xr.Dataset(changed, attrs=record.attrs)


def with_attrs(record, **attrs):
    """Return a record whose variables have other attributes. None removes one."""
    record = record.copy()
    for array in record.data_vars.values():
        array.attrs = {key: v for key, v in (array.attrs | attrs).items() if v is not None}
    return record

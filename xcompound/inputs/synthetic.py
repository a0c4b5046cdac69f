"""Seeded synthetic weather, for demonstrations, tests and benchmarks."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.special import expit

from xcompound.calendars.years import parse_years
from xcompound.errors import SettingError, check_count
from xcompound.grid import cf
from xcompound.kernels import Array
from xcompound.progress import shows_progress

_UNITS = {
    "pr": ("mm d-1", "precipitation"),
    "tasmax": ("degC", "daily maximum temperature"),
    "tasmin": ("degC", "daily minimum temperature"),
    "tdps": ("degC", "dew point"),
    "sfcWind": ("m s-1", "wind speed at 10 m"),
    "ps": ("kPa", "surface pressure"),
    "rss": ("W m-2", "net shortwave radiation"),
    "rls": ("W m-2", "net longwave radiation"),
    "soil_moisture": ("m3 m-3", "soil moisture"),
}


@shows_progress
def synthetic_weather(
    years: tuple[Any, Any] = (1991, 2020),
    shape: tuple[int, int] = (4, 5),
    *,
    calendar: str = "standard",
    drought: int | None = None,
    warming: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    """Make a cube of synthetic daily weather, with all that the indices need.

    Dry spells are also hot and sunny, soil remembers the rain, and neighbouring cells are alike.
    Unless it is told to warm, the climate does not change. It describes no real place.

    Parameters
    ----------
    years : (first year, last year)
        Both included.
    shape : (int, int)
        Cells along latitude and longitude, between 40 and 50° N and 0 and 12° E.
    calendar : str
        Any CF calendar.
    drought : int, optional
        A year in which to plant a hot drought, from May to August, around the middle cell.
    warming : float
        A steady rise of temperature over the record, in K.
    seed : int
        The same seed gives the same weather.

    Returns
    -------
    Dataset
        float32 variables over (time, lat, lon), with CMIP names and their units.

    Examples
    --------
    >>> dict(xcompound.synthetic_weather((2001, 2002), (2, 3)).sizes)
    {'time': 730, 'lat': 2, 'lon': 3}
    """
    first, last = parse_years(years, "years")
    rows, columns = (check_count("shape", size, 1) for size in shape)
    if drought is not None and not first <= drought <= last:
        raise SettingError(f"drought={drought} is outside the years {first}-{last}.")
    ends = f"{first:04}-01-01", f"{last + 1:04}-01-01"
    time = xr.DataArray(xr.date_range(*ends, calendar=calendar)[:-1], dims="time")
    random = np.random.default_rng(seed)
    size = (time.size, rows, columns)

    def noise(memory: float) -> Array:
        return _red_noise(random, size, memory)

    day = (time.dt.dayofyear / time.dt.days_in_year * 365).values[:, None, None]
    summer = np.cos(2 * np.pi * (day - 200) / 365)
    lat = 40 + 10 * (np.arange(rows) + 0.5) / rows
    lon = 12 * (np.arange(columns) + 0.5) / columns
    dryness = 0.55 * noise(0.96) + 0.83 * noise(0.4)
    if drought is not None:
        distance = np.hypot(lat[:, None] - lat[rows // 2], lon - lon[columns // 2])
        in_drought_year = time.dt.year.values[:, None, None] == drought
        season = in_drought_year * np.exp(-(((day - 185) / 65) ** 4))
        dryness += 2.3 * season * np.exp(-((distance / 2.8) ** 2))

    pr = (dryness < 0.1 - 0.2 * summer) * random.gamma(0.8, 4.0, size) * (1 + np.abs(dryness))
    tasmax = 15 + 10 * summer - 0.6 * (lat[:, None] - 45) + 1.9 * dryness + 2.2 * noise(0.7)
    tasmax += np.linspace(0, warming, time.size)[:, None, None]
    clear = expit(dryness + random.normal(0, 0.5, size))
    tasmin = tasmax - 5 - 7 * clear
    stored = lfilter([0.03], [1, -0.97], pr - 2.7 - 0.2 * (tasmax - 15), axis=0)
    values = {
        "pr": pr,
        "tasmax": tasmax,
        "tasmin": tasmin,
        "tdps": tasmin - 3 * clear,
        "sfcWind": random.gamma(4.0, 0.8, size),
        "ps": 98 + 0.5 * dryness,
        "rss": (125 + 90 * summer) * (0.5 + 0.8 * clear),
        "rls": -30 - 50 * clear,
        "soil_moisture": 0.08 + 0.36 * expit(0.45 * stored + 0.3 * noise(0.99)),
    }
    return xr.Dataset(
        {
            name: (
                ("time", "lat", "lon"),
                values[name].astype(np.float32),
                {"units": units, "long_name": f"synthetic {description}"},
            )
            for name, (units, description) in _UNITS.items()
        },
        {
            "time": time,
            "lat": ("lat", lat, cf.attributes_for("latitude")),
            "lon": ("lon", lon, cf.attributes_for("longitude")),
        },
        {"title": "Synthetic weather", "source": f"xcompound.synthetic_weather, seed {seed}"},
    )


def _red_noise(random: np.random.Generator, size: tuple[int, int, int], memory: float) -> Array:
    """Return standard normal noise, smooth in space, with a lag-one correlation of `memory`."""
    white = gaussian_filter(random.standard_normal(size), (0, 1, 1))
    white /= white.std(axis=0)
    gain = np.sqrt(1 - memory**2)
    white[0] /= gain
    return np.asarray(lfilter([gain], [1, -memory], white, axis=0))

# %% [markdown]
# # ERA5-Land, from the download request to zarr
#
# Hourly files from the Copernicus Climate Data Store go in as they come, and a zarr store of daily
# indices comes out.
#
# Set `FILES` to a pattern of your downloads, such as `"era5land/*.nc"`, with at least 10 whole
# years. Left as it is, the recipe writes synthetic files in the same format. It downloads nothing.

# %%
FILES = None

# %% [markdown]
# ## The request
#
# Ask for all 24 hours, since the daily extremes of temperature come from them. Leave out
# `potential_evaporation`: it is that of open water, and Penman-Monteith is computed from the rest.
#
# The Climate Data Store limits the fields of a request, which are its variables times its hours.
# Since April 2025 it allows fewer in NetCDF than in GRIB: about 6,000, by users' reports. A month
# of these 11 variables has 8,184, so each request is for half a month, which has at most 4,224. If
# one is refused as too large, the dataset's download form shows what is allowed.


# %%
def request(year, month, half):
    days = range(1, 16) if half == 1 else range(16, 32)
    return {
        "variable": [
            "total_precipitation",
            "2m_temperature",
            "2m_dewpoint_temperature",
            "10m_u_component_of_wind",
            "10m_v_component_of_wind",
            "surface_pressure",
            "surface_net_solar_radiation",
            "surface_net_thermal_radiation",
            "volumetric_soil_water_layer_1",
            "volumetric_soil_water_layer_2",
            "volumetric_soil_water_layer_3",
        ],
        "year": str(year),
        "month": f"{month:02}",
        "day": [f"{day:02}" for day in days],
        "time": [f"{hour:02}:00" for hour in range(24)],
        "area": [50, 0, 40, 12],  # north, west, south, east
        "data_format": "netcdf",
        "download_format": "unarchived",
    }


request(1991, 1, half=1)

# %% [markdown]
# With an account at the Climate Data Store and its `cdsapi` package, this sends the requests.
# A day's totals are stamped at 00 UTC of the next day, so the last day of the download has none.
#
# ```py
# import cdsapi
#
# client = cdsapi.Client()
# for year in range(1991, 2021):
#     for month in range(1, 13):
#         for half in (1, 2):
#             target = f"era5land/{year}-{month:02}-{half}.nc"
#             client.retrieve("reanalysis-era5-land", request(year, month, half), target)
# ```

# %% [markdown]
# ## Synthetic downloads
#
# Skip this cell if you have your own. It spreads synthetic days over hours, with ERA5-Land's names
# and units, and with its totals that accumulate from 00 UTC.

# %%
from pathlib import Path

import numpy as np
import xarray as xr

import xcompound


def as_era5_land(days):
    hours = xr.date_range(days.time.values[0], periods=24 * days.sizes["time"], freq="h")
    days = days.rename(time="valid_time", lat="latitude", lon="longitude")
    now = days.reindex(valid_time=hours, method="ffill")
    hour = now["valid_time"].dt.hour
    so_far = now.shift(valid_time=1) * ((hour - 1) % 24 + 1) / 24
    warmth = (1 + np.cos(2 * np.pi * (hour - 15) / 24)) / 2
    fields = {
        "tp": (so_far["pr"] / 1000, "m"),
        "ssr": (so_far["rss"] * 86400, "J m**-2"),
        "str": (so_far["rls"] * 86400, "J m**-2"),
        "t2m": (now["tasmin"] + warmth * (now["tasmax"] - now["tasmin"]) + 273.15, "K"),
        "d2m": (now["tdps"] + 273.15, "K"),
        "u10": (0.8 * now["sfcWind"], "m s**-1"),
        "v10": (0.6 * now["sfcWind"], "m s**-1"),
        "sp": (1000 * now["ps"], "Pa"),
    } | {f"swvl{layer}": (now["soil_moisture"], "m**3 m**-3") for layer in (1, 2, 3)}
    variables = {
        name: (now["pr"].dims, field.values.astype("float32"), {"units": units})
        for name, (field, units) in fields.items()
    }
    return xr.Dataset(variables, now.coords).isel(latitude=slice(None, None, -1))


title = None
if FILES is None:
    FILES, title = "synthetic_era5land/*.nc", "Synthetic weather"
    if not (folder := Path("synthetic_era5land")).exists():
        folder.mkdir()
        hourly = as_era5_land(xcompound.synthetic_weather((2009, 2020), (3, 3), drought=2018))
        for year, part in hourly.groupby("valid_time.year"):
            part.to_netcdf(folder / f"{year}.nc")

# %% [markdown]
# ## Look before you compute
#
# `open` reads little more than the headers. Each daily variable says how it will be made. Days are
# those of UTC; for local days pass `utc_offset`, here and to `run`.

# %%
weather = xcompound.open(FILES)
for name, variable in weather.items():
    print(f"{name:14} {variable.attrs['units']:11} {variable.attrs.get('inferred', '')}")

# %% [markdown]
# ## Run
#
# The grid is cut into tiles that fit in memory, and a run that was stopped goes on where it was.
# `dry_run=True` shows only the plan, and `workers=` starts processes. In a shell, the same is
#
# ```sh
# xcompound run scdhi smi -i "era5land/*.nc" -o indices.zarr --baseline 1991 2020
# xcompound plot indices.zarr
# ```

# %%
years = weather.time.dt.year[weather.time.dt.month == 1].values.tolist()  # those with a January
baseline = (years[0], min(years[0] + 29, years[-1]))
print(xcompound.run(["scdhi", "smi"], FILES, "indices.zarr", baseline=baseline, progress=False))

# %% [markdown]
# ## The result
#
# The store holds the indices at its root, and their fits in groups.

# %%
print(xcompound.diagnostics.summary(xr.open_zarr("indices.zarr", group="fit/scdhi")))

indices = xr.open_zarr("indices.zarr")
figure = indices.assign_attrs(title=title).compound.plot.overview()
figure.savefig("era5land_overview.png")

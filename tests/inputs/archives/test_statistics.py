import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcompound
from xcompound import InputError
from xcompound.inputs.weather import Weather


def column(values):
    return np.asarray(values, float)[:, None, None]


@pytest.mark.parametrize("offset", [0, -8, 5.5, 13])
def test_means_and_extremes_are_those_of_local_days(make, offset):
    times = make.hours()
    file = make.era5(times, t2m=280 + 1e4 * make.showers(times))
    ds = xcompound.open(make.save(file), utc_offset=offset)
    days = file.t2m.assign_coords(valid_time=times + pd.Timedelta(hours=offset)).resample(
        valid_time="D"
    )
    for name, expected in {"tasmax": days.max(), "tasmin": days.min(), "tas": days.mean()}.items():
        assert_array_equal(ds.time, expected.valid_time)
        assert_allclose(ds[name], expected.where(days.count() == 24), rtol=1e-6)


def test_wind_speed_comes_before_the_mean(make):
    times = make.hours()
    turning = column((-1) ** np.arange(times.size))
    ds = xcompound.open(
        make.save(make.era5(times, u10=3 * turning), make.era5(times, v10=4 * turning))
    )
    assert_array_equal(ds.uas[:4], 0)
    assert_array_equal(Weather(ds)["sfcWind"][:4], 5)
    assert ds.sfcWind.attrs["units"] == "m s-1"


@pytest.mark.parametrize("hours", [[12], [0], [9, 12, 15], [0, 12], [10, 11, 12, 13, 14]])
def test_snapshots_play_no_role_unless_named(make, hours):
    times = make.hours()[:-1]
    times = times[times.hour.isin(hours)]
    paths = make.save(make.era5(times, t2m=280 + column(times.hour), swvl1=0.3))
    ds = xcompound.open(paths)
    assert set(ds) == {"t2m", "swvl1"}
    for data in (ds, ds.compound.monthly()):
        assert [role in Weather(data) for role in ("tas", "tasmax", "soil_moisture")] == [0, 0, 1]
    with pytest.raises(InputError, match="'t2m' holds only some hours"):
        ds.compound.sti()
    named = xcompound.open(paths, variables={"tasmax": "t2m"})
    assert_allclose(Weather(named)["tasmax"], 280 + max(hours) - 273.15, atol=1e-4)


def test_a_snapshot_that_bypasses_open_is_refused_too(make):
    noons = make.era5(make.hours()[12::24], t2m=283.15)
    with pytest.raises(InputError, match="snapshot at 12 UTC"):
        Weather(noons)["tas"]
    assert_allclose(Weather(noons, {"tas": "t2m"})["tas"], 10, atol=1e-4)


def test_three_hourly_steps_give_a_mean_but_no_extremes(make):
    times = make.hours()[:-1:3]
    ds = xcompound.open(make.save(make.era5(times, t2m=280 + column(times.hour))))
    assert list(ds) == ["tas"]
    assert_allclose(ds.tas, 290.5)


def test_naming_the_maximum_keeps_the_other_temperatures(make):
    ds = xcompound.open(make.save(make.era5(make.hours(), t2m=280.0)), variables={"tasmax": "t2m"})
    assert set(ds) == {"tas", "tasmax", "tasmin"}


def test_hourly_maxima_are_stamped_at_the_end_and_yield_to_t2m(make):
    times = make.hours()
    file = make.era5(times, 0.25, {"mx2t": "max"}, t2m=280.0, mx2t=201 + column(range(times.size)))
    alone = xcompound.open(make.save(file[["mx2t"]]))
    assert_array_equal(alone.tasmax.sel(time="2020-02-27"), 201 + 24)
    both = xcompound.open(make.save(file)).sel(time=["2020-02-27"])
    assert_allclose(Weather(both)["tasmax"], 280 - 273.15, atol=1e-4)
    assert_array_equal(both.mx2t, 201 + 24)


@pytest.mark.parametrize(("units", "total"), [("mm", 8), ("mm h-1", 24), ("kg m-2 s-1", 86400)])
def test_other_products_amounts_are_summed_and_rates_averaged(make, units, total):
    times = pd.date_range("2020-01-01 01:30", periods=20, freq="3h")
    file = xr.Dataset({"precip": ("time", np.full(20, 1e-3), {"units": units})}, {"time": times})
    found = Weather(xcompound.open(make.save(file)))["pr"]
    assert_allclose(found, np.array([total, total, np.nan]) * 1e-3)


def test_soil_layers_keep_their_depths(make):
    layers = {f"swvl{layer}": layer / 10 for layer in range(1, 5)}
    paths = make.save(make.era5(make.hours()[:-1], **layers))
    found = Weather(xcompound.open(paths))["soil_moisture"]
    assert_allclose(found, 0.07 * 0.1 + 0.21 * 0.2 + 0.72 * 0.3, rtol=1e-6)
    top = xcompound.open(paths, variables={"soil_moisture": ["swvl1", "swvl2"]})
    assert_allclose(Weather(top)["soil_moisture"], (7 * 0.1 + 21 * 0.2) / 28, rtol=1e-6)


def test_geopotential_becomes_elevation_and_adds_no_dates(make):
    surface = make.era5(pd.to_datetime(["1979-01-01"]), sp=980.665).rename(sp="z")
    surface.z.attrs = {"units": "m**2 s**-2", "GRIB_typeOfLevel": "surface"}
    ds = xcompound.open(make.save(make.era5(make.hours(), t2m=280.0), surface))
    assert ds.sizes["time"] == 5
    assert_allclose(Weather(ds)["orog"], np.full((2, 3), 100), rtol=1e-6)


def test_a_named_variable_displaces_the_usual_one(make):
    file = make.cmip("pr", value=1e-5).assign(rain=make.cmip("pr", value=2e-5).pr)
    file.pr.attrs["standard_name"] = "precipitation_flux"
    ds = xcompound.open(make.save(file), variables={"pr": "rain"})
    assert_allclose(Weather(ds)["pr"], 2e-5 * 86400, rtol=1e-6)
    with pytest.raises(InputError, match="names 'snow'"):
        xcompound.open(make.save(file), variables={"pr": "snow"})

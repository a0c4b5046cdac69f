"""Synthetic files in the layouts of the products."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcompound
from xcompound import InputError
from xcompound.inputs.weather import Weather

DAYS = pd.date_range("2004-12-20", periods=20)
MONTHS = pd.date_range("2001-01-16", periods=3, freq="MS")


def file(name, value, units, times=DAYS, file_attrs=None, dim="time", **attrs):
    values = np.broadcast_to(np.float32(value), len(times))
    return xr.Dataset({name: (dim, values, {"units": units, **attrs})}, {dim: times}, file_attrs)


def values(dataset, *roles):
    weather = Weather(dataset)
    return [float(weather[role][0]) for role in roles]


def test_arco_long_names(make):
    times = make.hours(2)
    rain = np.where(np.isin(np.arange(times.size), [5, 24]), 0.005, 0)
    store = xr.merge(
        [
            file("total_precipitation", rain, "m", times, short_name="tp"),
            file("2m_temperature", 293.15, "K", times, short_name="t2m"),
            file("10m_u_component_of_wind", 3, "m s**-1", times, short_name="u10"),
            file("10m_v_component_of_wind", 4, "m s**-1", times, short_name="v10"),
            file("100m_u_component_of_wind", 9, "m s**-1", times, standard_name="eastward_wind"),
            file("surface_net_solar_radiation", 3.6e5, "J m**-2", times, short_name="ssr"),
            file("volumetric_soil_water_layer_1", 0.3, "m**3 m**-3", times, short_name="swvl1"),
            file("potential_evaporation", -1e-4, "m", times, short_name="pev"),
        ]
    )
    paths, roles = make.save(store), ("pr", "tasmax", "sfcWind", "rss", "soil_moisture")
    assert_allclose(values(xcompound.open(paths), *roles), [10, 20, 5, 8.64, 0.3], rtol=1e-5)
    assert "pet" not in Weather(xcompound.open(paths))
    named = xcompound.open(paths, variables={"pet": "potential_evaporation"})
    assert_allclose(values(named, "pet"), 2.4, rtol=1e-5)


@pytest.mark.parametrize(
    "key", ["driving_source_id", "driving_variant_label", "driving_experiment_id", "rcm_version_id"]
)
def test_cordex_runs_are_told_apart_by_their_driver(make, key):
    paths = make.save(make.cmip("pr", **{key: "a"}), make.cmip("tas", **{key: "b"}))
    with pytest.raises(InputError, match=r"file000.nc and .*file001.nc are from different sim"):
        xcompound.open(paths)


def test_cordex_history_wins_over_its_scenario(make):
    past = make.cmip(value=280, driving_experiment_id="historical")
    future = make.cmip(start="2000-01-09", value=281, driving_experiment_id="ssp370")
    assert (
        xcompound.open(make.save(past, future)).tas[:, 0, 0].values.tolist()
        == [280] * 10 + [281] * 8
    )


def test_e_obs(make, tmp_path):
    marks = {"file_attrs": {"E-OBS_version": "30.0e"}}
    layout = {
        "rr": (2, "mm"),
        "tx": (20, "Celsius"),
        "hu": (80, "%"),
        "fg": (3, "m/s"),
        "qq": (100, "W/m2"),
    }
    make.save(*(file(name, *rest, **marks) for name, rest in layout.items()))
    file("tx", 1.5, "Celsius", **marks).to_netcdf(tmp_path / "tx_ens_spread_0.1deg_reg.nc")
    found = values(xcompound.open(tmp_path).load(), "pr", "tasmax", "hurs", "sfcWind", "rsds")
    assert_allclose(found, [2, 20, 0.8, 3, 8.64], rtol=1e-6)


def test_cru_ts_keeps_each_count_of_stations(make):
    marks = {"times": MONTHS, "file_attrs": {"title": "CRU TS4.08"}}
    layout = {"pre": (56, "mm/month"), "pet": (2, "mm/day"), "tmx": (9, "degrees Celsius")}
    files = [file(name, *rest, **marks) for name, rest in layout.items()]
    counted = [one.assign(stn=("time", [count] * 3)) for count, one in enumerate(files)]
    ds = xcompound.open(make.save(*counted)).load()
    assert_allclose(values(ds, "pr", "pet", "tasmax"), [56, 2 * 28, 9])
    assert [int(ds[name][0]) for name in ("stn", "stn_pet", "stn_tmx")] == [0, 1, 2]


def test_chirps_is_not_only_convective(make):
    chirps = file("precip", 2, "mm/day", standard_name="convective precipitation rate")
    chirps.precip.attrs["long_name"] = "Climate Hazards group InfraRed Precipitation with Stations"
    assert xcompound.open(make.save(chirps)).pr.standard_name == "lwe_precipitation_rate"


def test_imerg_granules(tmp_path):
    for number in range(48):
        with netCDF4.Dataset(tmp_path / f"{number}.HDF5", "w") as root:
            root.FileHeader = "AlgorithmID=3IMERGHH;"
            grid = root.createGroup("Grid")
            grid.createDimension("time", 1), grid.createDimension("nv", 2)
            start = 366 * 86400 + 1800 * number
            time = grid.createVariable("time", "i4", "time")
            time.setncatts({"units": "seconds since 1980-01-06 00:00:00 UTC", "calendar": "julian"})
            time[:], time.bounds = start, "time_bnds"
            grid.createVariable("time_bnds", "i4", ("time", "nv"))[:] = [[start, start + 1800]]
            rain = grid.createVariable("precipitationCal", "f4", "time")
            rain[:], rain.units = number % 2, "mm/hr"
    ds = xcompound.open(tmp_path)
    assert ds.indexes["time"].equals(pd.DatetimeIndex(["1981-01-06"]))
    assert_allclose(values(ds, "pr"), 12)


def test_daymet(make):
    marks = {
        "times": DAYS.drop(pd.Timestamp("2004-12-31")),
        "file_attrs": {"source": "Daymet Software Version 4.0"},
    }
    files = [file("srad", 400, "W/m2", **marks), file("prcp", 2, "mm/day", **marks)]
    length = file("dayl", 6 * 3600, "s", **marks)
    for ds in (xcompound.open(make.save(*files, length)), xr.merge([*files, length])):
        assert_allclose(values(ds, "rsds"), 8.64, rtol=1e-6)
    short = xcompound.open(make.save(*files))
    assert short.pr.gaps == "1 day (2004-12-31)"
    for ds in (short, files[0]):
        with pytest.raises(InputError, match=r"over daylight.*'dayl'"):
            values(ds, "rsds")


def test_gridmet(make):
    layout = {
        "pr": ("precipitation_amount", 2, "mm"),
        "tmmx": ("air_temperature", 293.15, "K"),
        "tmmn": ("air_temperature", 283.15, "K"),
        "rmax": ("relative_humidity", 90, "Percent"),
        "rmin": ("relative_humidity", 30, "Percent"),
        "etr": ("potential_evapotranspiration", 6, "mm"),
        "pet": ("potential_evapotranspiration", 5, "mm"),
        "srad": ("surface_downwelling_shortwave_flux_in_air", 100, "W m-2"),
    }
    files = [file(*rest, dim="day", standard_name=short) for short, rest in layout.items()]
    ds = xcompound.open(make.save(*files)).load()
    assert_allclose(values(ds, "pr", "tasmax", "tasmin", "pet", "rsds"), [2, 20, 10, 5, 8.64], 1e-5)
    assert "hurs" not in Weather(ds)
    assert len(ds) == len(files)


def test_gldas_means_are_of_the_past_three_hours(make):
    times = pd.date_range("2001-01-01 03:00", periods=16, freq="3h")
    midnight = np.where(np.arange(16) == 7, 1 / 10800, 0)
    ds = xr.merge(
        [
            file("Rainf_f_tavg", midnight, "kg m-2 s-1", times, standard_name="rainfall_flux"),
            file("Rainf_tavg", 0, "kg m-2 s-1", times, standard_name="precipitation_flux"),
            file("Tair_f_inst", 293.15, "K", times),
            file("SoilMoi0_10cm_inst", 10, "kg m-2", times),
            file("SoilMoi10_40cm_inst", 90, "kg m-2", times),
        ]
    )
    weather = Weather(xcompound.open(make.save(ds)))
    assert_allclose(weather["pr"][:2], [1, 0], rtol=1e-6)
    assert_allclose([weather["tas"][1], weather["soil_moisture"][1]], [20, 0.25], rtol=1e-5)


def test_merra_2(make):
    layout = {"PRECTOT": (2 / 86400, "kg m-2 s-1"), "PRECTOTCORR": (3 / 86400, "kg m-2 s-1")}
    layout |= {"T2MMAX": (293.15, "K"), "SFMC": (0.1, "m-3 m-3"), "RZMC": (0.2, "m-3 m-3")}
    ds = xr.merge([file(name, *rest) for name, rest in layout.items()])
    for data in (ds, xcompound.open(make.save(ds))):
        assert_allclose(values(data, "pr", "tasmax", "soil_moisture"), [3, 20, 0.2], rtol=1e-5)


def test_terraclimate_totals_stay_totals(make):
    marks = {"times": MONTHS, "file_attrs": {"title": "TerraClimate: monthly climate"}}
    ds = xr.merge(
        [file("ppt", 56, "mm", cell_methods="time: mean", **marks), file("ws", 3, "m/s", **marks)]
    )
    for data in (ds, xcompound.open(make.save(ds))):
        assert_allclose(values(data, "pr", "sfcWind"), [56, 3])


def test_the_iris_months_are_real_months(make):
    axis = "T", [372.5, 373.5], {"units": "months since 1960-01-01", "calendar": "360"}
    rain = xr.Dataset({"prcp": ("T", [1.0, 1], {"units": "mm/day"})}, {"T": axis})
    ds = xcompound.open(make.save(rain))
    assert_array_equal(ds.time, pd.to_datetime(["1991-01", "1991-02"]))
    assert_allclose(Weather(ds)["pr"], [31, 28])

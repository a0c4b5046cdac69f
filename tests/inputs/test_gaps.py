import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcompound
from xcompound import InputError, XCompoundWarning
from xcompound.inputs.weather import Weather

DAYS = xr.date_range("2001-01-01", periods=40)
TYPICAL = {
    "pr": ("kg m-2 s-1", 3e-5),
    "pet": ("mm d-1", 3),
    "tas": ("K", 285),
    "tasmax": ("degC", 20),
    "tasmin": ("degF", 40),
    "tdps": ("degC", 5),
    "hurs": ("%", 70),
    "huss": ("kg kg-1", 0.008),
    "sfcWind": ("km h-1", 10),
    "uas": ("m s-1", -2),
    "ps": ("hPa", 990),
    "rss": ("W m-2", 150),
    "rsds": ("J m-2", 2e7),
    "rlds": ("W m-2", 300),
    "sund": ("h", 6),
    "soil_moisture": ("m3 m-3", 0.3),
}


def doors(path):
    return xr.load_dataset(path), xr.open_dataset(path, chunks={}), xcompound.open(path)


def write(path, stored, **attrs):
    """Write values as they are to be stored, past xarray's encoding."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", stored.size)
        time = file.createVariable("time", "i4", "time")
        time[:], time.units = np.arange(stored.size), "days since 2001-01-01"
        fill = attrs.pop("_FillValue", None)
        variable = file.createVariable("tasmax", stored.dtype, "time", fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable[:] = stored
        variable.setncatts({"units": "degC", **attrs})
    return path


@pytest.mark.parametrize("role", TYPICAL)
def test_impossible_values_are_counted_and_missing_at_every_door(tmp_path, role):
    units, typical = TYPICAL[role]
    values = np.full(40, typical, "f4")
    values[[3, 4, 20]] = -99.9, -9999, 1e20
    xr.Dataset({role: ("time", values, {"units": units})}, {"time": DAYS}).to_netcdf(tmp_path / "a")
    for dataset in doors(tmp_path / "a"):
        with pytest.warns(XCompoundWarning, match=f"^3 values of '{role}'") as caught:
            found = Weather(dataset)[role].values
        assert np.flatnonzero(np.isnan(found)).tolist() == [3, 4, 20]
        assert len(caught) == 1


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_default_fills_are_missing(tmp_path, kind, packed):
    stored = np.full(40, 20, kind)
    stored[7] = netCDF4.default_fillvals[kind]
    # Packed so finely, the fills of the small types unpack to possible temperatures.
    packing = {"scale_factor": 1e-4, "add_offset": 15.0} if packed else {}
    for dataset in doors(write(tmp_path / "a.nc", stored, **packing)):
        with pytest.warns(XCompoundWarning, match="^1 value"):
            assert np.flatnonzero(Weather(dataset)["tasmax"].isnull()).tolist() == [7]


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("f4", {"valid_range": np.float32([5, 30])}),
        ("f8", {"valid_min": 5.0}),
        ("i2", {"valid_max": np.int16(30)}),
        ("i2", {"valid_range": np.int16([5, 30]), "scale_factor": 0.1, "add_offset": 10.0}),
        ("i2", {"valid_min": np.int16(5), "scale_factor": -0.1}),
        ("i2", {"_FillValue": np.int16(9), "scale_factor": 0.5}),
    ],
)
def test_declared_gaps_are_those_of_netcdf4_and_give_no_warning(tmp_path, kind, attrs):
    path = write(tmp_path / "a.nc", np.arange(40).astype(kind), **attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["tasmax"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).any()
    with warnings.catch_warnings(action="error", category=XCompoundWarning):
        for dataset in doors(path):
            assert_allclose(Weather(dataset)["tasmax"], expected, rtol=1e-6)


def test_a_range_of_the_unpacked_type_is_in_unpacked_values(tmp_path):
    attrs = {"valid_range": np.float32([1, 2]), "scale_factor": np.float32(0.1)}
    for dataset in doors(write(tmp_path / "a.nc", np.arange(40, dtype="i2"), **attrs)):
        assert np.flatnonzero(Weather(dataset)["tasmax"].notnull()).tolist() == [*range(10, 21)]


def test_a_range_left_from_other_units_is_refused(weather):
    weather.tasmax.attrs["valid_range"] = [150.0, 350.0]
    with pytest.raises(InputError, match="outside its valid range"):
        weather.compound.sti()


def test_a_marked_hour_is_not_averaged_into_its_day(tmp_path):
    values = np.full(48, 15.0)
    values[30] = -99.9
    hours = {"time": xr.date_range("2001", periods=48, freq="h")}
    xr.Dataset({"tas": ("time", values, {"units": "degC"})}, hours).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(XCompoundWarning, match="^1 value"):
        assert_array_equal(xcompound.open(tmp_path).tas, [15, np.nan])


def test_months_and_any_standardised_variable_lose_their_marks(weather):
    tasmax = weather.tasmax.isel(lat=0, lon=0)
    elsewhere = tasmax.time.dt.dayofyear != tasmax.time.dt.year - 1900
    for method in ("monthly", "standardize", "sti"):
        with pytest.warns(XCompoundWarning, match="^30 values"):
            found = getattr(tasmax.where(elsewhere, -99.9).compound, method)()
        assert_array_equal(found, getattr(tasmax.where(elsewhere).compound, method)())


def test_marks_are_no_cold_spell_and_anomalies_are_no_marks(weather):
    cell = weather.isel(lat=0, lon=0)
    marked = cell.tasmax.where(cell.time.dt.year != 2003, -99.9)
    with pytest.warns(XCompoundWarning, match="^365 values"):
        assert marked.compound.events(threshold=-40, tail="lower").empty
    anomalies = cell.pr.where(cell.time.dt.day != 1, -5)
    assert len(anomalies.compound.events(threshold=-1, tail="lower")) == 360


def test_marks_on_a_real_station_file_move_nothing(shared, tmp_path):
    stations = xr.load_dataset(shared / "data/stations/ahccd_1950-2013.nc")[["tasmax"]]
    stations.fillna(-99.9).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(XCompoundWarning, match=f"^{int(stations.tasmax.isnull().sum()):,} values"):
        assert_array_equal(xcompound.open(tmp_path).compound.sti(), stations.compound.sti())


@pytest.mark.parametrize(
    ("scale", "offset", "units"), [(1, 273.15, "degC"), (10, 0, "degC"), (1, 0, "K")]
)
def test_weather_in_other_units_is_not_taken_for_gaps(weather, tmp_path, scale, offset, units):
    right = weather[["tasmax", "tasmin"]].round()
    wrong = right * scale + offset
    for variable in wrong.values():
        variable.attrs = {"units": units}
    wrong.to_netcdf(tmp_path / "a.nc")
    for dataset in (wrong, xcompound.open(tmp_path)):
        assert_allclose(dataset.compound.sti(), right.compound.sti(), atol=1e-3)
        with pytest.raises(InputError, match=f"labelled '{units}'"):
            dataset.compound.pet("hargreaves").compute()


def test_records_are_weather():
    records = {"tasmin": (-89.2, "degC"), "tasmax": (56.7, "degC"), "pr": (1825, "mm")}
    records |= {"rls": (-99.9, "W m-2"), "ps": (999.9, "hPa")}
    variables = {role: ("time", [x] * 40, {"units": u}) for role, (x, u) in records.items()}
    found = Weather(xr.Dataset(variables, {"time": DAYS}))
    assert all(found[role].notnull().all() for role in records)


@pytest.mark.parametrize("sea", [np.inf, -np.inf])
def test_a_sea_of_infinities_says_nothing_of_the_units(sea):
    values = np.full((DAYS.size, 5), sea)
    values[:, 0] = 3
    values[7, 0] = 4000
    rain = xr.Dataset({"pr": (("time", "site"), values, {"units": "mm d-1"})}, {"time": DAYS})
    with pytest.warns(XCompoundWarning, match="161 values of 'pr'"):
        assert_array_equal(Weather(rain)["pr"], np.where(values == 3, 3, np.nan))

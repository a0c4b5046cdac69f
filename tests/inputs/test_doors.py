"""`xr.open_dataset(f).compound` gives what `xcompound.open(f).compound` does, or points to it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xcompound
from xcompound import InputError
from xcompound.inputs.weather import Weather

# Names, standard names, and units with a typical value.
VOCABULARY = {
    "pr": (
        ["pr", "precip", "tp", "x"],
        ["precipitation_flux", "convective_precipitation_flux"],
        {"mm": 2, "mm/day": 2, "m": 0.002, "kg m-2 s-1": 2e-5, "0.1 mm": 20, "MM/D": 2},
    ),
    "tas": (
        ["tas", "t2m", "temp", "tmax", "mx2t", "y"],
        ["air_temperature", "soil_temperature"],
        {"K": 285, "degC": 12, "Celsius": 12, "0.1 degC": 120},
    ),
    "sfcWind": (["sfcWind", "wind", "ws100"], ["wind_speed"], {"m s-1": 3, "km/h": 10}),
    "rsds": (["rsds", "ssrd"], ["surface_downwelling_shortwave_flux"], {"W/m2": 99, "J m-2": 1e7}),
}
LEVELS = [
    {},
    {"height": ((), 2.0, {"units": "m", "standard_name": "height"})},
    {"height": ((), 100.0, {"units": "m", "standard_name": "height"})},
    {"plev": ((), 850.0, {"units": "hPa"})},
]


def maybe(*choices):
    return st.sampled_from([None, *choices])


@st.composite
def files(draw):
    freq = draw(st.sampled_from(["D", "MS"]))
    edges = pd.date_range("2001", periods=7, freq=freq).as_unit("ns")
    stamps = {"start": edges[:-1], "end": edges[1:], "noon": edges[:-1] + pd.Timedelta("12h")}
    file = xr.Dataset(coords={"time": stamps[draw(st.sampled_from(sorted(stamps)))]})
    if draw(st.booleans()):
        file["time_bnds"] = ("time", "nv"), np.stack([edges[:-1], edges[1:]], 1)
        file.time.attrs["bounds"] = "time_bnds"
    file.time.encoding = {"units": "hours since 2001-01-01"}
    role = draw(st.sampled_from(sorted(VOCABULARY)))
    names, standard_names, typical = VOCABULARY[role]
    for name in draw(st.lists(st.sampled_from(names), min_size=1, max_size=2, unique=True)):
        units = draw(st.sampled_from(sorted(typical)))
        values = typical[units] * (1 + (np.arange(6) + len(name)) / 100)
        attrs = {"units": units, "standard_name": draw(maybe(*standard_names))}
        method = draw(maybe("mean", "sum", "maximum", "point"))
        attrs["cell_methods"] = method and f"area: mean time: {method}"
        attrs["valid_max"] = draw(maybe(values[4]))
        values[1] = draw(maybe(-9999, 1e20)) or values[1]
        file[name] = "time", values, {key: value for key, value in attrs.items() if value}
    if operator := draw(maybe(None, "mean", "sum", "max")):
        file.attrs["history"] = f"cdo {'day' if freq == 'D' else 'mon'}{operator} in.nc out.nc"
    return role, file.assign_coords(draw(st.sampled_from(LEVELS)))


def read(door, path, role):
    """Return a role's values, their months and days and its height, or the refusal."""
    try:
        weather = Weather(door(path))
        line, height = weather.timeline, role == "sfcWind" and weather.height(role)
        return weather[role].values, (line.month.tolist(), line.day.tolist(), height)
    except InputError as error:
        return str(error)


@settings(max_examples=150)
@given(files())
def test_the_accessor_reads_a_file_as_open_does(tmp_path_factory, case):
    path = tmp_path_factory.mktemp("doors") / "a.nc"
    case[1].to_netcdf(path)
    for role in ["tas", "tasmax"] if case[0] == "tas" else [case[0]]:
        with warnings.catch_warnings(action="ignore"):
            plain, opened = (read(door, path, role) for door in (xr.load_dataset, xcompound.open))
        if isinstance(plain, str):
            assert isinstance(opened, str) or re.search("xcompound.open|Say which", plain)
        else:
            assert not isinstance(opened, str), opened
            assert_allclose(plain[0], opened[0], rtol=1e-5)
            assert plain[1] == opened[1]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_a_value_stamped_at_its_end_is_of_the_step_before(tmp_path, freq, calendar):
    edges = xr.date_range("2001", periods=5, freq=freq, calendar=calendar)
    file = xr.Dataset({"tas": ("time", np.full(4, 280.0), {"units": "K"})}, {"time": edges[1:]})
    file["time_bnds"] = ("time", "nv"), np.stack([edges[:-1], edges[1:]], 1)
    file.time.attrs["bounds"], file.time.encoding = "time_bnds", {"units": "days since 2001-01-01"}
    file.to_netcdf(tmp_path / "a.nc")
    assert xcompound.open(tmp_path).indexes["time"].equals(edges[:-1])
    for options in ({}, {"decode_coords": "all", "chunks": {}}):
        with pytest.raises(InputError, match=r"covers 2001-01-01.*xcompound\.open"):
            Weather(xr.open_dataset(tmp_path / "a.nc", **options))
    with pytest.raises(InputError, match=r"covers 2001-01-01.*xcompound\.open"):
        xcompound.run("sti", xr.open_dataset(tmp_path / "a.nc"), tmp_path / "out.zarr")


def test_a_run_on_a_dataset_knows_how_it_was_packed(weather, tmp_path):
    months = weather[["tasmax"]].compound.monthly()
    months.tasmax.attrs["valid_max"] = np.int16(2500)
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    months.to_netcdf(tmp_path / "a.nc", encoding={"tasmax": packing})
    packed = xr.load_dataset(tmp_path / "a.nc")
    xcompound.run("sti", packed, tmp_path / "out.zarr", progress=False)
    expected = packed.tasmax.drop_attrs(deep=False).where(packed.tasmax < 25.005).compound.sti()
    assert expected.isnull().any()
    assert_allclose(xr.open_zarr(tmp_path / "out.zarr").sti, expected, atol=1e-5)


def test_an_odd_label_stops_no_index_that_needs_no_units(weather):
    cell = weather.isel(lat=0, lon=0)
    odd = cell.assign(pr=cell.pr.assign_attrs(units="l/m² in 24 Std."))
    odd["tasmax"].attrs = {"units": "Grad"}
    assert_allclose(odd.compound.spi(), cell.compound.spi(), atol=1e-5)
    assert_allclose(odd.compound.sti(), cell.compound.sti(), atol=1e-5)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
def test_advice_fits_the_data_at_hand(weather):
    with pytest.raises(InputError, match=r"those of temperature.*standardize\(\)") as error:
        weather.tasmax.compound.spi()
    assert "attrs" not in str(error.value)
    with pytest.raises(InputError, match=r"pet='thornthwaite'\.$"):
        weather[["pr"]].assign(tas=weather.tasmax).compound.sapei()
    with pytest.raises(InputError, match=r"'its_name'}\.$"):
        weather[["pr"]].compound.sapei()

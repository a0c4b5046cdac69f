import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import FitError

BASELINE = ("1991", "2010")


@pytest.fixture
def fit(weather):
    return weather.compound.fit("smi", baseline=BASELINE)


@pytest.fixture
def smi(weather):
    return weather.compound.smi(baseline=BASELINE)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("smi", {"window": 20, "pool": 1, "limit": 2.5}),
        ("scdhi", {"pet": "thornthwaite", "normalize": "yeo-johnson"}),
        ("spei", {"pet": "hargreaves", "calibrate": True}),
        ("sbi", {"pair": ("ssmi", "spi"), "rotations": True}),
    ],
)
def test_a_reloaded_fit_gives_the_values_of_fitting_anew(weather, tmp_path, store, name, settings):
    weather = weather.where((weather.lat > 45) | (weather.lon > 4))
    getattr(weather.compound.fit(name, baseline=BASELINE, **settings), f"to_{store}")(
        tmp_path / "f"
    )
    expected = getattr(weather.compound, name)(baseline=BASELINE, **settings)
    with (xr.open_zarr if store == "zarr" else xr.open_dataset)(tmp_path / "f") as reloaded:
        for data in (weather, weather.chunk(lon=2)):
            found = getattr(data.compound, name)(fit=reloaded)
            assert bool(found.chunks) == bool(data.chunks)
            xr.testing.assert_identical(found.compute(), expected)
        late = {"time": slice("2019-01", None)}
        found = getattr(weather.sel(late).compound, name)(fit=reloaded)
        xr.testing.assert_identical(found.sel(time="2020"), expected.sel(time="2020"))


@pytest.mark.parametrize(
    "cells",
    [
        {"lon": [2, 0]},
        {"lat": 1},
        {"lat": 0, "lon": 2},
        {"lat": xr.DataArray([1, 0], dims="site"), "lon": xr.DataArray([0, 2], dims="site")},
    ],
)
def test_a_fit_applies_to_any_subset_of_its_cells(weather, fit, smi, cells):
    xr.testing.assert_identical(weather.isel(cells).compound.smi(fit=fit), smi.isel(cells))


def test_coordinates_may_have_gone_through_float32(weather):
    weather = weather.assign_coords(lon=weather.lon + 300.1)
    rounded = weather.assign_coords(lon=weather.lon.astype("f4"))
    found = rounded.compound.spi(fit=weather.compound.fit("spi"))
    np.testing.assert_array_equal(found, weather.compound.spi())


def test_cells_without_labels_are_matched_by_their_coordinates(weather):
    lat, lon = xr.broadcast(weather.lat, weather.lon)
    curved = weather.rename(lat="y", lon="x").drop_vars(["y", "x"])
    curved = curved.assign_coords(lat=(("y", "x"), lat.values), lon=(("y", "x"), lon.values))
    fit, cells = curved.compound.fit("sti"), {"x": [2, 1, 0]}
    found = curved.isel(cells).compound.sti(fit=fit)
    xr.testing.assert_identical(found, curved.compound.sti().isel(cells))
    with pytest.raises(FitError, match="does not hold"):
        curved.assign_coords(lat=curved.lat + 1).compound.sti(fit=fit)
    with pytest.raises(FitError, match="no coordinate says"):
        curved.drop_vars(["lat", "lon"]).isel(x=[0]).compound.sti(fit=fit)


def test_a_fit_broadcasts_over_new_dimensions(weather):
    runs = xr.concat([weather.tasmax, weather.tasmax + 1], "scenario")
    runs = runs.assign_coords(scenario=["historical", "warm"])
    fit = runs.sel(scenario="historical").compound.fit("sti")
    found = runs.chunk(scenario=1).compound.sti(fit=fit, limit=3).compute()
    np.testing.assert_array_equal(found.sel(scenario="historical"), weather.compound.sti())
    assert (found.diff("scenario").mean("time") > 0.3).all()


def test_a_fit_maps_slots_across_calendars_by_their_place_in_the_year(weather):
    fit = weather.compound.fit("sti", window=1)
    other = xcompound.synthetic_weather((2050, 2050), (2, 3), calendar="360_day").tasmax
    for date, slot in (("2050-01-01", 101), ("2050-07-01", 703), ("2050-12-30", 1231)):
        mean, spread = fit.sti_parameters.sel(slot=slot).transpose("sti_parameter", ...).values
        expected = ((other.sel(time=date) - mean) / spread).clip(-3, 3)
        np.testing.assert_allclose(other.compound.sti(fit=fit).sel(time=date), expected, atol=1e-6)


def test_standardize_and_combine_have_fits_too(weather):
    fit = weather.tasmin.compound.fit(window=7)
    kelvin = (weather.tasmin.astype(float) + 273.15).assign_attrs(units="K")
    expected = weather.tasmin.compound.standardize(window=7)
    xr.testing.assert_allclose(kelvin.compound.standardize(fit=fit), expected, atol=1e-5)
    with pytest.raises(FitError, match="in 'degC', but 'pr' is in 'mm d-1'"):
        weather.pr.compound.standardize(fit=fit)
    margins = [weather.compound.spi(), weather.compound.ssmi()]
    joint = xcompound.fit(margins)
    xr.testing.assert_identical(xcompound.combine(margins, fit=joint), xcompound.combine(margins))
    with pytest.raises(FitError, match="same order"):
        xcompound.combine(margins[::-1], fit=joint)


def test_settings_that_agree_are_accepted(weather, fit, smi):
    found = weather.compound.smi(
        fit=fit, window=30, baseline=(1991, 2010), families=["joe", "frank", "clayton"]
    )
    xr.testing.assert_identical(found, smi)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda ds, f: ds.compound.smi(fit=f, window=60), "window=60 conflicts.*window=30"),
        (lambda ds, f: ds.compound.smi(fit=f, baseline=(1991, 2020)), "baseline.*conflicts"),
        (lambda ds, f: ds.compound.spi(fit=f), "one of smi, not of spi"),
        (lambda ds, f: ds.compound.smi(fit=f.isel(lon=[0, 1])), r"does not hold.*lon = 10\.0"),
        (lambda ds, f: ds.compound.smi(fit=f.isel(lat=0)), r"does not hold.*lat = 47\.5"),
        (lambda ds, f: ds.compound.smi(fit=f.isel(slot=slice(360))), "360 slots"),
        (lambda ds, f: ds.compound.smi(fit=f.drop_vars("spi_parameters")), "lacks"),
        (lambda ds, f: ds.compound.smi(fit=f.drop_vars("status")), "lacks"),
        (lambda ds, f: ds.compound.smi(fit=f.drop_attrs()), "with its attributes"),
        (lambda ds, f: ds.compound.smi(fit="fit.nc"), "found a str"),
        (lambda ds, f: ds.compound.monthly().compound.smi(fit=f), "made on daily data"),
        (lambda ds, f: ds.compound.smi(fit=f.assign_attrs(xcompound_fit_format=4)), "Upgrade"),
    ],
)
def test_a_fit_that_does_not_apply_is_refused(weather, fit, no_compute, misuse, message):
    with no_compute(), pytest.raises(FitError, match=message):
        misuse(weather.chunk(), fit)

"""Runs by pentads, weeks and dekads."""

import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound import FitError, InputError, SettingError

BASELINE = (1991, 2004)
LONG = [pytest.mark.slow, pytest.mark.simulation]


@pytest.fixture(scope="module")
def days():
    weather = xcompound.synthetic_weather((1991, 2006), (1, 2))
    return weather[["pr", "tasmax", "tasmin"]]


def run(indices, inputs, output, **options):
    return xcompound.run(indices, inputs, output, progress=False, **options)


def assert_holds(store, expected):
    stored = xr.open_zarr(store)[expected.name].compute()
    xr.testing.assert_allclose(stored, expected, atol=1e-5)
    assert stored.attrs["frequency"] == expected.attrs["frequency"]


@pytest.mark.parametrize(
    "step", ["dekad", *(pytest.param(step, marks=LONG) for step in ("week", "pentad-73"))]
)
def test_an_unfinished_step_is_missing_until_its_last_day_has_come(days, step, tmp_path):
    store = tmp_path / "out.zarr"
    settings = {"baseline": BASELINE, "pet": "hargreaves"}
    run(["spi", "spei"], days.sel(time=slice("2005-12-28")), store, step=step, **settings)
    assert xr.open_zarr(store).spi[-1].isnull().all()
    run(None, days.sel(time=slice("2005-08", None)), store, extend=True)
    steps = days.compound.aggregate(step)
    assert_holds(store, steps.compound.spi(baseline=BASELINE))
    assert_holds(store, steps.compound.spei(**settings))


@pytest.mark.parametrize("step", [None, "month"])
def test_dekads_as_they_come_are_extended(days, step, tmp_path):
    store = tmp_path / "out.zarr"
    dekads = days.compound.aggregate("dekad").drop_attrs(deep=False)
    run("spi", dekads.sel(time=slice("2005-06-11")), store, step=step, baseline=BASELINE)
    run(None, dekads.sel(time=slice("2005", None)), store, extend=True)
    assert_holds(store, days.compound.aggregate(step or "dekad").compound.spi(baseline=BASELINE))


def test_a_variable_that_is_named_as_rain_is_summed(days, tmp_path):
    gauge = days.pr.drop_attrs(deep=False).assign_attrs(units="mm").to_dataset(name="gauge")
    run("spi", gauge, tmp_path / "out.zarr", step="dekad", variables={"pr": "gauge"})
    assert_holds(tmp_path / "out.zarr", days.compound.aggregate("dekad").compound.spi())


def test_a_store_keeps_its_step(days, tmp_path):
    store = tmp_path / "out.zarr"
    weeks = days.compound.aggregate("week")
    run("spi", weeks.sel(time=slice("2005")), store, baseline=BASELINE)
    tuesdays = weeks.assign_coords(time=weeks.time + pd.Timedelta(days=1))
    with pytest.raises(InputError, match="begin on a Monday, but these on a Tuesday"):
        run(None, tuesdays, store, extend=True)
    with pytest.raises(InputError, match=r"from weekly data.*these are dekadal"):
        run(None, days.compound.aggregate("dekad"), store, extend=True)
    with pytest.raises(SettingError, match="another 'step'"):
        run(None, days, store, extend=True, step="dekad")
    with pytest.raises(FitError, match="step='week'"):
        run("spi", days, tmp_path / "other.zarr", fit=store)


@pytest.mark.parametrize(
    "ending", ["tif", *(pytest.param(ending, marks=LONG) for ending in ("nc", "csv"))]
)
def test_exports_open_as_dekads(days, ending, tmp_path):
    if ending == "tif":
        pytest.importorskip("rasterio")
    output = tmp_path / f"spi.{ending}"
    run("spi", days, output, step="dekad")
    opened = xcompound.open(output)
    assert opened.attrs["frequency"] == "dekadal"
    expected = days.compound.aggregate("dekad").compound.spi().sel(time="2000")
    values = opened.spi.sel(time="2000").transpose("time", ...).values
    assert values.ravel() == pytest.approx(expected.values.ravel(), abs=1e-3)

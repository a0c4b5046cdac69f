"""A run copies PET and soil moisture to scratch, and not the variables behind them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound.batch import building
from xcompound.batch.scheduling import plan
from xcompound.inputs.archives import graph

NAMES = ["sapei", "sti", "ssmi"]


@pytest.fixture
def layered(coast):
    top = coast.soil_moisture
    layers = {"swvl1": top, "swvl2": top.roll(time=9), "swvl3": top.roll(time=40)}
    return coast.drop_vars("soil_moisture").assign(layers).copy(deep=True)


def record(store):
    return json.loads(xr.open_zarr(store).attrs["xcompound_run"])


def test_four_series_are_copied(run, layered, out):
    layered.tdps[-3:] = np.nan
    report = run(NAMES, layered.chunk(time=2000), out, tile_cells=2)
    assert "copy of pr, tasmax, penman-monteith PET, soil moisture in" in report.plan
    xr.testing.assert_equal(xr.open_zarr(out), layered.compound.indices(NAMES))
    time = record(out)["time"]
    assert time["last"] - time["complete"] == 3


def test_a_run_that_copied_every_variable_goes_on(run, interrupted, layered, out, monkeypatch):
    split = layered.chunk(time=2000)
    with monkeypatch.context() as patch:
        patch.setattr(building, "with_reductions", lambda plan, *_: plan)
        interrupted(NAMES, split, out, tile_cells=2)
    assert run(NAMES, split, out).computed == 2
    xr.testing.assert_equal(xr.open_zarr(out), layered.compound.indices(NAMES))
    time = record(out)["time"]
    assert time["last"] == time["complete"]


def test_a_region_is_reduced(run, layered, out):
    report = run("eddi", layered.chunk(time=2000), out, region=(4, 40, 12, 50), tile_cells=1)
    assert "copy of penman-monteith PET in" in report.plan
    xr.testing.assert_equal(xr.open_zarr(out).eddi, layered.isel(lon=[1, 2, 3]).compound.eddi())


def test_chunks_that_end_on_other_days_are_hardly_read_again(run, coast, out, monkeypatch):
    monkeypatch.setattr(plan, "_LEAST_CHUNK", 1)
    split = coast.chunk(time=50)
    split["rss"] = coast.rss.chunk(time=(49, *[50] * 93, 49))
    report = run("eddi", split, out, tile_cells=1, dry_run=True)
    assert "copy of penman-monteith PET in" in report.plan
    assert "read once" in report.plan


def test_variables_too_large_to_hold_together_are_copied_one_by_one(run, out):
    weather = xcompound.synthetic_weather((1991, 2003), (1, 1)).chunk(time=2400)
    wide = weather.isel(lat=0, lon=0, drop=True).expand_dims(cell=4000, axis=1)
    plans = [
        run("eddi", wide, out, dry_run=True, memory_limit=limit).plan for limit in ("1GB", "8GB")
    ]
    assert "copy of tasmax, tasmin, tdps" in plans[0]
    assert "copy of penman-monteith PET in" in plans[1]


def test_hours_are_read_once_for_pet_and_temperature(run, tmp_path, out, monkeypatch):
    monkeypatch.setattr(plan, "_LEAST_CHUNK", 1)
    monkeypatch.setattr(graph, "_SMALL_VALUES", 1)
    random = np.random.default_rng(0)
    places = {"latitude": [50.0], "longitude": [0.0, 1, 2]}
    for year in range(2001, 2013):
        hours = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
        values = ("time", *places), random.normal(285, 5, (hours.size, 1, 3)), {"units": "K"}
        xr.Dataset({"t2m": values}, {"time": hours, **places}).to_netcdf(tmp_path / f"{year}.nc")
    reads = []
    read = graph.compute_block
    monkeypatch.setattr(graph, "compute_block", lambda *a, **k: reads.append(1) or read(*a, **k))
    names = {"eddi": {"pet": "hargreaves"}, "sti": {}}
    report = run(names, tmp_path / "*.nc", out, tile_cells=1)
    assert len(reads) == 12
    assert "copy of tasmax, hargreaves PET in" in report.plan
    expected = xcompound.open(tmp_path / "*.nc").compute().compound.indices(names)
    for name in names:
        np.testing.assert_array_equal(xr.open_zarr(out)[name], expected[name])


def test_weather_that_is_first_brought_to_longer_steps_is_not_reduced(run, coast, out):
    report = run("eddi", coast.chunk(time=2000), out, step="dekad", tile_cells=2)
    assert "copy of tasmax, tasmin, tdps" in report.plan
    expected = coast.compound.aggregate("dekad").compound.eddi()
    np.testing.assert_array_equal(xr.open_zarr(out).eddi, expected)


def test_an_extension_is_reduced(run, layered, out):
    split = layered.chunk(time=60)
    run(NAMES, layered.sel(time=slice("2002")), out, tile_cells=2)
    report = run(None, split, out, extend=True)
    assert "penman-monteith PET, soil moisture in" in report.plan
    xr.testing.assert_equal(
        xr.open_zarr(out), layered.compound.indices(NAMES, baseline=(1991, 2002))
    )

"""GeoTIFF, CSV and Parquet outputs, and the inputs that tables, polygons and trees give a run."""

import os

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound import SettingError
from xcompound.cli import main


@pytest.fixture(scope="module")
def months():
    return xcompound.synthetic_weather((1991, 2020), (2, 4))[["pr", "tasmax"]].compound.monthly()


def sample(path, points):
    with rasterio.open(path) as file:
        return np.array(list(file.sample(points))).T


@pytest.mark.parametrize(
    ("lon", "shown"),
    [([0, 90, 180, 270], [0, 90, -180, -90]), ([179, 180, -179, -178], [179, 180, 181, 182])],
)
def test_a_geotiff_is_north_up_with_each_value_at_its_place(run, months, tmp_path, lon, shown):
    weather, path = (
        months.assign_coords(lon=lon).where(lambda x: x.lon != lon[1]),
        tmp_path / "a.tif",
    )
    run("spi", weather, path, tile_cells=3)
    expected = weather.compound.spi()
    points = [(x, y) for y in weather.lat.values for x in shown]
    np.testing.assert_array_equal(sample(path, points), expected.values.reshape(360, 8))
    with rasterio.open(path) as file:
        assert (file.crs.to_epsg(), file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"]) == (4326, "COG")
        assert file.transform.e < 0 < file.transform.a
        assert np.isnan(file.nodata)
        assert file.descriptions[::359] == ("1991-01-01", "2020-12-01")
    assert run("spi", weather, path).outcome == "unchanged"
    assert list(tmp_path.iterdir()) == [path]


def test_a_geotiff_keeps_a_projected_crs(run, months, tmp_path):
    km = {"units": "km"}
    weather = months.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    axes = {"y": ("y", [3000, 3010], km), "x": ("x", [4030, 4020, 4010, 4000], km)}
    weather = weather.assign_coords(axes | {"crs": ((), 0, pyproj.CRS(3035).to_cf())})
    run("spi", weather, tmp_path / "a.TIF")
    found = sample(tmp_path / "a.TIF", [(4.024e6, 3.006e6)])[:, 0]
    np.testing.assert_array_equal(found, weather.compound.spi().sel(y=3010, x=4020))
    with rasterio.open(tmp_path / "a.TIF") as file:
        assert file.crs.to_epsg() == 3035


@pytest.mark.parametrize(
    ("indices", "change", "name", "message"),
    [
        (["spi", "sti"], lambda ds: ds, "a.tif", "one index"),
        ("spi", lambda ds: ds.assign_coords(lon=[0, 1, 2, 7]), "a.tif", "not evenly spaced"),
        ("spi", lambda ds: ds.expand_dims(member=2), "a.tif", "no room for 'member'"),
        ("spi", lambda ds: ds.stack(site=["lat", "lon"]).reset_index("site"), "a.tif", "Stations"),
        ("spi", lambda ds: ds, "a.xlsx", "writes no .xlsx files"),
        ("spi", lambda ds: ds, "a.grib", "writes no .grib files"),
    ],
)
def test_what_cannot_be_written_is_refused_first(
    run, months, tmp_path, indices, change, name, message
):
    with pytest.raises(SettingError, match=message):
        run(indices, change(months), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_table_has_a_row_for_each_step_of_each_cell_with_values(run, months, tmp_path, ending):
    names = ["=1+1", "007", "Köln", "sea"]
    weather = months.isel(lat=0).assign_coords(site=("lon", names)).swap_dims(lon="site")
    weather, path = weather.where(weather.site != "sea"), tmp_path / f"a.{ending}"
    run(["spi", "sti"], weather, path, tile_cells=2)
    table = pd.read_csv(path, parse_dates=["time"]) if ending == "csv" else pd.read_parquet(path)
    assert sorted(table) == ["lat", "lon", "site", "spi", "sti", "time"]
    assert table.site.unique().tolist() == (
        ["'=1+1", "'007", "Köln"] if ending == "csv" else names[:3]
    )
    assert pd.DatetimeIndex(table.time[:360]).equals(weather.indexes["time"])
    np.testing.assert_array_equal(
        table.spi.astype("f4"), weather.compound.spi()[:, :3].T.values.ravel()
    )


@pytest.mark.parametrize("ending", ["csv", "parquet", "tif"])
def test_only_a_runs_own_file_is_replaced(run, months, tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    path.write_text("time,pr\r\n2000-01-01,3\r\n")
    with pytest.raises(SettingError, match="not the output of a run"):
        run("spi", months, path, overwrite=True)
    path.unlink()
    run("spi", months, path)
    before = path.read_bytes()
    with pytest.raises(SettingError, match="--overwrite"):
        run("sti", months, path)
    assert path.read_bytes() == before
    run("sti", months, path, overwrite=True)
    assert path.read_bytes() != before


def test_a_zarr_store_under_another_formats_name_is_still_extended(run, months, tmp_path):
    run("spi", months.sel(time=slice("2019")), tmp_path / "a.zarr")
    (tmp_path / "a.zarr").rename(tmp_path / "a.tif")
    run(None, months, tmp_path / "a.tif", extend=True)
    assert xr.open_zarr(tmp_path / "a.tif").sizes["time"] == 360


def test_the_command_takes_a_table_and_a_vector_file(months, tmp_path):
    table = months.pr.to_dataframe().reset_index()
    table.to_csv(tmp_path / "in.csv", index=False, date_format="%m/%d/%Y")
    around = shapely.box(0, 40, 4, 50).segmentize(0.1)
    geopandas.GeoSeries([around], crs=4326).to_crs(3035).to_file(tmp_path / "west.gpkg")
    options = f"--units pr=mm --monthfirst --region {tmp_path}/west.gpkg --workers 1 -q"
    arguments = f"run spi -i {tmp_path}/in.csv -o {tmp_path}/out.csv {options}"
    result = CliRunner().invoke(main, arguments.split())
    assert result.exit_code == 0, result.output
    expected = months.compound.spi().isel(lon=0).T.values.ravel()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").spi, expected, atol=1e-5)


def test_a_dataframe_is_an_input(run, months, out):
    cell = months.isel(lat=0, lon=0, drop=True)
    run("spi", cell.pr.to_dataframe(), out, units="mm", latitude=0)
    np.testing.assert_array_equal(xr.open_zarr(out).spi, cell.compound.spi())


def test_polygons_mask_a_store_and_its_extension(run, months, out):
    corner = shapely.Polygon([(0, 40), (5.5, 40), (0, 49)])
    run("spi", months.sel(time=slice("2019")), out, region=corner)
    run(None, months, out, extend=True)
    assert xr.open_zarr(out).spi[-1].notnull().values.tolist() == [[True, True], [True, False]]


def test_a_tree_becomes_groups_with_fits_of_their_own(run, months, out, tmp_path):
    runs = {"A/ssp245": months.isel(lon=[0]), "B/ssp245": months.isel(lon=[1, 2])}
    tree = xr.DataTree.from_dict(runs)
    report = run("spi", tree, out)
    assert report.status.loc[("B/ssp245", "spi", "ok"), "cells"] == 4
    assert run("spi", tree, out).outcome == "unchanged"
    run("spi", tree.sel(time=slice("2010", None)), tmp_path / "late.zarr", fit=out)
    for store in out, tmp_path / "late.zarr":
        found = xr.open_datatree(store, engine="zarr", consolidated=False)
        for path, weather in runs.items():
            np.testing.assert_array_equal(found[path].spi[-99:], weather.compound.spi()[-99:])
    with pytest.raises(SettingError, match="not the output of a tree"):
        run("spi", tree, tmp_path)


def test_the_runs_of_a_tree_share_one_warning(run, months, out):
    rain = months[["pr"]].isel(lon=[0])
    runs = {
        name: rain.where(rain.time.dt.year != 2010, mark) for name, mark in [("A", -8), ("B", -9)]
    }
    with pytest.warns(xcompound.XCompoundWarning) as heard:
        report = run("spi", xr.DataTree.from_dict(runs), out)
    (message,) = report.warnings.values()
    assert message.startswith("In A: ")
    assert message.endswith("holds in B too.")
    assert [str(w.message) for w in heard if w.category is xcompound.XCompoundWarning] == [message]


@pytest.mark.parametrize("ending", ["tif", "nc", "csv", "parquet"])
def test_a_file_that_is_cut_short_is_not_published(run, months, tmp_path, monkeypatch, ending):
    path = tmp_path / f"a.{ending}"
    run("spi", months, path)
    before = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: os.ftruncate(file, os.fstat(file).st_size - 2000))
        with pytest.raises(xcompound.XCompoundError, match=r"is not whole.*earlier output is kept"):
            run("sti", months, path, overwrite=True)
    assert path.read_bytes() == before
    assert not list(tmp_path.rglob(f"draft*.{ending}"))
    assert run("sti", months, path, overwrite=True).computed == 0
    assert path.read_bytes() != before

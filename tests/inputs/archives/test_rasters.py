"""GeoTIFFs that are dated by their names or by their bands."""

import gzip
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xcompound
from xcompound.errors import InputError

rasterio = pytest.importorskip("rasterio")
pyproj = pytest.importorskip("pyproj")

CELLS = np.arange(6, dtype="i2").reshape(1, 2, 3)


def write(path, values=CELLS, crs="EPSG:4326", size=0.5, descriptions=None, scale=1, **profile):
    profile |= {"crs": crs, "transform": rasterio.Affine(size, 0, 30, 0, -size, 10)}
    with rasterio.open(path, "w", "GTiff", 3, 2, len(values), dtype="int16", **profile) as file:
        file.write(values)
        file.scales = [scale] * len(values)
        file.descriptions = descriptions or file.descriptions
    return path


def test_real_chirps(shared):
    rain = xcompound.open(shared / "data/tables/chirps", units="mm").pr
    assert list(rain.time.values) == list(pd.date_range("2010", periods=12, freq="MS"))
    assert_allclose(rain.mean(["lat", "lon"])[[0, 5]], [25.0, 215.2], atol=0.05)


@pytest.mark.parametrize("form", ["pr_%Y-%m-%d", "pr%Y%m%d", "%Y_%m_%d_pr", "pr.%Y.%m.%d"])
def test_days_are_dated_by_name_and_unpacked(tmp_path, form):
    days = pd.date_range("2012-02-28", periods=3)
    for number, day in enumerate(days):
        write(tmp_path / f"{day.strftime(form)}.tif", CELLS + number, scale=0.1, nodata=5)
    write(tmp_path / "elevation.tif", 100 * CELLS)
    (tmp_path / "README.txt").write_text("Rain")
    weather = xcompound.open(tmp_path, units={"pr": "mm", "elevation": "m"})
    codes = CELLS + np.arange(3)[:, None, None]
    assert weather.pr.chunks
    assert_allclose(
        pickle.loads(pickle.dumps(weather.pr)), np.where(codes == 5, np.nan, codes / 10)
    )
    assert list(weather.time.values) == list(days)
    assert_allclose(weather.orog, 100 * CELLS[0])
    assert weather.lat.values.tolist() == [9.75, 9.25]
    assert weather.lon.values.tolist() == [30.25, 30.75, 31.25]


def test_one_gzipped_month_is_a_month_and_keeps_its_projection(tmp_path):
    plain = write(tmp_path / "plain.tif", crs="EPSG:32633", size=1000)
    path = tmp_path / "pr_201002.tif.gz"
    path.write_bytes(gzip.compress(plain.read_bytes()))
    weather = xcompound.open(path, units="mm")
    assert weather.attrs["frequency"] == "mon"
    assert pyproj.CRS.from_cf(weather[weather.pr.grid_mapping].attrs).to_epsg() == 32633
    assert weather.x.values.tolist() == [530, 1530, 2530]


def test_a_zip_of_bands_of_two_variables(tmp_path):
    (tmp_path / "in").mkdir()
    descriptions = ["20100101_tmax", "20100101_tmin", "20100102_tmax", "20100102_tmin"]
    values = CELLS + np.int16([20, 10, 22, 12])[:, None, None]
    write(tmp_path / "in/export.tif", values, descriptions=descriptions)
    weather = xcompound.open(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in"), units="C")
    assert_allclose(weather.tasmax, values[::2])
    assert_allclose(weather.tasmin, values[1::2])


def test_what_run_writes_opens_again(tmp_path):
    months = xcompound.synthetic_weather((1991, 2020), (2, 3))[["pr"]].compound.monthly()
    xcompound.run("spi", months, tmp_path / "drought.tif", progress=False)
    expected = months.compound.spi()
    opened = xcompound.open(tmp_path / "drought.tif").drought
    assert_allclose(opened.sortby("lat"), expected.sortby("lat"), atol=1e-5)
    assert opened.indexes["time"].equals(expected.indexes["time"])


@pytest.mark.parametrize(
    "name", ["2010.01.7", "2010.0102", "2010", "01.02.2010", "20100101_20100110", "2010010106"]
)
def test_other_periods_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="gives no single day or month"):
        xcompound.open(write(tmp_path / f"chirps-v2.0.{name}.tif"))


def test_undated_bands_impossible_dates_and_unplaced_cells_are_refused(tmp_path):
    with pytest.raises(InputError, match="has 2 bands, of which 0 are dated"):
        xcompound.open(write(tmp_path / "pr_2010-01.tif", np.concatenate([CELLS, CELLS])))
    with pytest.raises(InputError, match="a date that does not exist"):
        xcompound.open(write(tmp_path / "pr_2010-02-30.tif"))
    with pytest.raises(InputError, match="has no CRS"):
        xcompound.open(write(tmp_path / "pr_2010-03.tif", crs=None))


@pytest.mark.parametrize(
    ("numbers", "days"),
    [
        (["012", "013", "021", "022"], ["01-11", "01-21", "02-01", "02-11"]),
        (["015", "016", "021", "022"], ["01-21", "01-26", "02-01", "02-06"]),
        (["059", "060", "061"], ["02-28", "02-29", "03-01"]),
    ],
)
def test_the_set_of_names_tells_dekads_pentads_and_days_of_the_year(tmp_path, numbers, days):
    for number in numbers:
        write(tmp_path / f"chirps-v2.0.2020.{number}.tif")
    rain = xcompound.open(tmp_path, units="mm").pr
    assert rain.time.dt.strftime("%m-%d").values.tolist() == days

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound.chunking import tiles

NAMES = ["spi", "spei", "scdhi", "smi", "sbi"]


def count_tasks(lazy):
    return len(dask.optimize(lazy)[0].__dask_graph__())


@pytest.mark.parametrize("chunks", [{"lon": 1}, {"time": 365}, {"time": 4000, "lat": 1, "lon": 2}])
def test_numpy_and_threads_give_the_same_values(weather, chunks, no_compute):
    with no_compute():
        lazy = weather.chunk(chunks).compound.indices(NAMES)
        fit = weather.chunk(chunks).compound.fit("smi")
    assert all(index.chunks and index.dtype == np.float32 for index in lazy.values())
    xr.testing.assert_identical(lazy.compute(scheduler="threads"), weather.compound.indices(NAMES))
    xr.testing.assert_identical(fit.compute(), weather.compound.fit("smi"))


def test_a_cluster_gives_the_same_values(weather, client):
    lazy = weather.chunk(time=3000, lon=2).compound.indices(NAMES)
    xr.testing.assert_identical(lazy.compute(), weather.compound.indices(NAMES))


def test_variables_may_be_chunked_differently_or_not_at_all(weather):
    mixed = weather.assign(pr=weather.pr.chunk(lon=1), tasmax=weather.tasmax.chunk(time=999, lon=2))
    xr.testing.assert_identical(
        mixed.compound.indices(NAMES).compute(), weather.compound.indices(NAMES)
    )


def test_nothing_is_computed_while_building(weather, no_compute):
    lazy = weather.chunk(time=1000)
    with no_compute():
        fit = lazy.compound.fit("scdhi", pet="thornthwaite", calibrate=True)
        built = [
            lazy.compound.scdhi(fit=fit),
            lazy.compound.pet("hargreaves"),
            lazy.compound.monthly().compound.smi(),
            lazy.tasmin.compound.standardize().compound.categories(),
            xcompound.combine([lazy.compound.spi(), lazy.compound.ssmi()], method="kendall"),
        ]
    assert all(result.chunks for result in built)


def test_many_small_files_give_the_same_result(weather, tmp_path):
    for year, part in weather[["pr"]].groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    with xr.open_mfdataset(sorted(tmp_path.glob("*.nc"))) as files:
        xr.testing.assert_identical(files.compound.spi().compute(), weather.compound.spi())


def cube(years, cells):
    time = xr.date_range("1700", periods=365 * years, calendar="noleap", use_cftime=True)
    values = dask.array.ones((time.size, cells), chunks=(365, 2000), dtype="f4")
    return xr.DataArray(values, {"time": time}, ("time", "cell"))


def test_tasks_grow_linearly_and_tiles_stay_small():
    base, long, wide = (
        cube(*size).compound.spi() for size in [(15, 2000), (150, 2000), (15, 20000)]
    )
    assert count_tasks(wide) <= 10.5 * count_tasks(base)
    assert count_tasks(long) <= 12 * count_tasks(base)
    for index in (base, long, wide):
        assert np.prod(index.data.chunksize) <= tiles._TILE_VALUES


def test_shared_steps_run_once(weather, monkeypatch):
    from xcompound.margins.model import MarginModel

    fits, original = [], MarginModel.fit
    monkeypatch.setattr(MarginModel, "fit", lambda *args: fits.append(1) or original(*args))
    for data in (weather, weather.chunk()):
        fits.clear()
        data.compound.indices(["spi", "sti", "ssmi", "smi", "sbi", "sapei", "scdhi"]).compute()
        assert len(fits) == 5  # SPI, STI, SSMI, SAPEI and the daily STI


def test_dask_compute_takes_results_that_depend_on_each_other(weather):
    for build in (
        lambda ds: ds.compound.indices(["spi", "smi"]),
        lambda ds: ds.compound.fit("smi"),
    ):
        (found,) = dask.compute(build(weather.chunk(lat=1)))
        xr.testing.assert_identical(found, build(weather))


def test_the_tiles_of_a_very_large_array_grow_to_the_chunk_size():
    values = cube(77, 2_000_000).variable
    assert tiles.tile_chunks([values], ["time"])["cell"] == 500  # of at most 2**24 values
    with dask.config.set({"array.chunk-size": "64MiB"}):
        assert tiles.tile_chunks([values], ["time"])["cell"] == 250


def test_many_small_tiles_are_joined(monkeypatch):
    monkeypatch.setattr(tiles, "_MOST_TILES", 4)
    values = xr.DataArray(np.arange(24.0).reshape(8, 3), dims=("y", "x"))
    joined = tiles.in_fewer_tiles(values.chunk(1))
    assert joined.chunks == ((2, 2, 2, 2), (3,))
    xr.testing.assert_identical(joined, values)

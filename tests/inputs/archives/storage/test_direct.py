import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import dask
import deflate
import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xcompound
from xcompound import InputError
from xcompound.inputs.archives import graph
from xcompound.inputs.archives.formats import open_source
from xcompound.inputs.archives.storage.layouts import LIBRARIES
from xcompound.inputs.archives.storage.source import Source

CHUNKS = (16, 32, 36)  # none of which divides its axis
ZLIB = {"zlib": True, "complevel": 1, "chunksizes": CHUNKS}
PACKED = {"scale_factor": 0.013, "add_offset": 280.0}


@pytest.fixture
def inflated(monkeypatch):
    """Return the list of the chunks that libdeflate inflates, which grows."""
    chunks, inflate = [], deflate.zlib_decompress
    monkeypatch.setattr(deflate, "zlib_decompress", lambda *a: chunks.append(a[0]) or inflate(*a))
    return chunks


def by_netcdf4(path, name="x"):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:].astype("f8"), np.nan)


def check(path, name="x"):
    found = xcompound.open(path).x.values
    assert_array_equal(found, by_netcdf4(path, name).astype(found.dtype))


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"shuffle": False},
        {"dtype": "f8", "records": True},
        {"dtype": ">f4", "endian": "big"},
        {"dtype": ">i2", "endian": "big", "shuffle": False},
        {"dtype": "i2", "attrs": PACKED, "fill_value": 7},
        {"dtype": "i1", "attrs": {"_Unsigned": "true"}, "fill_value": 7},
        {"form": "NETCDF4_CLASSIC"},
        {"group": "Grid"},
    ],
    ids=str,
)
def test_each_chunk_is_inflated_once_to_the_values_of_netcdf4(write, inflated, how):
    check(write(**ZLIB | how), f"{how.get('group', '')}/x")
    assert len(inflated) == 3 * 2 * 2


@pytest.mark.parametrize(
    "how",
    [
        ZLIB | {"fletcher32": True},
        ZLIB | {"steps": 16, "fill_value": -999},
        ZLIB | {"steps": 16, "fill_value": -999, "records": True},
        {"compression": "zstd", "chunksizes": CHUNKS},
        {"chunksizes": CHUNKS},
        {"contiguous": True},
        {"form": "NETCDF3_64BIT_OFFSET", "dtype": "i2", "attrs": PACKED, "records": True},
    ],
    ids=str,
)
def test_other_storage_is_left_to_the_library(write, inflated, how):
    if "compression" in how and not netCDF4.__has_zstandard_support__:
        pytest.skip("this NetCDF library has no zstd")
    check(write(**how))
    assert not inflated


def test_a_chunk_that_skipped_a_filter(write):
    path = write(**ZLIB)
    with h5py.File(path, "r+") as file:
        unshuffled = zlib.compress(np.full(CHUNKS, 1.5, "f4").tobytes())
        file["x"].id.write_direct_chunk((16, 0, 0), unshuffled, filter_mask=1)
    assert by_netcdf4(path)[16, 0, 0] == 1.5
    check(path)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda raw: raw[:500] + bytes([raw[500] ^ 1]) + raw[501:],
        lambda raw: raw[:-9],
        lambda raw: zlib.compress(zlib.decompress(raw)[:-4]),
        lambda raw: zlib.compress(zlib.decompress(raw) * 2),
    ],
    ids=["one bit", "cut", "too few values", "too many values"],
)
def test_a_corrupt_chunk_is_an_error(write, spoil):
    path = write(**ZLIB)
    with h5py.File(path, "r+") as file:
        x = file["x"].id
        x.write_direct_chunk((16, 0, 0), spoil(x.read_direct_chunk((16, 0, 0))[1]))
    with pytest.raises(InputError, match=r"file\.nc is truncated or damaged \(the chunk of 'x'"):
        xcompound.open(path).compute()


@pytest.mark.parametrize("shuffle", [True, False])
def test_any_selection(write, shuffle):
    path = write(**ZLIB, shuffle=shuffle)
    (opened,) = open_source(Source(str(path), "", ""), None)
    ours = pickle.loads(pickle.dumps(opened.dataset.x.variable))
    theirs, random = xr.Variable(ours.dims, by_netcdf4(path)), np.random.default_rng(1)
    for _ in range(60):
        kinds = [3, slice(None), slice(15, 38), slice(None, None, -7), slice(0), [4, 4, 6]]
        kinds.append(random.integers(40, size=5))
        key = tuple(kinds[kind] for kind in random.integers(len(kinds), size=3))
        assert_array_equal(ours[key].values, theirs[key].values)


def test_chunks_are_inflated_while_the_library_is_busy(write):
    x = xcompound.open(write(**ZLIB)).x
    expected = x.values
    with ThreadPoolExecutor(1) as pool, LIBRARIES:
        assert_array_equal(pool.submit(x.to_numpy).result(60), expected)


def test_a_file_that_is_written_again_is_not_read_at_its_old_places(write):
    check(write(**ZLIB))
    check(write(**ZLIB | {"complevel": 6, "shuffle": False}))


def test_a_part_of_the_cells_inflates_only_its_chunks(write, inflated):
    with dask.config.set({"array.chunk-size": 8 * np.prod(CHUNKS).item()}):
        xcompound.open(write(**ZLIB)).x[:, :32, 36:].compute()
    assert len(inflated) == 3


@pytest.mark.parametrize("offset", [0, 3])
def test_hours_to_days_across_files(make, inflated, monkeypatch, offset):
    monkeypatch.setattr(graph, "_SMALL_VALUES", 0)
    times = make.hours(8)[:-1]
    rain = make.showers(times)
    small = make.era5(times, tp=make.running(rain, times), t2m=280 + 1e3 * rain)
    whole = small.isel(latitude=[0, 1] * 5, longitude=[0, 1, 2] * 4)
    whole = whole.assign_coords(latitude=50 - np.arange(10) / 10, longitude=np.arange(12) / 10)
    halves = whole.isel(valid_time=slice(96)), whole.isel(valid_time=slice(96, None))
    encoding = dict.fromkeys(whole, ZLIB | {"chunksizes": (48, 10, 12)})
    days = xcompound.open(make.save(*halves, encoding=encoding), utc_offset=offset)
    inflated.clear()
    days = days.compute().sel(time=slice("2020-02-28", "2020-03-04"))
    # With an offset, one day lies in both files.
    assert len(inflated) == 8 + 2 * bool(offset)
    hours = whole.t2m.values[24 - offset :][: 6 * 24].reshape(6, 24, 10, 12)
    assert_array_equal(days.tasmax, hours.max(axis=1))
    assert_array_equal(days.tasmin, hours.min(axis=1))
    assert_array_equal(days.tas, hours.mean(axis=1, dtype="f8").astype("f4"))
    totals = 1000 * rain[25 - offset :][: 6 * 24].reshape(6, 24, 2, 3).sum(axis=1)
    np.testing.assert_allclose(days.pr[:, :2, :3], totals, 1e-5)


def test_a_real_download(shared, inflated):
    path = shared / "data/cds/era5land_hourly_valid_time.nc"
    days = xcompound.open(path).compute()
    assert inflated
    assert_array_equal(days.tasmax[1:], by_netcdf4(path, "t2m").reshape(28, 24, 31, 31).max(axis=1))
    assert_array_equal(days.pr[:-1], (1000 * by_netcdf4(path, "tp")[::24]).clip(0).astype("f4"))

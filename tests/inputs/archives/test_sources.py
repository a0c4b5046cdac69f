import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xcompound
from xcompound import InputError, SettingError
from xcompound.inputs.archives import resolve_paths, unpacking


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_paths_are_expanded_sorted_and_unique(make, tmp_path):
    first, second = make.save(make.cmip(), make.cmip("pr"))
    store = tmp_path / "deeper" / "more.zarr"
    make.cmip("rhs").to_zarr(store, consolidated=False)
    (tmp_path / "notes.txt").write_text("no data")
    (tmp_path / "._file000.nc").write_text("no data")
    expected = [str(store), str(first), str(second)]
    assert resolve_paths(tmp_path) == expected
    assert resolve_paths([second, f"{tmp_path}/*.nc", f"{tmp_path}/**/*.zarr"]) == expected
    assert set(xcompound.open(tmp_path)) == {"tas", "pr", "hurs"}


def test_urls(make, tmp_path):
    memory, root = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    (path,) = make.save(make.cmip())
    memory.pipe(f"{root}/tas.nc", path.read_bytes())
    make.cmip("pr").to_zarr(f"{root}/pr.zarr", consolidated=False)
    archive = zipped(tmp_path / "a.zip", {"in/tas.nc": path.read_bytes()})
    for url in (root, f"{root}/*.nc", f"file://{tmp_path}/*.nc", f"zip://in/*.nc::{archive}"):
        assert_array_equal(xcompound.open(url).tas, make.cmip().tas)
    assert_array_equal(xcompound.open(f"{root}/pr.zarr").pr, make.cmip().tas)
    memory.rm(root, recursive=True)


def test_a_remote_file_is_fetched_again_only_when_it_has_changed(make, tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/tas.nc"
        for value in (280, 281):  # of one size
            make.cmip(value=value).to_netcdf(tmp_path / "tas.nc")
            for _ in range(2):
                assert_array_equal(xcompound.open(url, scratch=tmp_path / "scratch").tas, value)
        server.shutdown()
    assert len(list((tmp_path / "scratch").iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [("*.nc", "No file matches"), ("absent.nc", "does not exist"), ("", "holds no zarr store")],
)
def test_paths_that_lead_nowhere(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause) as error:
        xcompound.open(tmp_path / name)
    assert str(tmp_path / name) in str(error.value)


@pytest.mark.parametrize("paths", [[], None, [xr.Dataset()]])
def test_what_is_no_path(paths):
    with pytest.raises(SettingError, match="Expected paths"):
        xcompound.open(paths)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]
)
def test_a_truncated_file_is_refused_at_once(make, form, unlimited):
    (path,) = make.save(make.cmip(), format=form, engine="netcdf4", unlimited_dims=unlimited)
    assert_array_equal(xcompound.open(path).tas, make.cmip().tas)
    content = path.read_bytes()
    for size in (len(content) - 1, len(content) // 2, 20):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match=r"file000\.nc is truncated"):
            xcompound.open(path)


def test_truncated_grib(shared, tmp_path):
    content = (shared / "data/cds/era5land_time_by_step.grib").read_bytes()
    (tmp_path / "cut.grib").write_bytes(content[:-300])
    with pytest.raises(InputError, match=r"cut\.grib is truncated"):
        xcompound.open(tmp_path)


def test_a_zip_named_nc_is_unpacked_once_and_reaches_workers(make, tmp_path, client):
    times = make.hours()
    parts = make.save(make.era5(times, 0.25, tp=make.showers(times)), make.era5(times, 0.25, t2m=1))
    archive = zipped(tmp_path / "download.nc", {path.name: path.read_bytes() for path in parts})
    expected = xcompound.open(parts).compute(scheduler="sync")
    for _ in range(2):
        xr.testing.assert_equal(xcompound.open(archive, scratch=tmp_path / "s").compute(), expected)
    assert len(list((tmp_path / "s").rglob("*.nc"))) == 2


@pytest.mark.parametrize("name", ["../../escaped.nc", "{}/escaped.nc", "..\\..\\escaped.nc"])
def test_members_stay_within_scratch(tmp_path, name):
    archive = zipped(tmp_path / "bad.zip", {"a.nc": b"", name.format(tmp_path): b"x"})
    with pytest.raises(InputError, match=r"bad\.zip.*points outside"):
        xcompound.open(archive, scratch=tmp_path / "scratch")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [archive]


def test_limits_on_a_zip(tmp_path):
    many = zipped(tmp_path / "many.zip", {f"{k}.nc": b"" for k in range(unpacking.MAX_MEMBERS + 1)})
    with zipfile.ZipFile(tmp_path / "huge.zip", "w") as archive:
        archive.writestr("a.nc", b"x")
        archive.filelist[0].file_size = 101 * 10**9
    for path, found in ((many, "10,001 members"), (tmp_path / "huge.zip", "101.0 GB")):
        with pytest.raises(InputError, match=f"{path.name}.*{found}.*limits"):
            xcompound.open(path, scratch=tmp_path / "scratch")
    assert not list((tmp_path / "scratch").iterdir())


def test_limits_on_the_time_axis(make, tmp_path):
    with netCDF4.Dataset(tmp_path / "long.nc", "w") as file:
        file.createDimension("time", 10**11)  # which no memory holds
        file.createVariable("time", "f8", "time", chunksizes=[1000]).units = "days since 2000-01-01"
        file.createVariable("tas", "f4", "time", chunksizes=[1000])
    with pytest.raises(InputError, match=r"long\.nc has 100,000,000,000 time steps"):
        xcompound.open(tmp_path / "long.nc")
    stamps = ("time", [0, 1, 1e12], {"units": "days since 2000-01-01"})
    wide = xr.Dataset({"tas": ("time", np.ones(3))}, {"time": stamps})
    for files in ([wide], [make.cmip(), make.cmip(start="9000-01-01")]):
        with pytest.raises(InputError, match=r"file00\d\.nc spans .* beyond the limit"):
            xcompound.open(make.save(*files))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda ds: ds.isel(time=0, drop=True), "no variable over time"),
        (lambda ds: ds.assign_coords(time=range(10)), "holds no dates"),
        (lambda ds: ds.isel(time=slice(0)), "0 time steps"),
        (lambda ds: ds.isel(time=slice(None, None, 3)), "neither daily nor monthly"),
        (lambda ds: xr.Dataset(), "holds no data"),
    ],
)
def test_files_without_a_series(make, change, cause):
    with pytest.raises(InputError, match=f"file000.nc.*{cause}"):
        xcompound.open(make.save(change(make.cmip())))

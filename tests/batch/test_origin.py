"""Inputs that change during a run, or between two, on a disk or behind a URL."""

import os
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import xarray as xr
import zarr

from xcompound import InputError, SettingError
from xcompound.batch.scheduling import cluster, execution
from xcompound.batch.stores import identity


@pytest.fixture
def months(coast):
    return coast[["tasmax"]].isel(lon=[2, 3]).compound.monthly()


@pytest.fixture
def after_a_tile(monkeypatch):
    """Return a function that has something done once, when the first tile is written."""

    def arrange(action):
        compute, waiting = execution.compute_tile, [action]

        def tile(*arguments):
            result = compute(*arguments)
            if waiting:
                waiting.pop()()
            return result

        monkeypatch.setattr(cluster, "CPU_COUNT", 1)
        monkeypatch.setattr(execution, "compute_tile", tile)

    return arrange


@pytest.mark.parametrize("opened", [False, True])
def test_a_store_that_is_moved_away_and_back(run, months, out, after_a_tile, opened):
    source, away = out.with_name("in.zarr"), out.with_name("away")
    months.chunk(lat=1).to_zarr(source, zarr_format=2)
    weather = xr.open_zarr(source) if opened else source
    after_a_tile(partial(source.rename, away))
    with pytest.raises(InputError, match=r"in\.zarr was changed, moved or deleted"):
        run("sti", weather, out, tile_cells=2)
    assert list(out.parent.iterdir()) == [away]
    away.rename(source)
    assert run("sti", weather, out, tile_cells=2).computed == 2
    xr.testing.assert_equal(xr.open_zarr(out).sti, months.compound.sti())


def test_a_chunk_that_is_purged_during_an_extension(run, months, out, after_a_tile, contents):
    run("sti", months.sel(time=slice("2002")), out, tile_cells=2)
    before = contents(out)
    months.chunk(lat=1).to_zarr(source := out.with_name("in.zarr"), zarr_format=2)
    after_a_tile((source / "tasmax/0.1.0").unlink)
    with pytest.raises(InputError, match="nothing is published"):
        run(None, source, out, extend=True)
    assert contents(out) == before


def test_the_file_of_a_loaded_dataset_may_go(run, months, out, after_a_tile):
    months.to_netcdf(source := out.with_name("in.nc"))
    after_a_tile(source.unlink)
    assert run("sti", xr.load_dataset(source), out).outcome == "written"


class Bucket(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def list_directory(self, path):
        self.send_error(404)


@pytest.fixture
def web(tmp_path):
    """Return the URL of `tmp_path` on a loopback server that lists no folders."""
    pytest.importorskip("aiohttp")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Bucket, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_store_on_a_web_server_and_a_change_of_its_values(run, months, out, web):
    source = out.with_name("in.zarr")
    months.to_zarr(source, zarr_format=2, encoding={"tasmax": {"compressors": None}})
    os.utime(source / "tasmax/0.0.0", (0, 0))
    run("sti", f"{web}/in.zarr", out)
    xr.testing.assert_equal(xr.open_zarr(out).sti, months.compound.sti())
    assert run("sti", f"{web}/in.zarr", out).outcome == "unchanged"
    zarr.open_array(source / "tasmax", mode="r+")[5] = 1
    with pytest.raises(SettingError, match="other versions of the inputs"):
        run("sti", f"{web}/in.zarr", out)


def test_the_address_of_a_download_may_expire(run, months, out, web, after_a_tile):
    months.to_netcdf(source := out.with_name("in.nc"))
    os.utime(source, (0, 0))
    after_a_tile(source.unlink)
    run("sti", f"{web}/in.nc", out, tile_cells=2)
    xr.testing.assert_equal(xr.open_zarr(out).sti, months.compound.sti())


def test_a_run_that_kept_no_versions_goes_on(run, interrupted, months, out, web, monkeypatch):
    months.to_netcdf(source := out.with_name("in.nc"))
    os.utime(source, (0, 0))
    with monkeypatch.context() as patch:
        patch.setattr(identity, "of_versions", lambda files: None)
        interrupted("sti", f"{web}/in.nc", out, tile_cells=1)
    assert run("sti", f"{web}/in.nc", out).computed == 2
    assert run("sti", f"{web}/in.nc", out).outcome == "unchanged"


def test_a_member_of_an_archive_is_known_by_its_content(tmp_path):
    def write(content):
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.writestr("a.nc", content)

    write("rain")
    stamped = identity.stamp(f"zip://a.nc::{tmp_path}/a.zip")
    assert not stamped.has_changed()
    write("snow")
    assert stamped.has_changed()

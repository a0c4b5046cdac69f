"""Scratch in an object store, for a run and for the accessor."""

import gc
import subprocess
import sys
import time
from contextlib import ExitStack

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import xcompound
from xcompound import SettingError
from xcompound.chunking import tiles, transposing
from xcompound.chunking.layouts import Cut
from xcompound.chunking.pieces import ScratchError, read_pieces, write_pieces
from xcompound.storage.urls import as_place

VALUES = np.random.default_rng(0).random((12, 8), "f4")


@pytest.fixture
def url(s3, monkeypatch):
    """Return the scratch URL of the accessor, through which even the smallest arrays go."""
    monkeypatch.setattr(transposing, "_HELD_VALUES", 0)
    monkeypatch.setattr(transposing, "_SLAB_VALUES", 1)
    settings = {"xcompound.scratch": f"{s3.root}/tmp", "xcompound.storage_options": s3.options}
    with dask.config.set(settings):
        yield f"{s3.root}/tmp"


def transposed():
    return transposing.rechunked(da.from_array(VALUES, chunks=(3, -1)), ((12,), (4, 4)))


def test_a_piece_takes_one_request_once_the_table_is_known(server, s3):
    values = np.random.default_rng(0).random((2, 3000), "f4")
    path = as_place("scratch", f"{s3.root}/a.slab", s3.options)
    write_pieces(path, values, Cut(((0, 2), tuple(range(0, 3001, 2)))))  # a long table
    read_pieces([path], (slice(0, 2), slice(0, 2)))
    requests = server.on("a.slab", None)
    tile = read_pieces([path], (slice(0, 2), slice(8, 10)))
    np.testing.assert_array_equal(tile.values, values[:, 8:10])
    assert requests.seen == 1
    with pytest.raises(ScratchError, match="cannot see"):
        read_pieces([path.parent / "absent.slab"], (slice(0, 2), slice(0, 2)))


def test_a_run_resumes_from_its_copies_in_a_bucket(server, s3, run, interrupted, heat, out):
    options = {"scratch": s3.root, "storage_options": s3.options, "tile_cells": 1}
    interrupted("sti", heat.chunk(time=999), out, **options)
    assert [name for name in s3.names() if name.endswith(".slab")]
    copies = server.on(r"PUT .*\.slab", None)
    run("sti", heat.chunk(time=999), out, **options)
    xr.testing.assert_equal(xr.open_zarr(out).sti, heat.compound.sti())
    assert (copies.seen, s3.names()) == (0, [])


def test_the_accessor_copies_to_a_bucket_and_clears_it(server, s3, url):
    copies = server.on(r"PUT .*/tmp/.*\.slab", None)
    np.testing.assert_array_equal(transposed().compute(), VALUES)
    gc.collect()
    assert (copies.seen, s3.names()) == (4, [])


def test_a_bucket_that_refuses_shows_no_secret(server, s3, url):
    server.on(r"PUT .*\.slab", 403)
    with pytest.raises(SettingError, match=r"scratch folder s3://.*No, \*\*\*") as caught:
        transposed().compute(scheduler="sync")
    assert s3.options["token"] not in str(caught.getrepr(style="native"))


@pytest.fixture
def apart(s3, tmp_path):
    """Return a client of two workers, each of which has an empty disk in place of `tmp_path`."""
    private = ["unshare", "-rm", "sh", "-c"]
    mount = f"mount -t tmpfs tmpfs {tmp_path} && mkdir $TMPDIR"
    if sys.platform != "linux" or subprocess.run([*private, mount], check=False).returncode:
        pytest.skip("needs mount namespaces")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        cluster = stack.enter_context(LocalCluster(n_workers=0, **loopback))
        client = stack.enter_context(Client(cluster))
        worker = f"{sys.executable} -m dask worker {cluster.scheduler_address} --host 127.0.0.1"
        worker += " --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 1"
        for _ in range(2):
            command = [*private, f"{mount} && exec {worker}"]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.mark.slow
def test_workers_that_share_no_disk(server, s3, apart, url, run, tmp_path, monkeypatch):
    weather = xcompound.synthetic_weather((1991, 2003), (6, 8))[["tasmax"]]
    # The long file is read by ranges, and the short one is downloaded.
    for name, years in {"a": slice("2002"), "b": slice("2003", None)}.items():
        encoding = {"tasmax": {"zlib": True, "chunksizes": (365, 6, 8)}}
        weather.sel(time=years).to_netcdf(tmp_path / "part.nc", encoding=encoding)
        s3.system.put_file(str(tmp_path / "part.nc"), f"{s3.path}/in/{name}.nc")
    expected = weather.compound.sti()
    options = {"storage_options": s3.options, "tile_cells": 12}
    copies = server.on(r"PUT .*/tmp/.*\.slab", None)

    with pytest.raises(SettingError, match=r"cannot see the scratch file.*share"):
        run("sti", weather.chunk(time=999), s3.out, scratch=tmp_path / "node", **options)
    run("sti", f"{s3.root}/in/*.nc", s3.out, scratch=url, overwrite=True, **options)
    xr.testing.assert_equal(s3.open().sti, expected)
    assert copies.seen
    assert not any(apart.run(lambda: list(tmp_path.rglob("*.nc"))).values())

    copies.seen = 0
    monkeypatch.setattr(tiles, "_TILE_VALUES", 12 * weather.sizes["time"])
    with dask.config.set({"array.chunk-size": "400kB"}):
        opened = xcompound.open(f"{s3.root}/in/*.nc", storage_options=s3.options)
    np.testing.assert_array_equal(opened.compound.sti(), expected)
    assert copies.seen > 2
    for _ in range(600):
        if not (left := [name for name in s3.names() if name.startswith("tmp/")]):
            break
        time.sleep(0.05)
    assert not left

    weather.to_zarr(tmp_path / "private.zarr", zarr_format=2)
    with pytest.raises(xcompound.InputError, match="cannot see the input"):
        run("sti", tmp_path / "private.zarr", f"{s3.root}/sea.zarr", scratch=url, **options)

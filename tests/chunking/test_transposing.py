import gc
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st

from xcompound import SettingError, XCompoundWarning
from xcompound.chunking import clusters, layouts, scratch, tiles, transposing
from xcompound.chunking.transposing import rechunked

VALUES = np.random.default_rng(0).random((12, 8), "f4")
TILES = ((12,), (2, 2, 2, 2))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Return the scratch folder, through which even the smallest arrays go."""
    monkeypatch.setattr(transposing, "_HELD_VALUES", 0)
    monkeypatch.setattr(transposing, "_SLAB_VALUES", 1)
    gc.disable()  # files must not wait for it
    with dask.config.set({"xcompound.scratch": tmp_path / "scratch"}):
        yield tmp_path / "scratch"
    gc.enable()


def slabs(values=VALUES):
    return da.from_array(values, chunks=(3, -1))


def is_staged(lazy):
    return any(name.startswith("read-tile") for name in lazy.dask.layers)


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("It never came true.")


def is_empty(folder):
    return not os.listdir(folder)


def fail(tile):
    raise ZeroDivisionError


@given(st.data())
def test_any_chunks_become_any_others(tmp_path_factory, data):
    shape = data.draw(st.lists(st.integers(1, 9), min_size=2, max_size=3))

    def chunks(edges):
        return tuple(tuple(np.diff([0, *sorted(edges(size)), size]).tolist()) for size in shape)

    old = chunks(lambda size: data.draw(st.lists(st.integers(0, size), max_size=6)))
    new = chunks(lambda size: data.draw(st.sets(st.integers(1, size))) - {size})
    values = np.arange(np.prod(shape), dtype="f4").reshape(shape)
    values[values < data.draw(st.integers(0, values.size))] = np.nan
    folder = tmp_path_factory.mktemp("scratch")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layouts, "_MOST_READS", data.draw(st.sampled_from([2, 4, 512])))
        patch.setattr(transposing, "_SLAB_VALUES", data.draw(st.integers(1, 99)))
        lazy = transposing._transposed(da.from_array(values, chunks=old), new, folder)
    assert lazy.chunks == new
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), values, strict=True)
    assert is_empty(folder)


def test_only_large_transposes_go_through_scratch():
    def staged(cells, chunks):
        array = da.ones((10_950, cells), chunks=chunks, dtype="f4")
        return is_staged(rechunked(array, ((10_950,), (500,) * (cells // 500))))

    assert staged(15_000, (365, -1))
    assert not staged(1500, (365, -1))
    assert not staged(15_000, (365, 1000))
    assert not staged(15_000, (-1, 5000))
    with dask.config.set({"xcompound.scratch": False}):
        assert not staged(15_000, (365, -1))


def test_the_accessor_gives_the_bits_of_numpy(weather, folder, monkeypatch, no_compute, tmp_path):
    monkeypatch.setattr(tiles, "_TILE_VALUES", 2 * weather.sizes["time"])
    with no_compute():
        lazy = weather.chunk(time=3000).compound.scdhi()
    assert is_staged(lazy.data)
    assert not folder.exists()
    lazy.to_zarr(tmp_path / "out.zarr", consolidated=False)
    assert is_empty(folder)
    stored = xr.open_zarr(tmp_path / "out.zarr", consolidated=False).scdhi
    np.testing.assert_array_equal(stored, weather.compound.scdhi(), strict=True)


def test_a_result_is_computed_twice_in_part_and_after_pickling(folder):
    lazy = rechunked(slabs(), TILES)
    assert lazy.name == rechunked(slabs(), TILES).name
    for one in (lazy, lazy, pickle.loads(pickle.dumps(lazy)), lazy.persist()):
        np.testing.assert_array_equal(one, VALUES)
        np.testing.assert_array_equal(one[5:, 3], VALUES[5:, 3])
        assert is_empty(folder)


def test_a_part_reads_only_the_chunks_that_it_overlaps(folder):
    read = []
    source = da.from_array(VALUES, chunks=(3, 4))
    source = source.map_blocks(lambda chunk: read.append(1) or chunk, meta=source._meta)
    rechunked(source, TILES)[:, 0].compute()
    assert len(read) == 4


def test_tiles_of_one_variable_do_not_pile_up_before_the_next(folder):
    """It relies on the order in which dask takes its tasks."""
    values = np.arange(12 * 40.0).reshape(12, 40)
    a, b, c = (rechunked(slabs(values + n), ((12,), (1,) * 40)) for n in range(3))
    held = []

    def count(key, result, graph, state, worker):
        held.append(sum(getattr(one, "shape", 0) == (12, 1) for one in state["cache"].values()))

    with Callback(posttask=count):
        (a * 2 + b + c).sum(axis=0).compute(scheduler="sync")
    assert 1 < max(held) <= 6


def test_the_tiles_of_a_very_large_array_share_their_turns(folder, monkeypatch):
    monkeypatch.setattr(transposing, "_MOST_LINKS", 8)
    lazy = rechunked(slabs(), TILES)  # 4 slabs and 4 tiles
    assert sum(key[0].startswith("await-turn") for key in lazy.dask) == 2
    np.testing.assert_array_equal(lazy, VALUES)


def test_what_an_error_left_is_removed_before_the_next_transposition(folder):
    lazy = rechunked(slabs(), TILES)
    with pytest.raises(ZeroDivisionError):
        lazy.map_blocks(fail, meta=lazy._meta).compute(scheduler="sync")
    rechunked(slabs(), TILES)
    assert is_empty(folder)
    np.testing.assert_array_equal(lazy, VALUES)


def test_an_error_that_ends_the_process_leaves_nothing(tmp_path):
    script = """
import os, pathlib, sys, dask.array as da
from xcompound.chunking.transposing import _transposed
lazy = _transposed(da.ones((12, 8), chunks=(3, 8)), ((12,), (4, 4)), pathlib.Path(sys.argv[1]))
lazy.map_blocks(lambda tile: print(os.listdir(sys.argv[1])) or 1 / 0, meta=lazy._meta).compute()
"""
    ended = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert "ZeroDivisionError" in ended.stderr
    assert ".slab" in ended.stdout
    assert is_empty(tmp_path)


def test_full_scratch(folder, monkeypatch):
    write = transposing.write_pieces

    def full(path, values, pieces):
        write(path, values, pieces)
        if pieces.edges[0][0] == 6:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(transposing, "write_pieces", full)
    with pytest.raises(SettingError, match=r"scratch folder .* No space left.*xcompound\.scratch"):
        rechunked(slabs(), TILES).compute()
    wait_until(lambda: scratch.remove_abandoned() or is_empty(folder))


def test_scratch_that_is_purged_meanwhile(folder):
    lazy = rechunked(slabs(), TILES)

    def purge(tile):
        for file in folder.iterdir():
            file.unlink()
        return tile

    with pytest.raises(SettingError, match="Reading from scratch failed"):
        lazy.map_blocks(purge, meta=lazy._meta).compute(scheduler="sync")


@pytest.mark.parametrize("wrong", [True, 3])
def test_scratch_must_be_a_folder(folder, wrong):
    with dask.config.set({"xcompound.scratch": wrong}), pytest.raises(SettingError, match="path"):
        rechunked(slabs(), TILES)


def test_what_a_killed_process_left_is_removed(folder, tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        ended.wait()
    prefix = scratch.own_prefix(tmp_path)
    left = scratch.new_file(folder, prefix.replace(f"-{os.getpid()}-", f"-{ended.pid}-"))
    others = {scratch.new_file(folder, one) for one in (prefix, f"xcompound-far-{ended.pid}-")}
    assert left.exists()
    rechunked(slabs(), TILES).compute()
    assert set(folder.iterdir()) == others


def test_a_cluster_removes_its_files(folder, client):
    lazy = rechunked(slabs(), TILES)
    seen = lazy.map_blocks(lambda tile: tile * 0 + len(os.listdir(folder)), meta=lazy._meta)
    assert seen.min().compute() >= 4
    wait_until(lambda: is_empty(folder))
    with pytest.raises(ZeroDivisionError):
        lazy.map_blocks(lambda tile: 1 // 0, meta=lazy._meta).compute()
    wait_until(lambda: is_empty(folder))
    kept = rechunked(slabs(), TILES).persist()  # the lazy array itself is gone
    np.testing.assert_array_equal(kept, VALUES)
    wait_until(lambda: is_empty(folder))


def test_a_cluster_holds_back_the_reads(folder, client):
    """It relies on a private mark of dask's tasks."""
    kept = rechunked(slabs(), TILES).persist()
    kept.compute()

    def marks(dask_scheduler, name=kept.name):
        tasks = dask_scheduler.tasks
        return [dask_scheduler.is_rootish(tasks[key]) for key in tasks if key[0] == name]

    assert client.run_on_scheduler(marks) == [True] * 4


def test_a_folder_that_the_scheduler_cannot_see(folder, client):
    # Each process finds a folder of its own under this name.
    if not Path("/proc/self/cwd").exists():
        pytest.skip("needs /proc")
    folder.mkdir()
    before = client.run(os.getcwd)
    client.run(os.chdir, folder)
    try:
        with dask.config.set({"xcompound.scratch": "/proc/self/cwd"}):
            lazy = rechunked(slabs(), TILES)
        with pytest.raises(SettingError, match="is not shared"):
            lazy.compute()
    finally:
        # Other tasks outlast the one that fails, and need the name to mean the same until they end.
        wait_until(
            lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values())
        )
        for worker, place in before.items():
            client.run(os.chdir, place, workers=[worker])
    wait_until(lambda: is_empty(folder))


def test_a_cluster_of_several_machines_needs_a_named_folder(folder, client, monkeypatch):
    assert not clusters.may_span_machines()
    monkeypatch.setattr(client, "scheduler_info", lambda: {"address": "tcp://head.invalid:8786"})
    assert is_staged(rechunked(slabs(), TILES))
    with (
        dask.config.set({"xcompound.scratch": None}),
        pytest.warns(XCompoundWarning, match="share"),
    ):
        assert not is_staged(rechunked(slabs(), TILES))

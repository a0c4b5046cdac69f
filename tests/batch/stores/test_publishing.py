"""What a kill leaves in an object store, after any one change. fsspec's memory stands for it."""

import json

import pytest
import xarray as xr
from fsspec.implementations.memory import MemoryFileSystem
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from xcompound import InputError, SettingError, XCompoundError
from xcompound.batch.stores import identity, publishing
from xcompound.batch.stores.store import open_finished, read_record
from xcompound.storage.urls import as_place

BASELINE = {"baseline": (1991, 2001)}


@pytest.fixture
def states(memory, monkeypatch):
    """Return a function that makes a call, and gives the objects after each change it makes."""

    def record(call):
        found = []

        def noting(change):
            def changed(self, *args, **kwargs):
                change(self, *args, **kwargs)
                if any(isinstance(path, str) and "/out.zarr/" in path for path in args):
                    found.append({n: one for n, one in memory.objects().items() if "lock" not in n})

            return changed

        with monkeypatch.context() as patch:
            patch.setattr("xcompound.storage.places._THREADS", 1)
            for name in ("pipe_file", "cp_file", "rm_file"):
                patch.setattr(MemoryFileSystem, name, noting(getattr(MemoryFileSystem, name)))
            call()
        return found

    return record


def opened(state):
    files = {n[9:]: cpu.Buffer.from_bytes(b) for n, b in state.items() if n[:9] == "out.zarr/"}
    try:
        return xr.open_zarr(MemoryStore(files), chunks=None).load()
    except FileNotFoundError:
        return None


def restore(memory, state):
    memory.system.rm(memory.path, recursive=True)
    memory.system.pipe({f"{memory.path}/{name}": content for name, content in state.items()})


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_an_overwrite_shows_the_old_store_or_none_or_the_new(
    run, memory, states, heat, zarr_format
):
    def overwrite():
        run("sti", heat, memory.out, window=7, overwrite=True, zarr_format=zarr_format)

    run("sti", heat, memory.out, zarr_format=zarr_format)
    old, seen = memory.open(), states(overwrite)
    new, whole = memory.open(), memory.objects()
    xr.testing.assert_equal(new.sti, heat.compound.sti(window=7))
    kinds = [
        "none" if one is None else "old" if one.equals(old) else "new" if one.equals(new) else "?"
        for one in map(opened, seen)
    ]
    assert kinds == sorted(kinds, key=["old", "none", "new"].index)
    for state in (seen[3], seen[-6], seen[-2]):
        restore(memory, state)
        run("sti", heat, memory.out, window=7, zarr_format=zarr_format)
        assert memory.objects() == whole


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_an_extension_shows_the_old_store_or_the_new(run, memory, states, heat, zarr_format):
    run("sti", heat.sel(time=slice("2002")), memory.out, zarr_format=zarr_format, **BASELINE)
    old, seen = memory.open(), states(lambda: run(None, heat, memory.out, extend=True))
    new, whole = memory.open(), memory.objects()
    xr.testing.assert_equal(new.sti, heat.compound.sti(**BASELINE))
    # All others are written again as they were.
    distinct = {str(sorted(state.items())): state for state in seen}.values()
    assert len(distinct) > 4
    for state in distinct:
        # In format 2 xarray takes the root's attributes from a file of their own, and we do not.
        restore(memory, state)
        record, found = read_record(as_place("output", memory.out)), opened(state)
        whose = old if record == json.loads(old.xcompound_run) else new
        xr.testing.assert_identical(found.sti, whose.sti)
    restore(memory, list(distinct)[-2])
    run(None, heat, memory.out, extend=True)
    assert memory.objects() == whole


def test_what_appears_in_the_output_meanwhile_is_kept(run, memory, states, heat, monkeypatch):
    restore(memory, states(lambda: run("sti", heat, memory.out))[5])
    with pytest.raises(InputError, match="unfinished"):
        open_finished(memory.out)
    publish = publishing.publish

    def late(*args):
        memory.system.pipe_file(f"{memory.out}/thesis.tex", b"years of work")
        publish(*args)

    monkeypatch.setattr(publishing, "publish", late)
    for _ in range(2):
        with pytest.raises(SettingError, match="not the output of a run"):
            run("sti", heat, memory.out, overwrite=True)
    assert memory.objects("out.zarr/")["thesis.tex"] == b"years of work"


def test_neighbours_are_left_alone(run, memory, heat):
    others = {"out1.zarr/a": b"1", "out[12].zarr2/a": b"2", "out[12].zarr.unfinished/a": b"3"}
    memory.system.pipe({f"{memory.path}/{name}": content for name, content in others.items()})
    for window in (5, 7):
        run("sti", heat, f"{memory.root}/out[12].zarr/", window=window, overwrite=True)
    assert others.items() <= memory.objects().items()


def test_a_chunk_that_is_lost_during_a_run_is_noticed(run, memory, heat, monkeypatch):
    from xcompound.batch.scheduling import execution

    def losing(*args, compute=execution.compute_tile):
        result = compute(*args)
        memory.system.rm(f"{memory.path}/*/*/draft/sti/c/0/0/0")
        return result

    with monkeypatch.context() as patch:
        patch.setattr(execution, "compute_tile", losing)
        with pytest.raises(XCompoundError, match="1 finished tiles have gone"):
            run("sti", heat, memory.out)
    assert run("sti", heat, memory.out).computed == 1


def test_another_reading_is_compared(run, interrupted, memory, heat, monkeypatch, capsys):
    early, options = heat.sel(time=slice("2002")), {"tile_cells": 1, "zarr_format": 2, **BASELINE}
    interrupted("sti", early, memory.out, **options)
    monkeypatch.setattr(identity, "READING", 98)
    assert run("sti", early, memory.out, progress=True, **options).computed == 2
    monkeypatch.setattr(identity, "READING", 99)
    run(None, heat, memory.out, extend=True, progress=True)
    assert capsys.readouterr().err.count("Comparing tiles with stored values: 1 of") == 2
    xr.testing.assert_equal(open_finished(memory.out).sti, heat.compound.sti(**BASELINE))

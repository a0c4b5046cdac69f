"""Kills, write errors, rival runs and outputs that are in the way."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
import zarr

from xcompound import SettingError, XCompoundError
from xcompound.batch.scheduling.cluster import local_client
from xcompound.batch.stores import publishing
from xcompound.batch.stores.locks import locked
from xcompound.batch.stores.store import open_finished
from xcompound.batch.stores.workspace import workspace_of


@pytest.fixture
def split(coast):
    return coast[["pr", "tasmax"]].isel(lon=[3, 2, 1]).chunk(time=1000)


@pytest.fixture
def undisturbed(run, contents, tmp_path):
    def make(*args, **kwargs):
        run(*args, tmp_path / "undisturbed.zarr", **kwargs)
        return contents(tmp_path / "undisturbed.zarr")

    return make


def test_a_rerun_does_only_the_unfinished_tiles(
    run, interrupted, split, out, contents, undisturbed
):
    interrupted("sti", split, out, tile_cells=1)
    (draft,) = workspace_of(out).glob("run-*/draft")
    for unfinished in (out, workspace_of(out), draft):
        with pytest.raises((FileNotFoundError, zarr.errors.GroupNotFoundError)):
            xr.open_zarr(unfinished)
    with pytest.raises(XCompoundError, match="unfinished"):
        open_finished(out)
    report = run("sti", split, out)
    assert (report.computed, report.tiles) == (4, 6)
    assert report.status.cells.sum() == 6
    assert contents(out) == undisturbed("sti", split, tile_cells=1)
    assert run("sti", split, out).outcome == "unchanged"


@pytest.mark.parametrize("failing", ["variable-0-0-0-0-0.slab", "sti/c/1/1/0", "sti/status/c/0/1"])
def test_a_write_error(run, split, out, contents, undisturbed, monkeypatch, failing):
    def full(path, mode="r", *args, **options):
        if failing in str(path) and "w" in mode:
            with open_file(path, "w") as file:
                file.write("half")
            raise OSError(28, "No space left on device")
        return open_file(path, mode, *args, **options)

    with monkeypatch.context() as patch:
        open_file = Path.open
        patch.setattr(Path, "open", full)
        with pytest.raises(XCompoundError, match="No space left"):
            run("sti", split, out, tile_cells=1)
    assert not out.exists()
    run("sti", split, out, tile_cells=1)
    assert contents(out) == undisturbed("sti", split, tile_cells=1)


def test_files_lost_between_runs_are_made_again(
    run, interrupted, split, out, contents, undisturbed
):
    interrupted("sti", split, out, tile_cells=1)
    (chunk,) = workspace_of(out).glob("run-*/draft/sti/c/0/0/0")
    chunk.write_bytes(b"")
    (copy,) = workspace_of(out).glob("scratch/run-*/variable-0-0-0-0-0.slab")
    copy.unlink()
    assert run("sti", split, out).computed == 5
    assert contents(out) == undisturbed("sti", split, tile_cells=1)


def test_surviving_workers_cannot_reach_the_next_run(
    run, interrupted, split, out, contents, undisturbed, monkeypatch
):
    survivors = interrupted("sti", split.compute(), out, tile_cells=1, window=5)
    (draft,) = workspace_of(out).glob("run-*/draft")
    opened = zarr.open_array(draft / "sti", mode="r+")  # one was in the middle of its task

    def haunt():
        opened[:] = 9
        for task in survivors:
            with suppress(XCompoundError, OSError, ValueError):
                task()

    publish = publishing.publish
    with monkeypatch.context() as patch:
        patch.setattr(publishing, "publish", lambda *args: (haunt(), publish(*args)))
        run("sti", split, out, tile_cells=1, overwrite=True)
    haunt()
    assert contents(out) == undisturbed("sti", split, tile_cells=1)


def test_a_killed_worker(run, split, out, contents, undisturbed, tmp_path):
    flag = str(tmp_path / "killed")

    def fatal(block, block_id=None):
        if block_id == (0, 1, 1) and not os.path.exists(flag):
            open(flag, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    lazy = split.tasmax.compute().chunk(lat=1, lon=1)
    data = lazy.copy(data=lazy.data.map_blocks(fatal, meta=lazy.data._meta)).to_dataset()
    with local_client(1, "1GB") as client:
        run("sti", data, out, tile_cells=1)
        assert os.path.exists(flag)
        assert "127.0.0.1" in client.dashboard_link
    assert contents(out) == undisturbed("sti", data, tile_cells=1)


def test_a_killed_run(run, coast, out, contents, undisturbed, tmp_path):
    archive = tmp_path / "archive"
    archive.mkdir()
    wide = coast[["tasmax"]].isel(lon=[2, 3] * 5).assign_coords(lon=range(10))
    for year, part in wide.groupby("time.year"):
        part.to_netcdf(archive / f"{year}.nc")
    command = [sys.executable, "-m", "xcompound", "run", "sti", "-i", archive, "-o", out]
    process = psutil.Popen([*command, "--workers=1", "--tile-cells=1"], stderr=subprocess.DEVNULL)
    try:
        while len(list(workspace_of(out).glob("run-*/tile-*.json"))) < 2:
            assert process.poll() is None
            time.sleep(0.01)
    finally:
        family = [process, *process.children(recursive=True)]
        for member in family:
            member.suspend()
        try:
            with pytest.raises(SettingError, match="Another run is writing"):
                run("sti", archive, out, overwrite=True)
        finally:
            for member in family:
                member.kill()
            process.wait()
    assert not out.exists()
    report = run("sti", archive, out, tile_cells=1)
    assert 0 < report.computed <= report.tiles - 2
    assert contents(out) == undisturbed("sti", archive, tile_cells=1)


def test_a_lock_is_released_and_leaves_nothing(run, split, out):
    with locked(out, print):
        for _ in range(2):
            with pytest.raises(SettingError, match="Another run"):
                run("sti", split, out)
    assert not list(out.parent.iterdir())


@pytest.mark.parametrize("finished", [True, False])
def test_other_inputs_or_settings_need_overwrite(run, interrupted, split, out, contents, finished):
    (run if finished else interrupted)("sti", split, out, tile_cells=2)
    before = contents(out.parent)
    warmer = split.assign(tasmax=split.tasmax.copy(data=split.tasmax.data + 1))
    for names, data, options, what in [
        ("sti", split, {"window": 7}, "settings"),
        (["sti", "spi"], split, {}, "settings"),
        ("sti", warmer, {}, "inputs"),
        ("sti", split, {"period": (1992, 2003)}, "dates"),
        ("sti", split, {"region": (0, 40, 12, 45)}, "reading options"),
    ]:
        with pytest.raises(SettingError, match=f"with other {what}.*--overwrite"):
            run(names, data, out, **options)
    assert contents(out.parent) == before
    run("sti", split, out, window=7, overwrite=True)
    xr.testing.assert_equal(xr.open_zarr(out).sti, split.compound.sti(window=7))


def test_a_file_that_changed_is_another_input(run, coast, out):
    source = out.with_name("weather.zarr")
    coast[["tasmax"]].to_zarr(source, zarr_format=2)
    run("sti", out.parent, out)
    assert run("sti", out.parent, out).outcome == "unchanged"
    zarr.open_array(source / "tasmax", mode="r+")[5] = 1
    with pytest.raises(SettingError, match="other inputs"):
        run("sti", source, out)


@pytest.mark.parametrize("overwrite", [True, False])
def test_a_killed_overwrite_keeps_the_old_store_and_goes_on(
    run, interrupted, split, out, contents, overwrite
):
    run("sti", split, out)
    before = contents(out)
    interrupted("sti", split, out, window=7, overwrite=True, tile_cells=1)
    with pytest.raises(SettingError, match="other settings"):
        run("sti", split, out, window=9)
    assert contents(out) == before
    assert run("sti", split, out, window=7, overwrite=overwrite, tile_cells=1).computed == 4
    xr.testing.assert_equal(xr.open_zarr(out).sti, split.compound.sti(window=7))


@pytest.mark.parametrize("kind", ["folder", "zarr", "nc"])
def test_what_no_run_made_is_never_replaced(run, split, tmp_path, contents, kind):
    path = tmp_path / f"mine.{kind}"
    if kind == "folder":
        path.mkdir()
        (path / "thesis.tex").write_text("years of work")
    else:
        split.to_netcdf(path) if kind == "nc" else split.to_zarr(path, zarr_format=2)
    before = contents(tmp_path)
    with pytest.raises(SettingError, match="not the output of a run"):
        run("sti", split, path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_newer_format_is_refused(run, split, out):
    out.mkdir()
    run("sti", split, out)
    metadata = json.loads((out / "zarr.json").read_text())
    assert metadata["attributes"]["xcompound_store_format"] == 1
    metadata["attributes"]["xcompound_store_format"] = 99
    (out / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(SettingError, match="format version 99"):
        run("sti", split, out, overwrite=True)

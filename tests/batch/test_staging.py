from itertools import chain

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcompound
from xcompound.batch.blocks import Source
from xcompound.batch.scheduling import plan
from xcompound.batch.scheduling.plan import BlockLayout
from xcompound.batch.scheduling.staging import Stage
from xcompound.batch.stores.workspace import workspace_of
from xcompound.chunking import layouts
from xcompound.chunking.land import with_sea
from xcompound.inputs.archives import graph


def staged(folder, variable, slabs, tile):
    tiles = BlockLayout.regular(variable.sizes, tile)
    stage = Stage(folder, "x", variable.sizes, BlockLayout(slabs), tiles)
    first, *later = stage.pending()
    passes = [stage.later_tasks(*one) for one in enumerate(later, start=1)]
    for task in chain(stage.first_tasks(Source("x", variable), ["x"], first), *passes):
        task()
    assert not any(stage.pending())
    return stage


@given(st.data())
def test_any_tile_reads_back(tmp_path_factory, data):
    dims = data.draw(st.permutations(["time", "y", "x", "member"]))
    sizes = {dim: data.draw(st.integers(1, 7)) for dim in dims}
    tile = {dim: data.draw(st.integers(1, sizes[dim])) for dim in "yx"}
    across = {dim: side * data.draw(st.integers(1, 3)) for dim, side in tile.items()}
    periods = sorted({0, sizes["time"], *data.draw(st.sets(st.integers(0, sizes["time"])))})
    slabs = {"time": tuple(periods), **BlockLayout.regular(sizes, across).edges}
    values = np.arange(np.prod([*sizes.values()]), dtype="f8").reshape([*sizes.values()])
    values[values < data.draw(st.integers(0, values.size))] = np.nan
    variable = xr.Variable(dims, values)
    stage = staged(tmp_path_factory.mktemp("scratch"), variable, slabs, tile)
    for region in stage.tiles:
        np.testing.assert_array_equal(with_sea(stage.reader(region)()), variable[region])


def test_a_lost_block_of_a_later_pass_takes_only_its_own_slabs(tmp_path, monkeypatch):
    monkeypatch.setattr(layouts, "_MOST_READS", 2)
    variable = xr.Variable(("time", "cell"), np.arange(16.0).reshape(4, 4))
    stage = staged(tmp_path, variable, {"time": (0, 1, 2, 3, 4)}, {"cell": 1})
    stage.clear(0)
    assert stage.pending() == [[], []]
    (tmp_path / "x-1-1-0.slab").write_bytes(b"cut")
    with pytest.raises(OSError, match=r"x-1-1-0\.slab"):
        stage.reader({"cell": slice(0, 1)})()
    assert stage.pending() == [[(2, 0), (3, 0)], [(1, 0)]]


def test_a_run_of_several_passes_resumes(run, interrupted, coast, out, monkeypatch):
    monkeypatch.setattr(layouts, "_MOST_READS", 3)
    monkeypatch.setattr(plan, "_LEAST_CHUNK", 1)
    split = coast[["tasmax"]].chunk(time=1000)
    interrupted("sti", split, out, tile_cells=1)
    kept = workspace_of(out).glob("scratch/run-*/*.slab")
    assert {file.name.split("-")[2] for file in kept} == {"1"}
    assert run("sti", split, out).computed == 6
    xr.testing.assert_equal(xr.open_zarr(out).sti, coast.compound.sti())


@pytest.mark.parametrize("most_reads", [2, 100])
def test_hours_are_read_once_for_all_that_they_give(run, tmp_path, out, monkeypatch, most_reads):
    monkeypatch.setattr(layouts, "_MOST_READS", most_reads)
    monkeypatch.setattr(plan, "_LEAST_CHUNK", 1)
    rng, places = np.random.default_rng(0), {"latitude": [50.0, 49], "longitude": [0.0, 1, 2]}
    for year in range(2001, 2013):
        hours = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
        values = ("time", *places), rng.normal(285, 5, (hours.size, 2, 3)), {"units": "K"}
        xr.Dataset({"t2m": values}, {"time": hours, **places}).to_netcdf(tmp_path / f"{year}.nc")
    monkeypatch.setattr(graph, "_SMALL_VALUES", 1)
    reads, read = [], graph.compute_block
    monkeypatch.setattr(graph, "compute_block", lambda *a, **k: reads.append(1) or read(*a, **k))
    weather, settings = xcompound.open(tmp_path / "*.nc"), {"pet": "hargreaves", "window": 5}
    expected = weather.compound.eddi(**settings).compute()
    reads.clear()
    run("eddi", tmp_path / "*.nc", out, tile_cells=1, **settings)
    xr.testing.assert_equal(xr.open_zarr(out).eddi, expected)
    assert len(reads) == 12

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from xcompound.batch.scheduling.plan import BlockLayout
from xcompound.batch.scheduling.staging import Stage

VALUES = np.arange(40, dtype="f4").reshape(5, 8)


def staged(folder, values, dims, slabs, tile):
    stage = Stage(folder, "x", dict(zip(dims, values.shape, strict=True)), BlockLayout(slabs))
    stage.create(values.dtype, tile)
    for task, slab in stage.pending():
        stage.stage(task, slab, lambda slab=slab: cut(values, dims, slab))
    assert not stage.pending()
    return stage


def cut(values, dims, region):
    return values[tuple(region.get(dim, slice(None)) for dim in dims)]


def five_cells(folder, values=VALUES):
    slabs = {"time": (0, 5, 8), "cell": (0, 4, 5)}
    return staged(folder, values, ("cell", "time"), slabs, {"cell": 2})


def test_scratch_is_the_zarr_array_that_zarr_itself_reads(tmp_path):
    values = np.where(VALUES < 16, np.nan, VALUES)
    five_cells(tmp_path, values)
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "x")[:, :8], values)


def test_each_slab_is_one_file_and_sea_takes_only_its_index(tmp_path):
    five_cells(tmp_path, VALUES * np.nan)
    assert [file.stat().st_size for file in tmp_path.glob("x/c/*/*")] == [2 * 16] * 4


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
    stage = staged(tmp_path_factory.mktemp("scratch"), values, dims, slabs, tile)
    for region in BlockLayout.regular(sizes, tile):
        np.testing.assert_array_equal(stage.reader(region)(), cut(values, dims, region))


@pytest.mark.parametrize("kept", [None, 8, -1])
def test_scratch_purged_during_a_run_never_reads_as_missing_values(tmp_path, kept):
    stage, shard = five_cells(tmp_path), tmp_path / "x/c/0/1"
    if kept is None:
        shard.unlink()
    else:
        shard.write_bytes(shard.read_bytes()[:kept])
    with pytest.raises(OSError, match="x/c/0/1"):
        stage.reader({"cell": slice(2, 4)})()
    assert [slab for _, slab in stage.pending()] == [{"time": slice(5, 8), "cell": slice(0, 4)}]

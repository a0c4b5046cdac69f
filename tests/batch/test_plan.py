import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xcompound import SettingError
from xcompound.batch.blocks import Stored
from xcompound.batch.scheduling.plan import BlockLayout, make_plan

GB = 10**9


def stored(sizes, **chunk):
    chunks = {dim: np.diff([*range(0, n, chunk.get(dim, n)), n]) for dim, n in sizes.items()}
    return Stored({dim: tuple(lengths.tolist()) for dim, lengths in chunks.items()}, 4)


def test_reads_are_counted_by_the_chunks_that_each_block_touches():
    variable = Stored({"time": (5,), "x": (4, 4, 2)}, 4)
    # Blocks 0-3, 3-6, 6-9 and 9-10 read 4, 8, 6 and 2 of the 10 columns.
    assert variable.reads(BlockLayout.regular({"x": 10}, {"x": 3}).edges) == 2.0
    assert variable.reads(BlockLayout.regular({"x": 10}, {"x": 4}).edges) == 1.0


def test_a_store_chunked_as_tiles_is_read_directly():
    sizes = {"time": 10958, "lat": 160, "lon": 160}
    plan = make_plan(sizes, {"pr": stored(sizes, lat=16, lon=16)}, 400_000, GB)
    assert (plan.tiles.shape, plan.slabs, plan.reads) == ({"lat": 16, "lon": 16}, {}, 1.0)


def test_a_global_archive_split_by_time_is_read_once():
    sizes = {"time": 27394, "lat": 1801, "lon": 3600}
    plan = make_plan(sizes, {"pr": stored(sizes, time=4)}, 2_500_000, 3 * GB)
    assert (plan.reads, plan.scratch) == (1.0, 4 * math.prod(sizes.values()))
    assert plan.memory <= 3 * GB
    assert len(plan.tiles) < 10_000


def test_joined_chunks_leave_room_to_hold_a_slab_twice():
    sizes = {"time": 27394, "lat": 1801, "lon": 3600}
    plan = make_plan(sizes, {"pr": stored(sizes, time=1)}, 2_500_000, GB)
    assert plan.slabs["pr"].shape["time"] == 19  # half a GB, at 25.9 MB a day


@settings(max_examples=200)
@given(st.data())
def test_any_plan_covers_the_cube_within_memory_and_with_few_reads(data):
    sizes = {dim: data.draw(st.integers(1, 60)) for dim in ("time", "y", "x")}
    variables = {
        name: stored(sizes, **{dim: data.draw(st.integers(1, n)) for dim, n in sizes.items()})
        for name in "ab"
    }
    cell_bytes = 40 * sizes["time"]
    largest = max(variable.overhead for variable in variables.values())
    memory = 4 * largest + cell_bytes * data.draw(st.integers(2, 500))
    plan = make_plan(sizes, variables, cell_bytes, memory)
    assert plan.memory <= memory
    assert plan.reads <= 4
    for grid in (plan.tiles, *plan.slabs.values()):
        covered = np.zeros(tuple(sizes.values()), int)
        for block in grid:
            covered[tuple(block.get(dim, slice(None)) for dim in sizes)] += 1
        assert (covered == 1).all()
    for name, slabs in plan.slabs.items():
        assert variables[name].reads(slabs.edges) == 1


def test_slabs_follow_chunks_whose_sides_no_tile_divides():
    sizes = {"time": 28124, "lat": 1801, "lon": 3600}
    plan = make_plan(sizes, {"tas": stored(sizes, time=31, lat=164, lon=328)}, 10**6, GB)
    assert 164 % plan.tiles.shape["lat"]
    assert plan.reads == 1


def test_what_cannot_fit_is_refused():
    sizes = {"time": 10000, "x": 10000}
    with pytest.raises(SettingError, match=r"one chunk of the input needs .* smaller chunks"):
        make_plan(sizes, {"pr": stored(sizes)}, 10**5, 10**8)
    with pytest.raises(SettingError, match=r"A tile .* more memory"):
        make_plan(sizes, {"pr": stored(sizes, x=1)}, 10**9, 10**8)

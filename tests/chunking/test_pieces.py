import math
from itertools import pairwise

import numpy as np
import pytest

from xcompound.chunking.land import Land, with_sea
from xcompound.chunking.layouts import Cut, route, shape_of
from xcompound.chunking.pieces import read_pieces, write_pieces

HALVES = Cut(((0, 50), (0, 20, 40)))
RIGHT = (slice(0, 50), slice(20, 40))
VALUES = np.random.default_rng(0).random((50, 40), "f4")


def read(folder, tile):
    return with_sea(read_pieces([folder / "slab"], tile))


def test_sea_takes_no_room_on_disk_or_in_memory(tmp_path):
    write_pieces(tmp_path / "slab", np.full_like(VALUES, np.nan), HALVES)
    assert (tmp_path / "slab").stat().st_size < 64
    one_cell = read_pieces([tmp_path / "slab"], RIGHT).values
    np.testing.assert_array_equal(one_cell, np.full((50, 1), np.nan, "f4"), strict=True)
    assert read(tmp_path, RIGHT).strides[1] == 0


@pytest.mark.parametrize("dtype", ["f4", ">f4", "f8", "i2", "bool"])
def test_every_bit_comes_back(tmp_path, dtype):
    values = (VALUES * 2).astype(dtype)
    if values.dtype.kind == "f":
        values[::2] = -np.nan
    write_pieces(tmp_path / "slab", values, HALVES)
    tile = read(tmp_path, RIGHT)
    assert tile.astype(dtype).tobytes() == values[RIGHT].tobytes()


@pytest.mark.parametrize("kept", [0, 5, 3000, -9, -1])
def test_a_file_cut_short_is_never_read(tmp_path, kept):
    path = tmp_path / "slab"
    write_pieces(path, VALUES, HALVES)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(OSError, match="damaged or cut short"):
        read_pieces([path], RIGHT)


@pytest.mark.parametrize("dtype", ["f4", ">f4", "f8"])
def test_a_lone_value_at_sea_is_kept(tmp_path, dtype):
    values = np.full(VALUES.shape, np.nan, dtype)
    values[31, 27] = 0
    values[2, 39] = -np.inf
    write_pieces(tmp_path / "slab", values, HALVES)
    tile = read(tmp_path, RIGHT)
    assert tile.astype(dtype).tobytes() == values[RIGHT].tobytes()


def test_a_sea_of_negated_gaps_takes_no_room_either(tmp_path):
    write_pieces(tmp_path / "slab", np.full_like(VALUES, -np.nan), HALVES)
    assert (tmp_path / "slab").stat().st_size < 64
    assert np.isnan(read(tmp_path, RIGHT)).all()


def test_a_tile_needs_all_its_slabs(tmp_path):
    write_pieces(tmp_path / "slab", VALUES, HALVES)
    with pytest.raises(OSError, match="1000 of a tile's 1200 values"):
        read(tmp_path, (slice(0, 60), RIGHT[1]))


def test_reads_grow_in_proportion_to_the_cells():
    """Slabs and tiles of 2**23 values, over 77 years."""
    days, reads = 28_124, {}
    for rows in (36, 360, 3600):
        steps = 2**23 // (rows * 1800)
        slabs = Cut(((*range(0, days, steps), days), (0, rows), (0, 1800)))
        cuts = route(slabs, Cut(((0, days), (*range(0, rows + 1, 12),), (*range(0, 1801, 24),))))
        pieces = [len(a.within(b.box(place))) for a, b in pairwise(cuts) for place in b]
        assert max(pieces) <= 512
        assert max(math.prod(shape_of(cut.box((0, 0, 0)))) for cut in cuts) < 1.5 * 2**23
        reads[rows] = sum(pieces) / rows
    assert reads[3600] < 2 * reads[36]


@pytest.mark.parametrize(("sea", "least", "most"), [(0, 1, 1.01), (60, 0.3, 0.41)])
def test_only_the_land_takes_room(tmp_path, sea, least, most):
    values = np.random.default_rng(0).random((400, 100), "f4")
    values[:, :sea] = np.nan
    write_pieces(tmp_path / "slab", values, Cut(((0, 400), (0, 100))))
    assert least < (tmp_path / "slab").stat().st_size / values.nbytes < most
    tile = read(tmp_path, (slice(0, 400), slice(0, 100)))
    np.testing.assert_array_equal(tile, values, strict=True)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize("cell_axes", [None, 0, 1, 2, 3])
def test_each_piece_of_a_coast_comes_back(tmp_path, order, cell_axes):
    generator = np.random.default_rng(0)
    values = generator.random((12, 12, 12), "f4")
    values[:, generator.random((12, 12)) < 0.6] = np.nan
    values[:5, 3] = np.nan
    values = values.transpose(order)
    pieces = Cut(((0, 5, 12), (0, 3, 4, 12), (0, 7, 12)))
    slab = values if cell_axes is None else Land.of(values, cell_axes)
    write_pieces(tmp_path / "slab", slab, pieces)
    for box in map(pieces.box, pieces):
        np.testing.assert_array_equal(read(tmp_path, box), values[box])


def test_a_stack_keeps_what_only_one_of_its_variables_has(tmp_path):
    values = np.full((2, 6, 4, 5), np.nan, "f4")
    values[0, :, 1, 1:3] = 1
    values[1, 4, 3, 4] = 2
    pieces = Cut(((0, 2), (0, 3, 6), (0, 4), (0, 2, 5)))
    write_pieces(tmp_path / "slab", values, pieces)
    for box in map(pieces.box, pieces):
        np.testing.assert_array_equal(read(tmp_path, box), values[box])

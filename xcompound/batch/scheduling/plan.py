"""How to cut a cube into tiles, and how to read it: a pure function of shapes and memory."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
from dask.utils import format_bytes

from xcompound.batch.blocks import Stored
from xcompound.batch.names import TIME, Key, Region, Sizes
from xcompound.chunking.layouts import Cut
from xcompound.errors import SettingError

TILE_VALUES = 2**22  # a variable's share of a tile: enough work to hide a task's overhead
_MOST_TILES = 4096  # beyond this tiles grow instead, as far as memory lets them
_MOST_READS = 2.0  # staging costs a write and a second read, so up to here it does not pay
# Bytes of a tile's piece of a slab, below which finding it costs more than reading it.
_LEAST_CHUNK = 2**16


@dataclass(frozen=True)
class BlockLayout:
    """Blocks, given by their edges along each dimension."""

    edges: Mapping[str, tuple[int, ...]]

    @classmethod
    def regular(cls, sizes: Sizes, block: Sizes) -> "BlockLayout":
        """Return blocks of one shape, but for the last along each dimension."""
        return cls({dim: (*range(0, sizes[dim], step), sizes[dim]) for dim, step in block.items()})

    @property
    def shape(self) -> dict[str, int]:
        """The largest extent of a block along each dimension."""
        return {dim: int(np.diff(edges).max()) for dim, edges in self.edges.items()}

    def cut(self, sizes: Sizes) -> Cut:
        """Return the blocks of a variable, which are whole along its other dimensions."""
        return Cut(tuple(self.edges.get(dim, (0, size)) for dim, size in sizes.items()))

    def __len__(self) -> int:
        return math.prod(len(edges) - 1 for edges in self.edges.values())

    def __iter__(self) -> Iterator[Region]:
        spans = [[slice(*ends) for ends in pairwise(edges)] for edges in self.edges.values()]
        return (dict(zip(self.edges, block, strict=True)) for block in product(*spans))


@dataclass(frozen=True)
class TilePlan:
    """Tiles, and the slabs in which each variable that needs it is first copied to scratch.

    `memory` is the estimated need of the largest task, `scratch` the size of the copies before
    compression, and `reads` how often the most read variable is read. `bundles` has each series
    that is reduced in slabs, with all that the same tasks copy.
    """

    tiles: BlockLayout
    slabs: Mapping[str, BlockLayout]
    memory: int
    scratch: int
    reads: float
    bundles: Mapping[Key, list[Key]] = field(default_factory=dict)


def make_plan(
    sizes: Sizes,
    stored: Mapping[str, Stored],
    cell_bytes: int,
    memory: int,
    *,
    tile_cells: int | None = None,
    tile: Sizes | None = None,
    staged: bool = False,
) -> TilePlan:
    """Plan tasks that each need at most `memory` bytes, if computing a cell takes `cell_bytes`.

    `sizes` holds time and the dimensions that may be cut. `tile_cells` caps the cells of a tile,
    and `tile` fixes its shape. The number of workers plays no part, so a store does not depend
    on it. With `staged`, variables are copied to scratch even if tiles could read them.
    """
    cells = {dim: size for dim, size in sizes.items() if dim != TIME}
    if tile is None:
        usual = max(TILE_VALUES // sizes[TIME], math.prod(cells.values()) // _MOST_TILES)
        most = max(1, min(tile_cells or usual, memory // cell_bytes))
        tile = _tile_shape(cells, max(stored.values(), key=lambda variable: variable.nbytes), most)
    tiles = BlockLayout.regular(sizes, tile)
    working = math.prod(tiles.shape.values()) * cell_bytes
    slabs = {}
    needs = [working]
    reads = []
    for name, variable in stored.items():
        if (
            staged
            or variable.reads(tiles.edges) > _MOST_READS
            or working + variable.overhead > memory
        ):
            slabs[name] = _slabs(variable, tile, working, variable.slab_room(memory))
            needs.append(variable.overhead + variable.itemsize * _volume(slabs[name].shape))
        else:
            needs.append(variable.overhead + working)
        reads.append(variable.reads(slabs.get(name, tiles).edges))
    if max(needs) > memory:
        what = f"A tile of {dict(tile)}" if working > memory else "Reading one chunk of the input"
        raise SettingError(
            f"{what} needs {format_bytes(max(needs))}, but a worker's thread has "
            f"{format_bytes(memory)} to spare. Give the workers more memory or fewer threads"
            + ("." if working > memory else ", or open the input with smaller chunks.")
        )
    return TilePlan(
        tiles, slabs, max(needs), sum(stored[name].nbytes for name in slabs), max(reads)
    )


def _volume(shape: Sizes) -> int:
    return math.prod(shape.values())


def _tile_shape(cells: Sizes, variable: Stored, most: int) -> dict[str, int]:
    """Start from a stored chunk, and cut its longest side or join it to its neighbours."""
    chunk = {dim: max(variable.chunks.get(dim, [1])) for dim in cells}
    tile = dict(chunk)
    # Short sides first: what they leave over goes to the others. Square tiles are more often sea.
    room = most
    for done, dim in enumerate(sorted(cells, key=chunk.__getitem__)):
        if _volume(tile) > most:
            side = int(room ** (1 / (len(cells) - done)) + 1e-9)
            tile[dim] = _cut(chunk[dim], side, aligned=chunk[dim] < cells[dim])
        room //= tile[dim]
    if tile == chunk:
        for dim in reversed(list(cells)):
            count = _cut(math.ceil(cells[dim] / chunk[dim]), most // _volume(tile), aligned=False)
            tile[dim] = min(cells[dim], count * chunk[dim])
    return tile


def _cut(length: int, most: int, *, aligned: bool) -> int:
    """Return the length of near-equal pieces; if `aligned`, a divisor where one comes close."""
    divisors = (side for side in range(most, most // 2, -1) if aligned and length % side == 0)
    return next(divisors, math.ceil(length / math.ceil(length / most)))


def _slabs(variable: Stored, tile: Sizes, working: int, memory: int) -> BlockLayout:
    """Return slabs of whole stored chunks, so that each is read once."""
    for sides in (tile, dict.fromkeys(tile, 1)):  # narrow chunks are joined, if memory allows
        across = {
            dim: _joined(variable.chunks[dim], side)
            for dim, side in sides.items()
            if dim in variable.chunks
        }
        step_bytes = variable.itemsize * _volume(BlockLayout(across).shape)
        if step_bytes * max(variable.chunks[TIME]) <= memory:
            break
    tile_bytes = variable.itemsize * math.prod(tile[dim] for dim in across)
    steps = min(memory // step_bytes, max(working // 4 // step_bytes, _LEAST_CHUNK // tile_bytes))
    steps = max(steps, *variable.chunks[TIME])
    return BlockLayout({TIME: _joined(variable.chunks[TIME], steps), **across})


def _joined(lengths: tuple[int, ...], longest: int) -> tuple[int, ...]:
    """Return the edges of blocks that each join as many chunks as fit into `longest`."""
    edges = [0]
    for start, stop in pairwise(np.cumsum([0, *lengths]).tolist()):
        if stop - edges[-1] > longest and start > edges[-1]:
            edges.append(start)
    return (*edges, sum(lengths))

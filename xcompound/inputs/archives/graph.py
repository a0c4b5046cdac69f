"""A recipe as dask arrays: one task for each chunk, which reads its own files."""

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from dask.utils import parse_bytes

from xcompound.calendars.bounds import DAY
from xcompound.inputs.archives.pieces import Piece
from xcompound.inputs.archives.reading import Block, FixedBlock, Slab, compute_block
from xcompound.inputs.archives.reduction.accumulation import RESIDUE_MM
from xcompound.inputs.archives.reduction.recipes import Recipe
from xcompound.inputs.archives.series import part_of
from xcompound.inputs.units import is_amount
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

READING_TASK = "open-"  # how the name of a task that reads files begins
_SMALL_VALUES = 2**18  # files below this share a task, up to _SMALL_FILES of them
_SMALL_FILES = 32
_FIXED_STEPS = 33  # the most steps in which a fixed field's values are looked for
_MONTH = 31  # days: the first file may be a February


def lazy_variables(
    recipe: Recipe, steps: range, lengths: Array, sizes: Mapping[Hashable, int]
) -> dict[str | None, xr.Variable]:
    """Return a lazy variable for each role that a recipe makes.

    `steps` numbers the days or months, and `lengths` gives the days in each of them.
    """
    series = recipe.series
    per_day = series.times.size if series.spacing == "sub-daily" else 1
    chunks = _chunks(series.first, sizes, per_day, len(steps))
    values_per_step = per_day * math.prod(chunks[dim] for dim in series.cells)
    edges = _edges(recipe, steps, chunks["time"], values_per_step)
    factors = recipe.factor * lengths.astype(np.float64) ** recipe.days
    methods = list(recipe.methods.values())
    accumulated = series.first.habits.accumulated and is_amount(series.units)
    noise = RESIDUE_MM / abs(recipe.factor) if accumulated else 0
    residue = noise if "pr" in recipe.methods else None
    warn = WarnOnce(f"gaps in {series.first.name}")
    layout = _layout(series.pieces, chunks)
    whole = len(edges) == 2 and all(len(along) == 1 for along in layout.values())
    blocks = [
        Block(
            [source.slab(steps[start:stop], recipe.times, warn) for source in recipe.inputs],
            methods,
            factors[start:stop] if recipe.days else factors[:1],
            residue,
            whole,
        )
        for start, stop in pairwise(edges)
    ]
    pieces = [piece for source in recipe.inputs for piece in source.pieces]
    origins = [(piece.name, piece.role, piece.version) for piece in pieces]
    orders = [sorted(piece.stored.orders.items(), key=str) for piece in pieces]
    settings = methods, recipe.times, factors, residue, steps.start, edges, layout, orders
    token = tokenize(origins, settings)
    stack = _array(blocks, np.diff(edges), layout, str(series.first.name), token)
    dims = series.first.stored.dims
    return {
        role: xr.Variable(("time", *series.cells), stack[number]).transpose(
            *(dims if "time" in dims else ("time", *dims))
        )
        for number, role in enumerate(recipe.methods)
    }


def lazy_fixed(tiles: Sequence[Piece], sizes: Mapping[Hashable, int]) -> xr.Variable:
    """Return a variable that does not change.

    If it has steps, the first that holds values gives it, of some that are spread over its axis.
    """
    first = tiles[0]
    zero = np.zeros(1, int)
    layout = _layout(tiles, _chunks(first, sizes, 1, 1))
    dtype = np.result_type(np.float32, *(tile.stored.variable.dtype for tile in tiles))
    warn = WarnOnce(f"gaps in {first.name}")
    slabs = []
    for share in np.linspace(0, 1, min(first.rows.size, _FIXED_STEPS)):
        parts = [
            part_of(tile, first, tile.rows[[round(share * (tile.rows.size - 1))]], zero, "daily")
            for tile in tiles
        ]
        slabs.append(Slab(first.name, range(1), zero, parts, "", dtype, warn=warn))
    whole = all(len(along) == 1 for along in layout.values())
    block = FixedBlock(slabs, ["mean"], np.ones(1), None, whole)
    origins = [(tile.version, tile.stored.orders) for tile in tiles]
    token = tokenize(first.name, first.role, layout, origins)
    array = _array([block], zero + 1, layout, str(first.name), token)
    return xr.Variable(list(layout), array[0, 0])


def _array(
    blocks: list[Block],
    lengths: Array,
    layout: dict[Hashable, tuple[int, ...]],
    name: str,
    token: str,
) -> da.Array:
    """Return (method, time, *cells). A block's plan is in the graph once, whatever the cells."""
    plans = np.empty(len(blocks), object)
    plans[:] = blocks
    arguments: list[object] = [da.from_array(plans, chunks=1, name=f"plan-{token}"), (1,)]
    for axis, chunks in enumerate(layout.values(), start=2):
        arguments += [da.arange(sum(chunks), chunks=(chunks,)), (axis,)]
    dtype = blocks[0].slabs[0].dtype
    ndim = len(layout) + 2
    array: da.Array = da.blockwise(
        compute_block,
        tuple(range(ndim)),
        *arguments,
        dims=tuple(layout),
        new_axes={0: len(blocks[0].methods)},
        adjust_chunks={1: tuple(lengths.tolist())},
        align_arrays=False,
        name=f"{READING_TASK}{name}-{token}",
        dtype=dtype,
        meta=np.empty((0,) * ndim, dtype),
    )
    return array


def _chunks(
    piece: Piece, sizes: Mapping[Hashable, int], per_day: int, days: int
) -> dict[Hashable, int]:
    """Return dask chunks that are multiples of the file's own, within dask's chunk size.

    The dimension that varies fastest in the file is widened first.
    """
    stored = piece.stored
    dims = stored.dims if "time" in stored.dims else ("time", *stored.dims)
    limits = {**sizes, "time": days}
    chunks = {dim: stored.chunks.get(dim, 1) for dim in dims}
    chunks["time"] = min(math.ceil(chunks["time"] / per_day), days)
    chunk_bytes = parse_bytes(dask.config.get("array.chunk-size"))
    budget = max(chunk_bytes // (8 * per_day), 1)  # packed values are unpacked to float64
    for dim in sorted(dims, key=lambda dim: dim == "time"):
        while chunks[dim] > 1 and math.prod(chunks.values()) > budget:
            chunks[dim] = (chunks[dim] + 1) // 2
    # A stored chunk of hours that two tasks share is inflated by both. So a task takes as many days
    # as dask tolerates, which is a whole month of the global grid in netCDF's default chunks.
    if per_day > 1 and stored.chunks.get("time", 1) > 1:
        itemsize = np.result_type(np.float32, stored.variable.dtype).itemsize
        day_bytes = itemsize * per_day * math.prod(chunks.values()) // chunks["time"]
        tolerated = int(chunk_bytes * dask.config.get("array.chunk-size-tolerance")) // day_bytes
        in_file = max(math.ceil(piece.rows.size / per_day), _MONTH)
        chunks["time"] = min(max(chunks["time"], min(tolerated, in_file)), days)
    for dim in reversed(dims):
        chunks[dim] = min(chunks[dim] * max(budget // math.prod(chunks.values()), 1), limits[dim])
    return chunks


def _layout(
    pieces: Sequence[Piece], chunks: Mapping[Hashable, int]
) -> dict[Hashable, tuple[int, ...]]:
    """Return the lengths of the chunks of cells. Those of a mosaic end where tiles begin."""
    layout = {}
    for dim, size in pieces[0].stored.sizes.items():
        orders = (piece.stored.orders[dim] for piece in pieces if dim in piece.stored.orders)
        starts = {int(np.argmax(order >= 0)) for order in orders}
        edges = [0]
        for start, stop in pairwise(sorted({0, *starts, size})):
            if stop - edges[-1] > chunks[dim]:
                edges += range(start or chunks[dim], stop, chunks[dim])
        layout[dim] = tuple(np.diff([*edges, size]).tolist())
    return layout


def _edges(recipe: Recipe, steps: range, longest: int, values_per_step: int) -> list[int]:
    """Return the edges of the chunks in time: where files begin, and within long files."""
    series = recipe.series
    _, firsts = np.unique(series.owners, return_index=True)
    starts = np.unique(series.stamps[firsts] // DAY)[1:] - steps.start
    is_small = len(steps) * values_per_step <= _SMALL_VALUES
    if series.first.stored.chunks.get("time", 1) == 1 or is_small:
        return _cut(starts, 0, len(steps), longest, values_per_step)
    # A day goes with the file that has its first step, so that no stored chunk is inflated for a
    # single step. Variables may differ by a day in that, so an empty day at either end joins its
    # neighbour.
    first, *later = np.unique(-((recipe.times[0] - series.stamps[firsts]) // DAY)) - steps.start
    last = (series.stamps[-1] - recipe.times[0]) // DAY - steps.start
    start, stop = int(first == 1), len(steps) - int(last == len(steps) - 2)
    inner = _cut(np.array([first, *later]), start, stop, longest, values_per_step)[1:-1]
    return [0, *inner, len(steps)]


def _cut(starts: Array, first: int, end: int, longest: int, values_per_step: int) -> list[int]:
    """Cut the steps from `first` to `end` at the files' `starts`, merging small files."""
    bounds = [first, *starts[(starts > first) & (starts < end)].tolist(), end]
    edges: list[int] = []
    files = 0
    for start, stop in pairwise(bounds):
        files += 1
        if (
            not edges
            or files > _SMALL_FILES
            or (stop - edges[-1]) * values_per_step > _SMALL_VALUES
            or stop - edges[-1] > longest
        ):
            edges += range(start, stop, longest)
            files = 1
    return [*edges, end]

"""A recipe as dask arrays: one task for each chunk, which reads its own files."""

import math
from collections.abc import Hashable, Mapping
from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from dask.utils import parse_bytes

from xcompound.calendars.bounds import DAY
from xcompound.inputs.archives.pieces import Piece
from xcompound.inputs.archives.reading import Block, Part, Slab, compute_block
from xcompound.inputs.archives.reduction.accumulation import RESIDUE_MM
from xcompound.inputs.archives.reduction.recipes import Recipe
from xcompound.inputs.archives.series import Series
from xcompound.inputs.screening import gaps_in
from xcompound.inputs.units import is_amount
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_SMALL_VALUES = 2**18  # files below this share a task, up to _SMALL_FILES of them
_SMALL_FILES = 32


def lazy_variables(
    recipe: Recipe, steps: range, lengths: Array, sizes: Mapping[Hashable, int]
) -> dict[str | None, xr.Variable]:
    """Return each role of a recipe over numbered days or months, which are `lengths` days long."""
    series = recipe.series
    per_day = series.times.size if series.spacing == "sub-daily" else 1
    chunks = _chunks(series.first, sizes, per_day, len(steps))
    values = per_day * math.prod(chunks[dim] for dim in series.cells)
    edges = _edges(series, steps, chunks["time"], values)
    factors = recipe.factor * lengths.astype(np.float64) ** recipe.days
    methods = list(recipe.methods.values())
    noise = (
        RESIDUE_MM / abs(recipe.factor)
        if series.first.habits.accumulated and is_amount(series.units)
        else 0
    )
    residue = noise if "pr" in recipe.methods else None
    warn = WarnOnce(f"gaps in {series.first.name}")
    whole = len(edges) == 2 and all(chunks[dim] == sizes[dim] for dim in series.cells)
    blocks = [
        Block(
            [one.slab(steps[start:stop], recipe.times, warn) for one in recipe.inputs],
            methods,
            factors[start:stop] if recipe.days else factors[:1],
            residue,
            whole,
        )
        for start, stop in pairwise(edges)
    ]
    origins = [(p.name, p.role, p.version) for one in recipe.inputs for p in one.pieces]
    layout = {dim: (sizes[dim], chunks[dim]) for dim in series.cells}
    orders = [sorted(p.stored.orders.items(), key=str) for one in recipe.inputs for p in one.pieces]
    how = methods, recipe.times, factors, residue, steps.start, edges, layout, orders
    stack = _array(blocks, np.diff(edges), layout, str(series.first.name), tokenize(origins, how))
    dims = series.first.stored.dims
    return {
        role: xr.Variable(("time", *series.cells), stack[number]).transpose(
            *(dims if "time" in dims else ("time", *dims))
        )
        for number, role in enumerate(recipe.methods)
    }


def lazy_fixed(piece: Piece, sizes: Mapping[Hashable, int]) -> xr.Variable:
    """Return a variable that does not change, from its first step if it has steps."""
    cells = [dim for dim in piece.stored.dims if dim != "time"]
    chunks = _chunks(piece, sizes, 1, 1)
    zero = np.zeros(1, int)
    gaps = gaps_in(piece.description, piece.role, "daily")
    part = Part(piece.stored, piece.rows[:1], zero, 0, 1, 0, gaps)
    dtype = np.result_type(np.float32, piece.stored.variable.dtype)
    warn = WarnOnce(f"gaps in {piece.name}")
    slab = Slab(piece.name, range(1), zero, [part], "", dtype, warn=warn)
    whole = all(chunks[dim] == sizes[dim] for dim in cells)
    block = Block([slab], ["mean"], np.ones(1), None, whole)
    layout = {dim: (sizes[dim], chunks[dim]) for dim in cells}
    token = tokenize(piece.name, piece.role, piece.version, layout, piece.stored.orders)
    return xr.Variable(cells, _array([block], zero + 1, layout, str(piece.name), token)[0, 0])


def _array(
    blocks: list[Block],
    lengths: Array,
    layout: dict[Hashable, tuple[int, int]],
    name: str,
    token: str,
) -> da.Array:
    """Return (method, time, *cells). A block's plan is in the graph once, whatever the cells."""
    plans = np.empty(len(blocks), object)
    plans[:] = blocks
    arguments: list[object] = [da.from_array(plans, chunks=1, name=f"plan-{token}"), (1,)]
    for axis, (size, chunk) in enumerate(layout.values(), start=2):
        arguments += [da.arange(size, chunks=chunk), (axis,)]
    dtype, ndim = blocks[0].slabs[0].dtype, len(layout) + 2
    array: da.Array = da.blockwise(
        compute_block,
        tuple(range(ndim)),
        *arguments,
        dims=tuple(layout),
        new_axes={0: len(blocks[0].methods)},
        adjust_chunks={1: tuple(lengths.tolist())},
        align_arrays=False,
        name=f"open-{name}-{token}",
        dtype=dtype,
        meta=np.empty((0,) * ndim, dtype),
    )
    return array


def _chunks(
    piece: Piece, sizes: Mapping[Hashable, int], per_day: int, days: int
) -> dict[Hashable, int]:
    """Return chunks of whole stored chunks, grown in the order of storage up to the limit."""
    stored = piece.stored
    dims = stored.dims if "time" in stored.dims else ("time", *stored.dims)
    limits = {**sizes, "time": days}
    chunks = {dim: stored.chunks.get(dim, 1) for dim in dims}
    chunks["time"] = min(math.ceil(chunks["time"] / per_day), days)
    # Packed values are unpacked to float64.
    budget = max(parse_bytes(dask.config.get("array.chunk-size")) // (8 * per_day), 1)
    for dim in sorted(dims, key=lambda dim: dim == "time"):
        while chunks[dim] > 1 and math.prod(chunks.values()) > budget:
            chunks[dim] = (chunks[dim] + 1) // 2
    for dim in reversed(dims):
        chunks[dim] = min(chunks[dim] * max(budget // math.prod(chunks.values()), 1), limits[dim])
    return chunks


def _edges(series: Series, steps: range, longest: int, values: int) -> list[int]:
    """Cut the steps where files begin, and within long files. A step holds `values` values."""
    _, firsts = np.unique(series.owners, return_index=True)
    starts = np.unique(series.stamps[firsts] // DAY)[1:] - steps.start
    bounds = [0, *starts[(starts > 0) & (starts < len(steps))].tolist(), len(steps)]
    edges: list[int] = []
    files = 0
    for start, stop in pairwise(bounds):
        files += 1
        if (
            not edges
            or files > _SMALL_FILES
            or (stop - edges[-1]) * values > _SMALL_VALUES
            or stop - edges[-1] > longest
        ):
            edges += range(start, stop, longest)
            files = 1
    return [*edges, len(steps)]

"""Tiles, the chunks that hold all of time for some cells, and applying a function to each."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import dask
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.utils import parse_bytes

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.heap import widen_heap
from xcompound.chunking.transposing import rechunked
from xcompound.errors import InputError
from xcompound.kernels import Array

Stored: TypeAlias = tuple[xr.Variable, Sequence[Hashable]]  # with its dimensions beside the cells

# 16 MiB of float32 a variable, so that the eight of Penman-Monteith fit in a worker of 1 GB.
_TILE_VALUES = 2**22
_MOST_TILES = 1024  # beyond this tiles grow instead, as far as dask's chunk size lets them
_VALUE_BYTES = 8
_WHOLE: ContextVar[set[Hashable] | None] = ContextVar("whole", default=None)


class Output(NamedTuple):
    """One variable of a result or a fit. `sizes` has its dimensions beside the cells.

    `fill` is its value in a cell without data.
    """

    long_name: str = ""
    units: str | None = "1"
    sizes: Mapping[Any, int] = {}
    dtype: Any = np.float64
    fill: float = np.nan
    other_attrs: Mapping[str, Any] = {}

    @property
    def attrs(self) -> dict[str, Any]:
        """All its attributes. A variable without a long name has no units either."""
        named = {"long_name": self.long_name} | ({"units": self.units} if self.units else {})
        return {**(named if self.long_name else {}), **self.other_attrs}


def apply_tiles(
    function: Callable[..., Any],
    data: Sequence[xr.Variable],
    core: Sequence[Hashable],
    outputs: Sequence[Output],
    *,
    fit: Sequence[Stored] = (),
    room: int = 0,
) -> list[xr.Variable]:
    """Apply a function to tiles of the data and the fit, lazily if any of the data are lazy.

    The function receives an array for each variable, whose last axes are those of the dimensions
    `core` that it has. These are never split, and their lengths may differ between variables. It
    returns an array for each output, whose last axes are the output's `sizes`. `room` is as in
    `tile_chunks`.
    """
    is_tile = len(data) == 1 and not fit and data[0].dims[-len(core) :] == tuple(core)
    if is_tile and isinstance(tile := data[0].data, np.ndarray):
        # Nothing needs broadcasting, and `apply_ufunc` would slow a small fit.
        arrays = function(tile) if len(outputs) > 1 else [function(tile)]
        cells = data[0].dims[: -len(core)]
        return [
            xr.Variable((*cells, *output.sizes), array, output.attrs)
            for output, array in zip(outputs, arrays, strict=True)
        ]
    chunks = tile_chunks(data, core, room)
    variables = [*data, *(variable if chunks else variable.compute() for variable, _ in fit)]
    cores = [[dim for dim in core if dim in variable.dims] for variable in data]
    cores += [list(dims) for _, dims in fit]
    sizes = {dim: size for output in outputs for dim, size in output.sizes.items()}
    tiled = [
        rechunk(variable.to_base_variable(), chunks if variable.ndim else None)
        for variable in variables
    ]
    applied = xr.apply_ufunc(
        partial(_apply_tile, function) if chunks else function,
        *tiled,
        input_core_dims=cores,
        output_core_dims=[list(output.sizes) for output in outputs],
        exclude_dims={dim for dims in cores for dim in dims},
        output_dtypes=[output.dtype for output in outputs],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs=False,
    )
    results = list(applied) if len(outputs) > 1 else [applied]
    for result, output in zip(results, outputs, strict=True):
        result.attrs = output.attrs
    return results


def _apply_tile(function: Callable[..., Any], *arrays: Array) -> Any:
    widen_heap()
    return function(*arrays)


def map_values(
    function: Callable[[Array], Array], array: xr.DataArray, dtype: Any = None
) -> xr.DataArray:
    """Apply a function that keeps the shape to each chunk as it is, and keep the labels."""
    if not array.chunks:
        return array.copy(deep=False, data=function(array.data))
    meta = np.empty((0,) * array.ndim, dtype or array.dtype)
    return array.copy(deep=False, data=array.data.map_blocks(function, meta=meta))


def tile_chunks(
    arrays: Sequence[Any], whole: Collection[Hashable], room: int = 0
) -> dict[Hashable, int] | None:
    """Return chunks that keep the dimensions `whole` in one piece, or None if nothing is lazy.

    The cells keep the first lazy array's chunks, which are halved until a tile is small enough. A
    cell counts as the length of its longest series, or as `room` values if that is more. The tiles
    of a very large array are larger, so that its graph stays small.
    """
    lazy = [array for array in arrays if array.chunks]
    if not lazy:
        return None
    chunks = {dim: size for array in arrays for dim, size in array.sizes.items()}
    if (noted := _WHOLE.get()) is not None:
        noted.update(whole)
        return dict.fromkeys([*chunks, *whole], -1)
    cell_count = math.prod(size for dim, size in chunks.items() if dim not in whole)
    for array in reversed(lazy):
        chunks |= {dim: max(pieces) for dim, pieces in zip(array.dims, array.chunks, strict=True)}
    cells = {dim: size for dim, size in chunks.items() if dim not in whole}
    lengths = [math.prod(array.sizes.get(dim, 1) for dim in whole) for array in arrays]
    values_per_cell = max(room, *lengths)
    largest = parse_bytes(dask.config.get("array.chunk-size")) // _VALUE_BYTES
    most = max(_TILE_VALUES, min(largest, values_per_cell * cell_count // _MOST_TILES))
    for dim in cells:
        while cells[dim] > 1 and values_per_cell * math.prod(cells.values()) > most:
            cells[dim] = (cells[dim] + 1) // 2
    return cells | dict.fromkeys(whole, -1)


def in_fewer_tiles(array: xr.DataArray) -> xr.DataArray:
    """Join the tiles of a lazy array that has very many, as far as they stay small.

    A summary over time keeps the tiles of its data, and each later step costs tasks for each.
    """
    if not array.chunks:
        return array
    chunks = dict(array.chunksizes)
    room = _TILE_VALUES // max(1, math.prod(array.data.chunksize))
    factor = min(array.data.npartitions // _MOST_TILES, room)
    for dim in reversed(array.dims):
        count = max(1, min(factor, len(chunks[dim])))
        chunks[dim] = tuple(
            np.add.reduceat(chunks[dim], range(0, len(chunks[dim]), count)).tolist()
        )
        factor //= count
    joined = array.data.rechunk(tuple(chunks[dim] for dim in array.dims), method="tasks")
    return array.copy(deep=False, data=joined)


@contextmanager
def undivided() -> Iterator[set[Hashable]]:
    """Make one tile of any array, for a graph that will not be computed.

    It yields the dimensions that real tiles would have had to keep whole, as they become known.
    """
    whole: set[Hashable] = set()
    token = _WHOLE.set(whole)
    try:
        yield whole
    finally:
        _WHOLE.reset(token)


def rechunk(array: Any, chunks: Mapping[Hashable, Any] | None, *, as_land: bool = False) -> Any:
    """Give a DataArray or Variable those chunks, with its other dimensions whole.

    `as_land` is as in `rechunked`.
    """
    if chunks is None:
        return array
    wanted = {dim: chunks.get(dim, -1) for dim in array.dims}
    if array.chunks:
        sizes = normalize_chunks(tuple(wanted.values()), array.shape)
        return array.copy(deep=False, data=rechunked(array.data, sizes, as_land=as_land))
    if isinstance(array, xr.DataArray):
        return array.copy(deep=False, data=array.variable.chunk(wanted).data)
    return array.chunk(wanted)


def with_own_last_step(array: xr.DataArray) -> xr.DataArray:
    """Return the same numbers, from a task on which nothing else depends.

    `dask.compute` can lose a variable of a Dataset from which another is made (dask 2026.11).
    """
    return array.copy(deep=False, data=array.data + 0 if array.chunks else array.data)


def along_time(
    function: Callable[[Array], Array], array: xr.DataArray, size: int, dtype: Any
) -> xr.Variable:
    """Apply a function that turns the last axis, time, into one of `size` steps."""
    dim = time_dim(array)
    output = Output(sizes={dim: size}, dtype=dtype)
    (result,) = apply_tiles(function, [array.variable], [dim], [output])
    return result.transpose(*array.dims)


def drop_repeats(array: xr.DataArray) -> xr.DataArray:
    """Drop time stamps that occur twice. Computing the result fails if their values differ."""
    dim = time_dim(array)
    index = array.indexes[dim]
    if index.is_unique:
        return array
    _, firsts, group = np.unique(index.values, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(index.duplicated())
    check = partial(
        _without_repeats,
        repeats=repeats,
        firsts=firsts[group[repeats]],
        stamps=[str(stamp) for stamp in index[repeats]],
        name=array.name,
    )
    kept = array.isel({dim: np.sort(firsts)})
    return kept.copy(deep=False, data=along_time(check, array, firsts.size, array.dtype).data)


def _without_repeats(
    values: Array, *, repeats: Array, firsts: Array, stamps: list[str], name: Hashable
) -> Array:
    agree = np.isclose(values[..., repeats], values[..., firsts], rtol=1e-6, atol=0, equal_nan=True)
    differ = np.flatnonzero(~agree.reshape(-1, repeats.size).all(axis=0))
    if differ.size:
        raise InputError(
            f"The time stamp {stamps[differ[0]]} occurs twice in {name!r}, with different values. "
            "Keep one of them, for example with .drop_duplicates('time')."
        )
    return np.delete(values, repeats, axis=-1)

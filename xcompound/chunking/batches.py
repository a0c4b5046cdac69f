"""Working through a tile a few cells at a time, and skipping the cells without data."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output, Stored, apply_tiles
from xcompound.kernels import Array
from xcompound.kernels.series import has_data
from xcompound.progress import Tracked

_BATCH_VALUES = 180_000  # enough to hide Python's overhead, few enough to stay in the cache


class Tile(NamedTuple):
    """A tile's arrays, each with all its cells along one axis, and the cells that have data."""

    inputs: list[Array]
    outputs: dict[str, Array]
    cells: Array


def fill_tiles(
    function: Callable[[Tile], None],
    data: Sequence[xr.Variable],
    core: Sequence[Hashable],
    outputs: Mapping[str, Output],
    *,
    fit: Sequence[Stored] = (),
    room: int = 0,
    needed: int = 0,
    cells_last: bool = False,
) -> dict[str, xr.Variable]:
    """Call a function on each `Tile`, lazily as `apply_tiles` does, to write its outputs.

    The first `needed` variables are passed as floats. A cell that has no value in one of them is
    skipped, and its outputs get their fill value. The cells lie along the first axis, or with
    `cells_last` along the last, and memory is laid out in that order.
    """
    ranks = [len(set(core) & set(variable.dims)) for variable in data]
    ranks += [len(dims) for _, dims in fit]
    task = partial(_fill_tile, function, ranks, dict(outputs), needed, cells_last)
    results = apply_tiles(task, data, core, list(outputs.values()), fit=fit, room=room)
    return dict(zip(outputs, results, strict=True))


def batches(count: int, values_each: int, most: int | None = None) -> list[slice]:
    """Cut `count` cells or lanes into batches that fit in the cache, or hold `most` values."""
    width = max(1, (most or _BATCH_VALUES) // values_each)
    return Tracked(slice(start, min(start + width, count)) for start in range(0, count, width))


def flatten(arrays: Sequence[Array], ranks: Sequence[int]) -> tuple[tuple[int, ...], list[Array]]:
    """Broadcast the arrays' cells against each other, and put them along one first axis.

    The last `rank` axes of an array are not cells, and stay as they are. Returns the cells' shape
    and the arrays, which are views where possible.
    """
    shape = np.broadcast_shapes(
        *(array.shape[: array.ndim - rank] for array, rank in zip(arrays, ranks, strict=True))
    )
    flat = []
    for array, rank in zip(arrays, ranks, strict=True):
        core_shape = array.shape[array.ndim - rank :]
        flat.append(
            np.broadcast_to(array, shape + core_shape).reshape(math.prod(shape), *core_shape)
        )
    return shape, flat


def _fill_tile(
    function: Callable[[Tile], None],
    ranks: list[int],
    outputs: dict[str, Output],
    needed: int,
    cells_last: bool,
    *arrays: Array,
) -> Any:
    floats = [
        array if array.dtype in (np.float32, np.float64) else array.astype(float)
        for array in arrays[:needed]
    ]
    shape, inputs = flatten([*floats, *arrays[needed:]], ranks)
    present = np.ones(math.prod(shape), bool)
    for array in inputs[:needed]:
        series = np.moveaxis(array, 0, -1)
        by_series = [has_data(series[index]) for index in np.ndindex(series.shape[:-2])]
        present &= np.any(by_series, axis=0)
    buffers = {}
    cells = np.flatnonzero(present)
    for name, output in outputs.items():
        core_shape = tuple(output.sizes.values())
        full_shape = (*core_shape, present.size) if cells_last else (present.size, *core_shape)
        buffers[name] = np.empty(full_shape, output.dtype)
        if cells.size < present.size:  # of a job's tile, only the last cell is sea
            by_cell = np.moveaxis(buffers[name], -1 if cells_last else 0, 0)
            by_cell[present.argmin() :] = output.fill
    if cells.size:
        inputs = [np.moveaxis(array, 0, -1) if cells_last else array for array in inputs]
        function(Tile(inputs, buffers, cells))
    results = [np.moveaxis(array, -1, 0) if cells_last else array for array in buffers.values()]
    results = [array.reshape(shape + array.shape[1:]) for array in results]
    return tuple(results) if len(results) > 1 else results[0]

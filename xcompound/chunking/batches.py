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
    """Apply, as `apply_tiles` does, a function that writes the outputs of a `Tile`'s cells.

    The first `needed` variables are given as floats, and a cell that has no value in one of them
    is skipped and filled. The cells are the first axis, or the last, in memory too.
    """
    ranks = [len(set(core) & set(variable.dims)) for variable in data]
    ranks += [len(dims) for _, dims in fit]
    task = partial(_fill_tile, function, ranks, dict(outputs), needed, cells_last)
    results = apply_tiles(task, data, core, list(outputs.values()), fit=fit, room=room)
    return dict(zip(outputs, results, strict=True))


def batches(count: int, values_each: int, most: int | None = None) -> list[slice]:
    """Cut a number of cells or lanes into batches that fit in the cache, or of `most` values."""
    width = max(1, (most or _BATCH_VALUES) // values_each)
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def flatten(arrays: Sequence[Array], ranks: Sequence[int]) -> tuple[tuple[int, ...], list[Array]]:
    """Return the cells' shape, and each array as (cell, its last `rank` axes), a view if it can."""
    shape = np.broadcast_shapes(
        *(a.shape[: a.ndim - n] for a, n in zip(arrays, ranks, strict=True))
    )
    flat = []
    for array, rank in zip(arrays, ranks, strict=True):
        own = array.shape[array.ndim - rank :]
        flat.append(np.broadcast_to(array, shape + own).reshape(math.prod(shape), *own))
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
        a if a.dtype in (np.float32, np.float64) else a.astype(float) for a in arrays[:needed]
    ]
    shape, inputs = flatten([*floats, *arrays[needed:]], ranks)
    present = np.ones(math.prod(shape), bool)
    for array in inputs[:needed]:
        series = np.moveaxis(array, 0, -1)
        present &= np.any([has_data(series[at]) for at in np.ndindex(series.shape[:-2])], axis=0)
    found, cells = {}, np.flatnonzero(present)
    for name, output in outputs.items():
        own = tuple(output.sizes.values())
        whole = (*own, present.size) if cells_last else (present.size, *own)
        found[name] = np.empty(whole, output.dtype)
        if cells.size < present.size:
            found[name].fill(output.fill)
    if cells.size:
        inputs = [np.moveaxis(array, 0, -1) if cells_last else array for array in inputs]
        function(Tile(inputs, found, cells))
    results = [np.moveaxis(array, -1, 0) if cells_last else array for array in found.values()]
    results = [array.reshape(shape + array.shape[1:]) for array in results]
    return tuple(results) if len(results) > 1 else results[0]

"""Tiles: chunks that hold all of time for some of the cells."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.errors import InputError
from xcompound.kernels import Array

_TILE_VALUES = 2**23  # 32 MiB of float32 a variable: a second or two of work for SMI


def tile_chunks(arrays: Sequence[Any], whole: Sequence[Hashable]) -> dict[Hashable, int] | None:
    """Return chunks that keep the dimensions `whole` in one piece, or None if nothing is lazy.

    Cells keep the first lazy array's chunks, halved until a tile is small enough.
    """
    lazy = [array for array in arrays if array.chunks]
    if not lazy:
        return None
    sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
    chunks = dict(sizes)
    for array in reversed(lazy):
        chunks |= {dim: max(pieces) for dim, pieces in zip(array.dims, array.chunks, strict=True)}
    chunks |= {dim: sizes[dim] for dim in whole}
    for dim in chunks:
        while dim not in whole and chunks[dim] > 1 and math.prod(chunks.values()) > _TILE_VALUES:
            chunks[dim] = (chunks[dim] + 1) // 2
    return chunks


def rechunk(array: Any, chunks: dict[Hashable, int] | None) -> Any:
    """Give a DataArray or Variable those chunks, with its other dimensions whole."""
    if chunks is None:
        return array
    wanted = {dim: chunks.get(dim, -1) for dim in array.dims}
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
    result: xr.Variable = xr.apply_ufunc(
        function,
        rechunk(array.variable, tile_chunks([array], [dim])),
        input_core_dims=[[dim]],
        output_core_dims=[["__steps"]],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": {"__steps": size}},
    )
    return xr.Variable([*result.dims[:-1], dim], result.data).transpose(*array.dims)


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

"""An array that holds its land, and one cell that stands for all of its sea.

Land is any cell that has a value at any time, so no mask is needed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from xcompound.chunking.layouts import Box, as_slice
from xcompound.kernels import Array


@dataclass(frozen=True, eq=False)
class Land:
    """An array whose last axes, those of `is_land`, are its cells.

    In `values` they are one last axis, which holds the cells of `held_cells`.
    """

    is_land: Array
    values: Array

    @classmethod
    def of(cls, array: "Array | Land", cell_axes: int) -> "Land":
        """Leave out the sea of an array, whose last `cell_axes` axes are its cells."""
        if isinstance(array, Land) and array.is_land.ndim == cell_axes:
            return array
        array = with_sea(array)
        first = array.ndim - cell_axes
        cells = array.shape[first:]
        by_cell = array.reshape(*array.shape[:first], math.prod(cells))
        return cls(np.ones(cells, bool), by_cell).trimmed()

    @classmethod
    def empty(cls, others: tuple[int, ...], is_land: Array, dtype: Any) -> "Land":
        """Return an array whose sea is missing, and whose land is yet to be written."""
        values = np.empty((*others, held_cells(is_land).size), dtype)
        if not is_land.all():
            values[..., -1] = np.nan
        return cls(is_land, values)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that it has with its sea."""
        return *self.values.shape[:-1], *self.is_land.shape

    @property
    def dtype(self) -> Any:
        """The type of its values."""
        return self.values.dtype

    def __sizeof__(self) -> int:
        # By this a worker of dask knows how much memory a result takes.
        return self.is_land.nbytes + self.values.nbytes

    def __getitem__(self, box: Box) -> "Land":
        first = self.values.ndim - 1
        is_land = self.is_land[box[first:]]
        columns = self._columns[box[first:]].ravel()[held_cells(is_land)]
        return Land(is_land, take_cells(self.values[box[:first]], columns, first))

    def at(self, numbers: Array) -> Array:
        """Return the values of the cells with these numbers, along one last axis."""
        return take_cells(self.values, self._columns.ravel()[numbers], self.values.ndim - 1)

    def on(self, is_land: Array) -> "Land":
        """Return the same array with other cells as its land, among them all that have values."""
        if np.array_equal(is_land, self.is_land):
            return self
        return Land(is_land, self.at(held_cells(is_land)))

    def trimmed(self) -> "Land":
        """Return the same array, with each cell that never has a value counted as sea."""
        return self.on(_has_values(self.values)[self._columns])

    @cached_property
    def _columns(self) -> Array:
        return columns_of(self.is_land)


def held_cells(is_land: Array) -> Array:
    """Return the numbers of the land cells, and then that of the first at sea, if there is one."""
    return np.append(np.flatnonzero(is_land), np.flatnonzero(~is_land)[:1])


def columns_of(is_land: Array) -> Array:
    """Return each cell's place among the `held_cells`."""
    count = np.count_nonzero(is_land)
    columns = np.full(is_land.shape, count)
    columns[is_land] = np.arange(count)
    return columns


def land_of_any(arrays: Sequence[Land]) -> Array:
    """Tell which cells are land in any of some arrays."""
    return np.asarray(reduce(np.logical_or, (array.is_land for array in arrays)))


def with_sea(array: Array | Land) -> Array:
    """Return an array with all its cells. One that is all sea takes no memory, and is read-only."""
    if not isinstance(array, Land):
        return np.asarray(array)
    return spread(array.values, array.is_land, array.values.ndim - 1)


def reordered(array: Array | Land, dims: Sequence[str], wanted: Sequence[str]) -> Array | Land:
    """Return an array with its dimensions in the order that is wanted."""
    if list(dims) == list(wanted):
        return array
    return with_sea(array).transpose([dims.index(dim) for dim in wanted])


def spread(values: Array, is_land: Array, axis: int) -> Array:
    """Put the axes of all cells in place of one that has the `held_cells`."""
    before = values.shape[:axis]
    after = values.shape[axis + 1 :]
    shape = *before, *is_land.shape, *after
    if is_land.all():
        return values.reshape(shape)
    if is_land.any():
        return values.take(columns_of(is_land), axis)
    return np.broadcast_to(values.reshape(*before, *[1] * is_land.ndim, *after), shape)


def take_cells(values: Array, numbers: Array, axis: int) -> Array:
    """Return some cells along an axis, without a copy if they follow each other."""
    if isinstance(span := as_slice(numbers), slice):
        return values[*[slice(None)] * axis, span]
    return values.take(numbers, axis)


def _has_values(by_cell: Array) -> Array:
    """Tell which cells of the last axis ever have a value.

    Unlike `kernels.series.has_data` it counts infinite ones, of which a tile has yet to warn.
    """
    others = tuple(range(by_cell.ndim - 1))
    if by_cell.dtype.kind != "f" or not np.isnan(by_cell[(0,) * len(others)]).any():
        return np.ones(by_cell.shape[-1], bool)
    return np.asarray(~np.isnan(np.fmax.reduce(by_cell, axis=others)))

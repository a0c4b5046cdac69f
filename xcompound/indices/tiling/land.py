"""Taking the land out of a block of cells, and putting it along one dimension."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.chunking.layouts import as_slice
from xcompound.kernels import Array

CELL = "__cell"


class OnLand(NamedTuple):
    """A variable along `CELL`, at the `numbers` of the cells in which it ever has a value."""

    numbers: Array
    variable: xr.Variable

    @classmethod
    def of(cls, variable: xr.Variable, cells: Mapping[str, int]) -> "OnLand":
        """Leave out a variable's sea."""
        others = tuple(axis for axis, dim in enumerate(variable.dims) if dim not in cells)
        highest = np.fmax.reduce(variable.values, axis=others)
        dims = [dim for dim in variable.dims if dim in cells]
        numbers = np.flatnonzero(xr.Variable(dims, ~np.isnan(highest)).set_dims(cells).values)
        return cls(numbers, _at_cells(variable, cells, numbers))

    def at(self, numbers: Array) -> xr.Variable:
        """Return it at the cells with these ascending numbers. It is missing on its own sea."""
        is_held = np.isin(numbers, self.numbers)
        values = _columns(self.variable.values, np.searchsorted(self.numbers, numbers[is_held]))
        if not is_held.all():
            held = values
            values = np.full((*held.shape[:-1], numbers.size), np.nan, held.dtype)
            values[..., is_held] = held
        return xr.Variable(self.variable.dims, values, self.variable.attrs, self.variable.encoding)


def at_cells(dataset: xr.Dataset, cells: Mapping[str, int], numbers: Array) -> xr.Dataset:
    """Return some of the cells, by their ascending numbers, along the dimension `CELL`."""
    variables = {
        name: _at_cells(variable, cells, numbers)
        for name, variable in dataset.variables.items()
        if not cells.keys().isdisjoint(variable.dims)
    }
    coordinates = [name for name in variables if name in dataset.coords]
    return dataset.drop_vars(variables).assign(variables).set_coords(coordinates)


def _at_cells(variable: xr.Variable, cells: Mapping[str, int], numbers: Array) -> xr.Variable:
    others = {dim: size for dim, size in variable.sizes.items() if dim not in cells}
    grid = variable.to_base_variable().set_dims({**others, **cells}).values
    if not any(grid.strides):  # a variable that was not read
        values = np.broadcast_to(grid.flat[0], (*others.values(), numbers.size))
    else:
        values = _columns(grid.reshape(*others.values(), math.prod(cells.values())), numbers)
    return xr.Variable([*others, CELL], values, variable.attrs, variable.encoding)


def _columns(values: Array, numbers: Array) -> Array:
    span = as_slice(numbers) if numbers.size else numbers
    return values[..., span] if isinstance(span, slice) else values.take(numbers, axis=-1)

"""Taking the land out of a block of cells, and putting it along one dimension."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from xcompound.chunking.layouts import as_slice
from xcompound.kernels import Array

CELL = "__cell"


def land_of(variables: Iterable[xr.Variable], cells: Mapping[str, int]) -> Array:
    """Return the numbers of the cells in which any of the variables ever has a value."""
    is_land = np.zeros(list(cells.values()), bool)
    for variable in variables:
        others = tuple(axis for axis, dim in enumerate(variable.dims) if dim not in cells)
        highest = np.fmax.reduce(variable.values, axis=others)
        dims = [dim for dim in variable.dims if dim in cells]
        is_land |= xr.Variable(dims, ~np.isnan(highest)).set_dims(cells).values
        if is_land.all():
            break
    return np.flatnonzero(is_land)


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
        flat = grid.reshape(*others.values(), math.prod(cells.values()))
        span = as_slice(numbers)
        values = flat[..., span] if isinstance(span, slice) else flat.take(numbers, axis=-1)
    return xr.Variable([*others, CELL], values, variable.attrs, variable.encoding)

"""Putting the land of a block of cells along one dimension, and results back on the map."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xcompound.chunking.land import Land, spread, take_cells, with_sea
from xcompound.grid.coordinates import find_coordinate
from xcompound.indices.tiling.fields import Field
from xcompound.kernels import Array

CELL = "__cell"


def land_of(field: Field, array: Array | Land, cells: Mapping[str, int]) -> Land:
    """Leave out the sea of a field, which need not have the `cells` last, nor all of them."""
    others = [dim for dim in field.sizes if dim not in cells]
    if list(field.sizes) != [*others, *cells]:
        array = _cells_last(xr.Variable(field.sizes, with_sea(array)), cells)
    return Land.of(array, len(cells))


def along_cell(field: Field, values: Array, cells: Mapping[str, int]) -> xr.Variable:
    """Label some of the values of a field's `Land`."""
    if not cells:
        return field.variable({}, values[..., 0])
    others = [dim for dim in field.sizes if dim not in cells]
    return xr.Variable([*others, CELL], values, field.attrs, field.encoding)


def at_cells(dataset: xr.Dataset, cells: Mapping[str, int], numbers: Array) -> xr.Dataset:
    """Return some of the cells, by their numbers, along the dimension `CELL`."""
    variables = {
        name: _at_cells(variable, cells, numbers)
        for name, variable in dataset.variables.items()
        if not cells.keys().isdisjoint(variable.dims)
    }
    coordinates = [name for name in variables if name in dataset.coords]
    return dataset.drop_vars(coordinates).assign(variables).set_coords(coordinates)


def spare_axes(dataset: xr.Dataset, cells: Mapping[str, int]) -> list[str]:
    """Return the axes but for the latitude. Along `CELL`, a rotated one could pass for it."""
    latitude = find_coordinate(dataset, "latitude")
    return [dim for dim in cells if dim in dataset.variables and dim != latitude]


def unlike_sea(fit: xr.Dataset, cells: Mapping[str, int], is_land: Array) -> Array:
    """Tell in which cells a fit differs from that of the first cell at sea."""
    if is_land.all():
        return np.zeros_like(is_land)
    is_unlike = np.zeros(is_land.size, bool)
    for name in fit.data_vars:
        values = _cells_last(fit.variables[name], cells).reshape(-1, is_land.size)
        at_sea = values[:, [np.argmin(is_land)]]
        is_known = (values == values) | (at_sea == at_sea)
        is_unlike |= ((values != at_sea) & is_known).any(axis=0)
    return is_unlike.reshape(is_land.shape)


def on_map(variable: xr.Variable, cells: Mapping[str, int], is_land: Array) -> xr.Variable:
    """Put a result back on all cells, from the land and the one that stands for the sea."""
    if CELL not in variable.dims:
        return variable
    axis = variable.dims.index(CELL)
    dims = *variable.dims[:axis], *cells, *variable.dims[axis + 1 :]
    return xr.Variable(dims, spread(variable.values, is_land, axis), variable.attrs)


def _cells_last(variable: xr.Variable, cells: Mapping[str, int]) -> Array:
    others = {dim: size for dim, size in variable.sizes.items() if dim not in cells}
    return variable.to_base_variable().set_dims({**others, **cells}).values


def _at_cells(variable: xr.Variable, cells: Mapping[str, int], numbers: Array) -> xr.Variable:
    """Put `CELL` where the cells were: in a fit, what comes after the slot is a part's own."""
    axis = min(variable.dims.index(dim) for dim in cells if dim in variable.dims)
    others = [(dim, size) for dim, size in variable.sizes.items() if dim not in cells]
    before = dict(others[:axis])
    after = dict(others[axis:])
    grid = variable.to_base_variable().set_dims({**before, **cells, **after}).values
    by_cell = grid.reshape(*before.values(), math.prod(cells.values()), *after.values())
    is_uniform = not by_cell.strides[axis]  # as is a variable that was not read
    values = take_cells(by_cell, np.arange(numbers.size) if is_uniform else numbers, axis)
    return xr.Variable([*before, CELL, *after], values, variable.attrs, variable.encoding)

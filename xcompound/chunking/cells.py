"""Running a function of (cell, time) arrays over all cells, into lazy maps or into a table."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute, is_dask_collection
from dask.delayed import delayed

from xcompound.chunking.batches import Tile, batches, fill_tiles, flatten
from xcompound.chunking.tiles import Output, rechunk, tile_chunks
from xcompound.errors import InputError, listing
from xcompound.grid.crs import is_grid_mapping
from xcompound.kernels import Array

Columns: TypeAlias = dict[str, Array]


def cell_coords(data: xr.DataArray, dim: Hashable) -> xr.Coordinates:
    """Return the coordinates that do not run along a dimension."""
    return data.coords.to_dataset().drop_dims([dim], errors="ignore").coords


def map_cells(
    function: Callable[..., Columns],
    data: xr.DataArray,
    dim: str,
    outputs: Mapping[str, Output],
    others: Sequence[xr.Variable] = (),
) -> xr.Dataset:
    """Apply a function lazily to batches of cells of `data` and `others`, each as (cell, `dim`).

    `others` may lack some of the data's dimensions, and have any length along `dim`. An output's
    further dimensions come first, except that one called `dim` takes its place among the data's.
    """
    output_dims = [name for output in outputs.values() for name in output.sizes]
    _check_free(data, dim, [*outputs, *output_dims])
    results = fill_tiles(partial(_map_tile, function), [data.variable, *others], [dim], outputs)
    maps = xr.Dataset(coords=cell_coords(data, dim))
    for name, result in results.items():
        maps[name] = result.transpose(..., *data.dims, missing_dims="ignore")
    return maps


def tabulate_cells(
    function: Callable[..., Columns],
    data: xr.DataArray,
    dim: str,
    others: Sequence[xr.Variable] = (),
) -> pd.DataFrame:
    """Call a function on batches of cells as `map_cells` does, and gather its rows in a table.

    The function returns columns. Its column "cell" gives each row's cell within the batch, and is
    replaced by that cell's coordinates. The rows are sorted by cell.
    """
    cells = {name: size for name, size in data.sizes.items() if name != dim}
    cell_numbers = xr.Variable(
        [*cells, dim], np.arange(math.prod(cells.values())).reshape(*cells.values(), 1)
    )
    variables = [cell_numbers, data.variable, *(other.to_base_variable() for other in others)]
    chunks = tile_chunks(variables, [dim])
    arrays = [rechunk(variable, chunks).set_dims([*cells, dim]).data for variable in variables]
    tabulate = partial(_tabulate_tile, function)
    if data.size and is_dask_collection(arrays[0]):
        blocks = np.broadcast_arrays(*(array.to_delayed() for array in arrays))
        tiles = zip(*(block.flat for block in blocks), strict=True)
        parts = compute(*(delayed(tabulate)(*tile) for tile in tiles))
    else:
        parts = [tabulate(*map(np.asarray, arrays))]
    columns = _joined(parts)
    _check_free(data, dim, columns.keys() - {"cell"})
    order = np.argsort(columns["cell"], kind="stable")
    labels = cell_labels(data, dim, columns.pop("cell")[order])
    return pd.DataFrame(labels | {name: column[order] for name, column in columns.items()})


def _check_free(data: xr.DataArray, dim: str, names: Any) -> None:
    if taken := {*data.dims, *cell_coords(data, dim)} & set(names) - {dim}:
        raise InputError(f"The result needs the name {listing(taken)} for itself. Rename yours.")


def _map_tile(function: Callable[..., Columns], tile: Tile) -> None:
    for batch in batches(tile.cells.size, max(array.shape[-1] for array in tile.inputs)):
        columns = function(*(array[batch] for array in tile.inputs))
        for name, result in tile.outputs.items():
            result[batch] = columns[name].reshape(result[batch].shape)


def _tabulate_tile(function: Callable[..., Columns], *arrays: Array) -> Columns:
    cell_numbers, *inputs = flatten(arrays, [1] * len(arrays))[1]
    parts = []
    # A table without cells still needs its columns.
    for batch in batches(max(len(cell_numbers), 1), max(array.shape[-1] for array in inputs)):
        columns = function(*(array[batch] for array in inputs))
        parts.append(columns | {"cell": cell_numbers[batch][columns["cell"], 0]})
    return _joined(parts)


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def cell_labels(data: xr.DataArray, dim: str, cell: Array) -> dict[Hashable, Array]:
    """Return the coordinates of numbered cells; a dimension without any gives positions."""
    cells = {name: size for name, size in data.sizes.items() if name != dim}
    places = np.unravel_index(cell, [*cells.values(), 1])
    indexers = {name: xr.Variable("row", place) for name, place in zip(cells, places, strict=False)}
    labels = {}
    for name in dict.fromkeys([*cells, *cell_coords(data, dim)]):
        stacked = isinstance(data.indexes.get(name), pd.MultiIndex) and name in cells
        if not stacked and not is_grid_mapping(data[name]):
            values = data[name].variable.to_base_variable().compute()
            labels[name] = np.broadcast_to(values.isel(indexers, missing_dims="ignore"), cell.shape)
    return labels

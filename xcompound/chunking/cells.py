"""Running a function of (cell, time) arrays over all cells, into lazy maps or into a table."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute, is_dask_collection
from dask.delayed import delayed

from xcompound.chunking.tiles import rechunk, tile_chunks
from xcompound.errors import InputError, listing
from xcompound.grid.crs import is_grid_mapping
from xcompound.kernels import Array

Columns: TypeAlias = dict[str, Array]

_SERIES = "__series"
_BATCH_VALUES = 2**18  # few enough for a batch's working arrays to stay in the cache


class Output(NamedTuple):
    """One variable of a map: its description, and the sizes of its dimensions beside the cells."""

    long_name: str
    units: str | None = "1"
    sizes: Mapping[str, int] = {}
    dtype: Any = np.float64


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
    own dimensions come first, except that one called `dim` takes its place among the data's.
    """
    own = {name: size for output in outputs.values() for name, size in output.sizes.items()}
    _check_free(data, dim, [*outputs, *own])
    variables = _tiles([data.variable, *others], dim)
    results = xr.apply_ufunc(
        partial(_map_tile, function=function, outputs=dict(outputs)),
        *variables,
        input_core_dims=[variable.dims[-1:] for variable in variables],
        output_core_dims=[list(output.sizes) for output in outputs.values()],
        output_dtypes=[output.dtype for output in outputs.values()],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": own},
        keep_attrs=False,
    )
    maps = xr.Dataset(coords=cell_coords(data, dim))
    for (name, output), result in zip(
        outputs.items(), results if len(outputs) > 1 else [results], strict=True
    ):
        attrs = {"long_name": output.long_name} | ({"units": output.units} if output.units else {})
        ordered = result.transpose(..., *data.dims, missing_dims="ignore")
        maps[name] = (ordered.dims, ordered.data, attrs)
    return maps


def tabulate_cells(
    function: Callable[..., Columns],
    data: xr.DataArray,
    dim: str,
    others: Sequence[xr.Variable] = (),
) -> pd.DataFrame:
    """Gather the rows that a function finds, as `map_cells` would call it, in order of cell.

    Its column "cell" counts within the batch, and is replaced by the cell's coordinates.
    """
    cells = {name: size for name, size in data.sizes.items() if name != dim}
    numbers = xr.Variable(
        [*cells, dim], np.arange(math.prod(cells.values())).reshape(*cells.values(), 1)
    )
    arrays = [
        variable.set_dims([*cells, variable.dims[-1]]).data
        for variable in _tiles([numbers, data.variable, *others], dim)
    ]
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


def _tiles(variables: Sequence[xr.Variable], dim: str) -> list[xr.Variable]:
    """Move `dim` last, in one chunk, under a name of its own in each variable."""
    renamed = []
    for number, variable in enumerate(variables):
        last = variable.transpose(..., dim)
        renamed.append(xr.Variable([*last.dims[:-1], f"{_SERIES}{number}"], last.data))
    length = max(variable.sizes[dim] for variable in variables)
    # tile_chunks takes a dimension's size from the last array that has it.
    chunks = tile_chunks([*variables, xr.Variable(dim, np.empty(length, bool))], [dim])
    return [rechunk(variable, chunks) for variable in renamed]


def _batches(arrays: Sequence[Array]) -> Iterator[tuple[slice, list[Array]]]:
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    flat = [np.broadcast_to(a, (*shape, a.shape[-1])).reshape(-1, a.shape[-1]) for a in arrays]
    size = max(1, _BATCH_VALUES // max(array.shape[-1] for array in arrays))
    for start in range(0, max(1, len(flat[0])), size):
        batch = slice(start, start + size)
        yield batch, [array[batch] for array in flat]


def _map_tile(*arrays: Array, function: Callable[..., Columns], outputs: dict[str, Output]) -> Any:
    shape = arrays[0].shape[:-1]
    results = {
        name: np.empty((math.prod(shape), *output.sizes.values()), output.dtype)
        for name, output in outputs.items()
    }
    for batch, inputs in _batches(arrays):
        found = function(*inputs)
        for name, result in results.items():
            result[batch] = found[name].reshape(result[batch].shape)
    shaped = tuple(result.reshape(shape + result.shape[1:]) for result in results.values())
    return shaped if len(shaped) > 1 else shaped[0]


def _tabulate_tile(function: Callable[..., Columns], *arrays: Array) -> Columns:
    parts = []
    for _, (numbers, *inputs) in _batches(arrays):
        found = function(*inputs)
        parts.append(found | {"cell": numbers[found["cell"], 0]})
    return _joined(parts)


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def cell_labels(data: xr.DataArray, dim: str, cell: Array) -> dict[Hashable, Array]:
    """Return the coordinates of numbered cells; a dimension without any gives positions."""
    cells = {name: size for name, size in data.sizes.items() if name != dim}
    places = np.unravel_index(cell, [*cells.values(), 1])
    where = {name: xr.Variable("row", place) for name, place in zip(cells, places, strict=False)}
    labels = {}
    for name in dict.fromkeys([*cells, *cell_coords(data, dim)]):
        stacked = isinstance(data.indexes.get(name), pd.MultiIndex) and name in cells
        if not stacked and not is_grid_mapping(data[name]):
            values = data[name].variable.to_base_variable().compute()
            labels[name] = np.broadcast_to(values.isel(where, missing_dims="ignore"), cell.shape)
    return labels

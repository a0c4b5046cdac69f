"""The dask graph of a job on a large lazy dataset: one task for a slab, and one for a tile."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.tokenize import tokenize

from xcompound.calendars.timeline import dated_dims, time_dim
from xcompound.chunking.heap import widen_heap
from xcompound.chunking.land import Land, land_of_any, reordered
from xcompound.chunking.regions import map_regions
from xcompound.chunking.tiles import rechunk, tile_chunks
from xcompound.chunking.transposing import is_large_transpose, land_rechunked, slab_chunks
from xcompound.fits.cells import select_cells
from xcompound.indices.tiling.fields import Groups, Key, Region
from xcompound.indices.tiling.job import Compute, Job
from xcompound.indices.tiling.survey import Survey, is_worth_reducing, survey, weather_names
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT
from xcompound.warning import Relay

_Chunks: TypeAlias = dict[str, tuple[int, ...]]

# Labelling a tile's arrays anew takes some tens of milliseconds. In a smaller tile that would
# outweigh the tasks that it spares.
_LEAST_VALUES = 2**20
_STACK = "__series"


def has_large_tiles(dataset: xr.Dataset) -> bool:
    """Say whether a dataset is lazy, and large enough to gain from `by_tile`."""
    if not any(variable.chunks for variable in dataset.data_vars.values()):
        return False
    if len(dated_dims(dataset)) != 1 or 0 in dataset.sizes.values():
        return False
    weather = [dataset.variables[name] for name in weather_names(dataset)]
    dim = time_dim(dataset)
    if (chunks := tile_chunks(weather, [dim])) is None:
        return False
    tile = chunks | {dim: dataset.sizes[dim]}
    return max(math.prod(tile[dim] for dim in array.dims) for array in weather) >= _LEAST_VALUES


def by_tile(compute: Compute, inputs: Groups) -> Groups:
    """Return lazily what `compute` makes of the weather, which is the group "", and saved fits."""
    relay = Relay()
    weather_keys = [("", name) for name in weather_names(inputs[""])]
    with relay.building():
        work = survey(Job.of(compute, inputs, weather_keys))
    inputs = {
        group: _at_cells(data, inputs[""]) if group else data for group, data in inputs.items()
    }
    # Whatever else is lazy or belongs to a fit goes to each task in pieces, too.
    others = [
        (group, name)
        for group, data in inputs.items()
        for name, variable in data.variables.items()
        if variable.chunks or (group and name in data.data_vars)
        if (group, name) not in weather_keys
    ]
    job = Job.of(compute, inputs, weather_keys + others)
    job = replace(work.job, frames=job.frames, fields=job.fields)
    variables = {key: inputs[key[0]].variables[key[1]].to_base_variable() for key in job.fields}
    tiles = _tiles(work, [variables[key] for key in work.needs([])])
    token = tokenize(compute, job.frames, job.fields)

    stacked, slabs = _choose_stack(work, variables, tiles)
    reduced = [key for key in stacked if key in job.reducers]
    separate = [key for key in [*work.needs(reduced), *others] if key not in stacked]
    blocks = [_in_blocks(variables[key], tiles) for key in separate]
    if stacked:
        taken = [*dict.fromkeys(part for key in stacked for part in job.sources_of(key))]
        taken += [key for key in others if reduced and not key[0]]
        task = _SlabTask(job, taken, stacked, relay)
        stack = _stack(task, variables, slabs, token)
        blocks.append(xr.Variable(stack.dims, land_rechunked(stack.data, _lengths(stack, tiles))))

    made = [work.results[group].variables[name] for group, name in work.made]
    is_whole = all(len(lengths) == 1 for lengths in tiles.values())
    arrays = map_regions(
        _TileTask(job, separate, stacked, list(slabs), _dims(work), relay, is_whole),
        f"indices-{tokenize(token, tiles, [block.data.name for block in blocks])}",
        tiles,
        blocks,
        [({str(dim): size for dim, size in var.sizes.items()}, var.dtype) for var in made],
    )
    results = {group: result.copy() for group, result in work.results.items()}
    for (group, name), array in zip(work.made, arrays, strict=True):
        results[group].variables[name].data = array
    return results


def _dims(work: Survey) -> dict[Key, tuple[Hashable, ...]]:
    return {(group, name): work.results[group].variables[name].dims for group, name in work.made}


def _at_cells(fit: xr.Dataset, weather: xr.Dataset) -> xr.Dataset:
    return select_cells(fit, weather, [dim for dim in fit["status"].dims if dim != SLOT])


def _tiles(work: Survey, weather: Sequence[xr.Variable]) -> _Chunks:
    """Return the lengths of the tiles along the dimensions that they cut."""
    sizes = {dim: size for variable in weather for dim, size in variable.sizes.items()}
    cells = {dim: size for dim, size in work.cells.items() if dim in sizes}
    # Only the variables that are not used may be lazy.
    lengths = tile_chunks(weather, sizes.keys() - cells.keys()) or tile_chunks(
        [variable.chunk() for variable in weather], sizes.keys() - cells.keys()
    )
    assert lengths is not None
    return {dim: normalize_chunks(lengths[dim], (size,))[0] for dim, size in cells.items()}


def _lengths(variable: xr.Variable, chunks: _Chunks) -> tuple[tuple[int, ...], ...]:
    return tuple(chunks.get(str(dim), (size,)) for dim, size in variable.sizes.items())


def _in_blocks(variable: xr.Variable, chunks: _Chunks) -> xr.Variable:
    """Give a variable those chunks, with its other dimensions whole. They may be `Land`."""
    lengths = dict(zip(variable.dims, _lengths(variable, chunks), strict=True))
    return rechunk(variable, lengths, as_land=True)


def _choose_stack(
    work: Survey, variables: Mapping[Key, xr.Variable], tiles: _Chunks
) -> tuple[list[Key], _Chunks]:
    """Return the series that go through scratch as one array, and the chunks of its slabs.

    They are those that lie in slabs like the first such variable's, and have its dimensions.
    """
    job = work.job
    in_slabs = [
        key
        for key in work.needs([])
        if variables[key].chunks
        and is_large_transpose(variables[key].data, _lengths(variables[key], tiles))
    ]
    if not in_slabs:
        return [], {}
    first = variables[min(in_slabs, key=lambda key: variables[key].ndim)]
    lengths = slab_chunks(first.data.chunks, _lengths(first, tiles))
    slabs = {str(dim): along for dim, along in zip(first.dims, lengths, strict=True)}
    alike = [
        key
        for key in in_slabs
        if not is_large_transpose(variables[key].data, _lengths(variables[key], slabs))
    ]

    def is_stackable(key: Key) -> bool:
        field = job.field_of(key)
        is_like_first = field.sizes.keys() == slabs.keys() and field.dtype.kind == "f"
        return is_like_first and all(source in alike for source in job.sources_of(key))

    reduced = [
        key
        for key, reducer in job.reducers.items()
        if is_stackable(key) and is_worth_reducing(reducer.ingredients, work.direct)
    ]
    stacked = [key for key in work.needs(reduced) if is_stackable(key)]
    return (stacked, slabs) if reduced or len(stacked) > 1 else ([], {})


@dataclass(frozen=True)
class _SlabTask:
    """Takes a slab of the variables `taken`, and returns the series `stacked` in one array."""

    job: Job
    taken: list[Key]
    stacked: list[Key]
    relay: Relay

    @property
    def dtype(self) -> Any:
        return np.result_type(*(self.job.field_of(key).dtype for key in self.stacked))

    def __call__(self, region: Region, *blocks: Array | Land) -> Land:
        widen_heap()
        arrays = dict(zip(self.taken, blocks, strict=True))
        dims = list(region)
        cell_axes = len(dims) - dims.index(time_dim(self.job.frames[""])) - 1
        rows = []
        with self.relay.relaying(whole=False):
            for key in self.stacked:
                is_read = key in arrays
                values = arrays[key] if is_read else self.job.reduce(key, region, arrays.items())
                values = reordered(values, list(self.job.field_of(key).sizes), dims)
                rows.append(Land.of(values, cell_axes))
        stack = Land.empty((len(rows), *rows[0].values.shape[:-1]), land_of_any(rows), self.dtype)
        for values in stack.values:
            values[...] = rows.pop(0).on(stack.is_land).values
        return stack


def _stack(
    task: _SlabTask, variables: Mapping[Key, xr.Variable], slabs: _Chunks, token: str
) -> xr.Variable:
    blocks = [_in_blocks(variables[key], slabs) for key in task.taken]
    sizes = {_STACK: len(task.stacked)} | {dim: sum(lengths) for dim, lengths in slabs.items()}
    name = f"reduce-{tokenize(token, slabs, task.stacked, [block.data.name for block in blocks])}"
    (stack,) = map_regions(task, name, slabs, blocks, [(sizes, task.dtype)])
    return xr.Variable(list(sizes), stack)


@dataclass(frozen=True)
class _TileTask:
    """Takes a tile of the variables `separate` and of the stack, and returns the results `made`."""

    job: Job
    separate: list[Key]
    stacked: list[Key]
    stack_dims: list[str]
    made: Mapping[Key, tuple[Hashable, ...]]
    relay: Relay
    is_whole: bool

    def __call__(self, region: Region, *blocks: Array | Land) -> Any:
        widen_heap()
        arrays = dict(zip(self.separate, blocks, strict=False))
        for number, key in enumerate(self.stacked):
            field = self.job.field_of(key)
            series = _row(blocks[-1], number, field.dtype)
            arrays[key] = reordered(series, self.stack_dims, list(field.sizes))
        with self.relay.relaying(whole=self.is_whole):
            results = self.job.evaluate(region, arrays)
        made = [
            np.require(results[key].transpose(*dims).values, requirements="W")
            for key, dims in self.made.items()
        ]
        return made if len(made) > 1 else made[0]


def _row(stack: Array | Land, number: int, dtype: Any) -> Array | Land:
    """Return one series of a stack, in its own type."""
    if isinstance(stack, Land):
        return Land(stack.is_land, stack.values[number].astype(dtype, copy=False))
    return np.asarray(stack[number], dtype)

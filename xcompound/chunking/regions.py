"""One task for each block of several lazy variables, which knows where its block lies."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from xcompound.chunking.layouts import Cut


def map_regions(
    function: Callable[..., Any],
    name: str,
    chunks: Mapping[str, tuple[int, ...]],
    variables: Sequence[xr.Variable],
    outputs: Sequence[tuple[Mapping[str, int], Any]],
) -> list[da.Array]:
    """Call `function(region, *blocks)` lazily for each block of some dimensions.

    The variables must have those `chunks`, and be whole along their other dimensions. Each output
    is given by its sizes, which include all dimensions of `chunks`, and its type. The function
    returns an array for each, or one alone. It is in the graph once, so it may be large.
    """
    cut = Cut.of(list(chunks.values()))
    function_key = f"function-{name}"
    graph: dict[Any, Any] = {function_key: DataNode(function_key, function)}
    names = [name] if len(outputs) == 1 else [f"part{n}-{name}" for n in range(len(outputs))]
    parts: dict[str, dict[Any, Task]] = {part: {} for part in names if part != name}
    arrays = [(variable.data.name, variable.dims) for variable in variables]
    for place in cut:
        numbers = dict(zip(chunks, place, strict=True))
        region = dict(zip(chunks, cut.box(place), strict=True))
        blocks = (TaskRef(_key(array, dims, numbers)) for array, dims in arrays)
        key = _key(name, list(chunks if parts else outputs[0][0]), numbers)
        graph[key] = Task(key, _call, TaskRef(function_key), region, *blocks)
        for number, (part, layer) in enumerate(parts.items()):
            part_key = _key(part, list(outputs[number][0]), numbers)
            layer[part_key] = Task(part_key, getitem, TaskRef(key), number)
    inputs: list[Any] = [variable.data for variable in variables]
    shared = HighLevelGraph.from_collections(name, graph, dependencies=inputs)
    results = []
    for part, (sizes, dtype) in zip(names, outputs, strict=True):
        layers = shared
        if parts:
            layers = HighLevelGraph(
                {**shared.layers, part: parts[part]}, {**shared.dependencies, part: {name}}
            )
        lengths = tuple(chunks.get(dim, (size,)) for dim, size in sizes.items())
        results.append(da.Array(layers, part, lengths, meta=np.empty((0,) * len(sizes), dtype)))
    return results


def _key(name: str, dims: Sequence[Hashable], numbers: Mapping[Any, int]) -> tuple[Any, ...]:
    return name, *(numbers.get(dim, 0) for dim in dims)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)

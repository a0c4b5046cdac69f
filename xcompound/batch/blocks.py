"""Reading one block of a variable inside one task."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any, TypeAlias

import dask
import numpy as np
import xarray as xr
from dask.local import get_sync
from dask.optimization import cull
from distributed import Future, futures_of

from xcompound.batch.names import TIME, Region
from xcompound.errors import InputError
from xcompound.inputs.archives.graph import READING_TASK
from xcompound.kernels import Array

Reader: TypeAlias = Callable[[], Any]  # returns an array, its `Land`, or a list of such

_DECODING = 2  # copies of a chunk that exist while it is read


@dataclass(frozen=True)
class Stored:
    """How a variable is stored: its chunks along time and the cells, and bytes a step and cell."""

    chunks: Mapping[str, tuple[int, ...]]
    itemsize: int

    @property
    def nbytes(self) -> int:
        """The size of the whole variable."""
        return self.itemsize * math.prod(map(sum, self.chunks.values()))

    @property
    def overhead(self) -> int:
        """The memory that reading one chunk takes."""
        return _DECODING * self.itemsize * math.prod(map(max, self.chunks.values()))

    def slab_room(self, memory: int) -> int:
        """Return the bytes that a slab may have. A later pass holds as much twice, to join it."""
        return min(memory - self.overhead, memory // 2)

    def reads(self, edges: Mapping[str, tuple[int, ...]]) -> float:
        """Return how often the average byte is read, by blocks with these edges."""
        times = 1.0
        for dim in self.chunks.keys() & edges.keys():
            chunks = np.array(self.chunks[dim])
            ends = np.cumsum(chunks)
            blocks = np.searchsorted(edges[dim], ends)
            blocks -= np.searchsorted(edges[dim], ends - chunks, side="right") - 1
            times *= float(blocks @ chunks / ends[-1])
        return times


class Source:
    """A variable that hands out readers of its blocks, which are small enough to send to workers.

    Slicing a dask array costs as much as its whole graph, which for all the blocks of an archive
    is quadratic. So the graph is built once, and each reader takes only the tasks that it needs.
    """

    def __init__(self, name: Hashable, variable: xr.Variable) -> None:
        self.name = name
        self.variable = variable

    @classmethod
    def stacked(cls, sources: Sequence["Source"]) -> "Source":
        """Return like variables as one, along a new first dimension if there are several."""
        if len(sources) == 1:
            return sources[0]
        return cls(
            sources[0].name, xr.Variable.concat([source.variable for source in sources], "stack")
        )

    @property
    def origin(self) -> Hashable:
        """A key shared by variables that the same tasks read, as tasmax and tasmin from hours."""
        variable = self.variable
        layers = variable.data.dask.layers if variable.chunks else ()
        reading = frozenset(name for name in layers if str(name).startswith(READING_TASK))
        return reading or self.name, variable.dims, variable.chunks, variable.dtype

    def stored(self, cells: Collection[str]) -> Stored:
        """Describe the variable to the planner, which may cut it along time and `cells`."""
        variable = self.variable
        chunks = {}
        itemsize = variable.dtype.itemsize
        for dim, size in variable.sizes.items():
            if dim != TIME and dim not in cells:
                itemsize *= size
            elif variable.chunks:
                chunks[str(dim)] = variable.chunksizes[dim]
            else:
                step = min(size, variable.encoding.get("preferred_chunks", {}).get(dim, 1))
                chunks[str(dim)] = tuple(np.diff([*range(0, size, step), size]).tolist())
        return Stored(chunks, itemsize)

    def reader(self, region: Region) -> Reader:
        """Return a function that reads the region, along whichever of its dimensions apply."""
        variable = self.variable
        spans = [region.get(str(dim), slice(0, size)) for dim, size in variable.sizes.items()]
        if not variable.chunks:
            return partial(_read, self.name, variable[tuple(spans)].to_numpy)
        name, graph = self._graph
        copies = {}
        for parts in product(*map(_overlaps, variable.chunks, spans)):
            number, inside, target = zip(*parts, strict=True)
            copies[(name, *number)] = inside, target
        needed = cull(graph, list(copies))[0]
        needed |= {key: task.result() for key, task in needed.items() if isinstance(task, Future)}
        shape = tuple(span.stop - span.start for span in spans)
        return partial(_read, self.name, partial(_gather, needed, copies, shape, variable.dtype))

    @cached_property
    def _graph(self) -> tuple[str, dict[Any, Any]]:
        if needs_scheduler(self.variable.data):
            raise InputError(
                f"{self.name!r} has been rechunked, which would be repeated for every tile. Pass "
                "the Dataset as it was opened."
            )
        (optimized,) = dask.optimize(self.variable.data)  # type: ignore[attr-defined]
        persisted = {future.key: future for future in futures_of(self.variable.data)}
        return optimized.name, dict(optimized.dask) | persisted


def needs_scheduler(array: Any) -> bool:
    """Say whether an array is rechunked between workers, which one task cannot do on its own.

    dask offers no way to ask, so this goes by the names of its layers. A test guards them.
    """
    return any("p2p" in str(layer) for layer in array.dask.layers)


def _overlaps(chunks: tuple[int, ...], span: slice) -> Iterator[tuple[int, slice, slice]]:
    """Yield each chunk within a span, with the place of their overlap in either."""
    edges = np.cumsum([0, *chunks])
    first = int(np.searchsorted(edges, span.start, side="right")) - 1
    for number in range(first, int(np.searchsorted(edges, span.stop))):
        edge = int(edges[number])
        start = max(edge, span.start)
        stop = min(edge + chunks[number], span.stop)
        yield number, slice(start - edge, stop - edge), slice(start - span.start, stop - span.start)


def _read(name: Hashable, read: Reader) -> Array:
    try:
        return read()
    except (OSError, RuntimeError) as error:  # netCDF4 and the codecs raise the latter
        raise InputError(
            f"Reading {name!r} failed: {error}. Check that its files are whole, and that the "
            "workers can reach them."
        ) from error


def _gather(
    graph: dict[Any, Any], copies: dict[Any, Any], shape: tuple[int, ...], dtype: Any
) -> Array:
    """Compute chunks one at a time, and keep the wanted part of each."""
    if len(copies) == 1:
        ((key, (inside, _)),) = copies.items()
        chunk = np.asarray(get_sync(graph, key), dtype)
        return chunk if chunk.size == math.prod(shape) else chunk[inside].copy()
    block = np.empty(shape, dtype)

    def keep(inside: Any, target: Any, chunk: Array) -> None:
        block[target] = chunk[inside]

    tasks = {("keep", *key): (partial(keep, *places), key) for key, places in copies.items()}
    get_sync(graph | tasks, list(tasks))
    return block

"""Rechunking a large dask array from slabs to tiles through scratch files, lazily.

dask's own rechunk holds all the slabs that a tile overlaps, which for an archive that is split by
time is the whole archive.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from importlib import import_module
from inspect import signature
from itertools import pairwise, product
from typing import Any, Literal, TypeAlias, cast

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.tokenize import tokenize

from xcompound.chunking import scratch
from xcompound.chunking.heap import widen_heap
from xcompound.chunking.land import Land, with_sea
from xcompound.chunking.layouts import Box, Cut, relative, route, shape_of
from xcompound.chunking.pieces import read_pieces, write_pieces
from xcompound.chunking.scratch import ADVICE, ScratchFile
from xcompound.errors import SettingError
from xcompound.kernels import Array
from xcompound.storage.places import Place
from xcompound.warning import in_worker, warn

Chunks: TypeAlias = tuple[tuple[int, ...], ...]

_HELD_VALUES = 2**24  # what dask's own rechunk may hold of a variable: 64 MiB of float32
_SLAB_VALUES = 2**22  # smaller chunks share a file
# To order tasks, dask lists for each turn all the chunks before it, which for the globe would take
# gigabytes. Beyond so many pairs of a turn and a slab, tiles share their turns.
_MOST_LINKS = 2**16
# A cluster holds back tasks that are marked as making data, until a thread is free. The mark is
# private to dask. Without it the values are the same, but workers may hold more tiles at once.
_HELD_BACK = {"_data_producer": True} if "_data_producer" in signature(Task).parameters else {}


def rechunked(array: da.Array, chunks: Chunks, *, as_land: bool = False) -> da.Array:
    """Return an array in other chunks: through scratch, if dask would hold too much of it.

    With `as_land`, chunks from scratch stay `Land`, which only our own tasks can take.
    """
    if (folder := _scratch_for(array, chunks)) is False:
        return array.rechunk(chunks)
    return _transposed(array, chunks, folder, as_land=as_land)


def land_rechunked(array: da.Array, chunks: Chunks) -> da.Array:
    """Return an array whose chunks are `Land` in other chunks, which may be that too."""
    if (folder := _scratch_for(array, chunks)) is False:
        return array.map_blocks(_as_chunk, meta=meta_from_array(array)).rechunk(chunks)
    return _transposed(array, chunks, folder, as_land=True)


def _scratch_for(array: da.Array, chunks: Chunks) -> Place | Literal[False] | None:
    """Return the folder for a rechunk: None for the usual one, or False to leave it to dask."""
    if not is_large_transpose(array, chunks) or (folder := scratch.chosen_folder()) is False:
        return False
    if folder is None and "distributed" in sys.modules:
        from xcompound.chunking.clusters import may_span_machines

        if may_span_machines():
            warn(
                "The data are rechunked by dask, which may take much memory, because the cluster "
                f"is not known to share a scratch folder. {ADVICE}",
                "scratch",
            )
            return False
    scratch.remove_abandoned()
    return folder


def is_large_transpose(array: da.Array, chunks: Chunks) -> bool:
    """Say whether dask's own rechunk would hold too much of the array to make one new chunk."""
    is_plain = array.dtype.kind in "fiub" and type(meta_from_array(array)) is np.ndarray
    if not array.size or not is_plain:
        return False
    old, new = array.chunksize, tuple(map(max, chunks))
    held = math.prod(map(max, old, new))
    return held > max(_HELD_VALUES, math.prod(old), math.prod(new))


def _transposed(
    array: da.Array, chunks: Chunks, folder: Place | None, *, as_land: bool = False
) -> da.Array:
    source = Cut.of(array.chunks)
    tiles = Cut.of(chunks)
    cuts = route(_slabs(source, tiles), tiles)
    token = tokenize(array.name, [cut.edges for cut in cuts], str(folder))
    graph: dict[Any, Task] = {}

    def add(key: Any, function: Callable[..., Any], *arguments: Any, **options: Any) -> TaskRef:
        graph[key] = Task(key, function, *arguments, **options)
        return TaskRef(key)

    def files_under(box: Box, step: int) -> TaskRef:
        """Return the task that lists the files of a box. Boxes of the same files share it."""
        numbers = cuts[step].under(box)
        key: tuple[Any, ...] = (
            f"list-slabs-{token}",
            step,
            *(number for along in numbers for number in (along[0], along[-1])),
        )
        if key not in graph:
            slabs = (TaskRef((f"write-slab-{token}", step, *place)) for place in product(*numbers))
            add(key, _listed, *slabs)
        return TaskRef(key)

    for step, (cut, following) in enumerate(pairwise(cuts)):
        for place in cut:
            key = (f"write-slab-{token}", step, *place)
            box = cut.box(place)
            if step:
                add(key, _rewrite, folder, following.within(box), box, files_under(box, step - 1))
                continue
            inside = list(product(*source.under(box)))
            boxes = [relative(source.box(chunk), box) for chunk in inside]
            parts = (TaskRef((array.name, *chunk)) for chunk in inside)
            add(key, _write_chunks, folder, following.within(box), boxes, *parts)
    name = f"read-tile-land-{token}" if as_land else f"read-tile-{token}"
    read = _read_land if as_land else _read_tile
    slabs_each = math.prod(
        max(tile / slab, 1) for tile, slab in zip(tiles.sides, cuts[0].sides, strict=True)
    )
    tiles_a_turn = math.ceil(len(tiles) * slabs_each / _MOST_LINKS)
    readers: Counter[Any] = Counter()
    for place in tiles:
        box = tiles.box(place)
        files = files_under(box, len(cuts) - 2)
        # Threads start first on the tasks that became ready last, and so would read all tiles of
        # one variable before the slabs of the next. A task without inputs waits for its turn.
        number = readers[files.key] // tiles_a_turn
        readers[files.key] += 1
        _, *place_of_files = cast(tuple[Any, ...], files.key)
        turn = add((f"await-turn-{token}", number, *place_of_files), _listed)
        add((name, *place), read, box, files, turn, **_HELD_BACK)
    inputs: list[Any] = [array]
    layers = HighLevelGraph.from_collections(name, graph, dependencies=inputs)
    return da.Array(layers, name, chunks, meta=meta_from_array(array))


def slab_chunks(source: Chunks, tiles: Chunks) -> Chunks:
    """Return the slabs in which an array in the chunks `source` would go to scratch."""
    slabs = _slabs(Cut.of(source), Cut.of(tiles))
    return tuple(tuple(np.diff(edges).tolist()) for edges in slabs.edges)


def _slabs(source: Cut, tiles: Cut) -> Cut:
    """Join small chunks, along the axes on which tiles are longer."""
    room = _SLAB_VALUES / math.prod(source.sides)
    counts = []
    for chunk, tile in zip(source.sides, tiles.sides, strict=True):
        counts.append(max(1, int(min(room, tile / chunk))))
        room /= counts[-1]
    return Cut(tuple(tuple(sorted(set(edges))) for edges in source.joined(counts).edges))


def _listed(*files: ScratchFile) -> tuple[ScratchFile, ...]:
    return files


def _write_chunks(
    folder: Place | None, pieces: Cut, boxes: Sequence[Box], *chunks: Array | Land
) -> ScratchFile:
    if len(chunks) == 1:
        (chunk,) = chunks
        return _write(folder, pieces, chunk if isinstance(chunk, Land) else np.asarray(chunk))
    dtype = np.result_type(*{chunk.dtype for chunk in chunks})
    slab = np.empty([span.stop for span in boxes[-1]], dtype)
    for box, chunk in zip(boxes, chunks, strict=True):
        slab[box] = with_sea(chunk).reshape(shape_of(box))
    return _write(folder, pieces, slab)


def _rewrite(folder: Place | None, pieces: Cut, box: Box, files: Sequence[Any]) -> ScratchFile:
    return _write(folder, pieces, _read_land(box, files))


def _write(folder: Place | None, pieces: Cut, slab: Array | Land) -> ScratchFile:
    widen_heap()
    folder = folder or scratch.usual_folder()
    path = None
    clusters = import_module("xcompound.chunking.clusters") if in_worker() else None
    try:
        prefix = clusters.cluster_prefix(folder) if clusters else scratch.own_prefix(folder)
        path = scratch.new_file(folder, prefix)
        write_pieces(path, slab, pieces)
    except BaseException as error:
        if path:
            scratch.remove(path)
        if not isinstance(error, OSError):
            raise
        raise SettingError(
            f"Writing to the scratch folder {folder} failed: {error}. It needs room for a copy of "
            f"the variables that are used. {ADVICE}"
        ) from error
    if clusters:
        clusters.hand_over(path)
    return ScratchFile(path, owned=not clusters)


def _as_chunk(land: Land) -> Array:
    return np.require(with_sea(land), requirements=["C", "W"])


def _read_tile(box: Box, files: Sequence[ScratchFile], turn: object = None) -> Array:
    return _as_chunk(_read_land(box, files))


def _read_land(box: Box, files: Sequence[ScratchFile], turn: object = None) -> Land:
    widen_heap()
    try:
        return read_pieces((file.path for file in files), box)
    except OSError as error:
        raise SettingError(
            f"Reading from scratch failed: {error}. All workers must share the folder, and "
            f"nothing else may clear it. {ADVICE}"
        ) from error

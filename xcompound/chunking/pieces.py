"""The files through which an array is transposed: one for each slab, with a piece for each tile.

No two tasks write the same file. It holds the pieces, then a table of them as JSON,
then the table's length, so one that is cut short has no table. A piece is a mask of its land and
then the values on that land, or nothing if it is all sea. zarr's own cost for each chunk would
outweigh that of such small pieces. In an object store each piece is read as a range of bytes.
"""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numcodecs import Blosc

from xcompound.chunking.land import Land, columns_of
from xcompound.chunking.layouts import Box, Cut, as_slice, relative, shape_of
from xcompound.kernels import Array
from xcompound.storage import places, urls
from xcompound.storage.places import Place, Remote

FORMAT = 2  # a run copies its input again if its scratch has another

_BLOSC = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE)
_PLAIN = Blosc("lz4", clevel=0, shuffle=Blosc.NOSHUFFLE)  # which _BLOSC decodes too
_SAMPLE = 2**14  # values of a piece that show whether it compresses
_LENGTH = 8  # bytes that give the table's length
_LONGEST_TABLE = 2**26
_TAIL = 2**13  # bytes that are read at once from a file's end, and mostly hold its table


class ScratchError(OSError):
    """A scratch file cannot be written or read."""


class _Table(NamedTuple):
    """A file's type of values, its number of cell axes, its pieces, and the byte that ends each."""

    dtype: Any
    cell_axes: int
    pieces: Cut
    ends: list[int]


class _Piece(NamedTuple):
    """A slab's part of a tile: its place in the tile, its land, and the values there."""

    box: Box
    is_land: Array
    values: Array


def write_pieces(path: Place, values: Array | Land, pieces: Cut) -> None:
    """Write a slab, which `pieces` cover. Cells without values take almost no room."""
    slab = tuple(slice(edges[0], edges[-1]) for edges in pieces.edges)
    if values.shape != shape_of(slab):
        raise ValueError(f"A chunk has the shape {values.shape}, but claims {shape_of(slab)}.")
    cell_axes = _cell_axes(values)
    ends = [0]
    with blaming_scratch(path), places.writing(path) as file:
        for place in pieces:
            piece = Land.of(values[relative(pieces.box(place), slab)], cell_axes)
            ends.append(ends[-1] + sum(map(file.write, _encoded(piece))))
        table = json.dumps([values.dtype.str, cell_axes, pieces.edges, ends]).encode()
        file.write(table + len(table).to_bytes(_LENGTH))


def read_pieces(paths: Iterable[Place], tile: Box) -> Land:
    """Put a tile together from the slabs that it overlaps."""
    shape = shape_of(tile)
    pieces = list(places.each(partial(_read_piece, tile=tile), list(paths)))
    covered = sum(math.prod(shape_of(piece.box)) for piece in pieces)
    if covered != math.prod(shape):
        raise ScratchError(
            f"The scratch files hold {covered} of a tile's {math.prod(shape)} values"
        )
    return _joined(pieces, shape)


def _joined(pieces: Sequence[_Piece], shape: tuple[int, ...]) -> Land:
    """Return a tile that holds each cell that is land in any of its pieces."""
    first = len(shape) - pieces[0].is_land.ndim
    is_land = np.zeros(shape[first:], bool)
    for piece in pieces:
        is_land[piece.box[first:]] |= piece.is_land
    dtype = np.result_type(*{piece.values.dtype for piece in pieces})
    tile = Land.empty(shape[:first], is_land, dtype)
    columns = columns_of(is_land)
    for box, has_values, values in pieces:
        rows = tile.values[box[:first]]
        own_columns = columns[box[first:]]
        if (is_gap := is_land[box[first:]] & ~has_values).any():
            rows[..., own_columns[is_gap]] = np.nan
        if values.size:
            rows[..., as_slice(own_columns[has_values])] = values
    return tile


def _cell_axes(values: Array | Land) -> int:
    """Count the last axes that are cells: usually up to two, after time. An error costs room."""
    return values.is_land.ndim if isinstance(values, Land) else min(values.ndim - 1, 2)


def _encoded(piece: Land) -> list[bytes]:
    if not (count := np.count_nonzero(piece.is_land)):
        return []
    mask = np.packbits(piece.is_land.ravel())
    return [mask.tobytes(), _compressed(piece.values[..., :count].ravel())]


def _compressed(values: Array) -> bytes:
    """Compress values if that saves a quarter. It is slower than plain writing."""
    sample = values[:_SAMPLE]
    compressible = values.size <= _SAMPLE or len(_BLOSC.encode(sample)) < 0.75 * sample.nbytes
    return bytes((_BLOSC if compressible else _PLAIN).encode(values))


def _decoded(content: bytes, table: _Table, box: Box) -> _Piece:
    first = len(box) - table.cell_axes
    others = shape_of(box[:first])
    cells = shape_of(box[first:])
    if not content:
        return _Piece(box, np.zeros(cells, bool), np.empty((*others, 0), table.dtype))
    mask = np.frombuffer(content, np.uint8, math.ceil(math.prod(cells) / 8))
    is_land = np.unpackbits(mask, count=math.prod(cells)).view(bool).reshape(cells)
    values = np.frombuffer(_BLOSC.decode(memoryview(content)[mask.size :]), table.dtype)
    return _Piece(box, is_land, values.reshape(*others, np.count_nonzero(is_land)))


@contextmanager
def blaming_scratch(path: Place) -> Iterator[None]:
    """Turn an error of a disk or a server into a `ScratchError`, which shows no secret."""
    try:
        yield
    except FileNotFoundError as error:
        message = f"A worker cannot see the scratch file {path} or its folder"
        raise ScratchError(message) from (error if isinstance(path, Path) else None)
    except Exception as error:
        if isinstance(error, ScratchError) or not urls.is_storage_error(error):
            raise
        message = f"The scratch file {path} cannot be used: {error}"
        if isinstance(path, Remote):
            raise ScratchError(urls.redact(message, path.options)) from None
        raise ScratchError(message) from error


def _read_piece(path: Place, tile: Box) -> _Piece:
    with blaming_scratch(path), places.reading(path) as read:
        try:
            table = _remote_table(path) if isinstance(path, Remote) else _table(read)
            pieces = table.pieces
            (place,) = zip(*pieces.under(tile), strict=True)
            number = np.ravel_multi_index(place, [len(edges) - 1 for edges in pieces.edges])
            start, stop = table.ends[number : number + 2]
            content = read(start, stop) if start < stop else b""
            if len(content) != stop - start:
                raise ValueError("The file ends within a piece.")
            return _decoded(content, table, relative(pieces.box(place), tile))
        except (ValueError, TypeError, RuntimeError) as error:  # the last is Blosc's
            raise ScratchError(f"The scratch file {path} is damaged or cut short") from error


@lru_cache(maxsize=1024)
def _remote_table(path: Remote) -> _Table:
    """Return an object's table. Tiles that follow each other mostly need the same objects."""
    with places.reading(path) as read:
        return _table(read)


def _table(read: places.RangeReader) -> _Table:
    tail = read(-_TAIL, None)
    length = int.from_bytes(tail[-_LENGTH:]) + _LENGTH
    if length > _LONGEST_TABLE:
        raise ValueError("The file does not end in the length of a table.")
    if length > len(tail):
        tail = read(-length, None)
    dtype, cell_axes, edges, ends = json.loads(tail[-length:-_LENGTH])
    return _Table(np.dtype(dtype), cell_axes, Cut(edges), ends)

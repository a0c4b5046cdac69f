"""The files through which an array is transposed: one for each slab, with a piece for each tile.

No two tasks write the same file. It holds the pieces, then a table of them as JSON,
then the table's length, so one that is cut short has no table. zarr's own cost for each chunk
would outweigh that of such small pieces. In an object store each piece is read as a range of bytes.
"""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numcodecs import Blosc

from xcompound.chunking.layouts import Box, Cut, relative, shape_of
from xcompound.kernels import Array
from xcompound.storage import places, urls
from xcompound.storage.places import Place, Remote

_BLOSC = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE)
_PLAIN = Blosc("lz4", clevel=0, shuffle=Blosc.NOSHUFFLE)  # which _BLOSC decodes too
_SAMPLE = 2**14  # values of a piece that show whether it compresses
_LENGTH = 8  # bytes that give the table's length
_MASKED = b"\0"  # begins a piece that holds only its land. Blosc begins otherwise
_LEAST_SEA = 0.1  # the share of a piece from which leaving the sea out pays
_LONGEST_TABLE = 2**26
_TAIL = 2**13  # bytes that are read at once from a file's end, and mostly hold its table


class ScratchError(OSError):
    """A scratch file cannot be written or read."""


class _Table(NamedTuple):
    """A file's type of values, its pieces, and the byte at which each ends."""

    dtype: Any
    pieces: Cut
    ends: list[int]


def write_pieces(path: Place, values: Array, pieces: Cut) -> None:
    """Write a slab, which `pieces` cover. Cells without values take almost no room."""
    slab = tuple(slice(edges[0], edges[-1]) for edges in pieces.edges)
    if values.shape != shape_of(slab):
        raise ValueError(f"A chunk has the shape {values.shape}, but claims {shape_of(slab)}.")
    values = np.ascontiguousarray(values)
    is_land = _is_land(values)
    ends = [0]
    with blaming_scratch(path), places.writing(path) as file:
        for place in pieces:
            content = _encoded(values, is_land, relative(pieces.box(place), slab))
            ends.append(ends[-1] + (file.write(content) if content else 0))
        table = json.dumps([values.dtype.str, pieces.edges, ends]).encode()
        file.write(table + len(table).to_bytes(_LENGTH))


def read_pieces(paths: Iterable[Place], tile: Box) -> Array:
    """Put a tile together from the slabs that it overlaps. One without data takes no memory."""
    shape = shape_of(tile)
    values = None
    covered = 0
    missing: list[Box] = []
    for box, dtype, piece in places.each(partial(_read_piece, tile=tile), list(paths)):
        covered += math.prod(shape_of(box))
        if piece is None:
            missing.append(relative(box, tile))
            continue
        if values is None:
            values = np.empty(shape, dtype)
        values = values.astype(np.result_type(values, dtype), copy=False)
        values[relative(box, tile)] = piece
    if covered != math.prod(shape):
        raise ScratchError(
            f"The scratch files hold {covered} of a tile's {math.prod(shape)} values"
        )
    if values is None:
        return np.broadcast_to(np.array(np.nan, dtype), shape)
    for box in missing:
        values = values.astype(np.result_type(values, np.float16), copy=False)
        values[box] = np.nan
    return values


def _first_cell_axis(shape: tuple[int, ...]) -> int:
    """Return where the cells usually begin, after time. If they do not, it only costs room."""
    return max(len(shape) - 2, 1)


def _is_land(values: Array) -> Array:
    """Tell which cells ever have a value."""
    first = _first_cell_axis(values.shape)
    if values.dtype.kind != "f" or values.itemsize > 8:
        return np.ones(values.shape[first:], bool)
    bits = f"u{values.itemsize}"  # any other NaN is kept as it is
    is_present = values.view(bits) != np.array(np.nan, values.dtype).view(bits)
    return np.asarray(is_present.any(axis=tuple(range(first))))


def _encoded(values: Array, is_land: Array, piece: Box) -> bytes:
    """Return the bytes of a slab's piece. Where much is sea, they are a mask and the land."""
    first = _first_cell_axis(values.shape)
    own_land = is_land[piece[first:]]
    if not own_land.any():
        return b""
    if own_land.mean() > 1 - _LEAST_SEA:
        return _compressed(values[piece].ravel())
    rows_and_columns = zip(own_land.nonzero(), piece[first:], strict=True)
    in_slab = [index + span.start for index, span in rows_and_columns]
    by_cell = values.reshape(*values.shape[:first], -1)[piece[:first]]
    land = by_cell.take(np.ravel_multi_index(in_slab, is_land.shape), axis=-1)
    return b"".join([_MASKED, np.packbits(own_land).tobytes(), _compressed(land.ravel())])


def _compressed(values: Array) -> bytes:
    """Compress values if that saves a quarter. It is slower than plain writing."""
    sample = values[:_SAMPLE]
    compressible = values.size <= _SAMPLE or len(_BLOSC.encode(sample)) < 0.75 * sample.nbytes
    return bytes((_BLOSC if compressible else _PLAIN).encode(values))


def _decoded(content: bytes, dtype: Any, shape: tuple[int, ...]) -> Array:
    if not content.startswith(_MASKED):
        return np.frombuffer(_BLOSC.decode(content), dtype).reshape(shape)
    cells = math.prod(shape[_first_cell_axis(shape) :])
    mask = np.frombuffer(content, np.uint8, math.ceil(cells / 8), len(_MASKED))
    numbers = np.flatnonzero(np.unpackbits(mask, count=cells))
    land = np.frombuffer(_BLOSC.decode(content[len(_MASKED) + mask.size :]), dtype)
    values = np.full(shape, np.nan, dtype).reshape(-1, cells)
    values[:, numbers] = land.reshape(len(values), numbers.size)
    return values.reshape(shape)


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


def _read_piece(path: Place, tile: Box) -> tuple[Box, Any, Array | None]:
    """Return where a slab's piece of a tile lies, its type, and its values unless all missing."""
    with blaming_scratch(path), places.reading(path) as read:
        try:
            dtype, pieces, ends = _remote_table(path) if isinstance(path, Remote) else _table(read)
            (place,) = zip(*pieces.under(tile), strict=True)
            number = np.ravel_multi_index(place, [len(edges) - 1 for edges in pieces.edges])
            box = pieces.box(place)
            start, stop = ends[number : number + 2]
            if start == stop:
                return box, dtype, None
            if len(content := read(start, stop)) != stop - start:
                raise ValueError("The file ends within a piece.")
            return box, dtype, _decoded(content, dtype, shape_of(box))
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
    dtype, edges, ends = json.loads(tail[-length:-_LENGTH])
    return _Table(np.dtype(dtype), Cut(edges), ends)

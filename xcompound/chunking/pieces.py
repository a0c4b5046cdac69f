"""The files through which an array is transposed: one for each slab, with a piece for each tile.

No two tasks write the same file. It holds the pieces, then a table of them as JSON,
then the table's length, so one that is cut short has no table. zarr's own cost for each chunk
would outweigh that of such small pieces.
"""

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numcodecs import Blosc

from xcompound.chunking.layouts import Box, Cut, relative, shape_of
from xcompound.kernels import Array

_BLOSC = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE)
_PLAIN = Blosc("lz4", clevel=0, shuffle=Blosc.NOSHUFFLE)  # which _BLOSC decodes too
_SAMPLE = 2**14  # values of a piece that show whether it compresses
_LENGTH = 8  # bytes that give the table's length


def write_pieces(path: Path, values: Array, pieces: Cut) -> None:
    """Write a slab, which `pieces` cover. A piece that is all missing takes no room."""
    slab = tuple(slice(edges[0], edges[-1]) for edges in pieces.edges)
    if values.shape != shape_of(slab):
        raise ValueError(f"A chunk has the shape {values.shape}, but claims {shape_of(slab)}.")
    ends = [0]
    with path.open("wb") as file:
        for place in pieces:
            piece = np.ascontiguousarray(values[relative(pieces.box(place), slab)])
            size = 0 if _is_missing(piece) else file.write(_encoded(piece))
            ends.append(ends[-1] + size)
        table = json.dumps([values.dtype.str, pieces.edges, ends]).encode()
        file.write(table + len(table).to_bytes(_LENGTH))


def read_pieces(paths: Iterable[Path], tile: Box) -> Array:
    """Put a tile together from the slabs that it overlaps. One without data takes no memory."""
    shape = shape_of(tile)
    values = None
    covered = 0
    missing: list[Box] = []
    for path in paths:
        box, dtype, piece = _read_piece(path, tile)
        covered += math.prod(shape_of(box))
        if piece is None:
            missing.append(relative(box, tile))
            continue
        if values is None:
            values = np.empty(shape, dtype)
        values = values.astype(np.result_type(values, dtype), copy=False)
        values[relative(box, tile)] = piece
    if covered != math.prod(shape):
        raise OSError(f"The scratch files hold {covered} of a tile's {math.prod(shape)} values")
    if values is None:
        return np.broadcast_to(np.array(np.nan, dtype), shape)
    for box in missing:
        values = values.astype(np.result_type(values, np.float16), copy=False)
        values[box] = np.nan
    return values


def _encoded(piece: Array) -> bytes:
    """Compress a piece if that saves a quarter, as over sea. It is slower than plain writing."""
    sample = piece.ravel()[:_SAMPLE]
    compressible = piece.size <= _SAMPLE or len(_BLOSC.encode(sample)) < 0.75 * sample.nbytes
    return bytes((_BLOSC if compressible else _PLAIN).encode(piece))


def _is_missing(piece: Array) -> bool:
    if piece.dtype.kind != "f" or piece.itemsize > 8 or not np.isnan(piece.flat[0]):
        return False
    bits = f"u{piece.itemsize}"  # any other NaN is kept as it is
    return bool((piece.view(bits) == np.array(np.nan, piece.dtype).view(bits)).all())


def _read_piece(path: Path, tile: Box) -> tuple[Box, Any, Array | None]:
    """Return where a slab's piece of a tile lies, its type, and its values unless all missing."""
    with path.open("rb") as file:
        try:
            dtype, pieces, ends = _read_table(file)
            (place,) = zip(*pieces.under(tile), strict=True)
            number = np.ravel_multi_index(place, [len(edges) - 1 for edges in pieces.edges])
            box = pieces.box(place)
            start, stop = ends[number : number + 2]
            if start == stop:
                return box, dtype, None
            file.seek(start)
            piece = np.frombuffer(_BLOSC.decode(file.read(stop - start)), dtype)
            return box, dtype, piece.reshape(shape_of(box))
        except (ValueError, TypeError, RuntimeError) as error:  # the last is Blosc's
            raise OSError(f"The scratch file {path} is damaged or cut short") from error


def _read_table(file: BinaryIO) -> tuple[Any, Cut, list[int]]:
    end = file.seek(max(file.seek(0, os.SEEK_END) - _LENGTH, 0))
    start = end - int.from_bytes(file.read(_LENGTH))
    if start < 0:
        raise ValueError("The table would start before the file.")
    file.seek(start)
    dtype, edges, ends = json.loads(file.read(end - start))
    if ends[-1] != start:
        raise ValueError("The pieces do not end where the table starts.")
    return np.dtype(dtype), Cut(edges), ends

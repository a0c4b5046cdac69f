"""Where the chunks of a variable lie in its file, and how they are encoded."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from xarray.backends.locks import HDF5_LOCK

from xcompound.kernels import Array

# Neither the NetCDF library nor ecCodes may be entered by two threads.
LIBRARIES = threading.RLock()

SMALLEST_CHUNK = 2**11  # bytes. Finding smaller ones costs as much as reading them all
_SLICE = 2**16  # bytes, into which a variable without chunks is cut
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters
_RENAMED = "_nc4_non_coord_"  # NetCDF's prefix for a variable that is named like a dimension


class Layout(NamedTuple):
    """A variable's chunks. `starts` and `sizes` give each one's bytes, on the grid of chunks."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    starts: Array
    sizes: Array
    deflated: bool = False
    shuffled: bool = False

    def fits(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
        """Say whether NetCDF sees the same array. It pads one that is short of its dimensions."""
        return self.shape == shape and self.dtype.newbyteorder("=") == dtype.newbyteorder("=")


def plain_layout(
    shape: tuple[int, ...], dtype: np.dtype[Any], start: int, stride: int | None = None
) -> Layout | None:
    """Lay out values that follow each other, or whose first axis advances by `stride` bytes."""
    step = dtype.itemsize * math.prod(shape[1:])
    if len(shape) < 2 or not step * shape[0]:
        return None
    stride = stride or step
    count = min(math.ceil(_SLICE / step), shape[0]) if stride == step else 1
    if count * step < SMALLEST_CHUNK:
        return None
    firsts = np.arange(0, shape[0], count, dtype=np.int64).reshape(-1, *[1] * len(shape[1:]))
    sizes = step * np.minimum(count, shape[0] - firsts)
    return Layout(shape, dtype, (count, *shape[1:]), start + stride * firsts, sizes)


def hdf5_layouts(file: BinaryIO, only: str | None = None) -> dict[str, Layout]:
    """Return the layouts that are fully understood, by path: of all variables, or `only` one."""
    import h5py

    with _alone_in_hdf5(), h5py.File(file, "r") as root:
        paths: list[str] = []
        links: list[str] = []
        root.visit(paths.append)
        root.visit_links(links.append)
        # An array may have a second name, and versions of HDF5 count a user block differently.
        if len(links) != len(paths) or root.userblock_size:
            return {}
        layouts = {
            f"/{path}": _layout(member)
            for path in paths
            if only in (None, f"/{path}") and _RENAMED not in path
            if isinstance(member := root[path], h5py.Dataset)
        }
    return {path: layout for path, layout in layouts.items() if layout}


@contextmanager
def _alone_in_hdf5() -> Iterator[None]:
    """Keep other threads out of HDF5, and pause the garbage collector, while h5py is used.

    In some builds h5py shares its HDF5 library with NetCDF. And it holds a lock while fsspec's
    thread fetches bytes for it: if that thread collected one of h5py's objects meanwhile, it would
    wait for the lock for ever.
    """
    with LIBRARIES, HDF5_LOCK:
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


def _layout(variable: Any) -> Layout | None:
    from h5py import h5t

    if variable.ndim < 2 or variable.id.get_type().get_class() not in (h5t.INTEGER, h5t.FLOAT):
        return None
    dtype = np.dtype(variable.dtype.str)
    if dtype.itemsize > 8 or variable.id.get_type() != h5t.py_create(dtype):
        return None
    if variable.chunks:
        return _chunked_layout(variable, dtype)
    start = variable.id.get_offset()  # None if it is unwritten, in the header or in other files
    return None if start is None else plain_layout(variable.shape, dtype, start)


def _chunked_layout(variable: Any, dtype: np.dtype[Any]) -> Layout | None:
    settings = variable.id.get_create_plist()
    filters = [settings.get_filter(number) for number in range(settings.get_nfilters())]
    codes = [code for code, *_ in filters]
    shuffled = codes == [_SHUFFLE, _DEFLATE] and filters[0][2] == (dtype.itemsize,)
    size = dtype.itemsize * math.prod(variable.chunks)
    if not (shuffled or codes in ([], [_DEFLATE])) or size < SMALLEST_CHUNK:
        return None
    if (table := _chunk_table(variable)) is None:
        return None
    starts, sizes = table
    # HDF5 can be told to leave the chunks at the edges unfiltered, and does not mark them.
    if ((sizes == size) == bool(codes)).any():
        return None
    return Layout(variable.shape, dtype, variable.chunks, starts, sizes, bool(codes), shuffled)


def _chunk_table(variable: Any) -> tuple[Array, Array] | None:
    """Return each chunk's start and size, unless one is unwritten or has skipped a filter."""
    # Some versions of HDF5 cannot list chunks, and some misplace them if a later axis can grow.
    if not hasattr(variable.id, "chunk_iter") or None in variable.maxshape[1:]:
        return None
    listed: list[Any] = []
    variable.id.chunk_iter(listed.append)
    counts = [
        math.ceil(length / chunk)
        for length, chunk in zip(variable.shape, variable.chunks, strict=True)
    ]
    if not listed or len(listed) != math.prod(counts):
        return None
    corners, skipped, starts, sizes = map(np.array, zip(*listed, strict=True))
    order = np.lexsort(corners.T[::-1])
    expected = np.indices(counts).reshape(len(counts), -1).T * variable.chunks
    if skipped.any() or not np.array_equal(corners[order], expected):
        return None
    return starts[order].reshape(counts), sizes[order].reshape(counts)

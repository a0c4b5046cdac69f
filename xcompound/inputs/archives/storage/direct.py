"""Arrays that inflate their chunks themselves, outside the lock of the NetCDF library."""

import math
import os
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import product
from typing import Any, NamedTuple

import deflate
import numpy as np
import xarray as xr
from xarray.core import indexing

from xcompound.chunking.heap import prefer_huge_pages
from xcompound.inputs.archives.storage.layouts import Layout
from xcompound.inputs.archives.storage.remote import Span, layouts_in
from xcompound.inputs.archives.storage.source import Source
from xcompound.kernels import Array

_WORTHWHILE = 2**14  # bytes of a chunk. The library is quicker with smaller ones on a local disk
# Opening a file costs more than listing a variable's chunks, so a few are all listed at once.
_FEW_VARIABLES = 24


class DirectStore(xr.backends.NetCDF4DataStore):
    """A NetCDF file whose compressed or remote `arrays` are read without the library.

    xarray decodes their values as it does all others.
    """

    source: Source
    arrays: dict[str, "DirectArray"]

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        """Return a variable as it is stored."""
        stored: xr.Variable = super().open_store_variable(name, var)
        size = stored.dtype.itemsize * math.prod(stored.encoding.get("chunksizes") or ())
        worthwhile = self.source.remote or (stored.encoding.get("zlib") and size >= _WORTHWHILE)
        if not worthwhile or stored.ndim < 2 or stored.dtype.kind not in "fiu":
            return stored
        path = f"{var.group().path.rstrip('/')}/{name}"
        among_many = len(var.group().variables) > _FEW_VARIABLES
        self.arrays[name] = array = DirectArray(self.source, path, stored, among_many=among_many)
        lazy = indexing.LazilyIndexedArray(array)
        return xr.Variable(stored.dims, lazy, stored.attrs, stored.encoding)


class DirectArray(xr.backends.BackendArray):
    """The variable at `path` in a source. If its layout is unknown, the library reads it."""

    def __init__(
        self, source: Source, path: str, by_library: xr.Variable, *, among_many: bool = False
    ) -> None:
        self.shape = by_library.shape
        self.dtype = by_library.dtype
        self._source = source
        self._path = path
        self._by_library = by_library
        self._only = path if among_many else None

    def layout(self) -> Layout | None:
        """Return where the chunks lie, if all about them is understood."""
        status = os.stat(self._source.path)
        state = self._source.version, status.st_ino, status.st_size, status.st_mtime_ns
        try:
            layout = _layouts_of(self._source.path, self._only, state).get(self._path)
        except (OSError, RuntimeError, ValueError, KeyError, TypeError):
            if self._source.remote:  # the library would read the holes of the skeleton
                raise
            return None
        return layout if layout and layout.fits(self.shape, self.dtype) else None

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        if (layout := self.layout()) is None:
            return self._by_library[key].values
        wanted = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        shape = [index.size for index in wanted if index.ndim]
        if not all(shape):
            return np.empty(shape, self.dtype)
        values = self._gather(layout, [np.ravel(index) for index in wanted])
        return values.astype(self.dtype, copy=False).reshape(shape)

    def _gather(self, layout: Layout, wanted: list[Array]) -> Array:
        """Read all combinations of ascending indices along each axis, from just their chunks."""
        *leading, last = wanted
        places = [*leading, np.arange(last[0], last[-1] + 1)]  # runs are copied whole
        values = np.empty([index.size for index in places], layout.dtype)
        shares = product(*map(_shares, places, layout.chunks))
        chunks = [(_span(layout, chunk), chunk) for chunk in shares]
        chunks.sort(key=lambda pair: pair[0])
        contents = self._contents([span for span, _ in chunks])
        for (span, chunk), content in zip(chunks, contents, strict=True):
            if len(content) != span[1] - span[0]:
                raise OSError(f"it ends within a chunk of {self._path[1:]!r}")
            _put(layout, chunk, self._inflate(layout, content, span), values)
        return values.take(last - last[0], -1) if (np.diff(last) != 1).any() else values

    def _contents(self, spans: Sequence[Span]) -> Iterator[Any]:
        if self._source.remote:
            yield from self._source.remote.read(spans)
            return
        with open(self._source.path, "rb") as file:
            for start, stop in spans:
                file.seek(start)
                yield file.read(stop - start)

    def _inflate(self, layout: Layout, content: Any, span: Span) -> Any:
        if not layout.deflated:
            return content
        size = layout.dtype.itemsize * math.prod(layout.chunks)
        prefer_huge_pages(size)
        try:
            if len(inflated := deflate.zlib_decompress(content, size)) == size:
                return inflated
        except deflate.DeflateError:  # which a wrong checksum is, too
            pass
        raise OSError(f"the chunk of {self._path[1:]!r} at byte {span[0]:,} does not inflate")


@lru_cache(maxsize=256)
def _layouts_of(file: str, only: str | None, state: object) -> dict[str, Layout]:
    with open(file, "rb") as opened:
        return layouts_in(opened, os.path.getsize(file), only)


class _Share(NamedTuple):
    """Along one axis: a chunk's number, the places wanted `within` it, and where they go."""

    number: int
    within: Array
    target: slice


def _shares(places: Array, chunk: int) -> list[_Share]:
    """Split ascending indices along an axis among the chunks, of length `chunk`, that hold them."""
    numbers, firsts = np.unique(places // chunk, return_index=True)
    ends = zip(numbers.tolist(), firsts.tolist(), [*firsts[1:].tolist(), places.size], strict=True)
    return [
        _Share(number, places[start:stop] - number * chunk, slice(start, stop))
        for number, start, stop in ends
    ]


def _strides(shape: Sequence[int]) -> list[int]:
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def _offset(layout: Layout, chunk: Sequence[_Share], end: int) -> int:
    """Return the byte of a chunk's first (0) or last (-1) wanted value, once it is decoded."""
    pairs = zip(chunk, _strides(layout.chunks), strict=True)
    return layout.dtype.itemsize * sum(int(share.within[end]) * stride for share, stride in pairs)


def _span(layout: Layout, chunk: Sequence[_Share]) -> Span:
    """Return the bytes to read: all of a compressed chunk, and what is wanted of another."""
    number = tuple(share.number for share in chunk)
    start = int(layout.starts[number])
    if layout.deflated:
        return start, start + int(layout.sizes[number])
    last = start + _offset(layout, chunk, -1)
    return start + _offset(layout, chunk, 0), last + layout.dtype.itemsize


def _put(layout: Layout, chunk: Sequence[_Share], content: Any, values: Array) -> None:
    """Copy what is wanted of a chunk to its place among the values."""
    width = layout.dtype.itemsize
    if layout.shuffled and width > 1:
        from xcompound.kernels.archives.steps import unshuffle

        sources = _run_starts([share.within for share in chunk], layout.chunks)
        targets = _run_starts([np.r_[share.target] for share in chunk], values.shape)
        planes = np.frombuffer(content, np.uint8).reshape(width, -1)
        planes.flags.writeable = False  # or the kernel would be compiled for both kinds
        unshuffle(planes, sources, targets, chunk[-1].within.size, values.ravel().view(f"u{width}"))
        return
    box = [int(share.within[-1] - share.within[0]) + 1 for share in chunk]
    offset = _offset(layout, chunk, 0) if layout.deflated else 0
    strides = [width * stride for stride in _strides(layout.chunks)]
    selected: Array = np.ndarray(box, layout.dtype, content, offset, strides)
    for axis, (_, within, _) in enumerate(chunk):
        if (np.diff(within) != 1).any():
            selected = selected.take(within - within[0], axis)
    values[tuple(share.target for share in chunk)] = selected


def _run_starts(places: list[Array], shape: Sequence[int]) -> Array:
    """Return the flat position of the first place on the last axis, for all on the others."""
    steps = [index * stride for index, stride in zip(places[:-1], _strides(shape), strict=False)]
    return np.ravel(reduce(np.add.outer, steps) + places[-1][0])

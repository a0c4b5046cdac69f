"""A NetCDF file at a URL, read by ranges.

Only its *skeleton* is copied: a sparse file with holes where the arrays are that have a layout.
So the NetCDF library reads the very same header, coordinates and all else as from a whole copy.
"""

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import netCDF4
import numpy as np
from fsspec.archive import AbstractArchiveFileSystem

from xcompound.errors import InputError
from xcompound.inputs.archives.sources import StorageOptions, locate, mark_of
from xcompound.inputs.archives.storage.classic import SIGNATURES, ClassicHeader
from xcompound.inputs.archives.storage.layouts import LIBRARIES, Layout, hdf5_layouts

Span: TypeAlias = tuple[int, int]  # the first byte, and the one after the last

# Raise this whenever other variables come to have a layout, since skeletons stay in scratch.
SKELETON = 1

_SMALLEST_FILE = 2**18  # bytes, as are the rest
_HEADER_BLOCK = 2**13
_NEAR = 2**12  # spans that lie closer share a request
_REQUEST = 2**14  # what one more request is taken to cost
_LONGEST = 2**23  # of one request
_AT_ONCE = 2**25  # of the requests that are made together
_REQUESTS_AT_ONCE = 16


class Remote(NamedTuple):
    """A file's URL, and the `mark_of` it when it was opened."""

    url: str
    options: StorageOptions
    mark: str

    def read(self, spans: Sequence[Span]) -> Iterator[memoryview]:
        """Yield the bytes of ascending spans, or raise if the file has changed."""
        system, path = locate(self.url, self.options)
        for batch in _batches(spans):
            for group, content in zip(batch, self._fetch(system, path, batch), strict=True):
                first = group[0][0]
                yield from (
                    memoryview(content)[start - first : stop - first] for start, stop in group
                )

    def _fetch(self, system: Any, path: str, batch: list[list[Span]]) -> list[bytes]:
        starts, stops = [group[0][0] for group in batch], [group[-1][1] for group in batch]
        try:
            contents = system.cat_ranges([path] * len(batch), starts, stops)
            if mark_of(system, path) != self.mark:
                raise InputError(f"{self.url} has changed since it was opened. Open it again.")
            for content, start, stop in zip(contents, starts, stops, strict=True):
                if isinstance(content, BaseException):
                    raise content
                if len(content) != stop - start:
                    raise OSError(f"asked for {stop - start:,} bytes, and got {len(content):,}")
        except InputError:
            raise
        except Exception as error:  # each file system has errors of its own
            raise InputError(
                f"Cannot read {self.url}: {type(error).__name__}: {error}. Try again, or download "
                "the file."
            ) from error
        return contents


def _batches(spans: Sequence[Span]) -> Iterator[list[list[Span]]]:
    """Group spans into requests, and those into batches that are made at the same time."""
    batch: list[list[Span]] = []
    batch_bytes = 0
    for start, stop in spans:
        if batch and 0 <= start - batch[-1][-1][1] < _NEAR and stop - batch[-1][0][0] <= _LONGEST:
            batch[-1].append((start, stop))
        elif batch_bytes < _AT_ONCE and len(batch) < _REQUESTS_AT_ONCE:
            batch.append([(start, stop)])
        else:
            yield batch
            batch = [[(start, stop)]]
            batch_bytes = 0
        batch_bytes += stop - start
    if batch:
        yield batch


def layouts_in(file: BinaryIO, size: int, only: str | None = None) -> dict[str, Layout]:
    """Return the layouts in a NetCDF file of `size` bytes; `only` one path may be needed."""
    file.seek(0)
    head = file.read(4)
    if head in SIGNATURES:
        header = ClassicHeader(file)
        return header.layouts() if header.file_size() <= size else {}
    return hdf5_layouts(file, only) if head == b"\x89HDF" else {}


def copy_skeleton(remote: Remote, target: str) -> bool:
    """Write a file's skeleton. Return False if it cannot have one, or that would save little."""
    size, layouts = _survey(remote)
    if not layouts or (spans := _between(list(layouts.values()), size)) is None:
        return False
    if sum(stop - start + _REQUEST for start, stop in spans) > 0.9 * size:
        return False
    with open(target, "wb") as file:
        file.truncate(size)
        for (start, _), content in zip(spans, remote.read(spans), strict=True):
            file.seek(start)
            file.write(content)
    return _library_agrees(target, layouts)


def _survey(remote: Remote) -> tuple[int, dict[str, Layout]]:
    """Return a file's size, and its layouts if it can be read by ranges."""
    system, path = locate(remote.url, remote.options)
    if "::" in remote.url or isinstance(system, AbstractArchiveFileSystem):
        return 0, {}
    if (size := system.info(path).get("size") or 0) < _SMALLEST_FILE:
        return size, {}
    try:
        with system.open(path, block_size=_HEADER_BLOCK, cache_type="blockcache") as file:
            file.seek(size - 1)
            file.read(1)  # which raises if the server knows no ranges
            return size, layouts_in(file, size)
    except Exception:  # whatever is wrong with the server or the file, the whole copy will tell
        return size, {}


def _between(layouts: list[Layout], size: int) -> list[Span] | None:
    """Return the spans of a file outside the chunks, or None if those overlap or exceed it."""
    starts = np.concatenate([layout.starts.ravel() for layout in layouts])
    stops = starts + np.concatenate([layout.sizes.ravel() for layout in layouts])
    firsts, lasts = np.append(0, np.sort(stops)), np.append(np.sort(starts), size)
    if (lasts < firsts).any():
        return None
    return [
        (start, min(start + _LONGEST, last))
        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        for start in range(first, last, _LONGEST)
    ]


def _library_agrees(path: str, layouts: dict[str, Layout]) -> bool:
    """Say whether NetCDF sees each array as its layout does, so that no hole is ever read."""
    try:
        with LIBRARIES, netCDF4.Dataset(path) as file:
            return all(
                layout.fits(file[name].shape, file[name].dtype) for name, layout in layouts.items()
            )
    except (OSError, LookupError, AttributeError):
        return False

"""Folders and files, on a file system or in an object store, and all that a run does with them.

An object store has no renames, and its folders are only the beginnings of names. It does write
each object whole or not at all, and lists what was written at once.
"""

import io
import os
import posixpath
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeAlias

import fsspec

_THREADS = 10  # requests at a time: the connections that an S3 client keeps
_BATCH = 100  # changes between two checks of the lock


@dataclass(frozen=True)
class Remote:
    """An object, or a prefix of objects. It is joined and printed as a Path is.

    `guard` is called before anything is changed, and raises if the run has lost its lock.
    `visit` tells apart two uses of one prefix, for which a local folder would have two names.
    """

    protocol: str
    path: str
    options: Mapping[str, Any] = field(repr=False, compare=False)
    guard: Callable[[], None] | None = field(default=None, repr=False, compare=False)
    visit: str = field(default="", repr=False)

    def __str__(self) -> str:
        if "://" in self.path:  # as fsspec leaves it for HTTP
            return self.path
        return f"{self.protocol}://{self.path.lstrip('/')}"

    def __truediv__(self, name: str) -> "Remote":
        return replace(self, path=f"{self.path}/{name}")

    @property
    def name(self) -> str:
        """The last part of the path."""
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "Remote":
        """The prefix that holds this."""
        return replace(self, path=posixpath.dirname(self.path))

    def unlink(self, missing_ok: Literal[True]) -> None:
        """Delete the object, if it is there."""
        delete(self.parent, [self.name])


Place: TypeAlias = Path | Remote
# Gives the bytes from a start to a stop, or with a negative start and no stop the last ones.
RangeReader: TypeAlias = Callable[[int, int | None], bytes]


def _located(place: Place) -> tuple[Any, str]:
    if isinstance(place, Path):
        return fsspec.filesystem("file"), place.absolute().as_posix()
    return fsspec.filesystem(place.protocol, **place.options), place.path


def path_of(place: Place) -> str:
    """Return a place's path within its file system, which holds no secret."""
    return _located(place)[1]


def beside(place: Place, path: str) -> Place:
    """Return the place on the same file system that has this `path_of`."""
    return Path(path) if isinstance(place, Path) else replace(place, path=path)


def for_zarr(place: Place) -> Any:
    """Return what zarr and xarray take to read a store."""
    if isinstance(place, Path):
        return place
    from zarr.storage import FsspecStore  # here, since an index in memory needs no zarr

    return FsspecStore.from_url(str(place), dict(place.options), read_only=True)


def kind(place: Place) -> str | None:
    """Return "file" or "directory", or None if there is nothing. Other errors are not hidden."""
    if isinstance(place, Path):
        return "directory" if place.is_dir() else "file" if place.exists() else None
    system, path = _located(place)
    try:
        return system.info(path)["type"]
    except FileNotFoundError:
        return None


def children(folder: Place) -> list[str]:
    """Return the names of what lies directly in a folder."""
    system, path = _located(folder)
    try:
        paths = system.ls(path, detail=False)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted({name[len(path) :].strip("/") for name in paths} - {""})


def sizes(folder: Place) -> dict[str, int]:
    """Return the size of each file at any depth below a folder, by its name from there."""
    system, path = _located(folder)
    entries = system.find(path, detail=True).items()
    return {
        name[len(path) + 1 :]: info["size"]
        for name, info in entries
        if name.startswith(f"{path}/") and not name.endswith("/") and info["type"] != "directory"
    }


def read(place: Place) -> bytes | None:
    """Return a file's content, or None if there is no such file."""
    system, path = _located(place)
    try:
        return system.cat_file(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def size(file: Place) -> int:
    """Return the bytes of a file, which must exist."""
    if isinstance(file, Path):
        return file.stat().st_size
    system, path = _located(file)
    return system.size(path)


@contextmanager
def reading(file: Place) -> Iterator[RangeReader]:
    """Yield a function that reads parts of a file."""
    if isinstance(file, Remote):
        system, path = _located(file)
        yield lambda start, stop: system.cat_file(path, start=start, end=stop)
        return
    with file.open("rb") as opened:

        def read_range(start: int, stop: int | None) -> bytes:
            opened.seek(start if start >= 0 else max(0, opened.seek(0, os.SEEK_END) + start))
            return opened.read(-1 if stop is None else stop - start)

        yield read_range


@contextmanager
def writing(file: Place) -> Iterator[BinaryIO]:
    """Yield a file to write, in a folder that exists. An object is sent whole, at the end."""
    if isinstance(file, Path):
        with file.open("wb") as opened:
            yield opened
        return
    yield (buffer := io.BytesIO())
    write(file.parent, {file.name: buffer.getvalue()})


def each(function: Callable[[Any], Any], files: Sequence[Place]) -> Iterator[Any]:
    """Yield a function's result for each file in turn. Objects are asked for several at a time."""
    if len(files) < 2 or isinstance(files[0], Path):
        yield from map(function, files)
        return
    with ThreadPoolExecutor(_THREADS) as threads:
        yield from threads.map(function, files)


def read_all(folder: Place, names: Iterable[str]) -> dict[str, bytes]:
    """Return the content of those of some files that exist."""
    contents = _each(folder, lambda name: (name, read(folder / name)), list(names))
    return {name: content for name, content in contents if content is not None}


def download(file: Remote, target: Path) -> None:
    """Copy an object to a file, which is either whole or as it was."""
    system, path = _located(file)
    system.get_file(path, str(partial := _partial(target)))
    partial.replace(target)


def write(folder: Place, contents: Mapping[str, bytes], via: Place | None = None) -> None:
    """Write files below a folder, each of which is either whole or absent.

    On a file system a kill may leave a partial file beside its place, or in `via` if that is given.
    """
    system, path = _located(folder)

    def put(name: str) -> None:
        if isinstance(folder, Remote):
            system.pipe_file(f"{path}/{name}", contents[name])
        else:
            partial = _partial(via / "file" if isinstance(via, Path) else folder / name)
            partial.write_bytes(contents[name])
            partial.replace(_with_folder(folder / name))

    _change(folder, put, contents)


def transfer(source: Place, target: Place, names: Iterable[str]) -> None:
    """Give files the same names below another folder. Files move; the server copies objects."""
    system, old = _located(source)
    new = path_of(target)

    def move(name: str) -> None:
        if isinstance(target, Remote):
            system.cp_file(f"{old}/{name}", f"{new}/{name}")
        else:
            Path(old, name).replace(_with_folder(target / name))

    _change(target, move, names)


def delete(folder: Place, names: Iterable[str]) -> None:
    """Delete those of some files that exist."""
    system, path = _located(folder)

    def remove(name: str) -> None:
        with suppress(FileNotFoundError):
            system.rm_file(f"{path}/{name}")

    _change(folder, remove, names)


def delete_folder(folder: Place) -> None:
    """Delete a folder with all that it holds."""
    if isinstance(folder, Path):
        shutil.rmtree(folder, ignore_errors=True)
    else:
        delete(folder, sizes(folder))


def delete_if_empty(folder: Place) -> None:
    """Delete a folder that holds nothing. A prefix goes with its last object."""
    if isinstance(folder, Path):
        with suppress(OSError):
            os.rmdir(folder)


def check_lock(place: Place) -> None:
    """Raise if the run that writes to a place has lost its lock."""
    if isinstance(place, Remote) and place.guard:
        place.guard()


def _with_folder(file: Path) -> Path:
    file.parent.mkdir(parents=True, exist_ok=True)
    return file


def _partial(file: Path) -> Path:
    return _with_folder(file).with_suffix(f".{uuid.uuid4().hex}.partial")


def _change(folder: Place, change: Callable[[str], None], names: Iterable[str]) -> None:
    waiting = list(names)
    for start in range(0, len(waiting), _BATCH):
        check_lock(folder)
        _each(folder, change, waiting[start : start + _BATCH])


def _each(folder: Place, function: Callable[[str], Any], names: list[str]) -> list[Any]:
    if isinstance(folder, Path) or len(names) < 2:
        return list(map(function, names))
    with ThreadPoolExecutor(_THREADS) as threads:
        return list(threads.map(function, names))

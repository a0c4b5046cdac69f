"""Digests that tell whether two runs have the same inputs."""

import hashlib
import json
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import zarr

from xcompound.inputs.archives.sources import StorageOptions, is_zarr, locate

_STAMPS = ("size", "mtime", "ETag", "etag", "LastModified", "updated", "last_modified")
# What web servers, archives, FTP, HDFS and memory give instead.
_OTHER_STAMPS = (
    "Last-Modified",
    "Content-MD5",
    "Digest",
    "CRC",
    "modify",
    "modificationTime",
    "created",
)
_ZARR_METADATA = ("zarr.json", ".zmetadata", ".zgroup", ".zattrs")
_SAMPLED_CHUNKS = 512  # of a store on a web server
_REQUESTS_AT_ONCE = 16
_PIECE = 2**24

# Raise this whenever some input comes to be read as other values. A store that records another
# number, or none, is computed again and compared before anything is added to it.
READING = 3


def digest(content: Any) -> str:
    """Return a short digest of anything that prints the same each time."""
    text = json.dumps(content, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Stamped:
    """A file or store, with the name, size and modification time of each of its files.

    `versions` add whatever else tells their states apart, on a file system that has no such times.
    """

    path: str
    options: StorageOptions = field(repr=False, compare=False)
    stamps: list[Any]
    versions: list[Any]
    is_folder: bool

    def has_changed(self) -> bool:
        """Say whether the file is now another, or gone."""
        try:
            return stamp(self.path, self.options) != self
        except (FileNotFoundError, NotADirectoryError):
            return True


def stamp(path: str, options: StorageOptions = None) -> Stamped:
    """Note the state of a file, or of all files in a folder."""
    system, inner = locate(path, options)
    system.invalidate_cache()
    is_on_web = path.rpartition("::")[2].startswith(("http://", "https://"))
    versions = []
    is_web_store = is_on_web and is_zarr(system, inner)
    if is_web_store:
        versions = _sample_of_store(path, options)
        info = _info(system, inner) or {"type": "file"}  # a server need not answer for a folder
    else:
        info = _info(system, inner)
    if not info:
        raise FileNotFoundError(path)
    files = system.find(inner, detail=True) if info["type"] == "directory" else {inner: info}
    parent = inner.rstrip("/").rpartition("/")[0]
    stamps = []
    for name, details in sorted(files.items()):
        size, *times = map(details.get, _STAMPS)
        stamps.append([name.removeprefix(parent), size, *times])
        if not any(times) and any(others := [details.get(key) for key in _OTHER_STAMPS]):
            versions.append(others)
    return Stamped(path, options, stamps, versions, is_web_store or info["type"] == "directory")


def _info(system: Any, path: str) -> dict[str, Any]:
    """Return the details of a file, or none if it is absent."""
    try:
        return system.info(path)
    except FileNotFoundError as error:
        # Over HTTP, fsspec also takes a lost connection for an absent file. A bucket that may not
        # be listed answers 403 for one.
        cause = error.__cause__
        if "http" in system.protocol and getattr(cause, "status", None) not in (403, 404, 410):
            raise ConnectionError(f"{path} does not answer ({cause})") from error
        return {}


def _sample_of_store(url: str, options: StorageOptions) -> list[Any]:
    """Stamp the metadata of a store that cannot be listed, and chunks spread over each array."""
    system, inner = locate(url, options)
    root = zarr.open_group(url, mode="r", storage_options=dict(options or {}) or None)
    members = root.members(max_depth=None)
    arrays = {name: member for name, member in members if isinstance(member, zarr.Array)}
    names = list(_ZARR_METADATA)
    for name, array in sorted(arrays.items()):
        grid = [
            -(-size // side)
            for size, side in zip(array.shape, array.shards or array.chunks, strict=True)
        ]
        count = int(np.prod(grid))
        sampled = min(count, max(2, _SAMPLED_CHUNKS // len(arrays)))
        for number in np.linspace(0, count - 1, sampled, dtype=int):
            place = tuple(map(int, np.unravel_index(number, grid)))
            names.append(f"{name}/{array.metadata.encode_chunk_key(place)}")
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
        infos = threads.map(
            partial(_info, system), [f"{inner.rstrip('/')}/{name}" for name in names]
        )
        return [[*map(info.get, (*_STAMPS, *_OTHER_STAMPS))] for info in infos]


def of_stamps(files: Iterable[Stamped]) -> str:
    """Digest the names, sizes and modification times of some files."""
    return digest([entry for file in files for entry in file.stamps])


def of_versions(files: Iterable[Stamped]) -> str | None:
    """Digest the `versions` of some files, if any has them."""
    versions = [entry for file in files for entry in file.versions]
    return digest(versions) if versions else None


def of_files(paths: Iterable[str], storage_options: StorageOptions = None) -> str:
    """Digest the names, sizes and modification times of files, and of all files in folders."""
    return of_stamps(stamp(path, storage_options) for path in paths)


def of_dataset(dataset: xr.Dataset) -> str:
    """Digest a Dataset: lazy variables by their graphs and files, and the rest by their values."""
    parts = {
        str(name): [variable.dims, variable.shape, variable.attrs, _content(variable)]
        for name, variable in dataset.variables.items()
    }
    lazy = any(variable.chunks for variable in dataset.variables.values())
    try:
        return digest([parts, of_files(sources_of(dataset) if lazy else [])])
    except (OSError, ValueError):  # the source that xarray noted is not a path
        return digest(parts)


def sources_of(dataset: xr.Dataset) -> list[str]:
    """Return the files that xarray says a Dataset came from."""
    holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    return sorted({str(data.encoding["source"]) for data in holders if "source" in data.encoding})


def _content(variable: xr.Variable) -> str:
    if variable.chunks:
        return variable.data.name
    if variable.dtype.kind == "O" or not variable.ndim or not variable.size:
        return digest(variable.values.tolist())
    running = hashlib.sha256()
    rows = max(1, _PIECE * len(variable) // variable.size)
    for start in range(0, len(variable), rows):
        running.update(variable[start : start + rows].values.tobytes())
    return running.hexdigest()

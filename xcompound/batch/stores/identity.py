"""Digests that tell whether two runs have the same inputs."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import xarray as xr

from xcompound.inputs.archives.sources import StorageOptions, locate

_STAMPS = ("size", "mtime", "ETag", "etag", "LastModified", "updated", "last_modified")
_PIECE = 2**24

# Raise this whenever some input comes to be read as other values. A store that records another
# number, or none, is computed again and compared before anything is added to it.
READING = 3


def digest(content: Any) -> str:
    """Return a short digest of anything that prints the same each time."""
    text = json.dumps(content, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def of_files(paths: Iterable[str], storage_options: StorageOptions = None) -> str:
    """Digest the names, sizes and modification times of files, and of all files in folders."""
    stamps = []
    for path in paths:
        system, inner = locate(path, storage_options)
        system.invalidate_cache()
        info = system.info(inner)
        files = system.find(inner, detail=True) if info["type"] == "directory" else {inner: info}
        parent = inner.rstrip("/").rpartition("/")[0]
        for name, details in sorted(files.items()):
            stamps.append([name.removeprefix(parent), *map(details.get, _STAMPS)])
    return digest(stamps)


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

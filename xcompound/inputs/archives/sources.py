"""From paths, globs, folders and URLs to the files and stores that they stand for."""

import glob
import os
import time
from collections.abc import Iterable, Mapping
from email.utils import mktime_tz, parsedate_tz
from pathlib import PureWindowsPath
from typing import Any, TypeAlias
from urllib.parse import unquote, urlsplit

import fsspec

from xcompound.errors import InputError, SettingError
from xcompound.inputs.tables.files import TEXTS, WORKBOOKS
from xcompound.storage.protocols import StorageOptions as StorageOptions
from xcompound.storage.protocols import check_installed
from xcompound.storage.protocols import is_url as is_url

Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path]

SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".hdf5", ".grib", ".grb", ".grib2", ".grb2", ".zip")
_TABLES = (*TEXTS, *WORKBOOKS)
_ZARR_MARKERS = ("zarr.json", ".zmetadata", ".zgroup")
RASTERS = (".tif", ".tiff")
_HTTP_MARKS = ("ETag", "Last-Modified", "Content-MD5", "Digest")


def locate(path: str, options: StorageOptions = None) -> tuple[Any, str]:
    """Return the file system that holds a path, and the path within it."""
    if not is_url(path):
        return fsspec.filesystem("file"), os.path.abspath(os.path.expanduser(path))
    check_installed(path, InputError)
    try:
        return fsspec.core.url_to_fs(path, **(options or {}))
    except (ImportError, ValueError, OSError) as error:
        raise InputError(f"Cannot reach {path}: {error}") from error


def is_file(system: Any, path: str) -> bool:
    """Say whether a path is a file. Over HTTP, fsspec's own test would start to download it."""
    if "http" not in system.protocol:
        return bool(system.isfile(path))
    try:
        return bool(system.info(path))
    except FileNotFoundError:
        return False


def has_query(system: Any, path: str) -> bool:
    """Say whether a path is an HTTP URL that goes on after the name of its file."""
    return "http" in system.protocol and ("?" in path or "#" in path)


def file_name(system: Any, path: str) -> str:
    """Return the last part of a path, without a URL's query and escapes."""
    plain = unquote(urlsplit(path).path) if "http" in system.protocol else path
    name = PureWindowsPath(plain).name  # which knows both kinds of slash
    return name if name.strip(".") else "file"


def is_zarr(system: Any, path: str) -> bool:
    """Say whether a path is a zarr store. Before a URL's query, its name must end in .zarr."""
    folder, mark, query = path.partition("?") if has_query(system, path) else (path, "", "")
    folder = folder.rstrip("/")
    if has_query(system, path) and not folder.endswith(".zarr"):
        return False
    return any(system.isfile(f"{folder}/{marker}{mark}{query}") for marker in _ZARR_MARKERS)


def version_of(system: Any, path: str) -> str:
    """Return a text that changes whenever a file does. It is random if that cannot be told."""
    if "http" not in system.protocol:
        return mark_of(system, path)
    info = system.info(path)
    stamp = parsedate_tz(info.get("Last-Modified", ""))
    # A date has whole seconds, so the file may change again without it until that second is over.
    if stamp and 0 < (wait := mktime_tz(stamp) + 1.05 - time.time()) < 2:
        time.sleep(wait)
    return _http_mark(info) if any(map(info.get, _HTTP_MARKS)) else os.urandom(8).hex()


def mark_of(system: Any, path: str) -> str:
    """Return the file system's fingerprint of a file, which may be no more than its size."""
    system.invalidate_cache(path)
    return _http_mark(system.info(path)) if "http" in system.protocol else str(system.ukey(path))


def _http_mark(info: Mapping[str, Any]) -> str:
    return f"{info.get('size')} {[info.get(key) for key in _HTTP_MARKS]}"


def first_of(labels: Iterable[str]) -> str:
    """Name the first of some files for a message, and count the others."""
    first, *others = dict.fromkeys(labels)
    return f"{first} (and {len(others)} more)" if others else first


def as_paths(paths: Paths) -> list[str]:
    """Return one or several paths as a list, or refuse anything else."""
    items = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not items or not all(isinstance(path, str | os.PathLike) for path in items):
        kind = type(items[0]).__name__ if items else "nothing"
        raise SettingError(f"Expected paths of files, globs, folders or URLs, but found {kind}.")
    return [str(os.fspath(path)) for path in items]


def resolve_paths(paths: Paths, *, storage_options: StorageOptions = None) -> list[str]:
    """Return the files and zarr stores that `paths` stand for: absolute, sorted, each once.

    A folder stands for the NetCDF, GRIB and ZIP files and the zarr stores at any depth below it,
    or if it has none, for its tables or its GeoTIFFs, whichever are more. Any may be gzipped.
    """
    sources: set[str] = set()
    for path in as_paths(paths):
        try:
            sources.update(_expand(path, storage_options))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error}. Check the path.") from error
    return sorted(sources)


def _expand(path: str, options: StorageOptions) -> list[str]:
    system, inner = locate(path, options)
    system.invalidate_cache()  # object stores remember their listings
    if path and (is_file(system, inner) or system.exists(inner) or is_zarr(system, inner)):
        matches = [inner]
    elif not glob.has_magic(path):
        raise InputError(f"{path or repr(path)} does not exist. Check the path.")
    elif is_url(path):
        matches = system.glob(inner)
    else:
        matches = glob.glob(inner, recursive=True)
    if not matches:
        raise InputError(f"No file matches {path}. Check the pattern and the folder.")
    sources = [source for match in matches for source in below(system, match)]
    if not sources:
        tables = [table for match in matches for table in below(system, match, _TABLES)]
        rasters = [raster for match in matches for raster in below(system, match, RASTERS)]
        sources = max(tables, rasters, key=len)
    if not sources:
        endings = ", ".join(SUFFIXES + RASTERS + _TABLES)
        raise InputError(
            f"{path} holds no zarr store and no file that ends in {endings}, gzipped or not. "
            "Name the files themselves."
        )
    if sources == [inner] and is_url(path):
        return [path]
    return [_with_origin(path, inner, source) for source in sources]


def _with_origin(path: str, inner: str, source: str) -> str:
    """Give a match the protocol, host and outer file systems of the URL that it came from."""
    if not is_url(path):
        return os.path.abspath(source)
    first, chained, outer = path.partition("::")
    origin = first.rstrip("/").removesuffix(inner.strip("/"))
    return f"{origin}{source.lstrip('/')}{chained}{outer}"


def below(system: Any, path: str, endings: tuple[str, ...] = SUFFIXES) -> list[str]:
    """Return the data files and stores at or below a path.

    Hidden ones are left out, as is a gzipped file that lies beside its unpacked copy.
    """
    if is_zarr(system, path) or is_file(system, path):
        return [path]
    sources = []
    for entry in system.ls(path, detail=True):
        child = entry["name"].rstrip("/")
        if child.rpartition("/")[2].startswith((".", "~$")) or child == path.rstrip("/"):
            continue
        if entry["type"] == "directory" or (entry.get("islink") and system.isdir(child)):
            sources += below(system, child, endings)
        elif child.lower().removesuffix(".gz").endswith(endings):
            sources.append(child)
    gzipped_copies = {f"{source}.gz" for source in sources}
    return [source for source in sources if source not in gzipped_copies]

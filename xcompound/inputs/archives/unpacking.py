"""Bringing packed and remote files to a scratch folder, where workers can read them."""

import atexit
import gzip
import hashlib
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import PureWindowsPath
from typing import Any

from xcompound.errors import InputError
from xcompound.inputs.archives.sources import (
    RASTERS,
    Path,
    StorageOptions,
    below,
    file_name,
    has_query,
    is_url,
    is_zarr,
    locate,
    mark_of,
    version_of,
)
from xcompound.inputs.archives.storage.remote import SKELETON, Remote, copy_skeleton
from xcompound.inputs.archives.storage.source import Source
from xcompound.inputs.tables.files import TEXTS, WORKBOOKS

MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 100 * 10**9

_GZIP = b"\x1f\x8b"
_BUFFER_BYTES = 2**22


def unpack(path: str, scratch: Path | None, options: StorageOptions) -> Iterator[Source]:
    """Yield a source as it is, or its local or gunzipped copy, or the members of a ZIP."""
    system, inner = locate(path, options)
    if is_zarr(system, inner):
        # A store's chunks change without a trace in its folder, so no two openings are alike.
        yield Source(path, path, os.urandom(8).hex(), zarr=True)
        return
    try:
        source = _plain_file(path, scratch, options)
        for member in _members(source, scratch) if _starts_with(source, b"PK") else [source]:
            if member.path == path:
                yield member
            else:
                root = os.path.abspath(_temporary_folder() if scratch is None else scratch)
                yield member._replace(restore=partial(_restore, member.path, path, root, options))
    except OSError as error:
        raise InputError(f"Cannot read or unpack {path}: {error}.") from error


def _restore(copy: str, path: str, scratch: str, options: StorageOptions) -> None:
    """Unpack a file again, on a worker that cannot see the client's copy."""
    if os.path.exists(copy):
        return
    if copy not in [source.path for source in unpack(path, scratch, options)]:
        raise InputError(f"{path} has changed since it was opened. Open it again.")


def locate_table(path: str, scratch: Path | None, options: StorageOptions) -> tuple[Any, str]:
    """Locate a path, or a plain copy of it if it is a table whose ending is hidden.

    It is hidden by a further ".gz", or by the query of a URL.
    """
    system, inner = locate(path, options)
    name = file_name(system, inner).lower()
    is_hidden = name.endswith(".gz") or has_query(system, inner)
    if not (is_hidden and name.removesuffix(".gz").endswith((*TEXTS, *WORKBOOKS))):
        return system, inner
    try:
        return locate(_plain_file(path, scratch, options).path)
    except OSError as error:
        raise InputError(f"Cannot read or unpack {path}: {error}.") from error


def _plain_file(path: str, scratch: Path | None, options: StorageOptions) -> Source:
    """Return a file as one that is local and not gzipped."""
    system, inner = locate(path, options)
    version = _digest(f"{path} {version_of(system, inner)}")
    local, remote = _fetch(path, version, scratch, options) if is_url(path) else (path, None)
    return _gunzipped(Source(local, path, version, remote=remote), scratch)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _starts_with(source: Source, signature: bytes) -> bool:
    with open(source.path, "rb") as file:
        return file.read(len(signature)) == signature


def _members(archive: Source, scratch: Path | None) -> Iterator[Source]:
    """Yield the NetCDF files, GRIB files and stores in a ZIP, or else its GeoTIFFs or tables."""
    extract = partial(_extract, archive.path, archive.label)
    folder = _once(scratch, f"zip-{archive.version}", extract)
    system, _ = locate(folder)
    files = below(system, folder) or below(system, folder, RASTERS)
    files = files or below(system, folder, (*TEXTS, *WORKBOOKS))
    members = sorted(member for member in files if "/__MACOSX/" not in member)
    if not members:
        raise InputError(
            f"{archive.label} is a ZIP with no NetCDF or GRIB file in it, and no GeoTIFF or table. "
            "Leave it out."
        )
    for member in members:
        name = os.path.relpath(member, folder)
        label = f"{archive.label} (member {name})"
        source = Source(member, label, archive.version + name, is_zarr(system, member))
        yield source if source.zarr else _gunzipped(source, scratch)


def _gunzipped(source: Source, scratch: Path | None) -> Source:
    """Return a file as it is, or if it is gzipped a copy that has its name without ".gz"."""
    name = re.sub(r"(?i)(?<=[^.])\.gz$", "", os.path.basename(source.path))
    if not _starts_with(source, _GZIP):
        return source
    folder = _once(scratch, f"gzip-{_digest(source.version)}", partial(_inflate, source, name))
    return source._replace(path=f"{folder}/{name}")


def _inflate(source: Source, name: str, folder: str) -> None:
    """Gunzip a file into a folder. Its size is known only then, so the limit is kept on the way."""
    limit = min(MAX_UNPACKED_BYTES, shutil.disk_usage(folder).free)
    try:
        with gzip.open(source.path) as packed, open(f"{folder}/{name}", "wb") as plain:
            while content := packed.read(_BUFFER_BYTES):
                if plain.tell() + len(content) > limit:
                    raise InputError(
                        f"{source.label} unpacks to more than {limit / 1e9:,.1f} GB, which is the "
                        f"limit or all that is free in {os.path.dirname(folder)}. Choose another "
                        "folder with scratch=, or unpack it yourself."
                    )
                plain.write(content)
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{source.label} is a gzip file that is truncated or damaged ({error}). Download it "
            "again."
        ) from error


def _fetch(
    url: str, version: str, scratch: Path | None, options: StorageOptions
) -> tuple[str, Remote | None]:
    """Return a local skeleton of a file and where the rest is, or else a whole copy.

    Either has the file's own name, by which some products are known.
    """
    system, inner = locate(url, options)
    remote = Remote(url, options and dict(options), mark_of(system, inner))
    name = file_name(system, inner)

    def fill(folder: str) -> None:
        os.mkdir(f"{folder}/whole")
        if copy_skeleton(remote, f"{folder}/whole/{name}"):
            os.rename(f"{folder}/whole", f"{folder}/skeleton")
        else:
            system.get_file(inner, f"{folder}/whole/{name}")

    folder = _once(scratch, f"fetched{SKELETON}-{version}", fill)
    if os.path.exists(f"{folder}/whole"):
        return f"{folder}/whole/{name}", None
    return f"{folder}/skeleton/{name}", remote


@cache
def _temporary_folder() -> str:
    folder = tempfile.mkdtemp(prefix="xcompound-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _once(scratch: Path | None, name: str, fill: Callable[[str], object]) -> str:
    """Return a folder under scratch, filled on first use. It appears whole or not at all."""
    root = _temporary_folder() if scratch is None else os.path.abspath(scratch)
    # Hidden, so that a scratch folder among the inputs is not taken for more of them.
    folder = os.path.join(root, f".{name}")
    if not os.path.isdir(folder):
        os.makedirs(root, exist_ok=True)
        draft = tempfile.mkdtemp(prefix=".draft-", dir=root)
        try:
            fill(draft)
            os.rename(draft, folder)
        except OSError:
            if not os.path.isdir(folder):  # else another process was quicker
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return folder


def _extract(path: str, label: str, folder: str) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(archive.infolist(), label, folder)
            # zipfile writes no more of a member than its declared size, and makes no links.
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{label} is a ZIP that is truncated, damaged or encrypted ({error}). Download it "
            "again."
        ) from error


def _check_members(members: list[zipfile.ZipInfo], label: str, folder: str) -> None:
    size = sum(member.file_size for member in members)
    if len(members) > MAX_MEMBERS or size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{label} is a ZIP of {len(members):,} members that unpack to {size / 1e9:,.1f} GB, "
            f"but the limits are {MAX_MEMBERS:,} members and {MAX_UNPACKED_BYTES / 1e9:g} GB. If "
            "you trust it, unpack it yourself and open the folder."
        )
    for member in members:
        name = PureWindowsPath(member.filename)  # knows both kinds of slash, and drives
        if name.anchor or ".." in name.parts:
            raise InputError(
                f"{label} is a ZIP whose member {member.filename!r} points outside the folder "
                "that it is unpacked in. Nothing was unpacked; do not trust this file."
            )
    if size > shutil.disk_usage(folder).free:
        raise InputError(
            f"{label} unpacks to {size / 1e9:,.1f} GB, more than is free in "
            f"{os.path.dirname(folder)}. Choose another folder with scratch=."
        )

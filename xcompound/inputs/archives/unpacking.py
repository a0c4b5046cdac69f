"""Bringing ZIP members and remote files to a scratch folder, where workers can read them."""

import atexit
import hashlib
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import PureWindowsPath

from xcompound.errors import InputError
from xcompound.inputs.archives.sources import (
    Path,
    StorageOptions,
    below,
    file_name,
    is_url,
    is_zarr,
    locate,
    mark_of,
    version_of,
)
from xcompound.inputs.archives.storage.remote import SKELETON, Remote, copy_skeleton
from xcompound.inputs.archives.storage.source import Source

MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 100 * 10**9


def unpack(path: str, scratch: Path | None, options: StorageOptions) -> Iterator[Source]:
    """Yield a source as it is, or its local copy, or the members of a ZIP under any name."""
    system, inner = locate(path, options)
    if is_zarr(system, inner):
        # A store's chunks change without a trace in its folder, so no two openings are alike.
        yield Source(path, path, os.urandom(8).hex(), zarr=True)
        return
    try:
        version = hashlib.sha256(f"{path} {version_of(system, inner)}".encode()).hexdigest()[:24]
        local, remote = _fetch(path, version, scratch, options) if is_url(path) else (path, None)
        with open(local, "rb") as file:
            zipped = file.read(2) == b"PK"
        folder = _once(scratch, f"zip-{version}", partial(_extract, local, path)) if zipped else ""
    except OSError as error:
        raise InputError(f"Cannot read or unpack {path}: {error}.") from error
    if not zipped:
        yield Source(local, path, version, remote=remote)
        return
    system, _ = locate(folder)
    members = sorted(member for member in below(system, folder) if "/__MACOSX/" not in member)
    if not members:
        raise InputError(f"{path} is a ZIP with no NetCDF or GRIB file in it. Leave it out.")
    for member in members:
        name = os.path.relpath(member, folder)
        yield Source(member, f"{path} (member {name})", version + name, is_zarr(system, member))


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

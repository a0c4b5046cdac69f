"""Where the scratch files of a lazy result go, and who removes them.

Every computation writes files of its own, and a file lasts as long as a task's result refers to
it. Its name identifies the process that must remove it, so that a later process can remove what
a killed one left.
"""

import gc
import hashlib
import multiprocessing.util
import os
import socket
import tempfile
import uuid
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal

import dask
import psutil

from xcompound.errors import SettingError

SETTING = "xcompound.scratch"
ADVICE = (
    f"Name a folder with dask.config.set({{{SETTING!r}: folder}}) before the call, or give False "
    "to leave the rechunking to dask."
)


def chosen_folder() -> Path | Literal[False] | None:
    """Return the scratch folder in dask's configuration, or False if scratch is turned off."""
    folder = dask.config.get(SETTING, None)
    if folder is None or folder is False:
        return folder
    if not isinstance(folder, str | os.PathLike) or "://" in os.fspath(folder):
        raise SettingError(f"{SETTING} must be a path on a file system, not {folder!r}. {ADVICE}")
    return Path(folder).expanduser().absolute()


def usual_folder() -> Path:
    """Return the scratch folder of a task that was given none."""
    return (
        chosen_folder()
        or Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()).absolute()
    )


@cache
def _prefix(folder: Path, process: int) -> str:
    machine = socket.gethostname()
    with suppress(OSError):  # containers may share a name, and count their processes apart
        machine += os.readlink("/proc/self/ns/pid")
    machine_prefix = f"xcompound-{hashlib.sha256(machine.encode()).hexdigest()[:8]}-"
    for path in folder.glob(f"{machine_prefix}*-*.slab"):
        owner = path.name.removeprefix(machine_prefix).partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            remove(path)
    prefix = f"{machine_prefix}{process}-"
    # Unlike atexit, this also runs in the processes of a pool.
    multiprocessing.util.Finalize(None, remove_all, (folder, prefix), exitpriority=0)
    return prefix


def own_prefix(folder: Path) -> str:
    """Return the prefix for files that are removed when this process ends, at the latest."""
    return _prefix(folder, os.getpid())


def new_file(folder: Path, prefix: str) -> Path:
    """Make an empty file that only this user can read."""
    path = folder / f"{prefix}{uuid.uuid4().hex}.slab"
    folder.mkdir(parents=True, exist_ok=True)
    path.touch(0o600, exist_ok=False)
    return path


def remove(path: Path) -> None:
    """Remove a file, if it is still there."""
    with suppress(OSError):
        path.unlink()


def remove_all(folder: Path, prefix: str) -> None:
    """Remove the scratch files whose names start with a prefix."""
    for path in folder.glob(f"{prefix}*.slab"):
        remove(path)


class ScratchFile:
    """A written file, as a task's result. With `owned`, it is removed with this object."""

    def __init__(self, path: Path, owned: bool = False) -> None:
        self.path = path
        self._removal = weakref.finalize(self, remove, path) if owned else None
        if owned:
            _OWNED.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._removal:  # a copy may outlive this object, so the file stays with the process
            self._removal.detach()
        return ScratchFile, (self.path,)


_OWNED: weakref.WeakSet[ScratchFile] = weakref.WeakSet()


def remove_abandoned() -> None:
    """Remove the files of failed computations, which dask leaves in a cycle with their error."""
    if _OWNED:
        gc.collect()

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
from xcompound.storage import places, urls
from xcompound.storage.places import Place
from xcompound.storage.protocols import is_url

SETTING = "xcompound.scratch"
OPTIONS = "xcompound.storage_options"
ADVICE = (
    f"Name a folder or a URL with dask.config.set({{{SETTING!r}: folder}}) before the call, or "
    "give False to leave the rechunking to dask."
)


def chosen_folder() -> Place | Literal[False] | None:
    """Return the scratch folder in dask's configuration, or False if scratch is turned off."""
    folder = dask.config.get(SETTING, None)
    if folder is None or folder is False:
        return folder
    if not isinstance(folder, str | os.PathLike):
        raise SettingError(f"{SETTING} must be a path or a URL, not {folder!r}. {ADVICE}")
    if not is_url(os.fspath(folder)):
        return Path(folder).expanduser().absolute()
    options = dask.config.get(OPTIONS, None)
    urls.check_options(options)
    with urls.keeping_secrets(options):
        return urls.as_scratch(SETTING, folder, options)


def usual_folder() -> Place:
    """Return the scratch folder of a task that was given none."""
    return (
        chosen_folder()
        or Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()).absolute()
    )


@cache
def _prefix(folder: Place, process: int) -> str:
    machine = socket.gethostname()
    with suppress(OSError):  # containers may share a name, and count their processes apart
        machine += os.readlink("/proc/self/ns/pid")
    machine_prefix = f"xcompound-{hashlib.sha256(machine.encode()).hexdigest()[:8]}-"
    for name in _names(folder, machine_prefix):
        owner = name.removeprefix(machine_prefix).partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            remove(folder / name)
    prefix = f"{machine_prefix}{process}-"
    # Unlike atexit, this also runs in the processes of a pool.
    multiprocessing.util.Finalize(None, remove_all, (folder, prefix), exitpriority=0)
    return prefix


def own_prefix(folder: Place) -> str:
    """Return the prefix for files that are removed when this process ends, at the latest."""
    return _prefix(folder, os.getpid())


def new_file(folder: Place, prefix: str) -> Place:
    """Return a new name. On a file system it is an empty file that only this user can read."""
    path = folder / f"{prefix}{uuid.uuid4().hex}.slab"
    if isinstance(path, Path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600, exist_ok=False)
    return path


def remove(path: Place) -> None:
    """Remove a file, if it is still there and can be reached."""
    with suppress(Exception):  # each object store's library has errors of its own
        path.unlink(missing_ok=True)


def remove_all(folder: Place, prefix: str) -> None:
    """Remove the scratch files whose names start with a prefix."""
    for name in _names(folder, prefix):
        remove(folder / name)


def _names(folder: Place, prefix: str) -> list[str]:
    with suppress(Exception):
        names = os.listdir(folder) if isinstance(folder, Path) else places.children(folder)
        return [name for name in names if name.startswith(prefix) and name.endswith(".slab")]
    return []


class ScratchFile:
    """A written file, as a task's result. With `owned`, it is removed with this object."""

    def __init__(self, path: Place, owned: bool = False) -> None:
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

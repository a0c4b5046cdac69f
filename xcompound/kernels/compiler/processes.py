"""Sharing the work of compiling among processes, and saying that it is under way."""

import atexit
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

import locket
import numba
import platformdirs

from xcompound.progress import QUIET, is_drawn, is_quiet, say

AHEAD = "XCOMPOUND_COMPILE_AHEAD"

_PATIENCE = 60  # seconds; a process that holds a lock for longer has probably been suspended
_MOST_AHEAD = 2  # processes; each takes some 220 MB
# Rare garbage collections save time.
_START = f"import gc; gc.set_threshold(10**5); from {__name__} import run_steps; run_steps()"
# Kernels need no xarray, which running the package's `__init__` would import.
_BARE = (
    "import sys; from importlib.util import find_spec, module_from_spec; "
    "sys.modules['xcompound'] = module_from_spec(find_spec('xcompound')); "
)

Step: TypeAlias = Callable[[], None]  # a module-level function that calls kernels on a little data

# What spare cores run when a kernel is missing from the cache. The kernels' callers fill it.
USUAL_STEPS: list[Step] = []


def cache_folder() -> Path:
    """Return where machine code is kept: outside the package, which may be read-only."""
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("xcompound"))


@cache
def announce(folder: Path, *, kept: bool) -> None:
    """Say once that kernels are being compiled, unless a bar says all that is needed."""
    if is_quiet() or (kept and is_drawn()):
        return
    note = (
        f"once, into {folder}"
        if kept
        else f"for this process alone, as {folder} cannot be written; NUMBA_CACHE_DIR names another"
    )
    say(f"xcompound: compiling kernels {note} ({QUIET}=1 hides this).")


@contextmanager
def locked(file: Path, patience: float = _PATIENCE) -> Iterator[bool]:
    """Hold the lock for making a file, if it can be had in time, and tell whether it was.

    The lock is the operating system's, so it ends with the process that holds it.
    """
    path = file.with_suffix(".lock")
    with ExitStack() as stack:
        held = False
        with suppress(OSError, locket.LockError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locket.lock_file(str(path), timeout=patience, retry_period=0.01))
            held = True
        yield held
    with suppress(OSError):
        if file.exists():
            path.unlink()


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_compiling(steps: Sequence[Step], **streams: Any) -> subprocess.Popen[bytes]:
    """Start a process that runs some steps, and prints each one's name as it ends.

    It is a fresh interpreter, so it neither runs the user's script again nor is refused to a
    daemonic worker. It ends when its input is closed, as happens if this process is killed.
    """
    settings = {QUIET: "1", AHEAD: "0", "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    settings |= {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    settings |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    names = [f"{step.__module__}:{step.__name__}" for step in steps]
    is_bare = all(name.startswith("xcompound.kernels.") for name in names)
    script = _BARE + _START if is_bare else _START
    command = [sys.executable, "-P", "-c", script, *names]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | settings, **streams)


def run_steps() -> None:
    """Run the steps that `start_compiling` named on this process's command line."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warnings.simplefilter("ignore")
    for step in map(resolve_name, sys.argv[1:]):
        step()
        print(step.__name__, flush=True)
    os._exit(0)  # all is on disk, and freeing the compiler's objects would take a second


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


@cache
def start_ahead(done: Path, *steps: Step) -> None:
    """Have spare cores run some steps, unless the file `done` says that they have."""
    count = min(usable_cores() - 1, _MOST_AHEAD, len(steps))
    # A program that embeds Python may give itself as the executable.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if count and is_python and os.environ.get(AHEAD) != "0" and not os.path.exists(done):
        with suppress(RuntimeError):  # no thread can start while Python shuts down
            threading.Thread(target=_compile_ahead, args=(done, steps, count), daemon=True).start()


def _compile_ahead(done: Path, steps: Sequence[Step], count: int) -> None:
    with suppress(OSError), locked(done, 0) as held, ExitStack() as stack:
        if not held:
            return
        silent = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        processes = [
            stack.enter_context(start_compiling(steps[number::count], **silent))
            for number in range(count)
        ]
        atexit.register(_stop, processes, os.getpid())
        if not any(process.wait() for process in processes):
            done.touch()


def _stop(processes: list[subprocess.Popen[bytes]], parent: int) -> None:
    for process in processes if os.getpid() == parent else ():
        process.kill()
        process.wait()

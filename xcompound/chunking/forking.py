"""Starting local dask workers as forks of one process that has imported the libraries.

Otherwise each worker imports them anew, and only after the client has done so. With two workers
this saves about a fifth of the processor time of a short command.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import dask

_METHOD = "distributed.worker.multiprocessing-method"
_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


@contextmanager
def forked_workers(module: str) -> Iterator[None]:
    """Start a fork server that imports a module, and within the block fork workers from it.

    The server keeps its environment for as long as this process lives. So this is for the start
    of a command, and does nothing once dask's `distributed` is imported or has settings for it.
    """
    # Defaults count too: they appear when distributed is imported.
    configured = any(dask.config.get(key, None) for key in (_METHOD, "distributed.nanny"))
    started = sys.platform == "linux" and not configured and _start_server(module)
    if not started:
        yield
        return
    # Used as a context, `set` would end by removing the whole section that it made for the key,
    # with the defaults that distributed has put there meanwhile.
    dask.config.set({_METHOD: "forkserver"})
    try:
        yield
    finally:
        dask.config.set({_METHOD: "spawn"})


def _start_server(module: str) -> bool:
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload([module])
    try:
        with _environment(), _ignoring_interrupts():
            forkserver.ensure_running()
    except (OSError, ValueError):  # a folder's name too long for a socket; not the main thread
        return False
    return True


@contextmanager
def _environment() -> Iterator[None]:
    """Give libraries one thread, as dask does, and keep the current folder off the module path."""
    added = {name: "1" for name in _THREADS if name not in os.environ}
    added |= {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    replaced = {name: os.environ[name] for name in added if name in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        os.environ.update(replaced)


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Leave Ctrl-C to the client, which stops its workers. Each would print a traceback."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)

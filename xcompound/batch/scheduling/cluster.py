"""The dask cluster that a run uses: the current one, or one on this machine."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from xcompound.errors import SettingError, check_count

_CONFIG = {
    # A worker keeps no results, so one that dask paused would have nothing to free.
    "distributed.worker.memory.pause": False,
    # dask's own interval is as long as a tile takes, and leaves workers idle towards the end.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # At dask's own rates, watching itself takes about a tenth of a small machine.
    "distributed.worker.profile.interval": "250ms",
    "distributed.admin.tick.interval": "500ms",
}


def parse_memory(memory: Any) -> int:
    """Return an amount of memory such as "2GB" in bytes, or refuse it."""
    try:
        size = parse_bytes(memory)
    except (ValueError, AttributeError, OverflowError):
        size = 0
    if size <= 0:
        raise SettingError(f"memory_limit must be an amount such as '4GB', not {memory!r}.")
    return size


def local_shape(workers: int | None, memory_limit: str | int | None) -> tuple[int, int]:
    """Return the number of local workers and the bytes of each; by default, the whole machine."""
    count = CPU_COUNT if workers is None else check_count("workers", workers, 1)
    if memory_limit is not None:
        memory = parse_memory(memory_limit)
        return count if workers else max(1, min(count, MEMORY_LIMIT // memory)), memory
    if workers is None:
        count = max(1, min(count, MEMORY_LIMIT // 2**30))
    return count, MEMORY_LIMIT // count


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Undo what dask sets for its workers, which would slow the caller's later subprocesses."""
    configured = dask.config.get("distributed.nanny.pre-spawn-environ")
    names = *configured, "PYTHONHASHSEED", "__DASK_PARENT_PID"
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def local_client(
    workers: int | None = None, memory_limit: str | int | None = None
) -> Iterator[Client]:
    """Start single-threaded worker processes on loopback, each with `memory_limit`."""
    count, memory = local_shape(workers, memory_limit)
    with (
        _environment_kept(),
        dask.config.set(_CONFIG),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=memory,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client

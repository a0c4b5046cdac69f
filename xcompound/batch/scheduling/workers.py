"""Who does the tasks, how much memory each may use, and how many are handed out at a time."""

import concurrent.futures as cf
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

from distributed import Client, KilledWorker, get_client

from xcompound.batch.scheduling.cluster import local_client, local_shape, parse_memory
from xcompound.errors import SettingError

_SHARE = 0.75  # of a worker's limit; dask pauses it at 0.8
_RESIDENT = 420 * 2**20  # Python, the libraries and the kernels
_UNKNOWN_LIMIT = 2 * 10**9  # for a cluster whose workers have not started, or have no limit
_QUEUED = 3  # tasks a thread, so that none waits for the client
_POLL = 5.0  # seconds between two counts of the workers
_PATIENCE = 300.0  # seconds without any worker, after which a run says so

_LOG = logging.getLogger(__name__)

Task: TypeAlias = Callable[[], Any]


def _as_it_is(task: Task) -> Task:
    return task


@dataclass(frozen=True)
class Workers:
    """The processes that were asked for; failing that, the current client, or else threads."""

    client: Client | None
    processes: bool
    count: int  # local workers, or the threads of the client's tightest worker
    memory: int  # of one worker
    is_assumed: bool = False  # whether that is a guess, since no worker has started
    wrap: Callable[[Task], Task] = _as_it_is

    @classmethod
    def find(cls, workers: int | None, memory_limit: str | int | None) -> "Workers":
        """Decide which kind of workers to use, without starting any."""
        client = None if workers is not None else _current_client()
        if client is None:
            count, limit = local_shape(workers, memory_limit)
            return cls(None, workers is not None, count, limit)
        shapes = [
            (worker["memory_limit"] or _UNKNOWN_LIMIT, worker["nthreads"])
            for worker in client.scheduler_info(n_workers=-1)["workers"].values()
        ]
        if memory_limit is not None:
            shapes = [(parse_memory(memory_limit), threads) for _, threads in shapes or [(0, 1)]]
        limit, threads = min(shapes or [(_UNKNOWN_LIMIT, 1)], key=lambda shape: _spare(*shape))
        return cls(client, False, threads, limit, is_assumed=not shapes)

    def wrapping(self, wrap: Callable[[Task], Task]) -> "Workers":
        """Return these workers, doing `wrap(task)` in place of each task."""
        return replace(self, wrap=wrap)

    @property
    def spare(self) -> int:
        """The memory that one task may use."""
        spare = _spare(self.memory, 1 if self.client is None else self.count)
        if spare <= 0:
            raise SettingError(
                f"A worker's {self.memory / 1e6:.0f} MB would not even hold its libraries. Give "
                "each at least 800 MB."
            )
        return spare

    @contextmanager
    def started(self) -> Iterator["Pool"]:
        """Yield a pool of the workers, and afterwards stop those that were started for it."""
        with ExitStack() as stack:
            client = self.client
            if self.processes:
                client = stack.enter_context(local_client(self.count, self.memory))
            if client is None:
                threads = stack.enter_context(cf.ThreadPoolExecutor(self.count))
                yield Pool(threads, lambda: self.count, wrap=self.wrap)
            else:
                executor = client.get_executor(pure=False)
                yield Pool(
                    executor,
                    lambda: sum(client.nthreads().values()),
                    client.dashboard_link,
                    self.wrap,
                )


def _spare(limit: int, threads: int) -> int:
    return int(_SHARE * limit - _RESIDENT) // threads


def _current_client() -> Client | None:
    try:
        return get_client()
    except ValueError:
        return None


class _Vigil:
    """Says that a cluster has long been without workers, and again whenever that time doubles."""

    def __init__(self) -> None:
        self._last_seen = time.monotonic()
        self._patience = _PATIENCE

    def note(self, threads: int) -> None:
        if threads:
            self._last_seen = time.monotonic()
            self._patience = _PATIENCE
        elif (waited := time.monotonic() - self._last_seen) > self._patience:
            self._patience = 2 * waited
            _LOG.warning(
                "The cluster has had no workers for %.0f minutes, and the run is waiting for some. "
                "Check that their jobs are still in the queue, and read the logs of those that "
                "ended. The run can be stopped and made again: finished tiles are kept.",
                waited / 60,
            )


@dataclass(frozen=True)
class Pool:
    """Running workers. `threads` counts them anew each time, since a cluster grows and shrinks."""

    executor: cf.Executor
    threads: Callable[[], int]
    dashboard: str | None = None
    wrap: Callable[[Task], Task] = _as_it_is

    def results(self, tasks: Iterable[Callable[[], Any]]) -> Iterator[Any]:
        """Yield results as they come. Only a few tasks a thread exist at any time."""
        waiting = map(self.wrap, tasks)
        vigil = _Vigil()
        running: set[cf.Future[Any]] = set()
        try:
            while True:
                vigil.note(threads := self.threads())
                room = _QUEUED * max(1, threads) - len(running)
                running |= {self.executor.submit(task) for task in islice(waiting, max(0, room))}
                if not running:
                    return
                done, running = cf.wait(running, timeout=_POLL, return_when=cf.FIRST_COMPLETED)
                yield from (future.result() for future in done)
        except KilledWorker as error:
            raise SettingError(
                "Workers died again and again on one task, most often for want of memory. Give "
                "them more, and run again: finished tiles are kept."
            ) from error
        except cf.CancelledError as error:
            raise SettingError(
                "The cluster went away or cancelled the tasks. Run again: finished tiles are kept."
            ) from error
        finally:
            for future in running:
                future.cancel()

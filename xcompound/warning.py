"""Warnings of doubtful results: once a call, from whichever thread or worker finds the cause."""

import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
_COLLECTED: ContextVar[dict[str, str] | None] = ContextVar("collected", default=None)
_WARNED: set[str] = set()
_LOCK = threading.Lock()


class XCompoundWarning(UserWarning):
    """A result is doubtful. The message says why, and names the keyword that mends it."""


def warn(message: str, topic: str | None = None) -> None:
    """Warn now, at the user's own line. `collecting` keeps one message of each topic."""
    if (collected := _COLLECTED.get()) is not None:
        collected.setdefault(topic or message, message)
        return
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
    level = 2 + max(place for place, file in enumerate(files) if file.startswith(_PACKAGE))
    warnings.warn(message, XCompoundWarning, stacklevel=level)


class WarnOnce:
    """A warning for the tasks of one call to share. Only the first that has cause is heard.

    Make it while building the graph, and call it with the message in a task. From a worker of a
    cluster it reaches the client.
    """

    def __init__(self, topic: str) -> None:
        self.topic, self._call = topic, f"xcompound-warning-{os.urandom(16).hex()}"

    def __call__(self, message: str) -> None:
        """Warn, unless another task of the call has."""
        if _COLLECTED.get() is not None:
            warn(message, self.topic)
            return
        with _LOCK:
            if self._call in _WARNED:
                return
            _WARNED.add(self._call)
        if in_worker():
            self._tell_client(message)
        else:
            warn(message)

    def __dask_tokenize__(self) -> tuple[str, str]:
        # Like calls keep like graphs, by which `run` knows an input again.
        return "WarnOnce", self.topic

    def _tell_client(self, message: str) -> None:
        import distributed

        with distributed.Lock(self._call):
            told = distributed.Event(self._call)
            if not told.is_set():
                told.set()
                distributed.warn(message, XCompoundWarning)


@contextmanager
def collecting() -> Iterator[dict[str, str]]:
    """Gather this thread's warnings by topic, in place of showing them."""
    collected: dict[str, str] = {}
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def in_worker() -> bool:
    """Say whether this is a task on a worker of a dask cluster."""
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].get_worker()
    except ValueError:
        return False
    return True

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

    def __init__(self, topic: str, call: str | None = None) -> None:
        self.topic = topic
        self._call = f"xcompound-warning-{call or os.urandom(16).hex()}"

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


class Relay:
    """All warnings of one call whose tasks repeat, each on its own block, what built its graph."""

    def __init__(self) -> None:
        self._call = os.urandom(16).hex()
        self._heard: set[str] = set()

    @contextmanager
    def building(self) -> Iterator[None]:
        """Let the warnings of building the graph pass, so that the tasks do not repeat them."""
        try:
            with collecting() as collected:
                yield
        finally:
            self._heard.update(collected)
            for topic, message in collected.items():
                warn(message, topic)

    @contextmanager
    def relaying(self, *, whole: bool) -> Iterator[None]:
        """Pass on a task's warnings, unless another task has. It has the `whole` data or a part."""
        with collecting() as collected:
            yield
        where = "" if whole else " (Figures are those of one chunk alone.)"
        for topic, message in collected.items():
            if topic not in self._heard:
                WarnOnce(topic, f"{self._call}-{topic}")(message + where)

    def __dask_tokenize__(self) -> str:
        return "Relay"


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

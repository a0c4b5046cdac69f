"""Warnings of doubtful results: once a call, from whichever thread or worker finds the cause."""

import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple
from weakref import WeakSet

from xcompound.progress import clear_line

_PACKAGE = os.path.dirname(__file__) + os.sep
_COLLECTED: ContextVar[dict[str, str] | None] = ContextVar("collected", default=None)
_WARNED: set[str] = set()
_LOCK = threading.Lock()
_LIBRARIES = ("xcompound", "xarray", "dask", "pandas", "contextlib")  # never the user's own line
_SHOWN: dict[str, dict[Any, Any]] = {}
_LISTENING: WeakSet[Any] = WeakSet()
_EVENTS = "xcompound-warnings-"


class XCompoundWarning(UserWarning):
    """A result is doubtful. The message says why, and names the keyword that mends it."""


class _Line(NamedTuple):
    """The user's own line, at which a warning is shown."""

    file: str
    number: int
    module: str

    @classmethod
    def of_call(cls) -> "_Line":
        """Return the line that called xcompound, itself or through the likes of `ds.pipe`."""
        # With this frame among them, all would be held until the garbage collector ran.
        stack = [*traceback.walk_stack(sys._getframe(1))]
        packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in stack]
        files = [frame.f_code.co_filename for frame, _ in stack]
        place = max(place for place, file in enumerate(files) if file.startswith(_PACKAGE))
        while place + 1 < len(stack) and packages[place] in _LIBRARIES:
            place += 1
        frame, number = stack[place]
        return cls(files[place], number, frame.f_globals.get("__name__", "<string>"))

    def warn(self, message: str) -> None:
        """Show a warning here, as Python's filters allow."""
        clear_line()
        # A record for each file, since the cells of a notebook share a module and line numbers.
        shown = _SHOWN.setdefault(self.file, {})
        warnings.warn_explicit(message, XCompoundWarning, *self, registry=shown)


class _Caller(NamedTuple):
    """Who made a call: the user's line, and the dask client that listens for its warnings."""

    line: _Line
    client: str | None

    @classmethod
    def of_call(cls) -> "_Caller":
        """Return the present caller, and have their client listen."""
        return cls(_Line.of_call(), _listening_client())


def warn(message: str, topic: str | None = None) -> None:
    """Warn now, at the user's own line. `collecting` keeps one message of each topic."""
    if (collected := _COLLECTED.get()) is not None:
        collected.setdefault(topic or message, message)
    else:
        _Line.of_call().warn(message)


class WarnOnce:
    """A warning for the tasks of one call to share. Only the first that has cause is heard.

    Make it while building the graph, and call it with the message in a task. It is shown at the
    line that built the graph, also from a worker of a cluster.
    """

    def __init__(self, topic: str, call: str | None = None, caller: _Caller | None = None) -> None:
        self.topic = topic
        self._call = f"xcompound-warning-{call or os.urandom(16).hex()}"
        self._caller = caller or _Caller.of_call()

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
            self._caller.line.warn(message)

    def __dask_tokenize__(self) -> tuple[str, str]:
        # Like calls keep like graphs, by which `run` knows an input again.
        return "WarnOnce", self.topic

    def _tell_client(self, message: str) -> None:
        import distributed

        with distributed.Lock(self._call):
            told = distributed.Event(self._call)
            if told.is_set():
                return
            told.set()
        line, client = self._caller
        if client and distributed.get_client().run_on_scheduler(_is_connected, client):
            distributed.get_worker().log_event(_EVENTS + client, [message, *line])
        else:  # the graph is older than the client, which knows only dask's own warnings
            distributed.warn(f"{message} (From {line.file}:{line.number}.)", XCompoundWarning)


def _listening_client() -> str | None:
    """Have the current dask client, if there is one, show workers' warnings. Return its name."""
    if "distributed" not in sys.modules or in_worker():
        return None
    try:
        client = sys.modules["distributed"].default_client()
    except ValueError:
        return None
    if client not in _LISTENING:
        client.subscribe_topic(_EVENTS + client.id, _show_event)
        _LISTENING.add(client)
    return client.id


def _is_connected(client: str, dask_scheduler: Any) -> bool:
    return client in dask_scheduler.clients


def _show_event(event: tuple[float, Any]) -> None:
    message, *line = event[1]
    _Line(*line).warn(message)


class Relay:
    """All warnings of one call whose tasks repeat, each on its own block, what built its graph."""

    def __init__(self) -> None:
        self._call = os.urandom(16).hex()
        self._heard: set[str] = set()
        self._caller = _Caller.of_call()

    @contextmanager
    def building(self) -> Iterator[None]:
        """Let the warnings of building the graph pass, so that the tasks do not repeat them."""
        with once_for_each_topic() as collected:
            yield
        self._heard.update(collected)

    @contextmanager
    def relaying(self, *, whole: bool) -> Iterator[None]:
        """Pass on a task's warnings, unless another task has. It has the `whole` data or a part."""
        with collecting() as collected:
            yield
        where = "" if whole else " (Figures are those of one chunk alone.)"
        for topic, message in collected.items():
            if topic not in self._heard:
                WarnOnce(topic, f"{self._call}-{topic}", self._caller)(message + where)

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


@contextmanager
def once_for_each_topic() -> Iterator[dict[str, str]]:
    """Hold back this thread's warnings, and give the first of each topic at the end."""
    try:
        with collecting() as collected:
            yield collected
    finally:
        for topic, message in collected.items():
            warn(message, topic)


def merged(by_source: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """Return one message for each topic, so that 48 models do not say the same 48 times."""
    by_topic: dict[str, dict[str, str]] = {}
    for source, collected in by_source.items():
        for topic, message in collected.items():
            by_topic.setdefault(topic, {})[source] = message
    return {topic: _naming_sources(messages) for topic, messages in by_topic.items()}


def _naming_sources(messages: Mapping[str, str]) -> str:
    first = next(iter(messages.values()))
    same = [source for source, message in messages.items() if message == first]
    text = f"In {', '.join(same)}: {first}"
    if others := [source for source in messages if source not in same]:
        text += f" With other figures or variables, that holds in {', '.join(others)} too."
    return text


def in_worker() -> bool:
    """Say whether this is a task on a worker of a dask cluster."""
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].get_worker()
    except ValueError:
        return False
    return True

"""One progress bar: redrawn in a notebook's cell or on a terminal's line, and a few lines in a log.

A thread draws it for as long as a public function runs, so a call without any loop has one too.
Loops only count. tqdm formats the bar, but its own bars need ipywidgets in a notebook, and leave a
thread and a start method of multiprocessing behind.
"""

import html
import multiprocessing
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import wraps
from time import monotonic
from typing import Any, ParamSpec, TypeVar

QUIET = "XCOMPOUND_QUIET"

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Item = TypeVar("_Item")

_DELAY = 2.0  # seconds that a call may take without showing a bar
_REDRAW = 0.2  # seconds between two drawings
_LOG_PAUSE = 30.0  # seconds between the lines that a call writes to a log
_WIDTH = 100  # characters, at most
_LEFT = ", {remaining} left"
_COUNTED = "{desc}: {n:,} of {total:,} |{bar}| {elapsed}" + _LEFT
_SHARE = "{desc}: {percentage:.0f}% |{bar}| {elapsed}" + _LEFT
_KERNELS = "{desc}: kernel {n:,} |{bar}| {elapsed}"
_ROUNDS = "{desc}: round {n:,} |{bar}| {elapsed}"
_TIME_ONLY = "{desc} |{bar}| {elapsed}"


def is_quiet() -> bool:
    """Say whether the user wants no word of compiling or of long calls."""
    return os.environ.get(QUIET, "0") not in ("", "0")


def in_notebook() -> bool:
    """Say whether output goes to a notebook's cell."""
    return type(sys.stderr).__module__.startswith("ipykernel.")


def is_drawn() -> bool:
    """Say whether someone watches, so that a bar can be redrawn. A worker's output is a log."""
    if multiprocessing.parent_process() or sys.stderr is None or sys.stderr.closed:
        return False
    return in_notebook() or sys.stderr.isatty()


def say(text: str, markup: str | None = None) -> None:
    """Print a message on standard error. A notebook shows its HTML `markup` instead."""
    if in_notebook():
        from IPython.display import display

        display({"text/plain": text} | ({"text/html": markup} if markup else {}), raw=True)
    elif sys.stderr is not None:
        clear_line()
        with suppress(OSError, ValueError):
            print(text, file=sys.stderr, flush=True)


@dataclass
class _Screen:
    """Where the one bar is: a display in a cell, or a number of characters on the last line."""

    cell: int | None = None
    display: Any = None
    width: int = 0

    def show(self, text: str, share: float | None = None) -> None:
        """Replace the bar. An empty text removes it."""
        if not in_notebook():
            self.write(text)
            return
        from IPython import display, get_ipython

        bundle = {"text/plain": text, "text/html": text and _markup(text, share)}
        if self.cell == (cell := get_ipython().execution_count):
            self.display.update(bundle, raw=True)
        else:
            self.display = display.display(bundle, raw=True, display_id=True)
            self.cell = cell

    def write(self, text: str) -> None:
        """Overwrite the terminal's last line."""
        with suppress(OSError, ValueError):
            print(f"\r{text:<{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


def _markup(text: str, share: float | None) -> str:
    label, _, times = text.split("|")
    value = "" if share is None else f' value="{share:.3f}"'
    bar = f'<progress{value} style="vertical-align: middle; width: 20em"></progress>'
    return f"{bar} {html.escape(label.strip())} ({times.strip()})"


_SCREEN = _Screen()


def clear_line() -> None:
    """Take the bar off a terminal, so that other text can be printed."""
    if _SCREEN.width:
        _SCREEN.write("")


@dataclass
class Bar:
    """A count of work that is done. `before` of it was done when the bar began."""

    label: str
    total: int | None = None
    before: int = 0
    layout: str = _COUNTED
    start: float = field(default_factory=lambda: monotonic())
    last_drawn: float | None = None

    def __post_init__(self) -> None:
        self.count = self.before

    def text(self, width: int | None = None) -> str:
        """Return the bar in so many characters, or only its words."""
        from tqdm import tqdm

        has_estimate = self.before < self.count != self.total
        layout = self.layout if has_estimate else self.layout.removesuffix(_LEFT)
        return tqdm.format_meter(
            self.count,
            self.total,
            monotonic() - self.start,
            ncols=width,
            prefix=self.label,
            ascii=(getattr(sys.stderr, "encoding", None) or "").lower() != "utf-8",
            bar_format=layout if width else layout.replace("|{bar}| ", "(") + ")",
            initial=self.before,
        )

    def was_drawn_within(self, seconds: float) -> bool:
        """Say whether the bar was shown that recently."""
        return self.last_drawn is not None and monotonic() - self.last_drawn < seconds

    def draw(self) -> None:
        """Show the bar, unless it has just been shown and is unfinished."""
        if self.was_drawn_within(_REDRAW) and self.count != self.total:
            return
        self.last_drawn = monotonic()
        width = _WIDTH if in_notebook() else min(shutil.get_terminal_size().columns - 1, _WIDTH)
        _SCREEN.show(self.text(width), self.count / self.total if self.total else None)


_COMPILED = Bar("Compiling, which is needed only once", layout=_KERNELS)


@contextmanager
def compiling() -> Iterator[None]:
    """Count a kernel in the bar while it is compiled. How many will follow is not known."""
    if is_quiet() or not is_drawn():
        yield
        return
    bar = _COMPILED
    if not bar.was_drawn_within(_LOG_PAUSE):  # a new bout of compiling
        bar.start = monotonic()
        bar.count = 0
    bar.count += 1
    bar.total = bar.last_drawn = None
    bar.draw()
    try:
        yield
    finally:
        bar.total = bar.count
        bar.draw()
        clear_line()


def _is_compiling() -> bool:
    """Say whether a kernel is being compiled, or one just was and the next may follow."""
    return bool(_COMPILED.count and not _COMPILED.total) or _COMPILED.was_drawn_within(_DELAY)


class _Call:
    """A user's call. Its bar shows the outermost loop, or outside the loops the time so far."""

    def __init__(self, name: str) -> None:
        self.whole = Bar(f"Running {name}", layout=_TIME_ONLY)
        self.loop: Bar | None = None
        self.steps = 0
        self.is_on_screen = False
        self.last_logged = self.whole.start
        self.ended = threading.Event()

    def watch(self) -> None:
        """Report until the call ends, and then remove the bar."""
        pause = _DELAY
        while not self.ended.wait(pause):
            self.report()
            pause = _REDRAW
        if self.is_on_screen:
            _SCREEN.show("")

    def report(self) -> None:
        """Draw the bar, or write a line to the log if one is due."""
        if not is_drawn():
            if monotonic() - self.last_logged >= _LOG_PAUSE:
                self.last_logged = monotonic()
                say(self._bar().text())
        elif not _is_compiling():
            self._bar().draw()
            self.is_on_screen = True

    def _bar(self) -> Bar:
        loop = self.loop
        if loop is None or monotonic() - loop.start < _REDRAW:  # a short loop would only flicker
            return self.whole
        if not loop.label:
            self.steps += 1
            loop.label = self.whole.label + (f", step {self.steps}" if self.steps > 1 else "")
        return loop


class _State(threading.local):
    call: _Call | None = None


_STATE = _State()


@contextmanager
def _within(call: _Call) -> Iterator[None]:
    outer = _STATE.call
    if outer is None:
        _COMPILED.last_drawn = None  # so that the call counts only its own kernels
    _STATE.call = call
    try:
        yield
    finally:
        _STATE.call = outer


def shows_progress(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Give a public function a bar whenever it takes long.

    Only the outermost call has one, and only in the main thread: tasks are dask's to show.
    """

    @wraps(function)
    def watched(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        is_main = threading.current_thread() is threading.main_thread()
        if _STATE.call or not is_main or multiprocessing.parent_process() or is_quiet():
            return function(*args, **kwargs)
        call = _Call(function.__name__)
        # The context tells a notebook which cell the thread belongs to.
        watcher = threading.Thread(target=copy_context().run, args=[call.watch], daemon=True)
        try:
            watcher.start()
            with _within(call):
                return function(*args, **kwargs)
        finally:
            call.ended.set()
            if watcher.is_alive():
                watcher.join()

    return watched


@contextmanager
def unwatched() -> Iterator[None]:
    """Let no call within show a bar, since the caller draws its own or was asked for none."""
    with _within(_Call("")):
        yield


@contextmanager
def counting(total: int | None = None) -> Iterator[Bar]:
    """Yield a bar to whose `count` a loop adds. Without a total, it counts a search's rounds."""
    bar = Bar("", total, layout=_SHARE if total else _ROUNDS)
    call = _STATE.call
    if call is None or call.loop:
        yield bar
        return
    call.loop = bar
    try:
        yield bar
    finally:
        call.loop = None


class Tracked(list[_Item]):
    """A list that tells the call's bar how far a loop over it has come."""

    def __iter__(self) -> Iterator[_Item]:
        is_outermost = _STATE.call and not _STATE.call.loop
        return self._counted() if is_outermost and len(self) > 1 else super().__iter__()

    def _counted(self) -> Iterator[_Item]:
        with counting(len(self)) as bar:
            for item in super().__iter__():
                yield item
                bar.count += 1

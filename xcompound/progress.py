"""One progress bar: redrawn in a notebook's cell or on a terminal's line, and a few lines in a log.

tqdm formats it. Its own bars are not used, since they need ipywidgets in a notebook, and start a
thread and settle how multiprocessing starts processes.
"""

import html
import itertools
import multiprocessing
import os
import shutil
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, TypeVar

QUIET = "XCOMPOUND_QUIET"

_Item = TypeVar("_Item")

_DELAY = 2.0  # seconds that a call may take without showing a bar
_REDRAW = 0.2  # seconds between two drawings
_LOG_PAUSE = 30.0  # seconds between the lines that a call writes to a log
_COUNTED = "{desc}: {n:,} of {total:,} |{bar}| {elapsed}, {remaining} left"
_SHARE = "{desc}: {percentage:.0f}% |{bar}| {elapsed}, {remaining} left"
_OPEN_ENDED = "{desc}: {n:,} |{bar}| {elapsed}"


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

    def show(self, text: str, share: float | None) -> None:
        if not in_notebook():
            self.write(text)
            return
        from IPython import display, get_ipython

        label, _, times = text.split("|")
        value = "" if share is None else f' value="{share:.3f}"'
        bar = f'<progress{value} style="vertical-align: middle; width: 20em"></progress>'
        markup = f"{bar} {html.escape(label.strip())} ({times.strip()})"
        bundle = {"text/plain": text, "text/html": markup}
        if self.cell == (cell := get_ipython().execution_count):
            self.display.update(bundle, raw=True)
        else:
            self.display = display.display(bundle, raw=True, display_id=True)
            self.cell = cell

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError):
            print(f"\r{text:<{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


_SCREEN = _Screen()


def clear_line() -> None:
    """Take the bar off a terminal, so that other text can be printed."""
    if _SCREEN.width:
        _SCREEN.write("")


@dataclass
class Bar:
    """A count of work that is done. `before` of it was done when the bar began."""

    label: str
    total: int | None
    before: int = 0
    layout: str = _COUNTED
    start: float = field(default_factory=lambda: monotonic())
    drawn: float | None = None  # when it last was

    def __post_init__(self) -> None:
        self.count = self.before

    def text(self, width: int) -> str:
        """Return the bar in so many characters."""
        from tqdm import tqdm

        is_done = self.count == self.total
        return tqdm.format_meter(
            self.count,
            self.total,
            monotonic() - self.start,
            ncols=width,
            prefix=self.label,
            ascii=(sys.stderr.encoding or "").lower() != "utf-8",
            bar_format=self.layout.removesuffix(", {remaining} left") if is_done else self.layout,
            initial=self.before,
        ).replace(", ? left", "")

    def draw(self) -> None:
        """Show the bar, unless it has just been shown and is unfinished."""
        if self.drawn and monotonic() - self.drawn < _REDRAW and self.count != self.total:
            return
        self.drawn = monotonic()
        width = 100 if in_notebook() else min(shutil.get_terminal_size().columns - 1, 100)
        _SCREEN.show(self.text(width), self.count / self.total if self.total else None)


@dataclass
class _Call:
    """A user's call, whose loops are steps of one bar."""

    label: str = "Computing"
    start: float = field(default_factory=lambda: monotonic())
    logged: float = field(default_factory=lambda: monotonic())
    steps: int = 0


class _State(threading.local):
    call: _Call | None = None
    bar: Bar | None = None  # of the outermost loop


_STATE = _State()
_COMPILED = Bar("Compiling kernels, which is needed only once", None, layout=_OPEN_ENDED)


@contextmanager
def calling(name: str) -> Iterator[None]:
    """Let the loops within share one name, and one delay before a bar appears."""
    outer = _STATE.call
    _STATE.call = outer or _Call(f"Computing {name}")
    try:
        yield
    finally:
        _STATE.call = outer


@contextmanager
def showing(bar: Bar) -> Iterator[Bar]:
    """Make a bar the only one, so that the loops within show none."""
    outer = _STATE.bar
    _STATE.bar = bar
    try:
        yield bar
    finally:
        _STATE.bar = outer
        clear_line()


class Tracked(list[_Item]):
    """A list that shows how far a loop over it has come, if that takes long.

    Only the outermost loop does, and only in the main thread: tasks are dask's to show.
    """

    def __iter__(self) -> Iterator[_Item]:
        items = super().__iter__()
        return _track(items, len(self)) if len(self) > 1 and _may_show() else items


def rounds() -> Generator[int]:
    """Count the rounds of a search, whose number is not known, as `Tracked` does a list's items."""
    yield from _track(itertools.count(), None) if _may_show() else itertools.count()


def _may_show() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and not (_STATE.bar or is_quiet() or multiprocessing.parent_process())


def _track(items: Iterable[_Item], total: int | None) -> Iterator[_Item]:
    call = _STATE.call or _Call()
    with showing(Bar(call.label, total, layout=_SHARE if total else _OPEN_ENDED)) as bar:
        is_shown = False
        for item in items:
            yield item
            bar.count += 1
            now = monotonic()
            # The last condition leaves out the short loops between the steps of a long call.
            if now - call.start < _DELAY or now - bar.start < min(_REDRAW, _DELAY):
                continue
            if not is_shown:
                is_shown = True
                call.steps += 1
                bar.label += f", step {call.steps}" if call.steps > 1 else ""
            if is_drawn():
                bar.draw()
            elif now - call.logged >= _LOG_PAUSE:
                call.logged = now
                done = f"{bar.count / total:.0%}" if total else f"round {bar.count}"
                say(f"{bar.label}: {done}")


@contextmanager
def compiling() -> Iterator[None]:
    """Count a kernel in the bar while it is compiled. How many will follow is not known."""
    if is_quiet() or not is_drawn():
        yield
        return
    bar = _COMPILED
    if bar.drawn is None or monotonic() - bar.drawn > _LOG_PAUSE:  # a new bout of compiling
        bar.start = monotonic()
        bar.count = 0
    bar.count += 1
    bar.total = bar.drawn = None
    bar.draw()
    try:
        yield
    finally:
        bar.total = bar.count
        bar.draw()
        clear_line()

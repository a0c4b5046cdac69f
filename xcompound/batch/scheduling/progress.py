"""Showing how far a run has come."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


@dataclass(frozen=True)
class ProgressPrinter:
    """Messages and progress on standard error, or silence. `check` may stop a run after a task."""

    enabled: bool
    check: Callable[[], None] = lambda: None

    def say(self, text: str) -> None:
        """Print a message."""
        if self.enabled:
            print(text, file=sys.stderr, flush=True)

    def track(self, results: Iterable[Any], name: str, done: int, total: int) -> Iterator[Any]:
        """Pass results through, with a bar on a terminal, and a line each tenth in a log."""
        console = Console(stderr=True)
        drawn = self.enabled and (console.is_terminal or console.is_jupyter)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, disable=not drawn) as progress:
            bar = progress.add_task(name, total=total, completed=done)
            for count, result in enumerate(results, done + 1):
                self.check()
                progress.advance(bar)
                if not drawn and (count % math.ceil(total / 10) == 0 or count == total):
                    self.say(f"{name}: {count} of {total}")
                yield result

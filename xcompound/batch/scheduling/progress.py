"""Showing how far a run has come."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from xcompound import progress


@dataclass(frozen=True)
class ProgressPrinter:
    """Messages and progress on standard error, or silence. `check` may stop a run after a task."""

    enabled: bool
    check: Callable[[], None] = lambda: None

    def say(self, text: str, markup: str | None = None) -> None:
        """Print a message, or in a notebook its HTML `markup`."""
        if self.enabled:
            progress.say(text, markup)

    def track(self, results: Iterable[Any], name: str, done: int, total: int) -> Iterator[Any]:
        """Pass results through, with a bar on a screen, and a line each tenth in a log."""
        is_drawn = self.enabled and progress.is_drawn()
        bar = progress.Bar(name, total, done)
        try:
            if is_drawn:
                bar.draw()
            for result in results:
                self.check()
                bar.count += 1
                if is_drawn:
                    bar.draw()
                elif bar.count % math.ceil(total / 10) == 0 or bar.count == total:
                    self.say(f"{name}: {bar.count} of {total}")
                yield result
        finally:
            progress.clear_line()

"""The ranges that the tables of docs/accuracy.md state."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[1] / "docs" / "accuracy.md"

_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_RANGE = re.compile(rf"({_NUMBER})(?:(?: to |-)({_NUMBER}))?")
_FUNCTIONS = re.compile(r"`[\w.]+`(, `[\w.]+`)+")


class Goal(NamedTuple):
    """A range as the manual writes it, and as shares that are widened by its rounding."""

    text: str
    low: float
    high: float


def _goal(text: str) -> Goal:
    match = _RANGE.fullmatch(text)
    if not match:
        raise ValueError(f"Expected a range such as '-2 to +15' or '86-91', but found {text!r}.")
    ends = [match[1], match[2] or match[1]]
    low, high = map(float, ends)
    if low > high:
        raise ValueError(f"The range {text!r} must begin with its lower end.")
    rounding = 0.5 / 10 ** max(len(end.partition(".")[2]) for end in ends)
    return Goal(text, (low - rounding) / 100, (high + rounding) / 100)


def _cells(page: str) -> Iterator[tuple[str, str, str]]:
    """Yield the row, the column and the text of each cell of the Markdown tables."""
    for table in re.findall(r"(?:^\|.*\n?)+", page, re.MULTILINE):
        header, _, *lines = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        )
        for row, *texts in lines:
            for column, text in zip(header[1:], texts, strict=True):
                yield row, column, text


def read(page: str) -> dict[tuple[str, str], Goal]:
    """Return a page's ranges by row and column.

    A row that only lists functions counts as a row for each. The column "Limit" holds prose.
    """
    ranges = {}
    for label, column, text in _cells(page):
        if not text or column == "Limit":
            continue
        for row in label.split(", ") if _FUNCTIONS.fullmatch(label) else [label]:
            if (row, column) in ranges:
                raise ValueError(f"The row {row!r} has two ranges under {column!r}.")
            ranges[row, column] = _goal(text)
    return ranges


@cache
def goals() -> dict[tuple[str, str], Goal]:
    """Return the manual's ranges by row and column."""
    return read(PAGE.read_text(encoding="utf-8"))

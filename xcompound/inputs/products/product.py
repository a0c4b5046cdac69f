"""What a product can say about its files and variables."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from xcompound.inputs.header import Header


@dataclass(frozen=True)
class Habits:
    """What a product's documentation says of a variable. The defaults say nothing."""

    role: str | None = None
    objection: str = ""  # why it plays no role, as in "is the evaporation of open water"
    second_choice: bool = False  # it yields its role to any other variable
    note: str = ""

    height: float | None = None  # m above the ground, unless the file has the variable's own
    at_surface: bool = False  # whatever levels the file's other variables lie on
    depths: tuple[float, float] | None = None  # m, unless the file has bounds
    fixed: bool = False  # it has a time axis only because the format wants one

    statistic: str | None = None  # the CF cell method that made days, if the file names none
    summed: bool | None = None  # whether a month's value is a total, and not a mean of days
    span: int = 0  # the seconds before its stamp that a value within a day covers
    day_length: str = ""  # for a mean over daylight, the variable that gives its length
    shift: int | None = None  # the hours by which its days start before 00 UTC
    upward: bool = False  # it counts evaporation as negative

    raw: bool = False  # it is as delivered, hour by hour, so one step a day is not a day's value
    accumulated: bool = False  # it may hold running totals
    growing: bool = False  # as a running total it could never fall
    likely: str | None = None  # "running" or "hourly", by the grid, which proves neither


MEMBER_LABEL = re.compile(r"(s\d+-)?r\d+i\d+p\d+(f\d+)?")


class Run(NamedTuple):
    """One simulation of an ensemble. A part that is not known is ""."""

    model: str = ""
    experiment: str = ""
    member: str = ""


def first_attribute(attrs: Mapping[Any, Any], *keys: str) -> str:
    """Return the first of some global attributes that a file has, or ""."""
    return next((str(attrs[key]).strip() for key in keys if key in attrs), "")


class Product(NamedTuple):
    """A product's name, and functions that give None for what is not theirs.

    `calendar` takes the attributes of a time axis and of its file. `run_keys` are the global
    attributes that tell one simulation from another. `runs` takes a file's attributes and the
    parts of its name, and gives the run by each.
    """

    name: str
    habits: Callable[[Header], Habits | None] = lambda header: None
    calendar: Callable[[Mapping[Any, Any], Mapping[Any, Any]], str | None] = lambda time, file: None
    run_keys: tuple[str, ...] = ()
    experiment_keys: tuple[str, ...] = ()
    runs: Callable[[Mapping[Any, Any], list[str]], tuple[Run, Run] | None] = lambda *file: None


def by_name(table: Mapping[str, Habits], word: str = "") -> Callable[[Header], Habits | None]:
    """Look variables up by name. Names that others use too need `word` in the file's title."""

    def habits(header: Header) -> Habits | None:
        found = table.get(str(header.name))
        return found if found and (not word or header.file_mentions(word)) else None

    return habits

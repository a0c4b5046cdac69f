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
    second_choice: bool = False  # it is used only if no other variable has its role
    note: str = ""

    height: float | None = None  # m above the ground, unless the file has the variable's own
    at_surface: bool = False  # the vertical coordinates in its file do not apply to it
    depths: tuple[float, float] | None = None  # m, unless the file has bounds
    fixed: bool = False  # it is constant, though it may have a time axis of one step

    statistic: str | None = None  # the CF cell method that made days, if the file names none
    summed: bool | None = None  # whether a month's value is a total, and not a mean of days
    span: int = 0  # the seconds that a sub-daily value covers, which end at its time stamp
    day_length: str = ""  # for a mean over daylight, the variable that gives its length
    shift: int | None = None  # the hours by which its days start before 00 UTC
    upward: bool = False  # it counts evaporation as negative

    raw: bool = False  # it is an hourly download, so a single step a day is no daily value
    accumulated: bool = False  # it may hold running totals
    growing: bool = False  # it is never negative, so its running total cannot fall
    likely: str | None = None  # "running" or "hourly" totals, as guessed from the grid's spacing


MEMBER_LABEL = re.compile(r"(s\d+-)?r\d+i\d+p\d+(f\d+)?")


class Run(NamedTuple):
    """One simulation of an ensemble. A part that is not known is ""."""

    model: str = ""
    experiment: str = ""
    member: str = ""


class Provenance(NamedTuple):
    """What a run's file says of its parent, and what tells it from other files of the same run."""

    parent_experiment: str = ""
    parent_member: str = ""
    grid: str = ""  # such as "gn", the model's own
    ocean: bool = False  # it lies on the ocean's grid
    domain: str = ""  # of a regional model
    model_version: str = ""  # of a regional model


def first_attribute(attrs: Mapping[Any, Any], *keys: str) -> str:
    """Return the first of some global attributes that a file has, or ""."""
    return next((str(attrs[key]).strip() for key in keys if key in attrs), "")


class Product(NamedTuple):
    """A data product. Each of its functions returns None for a file or variable of another one.

    `habits` describes a variable. `calendar` takes the attributes of a time axis and of its file,
    and corrects the calendar. `run_keys` are the global attributes that tell one simulation from
    another, and `experiment_keys` those that name the experiment. `runs` takes a file's attributes
    and the parts of its name, and returns the run according to each of the two. `provenance`
    takes the same.
    """

    name: str
    habits: Callable[[Header], Habits | None] = lambda header: None
    calendar: Callable[[Mapping[Any, Any], Mapping[Any, Any]], str | None] = lambda time, file: None
    run_keys: tuple[str, ...] = ()
    experiment_keys: tuple[str, ...] = ()
    runs: Callable[[Mapping[Any, Any], list[str]], tuple[Run, Run] | None] = lambda *file: None
    provenance: Callable[[Mapping[Any, Any], list[str]], Provenance | None] = lambda *file: None


def by_name(table: Mapping[str, Habits], word: str = "") -> Callable[[Header], Habits | None]:
    """Return a function that looks variables up by name.

    If other products use the same names, give a `word` that must be in the file's title.
    """

    def habits(header: Header) -> Habits | None:
        known = table.get(str(header.name))
        return known if known and (not word or header.file_mentions(word)) else None

    return habits

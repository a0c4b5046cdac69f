"""What a service's documentation can say about its tables."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd


class Field(NamedTuple):
    """What is known of one variable of a table, and the `source` of that knowledge.

    `gap` and `trace` are the numbers that stand for no value and for too little to measure. A
    value is rejected where the column `flag` matches the pattern `rejected`. `height` is in m.
    With `ends_step`, a sub-daily value covers the step before its time. The column `days_covered`
    says over how many days a total was gathered.
    """

    role: str | None = None
    units: str = ""
    gap: float | None = None
    trace: float | None = None
    flag: str = ""
    rejected: str = ""
    height: float | None = None
    ends_step: bool = False
    days_covered: str = ""
    meaning: str = ""
    source: str = ""


class Heading(NamedTuple):
    """The text above a table's header, and the first cells of each column by its name."""

    preamble: str
    cells: Mapping[str, list[str]]


class Service(NamedTuple):
    """A source of tables. Each of its functions returns None for a table of another one.

    `fields` describes the variables by name. `parse` reads a text that does not name its own
    columns. `ignored` are columns that hold no weather, and `remarks` are words that may follow
    the last cell of a row. `companions` matches the names of files that come with the tables.
    """

    name: str
    fields: Callable[[Heading], Mapping[str, Field] | None] = lambda heading: None
    parse: Callable[[str], pd.DataFrame | None] = lambda text: None
    ignored: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    companions: str = ""

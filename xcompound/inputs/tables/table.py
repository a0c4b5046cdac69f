"""A table whose header has been found, and what the user says about how it is written."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xcompound.errors import InputError, SettingError, check_choice
from xcompound.inputs.products.service import Field
from xcompound.inputs.tables.names import PURPOSES, key, purpose_of, split_brackets
from xcompound.kernels import Array

IGNORE = "ignore"  # the part of a column that is not read
_RDB_FORMAT = re.compile(r"\d+[sdn]")  # a width and a type, which the USGS puts below each name


@dataclass(frozen=True)
class Spelling:
    """The keywords of `open` that say how tables are written.

    With `has_latitude`, the user's latitude stands in place of one in a title. `footnotes` are
    the signs that may follow a number.
    """

    dayfirst: bool | None = None
    decimal: str | None = None
    missing: Any = None
    sheet: str | None = None
    encoding: str | None = None
    columns: Sequence[str] | Mapping[str, str] | None = None
    has_latitude: bool = False
    footnotes: str = ""

    def __post_init__(self) -> None:
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("decimal", self.decimal, (None, ".", ","))
        if not all(pd.api.types.is_scalar(mark) for mark in self.marks):
            raise SettingError(f"missing must be like -99 or ['x', -99], not {self.missing!r}.")
        if self.columns is not None and not pd.api.types.is_list_like(self.columns):
            raise SettingError(
                "columns must be like ['date', 'pr (mm)'] or {'Ort': 'station'}, not "
                f"{self.columns!r}."
            )
        for part in self.parts.values():
            check_choice("columns: part", part, (*PURPOSES, IGNORE))
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError) as error:
            raise SettingError(
                f"encoding must name a codec, such as 'cp1250', not {self.encoding!r}."
            ) from error

    @property
    def parts(self) -> Mapping[str, str]:
        """The part that the user gives some columns, by their header."""
        return self.columns if isinstance(self.columns, Mapping) else {}

    @property
    def headers(self) -> list[str]:
        """The user's names for the columns of a file without a header."""
        return [] if self.columns is None or self.parts else [str(name) for name in self.columns]

    def part_of(self, header: Any) -> str | None:
        """Return the part that the user gives a column, named with or without its units."""
        for name, part in self.parts.items():
            if key(name) in (key(header), key(split_brackets(str(header))[0])):
                return part
        return None

    def purpose_of(self, header: Any) -> str | None:
        """Return the part that the user gives a column, or else the one that its name shows."""
        return self.part_of(header) or purpose_of(split_brackets(str(header))[0])

    @property
    def marks(self) -> list[Any]:
        """The user's own marks for gaps."""
        if self.missing is None:
            return []
        return list(self.missing) if pd.api.types.is_list_like(self.missing) else [self.missing]


class Sheet(NamedTuple):
    """Cells by their line and place, with `notes` on how they were cut from a file's `text`.

    `separator` is "" where blanks separate the cells, and None in a workbook or at fixed widths.
    """

    label: str
    title: str
    cells: pd.DataFrame
    notes: list[str]
    separator: str | None = None
    text: str = ""

    def line(self, number: int) -> str:
        """Return one of the first lines of the text."""
        return self.text[: 10**6].split("\n", number)[number - 1]


class Column(NamedTuple):
    """A column's header, the name and the units in that header, and its cells by line number.

    `above` is the header's upper row, where it has two. A cell is text, or a number that a
    spreadsheet or DataFrame held as one.
    """

    header: str
    name: str
    units: str
    above: str
    cells: pd.Series

    @classmethod
    def of(cls, cells: pd.Series, header: str, units: str = "", above: str = "") -> "Column":
        """Return a column whose units are those in its header, or else `units`."""
        name, header_units = split_brackets(header)
        units = "" if _RDB_FORMAT.fullmatch(units) else units
        return cls(header, name, header_units or split_brackets(units)[1] or units, above, cells)


class Dates(NamedTuple):
    """The year, month, day and second of each row, and the columns that gave them."""

    year: Array
    month: Array
    day: Array
    second: Array
    columns: list[Column]


class Table(NamedTuple):
    """Columns, with the `label` that messages use and the `title` of their file or sheet.

    `notes` collects what is inferred about the table, with the evidence. `preamble` is the text
    above the header, and `fields` is what the documentation of its `service` says of variables.
    A `yearly` table has one value a year, which is put in January.
    """

    label: str
    title: str
    columns: list[Column]
    notes: list[str]
    preamble: str = ""
    service: str = ""
    fields: Mapping[str, Field] = {}
    yearly: bool = False

    @property
    def headers(self) -> list[str]:
        """The header of each column."""
        return [column.header for column in self.columns]

    def unreadable(self, column: Column, wrong: Any, expected: str, advice: str) -> InputError:
        """Return the error for the first of a column's cells that are `wrong`."""
        line, cell = next(iter(column.cells[np.asarray(wrong)].items()))
        return InputError(
            f"{self.label}, row {line}: cannot read {cell!r} in the column {column.header!r} as "
            f"{expected}. {advice}"
        )

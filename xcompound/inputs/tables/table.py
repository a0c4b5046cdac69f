"""A table whose header has been found, and what the user says about how it is written."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from xcompound.errors import InputError, SettingError, check_choice


@dataclass(frozen=True)
class Spelling:
    """The keywords of `open` that say how tables are written."""

    dayfirst: bool | None = None
    decimal: str | None = None
    missing: Any = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("decimal", self.decimal, (None, ".", ","))
        if not all(pd.api.types.is_scalar(mark) for mark in self.marks):
            raise SettingError(f"missing must be like -99 or ['x', -99], not {self.missing!r}.")

    @property
    def marks(self) -> list[Any]:
        """The user's own marks for gaps."""
        if self.missing is None:
            return []
        return list(self.missing) if pd.api.types.is_list_like(self.missing) else [self.missing]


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


class Table(NamedTuple):
    """Columns, with the `label` that messages use and the `title` of their file or sheet."""

    label: str
    title: str
    columns: list[Column]

    def unreadable(self, column: Column, wrong: Any, expected: str, advice: str) -> InputError:
        """Return the error for the first of a column's cells that are `wrong`."""
        line, cell = next(iter(column.cells[wrong].items()))
        return InputError(
            f"{self.label}, row {line}: cannot read {cell!r} in the column {column.header!r} as "
            f"{expected}. {advice}"
        )

"""From files of tables, or a DataFrame, to Datasets that are not yet decoded."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from xcompound.errors import SettingError, listing
from xcompound.inputs.products import SERVICES
from xcompound.inputs.tables.contents import Contents, read_table
from xcompound.inputs.tables.header import NoDatesError, table_of_frame, table_of_sheet
from xcompound.inputs.tables.names import key, split_brackets
from xcompound.inputs.tables.numbered import with_first_days
from xcompound.inputs.tables.shapes import (
    with_days_as_rows,
    with_months_as_rows,
    with_parts,
    with_service,
    with_years_dated,
)
from xcompound.inputs.tables.stations import datasets_of
from xcompound.inputs.tables.table import Sheet, Spelling, Table
from xcompound.warning import warn

_MOST_NOTES = 100


class Tables(NamedTuple):
    """All that was read from some tables.

    `datasets` has a Dataset for each variable, with the labels of the tables that it came from.
    `left_out` says why columns were left out. `names` maps the `key` of each header, with and
    without its units, to the name of its variable. `notes` say what was inferred, and why.
    `yearly` says whether any table is dated by years alone.
    """

    datasets: list[tuple[xr.Dataset, list[str]]]
    left_out: list[str]
    names: dict[str, Hashable]
    notes: list[str]
    yearly: bool

    def variable(self, name: Hashable) -> Hashable:
        """Return the variable that a user means, who may spell it as a header does."""
        return self.names.get(key(name), name)

    def variables(self, entry: Any) -> Any:
        """Translate one entry of `variables=`, which is a name or several layers of soil."""
        if isinstance(entry, Mapping):
            return {self.variable(name): depth for name, depth in entry.items()}
        several = pd.api.types.is_list_like(entry)
        return [*map(self.variable, entry)] if several else self.variable(entry)


def read_tables(
    sources: pd.DataFrame | Sequence[Sequence[Sheet]],
    spelling: Spelling,
    chosen: Mapping[str, list[Hashable]],
    with_units: Sequence[Hashable],
) -> Tables:
    """Read a DataFrame, or the sheets of some files.

    `chosen` has the names in the user's `variables=` by role, and `with_units` those in `units=`.
    """
    with_role = [str(name) for names in chosen.values() for name in names]
    named = list(dict.fromkeys([*with_role, *map(str, with_units)]))
    if isinstance(sources, pd.DataFrame):
        tables = [table_of_frame(sources)]
    else:
        tables = _tables_of_files(sources, spelling)
    _check_parts(tables, spelling)
    tables = [with_service(with_parts(table, spelling), table) for table in tables]
    tables = [with_first_days(table) for table in tables]
    tables = [with_years_dated(with_days_as_rows(with_months_as_rows(table))) for table in tables]
    contents = [read_table(table, spelling, named, with_role) for table in tables]
    datasets = list(datasets_of(contents))
    left_out = [message for table_contents in contents for message in table_contents.left_out]
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [
            f"{len(notes) - _MOST_NOTES} more: inspect fewer tables to see them."
        ]
    yearly = any(table.yearly for table in tables)
    return Tables(datasets, left_out, _names(contents, datasets), notes, yearly)


def _check_parts(tables: Sequence[Table], spelling: Spelling) -> None:
    """Refuse a part that was given to a column that no table has."""
    headers = dict.fromkeys(header for table in tables for header in table.headers)
    known = {key(name) for header in headers for name in (header, split_brackets(header)[0])}
    if unknown := [name for name in spelling.parts if key(name) not in known]:
        raise SettingError(
            f"columns names {listing(unknown)}, but the tables have {listing(list(headers)[:20])}."
        )


def _tables_of_files(files: Sequence[Sequence[Sheet]], spelling: Spelling) -> list[Table]:
    """Return the tables of all files. Beside them, a .txt file without dates is a note."""
    tables: list[Table] = []
    errors = {}
    companions = "|".join(service.companions for service in SERVICES if service.companions)
    for sheets in [file for file in files if not re.fullmatch(companions, file[0].title)] or files:
        try:
            tables += _tables(sheets, spelling)
        except NoDatesError as error:
            if not sheets[0].label.lower().endswith((".txt", ".txt)")):
                raise
            errors[sheets[0].label] = error
    if not tables:
        raise next(iter(errors.values()))
    if errors:
        warn(f"Found no header with dates below it in {listing(errors)}: left out as notes.")
    return tables


def _tables(sheets: Sequence[Sheet], spelling: Spelling) -> Iterator[Table]:
    """Yield the tables of one file. A workbook may also have sheets of notes."""
    errors = {}
    for sheet in sheets:
        try:
            yield table_of_sheet(sheet, spelling)
        except NoDatesError as error:
            errors[sheet.title] = error
    if len(errors) == len(sheets):
        raise next(iter(errors.values()))
    if errors:
        warn(
            f"Found no table of dates in the sheets {listing(errors)}, so they are left out. "
            "sheet= (--sheet) reads one sheet alone."
        )


def _names(
    contents: Sequence[Contents], datasets: Sequence[tuple[xr.Dataset, list[str]]]
) -> dict[str, Hashable]:
    by_key = {key(name): name for dataset, _ in datasets for name in dataset.data_vars}
    return {
        key(spelling): by_key.get(key(values.name)) or by_key[key(values.role)]
        for table_contents in contents
        for values in table_contents.values
        for spelling in (values.header, values.name)
    }

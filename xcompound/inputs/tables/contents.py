"""Reading a table's cells as dates, stations and the values of variables."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xcompound.errors import InputError, listing
from xcompound.inputs.products.service import Field
from xcompound.inputs.tables import legend
from xcompound.inputs.tables.dates import read_dates
from xcompound.inputs.tables.layouts import by_column, by_variable, is_named
from xcompound.inputs.tables.marks import as_documented, note_gaps
from xcompound.inputs.tables.names import (
    TEMPORAL,
    is_rain,
    key,
    purpose_of,
    role_named,
)
from xcompound.inputs.tables.numbers import decimal_marks, is_numeric, read_numbers
from xcompound.inputs.tables.parts import (
    names_places,
    special_columns,
    station_ids,
    stations_of,
    without,
)
from xcompound.inputs.tables.plausibility import are_swapped, contradicts, without_traces
from xcompound.inputs.tables.table import Column, Dates, Spelling, Table
from xcompound.kernels import Array

PLACES = ("lat", "lon", "elevation")
_SAMPLE = 2000  # cells of each column that show the table's decimal mark


class Values(NamedTuple):
    """A variable's numbers in some `rows` of a table, and their `stations` if it names any.

    `field` is what the legend and the service say of it, if anything.
    """

    name: str
    header: str
    units: str
    role: str | None
    rows: Array
    stations: pd.Categorical | None
    numbers: Array
    field: Field | None


class Contents(NamedTuple):
    """A table's dates and values, and each row's station if it has any.

    `about` maps each of `PLACES` and "name" that the table has to its value by row and its units.
    """

    table: Table
    dates: Dates
    values: list[Values]
    stations: pd.Categorical | None
    about: dict[str, tuple[Array, str]]
    left_out: list[str]


def read_table(
    table: Table, spelling: Spelling, named: Collection[str], chosen: Collection[str]
) -> Contents:
    """Read a table's dates, stations and values.

    `named` are the variables in the user's `variables=` or `units=`, and `chosen` those in the
    first. A column that cannot be read is left out, unless it has a role or the user names it.
    """
    dates = read_dates(table, spelling.dayfirst)
    columns = without(table.columns, dates.columns)
    spelling = _with_marks_of_title(table, spelling)
    decimals = _decimal_marks(table, columns, spelling)
    special = special_columns(columns, dates, {key(name) for name in chosen})
    columns = without(columns, special.values())
    if not special.keys() & {"station", "name"} and (
        ids := station_ids(table, dates, special, columns)
    ):
        special["station"] = ids
        columns = without(columns, [ids])
    table.notes.extend(
        f"The column {column.header!r} gives the {purpose}, by its "
        f"{'name' if purpose_of(column.name) else 'name and cells'}."
        for purpose, column in special.items()
        if purpose not in TEMPORAL
    )
    about = {
        place: (read_numbers(table, special[place], spelling, decimals), special[place].units)
        for place in PLACES
        if place in special and is_numeric(special[place])
    }
    stations = stations_of(table, dates, special, about)
    if stations is None:
        about |= _place_of_title(table, about, spelling, len(dates.year))
    if "name" in special and "station" in special:
        about["name"] = special["name"].cells.array, ""
    if "variable" in special:
        series = list(by_variable(table, special))
    else:
        wide = stations is None and not any(map(names_places, columns))
        series = by_column(table, columns, named, wide=wide)
    left_out = [
        f"The column {column.header!r} of {table.label} lacks numbers or its own name: left out."
        for column in without(columns, [column for _, column in series])
        if not purpose_of(column.name)
    ]
    # Rain counts as precipitation only if the table has no total that includes snow.
    names = [meaning.name for meaning, _ in series]
    only_rain = all(is_rain(name) for name in names if role_named(name) == "pr")
    values = []
    for meaning, column in series:
        rows = np.arange(len(column.cells)) if meaning.rows is None else meaning.rows
        field = legend.field_of(table, meaning.name)
        role = field.role if field else role_named(meaning.name)
        role = role if only_rain or not is_rain(meaning.name) else None
        try:
            numbers = read_numbers(table, column, spelling, decimals, traces=role == "pr")
        except InputError as error:
            if role or meaning.station or len(series) == 1 or is_named(column, named):
                raise
            left_out.append(f"{meaning.name!r} has no role, and is left out: {error}")
            continue
        note_gaps(table, column, numbers)
        if field:
            numbers = as_documented(table, meaning.name, field, numbers, rows)
        units = meaning.units or (field.units if field else "")
        if not (units or is_named(column, chosen)) and contradicts(table, column, role, numbers):
            field = Field(source="its values")
            role = None
        if role == "pr":
            numbers = without_traces(table, column, numbers)
        row_stations = None if stations is None else stations[rows]
        if meaning.station:
            row_stations = one_station(meaning.station, rows.size)
        values.append(
            Values(meaning.name, column.header, units, role, rows, row_stations, numbers, field)
        )
    if not values:
        headers = listing(table.headers[:12])
        raise InputError(f"Found no column of numbers in {table.label}, among {headers}.")
    values = _without_swapped(table, values, chosen)
    return Contents(table, dates, values, stations, about, left_out)


def one_station(name: str, count: int) -> pd.Categorical:
    """Return a station's name for each of `count` rows."""
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([name]))


def _without_swapped(table: Table, values: list[Values], chosen: Collection[str]) -> list[Values]:
    """Take their roles from a table's maximum and minimum temperature if they seem swapped."""
    pair = [column for role in ("tasmax", "tasmin") for column in values if column.role == role]
    if [column.role for column in pair] != ["tasmax", "tasmin"]:
        return values
    high, low = pair
    names = {key(name) for column in pair for name in (column.name, column.header)}
    are_comparable = high.units == low.units and np.array_equal(high.rows, low.rows)
    if names & set(map(key, chosen)) or not are_comparable:
        return values
    if not are_swapped(table, [high.header, low.header], high.numbers, low.numbers):
        return values
    others = [column for column in values if column is not high and column is not low]
    field = Field(source="its values")
    return others + [column._replace(role=None, field=field) for column in pair]


def _with_marks_of_title(table: Table, spelling: Spelling) -> Spelling:
    """Add the marks for gaps and the footnotes that the title explains."""
    if marks := legend.gap_marks(table):
        table.notes.append(f"Gaps are marked {listing(marks)}, as the title says.")
        spelling = replace(spelling, missing=[*spelling.marks, *marks])
    if footnotes := legend.footnote_marks(table):
        table.notes.append(f"Numbers may be followed by {listing(footnotes)}, as the title says.")
        spelling = replace(spelling, footnotes=footnotes)
    return spelling


def _decimal_marks(table: Table, columns: list[Column], spelling: Spelling) -> set[str]:
    """Return the decimal marks that the first rows show."""
    decimals = decimal_marks(
        cell for column in columns for cell in column.cells.iloc[:_SAMPLE].unique()
    )
    if spelling.decimal or decimals:
        evidence = "by decimal=" if spelling.decimal else "by the numbers that allow no other"
        table.notes.append(
            f"The decimal mark is {listing(spelling.decimal or sorted(decimals))}, {evidence}."
        )
    return decimals


def _place_of_title(
    table: Table, known: Collection[str], spelling: Spelling, count: int
) -> dict[str, tuple[Array, str]]:
    """Return, for `count` rows, what the title says of the place beyond what is `known`."""
    about = {}
    for place, (number, units) in legend.place_of(table).items():
        if place not in known and not (place == "lat" and spelling.has_latitude):
            table.notes.append(f"The title gives the {place}: {number:g} {units}".strip() + ".")
            about[place] = np.full(count, number), units
    return about

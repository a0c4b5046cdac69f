"""Saying which variable and station each column holds, whichever way a table is laid out."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import pandas as pd

from xcompound.inputs.tables import legend
from xcompound.inputs.tables.names import (
    key,
    purpose_of,
    role_named,
    split_brackets,
    split_suffix,
    words,
)
from xcompound.inputs.tables.numbers import is_numeric
from xcompound.inputs.tables.table import Column, Table
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array


class Meaning(NamedTuple):
    """The variable that a column holds, and its station if each station has its own column.

    It has `rows` if it is only in some of the table's.
    """

    name: str
    units: str
    station: str | None = None
    rows: Array | None = None


def is_named(column: Column, named: Collection[str]) -> bool:
    """Say whether a column is among some names, with or without its units."""
    return bool({key(column.name), key(column.header)} & {key(name) for name in named})


def by_variable(table: Table, special: dict[str, Column]) -> Iterator[tuple[Meaning, Column]]:
    """Split a column of values by the column that names their variables."""
    value = special["value"]
    variable = special["variable"]
    if (wrong := (variable.cells == "").to_numpy()).any():
        raise table.unreadable(variable, wrong, "a variable", "Name it in every row.")
    units = special["units"].cells.array if "units" in special else value.units
    labels = pd.DataFrame({"header": variable.cells.array, "units": units})
    groups = labels.groupby(["header", "units"], sort=False, observed=True).indices
    for (header, unit), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        name, header_units = split_brackets(str(header))
        yield (
            Meaning(name, header_units or str(unit), rows=rows),
            Column(str(header), name, header_units, "", value.cells.iloc[rows]),
        )


def by_column(
    table: Table, columns: list[Column], named: Collection[str], *, wide: bool
) -> list[tuple[Meaning, Column]]:
    """Say which variable each column of numbers holds.

    A `wide` table has no column of stations, so its columns may each hold one station.
    """
    known = [
        bool(role_named(split_suffix(column.name)[0]))
        or is_named(column, named)
        or bool((field := legend.field_of(table, column.name)) and (field.role or field.flag))
        for column in columns
    ]
    # Beside weather, columns that share a name and have no role are flags, such as "ind".
    repeats = Counter((column.above, column.header) for column in columns if any(known))
    kept = [
        column
        for column, wanted in zip(columns, known, strict=True)
        if column.name
        and purpose_of(column.name) in (None, "value")
        and (wanted or (is_numeric(column) and repeats[column.above, column.header] < 2))
    ]
    kept = kept or [column for column in columns if column.name and is_numeric(column)]
    with_station = [_variable_and_station(column) for column in kept]
    counts = Counter(meaning.name.lower() for meaning in with_station if meaning)
    if wide and all(with_station) and max(counts.values(), default=0) > 1:
        table.notes.append("Each header names a variable and a station, since variables repeat.")
        return [
            (meaning, column) for meaning, column in zip(with_station, kept, strict=True) if meaning
        ]
    if wide and len(kept) > 1 and not any(known) and len({column.units for column in kept}) == 1:
        name, units = _only_variable(table, named)
        table.notes.append(
            f"Each column is a station of {name!r}, since no header names a variable and their "
            "units do not differ."
        )
        return [(Meaning(name, column.units or units, column.name), column) for column in kept]
    if len(kept) == 1 and purpose_of(kept[0].name) == "value" and not any(known):
        name, units = _only_variable(table, named)
        return [(Meaning(name, kept[0].units or units), kept[0])]
    meanings = [
        (column.name, column.units) if column.units else split_suffix(column.name)
        for column in kept
    ]
    return [(Meaning(*meaning), column) for meaning, column in zip(meanings, kept, strict=True)]


def _variable_and_station(column: Column) -> Meaning | None:
    """Read a header of two rows, or one such as "tmax_Passau" or "Passau precip"."""
    if column.above:
        upper, units = split_brackets(column.above)
        units = column.units or units
        if role_named(column.name) or (column.units and not role_named(upper)):
            return Meaning(column.name, units, station=upper)
        return Meaning(upper, units, station=column.name)
    gaps = list(re.finditer(r"[_\s.:-]+", column.name))
    halves = [(column.name[: gap.start()], column.name[gap.end() :]) for gap in gaps]
    if not halves or (role_named(split_suffix(column.name)[0]) and len(halves[-1][1]) > 1):
        return None  # the whole header is a variable, as "max temp" and "precip_mm" are
    # The longest name of a variable is tried first, before the station and then after it.
    for name, station in [*reversed(halves), *(half[::-1] for half in halves)]:
        if role_named(name):
            return Meaning(name, column.units, station)
    return None


def _only_variable(table: Table, named: Collection[str]) -> tuple[str, str]:
    """Return the name and units of a table's only variable, from its title or the keywords."""
    title, units = split_brackets(table.title)
    if in_title := [name for name in named if key(name) in (key(title), *words(title))]:
        return in_title[0], units
    roles = {role_named(title)} - {None} or {role_named(word) for word in words(title)} - {None}
    if len(roles) == 1:
        return str(roles.pop()), units
    if len(named) == 1 or (len(named) == 2 and set(named) & ROLES.keys()):
        return min(named, key=lambda name: name in ROLES), units
    return title, units

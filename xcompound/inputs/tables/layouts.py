"""Sorting a table's numbers by variable and station, whichever way it is laid out."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xcompound.errors import InputError, listing
from xcompound.inputs.products.service import Field
from xcompound.inputs.tables import legend
from xcompound.inputs.tables.dates import read_dates
from xcompound.inputs.tables.names import (
    PURPOSES,
    TEMPORAL,
    is_rain,
    key,
    purpose_of,
    role_named,
    split_brackets,
    split_suffix,
    words,
)
from xcompound.inputs.tables.numbers import decimal_marks, is_numeric, read_numbers
from xcompound.inputs.tables.plausibility import contradicts, without_traces
from xcompound.inputs.tables.table import Column, Dates, Spelling, Table
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array
from xcompound.warning import warn

PLACES = ("lat", "lon", "elevation")
_SAMPLE = 2000  # cells of each column that show the table's decimal mark
_FEW_ROWS = 10
_MANY_REJECTED = 0.1  # of a variable's values
# Words in a header which show that its column tells places apart.
_OF_PLACES = re.compile(
    r"sta[tz]ion|estac|gauge|pegel|messstelle|site|place|locat|locali|city|town|ville|ciudad|poste"
    r"|^(stand)?ort$|region|division|district|county|country|state$|province|basin|catchment|wmo"
)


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


class _Meaning(NamedTuple):
    """The variable that a column holds, and its station if each station has its own column.

    It has `rows` if it is only in some of the table's.
    """

    name: str
    units: str
    station: str | None = None
    rows: Array | None = None


def read_table(
    table: Table, spelling: Spelling, named: Collection[str], chosen: Collection[str]
) -> Contents:
    """Read a table's dates, stations and values.

    `named` are the variables in the user's `variables=` or `units=`, and `chosen` those in the
    first. A column that cannot be read is left out, unless it has a role or the user names it.
    """
    dates = read_dates(table, spelling.dayfirst)
    columns = _without(table.columns, dates.columns)
    if marks := legend.gap_marks(table):
        table.notes.append(f"Gaps are marked {listing(marks)}, as the title says.")
        spelling = replace(spelling, missing=[*spelling.marks, *marks])
    if footnotes := legend.footnote_marks(table):
        table.notes.append(f"Numbers may be followed by {listing(footnotes)}, as the title says.")
        spelling = replace(spelling, footnotes=footnotes)
    decimals = decimal_marks(
        cell for column in columns for cell in column.cells.iloc[:_SAMPLE].unique()
    )
    if spelling.decimal or decimals:
        evidence = "by decimal=" if spelling.decimal else "by the numbers that allow no other"
        table.notes.append(
            f"The decimal mark is {listing(spelling.decimal or sorted(decimals))}, {evidence}."
        )
    special = _special_columns(columns, dates, {key(name) for name in chosen})
    columns = _without(columns, special.values())
    if not special.keys() & {"station", "name"} and (
        ids := _station_ids(table, dates, special, columns)
    ):
        special["station"] = ids
        columns = _without(columns, [ids])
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
    stations = _stations(table, dates, special, about)
    for place, (number, units) in legend.place_of(table).items():
        if (
            place not in about
            and stations is None
            and not (place == "lat" and spelling.has_latitude)
        ):
            table.notes.append(f"The title gives the {place}: {number:g} {units}".strip() + ".")
            about[place] = np.full(len(dates.year), number), units
    if "name" in special and "station" in special:
        about["name"] = special["name"].cells.array, ""
    if "variable" in special:
        series = list(_by_variable(table, special))
    else:
        series = _by_column(table, columns, named, wide=stations is None)
    left_out = [
        f"The column {column.header!r} of {table.label} lacks numbers or its own name: left out."
        for column in _without(columns, [column for _, column in series])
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
            if role or meaning.station or len(series) == 1 or _is_named(column, named):
                raise
            left_out.append(f"{meaning.name!r} has no role, and is left out: {error}")
            continue
        if field:
            numbers = _as_documented(table, meaning.name, field, numbers, rows)
        units = meaning.units or (field.units if field else "")
        if not (units or _is_named(column, chosen)) and contradicts(table, column, role, numbers):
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
    return Contents(table, dates, values, stations, about, left_out)


def one_station(name: str, count: int) -> pd.Categorical:
    """Return a station's name for each of `count` rows."""
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([name]))


def _as_documented(table: Table, name: str, field: Field, numbers: Array, rows: Array) -> Array:
    """Apply a field's marks for gaps and traces and its quality flags, and note what it says."""
    facts = [field.meaning and repr(field.meaning), field.units and f"in {field.units}"]
    if field.ends_step:
        facts.append("a value of less than a day covers the step before its time")
    if field.gap is not None:
        numbers = np.where(numbers == field.gap, np.nan, numbers)
        facts.append(f"{field.gap:g} is a gap")
    if field.trace is not None:
        numbers = np.where(numbers == field.trace, 0, numbers)
        facts.append(f"{field.trace:g} is a trace, taken as 0")
    for column in table.columns:
        if field.flag and column.name == field.flag:
            codes, flags = pd.factorize(column.cells, use_na_sentinel=False)
            rejects = np.array([bool(re.match(field.rejected, str(flag))) for flag in flags])
            rejected = rejects[codes[rows]] & ~np.isnan(numbers)
            if rejected.sum() > max(_MANY_REJECTED * np.sum(~np.isnan(numbers)), _FEW_ROWS):
                warn(
                    f"The flags in {field.flag!r} of {table.label} reject {rejected.sum():,} "
                    f"values of {name!r}, so the rest may be no fair sample, such as the wet days "
                    f"only. columns={{{field.flag!r}: 'ignore'}} keeps them."
                )
            numbers = np.where(rejected, np.nan, numbers)
            facts.append(f"the flags in {field.flag!r} reject {rejected.sum():,} of its values")
    stated = "; ".join(filter(None, [field.role and ROLES[field.role].description, *facts]))
    table.notes.append(f"{name!r}, by {field.source}: {stated or 'no role'}.")
    return numbers


def _without(columns: list[Column], used: Collection[Column]) -> list[Column]:
    """Remove some columns. They are compared by identity, since headers may repeat."""
    return [column for column in columns if not any(column is other for other in used)]


def _is_named(column: Column, named: Collection[str]) -> bool:
    return bool({key(column.name), key(column.header)} & {key(name) for name in named})


def _special_columns(columns: list[Column], dates: Dates, chosen: set[str]) -> dict[str, Column]:
    """Return the columns that hold no weather, by their purpose."""
    special: dict[str, Column] = {}
    for purpose, names in PURPOSES.items():
        matches = [
            column
            for name in names
            for column in columns
            if key(column.name) == name and name not in chosen and (column.cells != "").any()
        ]
        if purpose == "station":
            matches = [column for column in matches if not _numbers_rows(column, dates)]
        if matches:
            special[purpose] = matches[0]
    if "value" in special and "variable" not in special:
        stations = [special[part].cells for part in ("station", "name") if part in special]
        repeats = _keys(dates, special, *stations).duplicated().mean() > 0.1
        others = _without(columns, special.values()) if repeats else []
        if column := next(filter(_names_variables, others), None):
            special["variable"] = column
    if not {"variable", "value"} <= special.keys():  # these mean something only together
        for purpose in ("variable", "value", "units"):
            special.pop(purpose, None)
    return special


def _numbers_rows(column: Column, dates: Dates) -> bool:
    """Say whether a column such as "ID" tells the rows of one series apart, and not stations."""
    return len(column.cells) > _FEW_ROWS and column.cells.is_unique and _keys(dates, {}).is_unique


def _names_variables(column: Column) -> bool:
    """Say whether a column's cells name variables. Two letters, such as TX, could be a state."""
    names = [split_brackets(str(cell))[0] for cell in column.cells.unique()[:_SAMPLE]]
    return not is_numeric(column) and any(len(name) > 2 and role_named(name) for name in names)


def _stations(
    table: Table,
    dates: Dates,
    special: dict[str, Column],
    about: dict[str, tuple[Array, str]],
) -> pd.Categorical | None:
    """Return each row's station: by its column, or else by its place if dates repeat."""
    if (column := special.get("station", special.get("name"))) is not None:
        if not (column.cells == "").any():
            codes, cells = pd.factorize(column.cells)
            return pd.Categorical([str(cell) for cell in cells])[codes]
        names = column.cells.astype(str)
        # A spreadsheet's merged cells, and a list that names each station once, leave blanks.
        names = names.where(names != "").ffill()
        repeated = _keys(dates, special, names).duplicated()
        wrong = (column.cells == "").to_numpy() & (names.isna().to_numpy() | repeated)
        if wrong.any():
            raise table.unreadable(column, wrong, "a station", "Name it in every row.")
        return pd.Categorical(names)
    if not {"lat", "lon"} <= about.keys() or _keys(dates, special).duplicated().mean() < 0.1:
        return None
    places = zip(about["lat"][0].tolist(), about["lon"][0].tolist(), strict=True)
    return pd.Categorical([f"{lat}, {lon}" for lat, lon in places])


def _keys(dates: Dates, special: dict[str, Column], *more: pd.Series) -> pd.MultiIndex:
    """Return each row's date, time and variable, which no two rows of a station may share."""
    variables = [special["variable"].cells] if "variable" in special else []
    return pd.MultiIndex.from_arrays([*dates[:4], *variables, *more])


def _station_ids(
    table: Table, dates: Dates, special: dict[str, Column], columns: list[Column]
) -> Column | None:
    """Find the column that tells repeated dates apart, and ask unless it is shown to be stations.

    Its header may speak of places, or each of its values may have coordinates of its own.
    """
    keys = _keys(dates, special)
    if keys.duplicated().mean() < 0.1:
        return None
    candidates = [
        column
        for column in columns
        if not role_named(column.name)
        and 2 * column.cells.nunique() <= len(keys)
        and _keys(dates, special, column.cells).is_unique
    ]
    places = [special[place].cells for place in ("lat", "lon") if place in special]
    place_count = pd.MultiIndex.from_arrays(places).nunique() if places else 0
    for column in candidates:
        if _OF_PLACES.search(key(column.name)) or column.cells.nunique() == place_count:
            return column
    if not candidates or place_count > 1:
        return None
    column = min(candidates, key=lambda column: column.cells.nunique())
    raise InputError(
        f"The dates of {table.label} repeat, and the column {column.header!r} tells the rows "
        f"apart, with {listing(column.cells.unique()[:3])}. If those are stations, say so with "
        f"columns={{{column.header!r}: 'station'}} (--column '{column.header}=station'). If they "
        "are variables, give it the part 'variable', and the column of numbers 'value'. Otherwise "
        "keep one row for each date."
    )


def _by_variable(table: Table, special: dict[str, Column]) -> Iterator[tuple[_Meaning, Column]]:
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
            _Meaning(name, header_units or str(unit), rows=rows),
            Column(str(header), name, header_units, "", value.cells.iloc[rows]),
        )


def _by_column(
    table: Table, columns: list[Column], named: Collection[str], *, wide: bool
) -> list[tuple[_Meaning, Column]]:
    """Say which variable each column of numbers holds.

    A `wide` table has no column of stations, so its columns may each hold one station.
    """
    known = [
        bool(role_named(split_suffix(column.name)[0]))
        or _is_named(column, named)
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
        return [(_Meaning(name, column.units or units, column.name), column) for column in kept]
    if len(kept) == 1 and purpose_of(kept[0].name) == "value" and not any(known):
        name, units = _only_variable(table, named)
        return [(_Meaning(name, kept[0].units or units), kept[0])]
    meanings = [
        (column.name, column.units) if column.units else split_suffix(column.name)
        for column in kept
    ]
    return [(_Meaning(*meaning), column) for meaning, column in zip(meanings, kept, strict=True)]


def _variable_and_station(column: Column) -> _Meaning | None:
    """Read a header of two rows, or one such as "tmax_Passau" or "Passau precip"."""
    if column.above:
        upper, units = split_brackets(column.above)
        units = column.units or units
        if role_named(column.name) or (column.units and not role_named(upper)):
            return _Meaning(column.name, units, station=upper)
        return _Meaning(upper, units, station=column.name)
    gaps = list(re.finditer(r"[_\s.:-]+", column.name))
    halves = [(column.name[: gap.start()], column.name[gap.end() :]) for gap in gaps]
    if not halves or (role_named(split_suffix(column.name)[0]) and len(halves[-1][1]) > 1):
        return None  # the whole header is a variable, as "max temp" and "precip_mm" are
    # The longest name of a variable is tried first, before the station and then after it.
    for name, station in [*reversed(halves), *(half[::-1] for half in halves)]:
        if role_named(name):
            return _Meaning(name, column.units, station)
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

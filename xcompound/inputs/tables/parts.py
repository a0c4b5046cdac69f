"""Finding the columns that hold no weather, and the station of each row."""

import re
from collections.abc import Collection

import pandas as pd

from xcompound.errors import InputError, listing
from xcompound.inputs.tables.names import (
    PURPOSES,
    key,
    role_named,
    split_brackets,
)
from xcompound.inputs.tables.numbers import is_numeric
from xcompound.inputs.tables.table import Column, Dates, Table
from xcompound.kernels import Array

_SAMPLE = 2000  # distinct cells of a column that may name variables
_FEW_ROWS = 10
# Words in a header which show that its column tells places apart.
_OF_PLACES = re.compile(
    r"sta[tz]ion|estac|gauge|pegel|messstelle|site|place|locat|locali|city|town|ville|ciudad|poste"
    r"|^(stand)?ort$|region|division|district|county|country|state$|province|basin|catchment|wmo"
)


def without(columns: list[Column], used: Collection[Column]) -> list[Column]:
    """Remove some columns. They are compared by identity, since headers may repeat."""
    return [column for column in columns if not any(column is other for other in used)]


def holds_names(column: Column) -> bool:
    """Say whether a column holds words, and not numbers or marks for gaps."""
    cells = map(str, column.cells.unique())
    return not is_numeric(column) and any(cell[:1].isalpha() and cell != "NA" for cell in cells)


def names_places(column: Column) -> bool:
    """Say whether a column holds words, under a header that speaks of places."""
    return bool(_OF_PLACES.search(key(column.name))) and holds_names(column)


def special_columns(columns: list[Column], dates: Dates, chosen: set[str]) -> dict[str, Column]:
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
        others = without(columns, special.values()) if repeats else []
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


def stations_of(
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


def station_ids(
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

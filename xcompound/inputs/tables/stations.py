"""Putting the values of all tables on one list of stations, as a Dataset for each variable."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.bounds import DAY
from xcompound.errors import InputError
from xcompound.grid import cf
from xcompound.inputs.metadata.description import describe
from xcompound.inputs.tables.contents import Contents, Values, one_station
from xcompound.inputs.tables.dates import calendar_of
from xcompound.inputs.tables.legend import station_of
from xcompound.inputs.tables.names import key, role_named
from xcompound.inputs.vocabulary import HEADER, NO_ROLE, ROLES
from xcompound.kernels import Array
from xcompound.warning import warn

STATION = "station"
MAX_VALUES = 2 * 10**8  # of one variable, with its gaps

_EPOCH = "seconds since 1970-01-01"
_COORDINATES = {
    "lat": cf.attributes_for("latitude"),
    "lon": cf.attributes_for("longitude"),
    "elevation": {"standard_name": "surface_altitude"},
    "name": {"long_name": "station name"},
}


def datasets_of(tables: Sequence[Contents]) -> Iterator[tuple[xr.Dataset, list[str]]]:
    """Yield a Dataset for each variable and its units, with the labels of the tables that hold it.

    Time is in seconds, as in a file that is not decoded. A variable's `long_name` is its entry in
    the legend, or else its header.
    """
    calendar = calendar_of([(contents.table, contents.dates) for contents in tables])
    seconds = [_seconds(contents, calendar) for contents in tables]
    tables = _with_stations(tables, seconds)
    station_names = [
        np.asarray(values.stations.unique(), object)
        for contents in tables
        for values in contents.values
        if values.stations is not None
    ]
    stations = pd.Index(pd.unique(np.concatenate(station_names))) if station_names else None
    coords = _coordinates(tables, stations)
    for (name, units), parts in _by_variable(tables, seconds).items():
        stamps, numbers = _on_axes(name, parts, stations)
        time = xr.Variable("time", stamps, {"units": _EPOCH, "calendar": calendar})
        attrs = _attributes(name, parts[0][1]) | ({"units": units} if units else {})
        header, *others = dict.fromkeys(values.header for _, values, _ in parts)
        attrs[HEADER] = f"{header} (and {len(others)} more)" if others else header
        dims = ("time",) if stations is None else ("time", STATION)
        variable = xr.Variable(dims, numbers[:, 0] if stations is None else numbers, attrs)
        labels = [contents.table.label for contents, _, _ in parts]
        yield xr.Dataset({name: variable}, {"time": time, **coords}, _title(parts[0][0])), labels


def _title(contents: Contents) -> dict[str, str]:
    """Return the global attribute by which a product knows its files."""
    title = contents.table.service or contents.table.preamble.partition("\n")[0]
    return {"title": title} if title else {}


def _attributes(name: str, values: Values) -> dict[str, str]:
    """Put what a table says of a variable into the attributes that NetCDF would have."""
    if not (field := values.field):
        return {"long_name": values.header}
    attrs = {"long_name": field.meaning or values.header}
    if field.height:
        attrs["height"] = f"{field.height:g} m"
    if role_named(name) not in (None, field.role):
        attrs[NO_ROLE] = f"is something else, according to {field.source}"
    elif field.role and name != field.role and ROLES[field.role].standard_names:
        attrs["standard_name"] = ROLES[field.role].standard_names.split()[0]
    return attrs


# A table, one variable's values in it, and the times of all the table's rows in seconds.
_Part = tuple[Contents, Values, Array]


def _by_variable(
    tables: Sequence[Contents], seconds: Sequence[Array]
) -> dict[tuple[str, str], list[_Part]]:
    """Group the values of all tables by the name and units of their variable."""
    groups: dict[tuple[str, str], list[_Part]] = {}
    spellings: dict[str, str] = {}
    for contents, stamps in zip(tables, seconds, strict=True):
        variables = {(values.role, key(values.name)) for values in contents.values}
        names_per_role = Counter(role for role, _ in variables)
        for values in contents.values:
            # A variable is renamed after its role, so that tables with different headers join. A
            # product's name for it is kept, since that also tells its height or statistic.
            file = xr.Dataset({values.name: 0}, attrs=_title(contents))
            product_role = describe(file, values.name).habits.role
            of_product = product_role and (not values.field or product_role == values.role)
            renamed = values.role and names_per_role[values.role] == 1 and not of_product
            name = str(values.role) if renamed else values.name
            name = spellings.setdefault(name.casefold(), name)
            part = contents, values, _step_starts(stamps, values)
            groups.setdefault((name, values.units), []).append(part)
    return groups


def _step_starts(seconds: Array, values: Values) -> Array:
    """Move sub-daily values that are stamped at the end of their step to its start."""
    if not (values.field and values.field.ends_step):
        return seconds
    step = np.diff(np.unique(seconds)).min(initial=DAY)
    return np.asarray(seconds - step % DAY)


def _seconds(contents: Contents, calendar: str) -> Array:
    """Return each row's time in seconds since 1970. Daily readings lose their time of day."""
    year, month, day, second = contents.dates[:4]
    month_of_row, months = pd.factorize(12 * year + month - 1)
    calendar = calendar.replace("standard", "proleptic_gregorian")
    first_days = [
        cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months.tolist()
    ]
    month_starts = np.asarray(cftime.date2num(first_days, _EPOCH, calendar), np.int64)
    midnights = month_starts[month_of_row] + (day - 1) * DAY
    if not second.any():
        return midnights
    stations = np.zeros_like(midnights) if contents.stations is None else contents.stations
    readings = pd.MultiIndex.from_arrays([stations, midnights, second]).unique()
    sub_daily = readings.droplevel(2).duplicated().mean() > 0.1
    return midnights + second if sub_daily else midnights


def _with_stations(tables: Sequence[Contents], seconds: Sequence[Array]) -> Sequence[Contents]:
    """Give a table without stations its title as the station, unless all are of one station."""
    unnamed = [contents for contents in tables if contents.values[0].stations is None]
    if len(unnamed) == len(tables) and not _are_several(tables, seconds):
        return tables
    names = _station_names(unnamed)
    distinct = {(names[id(contents)], contents.values[0].name) for contents in unnamed}
    if len(unnamed) > len(distinct) and not all(station_of(contents.table) for contents in unnamed):
        raise InputError(
            f"{unnamed[0].table.label} and others like it hold different stations, but neither "
            "their names nor a column tell them apart. Add a column 'station'."
        )

    def with_title_as_station(contents: Contents) -> Contents:
        contents.table.notes.append(
            "Each table without a column of stations is named by its title, since the tables "
            "differ in their station, place or values."
        )
        rows = one_station(names[id(contents)], len(contents.dates.year))
        values = [column._replace(stations=rows[column.rows]) for column in contents.values]
        return contents._replace(values=values, stations=rows)

    return [
        with_title_as_station(contents) if contents.values[0].stations is None else contents
        for contents in tables
    ]


def _station_names(tables: Sequence[Contents]) -> dict[int, str]:
    """Name each table's station, by the table's `id`. "pr_Passau" and "tmax_Passau" share one."""
    titles = [contents.table.title for contents in tables]
    without_variable = [
        "_".join(word for word in re.split(r"[_\s-]+", title) if not role_named(word))
        for title in titles
    ]
    if all(without_variable) and len(set(without_variable)) < len(set(titles)):
        titles = without_variable
    return {
        id(contents): station_of(contents.table) or title
        for contents, title in zip(tables, titles, strict=True)
    }


def _are_several(tables: Sequence[Contents], seconds: Sequence[Array]) -> bool:
    """Say whether tables lie at different places, or mostly disagree on their shared days."""
    if all(stated := {station_of(contents.table) for contents in tables}):
        return len(stated) > 1
    for place in ("lat", "lon"):
        degrees = pd.Series(
            [contents.about[place][0][-1] for contents in tables if place in contents.about]
        )
        if degrees.size > 1 and degrees.max() - degrees.min() > 0.01:
            return True
    shared_days = differing_days = 0
    for parts in _by_variable(tables, seconds).values() if len(tables) > 1 else ():
        series = [
            pd.Series(values.numbers, stamps[values.rows]).dropna() for _, values, stamps in parts
        ]
        by_day = pd.concat(series).groupby(level=0).agg(["min", "max", "count"])
        # Days on which all tables have 0, such as dry days, tell nothing.
        by_day = by_day[(by_day["count"] > 1) & by_day[["min", "max"]].any(axis=1)]
        shared_days += len(by_day)
        differing_days += (by_day["min"] != by_day["max"]).sum()
    return 2 * differing_days > shared_days


def _coordinates(tables: Sequence[Contents], stations: pd.Index | None) -> dict[Hashable, Any]:
    """Return the stations' names, and the last place that is given for each."""
    coords: dict[Hashable, Any] = {}
    for name, attrs in _COORDINATES.items():
        # A wide table's one column of latitudes could not be that of all its stations.
        sources = [contents for contents in tables if name in contents.about]
        sources = [
            contents for contents in sources if stations is None or contents.stations is not None
        ]
        if not sources:
            continue
        by_row = pd.concat([_last_given(contents, name) for contents in sources])
        units = (
            {contents.about[name][1] for contents in sources} - {""}
            if name == "elevation"
            else set()
        )
        attrs = attrs | ({"units": min(units)} if units else {})
        if len(units) > 1:
            warn(f"The tables give the elevation in {' and '.join(sorted(units))}: left out.")
        elif stations is None and len(by_row):
            coords[name] = (), by_row.iloc[-1], attrs
        elif len(by_row):
            last = by_row.groupby(level=0).last().reindex(stations)
            values = last.fillna("").to_numpy(str) if name == "name" else last.to_numpy()
            coords[name] = STATION, values, attrs
    if stations is not None:
        coords[STATION] = STATION, stations.to_numpy(str), {"cf_role": "timeseries_id"}
    return coords


def _last_given(contents: Contents, name: str) -> pd.Series:
    """Return the last latitude, name or the like that a table gives for each of its stations."""
    by_row = pd.Series(contents.about[name][0])
    if contents.stations is None:
        return by_row.dropna().tail(1)
    last = by_row.groupby(contents.stations, observed=True).last().dropna()
    return pd.Series(last.to_numpy(), last.index.to_numpy(object))


def _on_axes(name: str, parts: list[_Part], stations: pd.Index | None) -> tuple[Array, Array]:
    """Return the distinct times, and the values by time and station. Repeats must agree."""
    # A service's table has one step, which the few rows of a rare variable would not show.
    times = [
        pd.unique(seconds if contents.table.service else seconds[values.rows])
        for contents, values, seconds in parts
    ]
    stamps = np.unique(np.concatenate(times))
    shape = stamps.size, 1 if stations is None else stations.size
    if shape[0] * shape[1] > MAX_VALUES:
        raise InputError(
            f"{name!r} has {shape[0]:,} steps at {shape[1]:,} stations, beyond the limit for "
            f"tables of {MAX_VALUES:,} values. Open fewer stations at a time."
        )
    grid = np.full(shape[0] * shape[1], np.nan)
    for contents, values, seconds in parts:
        present = np.flatnonzero(~np.isnan(values.numbers))
        cells = pd.Index(stamps).get_indexer(seconds[values.rows[present]]) * shape[1]
        if stations is not None and values.stations is not None:
            places = stations.get_indexer(values.stations.categories)
            cells += places[values.stations.codes[present]]
        numbers = values.numbers[present]
        before = grid[cells]
        grid[cells] = numbers
        # A conflict is with an earlier part, or with a later row of this one.
        other = np.where(np.isnan(before), grid[cells], before)
        if (conflicts := other != numbers).any():
            first = conflicts.argmax()
            line = contents.table.columns[0].cells.index[values.rows[present[first]]]
            raise InputError(
                f"{contents.table.label}, row {line}: {values.header!r} is {numbers[first]:g}, but "
                f"another row, column or table gives {other[first]:g} for the same date and "
                "station. Keep one of them, or tell the stations apart in a column 'station', or "
                "give columns their parts with columns= (--column)."
            )
    return stamps, grid.reshape(shape)

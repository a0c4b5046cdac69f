"""Putting the values of all tables on one list of stations, as a Dataset for each variable."""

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
from xcompound.inputs.metadata.description import describe_array
from xcompound.inputs.tables.dates import calendar_of
from xcompound.inputs.tables.layouts import Contents, Values
from xcompound.inputs.tables.names import key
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

    Time is in seconds, as in a file that is not decoded. A variable's `long_name` is its header.
    """
    calendar = calendar_of([(one.table, one.dates) for one in tables])
    seconds = [_seconds(one, calendar) for one in tables]
    tables = _with_stations(tables, seconds)
    named = [own.stations for one in tables for own in one.values if own.stations is not None]
    stations = pd.Index(pd.unique(np.concatenate(named))) if named else None
    coords = _coordinates(tables, stations)
    for (name, units), parts in _by_variable(tables, seconds).items():
        stamps, values = _on_axes(name, parts, stations)
        time = xr.Variable("time", stamps, {"units": _EPOCH, "calendar": calendar})
        attrs = {"long_name": parts[0][1].header} | ({"units": units} if units else {})
        dims = ("time",) if stations is None else ("time", STATION)
        variable = xr.Variable(dims, values[:, 0] if stations is None else values, attrs)
        labels = [contents.table.label for contents, _, _ in parts]
        yield xr.Dataset({name: variable}, {"time": time, **coords}), labels


_Part = tuple[Contents, Values, Array]  # with the seconds of its values


def _by_variable(
    tables: Sequence[Contents], seconds: Sequence[Array]
) -> dict[tuple[str, str], list[_Part]]:
    groups: dict[tuple[str, str], list[_Part]] = {}
    spellings: dict[str, str] = {}
    for contents, stamps in zip(tables, seconds, strict=True):
        claims = Counter(role for role, _ in {(one.role, key(one.name)) for one in contents.values})
        for values in contents.values:
            # Tables may spell a role differently, but a product's own name says more than that.
            of_product = describe_array(xr.DataArray(0, name=values.name)).habits.role
            renamed = values.role and claims[values.role] == 1 and not of_product
            name = str(values.role) if renamed else values.name
            name = spellings.setdefault(name.casefold(), name)
            part = contents, values, stamps[values.rows]
            groups.setdefault((name, values.units), []).append(part)
    return groups


def _seconds(contents: Contents, calendar: str) -> Array:
    """Return each row's time, without the hour of the reading if there is one a day."""
    year, month, day, second, _ = contents.dates
    months, which = np.unique(12 * year + month - 1, return_inverse=True)
    calendar = calendar.replace("standard", "proleptic_gregorian")
    firsts = [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months.tolist()]
    days = np.asarray(cftime.date2num(firsts, _EPOCH, calendar), np.int64)[which] + (day - 1) * DAY
    if not second.any():
        return days
    where = np.zeros_like(days) if contents.stations is None else contents.stations
    readings = pd.MultiIndex.from_arrays([where, days, second]).unique()
    return days + second if readings.droplevel(2).duplicated().mean() > 0.1 else days


def _with_stations(tables: Sequence[Contents], seconds: Sequence[Array]) -> Sequence[Contents]:
    """Name stations after their tables, where tables that name none are not of one station."""
    unnamed = [one for one in tables if one.values[0].stations is None]
    if len(unnamed) == len(tables) and not _are_several(tables, seconds):
        return tables
    if len(unnamed) > len({one.table.title for one in unnamed}):
        raise InputError(
            f"{unnamed[0].table.label} and others like it hold different stations, but neither "
            "their names nor a column tell them apart. Add a column 'station'."
        )

    def named(one: Contents) -> Contents:
        rows = np.full(len(one.dates.year), one.table.title, object)
        values = [own._replace(stations=rows[own.rows]) for own in one.values]
        return one._replace(values=values, stations=rows)

    return [named(one) if one.values[0].stations is None else one for one in tables]


def _are_several(tables: Sequence[Contents], seconds: Sequence[Array]) -> bool:
    """Say whether tables lie at different places, or mostly disagree on their shared days."""
    for place in ("lat", "lon"):
        found = pd.Series([one.about[place][0][-1] for one in tables if place in one.about])
        if found.size > 1 and found.max() - found.min() > 0.01:
            return True
    shared = apart = 0
    for parts in _by_variable(tables, seconds).values() if len(tables) > 1 else ():
        series = [pd.Series(values.numbers, stamps).dropna() for _, values, stamps in parts]
        ends = pd.concat(series).groupby(level=0).agg(["min", "max", "count"])
        ends = ends[(ends["count"] > 1) & ends[["min", "max"]].any(axis=1)]
        shared, apart = shared + len(ends), apart + (ends["min"] != ends["max"]).sum()
    return 2 * apart > shared


def _coordinates(tables: Sequence[Contents], stations: pd.Index | None) -> dict[Hashable, Any]:
    """Return the stations' names, and the last place that is given for each."""
    coords: dict[Hashable, Any] = {}
    for name, attrs in _COORDINATES.items():
        # A wide table's one column of latitudes could not be that of all its stations.
        giving = [one for one in tables if name in one.about]
        giving = [one for one in giving if stations is None or one.stations is not None]
        if not giving:
            continue
        found = pd.concat([pd.Series(one.about[name][0], one.stations) for one in giving]).dropna()
        units = {one.about[name][1] for one in giving} - {""} if name == "elevation" else set()
        attrs = attrs | ({"units": min(units)} if units else {})
        if len(units) > 1:
            warn(f"The tables give the elevation in {' and '.join(sorted(units))}: left out.")
        elif stations is None and len(found):
            coords[name] = (), found.iloc[-1], attrs
        elif len(found):
            last = found.groupby(level=0).last().reindex(stations)
            values = last.fillna("").to_numpy(str) if name == "name" else last.to_numpy()
            coords[name] = STATION, values, attrs
    if stations is not None:
        coords[STATION] = STATION, stations.to_numpy(str), {"cf_role": "timeseries_id"}
    return coords


def _on_axes(name: str, parts: list[_Part], stations: pd.Index | None) -> tuple[Array, Array]:
    """Return the distinct times, and the values by time and station. Repeats must agree."""
    stamps = np.unique(np.concatenate([np.unique(seconds) for _, _, seconds in parts]))
    shape = stamps.size, 1 if stations is None else stations.size
    if shape[0] * shape[1] > MAX_VALUES:
        raise InputError(
            f"{name!r} has {shape[0]:,} steps at {shape[1]:,} stations, beyond the limit for "
            f"tables of {MAX_VALUES:,} values. Open fewer stations at a time."
        )
    grid = np.full(shape, np.nan)
    for contents, values, seconds in parts:
        known = np.flatnonzero(~np.isnan(values.numbers))
        where = 0 if stations is None else stations.get_indexer(values.stations)[known]
        at = np.searchsorted(stamps, seconds[known]), where
        before, numbers = grid[at], values.numbers[known]
        grid[at] = numbers
        other = np.where(np.isnan(before), grid[at], before)
        if (apart := other != numbers).any():
            first = apart.argmax()
            line = contents.table.columns[0].cells.index[values.rows[known[first]]]
            raise InputError(
                f"{contents.table.label}, row {line}: {values.header!r} is {numbers[first]:g}, but "
                f"another row, column or table gives {other[first]:g} for the same date and "
                "station. Keep one of them, or tell the stations apart in a column 'station'."
            )
    return stamps, grid

"""Taking one file apart into its variables, each with its description, time stamps and cells."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.bounds import DAY, within_bounds
from xcompound.errors import InputError
from xcompound.grid.coordinates import axis_of
from xcompound.grid.crs import mapping_names
from xcompound.grid.matching import is_identifier
from xcompound.inputs import products
from xcompound.inputs.archives import clock
from xcompound.inputs.archives.formats import Opened
from xcompound.inputs.archives.grid import Cells, SharedCells
from xcompound.inputs.archives.reading import Stored
from xcompound.inputs.archives.storage.source import Source
from xcompound.inputs.metadata.description import Description, describe
from xcompound.inputs.metadata.levels import is_vertical
from xcompound.kernels import Array

_TIME_LIKE = ("time", "valid_time", "step", "expver")


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows of one variable of one file. A variable that is fixed in time has no `stamps`.

    `role` is the user's word or else the description's, and `beside` names the file's variables
    that have one. `span` is the time in seconds that a value covers by its bounds, or 0. ERA5T
    has a `rank` of 1, and all else 0.
    """

    description: Description
    role: str | None
    beside: tuple[Hashable, ...]
    stored: Stored
    cells: Cells
    attrs: dict[str, Any]
    file_attrs: dict[str, Any]
    version: str
    rows: Array
    stamps: Array | None = None
    calendar: str = "standard"
    span: int = 0
    rank: int = 0

    @property
    def name(self) -> Hashable:
        """The variable's name in its file."""
        return self.description.name

    @property
    def habits(self) -> products.Habits:
        """What its product's documentation says of it."""
        return self.description.habits


def take_apart(
    opened: Opened, source: Source, chosen: Mapping[str, list[Hashable]]
) -> Iterator[Piece]:
    """Yield the pieces of a file. `chosen` gives the names to which the user has given roles."""
    file, close, direct = opened
    time = _time_variable(file, source.label)
    time_dims = () if time is None else time.dims
    names = _data_names(file, time_dims)
    descriptions = {name: describe(file, name) for name in names}
    roles = {name: _role(descriptions[name], chosen) for name in names}
    beside = tuple(name for name in names if roles[name])
    single = [
        d for d, n in file.sizes.items() if n == 1 and (d == "number" or is_vertical(d, file))
    ]
    file = file.isel(dict.fromkeys(single, 0)) if single else file
    stamps, span = (None, 0) if time is None else _stamps(file, time, source.label)
    grids: dict[tuple[Hashable, ...], Cells] = {}
    for name in names:
        whole, found = file.variables[name], descriptions[name]
        dims = tuple(dim for dim in whole.dims if dim not in (*time_dims, "expver"))
        if dims not in grids:
            grids[dims] = _cells(file, dims, names, source.label)
        attrs = _attributes(file, whole, found)
        timed = set(time_dims) <= set(whole.dims) and not found.habits.fixed
        for selection, rows, rank in _slices(file, whole, time_dims):
            variable = whole.isel(selection)
            spelled = tuple("time" if dim in time_dims else dim for dim in variable.dims)
            chunks = _stored_chunks(variable, spelled)
            access = source.label, close, direct.get(name)
            stored = Stored(variable, spelled, chunks, {}, found.gaps.quantum, *access)
            about = found, roles[name], beside, stored, grids[dims], attrs, file.attrs
            piece = Piece(*about, source.version, rows, rank=rank)
            if timed and roles[name] != "orog" and time is not None and stamps is not None:
                own = stamps.isel(selection, missing_dims="ignore").values.reshape(-1)[rows]
                piece = replace(piece, stamps=own, calendar=clock.calendar_of(time), span=span)
            yield piece


def place(pieces: Iterable[Piece], grid: SharedCells, *, weather: bool) -> list[Piece]:
    """Enter the pieces' cells in the grid, and give the pieces its names and order."""
    placed, orders = [], {}
    for piece in pieces:
        stored, names = piece.stored, grid.spellings(piece.cells)
        if id(piece.cells) not in orders:
            orders[id(piece.cells)] = grid.align(piece.cells, stored.label, weather=weather)
        dims = tuple(names.get(dim, dim) for dim in stored.dims)
        chunks = {names.get(dim, dim): size for dim, size in stored.chunks.items()}
        stored = replace(stored, dims=dims, chunks=chunks, orders=orders[id(piece.cells)])
        placed.append(replace(piece, stored=stored))
    return placed


def _role(found: Description, chosen: Mapping[str, list[Hashable]]) -> str | None:
    given = [role for role, names in chosen.items() if found.name in names]
    return found.role if not given or found.role in given else given[0]


def _data_names(file: xr.Dataset, time_dims: tuple[Hashable, ...]) -> list[Hashable]:
    """Return the variables that are data, and neither label nor bound the cells and steps."""
    skipped: set[Hashable] = {*_TIME_LIKE, *_mappings(file)}
    for variable in file.variables.values():
        skipped |= {str(variable.attrs.get(key)) for key in ("bounds", "climatology")}
    return [
        name
        for name in file.data_vars
        if (variable := file.variables[name]).dtype.kind in "fiub"
        and name not in skipped
        and not str(name).endswith(("_bnds", "_bounds"))
        and (variable.ndim or not time_dims or describe(file, name).role == "orog")
        and (set(time_dims) & set(variable.dims) or not _locates(name, variable))
    ]


def _locates(name: Hashable, variable: xr.Variable) -> bool:
    return bool(axis_of(name, variable.attrs)) or is_identifier(name, variable)


def _mappings(file: xr.Dataset) -> set[Hashable]:
    named = {name for variable in file.variables.values() for name in mapping_names(variable)}
    return {name for name in file.variables if name in named}


def _time_variable(file: xr.Dataset, label: str) -> xr.Variable | None:
    names = ["valid_time", "time", *(dim for dim in file.dims if dim in file.variables)]
    found = [file.variables[name] for name in names if name in file.variables]
    dated = sorted(filter(clock.is_time, found), key=lambda variable: not variable.ndim)
    if dated:
        clock.check_length(dated[0].size, label)
        time = dated[0].copy(deep=False)
        if calendar := products.calendar_of(time.attrs, file.attrs):
            time.attrs["calendar"] = calendar
        return time
    if "date" in file.dims and "expver" in file.variables:  # monthly means of late 2024: 20240901
        days = pd.to_datetime(file["date"].values.astype(str)).values.astype("M8[D]").astype(int)
        return xr.Variable("date", days, {"units": "days since 1970-01-01"})
    if "time" in file.dims:
        clock.check_length(file.sizes["time"], label)
        raise InputError(
            f"The time axis of {label} holds no dates. Give it CF units, such as 'days since "
            "1950-01-01'."
        )
    return None


def _stamps(file: xr.Dataset, time: xr.Variable, label: str) -> tuple[xr.Variable, int]:
    """Return stamps that lie within the time that they stand for, and that time's usual length."""
    stamps, span = clock.seconds(time.values, time, label), 0
    bounds = file.variables.get(time.attrs.get("bounds"))
    if bounds is not None and time.ndim == 1 and bounds.shape == (time.size, 2):
        edges = np.sort(bounds.values)
        if (np.abs(edges) < 9e36).all():
            units = bounds.attrs["units"] if clock.is_time(bounds) else time.attrs["units"]
            clocked = xr.Variable((), 0, time.attrs | {"units": units})
            starts, ends = clock.seconds(edges, clocked, label).T
            stamps, span = within_bounds(stamps, starts, ends), int(np.median(ends - starts))
    if not span and str(file.attrs.get("frequency")) in ("mon", "monthly"):
        span = 30 * DAY if stamps.size == 1 else 0
    return xr.Variable(time.dims, stamps), span


def _slices(
    file: xr.Dataset, variable: xr.Variable, time_dims: tuple[Hashable, ...]
) -> Iterator[tuple[dict[Hashable, int], Array, int]]:
    """Cut a variable into parts with one time axis and one experiment version, and rank them."""
    cut = [dim for dim in dict.fromkeys((*time_dims[1:], "expver")) if dim in variable.dims]
    count = variable.sizes.get(time_dims[0], 1) if time_dims else 1
    for place in np.ndindex(*(variable.sizes[dim] for dim in cut)):
        selection: dict[Hashable, int] = dict(zip(cut, place, strict=True))
        early = np.zeros(count, bool)
        if "expver" in file.variables:
            versions = file.variables["expver"].isel(selection, missing_dims="ignore").values
            early |= np.isin(versions.astype(str), ("5", "0005", "5.0")).ravel()[:count]
        for rank in np.unique(early):
            yield selection, np.flatnonzero(early == rank), int(rank)


def _cells(
    file: xr.Dataset, dims: tuple[Hashable, ...], data: Collection[Hashable], label: str
) -> Cells:
    """Return what locates the cells. A scalar height or depth belongs to its variable alone."""
    sizes = {dim: file.sizes[dim] for dim in dims}
    if 0 in sizes.values():
        raise InputError(f"{label} holds no cells: its sizes are {sizes}. Check the file.")
    vertical = frozenset(dim for dim in dims if is_vertical(dim, file))
    coords: dict[Hashable, xr.Variable] = {}
    for name, variable in file.variables.items():
        if name in data or name in _TIME_LIKE or not set(variable.dims) <= set(dims):
            continue
        listed = name in file.coords and (variable.ndim or describe(file, name).role == "orog")
        if listed or _locates(name, variable):
            attrs = dict(variable.attrs)
            bounds = attrs.pop("bounds", None)
            if bounds in file.variables and name in vertical:
                coords[bounds], attrs["bounds"] = file.variables[bounds].compute(), bounds
            coords[name] = xr.Variable(variable.dims, variable.values, attrs)
    for name in _mappings(file):
        coords[name] = xr.Variable((), np.int32(0), file.variables[name].attrs)
    return Cells(sizes, coords, vertical)


def _attributes(file: xr.Dataset, variable: xr.Variable, found: Description) -> dict[str, Any]:
    attrs = {str(key): value for key, value in variable.attrs.items()} | found.as_attributes()
    if found.methods.daily and (found.methods.reduced or "cell_methods" not in attrs):
        attrs["cell_methods"] = f"time: {found.methods.daily}"
    if not set(mapping_names(variable)) <= set(file.variables):
        attrs.pop("grid_mapping", None)
    return attrs


def _stored_chunks(variable: xr.Variable, dims: tuple[Hashable, ...]) -> dict[Hashable, int]:
    preferred = variable.encoding.get("preferred_chunks") or {}
    pairs = list(zip(variable.dims, dims, strict=True))
    chunks = {dim: min(preferred.get(own, 1), variable.sizes[own]) for own, dim in pairs}
    if not preferred and dims[-1:] == ("time",):
        chunks["time"] = variable.shape[-1]
    return chunks

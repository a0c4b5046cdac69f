"""Taking one file apart into its variables, each with its description, time stamps and cells."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.bounds import DAY, is_span_of, within_bounds
from xcompound.calendars.frequencies import PARTS_OF_MONTHS
from xcompound.errors import InputError
from xcompound.grid import cf
from xcompound.grid.coordinates import axis_of
from xcompound.grid.crs import mapping_names
from xcompound.grid.matching import is_identifier
from xcompound.inputs import products
from xcompound.inputs.archives import clock
from xcompound.inputs.archives.formats import Opened
from xcompound.inputs.archives.grid import Cells, SharedCells
from xcompound.inputs.archives.reading import Stored
from xcompound.inputs.archives.storage.source import Source
from xcompound.inputs.forecasts import refuse_forecast
from xcompound.inputs.metadata.description import Description, describe
from xcompound.inputs.metadata.levels import is_vertical
from xcompound.kernels import Array

_TIME_LIKE = ("time", "valid_time", "step", "expver")


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows of one variable of one file. A variable that is fixed in time has no `stamps`.

    `role` is the one that the user gave, or else the one recognised from the metadata. `beside`
    names all variables of the file that have a role. `span` is the time in seconds that a value
    covers according to its bounds, or 0. `rank` is 1 for ERA5's preliminary data (ERA5T), which
    only fill gaps in the rest, and otherwise 0.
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


def stamps_of(piece: Piece) -> Array:
    """Return the stamps of a piece that changes in time."""
    assert piece.stamps is not None
    return piece.stamps


def joined_stamps(pieces: Iterable[Piece]) -> Array:
    """Return the stamps of pieces, one after another."""
    return np.concatenate([stamps_of(piece) for piece in pieces])


def take_apart(
    opened: Opened, source: Source, chosen: Mapping[str, list[Hashable]]
) -> Iterator[Piece]:
    """Yield the pieces of a file. `chosen` gives the names to which the user has given roles."""
    file, close, direct = opened
    refuse_forecast(file, source.label)
    time = _time_variable(file, source.label)
    time_dims = () if time is None else time.dims
    bounds = cf.bounds(file)
    names = _data_names(file, time_dims, bounds.values())
    descriptions = {name: describe(file, name) for name in names}
    roles = {name: _role(descriptions[name], chosen) for name in names}
    beside = tuple(name for name in names if roles[name])
    single = [
        dim
        for dim, size in file.sizes.items()
        if size == 1 and (dim == "number" or is_vertical(dim, file))
    ]
    file = file.isel(dict.fromkeys(single, 0)) if single else file
    stamps, span = (None, 0) if time is None else _stamps(file, time, source.label)
    grids: dict[tuple[Hashable, ...], Cells] = {}
    for name in names:
        whole = file.variables[name]
        description = descriptions[name]
        dims = tuple(dim for dim in whole.dims if dim not in (*time_dims, "expver"))
        if dims not in grids:
            grids[dims] = _cells(file, dims, names, source.label)
        attrs = _attributes(file, whole, description)
        timed = set(time_dims) <= set(whole.dims) and not description.habits.fixed
        for selection, rows, rank in _slices(file, whole, time_dims):
            variable = whole.isel(selection)
            renamed_dims = tuple("time" if dim in time_dims else dim for dim in variable.dims)
            chunks = _stored_chunks(variable, renamed_dims)
            stored = Stored(
                variable,
                dims=renamed_dims,
                chunks=chunks,
                orders={},
                quantum=description.gaps.quantum,
                label=source.label,
                close=close,
                direct=direct.get(name),
                restore=source.restore,
            )
            piece = Piece(
                description,
                role=roles[name],
                beside=beside,
                stored=stored,
                cells=grids[dims],
                attrs=attrs,
                file_attrs=file.attrs,
                version=source.version,
                rows=rows,
                rank=rank,
            )
            if timed and roles[name] != "orog" and time is not None and stamps is not None:
                selected = stamps.isel(selection, missing_dims="ignore").values.reshape(-1)[rows]
                piece = replace(piece, stamps=selected, calendar=clock.calendar_of(time), span=span)
            yield piece


def place(pieces: Iterable[Piece], grid: SharedCells, *, weather: bool) -> list[Piece]:
    """Add the pieces' cells to the grid, and give the pieces its names and order of cells."""
    placed = []
    orders = {}
    for piece in pieces:
        stored = piece.stored
        names = grid.spellings(piece.cells)
        if id(piece.cells) not in orders:
            orders[id(piece.cells)] = grid.align(piece.cells, stored.label, weather=weather)
        dims = tuple(names.get(dim, dim) for dim in stored.dims)
        chunks = {names.get(dim, dim): size for dim, size in stored.chunks.items()}
        stored = replace(stored, dims=dims, chunks=chunks, orders=orders[id(piece.cells)])
        placed.append(replace(piece, stored=stored))
    return placed


def _role(description: Description, chosen: Mapping[str, list[Hashable]]) -> str | None:
    chosen_roles = [role for role, names in chosen.items() if description.name in names]
    return (
        description.role
        if not chosen_roles or description.role in chosen_roles
        else chosen_roles[0]
    )


def _data_names(
    file: xr.Dataset, time_dims: tuple[Hashable, ...], bounds: Iterable[Hashable]
) -> list[Hashable]:
    """Return the variables that are data, and neither label nor bound the cells and steps."""
    skipped: set[Hashable] = {*_TIME_LIKE, *_mappings(file), *bounds}
    skipped |= {str(variable.attrs.get("climatology")) for variable in file.variables.values()}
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
    candidates = [file.variables[name] for name in names if name in file.variables]
    candidates = [clock.from_julian_days(variable) for variable in candidates]
    dated = sorted(filter(clock.is_time, candidates), key=lambda variable: not variable.ndim)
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
    """Return the stamps, moved into their bounds, and the median length of those, or 0."""
    stamps = clock.seconds(time.values, time, label)
    span = 0
    bounds = file.variables.get(time.attrs.get("bounds"))
    if bounds is not None and time.ndim == 1 and bounds.shape == (time.size, 2):
        edges = np.sort(bounds.values)
        if (np.abs(edges) < 9e36).all():  # beyond lies NetCDF's default fill value
            units = bounds.attrs["units"] if clock.is_time(bounds) else time.attrs["units"]
            bounds_time = xr.Variable((), 0, time.attrs | {"units": units})
            starts, ends = clock.seconds(edges, bounds_time, label).T
            stamps = within_bounds(stamps, starts, ends)
            span = int(np.median(ends - starts))
            if any(is_span_of(step, span) for step in PARTS_OF_MONTHS):
                # Only its first day tells which days a week is made of.
                stamps = np.where((starts <= stamps) & (stamps < ends), starts, stamps)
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
    """Return the cells' sizes and coordinates, without a variable's scalar height or depth."""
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
            attrs.pop("bounds", None)
            if name in vertical and (bounds := cf.bounds(file).get(name)):
                coords[bounds] = file.variables[bounds].compute()
                attrs["bounds"] = bounds
            coords[name] = xr.Variable(variable.dims, variable.values, attrs)
    for name in _mappings(file):
        coords[name] = xr.Variable((), np.int32(0), file.variables[name].attrs)
    return Cells(sizes, coords, vertical)


def _attributes(
    file: xr.Dataset, variable: xr.Variable, description: Description
) -> dict[str, Any]:
    attrs = {str(key): value for key, value in variable.attrs.items()} | description.as_attributes()
    if description.methods.daily and (description.methods.reduced or "cell_methods" not in attrs):
        attrs["cell_methods"] = f"time: {description.methods.daily}"
    if not set(mapping_names(variable)) <= set(file.variables):
        attrs.pop("grid_mapping", None)
    return attrs


def _stored_chunks(variable: xr.Variable, dims: tuple[Hashable, ...]) -> dict[Hashable, int]:
    preferred = variable.encoding.get("preferred_chunks") or {}
    pairs = list(zip(variable.dims, dims, strict=True))
    chunks = {
        dim: min(preferred.get(in_file, 1), variable.sizes[in_file]) for in_file, dim in pairs
    }
    if not preferred and dims[-1:] == ("time",):
        chunks["time"] = variable.shape[-1]
    return chunks

"""From paths to one lazy daily or monthly Dataset."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, SettingError, check_choice, check_range
from xcompound.inputs import roles
from xcompound.inputs.archives import clock
from xcompound.inputs.archives.accumulation import KINDS
from xcompound.inputs.archives.clock import HOUR
from xcompound.inputs.archives.formats import damaged, open_source
from xcompound.inputs.archives.graph import lazy_fixed, lazy_variables
from xcompound.inputs.archives.grid import Grid
from xcompound.inputs.archives.naming import Made, attributes, name_all, shared_attributes
from xcompound.inputs.archives.pieces import Piece, take_apart
from xcompound.inputs.archives.planning import Plan, make_plan
from xcompound.inputs.archives.series import join
from xcompound.inputs.archives.sources import Path, Paths, StorageOptions, first_of, resolve_paths
from xcompound.inputs.archives.unpacking import unpack
from xcompound.inputs.soil import soil_moisture
from xcompound.inputs.units import linear_map, units_of


def open(
    paths: Paths,
    *,
    utc_offset: float = 0,
    variables: Mapping[str, Any] | None = None,
    accumulation: str | None = None,
    scratch: Path | None = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Open downloads as they come, as one lazy daily or monthly Dataset.

    Hours become daily totals, means, maxima and minima, and wind components a mean speed. A day
    that lacks a step is missing. Variables get CMIP names and CF units, and each says in its
    attribute ``inferred`` how it was made. One that makes no daily or monthly series is left
    out, with the cause in the Dataset's attribute ``left_out``.

    Parameters
    ----------
    paths : str, path or list of them
        Files, globs, folders, zarr stores or fsspec URLs. Files are NetCDF, GRIB (with cfgrib)
        or ZIPs of them, on one grid and from one simulation.
    utc_offset : float
        Hours by which local time is ahead of UTC. Days run from local midnight.
    variables : dict, optional
        Which variable of the files plays a role, as in ``{"pr": "rain"}``. It is renamed to the
        role, so the indices need not be told again.
    accumulation : {"running", "hourly", "daily", "monthly"}, optional
        What a value of ECMWF's accumulated variables covers: the time since 00 UTC (ERA5-Land),
        an hour (ERA5), a day or a month. By default the metadata, the data and the grid tell.
    scratch : path, optional
        Where ZIPs are unpacked and remote files are copied. They stay there, and every worker
        must see the folder. By default a temporary one, removed when Python exits.
    storage_options : dict, optional
        For the file system of URLs.

    Returns
    -------
    Dataset
        Over ``time``, with every day or month from the first to the last, stamped at its start.
        Totals that are derived are in mm d-1 (mm for months), or W m-2 for energy.

    Examples
    --------
    >>> ds[["pr"]].rename(pr="precip").to_netcdf("rain.nc")
    >>> list(xcompound.open("*.nc"))
    ['pr']
    """
    offset = round(check_range("utc_offset in hours", utc_offset, -24, 23) * HOUR)
    check_choice("accumulation", accumulation, (None, *KINDS))
    chosen = roles.parse_variables(variables)
    grid = Grid()
    sources = resolve_paths(paths, storage_options=storage_options)
    pieces = _read_headers(sources, grid, chosen.get("orog", []), scratch, storage_options)
    roles.check_variables(xr.Dataset({piece.name: 0 for piece in pieces}), variables)
    timed = [piece for piece in pieces if piece.stamps is not None]
    if not timed:
        raise InputError(f"{first_of(sources)} holds no variable over time. Add the files that do.")
    plan = make_plan(join(timed), chosen, offset, accumulation, grid)
    dates = clock.time_axis(np.array(plan.steps), plan.monthly, timed[0].calendar)
    time = xr.Variable("time", dates, {"standard_name": "time", "axis": "T"})
    made = [*_timed(plan, dates, grid), *_fixed(pieces, chosen, grid)]
    attrs = shared_attributes(timed) | {"frequency": "mon" if plan.monthly else "day"}
    attrs |= {"utc_offset": offset / HOUR} if offset else {}
    attrs |= {roles.LEFT_OUT: "\n".join(plan.left_out)} if plan.left_out else {}
    dataset = xr.Dataset(name_all(made), {"time": time, **grid.coords}, attrs)
    if variables and "soil_moisture" in variables:
        return _with_soil(dataset, chosen["soil_moisture"], variables["soil_moisture"])
    return dataset


def _read_headers(
    paths: Sequence[str],
    grid: Grid,
    elevations: Sequence[Hashable],
    scratch: Path | None,
    options: StorageOptions,
) -> list[Piece]:
    pieces: list[Piece] = []
    for source in (source for path in paths for source in unpack(path, scratch, options)):
        count = len(pieces)
        for file in open_source(source, options):
            with file.dataset:
                try:
                    pieces += take_apart(file, source, grid, elevations)
                except (OSError, RuntimeError) as error:
                    raise damaged(source.label, error) from error
        if len(pieces) == count:
            raise InputError(f"{source.label} holds no data. Download it again, or leave it out.")
    return pieces


def _timed(plan: Plan, dates: pd.Index, grid: Grid) -> Iterator[Made]:
    lengths = np.asarray(dates.days_in_month) if plan.monthly else np.ones(dates.size, int)
    for recipe, named in plan.recipes.items():
        first = recipe.series.first
        complete = np.all([one.holds(plan.steps, recipe.times) for one in recipe.inputs], axis=0)
        gaps = (
            {} if complete.all() else {"gaps": clock.describe_gaps(~complete, dates, plan.monthly)}
        )
        variables = lazy_variables(recipe, plan.steps, lengths, grid.sizes)
        for place, (role, variable) in enumerate(variables.items()):
            variable.attrs = attributes(first, role, recipe) | gaps
            by_product = place > 0 or len(recipe.inputs) > 1
            yield Made(variable, first, role, named and not by_product, by_product)


def _fixed(pieces: Sequence[Piece], chosen: Mapping[str, list[Hashable]], grid: Grid) -> list[Made]:
    """Return the variables that do not change, each from the first file that has it."""
    made = []
    for piece in {p.name: p for p in reversed(pieces) if p.stamps is None}.values():
        header = xr.DataArray(0, name=piece.name, attrs=piece.attrs)
        named = piece.name in chosen.get("orog", [])
        if any(piece.name in names for role, names in chosen.items() if role != "orog"):
            raise SettingError(
                f"variables names {piece.name!r}, but it has no time axis in {piece.stored.label}."
            )
        role = "orog" if named or roles.role_of(header) == "orog" else None
        variable = lazy_fixed(piece, grid.sizes)
        geopotential = linear_map(units_of(header), "m2 s-2") if role else None
        if geopotential:
            variable = variable * (geopotential[0] / 9.80665)
            piece = replace(piece, attrs={"units": "m", "inferred": "from geopotential"})
        variable.attrs = attributes(piece, role)
        made.append(Made(variable, piece, role, named))
    return made


def _with_soil(dataset: xr.Dataset, names: list[Hashable], given: Any) -> xr.Dataset:
    """Replace the soil layers that the user named by their mean."""
    mean = soil_moisture(dataset, names, given, Timeline.of(dataset))
    attrs = {roles.CHOSEN: "soil_moisture", roles.ORIGINAL: " ".join(map(str, names))}
    return dataset.drop_vars(names).assign(soil_moisture=mean.assign_attrs(attrs))

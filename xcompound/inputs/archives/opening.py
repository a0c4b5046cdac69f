"""From paths to one lazy Dataset."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.bounds import HOUR
from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, SettingError, check_choice, check_range
from xcompound.grid import cf
from xcompound.inputs.archives import clock
from xcompound.inputs.archives.graph import lazy_fixed, lazy_variables
from xcompound.inputs.archives.headers import Headers
from xcompound.inputs.archives.naming import Derived, attributes, name_all, shared_attributes
from xcompound.inputs.archives.pieces import Piece
from xcompound.inputs.archives.reduction.accumulation import KINDS
from xcompound.inputs.archives.reduction.planning import ReadingPlan, make_plan
from xcompound.inputs.archives.sources import (
    Path,
    Paths,
    StorageOptions,
    as_paths,
    first_of,
    resolve_paths,
)
from xcompound.inputs.daylight import over_whole_day
from xcompound.inputs.metadata.description import describe
from xcompound.inputs.soil import soil_moisture
from xcompound.inputs.supplied import Latitude, Units, parse_units, with_latitude
from xcompound.inputs.tables.table import Spelling
from xcompound.inputs.units import linear_map
from xcompound.inputs.vocabulary import CHOSEN, LEFT_OUT, NO_ROLE, ORIGINAL, READ_AS
from xcompound.progress import shows_progress


@shows_progress
def open(
    paths: Paths | pd.DataFrame,
    *,
    utc_offset: float = 0,
    variables: Mapping[str, Any] | None = None,
    accumulation: str | None = None,
    scratch: Path | None = None,
    storage_options: StorageOptions = None,
    units: Units = None,
    latitude: Latitude = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    sheet: str | None = None,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Open downloads as they come, as one lazy Dataset of days, pentads, weeks, dekads or months.

    Hours become daily totals, means, maxima and minima, and wind components a mean speed. A day
    that lacks a step is missing. Variables get CMIP names and CF units, and each says in its
    attribute ``inferred`` how it was made. One that makes no series of such steps is left
    out, with the cause in the Dataset's attribute ``left_out``.

    Parameters
    ----------
    paths : str, path or list of them, or DataFrame
        Files, globs, folders, zarr stores or fsspec URLs. Files are NetCDF, GRIB (with cfgrib),
        dated GeoTIFFs (the extra ``geo``) or ZIPs of them, and any may be gzipped. They are
        from one simulation and on one grid, of which they may be tiles; or they are
        tables of stations, as text or Excel (the extra ``excel``), of up to 500 MB each, which
        may be in ZIPs too.
    utc_offset : float
        Hours by which local time is ahead of UTC. Days run from local midnight.
    variables : dict, optional
        Which variable of the files plays a role, as in ``{"pr": "rain"}``. It is renamed to the
        role, so the indices need not be told again.
    accumulation : {"running", "hourly", "daily", "dekadal", "monthly", ...}, optional
        What an amount of water or energy covers, under any name: the time since 00 UTC
        (ERA5-Land), the hour before its stamp (ERA5), a day, or the data's own step, which may
        also be "pentadal", "pentadal-73" or "weekly". By default the metadata and the data
        tell, and where they do not, this is asked for.
    scratch : path, optional
        Where files are unpacked, and where the headers of remote NetCDF files are copied, or
        whole files if they cannot be read by ranges. They stay there, and every worker must see
        the folder. By default a temporary one, removed when Python exits.
    storage_options : dict, optional
        For the file system of URLs.
    units : str or dict, optional
        Units that the files lack, by variable or role, as in ``{"pr": "mm", "Tmax": "degC"}``.
        One string stands for all variables that have none.
    latitude : float, dict or Series, optional
        In degrees north, where the files lack it: one for all, or one for each station's name.
    dayfirst : bool, optional
        Whether 01/02/2003 in a table is 1 February. By default a day beyond the 12th tells, and
        if there is none, this is asked for.
    decimal : {".", ","}, optional
        The decimal mark of a table. By default its numbers tell, or this is asked for.
    missing : number, str or list of them, optional
        A table's marks for gaps, beside empty cells, NA and its like, -99.9, -999 and -9999.
    sheet : str, optional
        The sheet of a workbook. By default all that hold a table.
    columns : list or dict, optional
        For a table without a header, its columns in order, as in ``["date", "pr (mm)"]``. Or the
        part that some columns play, as in ``{"Pegel": "station"}``: "date", "time", "year",
        "month", "day", "day of year", "station", "name", "lat", "lon", "elevation", "variable",
        "value", "units" or "ignore".
    encoding : str, optional
        The encoding of a text table, such as "cp1250". By default UTF-8, UTF-16 or cp1252.

    Returns
    -------
    Dataset
        Over ``time``, with every step from the first to the last, stamped at its start.
        Totals that are derived are in mm d-1 (mm for longer steps), or W m-2 for energy.

    Examples
    --------
    >>> ds[["pr"]].rename(pr="precip").to_netcdf("rain.nc")
    >>> list(xcompound.open("*.nc"))
    ['pr']
    """
    offset = round(check_range("utc_offset in hours", utc_offset, -24, 23) * HOUR)
    check_choice("accumulation", accumulation, (None, *KINDS))
    spelling = Spelling(dayfirst, decimal, missing, sheet, encoding, columns, latitude is not None)
    headers = Headers(variables, parse_units(units))
    is_frame = isinstance(paths, pd.DataFrame)
    path_list = [] if is_frame else as_paths(paths)
    sources = paths if is_frame else resolve_paths(path_list, storage_options=storage_options)
    headers.read(sources, spelling, scratch, storage_options)
    pieces = headers.pieces
    chosen = headers.chosen
    variables = headers.variables
    if all(piece.stamps is None for piece in pieces):
        files = first_of(piece.stored.label for piece in pieces)
        raise InputError(f"{files} holds no variable over time. Add the files that do.")
    listed_files = {*path_list, *map(os.path.abspath, path_list)}
    plan = make_plan(pieces, chosen, offset, accumulation, listed_files)
    timed = [piece for recipe in plan.recipes for piece in recipe.series.pieces]
    dates = clock.time_axis(np.array(plan.steps), plan.step, timed[0].calendar)
    time = xr.Variable("time", dates, cf.attributes_for("T"))
    attrs = shared_attributes(timed) | {"frequency": plan.step.attribute}
    attrs |= {"utc_offset": offset / HOUR} if offset else {}
    left_out = [*headers.left_out, *plan.left_out]
    attrs |= {LEFT_OUT: "\n".join(left_out)} if left_out else {}
    attrs |= {READ_AS: "\n".join(headers.read_as)} if headers.read_as else {}
    derived = _over_whole_days([*_timed(plan, dates), *_fixed(plan)])
    named = name_all(derived)
    coords = {name: coord for name, coord in plan.grid.coords.items() if name not in named}
    dataset = with_latitude(xr.Dataset(named, {"time": time, **coords}, attrs), latitude)
    if variables and "soil_moisture" in variables:
        return _with_soil(dataset, chosen["soil_moisture"], variables["soil_moisture"])
    return dataset


def _timed(plan: ReadingPlan, dates: pd.Index) -> Iterator[Derived]:
    """Yield the variables that change in time, with their attributes."""
    steps = plan.steps
    calendar = next(iter(plan.recipes)).series.first.calendar
    lengths = plan.step.days_in(np.array(steps), clock.proleptic(calendar))
    contested = {
        series.first.role for series in plan.passed_over if not series.first.habits.second_choice
    }
    for recipe, named in plan.recipes.items():
        first = recipe.series.first
        complete = np.all([series.holds(steps, recipe.times) for series in recipe.inputs], axis=0)
        extra = {} if complete.all() else {"gaps": clock.describe_gaps(~complete, dates, plan.step)}
        if recipe.series in plan.passed_over and not named:
            extra[NO_ROLE] = plan.passed_over[recipe.series]
        variables = lazy_variables(recipe, steps, lengths, plan.grid.sizes)
        for place, (role, variable) in enumerate(variables.items()):
            variable.attrs = attributes(first, role, recipe) | extra
            by_product = place > 0 or len(recipe.inputs) > 1
            rivalled = role in contested and not by_product
            yield Derived(variable, first, role, named and not by_product, by_product, rivalled)


def _fixed(plan: ReadingPlan) -> Iterator[Derived]:
    """Yield the variables that do not change, each from the first file that has its cells."""
    for piece in {piece.name: piece for piece in reversed(plan.fixed)}.values():
        chosen_roles = [role for role, names in plan.chosen.items() if piece.name in names]
        if chosen_roles and chosen_roles != ["orog"]:
            raise SettingError(
                f"variables names {piece.name!r}, but it has no time axis in {piece.stored.label}."
            )
        role = "orog" if piece.role == "orog" else None
        variable = lazy_fixed(_tiles_of(piece, plan.fixed), plan.grid.sizes)
        attrs = attributes(piece, role)
        if role and (geopotential := linear_map(piece.description.units, "m2 s-2")):
            variable = variable * (geopotential[0] / 9.80665)
            attrs = {"units": "m", "standard_name": "surface_altitude"}
            attrs["inferred"] = "from geopotential"
        variable.attrs = attrs
        yield Derived(variable, piece, role, bool(chosen_roles))


def _tiles_of(first: Piece, fixed: Sequence[Piece]) -> list[Piece]:
    """Return the first piece of a variable for each part of a mosaic."""
    tiles: dict[Hashable, Piece] = {}
    for piece in fixed:
        same = (piece.name, piece.role) == (first.name, first.role)
        if same and piece.stored.sizes == first.stored.sizes:
            tiles.setdefault(piece.stored.extent, piece)
    return list(tiles.values())


def _over_whole_days(variables: list[Derived]) -> list[Derived]:
    """Convert means over daylight to means over 24 hours.

    Without the length of the day that is impossible, and the variable loses its role.
    """
    everything = xr.Dataset({derived.piece.name: derived.variable for derived in variables})
    for place, derived in enumerate(variables):
        description = derived.piece.description
        if not (derived.role and description.habits.day_length):
            continue
        try:
            daily_mean = over_whole_day(
                xr.DataArray(derived.variable), description, everything
            ).variable
        except InputError:
            if derived.named:
                raise
            day_length = description.habits.day_length
            reason = f"is a mean over daylight, which needs the file of {day_length!r}"
            derived.variable.attrs = attributes(derived.piece, None) | {NO_ROLE: reason}
            variables[place] = derived._replace(role=None)
        else:
            daily_mean.attrs["long_name"] = "downward shortwave radiation"
            daily_mean.attrs["inferred"] = "the mean over daylight times the day's share of light"
            variables[place] = derived._replace(variable=daily_mean)
    return variables


def _with_soil(dataset: xr.Dataset, names: list[Hashable], selection: Any) -> xr.Dataset:
    """Replace the soil layers that the user named by their mean."""
    layers = [describe(dataset, name) for name in names]
    mean = soil_moisture(dataset, layers, selection, Timeline.of(dataset))
    attrs = {CHOSEN: "soil_moisture", ORIGINAL: " ".join(map(str, names))}
    return dataset.drop_vars(names).assign(soil_moisture=mean.assign_attrs(attrs))

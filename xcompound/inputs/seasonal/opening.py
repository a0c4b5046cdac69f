"""From paths to one lazy forecast or hindcast."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from xcompound.errors import InputError, SettingError, check_choice, check_switch, listing
from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.grid.matching import check_same_cells, differ
from xcompound.inputs import roles
from xcompound.inputs.archives.formats import open_source
from xcompound.inputs.archives.naming import standard_name_of
from xcompound.inputs.archives.reduction.accumulation import KINDS
from xcompound.inputs.archives.sources import Path, Paths, StorageOptions, resolve_paths
from xcompound.inputs.archives.storage.source import Source
from xcompound.inputs.archives.unpacking import unpack
from xcompound.inputs.forecasts import ISSUED, LEAD, MEMBER, SYSTEM
from xcompound.inputs.metadata.description import Description, describe
from xcompound.inputs.metadata.gaps import without_gaps
from xcompound.inputs.metadata.levels import is_vertical
from xcompound.inputs.screening import gaps_in
from xcompound.inputs.seasonal import steps
from xcompound.inputs.seasonal.axes import Issues, parse_issued, with_axes
from xcompound.inputs.seasonal.joining import Part, by_nominal_start, joined
from xcompound.inputs.spellings import cf_spelling
from xcompound.inputs.supplied import Units, check_units_used, parse_units, supply_units
from xcompound.inputs.units import is_amount, linear_map, rescale
from xcompound.inputs.vocabulary import CHOSEN, ORIGINAL, RECOGNISED, ROLES
from xcompound.progress import shows_progress
from xcompound.warning import warn

_AXES = (ISSUED, MEMBER, LEAD)


@shows_progress
def open_forecast(
    paths: Paths,
    *,
    issued: Any = None,
    lagged: bool = False,
    variables: Mapping[str, Any] | None = None,
    accumulation: str | None = None,
    units: Units = None,
    scratch: Path | None = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Open seasonal forecasts or hindcasts as they come, as one lazy Dataset.

    It reads those of the Climate Data Store, the IRI and the NMME. Variables are recognised and
    named as by `open`. Totals since the start become each day's amount, and shorter steps a day's
    mean.

    Parameters
    ----------
    paths : str, path or list of them
        NetCDF or GRIB files of one forecasting system on one grid, as `open` takes them. They may
        be split by variable, issue, member and lead.
    issued : date or "first", optional
        The start of files that lack it, as the Climate Data Store's did before 2024. ``"first"``
        says that each run of consecutive dates in a file is one issue, from its first lead on.
    lagged : bool
        Whether daily forecasts that start after the 1st of a month are members of the issue on
        the 1st of the next, as the Met Office's are. Monthly files are joined so already.
    variables : dict, optional
        Which variable of the files plays a role, as in ``{"pr": "rain"}``.
    accumulation : {"running", "daily"}, optional
        Whether an amount is the total since the start, or that of its own step. By default the
        product tells, and where it does not, this is asked for.
    units : str or dict, optional
        Units that the files lack, by variable or role.
    scratch : path, optional
        Where files are unpacked.
    storage_options : dict, optional
        For the file system of URLs.

    Returns
    -------
    Dataset
        Over ``issued``, ``member``, ``lead`` and the cells. Lead 1 is the day or the month of
        issue, and the attribute ``step`` of ``lead`` says which. Water is in mm d-1, or in mm for
        months. A member or a lead that an issue lacks is missing.

    Examples
    --------
    >>> rain = ds.pr.isel(time=slice(60)).expand_dims(number=range(25))
    >>> rain.to_netcdf("forecast.nc")
    >>> xcompound.open_forecast("forecast.nc", issued="first").pr.dims
    ('issued', 'member', 'lead', 'lat', 'lon')
    """
    start = parse_issued(issued)
    check_switch("lagged", lagged)
    check_choice("accumulation", accumulation, (None, *KINDS))
    chosen = roles.parse_variables(variables)
    supplied_units = parse_units(units)
    units_used: set[Hashable] = set()
    names: dict[Hashable, None] = {}
    files_by_step: dict[str, str] = {}
    files_by_system: dict[str, str] = {}
    parts: dict[Hashable, list[Part]] = {}
    for file, source in _files(paths, scratch, storage_options):
        names |= dict.fromkeys(file.data_vars)
        units_used |= supply_units(file, supplied_units, chosen)
        files_by_system.setdefault(_system(file), source.label)
        for issues in with_axes(file, source.label, start):
            files_by_step.setdefault("month" if issues.unit == "month" else "day", source.label)
            for variable in _variables(issues, source, chosen, accumulation):
                parts.setdefault(variable.name, []).append(Part(variable, source.label))
    roles.check_variables(xr.Dataset(dict.fromkeys(names, 0)), variables)
    check_units_used(supplied_units, units_used, names)
    files_by_system.pop("", None)
    step = _only_one(files_by_step, "time step")
    system = _only_one(files_by_system, "forecasting system")
    forecast = _merged(parts)
    if lagged and step == "day":
        forecast = by_nominal_start(forecast)
    elif (forecast.indexes[ISSUED] != forecast.indexes[ISSUED].normalize()).any():
        raise SettingError(
            "Some forecasts start after 00 UTC, so their first day is not whole. If they are the "
            "members of a lagged ensemble, pass lagged=True."
        )
    return _labelled(forecast, step).assign_attrs({SYSTEM: system} if system else {})


def _files(
    paths: Paths, scratch: Path | None, options: StorageOptions
) -> Iterator[tuple[xr.Dataset, Source]]:
    for path in resolve_paths(paths, storage_options=options):
        for source in unpack(path, scratch, options):
            for opened in open_source(source, options, forecast=True):
                with opened.dataset as file:
                    yield file, source


def _system(file: xr.Dataset) -> str:
    """Return the centre and the version of the model that made a forecast, or ""."""
    for variable in file.variables.values():
        if "GRIB_system" in variable.attrs:
            return f"{file.attrs.get('GRIB_centre', '')} {variable.attrs['GRIB_system']}".strip()
    return str(file.attrs.get(SYSTEM, ""))


def _only_one(files: dict[str, str], kind: str) -> str:
    if len(files) > 1:
        found = ", and ".join(f"{label} has {value!r}" for value, label in files.items())
        raise InputError(f"Expected files of one {kind}, but {found}. Open them apart.")
    return next(iter(files), "")


def _variables(
    issues: Issues, source: Source, chosen: dict[str, list[Hashable]], accumulation: str | None
) -> Iterator[xr.DataArray]:
    """Yield the variables of some forecasts as days or months, under the names of their roles."""
    file = issues.dataset
    names = [name for name, array in file.items() if _is_forecast(array, file)]
    if not names:
        raise InputError(f"{source.label} holds no numbers over its leads. Leave it out.")
    if MEMBER not in file.dims:
        warn(
            f"{source.label} has no members. If it is an ensemble's mean or a climatology, it "
            "varies less than the weather, and chances from it would be too sure."
        )
        file = file.assign_coords({MEMBER: [0]})
    descriptions = {name: describe(file, name) for name in names}
    role_by_name = _roles(descriptions, chosen)
    arrays = {name: _lazy(file, descriptions[name], source) for name in names}
    by_role = {role: name for name, role in role_by_name.items()}
    if {"uas", "vas"} <= by_role.keys() and "sfcWind" not in by_role:
        # The mean of the speeds is more than the speed of the mean wind.
        eastward, northward = by_role["uas"], by_role["vas"]
        arrays[eastward] = arrays[eastward].copy(
            data=np.hypot(arrays[eastward], arrays.pop(northward)).data
        )
        role_by_name[eastward] = "sfcWind"
    for name, array in arrays.items():
        role = role_by_name[name]
        if issues.unit == "day" and accumulation == "running" and is_amount(array.attrs["units"]):
            array = array.assign_coords({LEAD: 24 * array[LEAD].values})
            array = steps.to_days(array, descriptions[name], role, accumulation)
        elif issues.unit == "hour":
            array = steps.to_days(array, descriptions[name], role, accumulation)
        array = steps.in_usual_units(array, role, monthly=issues.unit == "month")
        if role == "pet" and descriptions[name].habits.upward:
            array = (-array).assign_attrs(array.attrs)
        yield _named(array, file[name], descriptions[name], role, name in chosen.get(str(role), ()))


def _is_forecast(array: xr.DataArray, file: xr.Dataset) -> bool:
    has_leads = LEAD in array.dims or (file.sizes[LEAD] == 1 and array.ndim > 0)
    return has_leads and array.dtype.kind in "fiu"


def _roles(
    descriptions: dict[Hashable, Description], chosen: dict[str, list[Hashable]]
) -> dict[Hashable, str | None]:
    """Return each variable's role: the user's choice, or one for which it has no rival."""
    role_by_name: dict[Hashable, str | None] = dict.fromkeys(descriptions)
    for role in ROLES:
        rivals = roles.preferred([rival for rival in descriptions.values() if rival.role == role])
        if role not in chosen and len(rivals) == 1:
            role_by_name[rivals[0].name] = role
    for role, names in chosen.items():
        role_by_name |= {name: role for name in names if name in descriptions}
    return role_by_name


def _lazy(file: xr.Dataset, description: Description, source: Source) -> xr.DataArray:
    """Return a variable in chunks that hold all members and leads, with its gaps missing."""
    array = file[description.name]
    levels = [dim for dim in array.dims if array.sizes[dim] == 1 and is_vertical(dim, file)]
    chunks = {dim: -1 if dim in (MEMBER, LEAD) else "auto" for dim in array.dims}
    selection = (file.variables[axis].values.tolist() for axis in _AXES)
    token = tokenize(source.version, description.name, *selection)
    coords = {name: (coord.dims, coord.values, coord.attrs) for name, coord in array.coords.items()}
    array = xr.DataArray(
        array.variable.chunk(chunks, name=f"open-{token}"), coords, name=array.name
    )
    array = array.squeeze(levels)
    array = array.drop_vars([name for name in array.coords if is_vertical(name, file)])
    array = array.expand_dims({axis: file[axis].values for axis in _AXES if axis not in array.dims})
    array = array.transpose(*_AXES, ...)
    for axis in _AXES:
        if not array.indexes[axis].is_monotonic_increasing:
            array = array.sortby(axis)
    array = without_gaps(array, gaps_in(description, description.role, "monthly").marks_only())
    array.attrs = {key: array.attrs[key] for key in ("cell_methods",) if key in array.attrs}
    return array.assign_attrs(units=description.units)


def _named(
    array: xr.DataArray,
    stored: xr.DataArray,
    description: Description,
    role: str | None,
    is_chosen: bool,
) -> xr.DataArray:
    """Give a variable the name of its role, and attributes that say where it is from."""
    name = description.name if role in (None, "soil_moisture") else role
    attrs = array.attrs | description.as_attributes()
    attrs["units"] = cf_spelling(attrs["units"])
    attrs["long_name"] = ROLES[role].description if role else stored.attrs.get("long_name", name)
    if role:
        attrs[RECOGNISED] = "variables=" if is_chosen else description.evidence
        attrs |= {CHOSEN: role} if is_chosen else {}
    if role and (standard_name := standard_name_of(role, attrs["units"])):
        attrs["standard_name"] = standard_name
    if name != description.name:
        attrs[ORIGINAL] = str(description.name)
    named = array.rename(name)
    named.attrs = attrs
    named.encoding = {}
    return named


def _merged(parts: dict[Hashable, list[Part]]) -> xr.Dataset:
    """Join all parts of all variables, on the cells of the first and in one unit for each."""
    all_parts = [part for of_variable in parts.values() for part in of_variable]
    cells = all_parts[0].values.coords.to_dataset().drop_dims(_AXES)
    _warn_of_unequal_ensembles(all_parts)
    arrays = [
        joined([_like(part, of_variable[0], cells) for part in of_variable])
        for of_variable in parts.values()
    ]
    forecast = xr.merge(arrays, compat="override", join="outer", combine_attrs="override")
    return forecast.drop_attrs(deep=False)


def _warn_of_unequal_ensembles(parts: list[Part]) -> None:
    members_by_issue: dict[object, set[object]] = {}
    for part in parts:
        for issue in part.values.indexes[ISSUED]:
            members_by_issue.setdefault(issue, set()).update(part.values.indexes[MEMBER])
    sizes = sorted({len(members) for members in members_by_issue.values()})
    if len(sizes) > 1:
        warn(
            f"The issues have {listing(sizes)} members, as hindcasts and forecasts do. Those that "
            "an issue lacks are missing."
        )


def _like(part: Part, first: Part, cells: xr.Dataset) -> Part:
    values = part.values
    check_same_cells(values, cells, part.label)
    for axis in AXES:
        name = find_coordinate(cells, axis)
        if (
            name in values.coords
            and differ(name, cells[name].variable, values[name].variable).any()
        ):
            raise InputError(f"{part.label} is at another {axis} than the rest. Open it apart.")
    units = values.attrs["units"]
    wanted = first.values.attrs["units"]
    if units != wanted:
        if (conversion := linear_map(units, wanted)) is None:
            raise InputError(
                f"{values.name!r} is in {units!r} in {part.label}, but in {wanted!r} in "
                f"{first.label}. Open them apart."
            )
        values = rescale(values, *conversion, wanted)
    on_cells = {name: coord for name, coord in cells.coords.items() if name in values.coords}
    return Part(values.assign_coords(on_cells), part.label)


def _labelled(forecast: xr.Dataset, step: str) -> xr.Dataset:
    members = forecast[MEMBER].values
    labels = {
        ISSUED: (forecast[ISSUED].values.astype("M8[ns]"), "forecast_reference_time"),
        MEMBER: (members.astype(int) if members.dtype.kind == "f" else members, "realization"),
    }
    coords = {
        axis: (axis, values, {"standard_name": standard_name})
        for axis, (values, standard_name) in labels.items()
    }
    lead_attrs = {"long_name": f"{step}s from the issue; 1 is the {step} of issue", "step": step}
    return forecast.assign_coords(coords | {LEAD: (LEAD, forecast[LEAD].values, lead_attrs)})

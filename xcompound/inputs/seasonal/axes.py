"""Finding the dates of issue, the members and the leads in one forecast file."""

from collections.abc import Hashable, Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.bounds import DAY, HOUR
from xcompound.errors import InputError, SettingError, listing
from xcompound.inputs import products
from xcompound.inputs.archives import clock
from xcompound.inputs.forecasts import ISSUED, LEAD, MEMBER, is_issue, is_lead
from xcompound.inputs.metadata.description import describe
from xcompound.inputs.units import linear_map, units_of
from xcompound.kernels import Array

LeadUnit: TypeAlias = Literal["hour", "day", "month"]

FIRST = "first"

_MEMBERS = (MEMBER, "number", "realization", "ensmem", "ensemble", "ens", "M")
_COUNTED_MONTHS = ("forecastMonth", "fcmonth", "leadtime_month")  # 1 is the month of issue
_MONTHLY_TYPES = ("fcmean", "fcmax", "fcmin", "fcstdev", "hcmean")
_IRI_ISSUE, _IRI_LEAD = "S", "L"  # which may lack a standard name
_LONGEST_DAYS = 400  # of a seasonal forecast


class Issues(NamedTuple):
    """Forecasts over `issued`, `member` and `lead`.

    A lead in days or months counts from 1. One in hours is the time from the start to a value's
    stamp, and all such forecasts start at the same time of day.
    """

    dataset: xr.Dataset
    unit: LeadUnit


def parse_issued(issued: Any) -> np.datetime64 | str | None:
    """Return the user's `issued=` as a date, `FIRST` or None."""
    if issued is None or (isinstance(issued, str) and issued == FIRST):
        return issued
    try:
        return np.datetime64(str(issued), "s")
    except ValueError as error:
        raise SettingError(
            f"issued must be a date such as '2024-04-01', or {FIRST!r}, not {issued!r}."
        ) from error


def with_axes(file: xr.Dataset, label: str, issued: np.datetime64 | str | None) -> Iterator[Issues]:
    """Yield the forecasts in a file whose times are not yet decoded."""
    file = _with_members(file)
    issue_name = _issue_name(file)
    if issue_name is None:
        yield from _from_valid_dates(file, label, issued)
        return
    starts = _dates(file, issue_name, label)
    if isinstance(issued, np.datetime64) and (starts != issued).any():
        raise SettingError(
            f"issued is {issued.astype('M8[D]')}, but {label} gives its own start, "
            f"{starts[starts != issued][0].astype('M8[D]')}. Leave issued out."
        )
    file = _along(file, issue_name, ISSUED, starts, label)
    lead_name = _lead_name(file)
    if lead_name is None:
        yield _from_dates_and_start(file, label)
        return
    leads, unit = _leads(file, lead_name, label)
    file = _along(file, lead_name, LEAD, leads, label)
    if unit == "month":
        _check_first_of_month(starts, label)
    times_of_day = starts - starts.astype("M8[D]")
    for time_of_day in np.unique(times_of_day):
        is_then = times_of_day == time_of_day
        yield Issues(file if is_then.all() else file.isel({ISSUED: is_then}), unit)


def _with_members(file: xr.Dataset) -> xr.Dataset:
    """Name the members' dimension or label `member`, if there is one."""
    for name, variable in file.variables.items():
        is_member = name in _MEMBERS or variable.attrs.get("standard_name") == "realization"
        if is_member and variable.ndim <= 1:
            return _along(file, name, MEMBER, variable.values.reshape(-1), "")
    dim = next((dim for dim in file.dims if dim in _MEMBERS), None)
    if dim is None:
        return file
    return file.rename_dims({dim: MEMBER} if dim != MEMBER else {}).assign_coords(
        {MEMBER: np.arange(file.sizes[dim])}
    )


def _along(file: xr.Dataset, name: Hashable, axis: str, labels: Array, label: str) -> xr.Dataset:
    """Replace a coordinate, and its dimension if it has one, by an axis with these labels."""
    dims = file.variables[name].dims
    if len(dims) > 1 or {ISSUED, MEMBER, LEAD}.intersection(dims) - {axis}:
        raise InputError(
            f"{name!r} in {label} runs along {listing(dims)}, but expected an axis of its own. "
            "Download the forecasts as GRIB, or one file for each start."
        )
    companions = [other for other in file.coords if set(dims) & set(file.variables[other].dims)]
    file = file.drop_vars({name, *companions})
    if dims and dims[0] != axis and dims[0] in file.dims:
        file = file.rename_dims({dims[0]: axis})
    return file.assign_coords({axis: labels})


def _issue_name(file: xr.Dataset) -> Hashable | None:
    names = [
        name
        for name, variable in file.variables.items()
        if (is_issue(name, file) or name == _IRI_ISSUE) and clock.is_time(variable)
    ]
    # A lagged ensemble has the nominal start of all members beside the true start of each.
    return "indexing_time" if "indexing_time" in names else next(iter(names), None)


def _lead_name(file: xr.Dataset) -> Hashable | None:
    names = [name for name, variable in file.variables.items() if is_lead(name, variable)]
    return next(
        (name for name in (*_COUNTED_MONTHS, *names, _IRI_LEAD) if name in file.variables), None
    )


def _dates(file: xr.Dataset, name: Hashable, label: str) -> Array:
    time = file.variables[name].copy(deep=False)
    if calendar := products.calendar_of(time.attrs, file.attrs):
        time.attrs["calendar"] = calendar
    if clock.calendar_of(time) != "standard":
        raise InputError(
            f"{name!r} in {label} has the calendar {clock.calendar_of(time)!r}, but a forecast is "
            "of real dates. Convert it with .convert_calendar('standard')."
        )
    return clock.seconds(time.values.reshape(-1), time, label).astype("M8[s]")


def _leads(file: xr.Dataset, name: Hashable, label: str) -> tuple[Array, LeadUnit]:
    variable = file.variables[name]
    leads = variable.values.reshape(-1)
    units = units_of(variable)
    if name in _COUNTED_MONTHS or variable.attrs.get("step") == "month":
        return leads.astype(int), "month"
    if variable.attrs.get("step") == "day":
        return leads.astype(int), "day"
    if (width := float(variable.attrs.get("pointwidth", 1))) > 1:
        raise InputError(
            f"Each value of {label} covers {width:g} {units}, by the pointwidth of {name!r}, but "
            "single days or months were expected. Download it without averaging over the leads."
        )
    are_middles = (leads % 1 == 0.5).all()  # as the IRI gives them
    if units.startswith("month") and (are_middles or leads.min() == 0):
        return leads.astype(int) + 1, "month"
    conversion = None if units.startswith("month") else linear_map(units, "h")
    days_from_zero = conversion == (24, 0) and leads.min() == 0 and not _stamps_ends(file)
    if conversion is None or days_from_zero or _is_marked_monthly(file):
        raise InputError(
            f"Cannot tell which day or month the first lead of {label} is: {name!r} starts at "
            f"{leads[0]:g} {units}. Count the leads from 1, for the day or month of issue, and "
            f"set the attribute 'step' of {name!r} to 'day' or 'month'."
        )
    if are_middles and conversion[0] == 24:
        return leads.astype(int) + 1, "day"
    return np.round(leads * conversion[0], 3), "hour"


def _stamps_ends(file: xr.Dataset) -> bool:
    """Say whether a file is ECMWF's, in which a day's value has the stamp of the day's end."""
    habits = [describe(file, name).habits for name in file.data_vars]
    return any(habit.raw or habit.accumulated for habit in habits)


def _holds_days(file: xr.Dataset, dates: Array) -> bool:
    """Say whether each date is the day that its value is for."""
    return bool((np.diff(dates).astype(int) % DAY == 0).all()) and not _stamps_ends(file)


def _is_marked_monthly(file: xr.Dataset) -> bool:
    data_types = (variable.attrs.get("GRIB_dataType") for variable in file.variables.values())
    return "tprate" in file or any(data_type in _MONTHLY_TYPES for data_type in data_types)


def _check_first_of_month(starts: Array, label: str) -> None:
    if (later := starts[starts != starts.astype("M8[M]")]).size:
        raise InputError(
            f"{label} has months, but starts on {later[0].astype('M8[D]')}, so its first lead may "
            "be that month or the next. Expected the nominal start, on the 1st, which the Climate "
            "Data Store's files of lagged forecasts hold as 'indexing_time'."
        )


def _valid_dates(file: xr.Dataset, label: str) -> tuple[Hashable, Array, bool]:
    """Return the name and the values of the dates that a file is for, and if they are months."""
    names = [name for name, variable in file.variables.items() if clock.is_time(variable)]
    name = min(names, key=lambda name: name not in file.dims, default=None)
    if name is None:
        raise InputError(
            f"{label} holds no leads and no dates that it is for. Expected a forecast, such as one "
            "from the Climate Data Store, the IRI or the NMME."
        )
    dates = _dates(file, name, label)
    are_months = units_of(file.variables[name]).startswith("month") or _is_marked_monthly(file)
    if dates.size > 1:
        return name, dates, np.diff(np.sort(dates)).min().astype(int) >= clock.MONTH
    if not are_months:
        raise InputError(
            f"{label} holds one date and no lead, so it may be a day or a month. Download more."
        )
    return name, dates, True


def _from_dates_and_start(file: xr.Dataset, label: str) -> Issues:
    name, dates, monthly = _valid_dates(file, label)
    if file.sizes[ISSUED] > 1:
        raise InputError(
            f"{label} has several starts but no leads, and one axis of dates, {name!r}. Expected "
            "leads, or one file for each start."
        )
    return _counted_from(file, name, dates, monthly, label)


def _from_valid_dates(
    file: xr.Dataset, label: str, issued: np.datetime64 | str | None
) -> Iterator[Issues]:
    """Yield the forecasts of a file that has lost its start, as the CDS's did before 2024."""
    if file.sizes.get(MEMBER, 1) == 1 and issued is None:
        raise InputError(
            f"{label} has no date of issue and no members, so it is taken for a record: use "
            "xcompound.open(). If it is a forecast, give its start as issued= (--issued)."
        )
    name, dates, monthly = _valid_dates(file, label)
    steps = dates.astype("M8[M]") if monthly else dates
    spacing = np.diff(steps).min() if dates.size > 1 else np.timedelta64(1, "M")
    lag = np.timedelta64(0 if _holds_days(file, dates) else 1, "s")
    firsts = steps if monthly else (steps - lag).astype("M8[D]")
    if issued is None:
        raise InputError(
            f"{label} does not say when it was issued. Give that date as issued= (--issued): "
            f"'{firsts[0].astype('M8[D]')}' if the file begins with the first lead. With "
            f"issued={FIRST!r}, that holds for each file and each run of consecutive dates in it."
        )
    breaks = np.flatnonzero((np.diff(steps) > spacing) & isinstance(issued, str)) + 1
    for start, stop in pairwise([0, *breaks, dates.size]):
        first = firsts[start] if isinstance(issued, str) else issued
        run = file.isel(dict.fromkeys(file.variables[name].dims, slice(start, stop)))
        run = run.assign_coords({ISSUED: np.array([first], "M8[s]")})
        yield _counted_from(run, name, dates[start:stop], monthly, label)


def _counted_from(
    file: xr.Dataset, name: Hashable, dates: Array, monthly: bool, label: str
) -> Issues:
    """Turn the dates that a single issue is for into leads."""
    starts = file[ISSUED].values.astype("M8[s]")
    seconds = (dates - starts).astype(int)
    if seconds.min() < 0 or seconds.max() > _LONGEST_DAYS * DAY:
        first, last = pd.DatetimeIndex([dates.min(), dates.max()]).date
        raise InputError(
            f"{label} runs from {first} to {last}, which is not one forecast from "
            f"{starts[0].astype('M8[D]')}. Check issued=. If the file mixes several starts, "
            "download it again in today's format, which keeps them apart."
        )
    if not monthly and _holds_days(file, dates):
        return Issues(_along(file, name, LEAD, seconds // DAY + 1, label), "day")
    if not monthly:
        return Issues(_along(file, name, LEAD, seconds / HOUR, label), "hour")
    _check_first_of_month(starts, label)
    months = (dates.astype("M8[M]") - starts.astype("M8[M]")).astype(int) + 1
    return Issues(_along(file, name, LEAD, months, label), "month")

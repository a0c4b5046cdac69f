"""Telling a forecast from a record of the weather.

A forecast has two times, its issue and its lead, and a window along either would mix them up.
Reanalyses are stored as short forecasts too, but their steps join into one record.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError
from xcompound.inputs.units import linear_map, units_of

# The dimensions of a forecast, and the attribute that names the model which made it.
ISSUED, MEMBER, LEAD = "issued", "member", "lead"
SYSTEM = "system"
# The coordinates of an outlook that belong to its own index, and to none that is made from it.
PRESENT, OBSERVED_SHARE = "present", "observed_share"

# ERA5-Land's steps reach 24 hours, and those of the regional reanalyses 30.
REANALYSIS_HOURS = 36
# ECMWF's types of data that no reanalysis has: members of forecasts, and their monthly statistics.
FORECAST_TYPES = ("cf", "pf", "fcmean", "fcmax", "fcmin", "fcstdev", "hcmean")

_REANALYSIS_MEMBERS = 10  # of ERA5's ensemble
_LEADS = (
    *("forecast_period", "forecast_hour", "fcmonth", "prediction_timedelta"),
    *("lead", "leadtime", "lead_time", "lead_month", "leadtime_month", "leadtime_hour"),
)
_ISSUES = ("forecast_reference_time", "indexing_time", "initial_time", "init_time", "issued")


class ForecastError(InputError):
    """A forecast stands where a record is needed."""


def refuse_forecast(dataset: xr.Dataset, label: str) -> None:
    """Raise if a dataset, with its times decoded or not, is laid out or marked as a forecast."""
    if evidence := next(_evidence(dataset), None):
        raise forecast_error(label, evidence)


def forecast_error(label: str, evidence: str) -> ForecastError:
    """Return the error for a forecast, which is known by its `evidence`."""
    return ForecastError(
        f"{label} is a forecast: {evidence}. Expected a record with one value for each date, since "
        "an index would mix issues and leads, or put values in the wrong month. Open it with "
        "xcompound.open_forecast(), and pass it to an outlook."
    )


def _evidence(dataset: xr.Dataset) -> Iterator[str]:
    variables = dataset.variables
    if "forecastMonth" in variables or "forecastMonth" in dataset.dims:
        yield "it has lead months, 'forecastMonth'"
    issue_dims = [dim for dim in dataset.dims if is_issue(dim, dataset)]
    for name, variable in variables.items():
        if (data_type := str(variable.attrs.get("GRIB_dataType"))) in FORECAST_TYPES:
            yield f"{name!r} has the GRIB_dataType {data_type!r}"
        # The Unified Model's climate runs count the time since their start as a lead, too. But
        # there it only labels the axis of dates.
        is_axis = name in dataset.dims or (issue_dims and name in dataset.coords)
        if is_axis and _is_long_lead(name, variable):
            yield f"it has lead times, {name!r}"
    if issue_dims:
        undecoded = [dim for dim in dataset.dims if _has_units_of_dates(dim, dataset)]
        for dim in {*dated_dims(dataset), *undecoded}.difference(issue_dims):
            yield f"it has dates of issue, {issue_dims[0]!r}, and dates that it is for, {dim!r}"
    # The Climate Data Store's files from before 2024 have lost their issue and lead.
    if "number" in variables and variables["number"].attrs.get("long_name") == "ensemble_member":
        members = variables["number"].size
        if members > _REANALYSIS_MEMBERS or "tprate" in variables:
            yield f"it has {members} members along 'number', as ECMWF's seasonal forecasts do"


def is_issue(name: Hashable, dataset: xr.Dataset) -> bool:
    """Say whether a dimension or a coordinate is that of the dates of issue."""
    attrs = dataset.variables[name].attrs if name in dataset.variables else {}
    return name in _ISSUES or attrs.get("standard_name") == "forecast_reference_time"


def is_lead(name: Hashable, variable: xr.Variable) -> bool:
    """Say whether a coordinate holds the times since a forecast's start."""
    is_named = name in (*_LEADS, "step") or variable.attrs.get("standard_name") == "forecast_period"
    return is_named and variable.dtype.kind in "fium"


def _has_units_of_dates(dim: Hashable, dataset: xr.Dataset) -> bool:
    return dim in dataset.variables and " since " in units_of(dataset.variables[dim])


def _is_long_lead(name: Hashable, variable: xr.Variable) -> bool:
    """Say whether a coordinate holds leads, unless they are known to be those of a reanalysis."""
    if not is_lead(name, variable):
        return False
    if variable.dtype.kind == "m":
        hours = variable.values / np.timedelta64(1, "h")
    elif conversion := linear_map(units_of(variable), "h"):
        hours = variable.values * conversion[0]
    else:
        return name != "step" or "standard_name" in variable.attrs
    return bool((hours > REANALYSIS_HOURS).any())

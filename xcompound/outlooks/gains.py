"""What an outlook gains over the next simpler method, and where that is more than chance."""

from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError, listing
from xcompound.grid.matching import check_same_cells, differ
from xcompound.inputs.forecasts import OBSERVED_SHARE, PRESENT
from xcompound.warning import warn

HAS_SKILL = "has_skill"
NAMES = {"climatology": "climatology", "resampled": "resampled years", "forecast": "the model"}
REFERENCES = {"forecast": "resampled", "resampled": "climatology"}

_ROUNDING = 1e-6  # of a skill: beyond the window, resampled years are climatology
_SETTINGS = ("frequency", "window", "heat_window", "correction")
_NOT_CELLS = ("member", "lead", OBSERVED_SHARE, "issued", "month", PRESENT, HAS_SKILL)


def check_scores(scores: Any, name: str) -> None:
    """Refuse anything but a result of `skill`, with all its methods and intervals."""
    is_whole = (
        isinstance(scores, xr.Dataset)
        and "crps_skill" in scores
        and scores.sizes.get("interval") == 3
        and "climatology" in scores.indexes.get("method", ())
    )
    if not is_whole:
        raise InputError(
            f"{name} needs the Dataset that outlooks.skill() returns, with 'crps_skill' and all of "
            "its methods and intervals. Select only leads, months and cells from it."
        )


def gain(scores: xr.Dataset, method: str) -> xr.DataArray:
    """Return a method's skill in CRPS against its reference, along ``interval``."""
    if method == "forecast":
        return scores["crps_skill"].sel({"method": method}, drop=True)
    loss = scores["crps_skill"].sel({"method": "climatology"}, drop=True)
    turned = loss.sel(interval=["upper", "estimate", "lower"])
    return (1 - 1 / (1 - turned)).assign_coords(interval=["lower", "estimate", "upper"])


def with_skill(ahead: xr.DataArray, scores: xr.Dataset) -> xr.DataArray:
    """Give an outlook, or its chances, the coordinate `has_skill` at each step and cell.

    It is 1 where the whole interval of the `gain` is above 0, and 0 elsewhere.
    """
    check_scores(scores, "skill=")
    _check_method(ahead, scores)
    lower = gain(scores, ahead.attrs["outlook"]).sel(interval="lower", drop=True)
    if "lead" not in lower.dims:
        lower = lower.expand_dims("lead")
    months = lower["month"] if "month" in lower.coords else scores.attrs.get("months_of_issue")
    if months is not None:
        lower = _of_month(lower, int(ahead["issued"].dt.month), np.atleast_1d(months).tolist())
    leads = ahead["lead"].variable
    if lacking := np.setdiff1d(leads.values, lower["lead"].values).tolist():
        raise InputError(
            f"skill= lacks the leads {listing(lacking[:5])}. Compute it with the outlook's horizon."
        )
    lower = lower.sel(lead=leads)
    if not np.allclose(lower[OBSERVED_SHARE], ahead[OBSERVED_SHARE]):
        warn(
            "Less of the outlook's window is observed than in the issues that skill= replayed, so "
            "their skill may not be its own. Add the observations up to the issue."
        )
    lower = lower.drop_vars(_NOT_CELLS, errors="ignore")
    check_same_place(lower, ahead, "skill=")
    attrs = {
        "long_name": f"whether the outlook has beaten {NAMES[REFERENCES[ahead.attrs['outlook']]]}",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "no yes",
    }
    marks = (lower.variable > _ROUNDING).astype(np.int8)
    return ahead.assign_coords({HAS_SKILL: xr.Variable(marks.dims, marks.data, attrs)})


def check_same_place(other: xr.DataArray, ahead: xr.DataArray, name: str) -> None:
    """Refuse an array of other cells than an outlook's, also where a single one is selected."""
    advice = "Select the same cells from both."
    not_cells = {*_NOT_CELLS, *dated_dims(ahead), *dated_dims(other), "time", "category", "code"}
    other, ahead = (_one_map(array, not_cells) for array in (other, ahead))
    if unshared := set(other.dims) ^ set(ahead.dims):
        raise InputError(
            f"Only one of {name} and the outlook runs along {listing(sorted(map(str, unshared)))}. "
            f"{advice}"
        )
    check_same_cells(other, ahead, name, advice)
    for key in set(other.coords) & set(ahead.coords):
        is_single = other[key].ndim == ahead[key].ndim == 0
        if is_single and differ(key, ahead[key].variable, other[key].variable):
            raise InputError(
                f"{name} has the {key} {other[key].values}, but the outlook {ahead[key].values}. "
                f"{advice}"
            )


def _one_map(array: xr.DataArray, not_cells: set[Any]) -> xr.DataArray:
    first = array.isel(dict.fromkeys(not_cells, 0), missing_dims="ignore")
    return first.drop_vars(not_cells, errors="ignore")


def check_same_index(other: xr.DataArray | xr.Dataset, ahead: xr.DataArray, name: str) -> None:
    """Refuse something that was made for another index or window than an outlook."""
    if differences := differing_settings(other, ahead):
        raise InputError(f"{name} has {differences}. Compute both with the same settings.")


def differing_settings(other: xr.DataArray | xr.Dataset, ahead: xr.DataArray) -> str:
    """Say in which recorded setting something first differs from an outlook, if in any."""
    theirs, ours = (
        {"index": data.attrs.get("outlook_of"), **data.attrs} for data in (other, ahead)
    )
    for key in ("index", *_SETTINGS, "baseline"):
        if None not in (theirs.get(key), ours.get(key)) and theirs[key] != ours[key]:
            return f"the {key} {theirs[key]}, but the outlook has {ours[key]}"
    return ""


def _check_method(ahead: xr.DataArray, scores: xr.Dataset) -> None:
    if "outlook" not in ahead.attrs or not {"lead", "issued"} <= set(ahead.coords):
        raise InputError(
            "skill= needs an outlook, or its chances, with their attributes and the coordinates "
            "'lead' and 'issued'. Pass them as outlook() or chances() returns them."
        )
    check_same_index(scores, ahead, "skill=")
    if ahead.attrs["outlook"] not in scores.indexes["method"]:
        raise InputError(
            "The outlook is a model's, but skill= scores only resampled years. Compute it with "
            "the model's hindcast=."
        )


def _of_month(scores: xr.DataArray, month: int, months: list[int]) -> xr.DataArray:
    if month not in months:
        raise InputError(
            f"The outlook was issued in month {month}, but skill= has only the months "
            f"{listing(months)}. Give the skill of that month."
        )
    return scores.sel(month=month) if "month" in scores.dims else scores

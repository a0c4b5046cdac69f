"""The hazardous side of an index or a variable, and the tail that applies if a call names none."""

from numbers import Real
from typing import Any, Literal, TypeAlias

import xarray as xr

from xcompound.errors import check_choice
from xcompound.indices.catalogue import RECORDS, record_of
from xcompound.indices.record import INPUT_ROLE
from xcompound.inputs.roles import likely_role
from xcompound.warning import warn

Tail: TypeAlias = Literal["lower", "upper"]

_WET_ROLES = ("pr", "soil_moisture", "hurs", "huss")
_TEMPERATURES = ("tas", "tasmax", "tasmin")
_HOT_ROLES = (*_TEMPERATURES, "pet")
_OFF_CENTRE = 0.5  # a mean beyond this shows that an index's values are its blocks' extremes


def tail_sign(tail: str) -> float:
    """Return the sign that makes extreme values high."""
    check_choice("tail", tail, ("lower", "upper"))
    return -1.0 if tail == "lower" else 1.0


def is_index(data: xr.DataArray) -> bool:
    """Tell a standardised index from a statistic or a physical variable."""
    if "flag_meanings" in data.attrs:
        return False
    if record := record_of(data):
        return record.standardised
    return str(data.attrs.get("long_name", "")).lower().startswith("standardi")


def recorded_tail(data: xr.DataArray) -> Tail | None:
    """Return the hazardous side of an index, by its record or by what it standardises."""
    if "flag_meanings" in data.attrs:
        return None
    name = str(data.attrs.get("index", data.name))
    if name == "standardize":
        name = str(data.name).removeprefix("standardized_")
    if name in RECORDS:
        return RECORDS[name].tail
    if not is_index(data):
        return None
    role = data.attrs.get(INPUT_ROLE) or likely_role(xr.DataArray(name=name))
    if name == "vpd" or role in _HOT_ROLES:
        return "upper"
    return "lower" if role in _WET_ROLES else None


def is_of_temperature(index: xr.DataArray) -> bool:
    """Tell whether an index standardises a temperature, and nothing else."""
    name = str(index.attrs.get("index", index.name))
    if name == "standardize":
        name = str(index.name).removeprefix("standardized_")
    role = index.attrs.get(INPUT_ROLE) or likely_role(xr.DataArray(name=name))
    return name == "sti" or (name not in RECORDS and role in _TEMPERATURES)


def hazardous_tail(data: xr.DataArray, tail: Tail | None = None) -> Tail:
    """Return the end of any values that is dry or hot, unless the user has named it."""
    if tail is not None:
        tail_sign(tail)
        return tail
    if recorded := recorded_tail(data):
        return recorded
    return "lower" if is_index(data) or likely_role(data) in _WET_ROLES else "upper"


def severe_tail(index: xr.DataArray, usual: Tail, tail: Tail | None) -> Tail:
    """Return the side on which a scale's hazardous categories lie.

    That is `tail` if it is given, or else the index's hazardous side, or else the `usual` one.
    """
    marked = index.assign_attrs(long_name="standardised")
    return hazardous_tail(index, tail or recorded_tail(marked) or usual)


def tail_of_events(data: xr.DataArray, threshold: Any, tail: Tail | None) -> Tail:
    """Return the side of the threshold on which events lie.

    Unless `tail` is given, it is "upper" for an index whose hazard is high and a threshold that is
    not below normal, and "lower" otherwise.
    """
    if tail is not None:
        return hazardous_tail(data, tail)
    is_heat = recorded_tail(data) == "upper"
    return "upper" if is_heat and side_of(threshold) >= 0 else "lower"


def tails_of_seesaw(data: xr.DataArray, dry: Any, wet: Any) -> tuple[Tail, Tail]:
    """Return the sides of the dry and of the wet threshold."""
    is_turned = recorded_tail(data) == "upper" and side_of(dry) > side_of(wet)
    return ("upper", "lower") if is_turned else ("lower", "upper")


def side_of(threshold: Any) -> float:
    """Return a number that is positive for a threshold above normal, and negative below."""
    if not isinstance(threshold, xr.DataArray):
        return float(threshold) if isinstance(threshold, Real) else 0
    if "percentile" in threshold.attrs:
        return float(threshold.attrs["percentile"]) - 50
    return float(threshold.min()) if threshold.size else 0


def tail_of_extremes(data: xr.DataArray, tail: Tail | None, *, blocks: bool) -> Tail:
    """Return the tail given, or else the one that an analysis of extreme values should fit.

    That is the upper one, unless the data are the minima of `blocks` of a drought index. Any other
    values of a drought index raise a warning: a negated index keeps its attributes, so these cannot
    tell which side is meant.
    """
    if tail is not None or recorded_tail(data) != "lower":
        return hazardous_tail(data, tail or "upper")
    mean = float(data.mean()) if blocks else 0
    if abs(mean) > _OFF_CENTRE:
        return "lower" if mean < 0 else "upper"
    warn(
        f"tail was left out, so the highest values of {data.name or 'the index'!r} are fitted, but "
        "its hazardous ones are the lowest. Give tail='lower' for those, or tail='upper' if this "
        "is meant."
    )
    return "upper"

"""Which side of a threshold holds the events, when a call does not say."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, TypeAlias

import xarray as xr

from xcompound.errors import check_choice
from xcompound.indices.catalogue import RECORDS, record_of
from xcompound.inputs.roles import role_of
from xcompound.warning import WarnOnce

Tail: TypeAlias = Literal["lower", "upper"]

_WET_ROLES = ("pr", "soil_moisture", "hurs", "huss")
_HOT_ROLES = ("tas", "tasmax", "tasmin", "pet")
_LONGER_THAN_A_DROUGHT = 10  # years
_MOST = 0.6  # a threshold at the median marks about half, from either side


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


def hazardous_tail(data: xr.DataArray, tail: str | None = None) -> str:
    """Return the end of the values that is dry or hot, unless the user has named it."""
    if tail is not None:
        tail_sign(tail)
        return tail
    name = str(data.attrs.get("index", data.name))
    if name == "standardize":
        name = str(data.name).removeprefix("standardized_")
    if name in RECORDS and "flag_meanings" not in data.attrs:
        return RECORDS[name].tail
    if not is_index(data):
        return "lower" if role_of(data) in _WET_ROLES else "upper"
    return "upper" if name == "vpd" or role_of(xr.DataArray(name=name)) in _HOT_ROLES else "lower"


def choose_tail(data: xr.DataArray, threshold: Any, tail: str | None) -> str:
    """Return the tail given; else "upper" for a positive threshold on a heat index, or "lower"."""
    if tail is not None:
        return hazardous_tail(data, tail)
    heat = is_index(data) and hazardous_tail(data) == "upper"
    return "upper" if heat and _side(threshold) > 0 else "lower"


def _side(threshold: Any) -> float:
    """Return a number that is positive for a threshold above normal, and negative below."""
    if not isinstance(threshold, xr.DataArray):
        return float(threshold) if isinstance(threshold, Real) else 0
    if "percentile" in threshold.attrs:
        return float(threshold.attrs["percentile"]) - 50
    return float(threshold.min()) if threshold.size else 0


@dataclass(frozen=True)
class TailCheck:
    """Warns, once, if a lower tail that the call did not name holds most of the steps."""

    name: str
    warn: WarnOnce = field(default_factory=lambda: WarnOnce("tail"))

    @classmethod
    def of(
        cls, data: xr.DataArray, threshold: Any, tail: str | None, years: float
    ) -> "TailCheck | None":
        """Return the check, if one is due, of data that it will see so many years at a time."""
        if tail is not None or threshold is None or choose_tail(data, threshold, None) == "upper":
            return None
        dry = isinstance(threshold, Real) and threshold < 0
        if dry and (is_index(data) or record_of(data)) and years < _LONGER_THAN_A_DROUGHT:
            return None
        return cls("the data" if data.name is None else repr(data.name))

    def __call__(self, share: float) -> None:
        """Judge the share of the known steps that are marked."""
        if share > _MOST:
            self.warn(
                f"tail was left out, so events lie at or below the threshold, and in some or all "
                f"cells of {self.name} that is {share:.0%} of the steps. Give tail='upper' for "
                "events above it, or tail='lower' if this is meant."
            )

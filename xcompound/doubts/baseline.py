"""The doubt about the tails of an index in the years that it was fitted to."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.years import Years
from xcompound.warning import warn

# The years of a fit reach these levels about as often as others do, by the index's `calibrate`.
_REACHED = {"false": 1.0, "true": 2.8}
_LEAST_SHARE = 0.25  # of the years asked about, that must have been fitted for it to matter
ATTRIBUTES = ("baseline", "calibrate")


def fitted_years(attrs: Mapping[Any, Any]) -> Years | None:
    """Return the baseline of an index, if its attributes have one."""
    first, _, last = str(attrs.get("baseline", "")).partition("-")
    return (int(first), int(last)) if first.isdigit() and last.isdigit() else None


def _years_of(data: xr.DataArray) -> Years | None:
    """Return the first and last year of an array, if it has dates or numbered years."""
    for name, index in data.indexes.items():
        years = index if name == "year" and index.dtype.kind in "iu" else getattr(index, "year", ())
        if len(years):
            return int(np.min(years)), int(np.max(years))
    return None


class OwnBaseline(NamedTuple):
    """An index that is asked about the years of its own `baseline`."""

    name: Hashable
    baseline: Years
    calibrate: str

    @classmethod
    def of(
        cls, name: Hashable, attrs: Mapping[Any, Any], years: Years | None
    ) -> "OwnBaseline | None":
        """Read the attributes of an index or its events. Unknown years may be the fitted ones."""
        baseline = fitted_years(attrs)
        calibrate = str(attrs.get("calibrate"))
        if baseline is None or calibrate not in _REACHED:
            return None
        first, last = years or baseline
        shared = min(last, baseline[1]) - max(first, baseline[0]) + 1
        return (
            cls(name, baseline, calibrate) if shared > _LEAST_SHARE * (last - first + 1) else None
        )

    @classmethod
    def of_array(cls, data: xr.DataArray) -> "OwnBaseline | None":
        """Read an array that is asked about all its years."""
        if "calibrate" not in data.attrs:
            return None
        return cls.of(data.name, data.attrs, _years_of(data))

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes that carry the doubt on to what is made of the index."""
        return {"baseline": "{}-{}".format(*self.baseline), "calibrate": self.calibrate}

    def doubt(self, levels: Any = None) -> str | None:
        """Word a warning if the levels lie too far out. None stands for the tail as a whole."""
        if levels is None or getattr(levels, "chunks", None) is not None:
            too_far = self.calibrate == "false"
        else:
            too_far = bool(np.any(np.abs(levels) > _REACHED[self.calibrate]))
        if not too_far:
            return None
        subject = "The index" if self.name is None else repr(self.name)
        return (
            f"{subject} was fitted to {self.attrs['baseline']}, so those years have milder "
            "extremes than others of the same climate, and rare levels seem rarer than they are. "
            f"Up to ±{_REACHED['true']}, an index with calibrate=True mends that. Beyond, ask "
            "about years outside its baseline=, or about the physical variable."
        )


def warn_of_own_baseline(*questions: tuple[OwnBaseline | None, Any]) -> None:
    """Warn once, of the first index that is asked about levels too far out in its own baseline."""
    doubts = (index.doubt(levels) for index, levels in questions if index)
    if doubt := next(filter(None, doubts), None):
        warn(doubt, "tails in the baseline")


def check_tails(data: xr.DataArray, levels: Any) -> None:
    """Warn if an array is such an index, and the levels lie too far out."""
    warn_of_own_baseline((OwnBaseline.of_array(data), levels))

"""The warning of a tail that was left out, and that holds most of the steps."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import xarray as xr

from xcompound.indices.tails import Tail, is_index, recorded_tail, tail_of_events
from xcompound.warning import WarnOnce

_MOST = 0.6  # a threshold at the median marks about half, from either side


@dataclass(frozen=True)
class TailCheck:
    """Warns, once, if a lower tail that the call did not name holds most of the steps."""

    name: str
    warn: WarnOnce = field(default_factory=lambda: WarnOnce("tail"))

    @classmethod
    def of(cls, data: xr.DataArray, threshold: Any, tail: Tail | None) -> "TailCheck | None":
        """Return the check, unless the side is certain. An index may be below 0 for good."""
        if (
            tail is not None
            or threshold is None
            or tail_of_events(data, threshold, None) == "upper"
        ):
            return None
        below_normal = isinstance(threshold, Real) and threshold < 0
        if below_normal and (is_index(data) or recorded_tail(data)):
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

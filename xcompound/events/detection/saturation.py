"""Warnings that an answer is distorted because an index is clipped to ±limit."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcompound.indices.tails import is_index
from xcompound.kernels import Array
from xcompound.slots.limit import Limit, piled_share
from xcompound.warning import WarnOnce

# Chance puts up to about 1% of the steps at a bound, in spells about as long as the window.
_MOST_SHARE = 0.02


@dataclass(frozen=True)
class BoundCheck:
    """The bound that an index records, which is infinite for other data."""

    limit: Limit
    window: float
    warn: WarnOnce

    @classmethod
    def of(cls, data: xr.DataArray, warn: WarnOnce | None = None) -> "BoundCheck":
        """Read the attributes. Checks that share `warn` warn once between them."""
        limit, window = Limit.of(data) if is_index(data) else Limit(), data.attrs.get("window")
        return cls(
            limit, float(window) if isinstance(window, Real) else 0, warn or WarnOnce("limit")
        )

    def threshold(self, threshold: Any) -> None:
        """Warn of a threshold, or an array of them, that the index cannot pass."""
        if self.limit.is_passed(threshold):
            self.warn(self.limit.message("so it never crosses a threshold beyond that"))

    def count(self, values: Array, sign: float | None = None) -> int:
        """Count the values at the bound on one side, or on either."""
        if self.limit.size == np.inf:
            return 0
        turned = np.abs(values) if sign is None else values if sign > 0 else -values
        return int(np.count_nonzero(self.limit.holds(turned)))

    def share(self, clipped: float, known: float) -> None:
        """Warn if more of the known values are at the bound than chance explains."""
        usual = _MOST_SHARE * known
        fewest = usual + 2 * (self.window + np.sqrt(usual * self.window))
        if share := piled_share(clipped, known, _MOST_SHARE, fewest):
            finding = (
                f"and in some or all cells is at that bound on {share:.0%} of the steps. Whatever "
                "depends on the size of its values, such as a severity, a peak or a trend, is "
                "distorted"
            )
            self.warn(self.limit.message(finding))

    def series(self, values: Array) -> Array:
        """Check both bounds of (cell, step) values, and return them."""
        if clipped := self.count(values):
            self.share(clipped, np.isfinite(values).sum())
        return values

"""Warnings that an answer is distorted because an index is clipped to ±limit."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcompound.events.detection.tails import is_index
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

# Chance puts up to about 1% of the steps at a bound, in spells about as long as the window.
_MOST_SHARE = 0.02
_ADVICE = "Compute the index with a wider bound, such as limit=8."


@dataclass(frozen=True)
class BoundCheck:
    """The bound that an index records, which is infinite for other data."""

    name: str
    limit: float
    window: float
    warn: WarnOnce

    @classmethod
    def of(cls, data: xr.DataArray, warn: WarnOnce | None = None) -> "BoundCheck":
        """Read the attributes. Checks that share `warn` warn once between them."""
        limit, window = data.attrs.get("limit"), data.attrs.get("window")
        return cls(
            "The index" if data.name is None else repr(data.name),
            float(limit) if isinstance(limit, Real) and is_index(data) else np.inf,
            float(window) if isinstance(window, Real) else 0,
            warn or WarnOnce("limit"),
        )

    def threshold(self, threshold: Any) -> None:
        """Warn of a threshold, or an array of them, that the index cannot pass."""
        # Clipping rounded the limit to float32.
        if np.any(np.abs(threshold) > self.limit * (1 + 1e-6)):
            self.warn(
                f"{self.name} is clipped to ±{self.limit:g}, so it never crosses a threshold "
                f"beyond that. {_ADVICE}"
            )

    def count(self, values: Array, sign: float | None = None) -> int:
        """Count the values at the bound on one side, or on either."""
        if self.limit == np.inf:
            return 0
        turned = np.abs(values) if sign is None else values if sign > 0 else -values
        return int(np.count_nonzero(turned.astype(np.float32, copy=False) == self.limit))

    def share(self, clipped: float, known: float) -> None:
        """Warn if more of the known values are at the bound than chance explains."""
        usual = _MOST_SHARE * known
        if clipped > usual + 2 * (self.window + np.sqrt(usual * self.window)):
            self.warn(
                f"{self.name} is clipped to ±{self.limit:g}, and in some or all cells is at that "
                f"bound on {clipped / known:.0%} of the steps. Whatever depends on the size of its "
                f"values, such as a severity, a peak or a trend, is distorted. {_ADVICE}"
            )

    def series(self, values: Array) -> Array:
        """Check both bounds of (cell, step) values, and return them."""
        if clipped := self.count(values):
            self.share(clipped, np.isfinite(values).sum())
        return values

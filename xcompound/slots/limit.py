"""The limit to which an index is clipped, and the test for values that pile up there."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.kernels import Array

UNCLIPPED = 1e30  # the limit that clips nothing
USUAL_LIMIT = 3.0

_ROUNDING = 1e-6  # float32 rounds a limit by less


class Limit(NamedTuple):
    """The size at which an index is clipped, which is infinite for other data."""

    size: float = math.inf
    name: str = "The index"

    @classmethod
    def of(cls, data: xr.DataArray) -> "Limit":
        """Read an index's attributes."""
        size = data.attrs.get("limit")
        found = cls(float(size) if isinstance(size, Real) else math.inf)
        return found if data.name is None else found._replace(name=repr(data.name))

    @property
    def least(self) -> float:
        """The least value that counts as being at the limit."""
        return self.size * (1 - _ROUNDING)

    def is_passed(self, values: Any) -> bool:
        """Tell whether any value lies beyond the limit, on either side."""
        return bool(np.any(np.abs(values) > self.size * (1 + _ROUNDING)))

    def holds(self, values: Any) -> Array:
        """Tell which values are at the upper limit."""
        return np.asarray((values >= self.least) & (values <= self.size * (1 + _ROUNDING)))

    def message(self, finding: str) -> str:
        """Word a warning of what the clipping does."""
        return (
            f"{self.name} is clipped to ±{self.size:g}, {finding}. Compute the index with a wider "
            "bound, such as limit=8."
        )


def piled_share(count: Any, size: Any, share: float, fewest: float) -> float:
    """Return the greatest share of a cell's values that is at a limit, or 0 if all are small.

    A `count` is small unless it reaches both `fewest` and that `share` of the cell's `size`.
    """
    piled = count >= np.maximum(fewest, share * size)
    return float(np.max(piled * count / np.maximum(size, 1)))

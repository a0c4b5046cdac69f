"""What generated weather must respect: the bounds of each variable, and the order of some."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from xcompound.inputs.metadata.description import describe_array
from xcompound.inputs.roles import likely_role
from xcompound.inputs.units import linear_map
from xcompound.kernels import Array

# A dew point gives way to the temperatures, which are sorted first.
_SORTED = (("tasmin", "tas"), ("tas", "tasmax"), ("tasmin", "tas"), ("tasmin", "tasmax"))
_CAPPED = (("tdps", "tas"), ("tdps", "tasmax"))
_MOST_DISORDER = 0.05  # of the record: with more, two variables are not what their names say


def bounds_of(array: xr.DataArray) -> tuple[float, float]:
    """Return the bounds of a variable's quantity, whose lower one holds if the record keeps it."""
    role = likely_role(array)
    units = describe_array(array).units
    is_temperature = role in ("tas", "tasmax", "tasmin", "tdps") or linear_map(units, "K")
    per_cent = linear_map("%", units) if role == "hurs" else None
    return -np.inf if is_temperature else 0, 100 * per_cent[0] if per_cent else np.inf


def kept_by(values: Array, bounds: tuple[float, float]) -> tuple[float, float]:
    """Widen bounds to a record. A variable that is ever negative has no lower one."""
    lower, upper = bounds
    return lower if np.nanmin(values) >= lower else -np.inf, max(upper, float(np.nanmax(values)))


@dataclass(frozen=True)
class Order:
    """Two variables, by number, of which one is never above the other."""

    lower: int
    upper: int
    scale: float  # with `offset`, from the units of the upper to those of the lower
    offset: float
    swaps: bool

    def holds_in(self, variables: Sequence[Array]) -> bool:
        """Tell whether a record keeps the order, but for errors of measurement."""
        excess = variables[self.lower] - (self.scale * variables[self.upper] + self.offset)
        return bool(np.sum(excess > 0) <= _MOST_DISORDER * np.sum(~np.isnan(excess)))

    def impose(self, variables: Sequence[Array]) -> None:
        """Mend the steps that are out of order, in place."""
        lower = variables[self.lower]
        upper = variables[self.upper]
        ceiling = self.scale * upper + self.offset
        is_wrong = lower > ceiling
        if self.swaps:
            upper[is_wrong] = (lower[is_wrong] - self.offset) / self.scale
        lower[is_wrong] = ceiling[is_wrong]


def orders_of(arrays: Sequence[xr.DataArray]) -> list[Order]:
    """Return the orders between temperatures, in the sequence in which to impose them."""
    roles = np.array([likely_role(array) for array in arrays])
    orders = []
    for pair in _SORTED + _CAPPED:
        for lower, upper in product(*(np.flatnonzero(roles == role).tolist() for role in pair)):
            if arrays[lower].dims == arrays[upper].dims:
                units = (describe_array(arrays[number]).units for number in (upper, lower))
                scale, offset = linear_map(*units) or (1, 0)
                orders.append(Order(lower, upper, scale, offset, pair in _SORTED))
    return orders

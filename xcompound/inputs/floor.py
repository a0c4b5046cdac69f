"""The rule by which amounts of water that were never negative stay so."""

import numpy as np
import xarray as xr

from xcompound.inputs.units import linear_map, route_of
from xcompound.kernels import Array


def is_water(data: xr.DataArray) -> bool:
    """Tell whether the units are those of precipitation or discharge."""
    units = str(data.attrs.get("units", ""))
    return bool(units and (route_of(units, "water", per_step=True) or linear_map(units, "m3 s-1")))


def floor_of(record: Array, is_amount: bool) -> Array:
    """Return the least possible value of each place, which is a record's last axis: 0 or -inf."""
    was_negative = (record < 0).any(axis=tuple(range(record.ndim - 1)))
    return np.where(is_amount & ~was_negative, 0, -np.inf)

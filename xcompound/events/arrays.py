"""The arrays of the event functions: checking the input, and arithmetic with missing values."""

from typing import Any

import numpy as np
import xarray as xr

from xcompound.errors import InputError
from xcompound.inputs.screening import screened
from xcompound.kernels import Array


def checked(data: Any, name: str = "data") -> xr.DataArray:
    """Return a DataArray of numbers with each time stamp once, or refuse it."""
    if not isinstance(data, xr.DataArray):
        hint = " Pick one of its variables." if isinstance(data, xr.Dataset) else ""
        raise InputError(f"{name} must be a DataArray, not a {type(data).__name__}.{hint}")
    if data.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {data.dtype}.")
    return screened(data)


def quotient(part: Array, whole: Array) -> Array:
    """Divide, with NaN where the divisor is not positive."""
    return part / np.where(whole > 0, whole, np.nan)


def mean_of_known(values: Array) -> Array:
    """Average along the last axis like `numpy.nanmean`, which would warn of an empty row."""
    return quotient(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1))

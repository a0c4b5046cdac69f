"""Regions that are given as masks on the data's cells, as regionmask makes them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.grid.matching import check_same_cells


def is_mask(region: Any) -> bool:
    """Say whether a region is meant as a mask. It may be an invalid one."""
    return isinstance(region, xr.DataArray) or (isinstance(region, np.ndarray) and region.ndim > 1)


def mask_fractions(region: Any, data: xr.DataArray, space: list[Hashable]) -> xr.DataArray:
    """Read any of regionmask's masks as the fraction of each cell in each region."""
    if not isinstance(region, xr.DataArray):
        raise InputError(
            f"region must be a DataArray on the data's cells, not a {type(region).__name__}."
        )
    check_same_cells(region, data, "region")
    mask = region.compute(scheduler="synchronous")
    extra = [dim for dim in mask.dims if dim not in space]
    listed = len(extra) == 1 and extra[0] not in data.dims and set(space) <= set(mask.dims)
    if not mask.ndim or (extra and not listed):
        raise InputError(
            f"region is on another grid: it has the dimensions {listing(mask.dims)}, but expected "
            f"{listing(space)}, and at most one more that lists regions."
        )
    mask = mask.drop_vars(
        [name for name in mask.coords if list(mask[name].dims) != extra or not extra]
    )
    if not extra and mask.dtype != bool:
        mask = _split_numbered(mask)
    fractions = mask.astype(float).fillna(0).drop_attrs(deep=False)
    if not ((fractions >= 0) & (fractions <= 1)).all():
        raise InputError(
            "region must be true or false, a fraction of each cell, or region numbers."
        )
    if not fractions.any():
        raise InputError("region holds none of the cells. Check its longitudes against the data's.")
    return fractions


def _split_numbered(mask: xr.DataArray) -> xr.DataArray:
    numbers = np.unique(mask.values[mask.notnull().values])
    if (numbers % 1).any():
        return mask
    labelled = mask.attrs.get("standard_name") == "region" or "flag_values" in mask.attrs
    if labelled or (numbers > 1).any():
        return mask == xr.DataArray(numbers, {"region": numbers.astype(int)})
    if 0 in numbers and mask.isnull().any():
        raise InputError(
            "region holds 0 and missing values, so 0 could be a region's number or mean outside. "
            "Pass it as true or false: region == 0, region == 1 or region.notnull()."
        )
    return mask

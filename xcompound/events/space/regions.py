"""Area weights: the size of each cell times the fraction of it that lies in a region."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_positions, space_dims
from xcompound.grid.geometry import declared_areas, grid_areas
from xcompound.grid.matching import check_same_cells
from xcompound.grid.overlap import overlaps
from xcompound.grid.polygons import read_polygons


class Weights(NamedTuple):
    """Weights over the dimensions `space`, and over the regions if there are several."""

    values: xr.DataArray
    space: list[Hashable]


def _step_dims(data: xr.DataArray) -> set[str]:
    """Return the dimensions of dates, or of the events in a set."""
    return {"time", *dated_dims(data)}


def site_dim(data: xr.DataArray) -> Hashable | None:
    """Return the only dimension beside time, if there is one that is not an axis of a grid."""
    others = [dim for dim in data.dims if dim not in _step_dims(data)]
    axes = ("lat", "latitude", "lon", "longitude", "rlat", "rlon", "x", "y")
    return others[0] if len(others) == 1 and others[0] not in axes else None


def area_weights(data: xr.DataArray, region: Any, area: Any, *, relative: bool) -> Weights:
    """Weigh cells by area. If weights need only be `relative`, stations count alike."""
    sizes = _areas(data, area, relative)
    space = space_dims(data, sizes)
    if not space or _step_dims(data) & set(space):
        raise InputError(
            f"Expected cells or stations to measure an area over, but the data have the "
            f"dimensions {listing(data.dims)}, and their sizes run along {listing(space)}."
        )
    weights = xr.DataArray(sizes.values, dims=sizes.dims)
    if isinstance(region, xr.DataArray) or (isinstance(region, np.ndarray) and region.ndim > 1):
        weights = _fractions(region, data, space) * weights
    elif region is not None:
        weights = overlaps(data, read_polygons(region)).fractions() * weights
    return Weights(weights.transpose(..., *space), space)


def _areas(data: xr.DataArray, area: Any, relative: bool) -> xr.Variable:
    found = find_positions(data) or ()
    if area is not None:
        sizes = _on_cells(area, data, "area").variable.astype(float).fillna(0)
        if not set(sizes.dims) <= set(data.dims) or (sizes < 0).any():
            raise InputError(
                f"area must give sizes of at least 0 along some of {listing(data.dims)}."
            )
        return sizes.set_dims({dim: data.sizes[dim] for dim in space_dims(data, sizes, *found)})
    is_placed = found or site_dim(data) is None
    areas = grid_areas(data, relative=relative) if is_placed else declared_areas(data)
    if areas is not None:
        return areas
    if not relative:
        raise InputError(
            "Stations, and cells without latitude and longitude, have no size of their own. Pass "
            "area=, in km² for each."
        )
    dims = found[0].dims if found and found[0].ndim else [site_dim(data)]
    return xr.Variable([d for d in dims if d], np.ones([data.sizes[d] for d in dims if d]))


def _on_cells(array: Any, data: xr.DataArray, name: str) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        raise InputError(
            f"{name} must be a DataArray on the data's cells, not a {type(array).__name__}."
        )
    check_same_cells(array, data, name)
    return array.compute(scheduler="synchronous")


def _fractions(region: Any, data: xr.DataArray, space: list[Hashable]) -> xr.DataArray:
    """Read any of regionmask's masks as the fraction of each cell in each region."""
    mask = _on_cells(region, data, "region")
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

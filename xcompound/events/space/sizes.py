"""The size of each of the data's own cells: its area, or a count that is given for it."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_positions, space_dims
from xcompound.grid.crs import projection_of
from xcompound.grid.geometry import declared_areas, grid_areas
from xcompound.grid.matching import check_same_cells, differ
from xcompound.grid.outlines import true_positions
from xcompound.inputs.counts import Counts


def step_dims(data: xr.DataArray) -> set[str]:
    """Return the dimensions of dates, or of the events in a set."""
    return {"time", *dated_dims(data)}


def site_dim(data: xr.DataArray) -> Hashable | None:
    """Return the only dimension beside time, if there is one that is not an axis of a grid."""
    others = [dim for dim in data.dims if dim not in step_dims(data)]
    axes = ("lat", "latitude", "lon", "longitude", "rlat", "rlon", "x", "y")
    return others[0] if len(others) == 1 and others[0] not in axes else None


def cell_areas(data: xr.DataArray, *, relative: bool, keyword: str = "area") -> xr.Variable:
    """Return the cells' areas in km². If they need only be `relative`, stations count alike."""
    if lat_lon := _positions(data):
        located = data if find_positions(data) else _with_positions(*lat_lon)
        areas = grid_areas(located, relative=relative)
    else:
        areas = (
            grid_areas(data, relative=relative) if site_dim(data) is None else declared_areas(data)
        )
    if areas is not None:
        return areas
    if not relative:
        raise InputError(
            "Stations, and cells without latitude and longitude, have no size of their own. Pass "
            f"{keyword}=, in km² for each."
        )
    dims = lat_lon[0].dims if lat_lon and lat_lon[0].ndim else [site_dim(data)]
    sizes = {dim: data.sizes[dim] for dim in dims if dim}
    return xr.Variable(list(sizes), np.ones(list(sizes.values())))


def relative_areas(data: xr.DataArray) -> xr.Variable:
    """Return numbers in proportion to the cells' areas, or 1 if nothing tells those."""
    return cell_areas(data, relative=True) if _positions(data) else xr.Variable((), 1.0)


def is_own_raster(array: xr.DataArray, data: xr.DataArray) -> bool:
    """Say whether an array is a map with other rows or columns than the data's."""
    if array.ndim < 2 or not (find_positions(array) or projection_of(array) or array.indexes):
        return False
    unlabelled = not data.indexes.keys() >= array.indexes.keys()
    if unlabelled and find_positions(data) and not find_positions(array) and projection_of(array):
        return True  # nothing shows that its rows run the same way as the data's
    return any(
        array.sizes[dim] != data.sizes.get(dim)
        or (
            dim in array.indexes
            and dim in data.indexes
            and differ(dim, data[dim].variable, array[dim].variable).any()
        )
        for dim in array.dims
    )


def own_counts(array: xr.DataArray, counts: Counts, data: xr.DataArray) -> xr.Variable:
    """Return the counts of an array that is meant for the data's cells, with NaN for nodata."""
    advice = (
        "Give it the data's labels in their order, as .sel() does, or else coordinates of its own "
        "along two dimensions."
    )
    check_same_cells(array, data, counts.name, advice)
    if not set(array.dims) <= set(data.dims):
        raise InputError(
            f"{counts.name} must give sizes of at least 0 along some of {listing(data.dims)}, but "
            f"has {listing(array.dims)}. {advice}"
        )
    stored = array.variable.compute(scheduler="synchronous").values
    sizes = xr.Variable(array.dims, counts.values(stored)).astype(float)
    if counts.per_km2 is not None:
        sizes = sizes * counts.per_km2 * cell_areas(data, relative=False, keyword=counts.name)
    space = space_dims(data, sizes, *_positions(data))
    return sizes.set_dims({dim: data.sizes[dim] for dim in space})


def check_one_for_each_cell(array: xr.DataArray, data: xr.DataArray, name: str) -> None:
    """Refuse counts that would be repeated along a dimension, or added up along another."""
    cells = space_dims(data, *_positions(data))
    if cells and set(array.dims) != set(cells):
        raise InputError(
            f"{name} must have one value for each cell along {listing(cells)}, but has the "
            f"dimensions {listing(array.dims)}. Select one map with .sel()."
        )


def _positions(data: xr.DataArray) -> tuple[xr.Variable, ...]:
    return find_positions(data) or (true_positions(data, "") if projection_of(data) else ())


def _with_positions(lat: xr.Variable, lon: xr.Variable) -> xr.DataArray:
    return xr.DataArray(lat.values, {"lat": lat, "lon": lon}, lat.dims)

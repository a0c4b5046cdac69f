"""Cutting a dataset down to a box of longitudes and latitudes, or to polygons."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xcompound.grid import cf
from xcompound.grid.coordinates import (
    axis_of,
    find_coordinate,
    find_positions,
    positions,
)
from xcompound.grid.geometry import western_edge
from xcompound.grid.overlap import no_cell, overlaps
from xcompound.grid.polygons import Region, box_width, is_box, parse_box, read_polygons
from xcompound.grid.rings import HALF_TURN
from xcompound.kernels import Array
from xcompound.warning import warn

SEAM = "seam"  # the topic of the warning
_SLACK = 2e-5  # degrees; the rounding error of a coordinate that was once stored as float32
_RANGES = ("valid_min", "valid_max", "valid_range", "actual_range")


def parse_region(region: Region) -> list[float] | str:
    """Return a region as a store can record it: a box's edges, or well-known text in degrees."""
    if is_box(region):
        return parse_box(region)
    shapes = read_polygons(region).shapes
    import shapely

    # Without long edges, the text cannot be read as going the other way round the globe.
    outline = shapely.union_all(shapes).segmentize(HALF_TURN)
    return str(shapely.to_wkt(outline, rounding_precision=9))


def select_region(dataset: xr.Dataset, region: Region, *, recenter: bool = False) -> xr.Dataset:
    """Keep the rows, columns or stations with a cell in the region. Longitudes wrap around.

    A box holds the cells whose centres lie in it. Polygons hold those that they touch, and all
    others become missing. With `recenter`, longitudes count on from the region's western edge,
    and a region that straddles the grid's seam (0° or 180°) is put in one piece.
    """
    if not is_box(region):
        return _select_polygons(dataset, region, recenter)
    west, south, east, north = box = parse_box(region)
    lat, lon = positions(dataset, ", which region= needs")
    width = box_width(west, east)
    inside = (lat >= south - _SLACK) & (lat <= north + _SLACK)
    inside = inside & ((lon - west + _SLACK) % 360 <= width + 2 * _SLACK)
    if not inside.any():
        raise no_cell(tuple(box), lat, lon)
    kept = math.prod(places.size for places in _kept(inside).values())
    if outside := kept - int(inside.sum()):
        warn(
            f"The grid's rows and columns do not follow the box, so {outside:,} of the {kept:,} "
            "cells that are kept lie outside it. To leave those missing, give region= as a "
            "polygon, such as shapely.box(west, south, east, north)."
        )
    return _cut(dataset, inside, lon, west, width, recenter)


def _select_polygons(dataset: xr.Dataset, region: Region, recenter: bool) -> xr.Dataset:
    coverage = overlaps(dataset, read_polygons(region))
    touched = coverage.touched()
    inside = xr.Variable(list(coverage.sizes), touched)
    masked = {
        name: array.copy(deep=False, data=array.variable.where(inside).data)
        for name, array in dataset.items()
        if set(inside.dims) < set(array.dims) and array.dtype.kind in "fiu"
        if not axis_of(name, array.attrs)
    }
    dataset = dataset.assign(masked)
    if not (lat_lon := find_positions(dataset)):  # a projected grid has no seam
        return dataset.isel({dim: _indexer(places) for dim, places in _kept(inside).items()})
    _, lon = lat_lon
    touched_lon = lon.set_dims(coverage.sizes).values[touched] % 360
    west = western_edge(touched_lon)
    width = np.max((touched_lon - west) % 360)
    return _cut(dataset, inside, lon, (west + 180) % 360 - 180, width, recenter)


def _kept(inside: xr.Variable) -> dict[Hashable, Array]:
    """Return the positions along each dimension that have a cell inside the region."""
    return {
        dim: np.flatnonzero(inside.any([other for other in inside.dims if other != dim]).values)
        for dim in inside.dims
    }


def _cut(
    dataset: xr.Dataset,
    inside: xr.Variable,
    lon: xr.Variable,
    west: float,
    width: float,
    recenter: bool,
) -> xr.Dataset:
    """Keep the rows and columns of the cells `inside`, whose longitudes begin at `west`."""
    kept = _kept(inside)
    # `turns` is the multiple of 360° that brings each longitude nearest to the region's middle.
    # An edge would not do, since a curvilinear grid keeps cells beyond both edges.
    middle = west + width / 2 - (360 if west + width > 360 else 0)
    turns = -360 * ((lon - middle + 180 + _SLACK) // 360).fillna(0)
    for dim in lon.dims if inside.ndim > 1 else ():  # stations have no order
        places = kept[dim]
        if lon.ndim == 1:
            labels = lon.values[places]
            ordered, first = np.unique(labels + turns.values[places], return_index=True)
            widest_step = np.abs(np.diff(labels)).max(initial=0)
            split = widest_step > 1.5 * np.diff(ordered).max(initial=0)
            order = first if split or np.ptp(turns.values[places]) else np.arange(places.size)
        else:  # a curvilinear grid is split if both of its ends are kept, but not all between
            split = np.ptp(places) + 1 == lon.sizes[dim] > places.size
            order = np.roll(np.arange(places.size), -1 - np.diff(places, append=0).argmax())
            order = order if split else np.sort(order)
        if recenter:
            kept[dim] = places[order]
        elif split:
            warn(
                "The region crosses the seam of the grid, so its two parts lie in the wrong "
                f"order along {dim!r}, and maps and GIS tools will misplace them. "
                "recenter=True (--recenter) makes one raster of them, with other longitudes.",
                SEAM,
            )
    dataset = _turned(dataset, turns) if recenter else dataset
    return dataset.isel({dim: _indexer(places) for dim, places in kept.items()})


def _turned(dataset: xr.Dataset, turns: xr.Variable) -> xr.Dataset:
    """Add whole turns to the longitudes and their bounds."""
    longitude = find_coordinate(dataset, "longitude")
    for name in {longitude, cf.bounds(dataset).get(longitude)} & dataset.variables.keys():
        old = dataset.variables[name].to_base_variable()
        values = (old + turns).data.astype(np.result_type(old.dtype, np.int16))
        attrs = {key: value for key, value in old.attrs.items() if key not in _RANGES}
        encoding = {"bounds": old.encoding["bounds"]} if "bounds" in old.encoding else None
        assign = dataset.assign_coords if name in dataset.coords else dataset.assign
        dataset = assign({name: xr.Variable(old.dims, values, attrs, encoding)})
    return dataset


def _indexer(places: Array) -> slice | Array:
    return slice(places[0], places[-1] + 1) if (np.diff(places) == 1).all() else places

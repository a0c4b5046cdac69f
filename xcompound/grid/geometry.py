"""Where cells lie on the sphere, and how large they are."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.grid import cf
from xcompound.grid.coordinates import positions
from xcompound.grid.lengths import square_kilometres_in
from xcompound.kernels import Array

EARTH_RADIUS = 6371.0088  # km, the mean radius of WGS 84


class Axis(NamedTuple):
    """Latitudes or longitudes of a grid, in the data's order.

    `place` counts along the axis, and skips a number where rows or columns were left out.
    `width` is NaN for a lone value. An axis `wraps` if it goes round the globe.
    """

    place: Array
    width: Array
    wraps: bool


def read_axis(degrees: Array, *, circular: bool) -> Axis:
    """Work out the order and widths of cells from their centres."""
    centres = np.asarray(degrees, float)
    if centres.size == 1:
        return Axis(np.zeros(1, int), np.full(1, np.nan), False)
    if circular:
        centres = (centres % 360 - western_edge(centres)) % 360
    order = np.argsort(centres)
    gaps = np.diff(centres[order])
    if not gaps.min() > 0:
        raise InputError("A latitude or longitude is missing or occurs twice in the grid. Drop it.")
    multiples = np.round(gaps / gaps.min())
    spacing = gaps.sum() / multiples.sum()
    if np.allclose(gaps, multiples * spacing, rtol=0, atol=0.002 * spacing):
        # The axis is regular, though rows or columns may have been left out.
        place = np.cumsum([0, *np.minimum(multiples, 2)])
        width = np.full(centres.size, spacing)
    else:
        place = np.arange(centres.size)
        width = np.gradient(centres[order])
    wraps = circular and 360 - np.ptp(centres) < 1.5 * width[0]
    rank = np.argsort(order)
    return Axis(place.astype(int)[rank], width[rank], bool(wraps))


def western_edge(lon: Array) -> float:
    """Return the longitude, from 0 to 360, that follows the widest gap around the globe."""
    ring = np.unique(lon % 360)
    return ring[np.argmax(np.diff(ring, prepend=ring[-1] - 360))]


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Return points on the unit sphere, with x, y and z along a last axis."""
    north, east = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def distance(first: Array, second: Array) -> Array:
    """Return great-circle distances in km between unit vectors."""
    chord = np.linalg.norm(first - second, axis=-1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def declared_areas(data: xr.DataArray) -> xr.Variable | None:
    """Return the areas in km² that the data carry as a coordinate, or None (CF, section 7.2)."""
    names = [name for name in cf.cell_areas(data) if name in data.coords and data[name].ndim]
    if not names:
        return None
    areas = data[names[0]].variable.to_base_variable()
    units = str(areas.attrs.get("units", ""))
    factor = square_kilometres_in(units)
    if len(names) > 1 or factor is None:
        raise InputError(
            f"The data give their cells' areas as {listing(names)}, in {units!r}, but one area in "
            "units such as 'm2' was expected. Pass each cell's size in km² as area=."
        )
    return factor * areas.compute(scheduler="synchronous").astype(float).fillna(0)


def grid_areas(data: xr.DataArray, *, relative: bool) -> xr.Variable | None:
    """Return the areas of cells in km², or None if they are stations.

    Areas that the data declare come first. Areas that are only `relative` can also be had for a
    single row or column.
    """
    if (declared := declared_areas(data)) is not None:
        return declared
    lat, lon = positions(data, ", or pass each cell's size as area=")
    if lat.ndim == 2 or lon.ndim == 2:
        sizes = dict(lat.sizes) | dict(lon.sizes)
        points = unit_vectors(lat.set_dims(sizes).values, lon.set_dims(sizes).values)
        if min(sizes.values()) < 2:
            raise InputError("One row of a curved grid does not show its cells' size. Pass area=.")
        sides = np.gradient(points, axis=(0, 1))
        return xr.Variable(list(sizes), EARTH_RADIUS**2 * np.linalg.norm(np.cross(*sides), axis=-1))
    if is_stations(data, lat, lon):
        return None
    height = cell_widths(lat, circular=False)
    width = cell_widths(lon, circular=True)
    if not relative and (np.isnan(height).any() or np.isnan(width).any()):
        raise InputError("One row or column of a grid does not show its cells' size. Pass area=.")
    south, north = ((lat + side * height.fillna(1e-3) / 2).clip(-90, 90) for side in (-1, 1))
    band = np.sin(np.radians(north)) - np.sin(np.radians(south))
    return EARTH_RADIUS**2 * band * np.radians(width.fillna(1))


def is_stations(data: xr.DataArray | xr.Dataset, lat: xr.Variable, lon: xr.Variable) -> bool:
    """Say whether positions along one dimension, or none, are stations and not a stacked grid."""
    stacked = lat.ndim == 1 and isinstance(data.indexes.get(lat.dims[0]), pd.MultiIndex)
    return lat.dims == lon.dims and not stacked


def cell_widths(degrees: xr.Variable, *, circular: bool) -> xr.Variable:
    """Return the widths of cells in degrees, from their centres. A single cell has NaN."""
    centres, which = np.unique(degrees.values, return_inverse=True)
    width = read_axis(centres, circular=circular).width
    return xr.Variable(degrees.dims, width[which].reshape(degrees.shape))

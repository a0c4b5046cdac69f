"""The total of a raster within each of many shapes. A pixel is split by area, and never sampled.

Shapes are on the equal-area plane of `grid.outlines`, and are brought to the raster's own.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from itertools import pairwise, product
from math import ceil
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_positions
from xcompound.grid.crs import projection_of
from xcompound.grid.outlines import (
    KM2,
    Intervals,
    is_lattice,
    lattice_of,
    meets,
    outlines_of,
    true_positions,
    turns_between,
)
from xcompound.grid.planes import Degrees, Projection
from xcompound.grid.scanning import Runs, Segments, scan, segments_of
from xcompound.kernels import Array

_PIXELS_IN_TILE = 2**20
_PIXELS_KEPT = 48 * 2**20  # two bands of tiles across a global raster of 1 km

# Turns a raster's stored values into numbers, with NaN for nodata.
Decoder: TypeAlias = Callable[[Array], Array]


class Tally(NamedTuple):
    """The `total` in each shape, and its km² that are `on` the raster and that are `known`."""

    total: Array
    on: Array
    known: Array


class TiledRaster:
    """Rows and columns in any CRS, which are read a tile at a time, and only where shapes lie."""

    def __init__(
        self,
        values: xr.Variable,
        axes: tuple[Intervals, Intervals],
        plane: Degrees | Projection,
        decode: Decoder,
        per_km2: float | None,
    ) -> None:
        self._values = values
        self._axes = axes
        self._plane = plane
        self._decode = decode
        self._per_km2 = per_km2
        lengths = _tile_shape(values)
        self._spans = [_spans(axis, length) for axis, length in zip(axes, lengths, strict=True)]
        self._tile = lru_cache(max(_PIXELS_KEPT // (lengths[0] * lengths[1]), 1))(self._read)
        self.footprint = plane.footprint

    def total(self) -> float:
        """Return the sum of all pixels."""
        return sum(np.nansum(self._tile(*tile), dtype=float) for tile in product(*self._spans))

    def tally(self, shapes: Array) -> Tally:
        """Add up the raster within each shape."""
        import shapely

        placed, km2_per_unit = self._plane.place(shapes)
        sums = np.zeros((3, len(shapes)))
        bounds = shapely.bounds(placed).T
        segments = segments_of(placed)
        for shift in self._shifts(bounds):
            moved_bounds = bounds + np.array([[shift], [0], [shift], [0]])
            for tile, part in self._by_tile(segments.moved(shift), moved_bounds):
                y_edges, x_edges = self._edges(*tile)
                runs = scan(part, y_edges, x_edges)
                if runs.row.size:
                    in_runs = _run_sums(self._tile(*tile), runs, y_edges, x_edges)
                    sums += [np.bincount(runs.shape, layer, len(shapes)) for layer in in_runs]
        return Tally(sums[0], *(sums[1:] * km2_per_unit))

    def _shifts(self, bounds: Array) -> list[int]:
        if np.isnan(bounds).all():
            return []
        if isinstance(self._plane, Projection):
            return [0]
        extent = np.nanmin(bounds[0]), np.nanmax(bounds[2])
        return turns_between(extent, self._axes[1].edges[[0, -1]])

    def _by_tile(self, segments: Segments, bounds: Array) -> Iterator[tuple[Any, Segments]]:
        """Yield each tile that shapes reach, with the edges of those shapes."""
        extent = *np.nanmin(bounds[:2], 1), *np.nanmax(bounds[2:], 1)
        for tile in product(*self._spans):
            y_edges, x_edges = self._edges(*tile)
            box = x_edges[0], y_edges[0], x_edges[-1], y_edges[-1]
            if meets(extent, box) and (near := meets(bounds, box)).any():
                kept = near[segments.shape]
                yield tile, Segments(*(field[kept] for field in segments))

    def _edges(self, rows: range, columns: range) -> tuple[Array, Array]:
        y, x = self._axes
        return y.edges[rows.start : rows.stop + 1], x.edges[columns.start : columns.stop + 1]

    def _read(self, rows: range, columns: range) -> Array:
        """Return the counts of a tile, with both axes rising."""
        places = [
            axis.position[span] for axis, span in zip(self._axes, (rows, columns), strict=True)
        ]
        window = self._values[tuple(slice(along.min(), along.max() + 1) for along in places)]
        counts = self._decode(window.compute(scheduler="synchronous").values)
        counts = counts[_indexer(places[0])][:, _indexer(places[1])]
        if self._per_km2 is None:
            return counts
        return counts * self._per_km2 * self._plane.pixel_areas(*self._edges(rows, columns))


class CurvedRaster:
    """Cells with two-dimensional latitudes and longitudes, which are read all at once."""

    def __init__(self, array: xr.DataArray, decode: Decoder, per_km2: float | None) -> None:
        import shapely

        lat, lon = true_positions(array, "")
        values = array.variable.transpose(*(dict(lat.sizes) | dict(lon.sizes)))
        self._cells = outlines_of(array, lat, lon).polygons(np.arange(array.size))
        self._areas = KM2 * shapely.area(self._cells)
        self._counts = decode(values.compute(scheduler="synchronous").values).ravel()
        if per_km2 is not None:
            self._counts = self._counts * per_km2 * self._areas
        self._tree = shapely.STRtree(self._cells)
        self.footprint = shapely.box(*shapely.total_bounds(self._cells))

    def total(self) -> float:
        """Return the sum of all cells."""
        return float(np.nansum(self._counts, dtype=float))

    def tally(self, shapes: Array) -> Tally:
        """Add up the cells within each shape."""
        import shapely

        sums = np.zeros((3, len(shapes)))
        extent = shapely.total_bounds(shapes)[::2]
        for shift in turns_between(extent, self.footprint.bounds[::2]):
            moved = shapely.transform(shapes, np.array([shift, 0]).__add__)
            shape, cell = self._tree.query(moved, "intersects")
            area = KM2 * shapely.area(shapely.intersection(moved[shape], self._cells[cell]))
            counts = self._counts[cell] * area / self._areas[cell]
            layers = np.nan_to_num(counts), area, area * np.isfinite(counts)
            sums += [np.bincount(shape, layer, len(shapes)) for layer in layers]
        return Tally(*sums)


Raster: TypeAlias = TiledRaster | CurvedRaster


def raster_of(array: xr.DataArray, decode: Decoder, per_km2: float | None, name: str) -> Raster:
    """Place a map on the globe. A density has the factor `per_km2`, which gives a count a km²."""
    lat_lon = find_positions(array)
    dims: tuple[Hashable, ...]
    plane: Degrees | Projection
    if lat_lon and is_lattice(*lat_lon):
        lat, lon = lat_lon
        dims = *lat.dims, *lon.dims
        axes = tuple(lattice_of(lat.values, lon.values))
        plane = Degrees(*axes)
    elif (projection := projection_of(array)) and array.ndim >= 2:
        crs, y, x = projection
        dims = y.name, x.name
        if crs.is_projected:
            axes = Intervals.of(y.values), Intervals.of(x.values)
            plane = Projection(crs, *axes)
        elif crs.is_derived or crs.prime_meridian.longitude:  # rotated, or not from Greenwich
            return CurvedRaster(_one_map(array, dims, name), decode, per_km2)
        else:
            axes = tuple(lattice_of(y.values, x.values))
            plane = Degrees(*axes)
    elif lat_lon and lat_lon[0].ndim == 2:
        return CurvedRaster(_one_map(array, lat_lon[0].dims, name), decode, per_km2)
    else:
        raise InputError(
            f"{name} is on another grid than the data, and its coordinates "
            f"{listing(array.coords)} do not say where its cells lie. Give it latitudes and "
            "longitudes along two dimensions, or y and x with a CRS, as .rio.write_crs() does."
        )
    values = _one_map(array, dims, name).variable.transpose(*dims)
    return TiledRaster(values, (axes[0], axes[1]), plane, decode, per_km2)


def _one_map(array: xr.DataArray, dims: tuple[Hashable, ...], name: str) -> xr.DataArray:
    others = [dim for dim in array.dims if dim not in dims]
    if any(array.sizes[dim] != 1 for dim in others):
        raise InputError(
            f"{name} must be one map, but has several along {listing(others)}. Select one with "
            ".sel(), or add them up with .sum()."
        )
    if min(array.sizes[dim] for dim in dims) < 2:
        raise InputError(f"One row or column of {name} does not show its cells' size. Give more.")
    return array.squeeze(others, drop=True)


def _tile_shape(values: xr.Variable) -> tuple[int, int]:
    """Return the rows and columns of a tile, which is made of whole chunks of the source."""
    stored = values.encoding.get("preferred_chunks", {})
    height, width = (stored.get(dim, 1) for dim in values.dims)
    if values.chunks:
        height, width = map(max, values.chunks)
    elif height * width > _PIXELS_KEPT:
        height = 1
    side = max(2 * _PIXELS_IN_TILE**0.5, _PIXELS_IN_TILE / values.shape[0])
    width = min(width * ceil(side / width), values.shape[1])
    return height * max(_PIXELS_IN_TILE // (height * width), 1), width


def _spans(axis: Intervals, length: int) -> list[range]:
    """Cut an axis where its stored positions pass a multiple of `length`, and leave out gaps."""
    cuts = [0, *(1 + np.flatnonzero(np.diff(axis.position // length))), axis.position.size]
    return [range(start, stop) for start, stop in pairwise(cuts) if axis.position[start] >= 0]


def _indexer(places: Array) -> slice | Array:
    """Return what puts a window's rows or columns in rising order, without a copy if possible."""
    steps = np.unique(np.diff(places)).tolist()
    return slice(None, None, steps[0]) if steps in ([1], [-1]) else places - places.min()


def _run_sums(counts: Array, runs: Runs, y_edges: Array, x_edges: Array) -> list[Array]:
    """Return what each run covers: the count, the area, and the area that has a count."""
    top = runs.row.min()
    left = runs.start.min()
    right = runs.stop.max()
    counts = counts[top : runs.row.max() + 1, left:right]
    known = np.isfinite(counts)

    def within(values: Array) -> Array:
        if not values.any():
            return np.zeros(runs.row.size)
        before = np.zeros((values.shape[0], values.shape[1] + 1))
        np.cumsum(values, 1, float, before[:, 1:])
        return before[runs.row - top, runs.stop - left] - before[runs.row - top, runs.start - left]

    height = runs.fraction * np.diff(y_edges)[runs.row]
    return [
        runs.fraction * within(np.where(known, counts, 0)),
        height * (x_edges[runs.stop] - x_edges[runs.start]),
        height * within(known * np.diff(x_edges)[left:right]),
    ]

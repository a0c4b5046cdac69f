"""The outlines of a grid's cells, on the equal-area plane of longitude and sine of latitude."""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.grid.coordinates import find_positions, positions
from xcompound.grid.crs import projection_of
from xcompound.grid.geometry import (
    EARTH_RADIUS,
    cell_widths,
    is_stations,
    read_axis,
    unit_vectors,
)
from xcompound.grid.scanning import scan, segments_of, spread
from xcompound.kernels import Array

KM2 = EARTH_RADIUS**2 * np.pi / 180  # of a degree of longitude times a unit of sine of latitude
_FEW_CELLS = 16
_FEW_CORNERS = 100


class Intervals(NamedTuple):
    """An axis as rising `edges`, and the data's position between each two, or -1 in a gap."""

    edges: Array
    position: Array

    @classmethod
    def of(cls, centres: Array, *, circular: bool = False, lone: float = np.nan) -> "Intervals":
        """Put edges halfway between neighbours. A single centre has the width `lone`."""
        centres = np.asarray(centres, float)
        if centres.size == 1:
            return cls(centres + np.array([-0.5, 0.5]) * lone, np.zeros(1, int))
        axis = read_axis(centres, circular=circular)
        centres = centres % 360 if circular and np.ptp(centres) > 360 else centres
        order = np.argsort(centres)
        centres = centres[order]
        place = axis.place[order]
        low = centres - axis.width[order] / 2
        high = centres + axis.width[order] / 2
        steps = np.roll(place, -1) - place
        adjoins = (steps == 1) | (axis.wraps & (steps == -place.max()))
        halfway = (centres + np.append(centres[1:], centres[0] + 360)) / 2
        high = np.where(adjoins, halfway, high)
        low = np.where(np.roll(adjoins, 1), np.append(high[-1] - 360, high[:-1]), low)
        after_gap = 1 + np.flatnonzero(~adjoins[:-1])
        edges = np.insert(np.append(low, high[-1]), after_gap, high[after_gap - 1])
        return cls(edges, np.insert(order, after_gap, -1))

    def bounds(self, positions: Array) -> tuple[Array, Array]:
        """Return the lower and the upper edge at some of the data's positions."""
        interval = np.argsort(self.position)[np.count_nonzero(self.position < 0) :][positions]
        return self.edges[interval], self.edges[interval + 1]


class Lattice(NamedTuple):
    """Cells between parallels and meridians, numbered row by row."""

    rows: Intervals
    columns: Intervals

    @property
    def are_points(self) -> bool:
        """Whether the cells have no area."""
        return False

    @property
    def width(self) -> int:
        """The number of cells in a row."""
        return int(self.columns.position.max()) + 1

    def polygons(self, cells: Array) -> Array:
        """Return some cells as shapely polygons."""
        import shapely

        row, column = np.divmod(cells, self.width)
        south, north = self.rows.bounds(row)
        west, east = self.columns.bounds(column)
        return shapely.box(west, south, east, north)

    def covered(self, shape: Any) -> tuple[Array, Array, Array]:
        """Return the cells that a shape touches, the fraction of each in it, and that in km²."""
        segments = segments_of(np.array([shape]))
        west, _, east, _ = shape.bounds
        shifts = turns_between((west, east), self.columns.edges[[0, -1]]) or [0]
        parts = [self._covered(segments.moved(shift)) for shift in shifts]
        return parts[0] if len(parts) == 1 else _joined(parts)

    def _covered(self, segments: Any) -> tuple[Array, Array, Array]:
        runs = scan(segments, self.rows.edges, self.columns.edges)
        run, interval = spread(runs.start, runs.stop)
        row = self.rows.position[runs.row][run]
        column = self.columns.position[interval]
        strip = KM2 * runs.fraction * np.diff(self.rows.edges)[runs.row]
        area = strip[run] * np.diff(self.columns.edges)[interval]
        cells = row * self.width + column
        kept = (row >= 0) & (column >= 0)
        return cells[kept], runs.fraction[run][kept], area[kept]


class Corners:
    """The corners of any cells, as (cell, corner). A station has only its centre."""

    def __init__(self, x: Array, y: Array) -> None:
        self._x = x
        self._y = y
        self._bounds = x.min(1), y.min(1), x.max(1), y.max(1)
        self.are_points = x.shape[1] == 1

    def polygons(self, cells: Array) -> Array:
        """Return some cells as shapely polygons."""
        import shapely

        corners = np.stack([self._x[cells], self._y[cells]], -1)
        return shapely.convex_hull(shapely.polygons(corners))

    def covered(self, shape: Any) -> tuple[Array, Array, Array]:
        """Return the cells that a shape touches, the fraction of each in it, and that in km².

        A station has an area of 1.
        """
        from shapely.affinity import translate

        west, _, east, _ = shape.bounds
        extent = np.nanmin(self._bounds[0]), np.nanmax(self._bounds[2])
        shifts = turns_between((west, east), extent) or [0]
        return _joined([self._covered(translate(shape, shift)) for shift in shifts])

    def _covered(self, shape: Any) -> tuple[Array, Array, Array]:
        import shapely

        cells = np.flatnonzero(meets(self._bounds, shape.bounds))
        if self.are_points:
            cells = cells[shapely.intersects_xy(shape, self._x[cells, 0], self._y[cells, 0])]
            return cells, np.ones(cells.size), np.ones(cells.size)
        polygons = self.polygons(cells)
        area = shapely.area(clipped(shape, polygons))
        kept = area > 0
        return cells[kept], area[kept] / shapely.area(polygons[kept]), KM2 * area[kept]


Outlines: TypeAlias = Lattice | Corners


def true_positions(data: xr.DataArray | xr.Dataset, advice: str) -> tuple[xr.Variable, xr.Variable]:
    """Return the cells' latitudes and longitudes: their own, or those of projected axes."""
    if find_positions(data) or not (projection := projection_of(data)):
        return positions(data, advice)
    import pyproj

    crs, y, x = projection
    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(x.values, y.values))
    return xr.Variable((y.name, x.name), lat), xr.Variable((y.name, x.name), lon)


def outlines_of(data: xr.DataArray | xr.Dataset, lat: xr.Variable, lon: xr.Variable) -> Outlines:
    """Return the outlines of cells that are numbered along the dimensions of `lat`, then `lon`."""
    sizes: dict[Hashable, int] = dict(lat.sizes) | dict(lon.sizes)
    if is_lattice(lat, lon):
        return lattice_of(lat.values, lon.values)

    def flat(variable: xr.Variable) -> Array:
        return np.asarray(variable.set_dims(sizes).values).reshape(-1, 1)

    y = flat(lat)
    x = flat(lon)
    if max(lat.ndim, lon.ndim) == 2 and min(sizes.values()) > 1:
        shape = tuple(sizes.values())
        y, x = _curved_corners(y.reshape(shape), x.reshape(shape))
    elif max(lat.ndim, lon.ndim) < 2 and not is_stations(data, lat, lon):
        height = flat(cell_widths(lat, circular=False))
        width = flat(cell_widths(lon, circular=True))
        # A lone row or column is taken to have square cells.
        height = np.where(np.isnan(height), width, height)
        width = np.where(np.isnan(width), height, width)
        if np.isfinite(height).all():
            y = (y + height * [-0.5, -0.5, 0.5, 0.5]).clip(-90, 90)
            x = x + width * [-0.5, 0.5, 0.5, -0.5]
    return Corners(x, np.sin(np.radians(y)))


def is_lattice(lat: xr.Variable, lon: xr.Variable) -> bool:
    """Say whether latitude and longitude are the two axes of a grid of several cells."""
    are_axes = lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and lat.size * lon.size > 1
    return are_axes and all(np.unique(axis.values).size == axis.size for axis in (lat, lon))


def lattice_of(lat: Array, lon: Array) -> Lattice:
    """Return the cells around latitudes and longitudes. A lone row or column has square ones."""
    rows = Intervals.of(lat, lone=read_axis(lon, circular=True).width[0])
    columns = Intervals.of(lon, circular=True, lone=read_axis(lat, circular=False).width[0])
    return Lattice(rows._replace(edges=np.sin(np.radians(rows.edges.clip(-90, 90)))), columns)


def turns_between(moving: Any, fixed: Any) -> list[int]:
    """Return each multiple of 360° that makes one span of longitudes meet another."""
    least = np.ceil((fixed[0] - moving[1]) / 360)
    most = np.floor((fixed[1] - moving[0]) / 360)
    return [360 * turn for turn in range(int(least), int(most) + 1)]


def meets(boxes: Any, box: Any) -> Array:
    """Say which boxes meet another. Both are given as west, south, east and north."""
    return (boxes[0] <= box[2]) & (boxes[2] >= box[0]) & (boxes[1] <= box[3]) & (boxes[3] >= box[1])


def clipped(shape: Any, cells: Array) -> Array:
    """Return the part of a shape in each of some polygons.

    For speed, a shape with many corners is clipped to each half of the cells in turn, recursively.
    """
    import shapely

    if cells.size > _FEW_CELLS and shapely.get_num_coordinates(shape) > _FEW_CORNERS:
        bounds = shapely.bounds(cells)
        longer = np.argmax(np.ptp(bounds[:, :2], axis=0) * [np.pi / 180, 1])
        parts = np.empty(cells.size, object)
        for half in np.array_split(np.argsort(bounds[:, longer]), 2):
            nearby = shape.intersection(shapely.box(*shapely.total_bounds(cells[half])))
            parts[half] = clipped(nearby, cells[half])
        return parts
    shapely.prepare(shape)
    within = shapely.contains(shape, cells)
    parts = np.where(within, cells, shapely.Polygon())
    edge = ~within & shapely.intersects(shape, cells)
    parts[edge] = shapely.intersection(shape, cells[edge])
    return parts


def _joined(parts: list[tuple[Array, Array, Array]]) -> tuple[Array, Array, Array]:
    """Add up what a shape covers on each turn of longitudes, to no more than each whole cell."""
    cells, fraction, area = map(np.concatenate, zip(*parts, strict=True))
    cells, which = np.unique(cells, return_inverse=True)
    fraction = np.bincount(which, fraction, cells.size)
    excess = np.maximum(fraction, 1)
    return cells, fraction / excess, np.bincount(which, area, cells.size) / excess


def _curved_corners(lat: Array, lon: Array) -> tuple[Array, Array]:
    """Place each corner amid the four centres around it, which are continued beyond the edges."""
    centres = np.pad(
        unit_vectors(lat, lon), ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd"
    )
    mesh = centres[1:, 1:] + centres[1:, :-1] + centres[:-1, 1:] + centres[:-1, :-1]
    corners = np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], -2)
    x, y, z = np.moveaxis(corners.reshape(-1, 4, 3), -1, 0)
    centre = lon.reshape(-1, 1)
    east = centre + (np.degrees(np.arctan2(y, x)) - centre + 180) % 360 - 180
    return np.degrees(np.arctan2(z, np.hypot(x, y))), east

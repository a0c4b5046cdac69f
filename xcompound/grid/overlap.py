"""The area that each cell of a grid shares with a polygon, and the stations within one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import SettingError
from xcompound.grid.coordinates import find_positions, positions
from xcompound.grid.crs import projection_of
from xcompound.grid.geometry import EARTH_RADIUS, cell_widths, is_stations, unit_vectors
from xcompound.grid.polygons import Polygons, on_equal_areas
from xcompound.kernels import Array

REGION = "region"
_KM2 = EARTH_RADIUS**2 * np.pi / 180  # of a degree of longitude times a unit of sine of latitude
_SLIVER = 1e-4  # of a cell's area: less is what rounding leaves along a shared edge
_FEW_CELLS = 16
_FEW_CORNERS = 100


class Overlap(NamedTuple):
    """The cells that a polygon touches, by flat position, and how much of each it covers.

    `area` is in km², and 1 for a station.
    """

    cells: Array
    fraction: Array
    area: Array


class Overlaps(NamedTuple):
    """An overlap for each polygon, with cells along `sizes`."""

    by_polygon: list[Overlap]
    sizes: dict[Hashable, int]
    polygons: Polygons

    @property
    def coords(self) -> dict[str, Any]:
        """The labels and names of the regions."""
        names = self.polygons.names
        labels = {REGION: (REGION, self.polygons.labels.to_numpy())}
        return labels | ({"region_name": (REGION, names)} if names else {})

    def fractions(self) -> xr.DataArray:
        """Return the fraction of each cell in each region. A lone polygon has no `region`."""
        values = np.zeros((len(self.by_polygon), np.prod([*self.sizes.values()], dtype=int)))
        for row, overlap in zip(values, self.by_polygon, strict=True):
            row[overlap.cells] = overlap.fraction
        dims = [REGION, *self.sizes]
        fractions = xr.DataArray(values.reshape(-1, *self.sizes.values()), self.coords, dims)
        return fractions if self.polygons.listed else fractions.isel({REGION: 0}, drop=True)


class _Outlines(NamedTuple):
    """The corners of each cell, as (cell, corner): longitudes, and sines of latitudes."""

    x: Array
    y: Array

    def near(self, shape: Any) -> Array:
        """Return the cells whose bounds meet those of a shape."""
        west, south, east, north = shape.bounds
        rows = np.flatnonzero((self.y.max(1) >= south) & (self.y.min(1) <= north))
        return rows[(self.x[rows].max(1) >= west) & (self.x[rows].min(1) <= east)]


def overlaps(data: xr.DataArray | xr.Dataset, polygons: Polygons) -> Overlaps:
    """Lay polygons on the data's cells. Refuse them if they all miss."""
    lat, lon = _true_positions(data)
    sizes = dict(lat.sizes) | dict(lon.sizes)
    outlines = _outlines(data, lat, lon, sizes)
    by_polygon = [_overlap(on_equal_areas(shape), outlines) for shape in polygons.shapes]
    if not any(overlap.cells.size for overlap in by_polygon):
        bounds = np.array([shape.bounds for shape in polygons.shapes])
        edges = ", ".join(f"{edge:g}" for edge in (*bounds.min(0)[:2], *bounds.max(0)[2:]))
        raise no_cell(f"({edges})", lat, lon)
    return Overlaps(by_polygon, sizes, polygons)


def no_cell(edges: Any, lat: xr.Variable, lon: xr.Variable) -> SettingError:
    """Return the error for a region that misses the data."""
    return SettingError(
        f"The region {edges} (west, south, east, north) holds no cell. The input has latitudes "
        f"{lat.min().values:g} to {lat.max().values:g} and longitudes {lon.min().values:g} to "
        f"{lon.max().values:g}."
    )


def _true_positions(data: xr.DataArray | xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """Return the cells' latitudes and longitudes: their own, or those of projected axes."""
    if find_positions(data) or not (projection := projection_of(data)):
        return positions(data, ", which region= needs")
    import pyproj

    crs, y, x = projection
    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(x.values, y.values))
    return xr.Variable((y.name, x.name), lat), xr.Variable((y.name, x.name), lon)


def _outlines(data: Any, lat: xr.Variable, lon: xr.Variable, sizes: dict[Any, int]) -> _Outlines:
    """Return the cells' corners. A station, or a cell of unknown size, has only its centre."""

    def flat(variable: xr.Variable) -> Array:
        return np.asarray(variable.set_dims(sizes).values).reshape(-1, 1)

    y, x = flat(lat), flat(lon)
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
    return _Outlines(x, np.sin(np.radians(y)))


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


def _overlap(shape: Any, outlines: _Outlines) -> Overlap:
    """Intersect a shape with the cells, shifted by each multiple of 360° that they may lie at."""
    import shapely
    from shapely.affinity import translate

    nearby: list[Array] = []
    shared_areas: list[Array] = []
    cell_areas: list[Array] = []
    for shifted in (translate(shape, shift) for shift in (-720, -360, 0, 360, 720)):
        near = outlines.near(shifted)
        corners = np.stack([outlines.x[near], outlines.y[near]], -1)
        if corners.shape[1] == 1:
            cell_areas.append(np.ones(near.size))
            shared_areas.append(shapely.intersects_xy(shifted, corners[:, 0]) * 1.0)
        else:
            polygons = shapely.convex_hull(shapely.polygons(corners))
            cell_areas.append(_KM2 * shapely.area(polygons))
            shared_areas.append(_KM2 * _shared_areas(shifted, polygons))
        nearby.append(near)
    cells, first, which = np.unique(np.concatenate(nearby), return_index=True, return_inverse=True)
    size = np.concatenate(cell_areas)[first]
    area = np.minimum(np.bincount(which, np.concatenate(shared_areas), cells.size), size)
    kept = area > _SLIVER * np.minimum(size, area.max(initial=0))
    return Overlap(cells[kept], area[kept] / size[kept], area[kept])


def _shared_areas(shape: Any, cells: Array) -> Array:
    """Return the area that a shape shares with each cell.

    For speed, a shape with many corners is clipped to each half of the cells in turn, recursively.
    """
    import shapely

    if cells.size > _FEW_CELLS and shapely.get_num_coordinates(shape) > _FEW_CORNERS:
        bounds = shapely.bounds(cells)
        longer = np.argmax(np.ptp(bounds[:, :2], axis=0) * [np.pi / 180, 1])
        areas = np.empty(cells.size)
        for half in np.array_split(np.argsort(bounds[:, longer]), 2):
            part = shape.intersection(shapely.box(*shapely.total_bounds(cells[half])))
            areas[half] = _shared_areas(part, cells[half])
        return areas
    shapely.prepare(shape)
    within = shapely.contains(shape, cells)
    areas = np.where(within, shapely.area(cells), 0.0)
    edge = ~within & shapely.intersects(shape, cells)
    areas[edge] = shapely.area(shapely.intersection(shape, cells[edge]))
    return areas

"""The plane on which a raster's pixels are rectangles, and how shapes are brought onto it.

Shapes come on the equal-area plane of longitude and sine of latitude.
"""

from typing import Any

import numpy as np

from xcompound.errors import InputError
from xcompound.grid.outlines import KM2, Intervals, turns_between
from xcompound.kernels import Array

_FINEST_EDGE = 0.02  # degrees; an edge this short bends by centimetres in a projection
_MARGIN = 0.05  # of a raster's extent in degrees, for where its sides bulge
_SEAM = 1e-8  # degrees that are left out along a projection's seam


class Degrees:
    """The plane of a raster of latitudes and longitudes, which is the shapes' own."""

    def __init__(self, rows: Intervals, columns: Intervals) -> None:
        import shapely

        south, north = rows.edges[[0, -1]]
        west, east = columns.edges[[0, -1]]
        self.footprint = shapely.box(west, south, east, north)

    def place(self, shapes: Array) -> tuple[Array, Array]:
        """Return shapes on this plane, and the km² in a unit of each one's area there."""
        return shapes, np.full(len(shapes), KM2)

    def pixel_areas(self, y_edges: Array, x_edges: Array) -> Array:
        """Return the areas in km² between some edges."""
        return KM2 * np.outer(np.diff(y_edges), np.diff(x_edges))


class Projection:
    """The plane of a projected raster.

    Its `footprint` is a box around the raster that ends at the map's seam. Only what lies in it is
    projected, since a projection may fold distant places onto the raster, or have none for them.
    """

    def __init__(self, crs: Any, rows: Intervals, columns: Intervals) -> None:
        import pyproj
        import shapely

        self._crs = crs
        self._to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        west, south, east, north = self._extent(rows.edges[[0, -1]], columns.edges[[0, -1]])
        south, north = np.sin(np.radians(np.clip([south, north], -90, 90)))
        middle = _central_meridian(crs)
        whole_map = shapely.box(middle - 180 + _SEAM, south, middle + 180 - _SEAM, north)
        turns = turns_between((west, east), whole_map.bounds[::2])
        boxes = [shapely.box(west + turn, south, east + turn, north) for turn in turns]
        self.footprint = shapely.union_all(boxes).intersection(whole_map)

    def place(self, shapes: Array) -> tuple[Array, Array]:
        """Return shapes on this plane, and the km² in a unit of each one's area there."""
        import shapely

        near = self._within_footprint(shapes)
        stretched = shapely.transform(near, lambda points: points * [1, np.degrees(1)])
        placed = shapely.transform(shapely.segmentize(stretched, _FINEST_EDGE), self._projected)
        units = shapely.area(placed)
        return placed, KM2 * shapely.area(near) / np.where(units > 0, units, 1)

    def pixel_areas(self, y_edges: Array, x_edges: Array) -> Array:
        """Return the areas in km² between some edges, or NaN for those that are off the globe."""
        import pyproj

        centres = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (x_edges, y_edges)))
        scale = (
            pyproj.Proj(self._crs).get_factors(*self._to_degrees.transform(*centres)).areal_scale
        )
        km = self._crs.axis_info[0].unit_conversion_factor / 1000
        on_map = km**2 * np.outer(np.diff(y_edges), np.diff(x_edges))
        return on_map / np.where(np.isfinite(scale), scale, np.nan)

    def _extent(self, y_ends: Array, x_ends: Array) -> tuple[float, float, float, float]:
        """Return a box in degrees that holds the raster: the globe, if a corner is not on it."""
        corners = np.meshgrid(x_ends, y_ends)
        back = self._to_degrees.transform(
            *self._to_degrees.transform(*corners), direction="INVERSE"
        )
        if not np.allclose(back, corners, rtol=0, atol=1e-3 * np.ptp(x_ends)):
            return -180, -90, 180, 90
        west, south, east, north = self._to_degrees.transform_bounds(
            x_ends[0], y_ends[0], x_ends[1], y_ends[1], densify_pts=100
        )
        # A raster as wide as the map, or a little wider, ends at the longitude where it begins.
        x = np.linspace(x_ends[0], x_ends[1], 100)
        lon, _ = self._to_degrees.transform(x, np.full_like(x, y_ends.mean()))
        width = max(east - west + 360 * (east < west), np.ptp(np.unwrap(lon, period=360)))
        across = _MARGIN * width
        along = _MARGIN * (north - south)
        return west - across, south - along, west + width + across, north + along

    def _within_footprint(self, shapes: Array) -> Array:
        """Return the part of each shape in the footprint, from whichever turn of longitudes."""
        import shapely

        shapely.prepare(self.footprint)
        extent = shapely.total_bounds(shapes)[::2]
        turns = turns_between(extent, self.footprint.bounds[::2]) or [0]
        parts = np.full((len(shapes), len(turns)), None)
        for column, turn in zip(parts.T, turns, strict=True):
            moved = shapely.transform(shapes, np.array([turn, 0]).__add__)
            within = shapely.contains(self.footprint, moved)
            edge = ~within & shapely.intersects(self.footprint, moved)
            column[within] = moved[within]
            column[edge] = shapely.intersection(moved[edge], self.footprint)
        return shapely.geometrycollections(parts)

    def _projected(self, points: Array) -> Array:
        lat = np.degrees(np.arcsin(np.radians(points[:, 1]).clip(-1, 1)))
        placed = np.stack(self._to_degrees.transform(points[:, 0], lat, direction="INVERSE"), -1)
        if not np.isfinite(placed).all():
            raise InputError(
                f"Some cells lie where the raster's CRS, {self._crs.name}, has no coordinates. "
                "Give a region= within the raster, or bring the raster to latitudes and longitudes "
                "with gdalwarp -r sum."
            )
        return placed


def _central_meridian(crs: Any) -> float:
    operation = (crs.source_crs if crs.is_bound else crs).coordinate_operation
    longitudes = (
        np.degrees(parameter.value * parameter.unit_conversion_factor)
        for parameter in (operation.params if operation else ())
        if "longitude" in parameter.name.lower() or parameter.name == "lon_0"
    )
    return float(next(longitudes, 0))

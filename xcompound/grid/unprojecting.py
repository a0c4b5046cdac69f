"""Polygons of any CRS as areas in longitude and latitude."""

from typing import Any

import numpy as np

from xcompound.errors import SettingError
from xcompound.grid import rings
from xcompound.kernels import Array

_EDGES_A_SIDE = 200  # into which a ring's extent is cut, so that its edges bend


def unprojected(polygons: list[Any], crs: Any) -> list[Any]:
    """Return each polygon's area in degrees. Its edges are straight in its own CRS."""
    import pyproj
    import shapely

    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    return [
        rings.with_holes(*(_area_within(ring, to_degrees) for ring in shapely.get_rings(polygon)))
        for polygon in polygons
        if polygon.length
    ]


def _area_within(ring: Any, to_degrees: Any) -> Any:
    """Return the area within a ring, which may cross the map's seam or go round a pole."""
    import shapely

    west, south, east, north = ring.bounds
    points = shapely.get_coordinates(
        ring.segmentize(max(east - west, north - south, 1e-9) / _EDGES_A_SIDE)
    )
    lon, lat = to_degrees.transform(*points.T)
    if not np.isfinite(lon + lat).all():
        raise SettingError("The region lies outside its own CRS. Check its crs.")
    lon = np.unwrap(lon, period=360)
    pole = _pole_within(ring, to_degrees)
    is_corner = np.isin(points @ [1, 1j], shapely.get_coordinates(ring) @ [1, 1j])
    if pole is None and (joined := _across_the_seam(ring, lon[is_corner], lat[is_corner])):
        return rings.area_within(*joined)
    return rings.area_within(lon, lat, pole)


def _across_the_seam(ring: Any, lon: Array, lat: Array) -> tuple[Array, Array] | None:
    """Return a ring's corners in degrees, if its edges jump from one side of the map to the other.

    Projecting a polygon that lies across the map's seam leaves such edges.
    """
    import shapely

    if abs(lon[-1] - lon[0]) > rings.HALF_TURN:
        return None
    corners = shapely.LinearRing(np.stack([lon, lat], -1))
    if not rings.has_long_edge(corners):
        return None
    # A box on a map with curved meridians is no rectangle in degrees, but is still meant as drawn.
    if rings.is_rectangle(ring) and ring.is_ccw and not rings.is_rectangle(corners):
        return None
    continued_lon, continued_lat = rings.without_jumps(corners)
    as_drawn = np.isin(continued_lon, lon).all()
    return None if as_drawn else (continued_lon, continued_lat)


def _pole_within(ring: Any, to_degrees: Any) -> float | None:
    """Return the latitude of a pole that lies within a ring."""
    import shapely

    for pole in (90, -90):
        place = to_degrees.transform(0, pole, direction="INVERSE")
        if shapely.contains_xy(shapely.Polygon(ring), *place):
            return pole
    return None

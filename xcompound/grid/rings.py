"""Areas within rings of longitudes and latitudes, which may cross 180° or go round a pole."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from xcompound.kernels import Array
from xcompound.warning import warn

HALF_TURN = 180
_ROUNDING = 1e-6  # degrees
_JUMP = 270  # degrees of longitude, from which an edge is more likely a jump than drawn so long


def polygons_in(shape: Any) -> list[Any]:
    """Return the polygons of a shape, at any depth of collections, without points and lines."""
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in polygons_in(part)]
    return [shape] if shape.geom_type == "Polygon" and not shape.is_empty else []


def has_long_edge(ring: Any) -> bool:
    """Say whether an edge spans more than half of all longitudes."""
    return bool((np.abs(np.diff(ring.xy[0])) > HALF_TURN + _ROUNDING).any())


def is_rectangle(ring: Any) -> bool:
    """Say whether a ring is its own bounding box."""
    import shapely

    return bool(np.isclose(shapely.Polygon(ring).area, ring.envelope.area, rtol=1e-6, atol=0))


def without_jumps(ring: Any) -> tuple[Array, Array]:
    """Return a ring's longitudes, continued past the seam where edges jump it, and its latitudes.

    An edge of a whole turn that meets an edge along the seam is no jump: it bounds a band round
    the globe, or Antarctica as atlases draw it.
    """
    import shapely

    lon, lat = shapely.get_coordinates(shapely.remove_repeated_points(ring)).T
    steps = np.diff(lon)
    meridional = np.abs(steps) < _ROUNDING
    whole_turn = np.abs(steps) > 360 - _ROUNDING
    bounds_band = whole_turn & (np.roll(meridional, 1) | np.roll(meridional, -1))
    long_edges = (np.abs(steps) > HALF_TURN + _ROUNDING) & ~bounds_band
    if not long_edges.any() or not _are_jumps(ring, np.abs(steps[long_edges]).min()):
        return lon, lat
    turns = np.where(long_edges, np.round(steps / 360), 0)
    return lon - 360 * np.cumsum([0, *turns]), lat


def _are_jumps(ring: Any, span: float) -> bool:
    """Say whether a ring's long edges go the short way round. The least spans `span` degrees.

    A rectangle looks the same both ways, so the order of its corners decides, with a warning:
    shapely's box(west, south, east, north) is clockwise only if west is greater than east.
    """
    if not ring.is_simple:  # as drawn, it would cross itself
        return True
    if span >= _JUMP and not is_rectangle(ring):
        return True
    if span < _JUMP and ring.is_ccw:
        return False
    jumps = bool(span >= _JUMP and not ring.is_ccw)
    warn(
        f"An edge of the region spans {span:g}° of longitude, so it may go either way round the "
        f"globe. It is taken to cover {360 - span if jumps else span:g}°. To say which, give a "
        "box as (west, south, east, north), or add corners so that no edge spans over 180°."
    )
    return jumps


def area_within(lon: Array, lat: Array, pole: float | None = None) -> Any:
    """Return the area within a ring whose longitudes do not jump.

    A ring that ends a turn from its start goes round the `pole` (90 or -90), by default the nearer.
    """
    import shapely

    if abs(lon[-1] - lon[0]) > HALF_TURN:
        pole = pole or np.copysign(90, np.trapezoid(lat, lon) / (lon[-1] - lon[0]))
        # From the corner nearest the pole, the way there crosses no edge.
        start = np.argmax(lat[:-1] * pole)
        lon = np.concatenate([lon[start:-1], lon[: start + 1] + lon[-1] - lon[0]])
        lat = np.concatenate([lat[start:-1], lat[: start + 1]])
        lon = np.append(lon, lon[[-1, 0]])
        lat = np.append(lat, [pole, pole])
    drawn = shapely.Polygon(np.stack([lon, lat], -1))
    return shapely.MultiPolygon(polygons_in(shapely.make_valid(drawn)))


def with_holes(outer: Any, *holes: Any) -> Any:
    """Cut holes out of an area, on whichever turn of longitudes they lie."""
    import shapely

    return outer.difference(shapely.union_all([*map(_on_every_turn, holes)])) if holes else outer


def united(parts: Iterable[Any]) -> Any:
    """Join areas so that each place counts once, and parts on both sides of the seam adjoin."""
    import shapely
    from shapely.affinity import translate

    shape = shapely.MultiPolygon([polygon for part in parts for polygon in polygons_in(part)])
    shape = shape if shape.is_valid else shapely.union_all(shape.geoms)
    west, _, east, _ = shape.bounds
    if shape.is_empty or east - west <= HALF_TURN:
        return shape
    globe = shapely.box(-HALF_TURN, -90, HALF_TURN, 90)
    polygons = polygons_in(_on_every_turn(shape).intersection(globe))
    polygons.sort(key=lambda polygon: polygon.bounds[0])
    wests, _, easts, _ = shapely.bounds(polygons).T
    reached = np.maximum.accumulate(easts)
    gaps = wests - [reached[-1] - 360, *reached[:-1]]
    first = np.argmax(gaps)
    moved = [translate(polygon, 360) for polygon in polygons[:first]]
    return shapely.union_all([*polygons[first:], *moved])


def _on_every_turn(shape: Any) -> Any:
    """Return a shape together with its copies whole turns to the west and to the east."""
    import shapely
    from shapely.affinity import translate

    return shapely.union_all([translate(shape, turn) for turn in (-720, -360, 0, 360, 720)])

"""A box, polygon, GeoDataFrame or vector file as polygons in longitude and latitude."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xcompound.errors import SettingError, check_choice, import_extra, listing
from xcompound.grid import rings
from xcompound.grid.unprojecting import unprojected
from xcompound.kernels import Array

# A box, a shapely polygon, a GeoDataFrame or a path. Their libraries are optional.
Region: TypeAlias = Any

_FINEST_EDGE = 0.1  # degrees
_WELL_KNOWN_TEXT = re.compile(r"(?i)\s*(multi)?polygon\s*\(")
_KINDS = "a box (west, south, east, north), a polygon, a GeoDataFrame or a vector file"


class Polygons(NamedTuple):
    """Shapely polygons in degrees, with their labels and any names that they go by.

    They are `listed` if they came in a table or a file, and not as one box or polygon.
    """

    shapes: list[Any]
    labels: pd.Index
    listed: bool = False
    names: list[str] | None = None


def is_box(region: Region) -> bool:
    """Say whether a region is meant as a box and not as polygons. It may be an invalid box."""
    spatial = hasattr(region, "to_geodataframe") or hasattr(type(region), "__geo_interface__")
    if spatial or isinstance(region, str | os.PathLike | Mapping | Polygons):
        return False
    shapes = region if isinstance(region, list | tuple) else ()
    return not any(hasattr(type(shape), "__geo_interface__") for shape in shapes)


def parse_box(region: Any) -> list[float]:
    """Return west, south, east and north in degrees, or refuse them."""
    try:
        west, south, east, north = map(float, region)
        if -90 <= south <= north <= 90 and np.isfinite(west + east):
            return [west, south, east, north]
    except (TypeError, ValueError):
        pass
    raise SettingError(
        "region must be west, south, east and north in degrees, such as (-10, 35, 30, 60), or a "
        f"polygon, a GeoDataFrame or a vector file, not {region!r:.200}."
    )


def box_width(west: float, east: float) -> float:
    """Return the degrees from a western edge eastwards to an eastern one."""
    return 360 if east - west >= 360 else (east - west) % 360


def read_polygons(region: Region, name_column: str | None = None) -> Polygons:
    """Return a region's polygons, whatever their CRS. One without a CRS is in degrees."""
    if isinstance(region, Polygons):
        return region
    shapely = import_extra("shapely", "geo", "A region")
    if is_box(region):
        west, south, east, north = parse_box(region)
        shape = shapely.box(west, south, west + box_width(west, east), north)
        return Polygons([shape], pd.RangeIndex(1))
    frame, listed = _as_frame(region)
    labels = frame.index
    if isinstance(labels, pd.MultiIndex):
        labels = pd.Index([" ".join(map(str, label)) for label in labels])
    if frame.empty or not labels.is_unique:
        raise SettingError(
            f"The regions must each have a label of their own, but have {listing(labels[:8])}. "
            "Use .reset_index(), or join the parts of each with .dissolve(level=0)."
        )
    shapes = [
        _in_degrees(shape, label, frame.crs)
        for label, shape in zip(labels, frame.geometry, strict=True)
    ]
    column = next((name for name in frame.columns if str(name).lower() == "name"), None)
    if name_column is not None:
        check_choice("name_column", name_column, frame.columns.drop(frame.geometry.name))
        column = name_column
    return Polygons(shapes, labels, listed, None if column is None else [*map(str, frame[column])])


def _as_frame(region: Region) -> tuple[Any, bool]:
    geopandas = import_extra("geopandas", "geo", "A region of polygons")
    if hasattr(region, "to_geodataframe"):  # regionmask's
        region = region.to_geodataframe()
    if isinstance(region, geopandas.GeoDataFrame):
        return region, True
    if isinstance(region, geopandas.GeoSeries | list | tuple):
        return geopandas.GeoDataFrame(geometry=region), True
    try:
        if isinstance(region, str) and _WELL_KNOWN_TEXT.match(region):
            return geopandas.GeoDataFrame(geometry=geopandas.GeoSeries.from_wkt([region])), False
        if isinstance(region, str | os.PathLike):
            path = os.path.expanduser(region)
            parquet = path.lower().endswith(("parquet", ".pq"))
            frame = geopandas.read_parquet(path) if parquet else geopandas.read_file(path)
            return frame.set_geometry(frame.geometry.name), True
        geojson: Any = getattr(region, "__geo_interface__", region)
        if geojson["type"] == "FeatureCollection":
            return geopandas.GeoDataFrame.from_features(geojson), True
        feature = {"geometry": geojson.get("geometry", geojson), "properties": {}}
        return geopandas.GeoDataFrame.from_features([feature]), False
    except Exception as error:  # each format's library has errors of its own
        raise SettingError(f"Cannot read the region {region!r}: {error}. Give {_KINDS}.") from error


def _in_degrees(shape: Any, label: Any, crs: Any) -> Any:
    """Return the area that any part of a shape covers, with edges that cross each other mended."""
    import shapely

    polygons = [] if shape is None else rings.polygons_in(shapely.force_2d(shape))
    if polygons and crs is None:
        _check_degrees(shape)
    if crs is None or crs.equals("OGC:CRS84", ignore_axis_order=True):
        parts = [_across_the_seam(polygon) for polygon in polygons]
    else:
        parts = unprojected(polygons, crs)
    polygons = [polygon for part in parts for polygon in rings.polygons_in(part) if polygon.area]
    if not polygons:
        kind = "empty" if shape is None or shape.is_empty else f"a {shape.geom_type} with no area"
        raise SettingError(
            f"The region {label!r} is {kind}. Drop it, or give it an area, as .buffer() does."
        )
    return rings.united(polygons)


def _check_degrees(shape: Any) -> None:
    west, south, east, north = shape.bounds
    if not (-90 <= south <= north <= 90 and -540 <= west <= east <= 540):
        raise SettingError(
            f"The region has no CRS, and its bounds {shape.bounds} are not longitudes and "
            "latitudes. Put it in a GeoDataFrame with its crs=."
        )


def _across_the_seam(polygon: Any) -> Any:
    """Return the area of a polygon in degrees, whose edges may jump from 180 to -180."""
    import shapely

    outlines = shapely.get_rings(polygon)
    if not any(map(rings.has_long_edge, outlines)):
        return shapely.make_valid(polygon)
    return rings.with_holes(*(rings.area_within(*rings.without_jumps(ring)) for ring in outlines))


def on_equal_areas(shape: Any) -> Any:
    """Project a shape to longitude and sine of latitude, a cylindrical equal-area projection."""
    import shapely

    def bent(points: Array) -> Array:
        return np.stack([points[:, 0], np.sin(np.radians(points[:, 1]))], -1)

    return shapely.make_valid(shapely.transform(shape.segmentize(_FINEST_EDGE), bent))

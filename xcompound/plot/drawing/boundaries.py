"""The polygons of regions on a map: their boundaries, and the values that fill them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.grid.geometry import western_edge
from xcompound.grid.outlines import true_positions
from xcompound.grid.overlap import REGION, overlaps
from xcompound.grid.polygons import Polygons, Region, read_polygons
from xcompound.kernels import Array
from xcompound.plot.drawing.colours import INK, Palette

_MANY = 60  # regions, whose boundaries would hide the cells unless they were thinner


def in_one_piece(polygons: Polygons) -> Polygons:
    """Shift parts by whole turns, so that regions on both sides of 180° lie together."""
    import shapely
    from shapely.affinity import translate

    parts, owner = shapely.get_parts(polygons.shapes, return_index=True)
    west, _, east, _ = shapely.bounds(parts).T
    middle = (west + east) / 2
    first = (western_edge(middle) + 180) % 360 - 180 - 1e-6
    shifts = -360 * ((middle - first) // 360)
    if np.ptp([west + shifts, east + shifts]) >= np.ptp([west, east]):
        return polygons
    shifted = [translate(part, shift) for part, shift in zip(parts, shifts, strict=True)]
    return polygons._replace(shapes=[*shapely.multipolygons(shifted, indices=owner)])


def extent(polygons: Polygons) -> Array:
    """Return the western, southern, eastern and northern edge of all the polygons."""
    import shapely

    return shapely.total_bounds(polygons.shapes)


def placed_among(data: xr.DataArray, polygons: Polygons) -> xr.DataArray:
    """Give the data positions near the polygons. Values by region get the polygons' order."""
    if REGION in data.dims:
        return _by_polygon(data, polygons)
    lat, lon = true_positions(data, ", which region= needs")
    west, _, east, _ = extent(polygons)
    turns = (lon.to_base_variable() - (west + east) / 2 + 180) // 360
    names = [find_coordinate(data, axis) or axis for axis in AXES]
    near = lon.to_base_variable().copy(data=(lon - 360 * turns).values)
    return data.assign_coords({names[0]: lat, names[1]: near})


def _by_polygon(data: xr.DataArray, polygons: Polygons) -> xr.DataArray:
    """Match regions by label or by name, and put each at a point within its polygon."""
    labels = polygons.labels
    given = data.get_index(REGION)
    if not given.isin(labels).all() and polygons.names:
        labels = pd.Index(polygons.names)
    if not (labels.is_unique and given.is_unique and given.isin(labels).all()):
        raise InputError(
            f"The values are of the regions {listing(given[:8])}, but the polygons are labelled "
            f"{listing(polygons.labels[:8])}. Give the polygons that the values were made from."
        )
    if polygons.names and "region_name" in data.coords:
        _check_names(
            data["region_name"].values, np.array(polygons.names)[labels.get_indexer(given)]
        )
    stale = [name for name in data.coords if REGION in data[name].dims]
    data = data.drop_vars(stale).assign_coords({REGION: given}).reindex({REGION: labels.to_numpy()})
    points = [shape.representative_point() for shape in polygons.shapes]
    return data.assign_coords(
        lat=(REGION, [point.y for point in points]),
        lon=(REGION, [point.x for point in points]),
        region_name=(REGION, polygons.names or [*map(str, labels)]),
    )


def _check_names(of_values: Array, of_polygons: Array) -> None:
    for name, other in zip(map(str, of_values), map(str, of_polygons), strict=True):
        if name != other:
            raise InputError(
                f"The value of {name!r} has the label of the polygon {other!r}. Give the polygons "
                "that the values were made from, in the same order."
            )


def within(data: xr.DataArray, polygons: Polygons) -> tuple[xr.DataArray, bool]:
    """Keep the values that the polygons touch, and tell whether any of those is missing."""
    if REGION in data.dims:
        return data, bool(data.isnull().any())
    coverage = overlaps(data, polygons)
    touched = coverage.touched()
    inside = xr.DataArray(touched, dims=list(coverage.sizes))
    has_gaps = bool((data.isnull() & inside).any())
    if inside.ndim == 1:
        return data.isel({inside.dims[0]: touched}), has_gaps
    values = data if data.dtype.kind == "f" else data.astype(float)
    return values.where(inside).assign_attrs(data.attrs), has_gaps


def clip(ax: Axes, polygons: Polygons, artists: list[Artist]) -> None:
    """Hide the parts of cells that lie outside all polygons."""
    outlines = Path.make_compound_path(*map(_path, polygons.shapes))
    for artist in artists:
        artist.set_clip_path(outlines, ax.transData)


def fill(
    ax: Axes, polygons: Polygons, values: Array, palette: Palette, projected: dict[str, Any]
) -> None:
    """Colour each polygon by its value."""
    filled = _collection(ax, polygons, projected, cmap=palette.cmap, norm=palette.norm)
    filled.set_array(np.ma.masked_invalid(values))


def outline(ax: Axes, polygons: Polygons, projected: dict[str, Any]) -> None:
    """Draw the boundaries of the polygons."""
    _collection(ax, polygons, projected, facecolors="none", gid="boundaries")


def _collection(
    ax: Axes, polygons: Polygons, projected: dict[str, Any], **style: Any
) -> PathCollection:
    width = 0.6 if len(polygons.shapes) < _MANY else 0.3
    paths = [*map(_path, polygons.shapes)]
    collection = PathCollection(paths, edgecolors=INK, linewidths=width, **projected, **style)
    ax.add_collection(collection, autolim=False)
    return collection


def _path(shape: Any) -> Path:
    """Return a shape's rings, with holes running the other way round, which leaves them empty."""
    import shapely
    from shapely.geometry.polygon import orient

    rings = shapely.get_rings([*map(orient, shapely.get_parts(shape))])
    return Path.make_compound_path(
        *(Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
    )


def with_region(data: xr.DataArray, region: Region) -> tuple[xr.DataArray, Polygons | None]:
    """Return the data placed among a region's polygons, and those polygons if there is one."""
    if region is None:
        return data, None
    polygons = in_one_piece(read_polygons(region))
    return placed_among(data, polygons), polygons

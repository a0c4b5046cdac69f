"""A store of one index as a cloud-optimised GeoTIFF, with a band for each step."""

import warnings
import zlib
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.batch.names import TIME
from xcompound.errors import SettingError, import_extra, listing
from xcompound.grid.coordinates import find_coordinate
from xcompound.grid.crs import find_crs, projection_of
from xcompound.kernels import Array

MAX_BANDS = 65_535
_OFF_CENTRE = 0.02  # of a cell, which the rows of a Gaussian grid keep within
_BLOCK_BYTES = 2**26  # of a block with all its bands, which a reader decodes at once
_SEEN_WHOLE = 512  # cells along a side, up to which a viewer needs no overviews
_OTHERWISE = "Outputs that end in .nc, .csv or .zarr have no such limit."


class _Axis(NamedTuple):
    """A dimension, its positions in the raster's order, the first one's outer edge and the step."""

    dim: Hashable
    order: Array
    edge: float
    step: float


class Raster(NamedTuple):
    """An index, with the rows and columns of a raster that is north up, and its CRS."""

    name: Hashable
    rows: _Axis
    columns: _Axis
    crs: Any


def raster_of(indices: xr.Dataset) -> Raster:
    """Lay an index out as a raster, or say why a GeoTIFF cannot hold it."""
    import_extra("rasterio", "geo", "Writing GeoTIFF")
    name, *others = (name for name, array in indices.items() if TIME in array.dims)
    if others:
        raise SettingError(
            f"A GeoTIFF holds one index, not {listing([name, *others])}. Run each by itself. "
            f"{_OTHERWISE}"
        )
    crs, y, x = _axes(indices)
    if more := [
        dim
        for dim, size in indices[name].sizes.items()
        if size > 1 and dim not in (TIME, y.name, x.name)
    ]:
        raise SettingError(f"A GeoTIFF has no room for {listing(more)}. Select one. {_OTHERWISE}")
    if indices.sizes[TIME] > MAX_BANDS:
        raise SettingError(f"A GeoTIFF holds {MAX_BANDS:,} steps at most. Give a shorter period.")
    rows = _axis(y, y.values, down=True)
    columns = _columns(x, crs.is_geographic)
    if not (rows and columns) or y.size == x.size == 1:
        raise SettingError(
            f"A GeoTIFF needs cells of one known size, but {y.name!r} and {x.name!r} are not "
            f"evenly spaced, or give a single cell. Regrid the input. {_OTHERWISE}"
        )
    # A lone row or column is taken to have square cells.
    size = abs(rows.step or columns.step)
    rows = rows if rows.step else rows._replace(edge=rows.edge + size / 2, step=-size)
    columns = columns if columns.step else columns._replace(edge=columns.edge - size / 2, step=size)
    return Raster(name, rows, columns, crs)


def _axes(indices: xr.Dataset) -> tuple[Any, xr.DataArray, xr.DataArray]:
    pyproj = import_extra("pyproj", "geo", "Writing GeoTIFF")
    lat, lon = (find_coordinate(indices, axis) for axis in ("latitude", "longitude"))
    if lat in indices.dims and lon in indices.dims:
        _, mapping = find_crs(indices) or ("", None)
        text = mapping is not None and mapping.attrs.get(
            "crs_wkt", mapping.attrs.get("spatial_ref")
        )
        return pyproj.CRS(text or 4326), indices[lat], indices[lon]
    if (projection := projection_of(indices)) is None or not projection[0].is_projected:
        raise SettingError(
            "A GeoTIFF needs a grid of latitudes and longitudes, or a projected one with its CRS. "
            f"Stations, and rotated or curved grids, are neither. {_OTHERWISE}"
        )
    return projection


def _columns(x: xr.DataArray, circular: bool) -> _Axis | None:
    """Count longitudes from -180 to 180 as GIS tools do, unless that cuts the grid in two."""
    choices = [(x.values + 180) % 360 - 180, x.values % 360] if circular else [x.values]
    return next(filter(None, (_axis(x, values, down=False) for values in choices)), None)


def _axis(coordinate: xr.DataArray, centres: Array, *, down: bool) -> _Axis | None:
    order = np.argsort(centres)[:: -1 if down else 1]
    centres = centres[order].astype(float)
    even, step = np.linspace(centres[0], centres[-1], centres.size, retstep=True)
    step = 0.0 if centres.size == 1 else float(step)
    if np.abs(centres - even).max() > _OFF_CENTRE * abs(step):
        return None
    return _Axis(coordinate.name, order, centres[0] - step / 2, step)


def write(store: Path, path: Path) -> Callable[[], bool]:
    """Copy a store block by block into a plain GeoTIFF, and let GDAL optimise that."""
    import rasterio
    import rasterio.shutil

    stored = xr.open_zarr(store)
    name, rows, columns, crs = raster_of(stored)
    index = stored[name].transpose(TIME, rows.dim, columns.dim, ...)
    bands, height, width = index.shape[:3]
    side = next((n for n in (512, 256, 128, 64, 32) if 4 * bands * n * n <= _BLOCK_BYTES), 16)
    transform = rasterio.Affine(columns.step, 0, columns.edge, 0, rows.step, rows.edge)
    profile = {"crs": crs.to_wkt(), "transform": transform, "dtype": "float32", "nodata": np.nan}
    profile |= {"tiled": True, "blockxsize": side, "blockysize": side, "interleave": "pixel"}
    plain = path.with_suffix(".plain.tif")
    checksums = {}
    with rasterio.Env(GDAL_CACHEMAX=8 * _BLOCK_BYTES):
        with rasterio.open(plain, "w", "GTiff", width, height, bands, **profile) as file:
            file.descriptions = stored.indexes[TIME].strftime("%Y-%m-%d").tolist()
            tags = {**stored.attrs, **index.attrs, "calendar": stored[TIME].dt.calendar}
            file.update_tags(
                **{key: str(value) for key, value in tags.items() if key != "grid_mapping"}
            )
            wide = 4 * side  # since the store's tiles are mostly flat
            for top, left in product(range(0, height, side), range(0, width, wide)):
                ys = rows.order[top : top + side]
                xs = columns.order[left : left + wide]
                values = index.variable[:, ys, xs].compute(scheduler="synchronous").values
                window = (top, top + ys.size), (left, left + xs.size)
                file.write(values.reshape(bands, ys.size, xs.size), window=window)
                checksums[window] = _checksum(values)
        options = {"compress": "deflate", "predictor": "yes", "bigtiff": "if_safer"}
        options["overviews"] = "auto" if max(height, width) > _SEEN_WHOLE else "none"
        rasterio.shutil.copy(plain, path, "COG", blocksize=side, resampling="average", **options)
    plain.unlink()
    return partial(_is_whole, path, checksums)


def _checksum(values: Array) -> int:
    """Return a checksum that is the same for all kinds of NaN."""
    plain = np.where(np.isnan(values), np.nan, values)
    return zlib.crc32(np.ascontiguousarray(plain, np.float32).data)


def _is_whole(path: Path, checksums: Mapping[Any, int]) -> bool:
    """Compare each window with its checksum. GDAL writes the overviews before them."""
    import rasterio

    with rasterio.Env(GDAL_CACHEMAX=8 * _BLOCK_BYTES), rasterio.open(path) as file:
        return all(
            _checksum(file.read(window=window)) == checksum
            for window, checksum in checksums.items()
        )


def attributes(path: Path) -> dict[str, Any] | None:
    """Return a GeoTIFF's tags."""
    rasterio = import_extra("rasterio", "geo", "Writing GeoTIFF")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
            return dict(file.tags())
    except OSError:
        return None

"""The kinds of single file that a run's store can become, told by the output's ending."""

import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from xcompound.batch.exports import geotiff, netcdf, tables
from xcompound.errors import SettingError, XCompoundError


class Export(NamedTuple):
    """A format of file.

    `check` refuses lazy indices that it cannot hold. `write` copies a store to a path, and
    returns a function that reads the file back and says whether all is there. `attributes` returns
    the store's own from such a file, or None if a run did not write it.
    """

    name: str
    write: Callable[[Path, Path], Callable[[], bool]]
    attributes: Callable[[Path], Mapping[str, Any] | None]
    check: Callable[[xr.Dataset], object] = lambda indices: None
    holds_fits: bool = False

    def copy(self, store: Path, path: Path) -> Path:
        """Copy a store to a file in a folder of its own, which a failure removes.

        The file is read back, since GDAL can end without an error on a disk that is full.
        """
        shutil.rmtree(path.parent, ignore_errors=True)
        path.parent.mkdir()
        try:
            is_whole = self.write(store, path)
            with path.open("rb+") as file:  # a network disk may tell only now that it is full
                os.fsync(file.fileno())
            if not is_whole():
                raise OSError("it does not read back as it was written")
        except Exception as error:  # each library has errors of its own
            shutil.rmtree(path.parent, ignore_errors=True)
            if isinstance(error, XCompoundError | MemoryError):
                raise
            raise OSError(
                f"the {self.name} file is not whole, most often for want of room ({error})"
            ) from error
        return path


CSV = Export("CSV", tables.write_csv, lambda path: None)
NETCDF = Export("NetCDF", netcdf.write, netcdf.attributes, holds_fits=True)
_GEOTIFF = Export("GeoTIFF", geotiff.write, geotiff.attributes, geotiff.raster_of)
_PARQUET = Export("Parquet", tables.write_parquet, tables.attributes, tables.check_parquet)
_BY_ENDING = {".nc": NETCDF, ".nc4": NETCDF, ".tif": _GEOTIFF, ".tiff": _GEOTIFF}
_BY_ENDING |= {".csv": CSV, ".parquet": _PARQUET}
_NOT_WRITTEN = """
.grib .grb .grib2 .grb2 .h5 .hdf .hdf5 .he5 .cdf .netcdf .nc3 .xlsx .xls .ods .txt .tsv .dat .json
.geojson .xml .html .shp .gpkg .kml .asc .img .bil .vrt .cog .gtiff .geotiff .jp2 .png .jpg .jpeg
.pdf .svg .zip .gz .tar .mat .rds .rdata .npy .npz .pkl .feather .arrow .pq .db .sqlite
"""


def export_of(name: str) -> Export | None:
    """Return the format that an output's name asks for, or None for zarr."""
    return _BY_ENDING.get(Path(name).suffix.lower())


def check_ending(name: str) -> None:
    """Refuse the name of a format that is not written."""
    if (ending := Path(name).suffix.lower()) in _NOT_WRITTEN.split():
        raise SettingError(
            f"xcompound writes no {ending} files. End the output's name in .zarr, .nc, .tif, .csv "
            "or .parquet."
        )

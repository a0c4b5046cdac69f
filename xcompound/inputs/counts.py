"""A map of people, cropland or any other count, and what its values mean."""

import os
import re
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcompound.errors import InputError, XCompoundError, listing
from xcompound.inputs.archives.rasters import open_field
from xcompound.inputs.units import linear_map
from xcompound.kernels import Array
from xcompound.warning import WarnOnce, warn

CountMap: TypeAlias = xr.DataArray | str | os.PathLike[str]

_DATASETS = (".nc", ".nc4", ".cdf", ".zarr")
_NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals")
_USUAL_NODATA = (255, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1)
_MOST = 1e19  # in a cell; more is one of the floating-point marks for nodata
_FEWEST_MARKS = 3  # cells, below which a usual mark may well be a count
_DIVISOR = re.compile(
    r"(?:/|\bper\b)\s*(?P<square>sq(?:uare|\.)?\s*)?(?P<unit>[a-z]+)(?P<power>2?)"
    r"|\b(?P<base>[a-z]+)-(?P<exponent>[12])\b"
)
_DENSITY_NAME = re.compile(r"(?i)densit|(?<![a-z])(dens|popdens|pd)(?![a-z])")
_SHARE_NAME = re.compile(r"(?i)fraction|percent|(?<![a-z])(frac|pct|share)(?![a-z])")
_SHARE_UNITS = ("%", "percent", "fraction")


def open_counts(source: Any, name: str) -> xr.DataArray:
    """Return a DataArray as it is, or else the one map in a file, unread."""
    if isinstance(source, xr.DataArray):
        return source
    if not isinstance(source, str | os.PathLike):
        hint = " Pick one of its variables." if isinstance(source, xr.Dataset) else ""
        raise InputError(
            f"{name} must be a DataArray or the path of a raster, not a "
            f"{type(source).__name__}.{hint}"
        )
    path = os.path.expanduser(source)
    try:
        if PurePath(path).suffix.lower() not in _DATASETS:
            return open_field(path)
        dataset = xr.open_dataset(path, decode_coords="all", cache=False)
    except XCompoundError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {name} from {path}: {error}. Give a GeoTIFF, NetCDF or zarr file."
        ) from error
    maps = [key for key, variable in dataset.items() if variable.ndim > 1]
    if len(maps) != 1:
        raise InputError(
            f"Expected one map in {path}, but found {listing(maps)}. Open the file with xarray, "
            f"and give one variable as {name}."
        )
    return dataset[maps[0]]


class Counts:
    """What the stored values of a map stand for.

    `per_km2` is None for counts, and for a density it is the factor to a count per km². `units`
    are those of a sum, and empty if the map states none.
    """

    def __init__(self, array: xr.DataArray, name: str) -> None:
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name} must hold numbers, not {array.dtype}.")
        self.name = name
        self._attrs = array.attrs
        self._doubt = WarnOnce("nodata")
        self.units, self.per_km2 = _without_area(str(array.attrs.get("units", "")))
        if self.per_km2 is None:
            self._check_names(array)

    def values(self, stored: Array) -> Array:
        """Return stored values unpacked, and NaN for nodata. Refuse any that cannot be counts."""
        values = stored.astype(np.result_type(stored.dtype, np.float32))
        for mark in self._marks():
            with np.errstate(over="ignore"):
                values[values == values.dtype.type(mark)] = np.nan
        self._check_marks(values)
        values = values * self._attrs.get("scale_factor", 1) + self._attrs.get("add_offset", 0)
        least = np.fmin.reduce(values, axis=None, initial=0)
        most = np.fmax.reduce(values, axis=None, initial=0)
        if least < 0 or most > _MOST:
            raise InputError(
                f"{self.name} must give sizes of at least 0, but holds "
                f"{least if least < 0 else most:g}. {_declare(least if least < 0 else most)}"
            )
        return values

    def _marks(self) -> list[float]:
        declared = (self._attrs.get(key, ()) for key in _NODATA_ATTRIBUTES)
        return [float(mark) for marks in declared for mark in np.ravel(marks) if mark is not None]

    def _check_marks(self, values: Array) -> None:
        most = np.fmax.reduce(values, axis=None, initial=0)
        is_usual = most in np.array(_USUAL_NODATA, values.dtype)
        if is_usual and np.count_nonzero(values == most) >= _FEWEST_MARKS:
            self._doubt(
                f"Several cells of {self.name} hold {most:.0f}, which often marks nodata, but "
                f"they are counted. {_declare(most)}"
            )

    def _check_names(self, array: xr.DataArray) -> None:
        """Warn of a map that is called a density or a share, unless it has other units."""
        file = PurePath(str(array.encoding.get("source", ""))).name
        labels = [array.name, array.attrs.get("long_name"), array.attrs.get("standard_name"), file]
        words = " ".join(str(label) for label in labels if label)
        unstated = self.units in ("", "1")
        if self.units.lower() in _SHARE_UNITS or (unstated and _SHARE_NAME.search(words)):
            kind = "a share of each cell"
            remedy = "bring it to the range 0 to 1 and set its attrs['units'] to 'km2 km-2'"
        elif unstated and _DENSITY_NAME.search(words):
            kind = "a density"
            remedy = "set its attrs['units'], as to 'people km-2' (gdal_edit -units for a file)"
        else:
            return
        warn(
            f"{self.name} looks like {kind}, by its name or units, but its values are added up "
            f"as counts. To multiply them by the cells' areas, {remedy}. If they are counts, give "
            "them units such as 'people'."
        )


def _declare(mark: float) -> str:
    return (
        f"If that marks nodata, declare it: set attrs['_FillValue'] = {float(mark)!r}, or use "
        "gdal_edit -a_nodata on a file."
    )


def _without_area(units: str) -> tuple[str, float | None]:
    """Split units such as "people/ha" into what is counted, and the factor to a count per km²."""
    text = re.sub(r"\^|\*\*", "", units.translate(str.maketrans("²¹⁻−_", "21-- ")))
    for match in _DIVISOR.finditer(text.lower()):
        is_square = match["square"] or match["power"] or match["exponent"] == "2"
        area = (match["unit"] or match["base"]) + ("2" if is_square else "")
        if to_km2 := linear_map(area, "km2"):
            counted = f"{text[: match.start()].rstrip(' .*')} {text[match.end() :].strip()}"
            return counted.strip(), 1 / to_km2[0]
    return units, None

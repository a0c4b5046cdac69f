"""A GeoTIFF as a lazy dataset, dated by the descriptions of its bands or else by its name."""

import datetime
import re
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray as xr
from xarray.core import indexing

from xcompound.errors import InputError, import_extra
from xcompound.inputs.archives.sources import RASTERS
from xcompound.inputs.archives.storage.source import Source
from xcompound.kernels import Array

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # of TIFF and BigTIFF
# An attribute of a file that is named as the n-th part of a month, and stamped on the n-th day.
NUMBERED = "numbered_within_month"

_YEAR = r"(?<!\d)(?P<year>1[6-9]\d\d|2[0-3]\d\d)"
_DATE = re.compile(
    rf"{_YEAR}(?P<mark>[-._]?)(?P<month>0[1-9]|1[0-2])((?P=mark)(?P<day>\d\d))?(?![-._T ]?\d)"
)
# The n-th dekad or pentad of a month, as in chirps-v2.0.2010.01.3 and rfe2010_01-dk3.
_PART = re.compile(
    rf"{_YEAR}[-._]?(?P<month>0[1-9]|1[0-2])[-._](dk|dekad|pt|pentad)?(?P<day>[1-6])"
    r"(?![-._T ]?\d)"
)
# A day of the year, or a month and the number of its dekad or pentad.
_THREE_DIGITS = re.compile(rf"{_YEAR}[-._]?(?P<number>\d{{3}})(?![-._]?\d|[a-z])")
_PART_NAMES = {"dekadal": r"dekad|(?<![a-z])dk\d", "pentadal": r"pentad|(?<![a-z])pt\d"}
_TIME_UNITS = "days since 1970-01-01"
_CF_TAGS = ("units", "long_name", "standard_name", "cell_methods")
_AXIS_NAMES = {"latitude": "lat", "longitude": "lon"}


class _Dated(NamedTuple):
    """The date in a text, of which a month has no `day`, and the `rest` of the text.

    If it is `numbered`, `day` counts the dekads or the pentads of the month.
    """

    year: int
    month: int
    day: int | None
    rest: str
    numbered: bool = False


class _Bands(xr.backends.BackendArray):
    """Some bands of a file as (band, row, column), unpacked and with their gaps missing."""

    def __init__(self, file: Any, bands: Sequence[int]) -> None:
        self.shape = len(bands), file.height, file.width
        self.dtype = np.result_type(np.float32, *file.dtypes)
        self._path = file.name
        self._bands = np.array(bands)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        import rasterio

        wanted = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        shape = [index.size for index in wanted if index.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        steps, rows, columns = map(np.ravel, wanted)
        bands = self._bands[steps]
        window = (rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1)
        with rasterio.open(self._path) as file:
            stored = file.read((bands + 1).tolist(), window=window, masked=True)
            scales = np.array(file.scales)[bands, None, None]
            offsets = np.array(file.offsets)[bands, None, None]
        values: Array = stored.astype(self.dtype).filled(np.nan)
        values = values[:, rows - rows[0]][:, :, columns - columns[0]]
        return (values * scales + offsets).astype(self.dtype).reshape(shape)


def open_raster(source: Source) -> list[xr.Dataset]:
    """Return a dataset for each variable of a GeoTIFF, with its times as numbers."""
    rasterio = import_extra("rasterio", "geo", f"Reading the GeoTIFF {source.label}", InputError)
    stem = source.stem or PurePath(source.path).stem
    unplaced = rasterio.errors.NotGeoreferencedWarning  # which is an error below
    with warnings.catch_warnings(action="ignore", category=unplaced):
        file = rasterio.open(source.path)
    with file:
        coords = _coordinates(file, source.label)
        cell_dims = [name for name, coordinate in coords.items() if coordinate.ndim]
        dates = _dates_of_bands(file, stem, source.label)
        if not dates:
            field = _variable(file, [0], cell_dims)[0]
            return [xr.Dataset({_variable_name(stem): field}, coords)]
        named_date = _date_in(stem)
        title = named_date.rest if named_date else stem
        bands_by_name: dict[str, list[int]] = {}
        for band, date in enumerate(dates):
            bands_by_name.setdefault(_variable_name(date.rest or title), []).append(band)
        datasets = []
        for name, bands in bands_by_name.items():
            time = _time([dates[band] for band in bands], file.tags(), source.label)
            monthly = all(dates[band].day is None for band in bands)
            frequency = "mon" if monthly else file.tags().get("frequency")
            variable = _variable(file, bands, cell_dims)
            attrs = {"frequency": frequency} if frequency else {}
            if any(dates[band].numbered for band in bands):
                attrs[NUMBERED] = _named_frequency(source.label)
            datasets.append(xr.Dataset({name: variable}, {"time": time, **coords}, attrs))
        return datasets


def open_field(path: str) -> xr.DataArray:
    """Return the one band of a raster as a lazy map, whatever date its name may hold."""
    rasterio = import_extra("rasterio", "geo", f"Reading the raster {path}", InputError)
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        file = rasterio.open(path)
    with file:
        if file.count != 1:
            raise InputError(
                f"{path} has {file.count} bands, but one map was expected. Open it with rioxarray "
                "and select a band, or save one with gdal_translate -b."
            )
        coords = _coordinates(file, path)
        field = _variable(file, [0], [name for name, axis in coords.items() if axis.ndim])[0]
        field.encoding["source"] = path
        name = file.descriptions[0] or "band"
    return xr.Dataset({name: field}, coords)[name]


def with_plain_dates(sources: Sequence[Source]) -> list[Source]:
    """Respell names such as rain.2010.031, by what the numbers of all such names can count."""
    paths = [PurePath(source.path) for source in sources]
    stems = [path.stem if path.suffix.lower() in RASTERS else "" for path in paths]
    stems = ["" if _date_in(stem) else stem for stem in stems]
    numbers = {match["number"] for match in map(_THREE_DIGITS.search, stems) if match}
    fit_months = all(re.fullmatch("(0[1-9]|1[0-2])[1-6]", number) for number in numbers)
    if fit_months and len({number[:2] for number in numbers}) < 2:  # too few to tell
        return list(sources)

    def respelled(match: re.Match[str]) -> str:
        year, number = match["year"], match["number"]
        if fit_months:
            return f"{year}.{number[:2]}.{number[2]}"
        date = datetime.date(int(year), 1, 1) + datetime.timedelta(int(number) - 1)
        return date.isoformat() if date.year == int(year) else match[0]

    return [
        source._replace(stem=_THREE_DIGITS.sub(respelled, stem))
        for source, stem in zip(sources, stems, strict=True)
    ]


def _date_in(text: str) -> _Dated | None:
    """Return the one date in a text. A number after it, as of an hour, voids it."""
    match = _PART.search(text) or _DATE.search(text)
    if match is None:
        return None
    rest = f"{text[: match.start()]} {text[match.end() :]}".strip("-._ ")
    if _DATE.search(rest):
        return None
    day = int(match["day"]) if match["day"] else None
    return _Dated(int(match["year"]), int(match["month"]), day, rest, match.re is _PART)


def _named_frequency(label: str) -> str:
    """Return "dekadal" or "pentadal" if a file's name or a folder just above says which, or ""."""
    for name in reversed(PurePath(label.lower()).parts[-3:]):
        named = [kind for kind, pattern in _PART_NAMES.items() if re.search(pattern, name)]
        if len(named) == 1:
            return named[0]
    return ""


def _dates_of_bands(file: Any, stem: str, label: str) -> list[_Dated]:
    """Return a date for each band, or none for a field that is fixed in time."""
    described = [date for text in file.descriptions if (date := _date_in(text or ""))]
    if len(described) == file.count:
        return described
    if file.count > 1:
        raise InputError(
            f"{label} has {file.count} bands, of which {len(described)} are dated. Give each a "
            "description such as 2010-01-31, or save each as a file with the date in its name."
        )
    if date := _date_in(stem):
        return [date]
    if re.search(_YEAR, stem):
        raise InputError(
            f"The name of {label} gives no single day or month. Expected one date that starts with "
            "the year, as in rain_2010-01-31.tif or rain.2010.01.tif. A dekad or a pentad is named "
            "by its first day, or as in rain.2010.01.3.tif; hours and years cannot be read."
        )
    return []


def _variable_name(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text)) or "band"


def _time(dates: Sequence[_Dated], tags: dict[str, str], label: str) -> xr.Variable:
    calendar = tags.get("calendar", "standard")
    try:
        stamps = [
            cftime.datetime(year, month, 1 if day is None else day, calendar=calendar)
            for year, month, day, *_ in dates
        ]
    except ValueError as error:
        raise InputError(f"{label} has a date that does not exist: {error}. Correct it.") from error
    days = cftime.date2num(stamps, _TIME_UNITS, calendar)
    return xr.Variable("time", days, {"units": _TIME_UNITS, "calendar": calendar})


def _variable(file: Any, bands: Sequence[int], cell_dims: Sequence[str]) -> xr.Variable:
    tags = file.tags() | file.tags(bands[0] + 1)
    attrs = {key: tags[key] for key in _CF_TAGS if key in tags} | {"grid_mapping": "crs"}
    if units := file.units[bands[0]]:
        attrs["units"] = units
    dims = "time", *cell_dims
    steps_in_block = len(bands) if file.profile.get("interleave") == "pixel" else 1
    block = steps_in_block, *file.block_shapes[0]
    encoding = {"preferred_chunks": dict(zip(dims, block, strict=True))}
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Bands(file, bands)), attrs, encoding)


def _coordinates(file: Any, label: str) -> dict[str, xr.Variable]:
    """Return the centres of the rows, those of the columns, and the grid mapping."""
    transform = file.transform
    if not file.crs or transform.b or transform.d:
        fault = "rows that are at an angle to the axes of its CRS" if file.crs else "no CRS"
        raise InputError(
            f"{label} has {fault}, so its cells have no coordinates. Give it a CRS with "
            "gdal_translate -a_srs, or turn it north up with gdalwarp."
        )
    mapping, axes = _cf_attributes(file.crs.to_wkt())
    centres = {
        "Y": transform.f + transform.e * (np.arange(file.height) + 0.5),
        "X": transform.c + transform.a * (np.arange(file.width) + 0.5),
    }
    coords = {}
    for axis, values in centres.items():
        name = _AXIS_NAMES.get(axes[axis]["standard_name"], axis.lower())
        coords[name] = xr.Variable(name, values, axes[axis])
    return coords | {"crs": xr.Variable((), np.int32(0), mapping)}


@cache
def _cf_attributes(wkt: str) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return the attributes of a CRS's grid mapping, and those of each of its axes."""
    crs = import_extra("pyproj", "geo", "Reading GeoTIFF", InputError).CRS(wkt)
    return crs.to_cf(), {attrs["axis"]: attrs for attrs in crs.cs_to_cf()}

"""Opening one NetCDF, GRIB or GeoTIFF file or zarr store, with its times left as numbers."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple
from urllib.parse import parse_qsl

import xarray as xr

from xcompound.errors import InputError, XCompoundError, import_extra
from xcompound.inputs.archives import rasters
from xcompound.inputs.archives.sources import StorageOptions, is_url
from xcompound.inputs.archives.storage.classic import SIGNATURES, ClassicHeader
from xcompound.inputs.archives.storage.direct import DirectArray, DirectStore
from xcompound.inputs.archives.storage.source import Source
from xcompound.inputs.forecasts import FORECAST_TYPES, REANALYSIS_HOURS, forecast_error

_LAZY: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
_ERA5_CLASSES = ("ea", "l5")  # in ECMWF's archive: ERA5 and ERA5-Land
# The hours in a unit of GRIB's steps, by its number in code table 4.4.
_STEP_HOURS = {0: 1 / 60, 1: 1, 2: 24, 3: 720, 10: 3, 11: 6, 12: 12, 13: 1 / 3600}


class Opened(NamedTuple):
    """A lazy dataset, and the function that closes its file after reading, or None if none is open.

    `direct` holds the arrays of those variables that may be read without the NetCDF library.
    """

    dataset: xr.Dataset
    close: Callable[[], None] | None
    direct: Mapping[Any, DirectArray] = {}


def open_source(source: Source, options: StorageOptions, *, forecast: bool = False) -> list[Opened]:
    """Return the datasets in a source, told apart by content: several for GRIB or groups.

    GRIB messages are laid along their valid times, or for a `forecast` along issues and leads.
    """
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            warnings.filterwarnings("ignore", ".*multiple fill values")
            if source.zarr:
                return _open_zarr(source, options)
            file_format = _format_of(source)
            if file_format == "GeoTIFF":
                return [Opened(dataset, None) for dataset in rasters.open_raster(source)]
            if file_format == "GRIB":
                return _open_grib(source, forecast)
            return _open_netcdf(source, None, {})
    except XCompoundError:
        raise
    except (PermissionError, MemoryError) as error:
        raise InputError(f"Cannot read {source.label}: {error}.") from error
    except Exception as error:  # each format's library has errors of its own
        raise damaged(source.label, error) from error


def damaged(label: str, cause: object) -> InputError:
    """Return the error for a file that cannot be read."""
    reason = getattr(cause, "strerror", None) or cause
    return InputError(f"{label} is truncated or damaged ({reason}). Download it again.")


def undecodable(label: str, cause: object) -> InputError:
    """Return the error for a file that is whole, but whose metadata make no sense."""
    return InputError(
        f"Cannot decode {label}: {cause}. The file is whole, so correct its metadata, or leave it "
        "out."
    )


def _format_of(source: Source) -> Literal["NetCDF", "GRIB", "GeoTIFF"]:
    """Tell the formats apart, and refuse a file that has another or is cut short."""
    size = os.path.getsize(source.path)
    if not size:
        raise InputError(f"{source.label} is empty (0 bytes). Download it again, or leave it out.")
    with open(source.path, "rb") as file:
        head = file.read(4096)
        if head[:4] in SIGNATURES:
            # The NetCDF library reads zeros beyond the end of a classic file, without a word.
            if size < (needed := ClassicHeader(file).file_size()):
                raise damaged(source.label, f"{size:,} bytes of {needed:,}")
            return "NetCDF"
        if head.startswith(rasters.SIGNATURES):
            return "GeoTIFF"
        if head.startswith(b"GRIB"):
            file.seek(max(size - 4096, 0))
            if not file.read().rstrip(b"\0").endswith(b"7777"):
                raise damaged(source.label, "its last GRIB message has no end")
            return "GRIB"
        # HDF5 may follow a user block of 512 bytes times any power of two.
        for start in (0, *(2**power for power in range(9, size.bit_length()))):
            file.seek(start)
            if file.read(4) == b"\x89HDF":
                return "NetCDF"
    raise InputError(
        f"{source.label} is not a NetCDF or GRIB file, nor a GeoTIFF: it starts with "
        f"{head[:24]!r}. If its download failed, download it again. Otherwise unpack or convert "
        "it, or leave it out."
    )


def _open_netcdf(source: Source, group: str | None, inherited: dict[Any, Any]) -> list[Opened]:
    """Open a group, or if it holds no arrays the groups within it."""
    store = DirectStore.open(source.path, group=group)
    store.source = source
    store.arrays = {}
    try:
        dataset = xr.open_dataset(store, engine="store", create_default_indexes=False, **_LAZY)
    except (ValueError, TypeError) as error:
        raise undecodable(source.label, error) from error
    direct = store.arrays
    store.arrays = {}  # or each task would be sent all of them
    dataset.attrs = inherited | dataset.attrs
    if _holds_arrays(dataset) or not (inner := [child.path for child in store.ds.groups.values()]):
        return [Opened(dataset, store.close, direct)]
    store.close()
    return [opened for name in inner for opened in _open_netcdf(source, name, dataset.attrs)]


def _holds_arrays(dataset: xr.Dataset) -> bool:
    return any(dataset.variables[name].ndim for name in dataset.data_vars)


def _open_zarr(source: Source, options: StorageOptions) -> list[Opened]:
    # A file system that fsspec has used before would remember its listings.
    fresh = {**(options or {}), "skip_instance_cache": True}
    path = source.path
    if path.startswith(("http://", "https://")) and "?" in path:  # each key needs the query
        path, _, query = path.partition("?")
        fresh["params"] = parse_qsl(query, keep_blank_values=True)
    extra = {"storage_options": fresh} if is_url(source.path) else {}
    lazy = {"engine": "zarr", "create_default_indexes": False, "backend_kwargs": extra, **_LAZY}
    root = xr.open_dataset(path, **lazy)
    groups = [root] if root.data_vars else xr.open_groups(path, **lazy).values()
    return [Opened(group, None) for group in groups if group.data_vars]


def _nothing() -> None:
    """Close a GRIB file, which is open only while it is read."""


def _refuse_grib_forecast(source: Source) -> None:
    """Look at each message's lead, which is lost once they are laid along their valid times."""
    import eccodes

    with open(source.path, "rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file, headers_only=True)) is not None:
            try:
                evidence = _forecast_evidence(message)
            finally:
                eccodes.codes_release(message)
            if evidence:
                raise forecast_error(source.label, evidence)


def _forecast_evidence(message: int) -> str | None:
    import eccodes

    if not eccodes.codes_is_defined(message, "dataType"):
        return None
    has_class = eccodes.codes_is_defined(message, "marsClass")
    if has_class and eccodes.codes_get(message, "marsClass", str) in _ERA5_CLASSES:
        return None
    data_type = eccodes.codes_get(message, "dataType", str)
    if data_type in FORECAST_TYPES:
        return f"its GRIB messages have the dataType {data_type!r}"
    if data_type != "fc":
        return None
    # A reanalysis's monthly mean ends long after its reference time, but starts at it.
    is_total = eccodes.codes_get(message, "stepType") == "accum"
    step = eccodes.codes_get(message, "endStep" if is_total else "startStep", int)
    hours = step * _STEP_HOURS.get(eccodes.codes_get(message, "stepUnits", int), 0)
    return f"it has a lead of {hours:g} hours" if hours > REANALYSIS_HOURS else None


def _forecast_axes(source: Source) -> tuple[str, str]:
    """Return the keys of the issue and the lead. Lagged members share only a nominal start."""
    import eccodes

    with open(source.path, "rb") as file:
        message = eccodes.codes_grib_new_from_file(file, headers_only=True)
    try:
        if not eccodes.codes_is_defined(message, "forecastMonth"):
            return "time", "step"
        is_lagged = eccodes.codes_is_defined(message, "indexingDate")
        return "indexing_time" if is_lagged else "time", "forecastMonth"
    finally:
        eccodes.codes_release(message)


def _open_grib(source: Source, forecast: bool) -> list[Opened]:
    try:
        cfgrib = import_extra("cfgrib", "grib", f"Reading the GRIB file {source.label}", InputError)
    except RuntimeError as error:
        raise InputError(
            f"{source.label} is GRIB, but cfgrib cannot load the ecCodes library ({error}). "
            "Install ecCodes, or download NetCDF."
        ) from error
    if not forecast:
        _refuse_grib_forecast(source)
    time_dims = _forecast_axes(source) if forecast else ("valid_time",)
    # No index file is left beside the data.
    options: dict[str, Any] = {"indexpath": "", "time_dims": time_dims, "errors": "raise"}
    options |= {"read_keys": ["system"]} if forecast else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        datasets = cfgrib.open_datasets(source.path, backend_kwargs=options, **_LAZY)
    return [Opened(dataset, _nothing) for dataset in datasets]

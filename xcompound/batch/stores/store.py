"""The stored form of a run: indices at the root, fits in groups, and a record of what made it.

A store is built as a draft without the metadata of its groups, which no reader takes for a
dataset. It gets them, and then its name, only once every tile is written.
"""

import json
import math
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import netCDF4
import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from xcompound.batch.job import Groups, fit_group
from xcompound.batch.scheduling.plan import TIME, Sizes
from xcompound.batch.scheduling.tiles import DRAFT
from xcompound.batch.stores.conventions import CONVENTIONS
from xcompound.batch.stores.workspace import move_files, read_json, workspace_of
from xcompound.errors import FitError, InputError, SettingError
from xcompound.fits.status import Status
from xcompound.version import __version__

FORMAT = 1
FORMAT_ATTRIBUTE = "xcompound_store_format"
RECORD_ATTRIBUTE = "xcompound_run"
METADATA = "zarr.json"
COMPRESSOR = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")

_CHUNK_VALUES = 2**20
_MOST_STEPS = 4096  # in a chunk, whose last one an extension writes again


def is_netcdf(output: Path) -> bool:
    """Tell whether an output is to be one NetCDF file."""
    return output.suffix == ".nc"


def read_record(path: Path) -> dict[str, Any] | None:
    """Return what a finished store says of its making, or None if this is no such store."""
    attrs: Any = None
    if path.is_dir():
        metadata = read_json(path / METADATA)
        attrs = metadata.get("attributes") if isinstance(metadata, dict) else None
    elif path.is_file():
        try:
            with netCDF4.Dataset(path) as file:
                attrs = file.__dict__
        except OSError:
            return None
    if not attrs or not {FORMAT_ATTRIBUTE, RECORD_ATTRIBUTE} <= attrs.keys():
        return None
    if (found := int(attrs[FORMAT_ATTRIBUTE])) > FORMAT:
        raise SettingError(
            f"{path} has format version {found}, which is newer than the {FORMAT} that this "
            "xcompound reads. Upgrade xcompound."
        )
    return json.loads(attrs[RECORD_ATTRIBUTE])


def open_finished(path: str | Path) -> xr.Dataset:
    """Open any zarr store or NetCDF file lazily, and say so if a run has yet to finish it."""
    path = Path(path)
    if not path.exists() and workspace_of(path.resolve()).exists():
        raise InputError(f"{path} is unfinished. Wait for its run, or start that again.")
    read_record(path)
    try:
        return xr.open_dataset(path, engine=_engine(path), chunks={})
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is no zarr store and no NetCDF file: {error}.") from error


def _engine(path: Path) -> str:
    return "zarr" if path.is_dir() else "netcdf4"


def open_fit(path: Path, label: str) -> xr.Dataset:
    """Open the fit of an index from a store that holds it, or from a fit saved on its own."""
    record = read_record(path)
    if record is not None and label not in record["fits"]:
        raise FitError(
            f"{path} holds no fit of {label!r}; it has {record['fits'] or 'none'}. Name an index "
            "that it has, or make it again with that index and its fit saved."
        )
    group = None if record is None else fit_group(label)
    try:
        return xr.open_dataset(path, engine=_engine(path), group=group, cache=False)
    except (OSError, ValueError) as error:
        raise FitError(
            f"{path} is neither a finished store nor a saved fit: {error}. Give the output of an "
            "earlier run, or a file written from .compound.fit()."
        ) from error


def lay_out(folder: Path, groups: Groups, tile: Sizes) -> None:
    """Write the coordinates and empty arrays of a run's draft, around any tiles that it has."""
    blank = folder / "blank"
    shutil.rmtree(blank, ignore_errors=True)
    steps = min(max(_CHUNK_VALUES // math.prod(tile.values()), 366), _MOST_STEPS)
    for group, result in groups.items():
        lazy = {}
        for name, variable in result.data_vars.items():
            if variable.chunks:
                chunks: dict[Any, Any] = {**variable.sizes, **tile, TIME: steps, "month": steps}
                fill = Status.NO_DATA.value if str(name).endswith("status") else 0
                encoding = {
                    "chunks": tuple(chunks[dim] for dim in variable.dims),
                    "fill_value": np.nan if variable.dtype.kind == "f" else fill,
                    "compressors": [COMPRESSOR],
                }
                empty = da.empty(variable.shape, dtype=variable.dtype, chunks=-1)
                lazy[name] = xr.Variable(variable.dims, empty, variable.attrs, encoding)
        result.assign(lazy).to_zarr(
            blank, group=group or None, mode="a", compute=False, consolidated=False, zarr_format=3
        )
    held_back = {blank / group / METADATA for group in ("fit", *groups)}
    files = [file for file in blank.rglob("*") if file.is_file() and file not in held_back]
    move_files(blank, folder / DRAFT, files)


def publish(folder: Path, output: Path, record: Mapping[str, Any]) -> None:
    """Complete a run's draft, and give it the output's name in one step."""
    draft, blank = folder / DRAFT, folder / "blank"
    for leftover in list(draft.rglob("*.partial")):  # from writes that a kill cut short
        leftover.unlink()
    move_files(blank, draft, sorted(blank.rglob(METADATA), key=lambda file: -len(file.parts)))
    source = f"xcompound {__version__}"
    names = ", ".join(record["settings"])
    attrs: dict[str, Any] = {
        "Conventions": CONVENTIONS,
        "title": f"Standardised climate indices: {names}",
    }
    attrs |= {"source": source, "history": f"{source}: run", FORMAT_ATTRIBUTE: FORMAT}
    seal(draft, attrs, record)
    if is_netcdf(output):
        _to_netcdf(draft, folder / "draft.nc", ["", *map(fit_group, record["fits"])])
        draft = folder / "draft.nc"
    if output.is_dir():
        output.rmdir()
    draft.rename(output)


def seal(draft: Path, attrs: Mapping[str, Any], record: Mapping[str, Any]) -> None:
    """Write the root's attributes, and gather the metadata of all arrays beside them."""
    root = zarr.open_group(draft, mode="r+", use_consolidated=False)
    root.attrs.update({**attrs, RECORD_ATTRIBUTE: json.dumps(record)})
    with warnings.catch_warnings():
        # zarr notes that these are an extension of its format, but xarray warns without them.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(draft)


def _to_netcdf(draft: Path, path: Path, groups: list[str]) -> None:
    """Copy a store chunk by chunk. Only one process can write a NetCDF file."""
    for group in groups:
        stored = xr.open_zarr(draft, group=group or None, decode_times=False)
        for variable in stored.variables.values():
            tiled = variable.dtype.kind in "fiu" and variable.chunks
            variable.encoding = {"_FillValue": variable.encoding.get("_FillValue")}
            if tiled:
                chunks = tuple(map(max, variable.chunks or ()))
                variable.encoding |= {"zlib": True, "complevel": 1, "chunksizes": chunks}
            if flags := variable.attrs.get("flag_values"):
                variable.attrs["flag_values"] = np.array(flags, variable.dtype)
        with dask.config.set(scheduler="synchronous"):
            stored.to_netcdf(path, "a" if group else "w", group=group or None, engine="netcdf4")

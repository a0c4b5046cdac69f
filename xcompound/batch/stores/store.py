"""The stored form of a run: indices at the root, fits in groups, and a record of what made it.

A store is built as a draft without the metadata of its groups, which no reader takes for a
dataset. It gets them, and then its name, only once every tile is written.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from xcompound.batch.exports import NETCDF, export_of
from xcompound.batch.names import fit_group
from xcompound.batch.stores import skeleton
from xcompound.batch.stores.conventions import CONVENTIONS
from xcompound.batch.stores.skeleton import Files, ZarrFormat
from xcompound.batch.stores.workspace import workspace_of
from xcompound.calendars.frequencies import STEPS
from xcompound.errors import FitError, InputError, SettingError
from xcompound.storage import places
from xcompound.storage.places import Place
from xcompound.storage.urls import as_place
from xcompound.version import __version__

FORMAT = 3  # the newest that this xcompound reads
FORMAT_ATTRIBUTE = "xcompound_store_format"
RECORD_ATTRIBUTE = "xcompound_run"


def version_for(zarr_format: ZarrFormat) -> int:
    """Return the oldest format version that describes a store. Version 2 added zarr 2."""
    return 2 if zarr_format == 2 else 1


def _version_of(record: Mapping[str, Any]) -> int:
    """Return a finished store's version. 3 added `step`, and pentads, weeks and dekads."""
    if "step" in record["options"] or STEPS[record["time"]["frequency"]].is_part_of_month:
        return 3
    return version_for(zarr_format_of(record))


def zarr_format_of(record: Mapping[str, Any]) -> ZarrFormat:
    """Return the zarr format that a store's record or a run's manifest names."""
    return record.get("zarr_format", 3)


def attributes_at(path: Place) -> Mapping[str, Any] | None:
    """Return the global attributes of a store or a file, or None if it has none to read."""
    if isinstance(path, Path) and path.is_file():
        return (export_of(path.name) or NETCDF).attributes(path)
    return skeleton.root_attributes(path)


def read_record(path: Place) -> dict[str, Any] | None:
    """Return what a finished store says of its making, or None if this is no such store."""
    attrs = attributes_at(path)
    if not attrs or not {FORMAT_ATTRIBUTE, RECORD_ATTRIBUTE} <= attrs.keys():
        return None
    if (version := int(attrs[FORMAT_ATTRIBUTE])) > FORMAT:
        raise SettingError(
            f"{path} has format version {version}, which is newer than the {FORMAT} that this "
            "xcompound reads. Upgrade xcompound."
        )
    return json.loads(attrs[RECORD_ATTRIBUTE])


def open_finished(path: str | Path) -> xr.Dataset:
    """Open any zarr store or NetCDF file lazily, and say so if a run has yet to finish it."""
    place = as_place("The store", path)
    finished = read_record(place)
    try:
        return _open(place, chunks={})
    except (OSError, ValueError) as error:
        if not finished and places.kind(workspace_of(place)):
            raise InputError(
                f"{path} is unfinished. Wait for its run, or start that again."
            ) from error
        raise InputError(f"{path} is no zarr store and no NetCDF file: {error}.") from error


def _open(path: Place, **options: Any) -> xr.Dataset:
    engine = "netcdf4" if isinstance(path, Path) and not path.is_dir() else "zarr"
    return xr.open_dataset(places.for_zarr(path), engine=engine, **options)


def open_fit(path: Place, label: str) -> xr.Dataset:
    """Open the fit of an index from a store that holds it, or from a fit saved on its own."""
    record = read_record(path)
    if record is not None and label not in record["fits"]:
        raise FitError(
            f"{path} holds no fit of {label!r}; it has {record['fits'] or 'none'}. Name an index "
            "that it has, or make it again with that index and its fit saved."
        )
    try:
        return _open(path, group=None if record is None else fit_group(label), cache=False)
    except (OSError, ValueError) as error:
        raise FitError(
            f"{path} is neither a finished store nor a saved fit: {error}. Give the output of an "
            "earlier run, or a file written from .compound.fit()."
        ) from error


def attributes_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes at the root of a new store."""
    source = f"xcompound {__version__}"
    return {
        "Conventions": CONVENTIONS,
        "title": f"Standardised climate indices: {', '.join(record['settings'])}",
        "source": source,
        "history": f"{source}: run",
        FORMAT_ATTRIBUTE: _version_of(record),
    }


def seal(files: Files, attrs: Mapping[str, Any], record: Mapping[str, Any]) -> None:
    """Complete a skeleton with attributes and the record of its making."""
    skeleton.consolidate(files, {**attrs, RECORD_ATTRIBUTE: json.dumps(record)})

"""Telling what a run wrote in its output from what a user has added since."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import zarr

from xcompound.batch.exports import NETCDF, export_of
from xcompound.batch.names import fit_group
from xcompound.batch.stores import skeleton
from xcompound.batch.stores.store import zarr_format_of
from xcompound.errors import SettingError
from xcompound.inputs.archives.sources import first_of
from xcompound.storage import places
from xcompound.storage.places import Place

_METADATA = re.compile(r"zarr\.json|\.z(attrs|array|group|metadata)")
_CHUNK = re.compile(r"c(/\d+)*|\d+(\.\d+)*")
# What a killed run leaves, and what a file browser does.
_LITTER = re.compile(r"\.xcompound-unfinished|\.DS_Store|Thumbs\.db|.*\.[0-9a-f]{32}\.partial")
_REFERENCES = ("coordinates", "bounds", "grid_mapping")  # attributes that name other variables


def check_nothing_added(output: Place, record: Mapping[str, Any]) -> None:
    """Refuse to replace a finished output that holds groups, variables or files of the user's."""
    if not (isinstance(output, Path) and output.is_file()):
        added = _added_to_zarr(output, record)
    elif (export_of(output.name) or NETCDF) is NETCDF:
        added = _added_to_netcdf(output, record)
    else:
        return
    if added:
        raise SettingError(
            f"{output} holds {first_of(sorted(added))}, which no run made. Move that elsewhere, or "
            "choose another output: --overwrite replaces only what a run has made."
        )


def _added_to_zarr(output: Place, record: Mapping[str, Any]) -> list[str]:
    root = zarr.open_group(
        places.for_zarr(output),
        mode="r",
        zarr_format=zarr_format_of(record),
        use_consolidated=False,
    )

    def references(name: str) -> list[str]:
        if not isinstance(array := root.get(name), zarr.Array):
            return []
        return _named_by(array.attrs, skeleton.dimensions(array))

    arrays = _reached([*record["settings"], *_named_by(root.attrs)], references)
    fits = {fit_group(label) for label in record["fits"]}
    groups = {"", "fit", *fits} if fits else {""}

    def is_ours(file: str) -> bool:
        folder, _, name = file.rpartition("/")
        if _LITTER.fullmatch(name) or (folder in groups and _METADATA.fullmatch(name)):
            return True
        parts = file.split("/")
        in_fit = "/".join(parts[:2]) in fits
        key = "/".join(parts[3 if in_fit else 1 :])
        is_zarrs = _METADATA.fullmatch(key) or _CHUNK.fullmatch(key)
        return bool(is_zarrs) and (in_fit or parts[0] in arrays)

    return [file for file in places.sizes(output) if not is_ours(file)]


def _added_to_netcdf(output: Path, record: Mapping[str, Any]) -> list[str]:
    with netCDF4.Dataset(output) as file:

        def references(name: str) -> list[str]:
            if (variable := file.variables.get(name)) is None:
                return []
            return _named_by(variable.__dict__, variable.dimensions)

        variables = _reached([*record["settings"], *_named_by(file.__dict__)], references)
        fits = file["fit"].groups.keys() if "fit" in file.groups else set()
        return [
            *(file.variables.keys() - variables),
            *(file.groups.keys() - {"fit"}),
            *map(fit_group, fits - set(record["fits"])),
        ]


def _named_by(attrs: Mapping[str, Any], dims: Sequence[str] = ()) -> list[str]:
    """Return the coordinates, bounds and grid mapping of a variable."""
    names = " ".join(str(attrs.get(reference, "")) for reference in _REFERENCES)
    return [*dims, *(name.rstrip(":") for name in names.split())]


def _reached(names: Iterable[str], references: Callable[[str], list[str]]) -> set[str]:
    """Return some variables, and all that they refer to, directly or not."""
    reached: set[str] = set()
    waiting = set(names)
    while waiting:
        reached |= waiting
        waiting = {other for name in waiting for other in references(name)} - reached
    return reached

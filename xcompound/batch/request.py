"""From the arguments of a run to the weather, the indices and the fits that they mean."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask
import pandas as pd
import xarray as xr
from dask.base import tokenize
from dask.utils import parse_bytes

from xcompound.batch.names import TIME
from xcompound.batch.origin import Origin
from xcompound.batch.scheduling.plan import TILE_VALUES
from xcompound.batch.selection import in_order, select_period
from xcompound.batch.stores import identity
from xcompound.batch.stores.store import open_fit
from xcompound.batch.stores.workspace import workspace_of
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.regions import select_region
from xcompound.indices.given_pet import with_pet
from xcompound.indices.several import parse_request
from xcompound.inputs import archives
from xcompound.inputs.archives.sources import as_paths, is_zarr, locate
from xcompound.meteorology.pet import GIVEN
from xcompound.storage import places, urls
from xcompound.storage.places import Place, Remote

_CHUNK_SIZE = "array.chunk-size"
_VALUE_BYTES = 8  # what `open` allows for a value when it fills a chunk
_CHUNKS_A_TASK = 3  # the memory of a task, in such chunks


@dataclass(frozen=True)
class Inputs:
    """Where the weather is, and in `options`, those of `run`'s that say how to read it."""

    source: Any
    options: Mapping[str, Any]
    period: Any
    storage_options: Any
    pet: Any = None

    def open(
        self, output: Place, unpacked: Path, memory: int, tile_cells: int | None
    ) -> tuple[xr.Dataset, str, Origin]:
        """Return the chosen part of the weather, a digest of where it came from, and its files."""
        files = Origin()
        options = dict(self.options)
        region = options.pop("region", None)
        recenter = options.pop("recenter", False)
        options.pop("step", None)  # each tile is aggregated by itself
        if isinstance(self.source, xr.Dataset | xr.DataArray):
            if unused := options.keys() - {"variables"}:
                raise SettingError(
                    f"{listing(sorted(unused))} only applies to files. Leave it out."
                )
            dataset = in_order(self.source)  # type: ignore[arg-type]
            files = Origin.of_dataset(dataset, self.storage_options)
            origin = identity.of_dataset(dataset)
        elif isinstance(self.source, pd.DataFrame):
            dataset = _in_chunks(partial(archives.open, self.source, **options), memory, tile_cells)
            origin = tokenize(self.source)
        else:
            patterns = as_paths(self.source)
            urls.check_inputs(patterns, output, self.storage_options)
            storage = urls.shared_options(patterns, self.storage_options)
            matches = archives.resolve_paths(patterns, storage_options=storage)
            paths = [path for path in matches if not _is_within(path, output)]
            if not paths:
                raise InputError(f"The input is the output, {output}. Choose another output.")
            files = Origin.of_files(paths, storage)
            read = partial(
                archives.open,
                patterns if paths == matches else paths,
                scratch=unpacked,
                storage_options=storage,
            )
            dataset = _in_chunks(partial(read, **options), memory, tile_cells)
            origin = identity.of_stamps(files.files)
        if self.period is not None:
            dataset = select_period(dataset, self.period)
        if isinstance(self.pet, xr.DataArray):  # it is cut into tiles with the weather
            dataset = with_pet(dataset, {"pet": self.pet})[0]
            pet = self.pet.to_dataset(name="pet")
            files += Origin.of_dataset(pet, self.storage_options)
            origin = identity.digest([origin, identity.of_dataset(pet)])
        if region:
            dataset = select_region(dataset, region, recenter=recenter)
        elif recenter:
            raise SettingError(
                "recenter needs a region. For a whole grid, give (-180, -90, 180, 90)."
            )
        return dataset, origin, files

    def shared(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Add to the settings which variables to use. Files are renamed as they are opened."""
        variables = self.options.get("variables") if isinstance(self.source, xr.Dataset) else None
        if isinstance(self.pet, xr.DataArray):
            return {**settings, "pet": GIVEN, "variables": {**(variables or {}), "pet": "pet"}}
        return {**settings, "variables": variables}


def _in_chunks(read: Callable[[], xr.Dataset], memory: int, tile_cells: int | None) -> xr.Dataset:
    """Open files in chunks that fit a task; if those hold all of time, in chunks of a tile."""
    size = min(parse_bytes(dask.config.get(_CHUNK_SIZE)), memory // _CHUNKS_A_TASK)
    with dask.config.set({_CHUNK_SIZE: size}):
        dataset = read()
    steps = dataset.sizes[TIME]
    tile = _VALUE_BYTES * (TILE_VALUES if tile_cells is None else tile_cells * steps)
    lazy = [variable for variable in dataset.data_vars.values() if TIME in variable.chunksizes]
    whole = all(len(variable.chunksizes[TIME]) == 1 for variable in lazy)
    if whole and any(_VALUE_BYTES * math.prod(array.data.chunksize) > tile for array in lazy):
        with dask.config.set({_CHUNK_SIZE: min(size, tile)}):
            return read()
    return dataset


def _is_within(path: Any, output: Place) -> bool:
    return urls.lies_in(path, output) or urls.lies_in(path, workspace_of(output))


def new_request(
    indices: Any,
    settings: Mapping[str, Any],
    fit: Any,
    output: Place,
    unpacked: Path,
    storage_options: Any,
) -> tuple[dict[str, dict[str, Any]], dict[str, str], Origin]:
    """Return the request of a new store with its fits opened, a digest of each, and their files."""
    request = parse_request(indices or [], {**settings, "fit": fit})
    digests = {}
    files = Origin()
    for label, job in request.items():
        saved = job["fit"]
        sources = []
        if isinstance(saved, str | os.PathLike):
            urls.check_inputs([os.fspath(saved)], output, storage_options)
            path = urls.as_place("fit", saved, storage_options)
            job["fit"] = open_fit(_readable(path, unpacked), label)
            sources = [str(path)]
            stamped = Origin.of_files(sources, getattr(path, "options", None))
            digests[label] = identity.of_stamps(stamped.files)
            files += stamped
        elif isinstance(saved, xr.Dataset):
            digests[label] = identity.of_dataset(saved)
            sources = identity.sources_of(saved)
            files += Origin.of_dataset(saved, storage_options)
        if any(_is_within(source, output) for source in sources):
            raise SettingError(
                f"The fit lies in the output, {output}. Choose another output, or add new days to "
                "this one with --extend (extend=True)."
            )
    return request, digests, files


def _readable(fit: Place, unpacked: Path) -> Place:
    """Copy a NetCDF file that is in an object store to scratch. zarr is read where it lies."""
    if not isinstance(fit, Remote) or places.kind(fit) != "file":
        return fit
    if is_zarr(*locate(str(fit), fit.options)):  # a web server gives a page for its folder
        return fit
    copy = unpacked / f"fit-{identity.of_files([str(fit)], fit.options)}" / fit.name
    places.download(fit, copy)
    return copy


def stored_request(
    indices: Any, settings: Mapping[str, Any], record: Mapping[str, Any], output: Place
) -> dict[str, dict[str, Any]]:
    """Return the request that made a store. What the user says again must agree with its fits."""
    stored = record["settings"]
    wanted = indices or {label: {"index": earlier["index"]} for label, earlier in stored.items()}
    request = parse_request(wanted, settings)
    if request.keys() != stored.keys():
        raise SettingError(
            f"{output} holds {listing(stored)}, and all are extended together, not "
            f"{listing(request)}. Name them all, or none."
        )
    for label, earlier in stored.items():
        request[label] = {
            "engine": earlier["engine"],
            **request[label],
            "fit": open_fit(output, label),
        }
        if earlier["variables"] not in (None, record["options"].get("variables")):
            request[label]["variables"] = earlier["variables"]
    return request

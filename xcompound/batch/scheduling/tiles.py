"""The task that takes one tile from weather to written indices."""

import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from xcompound.batch.blocks import Reader
from xcompound.batch.names import TIME, Key, Region, array_path, fit_group
from xcompound.batch.stores import skeleton
from xcompound.batch.stores.skeleton import Files
from xcompound.batch.stores.workspace import deliver
from xcompound.chunking.heap import widen_heap
from xcompound.chunking.land import Land, with_sea
from xcompound.chunking.layouts import shape_of
from xcompound.errors import SettingError
from xcompound.fits.status import Status
from xcompound.indices.tiling.fields import REDUCED
from xcompound.indices.tiling.job import Job
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT
from xcompound.storage import places
from xcompound.storage.places import Place
from xcompound.warning import collecting

_ORDERS = "orders.pickle"


class Splice(NamedTuple):
    """Along one dimension: the steps of a store that stay, and the first new steps that do not."""

    keep: int
    skip: int


@dataclass(frozen=True)
class Orders:
    """What all tiles share: the job, the variables to write, and the store that they extend.

    `extended` is that store's `places.path_of`, since orders are stored and must hold no secret.
    `metadata` are those of the arrays that are written.
    """

    job: Job
    written: list[Key]
    extended: str | None = None
    splices: Mapping[str, Splice] = field(default_factory=dict)
    metadata: Mapping[str, Files] = field(default_factory=dict)

    def post(self, folder: Place) -> None:
        """Leave the orders in a run's folder, where each worker reads them once."""
        places.write(folder, {_ORDERS: pickle.dumps(self)})


def orders_of(folder: Place) -> Orders:
    """Return the orders that were posted in a run's folder."""
    return _orders(folder, threading.get_ident())


@lru_cache(maxsize=64)
def _orders(folder: Place, thread: int) -> Orders:
    """Return a thread's own copy: a pandas index gives wrong answers when threads share it."""
    if (content := places.read(folder / _ORDERS)) is None:
        raise SettingError(f"A worker cannot see {folder}. Put the output where all can reach it.")
    return pickle.loads(content)


def compute_tile(folder: Place, task: str, tile: Region, readers: Mapping[Key, Reader]) -> Any:
    """Write a tile, and return its warnings, counts by status, and last rows with data."""
    orders = orders_of(folder)
    results, result = evaluate_tile(orders, tile, readers)
    chunks: Files = {}
    for group, name in orders.written:
        path = array_path(group, name)
        variable = results[group, name]
        encoded = _encoded(folder, path, variable, tile, orders, result["sea"])
        chunks |= {f"{path}/{key}": chunk for key, chunk in encoded.items()}
    deliver(folder, task, chunks, result)
    return result | {"task": task}


def evaluate_tile(
    orders: Orders, tile: Region, readers: Mapping[Key, Reader]
) -> tuple[dict[Key, xr.Variable], dict[str, Any]]:
    """Return a tile's indices and fits, and what its receipt says of them."""
    widen_heap()
    job = orders.job
    with collecting() as reading_warnings:
        arrays = {key: read() for key, read in readers.items()}
    last = _last_rows(job, arrays)
    with collecting() as index_warnings:
        results = job.evaluate(tile, arrays)
    statuses = {
        str(label): results[fit_group(str(label)), "status"]
        for group, label in results
        if not group
    }
    is_unfitted = all((status.values == Status.NO_DATA).all() for status in statuses.values())
    return results, {
        "counts": {label: _count(status).tolist() for label, status in statuses.items()},
        "last": last,
        "sea": max(last.values()) < 0 and is_unfitted,
        "warnings": reading_warnings | index_warnings,
    }


def _last_rows(job: Job, arrays: Mapping[Key, Array | Land]) -> dict[str, int]:
    """Return each variable's last step with data. A reduced series speaks for those behind it."""
    last: dict[str, int] = {}
    for key, values in arrays.items():
        if key[0] in ("", REDUCED):
            row = _last_row(values, list(job.field_of(key).sizes).index(TIME))
            for _, name in job.sources_of(key):
                last[str(name)] = max(row, last.get(str(name), -1))
    return last


def _last_row(array: Array | Land, axis: int) -> int:
    """Return the last step at which any cell has a value, or -1."""
    if isinstance(array, Land) and axis < array.values.ndim - 1:
        array = array.values
    rows = np.moveaxis(with_sea(array), axis, 0)
    if not np.isnan(rows[-1]).all():
        return len(rows) - 1
    highest = np.fmax.reduce(rows, axis=tuple(range(1, rows.ndim)))
    return int(np.flatnonzero(~np.isnan(highest)).max(initial=-1))


def _count(status: xr.Variable) -> Array:
    """Return, for each status, the cells that have it in some slot, and the slots."""
    slots = status.transpose(..., SLOT).values if SLOT in status.dims else status.values[..., None]
    masks = (slots == code.value for code in Status)
    return np.array(
        [[np.count_nonzero(mask.any(axis=-1)), np.count_nonzero(mask)] for mask in masks]
    )


def _encoded(
    folder: Place, path: str, variable: xr.Variable, tile: Region, orders: Orders, sea: bool
) -> Files:
    """Return a tile's chunks of a variable. In an extension, the first keeps its stored steps."""
    metadata = orders.metadata[path]
    array = skeleton.blank_array(metadata)
    dims = skeleton.dimensions(array)
    fill = array.fill_value
    values = variable.transpose(*dims).values
    spans = [tile.get(dim, slice(0, size)) for dim, size in zip(dims, array.shape, strict=True)]
    if sea and fill is not None and _is_all(values, fill):
        return {}
    if orders.extended is None:
        return skeleton.chunks_of(array, spans, values)
    axis = next(axis for axis, dim in enumerate(dims) if dim in orders.splices)
    keep, skip = orders.splices[dims[axis]]
    start = keep - keep % array.chunks[axis]
    spans[axis] = slice(start, keep)
    stored = places.for_zarr(places.beside(folder, f"{orders.extended}/{path}"))
    extended = zarr.open_array(stored, mode="r", zarr_format=array.metadata.zarr_format)
    values = np.concatenate([extended[tuple(spans)], np.delete(values, slice(skip), axis)], axis)
    spans[axis] = slice(start, array.shape[axis])
    with skeleton.editing(files := dict(metadata)) as store:
        # An empty chunk, too, must replace whatever the store holds in its place.
        array = zarr.open_array(store, mode="r+").with_config({"write_empty_chunks": True})
        array[tuple(spans)] = np.broadcast_to(values, shape_of(tuple(spans)))
    return {key: chunk for key, chunk in files.items() if key not in metadata}


def _is_all(values: Array, fill: Any) -> bool:
    """Say whether an array holds only one value. What it merely repeats is looked at once."""
    distinct = values[tuple(slice(None if stride else 1) for stride in values.strides)]
    return np.array_equal(distinct, np.full_like(distinct, fill), equal_nan=True)

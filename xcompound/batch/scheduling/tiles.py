"""The task that takes one tile from weather to written indices."""

import math
import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from xcompound.batch.job import Groups, Job, Key, fit_group
from xcompound.batch.scheduling.blocks import Reader
from xcompound.batch.scheduling.plan import TIME, Region
from xcompound.batch.stores.workspace import chunk_files, sign_off
from xcompound.errors import SettingError
from xcompound.fits.status import Status
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT
from xcompound.warning import collecting

DRAFT = "draft"  # the store that is being written, within a run's folder
_ORDERS = "orders.pickle"


class Splice(NamedTuple):
    """Along one dimension: the steps of a store that stay, and the first new steps that do not."""

    keep: int
    skip: int


@dataclass(frozen=True)
class Orders:
    """What all tiles share: the job, the variables to write, and the store that they extend."""

    job: Job
    written: list[Key]
    extended: Path | None = None
    splices: Mapping[str, Splice] = field(default_factory=dict)

    def post(self, folder: Path) -> None:
        """Leave the orders in a run's folder, where each worker reads them once."""
        (folder / _ORDERS).write_bytes(pickle.dumps(self))


def orders_of(folder: Path) -> Orders:
    """Return the orders that were posted in a run's folder."""
    return _orders(folder, threading.get_ident())


@lru_cache(maxsize=64)
def _orders(folder: Path, thread: int) -> Orders:
    """Return a thread's own copy: a pandas index gives wrong answers when threads share it."""
    try:
        return pickle.loads((folder / _ORDERS).read_bytes())
    except FileNotFoundError as error:
        raise SettingError(
            f"A worker cannot see {folder}. Put the output on a file system that all share."
        ) from error


def compute_tile(folder: Path, task: str, tile: Region, readers: Mapping[Key, Reader]) -> Any:
    """Write a tile, and return its warnings, counts by status, and last rows with data."""
    orders = orders_of(folder)
    results, result = evaluate_tile(orders, tile, readers)
    files = []
    for group, name in orders.written:
        path, variable = Path(group, str(name)), results[group].variables[name]
        files += _write(folder / DRAFT, path, variable, tile, orders, result["sea"])
    sign_off(folder, task, files, result)
    return result | {"task": task}


def evaluate_tile(
    orders: Orders, tile: Region, readers: Mapping[Key, Reader]
) -> tuple[Groups, dict[str, Any]]:
    """Return a tile's indices and fits, and what its receipt says of them."""
    fields = orders.job.fields
    with collecting() as read_with:
        arrays = {key: read() for key, read in readers.items()}
    last = {
        str(name): _last_row(values, list(fields[group, name].sizes).index(TIME))
        for (group, name), values in arrays.items()
        if not group
    }
    statuses = (values for (group, name), values in arrays.items() if group and name == "status")
    sea = max(last.values()) < 0 and all((status == Status.NO_DATA).all() for status in statuses)
    region, copies = tile, 1
    if sea:  # one cell stands for all
        region = {dim: slice(span.start, span.start + 1) for dim, span in tile.items()}
        copies = math.prod(span.stop - span.start for span in tile.values())
        arrays = {
            key: values[tuple(slice(1 if dim in tile else None) for dim in fields[key].sizes)]
            for key, values in arrays.items()
        }
    with collecting() as found:
        results = orders.job.evaluate(region, arrays)
    counts = {
        label: (copies * _count(results[fit_group(label)].variables["status"])).tolist()
        for label in orders.job.request
    }
    return results, {
        "counts": counts,
        "last": last,
        "sea": bool(sea),
        "warnings": read_with | found,
    }


def _last_row(values: Array, axis: int) -> int:
    rows = np.moveaxis(values, axis, 0)
    if not np.isnan(rows[-1]).all():
        return len(rows) - 1
    highest = np.fmax.reduce(rows, axis=tuple(range(1, rows.ndim)))
    return int(np.flatnonzero(~np.isnan(highest)).max(initial=-1))


def _count(status: xr.Variable) -> Array:
    """Return, for each status, the cells that have it in some slot, and the slots."""
    slots = status.transpose(..., SLOT).values if SLOT in status.dims else status.values[..., None]
    found = (slots == value.value for value in Status)
    return np.array([[np.count_nonzero(f.any(axis=-1)), np.count_nonzero(f)] for f in found])


def _write(
    draft: Path, path: Path, variable: xr.Variable, tile: Region, orders: Orders, sea: bool
) -> list[Path]:
    array: Any = zarr.open_array(draft / path, mode="r+", zarr_format=3)
    dims = array.metadata.dimension_names or ()
    values = variable.transpose(*dims).values
    spans = [tile.get(dim, slice(0, size)) for dim, size in zip(dims, array.shape, strict=True)]
    if sea and np.array_equal(values, np.full_like(values, array.fill_value), equal_nan=True):
        for file in chunk_files(draft / path, array, spans):  # from another reading of its gaps
            file.unlink()
        return []
    if orders.extended is not None:
        axis = next(axis for axis, dim in enumerate(dims) if dim in orders.splices)
        keep, skip = orders.splices[dims[axis]]
        start = keep - keep % array.chunks[axis]
        spans[axis] = slice(start, keep)
        old = zarr.open_array(orders.extended / path, mode="r", zarr_format=3)[tuple(spans)]
        values = np.concatenate([old, np.delete(values, slice(skip), axis)], axis)
        spans[axis] = slice(start, array.shape[axis])
        # An empty chunk, too, must replace whatever the store holds in its place.
        array = array.with_config({"write_empty_chunks": True})
    array[tuple(spans)] = np.broadcast_to(values, [span.stop - span.start for span in spans])
    return chunk_files(draft / path, array, spans)

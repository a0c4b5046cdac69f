"""Writing a lazy array into a draft, block by block, with dask's current scheduler."""

from itertools import product

import numpy as np
import xarray as xr
import zarr
from dask.base import compute
from dask.delayed import delayed

from xcompound.batch.stores import skeleton, workspace
from xcompound.batch.stores.skeleton import Files
from xcompound.kernels import Array
from xcompound.storage.places import Place


def write_blocks(array: xr.DataArray, files: Files, folder: Place) -> list[str]:
    """Write an array whose blocks are whole chunks of the skeleton `files`. Return their names."""
    name = str(array.name)
    metadata = skeleton.metadata_of(files, name)
    corners = product(*(np.cumsum([0, *sizes[:-1]]).tolist() for sizes in array.data.chunks))
    blocks = zip(array.data.to_delayed().flat, corners, strict=True)
    tasks = {f"tile-{number}": (block, corner) for number, (block, corner) in enumerate(blocks)}
    write = delayed(_write_block)
    compute([write(*block, name, metadata, folder, task) for task, block in tasks.items()])
    return workspace.delivered(folder, tasks)


def _write_block(
    values: Array, corner: tuple[int, ...], name: str, metadata: Files, folder: Place, task: str
) -> None:
    spans = (slice(start, start + size) for start, size in zip(corner, values.shape, strict=True))
    with skeleton.editing(files := dict(metadata)) as store:
        array = zarr.open_array(store, mode="r+").with_config({"write_empty_chunks": True})
        array[tuple(spans)] = values
    chunks = {f"{name}/{key}": chunk for key, chunk in files.items() if key not in metadata}
    workspace.deliver(folder, task, chunks, None)

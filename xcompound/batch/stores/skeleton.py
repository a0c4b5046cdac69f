"""A store without its tiles: metadata and coordinates, in zarr's format 2 or 3.

zarr only ever writes to memory here. So a run decides itself when each file is stored, and knows
its size without asking.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby, product
from typing import Any, Literal, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc
from zarr.buffer import cpu
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from xcompound.batch.names import MONTH, TIME, Groups, Sizes
from xcompound.batch.stores.workspace import read_json
from xcompound.chunking.layouts import relative, shape_of
from xcompound.fits.status import Status
from xcompound.kernels import Array
from xcompound.storage import places
from xcompound.storage.places import Place

ZarrFormat: TypeAlias = Literal[2, 3]
Files: TypeAlias = dict[str, bytes]  # by their names within a store

# Indices and fits are mostly noise: zstd takes over twice as long, and saves no more.
COMPRESSOR = BloscCodec(cname="lz4", clevel=5, shuffle="shuffle")
_BLOSC = Blosc("lz4", COMPRESSOR.clevel, Blosc.SHUFFLE)

# The files of metadata, in the order in which those of one array or group are written.
_METADATA = (".zattrs", ".zarray", ".zmetadata", ".zgroup", "zarr.json")
_CHUNK_VALUES = 2**20
_MOST_STEPS = 4096  # in a chunk, whose last one an extension writes again


@contextmanager
def editing(files: Files) -> Iterator[MemoryStore]:
    """Yield a zarr store of some files, and afterwards make them what it holds."""
    held: dict[str, Any] = {name: cpu.Buffer.from_bytes(data) for name, data in files.items()}
    yield MemoryStore(held)
    files.clear()
    while held:
        name, buffer = held.popitem()
        files[name] = buffer.to_bytes()


def lay_out(groups: Groups, tile: Sizes, zarr_format: ZarrFormat) -> Files:
    """Return the coordinates and the empty arrays of a store."""
    files: Files = {}
    steps = min(max(_CHUNK_VALUES // math.prod(tile.values()), 366), _MOST_STEPS)
    with editing(files) as store:
        for group, result in groups.items():
            arrays = {
                name: _empty(str(name), array.variable, {**tile, TIME: steps, MONTH: steps})
                for name, array in result.data_vars.items()
                if array.chunks
            }
            blank = result.assign(arrays)
            (_for_format_2(blank) if zarr_format == 2 else blank).to_zarr(
                store,
                group=group or None,
                mode="a",
                compute=False,
                consolidated=False,
                zarr_format=zarr_format,
            )
    return files


def _empty(name: str, variable: xr.Variable, chunk: Sizes) -> xr.Variable:
    fill = Status.NO_DATA.value if name.endswith("status") else 0
    encoding = {
        "chunks": tuple(chunk.get(str(dim), size) for dim, size in variable.sizes.items()),
        "fill_value": np.nan if variable.dtype.kind == "f" else fill,
        "compressors": [COMPRESSOR],
    }
    empty = da.empty(variable.shape, dtype=variable.dtype, chunks=-1)
    return xr.Variable(variable.dims, empty, variable.attrs, encoding)


def _for_format_2(blank: xr.Dataset) -> xr.Dataset:
    """Encode a store so that the programs that need this format read it rightly.

    Nothing is compressed: a netCDF library without plugins, as under CDO, returns compressed bytes
    as if they were values. Integers have no fill value, which readers would take for missing. No
    chunk is longer than its array, or netCDF 4.9.0 would not open the store.
    """
    blank = blank.copy()
    for variable in blank.variables.values():
        kept = {name: value for name, value in variable.encoding.items() if name != "fill_value"}
        if "chunks" in kept:
            kept["chunks"] = tuple(map(min, kept["chunks"], variable.shape))
        variable.encoding = kept | {"compressors": None, "write_empty_chunks": True}
    return blank


def root_attributes(store: Place) -> Any:
    """Return the attributes that readers find at a store's root, or None if it has no root."""
    if isinstance(root := read_json(store / "zarr.json"), dict):
        return root.get("attributes")
    gathered = read_json(store / ".zgroup") and read_json(store / ".zmetadata")
    return gathered.get("metadata", {}).get(".zattrs") if isinstance(gathered, dict) else None


def read_metadata(store: Place, zarr_format: ZarrFormat) -> Files:
    """Return the metadata of all arrays and groups of a finished store."""
    root = zarr.open_group(places.for_zarr(store), mode="r", zarr_format=zarr_format)
    files = []
    for name, member in [("", root), *root.members(max_depth=None)]:
        marker = ".zgroup" if isinstance(member, zarr.Group) else ".zarray"
        for file in ["zarr.json"] if zarr_format == 3 else [marker, ".zattrs"]:
            files.append(f"{name}/{file}".lstrip("/"))
    return places.read_all(store, files)


def metadata_of(files: Mapping[str, bytes], path: str) -> Files:
    """Return the metadata of one array, as a store of its own."""
    return {name: files[key] for name in _METADATA if (key := f"{path}/{name}") in files}


def blank_array(metadata: Files) -> Any:
    """Return the array that has these metadata, without values. It must not be changed."""
    return _blank_array(tuple(metadata.items()))


@lru_cache(maxsize=1024)
def _blank_array(metadata: tuple[tuple[str, bytes], ...]) -> Any:
    with editing(dict(metadata)) as store:
        return zarr.open_array(store, mode="r")


def chunks_of(array: Any, spans: Sequence[slice], values: Array) -> Files:
    """Encode whole chunks of an array that `lay_out` made, and broadcast the values to them.

    zarr takes a millisecond for each array that it writes, and a tile has dozens of small ones.
    """
    values = np.broadcast_to(values, shape_of(tuple(spans)))
    numbers = []
    for span, length, size in zip(spans, array.chunks, array.shape, strict=True):
        assert all(end % length == 0 or end == size for end in (span.start, span.stop))
        numbers.append(range(span.start // length, math.ceil(span.stop / length)))
    chunks = {}
    for place in product(*numbers):
        box = [slice(n * side, (n + 1) * side) for n, side in zip(place, array.chunks, strict=True)]
        chunk = values[relative(tuple(box), tuple(spans))]
        if chunk.shape != array.chunks:
            padded = np.full(array.chunks, array.fill_value or 0, array.dtype)
            padded[tuple(map(slice, chunk.shape))] = chunk
            chunk = padded
        chunk = np.ascontiguousarray(chunk, array.dtype)
        content = _BLOSC.encode(chunk) if array.compressors else chunk.tobytes()
        chunks[array.metadata.encode_chunk_key(place)] = content
    return chunks


def dimensions(array: Any) -> tuple[str, ...]:
    """Return the names of an array's dimensions."""
    if array.metadata.zarr_format == 2:
        return tuple(array.attrs["_ARRAY_DIMENSIONS"])
    return array.metadata.dimension_names or ()


def consolidate(files: Files, attrs: Mapping[str, Any]) -> None:
    """Add to the root's attributes, and gather the metadata of all arrays beside them."""
    with editing(files) as store, warnings.catch_warnings():
        zarr.open_group(store, mode="r+", use_consolidated=False).attrs.update(attrs)
        # zarr notes that these are an extension of its format, but xarray warns without them.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)


def in_stages(names: Iterable[str]) -> list[list[str]]:
    """Order a store's files so that no array or group opens before all below it is there."""

    def stage(name: str) -> tuple[int, ...]:
        last = name.rpartition("/")[2]
        return (1, -name.count("/"), _METADATA.index(last)) if last in _METADATA else (0,)

    return [list(group) for _, group in groupby(sorted(names, key=stage), stage)]

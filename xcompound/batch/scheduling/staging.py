"""Turning a variable that is split by time into tiles, through a scratch zarr array.

Each slab is one shard, with a chunk for each tile: so no two tasks write the same file, and there
are only as many files as slabs. Slabs follow the input's own chunks and differ in length, so each
period gets as many rows as the longest.

The number of chunks grows with the square of the cells. Shards are written and read as plain
files, because zarr's own cost for each chunk would soon outweigh the data.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec, BytesCodec, ShardingCodec

from xcompound.batch.scheduling.blocks import Reader, Source
from xcompound.batch.scheduling.plan import TIME, BlockLayout, Region, Sizes
from xcompound.batch.stores.workspace import result_of, sign_off
from xcompound.kernels import Array
from xcompound.warning import collecting

_BLOSC = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE)
# A shard starts with the offset and the length of each chunk. Both are _ABSENT for one of NaN.
_ENTRY = np.dtype(("<u8", 2))
_ABSENT = 2**64 - 1


@dataclass(frozen=True)
class Stage:
    """The copy of one variable, as the array `key` in `folder`."""

    folder: Path
    key: str
    sizes: Sizes
    slabs: BlockLayout

    def create(self, dtype: Any, tile: Sizes) -> None:
        """Create the array, unless an earlier run has."""
        if (self.folder / self.key / "zarr.json").exists():
            return
        slab = {**self.sizes, **self.slabs.shape}
        shape = {**self.sizes, TIME: slab[TIME] * (len(self.slabs.edges[TIME]) - 1)}
        chunk = {dim: tile.get(dim, size) for dim, size in slab.items()}
        blosc = BloscCodec(cname=_BLOSC.cname, clevel=_BLOSC.clevel, shuffle="shuffle")
        zarr.create_array(
            self.folder / self.key,
            shape=tuple(shape.values()),
            chunks=tuple(-(-slab[dim] // step) * step for dim, step in chunk.items()),
            dtype=dtype,
            fill_value=np.nan if dtype.kind == "f" else 0,
            serializer=ShardingCodec(
                chunk_shape=tuple(chunk.values()),
                codecs=[BytesCodec(), blosc],
                index_codecs=[BytesCodec()],
                index_location="start",
            ),
            compressors=None,
            zarr_format=3,
        )

    def named(self) -> dict[str, Region]:
        """Return each slab by the name of its task."""
        return {f"{self.key}-{number}": slab for number, slab in enumerate(self.slabs)}

    def pending(self) -> list[tuple[str, Region]]:
        """Return the slabs that are yet to be copied, each with its task's name."""
        return [one for one in self.named().items() if not result_of(self.folder, one[0])]

    def tasks(self, source: Source, slabs: list[tuple[str, Region]]) -> Iterator[Callable[[], Any]]:
        """Yield the tasks that copy those slabs."""
        return (partial(self.stage, task, slab, source.reader(slab)) for task, slab in slabs)

    def stage(self, task: str, slab: Region, read: Reader) -> None:
        """Copy one slab."""
        with collecting() as found:
            array, values = self._open(), read()
        along = [
            [slice(start, start + step) for start in range(0, size, step)]
            for size, step in zip(array.shards, array.chunks, strict=True)
        ]
        blocks = list(product(*along))
        index = np.full((len(blocks), *_ENTRY.shape), _ABSENT, _ENTRY.base)
        chunk = np.empty(array.chunks, array.dtype)
        shard = self._shard(array, slab, self.slabs.edges[TIME].index(slab[TIME].start))
        shard.parent.mkdir(parents=True, exist_ok=True)
        with shard.open("wb") as file:
            file.seek(index.nbytes)
            for entry, block in zip(index, blocks, strict=True):
                part = values[block]
                if part.shape != chunk.shape:
                    chunk.fill(array.fill_value)
                chunk[tuple(map(slice, part.shape))] = part
                if not (chunk.dtype.kind == "f" and np.isnan(chunk).all()):
                    entry[:] = file.tell(), file.write(_BLOSC.encode(chunk))
            file.seek(0)
            file.write(index.tobytes())
        sign_off(self.folder, task, [shard], {"warnings": found})

    def reader(self, tile: Region) -> Reader:
        """Return a function that reads a tile back."""
        return partial(self._read, tile)

    def _read(self, tile: Region) -> Array:
        array = self._open()
        spans = [range(size)[tile.get(dim, slice(None))] for dim, size in self.sizes.items()]
        missing = np.broadcast_to(np.array(array.fill_value, array.dtype), list(map(len, spans)))
        # A tile is one chunk across, at the same place in the shard of every period.
        shards, chunks = np.array(array.shards), np.array(array.chunks)
        place = [span.start for span in spans] % shards // chunks
        number = int(np.ravel_multi_index(tuple(place), shards // chunks))
        axis = list(self.sizes).index(TIME)
        values, chunk = missing, np.empty(array.chunks, array.dtype)
        for period, (start, stop) in enumerate(pairwise(self.slabs.edges[TIME])):
            if encoded := _encoded_chunk(self._shard(array, tile, period), number):
                values = missing.copy() if values is missing else values
                _BLOSC.decode(encoded, out=chunk)
                steps = values[(slice(None),) * axis + (slice(start, stop),)]
                steps[...] = chunk[tuple(map(slice, steps.shape))]
        return values

    def _open(self) -> Any:
        return zarr.open_array(self.folder / self.key, mode="r", zarr_format=3)

    def _shard(self, array: Any, region: Region, period: int) -> Path:
        """Return the file that holds one period of a slab or tile."""
        number = [
            period if dim == TIME else region[dim].start // size if dim in region else 0
            for dim, size in zip(self.sizes, array.shards, strict=True)
        ]
        return self.folder.joinpath(self.key, array.metadata.encode_chunk_key(tuple(number)))


def _encoded_chunk(shard: Path, number: int) -> bytes | None:
    """Return a chunk as it is stored, or None if it is all missing."""
    with shard.open("rb") as file:

        def read(offset: int, length: int) -> bytes:
            file.seek(offset)
            if len(content := file.read(length)) < length:
                raise OSError(f"The scratch file {shard} has been cut short")
            return content

        entry = read(number * _ENTRY.itemsize, _ENTRY.itemsize)
        offset, length = np.frombuffer(entry, _ENTRY.base).tolist()
        return None if length == _ABSENT else read(offset, length)

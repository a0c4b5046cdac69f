"""A store as a CSV or Parquet table, with a row for each cell and step."""

import io
import zlib
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.batch.names import TIME
from xcompound.errors import import_extra
from xcompound.grid.crs import is_grid_mapping

_ROWS = 2**18  # that are held as text at a time
_BUFFER_BYTES = 2**22


def write_csv(store: Path, path: Path) -> Callable[[], bool]:
    """Write CSV, tile by tile."""
    from xcompound.events import export  # here, or every worker would import scipy.stats

    checksum = 0
    with path.open("wb") as file:
        for number, table in enumerate(_tiles(store)):
            for start in range(0, max(len(table), 1), _ROWS):
                text = io.StringIO(newline="")
                export.write_csv(table[start : start + _ROWS], text, header=not (number or start))
                file.write(content := text.getvalue().encode())
                checksum = zlib.crc32(content, checksum)
    return partial(_has_checksum, path, checksum)


def _has_checksum(path: Path, expected: int) -> bool:
    checksum = 0
    with path.open("rb") as file:
        while content := file.read(_BUFFER_BYTES):
            checksum = zlib.crc32(content, checksum)
    return checksum == expected


def is_own_csv(path: Path, indices: Collection[str]) -> bool:
    """Say whether a file begins as `write_csv` begins one: with time, and one of `indices` last."""
    with path.open("rb") as file:
        first, *others = file.readline(10_000).decode(errors="replace").split(",")
    last = others[-1] if others else ""
    return first == TIME and any(
        last == f"{name}\r\n" or last.startswith(f"{name}_") for name in indices
    )


def check_parquet(indices: xr.Dataset) -> None:
    """Refuse to start without pyarrow."""
    import_extra("pyarrow", "parquet", "Writing Parquet")


def write_parquet(store: Path, path: Path) -> Callable[[], bool]:
    """Write Parquet, with a group of rows for each tile, and the store's attributes."""
    import pyarrow
    from pyarrow import parquet

    from xcompound.events import export

    tiles = (pyarrow.Table.from_pandas(export.plain(rows), None, False) for rows in _tiles(store))
    first = next(tiles)
    attrs = {key: str(value) for key, value in xr.open_zarr(store).attrs.items()}
    rows = len(first)
    schema = first.schema.with_metadata(attrs)
    with parquet.ParquetWriter(path, schema, write_page_checksum=True) as writer:
        writer.write_table(first)
        for table in tiles:
            writer.write_table(table.cast(first.schema))
            rows += len(table)
    return partial(_has_rows, path, rows)


def _has_rows(path: Path, expected: int) -> bool:
    from pyarrow import parquet

    with parquet.ParquetFile(path, page_checksum_verification=True) as file:
        return sum(map(len, file.iter_batches())) == expected


def attributes(path: Path) -> dict[str, Any] | None:
    """Return the attributes of a Parquet file."""
    parquet = import_extra("pyarrow.parquet", "parquet", "Writing Parquet")
    try:
        metadata = parquet.read_schema(path).metadata or {}
    except (OSError, ValueError):
        return None
    return {key.decode(): value.decode(errors="replace") for key, value in metadata.items()}


def _tiles(store: Path) -> Iterator[pd.DataFrame]:
    """Yield the rows of each tile's cells that have a value. There is at least one table."""
    stored = xr.open_zarr(store)
    names = [name for name, array in stored.items() if TIME in array.dims]
    cells = [dim for dim in stored[names[0]].dims if dim != TIME]
    labels = [
        name
        for name, coord in stored[names].coords.items()
        if name not in (*cells, TIME) and not is_grid_mapping(coord)
    ]
    columns = [TIME, *cells, *labels, *names]
    indices = _numbered(stored[names], cells)
    chunks = stored[names[0]].variable.chunksizes
    empty = True
    for start in product(*(_slices(chunks[dim]) for dim in cells)):
        tile = indices.isel(dict(zip(cells, start, strict=True)))
        table = tile.compute(scheduler="synchronous").to_dataframe([*cells, TIME]).reset_index()
        known = table[names].notna().to_numpy().reshape(-1, tile.sizes[TIME], len(names))
        kept = table.loc[np.repeat(known.any(axis=(1, 2)), tile.sizes[TIME]), columns]
        if len(kept):
            empty = False
            yield kept
    if empty:
        yield kept


def _numbered(indices: xr.Dataset, cells: list[Any]) -> xr.Dataset:
    """Give positions to dimensions without labels, which would else start anew in each tile."""
    bare = [dim for dim in cells if dim not in indices.indexes]
    return indices.assign_coords({dim: np.arange(indices.sizes[dim]) for dim in bare})


def _slices(sizes: tuple[int, ...]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]

"""The graph and the plan of the true global job: 1801 x 3600 cells and 77 years of daily weather.

The files are sparse, and hold no data. Nothing is computed.
"""

import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
from dask.array.core import normalize_chunks
from dask.utils import parse_bytes

import xcompound
from benchmarks.batch import peak_memory
from benchmarks.harness import SIZES, Result, Size
from xcompound.batch.blocks import Stored

_GLOBE = 1801, 3600
_MILLION = 1000, 1000
_YEARS = range(1950, 2027)
_SCDHI = {"pr": "mm d-1", "tasmax": "K", "tasmin": "K", "tdps": "K", "sfcWind": "m s-1"}
_SCDHI |= {"ps": "Pa", "rss": "W m-2", "rls": "W m-2"}
_TWELVE = {name: units for name, units in _SCDHI.items() if name != "sfcWind"}
_TWELVE |= dict.fromkeys(["uas", "vas"], "m s-1")
_TWELVE |= dict.fromkeys(["swvl1", "swvl2", "swvl3"], "m3 m-3")

# The graph is optimised and put in order as for computing it, in a process of its own.
_TO_ZARR = """
import sys, dask, dask.order, xcompound
scdhi = xcompound.open(sys.argv[1]).compound.scdhi()
writing = scdhi.to_zarr(sys.argv[2], compute=False, consolidated=False)
def count(graph, keys, **_):
    graph = dict(graph.__dask_graph__())
    dask.order.order(graph)
    print(len(graph), flush=True)
    sys.exit()
dask.compute(writing, scheduler=count)
"""


def measure(size: Size) -> Iterator[Result]:
    """Yield counts of tasks, the client's memory, and the scratch that a run plans."""
    scale = min(1, math.sqrt(size.cells / SIZES["standard"].cells))
    years = _YEARS if scale == 1 else _YEARS[:15]
    million, globe = ([round(scale * side) for side in grid] for grid in (_MILLION, _GLOBE))
    with tempfile.TemporaryDirectory() as folder:
        results = [
            _million(write_sparse(Path(folder, "million"), _SCDHI, years, *million)),
            *_accessor(write_sparse(Path(folder, "eight"), _SCDHI, years, *globe)),
            *_run(write_sparse(Path(folder, "twelve"), _TWELVE, years, *globe)),
            _hourly_reads(Path(folder, "hours"), *globe),
        ]
    for result in results:
        yield result if scale == 1 else Result(result.name, result.value, result.unit)


def write_sparse(
    folder: Path, units: dict[str, str], years: range, rows: int, columns: int
) -> Path:
    """Write a file a year, in netCDF's default chunks, and return their folder."""
    folder.mkdir()
    for year in years:
        days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
        _write_file(folder / f"{year}.nc", units, days, rows, columns)
    return folder


def _write_file(
    path: Path, units: dict[str, str], stamps: pd.DatetimeIndex, rows: int, columns: int
) -> dict[str, tuple[int, ...]]:
    """Write one sparse file, and return the lengths of its chunks."""
    axes = {
        "time": ((stamps - stamps[0]) / pd.Timedelta("1h"), f"hours since {stamps[0]}"),
        "lat": (90 - np.arange(rows) / 10, "degrees_north"),
        "lon": (np.arange(columns) / 10, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, axis_units) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", (name,))
            axis[:] = values
            axis.units = axis_units
        for name, variable_units in units.items():
            variable = file.createVariable(name, "f4", tuple(axes), zlib=True, fill_value=np.nan)
            variable.units = variable_units
        lengths = normalize_chunks(tuple(variable.chunking()), variable.shape)
    return dict(zip(axes, lengths, strict=True))


def _tasks(lazy: Any) -> int:
    return len(lazy.__dask_graph__())


def _million(archive: Path) -> Result:
    scdhi = xcompound.open(archive).compound.scdhi()
    details = {"tiles": scdhi.data.npartitions}
    return Result("SCDHI on a million cells", _tasks(scdhi), "tasks", 60_000, True, details)


def _accessor(archive: Path) -> Iterator[Result]:
    command = [sys.executable, "-c", _TO_ZARR, archive, archive.with_suffix(".zarr")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:  # type: ignore[arg-type]
        peak = peak_memory(process.pid, process.wait)
        tasks = int(process.communicate()[0])
    yield Result("SCDHI of the globe to zarr", tasks, "tasks", at_most=True)
    yield Result("SCDHI of the globe to zarr: the client", peak / 1e9, "GB", 2, True)

    weather = xcompound.open(archive)
    scdhi = weather.compound.scdhi()
    events = scdhi.compound.event_stats(threshold=-1)
    added = _tasks(events) - _tasks(scdhi)
    details = {"tiles": scdhi.data.npartitions}
    yield Result("event_stats of the globe, beyond its index", added, "tasks", None, True, details)
    rarity = weather.compound.rarity(_YEARS[5], season=(6, 8), low="pr", high="tasmax")
    yield Result("rarity of the globe, with its reading", _tasks(rarity), "tasks", at_most=True)


def _run(archive: Path) -> Iterator[Result]:
    output = archive.with_suffix(".zarr")
    names = ["scdhi", "smi"]
    report = xcompound.run(names, archive, output, workers=1, memory_limit="4GB", dry_run=True)
    inflated, scratch = (
        parse_bytes(amount)
        for amount in re.findall(r"(?:Input +|Scratch +up to )([\d.]+ \w+)", report.plan)
    )
    details = {"plan": report.plan.replace(str(archive.parent), "")}
    yield Result("run of the globe", report.tiles, "tiles", None, True, details)
    name = "run of the globe: planned scratch, if all were land"
    yield Result(name, scratch / inflated, "of the inflated input", None, True)


def _hourly_reads(folder: Path, rows: int, columns: int) -> Result:
    """Count how often a run inflates a chunk: by the tasks that share it, and their repeats."""
    folder.mkdir()
    files = []
    for month in pd.period_range("1991-01", periods=12, freq="M"):
        hours = pd.date_range(month.start_time, month.end_time, freq="h")
        files.append(_write_file(folder / f"{month}.nc", {"t2m": "K"}, hours, rows, columns))
    tasks = xcompound.open(folder).tasmax.chunksizes
    edges = {str(dim): np.cumsum([0, *lengths]) for dim, lengths in tasks.items()}
    reads = []
    first_hour = 0
    for chunks in files:
        hours = 24 * edges["time"] - first_hour
        reads.append(Stored(chunks, 4).reads(edges | {"time": hours}))
        first_hour += sum(chunks["time"])
    settings: dict[str, Any] = {"pool": 15, "tile_cells": 750, "memory_limit": "4GB"}
    plan = xcompound.run("sti", folder, folder.with_suffix(".zarr"), dry_run=True, **settings).plan
    repeats = max(map(float, re.findall(r"read ([\d.]+) times", plan)), default=1)
    name = "run of global hours: reads of each chunk"
    return Result(name, repeats * float(np.mean(reads)), "times", 1.1, True, {"chunks": files[0]})

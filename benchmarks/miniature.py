"""Global ERA5-Land in miniature: SCDHI and SMI from 30 yearly files, against their floor.

The files are synthetic, and compressed as the Climate Data Store does. They hold 12 daily variables
on 48 x 125 cells, a third of which are land in irregular patches. The floor is the CPU time to
inflate the files, plus that to compute the land cells in memory. All are timed on one thread, since
two virtual cores may share a real one, and then each counts the time that it waits for the other.
"""

import math
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
import deflate
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import xcompound
from benchmarks.cubes import YEARS
from benchmarks.harness import SIZES, Result, Size
from benchmarks.reading import compressed_chunks
from xcompound.batch.scheduling import cluster, staging
from xcompound.chunking import transposing
from xcompound.chunking.pieces import write_pieces
from xcompound.kernels import Array

NAMES = ["scdhi", "smi"]
_GRID = 48, 125  # at the standard size


def measure(size: Size) -> Iterator[Result]:
    """Yield the time and the scratch of a run and of the accessor."""
    scale = math.sqrt(size.cells / SIZES["standard"].cells)
    with tempfile.TemporaryDirectory() as folder:
        write_archive(Path(folder), *(round(scale * side) for side in _GRID))
        for result in against_floor(Path(folder), min(size.repeats, 2)):
            # On fewer cells, opening the files outweighs the work.
            yield result if scale >= 1 else Result(result.name, result.value, result.unit)


def write_archive(folder: Path, rows: int, columns: int) -> None:
    """Write a file a year."""
    height = gaussian_filter(np.random.default_rng(0).normal(size=(rows, columns)), rows / 12)
    is_land = height > np.quantile(height, 2 / 3)
    weather = xcompound.synthetic_weather(YEARS, (math.ceil(is_land.sum() / 8), 8))
    soil = weather.soil_moisture
    wind = weather.sfcWind
    weather = weather.drop_vars(["soil_moisture", "sfcWind"])
    for name, share in (("uas", 0.8), ("vas", -0.6)):
        weather[name] = (share * wind).drop_attrs().assign_attrs(units="m s-1")
    for layer, lag in enumerate((0, 3, 10), start=1):
        weather[f"swvl{layer}"] = soil.roll(time=lag)
    cells = {
        "lat": ("lat", 50 - np.arange(rows) / 10, {"units": "degrees_north"}),
        "lon": ("lon", np.arange(columns) / 10, {"units": "degrees_east"}),
    }
    packing = {"zlib": True, "complevel": 1, "shuffle": True}
    for year, days in weather.groupby("time.year"):
        variables = {
            name: (array.dims, _on_land(array.values, is_land), {"units": array.units})
            for name, array in days.items()
        }
        file = xr.Dataset(variables, {"time": days.time, **cells})
        file.to_netcdf(folder / f"{year}.nc", encoding=dict.fromkeys(variables, packing))


def _on_land(values: Array, is_land: Array) -> Array:
    """Spread cells over the land, on GRIB's 16-bit steps."""
    step = np.float32(2 ** math.ceil(math.log2(np.ptp(values) / 2**16)))
    grid = np.full((len(values), *is_land.shape), np.nan, np.float32)
    grid[:, is_land] = step * np.rint(values.reshape(len(values), -1)[:, : is_land.sum()] / step)
    return grid


def against_floor(folder: Path, repeats: int) -> Iterator[Result]:
    """Time both ways on the files in a folder, in turns with their floor."""
    paths = sorted(folder.glob("*.nc"))
    output = folder / "indices.zarr"
    archive = xcompound.open(paths)
    is_land = archive.pr.isel(time=0).notnull().values
    places = zip(("lat", "lon"), np.nonzero(is_land), strict=True)
    land_cells = {dim: xr.Variable("cell", place) for dim, place in places}
    land = archive.map(lambda array: _land_of(array, land_cells), keep_attrs=True)
    with xr.open_dataset(paths[0]) as first:
        names = list(map(str, first.data_vars))
    chunks, chunk_bytes = compressed_chunks(paths, names)
    expected = land.compound.indices(NAMES)  # which also loads the kernels

    def inflate() -> None:
        for chunk in chunks:
            deflate.zlib_decompress(chunk, 2 * chunk_bytes)  # a leap year's may be longer

    def run() -> None:
        with patch.object(cluster, "CPU_COUNT", 1):
            xcompound.run(NAMES, paths, output, progress=False)

    def accessor() -> None:
        with dask.config.set(num_workers=1):
            xcompound.open(paths).compound.indices(NAMES).to_zarr(output, consolidated=False)

    seconds: dict[str, list[float]] = {"inflating": [], "computing": [], "run": [], "accessor": []}
    scratch = {}
    for _ in range(repeats):
        seconds["inflating"].append(_cpu_time(inflate))
        seconds["computing"].append(_cpu_time(lambda: land.compound.indices(NAMES)))
        for name, write in (("run", run), ("accessor", accessor)):
            taken, scratch[name] = _time_and_scratch(write)
            seconds[name].append(taken)
            stored = xr.open_zarr(output, consolidated=False)
            for index in NAMES:
                values = stored[index].values
                np.testing.assert_array_equal(values[:, is_land], expected[index])
                assert np.isnan(values[:, ~is_land]).all()
            shutil.rmtree(output)
    best = {name: min(times) for name, times in seconds.items()}
    floor = best["inflating"] + best["computing"]
    inflated = sum(array.nbytes for array in archive.data_vars.values())
    for name in ("run", "accessor"):
        details = {part: best[part] for part in (name, "inflating", "computing")}
        yield Result(f"{name}: CPU time", best[name] / floor, "times its floor", 1.5, True, details)
        details = {"bytes": scratch[name], "inflated": inflated}
        share = scratch[name] / inflated
        yield Result(f"{name}: scratch", share, "of the inflated input", 0.2, True, details)


def _land_of(array: xr.DataArray, cells: dict[str, xr.Variable]) -> xr.DataArray:
    land = array.compute().isel(cells)
    return land.copy(data=np.ascontiguousarray(land))


def _cpu_time(function: Callable[[], Any]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def _time_and_scratch(function: Callable[[], Any]) -> tuple[float, int]:
    """Return the CPU time of a call, and all the bytes that it writes to scratch."""
    sizes = []

    def write(path: Path, *arguments: Any) -> None:
        write_pieces(path, *arguments)
        sizes.append(path.stat().st_size)

    with (
        patch.object(staging, "write_pieces", write),
        patch.object(transposing, "write_pieces", write),
    ):
        return _cpu_time(function), sum(sizes)

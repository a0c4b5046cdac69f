"""Files as the Climate Data Store writes them, against libdeflate merely inflating their chunks.

The files are synthetic: float32, zlib level 1 with shuffle, and values on GRIB's 16-bit steps, so
that they compress about as real ones do. They are read from the page cache.
"""

import math
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import deflate
import h5py
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

import xcompound
from benchmarks.harness import Result, Size, best_time

_DIMS = ("valid_time", "latitude", "longitude")
_DAYS = 30  # of a file of hours. One of days has as many steps
_FILES = 6


class _Nowhere:
    """A store that drops each chunk, since a real job never gathers them in memory."""

    def __setitem__(self, place: Any, values: Any) -> None:
        pass


def _hours(random: np.random.Generator, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return temperature and running totals of rain from 00 UTC on, with a seventh of sea."""
    hour = np.arange(shape[0], dtype="f4")[:, None, None]
    field = random.standard_normal(shape, "f4").cumsum(axis=2) / 4
    t2m = np.rint(512 * (290 + 5 * np.sin(hour * (np.pi / 12)) + field)) / 512
    rain = np.rint(2**14 * np.maximum(field - 2.5, 0)) / 2**24
    tp = np.roll(rain.reshape(-1, 24, *shape[1:]).cumsum(axis=1).reshape(shape), 1, axis=0)
    t2m[:, : shape[1] // 7] = tp[:, : shape[1] // 7] = np.nan
    return {
        "t2m": (_DIMS, t2m, {"units": "K", "GRIB_stepType": "instant"}),
        "tp": (_DIMS, tp, {"units": "m", "GRIB_stepType": "accum"}),
    }


def _write(folder: Path, fields: dict[str, Any], step: str) -> list[Path]:
    """Write files that follow each other, in eight chunks a variable."""
    count, rows, columns = next(iter(fields.values()))[1].shape
    times = pd.date_range("2001-01-01", periods=count, freq=step)
    cells = {"latitude": 50 - 0.1 * np.arange(rows), "longitude": 0.1 * np.arange(columns)}
    packing = {"zlib": True, "complevel": 1, "chunksizes": (count // 2, rows // 2, columns // 2)}
    paths = [folder / f"{step}{number}.nc" for number in range(_FILES)]
    file = xr.Dataset(fields, {"valid_time": times, **cells})
    file.to_netcdf(paths[0], engine="netcdf4", encoding=dict.fromkeys(fields, packing))
    for number, path in enumerate(paths[1:], start=1):
        with netCDF4.Dataset(shutil.copy(paths[0], path), "a") as copy:
            copy["valid_time"][:] += number * count
    return paths


def compressed_chunks(paths: list[Path], names: list[str]) -> tuple[list[bytes], int]:
    """Return all compressed chunks, and the bytes that each inflates to."""
    found = []
    for path in paths:
        with h5py.File(path) as file:
            for variable in map(file.get, names):
                corners = [tuple(one.start for one in box) for box in variable.iter_chunks()]
                found += [variable.id.read_direct_chunk(corner)[1] for corner in corners]
                size = variable.dtype.itemsize * math.prod(variable.chunks)
    return found, size


def _seconds(paths: list[Path], names: list[str], size: Size) -> dict[str, float]:
    """Time each way in turns, so that a drifting machine favours none."""
    chunks, length = compressed_chunks(paths, names)
    arrays = [variable.data for variable in xcompound.open(paths).values()]
    read = partial(da.store, arrays, [_Nowhere()] * len(arrays), lock=False, scheduler="threads")

    def inflate(chunk: bytes) -> int:
        return len(deflate.zlib_decompress(chunk, length))

    with ThreadPoolExecutor(2) as pool:
        ways = {
            "open": partial(xcompound.open, paths),
            "one_thread": partial(read, num_workers=1),
            "two_threads": partial(read, num_workers=2),
            "inflating": lambda: sum(map(inflate, chunks)),
            "inflating_on_two": lambda: sum(pool.map(inflate, chunks)),
        }
        rounds = [[best_time(way, 1) for way in ways.values()] for _ in range(size.repeats)]
    sizes = {"MB": length * len(chunks) / 1e6, "compressed_MB": sum(map(len, chunks)) / 1e6}
    return dict(zip(ways, np.min(rounds, axis=0).tolist(), strict=True)) | sizes


def _check_days(paths: list[Path], t2m: Any, tp: Any) -> None:
    days = xcompound.open(paths).sel(time=slice("2001-01-01", None))[{"time": slice(_DAYS)}].load()
    hours = t2m.reshape(_DAYS, 24, *t2m.shape[1:])
    np.testing.assert_array_equal(days.tasmax, hours.max(axis=1))
    np.testing.assert_array_equal(days.tasmin, hours.min(axis=1))
    np.testing.assert_allclose(days.tas, hours.mean(axis=1, dtype="f8"), 1e-7)
    np.testing.assert_allclose(days.pr, 1000 * np.roll(tp[::24], -1, axis=0), 1e-6)


def measure(size: Size) -> Iterator[Result]:
    """Yield the time to read hourly and daily files over that of inflating them, and in MB/s."""
    side = 2 * round(5 * math.sqrt(min(size.cells, 1024)))
    fields = _hours(np.random.default_rng(0), (24 * _DAYS, side, side))
    t2m, tp = fields["t2m"][1], fields["tp"][1]
    of_days = {"tasmax": (_DIMS, t2m, {"units": "K"}), "pr": (_DIMS, 1000 * tp, {"units": "mm"})}
    with tempfile.TemporaryDirectory() as folder:
        hourly, daily = _write(Path(folder), fields, "h"), _write(Path(folder), of_days, "D")
        _check_days(hourly, t2m, tp)
        np.testing.assert_array_equal(xcompound.open(daily).tasmax[: len(t2m)], t2m)
        cases = {
            "Hourly ERA5-Land to days": (_seconds(hourly, [*fields], size), 2, 1.7),
            "Daily files": (_seconds(daily, [*of_days], size), None, None),
        }
    for name, (taken, slowest, gain) in cases.items():
        one, bare = taken["one_thread"], taken["inflating"]
        yield Result(name, one / bare, "times bare inflating", slowest, True, taken)
        yield Result(f"{name}: two threads", one / taken["two_threads"], "times one", gain)
        yield Result(f"{name}: inflating on two", bare / taken["inflating_on_two"], "times one")
        yield Result(f"{name}: one core", taken["MB"] / one, "MB/s, inflated")

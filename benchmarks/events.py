"""Maps of event statistics against xclim's run lengths, and their memory as the grid grows."""

import tracemalloc
from collections.abc import Iterator

import dask.array as da
import numpy as np
import xarray as xr
from scipy.signal import lfilter

from benchmarks.harness import Result, Size, race
from xcompound.events import event_stats

THRESHOLD, MIN_DURATION, MEMORY = -0.8, 15, 0.95
TIME = xr.date_range("1991-01-01", "2020-12-31")


def _as_index(noise: np.ndarray) -> np.ndarray:
    """Give white noise about the memory of a 30-day index."""
    return lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], noise, axis=0).astype(np.float32)


def _cube(values: np.ndarray | da.Array) -> xr.DataArray:
    return xr.DataArray(values, {"time": TIME}, ("time", "cell"))


def _ours(index: xr.DataArray) -> xr.Dataset:
    return event_stats(index, threshold=THRESHOLD, min_duration=MIN_DURATION)


def _xclim(index: xr.DataArray) -> xr.Dataset:
    """Find the lengths of runs once. xclim gives no sum for each run, so a running sum does."""
    from xclim.compute.run_length import rle

    dry = index <= THRESHOLD
    length = rle(dry, index="last")
    kept = length >= MIN_DURATION
    total = abs(index).astype(float).cumsum("time")
    before = total.where(~dry).ffill("time").fillna(0)
    length, severity = length.where(kept), (total - before).where(kept)
    means = xr.Dataset({"duration": length, "severity": severity, "intensity": severity / length})
    return means.mean("time").assign(frequency=kept.sum("time"))


def _agree(ours: xr.Dataset, theirs: xr.Dataset) -> None:
    xr.testing.assert_allclose(ours, theirs, rtol=1e-5)


def _peak_bytes(tiles: int, cells: int) -> int:
    noise = da.random.default_rng(0).normal(size=(TIME.size, tiles * cells), chunks=(-1, cells))
    maps = _ours(_cube(noise.map_blocks(_as_index, dtype=np.float32)))
    maps.isel(cell=0).compute(scheduler="synchronous")  # so that no import or compiling is counted
    tracemalloc.start()
    try:
        maps.compute(scheduler="synchronous")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(size: Size) -> Iterator[Result]:
    """Yield the speed of `event_stats`, and how its peak memory grows with the grid."""
    index = _cube(_as_index(np.random.default_rng(0).normal(size=(TIME.size, size.cells))))
    yield race("event_stats", "xclim", lambda: _ours(index), lambda: _xclim(index), _agree, size, 5)
    cells = min(max(size.cells, 64), 512)
    small, large = _peak_bytes(2, cells), _peak_bytes(16, cells)
    yield Result(
        "event_stats, peak memory on 8 times the cells",
        large / small,
        "times as much",
        1.25,
        at_most=True,
        details={"cells": 16 * cells, "bytes": large, "bytes_on_an_eighth": small},
    )

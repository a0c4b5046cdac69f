"""What regional means cost as the grid gets finer, and what exposure reads of a global raster."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask.array as da
import geopandas
import numpy as np
import shapely
import xarray as xr

from benchmarks.harness import Result, Size, best_time
from xcompound.events import exposure, regional_mean

SIDE = 40  # degrees
CORNERS = 1000  # of each basin


def _basins(across: int, side: float) -> geopandas.GeoDataFrame:
    """Return synthetic basins with ragged outlines, which fill over half of a square."""
    random = np.random.default_rng(0)
    angle = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    waves = np.arange(2, 60)[:, None]
    spacing = side / across
    shapes = []
    for row, column in np.ndindex(across, across):
        ripple = (np.sin(waves * angle + random.uniform(0, 7, waves.shape)) / waves).sum(0)
        outline = spacing * (0.43 + 0.06 * ripple / np.abs(ripple).max()) * np.exp(1j * angle)
        outline += spacing * complex(column + 0.5, row + 0.5)
        shapes.append(shapely.Polygon(np.stack([outline.real, outline.imag], -1)))
    return geopandas.GeoDataFrame(geometry=shapes, crs=4326)


def _longitudes(cells: int) -> xr.DataArray:
    """Return a map whose values are its longitudes, so that a mean is known from the outline."""
    centres = (np.arange(cells) + 0.5) * SIDE / cells
    values = np.tile(centres.astype(np.float32), (cells, 1))
    return xr.DataArray(values, {"lat": centres, "lon": centres})


def _peak_bytes(function: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _means(size: Size) -> Iterator[Result]:
    basins = _basins(10, SIDE)
    coarse, fine = (partial(regional_mean, _longitudes(cells), basins) for cells in (160, 1600))
    for run in (coarse, fine):
        means = run()
        np.testing.assert_allclose(means, means.lon, atol=0.01)
    turns = [[best_time(run, 2) for run in (coarse, fine)] for _ in range(size.repeats)]
    coarse_time, fine_time = np.min(turns, axis=0).tolist()
    covered = round(shapely.area(basins.geometry.values).sum() * (1600 / SIDE) ** 2)
    yield Result(
        "regional_mean of 100 basins on 100 times the cells",
        fine_time / coarse_time,
        "times the time",
        3,
        at_most=True,
        details={"seconds": fine_time, "seconds_on_a_hundredth": coarse_time},
    )
    yield Result(
        "regional_mean, peak memory",
        _peak_bytes(fine) / covered,
        "bytes a covered cell",
        100,
        at_most=True,
        details={"covered_cells": covered},
    )


def _exposure(size: Size) -> Iterator[Result]:
    """Count a person in each pixel of a global 1 km raster, for 196 districts on 20,000 cells."""
    districts = _basins(14, 7)
    centres = (np.arange(140) + 0.5) / 20
    values = np.random.default_rng(0).standard_normal((360, 140, 140), np.float32)
    time = xr.date_range("1991", periods=360, freq="MS")
    index = xr.DataArray(values, {"time": time, "lat": centres, "lon": centres}, name="spi")
    pixels_read = []

    def read(chunk: np.ndarray) -> np.ndarray:
        pixels_read.append(chunk.size)
        return chunk

    ones = da.ones((21_600, 43_200), np.float32, chunks=512)
    pixels = {"lat": 90 - (np.arange(21_600) + 0.5) / 120, "lon": (np.arange(43_200) + 0.5) / 120}
    people = xr.DataArray(ones.map_blocks(read, meta=np.empty((0, 0), np.float32)), pixels)
    count = partial(exposure, index, people, region=districts, scale="usdm")
    truth = shapely.area(districts.geometry.values) * 120**2
    np.testing.assert_allclose(count().sum("category")[:, -1], truth, rtol=1e-5)
    share_read = sum(pixels_read) / people.size
    yield Result("exposure of a country, read of a global raster", 100 * share_read, "%", 1, True)
    counting = best_time(count, size.repeats)
    averaging = best_time(partial(regional_mean, index, districts), size.repeats)
    yield Result(
        "exposure of 196 districts in 12 categories",
        counting / averaging,
        "times their regional_mean",
        details={"seconds": counting, "regional_mean_seconds": averaging},
    )


def measure(size: Size) -> Iterator[Result]:
    """Yield how the time of a mean grows with the grid, its memory, and the cost of exposure."""
    yield from _means(size)
    yield from _exposure(size)

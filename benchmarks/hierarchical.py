"""The time and memory of the hierarchical model of maxima, and how they grow with the cells."""

import os
import time
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.stats import genextreme

from benchmarks.batch import peak_memory
from benchmarks.harness import Result, Size
from xcompound.probability import frequency_analysis


def measure(size: Size) -> Iterator[Result]:
    """Fit 30 years on a smooth map of 100,000 cells, and on one a quarter as large."""
    side = 24 if size.name == "quick" else 317
    _fit(12)  # which compiles
    quarter_seconds, _ = _fit(side // 2)
    seconds, peak = _fit(side)
    name = f"hierarchical fit of {side**2:,} cells"
    yield Result(name, seconds, "s", 120, at_most=True)
    yield Result(f"{name}, peak memory of the process", peak / 1e9, "GB", 2, at_most=True)
    growth = (seconds / side**2) / (quarter_seconds / (side // 2) ** 2)
    yield Result(f"{name}, time a cell", growth, "times that of a quarter", 1.6, at_most=True)


def _fit(side: int) -> tuple[float, int]:
    """Return the seconds and the peak bytes of the default call, and check its answer."""
    north, east = np.indices((side, side)) / side
    truth = genextreme(-0.05 - 0.1 * north, 40 + 8 * np.sin(3 * east), 10 + 3 * north * east)
    degrees = np.linspace(0, 30, side)
    maxima = xr.DataArray(
        truth.rvs((30, side, side), np.random.default_rng(0)),
        {"year": np.arange(1991, 2021), "lat": degrees, "lon": degrees},
    )

    def fit_and_check() -> None:
        levels = frequency_analysis(maxima, hierarchical=True).return_level.sel(period=100)
        np.testing.assert_allclose(levels, truth.isf(0.01), rtol=0.2)

    start = time.perf_counter()
    peak = peak_memory(os.getpid(), fit_and_check)
    return time.perf_counter() - start, peak

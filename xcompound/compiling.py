"""Filling the cache of kernels, by computing on a little synthetic data.

A kernel is compiled for the types of its arguments, so the steps here go through the public
functions, as a user's program does. Each imports the analyses that it alone needs.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.copulas.families import FAMILIES
from xcompound.errors import SettingError
from xcompound.indices.definitions import combine, erhardt_czado, scpdsi, standardize
from xcompound.indices.several import fit, indices
from xcompound.inputs.months import monthly
from xcompound.kernels.compiler.processes import Step, cache_folder, start_compiling
from xcompound.kernels.warm_up import margins, vine
from xcompound.margins.families import ESTIMATORS, MARGINS
from xcompound.meteorology.pet import pet


def fill_cache(workers: int) -> Iterator[str]:
    """Compile in some processes at once, and yield the name of each of `STEPS` as it ends."""
    _check_writable(cache_folder())
    steps = list(STEPS.values())
    count = min(workers, len(steps))
    waiting = {step.__name__: label for label, step in STEPS.items()}
    reading, writing = os.pipe()
    with open(reading, encoding="utf-8") as lines, ExitStack() as processes:
        with open(writing, "wb") as pipe:
            for number in range(count):
                processes.enter_context(start_compiling(steps[number::count], stdout=pipe))
        for name in map(str.strip, lines):
            if name in waiting:
                yield waiting.pop(name)
    if waiting:
        unfinished = ", ".join(waiting.values())
        raise subprocess.SubprocessError(f"A process ended before it compiled {unfinished}.")


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SettingError(
            f"Compiled kernels are kept in {folder}, which cannot be written: {error.strerror}. "
            "Set NUMBA_CACHE_DIR to another folder, here and wherever the indices are computed."
        ) from error


def _noise(name: str, cells: int = 1) -> xr.DataArray:
    """Return 20 years of monthly random numbers, which are always the same for a name."""
    time = pd.date_range("2001", "2020-12", freq="MS")
    values = np.random.default_rng(list(name.encode())).uniform(0.1, 0.5, (time.size, cells))
    return xr.DataArray(values.astype(np.float32), {"time": time}, ("time", "site"), name)


@cache
def _scores(names: str) -> xr.Dataset:
    return xr.Dataset({name: standardize(_noise(name) + _noise("x")) for name in names})


def _weather() -> xr.Dataset:
    from xcompound.inputs.synthetic import synthetic_weather

    return synthetic_weather((1991, 2020), (1, 3))


def _named_indices() -> None:
    for weather in _weather(), _weather().astype(np.float64):
        indices(weather, ["scdhi", "smi"])
        # Without net radiation and pressure, the kernel is given arrays that it may write to.
        pet(weather.drop_vars("ps"), elevation=0)


def _layouts() -> None:
    """Pass tiles of both precisions, with time first, time last, and cut from a larger array."""
    for dtype in np.float32, np.float64:
        data = _noise("a", cells=3).astype(dtype)
        for tile in data, data.copy(data=np.asfortranarray(data)), data[:, :2]:
            standardize(tile, window=2)


def _reading() -> None:
    from xcompound.kernels.archives.steps import summarise_days, unshuffle

    starts = np.zeros(1, np.int64)
    for width in 2, 4, 8:
        content = np.frombuffer(bytes(2 * width), np.uint8).reshape(width, -1)
        unshuffle(content, starts, starts, 1, np.empty(1, f"u{width}"))
    for dtype in np.float32, np.float64:
        summarise_days(np.zeros((1, 1, 1), dtype), np.zeros((1, 1)), *np.zeros((2, 1, 1), dtype))


def _other_margins() -> None:
    """Fit every margin. Those of extremes share their kernel with all fits on covariates."""
    dist: Any
    estimator: Any
    for dist, estimator in product(MARGINS, ESTIMATORS):
        fit(_noise("a"), dist=dist, estimator=estimator)


def _extremes() -> None:
    from xcompound import extremes

    maxima, cells = _weather()["tasmax"].resample(time="30D").max(), ("lat", "lon")
    extremes.max_stable(maxima, cells)
    extremes.max_stable(maxima, cells, model="schlather")
    extremes.multivariate_pareto(maxima, cells)
    extremes.heffernan_tawn(maxima, cells)
    extremes.fisher_copula(maxima, cells)


def _calibration() -> None:
    combine(_scores("ab"), method="kendall", calibrate=True)


def _other_copulas() -> None:
    compiled: Any = [name for name, family in FAMILIES.items() if family.kernels]
    method: Any
    calls = ("joint", "ab"), ("joint", "abc"), ("kendall", "abc")
    for family in compiled:
        for method, names in calls:
            combine(_scores(names), method=method, families=[family])
        if hasattr(FAMILIES[family].kernels, "kendall"):  # the others need no further kernel
            combine(_scores("ab"), method="kendall", families=[family])
    combine(_scores("abcd"), method="kendall", families=compiled, vine="d", order="dissmann")
    combine(_scores("ab"), method="kendall", families="empirical")


def _other_indices() -> None:
    months = monthly(_weather())
    erhardt_czado(months)
    scpdsi(months)


def _events() -> None:
    from xcompound import events

    for data in _noise("a"), _noise("a", cells=2), _noise("a", cells=2).astype(np.float64):
        events.events(data, threshold=0.2, tail="lower")
        events.event_stats(data, threshold=0.2, tail="lower")
        events.occurrence(data, threshold=0.2, tail="lower")
        events.percentile_threshold(data, percentile=90)


def _probabilities() -> None:
    from xcompound import probability

    for names in "ab", "abc", "abcd":
        probability.probability(_scores(names), below=dict.fromkeys(names, -1))


def _outlooks() -> None:
    from xcompound import outlooks

    outlooks.skill(monthly(_weather()), "spi", horizon=1)


STEPS: dict[str, Step] = {
    "the vine": vine,
    "SSMI and SPI": margins,
    "further copulas": _other_copulas,
    "SCDHI and SMI": _named_indices,
    "reading NetCDF": _reading,
    "further margins": _other_margins,
    "events": _events,
    "other precisions and layouts": _layouts,
    "calibration": _calibration,
    "further indices": _other_indices,
    "probabilities": _probabilities,
    "outlooks": _outlooks,
    "spatial extremes": _extremes,
}

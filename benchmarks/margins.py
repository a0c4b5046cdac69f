"""What the further margins, their selection and the Erhardt-Czado index cost a cell."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from lmoments3 import distr
from scipy import stats

import xcompound
from benchmarks.harness import Result, Size, best_time, race
from xcompound.diagnostics import compare_margins, correlation, tail_dependence
from xcompound.indices.definitions import standardize
from xcompound.indices.erhardt_czado.index import erhardt_czado
from xcompound.margins.model import MarginModel

_SHAPED = ("gev", "log-normal", "pearson3", "pareto", "log-logistic")
_WITH_KERNELS = ("gaussian", "clayton", "gumbel", "frank", "joe")


def measure(size: Size) -> Iterator[Result]:
    """Yield milliseconds for a 30-year cell, and the GEV fits against their peers."""
    weather = xcompound.synthetic_weather((1991, 2020), (1, max(1, size.cells // 8)))
    inputs = {"pr": weather.pr, "pet": weather.compound.pet(), "vpd": weather.compound.vpd()}
    months, heat = xr.Dataset(inputs).compound.monthly(), weather.tasmax
    few = {"lon": slice(max(1, size.cells // 64))}  # for the slowest paths

    def cost(name: str, function: Callable[..., Any], *data: Any, **settings: Any) -> Result:
        function(*(part.isel(lon=[0]) for part in data), **settings)  # compiles
        seconds = best_time(partial(function, *data, **settings), size.repeats)
        return Result(name, 1e3 * seconds / data[0].sizes["lon"], "ms a cell")

    index, seven = partial(standardize, window=30), [*_SHAPED, "exponential", "normal"]
    for dist in (*_SHAPED, "exponential", "gringorten", "kde"):
        yield cost(f"daily margin: {dist}", index, heat, dist=dist)
    for dist in _SHAPED:
        name = f"daily margin: {dist} by likelihood"
        yield cost(name, index, heat[few], dist=dist, estimator="mle")
    for criterion, cells in (("aic", heat[few]), ("ks", heat), ("shapiro", heat)):
        name = f"daily margin: best of seven by {criterion}"
        yield cost(name, index, cells, dist=seven, select_by=criterion)
    yield cost("comparison of seven daily margins", compare_margins, heat[few], window=30)

    for method in ("pearson", "spearman", "kendall"):
        yield cost(f"daily correlation: {method}", correlation, heat, weather.ps, method=method)
    yield cost("daily tail dependence", tail_dependence, heat, weather.ps)

    yield cost("Erhardt-Czado: one variable", erhardt_czado, months, inputs="pr")
    for method, cells in (("A", months[few]), ("M", months[few]), ("N", months)):
        yield cost(f"Erhardt-Czado: method {method}", erhardt_czado, cells, method=method)
    name = "Erhardt-Czado: method A without Student t"
    yield cost(name, erhardt_czado, months, families=_WITH_KERNELS)
    yield from _races(size)


def _races(size: Size) -> Iterator[Result]:
    sample = stats.genextreme.rvs(0.1, 20, 5, size=(30, 8 * size.cells), random_state=0)
    by_lmoments, by_likelihood = MarginModel("gev"), MarginModel("gev", "mle")
    yield race(
        "GEV by L-moments",
        "lmoments3",
        lambda: by_lmoments.fit(sample)["parameters"][2],
        lambda: [distr.gev.lmom_fit(x)["c"] for x in sample.T],
        partial(np.testing.assert_allclose, atol=2e-5),
        size,
    )
    few = sample[:, : max(8, size.cells // 4)].copy()
    yield race(
        "GEV by likelihood",
        "scipy",
        lambda: by_likelihood.fit(few)["parameters"][2],
        lambda: [stats.genextreme.fit(x, 0.1, loc=20, scale=5)[0] for x in few.T],
        partial(np.testing.assert_allclose, atol=1e-3),
        size,
    )

"""Models of extremes: max-stable fits against numpy and scipy, and each model on many sites."""

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.special import ndtr

from benchmarks.harness import Result, Size, best_time, race
from calibration.extremes import max_stable_maxima, members, sample
from xcompound import extremes
from xcompound.kernels import Array

_YEARS = 60
_STEP = 1e-3
_PEER = "the same likelihood and standard errors in numpy, with scipy's L-BFGS-B"


def measure(size: Size) -> Iterator[Result]:
    """Race on synthetic sites, and fit and simulate synthetic grids, margins included."""
    shapes = [(25, 1)] if size.name == "quick" else [(25, 1), (25, 20), (100, 1)]
    for (sites, records), model in product(shapes, ("brown-resnick", "schlather")):
        places = np.random.default_rng(0).uniform(0, 500, (2, sites))
        long = max_stable_maxima(places, records * _YEARS, 0, model, range=150, smooth=1.2)
        maxima = members(long, records)
        yield race(
            f"{model} fit of {sites} sites and {_YEARS} years, {records} to a call",
            _PEER,
            partial(extremes.max_stable, maxima.squeeze(), model=model, standardized=True),
            partial(_each_by_scipy, model, maxima.values, places),
            _agree,
            size,
            target=5,
        )

    cells = 120 if size.name == "quick" else 2000
    half, whole = (_grid(count) for count in (cells // 2, cells))
    fit = partial(extremes.max_stable, dim="site")
    tracemalloc.start()
    found = fit(whole)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(found.smooth - 1) < 4 * found.smooth_se
    short, long = (best_time(partial(fit, maxima), 1) for maxima in (half, whole))
    yield Result(f"fit of {cells} cells and {_YEARS} years", long, "s", 60, at_most=True)
    yield Result("its peak of arrays", peak / 1e6, "MB", 700, at_most=True)
    yield Result("its time over that of half the cells", long / short, "times", 2.5, at_most=True)
    start = time.perf_counter()
    extremes.simulate(found, 500)
    yield Result(f"500 exact events at {cells} cells", time.perf_counter() - start, "s")
    yield from _copulas(size)


def _copulas(size: Size) -> Iterator[Result]:
    """Fit and simulate the factor copula and the skew-t, on sites that share one normal factor."""
    cells, stations = (40, 4) if size.name == "quick" else (4000, 100)
    noise = np.random.default_rng(0).standard_normal((_YEARS, cells + 1))
    maxima = sample(0.8 * noise[:, :1] + 0.6 * noise[:, 1:])
    fit = partial(extremes.factor_copula, model="gaussian")
    tracemalloc.start()
    fitted = fit(maxima)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(fitted.parameter.mean() - 0.8) < 0.1
    short, long = (best_time(partial(fit, maxima[:, :count]), 1) for count in (cells // 2, cells))
    yield Result(f"factor copula of {cells} cells and {_YEARS} years", long, "s")
    yield Result("the factor copula's peak of arrays", peak / 1e6, "MB", 200, at_most=True)
    yield Result("its time over that of half as many", long / short, "times", 2.5, at_most=True)
    drawing = best_time(partial(extremes.simulate, fitted, 1000), 1)
    yield Result(f"1000 of its events at {cells} cells", drawing, "s")
    skew_t = best_time(partial(extremes.skew_t, maxima[:, :stations]), 1)
    yield Result(f"skew-t fit of {stations} sites and {_YEARS} years", skew_t, "s")


def _grid(cells: int) -> xr.DataArray:
    places = 10.0 * np.array(np.divmod(np.arange(cells), int(np.sqrt(cells))))
    return 30 + 2 * np.log(max_stable_maxima(places, _YEARS, 0, range=100, smooth=1))


def _each_by_scipy(model: str, records: Array, places: Array) -> Array:
    return np.array([_by_scipy(model, z, places) for z in records]).T


def _by_scipy(model: str, z: Array, places: Array) -> tuple[float, float]:
    """Return the greatest log-likelihood, and the sandwich standard error of ln range."""
    first, second = np.triu_indices(z.shape[1], 1)
    km, x, y = np.hypot(*(places[:, first] - places[:, second])), z[:, first], z[:, second]
    ratio, logs, p, q = np.log(y / x), 2 * np.log(x * y).sum(axis=1), 1 / x, 1 / y

    def yearly(point: Array) -> Array:
        power = (km / np.exp(point[0])) ** point[1]
        if model == "schlather":
            rho = np.exp(-power)
            root = np.sqrt(p * p + q * q - 2 * rho * p * q)
            exponent = (p + q + root) / 2
            density = (root + p - rho * q) * (root + q - rho * p) / (4 * root * root)
            density += (1 - rho**2) * p * q / (2 * root * root * root)
        else:
            a = np.sqrt(2 * power)
            w = a / 2 + ratio / a
            one, other = ndtr(w), ndtr(a - w)
            exponent = one * p + other * q
            density = one * other + y * np.exp(-w * w / 2) / (a * np.sqrt(2 * np.pi))
        return np.sum(np.log(density + 1e-300) - exponent, axis=1) - logs

    start, bounds = [np.log(np.median(km)), 1], [(0, 10), (0.02, 2)]
    best = minimize(lambda at: -yearly(at).sum() / x.size, start, method="L-BFGS-B", bounds=bounds)
    peak, moves = -x.size * best.fun, _STEP * np.array([[1, 0], [0, 1], [1, 1]])
    ahead, behind = (np.array([yearly(best.x + sign * m) for m in moves]) for sign in (1, -1))
    along, across, both = (2 * peak - (ahead + behind).sum(axis=1)) / _STEP**2
    mixed, scores = (both - along - across) / 2, (ahead - behind)[:2] / (2 * _STEP)
    changes = np.linalg.solve([[along, mixed], [mixed, across]], scores)
    return peak, np.sqrt(len(z)) * changes[0].std(ddof=1)


def _agree(ours: xr.Dataset, theirs: Array) -> None:
    gains = ours.loglik.values - theirs[0]
    assert -1e-3 < gains.min() <= gains.max() < 0.1
    np.testing.assert_allclose(ours.range_se / ours.range, theirs[1], rtol=0.01)

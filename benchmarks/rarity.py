"""Fits with a covariate, and an event's rarity, against loops over scipy and pyvinecopulib."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyvinecopulib as pv
import xarray as xr
from scipy import optimize, special, stats

import xcompound
from benchmarks.harness import Result, Size, best_time, race
from xcompound.kernels import Array
from xcompound.probability import frequency_analysis

_GMST = pd.Series(np.linspace(0, 1, 60) ** 1.5, range(1961, 2021))
_G, _YEAR, _THEN = _GMST.to_numpy(), 2012, 0.0
_FAMILIES = ("gaussian", "clayton", "gumbel", "frank", "joe")


def measure(size: Size) -> Iterator[Result]:
    """Race 60 years of synthetic maxima, and of synthetic summers."""
    maxima = stats.genextreme(0.1, 30 + 2 * _G[:, None], 1.5).rvs((_G.size, size.cells), 0)
    labelled = xr.DataArray(maxima, {"year": _GMST.index}, ("year", "cell"))

    def ours() -> Array:
        found = frequency_analysis(labelled, covariate=_GMST, simulations=0)
        return np.array([found.loglik, found.likelihood_ratio_statistic])

    yield race(
        "GEV with a covariate, and its test against no change",
        "a loop over scipy.optimize.minimize",
        ours,
        lambda: np.transpose([*map(_gev_likelihoods, maxima.T)]),
        partial(np.testing.assert_allclose, rtol=0, atol=1e-3),
        size,
        target=50,
    )

    yield from _further_covariates(labelled, size)

    resamples = 500 if size.repeats > 1 else 100
    yield _race_rarity(1, resamples, size)  # where reading the variables takes half the time
    yield _race_rarity(max(2, size.cells // 32), resamples, replace(size, repeats=1), target=50)


def _further_covariates(maxima: xr.DataArray, size: Size) -> Iterator[Result]:
    """Time the same calls with one covariate and with three."""
    rng = np.random.default_rng(0)
    three = _GMST.to_frame("gmst").assign(
        nino=rng.standard_normal(_G.size), dipole=rng.standard_normal(_G.size)
    )
    rain = maxima.copy(data=rng.gamma(12, 18, maxima.shape))
    summers = xr.Dataset({"pr": rain, "tasmax": maxima})
    event = {"low": "pr", "high": "tasmax", "then": {"gmst": _THEN}, "simulations": 0}
    few_summers = summers.isel(cell=slice(max(2, size.cells // 32)))
    calls = {
        "a GEV fit": partial(frequency_analysis, maxima, simulations=0),
        "rarity": partial(summers.compound.rarity, _YEAR, **event),
        "rarity with resamples": partial(
            few_summers.compound.rarity, _YEAR, **event, bootstrap=200
        ),
    }
    for name, call in calls.items():
        with warnings.catch_warnings(action="ignore", category=xcompound.XCompoundWarning):
            with_one, with_three = (
                best_time(partial(call, covariate=covariates), 1 + size.repeats)
                for covariates in (three[["gmst"]], three)
            )
        added = (with_three / with_one - 1) / 2
        yield Result(f"each further covariate of {name}", 100 * added, "% more time", 50, True)


def _race_rarity(cells: int, resamples: int, size: Size, target: float | None = None) -> Result:
    weather = xcompound.synthetic_weather((1961, 2020), (1, cells), warming=1.5).squeeze("lat")
    event = {"season": "JJA", "low": "pr", "high": "tasmax", "covariate": _GMST, "then": _THEN}
    ask = partial(weather.compound.rarity, _YEAR, **event, bootstrap=resamples, simulations=0)
    return race(
        f"rarity of a dry, hot summer, {resamples} resamples, cells: {cells}",
        "a loop over scipy and pyvinecopulib",
        lambda: ask().return_period.sel(of="joint").transpose("lon", ...).values,
        lambda: np.array([_rarity_by_hand(weather.isel(lon=at), resamples) for at in range(cells)]),
        _agree,
        size,
        target,
    )


def _gev_deficit(parameters: Array, values: Array) -> float:
    """Return the negative log-likelihood. A fourth parameter is the location's slope."""
    location, log_scale, shape, *slope = parameters
    reduced = 1 + shape * (values - location - sum(slope) * _G) / np.exp(log_scale)
    if reduced.min() <= 0:
        return np.inf
    logs = np.log(reduced) / shape
    return float(values.size * log_scale + (1 + shape) * logs.sum() + np.exp(-logs).sum())


def _gev_likelihoods(values: Array) -> tuple[float, float]:
    fit = partial(optimize.minimize, _gev_deficit, args=(values,), method="Nelder-Mead")
    steady = fit([values.mean(), np.log(values.std()), -0.1])
    moving = fit([*steady.x, 0.5], options={"maxfev": 5000})
    return -moving.fun, 2 * (steady.fun - moving.fun)


def _rarity_by_hand(weather: xr.Dataset, resamples: int) -> Array:
    summers = weather[["pr", "tasmax"]].sel(time=weather.time.dt.season == "JJA")
    rain, heat = summers.to_dataarray().values.astype(float).reshape(2, _G.size, -1)
    table = np.array([rain.sum(axis=1), heat.mean(axis=1), _G])
    others = table[:, _GMST.index != _YEAR]
    *values, now = table[:, _GMST.index.get_loc(_YEAR)]
    periods = partial(_joint_periods, event=np.array([[*values, now], [*values, _THEN]]).T)
    rows = np.random.default_rng(0).integers(_G.size - 1, size=(resamples, _G.size - 1))
    lower, upper = np.quantile([periods(others[:, own]) for own in rows], [0.05, 0.95], axis=0)
    return np.array([lower, periods(others), upper])


def _joint_periods(years: Array, event: Array) -> Array:
    """Fit the years' rain, heat and covariate, and return the periods of an event now and then."""
    (x, y, at), (rain, heat, g) = years, np.hstack([years, event])

    def deficit(parameters: Array) -> float:
        shape, log_mean = np.exp(parameters[2]), parameters[0] + parameters[1] * at
        ratios = shape * x / np.exp(log_mean)
        loglik = (shape * np.log(ratios) - ratios).sum() - x.size * special.gammaln(shape)
        return float(parameters[2] - loglik)  # with the adjustment of Cox and Reid

    start = [np.log(x.mean()), 0, np.log(x.mean() ** 2 / x.var())]
    level, rate, log_shape = optimize.minimize(deficit, start).x
    dry = special.gammainc(np.exp(log_shape), rain * np.exp(log_shape - level - rate * g))
    residuals = heat - np.polyval(np.polyfit(at, y, 1), g)
    chances = np.column_stack([dry, special.ndtr(-residuals / residuals[:-2].std(ddof=2))])
    families = [getattr(pv.BicopFamily, name) for name in _FAMILIES]
    controls = pv.FitControlsBicop(family_set=families, selection_criterion="aic")
    copula = pv.Bicop.from_data(pv.to_pseudo_obs(chances[:-2]), controls=controls)
    return 1 / copula.cdf(chances[-2:])


def _agree(ours: Array, theirs: Array) -> None:
    """Compare the estimates. The intervals are drawn in two ways, and only need to be alike."""
    np.testing.assert_allclose(ours[:, 1], theirs[:, 1], rtol=0.01)
    np.testing.assert_allclose(np.log(ours[:, ::2]), np.log(theirs[:, ::2]), rtol=0.3)

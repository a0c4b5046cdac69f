"""Multivariate and spatial extremes: parameters, their intervals, and widespread events.

Intervals are the estimate ± 1.645 standard errors, for a range on the scale of its logarithm. A
record without a fit has no bias, and its interval misses.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import numpy as np
import pyvinecopulib as pv
import xarray as xr
from scipy import stats

from calibration.climates import Climate, climates, standard_normal
from calibration.findings import Finding, bias, coverage
from calibration.harness import study
from xcompound import XCompoundWarning, extremes

Z = stats.norm.ppf(0.95)
FORTNIGHTS = 26

_KNOWN = "`max_stable`, known margins"
_FITTED = "`max_stable`, fitted margins"
_SCHLATHER = "`max_stable`, fitted margins, Schlather's range from 30 years"
_BIVARIATE = "`bivariate_gev`: χ"
_ASYMMETRIC = "`bivariate_gev`: χ, asymmetric logistic from 30 years"
_SKEW = "`skew_t`, from 300 events"
_FACTOR = "`factor_copula`"
_FACTOR_CHANCE = "`widespread_probability`, by `factor_copula`"
_WIDESPREAD_PERIOD = "`widespread_return_period`, by `max_stable`"
_WIDESPREAD_INTERVAL = "`widespread_return_period` with `bootstrap`"
_WIDESPREAD_CHANCE = "`widespread_probability`, by `heffernan_tawn`"


def quietly(function: Callable[..., Any]) -> Callable[..., Any]:
    """Silence the warnings that some of many records, or a template, give by chance."""

    @wraps(function)
    def quiet(*args: Any, **kwargs: Any) -> Any:
        with warnings.catch_warnings(action="ignore", category=XCompoundWarning):
            result = function(*args, **kwargs)
            return result if isinstance(result, xr.DataArray) else list(result)

    return quiet


def sample(values: np.ndarray) -> xr.DataArray:
    """Label (time, site) or (member, time, site) values."""
    return xr.DataArray(values, dims=("member", "time", "site")[-values.ndim :])


@quietly
def max_stable_maxima(
    places: np.ndarray, years: int, seed: int, model: str = "brown-resnick", **parameters: float
) -> xr.DataArray:
    """Draw unit Fréchet maxima at (2, site) places in km, from a fit with other parameters."""
    noise = -1 / np.log(np.random.default_rng(0).random((10, places.shape[1])))
    coords = {axis: ("site", km, {"units": "km"}) for axis, km in zip("xy", places, strict=True)}
    settings = {"model": model, "nugget": "nugget" in parameters, "neighbours": 8}
    fit = extremes.max_stable(sample(noise).assign_coords(coords), standardized=True, **settings)
    return extremes.simulate(fit.assign(parameters), years, seed=seed)


def members(long: xr.DataArray, repeats: int) -> xr.DataArray:
    """Cut a long sample into so many records."""
    return sample(long.values.reshape(repeats, -1, long.sizes["site"])).assign_coords(long.coords)


def as_rain(frechet: xr.DataArray | float) -> xr.DataArray | float:
    """Give unit Fréchet maxima a GEV distribution with the shape 0.1."""
    return 100 * frechet**0.1 - 60


def recovered(
    row: str, fit: xr.Dataset, name: str, truth: float, model: str = ""
) -> Iterator[Finding]:
    """Yield the bias and the coverage of one parameter."""
    case = f"{model} {name}".strip()
    estimate = fit[name].values
    error = fit[f"{name}_se"].values
    yield bias(row, estimate[~np.isnan(estimate)], truth, case=case)
    if name == "range":
        error = error / estimate
        estimate = np.log(estimate)
        truth = np.log(truth)
    yield coverage(row, estimate - Z * error, estimate + Z * error, truth, case=case)


@study(climates("years"), rows=[_KNOWN, _FITTED, _SCHLATHER], repeats=800)
@quietly
def max_stable(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take 16 stations in a square of 400 km, with known margins and with fitted ones."""
    places = rng.uniform(0, 400, (2, 16))
    seed = int(rng.integers(2**31))
    for model, smooth in (("brown-resnick", 1), ("schlather", 1), ("smith", 2)):
        long = max_stable_maxima(
            places, climate.years * repeats, seed, model, range=150, smooth=smooth
        )
        maxima = members(long, repeats)
        known = extremes.max_stable(maxima, model=model, standardized=True)
        fitted = extremes.max_stable(as_rain(maxima), model=model)
        for fit, row in ((known, _KNOWN), (fitted, _FITTED)):
            worst = fit is fitted and climate.years == 30 and model == "schlather"
            yield from recovered(_SCHLATHER if worst else row, fit, "range", 150, model)
            if model != "smith":
                yield from recovered(row, fit, "smooth", smooth, model)


@study(climates("years"), rows=[_WIDESPREAD_PERIOD, "`extremal_coefficient`"], repeats=400)
@quietly
def widespread_maxima(
    climate: Climate, rng: np.random.Generator, repeats: int
) -> Iterator[Finding]:
    """Ask how often half of 9 stations pass their 20-year level in one year."""
    places = rng.uniform(0, 400, (2, 9))
    level = -1 / np.log(0.95)
    long = max_stable_maxima(places, 200_000, int(rng.integers(2**31)), range=150, smooth=1)
    truth = 1 / np.mean(np.sum(long.values >= level, axis=1) >= 5)
    maxima = as_rain(members(long[: climate.years * repeats], repeats))
    events = extremes.simulate(extremes.max_stable(maxima), 5000)
    period = extremes.widespread_return_period(events, threshold=as_rain(level), shares=0.5)
    yield bias(_WIDESPREAD_PERIOD, period, truth)
    curve = extremes.extremal_coefficient(maxima)
    ratios = curve.extremal_coefficient / (2 * stats.norm.cdf(np.sqrt(curve.distance / 300)))
    yield bias("`extremal_coefficient`", ratios.mean("bin"), 1)


@study(climates("years"), rows=[_BIVARIATE, _ASYMMETRIC], repeats=360)
@quietly
def bivariate(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take two stations with GEV margins."""
    template = sample(-1 / np.log(rng.random((30, 1))) * rng.uniform(0.5, 2, (30, 2)))
    for model, parameters, truth in (
        ("logistic", {"dependence": 0.5}, 2 - 2**0.5),
        ("husler-reiss", {"dependence": 1.5}, 2 * stats.norm.sf(1 / 1.5)),
        (
            "asymmetric-logistic",
            {"dependence": 0.4, "asymmetry": ("site", [0.6, 0.9])},
            1.5 - (0.6**2.5 + 0.9**2.5) ** 0.4,
        ),
    ):
        fit = extremes.bivariate_gev(template, model=model, standardized=True).assign(parameters)
        long = extremes.simulate(fit, climate.years * repeats, seed=int(rng.integers(2**31)))
        fitted = extremes.bivariate_gev(as_rain(members(long, repeats)), model=model)
        narrow = "asymmetry" in parameters and climate.years == 30
        yield from recovered(_ASYMMETRIC if narrow else _BIVARIATE, fitted, "chi", truth, model)


def lasting(values: np.ndarray, climate: Climate) -> xr.DataArray:
    """Repeat each step of (member, time, site) three times, if the climate is autocorrelated."""
    return sample(np.repeat(values, 3, axis=1) if climate.autocorrelated else values)


def _widespread_covered(events: xr.DataArray, truth: float, case: str, **question: Any) -> Finding:
    period = extremes.widespread_return_period(events, bootstrap=40, **question)
    lower, upper = (period.sel(interval=end) for end in ("lower", "upper"))
    return coverage(_WIDESPREAD_INTERVAL, lower, upper, truth, case=case)


@study(climates("autocorrelated"), rows=[_WIDESPREAD_INTERVAL], repeats=280)
@quietly
def widespread_interval(
    climate: Climate, rng: np.random.Generator, repeats: int
) -> Iterator[Finding]:
    """Ask how often 3 of 4 stations pass their 10-year level in a year, by a fit and by a count.

    With memory, each year repeats the one before with a chance of a third.
    """
    level = -1 / np.log(0.9)
    places = rng.uniform(0, 300, (2, 4))
    long = max_stable_maxima(places, 200_000, int(rng.integers(2**31)), range=150, smooth=1)
    truth = 1 / np.mean(np.sum(long.values >= level, axis=1) >= 3)
    rows = np.cumsum(rng.random(100 * repeats) >= climate.autocorrelated / 3)
    centuries = as_rain(members(long[rows], repeats))
    question = {"threshold": as_rain(level), "counts": 3, "events_per_year": 1}
    events = extremes.simulate(extremes.max_stable(centuries[:, :50]), 2000)
    yield _widespread_covered(events, truth, "max_stable", **question)

    normal = standard_normal(rng, (12 * 50, repeats, 5), 0.8 * climate.autocorrelated)
    months = sample((normal[..., :1] * 0.7**0.5 + normal[..., 1:] * 0.3**0.5).swapaxes(0, 1))
    common = stats.norm.ppf(np.arange(0.5, 1e5) / 1e5)
    chance = stats.binom.sf(2, 4, stats.norm.sf((1.28 - 0.7**0.5 * common) / 0.3**0.5)).mean()
    question = {"threshold": 1.28, "counts": 3, "events_per_year": 12, "tail": "upper"}
    yield _widespread_covered(months, 1 / (12 * chance), "record", **question)


@study(climates("autocorrelated"), rows=["`heffernan_tawn`", _WIDESPREAD_CHANCE], repeats=400)
@quietly
def conditional(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take fortnights at which Y = 0.6 X + X^0.3 Z, and others with a Gaussian copula."""
    shape = repeats, FORTNIGHTS * 2 * climate.years
    x = rng.laplace(size=shape)
    y = 0.6 * x + np.abs(x) ** 0.3 * rng.normal(0, 0.6, shape)
    data = lasting(np.stack([x, y], axis=-1), climate)
    fit = extremes.heffernan_tawn(data, standardized=True, constrain=False).isel(given=0, site=1)
    yield from recovered("`heffernan_tawn`", fit, "a", 0.6)
    yield from recovered("`heffernan_tawn`", fit, "b", 0.3)

    normal = rng.standard_normal((*shape, 1)) * 0.7**0.5 + rng.normal(0, 0.3**0.5, (*shape, 4))
    events = extremes.simulate(
        extremes.heffernan_tawn(lasting(normal[: repeats // 2], climate)), 30_000
    )
    chance = extremes.widespread_probability(events, threshold=2.5, counts=3)
    given = stats.norm.sf((2.5 - 0.7**0.5 * stats.norm.ppf(np.arange(0.5, 1e5) / 1e5)) / 0.3**0.5)
    truth = stats.binom.sf(2, 4, given).mean()
    yield bias(_WIDESPREAD_CHANCE, chance, truth)


@study(climates("autocorrelated"), rows=["`multivariate_pareto`", "`chi`"], repeats=200, quick=20)
@quietly
def pareto(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take fortnights at 3 stations: a Pareto value times log-normal ones, whose Γ is 1."""
    shape = repeats, FORTNIGHTS * climate.years
    values = np.exp(rng.standard_exponential((*shape, 1)) + rng.normal(0, 0.5**0.5, (*shape, 3)))
    data = lasting(values, climate)
    truth = 2 * stats.norm.sf(0.5)
    fit = extremes.multivariate_pareto(data).isel(given=0, site=1)
    yield from recovered("`multivariate_pareto`", fit, "chi", truth)
    counted = extremes.chi(data, quantiles=0.9).isel(quantile=0)
    yield from recovered("`chi`", counted, "chi", 2 - np.log(0.8 + 0.1 * truth) / np.log(0.9))


@study(climates(), rows=["`fisher_copula`"], repeats=300)
@quietly
def fisher(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take 10 events a year, at 3 stations for the full likelihood and at 8 for that of pairs."""
    for sites, likelihood in ((3, "full"), (8, "pairs")):
        student = stats.multivariate_t(shape=0.8 + 0.2 * np.eye(sites), df=5)
        fit = extremes.fisher_copula(sample(student.rvs((repeats, 10 * climate.years), rng) ** 2))
        fit = fit.isel(given=0, site=1)
        yield from recovered("`fisher_copula`", fit, "correlation", 0.8, likelihood)
        yield from recovered("`fisher_copula`", fit, "nu", 5, likelihood)


def widespread_chance(fit: xr.Dataset, counts: int) -> xr.DataArray:
    """Return the probability that so many sites of uniform data pass 0.95 together."""
    events = extremes.simulate(fit, 5000)
    return extremes.widespread_probability(events, threshold=0.95, counts=counts)


@study(climates(), rows=[_SKEW], repeats=260)
@quietly
def skew_t(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take 10 events a year at 3 stations, and ask how often all are in their top twentieth."""
    steps = 10 * climate.years
    shape = np.full((4, 4), 0.8) + 0.2 * np.eye(4)
    student = stats.multivariate_t(shape=shape, df=5).rvs(400_000, rng)
    uniform = stats.rankdata(student[:, 1:] * np.sign(student[:, :1]), axis=0) / (len(student) + 1)
    fit = extremes.skew_t(members(sample(uniform[: steps * repeats]), repeats))
    yield from recovered(_SKEW, fit.isel(site=0), "skewness", 0.8)
    yield from recovered(_SKEW, fit, "nu", 5)
    truth = np.mean((uniform > 0.95).all(axis=1))
    yield bias(_SKEW, widespread_chance(fit, 3), truth, case="all three sites")


@study(climates("years"), rows=[_FACTOR, _FACTOR_CHANCE], repeats=500)
@quietly
def factor(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take annual maxima at 20 stations, and ask how often half pass their 20-year level."""
    for model, parameter in (("gumbel", 2.0), ("gaussian", 0.7)):
        link = pv.Bicop(family=pv.BicopFamily[model], parameters=np.array([[parameter]]))
        noise = rng.random((climate.years * repeats, 20))
        factors = np.repeat(rng.random(len(noise)), 20)
        uniform = link.hinv1(np.column_stack([factors, noise.ravel()])).reshape(noise.shape)
        fit = extremes.factor_copula(members(sample(uniform), repeats), model=model)
        yield from recovered(_FACTOR, fit.isel(site=0), "parameter", parameter, model)
        levels = np.arange(0.5, 1e5) / 1e5
        given = 1 - link.hfunc1(np.column_stack([levels, np.full(levels.size, 0.95)]))
        truth = stats.binom.sf(9, 20, given).mean()
        yield bias(_FACTOR_CHANCE, widespread_chance(fit, 10), truth, case=model)

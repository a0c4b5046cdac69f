"""The intervals of `change` and `attribute`, and the share of a change that the copula brings."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr
from scipy.stats import gamma

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, coverage
from calibration.harness import study
from calibration.projections import events_of, periods_of
from xcompound import XCompoundWarning, projections

RESAMPLES = 100
_LONG = Climate(years=500)
_NAMES = ("frequency", "duration", "severity", "intensity")
_CHANGE = "`change` with `bootstrap`"
_ATTRIBUTE = "`attribute` with `bootstrap`"
_DEPENDENCE = '`attribute(to="dependence")`'


def weather(
    climate: Climate,
    rng: np.random.Generator,
    cells: int,
    *,
    warming: float = 0,
    drying: float = 1,
    correlations: tuple[float, float] = (0.3, 0.3),
) -> xr.Dataset:
    """Return two periods of months, with a correlation of dryness and heat in each.

    The second is warmer by so many standard deviations, and its rain is multiplied by `drying`.
    """
    shape = (24 * climate.years, cells)
    wet, noise = (standard_normal(rng, shape, 0.5 * climate.autocorrelated) for _ in range(2))
    later = np.arange(shape[0])[:, None] >= shape[0] // 2
    correlation = np.where(later, correlations[1], correlations[0])
    heat = -correlation * wet + np.sqrt(1 - correlation**2) * noise
    rain = gamma.ppf(ndtr(wet), 4, scale=15) * np.where(later, drying, 1)
    pr = record(rain, "MS").assign_attrs(units="mm")
    tasmax = record(20 + heat + warming * later, "MS").assign_attrs(units="degC")
    return xr.Dataset({"pr": pr, "tasmax": tasmax})


def _quietly(function: Any, *args: Any, **options: Any) -> xr.Dataset:
    """Silence the warning of few events, which some of many records give by chance."""
    with warnings.catch_warnings(action="ignore", category=XCompoundWarning):
        return function(*args, **options)


def _covered(row: str, interval: xr.DataArray, truth: float, case: str) -> Finding:
    lower, upper = (interval.sel(interval=end) for end in ("lower", "upper"))
    return coverage(row, lower, upper, truth, draws=10 * RESAMPLES, case=f"{case}, {interval.name}")


@study(climates("autocorrelated", "warming"), rows=[_CHANGE], repeats=400, quick=40)
def heat(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Warm STI by one standard deviation. With memory, its window is a year long.

    The truth comes from a million months of the true index.
    """
    window = 12 if climate.autocorrelated else 1
    memory = 0.5 * climate.autocorrelated
    true = np.convolve(
        standard_normal(rng, (1_000_000,), memory), np.ones(window) / window, "valid"
    )
    spread = true.std()
    threshold = 0.5 if climate.autocorrelated else 1.28
    before, after = (events_of(true / spread + shift, threshold) for shift in (0, climate.warming))
    runs = weather(climate, rng, repeats, warming=spread * climate.warming)
    options = {"threshold": threshold, "window": window, **periods_of(climate)}
    result = _quietly(projections.change, runs, "sti", bootstrap=RESAMPLES, **options)
    for name in _NAMES:
        difference = (after[name] - before[name]) * (12 if name == "frequency" else 1)
        yield _covered(_CHANGE, result[f"{name}_ratio"], after[name] / before[name], "sti")
        yield _covered(_CHANGE, result[f"{name}_difference"], difference, "sti")


def _ratio(runs: xr.Dataset, name: str, **options: Any) -> float:
    result = projections.change(runs, "sbi", **options, **periods_of(_LONG))
    return float(result[f"{name}_future"].mean() / result[f"{name}_reference"].mean())


@study(climates("autocorrelated"), rows=[_ATTRIBUTE], repeats=300)
def variables(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Warm and dry. The truths are the changes of long records, with and without the drying."""
    options = {
        "threshold": -1.28,
        "window": 3 if climate.autocorrelated else 1,
        "families": "frank",
    }
    long = partial(weather, climate._replace(years=_LONG.years), rng, 20, warming=0.7)
    alone, whole = (_ratio(long(drying=factor), "frequency", **options) for factor in (1, 0.8))
    runs = weather(climate, rng, repeats, warming=0.7, drying=0.8)
    options |= {"bootstrap": RESAMPLES, **periods_of(climate)}
    result = _quietly(projections.attribute, runs, "sbi", **options)
    yield _covered(_ATTRIBUTE, result.frequency_ratio, alone, "temperature")
    yield _covered(_ATTRIBUTE, result.frequency_share, (alone - 1) / (whole - 1), "temperature")
    result = _quietly(projections.change, runs, "sbi", **options)
    yield _covered(_ATTRIBUTE, result.frequency_ratio, whole, "all variables")


@study(climates("autocorrelated"), rows=[_DEPENDENCE], repeats=300)
def dependence(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Change the margins, the correlation from 0 to 0.6, or both.

    The true ratio is 1 for the first, and for the others that of long records whose margins stay.
    """
    options = {
        "threshold": -1.28,
        "window": 3 if climate.autocorrelated else 1,
        "families": "frank",
    }
    margins = {"warming": 0.7, "drying": 0.8}
    copula = {"correlations": (0, 0.6)}
    long = weather(climate._replace(years=_LONG.years), rng, 20, **copula)
    by_copula = _ratio(long, "frequency", **options)
    options |= {"to": "dependence", "bootstrap": RESAMPLES, **periods_of(climate)}
    for case, changes, truth in [
        ("margins", margins, 1),
        ("copula", copula, by_copula),
        ("both", margins | copula, by_copula),
    ]:
        runs = weather(climate, rng, repeats, **changes)
        ratio = _quietly(projections.attribute, runs, "sbi", **options).frequency_ratio
        yield bias(_DEPENDENCE, ratio.sel(interval="estimate"), truth, case=case)
        yield _covered(_DEPENDENCE, ratio, truth, case)

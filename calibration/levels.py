"""Return levels, the periods of events in a table, and the two simulators.

Annual maxima are GEV, with a heavy, an exponential and a bounded tail. Their memory is from year to
year, and in a dry climate two thirds of them are 0. Events are the runs of a synthetic index, and
their truth is the count in all the records together. All records of a call share its random draws,
which adds to the error of a coverage or size.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import ndtr

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, coverage, size
from calibration.harness import study
from xcompound import XCompoundWarning, probability

_SHAPES = np.array([-0.2, 0.0, 0.25])
_TESTS = ("anderson_darling_p_value", "cramer_von_mises_p_value")
_GROUP = 50  # records of a table that share their random draws
_quietly = partial(warnings.catch_warnings, action="ignore", category=XCompoundWarning)


_MAXIMA = "`frequency_analysis` of annual maxima"
_ALL_YEARS = "`frequency_analysis` under warming, all years"
_LAST_YEAR = "`frequency_analysis` under warming, last year"
_PEAKS = "`frequency_analysis` of peaks over a threshold"
_FIT = "`frequency_analysis`, tests of fit"
_ONE = "`event_return_period`, one characteristic"
_BOTH = "`event_return_period`, AND, OR or Kendall"
_SURVIVAL = "`event_return_period`, survival Kendall"
_SURROGATES = "Surrogates from `phase_randomize`"
_DRY_CORRELATION = "`phase_randomize`: correlation where most steps are dry"


def _covers(
    row: str, interval: xr.DataArray, truth: float, calls: int = 1, case: str = ""
) -> Finding:
    draws = calls * interval.bootstrap
    return coverage(row, interval[0], interval[2], truth, draws=draws, case=case)


def _by_group(ask: Callable[..., Any], table: pd.DataFrame, rng: np.random.Generator) -> list[Any]:
    """Ask about each group of records, with random draws of its own."""
    groups = table.groupby(table.cell // _GROUP)
    return [ask(events, seed=int(rng.integers(2**31))) for _, events in groups]


def _years(climate: Climate) -> tuple[int, int]:
    return 1961, 1960 + climate.years


def _groups(analysis: xr.Dataset, count: int) -> list[xr.Dataset]:
    return [analysis.isel(cell=slice(first, None, count)) for first in range(count)]


@study(
    [Climate(autocorrelated=True), *climates("years", "dry")],
    rows=[_MAXIMA],
    repeats=400,
    quick=100,
)
def annual_maxima(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the 10-year and the 100-year level. Records with too few wet years give none."""
    wet = 1 / 3 if climate.dry else 1
    law = stats.genextreme(_SHAPES, 30, 8)
    chance = ndtr(standard_normal(rng, (climate.years, repeats, 3), 0.2 * climate.autocorrelated))
    maxima = np.where(chance < wet, law.isf(chance / wet), 0).reshape(climate.years, -1)
    with _quietly():
        analysis = probability.frequency_analysis(
            record(maxima, "YS"),
            return_periods=[10, 100],
            simulations=0,
            bootstrap=repeats,
            seed=int(rng.integers(999)),
        )
    for period in (10, 100):
        for group, truth in zip(_groups(analysis, 3), law.isf(1 / period / wet), strict=True):
            levels = group.return_level.sel(period=period).dropna("cell")
            yield bias(_MAXIMA, levels[1], truth, case=f"{period} years")
            yield _covers(_MAXIMA, levels, truth, case=f"{period} years")


@study(
    [Climate(warming=True), Climate(60, warming=True)],
    rows=[_ALL_YEARS, _LAST_YEAR],
    repeats=400,
    quick=100,
)
def warming_maxima(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the period of a level, of maxima that rise by twice their scale."""
    rise = np.linspace(0, 3, climate.years)
    law = stats.genextreme(0.2, 30, 1.5)
    level = law.isf(0.2) + rise[-1]
    maxima = record(law.rvs((climate.years, repeats), rng) + rise[:, None], "YS")
    with _quietly():
        period = probability.frequency_analysis(
            maxima, return_periods=[2], levels=[level], simulations=0, bootstrap=repeats
        ).return_period
    truth = 1 / law.sf(level - rise).mean()
    yield bias(_ALL_YEARS, period[1], truth)
    yield _covers(_ALL_YEARS, period, truth)
    yield bias(_LAST_YEAR, period[1], 5)


@study(climates("years", "autocorrelated"), rows=[_PEAKS, _FIT], repeats=300)
def peaks(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about two peaks a year, Pareto or geometric. With memory, they cluster in some years."""
    shape = (4 * repeats, climate.years)
    counts = rng.poisson(rng.gamma(2, 1, shape) if climate.autocorrelated else 2, shape)
    cell, year, day = np.nonzero(np.arange(counts.max()) < counts[..., None])
    start = (np.datetime64("1961") + year).astype("datetime64[D]") + day
    laws = [*(stats.genpareto(-shape, 1, 2) for shape in _SHAPES), stats.geom(0.4)]
    values = np.choose(cell % 4, [law.rvs(cell.size, random_state=rng) for law in laws])
    ask = partial(
        probability.frequency_analysis,
        characteristic="size",
        years=_years(climate),
        by="cell",
        threshold=1,
        return_periods=[100],
        simulations=200,
        bootstrap=200,
    )
    with _quietly():
        parts = _by_group(ask, pd.DataFrame({"cell": cell, "start": start, "size": values}), rng)
    analysis = xr.concat(parts, "cell", data_vars="minimal")
    truths = [*(law.isf(0.005) for law in laws[:3]), 1 + np.log(0.005) / np.log(0.6)]
    for group, truth in zip(_groups(analysis, 4), truths, strict=True):
        yield bias(_PEAKS, group.return_level[1], truth)
        yield _covers(_PEAKS, group.return_level, truth, len(parts))
    for test in _TESTS:
        yield size(_FIT, analysis[test], draws=200 * len(parts), case=test)


@study(climates("years", "dry"), rows=[_FIT], repeats=300)
def tests_of_fit(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test true GEV distributions, the Gumbel one in whole numbers. If dry, half are zero."""
    maxima = stats.genextreme(_SHAPES, 30, [8, 2, 8]).rvs((climate.years, repeats, 3), rng)
    maxima[..., 1] = maxima[..., 1].round()
    maxima *= rng.random(maxima.shape) < (0.5 if climate.dry else 1)
    with _quietly():
        analysis = probability.frequency_analysis(
            record(maxima.reshape(climate.years, -1), "YS"), seed=int(rng.integers(999))
        )
    for group in _groups(analysis, 3):
        for test in _TESTS:
            yield size(_FIT, group[test], draws=499, case=test)


@study(
    [Climate(), Climate(60), Climate(autocorrelated=True)],
    rows=[_ONE, _BOTH, _SURVIVAL],
    repeats=1600,
)
def event_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about 50-year values and pairs of 10-year ones, of a 3-month or a 30-day index."""
    freq, steps, window = ("D", 365, 30) if climate.autocorrelated else ("MS", 12, 3)
    noise = standard_normal(rng, (steps * climate.years + window, repeats), 0.7 * (freq == "D"))
    total = noise.cumsum(axis=0)
    index = total[window:] - total[:-window]
    table = record(index / index.std(), freq).compound.events(threshold=0.8, tail="upper")
    years = climate.years * repeats
    for row, names, kind in [
        *((_ONE, [name], "and") for name in ("duration", "deficit", "intensity")),
        *((_BOTH, ["duration", "peak"], kind) for kind in ("and", "or")),
        (_BOTH, ["deficit", "peak"], "kendall"),
        (_SURVIVAL, ["deficit", "peak"], "survival-kendall"),
    ]:
        period = 50 if len(names) == 1 else 10
        above = {name: float(np.sort(table[name])[-years // period]) for name in names}
        truth = years / _count(table[names], pd.Series(above), kind)
        ask = partial(
            probability.event_return_period,
            years=_years(climate),
            by="cell",
            above=above,
            kind=kind,
        )
        with _quietly():
            estimates = ask(table)
            parts = _by_group(partial(ask, bootstrap=79), table[table.cell < repeats // 4], rng)
        case = ", ".join([*names, kind])
        yield bias(row, estimates, truth, case=case)
        yield _covers(row, xr.concat(parts, "cell"), truth, len(parts), case)


def _count(events: pd.DataFrame, levels: pd.Series, kind: str, bins: int = 1000) -> int:
    """Count the events of a kind. For Kendall's, each point's AND comes from a grid of ranks."""
    passed = events >= levels
    if kind in ("and", "or"):
        return int((passed.all if kind == "and" else passed.any)(axis=1).sum())
    ranks = events.rank(ascending=False).to_numpy()
    points = np.vstack([passed.sum(), ranks])
    edges = np.linspace(0, 1, bins) ** 2 * len(ranks)
    grid = np.histogram2d(*ranks.T, [edges, edges])[0].cumsum(axis=0).cumsum(axis=1)
    both = grid[*(np.searchsorted(edges, points.T) - 1)]
    level = points.sum(axis=1) - both if kind == "kendall" else both
    return int(np.sum(level[1:] <= level[0]))


@study(climates("years", "warming"), rows=["`simulate`"], repeats=720)
def simulated(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Draw rain and heat. With warming, their indices were fitted to as many colder years."""
    rain, noise = rng.standard_normal((2, 24 * climate.years, repeats // 12))
    heat = 0.8 * noise - 0.6 * rain
    heat[12 * climate.years :] += climate.warming
    years = (1961 + climate.years, 1960 + 2 * climate.years)
    fitted = {
        "dist": "normal",
        "limit": 8,
        "baseline": _years(climate) if climate.warming else years,
    }
    weather = xr.Dataset({"rain": record(rain, "MS"), "heat": record(heat, "MS")})
    indices = xr.Dataset({k: x.compound.standardize(**fitted) for k, x in weather.items()})
    both = stats.multivariate_normal.cdf([-0.8, climate.warming - 0.8], cov=[[1, 0.6], [0.6, 1]])
    base = heat.reshape(2, -1, 12, heat.shape[-1])[int(not climate.warming)]
    new = (rng.standard_normal(base.shape) + climate.warming - base.mean(axis=0)) / base.std(axis=0)
    for copula in ("gaussian", "vine"):
        drawn = probability.simulate(indices, 500, baseline=years, copula=copula)
        share = ((drawn.rain <= -0.8) & (drawn.heat >= 0.8)).mean("sample")
        yield bias("`simulate`", share, both, case=copula)
        yield coverage(
            "`simulate`", *np.quantile(drawn.heat, [0.05, 0.95], axis=0), new[0], case=copula
        )


@study(
    climates("years", "autocorrelated", "dry"),
    rows=["`phase_randomize`", _DRY_CORRELATION, _SURROGATES],
    repeats=200,
    quick=20,
)
def random_phases(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Compare with a record of two correlated sites, and test it for steeper rises than falls."""
    shared, local = (
        standard_normal(rng, (12 * climate.years, repeats), 0.6 * climate.autocorrelated)
        for _ in range(2)
    )
    chance = ndtr(np.hstack([shared, 0.8 * shared + 0.6 * local])) / (0.3 if climate.dry else 1)
    rain = stats.gamma.isf(np.minimum(chance, 1), 2)
    drawn = probability.phase_randomize(record(rain, "MS"), 19, seed=int(rng.integers(999))).values
    series = np.concatenate([rain[None], drawn])
    annual = series.reshape(20, -1, 12, 2 * repeats).sum(axis=2)
    for case, statistic in {
        "mean": series.mean(1),
        "spread": series.std(1),
        "wet share": (series > 0).mean(1),
        "spread of years": annual.std(1),
    }.items():
        yield bias("`phase_randomize`", statistic[1:].mean(axis=0) / statistic[0], 1, case=case)
    rises = np.mean(np.diff(series, axis=1) ** 3, axis=1)
    yield size(_SURROGATES, np.mean(rises >= rises[0], axis=0))
    correlation = stats.pearsonr(*np.split(series, 2, axis=2), axis=1)[0]
    row = _DRY_CORRELATION if climate.dry else "`phase_randomize`"
    yield bias(row, correlation[1:].mean(0) / correlation[0], 1, case="correlation")

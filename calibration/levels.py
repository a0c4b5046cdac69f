"""Return levels, the periods of events in a table, and the two simulators.

Annual maxima are GEV, with a heavy, an exponential and a bounded tail. Their memory is from year to
year, and in a dry climate two thirds of them are 0. Events are the runs of a synthetic index, and
their truth is the count in all the records together. All records of a call share its random draws,
which adds to the error of a coverage or size.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import ndtr

from calibration.climates import Climate, climates, record, standard_normal
from calibration.harness import Finding, bias, coverage, size, study
from xcompound import XCompoundWarning, probability

_SHAPES = np.array([-0.2, 0.0, 0.25])
_TESTS = ("anderson_darling_p_value", "cramer_von_mises_p_value")
_quietly = partial(warnings.catch_warnings, action="ignore", category=XCompoundWarning)


def _drawn(found: Finding, draws: int) -> Finding:
    share = np.mean(found.goal)
    return replace(found, error=float(np.sqrt(found.error**2 + share * (1 - share) / draws)))


def _covers(subject: str, found: xr.DataArray, truth: float) -> Finding:
    return _drawn(coverage(subject, found[0], found[2], truth), found.bootstrap)


def _years(climate: Climate) -> tuple[int, int]:
    return 1961, 1960 + climate.years


def _groups(found: xr.Dataset, count: int) -> list[xr.Dataset]:
    return [found.isel(cell=slice(first, None, count)) for first in range(count)]


@study([Climate(autocorrelated=True), *climates("years", "dry")], repeats=400, quick=100)
def annual_maxima(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the 10-year and the 100-year level. Records with too few wet years give none."""
    wet, law = 1 / 3 if climate.dry else 1, stats.genextreme(_SHAPES, 30, 8)
    chance = ndtr(standard_normal(rng, (climate.years, repeats, 3), 0.2 * climate.autocorrelated))
    maxima = np.where(chance < wet, law.isf(chance / wet), 0).reshape(climate.years, -1)
    with _quietly():
        found = probability.frequency_analysis(
            record(maxima, "YS"),
            return_periods=[10, 100],
            simulations=0,
            bootstrap=repeats,
            seed=int(rng.integers(999)),
        )
    subject = "`frequency_analysis`, annual maxima" + ", mostly zero" * climate.dry
    for period in (10, 100):
        for group, truth in zip(_groups(found, 3), law.isf(1 / period / wet), strict=True):
            levels = group.return_level.sel(period=period).dropna("cell")
            yield bias(subject, levels[1], truth, within=0.15)
            covers = _covers(subject, levels, truth)
            limit = "Years are taken to be independent; here they correlate at 0.2"
            yield covers.limited(limit, 0.8, 0.95) if climate.autocorrelated else covers


@study([Climate(warming=True), Climate(60, warming=True)], repeats=400, quick=100)
def warming_maxima(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the period of a level, of maxima that rise by twice their scale."""
    rise, law = np.linspace(0, 3, climate.years), stats.genextreme(0.2, 30, 1.5)
    level = law.isf(0.2) + rise[-1]
    maxima = record(law.rvs((climate.years, repeats), rng) + rise[:, None], "YS")
    with _quietly():
        found = probability.frequency_analysis(
            maxima, return_periods=[2], levels=[level], simulations=0, bootstrap=repeats
        ).return_period
    subject, truth = "`frequency_analysis`, warming, all years", 1 / law.sf(level - rise).mean()
    yield from (bias(subject, found[1], truth), _covers(subject, found, truth))
    yield bias("`frequency_analysis`, warming, last year", found[1], 5).limited(
        "The fit describes the years together, and a plain trend warns", 1, 4
    )


@study(climates("years", "autocorrelated"), repeats=200)
def peaks(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about two peaks a year, Pareto or geometric. With memory, they cluster in some years."""
    shape = (4 * repeats, climate.years)
    counts = rng.poisson(rng.gamma(2, 1, shape) if climate.autocorrelated else 2, shape)
    cell, year, day = np.nonzero(np.arange(counts.max()) < counts[..., None])
    start = (np.datetime64("1961") + year).astype("datetime64[D]") + day
    laws = [*(stats.genpareto(-shape, 1, 2) for shape in _SHAPES), stats.geom(0.4)]
    values = np.choose(cell % 4, [law.rvs(cell.size, random_state=rng) for law in laws])
    with _quietly():
        found = probability.frequency_analysis(
            pd.DataFrame({"cell": cell, "start": start, "size": values}),
            "size",
            years=_years(climate),
            by="cell",
            threshold=1,
            return_periods=[100],
            simulations=repeats,
            bootstrap=repeats,
            seed=int(rng.integers(999)),
        )
    subject = "`frequency_analysis`, peaks over a threshold"
    truths = [*(law.isf(0.005) for law in laws[:3]), 1 + np.log(0.005) / np.log(0.6)]
    for group, truth in zip(_groups(found, 4), truths, strict=True):
        yield bias(subject, group.return_level[1], truth, within=0.15)
        yield _covers(subject, group.return_level, truth)
    yield from (_drawn(size(subject, found[test]), repeats) for test in _TESTS)


@study(climates("years", "dry"), repeats=300)
def tests_of_fit(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test true GEV distributions, the Gumbel one in whole numbers. If dry, half are zero."""
    maxima = stats.genextreme(_SHAPES, 30, [8, 2, 8]).rvs((climate.years, repeats, 3), rng)
    maxima[..., 1] = maxima[..., 1].round()
    maxima *= rng.random(maxima.shape) < (0.5 if climate.dry else 1)
    with _quietly():
        found = probability.frequency_analysis(
            record(maxima.reshape(climate.years, -1), "YS"), seed=int(rng.integers(999))
        )
    for group in _groups(found, 3):
        for test in _TESTS:
            found_size = _drawn(size("`frequency_analysis`, tests", group[test]), 499)
            yield found_size.limited("Errs towards passing at times", 0.015, 0.07)


@study([Climate(), Climate(60), Climate(autocorrelated=True)], repeats=400)
def event_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about 50-year values and pairs of 10-year ones, of a 3-month or a 30-day index."""
    freq, steps, window = ("D", 365, 30) if climate.autocorrelated else ("MS", 12, 3)
    noise = standard_normal(rng, (steps * climate.years + window, repeats), 0.7 * (freq == "D"))
    total = noise.cumsum(axis=0)
    index = total[window:] - total[:-window]
    table = record(index / index.std(), freq).compound.events(threshold=0.8, tail="upper")
    years, pair = climate.years * repeats, ["duration", "peak"]
    for subject, names, kind in [
        *(("one characteristic", [name], "and") for name in ("duration", "deficit", "intensity")),
        *(("AND and OR", pair, kind) for kind in ("and", "or")),
        *(("Kendall", ["deficit", "peak"], kind) for kind in ("kendall", "survival-kendall")),
    ]:
        subject, period = f"`event_return_period`, {subject}", 50 if len(names) == 1 else 10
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
            yield bias(subject, ask(table), truth)
            some = table[table.cell < repeats // 4]
            found = ask(some, bootstrap=79, seed=int(rng.integers(999)))
            yield _covers(subject, found, truth).limited("Often too wide", 0.85, 1)


def _count(events: pd.DataFrame, levels: pd.Series, kind: str, bins: int = 1000) -> int:
    """Count the events of a kind. For Kendall's, each point's AND comes from a grid of ranks."""
    passed = events >= levels
    if kind in ("and", "or"):
        return int((passed.all if kind == "and" else passed.any)(axis=1).sum())
    ranks = events.rank(ascending=False).to_numpy()
    points, edges = np.vstack([passed.sum(), ranks]), np.linspace(0, 1, bins) ** 2 * len(ranks)
    grid = np.histogram2d(*ranks.T, [edges, edges])[0].cumsum(axis=0).cumsum(axis=1)
    both = grid[*(np.searchsorted(edges, points.T) - 1)]
    level = points.sum(axis=1) - both if kind == "kendall" else both
    return int(np.sum(level[1:] <= level[0]))


@study(climates("years", "warming"), repeats=720)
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
        yield bias("`simulate`", share, both, within=0.15)
        yield coverage("`simulate`", *np.quantile(drawn.heat, [0.05, 0.95], axis=0), new[0])


@study(climates("years", "autocorrelated", "dry"), repeats=100, quick=20)
def random_phases(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Compare with a record of two correlated sites, and test it for steeper rises than falls."""
    shared, own = (
        standard_normal(rng, (12 * climate.years, repeats), 0.6 * climate.autocorrelated)
        for _ in range(2)
    )
    chance = ndtr(np.hstack([shared, 0.8 * shared + 0.6 * own])) / (0.3 if climate.dry else 1)
    rain = stats.gamma.isf(np.minimum(chance, 1), 2)
    drawn = probability.phase_randomize(record(rain, "MS"), 19, seed=int(rng.integers(999))).values
    series = np.concatenate([rain[None], drawn])
    annual = series.reshape(20, -1, 12, 2 * repeats).sum(axis=2)
    subject = "`phase_randomize`, mean, spread, wet share, spread of years"
    for found in (series.mean(1), series.std(1), (series > 0).mean(1), annual.std(1)):
        yield bias(subject, found[1:].mean(axis=0) / found[0], 1, within=0.1)
    rises = np.mean(np.diff(series, axis=1) ** 3, axis=1)
    yield size("`phase_randomize`, test by surrogates", np.mean(rises >= rises[0], axis=0))
    found = stats.pearsonr(*np.split(series, 2, axis=2), axis=1)[0]
    between = bias("`phase_randomize`, correlation", found[1:].mean(0) / found[0], 1, within=0.1)
    yield between.limited("Too weak where most steps are dry", -0.3, 0) if climate.dry else between

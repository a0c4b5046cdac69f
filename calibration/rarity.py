"""The rarity of one event, and return levels with a covariate.

The covariate rises ever faster from 0 to 1, and "then" is 0. The event is planted in the last year,
at a known rarity. In a dry climate a fifth of the seasons have no rain, more of them now than then,
and the event is one. With memory, one year's weather correlates with the next at 0.2.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv
import xarray as xr
from scipy import stats
from scipy.special import expit, ndtr, ndtri

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, coverage, size
from calibration.harness import study
from xcompound import XCompoundWarning, probability
from xcompound.attribution.stored import against

_ENDS = np.array([1.0, 0.0])  # the covariate now and then
_GROUP = 25  # records that share their random draws
_RESAMPLES = 199
_COVERED = 500  # records that get an interval, where a bias needs many more
_quietly = partial(warnings.catch_warnings, action="ignore", category=XCompoundWarning)

_ONE = "`rarity` of one variable"
_JOINT = "`rarity`, joint"
_ONE_WITH_MEMORY = "`rarity` of one variable, autocorrelated"
_JOINT_WITH_MEMORY = "`rarity`, joint and autocorrelated"
_JOINT_TAILS = "`rarity`, joint with tail dependence"
_THREE = "`rarity` of three variables"
_WORST_RUN = "`rarity` of a worst run"
_WORST_RUN_LEFT_OUT = "`rarity` of a worst run, with `include_event=False`"
_RARITY_FIT = "`rarity`, tests of fit"
_CHANGING_DEPENDENCE = '`rarity`, joint with `dependence="changing"`'
_CHANGING_SPREAD = '`rarity`, joint with `varying="location-scale"`'
_SHORT = ", 30 years"
_TWO_COVARIATES = "`rarity` with two covariates"
_MEMBERS = "`rarity` of members that share a fit"
_PROPERTIES = "`rarity`, its slopes, spread, shape and tau"
_CONSTANCY = "`rarity`, tests of a changing spread or dependence"
_LEVELS = "`frequency_analysis` with a covariate"
_LEVELS_FIT = "`frequency_analysis`, tests of fit"
_CHANGE = {years: f"`frequency_analysis` against no change, {years} years" for years in (30, 60)}


def _covariate(climate: Climate) -> pd.Series:
    return pd.Series(np.linspace(0, 1, climate.years) ** 1.5, 1961 + np.arange(climate.years))


def _ask(climate: Climate, data: dict[str, np.ndarray] | xr.Dataset, **options: Any) -> xr.Dataset:
    """Ask about the last year of a Dataset, or of (year, record) values, each as its January."""
    if not isinstance(data, xr.Dataset):
        data = xr.Dataset({name: record(values, "YS") for name, values in data.items()})
    options = {"season": 1, "covariate": _covariate(climate), "then": 0} | options
    options.setdefault("bootstrap", _RESAMPLES)
    ask = partial(probability.rarity, year=1960 + climate.years, **options)
    group = _GROUP if options["bootstrap"] else data.sizes["cell"]
    starts = range(0, data.sizes["cell"], group)
    with _quietly():
        parts = [ask(data.isel(cell=slice(at, at + group)), seed=at) for at in starts]
    return xr.concat(parts, "cell", data_vars="minimal")


def _covers(row: str, interval: xr.DataArray, truth: float, case: str) -> Finding:
    draws = _RESAMPLES * interval.sizes["cell"] / _GROUP
    return coverage(row, interval[0], interval[2], truth, draws=draws, case=case)


def _judge(
    row: str, rarity: xr.Dataset, chances: np.ndarray, estimates: xr.Dataset | None = None
) -> Iterator[Finding]:
    """Compare periods and the ratio with the true chances now and then.

    The `estimates` may be of more records than have an interval.
    """
    estimates = rarity.sel(interval="estimate") if estimates is None else estimates
    now, then = rarity.return_period.transpose("climate", ...)
    ratio = chances[0] / chances[1]
    name = rarity.of.item()
    yield bias(
        row, estimates.return_period.sel(climate="now"), 1 / chances[0], case=f"{name}, period now"
    )
    yield bias(row, estimates.probability_ratio, ratio, case=f"{name}, ratio")
    yield _covers(row, now, 1 / chances[0], f"{name}, period now")
    yield _covers(row, then, 1 / chances[1], f"{name}, period then")
    yield _covers(row, rarity.probability_ratio, ratio, f"{name}, ratio")


def _judge_many(
    row: str,
    climate: Climate,
    series: dict[str, np.ndarray],
    chances: np.ndarray,
    covered: int = _COVERED,
    **options: Any,
) -> Iterator[Finding]:
    """Judge the joint answer for high values: its bias on all records, and its coverage on some."""
    ask = partial(_ask, climate, high=[*series], simulations=0, **options)
    intervals = ask({name: values[:, :covered] for name, values in series.items()})
    estimates = ask(series, bootstrap=0)
    of = "joint" if len(series) > 1 else next(iter(series))
    yield from _judge(row, intervals.sel(of=of), chances, estimates.sel(of=of))


def _dry_and_hot(
    climate: Climate, copula: pv.Bicop, joint_row: str, rng: np.random.Generator, repeats: int
) -> Iterator[Finding]:
    memory = 0.2 * climate.autocorrelated
    g = _covariate(climate).to_numpy()[:, None]
    noise = ndtr(standard_normal(rng, (climate.years, repeats, 2), memory)).reshape(-1, 2)
    u, v = noise[:, 0].reshape(g.size, -1), copula.hinv1(noise).reshape(g.size, -1)

    def rain(g: np.ndarray) -> tuple[Any, np.ndarray]:
        law = stats.gamma(1.5 if climate.dry else 12, scale=18 * np.exp(-0.15 * g))
        return law, expit(g - 1.8) * climate.dry

    law, zero = rain(g)
    ends, zeros = rain(_ENDS)
    heat = stats.norm(22 + 1.5 * _ENDS, 1.2)
    pr = law.ppf(np.maximum(u - zero, 0) / (1 - zero))
    tasmax = 22 + 1.5 * g - 1.2 * ndtri(v)
    pr[-1] = 0 if climate.dry else ends.ppf(1 / 20)[0]
    tasmax[-1] = heat.isf(1 / 10)[0]
    rarity = _ask(climate, {"pr": pr, "tasmax": tasmax}, low="pr", high="tasmax", simulations=99)

    chances = np.array([zeros + (1 - zeros) * ends.cdf(pr[-1, 0]), heat.sf(tasmax[-1, 0])])
    row = _ONE_WITH_MEMORY if climate.autocorrelated else _ONE
    for name, marginal in zip(("pr", "tasmax"), chances, strict=True):
        yield from _judge(row, rarity.sel(of=name), marginal)
    yield from _judge(joint_row, rarity.sel(of="joint"), copula.cdf(chances.T))
    yield _covers(row, rarity.intensity_change.sel(of="tasmax"), 1.5, "intensity")
    if not climate.autocorrelated:
        yield size(_RARITY_FIT, rarity.fit_p_value.sel(of=["pr", "tasmax"]), case="margins")
        yield size(_RARITY_FIT, rarity.fit_p_value.sel(of="joint"), case="copula")


@study(
    [Climate(60, autocorrelated=True), Climate(60, dry=True), *climates("years")],
    rows=[_ONE, _JOINT, _ONE_WITH_MEMORY, _JOINT_WITH_MEMORY, _RARITY_FIT],
    repeats=1600,
    quick=50,
)
def seasons(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about a 20-year lack of rain with 10-year heat, which correlate at 0.5."""
    copula = pv.Bicop(family=pv.BicopFamily.gaussian, parameters=np.array([[0.5]]))
    row = _JOINT_WITH_MEMORY if climate.autocorrelated else _JOINT
    yield from _dry_and_hot(climate, copula, row, rng, repeats)


@study(climates("years"), rows=[_ONE, _JOINT_TAILS, _RARITY_FIT], repeats=2400)
def tail_dependence(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask the same, where the driest seasons are the hottest more often than that."""
    copula = pv.Bicop(family=pv.BicopFamily.gumbel, rotation=180, parameters=np.array([[1.6]]))
    yield from _dry_and_hot(climate, copula, _JOINT_TAILS, rng, repeats)


@study(climates("years"), rows=[_THREE], repeats=4000)
def three_variables(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about three normal variables at their 10-year levels, all of which shift."""
    matrix = np.array([[1, 0.5, 0.6], [0.5, 1, 0.4], [0.6, 0.4, 1]])
    shifts = np.array([0.3, 1.0, 0.5])
    level = -ndtri(0.1)
    values = rng.multivariate_normal(np.zeros(3), matrix, (climate.years, repeats))
    values[-1] = level
    values += _covariate(climate).to_numpy()[:, None, None] * shifts
    limits = -level - np.outer(1 - _ENDS, shifts)
    chances = stats.multivariate_normal.cdf(limits, cov=matrix, rng=rng)
    yield from _judge_many(_THREE, climate, dict(zip("abc", values.T.mT, strict=True)), chances)


_LENGTHS = [Climate(30), Climate(60), Climate(120)]


def _normal_pair(
    row: str,
    climate: Climate,
    rng: np.random.Generator,
    repeats: int,
    correlation: Callable[[np.ndarray], np.ndarray],
    spread: Callable[[np.ndarray], np.ndarray],
    **options: Any,
) -> Iterator[Finding]:
    """Ask about two normal variables at their 10-year levels. The second has the `spread`."""
    g = _covariate(climate).to_numpy()[:, None]
    first, noise = rng.standard_normal((2, climate.years, repeats))
    second = correlation(g) * first + np.sqrt(1 - correlation(g) ** 2) * noise
    first[-1] = second[-1] = level = -ndtri(0.1)
    series = {"a": 0.5 * g + first, "b": 1.5 * g + spread(g) * second}
    chances = [
        stats.multivariate_normal.cdf(
            [0.5 * (end - 1) - level, (1.5 * end - series["b"][-1, 0]) / spread(end)],
            cov=[[1, correlation(end)], [correlation(end), 1]],
        )
        for end in _ENDS
    ]
    row += _SHORT if climate.years == 30 else ""
    yield from _judge_many(row, climate, series, np.array(chances), 2 * _COVERED, **options)


@study(_LENGTHS, rows=[_CHANGING_DEPENDENCE, _CHANGING_DEPENDENCE + _SHORT], repeats=8000)
def changing_dependence(
    climate: Climate, rng: np.random.Generator, repeats: int
) -> Iterator[Finding]:
    """Ask about two variables whose correlation rises from 0 to 0.6."""
    ask = partial(_normal_pair, _CHANGING_DEPENDENCE, climate, rng, repeats)
    yield from ask(lambda g: 0.6 * g, np.ones_like, dependence="changing")


@study(_LENGTHS, rows=[_CHANGING_SPREAD, _CHANGING_SPREAD + _SHORT], repeats=12000)
def changing_spread(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about two variables that correlate at 0.5, while the variance of one doubles."""
    ask = partial(_normal_pair, _CHANGING_SPREAD, climate, rng, repeats)
    yield from ask(lambda g: 0.5, lambda g: 2 ** (g / 2), varying={"b": "location-scale"})


@study(climates("years", "dry"), rows=[_CONSTANCY], repeats=3000, quick=200)
def constancy(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test rain, mean heat and maxima, whose means change while their spread and copula do not."""
    g = _covariate(climate).to_numpy()[:, None]
    copula = pv.Bicop(family=pv.BicopFamily.gumbel, rotation=180, parameters=np.array([[1.6]]))
    noise = rng.random((g.size * repeats, 2))
    dryness = noise[:, 0].reshape(g.size, -1)
    heat = copula.hinv1(noise).reshape(g.size, -1)
    zero = expit(g - 1.8) * climate.dry
    rain = stats.gamma(1.5 if climate.dry else 12, scale=18 * np.exp(-0.15 * g))
    series = {
        "pr": rain.ppf(np.maximum(dryness - zero, 0) / (1 - zero)),
        "tas": 22 + 1.5 * g - 1.2 * ndtri(heat),
        "tasmax": stats.genextreme(0.15, 30 + 1.5 * g, 1.5).rvs(heat.shape, rng),
    }
    options = {"low": "pr", "high": ["tas", "tasmax"], "dist": {"tasmax": "gev"}}
    rarity = _ask(climate, series, bootstrap=0, simulations=0, **options)
    for tests in (rarity.changing_spread_p_value[:, :-1], rarity.changing_dependence_p_value):
        for p_values in tests.T:
            case = p_values[tests.dims[-1]].item()
            yield size(_CONSTANCY, p_values.dropna("cell"), case=case)


@study(climates("years"), rows=[_TWO_COVARIATES, _PROPERTIES], repeats=800)
def two_covariates(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about a 20-year lack of rain with heat, where both also follow an oscillation."""
    covariates = _covariate(climate).to_frame("warming")
    covariates["oscillation"] = np.cos(1.5 * np.arange(climate.years)[::-1])
    warming, oscillation = covariates.to_numpy().T[..., None]
    scores = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], (climate.years, repeats))
    scores[-1] = ndtri([0.05, 0.1])

    def rain(warming: Any, oscillation: Any) -> Any:
        return stats.gamma(12, scale=18 * np.exp(-0.15 * warming - 0.1 * oscillation))

    pr = rain(warming, oscillation).ppf(ndtr(scores[..., 0]))
    tasmax = 22 + 1.5 * warming + 0.5 * oscillation - 1.2 * scores[..., 1]
    then = {"warming": [0, 1], "oscillation": [1, 0]}
    options = {"low": "pr", "high": "tasmax", "covariate": covariates, "then": then}
    rarity = _ask(climate, {"pr": pr, "tasmax": tasmax}, simulations=0, **options)
    for label, *values in zip(rarity["then"].values, *then.values(), strict=True):
        chances = np.array([0.05, rain(*values).cdf(pr[-1, 0])])
        yield from _judge(_TWO_COVARIATES, against(rarity, label).sel(of="pr"), chances)
    truths = {
        "dispersion": (rarity.spread.sel(of="pr"), 12**-0.5),
        "scale": (rarity.spread.sel(of="tasmax"), 1.2),
        "tau": (rarity.tau.squeeze("pair"), 1 / 3),
        "slope": (rarity.location_slope.sel(of="tasmax", covariate_name="oscillation"), 0.5),
        "rate": (rarity.log_scale_slope.sel(of="pr", covariate_name="warming"), -0.15),
    }
    for case, (interval, truth) in truths.items():
        yield _covers(_PROPERTIES, interval, truth, case)


@study([Climate(30)], rows=[_MEMBERS, _PROPERTIES], repeats=500)
def members(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask five members about 20-year heat with a bounded tail, which is given by its value."""
    covariate = _covariate(climate)
    maxima = stats.genextreme(0.15, 30, 1.5).rvs((climate.years, repeats, 5), rng)
    maxima += 1.5 * covariate.to_numpy()[:, None, None]
    data = xr.Dataset({"tasmax": (("year", "cell", "member"), maxima)}, {"year": covariate.index})
    law = stats.genextreme(0.15, 30 + 1.5 * _ENDS, 1.5)
    level = law.isf(1 / 20)[0]
    options = {"high": "tasmax", "dist": "gev", "values": {"tasmax": level}, "simulations": 0}
    heat = _ask(climate, data, season=None, sample_dims="member", **options).sel(of="tasmax")
    yield from _judge(_MEMBERS, heat, law.sf(level))
    yield _covers(_PROPERTIES, heat.xi_interval, -0.15, "shape")


@study(climates("years"), rows=[_WORST_RUN, _WORST_RUN_LEFT_OUT], repeats=4000)
def worst_runs(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about 20-year heat with a bounded tail, and a 20-year downpour with a heavy one."""
    g = _covariate(climate).to_numpy()[:, None]
    laws = {
        "tasmax": lambda g: stats.genextreme(0.15, 30 + 1.5 * g, 1.5),
        "pr": lambda g: stats.genextreme(-0.1, 30 * np.exp(0.15 * g), 8 * np.exp(0.15 * g)),
    }
    for name, law in laws.items():
        values = law(g).rvs((climate.years, repeats), rng)
        values[-1] = level = law(1).isf(1 / 20)
        chances = law(_ENDS).sf(level)
        for row, included in ((_WORST_RUN, None), (_WORST_RUN_LEFT_OUT, False)):
            options = {"window": 1, "include_event": included}
            yield from _judge_many(row, climate, {name: values}, chances, **options)


@study(climates("years"), rows=[_LEVELS, _LEVELS_FIT, *_CHANGE.values()], repeats=400)
def moving_maxima(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the 50-year level now and then, and test maxima that do not change."""
    covariate = _covariate(climate)
    g = np.append(covariate, _ENDS)[:, None]
    laws = {
        "location": stats.genextreme(0.2, 30 + 2 * g, 1.5),
        "location-scale": stats.genextreme(0.1, 30 + 2 * g, 1.5 * np.exp(0.2 * g)),
        "proportional": stats.genextreme(-0.1, 30 * np.exp(0.15 * g), 8 * np.exp(0.15 * g)),
    }
    ask = partial(
        probability.frequency_analysis, covariate=covariate, at=_ENDS, return_periods=[50]
    )
    for varying, law in laws.items():
        maxima = record(law.rvs((g.size, repeats), rng)[:-2], "YS")
        analysis = ask(maxima, varying=varying, bootstrap=repeats, seed=int(rng.integers(999)))
        analysis = analysis.isel(cell=analysis.status == 0, period=0)
        for place, truth in enumerate(law.isf(1 / 50)[-2:, 0]):
            levels = analysis.return_level.isel(covariate=place)
            yield bias(_LEVELS, levels[1], truth, case=varying)
            yield coverage(_LEVELS, levels[0], levels[2], truth, draws=repeats, case=varying)
        yield size(_LEVELS_FIT, analysis.anderson_darling_p_value, draws=499, case=varying)
    steady = record(stats.genextreme(0.1, 30, 1.5).rvs((climate.years, 10 * repeats), rng), "YS")
    p_values = ask(steady, simulations=0).likelihood_ratio_p_value.dropna("cell")
    yield size(_CHANGE[climate.years], p_values)


@study(climates("years"), rows=[_LEVELS, _LEVELS_FIT], repeats=600)
def moving_peaks(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the 50-year level now and then, of two peaks a year that grow."""
    covariate = _covariate(climate)
    counts = rng.poisson(2, (repeats, climate.years))
    cell, year = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    events = pd.DataFrame({"cell": cell, "start": pd.to_datetime((1961 + year).astype(str))})
    events["start"] += pd.to_timedelta(events.groupby(["cell", "start"]).cumcount(), "D")
    scale = 3 * np.exp(0.3 * covariate.to_numpy())
    events["size"] = stats.genpareto(0.05, 10, scale[year]).rvs(random_state=rng)
    with _quietly():
        analysis = probability.frequency_analysis(
            events,
            "size",
            years=(1961, 1960 + climate.years),
            by="cell",
            threshold=10,
            covariate=covariate,
            at=_ENDS,
            return_periods=[50],
            bootstrap=400,
        )
    for place, truth in enumerate(stats.genpareto(0.05, 10, scale[[-1, 0]]).isf(1 / 100)):
        levels = analysis.return_level.isel(covariate=place, period=0)
        yield bias(_LEVELS, levels[1], truth, case="peaks")
        yield coverage(_LEVELS, levels[0], levels[2], truth, draws=400, case="peaks")
    yield size(_LEVELS_FIT, analysis.anderson_darling_p_value, draws=499, case="peaks")

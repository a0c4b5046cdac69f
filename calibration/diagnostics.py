"""Tests of margins, copulas and normality, and measures of dependence.

Warming is a rise of one standard deviation over the record. Autocorrelated months have a lag-1
correlation of 0.7, and a dry record is zero in 60% of them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, mean_bias, miscount, size
from calibration.harness import study
from xcompound import diagnostics
from xcompound.warning import collecting

ALL = climates("years", "warming", "autocorrelated", "dry")
# Any two traits occur in all four ways, in fewer runs than all combinations take.
PAIRWISE = [ALL[number] for number in (0, 3, 5, 9, 14, 15)]
LAWS = {
    "normal": stats.norm(),
    "gamma": stats.gamma(2),
    "beta": stats.beta(2, 5),
    "log-logistic": stats.fisk(6),
    "gev": stats.genextreme(0.1),
    "log-normal": stats.lognorm(0.5),
    "pearson3": stats.pearson3(1.2),
    "pareto": stats.genpareto(-0.2),
    "exponential": stats.expon(),
}

_MARGINS = {
    "ks": "`compare_margins`, Kolmogorov-Smirnov",
    "shapiro": "`compare_margins`, Shapiro-Wilk",
}
_SIMULATED = "`compare_margins` with `simulations=999`"
_TWO_TRENDS = "`correlation` of two trends"
_FAINT_TRENDS = "`correlation` of two trends, autocorrelated or mostly dry"
_INDICES = "`multivariate_normality` of indices"
_COPULAS = {False: "`goodness_of_fit`", True: "`goodness_of_fit` where most values tie"}
_FAILED = "`summary`: cells without a fit"


def _normal(
    climate: Climate,
    rng: np.random.Generator,
    cells: int,
    correlation: float = 0.0,
    count: int = 2,
    steps: int = 12,
) -> np.ndarray:
    """Return equally correlated normal series by (series, time, cell). The first one warms."""
    shape = (steps * climate.years, count + 1, cells)
    shared, *separate = standard_normal(rng, shape, 0.7 * climate.autocorrelated).swapaxes(0, 1)
    values = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * np.array(separate)
    values[0] += _trend(climate, shape[0])
    return values


def _trend(climate: Climate, steps: int) -> np.ndarray:
    return climate.warming * np.linspace(-0.5, 0.5, steps)[:, None]


def _rain(scores: np.ndarray, law: Any = LAWS["gamma"]) -> np.ndarray:
    return law.ppf(np.maximum(stats.norm.cdf(scores) - 0.6, 0) / 0.4)


def _months(values: np.ndarray, climate: Climate) -> list[xr.DataArray]:
    """Return records, of which the last is rain in a dry climate."""
    return [
        record(x, "MS") for x in (*values[:-1], _rain(values[-1]) if climate.dry else values[-1])
    ]


@study(
    [c for c in ALL if not c.warming or not c.dry],
    rows=[*_MARGINS.values(), _SIMULATED],
    repeats=50,
    quick=10,
)
def margins(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Only the normal margin warms, since a trend takes the others out of their family."""
    names = ["gamma", "beta"] if climate.dry else ["normal"] if climate.warming else list(LAWS)
    scores = _normal(climate, rng, repeats, count=len(names))
    for name, z in zip(names, scores, strict=True):
        law = LAWS[name]
        values = _rain(z, law) if climate.dry else law.ppf(stats.norm.cdf(z))
        step = law.std() / 4
        for case, x, settings in [
            (name, values, {}),
            (name, values, {"simulations": 999}),
            (f"{name}, rounded", step * np.round(values / step), {}),
        ]:
            table = diagnostics.compare_margins(record(x, "MS"), dist=name, **settings)
            for test in _MARGINS:
                row = _SIMULATED if settings else _MARGINS[test]
                p = table[f"{test}_p_value"].values
                # A slot with fewer than 10 wet months has no test.
                yield size(row, p[np.isfinite(p)] if climate.dry else p, case=f"{case}, {test}")


@study([c for c in ALL if not c.warming and c.years == 30], rows=_MARGINS.values(), repeats=300)
def pooled_margins(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take the margins whose tests have the least to spare, in two slots that share no values."""
    for name in ["gamma"] if climate.dry else ["normal", "gamma", "pareto", "exponential"]:
        law = LAWS[name]
        (z,) = _normal(climate, rng, repeats, count=1)
        values = record(_rain(z, law) if climate.dry else law.ppf(stats.norm.cdf(z)), "MS")
        table = diagnostics.compare_margins(values, dist=name, pool=2).sel(slot=[3, 9])
        for test, row in _MARGINS.items():
            yield size(row, table[f"{test}_p_value"], case=f"{name}, pooled")


@study(ALL, rows=["`correlation`", _TWO_TRENDS, _FAINT_TRENDS], repeats=600, quick=60)
def correlation(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test unrelated series of which one or both warm, and estimate a known correlation."""
    values = _normal(climate, rng, repeats)
    one_warms = _months(values.copy(), climate)
    values[1] += _trend(climate, len(values[1]))
    both_warm = [record(_rain(x) if climate.dry else x, "MS") for x in values]
    related = _months(_normal(climate._replace(warming=False), rng, 100, 0.5), Climate())
    truths = {"pearson": 0.5, "spearman": 6 / np.pi * np.arcsin(0.25), "kendall": 1 / 3}
    for method, truth in truths.items():
        unrelated = diagnostics.correlation(*one_warms, method=method)
        yield size("`correlation`", unrelated.p_value, case=method)
        if not climate.warming and not climate.dry:
            estimates = diagnostics.correlation(*related, method=method).correlation
            yield bias("`correlation`", estimates, truth, case=method)
        if method != "kendall":
            detrended = diagnostics.correlation(*both_warm, method=method, detrend=True)
            yield size("`correlation`", detrended.p_value, case=f"{method}, detrended")
    if climate.warming:
        with collecting():
            p_values = diagnostics.correlation(*both_warm).p_value
        yield size(
            _FAINT_TRENDS if climate.autocorrelated or climate.dry else _TWO_TRENDS, p_values
        )


@study(ALL, rows=["`tail_dependence`"], repeats=300, quick=100)
def tail_dependence(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Compare with the normal probability of both tails, averaged over the record."""
    series = _months(_normal(climate, rng, repeats, 0.6), climate)
    shifts = _trend(climate, 21)
    edge = stats.Mixture([stats.Normal(mu=shift) for shift in shifts.ravel()]).icdf(0.95)
    corners = np.hstack([shifts - edge, np.full_like(shifts, stats.norm.ppf(0.05))])
    truth = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf(corners).mean() / 0.05
    # A count over a few dozen months has a coarse median, so the mean is taken.
    yield mean_bias("`tail_dependence`", diagnostics.tail_dependence(*series).upper, truth)


@study(
    climates("years", "warming", "autocorrelated"),
    rows=["`multivariate_normality`", _INDICES],
    repeats=640,
    quick=20,
)
def normality(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test raw, standardised and clipped series. A dry record is not normal, so it has no size."""
    series = _months(_normal(climate, rng, repeats, 0.5, 3), climate)
    yield size("`multivariate_normality`", diagnostics.multivariate_normality(series).p_value)
    days = [record(x) for x in _normal(climate, rng, repeats // 4, 0.5, steps=365)]
    for case, each in {"monthly": series, "daily": days}.items():
        test = diagnostics.multivariate_normality([x.compound.standardize() for x in each])
        yield size(_INDICES, test.p_value, case=case)
    clipped = [(x + 1).clip(-3, 3).assign_attrs(limit=3) for x in days]
    with collecting():
        test = diagnostics.multivariate_normality(clipped)
    yield size(_INDICES, test.p_value, case="clipped")


@study(PAIRWISE, rows=_COPULAS.values(), repeats=40, quick=4)
def copulas(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Autocorrelated months are pooled."""
    settings = {"families": "gaussian", "simulations": 39, "pool": 2 * climate.autocorrelated}
    for count, kind in ((2, "a pair"), (3, "a vine")):
        series = _months(_normal(climate, rng, repeats, 0.5, count), climate)
        p_values = diagnostics.goodness_of_fit(series, **settings).p_value
        for test in p_values.test.values:
            yield size(_COPULAS[climate.dry], p_values.sel(test=test), case=f"{kind}, {test}")


@study(climates("years"), rows=["`goodness_of_fit`"], repeats=600)
def tables(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test the copula of two events a year, with severities as they are and whole durations."""
    for case, step in (("a table", 1e-9), ("a table of whole durations", 1)):
        by_table = []
        for seed in range(repeats):
            u, v = stats.norm.cdf(_normal(climate, rng, 1, 0.7, steps=2)[..., 0])
            duration = step * np.ceil(stats.expon(scale=8).ppf(u) / step)
            table = pd.DataFrame({"duration": duration, "severity": LAWS["gamma"].ppf(v)})
            test = diagnostics.goodness_of_fit(
                table, families="gaussian", simulations=39, seed=seed
            )
            by_table.append(test.p_value.values)
        for p_values in np.transpose(by_table):
            yield size("`goodness_of_fit`", p_values, case=case)


@study([ALL[0], ALL[-1]], rows=_COPULAS.values(), repeats=40)
def false_discoveries(
    climate: Climate, rng: np.random.Generator, repeats: int
) -> Iterator[Finding]:
    """Where every model is true, the rate is the share of maps with any rejection."""
    least = [
        diagnostics.goodness_of_fit(
            _months(_normal(climate, rng, 4, 0.5), climate),
            families="gaussian",
            simulations=79,
            fdr=True,
        ).p_adjusted.min("cell")
        for _ in range(repeats)
    ]
    yield size(_COPULAS[climate.dry], least, case="fdr=True")


@study(ALL, rows=["`independence_test=`"], repeats=200, quick=100)
def independence(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Count the pairs of unrelated series that get a copula all the same."""
    series = xr.Dataset(
        dict(zip("ab", _months(_normal(climate, rng, repeats), climate), strict=True))
    )
    fit = series.compound.fit("combine", families="frank", independence_test=0.05)
    independent = fit.copula_family == fit.copula_family.flag_meanings.split().index("indep")
    yield size("`independence_test=`", independent)


@study(ALL, rows=["`vine_roots`", _FAILED], repeats=40, quick=20)
def reports(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """One variable drives two others, and every fourth cell has no data."""
    hub, *others = _normal(climate, rng, repeats, count=3)
    values = np.array([hub + 0.7 * others[0], hub, hub + 0.7 * others[1]])
    values[..., ::4] = np.nan
    series = xr.Dataset(dict(zip("abc", _months(values, climate), strict=True)))
    fit = series.compound.fit("combine", families="gaussian", order="dissmann")
    share = diagnostics.vine_roots(fit).share.sel(variable="b").dropna("cell")
    yield bias("`vine_roots`", share, 1, case="share of the true root")
    failed = diagnostics.summary(fit).cells["fitted in no slot"]
    yield miscount(_FAILED, int(failed), repeats // 4)

"""A dependence or a spread that changes: the tests that find it, and the fits that follow it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

from xcompound import SettingError, XCompoundWarning
from xcompound.attribution import rarity
from xcompound.attribution.dependence import joint_chance
from xcompound.attribution.doubts import doubts_of
from xcompound.attribution.stored import stored_copula

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

YEARS = np.arange(1501, 2021)
WARMING = np.linspace(0, 1, YEARS.size)
ASK = {"high": ["a", "b"], "covariate": pd.Series(WARMING, YEARS), "then": 0, "simulations": 0}


def record(correlation, spread=1.0, cells=()):
    """Return normal variables that shift by 1. Each is 1.5 above its mean in the last year."""
    a, noise, other_noise = np.random.default_rng(0).standard_normal((3, *cells, YEARS.size))
    b = spread * (correlation * a + np.sqrt(1 - correlation**2) * noise)
    series = {"a": a, "b": b, "c": (a + b + other_noise) / 2}
    for values in series.values():
        values[..., -1] = 1.5
    dims = ("cell", "year")[-a.ndim :]
    return xr.Dataset({name: (dims, x + WARMING) for name, x in series.items()}, {"year": YEARS})


def ask(data, **options):
    return rarity(data, 2020, **ASK | options)


def test_a_rising_correlation_warns_until_it_is_fitted():
    data = record(0.6 * WARMING)
    with pytest.warns(XCompoundWarning, match="between a and b .* dependence='changing'"):
        constant = ask(data)
    assert "dependence between a and b" in doubts_of(constant)[0]
    changing = ask(data, dependence="changing", bootstrap=40, simulations=19)
    assert not doubts_of(changing)
    lower, _, upper = changing.climate_tau.squeeze("pair").values
    true_taus = 2 / np.pi * np.arcsin([0.6, 0])
    assert ((lower - 0.03 < true_taus) & (true_taus < upper + 0.03)).all()
    now = stats.multivariate_normal.cdf([-1.5, -1.5], cov=[[1, 0.6], [0.6, 1]])
    lower, _, upper = changing.probability_ratio.sel(of="joint")
    assert (
        constant.probability_ratio.sel(of="joint") < lower < now / stats.norm.sf(2.5) ** 2 < upper
    )


def test_the_changing_correlation_is_the_likeliest():
    data = record(0.9 * WARMING - 0.3).isel(year=slice(None, None, -8)).sortby("year")
    data = data.reindex(year=YEARS)
    result = ask(data, dependence="changing", include_event=True)
    residuals = result.yearly_value_now[:2].dropna("year")
    x, y = stats.zscore(stats.norm.ppf(stats.rankdata(residuals, axis=1) / 66), axis=1)
    warming = ASK["covariate"][residuals.year.values].to_numpy()

    def correlation(coefficients, at):
        return np.tanh(coefficients[0] + coefficients[1] * (at - warming.mean()) / warming.std())

    def deficit(coefficients):
        rho = correlation(coefficients, warming)
        loglik = stats.norm.logpdf(y, rho * x, np.sqrt(1 - rho**2)).sum()
        return -loglik - stats.norm.logpdf(coefficients[1])

    expected = correlation(optimize.minimize(deficit, [0, 0]).x, np.array([1, 0]))
    assert_allclose(np.sin(np.pi / 2 * result.climate_tau[0]), expected, atol=1e-4)


def test_three_variables_have_the_normal_chance_of_their_partial_correlations():
    result = ask(record(0.6 * WARMING), high=["a", "b", "c"], dependence="changing")
    for climate in ("now", "then"):
        part = result.sel(climate=climate)
        ab, ac, partial = np.sin(np.pi / 2 * part.climate_tau.values)
        bc = ab * ac + partial * np.sqrt((1 - ab**2) * (1 - ac**2))
        *chances, joint = 1 / part.return_period.values
        matrix = [[1, ab, ac], [ab, 1, bc], [ac, bc, 1]]
        expected = stats.multivariate_normal.cdf(stats.norm.ppf(chances), cov=matrix, abseps=1e-8)
        assert joint == pytest.approx(expected, rel=0.01)
        stored = joint_chance(stored_copula(result, climate), np.reshape(chances, (3, 1)))
        assert stored == pytest.approx(joint)
    assert partial == pytest.approx(0.5**0.5, abs=0.1)


def test_a_growing_spread_warns_of_itself_alone_until_it_is_fitted():
    data = record(0.5, 2**WARMING)
    with pytest.warns(XCompoundWarning, match=r"spread of b \(.* varying='location-scale'") as seen:
        ask(data)
    assert len(seen) == 1
    mended = ask(data, varying={"b": "location-scale"}).sel(of="b")
    assert mended.log_scale_slope == pytest.approx(np.log(2), abs=0.2)
    assert mended.changing_spread_p_value.isnull()


def test_an_unchanging_map_is_silent_and_a_changing_one_warns_when_computed(no_compute):
    steady = ask(record(0.5, cells=(100,)))
    assert (steady.changing_dependence_p_value < 0.05).any()
    with no_compute():
        lazy = ask(record(0.6 * WARMING, cells=(6,)).chunk(cell=2))
    with pytest.warns(XCompoundWarning, match="dependence='changing'") as seen:
        lazy.probability_ratio.compute()
    assert len(seen) == 1


def test_tau_is_that_of_the_residuals_and_positive_if_the_extremes_come_together():
    data = record(-0.5).sel(year=slice(1961, None))
    result = ask(data, high="b", low="a", then=0.9, include_event=True, bootstrap=40)
    lower, tau, upper = result.tau.values.ravel()
    assert tau == pytest.approx(-stats.kendalltau(*result.yearly_value_now[:2]).statistic)
    assert 0 < lower < tau < upper


def test_a_cell_with_a_changing_dependence_does_not_depend_on_its_neighbours():
    data = record(0.6 * WARMING, cells=(3,)).sel(year=slice(1961, None))
    data["a"][0] = 1.0
    data["b"][1, :5] = np.nan
    options = {"dependence": "changing", "bootstrap": 20, "then": 0.9}
    together = ask(data, **options)
    assert together.tau.isel(cell=0).isnull().all()
    xr.testing.assert_allclose(together.isel(cell=1), ask(data.isel(cell=1), **options), rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"high": "a"}, "two or three variables"),
        ({"covariate": None, "then": None}, "needs covariate="),
        ({"families": "gumbel"}, "Leave families= out"),
        ({"dependence": "change"}, "Did you mean 'changing'"),
    ],
)
def test_a_changing_dependence_says_what_it_needs(options, message):
    with pytest.raises(SettingError, match=message):
        ask(record(0.5), **{"dependence": "changing"} | options)

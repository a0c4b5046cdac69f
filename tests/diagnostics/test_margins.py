"""The comparison of margins against scipy."""

import numpy as np
import pytest
import xarray as xr
from lmoments3 import distr
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import lilliefors

from calibration.climates import record, standard_normal
from xcompound import SettingError
from xcompound.diagnostics import compare_margins


def monthly(values):
    time = xr.date_range("1900", periods=values.size, freq="MS")
    return xr.DataArray(values.ravel(), {"time": time}, name="x")


@pytest.mark.parametrize("years", [10, 11, 12, 30, 200])
def test_every_measure_agrees_with_scipy(years):
    sample = np.random.default_rng(years).gamma(np.linspace(0.5, 9, 12), 3, (years, 12))
    table = compare_margins(monthly(sample), dist=["normal", "gev", "exponential"])
    for month, x in enumerate(sample.T, 1):
        for name, peer, tolerance in (
            ("normal", stats.norm(*stats.norm.fit(x)), 2e-5),
            ("gev", distr.gev(**distr.gev.lmom_fit(x)), 1e-4),
            ("exponential", distr.exp(**distr.exp.lmom_fit(x)), 2e-5),
        ):
            row = table.sel(slot=month, dist=name)
            index = stats.norm.ppf(peer.cdf(x)).clip(-3, 3)
            expected = [*stats.kstest(x, peer.cdf), *stats.shapiro(index)]
            found = [row.ks, row.ks_p_value, row.shapiro, row.shapiro_p_value]
            if name != "normal":  # a fitted end makes the textbook's p-value too low
                assert found.pop() >= expected.pop() - tolerance
            assert_allclose(found, expected, atol=tolerance)
        aic = 4 - 2 * stats.expon.logpdf(x, *stats.expon.fit(x)).sum()
        assert_allclose(table.aic.sel(slot=month, dist="exponential"), aic)


def test_zeros_do_not_count_against_the_gamma_distribution():
    sample = np.random.default_rng(0).gamma(2, 3, (100, 12))
    sample[:40] = 0
    table = compare_margins(monthly(sample), dist=["gamma", "gev"])
    assert (table.ks_p_value.sel(dist="gamma") > 0.05).all()
    assert (table.ks_p_value.sel(dist="gev") < 0.05).all()
    assert table.aic.notnull().all("slot").values.tolist() == [True, False]


def test_it_is_lazy_and_skips_the_sea(weather, no_compute):
    coast = weather.where(weather.lon > weather.lon[0])
    with no_compute():
        lazy = compare_margins(coast.chunk(lat=1), "spei", baseline=(1991, 2010))
    table = compare_margins(coast, "spei", baseline=(1991, 2010))
    xr.testing.assert_identical(lazy.compute(), table)
    assert table.ks.notnull().all(["lat", "slot", "dist"]).values.tolist() == [False, True, True]
    with pytest.raises(SettingError, match="Choose from"):
        compare_margins(weather, "smi")


def rejected(values, dist, **settings):
    """Return the shares of Kolmogorov-Smirnov and Shapiro-Wilk tests that reject at 5%."""
    table = compare_margins(record(values, "MS"), dist=dist, **settings)
    return np.array(
        [np.mean(~(p.values > 0.05)) for p in (table.ks_p_value, table.shapiro_p_value)]
    )


def drawn(law, memory=0, years=30):
    scores = standard_normal(np.random.default_rng(0), (12 * years, 40), memory)
    return law.ppf(stats.norm.cdf(scores))


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda x: x + 5, {}),
        (lambda x: x + 5, {"estimator": "mle"}),
        (lambda x: np.round(2 * x) / 2, {}),
        (lambda x: x, {"pool": 2}),
    ],
)
def test_the_true_margin_passes_and_a_wrong_one_fails(change, settings):
    values = change(drawn(stats.expon(), memory=0.9, years=60))
    assert (rejected(values, "exponential", **settings) < 0.075).all()
    assert rejected(values, "normal", **settings)[1] > 0.9


def test_with_zeros_the_wet_values_are_tested():
    values = drawn(stats.lognorm(1.5))
    values[:120], values[:300, 0] = 0, 0
    table = compare_margins(record(values, "MS"), dist="gamma")
    x = values[120::12, 1]
    peer = stats.gamma(*stats.gamma.fit(x, floc=0))
    expected = (
        stats.kstest(x, peer.cdf)[1],
        stats.shapiro(stats.norm.ppf(peer.cdf(x)).clip(-3, 3))[1],
    )
    row = table.isel(cell=1, slot=0, dist=0)
    assert_allclose([row.ks_p_value, row.shapiro_p_value], expected, atol=1e-4)
    assert table.shapiro_p_value.isel(cell=0).isnull().all()


def test_copies_of_a_value_count_once():
    values = record(drawn(stats.gamma(3)), "MS")
    copies = values.expand_dims(member=4)
    alone = compare_margins(values, dist="normal")
    pooled = compare_margins(copies, dist="normal", sample_dims="member")
    assert_allclose(pooled.shapiro_p_value.mean(), alone.shapiro_p_value.mean(), rtol=0.2)


def test_overlapping_windows_do_not_count_against_the_margin():
    assert (rejected(drawn(stats.norm(), years=60), "normal", window=60) < 0.06).all()


def test_simulated_p_values_are_those_of_lilliefors():
    values = drawn(stats.gamma(6))[:, :1]
    table = compare_margins(record(values, "MS"), dist="normal", simulations=9999)
    expected = [lilliefors(x, pvalmethod="table")[1] for x in values.reshape(30, 12).T]
    # That test divides the variance by n - 1, and this one by n.
    assert_allclose(table.ks_p_value.squeeze(), expected, atol=0.06)
    with pytest.raises(SettingError, match="simulations must be"):
        compare_margins(record(values, "MS"), simulations=-1)

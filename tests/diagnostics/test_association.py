"""Maps of correlation and tail dependence."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import detrend, lfilter

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.diagnostics import correlation, tail_dependence

PEERS = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}


def series(*arrays):
    time = xr.date_range("1950", periods=len(arrays[0]), calendar="noleap")
    return [xr.DataArray(x, {"time": time}, ("time", "cell")[: x.ndim]) for x in arrays]


@pytest.mark.parametrize("method", PEERS)
def test_every_lag_agrees_with_scipy_across_gaps_and_ties(method):
    noise = np.random.default_rng(0).normal(size=(2, 200, 2))
    a, b = series(noise[0].round(1), (0.3 * np.roll(noise[0], 3, axis=0) + noise[1]).round(1))
    a[20:30], b[90] = np.nan, np.nan
    kept = a.dropna("time").time[::-1]
    found = correlation(
        a.sel(time=kept), b.sel(time=kept), method=method, lag=[-2, 0, 3], autocorrelated=False
    )
    for lag in (-2, 0, 3):
        pairs = np.stack([a[:, 1], b.where(a.notnull()).shift(time=-lag)[:, 1]])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        row = found.sel(lag=lag, cell=1)
        assert_allclose([row.correlation, row.p_value], tuple(PEERS[method](*pairs)), rtol=1e-8)
        assert row.sample_size == pairs.shape[1]
    assert (found.correlation.idxmax("lag") == 3).all()


def test_the_effective_size_is_bartletts():
    noise = np.random.default_rng(1).normal(size=(2, 5000, 40))
    a, b = series(
        lfilter([1], [1, -0.8], noise[0], axis=0), lfilter([1], [1, -0.9], noise[1], axis=0)
    )
    assert_allclose(correlation(a, b).effective_size.mean(), 5000 * 0.28 / 1.72, rtol=0.03)


@pytest.mark.slow
@pytest.mark.simulation
@pytest.mark.parametrize("method", PEERS)
def test_unrelated_series_with_memory_are_significant_one_time_in_twenty(method):
    noise = np.random.default_rng(1).normal(size=(2, 1030, 2000))
    a, b = series(*lfilter(np.ones(15), 1, noise, axis=1)[:, 30:])
    assert 0.03 <= (correlation(a, b, method=method).p_value < 0.05).mean() <= 0.07
    assert (correlation(a, b, method=method, autocorrelated=False).p_value < 0.05).mean() > 0.4


def test_tail_dependence_is_that_of_a_clayton_copula():
    random = np.random.default_rng(2)
    u, v = (1 + random.exponential(size=(2, 40_000)) / random.gamma(0.5, size=40_000)) ** -0.5
    found = tail_dependence(*series(u, np.roll(np.log(v), 1)), lag=[1, 0])

    def diagonal(q):
        return (2 * q**-2 - 1) ** -0.5

    assert_allclose(found.lower, [diagonal(0.05) / 0.05, 0.05], atol=0.025)
    assert_allclose(found.upper, [(diagonal(0.95) - 0.9) / 0.05, 0.05], atol=0.025)


def test_a_tail_of_dry_days_is_no_tail(weather):
    found = tail_dependence(weather.pr, weather.soil_moisture)
    assert found.lower.isnull().all()
    assert found.upper.notnull().all()


@pytest.mark.parametrize("measure", [correlation, tail_dependence])
def test_maps_are_lazy_broadcast_and_survive_bad_cells(weather, no_compute, measure):
    heat, other = weather.tasmax.copy(deep=True), weather.tasmin.isel(lat=1, lon=1, drop=True)
    heat[:, 0, 0], heat[:, 0, 1] = np.nan, 3
    with no_compute():
        lazy = measure(heat.chunk(time=999, lon=1), other, lag=[1, 99_999])
    found = measure(heat, other, lag=[1, 99_999])
    xr.testing.assert_identical(lazy.compute(), found)
    first = next(iter(found.values()))
    assert first.sel(lag=1).notnull().values.tolist() == [[False, False, True], [True] * 3]
    assert first.sel(lag=99_999).isnull().all()


def test_bad_input_is_refused(weather):
    with pytest.raises(SettingError, match="'pearson', 'spearman', 'kendall'"):
        correlation(weather.pr, weather.ps, method="tau")
    with pytest.raises(SettingError, match="whole number"):
        correlation(weather.pr, weather.ps, lag=1.5)
    with pytest.raises(SettingError, match=r"at most 0\.5"):
        tail_dependence(weather.pr, weather.ps, share=0.95)
    with pytest.raises(InputError, match="not on the same dates and cells"):
        correlation(weather.pr[1:], weather.ps)


def test_two_trends_warn_and_can_be_taken_out():
    values = np.random.default_rng(3).normal(size=(2, 400, 3)) + np.linspace(0, 3, 400)[:, None]
    with pytest.warns(XCompoundWarning, match="detrend=True") as caught:
        correlation(*series(*values))
    assert len(caught) == 1
    found = correlation(*series(*values), detrend=True).correlation
    assert_allclose(found, stats.pearsonr(*detrend(values, axis=1)).statistic)
    with pytest.raises(SettingError, match="spearman"):
        correlation(*series(*values), method="kendall", detrend=True)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
def test_an_unchanging_climate_is_quiet():
    noise = np.random.default_rng(4).normal(size=(2, 384, 2000))
    a, b = series(*lfilter(np.ones(24), 1, noise, axis=1)[:, 24:] / 24**0.5)
    a, b = (x.clip(-3, 3).assign_attrs(limit=3.0) for x in (a, 0.8 * a + 0.6 * b))
    assert correlation(a, b).p_value.notnull().all()


@pytest.mark.parametrize("measure", [correlation, tail_dependence])
def test_an_index_that_is_often_at_its_limit_warns_when_computed(measure):
    a, b = series(*np.random.default_rng(5).normal(size=(2, 3650, 2)))
    lazy = measure(a.chunk(cell=1), (b + 2).clip(-3, 3).assign_attrs(limit=3.0))
    with pytest.warns(XCompoundWarning, match=r"limit of \+3 .* limit=") as caught:
        lazy.compute()
    assert len(caught) == 1


def test_years_without_a_pair_do_not_change_the_test():
    series = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(2, 150)))
    first, second = (xr.DataArray(values, {"year": np.arange(1871, 2021)}) for values in series)
    recent = {"year": slice(1991, None)}
    expected = correlation(first.sel(recent), second.sel(recent))
    xr.testing.assert_allclose(correlation(first, second.where(second.year > 1990)), expected)


@pytest.mark.parametrize("freq", ["YS", "YE", "YS-JUL"])
def test_the_lag_of_one_value_a_year_counts_years(freq):
    noise = np.random.default_rng(0).normal(size=41)
    leading = xr.DataArray(noise[1:], {"time": xr.date_range("1981", periods=40, freq=freq)})
    pair = [series.drop_isel(time=20) for series in (leading, leading.copy(data=noise[:-1]))]
    result = correlation(*pair, lag=[0, 1, 12])
    assert float(result.correlation.sel(lag=1)) == pytest.approx(1)
    assert result.sample_size.values.tolist() == [39, 37, 26]
    with pytest.warns(XCompoundWarning, match="taken as months"):
        assert float(correlation(*pair, lag=12).correlation) == pytest.approx(1)

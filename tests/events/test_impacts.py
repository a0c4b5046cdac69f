import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.diagnostics import correlation
from xcompound.events import verify

YEARS = np.arange(1981, 2021)
MONTHS = np.random.default_rng(0).standard_normal((YEARS.size, 12))
INDEX = xr.DataArray(MONTHS.ravel(), {"time": xr.date_range("1981", "2020-12", freq="MS")})
SUMMERS = MONTHS[:, 5:8].mean(axis=1)
HARVESTS = xr.DataArray(SUMMERS + np.random.default_rng(1).normal(0, 0.5, 40), {"year": YEARS})


def test_an_impact_correlates_with_the_mean_of_its_season():
    expected = stats.pearsonr(SUMMERS[5:], HARVESTS[5:])
    cells = INDEX.expand_dims(cell=2).chunk(cell=1)
    for pair in [(cells, HARVESTS[:4:-1]), (HARVESTS[5:].to_series(), INDEX)]:
        result = correlation(*pair, season="JJA", autocorrelated=False)
        np.testing.assert_allclose(result.correlation, expected.statistic)
        np.testing.assert_allclose(result.p_value, expected.pvalue)
        assert (result.sample_size == 35).all()


def test_a_winter_goes_with_the_year_in_which_it_ends_and_a_lag_counts_years():
    winters = (MONTHS[:-1, 11] + MONTHS[1:, 0] + MONTHS[1:, 1]) / 3
    next_year = xr.DataArray(winters, {"year": YEARS[1:] + 1})
    result = correlation(INDEX, next_year, season="DJF", lag=[0, 1])
    assert float(result.correlation.sel(lag=1)) == pytest.approx(1)
    assert result.sample_size.values.tolist() == [38, 39]


def test_the_trend_of_a_yield_warns_until_it_is_taken_out():
    yields = HARVESTS + 0.1 * (YEARS - 1981)
    with pytest.warns(XCompoundWarning, match="detrend=True"):
        correlation(INDEX, yields, season="JJA")
    expected = stats.pearsonr(signal.detrend(SUMMERS), signal.detrend(yields)).statistic
    result = correlation(INDEX, yields, season="JJA", detrend=True)
    assert float(result.correlation) == pytest.approx(expected)
    with pytest.warns(XCompoundWarning, match="not straight"):
        correlation(INDEX, yields + 0.01 * (YEARS - 1981) ** 2, season="JJA", detrend=True)


def test_a_year_is_detected_if_any_step_of_its_season_is():
    dry, failed = (MONTHS[2:, 5:8] < -1).any(axis=1), HARVESTS < -0.3
    marks = (INDEX < -1).where(INDEX.time > np.datetime64("1982-06-30"))
    scores = verify(marks.expand_dims(cell=2), failed, season="JJA")
    assert scores.hits.values.tolist() == 2 * [np.sum(dry & failed.values[2:])]
    assert scores.false_alarms.values.tolist() == 2 * [np.sum(dry & ~failed.values[2:])]
    assert scores.correct_negatives[0] == np.sum(~dry & ~failed.values[2:])


def test_failures_that_follow_a_trend_warn():
    with pytest.warns(XCompoundWarning, match="crowd at one end"):
        verify(INDEX < -1, HARVESTS + 0.2 * (YEARS - 1981) < 2, season="JJA")


def test_what_would_be_a_guess_is_refused():
    for function, pair in [(correlation, (INDEX, HARVESTS)), (verify, (INDEX < 0, HARVESTS < 0))]:
        with pytest.raises(SettingError, match="which months"):
            function(*pair)
        with pytest.raises(SettingError, match="have none"):
            function(pair[1], pair[1], season="JJA")
        with pytest.raises(InputError, match="1981 more than once"):
            function(pair[0], xr.concat([pair[1]] * 2, "year"), season=8)
        with pytest.raises(InputError, match="no year in common"):
            function(pair[0], pair[1].assign_coords(year=YEARS - 100), season=8)
    with pytest.raises(InputError, match="holds amounts"):
        verify(INDEX < 0, HARVESTS, season=8)

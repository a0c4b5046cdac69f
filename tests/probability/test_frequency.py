import numpy as np
import pandas as pd
import pytest
import xarray as xr
from lmoments3 import distr
from scipy import stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.probability import event_return_period, frequency_analysis

YEARS = (1901, 2000)


@pytest.fixture(scope="module")
def danube(shared):
    table = pd.read_csv(
        shared / "data/stations/danube_discharge.csv", index_col=0, parse_dates=True
    )
    return xr.DataArray(table[["V1", "V2"]], dims=("time", "gauge"), attrs={"units": "m3 s-1"})


@pytest.fixture
def table():
    """Return 250 events in 100 years, with a Gaussian copula."""
    rng = np.random.default_rng(0)
    u = stats.norm.cdf(rng.multivariate_normal([0] * 3, 0.4 * np.eye(3) + 0.6, 250))
    days = np.sort(rng.choice(36500, 250, replace=False))
    return pd.DataFrame(
        {
            "start": pd.Timestamp("1901-01-01") + pd.to_timedelta(days, "D"),
            "peak": stats.genpareto.ppf(u[:, 0], 0.1, 100, 20),
            "duration": np.ceil(stats.gamma.ppf(u[:, 1], 2, scale=5)).astype(int),
            "deficit": stats.genextreme.ppf(u[:, 2], -0.1, 50, 10),
        }
    )


def yearly(values):
    time = xr.date_range("1901", periods=len(values), freq="YS")
    return xr.DataArray(values, {"time": time}, ("time", "cell"))


def test_danube_block_maxima_agree_with_lmoments3_and_scipy(danube, no_compute):
    with no_compute():
        found = frequency_analysis(danube.chunk(gauge=1), years=(1900, 2000), levels=[5000])
    found = found.compute().sel(gauge="V1")
    maxima = danube.sel(gauge="V1", time=slice("1901", "2000")).groupby("time.year").max().values
    known = dict(distr.gev.lmom_fit(maxima))
    gev = stats.genextreme(**known)
    assert (found.sample_size, found.status, found.return_level.units) == (100, 0, "m3 s-1")
    assert found["shape"] == pytest.approx(known["c"], abs=1e-5)
    np.testing.assert_allclose(found.return_level, gev.isf(1 / found.period), rtol=1e-5)
    np.testing.assert_allclose(found.return_period, 1 / gev.sf(5000), rtol=1e-4)
    for name, statistic in [("anderson_darling", "ad"), ("cramer_von_mises", "cvm")]:
        test = stats.goodness_of_fit(
            stats.genextreme, maxima, known_params=known, statistic=statistic, n_mc_samples=1
        )
        assert found[name] == pytest.approx(test.statistic, rel=1e-4)


def test_minima_are_the_maxima_of_the_negated_series(danube):
    low = frequency_analysis(danube, tail="lower", simulations=0)
    np.testing.assert_allclose(
        low.return_level, -frequency_analysis(-danube, simulations=0).return_level
    )
    assert (low.return_level.diff("period") < 0).all()


def test_the_tests_have_their_size_and_some_power():
    rng = np.random.default_rng(1)
    true = frequency_analysis(
        yearly(stats.genextreme.rvs(-0.1, size=(50, 300), random_state=rng)), simulations=199
    )
    two_modes = rng.normal(size=(50, 20)) + 6 * (rng.random((50, 20)) < 0.5)
    wrong = frequency_analysis(yearly(two_modes), simulations=199)
    for name in ("anderson_darling_p_value", "cramer_von_mises_p_value"):
        assert 0.05 < (true[name] <= 0.1).mean() < 0.16
        assert (wrong[name] <= 0.1).mean() > 0.9


def test_peaks_over_a_threshold_follow_hosking_and_wallis(table):
    found = frequency_analysis(
        table, "peak", years=YEARS, threshold=110, return_periods=[0.2, 50], levels=[90, 200]
    )
    excess = table.peak[table.peak >= 110] - 110
    mean, spread = stats.lmoment(excess, order=[1, 2])
    pareto = stats.genpareto(2 - mean / spread, 110, (mean / spread - 1) * mean)
    rate = excess.size / 100
    assert (found.rate, found.location) == (rate, 110)
    np.testing.assert_allclose(found.return_level, [np.nan, pareto.isf(1 / (50 * rate))])
    np.testing.assert_allclose(found.return_period, [np.nan, 1 / (rate * pareto.sf(200))])
    assert found.anderson_darling_p_value > 0.05


def test_years_without_events_lengthen_the_period_of_block_maxima(table):
    maxima = table.groupby(table.start.dt.year).deficit.max()
    assert len(maxima) < 100
    expected = stats.genextreme.isf(100 / len(maxima) / 10, **distr.gev.lmom_fit(maxima.values))
    found = frequency_analysis(table, "deficit", years=YEARS, return_periods=[10], bootstrap=100)
    lower, estimate, upper = found.return_level.values.ravel()
    assert estimate == pytest.approx(expected, rel=1e-5)
    assert 0.85 * estimate < lower < estimate < upper < 1.15 * estimate


def test_joint_periods_of_characteristics_agree_with_scipy(table):
    above, dist = (
        {"peak": 140, "duration": 15, "deficit": 65},
        {"peak": "pareto", "duration": "gamma", "deficit": "gev"},
    )
    chances = [
        stats.genpareto.sf(140, **distr.gpa.lmom_fit(table.peak.values)),
        stats.gamma.sf(15, *stats.gamma.fit(table.duration, floc=0)),
        stats.genextreme.sf(65, **distr.gev.lmom_fit(table.deficit.values)),
    ]
    matrix = np.corrcoef(stats.norm.ppf(table[list(above)].rank() / 251).T)
    chance = stats.multivariate_normal.cdf(
        stats.norm.ppf(chances), cov=matrix, abseps=1e-7, rng=np.random.default_rng(0)
    )
    either, kendall, both = (
        event_return_period(table, years=YEARS, above=above, dist=dist, kind=kind)
        for kind in ("or", "kendall", "and")
    )
    assert both == pytest.approx(0.4 / chance, rel=1e-4)
    assert either < kendall < both


def test_counting_gives_each_event_its_period(table):
    found = event_return_period(table, years=YEARS, above={"peak": table.peak}, copula="empirical")
    np.testing.assert_allclose(found, 100 / table.peak.rank(ascending=False))


def test_places_are_kept_apart(danube):
    floods = danube.compound.events(threshold=danube.quantile(0.97, "time"), tail="upper")
    keywords = {"years": YEARS, "above": {"duration": 10, "deficit": 3000}, "copula": "vine"}
    with pytest.raises(InputError, match=r"several places.*'gauge'"):
        event_return_period(floods, **keywords)
    found = event_return_period(floods, by="gauge", **keywords)
    alone = event_return_period(floods[floods.gauge == "V2"], **keywords)
    assert found.sel(gauge="V2") == pytest.approx(alone)
    counted = event_return_period(floods, by="gauge", **keywords | {"copula": "empirical"})
    np.testing.assert_allclose(found, counted, rtol=0.3)


def test_bad_cells_get_a_status():
    values = np.random.default_rng(2).gumbel(size=(30, 4))
    values[:, 1], values[5:, 2], values[:, 3] = np.nan, np.nan, 1
    found = frequency_analysis(yearly(values), simulations=9)
    assert found.status.values.tolist() == [0, 2, 3, 4]
    assert found.return_level.notnull().all("period").values.tolist() == [True, False, False, False]


def test_mistakes_are_refused(table):
    with pytest.raises(InputError, match="characteristic names 'volume'"):
        frequency_analysis(table, "volume", years=YEARS)
    with pytest.raises(SettingError, match="years must be"):
        frequency_analysis(table, "peak")
    with pytest.raises(InputError, match="at most 0 events in 2050-2060"):
        frequency_analysis(table, "peak", years=(2050, 2060))
    with pytest.raises(SettingError, match="periods must be a list of positive numbers"):
        frequency_analysis(table, "peak", years=YEARS, return_periods=[-1])
    with pytest.raises(InputError, match="not independent peaks"):
        frequency_analysis(yearly(np.ones((30, 1))), threshold=3)
    with pytest.raises(SettingError, match="a distribution for each of 'peak', 'deficit'"):
        event_return_period(
            table, years=YEARS, above={"peak": 1, "deficit": 1}, dist={"peak": "gev"}
        )


def test_zeros_are_a_point_mass_in_either_tail():
    wet = stats.gamma.rvs(3, scale=8, size=10, random_state=3)
    maxima = yearly(np.random.default_rng(0).permutation(np.r_[wet, np.zeros(20)])[:, None])
    gev = stats.genextreme(**distr.gev.lmom_fit(wet))
    keywords = {"periods": [2, 30], "levels": [0, 30], "bootstrap": 99, "simulations": 0}
    high = frequency_analysis(maxima, **keywords).squeeze("cell")
    assert (high.point_mass, high.point_mass_rate, high.sample_size) == (0, 2 / 3, 10)
    np.testing.assert_allclose(high.return_level[1], [0, gev.isf(0.1)], rtol=1e-5)
    np.testing.assert_allclose(high.return_period[1], [1, 3 / gev.sf(30)], rtol=1e-4)
    assert high.return_level[0, 0] == 0
    assert (high.return_level[:, 1].diff("interval") > 0).all()
    low = frequency_analysis(maxima, tail="lower", **keywords).squeeze("cell")
    assert (low.return_level[:2] == 0).all()
    assert low.return_period[0, 0] < low.return_period[1, 0] == 1.5 < low.return_period[2, 0]


def test_a_mass_has_its_levels_when_the_rest_is_too_few_to_fit():
    values = np.zeros((30, 1))
    values[[4, 20]] = [[3], [9]]
    found = frequency_analysis(yearly(values), return_periods=[2, 100])
    np.testing.assert_array_equal(found.return_level, [[0, np.nan]])
    assert found.status == 3


def test_a_mass_may_lie_among_the_values_but_rounding_makes_none():
    rng = np.random.default_rng(4)
    values = rng.gumbel(30, 2, (30, 200)).round()
    values[:, 0] = rng.permutation(np.r_[np.full(20, 5.0), np.linspace(1, 10, 10) + 0.5])
    found = frequency_analysis(yearly(values), return_periods=[1.05, 2, 20], simulations=0)
    assert found.point_mass[1:].isnull().all()
    assert found.return_level[0, 0] < found.return_level[0, 1] == 5 < found.return_level[0, 2]


def test_intervals_of_levels_and_periods_agree_and_ignore_chunks():
    maxima = yearly(np.random.default_rng(5).gumbel(size=(30, 3)))
    maxima[:4, 1] = np.nan
    keywords = {"periods": [100], "bootstrap": 39, "simulations": 0}
    found = frequency_analysis(maxima, **keywords)
    xr.testing.assert_identical(
        found, frequency_analysis(maxima.chunk(cell=1), **keywords).compute()
    )
    ends = found.return_level[:, 0, 0].values
    periods = frequency_analysis(maxima[:, 0], levels=ends, **keywords).return_period.values
    np.testing.assert_allclose(np.fliplr(periods).diagonal(), 100)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
def test_a_trend_warns_once_when_computed_and_an_unchanging_grid_does_not():
    maxima = yearly(np.random.default_rng(6).gumbel(size=(30, 3000)))
    frequency_analysis(maxima.chunk(cell=100), simulations=0).return_level.compute()
    warming = maxima[:, :40] + np.linspace(0, 5, 30)[:, None]
    lazy = frequency_analysis(warming.chunk(cell=10), levels=[3], simulations=0)
    with pytest.warns(XCompoundWarning, match="trend.*years=") as heard:
        lazy.compute()
    assert len(heard) == 1


def test_extremes_at_the_bound_of_an_index_warn():
    time = xr.date_range("1901", periods=360, freq="MS")
    index = xr.DataArray(np.random.default_rng(7).normal(1.5, 1, 360), {"time": time})
    index = index.clip(max=3).assign_attrs(limit=3.0)
    with pytest.warns(XCompoundWarning, match="limit="):
        frequency_analysis(index, simulations=0)
    heat = index.compound.events(threshold=2, tail="upper")
    with pytest.warns(XCompoundWarning, match="limit="):
        frequency_analysis(heat, "peak", years=(1901, 1930), simulations=0)
    with pytest.warns(XCompoundWarning, match="limit="):
        event_return_period(heat, years=(1901, 1930), above={"deficit": 2})


def test_default_event_periods_follow_counts_within_the_record(table):
    def both(**keywords):
        counted = event_return_period(table, years=YEARS, copula="empirical", **keywords)
        return float(event_return_period(table, years=YEARS, **keywords) / counted)

    for keywords in [
        {"above": {"duration": 1}},
        {"above": {"duration": 9.5}},
        {"below": {"duration": 6}},
        {"above": {"duration": 8}, "below": {"duration": 12}},
        {"above": {"duration": 12, "peak": 120, "deficit": 55}},
        {"above": {"duration": 8, "peak": 110}, "below": {"peak": 130}},
        {"above": {"peak": 120}, "given_above": {"duration": 10}},
        {"above": {"peak": 120, "deficit": 55}, "kind": "or"},
        {"above": {"peak": 120, "deficit": 55}, "kind": "kendall"},
        {"above": {"peak": 120, "deficit": 55}, "kind": "survival-kendall"},
    ]:
        assert both(**keywords) == pytest.approx(1, abs=0.1), keywords


def test_every_event_has_a_finite_period_and_a_given_value_shortens_it(table):
    each = {name: table[name] for name in ("duration", "peak")}
    assert np.isfinite(event_return_period(table, years=YEARS, above=each)).all()
    alone, given = (
        event_return_period(table, years=YEARS, above={"peak": 150}, given=given)
        for given in (None, {"duration": 30})
    )
    assert given < alone / 2


def test_stations_may_be_named_location():
    maxima = yearly(np.random.default_rng(8).gumbel(size=(30, 2)))
    named = maxima.rename(cell="location").assign_coords(location=["a", "b"])
    found, plain = (frequency_analysis(data, simulations=0) for data in (named, maxima))
    assert found.location.values.tolist() == ["a", "b"]
    np.testing.assert_array_equal(found.location_parameter, plain.location)


def test_periods_is_an_older_name_of_return_periods():
    maxima = yearly(np.random.default_rng(0).gumbel(size=(40, 2)))
    found = frequency_analysis(maxima, periods=[3, 30], simulations=0)
    assert found.period.values.tolist() == [3, 30]
    assert found.identical(frequency_analysis(maxima, return_periods=[3, 30], simulations=0))

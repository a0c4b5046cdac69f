import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xcompound import InputError
from xcompound import events as ev

DAYS = 40 * 365 + 10


@pytest.fixture
def poisson(series):
    return series(np.random.default_rng(0).uniform(size=(DAYS, 60)) < 0.01)


@pytest.fixture
def clustered(series):
    """Return events whose rate changes every 365 days."""
    random = np.random.default_rng(0)
    rate = np.repeat(random.gamma(1, 0.01, (41, 60)), 365, axis=0)[:DAYS]
    return series(random.uniform(size=rate.shape) < rate)


def test_dispersion_is_one_for_poisson_and_more_for_clusters(poisson, clustered):
    random = ev.dispersion_index(poisson)
    assert random.dispersion_index.mean() == pytest.approx(1, abs=0.07)
    assert stats.kstest(random.p_value, "uniform").pvalue > 0.05
    bunched = ev.dispersion_index(clustered)
    assert bunched.dispersion_index.mean() == pytest.approx(1 + 3.65, rel=0.1)
    assert (bunched.p_value < 0.01).all()
    assert ev.hurst_exponent(poisson).mean() == pytest.approx(0.5, abs=0.02)
    assert ev.hurst_exponent(clustered).mean() > 0.6


def test_dispersion_leaves_out_partial_years_and_matches_scipy(poisson):
    marks = poisson.isel(site=0, time=slice(200, -100))
    counts = marks.resample(time="YS").sum()[1:-1].values
    found = ev.dispersion_index(marks)
    assert found.dispersion_index == pytest.approx(counts.var(ddof=1) / counts.mean())
    assert found.p_value == pytest.approx(stats.chisquare(counts).pvalue)


def test_ripleys_k_is_twice_the_lag_for_poisson_even_with_gaps(poisson, clustered):
    lags = [10, 100]
    for marks in (poisson, poisson.where(poisson.time.dt.month < 7)):
        np.testing.assert_allclose(
            ev.ripley_k(marks, lags=lags).k.mean("site"), [20, 200], rtol=0.08
        )
    assert (ev.ripley_k(clustered, lags=lags).k.mean("site") > [32, 320]).all()


def test_ripleys_k_against_a_sum_over_pairs(poisson):
    marks = poisson.isel(site=0)
    times = np.flatnonzero(marks)
    apart, n = np.abs(times[:, None] - times), times.size
    weights = (DAYS / (DAYS - apart))[(apart > 0) & (apart <= 50)]
    found = ev.ripley_k(marks, lags=[50])
    assert found.neighbours.item() == pytest.approx(weights.sum() / n)
    assert found.k.item() == pytest.approx((DAYS - 1) * weights.sum() / n / (n - 1))


def test_occurrence_rate_is_a_kernel_density_with_its_ends_corrected(clustered):
    marks = clustered.isel(site=0)
    years, at = np.flatnonzero(marks) / 365.25, np.arange(0, DAYS, 487)
    density = stats.gaussian_kde(years, 3 / years.std(ddof=1))(at / 365.25)
    inside = np.diff(stats.norm.cdf([[-0.5], [DAYS - 0.5]], at, 3 * 365.25), axis=0)[0]
    rate = ev.occurrence_rate(marks, bandwidth=3)
    np.testing.assert_allclose(rate[at], years.size * density / inside, rtol=1e-5)


def test_scan_statistic_against_every_arrangement(series):
    marks = series([0, 1, 0, 0, 0, np.nan, 0, 0, 1, 1, 0, 1, 0], freq="YS")
    found = ev.scan_statistic(marks, window=5, simulations=4000)
    assert (found.most, found.most_year, found.fewest, found.fewest_year) == (3, 2007, 0, 2002)
    counts = np.array(
        [
            np.convolve(np.isin(range(12), chosen), np.ones(5), "valid")
            for chosen in itertools.combinations(range(12), 4)
        ]
    )
    assert found.most_p_value == pytest.approx((counts.max(axis=1) >= 3).mean(), abs=0.02)
    assert found.fewest_p_value == pytest.approx((counts.min(axis=1) <= 0).mean(), abs=0.02)


@pytest.mark.parametrize(
    "measure", [ev.dispersion_index, ev.consecutive_counts, lambda x: ev.ripley_k(x, lags=[1])]
)
def test_an_index_in_place_of_an_occurrence_is_refused(index, measure):
    with pytest.raises(InputError, match="Expected an occurrence"):
        measure(index)


@pytest.mark.filterwarnings("error")
def test_samples_is_an_older_name_of_simulations(series):
    marks = series(1.0 * (np.arange(60) < 20), freq="YS")
    assert ev.scan_statistic(marks, window=20, samples=19).most_p_value == 1 / 20


def test_the_rate_of_a_seasons_events_is_per_calendar_year():
    time = xr.date_range("1991", "2020-12-31", calendar="noleap")
    marks = xr.DataArray(1.0 * (time.day == 15), {"time": time})
    rate = ev.occurrence_rate(marks.where(marks.time.dt.season == "JJA"), bandwidth=3)
    np.testing.assert_allclose(rate.dropna("time"), 3, rtol=0.01)

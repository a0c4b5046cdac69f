import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xcompound import InputError, extremes
from xcompound.extremes.sample import independent_steps

QUESTION = {"threshold": 27.0, "counts": 2, "events_per_year": 1}


def spread(period):
    return float(np.log(period.sel(interval="upper") / period.sel(interval="lower")))


def test_the_interval_is_that_of_the_fitted_record_however_many_events_there_are(storms):
    periods = []
    for years in (50, 800):
        events = extremes.simulate(extremes.bivariate_gev(storms(years, 2)), 8000)
        periods.append(extremes.widespread_return_period(events, bootstrap=40, **QUESTION))
        plain = extremes.widespread_return_period(events, **QUESTION)
        assert periods[-1].sel(interval="estimate") == plain
    assert 2.5 < spread(periods[0]) / spread(periods[1]) < 6.5  # 4 by the square root of the years


def test_saved_and_lazy_events_give_the_same_interval(storms, tmp_path):
    maxima = xr.concat([storms(60, 2, seed) for seed in (0, 1)], "member")
    events = extremes.simulate(extremes.bivariate_gev(maxima), 1000)
    period = extremes.widespread_return_period(events, bootstrap=20, **QUESTION)
    assert period.chunks is None
    events.to_netcdf(tmp_path / "events.nc")
    with xr.open_dataarray(tmp_path / "events.nc", chunks={"time": 300}) as saved:
        lazy = extremes.widespread_return_period(saved, bootstrap=20, **QUESTION)
        assert lazy.chunks
        np.testing.assert_array_equal(lazy, period)
    bare = events.drop_attrs(deep=False)
    with pytest.raises(InputError, match="no longer say"):
        extremes.widespread_return_period(bare, bootstrap=20, tail="upper", **QUESTION)


@pytest.mark.filterwarnings("ignore::xcompound.XCompoundWarning")
def test_repeated_and_missing_steps_add_nothing_to_a_record(storms):
    record = storms(1000, 2)
    repeated = record.isel(time=np.repeat(np.arange(1000), 4))
    padded = record.pad(time=(0, 500))
    for data in (record, repeated, padded):
        events = extremes.simulate(extremes.multivariate_pareto(data), 10)
        assert float(events.independent_steps) == pytest.approx(1000, rel=0.15)


def test_the_memory_of_a_short_record_is_not_underrated():
    memory = 1 / 3
    noise = np.random.default_rng(0).standard_normal((400, 60, 1))
    records = lfilter([1], [1, -memory], noise, axis=1)[:, -50:]
    worth = [independent_steps(record, maxima=True) for record in records]
    assert np.median(worth) == pytest.approx(50 * (1 - memory) / (1 + memory), rel=0.12)


@pytest.mark.filterwarnings("ignore::xcompound.XCompoundWarning")
def test_a_batch_without_a_fit_leaves_the_others_their_interval(storms):
    maxima = xr.concat([storms(60, 2), np.nan * storms(60, 2)], "member")
    events = extremes.simulate(extremes.bivariate_gev(maxima), 1000)
    period = extremes.widespread_return_period(events, bootstrap=20, **QUESTION)
    alone = extremes.widespread_return_period(events.isel(member=0), bootstrap=20, **QUESTION)
    np.testing.assert_array_equal(period.isel(member=0), alone)
    assert period.isel(member=1).isnull().all()


def test_a_record_has_the_interval_of_its_count(storms):
    record = storms(2500, 2)
    period = extremes.widespread_return_period(record, bootstrap=400, tail="upper", **QUESTION)
    hits = int((record >= 27).all("site").sum())
    assert spread(period) == pytest.approx(2 * 1.645 * np.sqrt(1 / hits - 1 / 2500), rel=0.25)

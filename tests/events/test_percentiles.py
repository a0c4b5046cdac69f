import numpy as np
import pytest
import xarray as xr

from xcompound import SettingError
from xcompound.events import percentile_threshold


@pytest.mark.parametrize(("pool", "percentile"), [(0, 90), (2, 10), (1, 100), (0, 1)])
def test_a_calibrated_threshold_is_the_percentile_of_the_other_years(pool, percentile):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((24, 12, 2)) < 0.05, np.nan, rng.normal(size=(24, 12, 2)).round(1))
    time = xr.date_range("1990", periods=24 * 12, freq="MS")
    data = xr.DataArray(values.reshape(-1, 2), {"time": time}, ("time", "cell"))
    expected = np.empty_like(values)
    for year, month in np.ndindex(24, 12):
        others = values[[other for other in range(2, 20) if other != year]]
        sample = others.take(range(month - pool, month + pool + 1), axis=1, mode="wrap")
        expected[year, month] = np.nanpercentile(sample, percentile, (0, 1), method="weibull")
    shuffled = data.isel(time=rng.permutation(time.size)).chunk(cell=1)
    found = percentile_threshold(
        shuffled, percentile, baseline=(1992, 2009), pool=pool, calibrate=True
    )
    assert found.chunks
    np.testing.assert_allclose(found.sortby("time"), expected.reshape(-1, 2), atol=1e-12)


def test_leap_days_partial_years_and_empty_cells():
    time = xr.date_range("1990-06-01", "2004-03-31")
    data = xr.DataArray(np.random.default_rng(0).normal(size=(2, time.size)), dims=("x", "time"))
    data = data.assign_coords(time=time).where(data.x == 0)
    found = percentile_threshold(data, 90, calibrate=True)
    assert found.dims == data.dims
    assert (found.notnull() == data.notnull()).all()
    assert found[0].sel(time="2000-02-29") == found[0].sel(time="2000-02-28")
    with pytest.raises(SettingError, match="longer baseline"):
        percentile_threshold(data, 90, baseline=(1995, 1995), pool=7, calibrate=True)

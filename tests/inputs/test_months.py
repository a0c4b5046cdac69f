import numpy as np
import pytest
import xarray as xr

import xcompound


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_water_is_summed_and_the_rest_averaged_as_xarray_does(calendar):
    daily = xcompound.synthetic_weather((1999, 2001), (1, 2), calendar=calendar)
    found, months = daily.chunk(time=100).compound.monthly(), daily.resample(time="MS")
    xr.testing.assert_allclose(found.pr, months.sum().pr)
    xr.testing.assert_allclose(found.tasmax, months.mean().tasmax, atol=1e-5)
    assert (found.pr.units, found.tasmax.units) == ("mm", "degC")


def test_a_month_that_lacks_a_day_is_missing(weather):
    pr = weather.pr.isel(lat=0, lon=0).sel(time=slice("2000-01-02", "2000-06-29")).copy()
    pr.loc["2000-03-10"] = np.nan
    found = pr.drop_sel(time=np.datetime64("2000-05-31")).compound.monthly()
    assert found.notnull().values.tolist() == [False, True, False, True, False, False]


def test_units_stay_true(weather):
    flux = (weather.pr / 86400).assign_attrs(units="kg m-2 s-1")
    xr.testing.assert_allclose(flux.compound.monthly(), weather.pr.compound.monthly())
    assert weather.pr.assign_attrs(units="mm").compound.monthly(how="mean").units == "mm d-1"
    joules = weather.assign(rss=(weather.rss * 86400).assign_attrs(units="J m-2"))
    found, expected = (ds.compound.monthly().compound.pet() for ds in (joules, weather))
    xr.testing.assert_allclose(found, expected)


def test_negative_rain_is_not_summed_in_silence():
    days = xr.date_range("2003-01-01", periods=31)
    rain = xr.DataArray([-1.0] * 30 + [5], {"time": days}, name="pr", attrs={"units": "mm"})
    with pytest.warns(xcompound.XCompoundWarning, match="down to -1"):
        assert xcompound.monthly(rain).values.tolist() == [5]

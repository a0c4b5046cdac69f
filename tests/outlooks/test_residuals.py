import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from tests.outlooks.test_ahead import BASELINE, JUNES, spliced
from xcompound import SettingError, outlooks

NAME = "erhardt_czado"


@pytest.mark.parametrize(
    "settings",
    [
        {"window": 3},
        {"inputs": "pr", "window": 6, "arma": (1, 1)},
        {"inputs": ["pr", "-tasmax"], "method": "M", "calibrate": True},
        {"inputs": ["pr", "-pet"], "method": "N", "weights": [2, 1], "arma": (2, 0)},
    ],
)
def test_a_member_is_the_index_of_the_record_spliced_with_its_year(months, settings):
    months = months.assign(pet=months.compound.pet()).isel(lat=0)
    fit = months.compound.fit(NAME, baseline=BASELINE, **settings)
    ahead = months.compound.outlook(NAME, horizon=5, issued="2015-11", fit=fit)
    expected = xcompound.erhardt_czado(spliced(months, "2015-11-01", 1997, 5), fit=fit)
    assert ahead.notnull().all()
    np.testing.assert_allclose(ahead.sel(member=1997), expected[-5:], atol=1e-5)
    np.testing.assert_allclose(ahead.present, expected[-6], atol=1e-5)


def test_daily_weather_under_other_names(weather):
    weather = weather.isel(lat=0, lon=0).rename(pr="tp")
    fit = weather.compound.fit(NAME, inputs=["tp", "-vpd"], window=2, baseline=BASELINE)
    ahead = weather.compound.outlook(NAME, horizon=2, issued="2015-06", fit=fit)
    expected = xcompound.erhardt_czado(spliced(weather, "2015-06-01", 1997, 61), fit=fit)
    np.testing.assert_allclose(ahead.sel(member=1997), expected[-2:], atol=1e-5)


def test_a_forecast_that_equals_the_truth_gives_the_observed_index(months, perfect):
    forecast = perfect(months, JUNES[-6:-5], 4)
    fit = months.compound.fit(NAME, baseline=BASELINE, window=3)
    ahead = months.compound.outlook(NAME, horizon=4, forecast=forecast, correction=None, fit=fit)
    observed = xcompound.erhardt_czado(months, fit=fit).sel(time=ahead.time)
    np.testing.assert_allclose(ahead, observed.broadcast_like(ahead), atol=1e-4)


def test_skill_has_the_scores_of_independent_normal_residuals(months):
    months = months.isel(lat=0)
    scores = outlooks.skill(months, NAME, inputs="pr", window=4, horizon=4)
    crps = scores.crps.sel({"method": "resampled"}).mean("lon")
    # Of 4 independent terms, `lead` are unknown. The CRPS of a normal forecast is its σ / √π.
    np.testing.assert_allclose(crps, np.sqrt(np.arange(1, 5) / 4 / np.pi), rtol=0.06)


def test_combine_joins_the_outlooks_of_its_inputs(months):
    options = {"horizon": 3, "issued": "2015-06", "baseline": BASELINE}
    with pytest.raises(SettingError, match="outlook of each of them"):
        months.compound.outlook("combine", **options)
    names = ["spi", "spei"]
    fit = xcompound.fit(months.compound.indices(names, baseline=BASELINE), "combine")
    ahead = xr.merge(
        [months.compound.outlook(name, **options) for name in names], join="inner", compat="minimal"
    )
    record = spliced(months, "2015-06-01", 1997, 3).compound.indices(names, baseline=BASELINE)
    expected = xcompound.combine(record, fit=fit)[-3:]
    assert expected.indexes["time"].equals(pd.date_range("2015-06", periods=3, freq="MS"))
    np.testing.assert_allclose(
        xcompound.combine(ahead, fit=fit).sel(member=1997), expected, atol=1e-5
    )

import numpy as np
import pytest
from scipy.signal import lfilter

import xcompound
from tests.outlooks.test_ahead import BASELINE, JUNES, spliced
from xcompound import SettingError, outlooks

NAME = "erhardt_czado"


SETTINGS = [
    {"window": 3},
    {"inputs": "pr", "window": 6, "arma": (1, 1)},
    {"inputs": ["pr", "-tasmax"], "method": "M"},
    {"inputs": ["pr", "-pet"], "method": "N", "weights": [2, 1], "arma": (2, 0)},
]


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_member_sums_the_observed_residuals_and_those_of_its_year(months, settings):
    months = months.isel(lat=0)
    fit = months.compound.fit(NAME, baseline=BASELINE, **settings)
    ahead = months.compound.outlook(NAME, horizon=5, issued="2015-11", fit=fit, limit=8)
    monthly = xcompound.erhardt_czado(months, fit=fit, window=1, limit=30)
    window = settings.get("window", 1)
    expected = spliced(monthly, "2015-11-01", 1997, 5).rolling(time=window).sum() / window**0.5
    assert ahead.notnull().all()
    np.testing.assert_allclose(ahead.sel(member=1997), expected[-5:], atol=1e-5)
    np.testing.assert_allclose(ahead.present, expected[-6], atol=1e-5)


def test_a_variable_with_memory_does_not_jump_to_another_year(months):
    noise = np.random.default_rng(0).normal(size=months.pr.shape)
    storage = months.pr.copy(data=lfilter([1], [1, -0.95], noise, axis=0)).drop_attrs()
    scores = outlooks.skill(storage.to_dataset(name="storage"), NAME, inputs="storage", horizon=1)
    crps = scores.crps.sel({"method": "resampled"}).mean()
    assert crps == pytest.approx(np.pi**-0.5, rel=0.05)


@pytest.mark.parametrize("correction", ["mean", "regression"])
def test_what_the_model_lacks_keeps_the_residuals_of_a_year(months, perfect, correction):
    months = months.isel(lat=0)
    hindcast = perfect(months[["pr"]], JUNES[:-1], 2)
    settings = {"inputs": ["pr", "-tasmax"], "method": "N", "weights": [1e-9, 1], "horizon": 2}
    settings |= {"issued": "2015-06"}
    resampled = months.compound.outlook(NAME, **settings)
    with pytest.warns(xcompound.XCompoundWarning, match="lacks 'tasmax'"):
        ahead = months.compound.outlook(
            NAME, forecast=hindcast, hindcast=hindcast, correction=correction, **settings
        )
    assert (
        abs(ahead.rename(member="run") - resampled).max(["time", "lon"]).min("member") < 1e-5
    ).all()


def test_daily_rain_under_its_own_name_is_summed_in_a_model_too(weather, perfect):
    weather = weather.isel(lat=0)
    forecast = perfect(weather[["pr"]], JUNES[-6:-5], 61)
    own = weather[["pr"]].rename(pr="gauge")
    own.gauge.attrs = {"units": weather.pr.units}
    options = {"inputs": "gauge", "horizon": 2, "forecast": forecast, "correction": None}
    with pytest.raises(xcompound.InputError, match=r"variables=\{'pr': 'gauge'\}"):
        own.compound.outlook(NAME, **options)
    ahead = own.compound.outlook(NAME, variables={"pr": "gauge"}, **options)
    observed = xcompound.erhardt_czado(own, "gauge").sel(time=ahead.time)
    np.testing.assert_allclose(ahead, observed.broadcast_like(ahead), atol=1e-3)


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_forecast_that_equals_the_truth_gives_the_observed_index(months, perfect, settings):
    forecast = perfect(months, JUNES[-6:-5], 4)
    fit = months.compound.fit(NAME, baseline=BASELINE, calibrate=True, **settings)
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
    windows = {"spi": {"window": 3}, "spei": {"window": 2}}
    observed = months.compound.indices(windows, baseline=BASELINE)
    fit = xcompound.fit(observed, "combine")
    inputs = [months.compound.outlook(name, **options, **windows[name]) for name in windows]
    ahead = xcompound.combine(inputs, fit=fit)
    record = spliced(months, "2015-06-01", 1997, 3).compound.indices(windows, baseline=BASELINE)
    expected = xcompound.combine(record, fit=fit)[-3:]
    np.testing.assert_allclose(ahead.sel(member=1997), expected, atol=1e-5)
    assert not {"present", "observed_share"} & set(ahead.coords)
    with pytest.raises(xcompound.InputError, match="assign_coords"):
        outlooks.chances(ahead, threshold=-1, of="end")

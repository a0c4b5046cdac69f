import numpy as np
import pandas as pd
import xarray as xr

from calibration.outlooks import model_world

JUNES = pd.date_range("1991-06", "2020-06", freq="12MS")


def test_the_mean_is_corrected_by_other_years_alone():
    observed, hindcast = model_world(np.random.default_rng(0), cells=2)
    forecast = hindcast.isel(issued=[125])
    others = np.setdiff1d(np.arange(5, 360, 12), 125)
    model = hindcast.isel(issued=others, lead=0, drop=True).mean(["issued", "member"])
    truth = observed.isel(time=others).mean("time")
    by_hand = forecast.copy()
    by_hand["pr"] = (forecast.pr * truth.pr / model.pr).assign_attrs(units="mm")
    by_hand["tasmax"] = (forecast.tasmax + truth.tasmax - model.tasmax).assign_attrs(units="degC")
    for name in ("spi", "sti"):
        ahead = observed.compound.outlook(
            name, horizon=1, forecast=forecast, hindcast=hindcast, correction="mean"
        )
        expected = observed.compound.outlook(name, horizon=1, forecast=by_hand, correction=None)
        xr.testing.assert_allclose(ahead, expected, atol=1e-4)


def test_daily_values_keep_the_observed_spread(weather, perfect):
    heat = weather[["tasmax"]]
    hindcast = perfect(heat, JUNES, 30)
    hindcast["tasmax"] = (0.4 * hindcast.tasmax + 5).assign_attrs(units="degC")
    ahead = heat.compound.outlook(
        "sti", window=1, horizon=30, forecast=hindcast, hindcast=hindcast, correction="mean"
    )
    assert abs(ahead - heat.compound.sti(window=1)).max(skipna=False) < 1e-3


def test_a_shorter_horizon_changes_no_step(weather, perfect):
    hindcast = perfect(weather[["pr"]], JUNES, 60)
    noise = np.random.default_rng(0).gamma(2, 1, hindcast.pr.shape)
    hindcast["pr"] = hindcast.pr.copy(data=hindcast.pr * noise)
    for correction in ("mean", "regression"):
        options = {"forecast": hindcast, "hindcast": hindcast, "correction": correction}
        short, long = (
            weather.compound.outlook("spi", horizon=days, **options) for days in (10, 50)
        )
        xr.testing.assert_allclose(short, long[:, :10], atol=1e-5)


def test_a_model_that_points_the_wrong_way_leaves_the_resampled_years(months, perfect):
    hindcast = perfect(months[["tasmax"]], JUNES, 2)
    hindcast["tasmax"] = (40 - hindcast.tasmax).assign_attrs(units="degC")
    ahead = months.compound.outlook("sti", horizon=2, forecast=hindcast, hindcast=hindcast)
    xr.testing.assert_allclose(ahead, months.compound.outlook("sti", horizon=2, issued="2020-06"))


def test_pet_may_be_negative(weather, perfect):
    demand = (weather.compound.pet() / 20 - 0.2).assign_attrs(units="mm").to_dataset()
    hindcast = perfect(demand, JUNES, 30)
    ahead = demand.compound.outlook(
        "eddi", dist="normal", horizon=20, forecast=hindcast, hindcast=hindcast
    )
    assert (hindcast.pet < 0).any()
    assert abs(ahead - demand.compound.eddi(dist="normal")).max(skipna=False) < 1e-3


def test_variables_keep_their_observed_dependence():
    """Rain and heat correlate at -0.5 in the observations, and not at all in the model."""
    observed, hindcast = model_world(np.random.default_rng(0), cells=60, correlation=0)
    options = {"horizon": 1, "forecast": hindcast, "hindcast": hindcast}
    rain, heat = (observed.compound.outlook(name, **options) for name in ("spi", "sti"))
    assert abs(xr.corr(rain, heat, "member").mean() + 0.5) < 0.06

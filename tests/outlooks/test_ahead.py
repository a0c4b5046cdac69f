import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound import InputError, SettingError, XCompoundWarning, events

BASELINE = (1991, 2010)
COVARIATE = xr.DataArray(np.linspace(0, 2, 30), {"year": np.arange(1991, 2021)})
JUNES = pd.date_range("1991-06", "2020-06", freq="12MS")


def spliced(record, issued, year, steps):
    """Return a record in which another year's weather follows the issue."""
    dates = record.indexes["time"]
    start = dates.get_loc(issued)
    other = dates.get_loc(f"{year}{issued[4:]}")
    rows = np.r_[:start, other : other + steps]
    return record.isel(time=rows).assign_coords(time=dates[: rows.size])


@pytest.mark.parametrize(
    ("name", "settings"),
    [("spi", {}), ("sti", {"window": 7}), ("scdhi", {}), ("sbi", {"method": "kendall"})],
)
@pytest.mark.parametrize("horizon", [7, 120])  # within the window, and beyond it
def test_a_member_is_the_index_of_the_record_spliced_with_its_year(
    weather, name, settings, horizon
):
    weather = weather.isel(lat=0).assign(pet=weather.compound.pet().isel(lat=0))
    fit = weather.compound.fit(name, baseline=BASELINE, **settings)
    ahead = weather.compound.outlook(name, horizon=horizon, issued="2015-11-20", fit=fit)
    expected = getattr(xcompound, name)(spliced(weather, "2015-11-20", 1997, horizon), fit=fit)
    np.testing.assert_allclose(ahead.sel(member=1997), expected[-horizon:], atol=1e-5)
    np.testing.assert_allclose(ahead.present, expected[-horizon - 1], atol=1e-5)
    assert ahead.indexes["time"].equals(expected.indexes["time"][-horizon:])
    assert ahead.attrs == expected.attrs | {"outlook": "resampled"}


def test_coordinates(months):
    ahead = months.transpose("lon", "time", "lat").compound.outlook("spi", window=4, horizon=5)
    assert ahead.dims == ("member", "lon", "time", "lat")
    assert (ahead.name, ahead.dtype) == ("spi", np.float32)
    assert ahead.issued == ahead.time[0] == np.datetime64("2021-01-01")
    np.testing.assert_array_equal(ahead.lead, [1, 2, 3, 4, 5])
    np.testing.assert_array_equal(ahead.observed_share, [0.75, 0.5, 0.25, 0, 0])
    np.testing.assert_array_equal(ahead.member, range(1991, 2021))


@pytest.mark.parametrize(
    ("years", "horizon", "members"),
    [
        (None, 3, [*range(1991, 2000), *range(2001, 2020)]),  # 2020 ends too soon
        (None, 13, [*range(1991, 1999), *range(2002, 2020)]),
        ("earlier", 3, range(1991, 2000)),
        ((1998, 2002), 3, [1998, 1999, 2001, 2002]),
        ([1997, 2015], 3, [1997, 2015]),
    ],
)
def test_years(months, years, horizon, members):
    ahead = months.compound.outlook("spi", horizon=horizon, issued="2000-11", years=years)
    np.testing.assert_array_equal(ahead.member, members)


@pytest.mark.parametrize("correction", ["resampled", "mean", "regression"])
def test_the_time_forecast_does_not_leak_in(months, perfect, correction):
    horizon = 12  # so that the next year begins right after it
    options = {"horizon": horizon, "issued": "2015-06", "baseline": BASELINE, "window": 2}
    if correction != "resampled":
        hindcast = perfect(months, JUNES[:-1], horizon)
        options |= {"forecast": hindcast, "hindcast": hindcast, "correction": correction}
    ahead = months.compound.outlook("smi", **options)
    hidden = months.where(~months.time.isin(ahead.time))
    assert ahead.notnull().all()
    xr.testing.assert_equal(hidden.compound.outlook("smi", **options), ahead)


@pytest.mark.parametrize(
    ("name", "settings", "correction"),
    [
        *(("scdhi", {}, correction) for correction in (None, "mean", "regression")),
        ("spei", {"pet": "thornthwaite"}, "mean"),
        ("eddi", {"pet": "hargreaves"}, None),
        ("smi", {"calibrate": True}, "regression"),
    ],
)
def test_a_forecast_of_the_truth_gives_the_observed_index(
    weather, perfect, name, settings, correction
):
    weather = weather.isel(lat=[0], lon=[0, 1])
    hindcast = perfect(weather, JUNES, 92)
    fit = weather.compound.fit(name, baseline=BASELINE, **settings)
    ahead = weather.compound.outlook(
        name,
        horizon=3 if name == "spei" else 45,
        forecast=hindcast.sel(issued="2015-06-01"),
        hindcast=hindcast,
        correction=correction,
        fit=fit,
    )
    truth = getattr(xcompound, name)(weather, fit=fit).sel(time=ahead.time)
    assert abs(ahead - truth).max(skipna=False) < 2e-3


@pytest.mark.parametrize("step", ["pentad", "week", "dekad", "month"])
def test_a_daily_forecast_serves_longer_steps_by_whole_steps(weather, perfect, step):
    record = weather[["pr", "tasmax"]].compound.aggregate(step)
    forecast = perfect(weather, "2015-06-03", 100)
    forecast["pr"] = (forecast.pr / 86400).assign_attrs(units="kg m-2 s-1")
    ahead = record.compound.outlook("sbi", horizon=2, forecast=forecast, correction=None)
    assert ahead.issued == record.time.sel(time="2015-06-03", method="bfill")
    assert abs(ahead - record.compound.sbi().sel(time=ahead.time)).max(skipna=False) < 1e-3


@pytest.mark.parametrize("options", [{"calibrate": True}, {"covariate": COVARIATE}])
def test_the_truth_is_scored_as_the_index_scores_it(months, perfect, options):
    options = options | {"baseline": (1991, 2011)}
    truth = months.compound.scdhi(**options)
    for issued in ("2005-11", "2011-11"):
        forecast = perfect(months, issued, 4)
        ahead = months.compound.outlook(
            "scdhi", horizon=4, forecast=forecast, correction=None, **options
        )
        assert abs(ahead - truth).max(skipna=False) < 1e-4


def test_a_later_issue_takes_the_forecasts_later_leads(weather, perfect):
    hindcast = perfect(weather[["pr"]], JUNES, 40)
    ahead = weather.compound.outlook(
        "spi", horizon=30, issued="2015-06-06", forecast=hindcast, hindcast=hindcast
    )
    assert ahead.issued == np.datetime64("2015-06-06")
    assert abs(ahead - weather.compound.spi()).max(skipna=False) < 1e-3


@pytest.mark.parametrize("correction", [None, "mean", "regression"])
def test_a_gap_is_bridged_and_said(months, perfect, correction):
    hindcast = perfect(months, JUNES, 4, members=20)
    options = {"forecast": hindcast, "hindcast": hindcast, "correction": correction}
    options |= {"window": 3, "baseline": BASELINE}
    with pytest.warns(XCompoundWarning, match="end with 2020-04.*gap of 1 month is bridged"):
        ahead = months.sel(time=slice("2020-04")).compound.outlook("spi", horizon=4, **options)
    truth = months.compound.spi(window=3, baseline=BASELINE)
    assert ahead.issued == np.datetime64("2020-06-01")
    np.testing.assert_allclose(ahead.observed_share, [1 / 3, 0, 0, 0])
    assert (ahead.std("member")[:2] > 0.1).all()  # these windows hold May
    assert abs(ahead - truth)[:, 2:].max(skipna=False) < 1e-3


def test_a_record_that_ends_in_a_gap_warns(months):
    with pytest.warns(XCompoundWarning, match="'pr' has a gap on 2020-12.*earlier issued="):
        ahead = months.where(months.time < months.time[-1]).compound.outlook(
            "spi", window=2, horizon=2
        )
    assert ahead[:, 0].isnull().all()
    assert ahead[:-1, 1].notnull().all()


def test_an_index_without_a_limit_stays_of_a_usual_size(months):
    ahead = months.compound.outlook("spi", horizon=3, dist="pareto", limit=1e30, baseline=BASELINE)
    assert 3 <= abs(ahead).max() < 40


def test_a_lacking_variable_comes_from_resampled_years(months, perfect):
    forecast = perfect(months[["pr"]], "2015-06", 2, members=29)
    with pytest.warns(XCompoundWarning, match="forecast= lacks 'pet', 'tasmax'"):
        ahead = months.compound.outlook("scdhi", horizon=2, forecast=forecast, correction=None)
    mixed = spliced(months, "2015-06-01", 1993, 2).assign(pr=months.pr)
    expected = mixed.compound.scdhi(fit=months.compound.fit("scdhi"))[-2:]
    np.testing.assert_allclose(ahead[2], expected, atol=1e-4)


def test_soil_remembers_its_start():
    """An AR(1) anomaly that starts at -2 has the mean -2ρᵏ, and the spread √(1 - ρ²ᵏ)."""
    rng = np.random.default_rng(0)
    anomaly = rng.normal(size=(1200, 200))
    for step in range(1, 1200):
        anomaly[step] = 0.8 * anomaly[step - 1] + 0.6 * anomaly[step]
    anomaly[-1] = -2
    time = pd.date_range("1901", periods=1200, freq="MS")
    soil = xr.DataArray(0.3 + 0.02 * anomaly, {"time": time}, ("time", "site"), "soil_moisture")
    ahead = soil.assign_attrs(units="m3 m-3").compound.outlook("ssmi", horizon=6)
    memory = 0.8 ** np.arange(1, 7)
    np.testing.assert_allclose(ahead.mean(["member", "site"]), -2 * memory, atol=0.1)
    np.testing.assert_allclose(ahead.std("member").mean("site"), (1 - memory**2) ** 0.5, atol=0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [("sti", {}), ("sti", {"varying": "location-scale"}), ("spi", {}), ("spei", {})],
)
def test_years_are_moved_to_the_climate_of_the_issue(months, name, options):
    warming = COVARIATE.sel(year=months.time.dt.year).drop_vars("year")
    record = months[["pr", "tasmax"]].assign(pet=months.compound.pet())
    record["tasmax"] = record.tasmax.copy(data=record.tasmax + 3 * warming)
    record["pr"] = record.pr.copy(data=record.pr * np.exp(-0.3 * warming))
    record["pet"] = record.pet.copy(data=record.pet + 30 * warming)
    ahead = record.compound.outlook(name, window=3, horizon=12, covariate=COVARIATE, **options)
    assert abs(ahead[:, 2:].mean()) < 0.08
    assert abs(ahead[:, 2:].std() - 1) < 0.08


def test_a_model_on_another_grid_is_brought_to_stations(months, perfect):
    stations = months[["tasmax"]].interp(
        lat=("site", [months.lat.mean()]), lon=("site", [months.lon[:2].mean()])
    )
    forecast = perfect(months[["tasmax"]], "2015-06", 3)
    forecast["tasmax"] = (forecast.tasmax + 273.15).assign_attrs(units="K")
    ahead = stations.compound.outlook("sti", horizon=3, forecast=forecast.chunk(), correction=None)
    assert ahead.dims == ("member", "time", "site")
    assert abs(ahead - stations.compound.sti()).max(skipna=False) < 1e-3


def test_any_variable_in_the_units_of_its_fit(months, perfect):
    fit = months.tasmax.compound.fit()
    kelvin = (months.tasmax + 273.15).assign_attrs(units="K")
    forecast = perfect(months, "2015-06", 3)
    ahead = kelvin.compound.outlook(
        "standardize", horizon=3, forecast=forecast, correction=None, fit=fit
    )
    assert abs(ahead - months.tasmax.compound.standardize()).max(skipna=False) < 1e-3


def test_lazy_with_a_model(months, perfect, no_compute):
    hindcast = perfect(months, JUNES, 3)
    noise = np.random.default_rng(0).uniform(0.5, 1.5, hindcast.pr.shape)
    hindcast["pr"] = hindcast.pr.copy(data=hindcast.pr * noise)
    expected = months.compound.outlook("spei", horizon=3, forecast=hindcast, hindcast=hindcast)
    lazy = hindcast.chunk(issued=7)
    with no_compute():
        ahead = months.chunk(lon=1, time=50).compound.outlook(
            "spei", horizon=3, forecast=lazy, hindcast=lazy
        )
    xr.testing.assert_allclose(ahead.compute(), expected, atol=1e-5)


def test_events_take_an_outlook(weather):
    ahead = weather.compound.outlook("spi", horizon=60, issued="2018-06-01")
    assert {*events.events(ahead, threshold=-0.8).member} <= {*ahead.member.values}
    assert events.area_share(ahead, threshold=-0.8).dims == ("member", "time")


def test_refusals(weather, months, perfect):
    forecast = perfect(months, "2015-06", 3)
    hindcast = perfect(months, JUNES, 3)

    def refused(kind, match, record=months, name="spi", **options):
        with pytest.raises(kind, match=match):
            record.compound.outlook(name, **{"horizon": 3} | options)

    refused(SettingError, "needs hindcast=.*correction=None", forecast=forecast)
    refused(SettingError, "Give forecast= too", hindcast=hindcast)
    refused(
        SettingError, "covers only 3 whole months", forecast=forecast, correction=None, horizon=4
    )
    refused(SettingError, "pdsi has no outlook", name="pdsi")
    refused(SettingError, "one date", issued="soon")
    refused(SettingError, "observations begin on 1991-01", issued="1980-01")
    refused(SettingError, "years must be", years="wet")
    refused(InputError, "Only 1 other years", years=[1997])
    refused(
        InputError,
        "is monthly, but the index is daily",
        weather,
        forecast=forecast,
        correction=None,
    )
    refused(InputError, "open_forecast", forecast=months, correction=None)
    refused(InputError, "needs 'pr'", forecast=forecast[["tasmax"]], correction=None)
    refused(
        InputError, "Only 5 other years", forecast=forecast, hindcast=hindcast.isel(issued=range(5))
    )
    refused(
        InputError, "issued on 07-01", forecast=perfect(months, "2015-07", 3), hindcast=hindcast
    )
    systems = {
        "forecast": forecast.assign_attrs(system=51),
        "hindcast": hindcast.assign_attrs(system=5),
    }
    refused(InputError, "system 51, but the hindcast of 5", **systems)

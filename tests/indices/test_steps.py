"""Indices of pentads, weeks and dekads, against pandas and scipy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import xcompound
from xcompound import FitError, InputError, SettingError

BASELINE = (1981, 2010)
STEPS = ["dekad", "pentad", "pentad-73", "week"]


def first_days(days, step):
    """Return the first day of each day's step."""
    if step == "week":
        back = days.day_of_week
    elif step == "pentad-73":
        after_leap_day = days.is_leap_year & (days.day_of_year > 60)
        pentad = (days.day_of_year - 1 - (days.is_leap_year & (days.day_of_year >= 60))) // 5
        back = days.day_of_year - 1 - 5 * pentad - (after_leap_day & (pentad > 11))
    else:
        length = {"dekad": 10, "pentad": 5}[step]
        back = days.day - 1 - length * np.minimum((days.day - 1) // length, 30 // length - 1)
    return days - pd.to_timedelta(back, "D")


def by_slot(totals, window, score):
    """Score each window among those at its place in the baseline's years."""
    sums = totals.rolling(window).sum()
    year = totals.index.year
    place = totals.groupby(year).cumcount()
    slots = place.groupby(year).size().median()
    scores = pd.Series(np.nan, totals.index)
    for slot, values in sums.groupby(place.clip(upper=slots - 1)):
        sample = sums[(place == slot) & (year >= BASELINE[0]) & (year <= BASELINE[1])].dropna()
        scores[values.index] = special.ndtri(score(sample.to_numpy(), values.to_numpy()))
    return scores.clip(-3, 3)


def gamma(sample, values):
    return stats.gamma.cdf(values, *stats.gamma.fit(sample, floc=0))


def log_logistic(sample, values):
    """Hosking's generalised logistic distribution, by L-moments."""
    size = sample.size
    rank = np.arange(size)
    b0, b1, b2 = (
        np.mean(np.sort(sample) * special.comb(rank, r) / special.comb(size - 1, r))
        for r in range(3)
    )
    l2 = 2 * b1 - b0
    k = -(6 * b2 - 6 * b1 + b0) / l2
    alpha = l2 * np.sinc(k)
    xi = b0 + (l2 - alpha) / k
    return special.expit(-np.log(np.maximum(1 - k * (values - xi) / alpha, 1e-300)) / k)


@pytest.fixture(scope="module")
def days(shared):
    """Real daily rain and PET, to the end of a week and a year."""
    weather = xr.load_dataset(shared / "data/era5land_catchments.nc")
    pet = xr.load_dataset(shared / "reference/indices.nc").pet
    pr = weather.pr.sel(site=pet.site).clip(min=0)
    both = xr.Dataset({"pr": pr, "pet": pet.assign_attrs(units="mm d-1")})
    wettest = pr.mean("time").idxmax().item()
    return both.sel(site=wettest, time=slice("2013-12-31"), drop=True)


@pytest.mark.parametrize(
    ("step", "season"), [("dekad", 9), ("pentad", 18), ("pentad-73", 18), ("week", 13)]
)
def test_spi_and_spei_match_scipy(days, step, season):
    frame = days[["pr", "pet"]].to_dataframe()[["pr", "pet"]].astype(float)
    totals = frame.groupby(first_days(frame.index, step)).sum()["1981":"2013-12-20"]
    steps = days.compound.aggregate(step).sel(time=totals.index.values)
    np.testing.assert_allclose(steps.pr, totals.pr, rtol=1e-5, atol=1e-4)
    spi = steps.compound.spi(baseline=BASELINE)
    assert spi.attrs["window"] == season // 3
    np.testing.assert_allclose(spi, by_slot(totals.pr, season // 3, gamma), atol=1e-3)
    expected = by_slot(totals.pr - totals.pet, season, log_logistic)
    np.testing.assert_allclose(steps.compound.spei(baseline=BASELINE), expected, atol=1e-3)


@pytest.fixture(scope="module")
def synthetic():
    return xcompound.synthetic_weather((1991, 2010), (1, 1))


@pytest.mark.parametrize("step", STEPS)
def test_rates_and_totals_give_the_same_index(synthetic, step):
    water = synthetic[["pr"]].assign(pet=synthetic.compound.pet())
    totals = water.compound.aggregate(step)
    rates = water.compound.aggregate(step, how="mean")
    assert (totals.pr.units, rates.pr.units) == ("mm", "mm d-1")
    xr.testing.assert_allclose(rates.compound.spei(), totals.compound.spei(), atol=1e-3)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("step", ["dekad", "pentad", "week"])
def test_pet_of_a_step_is_that_of_its_days(calendar, step):
    time = xr.date_range("2003-12", "2005-02", calendar=calendar)
    constant = {"tasmax": 25.0, "tasmin": 15.0}
    variables = {
        name: ("time", np.full(time.size, value), {"units": "degC"})
        for name, value in constant.items()
    }
    weather = xr.Dataset(variables, {"time": time, "lat": 45.0})
    pet = weather.compound.aggregate(step).compound.pet(method="hargreaves")
    summed = weather.compound.pet(method="hargreaves").compound.aggregate(step)
    assert pet.units == "mm"
    np.testing.assert_allclose(pet, summed, rtol=3e-3)


@pytest.mark.parametrize(("shorter", "longer"), [("pentad", "dekad"), ("dekad", "month")])
@pytest.mark.parametrize("how", [None, "mean"])
def test_steps_make_longer_ones_as_their_days_would(synthetic, shorter, longer, how):
    weather = synthetic[["pr", "tasmax"]].isel(time=slice(3, 800))
    twice = weather.compound.aggregate(shorter, how=how).compound.aggregate(longer)
    once = weather.compound.aggregate(longer)
    xr.testing.assert_allclose(twice, once, rtol=1e-5)
    assert [array.units for array in twice.values()] == [array.units for array in once.values()]


def test_winds_that_turn_keep_their_speed():
    time = pd.date_range("2001", periods=10)
    sign = (-1.0) ** np.arange(10)
    attrs = {"units": "m s-1", "height": "2 m"}
    winds = xr.Dataset(
        {"uas": ("time", 3 * sign, attrs), "vas": ("time", 4 * sign, attrs)}, {"time": time}
    )
    dekad = winds.compound.aggregate("dekad")
    assert (dekad.uas.item(), dekad.sfcWind.item(), dekad.sfcWind.height) == (0, 5, "2 m")


def test_pet_from_mean_wind_components_warns(synthetic):
    wind = synthetic.sfcWind.drop_attrs(deep=False).assign_attrs(units="m s-1")
    components = synthetic.drop_vars("sfcWind").assign(uas=wind, vas=wind)
    with pytest.warns(xcompound.XCompoundWarning, match="each month's mean components"):
        components.compound.monthly().compound.pet()


def test_weeks_add_no_year_before_the_record(synthetic):
    assert synthetic.compound.aggregate("week").indexes["time"][0] == pd.Timestamp("1991-01-07")


def test_steps_that_do_not_nest_are_refused(synthetic):
    with pytest.raises(InputError, match="not made of whole weeks"):
        synthetic.compound.aggregate("week").compound.monthly()
    with pytest.raises(InputError, match="not made of whole months"):
        synthetic.compound.monthly().compound.aggregate("dekad")
    with pytest.raises(SettingError, match="calendar is 360_day"):
        xcompound.synthetic_weather((2001, 2001), calendar="360_day").compound.aggregate(
            "pentad-73"
        )


@pytest.mark.parametrize("step", STEPS)
def test_a_fit_applies_to_the_latest_steps(synthetic, step):
    steps = synthetic.compound.aggregate(step).isel(time=slice(1, -1)).drop_attrs(deep=False)
    fit = steps.compound.fit("sti", window=1)
    whole = steps.compound.sti(window=1)
    assert fit.attrs["xcompound_fit_format"] == 3
    new_month = np.flatnonzero(np.diff(steps.time.dt.month))[-1]
    for latest in ([-1], [new_month, new_month + 1]):
        scores = steps.isel(time=latest).compound.sti(fit=fit)
        xr.testing.assert_allclose(scores, whole.isel(time=latest))
    with pytest.raises(FitError, match="but these are monthly"):
        synthetic.compound.monthly().compound.sti(fit=fit)


@pytest.mark.parametrize(
    ("step", "date", "slot"),
    [
        ("dekad", "31 July", 721),
        ("pentad", "2004-02-29", 226),
        ("pentad-73", "1 March", 225),
        ("week", "2003-03-04", 226),  # the 63rd day, which ends the ninth week
        ("week", "2004-03-04", 305),
        ("week", "31 December", 1224),
    ],
)
def test_a_date_finds_its_slot(synthetic, step, date, slot):
    fit = synthetic.compound.aggregate(step).compound.fit("sti")
    assert fit.compound.at_date(date).slot == slot

"""Forecasts, hindcasts and observations that do not fit each other."""

import pandas as pd
import pytest
import xarray as xr

from xcompound import InputError, XCompoundWarning

JUNES = pd.date_range("1991-06", "2020-06", freq="12MS")


@pytest.fixture
def hindcast(months, perfect):
    return perfect(months[["pr", "tasmax"]], JUNES, 4)


@pytest.mark.parametrize("correction", ["mean", "regression"])
def test_leads_are_paired_by_their_number(months, hindcast, correction):
    ahead = months.compound.outlook(
        "sti",
        horizon=2,
        forecast=hindcast.sel(lead=[2, 3, 4]),
        hindcast=hindcast,
        correction=correction,
    )
    observed = months.compound.sti().sel(time=slice("2020-07", "2020-08"))
    xr.testing.assert_equal(ahead.time.variable, observed.time.variable)
    assert abs(ahead - observed).max(skipna=False) < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda past: past.sel(lead=[2, 3, 4]), "hindcast begins at lead 2"),
        (lambda past: past.assign_coords(lon=past.lon + 0.3), "different grids"),
        (lambda past: past.assign(pr=past.pr.copy(data=past.pr / 1000)), "factor of over 10"),
    ],
)
def test_a_hindcast_unlike_the_forecast_is_refused(months, hindcast, change, message):
    with pytest.raises(InputError, match=message):
        months.compound.outlook("spi", horizon=2, forecast=hindcast, hindcast=change(hindcast))


def test_cells_beyond_the_model_are_warned_of(months, hindcast):
    part = hindcast.isel(lon=slice(2))
    with pytest.warns(XCompoundWarning, match="does not cover"):
        ahead = months.compound.outlook("sti", horizon=1, forecast=part, correction=None)
    assert ahead.isel(lon=-1).isnull().all()


def test_days_that_make_no_whole_month_are_warned_of(weather):
    with pytest.warns(XCompoundWarning, match="only a part of 2020-05"):
        weather.sel(time=slice("2020-05-30")).compound.outlook("spei", horizon=1)

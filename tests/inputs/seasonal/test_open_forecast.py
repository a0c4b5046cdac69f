"""Forecasts as delivered, against the same files worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import xcompound
from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.cli import main

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")


@pytest.fixture
def layouts(shared):
    return shared / "data/forecasts/layouts"


@pytest.fixture
def save(tmp_path):
    def saved(*files):
        paths = [tmp_path / f"{len(list(tmp_path.iterdir())) + n}.nc" for n in range(len(files))]
        for file, path in zip(files, paths, strict=True):
            file.to_netcdf(path)
        return paths

    return saved


def raw(path):
    return xr.load_dataset(path, decode_times=False, decode_timedelta=False)


def cds(starts=("2001-03-01",), hours=(24, 48, 72), members=2, system=51, **variables):
    """Return a synthetic file as the CDS lays it out. Values are given along the leads."""
    units = {"tp": "m", "ssrd": "J m**-2", "u10": "m s**-1", "v10": "m s**-1"}
    coords = {
        "number": np.arange(members),
        "forecast_reference_time": pd.to_datetime(list(starts), format="ISO8601"),
        "forecast_period": ("forecast_period", np.array(hours, float), {"units": "hours"}),
    }
    shape = members, len(starts), len(hours)
    attrs = {"GRIB_stepType": "instant", "GRIB_dataType": "fc", "GRIB_system": system}
    data = {
        name: (list(coords), np.ones(shape) * values, attrs | {"units": units.get(name, "K")})
        for name, values in variables.items()
    }
    return xr.Dataset(data, coords | {"latitude": 50.0, "longitude": 8.0})


def test_daily_rain_is_the_difference_of_totals_and_temperature_a_mean(layouts, no_compute):
    paths = layouts / "cds_daily_tp_20240401.nc", layouts / "cds_6hourly_t2m_20240401.nc"
    with no_compute():
        forecast = xcompound.open_forecast(paths)
    assert forecast.pr.dims == ("issued", "member", "lead", "latitude", "longitude")
    assert forecast.lead.attrs["step"] == "day"
    assert_array_equal(forecast.lead, np.arange(1, 216))
    assert_array_equal(forecast.issued, [np.datetime64("2024-04-01")])
    totals = 1000 * raw(paths[0]).tp.values[:, 0]
    assert_allclose(forecast.pr[0].cumsum("lead"), np.maximum.accumulate(totals, 1), atol=1e-3)
    assert_allclose(forecast.pr[0, :, 0], totals[:, 0], atol=1e-4)
    assert forecast.pr.min() >= 0
    quarters = raw(paths[1]).t2m.values.reshape(51, 215, 4, 3, 3)
    assert_allclose(forecast.tas[0], quarters.mean(2), rtol=1e-6)
    assert "tasmax" not in forecast


def test_months_count_from_that_of_issue(shared):
    path = shared / "data/forecasts/colombia_seas5_t2m.nc"
    forecast = xcompound.open_forecast(path)
    assert forecast.lead.attrs["step"] == "month"
    expected = xr.load_dataset(path).t2m.sel(forecast_reference_time="1997-06-01", forecastMonth=2)
    assert_array_equal(forecast.tas.sel(issued="1997-06-01", lead=2), expected)


def test_a_file_without_its_start_asks_for_it(layouts):
    path = layouts / "cds_legacy_daily_19950601.nc"
    with pytest.raises(InputError, match=r"issued= .*'1995-06-01'"):
        xcompound.open_forecast(path)
    with pytest.warns(XCompoundWarning, match="'t2m' has 1 of each day's instants"):
        forecast = xcompound.open_forecast(path, issued="1995-06-01")
    totals = 1000 * raw(path).tp.transpose("number", ...).values
    assert_allclose(forecast.pr[0].cumsum("lead"), np.maximum.accumulate(totals, 1), atol=1e-3)
    assert forecast.pr.min() >= 0
    with pytest.raises(InputError, match="not one forecast from 1995-07-01"):
        xcompound.open_forecast(path, issued="1995-07-01")


@pytest.mark.parametrize(("issued", "leads"), [("first", [1, 2]), ("1992-11", [3, 4])])
def test_monthly_rates_become_the_totals_of_their_own_months(layouts, issued, leads):
    path = layouts / "cds_legacy_monthly_tprate.nc"
    forecast = xcompound.open_forecast(path, issued=issued)
    assert_array_equal(forecast.lead, leads)
    totals = raw(path).tprate * 1000 * 86400 * xr.DataArray([31, 28], dims="time")
    assert_allclose(forecast.pr[0], totals.transpose("number", ...), rtol=1e-6)
    assert forecast.pr.units == "mm"


def test_each_run_of_dates_may_be_an_issue(layouts, save):
    january = xr.load_dataset(layouts / "cds_legacy_monthly_tprate.nc").drop_encoding()
    later = january.assign_coords(time=pd.to_datetime(["1996-01", "1996-02"]))
    forecast = xcompound.open_forecast(save(xr.concat([january, later], "time")), issued="first")
    assert_array_equal(forecast.issued.dt.year, [1993, 1996])
    assert_allclose(forecast.pr[1, :, 1], forecast.pr[0, :, 1] * 29 / 28, rtol=1e-6)


def test_lagged_members_share_their_nominal_start(layouts):
    eccodes = pytest.importorskip("eccodes")
    path = layouts / "cds_monthly_lagged_ukmo.grib"
    forecast = xcompound.open_forecast(path).load()
    assert forecast.tas.notnull().all()
    assert forecast.system == "egrr 14"
    with path.open("rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            issue, member, month = (
                eccodes.codes_get(message, key)
                for key in ("indexingDate", "number", "verifyingMonth")
            )
            field = forecast.tas.sel(
                issued=str(issue), member=member, lead=month - issue // 100 + 1
            )
            assert_allclose(field.values.ravel(), eccodes.codes_get_values(message), rtol=1e-6)
            eccodes.codes_release(message)


@pytest.mark.parametrize(
    ("name", "variable", "issued", "mm_a_day"),
    [
        ("cpc_nmme_CFSv2.prate.202407.ENSMEAN.fcst.nc", "fcst", "2024-07-01", 86400),
        ("iridl_nmme_climatology_cut.nc", "prec", "1960-01-01", 1),
    ],
)
def test_the_nmme_starts_in_its_month_of_issue(layouts, name, variable, issued, mm_a_day):
    with pytest.warns(XCompoundWarning, match="has no members"):
        forecast = xcompound.open_forecast(layouts / name)
    assert forecast.issued[0] == np.datetime64(issued)
    assert_array_equal(forecast.lead, np.arange(1, 10))
    rates = raw(layouts / name)[variable].isel(S=0, missing_dims="ignore")
    assert_allclose(forecast.pr[0, 0, 0], 31 * mm_a_day * rates[0], rtol=1e-6)


def test_half_days_are_the_middles_of_leads(layouts):
    forecast = xcompound.open_forecast(layouts / "iridl_subx_rmm1.nc")
    assert_array_equal(forecast.RMM1, raw(layouts / "iridl_subx_rmm1.nc").RMM1)
    assert_array_equal(forecast.lead, np.arange(1, 46))


def test_a_saved_forecast_opens_as_it_was(save):
    forecast = xcompound.open_forecast(save(cds(tp=[0.001, 0.003, 0.003], mx2t24=290)))
    assert_allclose(forecast.pr[0, 0], [1, 2, 0])
    again = xcompound.open_forecast(save(forecast))
    xr.testing.assert_equal(again, forecast)
    assert list(again) == ["pr", "tasmax"]
    assert again.system == forecast.system


def test_a_day_whose_start_is_unknown_is_left_out(save):
    file = cds(hours=[48, 72, 120, 144], tp=[0.002, 0.003, 0.01, 0.014])
    assert xcompound.open_forecast(save(file)).pr[0, 0].to_series().round(6).to_dict() == {
        3: 1,
        6: 4,
    }


def test_packing_noise_adds_no_rain(save):
    forecast = xcompound.open_forecast(save(cds(tp=[0.0101, 0.0100, 0.0101])))
    assert_allclose(forecast.pr[0, 0], [10.1, 0, 0])


def test_amounts_that_are_no_running_totals_are_asked_about(save):
    paths = save(cds(tp=[0.004, 0.001, 0.002]))
    with pytest.raises(InputError, match="accumulation='daily'"):
        xcompound.open_forecast(paths).load()
    assert_allclose(xcompound.open_forecast(paths, accumulation="daily").pr[0, 0], [4, 1, 2])
    unknown = cds(rr=[1, 3, 4])
    unknown.rr.attrs = {"units": "mm"}
    with pytest.raises(InputError, match="accumulation='running' or 'daily'"):
        xcompound.open_forecast(save(unknown))
    assert_allclose(
        xcompound.open_forecast(save(unknown), accumulation="running").pr[0, 0], [1, 2, 1]
    )


def test_wind_is_a_mean_of_speeds_and_radiation_a_flux(save):
    wind = cds(hours=[6, 12, 18, 24, 30], u10=[3, -3, 3, -3, 0], v10=[4, -4, 4, -4, 0])
    forecast = xcompound.open_forecast(save(wind, cds(hours=[24], ssrd=8.64e6)))
    assert_allclose(forecast.sfcWind, np.full((1, 2, 1), 5))
    assert_allclose(forecast.rsds, np.full((1, 2, 1), 100))


def test_files_join_by_issue_member_and_lead(save):
    starts = ["2001-03-01", "2001-04-01", "2002-03-01", "2002-04-01"]
    whole = cds(starts, mx2t24=280 + np.arange(24.0).reshape(2, 4, 3))
    march, april = (whole.isel(forecast_reference_time=slice(n, None, 2)) for n in (0, 1))
    parts = [april.isel(number=[1]), april.isel(number=[0]), march.isel(forecast_period=[2])]
    paths = save(*parts, march.isel(forecast_period=[0, 1]))
    assert_array_equal(xcompound.open_forecast(paths).tasmax, whole.mx2t24.values.swapaxes(0, 1))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (cds(["2002-03-01"], system=5, mx2t24=280), "one forecasting system"),
        (cds(["2001-03-01", "2002-03-01"], mx2t24=280), "twice for the same issue"),
        (cds(["2002-03-01"], mx2t24=280).assign_coords(latitude=51.0), "another latitude"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(save, other, message):
    with pytest.raises(InputError, match=message):
        xcompound.open_forecast(save(cds(mx2t24=280), other))


def test_fewer_members_are_missing_with_a_warning(save):
    paths = save(cds(mx2t24=280), cds(["2002-03-01"], members=3, mx2t24=280))
    with pytest.warns(XCompoundWarning, match="2, 3 members"):
        forecast = xcompound.open_forecast(paths)
    assert_array_equal(forecast.tasmax[:, :, 0].count("member"), [2, 3])


def test_earlier_starts_join_the_issue_of_the_first_on_the_same_dates(save):
    days = np.arange(1, 6)
    early = cds(["2001-02-26T06"], 24 * days - 6, 1, tp=np.cumsum(days) / 1000)
    paths = save(early, cds(hours=24 * days, members=1, tp=np.cumsum(10 * days) / 1000))
    with pytest.raises(SettingError, match="lagged=True"):
        xcompound.open_forecast(paths)
    forecast = xcompound.open_forecast(paths, lagged=True)
    assert_array_equal(forecast.issued, [np.datetime64("2001-03-01")])
    assert_allclose(forecast.pr[0], [[10, 20], [4, 5]])


def test_dates_of_days_are_those_days(save):
    coords = {"member": [1, 2], "time": pd.date_range("2001-03-01", periods=3)}
    file = xr.DataArray([[1.0, 2, 3]] * 2, coords, name="pr", attrs={"units": "mm"})
    for issued in ("first", "2001-03-01"):
        forecast = xcompound.open_forecast(save(file), issued=issued)
        assert_array_equal(forecast.pr.sel(issued="2001-03-01", member=1, lead=[1, 3]), [1, 3])


@pytest.mark.parametrize(("units", "leads"), [("months", [1, 2, 3]), ("days", [0, 1, 2])])
def test_leads_whose_counting_is_unclear_are_refused(save, units, leads):
    file = cds(rain=1.0).assign_coords(forecast_period=("forecast_period", leads, {"units": units}))
    file.rain.attrs = {"units": "mm/day"}
    with pytest.raises(InputError, match="Cannot tell which day or month the first lead"):
        xcompound.open_forecast(save(file))


def test_an_anomaly_is_no_weather(save):
    file = cds(tmax=1.0)
    file.tmax.attrs = {"units": "K", "long_name": "Anomaly of the maximum temperature"}
    assert "anomaly" in xcompound.open_forecast(save(file)).tmax.no_role


def test_a_record_is_sent_to_open(shared):
    with pytest.raises(InputError, match=r"taken for a record: use xcompound.open\(\)"):
        xcompound.open_forecast(shared / "data/forecasts/colombia_era5_t2m.nc")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["cds_daily_tp_20240401.nc"], ["2024-04-01", "1 to 215 days", "ecmf 51", "differences"]),
        (["cds_legacy_monthly_tprate.nc", "--issued", "first"], ["1993-01-01", "1 to 2 months"]),
    ],
)
def test_inspect_takes_forecasts(layouts, arguments, expected):
    result = CliRunner().invoke(main, ["inspect", str(layouts / arguments[0]), *arguments[1:]])
    assert [text for text in expected if text not in result.output] == []


def test_a_seasons_mean_is_not_taken_for_its_middle_month(save):
    coords = {
        "S": ("S", [376.0], {"units": "months since 1960-01-01", "calendar": "360"}),
        "L": ("L", [2.5], {"units": "months", "pointwidth": 3.0}),
    }
    file = xr.Dataset({"prec": (("S", "L"), [[4.0]], {"units": "mm/day"})}, coords)
    with pytest.raises(InputError, match="covers 3 months"):
        xcompound.open_forecast(save(file))

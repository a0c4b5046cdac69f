"""Forecasts are refused by name, and records that resemble them are not."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound.errors import InputError

FORECASTS = [
    "colombia_seas5_t2m.nc",
    "somerset_seas5_hindcast.nc",
    "layouts/cds_6hourly_t2m_20240401.nc",
    "layouts/cds_daily_tp_20240401.nc",
    "layouts/cds_legacy_daily_19950601.nc",
    "layouts/cds_legacy_monthly_tprate.nc",
    "layouts/cds_monthly_lagged_ukmo.grib",
    "layouts/cpc_nmme_CFSv2.prate.202407.ENSMEAN.fcst.nc",
    "layouts/iridl_nmme_climatology_cut.nc",
    "layouts/iridl_subx_rmm1.nc",
]


@pytest.fixture
def rain():
    months = pd.date_range("1981", periods=360, freq="MS")
    totals = np.random.default_rng(0).gamma(4, 20, months.size)
    return xr.DataArray(totals, {"time": months}, name="pr", attrs={"units": "mm"})


@pytest.mark.parametrize("name", FORECASTS)
def test_open_refuses_real_forecasts(shared, name):
    if name.endswith(".grib"):
        pytest.importorskip("cfgrib")
    with pytest.raises(InputError, match=f"{name} is a forecast"):
        xcompound.open(shared / "data/forecasts" / name)


@pytest.mark.parametrize("name", FORECASTS[:6])
def test_an_index_refuses_real_forecasts(shared, name):
    with xr.open_dataset(shared / "data/forecasts" / name, decode_timedelta=True) as forecast:
        for data in forecast, forecast[next(iter(forecast))]:
            with pytest.raises(InputError, match="is a forecast"):
                data.compound.sti()


def test_one_lead_of_many_issues_is_refused(rain):
    rain.time.attrs["standard_name"] = "forecast_reference_time"
    with pytest.raises(InputError, match="forecast: it has lead times, 'step'"):
        rain.assign_coords(step=pd.Timedelta(days=31)).compound.spi()
    analysis = rain.assign_coords(step=pd.Timedelta(hours=24))
    np.testing.assert_array_equal(analysis.compound.spi(), rain.compound.spi())


def test_a_climate_run_may_count_the_hours_since_its_start(rain, tmp_path):
    period = "time", 730.0 * np.arange(360), {"standard_name": "forecast_period", "units": "hours"}
    run = rain.assign_coords(forecast_period=period, forecast_reference_time=rain.time.values[0])
    run.to_netcdf(tmp_path / "run.nc")
    np.testing.assert_array_equal(xcompound.open(tmp_path / "run.nc").pr, rain)
    np.testing.assert_array_equal(run.compound.spi(), rain.compound.spi())


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_is_a_forecast_by_its_longest_step(tmp_path, edition):
    eccodes = pytest.importorskip("eccodes")

    def write(steps):
        path = tmp_path / f"{len(steps)}.grib"
        with path.open("wb") as file:
            for step in steps:
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
                keys = {"dataType": "fc", "paramId": 167, "dataTime": 0, "step": step}
                eccodes.codes_set_key_vals(message, keys)
                size = eccodes.codes_get_size(message, "values")
                eccodes.codes_set_values(message, np.full(size, 280.0 + step))
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
        return path

    np.testing.assert_allclose(xcompound.open(write([0, 6, 12, 18])).tas, 289)
    with pytest.raises(InputError, match="is a forecast: it has a lead of 42 hours"):
        xcompound.open(write(range(0, 72, 6)))

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcompound
from xcompound import InputError, SettingError
from xcompound.inputs.weather import Weather


def day_totals(hourly, times, offset=0):
    """Sum hours, stamped at their end, over local days, in mm."""
    starts = times + pd.Timedelta(hours=offset - 1)
    array = xr.DataArray(1000 * hourly, {"time": starts}, ("time", "y", "x"))
    return array.resample(time="D").sum(min_count=24).dropna("time", how="all")


def statistic(dataset, how, hours=0):
    shift = {"time_shift": {"hours": hours}}
    history = f"earthkit.transforms.aggregate.temporal.daily_reduce(x_0, how={how}, **{shift})"
    return dataset.assign_attrs(history=history)


@pytest.mark.parametrize("offset", [0, -7, 1, 12])
@pytest.mark.parametrize("kind", ["running", "hourly"])
def test_hours_become_local_days_whatever_the_grid_suggests(make, kind, offset):
    times = make.hours()
    hourly = make.showers(times)
    tp = make.running(hourly, times) if kind == "running" else hourly
    whole = make.era5(times, spacing=0.25 if kind == "running" else 0.1, tp=tp)
    paths = make.save(whole.isel(valid_time=slice(48)), whole.isel(valid_time=slice(48, None)))
    pr = xcompound.open(paths, utc_offset=offset).pr.compute()
    expected = day_totals(hourly, times, offset)
    if (kind, offset) == ("running", 1):  # the first day starts at 23 UTC, before the files do
        expected[0] = np.nan
    assert_allclose(pr.sel(time=expected.time), expected, atol=2e-4)
    assert pr.sel(time=pr.time > expected.time[-1]).isnull().all()
    assert ("ERA5-Land" in pr.attrs["inferred"]) == (kind == "running")
    assert "from the data" in pr.attrs["inferred"]


def test_steps_at_midnight_are_enough_for_era5_land(make):
    times = pd.date_range("2020-01-01", periods=3)
    with pytest.warns(xcompound.XCompoundWarning, match=r"guessed from .* accumulation='running'"):
        ds = xcompound.open(make.save(make.era5(times, tp=np.c_[[1e-3, 2e-3, 3e-3]][..., None])))
    assert_array_equal(ds.time, pd.date_range("2019-12-31", periods=4))
    assert_allclose(ds.pr[:, 0, 0], [1, 2, 3, np.nan], rtol=1e-6)
    assert ds.pr.attrs["gaps"] == "1 day (2020-01-03)"


@pytest.mark.parametrize(
    ("start", "every", "spacing", "cause"),
    [
        ("00:00", "D", 0.25, "needs all 24 hours, but it has only 00:00 UTC"),
        ("00:00", "6h", 0.25, "needs all 24 hours"),
        ("23:00", "D", 0.1, "needs 00:00 UTC, but it has only 23:00 UTC"),
        ("00:00", "D", 1.0, "the data do not tell"),
    ],
)
def test_some_hours_are_not_a_total(make, start, every, spacing, cause):
    times = pd.date_range(f"2020-01-01 {start}", periods=12, freq=every)
    with pytest.raises(InputError, match=f"file000.nc.*{cause}"):
        xcompound.open(make.save(make.era5(times, spacing, tp=1e-3)))
    with pytest.warns(UserWarning, match=cause):
        ds = xcompound.open(make.save(make.era5(times, spacing, tp=1e-3, swvl1=0.2)))
    with pytest.raises(InputError, match=cause):
        ds.compound.spi()


@pytest.mark.parametrize(("accumulation", "total"), [(None, 24), ("hourly", 24), ("running", 1)])
def test_the_user_overrides_the_kind(make, accumulation, total):
    ds = xcompound.open(make.save(make.era5(make.hours(), tp=1e-3)), accumulation=accumulation)
    assert_allclose(ds.pr.sel(time="2020-02-29"), total, rtol=1e-6)


def test_both_kinds_at_once_are_refused(make):
    early, late = make.hours(3)[:-1], make.hours(3, "2020-03-01")
    land = make.era5(early, tp=make.running(make.showers(early), early))
    with pytest.raises(InputError, match=r"file000.nc holds running.*file001.nc holds each hour"):
        xcompound.open(make.save(land, make.era5(late, tp=make.showers(late))))


def test_a_day_that_lacks_an_hour_is_missing(make):
    times = make.hours()
    whole = make.era5(times, 0.25, tp=make.showers(times), t2m=280.0)
    whole.tp[60, 0, 0] = np.nan
    ds = xcompound.open(make.save(whole.drop_isel(valid_time=30))).compute()
    assert ds.pr.count(["latitude", "longitude"]).values.tolist() == [6, 0, 5, 6, 0]
    assert ds.tasmax.count(["latitude", "longitude"]).values.tolist() == [6, 0, 6, 6, 0]


def test_radiation_is_found_by_short_name_and_keeps_its_sign(make):
    times = make.hours()
    joules = make.running(np.full((times.size, 2, 3), 3600.0), times)
    file = make.era5(times, ssr=150 * joules, str=-60 * joules)
    file["str"].attrs["standard_name"] = "surface_net_upward_longwave_flux"  # as in real files
    ds = xcompound.open(make.save(file)).sel(time="2020-02-28")
    assert_allclose(ds.rss, 150, rtol=1e-6)
    assert_allclose(ds.rls, -60, rtol=1e-6)
    assert ds.rls.attrs["units"] == "W m-2"
    assert ds.rls.attrs["standard_name"] == "surface_net_downward_longwave_flux"


def test_pev_is_pet_only_when_named(make):
    paths = make.save(make.era5(pd.date_range("2020-01-01", periods=3), pev=-8e-3))
    with pytest.raises(InputError, match="lacks"):
        xcompound.open(paths).compound.pet()
    late = xcompound.open(paths).compound.pet(variables={"pet": "pev"})
    early = xcompound.open(paths, variables={"pet": "pev"})
    for pet in (late, early.compound.pet(), early.compound.pet(variables={"pet": "pev"})):
        assert_allclose(pet[:3], 8, rtol=1e-6)


@pytest.mark.parametrize("offset", [0, -6, 3])
def test_dry_days_stay_exactly_dry_across_packed_files(make, tmp_path, offset):
    times = make.hours(6)
    hourly = make.showers(times)
    hourly[49 - offset : 97 - offset] = 0  # the third and fourth local day
    hourly[-5] *= 30
    whole = make.era5(times, tp=make.running(hourly, times))
    for number, part in enumerate([slice(48), slice(48, 72), slice(72, None)]):
        make.legacy(whole.isel(valid_time=part), tmp_path / f"{number}.nc")
    ds = xcompound.open(tmp_path, utc_offset=offset)
    assert_array_equal(ds.pr.sel(time=slice("2020-02-29", "2020-03-01")), 0)
    expected = day_totals(hourly, times, offset)
    assert_allclose(ds.pr.sel(time=expected.time), expected, atol=0.01)
    assert ds.pr.encoding == {}


def test_wavering_of_a_running_total_is_no_rain(make):
    times = make.hours()
    hourly = np.zeros((times.size, 2, 3))
    hourly[2] = 1e-3
    tp = make.running(hourly, times)
    tp[24] += 4e-8
    ds = xcompound.open(make.save(make.era5(times, tp=tp)), utc_offset=-6)
    assert_array_equal(ds.pr.sel(time="2020-02-27"), 0)


def test_packing_residue_is_cleared_without_open_too(make, tmp_path):
    rain = make.era5(pd.date_range("2020-01-01", periods=2), tp=np.c_[[0, 50.0]][..., None])
    rain.tp.attrs["units"] = "mm d-1"
    ds = xr.load_dataset(make.legacy(rain, tmp_path / "rain.nc"))
    assert (ds.tp[0] > 0).all()
    assert_array_equal(Weather(ds)["pr"][0], 0)


@pytest.mark.parametrize(("how", "total"), [("mean", 24), ("sum", 1)])
def test_daily_statistics(make, how, total):
    days = make.era5(pd.date_range("2020-01-01", periods=3), 0.25, tp=1e-3)
    paths = make.save(statistic(days, how, hours=2))
    for offset in (0, 3):
        ds = xcompound.open(paths, utc_offset=offset)
        assert_array_equal(ds.time, days.valid_time)
        assert_allclose(ds.pr, total, rtol=1e-6)
    with pytest.raises(SettingError, match="utc_offset=5 needs steps within the day"):
        xcompound.open(paths, utc_offset=5)


@pytest.mark.parametrize(("how", "spacing"), [("max", 0.25), ("mean", 0.1)])
def test_daily_statistics_that_give_no_total(make, how, spacing):
    days = make.era5(pd.date_range("2020-01-01", periods=3), spacing, tp=1e-3)
    with pytest.raises(InputError, match="gives no total"):
        xcompound.open(make.save(statistic(days, how)))


def test_daily_statistics_of_temperature_share_a_name(make):
    days = pd.date_range("2020-01-01", periods=3)
    values = {"max": 290.0, "min": 270.0, "mean": 281.0}
    files = [statistic(make.era5(days, t2m=value), how) for how, value in values.items()]
    ds = xcompound.open(make.save(*files))
    assert {name: float(ds[name].mean()) for name in ds} == {
        "tasmax": 290, "tasmin": 270, "tas": 281
    }  # fmt: skip
    with pytest.raises(InputError, match="daily maximum, not the mean"):
        Weather(files[0])["tas"]


@pytest.mark.parametrize("old", [False, True])
def test_monthly_means_are_per_day(make, tmp_path, old):
    months = pd.date_range("2020-01-01", periods=4, freq="MS")
    kinds = {"tp": "avgad", "ssr": "avgad", "t2m": "avgua"}
    totals = make.era5(months + pd.Timedelta("6h"), 0.25, kinds, tp=2e-3, ssr=8.64e6)
    states = make.era5(months, 0.25, kinds, t2m=280.0)
    if old:
        make.legacy(states, tmp_path / "b.nc")
        totals.tp[0, 1, 1] = 0  # gives the packing a range
        make.legacy(totals, tmp_path / "a.nc")
    else:
        make.save(totals, states)
    ds = xcompound.open(tmp_path)
    assert_array_equal(ds.time, months)
    assert_allclose(Weather(ds)["pr"][:, 0, 0], [62, 58, 62, 60], rtol=1e-4)
    assert_allclose(ds.rss, 100, rtol=1e-6)
    assert set(ds) == {"pr", "rss", "tas"}


def test_one_step_a_month_must_say_what_it_is(make):
    paths = make.save(make.era5(pd.date_range("2020-01-01", periods=3, freq="MS"), tp=0.05))
    with pytest.raises(InputError, match="not marked as a monthly mean"):
        xcompound.open(paths)
    assert_allclose(xcompound.open(paths, accumulation="monthly").pr, 50, rtol=1e-6)


def test_daily_totals_of_the_users_own_making_are_not_moved(make):
    days = make.era5(pd.date_range("2020-01-01", periods=3), tp=2e-3)
    with pytest.raises(InputError, match="ECMWF's accumulation"):
        Weather(days)["pr"]
    summed = days.assign(tp=days.tp.assign_attrs(cell_methods="time: sum"))
    assert_allclose(Weather(summed)["pr"], 2, rtol=1e-6)
    for ds in (
        xcompound.open(make.save(summed)),
        xcompound.open(make.save(days), accumulation="daily"),
    ):
        assert_array_equal(ds.time, days.valid_time)
        assert_allclose(ds.pr, 2, rtol=1e-6)


def test_an_hour_is_not_split_between_days(make):
    with pytest.raises(SettingError, match="split a step"):
        xcompound.open(make.save(make.era5(make.hours(), tp=1e-3)), utc_offset=5.5)


def test_what_was_opened_opens_again_unchanged(make, tmp_path):
    times = make.hours()
    tp = make.running(make.showers(times), times)
    ds = xcompound.open(make.save(make.era5(times, tp=tp, pev=-tp, ssr=1e9 * tp, t2m=280 + tp)))
    ds.to_zarr(tmp_path / "daily.zarr", consolidated=False)
    xr.testing.assert_equal(xcompound.open(tmp_path / "daily.zarr"), ds)


@pytest.mark.parametrize("kind", ["running", "hourly"])
@pytest.mark.parametrize("seed", range(3))
def test_a_dry_site_is_judged_by_its_wet_days(make, kind, seed):
    times, rng = make.hours(700), np.random.default_rng(seed)
    wet = (rng.random(701) < 0.01).repeat(24)[: times.size, None, None]
    hourly = make.showers(times, seed) * wet
    tp = make.running(hourly, times) if kind == "running" else hourly
    pr = xcompound.open(make.save(make.era5(times, tp=tp))).pr
    assert_allclose(pr.sum("time"), 1000 * hourly[1:].sum(axis=0), rtol=1e-5)


def test_land_is_found_where_the_middle_is_sea(make):
    times = make.hours(2)
    tp = np.full((times.size, 2, 90), np.nan)
    tp[..., :3] = make.running(make.showers(times), times)
    attrs = {"units": "m", "GRIB_stepType": "accum"}
    file = xr.Dataset({"tp": (("time", "y", "x"), tp, attrs)}, {"time": times})
    assert "as in ERA5-Land (found from the data)" in xcompound.open(make.save(file)).pr.inferred


def test_hours_that_do_not_tell_are_asked_about_on_any_grid(make):
    times = make.hours(1)
    tp = np.where(times.hour == 23, 1e-3, 0) + np.where(np.arange(25) == 24, 2e-3, 0)
    with pytest.raises(InputError, match="the data do not tell; pass accumulation="):
        xcompound.open(make.save(make.era5(times, tp=tp[:, None, None])))


@pytest.mark.parametrize("name", ["precip", "rain"])
@pytest.mark.parametrize("kind", ["running", "hourly"])
def test_the_users_word_holds_under_any_name(make, name, kind):
    times = make.hours()
    hourly = make.showers(times)
    tp = make.running(hourly, times) if kind == "running" else hourly
    file = xr.Dataset({name: (("time", "y", "x"), 1000 * tp, {"units": "mm"})}, {"time": times})
    paths, expected = make.save(file), day_totals(hourly, times)
    for variables in (None, {"pr": name}):
        ds = xcompound.open(paths, accumulation=kind, variables=variables)
        found = Weather(ds, {"pr": name} if name == "rain" else None)["pr"]
        assert_allclose(found.sel(time=expected.time), expected)
    if kind == "running":
        with pytest.raises(InputError, match="never falls within a day"):
            xcompound.open(paths, variables={"pr": name})
    elif name == "rain":
        with pytest.raises(InputError, match="daily mean of totals"):
            Weather(xcompound.open(paths), {"pr": name})["pr"]

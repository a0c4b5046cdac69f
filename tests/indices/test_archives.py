"""What users of other drought tools trip over."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xcompound
from xcompound import InputError, SettingError

ALL = ["spi", "sti", "ssmi", "sapei", "scdhi", "smi"]
BASELINE = (1991, 2010)


def statuses(fit):
    names = np.array(fit.status.flag_meanings.split())
    return set(names[np.unique(fit.status)].tolist())


def assert_same(found, expected, tolerance=0):
    xr.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("limit", [3, 4.5, 12])
@pytest.mark.parametrize(
    ("name", "variable"), [("spi", "pr"), ("sti", "tasmax"), ("ssmi", "soil_moisture")]
)
def test_values_far_beyond_the_baseline_are_at_the_limit(weather, name, variable, limit):
    ends = {"pr": (0, 2000), "tasmax": (-90, 95), "soil_moisture": (0, 1)}[variable]
    data = weather[variable].copy()
    data.loc["2015"], data.loc["2017"] = ends
    index = getattr(data.compound, name)(window=90, baseline=BASELINE, limit=limit)
    assert (index.sel(time="2015-07") == -limit).all()
    assert (index.sel(time="2017-07") == limit).all()


def test_compound_indices_stay_finite_outside_every_support(weather):
    wild = weather.copy(deep=True)
    wild.pr.loc["2015"], wild.tasmax.loc["2015"], wild.soil_moisture.loc["2015"] = 0, 70, 0
    wild.pr.loc["2017"], wild.soil_moisture.loc["2017"] = 900, 1
    for limit in (3, 40):
        found = wild.compound.indices(ALL, baseline=BASELINE, limit=limit).to_dataarray()
        assert (abs(found.sel(time=slice("2011", None))) <= limit).all()
    assert (wild.compound.scdhi(baseline=BASELINE).sel(time="2015-08") == -3).all()


@pytest.mark.parametrize(("fill", "status"), [(np.nan, "no_data"), (0.25, "constant")])
def test_one_bad_cell_gets_nan_and_a_status(weather, fill, status):
    weather = weather.assign(pet=weather.compound.pet())
    bad = (weather.lat == weather.lat[0]) & (weather.lon == weather.lon[1])
    broken = weather.where(~bad, fill)
    assert_same(broken.compound.indices(ALL), weather.compound.indices(ALL).where(~bad))
    for name in ALL:
        fit = broken.compound.fit(name)
        assert statuses(fit.isel(lat=0, lon=1)) == {status}
        assert statuses(fit.isel(lat=1)) == {"ok"}


def test_soil_that_is_always_dry_is_constant_and_a_short_sample_too_few(weather):
    assert statuses((weather.soil_moisture * 0).assign_attrs(units="1").compound.fit("ssmi")) == {
        "constant"
    }
    short = weather.where(weather.time.dt.year < 2000)
    assert statuses(short.compound.fit("smi")) == {"too_few_values"}
    assert short.compound.smi().isnull().all()


def test_a_season_that_is_always_dry_has_an_spi_of_zero(weather):
    dry = weather.assign(pr=weather.pr.where(~weather.time.dt.month.isin([6, 7, 8]), 0))
    summer = dry.time.dt.month.isin([7, 8])
    assert (dry.compound.spi().sel(time=summer) == 0).all()
    assert statuses(dry.compound.fit("spi").sel(slot=801)) == {"few_positive_values"}
    assert dry.compound.smi().sel(time=summer).notnull().all()


def test_dry_days_after_heavy_rain_sum_to_exactly_zero(weather):
    pr = weather.pr.isel(lat=0, lon=0).astype(float) * np.pi + 0.1
    pr.loc["2000-03-01"] = 1e7 / 3
    pr.loc["2000-03-02":"2000-04-30"] = 0
    pr.loc["2000-04-10"] = -1e-5  # packing noise
    found = pr.compound.spi().sel(time=slice("2000-03-31", "2000-04-30"))
    np.testing.assert_allclose(found, stats.norm.ppf(2 / 62), atol=1e-6)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap", "julian"])
def test_a_date_keeps_its_value_wherever_the_record_starts_and_ends(calendar):
    weather = xcompound.synthetic_weather((1995, 2012), (1, 1), calendar=calendar)
    cut = weather.sel(time=slice("1995-12-07", "2012-06-20"))
    whole, part = (ds.compound.indices(ALL, baseline=(1997, 2011)) for ds in (weather, cut))
    dates = {"time": slice("1996-04-01", "2012-06-20")}
    assert_same(part.sel(dates), whole.sel(dates))
    march = weather.tasmax.sel(time=weather.time.dt.strftime("%m-%d") == "03-01")
    found = weather.compound.sti(window=1).sel(time=march.time)
    np.testing.assert_allclose(found, stats.zscore(march.values.astype(float)), atol=1e-6)


def test_a_leap_day_takes_the_fit_of_28_february_and_joins_no_sample(weather):
    day = weather.time.dt.strftime("%m-%d")
    sample, leap = (weather.tasmax.sel(time=day == d).astype(float) for d in ("02-28", "02-29"))
    expected = ((leap - sample.mean("time")) / sample.std("time")).clip(-3, 3)
    np.testing.assert_allclose(
        weather.compound.sti(window=1).sel(time=leap.time), expected, atol=1e-6
    )


@pytest.mark.parametrize("order", [("lat", "lon", "time"), ("lon", "time", "lat")])
def test_the_order_of_dimensions_and_of_time_does_not_matter(weather, order):
    shuffle = np.random.default_rng(0).permutation(weather.time.size)
    mixed = weather.isel(time=shuffle).transpose(*order).map(lambda v: v.copy(data=v.values.copy()))
    names = [*ALL, "spei"]
    found, expected = mixed.compound.indices(names), weather.compound.indices(names)
    assert found.smi.dims == found.scdhi.dims == order
    assert_same(
        found,
        expected.isel(time=shuffle)
        .transpose(*(d for d in order), "month")
        .assign(spei=expected.spei.transpose(*found.spei.dims)),
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_repeated_stamp_is_dropped_or_named(weather, lazy, no_compute):
    twice = xr.concat([weather, weather.sel(time=slice("2003-05-01", "2003-05-03"))], "time")
    prepare = (lambda ds: ds.chunk(time=4000)) if lazy else (lambda ds: ds)
    with no_compute():
        found = prepare(twice).compound.indices([*ALL, "spei"])
    assert_same(found.compute(), weather.compound.indices([*ALL, "spei"]))
    twice.tasmax[-2, 1, 1] += 1
    with pytest.raises(InputError, match=r"2003-05-02.*twice in 'tasmax'"):
        prepare(twice).compound.sti().compute()


def test_absent_steps_count_as_missing(weather):
    gone = (weather.time >= np.datetime64("2003-05-01")) & (
        weather.time < np.datetime64("2003-05-04")
    )
    for coverage, missing in ((1, 29), (0.9, 0)):
        absent = weather.sel(time=~gone).compound.spi(min_coverage=coverage)
        assert_same(
            absent, weather.where(~gone).compound.spi(min_coverage=coverage).sel(time=~gone)
        )
        assert (absent.sel(time="2003").isnull().sum("time") == missing).all()


@pytest.mark.parametrize(
    ("variable", "units", "scale", "offset"),
    [
        ("pr", "kg m-2 s-1", 1 / 86400, 0),
        ("pr", "m", 1e-3, 0),
        ("pr", "mm/day", 1, 0),
        ("tasmax", "K", 1, 273.15),
        ("tasmax", "°C", 1, 0),
        ("ps", "hPa", 10, 0),
        ("rss", "J m**-2", 86400, 0),
    ],
)
def test_units_do_not_matter(weather, variable, units, scale, offset):
    other = (weather[variable].astype(float) * scale + offset).assign_attrs(units=units)
    found = weather.assign({variable: other}).compound.indices(ALL[:-1])
    assert_same(found, weather.compound.indices(ALL[:-1]), 1e-4)


@pytest.mark.parametrize(
    ("variable", "attrs", "message"),
    [
        ("pr", {}, r"'pr' has no units.*attrs\['units'\]"),
        ("pr", {"units": "m"}, r"'pr' is labelled 'm'"),
        ("pr", {"units": "kg m-2 s-1"}, r"'pr' is labelled 'kg m-2 s-1'"),
        ("pr", {"units": "K"}, r"'pr' has the units 'K', which are those of temperature"),
        ("tasmin", {"units": "warm-ish"}, r"'tasmin' has the units 'warm-ish'.*degC"),
        ("tasmax", {"units": "K"}, r"'tasmax' is labelled 'K'.*attrs\['units'\]"),
        ("ps", {"units": "Pa"}, r"'ps' is labelled 'Pa'"),
    ],
)
def test_absent_or_wrong_units_are_refused(weather, variable, attrs, message):
    weather[variable].attrs = attrs
    with pytest.raises(InputError, match=message):
        weather.compound.scdhi()


def test_absent_units_pass_where_they_cannot_matter(weather):
    names = ["spi", "sti"]
    assert_same(weather.drop_attrs().compound.indices(names), weather.compound.indices(names))


def test_a_new_month_needs_only_its_window_and_the_fit(weather):
    full = weather.compound.indices(ALL, baseline=BASELINE).sel(time="2020-03")
    fits = {
        name: weather.sel(time=slice("2019")).compound.fit(name, baseline=BASELINE) for name in ALL
    }
    recent = weather.sel(time=slice("2019-12-03", "2020-03-31"))
    assert_same(recent.compound.indices(ALL, fit=fits).sel(time="2020-03"), full)


def test_read_only_input_works_and_nothing_is_changed(weather):
    assert not weather.pr.values.flags.writeable
    noisy = weather.astype(float)
    noisy.pr[5] = -1e-4
    before = noisy.copy(deep=True)
    for data in (weather, noisy):
        assert data.compound.indices([*ALL, "spei", "sbi"]).smi.notnull().mean() > 0.99
    xr.testing.assert_identical(noisy, before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"baseline": ("1961", "1990")}, "outside the record, 1991-2020"),
        ({"baseline": (1981, 2010)}, "outside the record"),
        ({"baseline": (1991, 1999)}, "at most 9 values"),
        ({"baseline": ("2010", "1991")}, "in order"),
        ({"baseline": ("1991-06-01", "2010")}, "whole year"),
        ({"window": 20_000}, "at most 0 values"),
        ({"window": 0}, "at least 1"),
        ({"window": 2.5}, "whole number"),
        ({"pool": 200}, "at most 182"),
        ({"min_coverage": 80}, "at most 1"),
        ({"limit": np.inf}, "finite"),
        ({"families": ["franck"]}, "Did you mean 'frank'"),
        ({"engine": "fast"}, "'pyvinecopulib'"),
        ({"sample_dims": ["member"]}, "'lat', 'lon'"),
    ],
)
def test_bad_settings_are_refused_before_computing(weather, no_compute, settings, message):
    with no_compute(), pytest.raises(SettingError, match=message):
        weather.chunk().compound.smi(**settings)


def test_an_empty_selection_is_refused(weather):
    with pytest.raises(InputError, match="empty along 'lat'"):
        weather.sel(lat=slice(50, 40)).compound.scdhi()


def test_a_wrong_scale_passes_where_it_cannot_matter(weather):
    scaled = (weather.pr * 1024).assign_attrs(units="mm d-1")
    assert_same(scaled.compound.spi(), weather.compound.spi(), 1e-6)

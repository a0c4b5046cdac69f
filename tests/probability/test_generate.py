"""What `generate` promises of any record, by either method."""

import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import xcompound
from xcompound import XCompoundError, XCompoundWarning
from xcompound.probability import event_return_period, generate
from xcompound.probability.generators import arma
from xcompound.probability.generators.arma import fractional_noise

either_method = pytest.mark.parametrize("method", ["arma", "bootstrap"])
pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")


@pytest.fixture
def site(weather):
    return weather[["pr", "tasmax", "tasmin"]].isel(lat=[0], lon=[0])


def dated(values, freq="D"):
    time = xr.date_range("1901", periods=len(values), freq=freq, calendar="noleap")
    return xr.DataArray(values, {"time": time}, ("time", "site")[: values.ndim])


def red_noise(shape, memory, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


@pytest.mark.parametrize(
    "options", [{}, {"hurst": 0.8}, {"method": "bootstrap", "bandwidth": 0.3}], ids=str
)
def test_chunks_and_slices_do_not_change_the_values(site, options):
    whole = generate(site, 210, **options).compute()
    lazy = generate(site.chunk(time=999), 210, **options)
    late = {"time": slice(-5000, None)}
    xr.testing.assert_identical(lazy.tasmin.isel(late).compute(), whole.tasmin.isel(late))
    assert not generate(site, 210, seed=1, **options).isel(late).equals(whole.isel(late))


@either_method
def test_variables_and_calls_can_be_computed_together(site, method):
    first, second = (generate(site.chunk(), 3, method=method, seed=seed) for seed in (0, 1))
    together = xr.Dataset({"first": first.pr, "second": second.pr}).compute()
    xr.testing.assert_equal(together["first"], first.pr.compute())
    xr.testing.assert_equal(together["second"], second.pr.compute())


@pytest.mark.parametrize("hurst", [None, 0.8])
def test_a_series_is_continuous_across_years_and_chunks(hurst):
    generated = generate(dated(red_noise(365 * 40, 0.99, seed=1)), 310, hurst=hurst)
    steps = np.diff(generated.values)
    new_years = steps[364::365]
    assert 1 - steps.var() / generated.values.var() / 2 == pytest.approx(0.99, abs=0.01)
    assert new_years.std() == pytest.approx(steps.std(), rel=0.2)
    assert np.abs(new_years[99::100]).max() < 3.5 * new_years.std()


def test_arma_has_the_known_correlations_of_mostly_dry_sites():
    shared, local = red_noise((365 * 60, 2), 0.6).T
    scores = np.stack([shared, 0.8 * shared + 0.6 * local], axis=1)
    rain = stats.expon.isf(np.minimum(stats.norm.sf(scores) / 0.2, 1))
    generated = generate(dated(rain), 200).values
    # The moments of such rain, by quadrature over the bivariate normal distribution.
    grid = np.linspace(-6, 6, 601)
    amount = stats.expon.isf(np.minimum(stats.norm.sf(grid) / 0.2, 1))

    def true_correlation(rho):
        normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
        density = normal.pdf(np.dstack(np.meshgrid(grid, grid)))
        return (amount @ density @ amount / density.sum() - 0.2**2) / (2 * 0.2 - 0.2**2)

    assert np.mean(generated > 0) == pytest.approx(0.2, rel=0.05)
    assert generated.mean() == pytest.approx(rain.mean(), rel=0.05)
    assert correlation(*generated.T) == pytest.approx(true_correlation(0.8), abs=0.02)
    assert correlation(generated[1:, 0], generated[:-1, 0]) == pytest.approx(
        true_correlation(0.6), abs=0.02
    )


@either_method
def test_one_series_still_leads_another_and_only_in_its_season(method):
    upstream, other = red_noise((365 * 30, 2), 0).T
    is_summer = np.arange(upstream.size) % 365 // 183 == 1
    downstream = np.where(is_summer, 0.8 * np.roll(upstream, 3) + 0.6 * other, other)
    generated = generate(dated(np.stack([upstream, downstream], 1)), 60, method=method)
    for month, expected in {3: 0, 9: 0.8}.items():
        days = np.flatnonzero(generated.time.dt.month == month)
        lagged = correlation(generated.values[days - 3, 0], generated.values[days, 1])
        assert lagged == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.85])
def test_means_of_fractional_noise_have_the_variance_of_their_length(hurst):
    noise = fractional_noise(np.random.default_rng(0), hurst, 100, 4000)
    for length in (1, 10, 100):
        variance = np.mean(noise[:length].mean(axis=0) ** 2)
        assert variance == pytest.approx(length ** (2 * hurst - 2), rel=0.07)


@pytest.mark.parametrize("hurst", [0.5, 0.8])
def test_annual_means_have_the_long_memory_that_is_asked_for(hurst):
    record = dated(red_noise((12 * 60, 4), 0.5, seed=2), "MS")
    generated = generate(record, 3000, hurst=hurst).values - record.values.mean(axis=0)
    annual = generated.reshape(-1, 12, 4).mean(axis=1)
    decadal = annual.reshape(-1, 10, 4).mean(axis=1)
    assert np.mean(decadal**2) / np.mean(annual**2) == pytest.approx(
        10 ** (2 * hurst - 2), rel=0.12
    )
    observed_annual = record.values.reshape(-1, 12, 4).mean(axis=1)
    np.testing.assert_allclose(annual.std(0), observed_annual.std(0), rtol=0.1)
    np.testing.assert_allclose(generated.std(0), record.std("time"), rtol=0.05)


def test_blocks_are_stretches_of_the_record_and_all_years_are_equally_common():
    values = np.exp(red_noise(12 * 30, 0.7)).astype(np.float32)
    generated = generate(dated(values, "MS"), 6000, method="bootstrap", block=1).values
    sources = values.argsort()[np.sort(values).searchsorted(generated)]
    np.testing.assert_array_equal(values[sources], generated)
    np.testing.assert_array_equal(sources % 12, np.arange(sources.size) % 12)
    np.testing.assert_allclose(np.bincount(sources // 12) / sources.size, 1 / 30, rtol=0.2)
    # Blocks of one step keep their memory only because neighbours are chosen.
    assert np.mean(np.diff(sources) != 1) > 0.3
    assert correlation(np.log(generated[1:]), np.log(generated[:-1])) > 0.6


@pytest.mark.parametrize(
    "options",
    [{"dist": {"pr": "gamma", "tasmax": "normal"}}, {"method": "bootstrap", "bandwidth": 0.3}],
    ids=str,
)
def test_only_a_parametric_margin_or_a_kernel_passes_the_record(site, options):
    plain = generate(site, 500, method=options.get("method", "arma")).compute()
    wider = generate(site, 500, **options).compute()
    for name in ("pr", "tasmax"):
        assert plain[name].max() <= site[name].max() < wider[name].max()
        assert float(wider[name].mean()) == pytest.approx(float(site[name].mean()), rel=0.03)
        assert float(wider[name].std()) == pytest.approx(float(site[name].std()), rel=0.06)
    assert float((wider.pr > 0).mean()) == pytest.approx(float((site.pr > 0).mean()), rel=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"dist": "normal"}, {"method": "bootstrap", "bandwidth": 0.5}], ids=str
)
def test_physical_order_and_bounds_hold_in_any_units(site, options):
    spread = np.random.default_rng(0).gamma(3, 1, (4, *site.pr.shape))
    record = xr.Dataset(
        {
            "pr": site.pr,
            "tn": (site.tasmax - spread[0]).drop_attrs().assign_attrs(units="degC"),
            "tg": site.tasmax.drop_attrs().assign_attrs(units="degC"),
            "tx": (site.tasmax + 273.15 + spread[1]).drop_attrs().assign_attrs(units="K"),
            "d2m": (site.tasmax - spread[2]).drop_attrs().assign_attrs(units="degC"),
            "hurs": site.pr.copy(data=1 / (1 + spread[3])).drop_attrs().assign_attrs(units="1"),
        }
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The margins change the climate")
        generated = generate(record, 30, **options).compute()
    assert generated.pr.min() == 0
    assert 0 <= generated.hurs.min() < generated.hurs.max() <= 1
    for lower, upper in ("tn", generated.tg), ("d2m", generated.tg), ("tg", generated.tx - 273.15):
        assert (generated[lower] <= upper + 1e-4).all()
    assert float(generated.tx.mean() - generated.tn.mean()) == pytest.approx(279.15, abs=0.2)


@either_method
@pytest.mark.parametrize(
    ("calendar", "days"), [("standard", 1461), ("360_day", 1440), ("all_leap", 1464)]
)
def test_the_years_follow_the_record_in_its_calendar(method, calendar, days):
    record = xcompound.synthetic_weather((1991, 2005), (1, 1), calendar=calendar).tasmax
    generated = generate(record, 40, method=method).compute()
    assert generated.time.size == 10 * days
    assert generated.time.dt.strftime("%Y-%m-%d")[0] == "2006-01-01"
    assert generated.notnull().all()
    seasons = [series.groupby("time.month").mean() for series in (generated, record)]
    np.testing.assert_allclose(*seasons, atol=1)


@either_method
def test_gaps_are_filled_and_the_sea_and_other_seasons_stay_missing(weather, method):
    is_summer = weather.time.dt.month.isin([6, 7, 8])
    is_land = weather.lon > weather.lon[0]
    heat = weather.tasmax.where(is_summer & is_land).drop_isel(time=range(880, 930))
    heat[200:210] = -9999
    record = heat.to_dataset().assign(orog=weather.lat * 10)
    with pytest.warns(XCompoundWarning, match="taken as missing"):
        generated = generate(record, 40, method=method).compute()
    expected = generated.time.dt.month.isin([6, 7, 8]) & is_land
    assert (generated.tasmax.notnull() == expected).all()
    assert generated.tasmax.min() >= weather.tasmax.where(is_summer).min()
    xr.testing.assert_identical(generated.orog, record.orog)


@either_method
def test_a_cell_that_never_varies_stays_as_it_is(weather, method):
    record = weather[["pr", "soil_moisture"]].isel(lat=0).where(weather.lon > weather.lon[0], 0)
    record["soil_moisture"] += 0.1
    generated = generate(record, 60, method=method).compute()
    assert (generated.isel(lon=0) == record.isel(lon=0, time=0, drop=True)).to_array().all()
    assert float(generated.pr.mean()) == pytest.approx(float(record.pr.mean()), rel=0.1)


def test_a_margin_that_changes_the_mean_warns():
    """A normal with a mean of 0.4 and a variance of 0.4, cut off at 0, has a mean of 0.5."""
    rain = np.random.default_rng(0).gamma([20, 0.4], size=(3650, 2))
    with pytest.warns(XCompoundWarning, match=r"'normal' for 'pr' at site=1, its mean .* \+2\d%"):
        generate(dated(rain).rename("pr"), 1, dist="normal")
    generate(dated(rain).rename("pr"), 1, dist="gamma")


def test_a_margin_that_loses_the_drizzle_warns_but_rounding_does_not():
    rng = np.random.default_rng(0)
    rain = rng.gamma(np.where(rng.random(3650) < 0.5, 0.2, 5)) + 0.01
    with pytest.warns(XCompoundWarning, match="of its values lie below"):
        generate(dated(rain), 1, dist="gamma")
    generate(dated(rng.normal(size=3650).round()), 1, dist="normal")


@pytest.mark.parametrize(("freq", "message"), [("YE", "annual data"), ("QS", "3 months apart")])
def test_steps_longer_than_months_are_refused(freq, message):
    with pytest.raises(XCompoundError, match=message):
        generate(dated(red_noise(80, 0), freq))


def test_the_warning_of_gaps_says_where_and_when():
    record = dated(red_noise((240, 4), 0), "MS").assign_coords(site=["Ayr", "Ely", "Rye", "Wye"])
    record[:, 0] = np.nan
    record[24:72, 2] = np.nan
    with pytest.warns(XCompoundWarning, match="site=Rye lacks 20%, mostly between 1903 and 1906"):
        generate(record, 1)


def test_many_gaps_warn(site):
    with pytest.warns(XCompoundWarning, match="Gaps take over 5% of 'pr'"):
        generate(site.assign(pr=site.pr.where(site.time.dt.year > 1995)), 1)


@either_method
def test_a_trend_warns_and_a_recent_baseline_mends_it(method):
    record = xcompound.synthetic_weather((1951, 2020), (1, 2), warming=2.5)[["pr", "tasmax"]]
    with pytest.warns(XCompoundWarning, match=r"trend in 'tasmax', but.*baseline="):
        generate(record, 1, method=method)
    lazy = generate(record.chunk(), 1, method=method)
    with pytest.warns(XCompoundWarning, match="trend"):
        lazy.compute()
    recent = generate(record, 100, method=method, baseline=(2006, 2020))
    expected = record.tasmax.sel(time=slice("2006", None)).mean()
    assert float(recent.tasmax.mean()) == pytest.approx(float(expected), abs=0.2)


def test_ten_thousand_years_go_into_an_index_events_and_return_periods(site):
    months = site.compound.monthly()
    fit = months.compound.fit("scdhi", pet="hargreaves")
    index = generate(months, 10_000).compound.scdhi(fit=fit).compute()
    events = index.compound.events(threshold=-1)
    period = event_return_period(events, above={"duration": 2}, years=(2021, 12020))
    assert events.start.dt.year.max() > 12000
    years_with_one = events.start[events.duration >= 2].dt.year.nunique()
    assert period.item() == pytest.approx(10_000 / years_with_one, rel=0.2)
    assert float(index.std()) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
@either_method
def test_memory_grows_by_little_more_than_the_time_axis(weather, method):
    def peak(years):
        tracemalloc.start()
        generate(weather.tasmax, years, method=method).max().compute(scheduler="synchronous")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    added_values = 1000 * 365 * weather.tasmax[0].size
    assert peak(1200) - peak(200) < 4 * added_values / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "years must be a whole number"),
        ({"method": "knn"}, "Choose from 'arma', 'bootstrap'"),
        ({"hurst": 1}, "hurst must be a number above 0"),
        ({"hurst": 0.7, "method": "bootstrap"}, "hurst= belongs to method='arma'"),
        ({"bandwidth": 0.3}, "bandwidth= belongs to method='bootstrap'"),
        ({"baseline": (2015, 2020)}, "needs 10 years of data, but found 6"),
        ({"dist": {"rain": "gamma"}}, "dist names 'rain'"),
        ({"dist": "gamma"}, "For 'tasmax', dist='gamma' cannot be fitted"),
    ],
)
def test_bad_settings_are_refused(site, options, message):
    with pytest.raises(XCompoundError, match=message):
        generate(site, **options)


def test_a_variable_without_data_and_too_many_series_are_refused(site, monkeypatch):
    with warnings.catch_warnings(action="error"), pytest.raises(XCompoundError, match="of 'pr'"):
        generate(site.assign(pr=site.pr * np.nan))
    monkeypatch.setattr(arma, "MOST_SERIES", 2)
    with pytest.raises(XCompoundError, match="use method='bootstrap'"):
        generate(site)


def test_a_record_too_large_for_memory_is_refused_before_it_is_read(site):
    with pytest.raises(XCompoundError, match="Select a region"):
        generate(site.chunk().expand_dims(member=10_000), method="bootstrap")

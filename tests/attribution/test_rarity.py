import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
import shapely
import xarray as xr
from scipy import optimize, stats

import xcompound
from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.fits.status import Status
from xcompound.projections import ensemble_summary

YEARS = np.arange(1961, 2021)
GMST = pd.Series(np.linspace(0, 1, YEARS.size) ** 1.5, YEARS)
OTHERS = YEARS != 2018
ASK = {"season": "JJA", "low": "pr", "high": "tasmax", "covariate": GMST, "then": -0.2}
ASK |= {"simulations": 0}


@pytest.fixture(scope="module")
def grid():
    return xcompound.synthetic_weather((1961, 2020), (2, 2), warming=2, drought=2018)[
        ["pr", "tasmax"]
    ].compound.monthly()


@pytest.fixture(scope="module")
def cell(grid):
    return grid.isel(lat=0, lon=0)


@pytest.fixture(scope="module")
def found(cell):
    return ask(cell)


def ask(data, year=2018, **options):
    return data.compound.rarity(year, **ASK | options)


def januaries(**series):
    time = xr.date_range("1961", periods=YEARS.size, freq="YS")
    return xr.Dataset({name: ("time", values) for name, values in series.items()}, {"time": time})


def heat_by_regression(values):
    """Return the normal distributions now and then."""
    fit = stats.linregress(GMST[OTHERS], values[OTHERS])
    residuals = values[OTHERS] - fit.intercept - fit.slope * GMST[OTHERS]
    means = fit.intercept + fit.slope * np.array([GMST[2018], -0.2])
    return stats.norm(means, residuals.std(ddof=2))


def test_heat_is_a_regression(found):
    heat = found.sel(of="tasmax")
    law = heat_by_regression(heat.yearly_value.values)
    now, then = law.sf(float(heat.value))
    np.testing.assert_allclose(heat.return_period, [1 / now, 1 / then], rtol=1e-4)
    assert heat.probability_ratio == pytest.approx(now / then, rel=1e-4)
    assert heat.intensity_change == pytest.approx(-np.diff(law.mean())[0], rel=1e-5)
    assert (heat.sample_size, heat.event_in_fit) == (59, False)


def test_rain_is_a_gamma_regression(found):
    rain = found.sel(of="pr")

    def law(parameters, g):
        level, rate, log_shape = parameters
        return stats.gamma(np.exp(log_shape), scale=np.exp(level + rate * g - log_shape))

    def deficit(parameters):
        """Cox and Reid take half the shape's logarithm for each of the mean's two parameters."""
        return parameters[2] - law(parameters, GMST).logpdf(rain.yearly_value)[OTHERS].sum()

    best = optimize.minimize(deficit, [np.log(float(rain.yearly_value.mean())), 0, 1]).x
    chances = law(best, np.array([GMST[2018], -0.2])).cdf(float(rain.value))
    np.testing.assert_allclose(rain.return_period, 1 / chances, rtol=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "frank"])
def test_the_joint_chance_is_that_of_pyvinecopulib(cell, family):
    found = ask(cell, families=family)
    now = found.parameters.sel(climate="now").values
    moved = found.yearly_value_now.values[:, OTHERS]
    chances = (
        stats.gamma.cdf(moved[0], now[0, 2], 0, now[0, 1]),
        stats.norm.sf(moved[1], *now[1, :2]),
    )
    copula = pv.Bicop(family=getattr(pv.BicopFamily, family))
    copula.fit(pv.to_pseudo_obs(np.transpose(chances)))
    expected = 1 / copula.cdf(1 / found.return_period.values[:2].T)
    np.testing.assert_allclose(found.return_period.sel(of="joint"), expected, rtol=2e-3)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_winter_has_the_year_of_its_last_month(calendar):
    days = xcompound.synthetic_weather((1991, 2020), (1, 1), calendar=calendar).squeeze()
    winter = days.sel(time=slice("2011-11", "2012-03"))
    whole, run = (ask(days, 2012, season=(11, 3), window=window) for window in (None, 10))
    assert whole.year.values.tolist() == list(range(1992, 2021))
    np.testing.assert_allclose(whole.value[:2], [winter.pr.sum(), winter.tasmax.mean()], rtol=1e-5)
    worst = winter.pr.rolling(time=10).sum().min(), winter.tasmax.rolling(time=10).mean().max()
    np.testing.assert_allclose(run.value[:2], worst, rtol=1e-5, atol=1e-4)
    months = ask(days.compound.monthly(), 2012, season=(11, 3))
    xr.testing.assert_allclose(months.yearly_value, whole.yearly_value, rtol=1e-5)
    with pytest.raises(InputError, match="whole ones from 1992 to 2020"):
        ask(days, 1991, season=(11, 3))


def test_units_and_the_covariates_origin_play_no_part(cell, found):
    kelvin = (cell.tasmax.astype(float) + 273.15).assign_attrs(units="K")
    other = ask(cell.assign(tasmax=kelvin), covariate=10 * GMST + 287, then=285)
    xr.testing.assert_allclose(other.return_period, found.return_period, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:By the other years alone")
def test_results_are_lazy_and_do_not_depend_on_chunks(grid, no_compute):
    data = grid.copy(deep=True)
    data.pr[:, 0, 1], data.tasmax[:, 1, 0] = np.nan, 20
    options = {"bootstrap": 30, "simulations": 19}
    with no_compute():
        lazy = ask(data.chunk(lon=1, time=100), **options)
    found = ask(data, **options)
    xr.testing.assert_identical(lazy.compute(), found)
    assert found.status.sel(of="joint").values.tolist() == [
        [0, Status.NO_DATA],
        [Status.CONSTANT, 0],
    ]
    periods = found.return_period.sel(of="joint")
    assert (periods.notnull() == (found.status.sel(of="joint") == 0)).all()
    assert (periods.isel(lat=0, lon=0).diff("interval") > 0).all()
    alone = ask(data.isel(lat=1, lon=1), **options)
    xr.testing.assert_identical(alone, found.isel(lat=1, lon=1))


def test_the_events_own_year_makes_it_seem_commoner(cell, found):
    within = ask(cell, include_event=True)
    assert within.event_in_fit.all()
    assert (within.sample_size == 60).all()
    assert within.return_period.sel(of="joint")[0] < found.return_period.sel(of="joint")[0]
    early = ask(cell, baseline=(1961, 2000))
    assert (early.baseline, early.sample_size.max()) == ("1961-2000", 40)


def test_without_a_covariate_only_the_period_is_given_and_a_trend_warns():
    values = np.random.default_rng(0).normal(4 * GMST)
    with pytest.warns(XCompoundWarning, match="plain trend"):
        found = januaries(x=values).compound.rarity(2018, season=1, high="x")
    assert "probability_ratio" not in found
    assert found.climate.values.tolist() == ["now"]
    others = values[OTHERS]
    chance = stats.norm.sf(values[-3], others.mean(), others.std(ddof=1))
    np.testing.assert_allclose(found.return_period, 1 / chance, rtol=1e-5)


def test_what_was_impossible_has_an_infinite_ratio_with_a_finite_lower_end():
    rng = np.random.default_rng(0)
    x = stats.genextreme(0.4, 30 + 6 * GMST).rvs(random_state=rng)
    x[-3] = 37
    options = {"season": 1, "low": "y", "high": "x", "dist": {"x": "gev"}, "bootstrap": 200}
    found = ask(januaries(x=x, y=rng.normal(size=60)), **options).sel(of=["x", "joint"])
    lower, estimate, upper = found.probability_ratio
    assert np.isinf([estimate, upper]).all()
    assert ((lower > 1) & np.isfinite(lower)).all()
    assert np.isfinite(found.return_period.sel(climate="now", interval="estimate")).all()


def test_an_event_beyond_the_other_years_bound_joins_the_fit():
    x = stats.genextreme(0.4, 30 + GMST).rvs(random_state=0)
    x[-3] = 38
    with pytest.warns(XCompoundWarning, match="its own year is in the fit"):
        found = ask(januaries(x=x), season=1, low=None, high="x", dist="gev", include_event=False)
    assert found.event_in_fit.all()
    assert np.isfinite(found.return_period.sel(climate="now")).all()


def test_a_season_without_rain_is_as_rare_as_such_seasons_are():
    rain = np.random.default_rng(0).gamma(2, 10, 60) * (YEARS % 5 != 3)
    found = januaries(pr=rain).compound.rarity(2018, season=1, low="pr", include_event=True)
    np.testing.assert_allclose(found.return_period, 5)


def test_the_test_of_fit_rejects_two_humps():
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    data = januaries(x=x, y=y + 8 * (YEARS % 2))
    p_values = ask(data, season=1, low="x", high="y", simulations=199).fit_p_value
    assert p_values.sel(of="y") < 0.01 < 0.05 < p_values.sel(of="x")


def test_an_index_must_be_unclipped(cell):
    indices = cell.compound.indices(["spi", "sti"], limit=8)
    found = ask(indices, low="spi", high="sti")
    summer = indices.spi.sel(time=slice("2018-06", "2018-08"))
    assert found.value[0] == pytest.approx(np.average(summer, weights=[30, 31, 31]))
    with pytest.raises(InputError, match="hides how rare"):
        ask(indices.assign(spi=cell.compound.spi()), low="spi", high="sti")


@pytest.fixture(scope="module")
def models(cell):
    pace = xr.DataArray([2.0, 1.0, 0.5], {"model": ["c", "b", "a"]})
    return cell.expand_dims(model=["a", "b", "c"]), pace * xr.DataArray(GMST.rename_axis("year"))


def test_each_model_has_its_own_covariate_and_they_combine_on_a_log_scale(cell, models):
    runs, covariate = models
    found = ask(runs, covariate=covariate, bootstrap=20)
    for model in runs.model.values:
        alone = ask(cell, covariate=covariate.sel(model=model, drop=True), bootstrap=20)
        np.testing.assert_array_equal(
            found.probability_ratio.sel(model=model), alone.probability_ratio
        )
    ratios = found.probability_ratio.sel(model=["a", "c"])
    summary = ensemble_summary(found.sel(model=["a", "c"]))
    np.testing.assert_allclose(summary.probability_ratio_median, np.sqrt(ratios.prod("model")))
    assert (summary.probability_ratio_agreement.sel(of="tasmax", interval="estimate")) == 1


def test_runs_of_a_tree_may_differ_in_their_years(cell, found):
    tree = xr.DataTree.from_dict({"a/ssp": cell, "b/ssp": cell.sel(time=slice("1981", None))})
    own = GMST.rename_axis("year").to_frame("gmst").to_xarray()
    each = ask(tree, covariate=xr.DataTree.from_dict({"a/ssp": own, "b/ssp": own}))
    expected = np.sqrt(found.probability_ratio * each["b/ssp"].probability_ratio)
    summary = ensemble_summary(each).probability_ratio_median.squeeze("scenario")
    np.testing.assert_allclose(summary, expected)


@pytest.mark.parametrize(
    ("ratios", "median", "agreement"),
    [
        ([0.5, 8], 2, 1 / 2),
        ([4, 16, np.nan], 8, 1),
        ([0.5, 3, np.inf], 3, 2 / 3),
        ([3, np.inf, np.inf], np.inf, 1),
        ([0, np.inf], 1, 0),
    ],
)
def test_a_summary_of_ratios_takes_infinite_ones(ratios, median, agreement):
    summary = ensemble_summary(xr.Dataset({"probability_ratio": ("model", ratios)}))
    assert summary.probability_ratio_median == pytest.approx(median)
    assert summary.probability_ratio_agreement == pytest.approx(agreement)
    assert summary.probability_ratio_spread >= 1


def test_an_observed_event_is_put_to_a_model_by_its_periods(cell):
    found = ask(cell, return_periods={"pr": 20, "tasmax": 10})
    np.testing.assert_allclose(found.return_period.sel(climate="now")[:2], [20, 10])
    assert found.event_in_fit.all()


@pytest.fixture(scope="module")
def regions(grid):
    (south, north), (west, east) = sorted(grid.lat.values), grid.lon.values
    shapes = [shapely.box(west, south, east, north), shapely.Point(west, north).buffer(0.1)]
    return gpd.GeoDataFrame(geometry=shapes, index=["all", "corner"], crs=4326)


def test_each_region_has_the_answer_of_its_mean(grid, regions, tmp_path, no_compute):
    expected = ask(grid.compound.regional_mean(regions)).return_period
    with no_compute():
        lazy = ask(grid.chunk(time=100), region=regions.segmentize(0.02).to_crs(3035))
    xr.testing.assert_allclose(
        lazy.return_period.reset_coords(drop=True), expected.reset_coords(drop=True), rtol=1e-3
    )
    corner = ask(grid.sel(lat=grid.lat.max(), lon=grid.lon[0])).return_period
    np.testing.assert_allclose(expected.sel(region="corner"), corner, rtol=1e-4)
    regions.to_file(tmp_path / "regions.gpkg")
    np.testing.assert_allclose(ask(grid, region=tmp_path / "regions.gpkg").return_period, expected)
    for one in (regions.geometry["all"], regions.geometry["all"].bounds):
        np.testing.assert_allclose(ask(grid, region=one).return_period, expected.sel(region="all"))


def test_a_cells_gap_is_one_of_its_region_but_sea_is_none(grid, regions):
    data = grid.copy(deep=True)
    data.tasmax[:, 0, 1] = np.nan
    data.tasmax.loc[{"time": "1970-07", "lon": grid.lon[1]}] = np.nan
    found = ask(data, region=regions).sel(of="tasmax")
    assert found.sample_size.values.tolist() == [58, 59]
    assert found.yearly_value.sel(region="all", year=1970).isnull()


@pytest.fixture(scope="module")
def gmst(shared):
    series = pd.read_csv(shared / "reference/extremes/gmst.csv", index_col="year").gmst
    return series.rolling(4, min_periods=1).mean()


def test_a_real_gap_costs_its_own_season_alone(catchments, gmst):
    data, options = catchments.sel(site=["germany", "texas"]), {"season": "SON", "covariate": gmst}
    assert ask(data, **options).sample_size.sel(of="joint").values.tolist() == [39, 38]
    with pytest.warns(XCompoundWarning, match="season has a gap"):
        found = ask(data, 2014, **options).sel(of="joint")
    assert found.status.values.tolist() == [0, Status.NO_DATA]
    assert found.probability_ratio.notnull().values.tolist() == [True, False]


def test_a_variable_goes_by_its_name_in_the_files_too(shared, gmst):
    bali = xcompound.open(shared / "data/monthly/terraclimate_bali_*.nc").isel(lat=8, lon=18)
    found = ask(bali, 2019, low="ppt", high="tmax", covariate=gmst).compute()
    summer = bali.pr.sel(time=slice("2019-06", "2019-08"))
    assert found.value.sel(of="ppt") == pytest.approx(float(summer.sum()))
    assert found.dist.values.tolist() == ["gamma", "normal", ""]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"year": 2021}, InputError, "2021 is not in the record"),
        ({"covariate": GMST.drop(1999)}, InputError, "no value for 1999"),
        ({"covariate": 0 * GMST}, InputError, "same in every year"),
        ({"then": None}, SettingError, "then= must give"),
        ({"then": np.nan}, SettingError, "finite number"),
        ({"covariate": None}, SettingError, "Pass covariate="),
        ({"low": None, "high": None}, SettingError, "one to three"),
        ({"low": "tasmax"}, SettingError, "different variables"),
        ({"low": "rain"}, SettingError, "'pr', 'tasmax'"),
        ({"window": 4}, SettingError, "longer than the season"),
        ({"dist": {"tas": "gev"}}, SettingError, "dist: variable"),
        ({"dist": "gamma", "varying": "location"}, SettingError, "'proportional'"),
        ({"baseline": (2001, 2005)}, InputError, "gives 5 whole seasons"),
        ({"return_periods": {"pr": 20}}, SettingError, "each of 'pr', 'tasmax'"),
        ({"region": (100, 0, 110, 10)}, SettingError, "holds no cell"),
    ],
)
def test_mistakes_are_refused_before_computing(grid, options, error, message, no_compute):
    with no_compute(), pytest.raises(error, match=message):
        ask(grid.chunk(), **options)


def yearly_heat(seed=3):
    return 20 + 1.2 * GMST + 1.5 * stats.genextreme(0.25).rvs(YEARS.size, random_state=seed)


@pytest.mark.parametrize("dates", ["01-01", "07-02", "12-31", "of the maxima", "numbers"])
def test_one_value_a_year_is_taken_as_it_is(dates):
    rain = np.random.default_rng(0).gamma(9, 0.3, YEARS.size)
    labels = {"time": pd.to_datetime([f"{year}-{dates}" for year in YEARS], errors="coerce")}
    if dates == "of the maxima":
        labels = {"time": pd.to_datetime([f"{year}-{1 + year % 12}-20" for year in YEARS])}
    labels = {"year": YEARS} if dates == "numbers" else labels
    data = xr.Dataset({"pr": (*labels, rain, {"units": "mm d-1"})}, labels)
    found = data.compound.rarity(2018, low="pr", simulations=0).sel(of="pr")
    assert (found.value, found.units, found.dist) == (rain[-3], "mm d-1", "gamma")
    shape, _, scale = stats.gamma.fit(rain[YEARS != 2018], floc=0)
    chance = stats.gamma.cdf(found.value, shape, scale=scale)
    assert found.return_period.item() == pytest.approx(1 / chance, rel=0.05)
    with pytest.raises(SettingError, match="one value a year"):
        data.compound.rarity(2018, low="pr", season="JJA")


def test_by_default_only_a_gev_fits_the_events_own_year():
    data = januaries(x=yearly_heat(), y=yearly_heat(4))
    options = {"season": 1, "high": ["x", "y"], "dist": {"x": "gev"}, "simulations": 0}
    found = data.compound.rarity(2018, **options)
    assert found.event_in_fit.values.tolist() == [True, False, False]
    for name, included in {"x": True, "y": False}.items():
        explicit = data.compound.rarity(2018, include_event=included, **options)
        assert found.return_period.sel(of=name) == explicit.return_period.sel(of=name)


def test_the_gev_of_low_extremes_is_in_the_datas_sign():
    years = np.arange(1021, 2021)
    cold = -20 - stats.genextreme(0.25).rvs(years.size, random_state=0)
    data = xr.Dataset({"tnn": ("year", cold)}, {"year": years})
    found = data.compound.rarity(2020, low="tnn", dist="gev", simulations=0).sel(of="tnn")
    assert found.parameters.sel(parameter="location").item() == pytest.approx(-20, abs=0.1)
    assert found.xi.item() == pytest.approx(-0.25, abs=0.04)
    assert found.parameters.sel(parameter="shape").item() == -found.xi.item()


def test_lazy_data_that_are_masked_to_a_season_ask_for_it(weather):
    summer = weather[["tasmax"]].where(weather.time.dt.season == "JJA").chunk()
    with pytest.warns(XCompoundWarning, match="name it with season="):
        assert summer.compound.rarity(2018, high="tasmax").return_period.isnull().all()


def test_water_under_an_unknown_name_says_how_it_is_treated():
    data = januaries(nino=np.random.default_rng(0).gamma(9, 9, YEARS.size))
    data.nino.attrs["units"] = "mm"
    with pytest.warns(XCompoundWarning, match="rename it to 'pr'"):
        data.compound.rarity(2018, season=1, low="nino", simulations=0)


def test_rarity_keeps_its_name_in_probability():
    from xcompound.probability import rarity

    assert rarity is xcompound.attribution.rarity
    assert "rarity" in dir(xcompound.probability)
    assert not hasattr(xcompound.probability, "rareness")


@pytest.mark.parametrize(("of_covariate", "of_then"), [("K", "degC"), ("degC", "K")])
def test_an_anomaly_of_temperature_has_no_offset(cell, found, of_covariate, of_then):
    gmst = xr.DataArray(GMST.values, {"year": YEARS}, attrs={"units": of_covariate})
    result = ask(cell, covariate=gmst, then=xr.DataArray(-0.2, attrs={"units": of_then}))
    np.testing.assert_allclose(result.probability_ratio, found.probability_ratio)


def test_winters_that_are_dated_in_december_must_be_given_their_year(cell):
    winters = cell[["tasmax"]].resample(time="QS-DEC").mean().isel(time=slice(4, -1, 4))
    with pytest.raises(InputError, match="crosses the new year"):
        winters.compound.rarity(2007, high="tasmax")
    by_year = winters.assign_coords(time=winters.time.dt.year.values + 1).rename(time="year")
    value = by_year.compound.rarity(2007, high="tasmax", simulations=0).value.sel(of="tasmax")
    assert value == pytest.approx(cell.tasmax.sel(time=slice("2006-12", "2007-02")).mean().item())

"""Several covariates and climates, an event given by its values, and members that share a fit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.attribution import rarity
from xcompound.attribution.doubts import doubts_of
from xcompound.attribution.stored import against

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

YEARS = np.arange(1961, 2021)
TABLE = pd.DataFrame(
    {"gmst": np.linspace(0, 1, YEARS.size) ** 1.5, "nino": np.cos(1.5 * (YEARS - 2018))}, YEARS
)
ASK = {"low": "pr", "high": "tasmax", "covariate": TABLE, "then": {"gmst": -0.2}}
ASK |= {"simulations": 0, "include_event": True}
EVENT = {"pr": 120.0, "tasmax": 25.0}


@pytest.fixture(scope="module")
def members():
    rng = np.random.default_rng(1)
    gmst, nino = TABLE.to_numpy().T
    pr = rng.gamma(12, 18 * np.exp(-0.15 * gmst - 0.1 * nino), (3, YEARS.size))
    tasmax = rng.normal(22 + 1.5 * gmst + 0.5 * nino, 1.2, pr.shape)
    dims = "member", "year"
    return xr.Dataset(
        {"pr": (dims, pr, {"units": "mm"}), "tasmax": (dims, tasmax, {"units": "degC"})},
        {"member": ["r1", "r2", "r3"], "year": YEARS},
    )


@pytest.fixture(scope="module")
def summers(members):
    return members.isel(member=0, drop=True)


def ask(data, year=2018, **options):
    return rarity(data, year, **ASK | options)


def least_squares(values, covariates):
    """Return the coefficients, and the unbiased standard deviation."""
    design = np.column_stack([np.ones(len(values)), covariates])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, values)
    return coefficients, np.sqrt(squares / (len(values) - len(coefficients)))


def test_the_amazons_drought_of_2023(shared):
    table = pd.read_csv(shared / "reference/attribution/amazon.csv", index_col="year")
    covariates = table[["gmst"]].assign(nino=table.nino34.clip(lower=0))
    then = {"cooler": {"gmst": table.gmst[2023] - 1.2}, "neutral": {"nino": 0}}
    options = {"low": "spei", "covariate": covariates, "then": then, "include_event": True}
    drought = rarity(table[["spei"]].to_xarray(), 2023, **options).sel(of="spei")
    assert_allclose(drought.location_slope, [-1.362, -1.095], rtol=0.001)
    assert drought.intensity_change.sel(then="cooler") == pytest.approx(-1.634, rel=0.001)
    assert drought.return_period.sel(climate="now") == pytest.approx(16.7, rel=0.15)
    assert drought.intensity_change_percent.isnull().all()
    # The study's spread is that of plain maximum likelihood, with which its figures follow.
    plain_spread = float(drought.spread) * np.sqrt(42 / 45)
    assert plain_spread == pytest.approx(0.856, abs=0.001)
    means = drought.parameters.sel(parameter="location")
    now, *others = stats.norm.cdf(float(drought.value), means, plain_spread)
    assert_allclose([1 / now, *(now / others)], [16.7, 225, 7.77], rtol=0.005)


def test_a_covariate_that_is_not_named_stays_at_the_events_year(summers):
    heat = ask(summers).sel(of="tasmax")
    coefficients, spread = least_squares(summers.tasmax.values, TABLE)
    means = np.array([[1, *TABLE.loc[2018]], [1, -0.2, TABLE.nino[2018]]]) @ coefficients
    chances = stats.norm.sf(float(heat.value), means, spread)
    assert_allclose(heat.return_period, 1 / chances, rtol=1e-5)
    assert_allclose(heat.location_slope, coefficients[1:], rtol=1e-5)
    assert heat.covariate_name.values.tolist() == ["gmst", "nino"]
    assert heat.spread == pytest.approx(spread)
    assert heat.log_scale_slope.isnull().all()


def test_a_temperature_has_no_change_in_percent(summers):
    by_units = ask(summers.rename(tasmax="index"), high="index")
    by_name = ask(summers.assign(tasmax=summers.tasmax.drop_attrs()))
    for result in (by_units, by_name):
        assert result.intensity_change_percent.isnull().values.tolist() == [False, True, True]


@pytest.mark.parametrize("dist", ["gamma", "log-normal", "normal", "gev"])
def test_what_scales_changes_by_the_same_percentage_at_any_rarity(summers, dist):
    rain = ask(summers, dist={"pr": dist}).sel(of="pr")
    rate = float(rain.log_scale_slope.sel(covariate_name="gmst"))
    expected = 100 * np.expm1(rate * (TABLE.gmst[2018] + 0.2))
    assert rain.intensity_change_percent == pytest.approx(expected)
    assert_allclose(rain.log_scale_slope, [-0.15, -0.1], atol=0.15)
    location, scale, shape, _ = rain.parameters.sel(climate="now").values
    if law := {"gamma": stats.gamma(shape), "log-normal": stats.lognorm(scale)}.get(dist):
        location, scale = law.mean(), law.std()
    assert rain.spread == pytest.approx(scale / abs(location))
    assert rain.spread_kind == "dispersion"


def test_low_extremes_have_slopes_in_the_datas_sign(summers):
    options = {"dist": "gev", "bootstrap": 30}
    high = ask(summers, low=None, **options).sel(of="tasmax")
    negated = summers.assign(tasmax=summers.tasmax.copy(data=-summers.tasmax.values))
    low = ask(negated, low="tasmax", high=None, **options).sel(of="tasmax")
    assert_allclose(low.location_slope, -high.location_slope[::-1], rtol=1e-6)
    assert_allclose(low.xi_interval, high.xi_interval, rtol=1e-6)
    assert low.xi_interval[0] < low.xi == low.xi_interval[1] < low.xi_interval[2]


@pytest.mark.parametrize(
    "covariate",
    [
        TABLE[["nino", "gmst"]],
        TABLE.rename_axis("Year").reset_index(),
        TABLE.rename_axis("year").to_xarray(),
        dict(TABLE.items()),
        pd.concat([TABLE.assign(month=month, year=YEARS) for month in range(1, 13)]),
        TABLE.assign(nino=1e6 * TABLE.nino + 5e6),
    ],
)
def test_the_covariates_form_order_and_units_play_no_part(summers, covariate):
    dry = summers.assign(pr=summers.pr.where(summers.pr > 140, 0))
    expected = ask(dry).return_period
    assert_allclose(ask(dry, covariate=covariate).return_period, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("covariate", "then", "labels"),
    [
        (TABLE.gmst, [-0.2, 1.5], ["-0.2", "1.5"]),
        (TABLE.gmst, {"past": -0.2, "future": 1.5}, ["past", "future"]),
        (TABLE, {"gmst": [-0.2, 1.5]}, ["gmst=-0.2", "gmst=1.5"]),
        (TABLE, pd.DataFrame({"gmst": [-0.2, 1.5]}, ["past", "future"]), ["past", "future"]),
        (TABLE, {"past": {"gmst": -0.2}, "future": {"gmst": 1.5}}, ["past", "future"]),
    ],
)
def test_each_of_several_climates_has_the_answer_that_it_has_alone(
    summers, covariate, then, labels
):
    together = ask(summers, covariate=covariate, then=then, bootstrap=20)
    assert together.climate.values.tolist() == ["now", *labels]
    for label, gmst in zip(labels, (-0.2, 1.5), strict=True):
        alone = ask(summers, covariate=covariate, then={"gmst": gmst}, bootstrap=20)
        xr.testing.assert_allclose(against(together, label), alone)
    past, future = together.probability_ratio.sel(of="tasmax", interval="estimate")
    assert past > 1 > future


def test_an_event_may_be_given_by_its_values_and_lie_beyond_the_record(summers):
    observed = ask(summers)
    values = {name: float(observed.value.sel(of=name)) for name in EVENT}
    assert_allclose(ask(summers, values=observed.value).return_period, observed.return_period)
    values["tasmax"] = xr.DataArray(values["tasmax"] + 273.15, attrs={"units": "K"})
    earlier = ask(summers.sel(year=slice(2017)), values=values)
    expected = ask(summers, baseline=(1961, 2017), include_event=False)
    assert_allclose(earlier.return_period, expected.return_period, rtol=1e-6)
    assert not earlier.event_in_fit.any()


def test_a_value_in_other_units_warns(summers):
    with pytest.warns(XCompoundWarning, match=r"values\['tasmax'\] is far outside"):
        ask(summers, low="tasmax", high=None, values={"tasmax": 293.0})


def test_a_model_that_is_asked_by_periods_fits_its_baseline_alone(summers):
    options = {"return_periods": {"pr": 20, "tasmax": 10}, "include_event": None}
    heat = ask(summers, 2005, baseline=(1961, 2000), then={"gmst": 0}, **options).sel(of="tasmax")
    coefficients, _ = least_squares(summers.tasmax.values[:40], TABLE[:40])
    assert_allclose(heat.location_slope, coefficients[1:], rtol=1e-4)
    assert ask(summers, 2005, **options).event_in_fit.all()


def test_a_period_of_thirty_times_the_record_warns(summers):
    options = {"low": None, "high": "tasmax"}
    ask(summers, return_periods={"tasmax": 1000}, **options)
    with pytest.warns(XCompoundWarning, match="25 times as long as the record of 60 years"):
        result = ask(summers, return_periods={"tasmax": 1800}, **options)
    assert "25 times" in doubts_of(result)[-1]


def test_a_far_climate_is_noted_in_words(summers):
    with pytest.warns(XCompoundWarning, match="set by then="):
        result = ask(summers, then={"gmst": -5})
    assert doubts_of(result)[0].startswith("The climate to compare with (gmst) is at -5,")


def test_members_share_one_regression(members, no_compute):
    offsets = xr.DataArray([-0.1, 0, 0.4], {"member": members.member})
    gmst = xr.DataArray(TABLE.gmst.values, {"year": YEARS}) + offsets
    options = {"covariate": gmst, "then": 0, "values": EVENT, "sample_dims": "member"}
    shared = ask(members, **options)
    heat = shared.sel(of="tasmax")
    coefficients, spread = least_squares(members.tasmax.values.ravel(), gmst.values.T.ravel())
    means = coefficients[0] + coefficients[1] * np.array([TABLE.gmst[2018] + 0.1, 0])
    assert_allclose(heat.return_period, 1 / stats.norm.sf(25, means, spread), rtol=1e-5)
    assert heat.sample_size == 180
    assert_allclose(heat.yearly_value.transpose("member", "year"), members.tasmax)
    with no_compute():
        lazy = ask(members.chunk(member=1), **options)
    xr.testing.assert_identical(lazy.compute(), shared)


def test_covariates_that_vary_alike_cannot_be_moved_apart(summers):
    alike = TABLE.assign(nino=TABLE.gmst + 0.02 * TABLE.nino)
    with pytest.warns(XCompoundWarning, match="combines gmst and nino as no fitted year"):
        ask(summers, covariate=alike, then={"gmst": 0.5})
    together = ask(summers, covariate=alike, then={"gmst": 0, "nino": 0})
    assert together.probability_ratio.sel(of="tasmax") > 1


def test_a_dimension_that_the_data_lack_warns_unless_it_names_runs(summers):
    array = xr.DataArray(TABLE, dims=("year", "index"))
    with pytest.warns(XCompoundWarning, match=r"separate fit .* covariate.to_dataset\('index'\)"):
        ask(summers, covariate=array, then=0)
    assert ask(summers, covariate=array.rename(index="dataset"), then=0).sizes["dataset"] == 2


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"then": -0.2}, SettingError, "must name those that it sets"),
        ({"then": {"gmts": 0}}, SettingError, "Did you mean 'gmst'"),
        ({"then": {"gmts": 0, "ninno": 0}}, SettingError, "Did you mean 'gmst'"),
        ({"covariate": TABLE.gmst, "then": {"gmst": 0, "nino": 0}}, SettingError, "'nino' is not"),
        ({"covariate": TABLE.gmst, "then": {"nino": 0}}, SettingError, "'nino' is not known"),
        ({"then": {"gmst": [0, 1], "nino": [0]}}, SettingError, "the lengths 1, 2"),
        ({"then": {"now": {"gmst": 0}}}, SettingError, "none called 'now'"),
        ({"covariate": TABLE.gmst, "then": TABLE.gmst.iloc[:20]}, SettingError, "finite number"),
        ({"covariate": TABLE.replace(1.0, -99.99)}, InputError, "'gmst' .* no value for 2020"),
        ({"then": []}, SettingError, "one or more different climates"),
        ({"then": {"gmst": np.nan}}, SettingError, "finite number"),
        ({"covariate": TABLE.assign(nino=2 - 3 * TABLE.gmst)}, InputError, "a linear function"),
        ({"covariate": TABLE.assign(nino=1.0)}, InputError, "'nino' .* same in every year"),
        ({"covariate": TABLE.assign(nino=TABLE.nino[5:])}, InputError, "'nino' .* 1961 to 1965"),
        ({"covariate": TABLE.assign(pr=np.sin(YEARS))}, InputError, "a variable of the event"),
        ({"covariate": TABLE.assign(r1=1 / YEARS, r2=YEARS, r3=-YEARS)}, InputError, "'member'"),
        ({"covariate": TABLE.rename_axis("year").to_xarray().to_dataarray()}, InputError, "to_dat"),
        ({"covariate": xr.DataArray(TABLE).rename(dim_0="year")}, InputError, "to_dataset"),
        ({"values": {"pr": 1}}, SettingError, "the value of each of 'pr', 'tasmax'"),
        ({"values": EVENT, "return_periods": EVENT}, SettingError, "not both"),
        ({"values": EVENT, "year": 2030}, InputError, "no value for 2030"),
        ({"sample_dims": "member"}, SettingError, "must be given by"),
        ({"sample_dims": "run", "values": EVENT}, SettingError, "share 'member'"),
    ],
)
def test_mistakes_are_refused_before_computing(members, options, error, message, no_compute):
    with no_compute(), pytest.raises(error, match=message):
        ask(members.chunk(), **options)

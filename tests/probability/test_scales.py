import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.probability import (
    conditional_distribution,
    likelihood_multiplication_factor,
    probability,
    return_period,
)

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

EVENT = {"below": {"spi": -1.5}, "above": {"sti": 2}}
QUESTIONS = {
    "probability": lambda data, **k: probability(data, **EVENT, **k),
    "vine": lambda data, **k: probability(data, **EVENT, copula="vine", **k),
    "factor": lambda data, **k: likelihood_multiplication_factor(data, **EVENT, **k),
    "given": lambda data, **k: conditional_distribution(data, "spi", given={"sti": 2}, **k).spread,
    "kendall": lambda data, **k: return_period(data, **EVENT, kind="kendall", **k),
    "year": lambda data, **k: return_period(data, **EVENT, kind="kendall", per="year", **k),
}
questions = pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)


def labelled(data, **attrs):
    return data.assign({name: array.assign_attrs(attrs) for name, array in data.items()})


@pytest.fixture
def warmer(site):
    """Return indices whose last 20 years are two standard deviations hotter."""
    return site.assign(sti=site.sti + 2 * (site.time.dt.year >= 1720))


def test_a_margin_is_standard_normal_only_on_its_own_baseline(warmer):
    data, hot = labelled(warmer, baseline="1700-1719"), {"above": {"sti": 2}}
    own = probability(data, **hot, baseline=(1700, 1719))
    np.testing.assert_allclose(own, stats.norm.sf(2))
    later = probability(data, **hot, baseline=(1720, 1739))
    expected = stats.norm.sf(2, *stats.norm.fit(warmer.sti[247::12]))
    assert later.sel(slot=8) == pytest.approx(expected)
    assert (later.dist, "dist" in own.attrs) == ("sti: normal", False)


@questions
def test_every_question_fits_the_margins_of_other_years(warmer, ask):
    found = ask(labelled(warmer, baseline="1700-1719"), baseline=(1720, 1739))
    xr.testing.assert_equal(found, ask(warmer.isel(time=slice(240, None)), dist="normal"))


@questions
def test_every_question_warns_of_a_shift_without_attributes(warmer, ask):
    with pytest.warns(XCompoundWarning, match="'sti' is taken to be standard normal.*dist="):
        ask(warmer, baseline=(1720, 1739))


@pytest.mark.parametrize("factor", [0.4, 2])
def test_another_spread_warns_once_when_computed(indices, no_compute, factor):
    with no_compute():
        lazy = probability(factor * indices.chunk(site=1), **EVENT)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        lazy.compute()
    assert ["standard normal" in str(one.message) for one in said] == [True]


def test_thousands_of_standard_normal_cells_stay_quiet(dataset):
    values = np.random.default_rng(1).normal(size=(15, 3000, 2)).repeat(12, axis=0)
    data = labelled(dataset(values.clip(-4, 4)), limit=4.0)
    assert probability(data, below={"spi": -1.5}).notnull().all()


def test_a_mostly_dry_slot_warns_unless_it_is_counted(site):
    site.spi[6:360:12] = -0.3
    site.spi[366::12] = np.linspace(0.7, 2, 10)
    with pytest.warns(XCompoundWarning, match="many years tie.*empirical"):
        probability(site, below={"spi": -1})
    assert probability(site, below={"spi": -1}, copula="empirical").sel(slot=7) == 0


def test_a_threshold_among_a_third_of_dry_years_warns(site):
    july = site.spi[6::12]
    site.spi[6::12] = july.where(july > july.quantile(1 / 3), stats.norm.ppf(1 / 6))
    probability(site, above={"spi": 1})
    with pytest.warns(XCompoundWarning, match="many years tie"):
        probability(site, below={"spi": -1.5})


@pytest.mark.parametrize("dist", ["gamma", "beta", "gringorten"])
def test_a_threshold_takes_all_of_a_mass_at_zero_or_none(site, dist):
    amounts = np.append(np.zeros(18), np.linspace(0.3, 0.6, 11)).repeat(12)
    rain = site.spi[: amounts.size].copy(data=amounts).to_dataset(name="pr")
    limits = xr.DataArray([-1, 0, 1e-9, np.nan], dims="limit")
    below, above = (
        probability(rain, **{side: {"pr": limits}}, dist=dist).sel(slot=7)
        for side in ("below", "above")
    )
    np.testing.assert_allclose(below, [0, 18 / 30, 18 / 30, np.nan], atol=1e-6)
    np.testing.assert_allclose(above, [1, 1, 12 / 30, np.nan], atol=1e-6)
    with pytest.warns(XCompoundWarning, match="many years tie.*gamma"):
        probability(rain, below={"pr": 0}, dist="pearson3")


@pytest.mark.parametrize("keywords", [{}, {"per": "year"}, {"copula": "empirical"}])
def test_a_threshold_at_the_bound_warns(site, keywords):
    data = labelled(site.clip(-3, 3), limit=3.0)
    return_period(data, above={"sti": 2.9}, **keywords)
    for level in (3, xr.DataArray([2, 3.5], dims="level")):
        with pytest.warns(XCompoundWarning, match="at or beyond that bound.*limit="):
            return_period(data, above={"sti": level}, **keywords)


def test_a_sample_piled_at_the_bound_warns_unless_it_is_counted(warmer):
    data = labelled(warmer.clip(-3, 3), limit=3.0, baseline="1700-1719").sel(
        time=slice("1720", None)
    )
    with pytest.warns(XCompoundWarning, match=f"{(data.sti == 3).mean().item():.0%} of.*limit="):
        return_period(data, **EVENT)
    return_period(data, **EVENT, copula="empirical")


@pytest.mark.parametrize(("calibrate", "quiet", "rare"), [("false", 1, 2), ("true", 2.8, 3.2)])
def test_per_year_warns_on_the_years_of_the_fit(site, calibrate, quiet, rare):
    warnings.filterwarnings("ignore", ".*as long as the record")  # a mark loses to the module's
    data = labelled(site, baseline="1700-1719", calibrate=calibrate)
    return_period(data, above={"sti": quiet}, per="year")
    return_period(data, above={"sti": rare}, per="year", baseline=(1720, 1739))
    with pytest.warns(XCompoundWarning, match="fitted to 1700-1719.*calibrate=True"):
        return_period(data, above={"sti": rare}, per="year")


@pytest.mark.parametrize(
    ("freq", "calendar"), [("MS", "standard"), ("D", "standard"), ("D", "360_day")]
)
def test_a_southern_summer_is_one_trial(dataset, freq, calendar):
    data = dataset(np.zeros((4400 if freq == "D" else 144, 1)), freq, calendar)
    data = data.sel(time=slice(None, "1711"))
    for month in ("1701-12", "1702-01", "1705-03", "1706-11"):
        data.spi.loc[month] = -2
    data.spi.loc["1704-02"][-1] = -2  # a leap day
    ask = {"below": {"spi": -1}, "copula": "empirical"}
    summer = return_period(data, **ask, season="DJF")
    assert (summer.item(), summer.season, summer.per) == (11 / 2, "DJF", "year")
    assert return_period(data, **ask, season=(3, 11)) == 12 / 2
    with pytest.raises(SettingError, match="per='slot' answers for each"):
        return_period(data, **ask, season="DJF", per="slot")
    with pytest.raises(SettingError, match="has data in 9 of the years"):
        return_period(data, **ask, season="DJF", baseline=(1700, 1709))


@pytest.mark.parametrize("per", ["slot", "year"])
def test_an_event_in_no_year_or_all_has_the_binomial_interval(site, per):
    warnings.filterwarnings("ignore", ".*far outside the range")  # a mark loses to the module's

    def ends(**keywords):
        found = return_period(site, **keywords, per=per, copula="empirical", bootstrap=40)
        return found.values.reshape(3, -1)[:, 0]

    def exact(hits, trials):
        return stats.binomtest(hits, trials).proportion_ci(0.9)

    np.testing.assert_allclose(ends(below={"spi": -9}), [1 / exact(0, 40).high, np.inf, np.inf])
    np.testing.assert_allclose(ends(below={"spi": 9}), [1, 1, 1 / exact(40, 40).low])
    hot = (site.sti.values >= 1).reshape(40, 12)
    trials = (hot[:, 0] if per == "slot" else hot.any(axis=1)).sum()
    given = ends(below={"spi": -9}, given_above={"sti": 1})
    assert given[0] == pytest.approx(1 / exact(0, trials).high)


def test_values_must_be_on_the_same_cells_but_for_rounding(indices):
    data = indices.assign_coords(site=[0.1, 0.2, 0.3], lat=("site", [40.0, 41, 42]))
    level = xr.full_like(data.spi[0].drop_vars("time"), -1)
    rounded = level.assign_coords(site=level.site.astype("f4"))
    found = probability(data, below={"spi": rounded}, above={"sti": -level})
    xr.testing.assert_equal(found, probability(data, below={"spi": -1}, above={"sti": 1}))
    with pytest.raises(InputError, match="its 'lat' differs"):
        probability(data, below={"spi": level.assign_coords(lat=level.lat + 5)})

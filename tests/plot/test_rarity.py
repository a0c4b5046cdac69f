import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from scipy import stats

import xcompound
from xcompound import InputError
from xcompound.plot.rarity import heading

GMST = pd.Series(np.linspace(0, 1, 40), range(1981, 2021))
ASK = {"season": "JJA", "low": "pr", "high": "tasmax", "covariate": GMST, "then": 0}


@pytest.fixture(scope="module")
def grid():
    weather = xcompound.synthetic_weather((1981, 2020), (2, 2), warming=2)[["pr", "tasmax"]]
    return weather.compound.rarity(2018, **ASK, families="gaussian", bootstrap=40, simulations=0)


@pytest.fixture(scope="module")
def place(grid):
    return grid.isel(lat=0, lon=0)


def test_curves_are_the_return_levels_of_each_climate(place):
    ax = place.compound.plot.rarity("tasmax")
    curves = {line.get_gid(): line.get_data() for line in ax.lines if line.get_gid()}
    assert curves.keys() == {"now", "then"}
    for climate, (periods, levels) in curves.items():
        law = stats.norm(*place.parameters.sel(of="tasmax", climate=climate).values[:2])
        np.testing.assert_allclose(levels, law.isf(1 / periods))
    hottest = place.yearly_value_now.sel(of="tasmax").idxmax().item()
    assert {"2018", f"{hottest:.0f}"} <= {text.get_text() for text in ax.texts}


def test_contours_have_their_joint_period(place):
    ax = place.compound.plot.rarity()
    contours = [one for one in ax.collections if isinstance(one, ContourSet)]
    assert [one.get_gid() for one in contours] == ["now", "then"]
    rho = place.copula_parameters.values[0, 0]
    for lines in contours:
        rain, heat = place.parameters.sel(climate=lines.get_gid()).values[:2]
        x, y = lines.get_paths()[0].vertices.T
        chances = stats.gamma.cdf(x, rain[2], 0, rain[1]), stats.norm.sf(y, *heat[:2])
        joint = stats.multivariate_normal.cdf(stats.norm.ppf(chances).T, cov=[[1, rho], [rho, 1]])
        np.testing.assert_allclose(joint, 0.1, rtol=0.02)
    assert "June to August 2018" in ax.get_title().replace("\n", " ")


def test_the_years_among_the_contours_are_moved_to_now(place):
    ax = place.compound.plot.rarity()
    heat = place.sel(of="tasmax")
    slope = heat.location_slope.sel(interval="estimate").item()
    moved = heat.yearly_value + slope * (GMST[2018] - GMST.values)
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 1], moved, rtol=1e-5)
    assert "moved to now" in ax.get_ylabel()


def test_a_map_tells_likelier_from_less_likely_and_infinite_from_missing(grid, colour_at):
    ratios = grid.probability_ratio.sel(interval="estimate", drop=True).copy()
    ratios.loc[{"of": "joint"}] = [[np.inf, 0.05], [np.nan, 20]]
    ax = grid.assign(probability_ratio=ratios).compound.plot.rarity()
    infinite, less, missing, likelier = (
        colour_at(ax, lon, lat) for lat in grid.lat.values for lon in grid.lon.values
    )
    assert infinite[0] > infinite[2] + 50
    assert likelier[0] > likelier[2] + 50
    assert less[2] > less[0] + 50
    assert np.ptp(missing) == 0
    assert "90% interval includes 1" in grid.compound.plot.rarity().get_xlabel()


@pytest.mark.parametrize(
    ("season", "words"),
    [
        ("8", "August "),
        ("12 1", "December 2017 and January "),
        ("NDJFM", "November 2017 to March "),
        ("JFMAMJJASOND", ""),
    ],
)
def test_the_heading_spells_out_the_season(place, season, words):
    assert heading(place.assign_attrs(season=season)).endswith(f", {words}2018")


def test_a_part_of_the_result_is_refused(place):
    with pytest.raises(InputError, match="whole result"):
        place.sel(of="joint").compound.plot.rarity()


def test_a_long_legend_leaves_the_axes_their_width(place):
    periods = xr.DataArray([490_000, 1e7, 1e8], {"interval": place.interval})
    rare = place.assign(return_period=periods.broadcast_like(place.return_period))
    assert rare.compound.plot.rarity().get_position().width > 0.7


def test_tied_years_have_the_period_of_their_value():
    rain = np.where(np.arange(40) % 2, 0, np.linspace(1, 90, 40))
    years = xr.Dataset({"pr": ("year", rain, {"units": "mm"})}, {"year": np.arange(1981, 2021)})
    ax = years.compound.rarity(2001, low="pr", simulations=0).compound.plot.rarity()
    periods, values = ax.collections[0].get_offsets().T
    np.testing.assert_allclose(periods[values == 0], 41 / 20)


def years(**columns):
    rng = np.random.default_rng(0)
    rain = ("year", rng.gamma(9, 30, 40), {"units": "mm"})
    heat = ("year", 20 + 2 * GMST.values + rng.normal(size=40), {"units": "degC"})
    return xr.Dataset({"pr": rain, "tasmax": heat} | columns, {"year": GMST.index.values})


def test_the_title_says_in_words_what_the_event_and_its_climates_are():
    ask = {"low": "pr", "high": "tasmax", "simulations": 0}
    result = years().compound.rarity(2020, **ask, covariate=GMST.rename("gmst"), then=-0.2)
    title = " ".join(result.compound.plot.rarity().get_title().split())
    assert "low precipitation and high maximum temperature" in title
    assert "Now is 2020, with global mean temperature at 1; then it is at -0.2" in title


def test_each_of_several_climates_has_its_curve_and_its_name():
    covariates = pd.DataFrame({"gmst": GMST, "nino": np.arange(40) % 3})
    then = {"past": {"gmst": 0}, "warm sea": {"nino": 2}}
    ask = {"high": "tasmax", "covariate": covariates, "then": then, "simulations": 0}
    result = years().compound.rarity(2020, **ask)
    ax = result.compound.plot.rarity()
    names = [text.get_text().split(":")[0] for text in ax.get_legend().texts[1:]]
    assert names == ["now", "global mean temperature at 0", "nino at 2"]
    assert "at 1 and nino at 0" in " ".join(ax.get_title().split())
    alone = result.sel(then="warm sea").compound.plot.rarity()
    assert alone.get_title().replace("\n", " ").endswith("then has nino at 2")
    np.testing.assert_array_equal(alone.lines[1].get_ydata()[0], ax.lines[2].get_ydata()[0])


def test_a_map_is_of_one_climate():
    cells = years().expand_dims(lat=[45.0, 46], lon=[1.0, 2])
    result = cells.compound.rarity(
        2020, high="tasmax", covariate=GMST, then=[0, 1.5], simulations=0
    )
    with pytest.raises(InputError, match="A map is of one climate"):
        result.compound.plot.rarity()
    assert result.sel(then="1.5").compound.plot.rarity().get_title().endswith("at 1.5")


@pytest.mark.parametrize("of", ["joint", "pr"])
def test_members_that_share_a_fit_are_all_drawn(of):
    members = xr.concat([years(), years().roll(year=1)], "member")
    event = {"low": "pr", "high": "tasmax", "return_periods": {"pr": 10, "tasmax": 10}}
    result = members.compound.rarity(2020, **event, sample_dims="member", simulations=0)
    assert len(result.compound.plot.rarity(of).collections[-1].get_offsets()) == 80

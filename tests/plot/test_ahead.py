import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import dates as mdates
from matplotlib.text import Text

from xcompound import XCompoundWarning, outlooks

MEMBERS = np.arange(-4, 5) / 2  # nine, so that the kth is the quantile k / 10


@pytest.fixture
def ahead(make_index):
    """An outlook of two months and 2 x 2 cells, which is 1 lower in the second month."""
    index = make_index(np.zeros((2, 2, 2)) - [[[0]], [[1]]], start="2001-07", freq="MS")
    members = xr.concat([index + value for value in MEMBERS], "member")
    coords = {"lead": ("time", [1, 2]), "observed_share": ("time", [0.5, 0])}
    members = members.assign_coords(coords | {"issued": pd.Timestamp("2001-07-01")})
    return members.assign_attrs(index.attrs, outlook="forecast", window=2)


@pytest.fixture
def scores(ahead):
    """Skill by month, in which July's model is better than resampled years in the south alone."""
    coords = {"month": [6, 7], "interval": ["lower", "estimate", "upper"]}
    coords |= {"method": ["climatology", "resampled", "forecast"], "lead": [1, 2]}
    coords |= {"lat": ahead.lat, "lon": ahead.lon}
    skill = xr.DataArray(np.zeros((2, 3, 3, 2, 2, 2)), coords, [*coords])
    skill[1, :, 2] = np.reshape([-0.1, 0.1, 0.3], (3, 1, 1, 1)) + np.array([[0.2], [0]])
    skill[1, :, 0, 0] = np.reshape([-1, -0.5, -0.25], (3, 1, 1))
    count = xr.ones_like(skill[:, 0, 0]).drop_vars(["interval", "method"])
    scores = xr.Dataset({"crps_skill": skill, "count": count}, attrs={"outlook_of": "spi"})
    return scores.assign_attrs(window=2).assign_coords(observed_share=("lead", [0.5, 0]))


def hatched(ax):
    marks = [artist for artist in ax.collections if artist.get_gid() == "doubt"]
    return [(~np.ma.getmaskarray(mark.get_array())).tolist() for mark in marks]


def test_a_fan_has_the_members_quantiles_after_the_observed_year(ahead, make_index):
    observed = make_index(np.linspace(-1, 1, 48), start="1998-01", freq="MS")
    ax = ahead.isel(lat=0, lon=0).compound.plot.fan(observed)
    drawn = {artist.get_label(): artist for artist in (*ax.lines, *ax.collections)}
    assert drawn["median"].get_ydata().tolist() == [0, 0, -1, -1]
    assert {*drawn["80% of members"].get_paths()[0].vertices[:, 1].round(6)} == {-3, -2, 1, 2}
    assert {*drawn["50% of members"].get_paths()[0].vertices[:, 1]} == {-2.25, -1.25, 0.25, 1.25}
    happened = drawn["what happened"].get_ydata()
    np.testing.assert_array_equal(happened[np.isfinite(happened)][::2], observed[42:44])
    assert [f"{mdates.num2date(x):%Y-%m}" for x in ax.get_xlim()] == ["2000-07", "2001-08"]
    assert "issued 1 July 2001 from a model" in ax.get_title()
    assert "normal" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_fan_continues_only_its_own_index_and_cell(ahead, make_index):
    observed = make_index(np.zeros((6, 2, 2)), freq="MS")
    fan = ahead.isel(lat=0, lon=0).compound.plot.fan
    with pytest.raises(ValueError, match=r"has the lat 10\.0, but the outlook 0\.0"):
        fan(observed.isel(lat=1, lon=0))
    with pytest.raises(ValueError, match="the window 6, but the outlook has 2"):
        fan(observed.isel(lat=0, lon=0).assign_attrs(window=6))
    with pytest.raises(ValueError, match="Select first"):
        ahead.compound.plot.fan()


def test_maps_hatch_where_the_month_of_issue_had_no_skill(ahead, scores):
    ax = outlooks.chances(ahead, threshold=-1).compound.plot.chances(skill=scores)
    panels = ax.figure.axes[:2]
    assert [panel.get_title() for panel in panels] == ["July 2001", "August 2001"]
    for panel, chance in zip(panels, (3 / 9, 5 / 9), strict=True):
        np.testing.assert_allclose(panel.collections[0].get_array(), chance, rtol=1e-6)
        assert hatched(panel) == [[[False, False], [True, True]]]
    assert "Chance of SPI ≤ −1" in ax.figure.get_suptitle()


def test_resampled_years_are_held_against_climatology(ahead, scores):
    chance = outlooks.chances(ahead.assign_attrs(outlook="resampled"), threshold=-1)
    first, second, _ = chance.compound.plot.chances(skill=scores).figure.axes
    assert hatched(first) == []
    assert hatched(second) == [[[True, True], [True, True]]]


def test_a_chance_on_a_bound_is_in_the_class_above(ahead):
    chance = outlooks.chances(ahead, threshold=-1).isel(time=0)
    chance[:] = [[0, 0.69], [0.7, 1]]
    cells = chance.compound.plot.chances().collections[0]
    assert cells.norm(cells.get_array()).tolist() == [[0, 5], [6, 7]]


def test_the_skill_of_something_else_is_refused(ahead, scores):
    draw = outlooks.chances(ahead, threshold=-1).compound.plot.chances
    others = {
        "the index sti": scores.assign_attrs(outlook_of="sti"),
        "only the months 6": scores.sel(month=6),
        "only the months 2": scores.sel(month=6, drop=True).assign_attrs(months_of_issue=2),
        "lacks the leads 2": scores.sel(lead=[1]),
        "another grid": scores.assign_coords(lon=[5.0, 15.0]),
        "the model's hindcast": scores.isel({"method": [0, 1]}),
    }
    for message, other in others.items():
        with pytest.raises(ValueError, match=message):
            draw(skill=other)
    with pytest.warns(XCompoundWarning, match="window is observed"):
        draw(skill=scores.assign_coords(observed_share=("lead", [0.75, 0.5])))


def test_skill_by_lead_is_against_the_next_simpler_method(scores):
    ax = scores.sel(month=7, lat=0, lon=0).compound.plot.skill()
    _, resampled, model = (line.get_ydata() for line in ax.lines)
    np.testing.assert_allclose(resampled, [1 - 1 / 1.5, 0])
    np.testing.assert_allclose(model, [0.3, 0.3])
    assert {*ax.collections[0].get_paths()[0].vertices[:, 1].round(6)} == {0, 0.2, 0.5}
    np.testing.assert_allclose(scores.sel(month=7).compound.plot.skill().lines[2].get_ydata(), 0.2)


def test_reliability_pools_by_the_number_of_cases():
    dims = "method", "lead", "bin"
    scores = xr.Dataset(
        {
            "mean_probability": (dims, [[[0.1, np.nan, 0.8], [0.2, np.nan, np.nan]]]),
            "observed_frequency": (dims, [[[0.0, np.nan, 0.5], [0.4, np.nan, np.nan]]]),
            "bin_count": (dims, [[[30, 0, 2], [10, 0, 0]]]),
        },
        {"method": ["resampled"], "lead": [1, 2]},
        {"outlook_of": "spi", "threshold": -1.0, "tail": "lower"},
    )
    ax = scores.compound.plot.reliability()
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[0.125, 0.1], [0.8, 0.5]])
    assert [text.get_text() for text in ax.texts] == ["40", "2"]
    with pytest.raises(ValueError, match="with a threshold="):
        scores.drop_vars("bin_count").compound.plot.reliability()


def test_the_cases_of_close_points_do_not_overprint():
    values = {"mean_probability": [0.19, 0.21], "observed_frequency": [0.2, 0.2]}
    values |= {"bin_count": [54_000, 43_000]}
    scores = xr.Dataset(
        {name: ("bin", by_bin) for name, by_bin in values.items()},
        {"method": "resampled"},
        {"outlook_of": "spi", "threshold": -1.0, "tail": "lower"},
    )
    ax = scores.compound.plot.reliability()
    ax.figure.draw_without_rendering()
    first, second = map(Text.get_window_extent, ax.texts)
    assert not first.overlaps(second)

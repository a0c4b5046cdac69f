from itertools import product

import numpy as np
import pytest
import xarray as xr

from xcompound import XCompoundWarning, extremes
from xcompound.errors import InputError, SettingError
from xcompound.extremes import widespread_probability, widespread_return_period

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

HIGH = {"threshold": 1, "tail": "upper"}


@pytest.fixture
def coins(stations):
    """Return every outcome of four fair coins, 20 times over, in a random order."""
    outcomes = np.tile(list(product((0.0, 1.0), repeat=4)), (20, 1))
    return stations(np.random.default_rng(0).permutation(outcomes)).drop_vars(["x", "y"])


@pytest.fixture
def grid(coins):
    """Return the coins as cells, of which those at 60° are half as large."""
    coords = {"lat": [0.0, 60.0], "lon": [0.0, 1.0]}
    return xr.DataArray(coins.values.reshape(-1, 2, 2), coords, ("time", "lat", "lon"))


def test_counts_and_shares_are_binomial(coins):
    expected = np.array([15, 11, 5, 1]) / 16
    for options in (HIGH, {"threshold": 0, "tail": "lower"}):
        found = widespread_probability(coins, counts=[1, 2, 3, 4], **options)
        np.testing.assert_allclose(found, expected)
    found = widespread_probability(coins, shares=[0.01, 0.5, 0.51, 1], **HIGH)
    np.testing.assert_allclose(found, expected)
    assert found.dims == ("share",)


def test_a_given_site_counts_among_the_sites(coins):
    found = widespread_probability(coins, counts=[1, 2, 4], given="B", **HIGH)
    np.testing.assert_allclose(found, [1, 7 / 8, 1 / 8])
    period = widespread_return_period(coins, counts=4, given="B", events_per_year=0.5, **HIGH)
    assert (period, period.units) == (32, "year")


def test_cells_weigh_as_their_area(grid):
    options = HIGH | {"dim": ("lat", "lon")}
    # Two thirds: both large cells, or one of them with both small ones.
    assert widespread_probability(grid, shares=0.6, **options) == 6 / 16
    assert widespread_probability(grid, shares=0.6, given={"lat": 0, "lon": 1}, **options) == 5 / 8
    same = xr.ones_like(grid[0])
    assert widespread_probability(grid, shares=0.6, area=same, **options) == 5 / 16
    north = (same * grid.lat) > 30
    assert widespread_probability(grid, shares=1, region=north, **options) == 1 / 4
    assert widespread_probability(grid, counts=1, region=north, **options) == 3 / 4


def test_a_share_is_of_the_sites_with_a_value_and_a_threshold(coins):
    assert widespread_probability(coins.where(coins.site != "A"), shares=1, **HIGH) == 1 / 8
    threshold = xr.DataArray([np.nan, 1, 1, 0], {"site": coins.site})
    assert widespread_probability(coins, shares=1, threshold=threshold, tail="upper") == 1 / 4
    empty = xr.concat([coins, coins * np.nan], "time")
    assert widespread_probability(empty, counts=4, **HIGH) == 1 / 16


def test_a_threshold_keeps_its_own_dimension_and_meets_float32(coins):
    levels = xr.DataArray([0, 1], {"at": ["low", "high"]})
    found = widespread_probability(coins, threshold=levels, counts=4, tail="upper")
    np.testing.assert_allclose(found.sel(at=["low", "high"]), [1, 1 / 16])
    single = (0.7 * coins).astype(np.float32)
    assert widespread_probability(single, threshold=0.7, counts=4, tail="upper") == 1 / 16


def test_a_threshold_in_another_order_is_not_taken_by_position(coins):
    threshold = xr.DataArray([0, 1, 1, 1], {"site": coins.site})[::-1]
    with pytest.raises(InputError, match="threshold"):
        widespread_probability(coins, threshold=threshold, counts=4, tail="upper")


def test_an_event_set_knows_its_tail_sites_and_rate(storms):
    months = xr.date_range("1990", periods=240, freq="MS")
    data = -storms(240, 3).rename(site="gauge").assign_coords(time=months)
    events = extremes.simulate(extremes.multivariate_pareto(data, "gauge", tail="lower"), 3000)
    period = widespread_return_period(events, threshold=-30, counts=3)
    assert period == pytest.approx(1 / (12 * (events <= -30).all("gauge").mean().item()))
    with pytest.raises(SettingError, match="fit to the lower tail"):
        widespread_probability(events, threshold=-30, counts=3, tail="upper")


def test_few_events_and_long_spells_warn(coins, storms):
    with pytest.warns(XCompoundWarning, match="under 10 events"):
        never = widespread_return_period(
            coins, threshold=2, counts=1, tail="upper", events_per_year=1
        )
    assert never == np.inf
    lasting = storms(100, 2).isel(time=np.arange(400) // 4)
    events = extremes.simulate(extremes.multivariate_pareto(lasting), 1000)
    for sample in (lasting, events):
        with pytest.warns(XCompoundWarning, match=r"last 4\.\d steps"):
            widespread_return_period(
                sample, threshold=25, counts=2, tail="upper", events_per_year=365
            )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either shares="),
        ({"counts": 1, "shares": 0.5}, "either shares="),
        ({"counts": 5}, "only 4 sites"),
        ({"shares": 50}, "shares"),
        ({"counts": 1, "given": "Z"}, "one of the sites"),
        ({"counts": 1, "given": ["A", "B"]}, "one of the sites"),
        ({"counts": 1, "tail": None}, "Say which values"),
        ({"counts": 1, "events_per_year": None}, "Pass events_per_year="),
    ],
)
def test_a_bad_question_is_refused(coins, options, words):
    with pytest.raises(SettingError, match=words):
        widespread_return_period(coins, **(HIGH | {"events_per_year": 1} | options))


@pytest.mark.parametrize("lazy", [False, True])
def test_each_batch_has_the_steps_of_its_own_season(lazy):
    time = xr.date_range("1991", "2020-12-31")
    values = np.random.default_rng(0).normal(size=(time.size, 3))
    data = xr.DataArray(values, {"time": time, "site": list("abc")})
    seasons = xr.concat([data.time.dt.season == "JJA", data.time.dt.month > 6], "batch")
    masked = data.where(seasons).chunk() if lazy else data.where(seasons)
    question = {"threshold": 1.5, "counts": 2, "tail": "upper"}
    counted = 30 / ((masked >= 1.5).sum("site") >= 2).sum("time")
    np.testing.assert_allclose(extremes.widespread_return_period(masked, **question), counted)
    events = extremes.simulate(extremes.multivariate_pareto(masked), 20_000)
    assert events.coords["events_per_year"].values.tolist() == [92, 184]
    chance = extremes.widespread_probability(events, **question)
    periods = extremes.widespread_return_period(events, **question)
    np.testing.assert_allclose(1 / periods, chance * [92, 184])

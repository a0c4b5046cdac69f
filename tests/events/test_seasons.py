import numpy as np
import pytest
import xarray as xr

from xcompound import events


@pytest.fixture
def index():
    time = xr.date_range("2000", periods=240, freq="MS")
    return xr.DataArray(
        np.random.default_rng(0).normal(size=(240, 3)), {"time": time}, ("time", "x")
    )


@pytest.mark.parametrize("merge_gap", [0, 1, 3])
@pytest.mark.parametrize("season", ["JJA", (11, 3), [2, 3, 7]])
def test_truncated_events_are_those_that_the_season_shortens(index, season, merge_gap):
    index = index[3:-3]
    rule = {"threshold": -0.5, "merge_gap": merge_gap}
    whole = events.events(index, **rule)
    table = events.events(index, **rule, season=season)
    intact = set(zip(whole.x, whole.start, whole.end, strict=True))
    shortened = [row not in intact for row in zip(table.x, table.start, table.end, strict=True)]
    assert 0 < sum(shortened) < len(table)
    if season != [2, 3, 7]:  # there, an event can also skip the months between
        assert table.truncated.tolist() == shortened
    assert not (table.truncated & ~np.array(shortened)).any()


@pytest.mark.parametrize(("september", "cut"), [(2, True), (np.nan, True), (0, False), (-2, False)])
def test_concurrent_events_and_seesaws_are_truncated_too(september, cut):
    time = xr.date_range("2000-05", periods=6, freq="MS")
    index = xr.DataArray([0, 0, -2, 2, september, 0], {"time": time})
    assert events.seesaws(index, dry=-1, wet=1, season="JJA").truncated.tolist() == [cut]
    both = xr.Dataset({"a": index, "b": xr.ones_like(index)})
    table = events.concurrent_events(both, above={"a": 1, "b": 1}, season="JJA")
    assert table.truncated.tolist() == [cut]


def test_tracks_of_a_season_are_truncated_at_its_ends():
    coords = {"time": xr.date_range("2000", periods=12, freq="MS"), "lat": [0, 1], "lon": [0, 1]}
    summer = events.occurrence(
        xr.DataArray(np.full((12, 2, 2), -2.0), coords), threshold=-1, tail="lower", season="JJA"
    )
    found = events.track(summer, threshold=1, tail="upper").events
    assert found[["duration", "truncated"]].values.tolist() == [[3, True]]

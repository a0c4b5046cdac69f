import itertools

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import InputError, XCompoundWarning
from xcompound.events import track

RADIUS = 6371.0088
CELL = RADIUS**2 * np.radians(30) * np.sin(np.radians(10))  # 30 by 10 degrees, at the equator
GLOBE = np.arange(-165, 180, 30)


@pytest.fixture
def moving(grid):
    """Return a patch of 2 x 2 cells that moves east across the date line."""
    values = np.zeros((6, 2, 12))
    for step in range(1, 5):
        values[step, :, [(step + 8) % 12, (step + 9) % 12]] = -step
    return grid(values, [-5, 5], GLOBE)


@pytest.mark.parametrize("chunks", [None, {"time": 1, "lon": 5}, {"time": 4, "lat": 1}])
def test_a_patch_crosses_the_date_line_and_chunk_edges(moving, chunks):
    events, paths = track(moving.chunk(chunks) if chunks else moving, threshold=-1)
    (event,) = events.itertuples()
    assert (event.start.day, event.end.day, event.duration) == (2, 5, 4)
    assert (event.peak, event.truncated) == (-4, False)
    np.testing.assert_allclose(
        [event.area, event.mean_area, event.severity, event.intensity, event.distance],
        [4 * CELL, 4 * CELL, 40 * CELL, 2.5, RADIUS * np.pi / 2],
    )
    np.testing.assert_allclose(paths.lon, [120, 150, -180, -150])
    np.testing.assert_allclose(paths.lat, 0, atol=1e-12)


def test_several_regions_share_one_warning(moving):
    clipped = moving.clip(-1).assign_attrs(index="spi", limit=1)
    halves = xr.concat([moving.lon < 0, moving.lon > 0], "region").expand_dims(lat=[-5, 5])
    with pytest.warns(XCompoundWarning, match="is clipped") as heard:
        track(clipped, threshold=-1, region=halves)
    assert len(heard) == 1


def test_the_order_and_convention_of_coordinates_do_not_matter(moving):
    expected = track(moving, threshold=-1).events
    mixed = moving.isel(lon=[3, 1, 2, 0, *range(4, 12)], time=[5, 0, 3, 1, 4, 2]).transpose(
        "lon", "time", "lat"
    )
    pd.testing.assert_frame_equal(track(mixed.chunk(time=2), threshold=-1).events, expected)
    east = track(moving.assign_coords(lon=GLOBE % 360).sortby("lon"), threshold=-1)
    np.testing.assert_allclose(east.paths.lon, [120, 150, 180, 210])
    lat, lon = (xr.Variable(("y", "x"), a) for a in np.meshgrid([-5, 5], GLOBE, indexing="ij"))
    curved = xr.DataArray(
        moving.values, {"time": moving.time, "lat": lat, "lon": lon}, ("time", "y", "x")
    )
    paths = track(curved, threshold=-1, area=xr.ones_like(curved.lat)).paths
    np.testing.assert_allclose(paths.lon, [120, 150, -180, -150])


@pytest.mark.parametrize("wraps", [False, True])
@pytest.mark.parametrize("diagonal", [False, True])
def test_events_are_the_components_that_networkx_finds(grid, wraps, diagonal):
    values = np.random.default_rng(3).normal(size=(20, 5, 12))
    cells = set(map(tuple, np.argwhere(values >= 1.0)))
    graph = networkx.empty_graph(cells)
    moves = [(1, 0, 0), (0, 1, 0), (0, 0, 1), *[(0, 1, 1), (0, 1, -1)] * diagonal]
    for (t, y, x), (dt, dy, dx) in itertools.product(cells, moves):
        if (other := (t + dt, y + dy, (x + dx) % 12 if wraps else x + dx)) in cells:
            graph.add_edge((t, y, x), other)
    expected = sorted(
        (sum(values[cell] for cell in part), len({t for t, _, _ in part}))
        for part in networkx.connected_components(graph)
    )
    data = grid(values, np.arange(5), GLOBE if wraps else GLOBE / 2).chunk(time=3)
    area = xr.ones_like(data.lat)
    events = track(data, threshold=1, tail="upper", diagonal=diagonal, area=area).events
    np.testing.assert_allclose(events.sort_values("severity")[["severity", "duration"]], expected)
    assert events.start.is_monotonic_increasing


def test_gaps_in_time_and_space_part_events(moving, grid):
    for broken in (moving.drop_isel(time=2), moving.where(moving.time != moving.time[2])):
        events = track(broken, threshold=-1).events
        assert events.duration.tolist() == [1, 2]
        assert events.truncated.all()
    assert len(track(grid(np.zeros((1, 2, 4)), [0, 1], [0, 1, 5, 6]), threshold=0).events) == 2


def test_small_short_and_outside_patches_are_dropped(moving):
    assert len(track(moving, threshold=-1, min_area=3.9 * CELL, min_duration=4).events) == 1
    for settings in ({"min_area": 4.1 * CELL}, {"min_duration": 5}, {"region": moving.lon == 15}):
        events, paths = track(moving, threshold=-1, **settings)
        assert events.empty
        assert paths.empty


def test_members_are_refused(moving):
    with pytest.raises(InputError, match="Select one"):
        track(moving.expand_dims(member=2), threshold=-1)

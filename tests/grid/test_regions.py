import numpy as np
import pytest
import xarray as xr

from xcompound import XCompoundWarning
from xcompound.grid.regions import select_region

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")


def globe(lon):
    """Return a grid whose values are its longitudes, from 0 to 360."""
    lon = np.asarray(lon)
    attrs = {"bounds": "lon_bnds", "valid_min": lon.min()}
    return xr.Dataset(
        {
            "v": (("lat", "lon"), [lon % 360] * 2),
            "lon_bnds": (("lon", "n"), lon[:, None] + [-5, 5]),
        },
        {"lat": [40, 50], "lon": ("lon", lon, attrs)},
    )


@pytest.mark.parametrize(
    ("lon", "west", "east", "kept", "recentered"),
    [
        (range(0, 360, 10), -10, 20, [0, 10, 20, 350], [-10, 0, 10, 20]),
        (range(0, 360, 10), 350, 10, [0, 10, 350], [-10, 0, 10]),
        (range(0, 361, 10), -10, 10, [0, 10, 350, 360], [-10, 0, 10]),
        (range(350, -1, -10), -10, 10, [350, 10, 0], [-10, 0, 10]),
        (range(-180, 180, 10), 170, -170, [-180, -170, 170], [170, 180, 190]),
        ([340, 350, 0, 10], -10, 10, [350, 0, 10], [-10, 0, 10]),
    ],
)
def test_across_the_seam(lon, west, east, kept, recentered):
    with pytest.warns(XCompoundWarning, match="recenter=True"):
        assert select_region(globe(lon), (west, 0, east, 90)).lon.values.tolist() == kept
    found = select_region(globe(lon), (west, 0, east, 90), recenter=True)
    assert found.lon.values.tolist() == recentered
    assert (found.v == found.lon % 360).all()
    assert (found.lon_bnds.mean("n") == found.lon).all()
    assert found.lon.attrs == {"bounds": "lon_bnds"}


@pytest.mark.parametrize(
    ("west", "east", "kept", "recentered"),
    [
        (-180, 180, [0, 90, 180, 270], [-180, -90, 0, 90]),
        (-100, -80, [270], [-90]),
        (80, 200, [90, 180], [90, 180]),
    ],
)
def test_one_raster_is_quiet(west, east, kept, recentered):
    for recenter, expected in [(False, kept), (True, recentered)]:
        found = select_region(globe([0, 90, 180, 270]), (west, 0, east, 90), recenter=recenter)
        assert found.lon.values.tolist() == expected


def test_stations_keep_their_order():
    stations = xr.Dataset(coords={"lon": ("s", [5.0, 100, 355]), "lat": ("s", [45.0, 45, 45])})
    assert select_region(stations, (-10, 0, 10, 90)).lon.values.tolist() == [5, 355]
    assert select_region(stations, (-10, 0, 10, 90), recenter=True).lon.values.tolist() == [5, -5]


def test_a_curved_grid():
    lon, lat = np.meshgrid(np.arange(0.0, 360, 10), [40.0, 50])
    grid = xr.Dataset(coords={"lon": (("j", "i"), lon + np.c_[[0, 2]]), "lat": (("j", "i"), lat)})
    with pytest.warns(XCompoundWarning, match="along 'i'"):
        select_region(grid, (-21, 0, 15, 90))
    with pytest.warns(XCompoundWarning, match="1 of the 8 cells that are kept lie outside it"):
        found = select_region(grid, (-19, 0, 15, 90), recenter=True)
    assert found.lon.values.tolist() == [[-20, -10, 0, 10], [-18, -8, 2, 12]]

import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, events

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

RED, YELLOW, WHITE = [230, 0, 0], [255, 255, 0], [255, 255, 255]


@pytest.fixture
def districts():
    """A district with a lake, and another to its east."""
    west = shapely.box(-5, -5, 5, 15).difference(shapely.box(-2, 9, 2, 13))
    shapes = [west, shapely.box(5, -5, 15, 15)]
    return geopandas.GeoDataFrame({"name": ["$West^$", "East"]}, geometry=shapes, crs=4326)


@pytest.fixture
def spi(make_index):
    return make_index([[[-2.2, -1.2, 0, 0]] * 2])


def test_boundaries_are_drawn_and_framed_in_any_crs(spi, districts, colour_at):
    ax = spi.compound.plot.map(region=districts.to_crs(3857), scale="mckee")
    assert ax.get_xlim() == pytest.approx((-5.6, 15.6), abs=0.1)
    assert [colour_at(ax, 0, y).tolist() for y in (0, 11)] == [RED, WHITE]
    assert min(colour_at(ax, 2 + shift, 11)[0] for shift in (-0.04, 0, 0.04)) < 170


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_values_fill_the_polygons_of_their_labels(spi, districts, colour_at, order):
    means = spi.compound.regional_mean(districts).isel(region=order)
    ax = means.compound.plot.map(region=districts, scale="mckee")
    drawn = [colour_at(ax, x, y).tolist() for x, y in ((-4, -4), (14, 14), (0, 11))]
    assert drawn == [RED, YELLOW, WHITE]
    assert [text.get_text() for text in ax.texts] == [r"\$West^\$", "East"]


def test_values_need_no_position_and_may_go_by_name(spi, districts, colour_at):
    share = events.area_share(spi, threshold=-2, region=districts)
    ax = share.compound.plot.map(region=districts)
    assert colour_at(ax, -4, -4).sum() < colour_at(ax, 14, 14).sum() - 200
    east = xr.DataArray([-1.2], {"region": ["East"]}, name="spi")
    ax = east.compound.plot.map(region=districts, scale="mckee")
    assert [colour_at(ax, x, -4).tolist() for x in (-4, 14)] == [WHITE, YELLOW]


def test_other_polygons_are_refused(spi, districts):
    means = spi.compound.regional_mean(districts)
    with pytest.raises(InputError, match="has the label of the polygon 'East'"):
        means.compound.plot.map(region=districts[::-1].reset_index(drop=True))
    with pytest.raises(InputError, match="polygons are labelled"):
        means.compound.plot.map(region=districts[:1])


@pytest.mark.parametrize(("first", "seam"), [(5, 0), (-175, 180)])
def test_a_region_across_the_grids_seam_is_whole(make_index, colour_at, first, seam):
    values = np.zeros((1, 2, 36))
    values[..., 0], values[..., -1] = -1.2, -2.2
    index = make_index(values).assign_coords(lon=first + 10 * np.arange(36))
    halves = [shapely.box(west, -5, west + 10, 15) for west in (seam - 10, -seam)]
    ax = index.compound.plot.map(region=halves, scale="mckee")
    west, east = ax.get_xlim()
    assert east - west < 25
    assert [colour_at(ax, x, 0).tolist() for x in (west + 3, east - 3)] == [RED, YELLOW]

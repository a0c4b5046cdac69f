import geopandas
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr

from xcompound import XCompoundWarning
from xcompound.grid.geometry import EARTH_RADIUS
from xcompound.grid.overlap import overlaps
from xcompound.grid.polygons import read_polygons
from xcompound.grid.regions import parse_region

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

GLOBE = xr.Dataset(coords={"lat": np.arange(-87.5, 90, 5), "lon": np.arange(2.5, 360, 5)})
SPHERE = pyproj.Geod(a=1000 * EARTH_RADIUS, f=0)


def area_of(region):
    return overlaps(GLOBE, read_polygons(region)).by_polygon[0].area.sum()


def box_area(width, south, north):
    return EARTH_RADIUS**2 * np.radians(width) * np.ptp(np.sin(np.radians([south, north])))


@pytest.mark.parametrize("crs", [4326, 4269, 3995, 3857, 8857])
@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("centre", [(0, 0), (2e5, 3e5), (0, 3e6), (6e5, 3e6)])
def test_a_ring_round_the_pole_or_across_180_has_its_area_in_any_crs(crs, reverse, centre):
    disc = shapely.Point(centre).buffer(9e5, quad_segs=200)
    ring = disc.difference(shapely.Point(centre).buffer(4e5, quad_segs=200))
    polar = geopandas.GeoSeries([ring.reverse() if reverse else ring], crs=3995)
    outer, hole = (
        abs(SPHERE.polygon_area_perimeter(*outline.xy)[0]) / 1e6
        for outline in shapely.get_rings(polar.to_crs(4326)[0])
    )
    assert area_of(polar.to_crs(crs)) == pytest.approx(outer - hole, rel=1e-3)
    assert area_of(parse_region(polar.to_crs(crs))) == pytest.approx(outer - hole, rel=1e-3)


@pytest.mark.parametrize(
    "parts",
    [
        [(170, 180), (-180, -170)],
        [(170, 184), (177, 190)],
        [(170, 184), (-178, -170)],
        [(170, 190), (172, 174), (170, 190)],
    ],
)
@pytest.mark.parametrize("kind", [shapely.MultiPolygon, shapely.GeometryCollection])
def test_parts_count_once_and_have_their_middle_between_them(parts, kind):
    region = kind([shapely.box(west, 11, east, 23) for west, east in parts])
    assert area_of(region) == pytest.approx(box_area(20, 11, 23))
    assert read_polygons(region).shapes[0].centroid.x % 360 == pytest.approx(180)


@pytest.mark.parametrize("box", [(-180, -90, 180, -60), (0, -20, 360, 20), (-100, 0, 120, 30)])
def test_a_wide_box_stays_as_it_is_drawn(box):
    west, south, east, north = box
    for region in (shapely.box(*box), parse_region(shapely.box(*box))):
        assert area_of(region) == pytest.approx(box_area(east - west, south, north))


@pytest.mark.parametrize(("west", "east", "width"), [(170, -170, 20), (-170, 170, 340)])
def test_a_rectangle_that_may_go_either_way_is_its_box_and_warns(west, east, width):
    with pytest.warns(XCompoundWarning, match=f"taken to cover {width}°"):
        recorded = parse_region(shapely.box(west, 50, east, 60))
    assert area_of(recorded) == pytest.approx(box_area(width, 50, 60))


def test_a_polygon_may_jump_at_greenwich():
    region = shapely.Polygon([(350, 0), (10, 0), (10, 20), (5, 20), (5, 10), (350, 10)])
    assert area_of(region) == pytest.approx(box_area(20, 0, 10) + box_area(5, 10, 20))


@pytest.mark.parametrize("crs", [3857, 6933, 8857])
@pytest.mark.parametrize("box", [(-180, -60, 180, 60), (-100, 0, 120, 30)])
def test_a_wide_box_stays_as_it_is_drawn_on_a_map_of_the_world(crs, box):
    west, south, east, north = box
    meridian = np.linspace(south, north, 200)
    corners = [(east, lat) for lat in meridian] + [(west, lat) for lat in meridian[::-1]]
    region = geopandas.GeoSeries([shapely.Polygon(corners)], crs=4326).to_crs(crs)
    assert area_of(region) == pytest.approx(box_area(east - west, south, north), rel=1e-3)


def test_a_box_on_an_equal_area_map_has_its_area():
    box = shapely.box(-1.6e7, -1e6, 1.6e7, 2e6)
    region = geopandas.GeoSeries([box], crs="+proj=sinu +R=6371008.8")
    assert area_of(region) == pytest.approx(box.area / 1e6, rel=1e-3)


def test_a_projected_outline_that_crosses_itself_keeps_both_halves():
    bow = shapely.Polygon([(4e6, 3e6), (4.2e6, 3.2e6), (4.2e6, 3e6), (4e6, 3.2e6)])
    assert area_of(geopandas.GeoSeries([bow], crs=3035)) == pytest.approx(2e4, rel=1e-2)

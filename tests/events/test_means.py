import warnings

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import xcompound
from xcompound import SettingError, XCompoundWarning, events
from xcompound.grid.geometry import EARTH_RADIUS
from xcompound.grid.regions import parse_region, select_region

SPHERE = pyproj.Geod(a=EARTH_RADIUS * 1000, f=0)
DAYS = pd.date_range("2000", periods=3)
WEDGE = shapely.Polygon([(0.3, 40.2), (7.6, 42.9), (2.2, 58.4)], [[(2, 44), (4, 44), (3, 47)]])
FRAME = geopandas.GeoDataFrame(
    {"Name": ["Wedge", "Square"]}, ["w", "s"], geometry=[WEDGE, shapely.box(0, 40, 3, 44)], crs=4326
)


def field(lat=np.arange(59.0, 40, -2), lon=np.arange(1.0, 10, 2)):
    values = np.random.default_rng(0).normal(size=(3, len(lat), len(lon)))
    return xr.DataArray(values, {"time": DAYS, "lat": lat, "lon": lon}, name="x")


def area(shape):
    dense = shapely.orient_polygons(shape.buffer(0).segmentize(0.01))
    return abs(SPHERE.geometry_area_perimeter(dense)[0]) / 1e6


def by_geodesic_areas(data, shape):
    cells = [
        [shapely.box(x - 1, y - 1, x + 1, y + 1) for x in data.lon.data] for y in data.lat.data
    ]
    weights = np.vectorize(area)(shapely.intersection(cells, shape))
    return data.weighted(xr.DataArray(weights, dims=["lat", "lon"])).mean(["lat", "lon"])


def test_cells_weigh_as_the_area_that_they_share():
    data = field().where(lambda x: x < 1)
    found = data.compound.regional_mean(FRAME)
    assert found.dims == ("time", "region")
    assert found.region.values.tolist() == ["w", "s"]
    assert found.region_name.values.tolist() == ["Wedge", "Square"]
    for label, shape in FRAME.geometry.items():
        np.testing.assert_allclose(
            found.sel(region=label), by_geodesic_areas(data, shape), atol=1e-4
        )


def test_it_is_lazy_and_does_not_depend_on_chunks():
    lazy = field().chunk(time=2, lat=3, lon=2).compound.regional_mean(FRAME)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy, field().compound.regional_mean(FRAME), rtol=1e-12)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "parquet"])
def test_a_vector_file_in_another_crs(tmp_path, ending):
    frame, path = (
        FRAME.assign(geometry=FRAME.segmentize(0.02)).to_crs(3035),
        tmp_path / f"r.{ending}",
    )
    frame.reset_index(drop=True).to_parquet(path) if ending == "parquet" else frame.to_file(path)
    found, expected = (field().compound.regional_mean(one) for one in (path, FRAME))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("one", [(0, 40, 3, 44), FRAME.geometry["s"], FRAME.geometry["s"].wkt])
def test_a_box_is_its_polygon(one):
    expected = by_geodesic_areas(field(), FRAME.geometry["s"])
    np.testing.assert_allclose(field().compound.regional_mean(one)[:, 0], expected, atol=1e-6)
    assert events.area_share(field(), threshold=0, tail="lower", region=one).dims == ("time",)


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize(
    ("crs", "centre"), [(3832, (3.3e6, -2e6)), (3031, (2e5, 0)), (3857, (0, 6e6))]
)
def test_the_date_line_the_pole_and_greenwich_lose_no_area(west, crs, centre):
    globe = xr.ones_like(field(np.arange(-88.0, 90, 4), np.arange(west + 2.0, west + 360, 4)))
    disc = geopandas.GeoSeries([shapely.Point(centre).buffer(9e5)], crs=crs)
    found = events.spatial_extent(globe, threshold=0, tail="upper", region=disc)
    ring = disc.segmentize(1e4).to_crs(4326).iloc[0]
    assert found.isel(time=0).item() == pytest.approx(
        abs(SPHERE.geometry_area_perimeter(ring)[0]) / 1e6, 1e-3
    )


@pytest.mark.parametrize("with_degrees", [False, True])
def test_a_projected_grid(with_degrees):
    # On an equal-area grid, the shares are those of the plane.
    axes = {"y": 3e6 + 2e4 * np.arange(4), "x": 4e6 + 2e4 * np.arange(5)}
    data = xr.DataArray(np.arange(20.0).reshape(4, 5), axes)
    data = data.assign_coords(crs=((), 0, pyproj.CRS(3035).to_cf()))
    if with_degrees:
        to_degrees = pyproj.Transformer.from_crs(3035, 4326)
        lat, lon = to_degrees.transform(*np.meshgrid(data.y, data.x, indexing="ij"))
        data = data.assign_coords(lat=(data.dims, lat), lon=(data.dims, lon))
    strip = geopandas.GeoSeries([shapely.box(3.99e6, 3.01e6, 4.015e6, 3.03e6)], crs=3035)
    assert data.compound.regional_mean(strip).item() == pytest.approx((5 + 6 / 4) / 1.25, abs=2e-3)


def test_a_region_that_lies_mostly_beyond_the_data_warns():
    cells = xr.DataArray(np.ones((2, 2)), {"lat": [-0.5, 0.5], "lon": [0.5, 1.5]})
    with pytest.warns(XCompoundWarning, match="cover less than half of the region"):
        cells.compound.regional_mean((0, -1, 4.1, 1))
    with warnings.catch_warnings(action="error"):
        cells.compound.regional_mean((0, -1, 3.9, 1))


def test_stations_within_a_polygon_count_alike_and_a_region_without_any_warns():
    places = {
        "lat": ("site", [50, 45, 45.0]),
        "lon": ("site", [2.5, 1.5, 3]),
    }  # the last in the hole
    data = xr.DataArray([1.0, 2, 100], places, "site")
    with pytest.warns(XCompoundWarning, match="'s' hold no cell"):
        np.testing.assert_array_equal(data.compound.regional_mean(FRAME), [1.5, np.nan])


def test_a_polygon_smaller_than_a_cell_has_its_value():
    speck = shapely.box(2.5, 42.5, 2.5001, 42.5001)
    np.testing.assert_allclose(
        field().compound.regional_mean(speck)[:, 0], field().sel(lat=43, lon=3)
    )


def test_events_shares_and_tracks_come_for_each_region():
    data = xr.zeros_like(field())
    data.loc[{"time": DAYS[1], "lat": [43, 41], "lon": [1, 3]}] = -2
    table = data.compound.regional_mean(FRAME).compound.events(threshold=-1.9)
    assert table.region.tolist() == ["s"]
    share = events.area_share(data, threshold=-1, region=FRAME)
    inside = area(WEDGE.intersection(shapely.box(0, 40, 4, 44)))
    np.testing.assert_allclose(share.sel(time=DAYS[1]), [inside / area(WEDGE), 1], rtol=1e-4)
    tracks = events.track(data, threshold=-1, region=FRAME).events
    assert (tracks.event.tolist(), tracks.region.tolist()) == ([0, 1], ["w", "s"])
    np.testing.assert_allclose(tracks.area, [inside, area(FRAME.geometry["s"])], rtol=1e-4)


def test_regional_weather_gives_an_index_and_a_mean_of_indices_has_no_baseline():
    weather = xcompound.synthetic_weather((1991, 2020), (1, 2))
    cell = weather.isel(lon=0).compound.pet(method="hargreaves")
    regional = weather.compound.regional_mean((1, 44, 2, 46)).compound.pet(method="hargreaves")
    np.testing.assert_allclose(regional, cell, rtol=1e-5)
    index = field().assign_attrs(index="sti", baseline="1991-2020").compound.regional_mean(FRAME)
    assert index.attrs == {"index": "sti", "cell_methods": "area: mean"}


@pytest.mark.parametrize(
    ("region", "message"),
    [
        (shapely.box(100, 0, 110, 10), r"\(100, 0, 110, 10\).*holds no cell"),
        (shapely.box(4e6, 3e6, 5e6, 4e6), "no CRS"),
        (shapely.Point(1, 45), "Point with no area"),
        (FRAME.set_axis(["a", "a"]), "label of their own"),
        ("absent.gpkg", "Cannot read the region"),
    ],
)
def test_a_region_that_cannot_be_meant_is_refused(region, message):
    with pytest.raises(SettingError, match=message):
        field().compound.regional_mean(region)


def test_a_selection_keeps_the_cells_that_polygons_touch():
    corner = shapely.Polygon([(2, 42), (5.5, 42), (2, 45.5)])
    found = select_region(field().to_dataset(), parse_region(corner)).x
    assert (found.lat.values.tolist(), found.lon.values.tolist()) == ([45, 43], [3, 5])
    assert found[0].isnull().values.tolist() == [[False, True], [False, False]]

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray
import shapely
import xarray as xr

from xcompound import InputError, SettingError, XCompoundWarning, events
from xcompound.events.space import counts as counting
from xcompound.events.space import sums
from xcompound.grid import tallying

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

RADIUS = 6371.0088
SCALE = {"dry": -1, "wet": 1}
WEDGE = shapely.Polygon(
    [(10.1, 50.2), (12.7, 50.6), (11.1, 52.9)], [[(11, 51), (11.6, 51), (11.3, 51.7)]]
)
# The second district reaches beyond the index, whose cells end at 13° E.
DISTRICTS = geopandas.GeoSeries(
    [WEDGE, shapely.Point(12.8, 51.4).buffer(0.7, quad_segs=4)], ["wedge", "disc"], crs=4326
)
INDEX = xr.DataArray(
    [[-2, 0, np.nan], [2, -1, 0], [0, np.nan, -3]],
    {"lat": [52.5, 51.5, 50.5], "lon": [10.5, 11.5, 12.5]},
    name="spi",
)


def centres(start, stop, count):
    return start + (np.arange(count) + 0.5) * (stop - start) / count


def raster(y, x, crs=None):
    values = np.random.default_rng(0).gamma(0.5, 100, (len(y), len(x)))
    if crs is None:
        return xr.DataArray(values, {"lat": y, "lon": x})
    return xr.DataArray(values, {"y": y, "x": x}).rio.write_crs(crs)


PEOPLE = raster(centres(53.3, 49.6, 23), centres(9.7, 14.1, 29))


def boxes(array):
    y, x = np.meshgrid(*(array[dim].values for dim in array.dims), indexing="ij")
    height = abs(y[1, 0] - y[0, 0]) / 2
    width = abs(x[0, 1] - x[0, 0]) / 2
    return shapely.box(x - width, y - height, x + width, y + height).ravel()


def by_shapely(counts, shape, crs=None):
    """Add up the share of each pixel in a shape, on the raster's map or else an equal-area one."""
    pixels = geopandas.GeoSeries(boxes(counts), crs=crs or 4326)
    pixels = pixels if crs else pixels.to_crs("+proj=cea +R=6371000")
    shape = geopandas.GeoSeries([shape.segmentize(0.02)], crs=4326).to_crs(pixels.crs)[0]
    return np.nansum(counts.values.ravel() * pixels.intersection(shape).area / pixels.area)


def expected(counts, shape, crs=None):
    values = INDEX.values.ravel()
    kinds = values >= 1, abs(values) < 1, values <= -1
    zones = [shapely.union_all(boxes(INDEX)[kind]) for kind in kinds]
    parts = [*shapely.intersection(zones, shape), shape.difference(shapely.union_all(zones))]
    return [by_shapely(counts, part, crs) for part in parts]


def exposed(counts, region=DISTRICTS, index=INDEX, **settings):
    return events.exposure(index, counts, region=region, scale=SCALE, **settings)


@pytest.mark.parametrize(
    ("counts", "crs"),
    [
        (PEOPLE, None),
        (raster([49.9, 52.3], [9.4, 11.7, 14.0]), None),
        (raster(centres(5.9e6, 5.5e6, 17), centres(5.5e5, 8.5e5, 19), 32632), 32632),
        (raster(centres(2.9e6, 3.4e6, 3), centres(4.2e6, 4.7e6, 2), 3035), 3035),
    ],
    ids=["finer", "coarser", "UTM", "coarser and projected"],
)
def test_counts_are_split_by_cells_and_polygons_at_their_own_resolution(counts, crs):
    totals = exposed(counts)
    assert totals.dims == ("category", "region")
    assert totals.category.values.tolist() == ["wet", "normal", "dry", "no_index"]
    for label, shape in DISTRICTS.items():
        np.testing.assert_allclose(totals.sel(region=label), expected(counts, shape, crs), 1e-4)


def test_without_a_region_all_of_the_raster_is_shared_out():
    np.testing.assert_allclose(exposed(PEOPLE, None), expected(PEOPLE, shapely.box(0, 40, 20, 60)))
    assert exposed(PEOPLE, None).sum() == pytest.approx(PEOPLE.sum().item(), rel=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda people: people[::-1, ::-1].T,
        lambda people: people.roll(lat=3, lon=11, roll_coords=True),
        lambda people: people.rename(lat="latitude", lon="longitude").chunk(7),
        lambda people: people.assign_coords(lon=people.lon - 360),
        lambda people: people.rename(lat="y", lon="x").rio.write_crs(4326).expand_dims(band=[1]),
        lambda people: people.expand_dims(time=pd.to_datetime(["2020"])),
        lambda people: (people / 4).assign_attrs(scale_factor=4),
    ],
)
def test_the_layout_of_a_raster_and_the_size_of_its_pieces_do_not_matter(change, monkeypatch):
    whole = exposed(PEOPLE)
    monkeypatch.setattr(tallying, "_PIXELS_IN_TILE", 40)
    monkeypatch.setattr(counting, "_PIECES_AT_ONCE", 3)
    xr.testing.assert_allclose(exposed(change(PEOPLE)), whole, rtol=1e-9)


@pytest.mark.parametrize("name", ["people_2020.tif", "people.nc"])
def test_a_file_gives_what_its_array_does(tmp_path, name):
    people = PEOPLE.where(PEOPLE > 5)
    stored = people.fillna(-200).rename(lat="y", lon="x").rio.write_crs(4326).rio.write_nodata(-200)
    path = tmp_path / name
    stored.rio.to_raster(path) if name.endswith("tif") else stored.to_netcdf(path)
    unmasked = rioxarray.open_rasterio(path) if name.endswith("tif") else stored
    for counts in (path, str(path), unmasked):
        np.testing.assert_allclose(exposed(counts), exposed(people.fillna(0)), rtol=1e-9)


def test_it_is_lazy_and_keeps_other_dimensions(monkeypatch, no_compute):
    monkeypatch.setattr(sums, "_SUMS_IN_CHUNK", 1)
    monkeypatch.setattr(sums, "_VALUES_AT_ONCE", 2)
    sign = xr.DataArray(
        [[1, np.nan], [-1, 1]], {"member": [3, 4], "time": pd.date_range("2020", periods=2)}
    )
    with no_compute():
        lazy = exposed(PEOPLE, index=(INDEX * sign).chunk(lat=2, lon=1, time=1))
    assert lazy.chunks
    assert lazy.dims == ("category", "region", "member", "time")
    single = exposed(PEOPLE)
    np.testing.assert_allclose(lazy[..., 0, 0], single)
    np.testing.assert_allclose(lazy[..., 1, 0], single[[2, 1, 0, 3]])
    np.testing.assert_allclose(lazy[-1, :, 0, 1], single.sum("category"))


def test_only_the_chunks_under_a_region_are_read(monkeypatch):
    monkeypatch.setattr(tallying, "_PIXELS_IN_TILE", 1)
    read = []

    def logged(array):
        def log(block, block_id=None):
            read.append((array.name, *block_id))
            return block

        return array.copy(data=array.data.map_blocks(log, meta=array.data._meta))

    people = raster(centres(50, 53, 12), centres(10, 13, 12)).rename("people").chunk(4)
    exposed(logged(people), (12.1, 50.1, 12.9, 50.9), logged(INDEX.chunk(1))).compute()
    assert read == [("people", 0, 2), ("spi", 2, 2)]


@pytest.mark.parametrize("crs", ["ESRI:54009", "+proj=cea +lon_0=150 +ellps=WGS84", 4326])
def test_a_global_raster_loses_nobody_at_its_seam(crs):
    half = {"ESRI:54009": (9.1e6, 18.1e6), 4326: (90, 180)}.get(crs, (6.3e6, 20037508.34))
    people = 0 * raster(centres(-half[0], half[0], 180), centres(-half[1], half[1], 360), crs)
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    for town, lon in enumerate([177, -177, -33, -27, 90]):
        x, y = to_map.transform(lon, -15)
        people.loc[people.sel(x=x, y=y, method="nearest").drop_vars("spatial_ref").coords] = (
            10**town
        )
    index = xr.DataArray(
        np.zeros((18, 12)), {"lat": centres(-90, 90, 18), "lon": np.arange(12) * 30}
    )
    index.loc[{"lon": 180}] = -2
    index.loc[{"lon": 330}] = 2
    np.testing.assert_allclose(exposed(people, None, index), [1100, 10000, 11, 0], atol=1e-6)
    pacific = exposed(people, (170, -20, -170, -10), index)
    np.testing.assert_allclose(pacific, [0, 0, 11, 0], atol=1e-6)


def test_a_local_projection_is_not_asked_about_the_far_side_of_the_globe():
    people = raster(centres(8.2e6, 8e6, 5), centres(7e5, 9.5e5, 5), 32760)  # Fiji, across 180°
    index = xr.DataArray(
        np.zeros((6, 12)), {"lat": centres(-90, 90, 6), "lon": centres(-180, 180, 12)}
    )
    index[:, 0] = -2
    east = by_shapely(people, shapely.box(-180, -20, -175, -14), 32760)
    truth = [0, people.sum() - east, east, 0]
    np.testing.assert_allclose(exposed(people, None, index), truth, rtol=1e-5)
    with pytest.warns(XCompoundWarning, match="does not reach"):
        np.testing.assert_allclose(exposed(people, (-180, -90, 180, 90), index), truth, rtol=1e-5)


def test_a_projected_index_and_a_curved_raster():
    axes = {"y": centres(3e6, 3.04e6, 2), "x": centres(4e6, 4.04e6, 2)}
    index = xr.DataArray([[2, 0], [-2, np.nan]], axes).rio.write_crs(3035)
    people = raster(centres(3e6, 3.06e6, 6), centres(4e6, 4.04e6, 4), 3035)
    quarters = people.coarsen(y=2, x=2).sum().values
    truth = [*quarters.flat[:3], quarters.flat[3:].sum()]
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(
        *np.meshgrid(people.x, people.y)
    )
    curved = xr.DataArray(
        people.values, {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}, ("j", "i")
    )
    for counts in (people, curved):
        np.testing.assert_allclose(exposed(counts, None, index), truth, rtol=3e-3)
        assert exposed(counts, None, index).sum() == pytest.approx(people.sum().item(), rel=1e-9)
    np.testing.assert_allclose(exposed(None, None, index), 400, rtol=5e-3)


def test_a_raster_with_a_rotated_pole():
    crs = pyproj.CRS("+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R=6371000")
    people = raster(centres(-0.5, 3.5, 20), centres(-0.5, 3, 20), crs)
    totals = exposed(people, WEDGE)
    np.testing.assert_allclose(totals, expected(people, WEDGE, crs), rtol=2e-3)


def test_masks_take_their_fraction_of_each_cell():
    mask = xr.zeros_like(INDEX).copy(data=[[1, 0.5, 0], [0, 0, 0], [0, 1, 0]])
    cells = [by_shapely(PEOPLE, cell) for cell in boxes(INDEX)]
    np.testing.assert_allclose(exposed(PEOPLE, mask), [0, cells[1] / 2, cells[0], cells[7]])


def test_counts_on_the_cells_or_stations_themselves():
    people = raster(INDEX.lat.values, INDEX.lon.values)
    wedge = DISTRICTS["wedge"]
    np.testing.assert_allclose(exposed(people, wedge), expected(people, wedge), rtol=1e-4)
    with pytest.warns(XCompoundWarning, match=r"does not reach 3\d.\d% of 'disc'"):
        assert exposed(people).counted_share.values == pytest.approx([1, 0.68], abs=0.01)
    towns = xr.DataArray([-2, -1, 0, np.nan], {"site": [*"abcd"]})
    people = towns.copy(data=[1, 10, 100, 1000])
    assert exposed(people, None, towns).values.tolist() == [0, 100, 11, 1000]
    worse = events.exposure(towns, people, scale="mckee", cumulative=True)
    assert worse.values.tolist() == [0, 0, 0, 100, 11, 1, 1, 1000]


def test_without_counts_it_gives_the_area():
    south, north = np.sin(np.radians([[50, 51, 52], [51, 52, 53]]))
    row = RADIUS**2 * np.radians(1) * (north - south)
    area = exposed(None, (11, 50, 14, 53))
    truth = [0, row[1] + row[2], row[0] + row[1], row[0] + row[2] + row.sum()]
    np.testing.assert_allclose(area, truth)
    assert area.units == "km2"


@pytest.mark.parametrize(
    ("units", "factor", "summed"),
    [
        ("people km-2", 1, "people"),
        ("Persons per square kilometer", 1, "Persons"),
        ("people/sq. km", 1, "people"),
        ("cattle/km²", 1, "cattle"),
        ("1/ha", 100, "1"),
        ("kg m**-2 yr-1", 1e6, "kg yr-1"),
        ("km2 km-2", 1, "km2"),
    ],
)
def test_a_density_is_multiplied_by_areas(units, factor, summed):
    totals = exposed(xr.ones_like(PEOPLE).assign_attrs(units=units))
    np.testing.assert_allclose(totals, factor * exposed(None), rtol=1e-9)
    assert totals.units == summed


def test_a_density_on_a_stretched_map_or_the_same_cells_and_a_count_per_pixel():
    mercator = raster(centres(6.3e6, 7.1e6, 40), centres(1e6, 1.6e6, 30), 3857)
    for grid in (mercator, INDEX):
        density = xr.ones_like(grid).assign_attrs(units="km-2")
        np.testing.assert_allclose(exposed(density, WEDGE), exposed(None, WEDGE), rtol=3e-3)
    np.testing.assert_array_equal(
        exposed(PEOPLE.assign_attrs(units="people/pixel")), exposed(PEOPLE)
    )


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (PEOPLE.rename("population_density"), "looks like a density"),
        (PEOPLE.rename("sle_pd_2020"), "looks like a density"),
        (PEOPLE.assign_attrs(units="%"), "looks like a share"),
        (PEOPLE.where(PEOPLE > 1, 65535), "hold 65535"),
        (PEOPLE.sel(lon=slice(13.2)), r"does not reach \d+.\d% of 'disc',"),
        (PEOPLE.where(PEOPLE.lon < 12.6), r"nodata in \d+.\d% of 'disc',"),
    ],
)
def test_doubtful_counts_warn(counts, message):
    with pytest.warns(XCompoundWarning, match=message):
        exposed(counts)


@pytest.mark.parametrize("drop", [False, True])
def test_a_region_without_counts_is_missing_and_not_empty(drop):
    with pytest.warns(XCompoundWarning, match="100.0% of 'disc'.*missing"):
        totals = exposed(PEOPLE.where(PEOPLE.lon < 11.9, drop=drop))
    assert totals.isnull().all("category").values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (PEOPLE.where(PEOPLE > 1, -9999), r"holds -9999.*_FillValue"),
        (PEOPLE.where(PEOPLE > 1, 9.97e36), r"holds 9.97e\+36"),
        (PEOPLE.expand_dims(year=[2010, 2020]), "several along 'year'"),
        (PEOPLE.rename(lat="y", lon="x"), "do not say where"),
        (PEOPLE.assign_coords(lon=PEOPLE.lon + 50), "no value in the region"),
        (xr.ones_like(INDEX.lat), "one value for each cell"),
        (PEOPLE.to_dataset(name="people"), "Pick one"),
        ("absent.tif", "Cannot read counts"),
    ],
)
def test_counts_that_cannot_be_meant_are_refused(counts, message):
    with pytest.raises(InputError, match=message):
        exposed(counts)


def test_other_mistakes_are_refused():
    with pytest.raises(InputError, match="at points"):
        exposed(PEOPLE, None, INDEX.compound.regional_mean(DISTRICTS))
    with pytest.raises(InputError, match="categories already"):
        exposed(PEOPLE, index=INDEX.compound.categories())
    with pytest.raises(SettingError, match="Choose another"):
        events.exposure(INDEX, scale={"no_index": -1})


def test_shares_extents_and_means_take_the_same_counts():
    shares = events.category_shares(INDEX, scale=SCALE, region=DISTRICTS, area=PEOPLE)
    rule = {"threshold": -1, "tail": "lower", "region": DISTRICTS, "area": PEOPLE}
    extent = events.spatial_extent(INDEX, **rule)
    means = INDEX.to_dataset().compound.regional_mean(DISTRICTS, area=PEOPLE).spi
    assert extent.units == "1"
    for label, shape in DISTRICTS.items():
        people = np.array(expected(PEOPLE, shape)[:3])
        np.testing.assert_allclose(shares.sel(region=label), people / people.sum(), rtol=1e-4)
        assert extent.sel(region=label) == pytest.approx(people[2], rel=1e-4)
        weights = [by_shapely(PEOPLE, part) for part in shapely.intersection(boxes(INDEX), shape)]
        mean = INDEX.weighted(INDEX.copy(data=np.reshape(weights, (3, 3)))).mean()
        assert means.sel(region=label) == pytest.approx(mean.item(), abs=1e-4)


def test_sierra_leone(shared):
    folder = shared / "data" / "monitoring"
    path = folder / "sierra_leone_population.tif"
    rain = xr.load_dataset(folder / "sierra_leone_era5land_monthly.nc").tp[-1]
    index = xr.zeros_like(rain).where(rain.notnull()).drop_attrs(deep=False).rename("spi")
    people = rioxarray.open_rasterio(path, masked=True)[0].astype(float)
    assert exposed(path, None, index).sum() == pytest.approx(people.sum().item(), rel=1e-12)
    districts = geopandas.read_file(folder / "sierra_leone_districts.geojson").set_index("name")
    totals = exposed(path, districts, index).sel(region="Western Area")
    freetown = districts.geometry["Western Area"].buffer(0)
    sea = shapely.union_all(boxes(index)[index.isnull().values.ravel()])
    nearby = people.rio.clip_box(*freetown.buffer(0.02).bounds)
    assert totals.sum() == pytest.approx(by_shapely(nearby, freetown), rel=1e-6)
    assert totals[-1] == pytest.approx(by_shapely(nearby, freetown & sea), rel=1e-6)

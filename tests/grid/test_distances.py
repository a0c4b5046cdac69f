import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from xcompound import XCompoundWarning
from xcompound.errors import InputError
from xcompound.grid.distances import Places


def sites(units=None, **coords):
    attrs = {name: {"units": units} if units and name in "xy" else {} for name in coords}
    coords = {name: ("site", np.array(one, float), attrs[name]) for name, one in coords.items()}
    return xr.DataArray(np.zeros(len(next(iter(coords.values()))[1])), coords, "site")


def test_great_circles_are_those_of_scikit_learn():
    lat, lon = [0, 0, 89.9, -45, 48.5, 48.5001], [179.5, -179.5, 10, 359, 13, 13]
    places = Places.of(sites(lat=lat, lon=lon), ["site"])
    expected = 6371 * haversine_distances(np.radians([lat, lon]).T)
    np.testing.assert_allclose(places.between(*np.indices((6, 6))), expected, rtol=1e-5, atol=1e-9)


def test_a_grid_counts_its_cells_in_the_order_of_the_dimensions_given():
    coords = {"y": ("y", [0, 4000], {"units": "m"}), "x": ("x", [0, 3, 6], {"units": "km"})}
    grid = xr.DataArray(np.zeros((2, 3)), coords)
    np.testing.assert_allclose(Places.of(grid, ["y", "x"]).between(0, [1, 3, 4]), [3, 4, 5])
    np.testing.assert_allclose(Places.of(grid, ["x", "y"]).between(0, [1, 2, 3]), [4, 3, 5])


@pytest.mark.parametrize(("stretch", "kind"), [(1.02, "projected"), (2, "great-circle")])
def test_a_projection_is_used_only_if_it_is_true_to_scale(stretch, kind):
    lat, lon = np.array([60, 60.5, 60.2]), np.array([10, 10, 11])
    plane = {"x": stretch * 55.6 * lon, "y": stretch * 111.2 * lat}
    assert Places.of(sites("km", lat=lat, lon=lon, **plane), ["site"]).kind == kind


def test_unknown_places_are_refused_and_unknown_units_warn():
    with pytest.warns(XCompoundWarning, match="taken as km"):
        assert Places.of(sites(x=[0, 3], y=[0, 4]), ["site"]).between(0, 1) == 5
    for data in (sites(lat=[0, 1]), sites("cells", x=[0, 3], y=[0, 4])):
        with pytest.raises(InputError, match="Distances need the place"):
            Places.of(data, ["site"])


@pytest.mark.parametrize("coordinate", ["site", "station_name"])
def test_a_site_without_a_place_is_named(coordinate):
    data = sites(lat=[np.nan, 0, np.nan], lon=[0, 1, 2])
    data = data.assign_coords({coordinate: ("site", ["Ayr", "Ely", "Rye"])})
    with pytest.raises(InputError, match=f"{coordinate}=Rye has values but no coordinates"):
        Places.of(data, ["site"]).select(np.array([1, 2]))


@pytest.mark.parametrize("neighbours", [1, 3, 29, 100])
@pytest.mark.parametrize("scatter", [0, 0.3])
def test_near_pairs_are_those_of_a_full_search_with_ties_kept(neighbours, scatter):
    points = np.indices((5, 6)).reshape(2, -1).T + np.random.default_rng(0).normal(
        0, scatter, (30, 2)
    )
    km = cdist(points, points)
    near = km <= np.sort(km)[:, [min(neighbours, 29)]]
    expected = np.nonzero(np.triu(near | near.T, 1))
    np.testing.assert_array_equal(Places(points).near_pairs(neighbours), expected)


def test_axes_may_be_in_any_length():
    places = Places.of(sites("feet", x=[0, 3000], y=[0, 4000]), ["site"])
    assert places.between(0, 1) == pytest.approx(5 * 0.3048)

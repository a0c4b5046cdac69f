"""Results keep the CRS of their input, and several inputs must lie on the same cells."""

import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, diagnostics


@pytest.fixture(scope="module")
def grid():
    values = np.random.default_rng(0).normal(size=(2, 240, 1, 2))
    coords = {
        "time": xr.date_range("1991", periods=240, freq="MS"),
        "y": [0.0],
        "x": [0.0, 1e3],
        "lat": (("y", "x"), [[50.0, 50.1]]),
        "crs": ((), 0, {"grid_mapping_name": "transverse_mercator"}),
    }
    dims, attrs = ("time", "y", "x"), {"grid_mapping": "crs"}
    return xr.Dataset({"a": (dims, values[0], attrs), "b": (dims, values[1], attrs)}, coords)


def fit(*series, **settings):
    return xr.merge(series, compat="override").compound.fit("combine", **settings)


OF_SEVERAL = [
    diagnostics.correlation,
    diagnostics.tail_dependence,
    lambda a, b: diagnostics.multivariate_normality({"a": a, "b": b}),
    lambda a, b: diagnostics.goodness_of_fit([a, b], slots=[1], simulations=19, fdr=True),
    lambda a, b: diagnostics.compare_copulas({"one": fit(a, b), "other": fit(b, a)}),
]


@pytest.mark.parametrize("function", OF_SEVERAL)
def test_other_places_under_the_same_labels_are_refused(grid, function):
    with pytest.raises(InputError, match="'lat' differs"):
        function(grid.a, grid.b.assign_coords(lat=grid.lat + 5))


@pytest.mark.filterwarnings("error")
def test_older_keywords_work_silently(grid):
    test, pair = diagnostics.goodness_of_fit, [grid.a, grid.b]
    old = test(pair, slots=[1], replicates=19)
    xr.testing.assert_identical(old, test(pair, slots=[1], simulations=19))
    assert old.attrs["replicates"] == 19
    count, fitted = diagnostics.common_families, fit(*pair)
    xr.testing.assert_identical(count(fitted, over="x"), count(fitted, dim="x"))

"""xcompound must read CF's metadata as cf-xarray's accessor does."""

import warnings

import pytest
import xarray as xr

from xcompound.grid import cf
from xcompound.grid.coordinates import AXES, bounds_of, find_coordinate
from xcompound.grid.crs import find_crs, mapping_names


@pytest.mark.parametrize(
    ("north", "east"),
    [
        ({"standard_name": "latitude"}, {"standard_name": "longitude"}),
        ({"units": "degrees_north"}, {"units": "degrees_east"}),
        ({"units": "degreeN"}, {"units": "degree_E"}),
    ],
)
@pytest.mark.parametrize("axis", AXES)
def test_positions_and_their_bounds_are_those_of_cf_xarray(north, east, axis):
    coords = {
        "row": ("row", [1.0], {"standard_name": "grid_latitude", "axis": "Y"}),
        "north": ("row", [50.0], north | {"bounds": "north_edges"}),
        "east": ("row", [10.0], east | {"bounds": "east_edges"}),
    }
    edges = ("row", "side"), [[0.0, 60.0]]
    data = xr.Dataset({"north_edges": edges, "east_edges": edges}, coords)
    name = find_coordinate(data, axis)
    assert [name] == data.cf.coordinates[axis]
    assert [bounds_of(data[name])] == data.cf.bounds[axis]


@pytest.mark.parametrize("kind", ["latitude", "longitude", "X", "Y", "Z", "T"])
def test_a_new_coordinate_is_recognised_by_both(kind):
    data = xr.Dataset(coords={"new": ("new", [1.0], cf.attributes_for(kind))})
    assert data.cf[kind].name == "new"
    assert cf.is_marked_as(kind, data["new"].attrs)


@pytest.mark.parametrize("form", ["laea", "laea: x y", "wgs: lat lon laea: x y"])
def test_grid_mappings_are_those_of_cf_xarray(form):
    coords = dict.fromkeys(["laea", "wgs", "lat", "lon"], 0) | {"y": [0], "x": [0]}
    data = xr.Dataset({"pr": (("y", "x"), [[0]], {"grid_mapping": form})}, coords)
    names = mapping_names(data.pr)
    assert set(names) == set(data.cf.get_associated_variable_names("pr")["grid_mapping"])
    assert names[0] == "laea"


def test_a_long_name_alone_makes_no_latitude():
    attrs = {"long_name": "latitude", "units": "degrees"}  # as on a rotated axis
    assert find_coordinate(xr.Dataset(coords={"y": ("y", [1.0], attrs)}), "latitude") is None


def test_variables_that_are_named_but_absent_cause_no_warning():
    lat = ("y", [1.0], {"units": "Degrees_North", "bounds": "edges"})
    attrs = {"grid_mapping": "crs", "cell_measures": "area: areacella"}
    data = xr.Dataset({"pr": ("y", [1.0], attrs)}, {"y": lat})
    with warnings.catch_warnings(action="error"):
        assert find_coordinate(data, "latitude") == "y"
        assert find_crs(data) is None

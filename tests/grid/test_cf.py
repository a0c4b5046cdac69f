"""xcompound must read CF's metadata as cf-xarray's accessor does."""

import warnings

import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import events
from xcompound.grid import cf
from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.grid.crs import find_crs, mapping_names
from xcompound.grid.geometry import grid_areas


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
    assert [cf.bounds(data)[name]] == data.cf.bounds[axis]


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


def test_bounds_that_repeat_their_coordinates_attributes_are_no_latitude():
    attrs = {"standard_name": "latitude"}
    variables = {"lat": (("y", "side"), [[0.0, 2.0]], attrs)}
    data = xr.Dataset(variables | {"centre": ("y", [1.0], attrs | {"bounds": "lat"})})
    assert find_coordinate(data, "latitude") == "centre"


def mesh(units="m2", size=1e6, **attrs):
    """Return three cells of 1, 3 and 4 km² along one dimension, as an icosahedral grid has them."""
    areas = "cell", size * np.array([1, 3, 4]), {"units": units} | attrs
    coords = {"lat": ("cell", [0.0, 1, 2]), "lon": ("cell", [0.0, 2, 1]), "size": areas}
    measure = {} if attrs else {"cell_measures": "area: size"}
    return xr.DataArray([-2.0, 0, 0], coords, "cell", "spi", {"units": "1"} | measure)


@pytest.mark.parametrize("attrs", [{}, {"standard_name": "cell_area"}])
@pytest.mark.parametrize(("units", "size"), [("m2", 1e6), ("km^2", 1), ("hectare", 100)])
def test_cells_are_weighed_by_the_areas_that_they_declare(units, size, attrs):
    data = mesh(units, size, **attrs)
    np.testing.assert_allclose(grid_areas(data, relative=False), [1, 3, 4])
    assert events.area_share(data, threshold=-1).item() == pytest.approx(1 / 8)


def test_areas_in_other_units_are_refused():
    with pytest.raises(xcompound.InputError, match=r"'size', in 'degrees'.*area="):
        events.area_share(mesh("degrees"), threshold=-1)


def test_an_index_and_its_store_keep_the_areas_of_the_files(tmp_path):
    weather = xcompound.synthetic_weather((1991, 2020), (1, 2))[["pr"]].compound.monthly()
    attrs = {"units": "km2", "standard_name": "cell_area"}
    weather["areacella"] = ("lat", "lon"), [[1.0, 3.0]], attrs
    weather.to_netcdf(tmp_path / "rain.nc")
    opened = xcompound.open(tmp_path / "rain.nc")
    xcompound.run("spi", opened, tmp_path / "spi.zarr", workers=1, progress=False)
    fit = opened.compound.fit("spi")
    for spi in (opened.compound.spi(fit=fit), xr.open_zarr(tmp_path / "spi.zarr").spi):
        expected = (spi.values[3:, 0] <= -1) @ [0.25, 0.75]
        np.testing.assert_allclose(events.area_share(spi[3:], threshold=-1), expected)


def test_the_mean_area_of_its_cells_is_not_a_regions_area():
    rain = xcompound.synthetic_weather((1991, 1991), (2, 2))[["pr"]]
    attrs = {"units": "km2", "standard_name": "cell_area"}
    rain["areacella"] = ("lat", "lon"), np.ones((2, 2)), attrs
    assert cf.cell_areas(rain.compound.regional_mean((-10, 30, 30, 70))) == []
    assert cf.cell_areas(rain) == ["areacella"]


def test_declared_areas_need_no_positions():
    data = mesh().drop_vars(["lat", "lon"])
    assert events.area_share(data, threshold=-1).item() == pytest.approx(1 / 8)

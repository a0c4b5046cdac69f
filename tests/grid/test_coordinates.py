import numpy as np
import pytest
import xarray as xr

from xcompound.errors import InputError
from xcompound.grid.coordinates import find_coordinate, positions


def along(name, **attrs):
    return xr.Dataset(coords={name: (name, [1.0, 2.0], attrs)})


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("lat", {}),
        ("LATITUDE", {}),
        ("Y", {"units": "degree_north"}),
        ("y", {"standard_name": "latitude"}),
    ],
)
def test_a_latitude_is_known_by_name_or_metadata(name, attrs):
    assert find_coordinate(along(name, **attrs), "latitude") == name


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("rlat", {"units": "degrees_north"}),
        ("lat", {"standard_name": "grid_latitude"}),
        ("lat", {"long_name": "latitude in rotated pole grid"}),
        ("y", {"axis": "Y"}),
        ("lat", {"units": "km"}),
    ],
)
def test_a_rotated_or_projected_axis_is_no_latitude(name, attrs):
    assert find_coordinate(along(name, **attrs), "latitude") is None


def test_a_real_rotated_grid_gives_its_true_positions(shared):
    data = xr.load_dataset(shared / "data/cmip5/pr_day_CORDEX_NAM-22_2051-2055.nc")
    np.testing.assert_array_equal(positions(data.pr)[0], data.lat)
    with pytest.raises(InputError, match="rotated"):
        positions(data.pr.drop_vars(["lat", "lon"]))

import numpy as np
import pytest
import xarray as xr

from xcompound.errors import InputError
from xcompound.grid.matching import check_same_cells, differ, identifiers, locate


def axis(*values, dtype=None):
    return xr.Variable("cell", np.array(values, dtype))


def test_rounding_and_whole_turns_are_no_difference():
    known = axis(-0.1, 0.0, 0.1)
    assert not differ("lon", known, axis(359.9, 0.0, 0.1, dtype="float32")).any()
    assert differ("lon", known, axis(-0.1, 0.0, 0.15)).tolist() == [False, False, True]


def test_cells_are_located_by_several_coordinates():
    known = [axis(10.0, 10.0, 20.0), axis(-5.0, 5.0, 5.0)]
    found = [np.array([20.0, 10.0, 20.0]), np.array([5.0, 355.0, -5.0])]
    assert locate(["lat", "lon"], known, found).tolist() == [2, 0, -1]


def test_names_tell_stations_apart_before_their_count():
    stations = {"cell": axis(0, 1), "name": axis("a", "b"), "lat": axis(1.0, 2.0)}
    assert identifiers("cell", stations, stations) == ["name"]
    del stations["name"]
    assert identifiers("cell", stations, stations) == ["lat"]


def test_stations_in_another_order_are_other_cells():
    data = xr.DataArray([1, 2], {"name": axis("a", "b")}, "cell")
    check_same_cells(data.assign_coords(name=axis(b"a ", b"b")), data, "pet")
    with pytest.raises(InputError, match="its 'name' differs"):
        check_same_cells(data[::-1], data, "pet")


def test_the_same_stations_in_another_order_are_told_from_other_ones():
    data = xr.DataArray([1, 2], {"site": ["Ayr", "Ely"], "lat": ("site", [55.5, 52.4])}, "site")
    with pytest.raises(InputError, match=r"in another order\. Put them in the same order"):
        check_same_cells(data[::-1], data, "threshold")
    with pytest.raises(InputError, match="'site' differs"):
        check_same_cells(data.assign_coords(site=["Ely", "Rye"]), data, "threshold")

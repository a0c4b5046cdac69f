import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xcompound
from xcompound import InputError, XCompoundWarning

MARKS = {
    "cf_role": {"code": ([7, 3, 5], {"cf_role": "timeseries_id"})},
    "names": {"station_name": (["Cairo", "Bergen", "Lima"], {})},
    "bytes": {"name": (np.array([b"Cairo", b"Bergen", b"Lima"]), {})},
    "numbers": {"station_id": ([62366, 1317, 84628], {})},
    "places": {
        "y": ([30.0, 60.4, 30.0], {"units": "degrees_north"}),
        "x": ([31.2, 5.3, 77.0], {"standard_name": "longitude"}),
    },
}


def stations(start, order, marks):
    rain = ("time", "station"), np.tile([1.0, 9, 4], (3, 1)), {"units": "mm"}
    labels = {name: ("station", *rest) for name, rest in marks.items()}
    file = xr.Dataset({"pr": rain}, {"time": pd.date_range(start, periods=3), **labels})
    return file.isel(station=order)


@pytest.mark.parametrize("as_data", [False, True])
@pytest.mark.parametrize("kind", MARKS)
def test_stations_are_matched_by_identifier_or_place(make, kind, as_data):
    files = [
        stations("2001-01-01", [0, 1, 2], MARKS[kind]),
        stations("2001-01-04", [2, 0, 1], MARKS[kind]),
    ]
    files = [file.assign_coords(station=[0, 1, 2]) for file in files]
    files = [file.reset_coords() if as_data else file for file in files]
    assert_array_equal(xcompound.open(make.save(*files)).pr, np.tile([1, 9, 4], (6, 1)))


@pytest.mark.parametrize("orders", [([0, 1], [0, 2]), ([0, 1], [0, 1, 2]), (0, 1)])
@pytest.mark.parametrize("kind", ["cf_role", "names", "numbers", "places"])
def test_other_stations_are_refused(make, kind, orders):
    files = [stations(f"200{n}", order, MARKS[kind]) for n, order in enumerate(orders)]
    with pytest.raises(InputError, match=r"file001.nc and .*file000.nc are on different"):
        xcompound.open(make.save(*files))


def test_stations_without_marks_are_joined_with_a_warning(make):
    with pytest.warns(XCompoundWarning, match="joined by position"):
        xcompound.open(make.save(*(stations(year, [0, 1], {}) for year in ("2001", "2002"))))


def test_a_rotated_grid_does_not_join_a_plain_one(shared):
    names = [
        "pr_day_CORDEX_NAM-22_2051-2055.nc",
        "tasmax_day_CanESM2_historical+rcp26_1950-2100.nc",
    ]
    with pytest.raises(InputError, match=r"CanESM2.*CORDEX.*different grids"):
        xcompound.open([shared / "data/cmip5" / name for name in names])


def test_other_projections_are_refused(make):
    files = []
    for name, meridian in (("pr", 10.0), ("tas", 15.0)):
        file = make.cmip(name, value=1e-5).rename(lat="y", lon="x")
        mapping = {"grid_mapping_name": "mercator", "longitude_of_projection_origin": meridian}
        file[name].attrs["grid_mapping"] = "crs: x y"
        files.append(file.assign(crs=((), 0, mapping)))
    assert xcompound.open(make.save(files[0])).crs.grid_mapping_name == "mercator"
    with pytest.raises(InputError, match="longitude_of_projection_origin 15"):
        xcompound.open(make.save(*files))


@pytest.mark.parametrize(
    "change",
    [
        lambda one: one.isel(lon=[0, 1]),
        lambda one: one.resample(time="MS").mean(),
        lambda one: one.convert_calendar("360_day", align_on="date"),
        lambda one: one.assign_attrs(source_id="another"),
    ],
)
def test_a_variable_without_a_role_stops_no_folder(make, tmp_path, change):
    other = change(make.cmip("quality", days=70))
    make.save(other, make.cmip(value=280, source_id="one"))
    with pytest.warns(XCompoundWarning, match="'quality' has no role, and is left out"):
        ds = xcompound.open(tmp_path)
    assert list(ds.load()) == ["tas"]
    assert ds.left_out.startswith("'quality' has no role")

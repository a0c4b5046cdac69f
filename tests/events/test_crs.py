import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from xcompound import InputError, events


@pytest.fixture(scope="module")
def marks():
    time = xr.date_range("2000", periods=144, freq="MS")
    values = np.random.default_rng(0).integers(2, size=(144, 2, 3)).astype(float)
    data = xr.DataArray(values, {"time": time, "y": [0.0, 1e5], "x": [0, 1e5, 2e5]}, name="marks")
    lat, lon = xr.broadcast(50 + data.y / 1e5, 10 + data.x / 1e5)
    return data.assign_coords(lat=lat, lon=lon).rio.write_crs(3035, grid_mapping_name="laea")


def test_scores_keep_the_crs_of_either_side(marks):
    series = marks.isel(x=0, y=0).reset_coords(drop=True)
    for pair in ((marks, series), (series, marks)):
        assert events.verify(*pair).hits.rio.crs.to_epsg() == 3035


@pytest.mark.parametrize("keyword", ["threshold", "region", "area", "observed"])
def test_a_second_array_must_lie_on_the_same_cells(marks, keyword):
    other = marks if keyword == "observed" else xr.ones_like(marks.isel(time=0, drop=True))
    call = events.verify if keyword == "observed" else events.area_share
    with pytest.raises(InputError, match="another grid"):
        call(marks, **{keyword: other.assign_coords(lat=other.lat + 1)})

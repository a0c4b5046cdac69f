import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from xcompound import InputError, events

RULE = {"threshold": 1, "tail": "upper"}
MAPS = {
    "event_stats": RULE | {"freq": "YS"},
    "occurrence": RULE,
    "concurrence": {"above": {"marks": 1}},
    "concurrent_stats": {"above": {"marks": 1}},
    "seesaw_stats": {"dry": 0, "wet": 1},
    "percentile_threshold": {"percentile": 90},
    "percentile_threshold calibrated": {"percentile": 90, "calibrate": True},
    "trend": {},
    "trend poisson": {"method": "poisson"},
    "dispersion_index": {},
    "ripley_k": {"lags": [2]},
    "occurrence_rate": {"bandwidth": 2},
    "scan_statistic": {"window": 12, "samples": 2},
    "consecutive_counts": {},
    "transition_probabilities": {},
    "hurst_exponent": {},
    "power_spectrum": {},
    "standardized_anomalies": {},
    "connectedness": {"radius": 500},
    "conditional_dependence": {"radius": 500},
    "synchrony_scale": {"radius": 500},
    "length_scale": {"radius": 500},
}


@pytest.fixture(scope="module")
def marks():
    time = xr.date_range("2000", periods=144, freq="MS")
    values = np.random.default_rng(0).integers(2, size=(144, 2, 3)).astype(float)
    data = xr.DataArray(values, {"time": time, "y": [0.0, 1e5], "x": [0, 1e5, 2e5]}, name="marks")
    lat, lon = xr.broadcast(50 + data.y / 1e5, 10 + data.x / 1e5)
    return data.assign_coords(lat=lat, lon=lon).rio.write_crs(3035, grid_mapping_name="laea")


@pytest.mark.parametrize("name", MAPS)
def test_maps_keep_the_crs(marks, name):
    data = marks.to_dataset() if name.startswith("concurren") else marks
    result = getattr(events, name.split()[0])(data, **MAPS[name])
    for array in result.values() if isinstance(result, xr.Dataset) else [result]:
        assert array.rio.crs.to_epsg() == 3035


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

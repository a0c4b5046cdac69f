"""What holds for every function: laziness, any chunks, any calendar, and sea cells."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import events as ev
from xcompound.chunking import batches
from xcompound.events.space import neighbours


def points(data):
    return ev.occurrence(data, threshold=-1, mark="peak")


def smooth(data):
    """Return an occurrence in which neighbours are more alike than cells far apart."""
    around = data.rolling(lat=2, lon=2, min_periods=1).mean()
    return ev.occurrence(around.where(data.notnull()), threshold=-0.5)


def pair(data):
    return xr.Dataset({"a": data, "b": data.shift(time=2)})


MAPS = {
    "event_stats": lambda x: ev.event_stats(
        x, threshold=-1, merge_gap=2, season=(11, 3), freq="YS"
    ),
    "occurrence": lambda x: ev.occurrence(x, threshold=ev.percentile_threshold(x, 10, pool=2)),
    "concurrent_stats": lambda x: ev.concurrent_stats(pair(x), below={"a": -1, "b": 0}),
    "seesaw_stats": lambda x: ev.seesaw_stats(x, dry=-1, wet=1, freq="YS"),
    "verify": lambda x: ev.verify(points(x), ev.concurrence(pair(x), below={"a": -1, "b": 0})),
    "standardized_anomalies": ev.standardized_anomalies,
    "connectedness": lambda x: ev.connectedness(points(x), radius=150, lag=1),
    "conditional_dependence": lambda x: ev.conditional_dependence(points(x), radius=150),
    "synchrony_scale": lambda x: ev.synchrony_scale(points(x), radius=300, lag=1),
    "length_scale": lambda x: ev.length_scale(smooth(x), radius=400),
    "consecutive_counts": lambda x: ev.consecutive_counts(points(x), freq="MS"),
    "transition_probabilities": lambda x: ev.transition_probabilities(points(x), freq="MS"),
    "hurst_exponent": ev.hurst_exponent,
    "power_spectrum": ev.power_spectrum,
    "dispersion_index": lambda x: ev.dispersion_index(points(x)),
    "ripley_k": lambda x: ev.ripley_k(points(x), lags=[5, 20]),
    "occurrence_rate": lambda x: ev.occurrence_rate(points(x), bandwidth=1),
    "scan_statistic": lambda x: ev.scan_statistic(points(x), window=100, simulations=19),
    "trend": lambda x: ev.trend(ev.event_stats(x, threshold=-1, freq="YS").frequency),
}
REGIONAL = {
    "area_share": lambda x: ev.area_share(x, threshold=-1, region=x.lat > 40),
    "spatial_extent": lambda x: ev.spatial_extent(x, threshold=-1),
    "category_shares": ev.category_shares,
    "regional_probability": lambda x: ev.regional_probability(x, threshold=-2, per="year"),
    "severity_area_frequency": lambda x: ev.severity_area_frequency(x, threshold=-1),
    "severity_area_duration": lambda x: ev.severity_area_duration(x, threshold=-1, durations=[9]),
}
TABLES = {
    "events": lambda x: ev.events(x, threshold=ev.percentile_threshold(x, 10, pool=2)),
    "concurrent_events": lambda x: ev.concurrent_events(pair(x), below={"a": -1}, above={"b": 0}),
    "seesaws": lambda x: ev.seesaws(x, dry=-1, wet=1),
    "co_occurrences": lambda x: ev.co_occurrences(points(x), radius=200),
    "track": lambda x: ev.track(x[:300], threshold=-1).events,
}
CHUNKS = {"time": 700, "lat": 2, "lon": 3}


@pytest.mark.parametrize("name", MAPS | REGIONAL)
def test_maps_are_lazy_and_do_not_depend_on_chunks(index, no_compute, monkeypatch, name):
    function = (MAPS | REGIONAL)[name]
    index = index.convert_calendar("noleap")
    expected = function(index)
    monkeypatch.setattr(batches, "_BATCH_VALUES", 5000)
    monkeypatch.setattr(neighbours, "_BAND_SITES", 3)
    with no_compute():
        lazy = function(index.chunk(CHUNKS))
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(dask.compute(lazy)[0], expected, rtol=1e-12, atol=1e-12)
    if name in MAPS:
        values = expected.to_dataarray() if isinstance(expected, xr.Dataset) else expected
        assert values.isel(lat=0, lon=0).isnull().all()
        assert values.notnull().any()


@pytest.mark.parametrize("name", TABLES)
def test_tables_do_not_depend_on_chunks(index, monkeypatch, name):
    expected = TABLES[name](index)
    assert len(expected) > 20
    monkeypatch.setattr(batches, "_BATCH_VALUES", 5000)
    pd.testing.assert_frame_equal(TABLES[name](index.chunk(CHUNKS)), expected, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", MAPS | REGIONAL)
def test_members_are_kept_apart_and_time_may_be_shuffled(index, name):
    function = (MAPS | REGIONAL)[name]
    members = xr.concat([-index, index], "member").transpose("lon", "member", "time", "lat")
    if name not in ("concurrent_stats", "verify"):  # whose inputs are shifted by position
        members = members.isel(time=np.random.default_rng(0).permutation(index.time.size))
    found, expected = function(members).isel(member=1), function(index)
    found = found.sortby("time") if "time" in found.dims else found
    xr.testing.assert_allclose(found, expected, rtol=1e-6, check_dim_order=False)


def test_maps_survive_netcdf(index, tmp_path):
    stats = ev.event_stats(index, threshold=index.mean("time"), season=range(4, 10), freq="YS")
    stats.to_netcdf(tmp_path / "stats.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "stats.nc"), stats)


@pytest.mark.slow
def test_worker_processes_give_the_same(index, client):
    for function in (MAPS | REGIONAL).values():
        xr.testing.assert_allclose(function(index.chunk(CHUNKS)).compute(), function(index))
    for function in TABLES.values():
        pd.testing.assert_frame_equal(function(index.chunk(CHUNKS)), function(index))

import numpy as np
import pytest
import xarray as xr

from xcompound import XCompoundWarning, events

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

HOT = {"threshold": 2, "tail": "upper"}
SIZES = {
    "events": lambda sti: events.events(sti, **HOT),
    "event_stats": lambda sti: events.event_stats(sti, **HOT),
    "peaks": lambda sti: events.occurrence(sti, **HOT, mark="peak"),
    "concurrent": lambda sti: events.concurrent_stats(
        xr.Dataset({"a": sti, "b": sti}), above={"a": 2, "b": 1}
    ),
    "seesaws": lambda sti: events.seesaws(sti, dry=1, wet=-1),
    "frequency": lambda sti: events.severity_area_frequency(sti, **HOT),
    "duration": lambda sti: events.severity_area_duration(sti, **HOT, durations=[1, 2]),
    "track": lambda sti: events.track(sti, **HOT),
    "trend": events.trend,
    "hurst": events.hurst_exponent,
    "spectrum": events.power_spectrum,
}


def sti(shift, limit=3.0):
    values = np.random.default_rng(0).normal(shift, 1, (120, 2, 2)).clip(-limit, limit)
    time = xr.date_range("2000", periods=120, freq="MS")
    attrs = {"index": "sti", "limit": limit, "window": 1}
    coords = {"time": time, "lat": [0, 1], "lon": [0, 1]}
    return xr.DataArray(values.astype("f4"), coords, name="sti", attrs=attrs).chunk(lat=1)


def run(result):
    return result.compute() if hasattr(result, "compute") else result


@pytest.mark.parametrize("call", SIZES.values(), ids=SIZES)
def test_sizes_warn_once_where_the_bound_cuts_them(call):
    with pytest.warns(XCompoundWarning, match="limit=") as seen:
        run(call(sti(2, limit=3.1)))
    assert len(seen) == 1
    run(call(sti(0)))
    run(call(sti(2, limit=8.0)))


def test_counts_and_the_other_tail_are_not_distorted():
    run(events.occurrence(sti(2), **HOT))
    run(events.area_share(sti(2), threshold=3))
    run(events.event_stats(sti(2), threshold=-1))


@pytest.mark.parametrize("threshold", [3.5, xr.DataArray([2, 3.5], {"lat": [0, 1]})])
@pytest.mark.parametrize("call", [events.events, events.area_share, events.track])
def test_a_threshold_beyond_the_bound_warns(call, threshold):
    with pytest.warns(XCompoundWarning, match="never crosses.*limit=") as seen:
        run(call(sti(0), threshold=threshold))
    assert len(seen) == 1

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound import XCompoundWarning, events
from xcompound.cli.events import command

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

CALLS = {
    "events": events.events,
    "event_stats": events.event_stats,
    "occurrence": events.occurrence,
    "area_share": events.area_share,
    "spatial_extent": events.spatial_extent,
    "regional": lambda data, **rule: events.regional_probability(data, per="step", **rule),
    "frequency": events.severity_area_frequency,
    "duration": lambda data, **rule: events.severity_area_duration(data, durations=[2, 3], **rule),
    "track": lambda data, **rule: events.track(data, **rule).events,
}


@pytest.fixture(scope="module")
def months():
    weather = xcompound.synthetic_weather((1991, 2020), (2, 2))
    monthly = weather[["tasmax", "pr"]].resample(time="MS").mean(keep_attrs=True)
    return monthly.assign(**monthly.compound.indices(["sti", "spi"], calibrate=True))


def computed(result):
    return result if isinstance(result, pd.DataFrame) else result.compute()


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_sign_of_a_threshold_gives_the_tail_of_a_heat_index(months, call):
    for threshold, tail in ((1.5, "upper"), (-1.5, "lower")):
        found = call(months.sti, threshold=threshold)
        assert found.equals(call(months.sti, threshold=threshold, tail=tail))


@pytest.mark.parametrize("chunks", [None, {"time": 100, "lat": 1}])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_marking_most_steps_warns_once_unless_the_tail_is_given(months, call, chunks):
    data = months.spi.chunk(chunks) if chunks else months.spi
    with pytest.warns(XCompoundWarning, match="tail='upper'") as seen:
        found = computed(call(data, threshold=1.5))
    assert len(seen) == 1
    assert found.equals(computed(call(data, threshold=1.5, tail="lower")))


def test_lazy_data_warn_only_when_computed(months):
    lazy = events.area_share(months.tasmax.chunk(time=1), threshold=40)
    with pytest.warns(XCompoundWarning, match="'tasmax'"):
        lazy.compute()
    events.area_share(months.tasmax[:24].chunk(time=1), threshold=8).compute()


def test_a_record_that_is_one_drought_is_quiet(months):
    drought = xr.full_like(months.spi[:12], -2)
    assert len(events.events(drought, threshold=-1)) == 4


def test_other_heat_indices_and_arrays_of_thresholds(months):
    heat = months.tasmax.compound.standardize().rename("standardized_tasmax")
    assert heat.compound.event_stats(threshold=1).attrs["tail"] == "upper"
    for percentile, tail in ((90, "upper"), (10, "lower")):
        threshold = events.percentile_threshold(months.sti.chunk(), percentile)
        assert events.event_stats(months.sti, threshold=threshold).attrs["tail"] == tail
    flat = xr.DataArray([1.0, 2.0], {"lat": months.lat})
    assert events.event_stats(months.sti, threshold=flat).attrs["tail"] == "upper"


def test_the_command_takes_each_index_by_its_own_tail(months, tmp_path):
    months[["sti"]].to_netcdf(tmp_path / "sti.nc")
    for options, sign in ((["--threshold", "1.5"], 1), ([], 1), (["--tail", "lower"], -1)):
        arguments = [str(tmp_path / "sti.nc"), "-o", str(tmp_path / "out.csv"), *options]
        assert CliRunner().invoke(command, arguments).exit_code == 0
        assert (sign * pd.read_csv(tmp_path / "out.csv").peak >= 0.8).all()

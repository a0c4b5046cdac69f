import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xcompound
from xcompound.inputs.archives import graph, reading


@pytest.fixture
def reads(monkeypatch):
    """Return the list of the numbers of values read, which grows."""
    counts, box = [], reading.Stored._box

    def counted(self, places, **how):
        values = box(self, places, **how)
        counts.append(values.size)
        return values

    monkeypatch.setattr(reading.Stored, "_box", counted)
    return counts


def test_opening_reads_no_daily_values(make, reads, no_compute):
    with no_compute():
        xcompound.open(make.save(make.cmip(), make.cmip("pr")))
    assert reads == []


def test_telling_the_kind_reads_two_days(make, reads):
    times = make.hours(40)
    xcompound.open(make.save(make.era5(times, tp=make.running(make.showers(times), times))))
    assert 0 < sum(reads) <= 2 * 25 * 6


def test_three_temperatures_come_from_one_reading(make, reads):
    xcompound.open(make.save(make.era5(make.hours()[:-1], t2m=280.0))).compute()
    assert sum(reads) == 96 * 6


def test_chunks_follow_files_and_a_selection_reads_only_its_own(make, reads, monkeypatch):
    monkeypatch.setattr(graph, "_SMALL_VALUES", 0)
    whole = make.cmip(days=30)
    ds = xcompound.open(
        make.save(*(whole.isel(time=slice(*ends)) for ends in [(9,), (9, 20), (20, 30)]))
    )
    assert ds.tas.chunks == ((9, 11, 10), (2,), (3,))
    assert_array_equal(ds.tas[10:12], whole.tas[10:12])
    assert reads == [11 * 6]


def test_small_files_share_a_task(make):
    whole = make.cmip(days=40)
    ds = xcompound.open(make.save(*(whole.isel(time=[day]) for day in range(40))))
    assert ds.tas.chunks[0] == (32, 8)
    assert_array_equal(ds.tas, whole.tas)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [((1, 2, 3), (2, 2, 3)), ((10, 1, 1), (10, 1, 1)), ((10, 2, 3), (10, 1, 1))],
)
def test_chunks_are_bounded_and_made_of_stored_chunks(make, stored, expected):
    with dask.config.set({"array.chunk-size": 12 * 8}):
        ds = xcompound.open(make.save(make.cmip(), encoding={"tas": {"chunksizes": stored}}))
    assert ds.tas.data.chunksize == expected
    assert_array_equal(ds.tas, make.cmip().tas)


@pytest.mark.parametrize(("megabytes", "days"), [(128, (31,)), (64, (16, 15))])
def test_a_task_takes_a_month_of_global_hours_if_dask_tolerates_it(tmp_path, megabytes, days):
    hours = pd.date_range("2001-01-01", periods=31 * 24, freq="h")
    axes = {"time": hours, "lat": np.arange(328) / 10, "lon": np.arange(328) / 10}
    xr.Dataset(coords=axes).to_netcdf(tmp_path / "hours.nc")
    with netCDF4.Dataset(tmp_path / "hours.nc", "a") as file:
        stored = file.createVariable("t2m", "f4", tuple(axes), chunksizes=(68, 164, 328))
        stored.units = "K"
    with dask.config.set({"array.chunk-size": f"{megabytes}MiB"}):
        assert xcompound.open(tmp_path / "hours.nc").tas.chunks == (days, (164, 164), (328,))


@pytest.mark.parametrize("limit", [24, 100])
def test_values_do_not_depend_on_chunks(make, limit):
    times = make.hours()
    rain = make.showers(times)
    file = make.era5(times, tp=make.running(rain, times), t2m=1e4 * rain, u10=rain, v10=rain)
    late = file.isel(valid_time=slice(50, None), longitude=[2, 0, 1], latitude=[1, 0])
    paths = make.save(file.isel(valid_time=slice(50)), late)
    expected = xcompound.open(paths, utc_offset=3).compute()
    with dask.config.set({"array.chunk-size": limit * 8}):
        found = xcompound.open(paths, utc_offset=3)
    assert found.pr.data.npartitions > 5
    xr.testing.assert_identical(found.compute(), expected)


def test_other_settings_or_contents_are_other_tasks(make):
    times = make.hours()
    (path,) = make.save(make.era5(times, t2m=np.arange(97)[:, None, None]))
    names = [xcompound.open(path, utc_offset=offset).tas.data.name for offset in (0, 0, -1)]
    make.era5(times, t2m=1).to_netcdf(path)
    assert names[0] == names[1]
    assert len({*names, xcompound.open(path).tas.data.name}) == 3

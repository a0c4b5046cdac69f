"""Files of pentads, weeks and dekads."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound import InputError

DAYS = pd.date_range("2003-01-01", "2004-12-31")
YEAR_PENTADS = pd.date_range("2003", periods=73, freq="5D").strftime("%m-%d")
STARTS = {
    "dekadal": DAYS[DAYS.day.isin([1, 11, 21])],
    "pentadal": DAYS[DAYS.day.isin([1, 6, 11, 16, 21, 26])],
    "pentadal-73": DAYS[DAYS.strftime("%m-%d").isin(YEAR_PENTADS)],
    "weekly": DAYS[DAYS.day_of_week == 1],
}
DAY = pd.Timedelta(days=1)


def rain(frequency, stamp="start", *, bounds=False, units="mm"):
    starts = STARTS[frequency][:-1]
    ends = STARTS[frequency][1:]
    stamps = {"start": starts, "middle": starts + (ends - starts) / 2, "last": ends - DAY}
    stamps["end"] = ends
    values = ("time", np.arange(1.0, starts.size + 1), {"units": units})
    dataset = xr.Dataset({"pr": values}, {"time": stamps[stamp]})
    dataset.time.encoding = {"units": "hours since 2000-01-01"}
    if bounds:
        dataset["time_bnds"] = ("time", "edge"), np.stack([starts, ends], axis=1)
        dataset.time.attrs["bounds"] = "time_bnds"
    return dataset


def opened(folder, *datasets, **options):
    for number, dataset in enumerate(datasets):
        dataset.to_netcdf(folder / f"{number}.nc")
    return xcompound.open(folder, **options)


def assert_read(dataset, frequency, count=None):
    starts = STARTS[frequency][:-1][:count]
    assert dataset.attrs["frequency"] == frequency
    assert dataset.indexes["time"].equals(starts)
    assert dataset.pr.attrs["units"] == "mm"
    np.testing.assert_allclose(
        dataset.pr.values.reshape(starts.size, -1)[:, 0] - 1, range(starts.size)
    )


@pytest.mark.parametrize("frequency", STARTS)
@pytest.mark.parametrize("stamp", ["middle", "end"])
def test_bounds_date_a_step(frequency, stamp, tmp_path):
    assert_read(opened(tmp_path, rain(frequency, stamp, bounds=True)), frequency)


@pytest.mark.parametrize("frequency", ["dekadal", "pentadal", "pentadal-73"])
@pytest.mark.parametrize("stamp", ["start", "middle", "last"])
def test_stamps_alone_date_a_step(frequency, stamp, tmp_path):
    assert_read(opened(tmp_path, rain(frequency, stamp)), frequency)


def test_a_week_without_bounds_begins_at_its_stamp(tmp_path):
    weeks = opened(tmp_path, rain("weekly"))
    assert_read(weeks, "weekly")
    assert "first day, a Tuesday" in weeks.pr.attrs["inferred"]


@pytest.mark.parametrize("frequency", STARTS)
def test_each_step_may_have_a_file(frequency, tmp_path):
    whole = rain(frequency, "middle", bounds=True)
    assert_read(opened(tmp_path, *(whole.isel(time=[n]) for n in range(13))), frequency, 13)


@pytest.mark.parametrize("frequency", ["dekadal", "weekly"])
def test_bounds_that_contradict_stamps_in_memory_are_refused(frequency):
    with pytest.raises(InputError, match=r"xcompound\.open\(\), which goes by the bounds"):
        rain(frequency, "end", bounds=True).compound.spi()


def test_amounts_a_day_become_totals_by_each_steps_length(tmp_path):
    dekads = opened(tmp_path, rain("dekadal"), accumulation="daily")
    np.testing.assert_allclose(dekads.pr[:6], np.arange(1, 7) * [10, 10, 11, 10, 10, 8])
    with pytest.raises(InputError, match="accumulation='monthly' does not fit"):
        xcompound.open(tmp_path, accumulation="monthly")


def test_units_may_name_the_step_but_no_other(tmp_path):
    dekads = opened(tmp_path, rain("dekadal", units="mm/dekad"))
    months = dekads.compound.monthly().pr
    assert (months.values[:2].tolist(), months.attrs["units"]) == ([6, 15], "mm")
    with pytest.raises(InputError, match="'mm/month', but its steps are dekads"):
        opened(tmp_path, rain("dekadal", units="mm/month"))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (rain("pentadal"), rain("dekadal"), "is pentadal in .* is dekadal in"),
        (rain("dekadal"), rain("dekadal").isel(time=slice(0, None, 3)), "dekadal .* is monthly"),
        (rain("weekly"), rain("weekly").assign_coords(time=lambda ds: ds.time + DAY), "neither"),
    ],
)
def test_files_of_other_steps_are_not_taken_for_gaps(first, second, message, tmp_path):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, first.sel(time="2003"), second.sel(time="2004"))


@pytest.mark.parametrize("frequency", STARTS)
def test_a_table_is_recognised_by_its_dates(frequency):
    table = rain(frequency).to_dataframe().rename(columns={"pr": "pr (mm)"}).reset_index()
    assert_read(xcompound.open(table), frequency)


@pytest.mark.parametrize(
    ("frequency", "within"),
    [
        ("dekadal", "month"),
        ("dekadal", "year"),
        ("pentadal", "month"),
        ("pentadal", "year"),
        ("pentadal-73", "year"),
    ],
)
def test_a_table_may_number_its_steps(frequency, within, tmp_path):
    pr = rain(frequency).pr.to_series()
    table = pd.DataFrame({"year": pr.index.year, "month": pr.index.month, "pr (mm)": pr.values})
    table = table if within == "month" else table.drop(columns="month")
    number = table.groupby(list(table.columns[:-1])).cumcount() + 1
    table.insert(1, frequency.partition("al")[0].title(), number)
    table.to_csv(tmp_path / "rain.csv", index=False)
    assert_read(xcompound.open(tmp_path / "rain.csv"), frequency)


def test_pentads_stamped_on_28_february_keep_their_leap_days():
    days = pd.date_range("2000", "2012-12-31")
    table = pd.DataFrame({"date": days[(days.day % 5 == 3)], "pr (mm)": 1.0})
    assert xcompound.open(table).time.dt.calendar == "proleptic_gregorian"


def write_rasters(folder, name, months, parts):
    rasterio = pytest.importorskip("rasterio")
    folder.mkdir()
    profile = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 5, 0, -1, 9)}
    for number in range(months * parts):
        path = folder / name.format(number // parts + 1, number % parts + 1)
        with rasterio.open(path, "w", "GTiff", 2, 2, 1, dtype="float32", **profile) as file:
            file.write(np.full((1, 2, 2), number + 1, np.float32))
    return folder


@pytest.mark.parametrize(
    ("folder", "name", "months", "parts", "frequency"),
    [
        ("tifs", "chirps-v2.0.2003.{:02}.{}.tif", 2, 3, "dekadal"),
        ("tifs", "chirps-v2.0.2003.{:02}.{}.tif", 1, 6, "pentadal"),
        ("pentads", "chirps-v2.0.2003.{:02}.{}.tif", 1, 3, "pentadal"),
        ("tifs", "pr2003_{:02}-dk{}.tif", 1, 1, "dekadal"),
    ],
)
def test_rasters_may_be_numbered(folder, name, months, parts, frequency, tmp_path):
    files = write_rasters(tmp_path / folder, name, months, parts)
    assert_read(xcompound.open(files, units="mm"), frequency, months * parts)


def test_too_few_numbered_rasters_are_not_guessed_at(tmp_path):
    files = write_rasters(tmp_path / "tifs", "chirps-v2.0.2003.{:02}.{}.tif", 1, 3)
    with pytest.raises(InputError, match="may be a dekad or a pentad"):
        xcompound.open(files, units="mm")

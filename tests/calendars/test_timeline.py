import numpy as np
import pytest
import xarray as xr

from xcompound import InputError
from xcompound.calendars.timeline import Timeline, slot_labels


def series(time, dim="time"):
    return xr.DataArray(np.zeros(len(time)), {dim: time})


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
)
def test_the_complete_axis_is_the_calendars_own(calendar):
    time = xr.date_range("2295-11-20T12", "2304-03-05T12", calendar=calendar, use_cftime=True)
    kept = np.r_[0, 1, np.random.default_rng(0).permutation(time.size - 3)[:500] + 2, time.size - 1]
    line = Timeline.of(series(time[kept]))
    np.testing.assert_array_equal(line.position, kept)
    np.testing.assert_array_equal(
        [line.year, line.month, line.day], [time.year, time.month, time.day]
    )
    labels = 100 * time.month + time.day
    expected = labels if calendar == "360_day" else np.where(labels == 229, 228, labels)
    np.testing.assert_array_equal(slot_labels(line.slots)[line.slot], expected)


@pytest.mark.parametrize("step", ["MS", "ME"])
def test_months_may_be_stamped_on_any_day_and_time_have_any_name(step):
    line = Timeline.of(series(xr.date_range("2000-11", periods=4, freq=step), "valid_time"))
    assert (line.dim, line.frequency) == ("valid_time", "monthly")
    assert line.slot.tolist() == [10, 11, 0, 1]


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (xr.date_range("2000", periods=9, freq="6h"), r"within a day.*xcompound\.open"),
        (xr.date_range("2000", periods=9, freq="10D"), "10 days apart"),
        (np.arange(9), "decode"),
        (np.array(["2000-01-01", "NaT"], "M8[ns]"), "missing dates"),
    ],
)
def test_other_time_axes_are_refused(time, message):
    with pytest.raises(InputError, match=message):
        Timeline.of(series(time))

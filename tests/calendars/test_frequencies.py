import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import InputError
from xcompound.calendars.coverage import Coverage, Spacing
from xcompound.calendars.days import Dates, dates_of, day_numbers
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import Timeline, slot_labels

CALENDARS = ["standard", "julian", "noleap", "all_leap", "360_day"]


def series(time, **attrs):
    time = pd.to_datetime(time) if isinstance(time, list) else time
    return xr.DataArray(np.zeros(len(time)), {"time": time}, attrs=attrs)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("year", ["0001", "1899"])
def test_days_follow_each_other(calendar, year):
    time = xr.date_range(year, periods=2000, calendar=calendar, use_cftime=True)
    days = day_numbers(Dates(time.year, time.month, time.day), calendar)
    assert (np.diff(days) == 1).all()
    np.testing.assert_array_equal(dates_of(days, calendar), [time.year, time.month, time.day])
    if year == "1899":
        assert days[0] == time[0].toordinal()


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(
    ("frequency", "firsts"), [("dekadal", [1, 11, 21]), ("pentadal", [1, 6, 11, 16, 21, 26])]
)
@pytest.mark.parametrize("stamp", ["first", "middle", "usual middle", "last"])
def test_parts_of_months_are_recognised_by_any_stamp(calendar, frequency, firsts, stamp):
    days = xr.date_range("1999", "2001-03-01", calendar=calendar, use_cftime=True)
    edges = np.flatnonzero(np.isin(days.day, firsts))
    starts = edges[:-1]
    lengths = np.diff(edges)
    offsets = {"first": 0, "middle": lengths // 2, "last": lengths - 1}
    offsets["usual middle"] = (firsts[1] - 2) // 2
    kept = np.delete(np.arange(starts.size), [3, 4, 40])[::-1]
    line = Timeline.of(series(days[starts + offsets[stamp]][kept]))
    assert (line.frequency, line.slots) == (frequency, 12 * len(firsts))
    np.testing.assert_array_equal(line.position, kept)
    np.testing.assert_array_equal(line.step_days, lengths)
    labels = (100 * days.month + days.day)[starts]
    np.testing.assert_array_equal(slot_labels(line.slots)[line.slot], labels)


@pytest.mark.parametrize("firsts", [[1, 11, 21], [1, 6, 11, 16, 21, 26]])
def test_steps_are_counted_for_rates_a_year(firsts):
    days = pd.date_range("1991", "2000-12-31")
    time = days[days.day.isin(firsts)]
    assert Spacing(time).steps_per_year() == TimeAxis.of(series(time)).per_year == 12 * len(firsts)
    assert Spacing(time[time.month.isin([6, 7, 8])]).steps_per_year() == 3 * len(firsts)


def test_the_twelfth_of_73_pentads_holds_the_leap_day():
    dates = pd.date_range("2003", periods=73, freq="5D").strftime("2004-%m-%d").tolist()
    line = Timeline.of(series(dates))
    assert line.frequency == "pentadal-73"
    assert line.step_days.tolist() == [5] * 11 + [6] + [5] * 61


@pytest.mark.parametrize("weekday", range(7))
def test_a_53rd_week_shares_the_slot_of_the_52nd(weekday):
    time = pd.date_range(f"2001-01-0{weekday + 1}", "2030-12-31", freq="7D")  # from a Monday
    line = Timeline.of(series(time))
    place = pd.Series(time.year).groupby(time.year).cumcount().to_numpy()
    assert (line.frequency, line.step.weekday, line.slots) == ("weekly", weekday, 52)
    np.testing.assert_array_equal(line.slot, place.clip(max=51))
    np.testing.assert_array_equal(line.leap_day, place == 52)


@pytest.mark.parametrize("freq", ["3D", "5D", "8D", "10D", "14D"])
def test_steps_that_drift_through_the_months_are_refused(freq):
    with pytest.raises(InputError, match=r"compound\.aggregate"):
        Timeline.of(series(pd.date_range("2000", "2003", freq=freq)))


def test_few_dates_have_the_step_that_is_expected_if_they_can():
    neighbours = ["2001-01-21", "2001-02-01"]
    assert Timeline.of(series(neighbours), "dekadal").frequency == "dekadal"
    assert Timeline.of(series(neighbours[:1], frequency="dekadal")).step_days.tolist() == [11]
    months = series(["2001-01-01", "2001-02-01"], frequency="dekadal")
    assert Timeline.of(months, "dekadal").frequency == "monthly"


@pytest.mark.parametrize("month", [2, 7])
def test_weeks_of_one_month_add_up_to_their_years(month):
    time = pd.date_range("1993-01-04", "2020-12-31", freq="7D")  # each weekday begins 4 years
    steps = TimeAxis.of(series(time))
    coverage = Coverage(steps, np.asarray(time.month == month)[None])
    assert coverage.years == pytest.approx([28])
    assert np.flatnonzero(coverage.months[0]).tolist() == [month - 1]
    assert not coverage.gaps.any()
    assert (coverage.monthly_shares == 1).all()

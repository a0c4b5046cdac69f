import numpy as np
import pytest
import xarray as xr
from matplotlib.dates import date2num

from xcompound import InputError, SettingError


def day(text):
    return date2num(np.datetime64(text))


def event_bars(ax):
    bars = [bars for bars in ax.collections if bars.get_label() == "event"]
    paths = bars[0].get_paths() if bars else []
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in paths]


SPELLS = [0] * 10 + [-2.5] * 20 + [0] * 10 + [-1] * 14 + [0] * 5 + [2.5] * 31


@pytest.mark.parametrize("calendar", ["standard", "noleap", "all_leap", "julian"])
def test_events_span_their_own_days(make_index, calendar):
    ax = make_index(SPELLS, calendar=calendar).compound.plot.series()
    assert event_bars(ax) == [(day("2001-01-11"), day("2001-01-31"))]


def test_events_follow_their_options(make_index):
    plot = make_index(SPELLS).compound.plot
    assert event_bars(plot.series(events={"min_duration": 14}))[1] == (
        day("2001-02-10"),
        day("2001-02-24"),
    )
    assert event_bars(plot.series(events=False)) == []
    with pytest.raises(SettingError, match="threshold"):
        plot.series(events=-0.8)


def test_heat_has_its_events_above(make_index):
    ax = make_index(SPELLS, "sti").compound.plot.series()
    assert event_bars(ax) == [(day("2001-03-01"), day("2001-04-01"))]


def test_months_of_360_days_keep_their_place(make_index):
    ax = make_index([0] * 30 + [-2] * 30 + [0] * 300, calendar="360_day").compound.plot.series()
    assert event_bars(ax) == [(day("2001-02-01"), day("2001-03-01"))]
    assert ax.get_xlim() == pytest.approx((day("2001-01-01"), day("2002-01-01")), abs=0.001)


def test_years_beyond_2262_and_monthly_steps(make_index):
    ax = make_index(
        [0, -2, 0], start="2299-12-01", calendar="noleap", freq="MS"
    ).compound.plot.series()
    assert event_bars(ax) == [(day("2300-01-01"), day("2300-02-01"))]


def test_absent_days_are_gaps_and_order_does_not_matter(make_index):
    ax = make_index([1, 2, 3, 4, 5]).isel(time=[4, 0, 1]).compound.plot.series()
    np.testing.assert_array_equal(ax.lines[0].get_ydata()[::2], [1, 2, np.nan, np.nan, 5])


def test_bands_darken_with_the_category(make_index, colour_at):
    ax = make_index(SPELLS).compound.plot.series()
    bands = [colour_at(ax, day("2001-01-20"), y) for y in (-0.65, -1.05, -1.45, -1.8, -2.25)]
    assert (np.diff(np.sum(bands, axis=1)) < 0).all()
    assert all(red > blue + 50 for red, _, blue in bands)
    red, _, blue = colour_at(ax, day("2001-03-15"), 2.25)
    assert red <= blue


def test_the_step_before_a_gap_is_shaded(make_index, colour_at):
    ax = make_index([0, -2.5, np.nan, 0]).compound.plot.series()
    red, _, blue = colour_at(ax, day("2001-01-02T12"), -1)
    assert red > blue + 50


def test_other_variables_are_not_shaded(weather):
    ax = weather.tasmax[:400, 0, 0].compound.plot.series()
    assert (ax.get_ylabel(), list(ax.collections)) == ("tasmax (degC)", [])


@pytest.mark.parametrize(("calendar", "slots"), [("standard", 365), ("360_day", 360)])
def test_calendar_keeps_a_date_in_its_column(make_index, calendar, slots):
    index = make_index(np.zeros(800), start="2003-12-01", calendar=calendar)
    index[(index.time.dt.month == 3) & (index.time.dt.day == 1)] = -2
    grid = index.compound.plot.calendar().collections[0].get_array()
    march = 59 if slots == 365 else 60
    assert grid.shape == (4, slots)
    assert np.argwhere(grid.filled(0) == 5).tolist() == [[1, march], [2, march]]
    assert grid.mask[0, :330].all()


@pytest.mark.parametrize("figure", ["series", "calendar"])
def test_a_cube_says_what_to_select(make_index, no_compute, figure):
    cube = make_index(np.zeros((20, 2, 3))).chunk()
    with no_compute(), pytest.raises(InputError, match=r"\.sel\(lat=10.0, lon=10.0\)"):
        getattr(cube.compound.plot, figure)()
    with pytest.raises(InputError, match="empty"):
        getattr(cube.sel(time=slice("1990", "1991")).compound.plot, figure)()


@pytest.mark.parametrize("threshold", [1.5, -1.5])
def test_the_sign_of_a_threshold_says_which_events_of_sti_are_marked(threshold):
    values = np.sign(threshold) * np.array([0, 2.0, 0, 0, 0, 0])
    sti = xr.DataArray(values, {"time": xr.date_range("2000", periods=6, freq="MS")}, name="sti")
    ax = sti.assign_attrs(frequency="monthly").compound.plot.series(events={"threshold": threshold})
    (bars,) = (one for one in ax.collections if one.get_label() == "event")
    assert [np.ptp(path.vertices[:, 0]) for path in bars.get_paths()] == [29]


def test_a_yearly_value_spans_its_year():
    counts = xr.DataArray([1, 2, 3], {"time": xr.date_range("2001", periods=3, freq="YS")})
    x = counts.compound.plot.series().lines[0].get_xdata()
    assert x[1::2] == pytest.approx([day("2002"), day("2003"), day("2004")], abs=0.5)


def test_palmers_index_is_shaded_by_his_categories(make_index):
    pdsi = make_index(np.linspace(-5, 5, 24)[:, None, None], "pdsi", freq="MS")
    assert "severe drought ≤ −3" in pdsi.compound.plot.series().get_legend_handles_labels()[1]

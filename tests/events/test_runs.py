import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from xcompound import InputError, SettingError
from xcompound.events import event_stats, events, occurrence, percentile_threshold

MEASURES = [
    "duration",
    "severity",
    "intensity",
    "peak",
    "deficit",
    "onset_rate",
    "termination_rate",
]


def plain_loop(values, threshold, sign, min_duration, merge_gap):
    groups = []
    for t, x in enumerate(values):
        if sign * x >= sign * threshold:
            gap = values[groups[-1][-1] + 1 : t] if groups else [np.nan]
            if len(gap) <= merge_gap and not np.isnan(gap).any():
                groups[-1].append(t)
            else:
                groups.append([t])
    for steps in groups:
        first, last = steps[0], steps[-1]
        duration, top = last - first + 1, max(steps, key=lambda t: sign * values[t])
        severity, height = sum(abs(values[t]) for t in steps), abs(values[top] - threshold)
        deficit = sum(abs(values[t] - threshold) for t in steps)
        cut = np.isnan([np.nan, *values, np.nan])[[first, last + 2]].any()
        rates = height / (top - first + 1), height / (last - top + 1)
        if duration >= min_duration:
            yield (
                first,
                last,
                duration,
                severity,
                severity / duration,
                values[top],
                deficit,
                *rates,
                cut,
            )


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([-2, -1.5, -1, -0.5, 0, 0.5, 1, 2, np.nan]), min_size=2, max_size=60),
    st.sampled_from([-1, 0, 0.5]),
    st.sampled_from([-1, 1]),
    st.integers(1, 4),
    st.integers(0, 3),
)
def test_runs_match_a_plain_loop(series, values, threshold, sign, min_duration, merge_gap):
    data = series(values)
    rule = {"threshold": threshold, "min_duration": min_duration, "merge_gap": merge_gap}
    rule["tail"] = "upper" if sign > 0 else "lower"
    expected = np.reshape(
        list(plain_loop(values, threshold, sign, min_duration, merge_gap)), (-1, 10)
    )
    table = events(data, **rule)
    np.testing.assert_allclose(table[[*MEASURES, "truncated"]].astype(float), expected[:, 2:])
    np.testing.assert_array_equal(
        table[["start", "end"]], data.time.values[expected[:, :2].astype(int)]
    )
    stats = event_stats(data, **rule)
    np.testing.assert_equal(
        stats.frequency.item(), np.nan if data.isnull().all() else len(expected)
    )
    for name in MEASURES[:3]:
        np.testing.assert_allclose(stats[name], table[name].mean())
    assert occurrence(data, **rule).sum() == expected[:, 2].sum()


def test_counts_and_lengths_agree_with_xclim(index):
    from xclim.compute import run_length

    land = index.isel(lat=2)
    dry = land <= np.float32(-0.8)
    stats = land.compound.event_stats(threshold=-0.8, min_duration=3)
    count = run_length.windowed_run_events(dry, 3, ufunc_1dim=False)
    np.testing.assert_array_equal(stats.frequency, count)
    steps = run_length.windowed_run_count(dry, 3, ufunc_1dim=False)
    np.testing.assert_allclose(stats.duration, steps / count)
    lengths = run_length.rle(dry).transpose("lon", "time").values
    table = land.compound.events(threshold=-0.8, min_duration=3)
    np.testing.assert_array_equal(table.duration, lengths[lengths >= 3])


def test_the_worst_scdhi_event_in_texas_is_in_2011(catchments):
    table = (
        catchments.sel(site=["texas"])
        .compound.scdhi()
        .compound.events(threshold=-0.8, min_duration=15)
    )
    worst = table.loc[table.severity.idxmax()]
    assert (worst.site, worst.start.year, worst.end.year) == ("texas", 2011, 2011)


@pytest.mark.parametrize("bound", [-0.8, -1.3, -1.6])
@pytest.mark.parametrize("wrap", [float, np.float64, xr.DataArray])
def test_a_float32_value_is_at_its_threshold(series, bound, wrap):
    data = series(np.float32([0, bound, 0, -bound]))
    assert events(data, threshold=wrap(bound)).deficit.tolist() == [0]
    assert events(data, threshold=wrap(-bound), tail="upper").deficit.tolist() == [0]


def test_absent_and_infinite_steps_end_a_run(series):
    data = series([-1, -1, -1, -1, -np.inf, -1]).drop_isel(time=2)
    table = events(data, threshold=-1, merge_gap=5)
    assert table.duration.tolist() == [2, 1, 1]
    assert table.truncated.all()


def test_unsorted_and_repeated_time_changes_nothing(index):
    rows = np.random.default_rng(0).permutation([*range(index.time.size), 7])
    mixed = index.isel(time=rows).transpose("lat", "time", "lon")
    pd.testing.assert_frame_equal(events(mixed, threshold=-1), events(index, threshold=-1))
    rule = {"threshold": -1, "min_duration": 3}
    xr.testing.assert_identical(
        event_stats(mixed, freq="YS", **rule).transpose(*index.dims),
        event_stats(index, freq="YS", **rule),
    )
    xr.testing.assert_identical(
        occurrence(mixed, **rule).sortby("time").transpose(*index.dims), occurrence(index, **rule)
    )


@pytest.mark.parametrize(
    ("calendar", "winters"), [("standard", [60, 90]), ("noleap", [59, 90]), ("360_day", [60, 90])]
)
@pytest.mark.parametrize("season", [(12, 2), [12, 1, 2]])
def test_a_season_across_new_year_belongs_to_the_year_of_its_start(
    series, calendar, winters, season
):
    data = series(np.full(500, -2.0), calendar=calendar)
    table = events(data, threshold=-1, season=season, merge_gap=400)
    assert table.duration.tolist() == winters
    assert table.truncated.tolist() == [True, True]
    assert (table.end[1].year, table.end[1].month) == (2001, 2)
    stats = event_stats(data, threshold=-1, season=season, freq="YS")
    assert stats.frequency.values.tolist() == [2, 0]


@pytest.mark.parametrize(("freq", "units"), [("MS", "month"), ("QS-DEC", "1"), ("YE", "year")])
def test_longer_steps_run_on(series, freq, units):
    duration = event_stats(series([0, -1, -1, -1, 0], freq=freq), threshold=-1).duration
    assert (duration, duration.units) == (3, units)


@pytest.mark.parametrize("freq", ["YS-JUL", "QS-DEC", "ME", "2YS"])
def test_periods_are_those_of_resample(index, freq):
    cell = index.isel(lat=1, lon=2).drop_isel(time=range(300, 800))
    starts = occurrence(cell, threshold=-1, mark="start")
    expected = starts.resample(time=freq).sum(min_count=1)
    xr.testing.assert_equal(event_stats(cell, threshold=-1, freq=freq).frequency, expected)


def test_calm_and_sea_cells(index):
    stats = event_stats(index, threshold=-99)
    assert stats.isel(lat=0, lon=0).to_dataarray().isnull().all()
    assert (stats.frequency[1:] == 0).all()
    assert stats.drop_vars("frequency").to_dataarray().isnull().all()
    empty, full = events(index, threshold=-99), events(index, threshold=-1)
    assert empty.empty
    pd.testing.assert_series_equal(empty.dtypes, full.dtypes)


def test_the_table_has_every_coordinate_of_the_cell():
    values = np.zeros((2, 3, 2, 2))
    values[1, 1, 0, 1] = -1
    coords = {
        "day": xr.date_range("2000", periods=3),
        "member": ["a", "b"],
        "lat": (("y", "x"), [[1, 2], [3, 4]]),
        "model": "m",
        "crs": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}),
    }
    data = xr.DataArray(values, coords, ("member", "day", "y", "x"))
    row = events(data.chunk(x=1, member=1), threshold=-1).iloc[0]
    assert row[:5].to_dict() == {"member": "b", "y": 0, "x": 1, "lat": 2, "model": "m"}
    assert row.index[5] == "start"
    assert events(data.stack(cell=["member", "x"]), threshold=-1).member.tolist() == ["b"]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_percentiles_follow_the_day_of_the_year(series, calendar):
    data = series(np.random.default_rng(0).gamma(2, size=(4500, 2)), calendar=calendar)
    bound = percentile_threshold(data, 15, baseline=(2000, 2010), pool=1)
    base = data.sel(time=slice("2000", "2010"))
    sample = base[(base.time.dt.month == 7) & base.time.dt.day.isin([9, 10, 11])]
    np.testing.assert_allclose(bound.sel(slot=710), np.percentile(sample, 15, axis=0))
    slot = 100 * data.time.dt.month + data.time.dt.day
    slot = slot if calendar == "360_day" else slot.where(slot != 229, 228)
    expected = data <= bound.sel(slot=slot)
    np.testing.assert_array_equal(occurrence(data, threshold=bound), expected)
    deficit = (bound.sel(slot=slot) - data).where(expected).sum()
    assert events(data, threshold=bound).deficit.sum() == pytest.approx(float(deficit))


@pytest.mark.parametrize("by", ["month", "dayofyear"])
def test_thresholds_from_groupby_and_along_time(index, by):
    bound = index.groupby(f"time.{by}").mean()
    along = bound.sel({by: index[f"time.{by}"]})
    expected = (index <= along).where(index.notnull())
    np.testing.assert_array_equal(occurrence(index, threshold=bound), expected)
    np.testing.assert_array_equal(occurrence(index, threshold=along.T), expected)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"season": (0, 5)}, SettingError, "from 1 to 12"),
        ({"season": [11, 12, 13]}, SettingError, "from 1 to 12"),
        ({"season": "summer"}, SettingError, "from 1 to 12"),
        ({"tail": "low"}, SettingError, "Did you mean 'lower'"),
        ({"min_duration": 0}, SettingError, "at least 1"),
        ({"merge_gap": -1}, SettingError, "at least 0"),
        ({"freq": "often"}, SettingError, "no frequency"),
        ({"threshold": np.nan}, SettingError, "finite number"),
        ({"threshold": xr.DataArray([0, 0, 0], {"lat": [1, 2, 3]})}, InputError, "another grid"),
        ({"threshold": xr.DataArray([0, 0], dims="level")}, InputError, "Select one value"),
        ({"threshold": xr.DataArray([0], {"month": [1]})}, InputError, "no value for month 2"),
        ({"threshold": xr.DataArray(0, attrs={"units": "mm"})}, InputError, "'mm'.*'degC'"),
    ],
)
def test_bad_settings_are_refused_before_computing(index, no_compute, settings, error, message):
    with no_compute(), pytest.raises(error, match=message):
        event_stats(index.assign_attrs(units="degC").chunk(), **{"threshold": -1} | settings)


def test_bad_data_are_refused(index):
    with pytest.raises(InputError, match="Pick one of its variables"):
        events(index.to_dataset(name="spi"), threshold=-1)
    with pytest.raises(InputError, match="needs the name 'peak'"):
        events(index.assign_coords(peak=1), threshold=-1)

"""Events and rarity in pentads, weeks and dekads."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound import InputError
from xcompound.attribution.seasons import Seasons
from xcompound.calendars.timeline import Timeline
from xcompound.events.descriptions import period_name
from xcompound.inputs.thresholds import in_units_of

DAYS = pd.date_range("1993", "2020-12-31")
DEKADS = DAYS[DAYS.day.isin([1, 11, 21])]
WEEKS = DAYS[DAYS.day_of_week == 0]


def noise(time):
    return xr.DataArray(np.random.default_rng(0).normal(size=time.size), {"time": time})


def test_durations_count_dekads_and_transitions_days():
    index = xr.DataArray([0, -2, -1, -2, 0, 0, 2, 0], {"time": DEKADS[:8]})
    events = index.compound.events(threshold=-1)
    assert (events.duration.tolist(), events.severity.tolist()) == ([3], [5])
    assert events.attrs["units"]["duration"] == "dekad"
    seesaw = xcompound.events.seesaw_stats(index, dry=-1, wet=1, min_duration=1)
    assert seesaw.transition_time.max() == 18  # from 11 February to 1 March
    assert period_name(Timeline.of(index), slice(1, 4)) == "11 January to 10 February 1993"


def test_days_are_not_taken_for_steps():
    days, dekads, pentads = (
        xr.DataArray(30, attrs={"units": unit}) for unit in ("day", "dekad", "pentad")
    )
    assert in_units_of(days, dekads, "duration") == pytest.approx(3)
    with pytest.raises(InputError, match="is in 'day', but the data are in 'pentad'"):
        in_units_of(days, pentads, "duration")


@pytest.mark.parametrize("time", [DEKADS, WEEKS], ids=["dekads", "weeks"])
def test_a_threshold_by_slot_meets_its_own_steps(time):
    place = pd.Series(time.year).groupby(time.year).cumcount().to_numpy().clip(max=51)
    values = noise(time) + 100 * place
    median = xcompound.events.percentile_threshold(values, 50)
    high = xcompound.events.occurrence(values, threshold=median, tail="upper")
    assert (
        abs(high.groupby(xr.DataArray(place, dims="time", name="place")).mean() - 0.5).max() < 0.1
    )
    with pytest.raises(InputError, match="but the data are monthly"):
        values.resample(time="MS").mean().compound.events(threshold=median)


def test_each_week_is_standardised_among_all_years():
    values = noise(WEEKS)
    tenth = values[pd.Series(WEEKS.year).groupby(WEEKS.year).cumcount().to_numpy() == 9]
    anomalies = xcompound.events.standardized_anomalies(values).sel(time=tenth.time)
    np.testing.assert_allclose(anomalies, (tenth - tenth.mean()) / tenth.std(ddof=1), atol=1e-5)


@pytest.mark.parametrize(("time", "steps"), [(DEKADS, 9), (WEEKS, 92 / 7)], ids=["dekads", "weeks"])
def test_a_seasons_total_does_not_grow_with_an_extra_week(time, steps):
    ones = xr.ones_like(noise(time))
    seasons = Seasons.of(Timeline.of(ones), "JJA")
    totals = seasons.reduce(ones, summed=True, window=None, sign=1)
    np.testing.assert_allclose(totals, np.full(28, steps), rtol=1e-6)
    assert Seasons.of(Timeline.of(ones[1:]), "JFM").years[0] == 1994


@pytest.mark.parametrize("season", ["JJA", 2, (12, 1)])
def test_a_year_counts_however_many_weeks_its_season_has(season):
    index = noise(WEEKS).to_series()
    months = {"JJA": [6, 7, 8], 2: [2], (12, 1): [12, 1]}[season]
    kept = index[WEEKS.month.isin(months)]
    lowest = kept.groupby(kept.index.year + (kept.index.month == 12)).min()
    lowest = lowest.iloc[1:-1] if 12 in months else lowest
    data = noise(WEEKS).to_dataset(name="index")
    options = {"below": {"index": -1}, "per": "year", "copula": "empirical"}
    named = xcompound.probability.return_period(data, season=season, **options)
    selected = xcompound.probability.return_period(data.sel(time=kept.index.values), **options)
    assert [named, selected] == pytest.approx([1 / (lowest <= -1).mean()] * 2)

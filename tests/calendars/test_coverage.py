import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound.calendars.coverage import Coverage, Spacing
from xcompound.calendars.steps import TimeAxis

DAYS = pd.date_range("1991", "2020-12-31")
SUMMER = DAYS.month.isin([6, 7, 8])
WINTER = DAYS.month.isin([12, 1, 2])
LOST = np.random.default_rng(0).random(DAYS.size) < 0.2


def coverage(known, dates=DAYS, season=None):
    return Coverage(TimeAxis.of(xr.Dataset(coords={"time": dates})), np.atleast_2d(known), season)


def test_each_cell_has_its_own_season():
    cells = coverage([SUMMER, WINTER, SUMMER | ~SUMMER, SUMMER & ~SUMMER])
    np.testing.assert_allclose(cells.season_length, [92, 90 + 8 / 30, 365 + 8 / 30, 0])
    np.testing.assert_allclose(cells.years, [30, 30, 30, 0])
    assert cells.first_month.tolist() == [1, 12, 1, 1]
    assert not cells.gaps.any()


def test_gaps_shorten_the_record_and_not_its_season():
    cell = coverage(SUMMER & ~LOST & (DAYS.year != 2000))
    assert cell.season_length == 92
    assert cell.years == pytest.approx((SUMMER & ~LOST & (DAYS.year != 2000)).sum() / 92)
    assert cell.gaps[0, SUMMER & (DAYS.year == 2000)].all()
    assert not cell.gaps[0, ~SUMMER].any()
    assert cell.monthly_shares[0, 9].tolist() == [1] * 5 + [0] * 3 + [1] * 4
    assert cell.monthly_shares[0, 0, 6] == (~LOST)[181:212].mean()


def test_gaps_that_coincide_in_a_short_record_are_no_season():
    assert coverage(~LOST[:1095], DAYS[:1095]).season_share == 1
    assert coverage(SUMMER[:400], DAYS[:400]).season_share == 1
    assert coverage(SUMMER[:365], DAYS[:365], "JJA").years == 1


@pytest.mark.parametrize(
    ("freq", "in_year", "in_summer"), [("D", 365.25, 92), ("7D", 52.18, 14), ("MS", 12, 3)]
)
def test_steps_a_year_at_any_spacing(freq, in_year, in_summer):
    summer = pd.Series(SUMMER, DAYS).resample(freq).max()
    dates, known = summer.index, summer.to_numpy(bool)
    kept = ~LOST[: dates.size]
    for steps, expected in [
        (Spacing(dates).steps_per_year(), in_year),
        (Spacing(dates).steps_per_year(kept), in_year),
        (Spacing(dates[kept]).steps_per_year(), in_year),
        (Spacing(dates[known]).steps_per_year(), in_summer),
        (Spacing(dates).steps_per_year(known), in_summer),
        (Spacing(dates).steps_per_year(known & kept), in_summer),
        (Spacing(dates[known & kept]).steps_per_year(), in_summer),
    ]:
        assert steps == pytest.approx(expected, rel=0.01)


def test_the_days_of_chosen_spells_are_events_and_not_a_record_with_gaps():
    spells = np.convolve(np.random.default_rng(1).random(DAYS.size) < 0.02, np.ones(6), "same") > 0
    assert Spacing(DAYS[spells]).steps_per_year() == pytest.approx(spells.sum() / 30, rel=0.02)

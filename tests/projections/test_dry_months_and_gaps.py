"""Neither dry windows nor gaps pass for a change of climate, or hide one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from xcompound import XCompoundWarning
from xcompound.projections import change
from xcompound.projections.gaps import with_gaps_drawn
from xcompound.projections.periods import CHARACTERISTICS

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

PERIODS = {"reference": (1961, 1990), "future": (1991, 2020)}
MONTHS = pd.date_range("1961", "2020-12", freq="MS")
DAYS = pd.date_range("1961", "2020-12-31")


def rain(dry, cells=300):
    """`dry` is the share of months without rain, for all of them or by (month, 1)."""
    rng = np.random.default_rng(0)
    shape = MONTHS.size, cells
    values = rng.gamma(1.2, 20, shape) * (rng.random(shape) >= dry)
    return xr.Dataset({"pr": (("time", "cell"), values, {"units": "mm"})}, {"time": MONTHS})


def ratios(result):
    means = result.mean()
    return np.array([means[f"{n}_future"] / means[f"{n}_reference"] for n in CHARACTERISTICS])


@pytest.mark.parametrize(("dry", "threshold"), [(0.03, -1.5), (0.1, -1), (0.2, -0.6), (0.5, 0.2)])
def test_dry_months_are_no_change(dry, threshold):
    result = change(rain(dry), "spi", threshold=threshold, tail="lower", **PERIODS)
    np.testing.assert_allclose(ratios(result), 1, atol=0.05)


@pytest.mark.parametrize(("dry", "threshold"), [(0.1, -2), (0.2, -1.5), (0.3, -1), (0.5, -0.8)])
def test_a_threshold_inside_the_mass_at_zero_is_unbiased_and_warns(dry, threshold):
    with pytest.warns(XCompoundWarning, match="inside the mass at zero") as said:
        result = change(
            rain(dry, 600).chunk(cell=300), "spi", threshold=threshold, **PERIODS
        ).compute()
    assert len(said) == 1
    np.testing.assert_allclose(ratios(result), 1, atol=0.1)


def test_a_dry_season_warns_unless_it_is_left_out():
    data = rain(0.8 * MONTHS.month.isin([7, 8])[:, None], 50)
    with pytest.warns(XCompoundWarning, match="inside the mass at zero"):
        change(data, "spi", threshold=-0.8, **PERIODS)
    change(data, "spi", threshold=-0.8, season="DJF", **PERIODS)


def test_more_dry_months_are_a_change():
    result = change(
        rain(0.1 + 0.2 * (MONTHS.year > 1990)[:, None]), "spi", threshold=-0.5, **PERIODS
    )
    months = [(result[f"frequency_{n}"] * result[f"duration_{n}"]).mean() for n in PERIODS]
    # Φ(-0.5) is 0.309: the 0.1 that are dry, and 0.232 of the wet. Later, 0.3 are dry.
    np.testing.assert_allclose(months, 12 * np.array([0.309, 0.3 + 0.7 * 0.232]), rtol=0.04)


def test_a_wet_cell_is_calibrated_as_if_it_were_alone():
    data = rain(np.array([0, 0.3]), 2)
    options = {"threshold": 1.5, "tail": "upper", **PERIODS}
    xr.testing.assert_equal(
        change(data, "spi", **options).isel(cell=0), change(data.isel(cell=0), "spi", **options)
    )


@pytest.mark.parametrize("warming", [0, 2])
@pytest.mark.parametrize(
    ("window", "share", "period"), [(1, 0.05, 0), (1, 0.3, 0), (1, 0.2, 1), (30, 0.01, 0)]
)
def test_gaps_in_one_period_leave_its_events_as_they_were(warming, window, share, period):
    rng = np.random.default_rng(0)
    later = (DAYS.year > 1990)[:, None]
    heat = (
        15
        + warming * later / np.sqrt(window)
        + lfilter([1.8], [1, -0.8], rng.normal(size=(DAYS.size, 16)), axis=0)
    )
    gaps = (rng.random(heat.shape) < share) & (later == period)

    def events_of(values):
        data = xr.Dataset({"tasmax": (("time", "cell"), values, {"units": "degC"})}, {"time": DAYS})
        return change(data, "sti", window=window, threshold=0.8, min_duration=10, **PERIODS)

    np.testing.assert_allclose(
        ratios(events_of(np.where(gaps, np.nan, heat))), ratios(events_of(heat)), rtol=0.1
    )


def test_a_draw_has_the_mean_and_spread_of_an_autoregression_between_two_values():
    series = lfilter([0.6], [1, -0.8], np.random.default_rng(0).normal(size=(1, 200_001)))
    gaps = np.arange(series.size)[None] % 4 == 2
    drawn = with_gaps_drawn(np.where(gaps, np.nan, series), gaps)
    np.testing.assert_array_equal(drawn[~gaps], series[~gaps])
    neighbours = (np.roll(series, 1) + np.roll(series, -1))[gaps]
    errors = drawn[gaps] - 0.8 / 1.64 * neighbours
    assert abs(np.corrcoef(errors, neighbours)[0, 1]) < 0.03
    assert errors.var() == pytest.approx(0.36 / 1.64, rel=0.03)


def test_strong_warming_does_not_advise_the_other_tail():
    heat = (
        np.random.default_rng(0).normal(size=(MONTHS.size, 4)) - 2 * (MONTHS.year > 1990)[:, None]
    )
    data = rain(0, 4).assign(pr=lambda d: d.pr.copy(data=50 + 5 * heat))
    assert change(data, "spi", threshold=-0.8, **PERIODS).attrs["tail"] == "lower"


@pytest.mark.parametrize("cells_in_a_chunk", [10, 60])
def test_one_dry_cell_warns_whatever_the_chunks(cells_in_a_chunk):
    data = rain(np.where(np.arange(60) == 7, 0.4, 0), 60).chunk(cell=cells_in_a_chunk)
    with pytest.warns(XCompoundWarning, match="inside the mass at zero"):
        change(data, "spi", threshold=-1, calibrate=False, **PERIODS).compute()

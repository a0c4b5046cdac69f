import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from calibration.outlooks import model_world
from xcompound import InputError
from xcompound.outlooks import skill
from xcompound.outlooks.gains import with_skill

SPI_3 = {"window": 3, "horizon": 3, "baseline": (1981, 2010)}
SKILL = {"method": "forecast", "interval": "estimate"}


@pytest.fixture(scope="module")
def somerset_months(somerset):
    observed, hindcast = somerset
    return observed[["pr"]].compound.monthly(), hindcast[["pr"]].isel(lead=slice(92))


@pytest.mark.parametrize(
    ("correction", "expected"), [(None, [0.46, 0.84, 1.22]), ("mean", [0.326, 0.470, 0.566])]
)
def test_somerset_scores_as_two_numpy_versions_do(somerset_months, correction, expected):
    months, hindcast = somerset_months
    scores = skill(months, "spi", hindcast=hindcast, correction=correction, **SPI_3)
    np.testing.assert_allclose(
        scores.crps, [[0.58] * 3, [0.347, 0.492, 0.586], expected], atol=0.01
    )
    assert (scores["count"] == 408).all()


def test_skill_speaks_only_for_the_months_of_its_issues(somerset_months):
    months, hindcast = somerset_months
    february = hindcast.sel(issued=hindcast.issued.dt.month == 2)
    scores = skill(months, "spi", hindcast=february, **SPI_3)
    assert scores.attrs["months_of_issue"] == [2]
    ahead = months.compound.outlook("spi", issued="2005-09", **SPI_3)
    with pytest.raises(InputError, match="issued in month 9, but skill= has only the months 2"):
        with_skill(ahead, scores)


def test_the_default_keeps_seas5s_gain_and_the_wrong_years_have_none(somerset_months):
    months, hindcast = somerset_months
    scores = skill(months, "spi", hindcast=hindcast, **SPI_3)
    np.testing.assert_allclose(
        scores.crps.sel({"method": "forecast"}), [0.326, 0.470, 0.566], atol=0.01
    )
    wrong = skill(months, "spi", hindcast=hindcast.roll(issued=84), **SPI_3)
    assert (abs(wrong.crps_skill.sel(SKILL) + 0.01) <= 0.02).all()
    # Against climatology, the observed part of the window would pass for the model's skill.
    assert wrong.crps.sel({"method": "forecast"}).sel(lead=1) < 0.65 * wrong.crps.sel(
        {"method": "climatology", "lead": 1}
    )


@pytest.mark.parametrize("correction", ["mean", "regression"])
def test_somersets_daily_skill(somerset, correction):
    observed, hindcast = somerset
    scores = skill(
        observed,
        "spi",
        horizon=60,
        hindcast=hindcast[["pr"]],
        correction=correction,
        baseline=(1981, 2010),
    )
    gain = scores.crps_skill.sel(SKILL).sel(lead=[7, 14, 30, 60])
    np.testing.assert_allclose(gain, [0.41, 0.23, 0.06, 0], atol=0.02)


@pytest.mark.parametrize(("correction", "years"), [("mean", "earlier"), ("regression", None)])
def test_a_replay_is_many_outlooks(correction, years):
    observed, hindcast = model_world(np.random.default_rng(0), years=13, cells=2)
    hindcast = hindcast.isel(issued=slice(5, None, 12))
    fit = observed.compound.fit("sbi", window=2, families="frank")
    options = {
        "horizon": 2,
        "hindcast": hindcast,
        "correction": correction,
        "years": years,
        "fit": fit,
    }
    issues = hindcast.issued[10:] if years else hindcast.issued
    truth = observed.compound.sbi(fit=fit)
    crps = []
    brier = []
    for issued in issues:
        ahead = observed.compound.outlook("sbi", forecast=hindcast, issued=issued, **options)
        members = ahead.values
        outcome = truth.sel(time=ahead.time).values
        size = len(members)
        spread = np.abs(members - members[:, None]).sum(axis=(0, 1)) / (2 * size * (size - 1))
        crps.append(np.abs(members - outcome).mean(axis=0) - spread)
        chance = xcompound.outlooks.chances(ahead, threshold=-0.5).values
        brier.append((chance - (outcome <= -0.5)) ** 2 - chance * (1 - chance) / (size - 1))
    scores = skill(observed, "sbi", threshold=-0.5, **options).sel({"method": "forecast"})
    np.testing.assert_allclose(scores.crps, np.mean(crps, axis=0), atol=1e-5)
    np.testing.assert_allclose(scores.brier, np.mean(brier, axis=0), atol=1e-5)


def test_leaving_a_year_out_does_not_rank_climatology_below_chance(months):
    scores = skill(months, "spi", window=2, horizon=2, threshold=-0.8)
    area = scores.roc_area.sel(interval="estimate")
    np.testing.assert_allclose(area.sel({"method": "climatology"}), 0.5, atol=0.01)
    np.testing.assert_allclose(area.sel({"method": "resampled"}).sel(lead=2), 0.5, atol=0.01)
    assert (scores.roc_area.sel({"method": "resampled"}).sel(lead=1, interval="lower") > 0.7).all()


def test_resampled_years_are_reliable():
    observed, _ = model_world(np.random.default_rng(0), years=40, cells=20)
    scores = skill(observed, "sti", window=3, horizon=1, threshold=0.5).sel(
        {"method": "resampled", "lead": 1}
    )
    np.testing.assert_array_equal(scores.bin_count.sum("bin"), scores["count"])
    frequency, probability = (
        scores[name].weighted(scores.bin_count).mean("cell")
        for name in ("observed_frequency", "mean_probability")
    )
    np.testing.assert_allclose(frequency, probability, atol=0.05)
    assert (abs(probability - scores.bin) < 0.1).all()


def test_warming_does_not_pass_for_skill_with_a_covariate():
    observed, hindcast = model_world(np.random.default_rng(0), cells=10, correlation=0, warming=4)
    covariate = pd.Series(np.linspace(0, 1, 30), range(1961, 1991))
    plain, moving = (
        skill(observed, "sti", horizon=1, hindcast=hindcast, **options).crps_skill.sel(SKILL).mean()
        for options in ({}, {"covariate": covariate})
    )
    assert plain > 0.2
    assert -0.03 < moving < 0.01


def test_each_month_of_issue():
    observed, hindcast = model_world(np.random.default_rng(0), cells=2)
    options = {"horizon": 2, "threshold": -0.5}
    by_month = skill(observed, "spi", hindcast=hindcast, by="month", **options)
    march = skill(observed, "spi", hindcast=hindcast.isel(issued=slice(2, None, 12)), **options)
    xr.testing.assert_allclose(by_month.sel(month=3, drop=True), march)


def test_too_few_years_are_refused(months):
    with pytest.raises(InputError, match="No past issue has 10 other years"):
        skill(months, "spi", horizon=1, years=(1991, 1995))

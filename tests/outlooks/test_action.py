import numpy as np
import pytest

from calibration.outlooks import model_world
from xcompound import SettingError
from xcompound.outlooks import triggers

DROUGHT = {"horizon": 3, "window": 3, "threshold": -0.8}


@pytest.fixture(scope="module")
def observed():
    return model_world(np.random.default_rng(0), years=40, cells=12)[0]


def test_the_tolerated_false_alarms_are_kept_in_other_years(observed):
    strict, lax = (
        triggers(observed, "spi", false_alarm_ratio=ratio, **DROUGHT).sel(lead=1)
        for ratio in (0.35, 0.55)
    )
    assert strict.has_skill.all()
    assert abs(strict.false_alarm_ratio.mean() - 0.35) < 0.03
    assert abs(lax.false_alarm_ratio.mean() - 0.55) < 0.03
    assert (lax.trigger < strict.trigger).all()
    assert (lax.hit_rate > strict.hit_rate).all()


def test_a_return_period(observed):
    action = triggers(observed, "spi", return_period=4, by="month", **DROUGHT).sel(lead=1)
    assert 0.2 < action.alarm_rate.mean() <= 0.27


def test_no_trigger_has_skill_once_nothing_is_observed(observed):
    action = triggers(observed, "spi", false_alarm_ratio=0.9, **DROUGHT).sel(lead=3)
    assert not action.has_skill.any()
    assert action.trigger.isnull().all()


def test_the_hit_rate_is_cross_validated():
    """Of 20 years, one has a drought. Without that year, no trigger could have been chosen."""
    observed, hindcast = model_world(np.random.default_rng(0), years=20, cells=1, correlation=1)
    heat = observed.tasmax.copy()
    heat[60] = 30
    hindcast = hindcast.isel(issued=slice(0, None, 12))
    hindcast["tasmax"] = (0 * hindcast.tasmax + heat[::12].values[:, None]).assign_attrs(
        units="degC"
    )
    action = triggers(
        heat,
        "sti",
        horizon=1,
        threshold=2.5,
        false_alarm_ratio=0.1,
        hindcast=hindcast,
        correction=None,
    )
    assert (action.events.item(), action.hit_rate.item(), action.has_skill.item()) == (1, 0, False)


def test_a_perfect_model_in_a_region(months, perfect):
    hindcast = perfect(months[["pr"]], months.time[:-2], 2)
    action = triggers(
        months,
        "spi",
        horizon=2,
        threshold=-0.8,
        false_alarm_ratio=0.01,
        regions=(-10, 30, 30, 60),
        share=0.4,
        hindcast=hindcast,
    )
    assert action.trigger.dims == ("lead", "region")
    np.testing.assert_allclose(action.trigger, 0.4, atol=0.03)
    assert (action.hit_rate > 0.95).all()
    assert (action.roc_area.sel(interval="estimate") > 0.99).all()


def test_one_rule_is_needed(months):
    with pytest.raises(SettingError, match=r"either false_alarm_ratio=.*or return_period="):
        triggers(months, "spi", **DROUGHT)

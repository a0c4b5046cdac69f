"""Events near a fitted bound, beyond it, and far out in a tail that has none."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from xcompound import XCompoundWarning
from xcompound.attribution import rarity
from xcompound.attribution.doubts import doubts_of
from xcompound.margins.moving.open_tail import OpenTail

pytestmark = pytest.mark.filterwarnings("ignore::xcompound.XCompoundWarning")

YEARS = np.arange(1961, 2021)
GMST = pd.Series(np.linspace(0, 1, YEARS.size), YEARS)


def bounded_heat(seed=0):
    return stats.genextreme(0.35, 30 + 3 * GMST).rvs(random_state=seed)


def ask(series, values, side="high", **options):
    """Ask about each of the values, along `event`."""
    data = xr.Dataset({"x": ("year", series)}, {"year": YEARS}).expand_dims(event=np.size(values))
    asked = {"x": xr.DataArray(np.atleast_1d(values), dims="event")}
    options = {"covariate": GMST, "then": 0, "simulations": 0, "dist": "gev"} | options
    return rarity(data, 2020, values=asked, **{side: "x"}, **options)


def never_falls(quantity, dim):
    values = quantity.transpose(dim, ...).values
    return (values[1:] >= values[:-1] * (1 - 1e-9)).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("side", "sign"), [("high", 1), ("low", -1)])
def test_limits_rise_steadily_with_the_event_and_as_the_climate_recedes(seed, side, sign):
    step = 0.25
    values = np.arange(33, 39, step)
    then = np.arange(0.9, -0.5, -step / 3).tolist()
    result = ask(sign * bounded_heat(seed), sign * values, side, then=then, bootstrap=60)
    periods = result.return_period.sel(of="x")
    ratios = result.probability_ratio.sel(of="x")
    assert np.isinf(periods.sel(interval="estimate")[-1]).all()
    assert never_falls(periods, "event")
    assert never_falls(periods, "climate")
    assert never_falls(ratios, "event")
    assert never_falls(ratios, "then")
    for quantity, dim in ((periods, "climate"), (ratios, "then")):
        log_lower = np.log(quantity.sel(interval="lower"))
        assert np.isfinite(log_lower).all()
        # At its 60-year level, a tail of shape 0.5 falls e-fold in 60**-0.5 of its scale of 1.
        assert log_lower.diff("event").max() < step * 60**0.5
        assert log_lower.diff(dim).max() < step * 60**0.5
    assert (periods.sel(interval="lower")[-1] > YEARS.size).all()


def test_an_open_tail_follows_the_tangent_on_a_gumbel_plot():
    law = stats.genextreme(0.3, 30, 2)
    parameters = np.array([[30], [2], [0.3]])
    before, level, after = law.ppf(np.exp(-np.exp([1e-5, 0, -1e-5]) / 50))
    values = np.array([28, 33, level + 0.5, 40, 100])
    variates = np.log(50) + (values - level) * 2e-5 / (after - before)
    expected = np.where(values < level, law.logsf(values), stats.gumbel_r.logsf(variates))
    tail = OpenTail("gev", None, years=50)
    with np.errstate(all="ignore"):
        scores = tail.scores(values, parameters)
        assert_allclose(tail.inverse(scores, parameters), values)
    assert_allclose(stats.norm.logsf(scores), expected, rtol=1e-6)


def test_a_given_period_beyond_the_record_has_no_interval():
    data = xr.Dataset({"x": ("year", bounded_heat())}, {"year": YEARS})
    options = {"dist": "gev", "covariate": GMST, "then": 0, "simulations": 0, "bootstrap": 40}
    result = rarity(data, 2020, high="x", return_periods={"x": 500}, **options)
    assert_allclose(result.return_period.sel(climate="now"), 500)


def test_what_both_climates_rule_out_warns():
    with pytest.warns(XCompoundWarning, match="rules the event out both now and"):
        result = ask(bounded_heat(), 40.0, then=[0, 1, 2])
    assert result.probability_ratio.sel(of="x").values.tolist() == [[np.inf, 1, 0]]
    assert any("rules the event out" in doubt for doubt in doubts_of(result))


@pytest.mark.parametrize(("dist", "value"), [("gev", 34.5), ("normal", 90.0)])
def test_what_is_possible_now_is_not_called_ruled_out(dist, value, recwarn):
    result = ask(bounded_heat(), value, dist=dist)
    assert np.isinf(result.return_period.sel(climate="then")).all()
    doubts = [*doubts_of(result), *(str(warning.message) for warning in recwarn)]
    assert not any("rules the event out" in doubt for doubt in doubts)


@pytest.mark.parametrize("varying", ["location", "proportional"])
def test_a_normal_ratio_is_right_however_far_out(varying):
    values = np.array([35, 52, 55, 60, 90.0])
    result = ask(bounded_heat(), values, dist="normal", varying=varying)
    location, scale = result.parameters.sel(of="x")[0].transpose("parameter", ...).values[:2]
    scores = (values[:, None] - location) / scale
    now, then = stats.norm.logsf(scores).T
    for name in ("x", "joint"):
        assert_allclose(np.log(result.probability_ratio.sel(of=name)), now - then)
    assert_allclose(np.log(result.return_period.sel(of="x", climate="now")[:4]), -now[:4])
    change = values - location[1] - scale[1] * scores[:, 0]
    assert_allclose(result.intensity_change.sel(of="x"), change)


def test_a_chance_too_small_to_compute_has_no_ratio():
    rain = np.random.default_rng(0).gamma(12, 18 * np.exp(0.15 * GMST))
    result = ask(rain, 1e5, dist="gamma")
    assert np.isinf(result.return_period).all()
    assert result.probability_ratio.isnull().all()

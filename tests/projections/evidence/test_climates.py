"""The synthesis of results of `rarity`, of heat that rises by 2 °C for each degree of warming."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.projections import synthesis

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

GMST = pd.Series(np.arange(60) / 40, range(1961, 2021), name="gmst")
NOW = GMST[1990]
NOISE = stats.norm.ppf((np.array([2, 5, 0, 8, 3, 9, 6, 1, 7, 4]) + 0.5) / 10)


def answer(then, spread=1):
    noise = spread * np.tile([*NOISE, *NOISE[::-1]], 3) / NOISE.std()
    heat = ("year", 25 + 2 * GMST.values + noise, {"units": "degC"})
    years = xr.Dataset({"tasmax": heat}, {"year": GMST.index.values})
    event = {"high": "tasmax", "return_periods": {"tasmax": 20}, "bootstrap": 40, "simulations": 0}
    return years.compound.rarity(1990, covariate=GMST, then=then, **event)


@pytest.mark.parametrize("stacked", [False, True])
def test_the_past_is_not_combined_with_the_future(stacked):
    models = {"a": answer(NOW - 0.5), "b": answer(NOW + 0.5)}
    if stacked:
        models = xr.concat(models.values(), pd.Index([*models], name="model"))
    with pytest.raises(SettingError, match=r"-0\.5 in the model 'b', but \+0\.5 in .*opposite"):
        synthesis(models, observed=answer(NOW - 0.5))


def test_a_worst_run_is_not_combined_with_a_mean():
    def of(statistic):
        return answer(NOW - 0.5).assign_coords(statistic=("of", [statistic, ""]))

    synthesis({"a": of("highest 3-day mean")}, observed=answer(NOW - 0.5))
    with pytest.raises(SettingError, match="'highest 3-day mean', but observed= 'mean'"):
        synthesis({"a": of("highest 3-day mean")}, observed=of("mean"))


def test_climates_at_unlike_distances_warn():
    first = {"a": answer(NOW - 0.3)}
    synthesis(first | {"b": answer(NOW - 0.35)})
    with pytest.warns(XCompoundWarning, match="different sizes"):
        synthesis(first | {"b": answer(NOW - 0.48)})


def test_models_with_their_own_lists_are_told_to_name_the_climates():
    with pytest.raises(InputError, match="name the climates"):
        synthesis({"a": answer([0, 1]), "b": answer([0.1, 1.1])})


def test_an_event_that_is_usual_then_warns_also_in_the_figure():
    with pytest.warns(XCompoundWarning, match="far too narrow"):
        result = synthesis({"a": answer(NOW + 0.75, spread=0.5)})
    chance = stats.norm.sf(stats.norm.isf(1 / 20) - 3)
    np.testing.assert_allclose(result.return_period_then, 1 / chance, rtol=0.02)
    assert "far too narrow" in " ".join(
        result.compound.plot.synthesis().texts[0].get_text().split()
    )


@pytest.mark.parametrize(("climate", "order"), [("past", "now as then"), ("future", "then as now")])
def test_the_figure_runs_forwards_in_time(climate, order):
    def drawn(ax):
        return [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "estimate"]

    model = answer({"past": NOW - 0.5, "future": NOW + 0.5})
    level = stats.norm.isf(1 / 20)
    truths = {"past": 0.05 / stats.norm.sf(level + 1), "future": stats.norm.sf(level - 1) / 0.05}
    alone = answer(float(model.climate_covariate.sel(climate=climate)))
    for result in (
        synthesis({"a": model}).sel(then=climate),
        synthesis({"a": model.sel(then=climate)}),
        synthesis({"a": alone}),
    ):
        ax = result.compound.plot.synthesis()
        assert ax.get_xlabel() == f"times as likely {order}"
        np.testing.assert_allclose(drawn(ax), truths[climate], rtol=0.06)
        ax = result.compound.plot.synthesis(variable="intensity_change")
        np.testing.assert_allclose(drawn(ax), 1, rtol=1e-3)

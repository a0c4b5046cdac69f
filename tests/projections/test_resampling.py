import numpy as np
import pytest
import xarray as xr

from calibration.change_intervals import weather
from calibration.climates import Climate
from xcompound import SettingError, XCompoundWarning
from xcompound.projections import attribute, change

PERIODS = {"reference": (1961, 1990), "future": (1991, 2020)}
HEAT = {"index": "sti", "window": 1, "threshold": 1, **PERIODS}
HOT_DROUGHT = {"index": "sbi", "window": 1, "threshold": -1, "families": "frank", **PERIODS}


def months(cells=2, **changes):
    return weather(Climate(), np.random.default_rng(0), cells, **changes)


def width(interval):
    return interval.sel(interval="upper") - interval.sel(interval="lower")


@pytest.mark.parametrize("to", [None, "temperature", "dependence"])
def test_the_interval_surrounds_the_plain_estimate_in_any_chunks(to):
    data = months(warming=0.5)
    function, options = (
        (change, HOT_DROUGHT) if to is None else (attribute, HOT_DROUGHT | {"to": to})
    )
    result = function(data, bootstrap=20, **options)
    assert result.interval.values.tolist() == ["lower", "estimate", "upper"]
    assert result.frequency_ratio.attrs["confidence"] == 0.9
    xr.testing.assert_allclose(
        result.sel(interval="estimate", drop=True), function(data, **options)
    )
    assert (width(result).to_dataarray() > 0).all()
    lazy = function(data.chunk(cell=1), bootstrap=20, **options)
    assert lazy.severity_ratio.chunks
    xr.testing.assert_allclose(lazy.severity_ratio.compute(), result.severity_ratio)


def test_the_interval_of_a_future_includes_the_error_of_the_fit():
    """Its years are all alike, so only the reference leaves anything to chance."""
    data = months()
    data.tasmax[360:] = np.tile(20 + np.linspace(0, 2, 12), 30)[:, None]
    assert (width(change(data, bootstrap=40, **HEAT).severity_future) > 0.1).all()


def test_the_order_of_the_steps_does_not_move_the_interval():
    data = months(1, warming=0.5)
    forwards, backwards = (
        attribute(data.isel(time=slice(None, None, step)), bootstrap=20, **HOT_DROUGHT)
        for step in (1, -1)
    )
    xr.testing.assert_allclose(forwards.severity_share, backwards.severity_share)


def test_four_members_halve_the_interval():
    data = months(80, warming=0.5).coarsen(cell=4).construct(cell=("cell", "member"))
    alone = change(data, bootstrap=60, **HEAT)
    pooled = change(data, bootstrap=60, sample_dims=("member",), **HEAT)
    ratio = width(pooled.intensity_ratio).mean() / width(alone.intensity_ratio).mean()
    assert float(ratio) == pytest.approx(0.5, abs=0.08)


def test_few_events_warn_and_none_give_no_interval():
    with pytest.warns(XCompoundWarning, match="under 10 events"):
        result = change(months(warming=-4), bootstrap=20, **HEAT)
    np.testing.assert_array_equal(result.frequency_ratio[:, 0], [np.nan, 0, np.nan])
    assert result.frequency_reference.notnull().all()


@pytest.mark.parametrize(
    ("changes", "share"),
    [({"warming": 1, "drying": 0.7}, 0), ({"correlations": (-0.5, 0.7)}, 1)],
)
def test_the_dependence_has_all_of_its_own_change_and_none_of_the_margins(changes, share):
    result = attribute(months(100, **changes), to="dependence", **HOT_DROUGHT)
    assert result.attrs["changing"] == "dependence"
    assert float(result.frequency_share.median()) == pytest.approx(share, abs=0.1)


def test_a_dependence_needs_a_copula_that_is_kept():
    with pytest.raises(SettingError, match="sti does not"):
        attribute(months(), to="dependence", **HEAT)
    with pytest.raises(SettingError, match="Leave copula= out"):
        attribute(months(), to="dependence", copula="refit", **HOT_DROUGHT)
    with pytest.raises(SettingError, match="'dependence' alone"):
        attribute(months(), to=["dependence", "temperature"], **HOT_DROUGHT)

import numpy as np
import pytest
import xarray as xr
from statsmodels.stats.multitest import multipletests

from xcompound import XCompoundWarning
from xcompound.copulas import library
from xcompound.diagnostics import goodness_of_fit
from xcompound.errors import SettingError

QUICK = {"slots": [115, 715], "simulations": 49}


def test_the_default_is_the_fifteenth_of_each_month(catchments):
    tests = goodness_of_fit(catchments.isel(site=[0, 1]), "smi", simulations=19)
    assert tests["slot"].values.tolist() == [*range(115, 1216, 100)]
    assert tests["test"].values.tolist() == ["cvm", "ks"]
    assert tests["p_value"].dims == ("site", "slot", "test")
    assert ((tests["p_value"] >= 1 / 20) & (tests["p_value"] <= 1)).all()


def test_a_named_index_is_tested_on_its_own_margins(weather):
    baseline = (1995, 2015)
    margins = [
        weather.compound.sapei(window=60, baseline=baseline),
        -weather.compound.sti(window=1, baseline=baseline),
    ]
    named = goodness_of_fit(weather, "scdhi", window=60, baseline=baseline, **QUICK)
    joined = goodness_of_fit(margins, families="frank", baseline=baseline, **QUICK)
    xr.testing.assert_equal(named, joined)
    assert (named["sample_size"] == 21).all()


@pytest.mark.slow
def test_a_cluster_gives_the_same(weather, client):
    lazy = goodness_of_fit(weather.chunk(lat=1, lon=2), "smi", **QUICK)
    xr.testing.assert_identical(
        client.compute(lazy).result(), goodness_of_fit(weather, "smi", **QUICK)
    )


def test_only_the_seed_and_the_sample_decide(weather, no_compute):
    expected = goodness_of_fit(weather, "smi", seed=3, fdr=True, **QUICK)
    with no_compute():
        lazy = goodness_of_fit(weather.chunk(lat=1, lon=2), "smi", seed=3, fdr=True, **QUICK)
    for scheduler in ("synchronous", "threads"):
        xr.testing.assert_identical(lazy.compute(scheduler=scheduler), expected)
    alone = goodness_of_fit(weather.isel(lat=1, lon=2), "smi", seed=3, slots=715, simulations=49)
    xr.testing.assert_equal(alone["p_value"], expected["p_value"].isel(lat=1, lon=2, slot=[1]))
    other = goodness_of_fit(weather, "smi", seed=4, **QUICK)
    xr.testing.assert_equal(other["statistic"], expected["statistic"])
    assert (other["p_value"] != expected["p_value"]).mean() > 0.5


def test_the_false_discovery_rate_is_benjamini_and_hochbergs():
    draws = [
        library.bicop(name, 0, [4.0]).sample(720 * 8, seeds=[0]) for name in ("joe", "clayton")
    ]
    values = np.reshape(draws, (16, 720, 2))
    values[0] = np.nan
    time = xr.date_range("1951", periods=720, freq="MS")
    data = [xr.DataArray(values[..., side], {"time": time}, ("cell", "time")) for side in (0, 1)]
    tests = goodness_of_fit(
        data, families="joe", slots=[2, 3], simulations=199, fdr=True, level=0.1
    )
    assert tests["rejected"].isel(cell=0).isnull().all()
    assert tests["rejected"].isel(cell=slice(8, None)).mean() > 0.9
    assert tests["rejected"].isel(cell=slice(1, 8)).mean() < 0.25
    for slot in (2, 3):
        own = tests.sel(slot=slot, test="ks").isel(cell=slice(1, None))
        rejected, adjusted, *_ = multipletests(own["p_value"].values, 0.1, "fdr_bh")
        np.testing.assert_allclose(own["p_adjusted"], adjusted)
        np.testing.assert_array_equal(own["rejected"], rejected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"index": "spi"}, "'scdhi', 'smi', 'sbi', 'combine'"),
        ({"slots": [229]}, "101, 102"),
        ({"slots": []}, "101, 102"),
        ({"simulations": 10}, "at least 19"),
        ({"seed": None}, "whole number"),
        ({"level": 5}, "level must be"),
        ({"fit": xr.Dataset()}, "takes no fit="),
        ({"families": "empirical", "method": "kendall"}, "sample itself"),
    ],
)
def test_bad_settings_are_refused_at_once(weather, no_compute, settings, message):
    with no_compute(), pytest.raises(SettingError, match=message):
        goodness_of_fit(weather.chunk(), **{"index": "smi"} | settings)


def test_pooled_days_are_left_out_unless_the_record_is_too_short(weather):
    pooled = goodness_of_fit(weather, "sbi", pool=3, **QUICK)
    assert (pooled["sample_size"] <= 30).all()
    with pytest.warns(XCompoundWarning, match="longer baseline="):
        short = goodness_of_fit(weather, "sbi", pool=3, baseline=(1992, 1996), **QUICK)
    assert (short["sample_size"] == 35).all()

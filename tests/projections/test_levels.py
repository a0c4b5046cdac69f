import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.projections import attribute, change, ensemble_summary

YEARS = np.arange(1961, 2061)
EVENTS = {"index": "sti", "window": 1, "threshold": 1, "reference": (1961, 1990)}


def ramp(rate=0.04):
    """Warm from 1961 on, so that the 20 years from y have a mean of rate × (y − 1951.5)."""
    return xr.DataArray(rate * (YEARS - 1961), {"year": YEARS}, attrs={"units": "K"})


@pytest.fixture(scope="module")
def runs():
    time = xr.date_range("1961", "2060-12", freq="MS")
    noise = np.random.default_rng(0).standard_normal((time.size, 2, 2))
    heat = 20 + noise + np.linspace(0, 2, time.size)[:, None, None]
    tasmax = xr.DataArray(heat, {"time": time, "member": ["r1", "r2"], "cell": [0, 1]})
    return tasmax.assign_attrs(units="degC").to_dataset(name="tasmax")


@pytest.mark.parametrize("lazy", [False, True])
def test_each_member_has_its_own_first_twenty_years_at_each_level(runs, lazy):
    warming = xr.concat([ramp(0.02), ramp()], pd.Index(["r2", "r1"], name="member"))
    data = runs.chunk(member=1) if lazy else runs
    result = change(data, warming_levels=[1.7, 3], warming=warming, **EVENTS)
    assert bool(result.frequency_ratio.chunks) == lazy
    result = result[["frequency_ratio", "first_year"]].compute() if lazy else result
    firsts = result.first_year.transpose("member", "warming_level")
    np.testing.assert_array_equal(firsts, [[1994, 2027], [2037, np.nan]])
    for member, level, first in [("r1", 1.7, 1994), ("r1", 3, 2027), ("r2", 1.7, 2037)]:
        alone = change(runs.sel(member=member), future=(first, first + 19), **EVENTS)
        selected = result.sel(member=member, warming_level=level, drop=True)
        for name in alone.keys() & selected.keys():
            np.testing.assert_allclose(selected[name], alone[name])
    assert result.sel(member="r2", warming_level=3).to_dataarray().isnull().all()


def test_a_window_may_overlap_the_reference(runs):
    options = EVENTS | {"reference": (1974, 1993)}
    result = change(runs, warming_levels=0.9, warming=ramp(), **options)
    assert result.first_year.item() == 1974
    np.testing.assert_allclose(result.severity_ratio, 1, 1e-6)
    np.testing.assert_allclose(result.frequency_difference, 0, atol=1e-9)


def test_a_warming_in_any_form_gives_the_same_years(runs):
    monthly = xr.DataArray(np.repeat(ramp().values, 12), {"time": runs.time})
    fahrenheit = (1.8 * ramp()).assign_attrs(units="degF")
    for warming in (monthly, fahrenheit, ramp().to_series(), ramp()[::-1].to_dataset(name="gmst")):
        assert change(runs, warming_levels=2, warming=warming, **EVENTS).first_year.item() == 2002


def test_members_that_share_a_fit_share_the_years_of_their_mean(runs):
    warming = xr.concat([ramp(0.03), ramp(0.05)], runs.member)
    result = change(runs, warming_levels=2, warming=warming, sample_dims=("member",), **EVENTS)
    assert result.first_year.item() == 2002


def test_the_leaves_of_a_tree_take_their_own_warming(runs):
    run = runs.isel(member=0, drop=True)
    tree = xr.DataTree.from_dict({"A/ssp245": run, "B/ssp245": run})
    series = {"A": ramp(), "B": ramp(0.01)}
    leaves = {f"{name}/ssp245": warming.to_dataset(name="tas") for name, warming in series.items()}
    along_model = xr.concat(list(series.values()), pd.Index(list(series), name="model"))
    for warming in (xr.DataTree.from_dict(leaves), along_model):
        result = attribute(tree, warming_levels=[0.7, 2], warming=warming, **EVENTS)
        summary = ensemble_summary(result).isel(cell=0, scenario=0)
        assert summary.frequency_ratio_members.values.tolist() == [2, 1]
        assert summary.first_year_median.values.tolist() == [(1969 + 2022) / 2, 2002]
    with pytest.warns(XCompoundWarning, match="one series for several leaves"):
        change(tree, warming_levels=2, warming=ramp(), **EVENTS)


def test_a_run_that_reaches_no_level_is_missing(runs):
    result = change(runs, warming_levels=[8, 9], warming=ramp(), **EVENTS)
    assert result.frequency_ratio.shape == (2, 2, 2)
    assert result.to_dataarray().isnull().all()


@pytest.mark.parametrize(
    ("warming", "message"),
    [
        (ramp().sel(year=slice(2015, None)), "may have been reached sooner"),
        (ramp().reindex(year=range(1880, 2061), fill_value=-0.3), "0.30 K away from 0"),
        ((ramp() - 0.38).assign_attrs(baseline="1961-1980"), "measured from 1961-1980"),
    ],
)
def test_a_doubtful_warming_warns(runs, warming, message):
    with pytest.warns(XCompoundWarning, match=message):
        change(runs, warming_levels=2, warming=warming, **EVENTS)


def test_a_wrong_warming_is_refused(runs):
    with pytest.raises(InputError, match="is a temperature"):
        change(runs, warming_levels=2, warming=ramp() + 14, **EVENTS)
    with pytest.raises(InputError, match="runs along 'site'"):
        change(runs, warming_levels=2, warming=ramp().expand_dims(site=2), **EVENTS)
    run = runs.assign_coords(scenario="ssp126")
    with pytest.raises(InputError, match="'ssp585', but the run of 'ssp126'"):
        change(run, warming_levels=2, warming=ramp().assign_coords(scenario="ssp585"), **EVENTS)
    with pytest.raises(SettingError, match=r"reaches 3 K, but .*2027-2046"):
        change(runs.sel(time=slice("2030")), warming_levels=3, warming=ramp(), **EVENTS)
    with pytest.raises(SettingError, match="go together"):
        change(runs, warming_levels=3, **EVENTS)
    with pytest.raises(SettingError, match="either future="):
        change(runs, warming_levels=3, warming=ramp(), future=(2001, 2020), **EVENTS)

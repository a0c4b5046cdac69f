"""What all the models share: batches, grids, tails, margins, statuses and warnings."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from xcompound import XCompoundWarning, extremes
from xcompound.errors import FitError, InputError, SettingError
from xcompound.fits.status import Status

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")


def test_a_fit_is_described(fit, function):
    assert (fit.status, fit.attrs["method"]) == (Status.OK, function.__name__)
    assert fit.attrs["xcompound_extremes_format"] == 2
    assert fit.location.units == fit.scale.units == "m"
    assert [name for name in fit if "long_name" not in fit[name].attrs] == ["sample"]
    assert any(np.isfinite(fit[name]).any() for name in fit if name.endswith("_se"))


def test_batches_are_lazy_and_fitted_alone(function, data, fit, no_compute):
    members = xr.concat([data * np.nan, data, data[::-1] ** 2], "member", coords="minimal")
    members = members.transpose("site", "member", "time")
    members = members.chunk(member=2, time=70, site=1).assign_coords(data.coords)
    with no_compute():
        lazy = function(members)
        events = extremes.simulate(lazy, 300)
        chance = extremes.widespread_probability(events, threshold=22, counts=2)
    found, events, chance = (one.compute() for one in (lazy, events, chance))
    xr.testing.assert_allclose(found.isel(member=1), fit)
    np.testing.assert_array_equal(found.status, [Status.NO_DATA, 0, 0])
    xr.testing.assert_identical(events, extremes.simulate(found, 300))
    np.testing.assert_array_equal(chance.isnull(), [True, False, False])


def test_standard_margins_are_taken_as_given_in_either_tail(function, data, standard):
    below = stats.gumbel_r(20 + 5 * np.arange(data.sizes["site"]), 3).cdf(data)
    high = function(data.copy(data=standard.ppf(below)), standardized=True)
    low = function(data.copy(data=standard.isf(below)), standardized=True, tail="lower")
    assert "location" not in high
    xr.testing.assert_allclose(low.loglik, high.loglik)
    upper, lower = (extremes.simulate(one, 2000) for one in (high, low))
    assert stats.kstest(upper[:, -1], standard.cdf).pvalue > 0.01
    np.testing.assert_allclose(standard.cdf(upper), standard.sf(lower), atol=1e-3)
    with pytest.raises(InputError, match="standardized=True expects"):
        function(data, standardized=True)


@pytest.mark.parametrize("name", ["max_stable", "heffernan_tawn", "multivariate_pareto"])
def test_a_grid_with_sea_is_its_land_cells(storms, name):
    function, values = getattr(extremes, name), storms(200, 6).values.reshape(-1, 2, 3)
    values[:, 0, 1] = np.nan
    coords = {"lat": [46.0, 45.0], "lon": [5.0, 6.0, 7.0]}
    grid = xr.DataArray(values, coords, ("time", "lat", "lon"))
    fit = function(grid.transpose("lon", "time", "lat"), ("lat", "lon"))
    land = function(grid.stack(site=["lat", "lon"]).dropna("site"))
    assert (fit.status, fit.site_status[0, 1]) == (Status.OK, Status.NO_DATA)
    assert fit.loglik.sum() == pytest.approx(land.loglik.sum().item())
    events = extremes.simulate(fit, 20).stack(site=["lat", "lon"]).dropna("site")
    np.testing.assert_allclose(events, extremes.simulate(land, 20))
    if "given" in fit.dims:
        assert (fit.given_lat[2], fit.given_lon[2]) == (46, 7)


@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_a_fit_and_its_events_survive_a_file(fit, store, tmp_path):
    def stored(data, name):
        getattr(data, f"to_{store}")(tmp_path / name)
        return xr.open_dataset(tmp_path / name, engine="zarr" if store == "zarr" else None).load()

    events, opened = extremes.simulate(fit, 200), stored(fit, "fit")
    xr.testing.assert_identical(opened, fit)
    xr.testing.assert_identical(stored(extremes.simulate(opened, 200), "events").level, events)


def test_variables_of_a_dataset_are_sites(storms):
    data = storms(60, 2).drop_vars(["x", "y"])
    fit = extremes.bivariate_gev(data.rename(time="year").to_dataset("site"), "variable")
    assert fit.chi == extremes.bivariate_gev(data).chi
    assert fit["variable"].values.tolist() == ["A", "B"]


@pytest.mark.parametrize("name", ["max_stable", "heffernan_tawn", "fisher_copula"])
def test_constant_and_short_sites_are_left_out(storms, name):
    function, data = getattr(extremes, name), storms(150, 5)
    data[:, 1], data[5:, 3] = 7, np.nan
    with pytest.warns(XCompoundWarning, match="leaves out 2 of the sites") as caught:
        fit = function(data)
    assert len(caught) == 1
    assert fit.status.flag_meanings.split()[fit.status.item()] == "sites_left_out"
    np.testing.assert_array_equal(
        fit.site_status, [0, Status.CONSTANT, 0, Status.TOO_FEW_VALUES, 0]
    )
    assert fit.loglik.sum() == pytest.approx(function(data[:, ::2]).loglik.sum().item())
    np.testing.assert_array_equal(extremes.simulate(fit, 5).isnull().all("time"), [0, 1, 0, 1, 0])


def test_one_varying_site_is_no_fit(function, data):
    with pytest.warns(XCompoundWarning, match="needs 2 sites that vary"):
        fit = function(data.where(data.site == "A", 1))
    assert fit.status == Status.CONSTANT
    assert fit.loglik.isnull().all()
    with pytest.raises(FitError, match="'constant'"):
        extremes.simulate(fit, 10)


def test_a_shared_trend_warns(function, data):
    with pytest.warns(XCompoundWarning, match="plain trend"):
        function(data + np.linspace(0, 8, 200)[:, None])


def test_dry_spells_warn_where_they_are_fitted(storms):
    rain = (storms(400, 2) - [21, 26]).clip(0)
    with pytest.warns(XCompoundWarning, match="fitted values are equal"):
        extremes.fisher_copula(rain)
    events = extremes.simulate(extremes.heffernan_tawn(rain), 5000)
    np.testing.assert_allclose((events == 0).mean("time"), (rain == 0).mean("time"), atol=0.01)
    with pytest.warns(XCompoundWarning, match="10 values or exceedances"):
        assert extremes.heffernan_tawn(rain, tail="lower").status == Status.TOO_FEW_VALUES


def test_minima_that_no_gev_describes_warn(storms):
    driest = np.exp(storms(80, 4) - [20, 25, 30, 35])
    with pytest.warns(XCompoundWarning) as caught:
        extremes.max_stable(driest, tail="lower")
    assert any("GEV distribution misses" in str(one.message) for one in caught)


def test_an_index_that_piles_up_at_its_limit_warns(storms):
    index = ((storms(400, 2) - [21, 26]) / -2).clip(-3, 3).assign_attrs(limit=3)
    with pytest.warns(XCompoundWarning, match="clipped to ±3"):
        extremes.multivariate_pareto(index, tail="lower")


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        (lambda x: x.to_pandas(), {}, InputError, "Expected a DataArray"),
        (lambda x: x.rename(time="week"), {}, InputError, "Rename the one that counts"),
        (lambda x: x.astype(str), {}, InputError, "Expected numbers"),
        (lambda x: x.where(x < 35, np.inf), {}, InputError, "infinite"),
        (lambda x: x[:, :1], {}, InputError, "needs 2 sites"),
        (lambda x: x.assign_coords(a=1), {}, InputError, "needs the name 'a'"),
        (lambda x: x.isel(site=[0] * 501), {}, InputError, "at most 500 sites"),
        (lambda x: x[:60], {}, SettingError, "leaves 6 exceedances"),
        (lambda x: x, {"dim": "gauge"}, SettingError, "must name the sites"),
        (lambda x: x, {"quantile": 0.1}, SettingError, "quantile"),
        (lambda x: x, {"tail": "both"}, SettingError, "tail"),
        (lambda x: x, {"constrain": "no"}, SettingError, "constrain"),
    ],
)
def test_bad_input_is_refused(storms, change, options, error, words):
    with pytest.raises(error, match=words):
        extremes.heffernan_tawn(change(storms(200, 3)), **options)


@pytest.mark.parametrize(
    ("freq", "months", "rate"),
    [
        ("YS", None, 1),
        ("2YS", None, 0.5),
        ("MS", None, 12),
        ("MS", [12, 1, 2], 3),
        ("D", [6, 7, 8], 92),
        ("7D", None, 365.25 / 7),
        ("30D", None, 365.25 / 30),
        ("14D", [6, 7, 8], 92 / 14),
    ],
)
def test_dates_give_the_steps_of_a_year(freq, months, rate):
    time = pd.date_range("1951-02-01", "2020-11-30", freq=freq)
    time = time[time.month.isin(months)] if months else time
    always = xr.DataArray(np.ones((time.size, 1)), {"time": time}, ("time", "site"))
    period = extremes.widespread_return_period(always, threshold=0, counts=1, tail="upper")
    assert period == pytest.approx(1 / rate, rel=0.005)

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.fits.status import Status
from xcompound.probability import frequency_analysis

YEARS = np.arange(1971, 2021)
WARMING = pd.Series(np.linspace(0, 1.2, YEARS.size), YEARS)
OURS = {"loc0": "location", "loc1": "location_slope", "scale": "scale", "scale0": "scale"}
OURS |= {"log_scale1": "log_scale_slope", "rate": "log_scale_slope"}


@pytest.fixture(scope="module")
def reference(shared):
    return shared / "reference/extremes"


@pytest.fixture(scope="module")
def gmst(reference):
    return pd.read_csv(reference / "gmst.csv", index_col="year").gmst


@pytest.fixture
def maxima():
    values = stats.genextreme(0.1, 30, 2).rvs((YEARS.size, 5), 0) + 3 * WARMING.values[:, None]
    return xr.DataArray(values, {"year": YEARS}, ("year", "cell"))


def check_against_r(found, answer, stationary):
    assert found.loglik == pytest.approx(-answer["nll"], abs=1e-5)
    for name, value in answer["parameters"].items():
        special = {"shape": -found["shape"], "log_scale0": np.log(found.scale)}
        assert special.get(name, found.get(OURS.get(name))) == pytest.approx(value, abs=1e-3)
    levels = [one["level"] for one in answer["level_100"]]
    np.testing.assert_allclose(found.return_level.sel(period=100), levels, rtol=1e-4)
    slopes = len(answer["parameters"]) - len(stationary["parameters"])
    p_value = stats.chi2.sf(2 * (stationary["nll"] - answer["nll"]), slopes)
    assert found.likelihood_ratio_p_value == pytest.approx(p_value, abs=1e-4)


@pytest.mark.parametrize("model", ["location", "location_scale", "proportional"])
def test_annual_maxima_agree_with_r(reference, gmst, model):
    table = pd.read_csv(reference / "annual_maxima.csv", index_col="year").drop(columns="gmst")
    answers = json.loads((reference / "gev.json").read_text())["series"]
    varying, data = model.replace("_", "-"), xr.DataArray(table, dims=("year", "series"))
    found = frequency_analysis(data, covariate=gmst, varying=varying, at=[0, 1.2], simulations=0)
    names = [name for name in answers if model in answers[name]]
    assert len(names) >= 4
    for name in names:
        check_against_r(found.sel(series=name), answers[name][model], answers[name]["stationary"])


@pytest.mark.filterwarnings("ignore:The number of extremes a year")
def test_peaks_agree_with_r(reference, gmst):
    peaks = pd.read_csv(reference / "peaks.csv", parse_dates=["date"])
    options = {"years": (1981, 2020), "covariate": gmst, "at": [0, 1.2], "simulations": 0}
    for name, answer in json.loads((reference / "gpd.json").read_text())["series"].items():
        own = peaks[peaks.series == name].rename(columns={"date": "start"})
        found = frequency_analysis(own, "value", threshold=answer["threshold"], **options)
        check_against_r(found, answer["scale"], answer["stationary"])


def test_periods_undo_levels_and_the_lower_tail_mirrors_the_upper(maxima):
    cell = maxima[:, 0]
    high = frequency_analysis(cell, covariate=WARMING, return_periods=[20])
    assert high.covariate.values.tolist() == [0, 1.2]
    levels = -high.return_level.values[0]
    low = frequency_analysis(-cell, covariate=WARMING, tail="lower", levels=levels)
    np.testing.assert_allclose(np.diag(low.return_period), 20)


def test_results_are_lazy_and_do_not_depend_on_chunks(maxima, no_compute):
    maxima[:, 1], maxima[:, 2], maxima[:7, 3] = np.nan, 4.0, np.nan
    options = {"covariate": WARMING, "bootstrap": 20, "simulations": 19, "return_periods": [10]}
    with no_compute():
        lazy = frequency_analysis(maxima.chunk(cell=1, year=20), **options)
    found = frequency_analysis(maxima, **options)
    xr.testing.assert_identical(lazy.compute(), found)
    assert found.status.values.tolist() == [0, Status.NO_DATA, Status.CONSTANT, 0, 0]
    assert found.sample_size[3] == 43
    assert (found.return_level.isel(cell=[0, 3, 4]).diff("interval") > 0).all()


def test_each_model_follows_its_own_covariate(maxima):
    runs = xr.concat([maxima[:, 0]] * 2, pd.Index(["a", "b"], name="model"))
    own = xr.DataArray([2 * WARMING, WARMING], {"model": ["b", "a"], "year": YEARS})
    slope = frequency_analysis(runs, covariate=own, at=1).location_slope
    assert slope.sel(model="a") == pytest.approx(2 * float(slope.sel(model="b")))
    with pytest.raises(SettingError, match=r"at=\[0, 1.2\]"):
        frequency_analysis(runs, covariate=own)


def test_years_of_zero_are_a_point_mass(maxima):
    cell = maxima[:, 0]
    wet = YEARS % 2 == 1
    options = {"covariate": WARMING, "at": 1, "simulations": 0}
    mixed = frequency_analysis(cell.where(wet, 0), return_periods=[20], **options)
    alone = frequency_analysis(cell.where(wet), return_periods=[10], **options)
    np.testing.assert_allclose(mixed.return_level, alone.return_level)


def test_the_test_of_fit_rejects_two_humps_but_not_rounding(maxima):
    maxima[:, 0] += 25 * (YEARS % 2)
    p_values = frequency_analysis(maxima.round(), covariate=WARMING).anderson_darling_p_value
    assert p_values[0] < 0.01 < p_values[1:].min()


def test_a_rising_number_of_peaks_warns():
    years = np.repeat(YEARS, 1 + np.arange(YEARS.size) // 10)
    start = pd.to_datetime(years.astype(str)) + pd.to_timedelta(np.arange(years.size), "D")
    events = pd.DataFrame({"start": start, "size": stats.expon(5).rvs(years.size, 0)})
    with pytest.warns(XCompoundWarning, match="only their size follows"):
        frequency_analysis(events, "size", years=(1971, 2020), threshold=5, covariate=WARMING)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"covariate": WARMING.drop(1999)}, InputError, "no value for 1999"),
        ({"covariate": 0 * WARMING + 0.3}, InputError, "same in every year"),
        ({"covariate": WARMING, "varying": "scale"}, SettingError, "'proportional'"),
        ({"covariate": WARMING, "at": [np.nan]}, SettingError, "at must be"),
        ({"at": [0]}, SettingError, "Pass covariate="),
    ],
)
def test_bad_settings_are_refused(maxima, options, error, message):
    with pytest.raises(error, match=message):
        frequency_analysis(maxima, **options)


def test_two_covariates_are_fitted_together(no_compute):
    table = WARMING.to_frame("gmst").assign(nino=np.cos(1.5 * YEARS))
    values = stats.genextreme.rvs(0.1, 30 + table @ [2, 1], 1.5, random_state=0)
    maxima = xr.DataArray(values, {"year": YEARS})

    def deficit(parameters):
        location, *slopes, scale, shape = parameters
        return -stats.genextreme.logpdf(values, shape, location + table @ slopes, scale).sum()

    best = optimize.minimize(deficit, [30, 2, 1, 1.5, 0.1], method="Nelder-Mead", tol=1e-6)
    location, *slopes, scale, shape = best.x
    with no_compute():
        analysis = frequency_analysis(
            maxima.chunk(), covariate=table, at={"gmst": [0, 1]}, return_periods=[20], bootstrap=30
        )
    climates = np.array([[0, 1], [table.nino[2020]] * 2])
    expected = stats.genextreme.isf(1 / 20, shape, location + slopes @ climates, scale)
    np.testing.assert_allclose(analysis.return_level[1, 0], expected, rtol=1e-4)
    np.testing.assert_allclose(analysis.location_slope, slopes, atol=1e-3)
    np.testing.assert_allclose(analysis.climate_covariate, climates)
    assert analysis.covariate.values.tolist() == ["gmst=0", "gmst=1"]
    p_value = stats.chi2.sf(float(analysis.likelihood_ratio_statistic), 2)
    assert float(analysis.likelihood_ratio_p_value) == pytest.approx(p_value)
    by_default = frequency_analysis(maxima, covariate=table, simulations=0).climate_covariate
    np.testing.assert_allclose(by_default.T, table.loc[[1971, 2020]])
    with pytest.raises(SettingError, match="must name those that it sets"):
        frequency_analysis(maxima, covariate=table, at=[0, 1])

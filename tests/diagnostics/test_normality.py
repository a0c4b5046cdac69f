"""Mardia's test, and the order of variables."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from calibration.climates import standard_normal
from xcompound import InputError
from xcompound.diagnostics import multivariate_normality, order_sensitivity
from xcompound.warning import collecting


def indices(values):
    time = xr.date_range("1950", periods=values.shape[1], freq="MS")
    return [xr.DataArray(x, {"time": time}, ("time", "cell")) for x in values]


def test_the_moments_are_those_of_mardias_definition():
    x = np.random.default_rng(0).gamma(9, size=(3, 80, 2))
    x[1] += x[0]
    x[2, 0], x[2, :, 1] = np.nan, x[0, :, 1]
    found = multivariate_normality(indices(x))
    centred = x[:, 1:, 0] - x[:, 1:, 0].mean(axis=1, keepdims=True)
    g = centred.T @ np.linalg.inv(np.cov(centred, bias=True)) @ centred
    assert_allclose(found.skewness, [np.mean(g**3), np.nan])
    assert_allclose(found.kurtosis, [np.mean(np.diag(g) ** 2), np.nan])
    assert_allclose(found.skewness_p_value[0], stats.chi2.sf(79 * np.mean(g**3) / 6, 10))


def test_it_keeps_its_level_and_sees_a_clayton_copula():
    random = np.random.default_rng(1)
    normal = random.normal(size=(3, 600, 1000)) + random.normal(size=(600, 1000))
    assert 0.03 <= (multivariate_normality(indices(normal)).p_value < 0.05).mean() <= 0.07
    u = (1 + random.exponential(size=(3, 600, 50)) / random.gamma(1, size=(600, 50))) ** -1
    assert (multivariate_normality(indices(stats.norm.ppf(u))).p_value < 0.05).mean() > 0.9


def test_order_matters_to_a_vine_but_not_to_method_n(weather, no_compute):
    inputs, cells = ["pr", "-tasmax", "soil_moisture"], weather.isel(lat=0)
    settings = {"families": "frank", "weights": [1, 2, 3]}
    with no_compute():
        lazy = order_sensitivity(cells.chunk(lon=2), inputs, **settings)
    row = dask.compute(lazy)[0].sel(order="soil_moisture pr -tasmax").isel(lon=0)
    given = cells.compound.erhardt_czado(inputs, **settings)[:, 0]
    other = cells.compound.erhardt_czado(
        ["soil_moisture", *inputs[:2]], families="frank", weights=[3, 1, 2]
    )
    gap = (other[:, 0] - given).values
    assert_allclose(row.tau, stats.kendalltau(given, other[:, 0]).statistic)
    assert_allclose(
        [row.rms_difference, row.largest_difference],
        [np.sqrt(np.mean(gap**2)), abs(gap).max()],
        rtol=1e-5,
    )
    assert row.rms_difference > 0.05
    assert order_sensitivity(cells, inputs, method="N", **settings).largest_difference.max() < 1e-6
    with pytest.raises(InputError, match="2 to 5 inputs"):
        order_sensitivity(cells, "pr")


def test_memory_and_clipping_are_no_departure_from_normality():
    noise = standard_normal(np.random.default_rng(2), (1200, 3, 100), 0.9).swapaxes(0, 1)
    series = indices(0.8 * noise[:2] + 0.6 * noise[2])
    clipped = [(x + 1).clip(-3, 3).assign_attrs(limit=3.0) for x in series]
    assert (multivariate_normality(series).p_value < 0.05).mean() < 0.08
    with collecting():
        assert (multivariate_normality(clipped).p_value < 0.05).mean() < 0.08
    assert (multivariate_normality([series[0], np.exp(series[1])]).p_value < 0.05).all()


def test_fitted_indices_are_judged_by_their_dependence():
    random = np.random.default_rng(3)
    u = (1 + random.exponential(size=(2, 720, 20)) / random.gamma(0.5, size=(720, 20))) ** -0.5
    fitted = [x.compound.standardize() for x in indices(stats.norm.ppf(u))]
    assert (multivariate_normality(fitted).p_value < 0.05).mean() > 0.9

"""Margins whose parameters neighbouring sites share."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.stats import genextreme, norm

from xcompound import extremes
from xcompound.probability import frequency_analysis

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

GRID = ("lat", "lon")


@pytest.fixture(scope="module")
def maxima():
    noise = np.random.default_rng(0).normal(size=(30, 6, 6))
    scores = gaussian_filter(noise, (0, 0.7, 0.7), mode="wrap")
    values = genextreme.ppf(norm.cdf(scores / scores.std()), -0.1, 40, 10)
    values[:, 0, 0] = np.nan
    coords = {"year": np.arange(1991, 2021), "lat": np.arange(6.0), "lon": np.arange(6.0)}
    return xr.DataArray(values, coords)


@pytest.fixture(scope="module")
def shared(maxima):
    return extremes.max_stable(maxima, GRID, hierarchical=True)


def test_shared_margins_are_those_of_frequency_analysis(maxima, shared):
    expected = frequency_analysis(maxima, simulations=0, hierarchical=True)
    for name in ("location", "scale", "xi"):
        np.testing.assert_allclose(shared[name], expected[name])
    separate = extremes.max_stable(maxima, GRID)
    assert abs(shared.xi - 0.1).mean() < abs(separate.xi - 0.1).mean() / 2
    with pytest.raises(ValueError, match="hierarchical"):
        extremes.compare({"shared": shared, "separate": separate})


def test_a_stored_fit_simulates_its_shared_margins(shared, tmp_path):
    shared.to_netcdf(tmp_path / "fit.nc")
    events = extremes.simulate(xr.load_dataset(tmp_path / "fit.nc"), 2000)
    levels = shared.xi.copy(data=genextreme.isf(0.1, -shared.xi, shared.location, shared.scale))
    assert (events > levels).sum() / events.count() == pytest.approx(0.1, abs=0.01)


def test_standard_data_have_no_margins_to_share(maxima):
    with pytest.raises(ValueError, match="Drop one"):
        extremes.max_stable(maxima, GRID, hierarchical=True, standardized=True)

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from xcompound import extremes

# Each function with the number of sites that it is tried on, and its standard margins.
FRECHET = stats.invweibull(1)
MODELS = {
    "bivariate_gev": (2, FRECHET),
    "max_stable": (4, FRECHET),
    "heffernan_tawn": (4, stats.laplace()),
    "multivariate_pareto": (4, stats.pareto(1)),
    "fisher_copula": (3, stats.uniform()),
    "skew_t": (2, stats.uniform()),
    "factor_copula": (3, stats.uniform()),
}


def _stations(values, places=None):
    """Label (time, site) values A, B, C and so on, at (2, site) places in km or along a bend."""
    sites = np.arange(np.shape(values)[1])
    places = (30.0 * sites, 10.0 * sites**2) if places is None else places
    coords = {axis: ("site", km, {"units": "km"}) for axis, km in zip("xy", places, strict=True)}
    coords["site"] = [chr(ord("A") + site) for site in sites]
    return xr.DataArray(values, coords, ("time", "site"), "level")


def _storms(steps, sites, seed=0):
    """Return Gumbel values at stations, with a Student copula that weakens along them."""
    shape = 0.8 ** np.abs(np.subtract.outer(np.arange(sites), np.arange(sites)))
    student = stats.multivariate_t(shape=shape, df=4).rvs(steps, random_state=seed)
    values = stats.gumbel_r(20 + 5 * np.arange(sites), 3).ppf(stats.t.cdf(student, 4))
    return _stations(values).assign_attrs(units="m")


@pytest.fixture(scope="session")
def stations():
    return _stations


@pytest.fixture(scope="session")
def storms():
    return _storms


@pytest.fixture(scope="session", params=MODELS)
def function(request):
    return getattr(extremes, request.param)


@pytest.fixture(scope="session")
def data(function):
    """Return 200 steps that the function can fit, read-only."""
    found = _storms(200, MODELS[function.__name__][0])
    found.values.flags.writeable = False
    return found


@pytest.fixture(scope="session")
def fit(function, data):
    return function(data)


@pytest.fixture(scope="session")
def standard(function):
    return MODELS[function.__name__][1]


@pytest.fixture(scope="session")
def answers(shared):
    """Return a function that reads R's answers for a model."""
    return lambda name: json.loads((shared / f"reference/extremes/{name}.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def table(shared):
    """Return a function that reads a reference set as (time, site)."""

    def read(name):
        frame = pd.read_csv(shared / f"reference/extremes/{name}.csv")
        frame = frame.drop(columns=["year", "week"], errors="ignore")
        return xr.DataArray(frame, dims=("time", "site"))

    return read

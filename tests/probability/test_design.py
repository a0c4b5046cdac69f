import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.optimize import brentq

from xcompound.errors import SettingError
from xcompound.probability import design_level

TAILS = {"spi": "lower", "sti": "upper"}
PERIODS = np.array([10, 100])


@pytest.fixture
def normal(dataset):
    """Return a function that makes months whose spi and sti have exactly some normal moments."""

    def make(rho):
        values = np.random.default_rng(0).standard_normal((400, 2))
        values -= values.mean(axis=0)
        values = values @ np.linalg.inv(np.linalg.cholesky(np.cov(values.T))).T
        values = values @ np.linalg.cholesky([[1, -rho], [-rho, 1]]).T
        return dataset(values.repeat(12, axis=0))

    return make


def kendall(chance):
    """Return the level that the copula of two independent variables stays below with a chance."""
    return brentq(lambda t: t - t * np.log(t) - chance, 1e-12, 1)


@pytest.mark.parametrize(
    ("kind", "chance_alone"),
    [
        ("and", lambda p: np.sqrt(p)),
        ("or", lambda p: 1 - np.sqrt(1 - p)),
        ("kendall", lambda p: 1 - np.sqrt(kendall(1 - p))),
        ("survival-kendall", lambda p: np.sqrt(kendall(p))),
    ],
)
def test_independent_variables_have_the_levels_of_arithmetic(normal, kind, chance_alone):
    found = design_level(normal(0), tails=TAILS, return_periods=PERIODS, kind=kind).sel(slot=8)
    chances = np.array([chance_alone(1 / period) for period in PERIODS])
    np.testing.assert_allclose(found.sti, stats.norm.isf(chances), atol=0.01)
    np.testing.assert_allclose(found.spi, stats.norm.ppf(chances), atol=0.01)
    np.testing.assert_allclose(found.marginal_period, 1 / chances, rtol=0.01)
    np.testing.assert_allclose(found.joint_period, PERIODS, rtol=0.01)
    if kind.endswith("kendall"):
        critical = (1 - chances) ** 2 if kind == "kendall" else chances**2
        np.testing.assert_allclose(found.critical_level, critical, rtol=0.01)


def test_dependent_variables_have_scipys_levels_in_their_own_units(normal):
    data = normal(0.6)
    data["sti"] = (25 + 3 * data.sti).assign_attrs(units="degC")
    found = design_level(data, tails=TAILS, return_periods=50, dist={"sti": "normal"}).sel(slot=1)
    joint = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    z = brentq(lambda z: joint.cdf([z, z]) - 1 / 50, -4, 0)
    assert (found.spi, found.sti) == (
        pytest.approx(z, abs=0.01),
        pytest.approx(25 - 3 * z, abs=0.03),
    )
    assert found.sti.units == "degC"


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning", "error::RuntimeWarning")
def test_clipped_indices_are_lazy_and_quiet_and_the_sea_is_missing(indices, no_compute):
    clipped = indices.clip(-3, 3).where(indices.site > 0).map(lambda x: x.assign_attrs(limit=3))
    with no_compute():
        lazy = design_level(clipped.chunk(site=2), tails=TAILS, return_periods=20)
    found = lazy.compute()
    xr.testing.assert_allclose(found, design_level(clipped, tails=TAILS, return_periods=20))
    np.testing.assert_array_equal(found.spi.notnull().mean("slot"), [0, 1, 1])


def test_a_table_of_events_has_the_levels_of_its_rate():
    # Four events a year, whose peak and volume are independent and exponential.
    starts = pd.date_range("1701", periods=2000, freq="QS")
    values = np.random.default_rng(0).exponential([10, 200], (2000, 2))
    events = pd.DataFrame({"start": starts, "peak": values[:, 0], "volume": values[:, 1]})
    tails = {"peak": "upper", "volume": "upper"}
    found = design_level(events, tails=tails, years=(1701, 2200), return_periods=10)
    np.testing.assert_allclose([found.peak / 10, found.volume / 200], np.log(40) / 2, rtol=0.07)


@pytest.mark.parametrize(("units", "expected"), [({"peak": "mm"}, "mm"), ("mm", None)])
def test_a_tables_levels_have_the_units_that_it_gives_by_column(units, expected):
    starts = pd.date_range("1901", periods=200, freq="QS")
    peak, volume = np.random.default_rng(0).exponential(size=(2, 200))
    events = pd.DataFrame({"start": starts, "peak": peak, "volume": volume})
    events.attrs["units"] = units
    tails = {"peak": "upper", "volume": "upper"}
    levels = design_level(events, tails=tails, years=(1901, 1950), return_periods=10)
    assert levels.peak.attrs.get("units") == expected
    assert "units" not in levels.volume.attrs


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tails": {"spi": "lower"}}, "two or three"),
        ({"tails": {"spi": "lower", "sti": "hot"}}, "tail"),
        ({"kind": "xor"}, "kendall"),
        ({"return_periods": -1}, "return_periods"),
        ({"given": {"ssmi": 0}}, "takes no 'given'"),
    ],
)
def test_bad_settings_are_refused(site, options, words):
    with pytest.raises(SettingError, match=words):
        design_level(site, **({"tails": TAILS} | options))

import numpy as np
import pymannkendall
import pytest
import xarray as xr
from scipy.stats import kendalltau, norm, theilslopes

from xcompound import InputError
from xcompound.events import trend


def test_agrees_with_pymannkendall_with_ties_and_gaps(series):
    values = np.random.default_rng(0).poisson(np.linspace(2, 6, 35)[:, None], (35, 6)).astype(float)
    values[[3, 20, 21], :3] = np.nan
    found = trend(series(values, freq="YS"))
    for site in range(6):
        expected = pymannkendall.original_test(values[:, site])
        np.testing.assert_allclose(
            found.isel(site=site).to_dataarray(),
            [expected.slope, expected.Tau, expected.z, expected.p],
            atol=1e-12,
        )


def test_the_fast_path_agrees_with_scipy_with_ties_and_gaps(series):
    values = np.random.default_rng(1).poisson(np.linspace(20, 30, 35)[:, None], (35, 6)) * 1.0
    values[[3, 20, 21], :3] = np.nan
    found = trend(series(values, freq="YS"))
    for site, column in enumerate(values.T):
        years = np.flatnonzero(np.isfinite(column))
        ours, known = found.isel(site=site), column[years]
        assert ours.slope == pytest.approx(theilslopes(known, years).slope)
        # scipy divides S by the untied pairs, and makes no correction for continuity.
        tau_b, p_value = kendalltau(years, known, method="asymptotic")
        pairs, untied = len(years) * (len(years) - 1) / 2, (known[:, None] > known).sum()
        score = tau_b * np.sqrt(pairs * untied)
        assert ours.tau == pytest.approx(score / pairs)
        assert ours.z == pytest.approx(norm.isf(p_value / 2) * (score - 1) / score)


def test_the_slope_is_per_year_at_the_true_times(series):
    data = series(np.random.default_rng(0).normal(size=60), freq="MS").drop_isel(time=range(10, 30))
    years = np.r_[0:10, 30:60] / 12
    expected = theilslopes(data, years).slope
    assert trend(data).slope == pytest.approx(expected)
    numbered = xr.DataArray(data.values, {"year": years})[::-1]
    assert trend(numbered, dim="year").slope == pytest.approx(expected)


def test_a_constant_series_has_no_trend(series):
    assert trend(series(np.zeros(9), freq="YS")).to_dataarray().values.tolist() == [0, 0, 0, 1]


def test_long_daily_records_are_refused(series):
    with pytest.raises(InputError, match="yearly values"):
        trend(series(np.zeros(5000)))


def counts_by_year(values):
    return xr.DataArray(values, {"year": 1980 + np.arange(len(values))}, ("year", "cell"))


@pytest.mark.parametrize("mean", [0.3, 4, 500])
def test_poisson_regression_matches_statsmodels(mean):
    import statsmodels.api as sm

    rng = np.random.default_rng(3)
    rates = mean * np.exp(0.04 * np.arange(-20, 20))[:, None] * rng.gamma(3, 1 / 3, (40, 4))
    counts = counts_by_year(np.where(rng.random((40, 4)) < 0.2, np.nan, rng.poisson(rates)))
    shuffled = counts.isel(year=rng.permutation(40)).chunk(cell=3)
    found = trend(shuffled, dim="year", method="poisson").compute()
    for cell in range(4):
        known, ours = counts[:, cell].dropna("year"), found.isel(cell=cell)
        years = known.year.values - 2000.0
        design = sm.add_constant(years)
        fit = sm.GLM(known.values, design, sm.families.Poisson()).fit(scale="X2", tol=1e-12)
        np.testing.assert_allclose(
            [ours.relative_slope, ours.standard_error, ours.dispersion, ours.slope, ours.p_value],
            [
                *(fit.params[1], fit.bse[1], fit.scale),
                (fit.mu[-1] - fit.mu[0]) / np.ptp(years),
                sm.OLS(known.values, design).fit().pvalues[1],
            ],
            rtol=1e-5,
        )


def test_poisson_regression_of_cells_without_a_finite_fit():
    counts = np.zeros((20, 4))
    counts[-1, 1], counts[3:, 2], counts[:, 3] = 3, np.nan, 2
    for prewhiten in (False, True):
        found = trend(counts_by_year(counts), dim="year", method="poisson", prewhiten=prewhiten)
        np.testing.assert_allclose(found.slope, [0, np.nan, np.nan, 0], atol=1e-12)
        np.testing.assert_allclose(found.relative_slope, [np.nan, np.nan, np.nan, 0], atol=1e-12)
        np.testing.assert_array_equal(found.p_value[[0, 2, 3]], [1, np.nan, 1])
        assert found.z[1] > 0
    with pytest.raises(ValueError, match=r"needs counts, but found 0\.5"):
        trend(counts_by_year(counts + 0.5), dim="year", method="poisson")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cells", [300, 10])
def test_ties_that_flatten_a_real_trend_warn_once(cells):
    rng = np.random.default_rng(0)
    rising = counts_by_year(rng.poisson(np.linspace(0.02, 0.8, 40)[:, None], (40, 300)))
    with pytest.warns(UserWarning, match="method='poisson'") as seen:
        trend(rising.chunk(cell=cells), dim="year").compute()
    assert len(seen) == 1
    trend(counts_by_year(rng.poisson(1, (40, 300))).chunk(cell=cells), dim="year").compute()


@pytest.mark.parametrize("method", ["sen", "poisson"])
def test_prewhitening_keeps_the_slope_and_finds_a_clear_trend(method):
    counts = counts_by_year(np.random.default_rng(0).poisson(np.arange(5, 45)[:, None], (40, 20)))
    plain, white = (trend(counts, dim="year", method=method, prewhiten=w) for w in (False, True))
    assert plain.slope.equals(white.slope)
    assert (white.z > 2).all()

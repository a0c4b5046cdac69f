"""The one-factor copula, against pyvinecopulib, the Gaussian closed form and known samples."""

import numpy as np
import pytest
import pyvinecopulib as pv
import xarray as xr
from scipy import stats

from xcompound import XCompoundWarning, extremes
from xcompound.errors import SettingError
from xcompound.extremes.models.factor_likelihood import OneFactor

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

THETA = np.array([1.3, 2, 3, 1.7])
DIRECTION = np.array([1, -1, 1, 1])


def gumbel_vine():
    """Return the canonical vine that is truncated after one tree. The factor is its last column."""
    links = [
        pv.Bicop(family=pv.BicopFamily.gumbel, rotation=rotation, parameters=np.array([[theta]]))
        for theta, rotation in zip(THETA, np.where(DIRECTION > 0, 0, 270).tolist(), strict=True)
    ]
    structure = pv.CVineStructure(order=[1, 2, 3, 4, 5], trunc_lvl=1)
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=[links])


def gumbel_draws(steps):
    return gumbel_vine().inverse_rosenblatt(np.random.default_rng(0).random((steps, 5)))[:, :4]


def gaussian_scores(loadings, steps):
    noise = np.random.default_rng(0).standard_normal((steps, loadings.size + 1))
    return noise[:, :1] * loadings + noise[:, 1:] * np.sqrt(1 - loadings**2)


def test_the_density_is_that_of_the_truncated_vine_without_its_root():
    scores, spacing = np.linspace(-6.3, 6.3, 1001, retstep=True)
    for step in [*gumbel_draws(4), [0.999, 0.001, 0.999, 0.999], [0.01, 0.01, 0.99, 0.5]]:
        points = np.column_stack([np.tile(step, (scores.size, 1)), stats.norm.cdf(scores)])
        expected = np.log(gumbel_vine().pdf(points) @ stats.norm.pdf(scores) * spacing)
        ours = OneFactor(np.array([step]), "gumbel", DIRECTION).value(np.log(THETA))
        assert ours == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("sites", [3, 100, 5000])
def test_the_integral_stays_exact_however_narrow_the_sites_make_it(sites):
    loadings = np.linspace(0.3, 0.995, sites)
    scores = gaussian_scores(loadings, 4)
    # The normal density whose covariance is diagonal plus rank one, by Sherman and Morrison.
    variances = 1 - loadings**2
    precision = 1 + np.sum(loadings**2 / variances)
    forms = scores**2 @ (1 / variances - 1) - (scores @ (loadings / variances)) ** 2 / precision
    expected = -np.sum(forms + np.log(variances).sum() + np.log(precision)) / 2
    likelihood = OneFactor(stats.norm.cdf(scores), "gaussian", np.ones(sites))
    strength = -np.log(1 - np.arcsin(loadings) * 2 / np.pi)
    likelihood.value(strength / 2)  # leaves the windows elsewhere
    assert likelihood.value(strength) == pytest.approx(expected, abs=1e-4)


def test_the_information_is_the_curvature_of_the_likelihood():
    likelihood = OneFactor(gumbel_draws(600), "gumbel", DIRECTION)
    best = likelihood.maximise(np.log(THETA))
    moves = 0.01 * np.eye(4)
    falls = [
        likelihood.expand(best.point - m)[0] - likelihood.expand(best.point + m)[0] for m in moves
    ]
    np.testing.assert_allclose(best.divide(np.array(falls) / 0.02, best.free), np.eye(4), atol=0.02)


def test_links_are_recovered_despite_gaps_and_give_the_vines_events(stations):
    uniform = gumbel_draws(600)
    uniform[np.random.default_rng(1).random(uniform.shape) < 0.1] = np.nan
    fit = extremes.factor_copula(stations(uniform), standardized=True)
    np.testing.assert_array_equal(fit.direction, DIRECTION)
    assert (abs(fit.parameter - THETA) < 3 * fit.parameter_se).all()
    assert fit.parameter_se.median() < 0.15
    events = extremes.simulate(fit.assign(parameter=("site", THETA)), 20_000).values
    for level in (0.1, 0.9):
        ours, theirs = (np.corrcoef(level < x.T) for x in (events, gumbel_draws(20_000)))
        np.testing.assert_allclose(ours, theirs, atol=0.04)


def test_compare_finds_the_family(stations):
    data = stations(gumbel_draws(200))
    fits = [extremes.factor_copula(data, model=model) for model in ("gaussian", "gumbel")]
    assert extremes.compare(fits).clic.idxmin() == "gumbel"


def test_more_sites_than_the_other_models_take_are_stored_without_pairs():
    loadings = np.linspace(0.5, 0.9, 520)
    data = xr.DataArray(gaussian_scores(loadings, 12), dims=("time", "site"))
    fit = extremes.factor_copula(
        stats.norm.cdf(data) + 0 * data, model="gaussian", standardized=True
    )
    assert "given" not in fit.dims
    assert fit.parameter.mean() == pytest.approx(0.7, abs=0.1)
    assert extremes.simulate(fit.isel(site=[5, 500]), 10).notnull().all()


def test_two_separate_clusters_warn(stations):
    scores = gaussian_scores(np.full(3, 0.9), 120)
    with pytest.warns(XCompoundWarning, match="One factor misses"):
        extremes.factor_copula(stations(np.hstack([scores[:60], scores[60:]])))


def test_what_cannot_be_fitted_is_named(storms):
    data = storms(60, 3)
    with pytest.raises(SettingError, match="gumbel"):
        extremes.factor_copula(data, model="joe")
    with pytest.warns(XCompoundWarning, match="two sites cannot"):
        assert extremes.factor_copula(data[:, :2]).loglik.isnull()
    data[:30, :2] = data[30:, 2] = np.nan
    with pytest.warns(XCompoundWarning, match="share only 0 steps"):
        assert extremes.factor_copula(data).loglik.isnull()

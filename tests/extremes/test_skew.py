"""The skew-t copula, against R's sn 2.1.3 and against samples of a known one.

R's figures are for `DELTA` and `OMEGA`, with alpha = solve(Omega, delta) / sqrt(1 - delta' that) of
the sites concerned. Quantiles are from `qst`, and log densities from `dmst` less `dst`.
"""

import numpy as np
import pytest
from scipy import stats

from xcompound import XCompoundWarning, extremes
from xcompound.errors import SettingError
from xcompound.extremes.models.skew_likelihood import Pairwise
from xcompound.extremes.models.skew_margins import SkewMargins
from xcompound.grid.distances import all_pairs

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

DELTA = np.array([0.9, 0.6, -0.4])
OMEGA = np.array([[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]])
POINTS = np.array([[0.5, 0.5, 0.5], [0.99, 0.95, 0.2], [0.001, 0.02, 0.9], [0.3, 0.9999, 0.6]])


def draws(delta, omega, nu, steps):
    """Draw by the definition: Student values, negated where a further one is negative."""
    shape = np.block([[1, delta], [delta[:, None], omega]])
    student = stats.multivariate_t(shape=shape, df=nu).rvs(steps, random_state=0)
    return student[:, 1:] * np.sign(student[:, :1])


@pytest.mark.parametrize(
    ("nu", "quantiles", "log_densities"),
    [
        (2, [0.767157, 9.828978, -4.296836, 0.352202], [0.742222, -0.141634, -0.295215, -9.569416]),
        (5, [0.698798, 4.030265, -1.656481, 0.331929], [0.474232, 1.013791, -0.005863, -5.791469]),
        (1e9, [0.657646, 2.575829, -1.050498, 0.31867], [0.251579, 1.236018, -1.130414, -6.330265]),
    ],
)
def test_quantiles_and_densities_agree_with_sn(nu, quantiles, log_densities):
    margins = SkewMargins(np.arctanh(DELTA), nu)
    ours = margins.quantiles(POINTS.T)
    np.testing.assert_allclose(ours[0], quantiles, rtol=1e-4)
    np.testing.assert_allclose(margins.below(ours), POINTS.T, rtol=1e-4)
    pairs = all_pairs(3)
    psi = (OMEGA - np.outer(DELTA, DELTA)) / np.sqrt(np.outer(1 - DELTA**2, 1 - DELTA**2))
    point = np.r_[np.arctanh(DELTA), np.log(nu), np.arctanh(psi[*pairs])]
    sums_of_pairs = [Pairwise(step[None], pairs, nu).value(point) for step in POINTS]
    np.testing.assert_allclose(sums_of_pairs, log_densities, atol=2e-4)


def test_the_maximum_agrees_with_sn(stations):
    """R's `optim` maximised the same density, at (rank - 0.5) / 200."""
    first, second = np.outer([0.7548776662, 0.5698402910], np.arange(1, 201)) % 1
    values = np.stack([first, np.maximum(first**2, second**3) + 0.2 * second], axis=1)
    fit = extremes.skew_t(stations(values), nu=4)
    assert fit.loglik == pytest.approx(95.34479, abs=1e-3)
    np.testing.assert_allclose(fit.skewness, [-0.7235, 0.1503], atol=5e-3)
    assert fit.correlation[0, 1] == pytest.approx(0.5535, abs=5e-3)


@pytest.fixture(scope="module")
def gappy_fit(stations):
    values = draws(DELTA, OMEGA, 5, 1500)
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    return extremes.skew_t(stations(values))


def test_parameters_are_recovered_despite_gaps_and_negative_dependence(gappy_fit):
    assert (abs(gappy_fit.skewness - DELTA) < 3 * gappy_fit.skewness_se).all()
    assert gappy_fit.skewness_se.max() < 0.2
    assert abs(gappy_fit.nu - 5) < 3 * gappy_fit.nu_se < 3
    np.testing.assert_allclose(gappy_fit.correlation, OMEGA, atol=0.15)


def test_events_agree_with_pmst(gappy_fit):
    truth = gappy_fit.assign(skewness=("site", DELTA), correlation=(("given", "site"), OMEGA), nu=5)
    ranks = stats.rankdata(extremes.simulate(truth, 60_000), axis=0) / 60_000
    levels = np.array([[0.5, 0.5, 0.5], [0.9, 0.9, 0.9], [0.1, 0.1, 0.9], [0.95, 0.3, 0.6]])
    below = (ranks[:, None] <= levels).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(below, [0.20298, 0.78000, 0.03400, 0.22223], atol=0.004)


def test_the_skew_normal_leaves_the_level_ground_at_no_skewness(stations):
    data = stations(draws(np.full(2, -0.95), 0.93 + 0.07 * np.eye(2), 1e9, 1000))
    fits = [extremes.skew_t(data, nu=np.inf), extremes.skew_t(data, nu=2)]
    np.testing.assert_allclose(fits[0].skewness, -0.95, atol=0.05)
    assert np.isinf(fits[0].nu)
    assert np.isnan(fits[0].nu_se)
    assert extremes.compare(fits).clic.idxmin() == "skew-normal"


def test_many_sites_take_some_pairs_and_get_all_correlations(stations):
    omega = 0.49 + 0.51 * 0.8 ** np.abs(np.subtract.outer(np.arange(13), np.arange(13)))
    values = draws(np.full(13, 0.7), omega, 4, 120)
    fit = extremes.skew_t(stations(values), nu=4)
    assert fit.skewness_se.isnull().all()  # too few steps
    assert 13 * 9 / 2 <= fit.pairs < 78
    events = extremes.simulate(fit, 3000)
    np.testing.assert_allclose(stats.spearmanr(events)[0], stats.spearmanr(values)[0], atol=0.1)


def test_a_skewness_that_a_pair_cannot_bear_is_reduced(stations):
    """The first two sites share the floods of the others, but their own noise is opposed."""
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.5, (150, 6))
    noise[:, 1] = -noise[:, 0]
    floods = rng.exponential(size=(150, 1))
    values = floods + noise * np.where(floods < 1, [2, 2, 1, 1, 1, 1], 1)
    events = extremes.simulate(extremes.skew_t(stations(values), nu=8), 5000)
    np.testing.assert_allclose(stats.spearmanr(events)[0], stats.spearmanr(values)[0], atol=0.1)


def test_pairs_that_no_copula_can_join_warn_and_are_marked(stations):
    """Each pair of the first three has its own years. Two pairs agree, and the third is opposed."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(240, 1)) + rng.normal(0, 0.3, (240, 3))
    values[:80, 0] = values[80:160, 1] = values[160:, 2] = np.nan
    values[160:, 1] *= -1
    with pytest.warns(XCompoundWarning, match="misses the rank correlation"):
        fit = extremes.skew_t(stations(np.c_[values, rng.normal(size=240)]), nu=8)
    assert (fit.missed_correlation[:3] > 0.1).all()
    assert fit.missed_correlation[3] == 0


def test_what_cannot_be_fitted_is_named(storms):
    data = storms(60, 2)
    with pytest.raises(SettingError, match="nu"):
        extremes.skew_t(data, nu=0.5)
    data[:28, 0] = data[33:, 1] = np.nan
    with pytest.warns(XCompoundWarning, match="share only 5 steps"):
        assert extremes.skew_t(data).loglik.isnull()

"""Each margin against scipy and lmoments3."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lmoments3 import distr, lmom_ratios
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.stats.mstats import plotting_positions

from xcompound.fits.status import Status
from xcompound.margins.families import MARGINS
from xcompound.margins.model import MarginModel

PEERS = {
    "gev": distr.gev,
    "log-logistic": distr.glo,
    "log-normal": distr.gno,
    "pearson3": distr.pe3,
    "pareto": distr.gpa,
    "exponential": distr.exp,
    "normal": distr.nor,
    "gamma": distr.gam,
}
# Each family in scipy, with the arguments of a sample, and the range of shapes that is searched.
SCIPY = {
    "gev": (stats.genextreme, (0.1, 20, 5), (-3, 1)),
    "log-normal": (stats.lognorm, (0.5, -3, 8), (0, 3)),
    "pearson3": (stats.pearson3, (-0.7, 280, 3), (-2, 2)),
    "pareto": (stats.genpareto, (0.1, 2, 3), (-1, 3)),
    "log-logistic": (stats.fisk, (5, -10, 30), (1, np.inf)),
}
EVERY = [(name, estimator) for name in MARGINS for estimator in ("lmoments", "mle")]


def skewed(rows=40, lanes=12):
    """Return samples in (0, 1) that lean either way, some with gaps."""
    x = np.random.default_rng(1).beta(np.linspace(1, 9, lanes), 4, (rows, lanes))
    x[:7, ::3] = np.nan
    return x


def present(lane):
    return lane[np.isfinite(lane)]


def fitted(sample, *arguments):
    model = MarginModel(*arguments)
    fit = model.fit(sample)
    return fit, model.transform(fit, sample)


@pytest.mark.parametrize("name", PEERS)
def test_lmoment_fits_agree_with_lmoments3(name):
    sample = skewed()
    fit, scores = fitted(sample, name, "lmoments")
    for x, z, loglik in zip(sample.T, scores.T, fit["loglik"], strict=True):
        peer = PEERS[name](**PEERS[name].lmom_fit(present(x)))
        expected = peer.cdf(present(x))
        known = np.isfinite(expected)  # lmoments3's log-normal is NaN outside its support
        assert_allclose(stats.norm.cdf(z[np.isfinite(x)])[known], expected[known], atol=2e-5)
        if np.isfinite(loglik):
            assert_allclose(loglik, peer.logpdf(present(x)).sum(), atol=5e-3)


def test_beta_by_lmoments_has_the_lmoments_of_its_sample():
    x = skewed()[:, 1:2].copy()
    fit, _ = fitted(x, "beta", "lmoments")
    peer = stats.beta(*fit["parameters"][:2, 0])
    lscale = integrate.quad(lambda t: peer.cdf(t) * peer.sf(t), 0, 1)[0]
    assert_allclose([peer.mean(), lscale], lmom_ratios(x[:, 0], 2), rtol=1e-7)
    assert_allclose(fit["loglik"], peer.logpdf(x).sum())


@pytest.mark.parametrize("name", ["gev", "log-normal", "pearson3"])
def test_a_symmetric_sample_is_no_special_case(name):
    x = stats.norm.ppf(np.arange(1, 31) / 31)[:, None] + np.zeros(3)
    x[-1] += [0, 1e-3, 0.05]
    for lane, z in zip(x.T, fitted(x, name)[1].T, strict=True):
        expected = PEERS[name](**PEERS[name].lmom_fit(lane + (lane == lane[-1]) * 1e-4)).cdf(lane)
        assert_allclose(stats.norm.cdf(z), expected, atol=3e-5)


@pytest.mark.parametrize("name", SCIPY)
def test_maximum_likelihood_is_at_least_as_high_as_scipys(name):
    family, arguments, (low, high) = SCIPY[name]
    sample = family.rvs(*arguments, size=(60, 8), random_state=2)
    fit, scores = fitted(sample, name, "mle")
    agreeing = 0
    for x, z, loglik in zip(sample.T, scores.T, fit["loglik"], strict=True):
        theirs = family.fit(x, arguments[0], loc=arguments[1], scale=arguments[2])
        assert low < theirs[0] < high
        assert loglik >= family.logpdf(x, *theirs).sum() - 1e-6
        agreeing += np.allclose(stats.norm.cdf(z), family.cdf(x, *theirs), atol=1e-3)
    assert agreeing >= 6  # scipy sometimes stops short


@pytest.mark.parametrize(("name", "sign"), [("gev", 1), ("pearson3", 1), ("pareto", -1)])
def test_the_stored_likelihood_is_that_of_the_stored_parameters(name, sign):
    sample = skewed(20, 200)
    fit, _ = fitted(sample, name, "mle")
    location, scale, shape = fit["parameters"]
    expected = np.nansum(SCIPY[name][0].logpdf(sample, sign * shape, location, scale), axis=0)
    assert np.isfinite(expected).all()
    assert_allclose(fit["loglik"], expected, atol=1e-5)


def test_a_likelihood_that_rises_with_the_shape_ends_at_a_shape_of_one():
    x = 10 - np.linspace(0, 1, 20)[:, None] ** 3
    gev, _ = fitted(x, "gev", "mle")
    assert_allclose(gev["parameters"][:, 0], [x.mean(), 10 - x.mean(), 1])
    assert_allclose(gev["loglik"], stats.expon.logpdf(-x, *stats.expon.fit(-x)).sum())
    pareto, scores = fitted(x, "pareto", "mle")
    assert_allclose(pareto["parameters"][:, 0], [*stats.uniform.fit(x), 1])
    assert np.isfinite(scores[0])


@pytest.mark.parametrize("name", ["gev", "pareto"])
def test_many_ties_at_the_least_value_leave_the_likelihood_without_a_maximum(name):
    x = np.r_[np.zeros(15), stats.expon.ppf(np.arange(1, 16) / 16)][:, None]
    fit, scores = fitted(x, name, "mle")
    assert fit["status"] == Status.NO_SOLUTION
    assert np.isnan(scores).all()


def test_exponential_by_likelihood_agrees_with_scipy():
    x = skewed()[:, 1:2].copy()
    fit, _ = fitted(x, "exponential", "mle")
    assert_allclose(fit["parameters"][:, 0], stats.expon.fit(x))
    assert_allclose(fit["loglik"], stats.expon.logpdf(x, *stats.expon.fit(x)).sum())


@pytest.mark.parametrize(
    ("name", "offset"), [("gringorten", 0.44), ("weibull-position", 0), ("tukey", 1 / 3)]
)
def test_empirical_margins_are_scipys_plotting_positions(name, offset):
    sample = skewed()
    for x, z in zip(sample.T, fitted(sample, name)[1].T, strict=True):
        assert_allclose(stats.norm.cdf(present(z)), plotting_positions(present(x), offset, offset))


def test_empirical_margins_share_ties_interpolate_and_hold_their_ends():
    model = MarginModel("weibull-position")
    fit = model.fit(np.array([0, 0, 0, 1, 2, 3, 4, 5, 6, 8.0])[:, None])
    scores = model.transform(fit, np.array([-5, 0, 0.5, 7, 99, np.nan])[:, None])
    assert_allclose(11 * stats.norm.cdf(scores[:, 0]), [2, 2, 3, 9.5, 10, np.nan])


def test_kernel_density_agrees_with_scipy():
    sample = skewed(lanes=4)
    for x, z in zip(sample.T, fitted(sample, "kde")[1].T, strict=True):
        peer = stats.gaussian_kde(present(x))
        expected = [peer.integrate_box_1d(-np.inf, value) for value in present(x)]
        assert_allclose(stats.norm.cdf(present(z)), expected, rtol=1e-9)


@pytest.mark.parametrize(("name", "estimator"), EVERY)
def test_the_inverse_undoes_the_scores(name, estimator):
    model = MarginModel(name, estimator)
    fit = model.fit(skewed())
    scores = np.array([-1.6, -0.3, 0, 1.6, np.nan])[:, None] + np.zeros(12)
    assert_allclose(model.transform(fit, model.inverse(fit, scores)), scores, atol=1e-6)


def test_the_inverse_gives_back_zeros_and_counted_values():
    sample = np.zeros((12, 4))
    sample[1:, 0], sample[6:, 1], sample[8:, 2] = np.arange(1, 12), np.arange(1, 7), [2, 2, 2, 5]
    model = MarginModel("gamma")
    fit = model.fit(sample)
    stored = model.transform(fit, sample).astype(np.float32).astype(float)
    assert_allclose(model.inverse(fit, stored), sample, rtol=1e-5)


@pytest.mark.parametrize(("name", "estimator"), EVERY)
def test_bad_lanes_get_a_status_and_leave_the_others_alone(name, estimator):
    sample = skewed(lanes=5)
    sample[:, 0], sample[9:, 1], sample[:, 2] = np.nan, np.nan, 0.3
    fit, scores = fitted(sample, name, estimator)
    bad = [Status.NO_DATA, Status.TOO_FEW_VALUES, Status.CONSTANT]
    assert fit["status"].tolist() == [*bad, Status.OK, Status.OK]
    assert np.isnan(scores[:, :3]).all()
    assert np.isnan(MarginModel(name).inverse(fit, np.zeros((1, 5)))[0, :3]).all()
    assert_array_equal(scores[:, 3:], fitted(sample[:, 3:].copy(), name, estimator)[1])


@given(st.sampled_from(EVERY), st.integers(0, 999), st.floats(0.2, 20), st.integers(10, 40))
def test_scores_never_fall_as_values_grow(arguments, seed, shape, rows):
    model = MarginModel(*arguments)
    fit = model.fit(np.random.default_rng(seed).beta(shape, 3, (rows, 6)))
    scores = model.transform(fit, np.linspace(-2, 3, 400)[:, None] + np.zeros(6)).clip(-6, 6)
    assert (np.diff(scores, axis=0) >= -1e-6).all()


def test_an_empirical_margin_gives_dry_days_back_dry():
    sample = np.r_[np.zeros(20), np.arange(1.0, 10)][:, None]
    scores = stats.norm.ppf([[0.1], [0.5], [20 / 30], [25 / 30]])
    assert np.allclose(MARGINS["weibull-position"].inverse(scores, sample).ravel(), [0, 0, 0, 5])

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from lmoments3 import distr
from scipy import stats

from xcompound.fits.status import Status
from xcompound.kernels.distributions import likelihood, log_logistic, yeo_johnson
from xcompound.margins.model import MarginModel

seeds = st.integers(0, 2**32)
PROBABILITIES = stats.norm.cdf(np.linspace(-6, 6, 49))


def fitted(dist, sample):
    """Return a sample's parameters, log-likelihood, and a function that scores values."""
    model = MarginModel(dist)
    fit = model.fit(np.ascontiguousarray(sample[:, None]))

    def score(values):
        return model.transform(fit, np.array(values, float)[:, None])[:, 0]

    return fit["parameters"][:, 0], fit["loglik"][0], score


def normal_scores(frozen, x):
    return np.where(
        frozen.cdf(x) < 0.5, stats.norm.ppf(frozen.cdf(x)), stats.norm.isf(frozen.sf(x))
    )


@given(seeds, st.floats(-1.3, 6), st.floats(-8, 4))
@example(0, -1.3, -8)
@example(0, 2.99, 0)
@example(0, 6, 4)
def test_gamma_matches_scipy(seed, log_shape, log_scale):
    sample = np.random.default_rng(seed).gamma(10**log_shape, 10**log_scale, 30)
    (shape, scale, *_), loglik, score = fitted("gamma", sample)
    np.testing.assert_allclose([shape, scale], stats.gamma.fit(sample, floc=0)[::2], rtol=1e-6)
    frozen = stats.gamma(shape, scale=scale)
    assert loglik == pytest.approx(frozen.logpdf(sample).sum(), rel=1e-6, abs=1e-5)
    x = np.maximum(frozen.ppf(PROBABILITIES), 1e-290)
    np.testing.assert_allclose(score(x), normal_scores(frozen, x), atol=1e-6)


@given(seeds, st.floats(0.02, 0.9), st.floats(1, 5))
@example(0, 0.02, 1)
@example(0, 0.5, 5)
def test_beta_matches_scipy(seed, mean, log_concentration):
    shapes = np.array([mean, 1 - mean]) * 10**log_concentration
    sample = np.random.default_rng(seed).beta(*shapes, 30)
    (a, b, *_), loglik, score = fitted("beta", sample)
    np.testing.assert_allclose([a, b], stats.beta.fit(sample, floc=0, fscale=1)[:2], rtol=1e-5)
    frozen = stats.beta(a, b)
    assert loglik == pytest.approx(frozen.logpdf(sample).sum(), rel=1e-6, abs=1e-5)
    x = frozen.ppf(PROBABILITIES)
    np.testing.assert_allclose(score(x), normal_scores(frozen, x), atol=1e-6)
    assert score([0, 1, 1.5]).tolist() == [-np.inf, np.inf, np.inf]


@pytest.mark.parametrize("dist", ["beta", "gamma"])
@pytest.mark.parametrize("spread", [1e-4, 1e-5, 1e-7])
def test_a_nearly_constant_sample_has_the_normal_limit(dist, spread):
    sample = 0.3 + spread * np.random.default_rng(0).normal(size=30)
    np.testing.assert_allclose(fitted(dist, sample)[2](sample), stats.zscore(sample), atol=2e-3)


@pytest.mark.parametrize("dist", ["beta", "gamma"])
def test_a_spread_too_small_to_resolve_gets_a_status(dist):
    sample = 0.3 + 1e-9 * np.random.default_rng(0).normal(size=(30, 50))
    assert (MarginModel(dist).fit(sample)["status"] == Status.NO_SOLUTION).all()


@given(seeds, st.floats(-1e4, 1e4), st.floats(1e-2, 1e3))
def test_normal_matches_scipy(seed, mean, spread):
    sample = np.random.default_rng(seed).normal(mean, spread, 30)
    parameters, loglik, score = fitted("normal", sample)
    np.testing.assert_allclose(parameters, stats.norm.fit(sample), rtol=1e-9)
    assert loglik == pytest.approx(stats.norm.logpdf(sample, *parameters).sum())
    np.testing.assert_allclose(score(sample), stats.zscore(sample), atol=1e-8)


@given(seeds, st.floats(-0.9, 0.9).filter(lambda k: abs(k) > 1e-3))
def test_log_logistic_matches_lmoments3(seed, k):
    p = np.random.default_rng(seed).random(30)
    sample = -50 + 20 * (1 - ((1 - p) / p) ** k) / k
    (location, scale, shape), _, score = fitted("log-logistic", sample)
    theirs = distr.glo.lmom_fit(sample)
    np.testing.assert_allclose([shape, location, scale], list(theirs.values()), rtol=1e-7)
    x = distr.glo.ppf(PROBABILITIES[4:-4], **theirs)
    np.testing.assert_allclose(score(x), stats.norm.ppf(PROBABILITIES[4:-4]), atol=1e-5)
    assert score([location + 1.001 * scale / shape])[0] == np.inf * shape


def test_a_symmetric_sample_gives_the_logistic():
    sample = np.arange(-10.0, 11)
    (location, scale, shape), loglik, score = fitted("log-logistic", sample)
    np.testing.assert_allclose([location, scale, shape], [0, 22 / 6, 0], atol=1e-12)
    frozen = stats.logistic(0, 22 / 6)
    assert loglik == pytest.approx(frozen.logpdf(sample).sum())
    np.testing.assert_allclose(score(sample), normal_scores(frozen, sample), atol=1e-10)


def test_log_logistic_likelihood_is_that_of_its_density():
    sample = np.random.default_rng(1).gamma(8, 5, 40)
    (location, scale, shape), loglik, _ = fitted("log-logistic", sample)
    assert loglik == pytest.approx(np.log(distr.glo.pdf(sample, shape, location, scale)).sum())


@pytest.mark.parametrize("dist", ["gamma", "beta"])
def test_zeros_take_their_share(dist):
    wet = np.random.default_rng(0).beta(2, 20, 24)
    (first, second, *_), _, score = fitted(dist, np.append(wet, np.zeros(6)))
    frozen = stats.gamma(first, scale=second) if dist == "gamma" else stats.beta(first, second)
    expected = [7 / 62, *(6 / 31 + 25 / 31 * frozen.cdf(wet))]
    np.testing.assert_allclose(score([0, *wet]), stats.norm.ppf(expected), atol=1e-9)


def test_few_positive_values_are_counted():
    score = fitted("gamma", np.array([0.0] * 16 + [2, 2, 5]))[2]
    expected = np.array([8.5, 16, 18, 18, 19, 19, np.nan]) / 20
    np.testing.assert_allclose(score([0, 1, 2, 3, 5, 99, np.nan]), stats.norm.ppf(expected))


@given(seeds, st.sampled_from(["gamma", "beta", "normal", "log-logistic"]), st.integers(0, 29))
def test_scores_never_decrease(seed, dist, zeros):
    sample = np.random.default_rng(seed).beta(2, 9, 30) * (np.arange(30) >= min(zeros, 28))
    scores = fitted(dist, sample)[2](np.linspace(0, 3, 3001)).clip(-8, 8).astype("f4")
    assert (np.diff(scores) >= 0).all()


@given(seeds)
def test_yeo_johnson_matches_scipy(seed):
    sample = np.random.default_rng(seed).random((2, 30, 1)).prod(axis=0)
    transformed, power = stats.yeojohnson(sample[:, 0])
    parameters = yeo_johnson.fit(sample)
    assert parameters[0, 0] == pytest.approx(power, abs=1e-4)
    found = yeo_johnson.scores(sample, parameters)[:, 0]
    np.testing.assert_allclose(found, stats.zscore(transformed), atol=1e-5)


def test_the_log_logistics_own_likelihood_is_the_general_one():
    sample = np.random.default_rng(0).gamma(3, size=(30, 50))
    sample[:4, ::2] = np.nan
    found = log_logistic.loglik(sample, parameters := log_logistic.fit(sample))
    np.testing.assert_allclose(found, likelihood.loglik(likelihood.LOGISTIC, sample, parameters))


@pytest.mark.parametrize("dist", ["gamma", "beta", "log-logistic"])
def test_a_lane_gives_the_same_bits_whatever_its_neighbours(dist):
    random = np.random.default_rng(0)
    a = 10 ** random.uniform(-1, 12, 150)
    sample = random.beta(a, a * random.uniform(0.5, 20, 150), (30, 150))
    sample[:9, ::3], sample[-3:, ::4], sample[:, 7] = 0, np.nan, 0
    values = np.vstack([sample, 4 * sample[12:14]])  # some far beyond the sample
    model = MarginModel(dist)
    fit = model.fit(sample)
    scores = model.transform(fit, values)
    assert np.isfinite(scores).mean() > 0.85
    for lane in range(150):
        own = model.fit(sample[:, [lane]].copy())
        np.testing.assert_array_equal(own["parameters"], fit["parameters"][:, [lane]])
        np.testing.assert_array_equal(
            model.transform(own, values[:, [lane]].copy()), scores[:, [lane]]
        )


@pytest.mark.parametrize("size", [1e-250, 1e250])
def test_a_long_sample_of_extreme_size_overflows_no_product(size):
    sample = np.random.default_rng(0).gamma(3, size=2500)
    (shape, scale, *_), _, _ = fitted("gamma", sample * size)
    np.testing.assert_allclose([shape, scale / size], stats.gamma.fit(sample, floc=0)[::2])
    (location, scale, shape), loglik, _ = fitted("log-logistic", np.sqrt(sample))
    density = distr.glo.pdf(np.sqrt(sample), shape, location, scale)
    assert loglik == pytest.approx(np.log(density).sum())

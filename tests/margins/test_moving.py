"""Margins that follow covariates, against likelihoods that scipy maximises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from xcompound.margins.moving.margin import MovingMargin
from xcompound.margins.moving.zeros import Zeros

YEARS = 80
WARMING = np.linspace(0, 1.2, YEARS)[:, None]
NINO = np.random.default_rng(0).standard_normal((YEARS, 1)) + WARMING
DEPARTURES = np.hstack([WARMING - WARMING.mean(), NINO - NINO.mean()])


def test_two_covariates_of_a_normal_mean_are_least_squares():
    sample = stats.norm(20 + 2 * WARMING - NINO, 2).rvs(random_state=1)
    margin = MovingMargin("normal", "location", adjusted=True)
    fit = margin.fit(sample, WARMING, NINO)
    design = np.hstack([np.ones((YEARS, 1)), WARMING, NINO])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, sample)
    assert_allclose(fit.location_slopes, coefficients[1:])
    assert_allclose(fit.scale**2, squares / (YEARS - 3))
    assert_allclose(margin.at(fit, WARMING, NINO)[0], design @ coefficients)


@pytest.mark.parametrize("varying", ["location-scale", "proportional"])
def test_a_gev_with_two_covariates_is_at_scipys_maximum(varying):
    sample = stats.genextreme(0.1, 20 + 2 * WARMING - NINO, 2 + WARMING).rvs(random_state=2)

    def cost(point):
        location, log_scale, shape = point[:3]
        factor = np.exp(DEPARTURES @ point[5:])
        shifted = location + DEPARTURES @ point[3:5]
        locations = location * factor if varying == "proportional" else shifted
        scales = np.exp(log_scale) * factor
        return -stats.genextreme.logpdf(sample[:, 0], shape, locations, scales).sum()

    expected = optimize.minimize(cost, [20, 1, 0, 0, 0, 0, 0], method="SLSQP", tol=1e-12)
    fit = MovingMargin("gev", varying).fit(sample, WARMING, NINO)
    slopes = np.r_[fit.location_slopes[:, 0], fit.log_scale_slopes[:, 0]]
    assert_allclose(fit.loglik, -expected.fun, atol=1e-6)
    assert_allclose(slopes, expected.x[3:], atol=1e-4)


def test_zeros_follow_a_logistic_regression_with_a_normal_prior_on_its_slope():
    is_zero = np.random.default_rng(3).random((YEARS, 1)) < special.expit(2 * WARMING - 2)
    standard = stats.zscore(WARMING)

    def probability(point):
        return special.expit(point[0] + point[1] * standard)

    def cost(point):
        loglik = stats.bernoulli.logpmf(is_zero, probability(point)).sum()
        return -loglik - stats.norm.logpdf(point[1], scale=1.5)

    expected = probability(optimize.minimize(cost, [0, 0]).x)
    assert_allclose(Zeros.fit(is_zero, WARMING, moving=True).at(WARMING), expected, atol=1e-5)
    assert_allclose(Zeros.fit(is_zero, WARMING, moving=False).at(WARMING), is_zero.mean())


def test_the_errors_of_two_logistic_slopes_are_those_of_the_information():
    rng = np.random.default_rng(0)
    is_zero = rng.random((YEARS, 1)) < special.expit(WARMING - NINO)
    zeros = Zeros.fit(is_zero, WARMING, 100 * NINO, moving=True)
    probability = zeros.at(WARMING, 100 * NINO)
    design = np.hstack([np.ones((YEARS, 1)), WARMING, 100 * NINO])
    prior_information = np.diag(design.var(axis=0) / 1.5**2)
    score = design.T @ (is_zero - probability)
    assert_allclose(score, prior_information[:, 1:] @ zeros.slopes, atol=1e-4)
    information = design.T @ (probability * (1 - probability) * design) + prior_information
    drawn = zeros.draw(rng.standard_normal((3, 20_000)))
    point = np.array([1, 1.2, -50])
    spread = special.logit(drawn.at(*point[1:])).std()
    assert_allclose(spread, np.sqrt(point @ np.linalg.solve(information, point)), rtol=0.02)

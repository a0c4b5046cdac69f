import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

from xcompound import extremes
from xcompound.extremes.estimation.matrices import nearest_correlation, nearest_variogram


def censored_loglik(values, variogram):
    """Take (step, 2) over the threshold. The density is that of Engelke and Hitz (2020)."""
    low, high = np.sort(values[(values > 1).any(axis=1) & ~np.isnan(values).any(axis=1)]).T
    other = stats.lognorm(np.sqrt(variogram), scale=high * np.exp(-variogram / 2))
    terms = np.where(low > 1, other.logpdf(low), other.logcdf(1)) - 2 * np.log(high)
    return np.sum(terms - np.log(2 * stats.norm.cdf(np.sqrt(variogram) / 2)))


def test_a_pair_has_scipys_censored_peak_despite_gaps_and_ties(storms):
    data = storms(300, 2).round()
    data[:40, 1] = np.nan
    fit = extremes.multivariate_pareto(data, quantile=0.85)
    ranks = data.to_pandas().rank()
    values = (0.15 / (1 - ranks / (ranks.count() + 1))).to_numpy()
    best = minimize_scalar(lambda x: -censored_loglik(values, x), bounds=(0.01, 20))
    assert fit.variogram[0, 1] == pytest.approx(best.x, rel=1e-3)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.chi[0, 1] == pytest.approx(2 * stats.norm.sf(np.sqrt(best.x) / 2), abs=1e-4)


def test_a_known_variogram_is_found_and_its_events_keep_their_chi_at_every_level(stations):
    rng, variances = np.random.default_rng(0), np.array([0.1, 0.4, 0.9])
    logs = rng.standard_exponential((10_000, 1)) + rng.normal(0, variances**0.5, (10_000, 3))
    fit = extremes.multivariate_pareto(stations(logs), quantile=0.95)
    pairs = np.triu_indices(3, 1)
    misses = (fit.variogram - np.add.outer(variances, variances)) / fit.variogram_se
    assert np.abs(misses.values[pairs]).max() < 3
    assert (fit.variogram_se / fit.variogram).max() < 0.12
    events = extremes.simulate(fit, 150_000).values
    for level in (0.96, 0.99):
        high = 1.0 * (events > np.quantile(events, level, axis=0))
        np.testing.assert_allclose(high.T @ high / high.sum(axis=0), fit.chi, atol=0.035)


def test_copies_and_opposites_end_at_the_bounds(storms, stations):
    x = storms(300, 2).values[:, 0]
    fit = extremes.multivariate_pareto(stations(np.column_stack([x, 2 * x, -x])))
    np.testing.assert_allclose(fit.chi[0], [1, 1, 0], atol=0.01)
    assert np.isfinite(extremes.simulate(fit, 100)).all()


def test_contradictory_pairs_become_a_valid_matrix():
    # Higham's (2002) example of the nearest correlation matrix.
    found = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    np.testing.assert_allclose(found[0], [1, 0.7607, 0.1573], atol=2e-4)
    # Roots of a variogram are distances, and 0.1 + 0.1 falls short of 0.5: by least squares, a
    # third of the difference goes to each, where χ is nearly straight in them.
    sides = np.array([[0, 0.1, 0.5], [0.1, 0, 0.1], [0.5, 0.1, 0]])
    np.testing.assert_allclose(np.sqrt(nearest_variogram(sides**2))[0], [0, 0.2, 0.4], atol=5e-3)

"""The quick approximation against the full posterior of a latent Gaussian GEV model."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import genextreme

from xcompound.probability import frequency_analysis

SIDE = 6
CHAINS = 8
SWEEPS = 500


def log_likelihood(maxima, fields):
    """Sum the GEV densities of (year, site) maxima, given (parameter, chain, site) fields."""
    location, log_scale, xi = fields[:, :, None]
    base = 1 + xi * (maxima - location) * np.exp(-log_scale)
    with np.errstate(all="ignore"):
        reduced = np.log(base) / xi
        total = np.sum(-log_scale - (1 + xi) * reduced - np.exp(-reduced), axis=(1, 2))
    return np.nan_to_num(total, nan=-np.inf)


def sample_posterior(maxima, rng):
    """Return (parameter, draw, site), by Metropolis within Gibbs in the grid's cosine modes.

    The location, the log of the scale and the shape each have a prior on their curvature and a
    nugget. The spreads of both have flat priors, and are sampled too.
    """
    waves = np.pi * np.arange(SIDE) / SIDE
    cosines = np.cos(np.outer(waves, np.arange(SIDE) + 0.5))
    modes = np.kron(cosines, cosines)
    modes /= np.linalg.norm(modes, axis=1, keepdims=True)
    curvatures = np.add.outer(*[2 - 2 * np.cos(waves)] * 2).ravel()[1:]
    noise = np.array([2.0, 0.15, 0.12])
    smooth, nugget = (grid.reshape(-1, 1) for grid in np.meshgrid(*[np.linspace(0.05, 5, 50)] * 2))
    variances = noise[:, None, None] ** 2 * ((smooth / curvatures) ** 2 + nugget**2)

    start = np.array([maxima.mean(axis=0) - 6, np.log(0.7 * maxima.std(axis=0)), [0.02] * SIDE**2])
    fields = np.repeat(start[:, None], CHAINS, axis=1)
    likelihood = log_likelihood(maxima, fields)
    draws = []
    for _ in range(SWEEPS):
        for row in range(3):
            weights = fields[row] @ modes.T
            density = -(weights[:, 1:] ** 2 @ (1 / variances[row]).T)
            density = (density - np.log(variances[row]).sum(axis=1)) / 2
            chosen = np.argmax(density + rng.gumbel(size=density.shape), axis=1)
            precisions = np.insert(1 / variances[row, chosen], 0, 0, axis=1)
            for mode, weight, precision in zip(modes, weights.T, precisions.T, strict=True):
                step = 2.4 * rng.standard_normal(CHAINS) / np.sqrt(precision + noise[row] ** -2)
                proposed = fields.copy()
                proposed[row] += np.outer(step, mode)
                new_likelihood = log_likelihood(maxima, proposed)
                gain = new_likelihood - likelihood - precision * step * (weight + step / 2)
                accepted = gain > -rng.exponential(size=CHAINS)
                fields[:, accepted] = proposed[:, accepted]
                likelihood[accepted] = new_likelihood[accepted]
        draws.append(fields.copy())
    return np.concatenate(draws[SWEEPS // 3 :], axis=1)


@pytest.mark.slow
@pytest.mark.simulation
def test_the_100_year_level_agrees_with_full_mcmc():
    rng = np.random.default_rng(0)
    y, x = np.indices((SIDE, SIDE)) / SIDE
    truth = genextreme(-0.05 - 0.1 * y, 40 + 8 * np.sin(3 * x + y), 10 * np.exp(0.3 * x * y))
    values = truth.rvs((30, SIDE, SIDE), rng)
    maxima = xr.DataArray(
        values, {"year": np.arange(1991, 2021), "lat": np.arange(SIDE), "lon": np.arange(SIDE)}
    )
    location, log_scale, xi = sample_posterior(values.reshape(30, -1), rng)
    levels = genextreme.isf(0.01, -xi, location, np.exp(log_scale))
    low, median, high = np.quantile(levels, [0.05, 0.5, 0.95], axis=0)

    options = {"return_periods": [100], "simulations": 0}
    shared = frequency_analysis(maxima, hierarchical=True, bootstrap=999, **options)
    lower, estimate, upper = shared.return_level.values.reshape(3, -1)
    separate = frequency_analysis(maxima, **options).return_level.values.ravel()

    def distance(level):
        return np.sqrt(np.mean(((level - median) / levels.std(axis=0)) ** 2))

    assert distance(estimate) < 0.5
    assert distance(separate) > 3 * distance(estimate)
    assert 2 / 3 < np.median((upper - lower) / (high - low)) < 3 / 2

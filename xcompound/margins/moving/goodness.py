"""The Anderson-Darling and Cramér-von Mises tests of a distribution that follows a covariate."""

from functools import lru_cache, partial

import numpy as np

from xcompound.kernels import Array
from xcompound.margins import ties
from xcompound.margins.goodness import bootstrap_p_values, edf_statistics, simulate_null
from xcompound.margins.moving.margin import MovingFit, MovingMargin

_SHAPES = -1.0, 0.6  # the range for the GEV and Pareto samples that are simulated
_LOCATION = 5.0  # of those samples, in units of their scale


def goodness_of_fit(
    margin: MovingMargin,
    fit: MovingFit,
    sample: Array,
    covariates: Array,
    simulations: int,
    seed: int,
) -> Array:
    """Return each lane's A², W² and their p-values, which are NaN without `simulations`.

    The null distribution depends little on the shape, and hardly on the other parameters or the
    covariates. So lanes of one size and nearly one shape share their simulations.
    """
    # Whole numbers have been rounded, which is no fault of the distribution.
    jittered = sample + np.random.default_rng(seed).uniform(-0.5, 0.5, (len(sample), 1))
    if margin.dist == "pareto":
        jittered = np.abs(jittered)
    values = np.where(ties.is_whole(sample), jittered, sample)
    scores = margin.scores(values, margin.at(fit, *covariates))
    observed = edf_statistics(scores)
    if not simulations:
        return np.vstack([observed, np.nan * observed])
    if margin.dist == "gamma":
        shapes = np.round(2 * fit.shape) / 2
    else:
        shapes = fit.shape.clip(*_SHAPES).round(1)
    sizes = np.sum(~np.isnan(scores), axis=0)
    null_of = partial(_null_distribution, margin, len(covariates), simulations, seed)
    return np.vstack([observed, bootstrap_p_values(observed, np.stack([sizes, shapes]), null_of)])


@lru_cache(256)
def _null_distribution(
    margin: MovingMargin, count: int, simulations: int, seed: int, size: float, shape: float
) -> Array:
    """Simulate from a distribution of this shape that does not change, and fit `count` slopes."""
    location = _LOCATION if margin.has_location else 0
    zero = np.zeros((count, 1))
    truth = MovingFit(
        np.full(1, location), np.ones(1), np.full(1, shape), zero, zero, zero, zero[0]
    )
    covariates = [np.linspace(-1, 1, int(size))[:, None] ** (1 + power) for power in range(count)]

    def refit_and_test(scores: Array) -> Array:
        samples = margin.simulate(truth, scores, *covariates)
        refitted = margin.at(margin.fit(samples, *covariates), *covariates)
        return edf_statistics(margin.scores(samples, refitted))

    return simulate_null(refit_and_test, int(size), simulations, seed)

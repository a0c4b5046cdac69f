"""The Anderson-Darling and Cramér-von Mises tests of a distribution that follows a covariate."""

from functools import lru_cache

import numpy as np

from xcompound.kernels import Array
from xcompound.margins import ties
from xcompound.margins.goodness import distances
from xcompound.margins.moving.margin import MovingFit, MovingMargin

_SHAPES = -1.0, 0.6  # of the GEV and Pareto samples that are simulated
_LOCATION = 5.0  # in scales


def goodness_of_fit(
    margin: MovingMargin,
    trend: MovingFit,
    sample: Array,
    covariate: Array,
    simulations: int,
    seed: int,
) -> Array:
    """Return each lane's A², W² and their p-values, which need `simulations`.

    How the statistics are distributed depends little on the shape, and hardly on the other
    parameters or the covariate. So lanes of one size and nearly one shape share their simulations.
    """
    # Whole numbers have been rounded, which is no fault of the distribution.
    noise = np.random.default_rng(seed).uniform(-0.5, 0.5, (len(sample), 1))
    spread = np.abs(sample + noise) if margin.dist == "pareto" else sample + noise
    values = np.where(ties.is_whole(sample), spread, sample)
    scores = np.sort(margin.scores(values, margin.at(trend, covariate)), axis=0)
    sizes, found = np.sum(~np.isnan(scores), axis=0), np.full((4, sample.shape[1]), np.nan)
    gamma = margin.dist == "gamma"
    shapes = np.round(2 * trend.shape) / 2 if gamma else trend.shape.clip(*_SHAPES).round(1)
    for size, shape in {*zip(sizes[sizes > 0].tolist(), shapes[sizes > 0].tolist(), strict=True)}:
        lanes = (sizes == size) & (shapes == shape)
        found[:2, lanes] = observed = distances(scores[:size, lanes])
        if simulations:
            null = _simulated(margin, size, shape, simulations, seed)
            milder = np.array([*map(np.searchsorted, null, observed)])
            found[2:, lanes] = 1 - milder / (1 + null.shape[1])
    return found


@lru_cache(256)
def _simulated(margin: MovingMargin, size: int, shape: float, simulations: int, seed: int) -> Array:
    """Return the sorted statistics of samples from the distribution, each fitted again."""
    location = 0 if margin.dist in ("gamma", "pareto") else _LOCATION
    truth = MovingFit(*np.array([location, 0, 1, 0, shape, 0, 0])[:, None])
    covariate = np.linspace(-1, 1, size)[:, None]
    scores = np.random.default_rng(seed).standard_normal((size, simulations))
    drawn = margin.simulate(truth, covariate, scores)
    refitted = margin.at(margin.fit(drawn, covariate), covariate)
    found = distances(np.sort(margin.scores(drawn, refitted), axis=0))
    return np.sort(found[:, ~np.isnan(found[0])])

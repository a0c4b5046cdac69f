"""The normal distribution: the margin of STI."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood, normal
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.margins.margin import Estimate, Margin, Sample


def _by_likelihood(sample: Sample) -> Estimate:
    return Estimate(*normal.fit(sample.values))


def _by_lmoments(sample: Sample) -> Estimate:
    mean, spread, _ = lmoments(sample.values)
    unskewed = np.stack([mean, np.sqrt(np.pi) * spread, np.zeros_like(mean)])
    return Estimate(unskewed[:2], likelihood.loglik(likelihood.NORMAL, sample.values, unskewed))


def _inverse(scores: Array, parameters: Array) -> Array:
    return parameters[0] + parameters[1] * scores


NORMAL = Margin(
    ("mean", "standard_deviation"),
    {"mle": _by_likelihood, "lmoments": _by_lmoments},
    normal.scores,
    _inverse,
)

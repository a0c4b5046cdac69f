"""The normal distribution by maximum likelihood."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import log, or_zero
from xcompound.kernels.special import HALF_LOG_2PI


@kernel
def fit(sample: Array) -> tuple[Array, Array]:
    """Return (mean, standard deviation with divisor n) and the log-likelihood of each lane."""
    rows, width = sample.shape
    size = np.zeros(width)
    mean = np.zeros(width)
    squares = np.zeros(width)
    for i in range(rows):
        for j in range(width):
            size[j] += or_zero(1.0, sample[i, j])
            mean[j] += or_zero(sample[i, j], sample[i, j])
    for j in range(width):
        mean[j] /= size[j]
    for i in range(rows):
        for j in range(width):
            squares[j] += or_zero((sample[i, j] - mean[j]) ** 2, sample[i, j])
    parameters = np.empty((2, width))
    loglik = np.empty(width)
    for j in range(width):
        parameters[0, j] = mean[j]
        parameters[1, j] = math.sqrt(squares[j] / size[j])
        loglik[j] = -size[j] * (log(parameters[1, j]) + HALF_LOG_2PI + 0.5)
    return parameters, loglik


@kernel
def scores(values: Array, parameters: Array) -> Array:
    """Return standard scores."""
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[i, j] = (values[i, j] - parameters[0, j]) / parameters[1, j]
    return out

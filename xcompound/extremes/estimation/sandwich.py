"""The sandwich variance H⁻¹JH⁻¹ of a composite likelihood's estimates (Varin et al. 2011).

H is the observed information and J the variance of the score. J comes from a block jackknife, which
leaves out one block of consecutive steps at a time and fits the margins anew. So it allows for the
error of the margins, and for serial dependence that is short beside a block.

The *influence* of a block is H⁻¹ times the deviation of its score: the change that it makes to the
estimates. The products of the influences sum to the sandwich variance.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from xcompound.kernels import Array

BLOCKS = 20


def block_starts(steps: int, blocks: int = BLOCKS) -> Array:
    """Return the first step of each block."""
    blocks = min(steps, blocks)
    return np.arange(blocks) * steps // blocks


def without_blocks(values: Array) -> Iterator[Array]:
    """Yield the jackknife samples of (step, ...) values, which each lack one block."""
    starts = block_starts(len(values))
    stops = [*starts[1:], len(values)]
    for start, stop in zip(starts, stops, strict=True):
        yield np.concatenate([values[:start], values[stop:]])


def deviations(scores: ArrayLike) -> Array:
    """Centre (block, ...) scores, and scale them so that their products sum to J.

    The scores may be those of the blocks themselves, or those of the jackknife samples.
    """
    scores = np.asarray(scores)
    blocks = len(scores)
    centred = scores - scores.sum(axis=0) / blocks
    return centred * (blocks / (blocks - 1)) ** 0.5


def with_bias(scores: Array) -> Array:
    """Return the `deviations` of jackknife scores, adjusted for use in normal intervals.

    They are widened to the spread of Student's t, since the blocks are few. One more row holds the
    jackknife's estimate of the bias (Quenouille 1956), so the products sum to a mean square error.
    """
    blocks = len(scores)
    widened = deviations(scores) * np.sqrt((blocks - 1) / (blocks - 3))
    bias = scores.sum(axis=0)
    return np.vstack([widened, bias])


def standard_errors(influence: Array) -> Array:
    """Return the standard errors of estimates, from the (block, ...) influence on them."""
    return np.sqrt(np.sum(influence**2, axis=0))


def clic(log_likelihood: Array | float, penalty: Array | float) -> Array:
    """Return the composite likelihood information criterion. `penalty` is the trace of JH⁻¹."""
    return 2 * (np.asarray(penalty) - log_likelihood)

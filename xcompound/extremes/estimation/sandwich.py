"""The variance of a score, for the sandwich H⁻¹JH⁻¹ of a composite likelihood (Varin et al. 2011).

J comes from leaving out one block of consecutive steps at a time, and fitting the margins anew.
So it allows for their error, and for serial dependence that is short beside a block.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from xcompound.kernels import Array

BLOCKS = 20


def block_starts(steps: int, blocks: int = BLOCKS) -> Array:
    """Return the first step of each block."""
    return np.arange(min(steps, blocks)) * steps // min(steps, blocks)


def without_blocks(values: Array) -> Iterator[Array]:
    """Yield (step, ...) values without each block in turn."""
    starts = block_starts(len(values))
    for start, stop in zip(starts, [*starts[1:], len(values)], strict=True):
        yield np.concatenate([values[:start], values[stop:]])


def deviations(scores: Iterable[Array]) -> Array:
    """Scale the scores of all blocks, or without each, so that their products sum to J."""
    stacked = scores if isinstance(scores, np.ndarray) else np.array(list(scores))
    blocks = len(stacked)
    return (stacked - stacked.sum(axis=0) / blocks) * (blocks / (blocks - 1)) ** 0.5


def with_bias(scores: Array) -> Array:
    """Return `deviations` of the scores without each block, for errors of normal intervals.

    One more row holds the jackknife's bias (Quenouille 1956), so the products sum to a mean square
    error. The others are widened to the spread of Student's t, since the blocks are few.
    """
    blocks = len(scores)
    spread = deviations(scores) * np.sqrt((blocks - 1) / (blocks - 3))
    return np.vstack([spread, scores.sum(axis=0)])


def root_sum_square(changes: Array) -> Array:
    """Return standard errors, from the changes in the estimates that `deviations` cause."""
    return np.sqrt(np.sum(changes**2, axis=0))


def clic(loglik: Array | float, penalty: Array | float) -> Array:
    """Return the composite likelihood information criterion, given the trace of JH⁻¹."""
    return 2 * (np.asarray(penalty) - loglik)

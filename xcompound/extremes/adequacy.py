"""Checks that the data meet a model's assumptions: no trend, sound margins and few ties.

Each returns the text of a warning, or None.
"""

import numpy as np
from scipy.special import stdtr

from xcompound.extremes.estimation.sandwich import block_starts
from xcompound.extremes.margins import probabilities
from xcompound.kernels import Array
from xcompound.kernels.extremes.checks import block_trend
from xcompound.kernels.lanes import extent
from xcompound.margins.ties import point_mass
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.limit import Limit, piled_share

_SIGNIFICANCE = 0.001  # of the test for a trend, over all the batches of a call

# A site rejects its GEV if the Kolmogorov-Smirnov distance is over both 0.05 and 1.1 / √n.
_LEAST_DISTANCE = 0.05
_CRITICAL_DISTANCE = 1.1
_MOST_REJECTED = 0.1  # the share of the sites that may do so without a warning

# Values at an index's limit warn if they are at least this share of a site's, and so many.
_SHARE_AT_LIMIT = 0.1
_COUNT_AT_LIMIT = 4
_MOST_TIED = 0.2  # the share of a site's values that may be equal


def trend_doubt(uniform: Array, batches: int) -> str | None:
    """Test (step, site) probabilities for a trend that the sites share.

    This is a t-test of the slope through the means of blocks of steps, with Bonferroni's correction
    for the number of `batches`.
    """
    t_statistic, blocks = block_trend(uniform, block_starts(len(uniform)))
    p_value = 2 * stdtr(blocks - 2, -abs(t_statistic))
    if blocks >= FEWEST_VALUES and p_value * batches < _SIGNIFICANCE:
        return (
            "The sites share a plain trend, which a fit takes for dependence between them. Its "
            "events describe neither the first years nor the last. Remove the trend, or "
            "select a shorter span."
        )
    return None


def gev_doubt(uniform: Array) -> str | None:
    """Test the goodness of fit of GEV margins, from the (step, site) probabilities they give."""
    sample_size, _, _ = extent(uniform)
    distance = np.nanmax(np.abs(uniform - probabilities(uniform)), axis=0)
    critical = np.maximum(_LEAST_DISTANCE, _CRITICAL_DISTANCE / np.sqrt(sample_size))
    rejected = np.mean(distance > critical)
    if rejected > _MOST_REJECTED:
        return (
            f"The GEV distribution misses the values at {rejected:.0%} of the sites, as when "
            "minima pile up near 0, so the events will too. Fit sums of longer periods, or "
            "use fisher_copula, which takes ranks."
        )
    return None


def ties_doubt(values: Array, limit: Limit) -> str | None:
    """Look for a point mass among the fitted (step, site) values, at an index's limit or not."""
    sample_size, _, _ = extent(values)
    at_limit = limit.holds(values).sum(axis=0)
    if piled_share(at_limit, sample_size, _SHARE_AT_LIMIT, _COUNT_AT_LIMIT):
        return limit.message("and many extremes lie there, so its tail is unknown")
    tied = np.sum(values == point_mass(values), axis=0)
    if np.any(tied > _MOST_TIED * sample_size):
        return (
            f"Over {_MOST_TIED:.0%} of a site's fitted values are equal, as dry spells are, but "
            "the model takes them to be continuous. Fit sums or maxima of longer periods."
        )
    return None

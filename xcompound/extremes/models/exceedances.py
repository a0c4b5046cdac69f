"""What the models of threshold exceedances share: the threshold, and the making of event sets.

Such a model describes only the steps at which some site is extreme. An event set stands for all
steps, so the others are resampled from the record.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import rankdata

from xcompound.chunking.batches import batches
from xcompound.errors import SettingError, check_range
from xcompound.extremes.sample import Sample
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.warning import warn

_FEWEST_DRAWN = 5000  # events are ranked among at least so many
_DONORS = 300  # about so many steps are searched for the one that fills a gap
_MOST_VALUES = 2**20  # simulated at once


def check_quantile(quantile: float, sample: Sample) -> float:
    """Refuse a threshold that leaves too few exceedances."""
    level = check_range("quantile", quantile, 0.5, 1)
    exceedances = int((1 - level) * sample.steps + 1e-6)
    if exceedances < FEWEST_VALUES:
        raise SettingError(
            f"{quantile=} leaves {exceedances} exceedances in {sample.steps} steps, but a fit "
            f"needs {FEWEST_VALUES}. Lower it, or use more steps."
        )
    return level


def draw_steps(
    draw_given: Callable[[int, int], Array],
    record: Array,
    thresholds: Array,
    exceedance_probabilities: Array,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Mix extreme steps from a model with other steps from the record, as (event, site).

    The record, the thresholds and the draws are on a scale with exponential upper tails. The result
    is uniform: fits given different sites need not agree on the margins, so the events are ranked.

    `draw_given(site, size)` simulates steps at which that site exceeds its threshold. A step with
    several exceedances could be drawn given any of them. So that it counts once, it is accepted
    with the probability exp(x) / Σ exp(xᵢ), for the given site's value x among the exceedances xᵢ.
    """
    total = max(count, _FEWEST_DRAWN)
    extreme = []
    for site, proposals in enumerate(rng.binomial(total, exceedance_probabilities)):
        for batch in batches(int(proposals), thresholds.size, _MOST_VALUES):
            steps = draw_given(site, batch.stop - batch.start)
            relative_weights = np.exp(steps - steps[:, [site]])
            inverse_acceptance = np.sum(relative_weights, axis=1, where=steps > thresholds)
            extreme.append(steps[inverse_acceptance * rng.random(len(steps)) < 1])
    remaining = total - sum(map(len, extreme))
    if remaining < -0.05 * total:
        warn(
            f"The model needs some site above its threshold in {1 - remaining / total:.0%} of the "
            "steps, so the events depart from it. Fit a higher quantile, or fewer sites."
        )
    ordinary = _ordinary_steps(record, thresholds)
    resampled = ordinary[rng.integers(len(ordinary), size=max(remaining, 0))]
    events = rng.permutation(np.concatenate([*extreme, resampled]))
    ranks = rankdata(events, "ordinal", axis=0)[:count]
    return (ranks - rng.random((count, 1))) / len(events)


def _ordinary_steps(record: Array, thresholds: Array) -> Array:
    """Return the steps without an exceedance or, if there are none, all steps capped there."""
    steps = impute(record)
    ordinary = (steps <= thresholds).all(axis=1)
    return steps[ordinary] if ordinary.any() else np.minimum(steps, thresholds)


def impute(values: Array) -> Array:
    """Fill each gap in (step, site) values from its nearest neighbour among the other steps.

    The distance is the mean squared difference at the sites that both steps have. A step without
    any value is dropped.
    """
    values = values[~np.isnan(values).all(axis=1)]
    present = 1.0 * ~np.isnan(values)
    zero_filled = np.nan_to_num(values)
    imputed = values.copy()
    for site in np.flatnonzero(~present.all(axis=0)):
        gaps = np.flatnonzero(present[:, site] == 0)
        donors = np.flatnonzero(present[:, site])
        donors = donors[:: max(donors.size // _DONORS, 1)]
        x, has_x = zero_filled[gaps], present[gaps]
        y, has_y = zero_filled[donors], present[donors]
        squares = x**2 @ has_y.T - 2 * x @ y.T + has_x @ y.T**2  # Σ(x − y)², as (gap, donor)
        distances = np.nan_to_num(squares / (has_x @ has_y.T), nan=np.inf)
        imputed[gaps, site] = values[donors[distances.argmin(axis=1)], site]
    return imputed

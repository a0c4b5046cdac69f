"""Whether a parametric margin keeps the climate of the record."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from xcompound.kernels import Array
from xcompound.probability.generators.record import Series

_QUANTILES = 200  # that stand for a slot's margin

# A change counts if it is over this share, of the mean or of all steps, and beyond chance.
_MOST_CHANGE = 0.05
_MEAN_ERRORS = 3  # standard errors
_CRITICAL_DISTANCE = 1.36  # of Kolmogorov and Smirnov, times √n


def changed_climate(cells: Sequence[Series], bounds: tuple[float, float]) -> tuple[int, str] | None:
    """Return the first series whose margins change its climate, and say how they do."""
    scores = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    for number, series in enumerate(cells):
        has_data = ~np.isnan(series.least)
        recorded = np.sort(series.values[:, has_data], axis=None)
        modelled = series.to_physical(*np.meshgrid(scores, np.flatnonzero(has_data)))
        modelled = np.sort(modelled.clip(*bounds).astype(recorded.dtype), axis=None)
        of_mean = _changed_mean(recorded, modelled) if bounds[0] == 0 else None
        if change := of_mean or _changed_share(recorded, modelled):
            return number, change
    return None


def _changed_mean(recorded: Array, modelled: Array) -> str | None:
    """Compare the means of a quantity that is never negative."""
    mean = recorded.mean(dtype=float)
    change = modelled.mean(dtype=float) - mean
    by_chance = _MEAN_ERRORS * recorded.std(dtype=float) / np.sqrt(recorded.size)
    if abs(change) > max(_MOST_CHANGE * mean, by_chance):
        return f"its mean changes by {change / mean:+.0%}"
    return None


def _changed_share(recorded: Array, modelled: Array) -> str | None:
    """Compare the shares of two sorted samples below each value. A tie may count on either side."""
    in_record, in_model = (
        np.array([sample.searchsorted(recorded, side) for side in ("left", "right")]) / sample.size
        for sample in (recorded, modelled)
    )
    distances = np.maximum(in_model[0] - in_record[1], in_record[0] - in_model[1])
    worst = distances.argmax()
    if distances[worst] > max(_MOST_CHANGE, _CRITICAL_DISTANCE / np.sqrt(recorded.size)):
        return (
            f"{in_model[0, worst]:.0%} of its values lie below {recorded[worst]:.3g}, against "
            f"{in_record[0, worst]:.0%} in the record"
        )
    return None

"""Scores of ensembles, whose members lie along the first axis, and their intervals."""

import numpy as np
from scipy.special import stdtrit

from xcompound.kernels import Array, ensembles

_TIE = 1e-6  # probabilities that differ by less are the same


def fair_crps(members: Array, truth: Array) -> Array:
    """Return mean|xᵢ - y| - Σ|xᵢ - xⱼ| / (2m(m - 1)), over the m members that have a value."""
    lanes = np.ascontiguousarray(members).reshape(len(members), -1)
    truths = np.ascontiguousarray(truth, lanes.dtype).reshape(-1)
    return ensembles.fair_crps(lanes, truths).reshape(truth.shape)


def fair_brier(probability: Array, count: Array, outcome: Array) -> Array:
    """Return (p - o)² - p(1 - p) / (m - 1), for the share p of m members."""
    return (probability - outcome) ** 2 - probability * (1 - probability) / (count - 1)


def roc_terms(probability: Array, outcome: Array) -> tuple[Array, Array]:
    """Return each issue's terms of the ROC area, by (..., issue, cell).

    The area is a half, plus the sum of the first over the sum of the second. The second adds up
    to the pairs of an event and a non-event, and the first to half of those ranked rightly less
    those ranked wrongly.
    """
    known = ~np.isnan(probability + outcome)
    probability = np.where(known, probability, np.nan)
    count = known.sum(axis=-2, keepdims=True)
    base_rate = np.where(known, outcome, 0).sum(axis=-2, keepdims=True) / np.maximum(count, 1)
    surprise = np.where(known, outcome - base_rate, np.nan)
    difference = probability[..., None, :] - probability[..., None, :, :]
    rank = ((difference > _TIE).sum(axis=-2) - (difference < -_TIE).sum(axis=-2)) / 2
    return surprise * rank, count * surprise**2


def by_year(values: Array, year: Array) -> Array:
    """Add up (..., issue, cell) values within each year. A missing one counts as 0."""
    order = np.argsort(year, kind="stable")
    firsts = np.unique(year[order], return_index=True)[1]
    return np.add.reduceat(np.nan_to_num(values[..., order, :]), firsts, axis=-2, dtype=float)


def ratio_of_sums(upper: Array, lower: Array, year: Array, confidence: float) -> Array:
    """Return Σ upper / Σ lower over the issues, between the ends of its interval.

    Issues within a year share their weather, so the error comes from how whole years vary, by the
    delta method and Student's t.
    """
    years = (by_year(~np.isnan(upper + lower), year) > 0).sum(axis=-2)
    upper, lower = by_year(upper, year), by_year(lower, year)
    with np.errstate(divide="ignore", invalid="ignore"):
        total = lower.sum(axis=-2)
        total = np.where(total > 0, total, np.nan)
        ratio = upper.sum(axis=-2) / total
        squares = ((upper - ratio[..., None, :] * lower) ** 2).sum(axis=-2)
        quantiles = stdtrit(np.arange(-1, years.max()), (1 + confidence) / 2)
        margin = quantiles[years] * np.sqrt(squares * years / (years - 1)) / total
    return np.stack([ratio - margin, ratio, ratio + margin])


def roc_area(ranked: Array, pairs: Array, year: Array, confidence: float) -> Array:
    """Return the ROC area between the ends of its interval, from `roc_terms`."""
    return (0.5 + ratio_of_sums(ranked, pairs, year, confidence)).clip(0, 1)

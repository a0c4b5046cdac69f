"""The correlations that normal scores need, for their values to have those of the record.

A skewed margin, and above all one with dry steps, weakens any correlation. So the Gaussian
"parent" process must have stronger ones than are observed (Papalexiou 2018). With each margin as a
series of Hermite polynomials, Σ aₙ Hₙ(z), two values whose scores correlate at ρ have the
covariance Σ aₙ bₙ ρⁿ.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import factorial
from scipy.stats import norm

from xcompound.kernels import Array
from xcompound.probability.generators.record import KNOTS, Record, pooled

_ORDERS = np.arange(1, 9)
_SEASONS = 12
_ROUNDS = 10
_RIDGE = 0.05  # keeps nearly equal series from amplifying their differences
_LARGEST_STEP = 0.15
_TINY = 1e-6


def parent_scores(record: Record) -> Array:
    """Return the record's scores, by (series, year, slot), with the parent's correlations.

    Each round mixes the series a little, to mend their correlations with each other. It then adds
    to each some of its running mean, to mend the spread of seasonal means, and some of its
    neighbours in time, to mend its correlation from step to step.
    """
    values = np.stack([series.values for series in record.series]).astype(float)
    anomalies = _scaled(np.nan_to_num(_anomalies(values, record.pool)))
    flat = anomalies.reshape(len(anomalies), -1)
    observed_between = flat @ flat.T / flat.shape[1]
    observed_memory = np.mean(flat * np.roll(flat, 1, axis=1), axis=1)
    quarter = values.shape[-1] // 4
    observed_seasonal = np.mean(_running_mean(anomalies, quarter) ** 2, axis=1)

    seasons = np.array_split(np.arange(values.shape[-1]), _SEASONS)
    by_slot = _hermite_weights(record)
    weights = np.stack([by_slot[..., season].sum(axis=2) / season.size**0.5 for season in seasons])
    weights /= np.maximum(np.sqrt(np.sum(weights**2, axis=(0, 1))), _TINY)
    scores = record.scores
    scores /= spread_of(scores, record.pool)[:, None]
    for _ in range(_ROUNDS):
        scores = _scaled(_mixed(scores, observed_between, weights, seasons))
        scores = _scaled(_swayed(scores, observed_seasonal, by_slot, record.pool))
        scores = _scaled(_blended(scores, observed_memory, weights, seasons))
    return scores


def _scaled(values: Array) -> Array:
    """Scale each series of (series, year, slot) values to a mean square of 1."""
    squares = np.mean(values**2, axis=(1, 2), keepdims=True)
    return (values / np.sqrt(np.where(squares > 0, squares, 1))).astype(np.float32)


def spread_of(scores: Array, pool: int) -> Array:
    """Return the root mean square around each slot, or 1 where nothing varies."""
    squares = pooled(np.mean(scores**2, axis=1), pool)
    return np.sqrt(np.where(squares > _TINY, squares, 1)).astype(np.float32)


def _anomalies(values: Array, pool: int) -> Array:
    """Return departures from the mean of the slots in each one's pool."""
    means = values.mean(axis=1)
    share_known = np.maximum(pooled(~np.isnan(means), pool), _TINY)
    anomalies = values - (pooled(np.nan_to_num(means), pool) / share_known)[:, None]
    return np.where(np.abs(anomalies) > 1e-9 * np.abs(values), anomalies, 0)


def _hermite_weights(record: Record) -> Array:
    """Return aₙ by (order, series, slot), scaled so that each series has a mean variance of 1."""
    density = norm.pdf(KNOTS) / norm.pdf(KNOTS).sum()
    polynomials = hermevander(KNOTS, _ORDERS[-1])[:, 1:] / np.sqrt(factorial(_ORDERS))
    polynomials *= density[:, None]
    middle = KNOTS.size // 2
    quantiles = (series.quantiles - series.quantiles[:, [middle]] for series in record.series)
    weights = _scaled(np.stack([np.nan_to_num(table) @ polynomials for table in quantiles]))
    return np.asarray(weights.transpose(2, 0, 1) / _ORDERS.size**0.5)


def _mixed(scores: Array, observed: Array, weights: Array, seasons: list[Array]) -> Array:
    """Take a Newton step towards the observed correlations between series."""
    implied = np.zeros_like(observed)
    slope = np.zeros_like(observed)
    for season, season_weights in zip(seasons, weights, strict=True):
        sample = scores[..., season].reshape(len(scores), -1)
        sample /= np.maximum(np.linalg.norm(sample, axis=1, keepdims=True), _TINY)
        correlation = sample @ sample.T
        power = np.ones_like(correlation)
        for order, weight in enumerate(season_weights, 1):
            term = np.outer(weight, weight) * power
            slope += order * term
            implied += term * correlation
            power *= correlation
    change = ((observed - implied) / np.maximum(slope, 0.3)).clip(-_LARGEST_STEP, _LARGEST_STEP)
    np.fill_diagonal(change, 0)
    flat = scores.reshape(len(scores), -1)
    covariance = flat @ flat.T / flat.shape[1] + _RIDGE * np.eye(len(flat))
    mixing = np.linalg.solve(covariance, change / 2).T.astype(np.float32)
    return np.asarray(flat + mixing @ flat).reshape(scores.shape)


def _swayed(scores: Array, observed: Array, weights: Array, pool: int) -> Array:
    """Take a step towards the observed variance of the mean over the quarter around each slot."""
    quarter = scores.shape[-1] // 4
    linear = scores * (weights[0] / spread_of(scores, pool))[:, None]
    implied = np.mean(_running_mean(linear, quarter) ** 2, axis=1)
    # The higher orders add little, so the autocorrelation of the whole year serves for them.
    flat = _scaled(linear).reshape(len(scores), -1)
    correlation = fft.irfft(np.abs(fft.rfft(flat)) ** 2, flat.shape[1])[:, :quarter] / flat.shape[1]
    pairs = np.r_[quarter, 2 * np.arange(quarter - 1, 0, -1)] / quarter**2
    for order, weight in enumerate(weights[1:], 2):
        implied += _running_mean(weight**2, quarter) * (correlation**order @ pairs)[:, None]
    gain = np.sqrt((observed + _TINY) / (implied + _TINY)).clip(0.8, 1.25) - 1
    gain = _running_mean(gain, max(quarter // 3, 1))
    return np.asarray(scores + gain[:, None] * _running_mean(scores, quarter))


def _running_mean(values: Array, length: int) -> Array:
    flat = values.reshape(len(values), -1)
    return np.asarray(uniform_filter1d(flat, length, mode="wrap")).reshape(values.shape)


def _blended(scores: Array, observed: Array, weights: Array, seasons: list[Array]) -> Array:
    """Take a Newton step towards each series' observed correlation from step to step."""
    flat = scores.reshape(len(scores), -1)
    before = np.roll(flat, 1, axis=1).reshape(scores.shape)
    after = np.roll(flat, -1, axis=1).reshape(scores.shape)
    by_slot = np.mean(scores * before, axis=1)
    sums = np.stack([by_slot, np.mean(scores**2, axis=1), np.mean(before**2, axis=1)])
    lagged, now, earlier = np.stack([sums[..., season].sum(axis=2) for season in seasons], axis=1)
    memory = lagged / np.maximum(np.sqrt(now * earlier), _TINY)
    # The margins of neighbouring slots differ, which matters where a season is one slot.
    products = weights * (np.roll(weights, 1, axis=0) if seasons[0].size == 1 else weights)
    implied = np.sum(products * memory[:, None] ** _ORDERS[:, None], axis=(0, 1))
    # The derivative of the lag-1 correlation by the weight of the neighbours is 1 + ρ₂ - 2 ρ₁².
    slope = 1 + np.mean(before * after, axis=(1, 2)) - 2 * by_slot.mean(axis=1) ** 2
    weight = ((observed - implied) / np.maximum(slope, 0.3)).clip(-_LARGEST_STEP, _LARGEST_STEP)
    return np.asarray(scores + weight[:, None, None].astype(np.float32) * (before + after) / 2)

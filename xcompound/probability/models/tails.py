"""A model of events that follows the sample, and extrapolates only from its tails.

Most runs are short and shallow. A distribution or a copula fitted to all of them describes those,
and misses the period of a rare one by a factor of two or more.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import digamma, ndtr, ndtri

from xcompound.copulas.conditional import ABOVE, BELOW, FARTHEST, Bound, any_of
from xcompound.kernels import Array
from xcompound.margins import pivots, ties
from xcompound.margins.distributions.empirical import GRINGORTEN
from xcompound.margins.distributions.pareto import PARETO
from xcompound.probability.models.empirical import Empirical
from xcompound.probability.resample import Resample

_SEEN = 0.1  # a value in the record is at least this part as likely as it was frequent


def normal_scores(sample: Array, redrawn: Array, bound: Bound, resample: Resample | None) -> Array:
    """Return the scores of a bound: by the resample's shares, and the sample's Pareto tails.

    For a bootstrap replicate, the parameters of each tail are drawn as in `pivots`.
    """
    whole, value = ties.is_whole(sample), bound.value
    ends = {ABOVE: np.ceil(value), BELOW: np.floor(value) + 1}.get(bound.sign, value + 0.5)
    value = np.where(whole, ends, value)
    sample, redrawn = (np.sort(x, axis=0) for x in (sample, redrawn))
    if whole.any():
        sample, redrawn = (np.where(whole, ties.spread(x), x) for x in (sample, redrawn))
    above, below = (
        _share_above(sign * sample, sign * redrawn, sign * value, resample) for sign in (1, -1)
    )
    return np.where(below < above, ndtri(below), -ndtri(above)).clip(-5 * FARTHEST, 5 * FARTHEST)


def _share_above(sample: Array, redrawn: Array, levels: Array, resample: Resample | None) -> Array:
    top, inside, outside = _tail(sample)
    start, rng = (inside + outside) / 2, None if resample is None else resample.generator()
    share = ndtr(-GRINGORTEN.scores(np.minimum(levels, start), np.sort(redrawn, axis=0)))
    beyond = np.nan_to_num(ndtr(-PARETO.scores(levels, pivots.draw_pareto(top, start, rng))))
    seen = 0 if rng else _SEEN * np.sum(top[:, None] >= levels, axis=0) / np.isfinite(top).sum(0)
    return share * np.where(levels > start, np.maximum(beyond, seen), 1)


def _tail(values: Array) -> tuple[Array, Array, Array]:
    """Return the upper tail of (row, ...) values, and the two values between which it starts."""
    size = np.sum(~np.isnan(values), axis=0)
    count = np.minimum(np.clip(2 * np.sqrt(size), 10, 30), size // 2).astype(int)
    top = -np.sort(-values, axis=0)[: count.max() + 1]
    inside, outside = (np.take_along_axis(top, place[None], 0)[0] for place in (count - 1, count))
    return np.where(np.less.outer(np.arange(len(top)), count), top, np.nan), inside, outside


@dataclass(frozen=True)
class Ranks:
    """Dependence as (variable, row, lane) ranks show it, and beyond (Wadsworth and Tawn 2013).

    On exponential scales, a point passes every threshold if the least of its ratios to them is 1
    or more. That least ratio has an exponential tail, whether or not extremes come together.
    """

    ranks: Array

    @classmethod
    def fit(cls, samples: Array) -> "Ranks":
        """Rank samples that miss the same rows. Equal values keep their order in time."""
        ranks = samples.argsort(axis=1, kind="stable").argsort(axis=1) + 1
        return cls(np.where(np.isnan(samples), np.nan, ranks))

    def all_of(self, bounds: Sequence[Bound]) -> Array:
        """Return the probability that every bound holds. Their values are normal scores."""
        lowest = {variable for variable, sign, _ in bounds if sign == ABOVE}
        for place, (variable, sign, value) in enumerate(bounds):
            if sign == BELOW and variable in lowest:
                rest = [*bounds[:place], *bounds[place + 1 :]]
                beyond = self.all_of([*rest, Bound(variable, ABOVE, value)])
                return np.maximum(self.all_of(rest) - beyond, 0)
        chances = [ndtr(sign * value).clip(max=1 - 1e-12) for _, sign, value in bounds]
        least = reduce(np.minimum, chances)
        if len({bound.variable for bound in bounds}) == 1:
            return least
        ratios = (
            self._exponential(self._from_end(bound)) / -np.log(chance)
            for bound, chance in zip(bounds, chances, strict=True)
        )
        return np.minimum(self._scaled(least, reduce(np.minimum, ratios)), least)

    def more_critical(self, bounds: Sequence[Bound], kind: str) -> Array:
        """Return a Kendall probability: of a point whose own AND or OR is rarer than this one's."""
        both, either = self.all_of(bounds), any_of(self, bounds)
        ends = np.array([self._from_end(bound) for bound in bounds])
        sign = ABOVE if kind == "kendall" else BELOW
        own = [Bound(i, sign, rank + 0.5) for i, rank in enumerate(ends)]
        counts = Empirical(ends).all_of(own) * self._size
        counts, chance = (self._size - counts, either) if kind == "kendall" else (counts, both)
        return self._scaled(chance, self._exponential(counts) / -np.log(chance)).clip(both, either)

    @property
    def _size(self) -> Array:
        return np.isfinite(self.ranks[0]).sum(axis=0)

    def _from_end(self, bound: Bound) -> Array:
        ranks = self.ranks[bound.variable]
        return ranks if bound.sign == BELOW else self._size + 1 - ranks

    def _exponential(self, ranks: Array) -> Array:
        """Return the mean of the largest, the second largest and so on, by (row, 1, lane)."""
        return (digamma(self._size + 1) - digamma(ranks))[:, None]

    def _scaled(self, chance: Array, ratios: Array) -> Array:
        """Scale a chance by how much more often the ratios reach 1 than one variable's would."""
        alone = _reaching(self._exponential(self.ranks[0]) / -np.log(chance))
        return np.where(alone > 0, chance * _reaching(ratios) / alone, 0 * chance)


def _reaching(ratios: Array) -> Array:
    """Return how many rows should be at least 1: their count, or that of an exponential tail."""
    top, _, start = _tail(ratios)
    count = np.isfinite(top).sum(axis=0)
    expected = count * np.exp((start - 1) * count / np.nansum(top - start, axis=0))
    return np.where(start >= 1, np.sum(ratios >= 1, axis=0), expected)

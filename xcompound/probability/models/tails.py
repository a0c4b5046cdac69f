"""A semiparametric model of events: empirical in the bulk, and extrapolated in the tails.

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

# A fitted tail may end short of the largest values. So the probability of a level that was observed
# is held to at least this fraction of its observed frequency.
_LEAST_OF_OBSERVED = 0.1


def normal_scores(
    observed: Array, redrawn: Array, sign: int, value: Array, resample: Resample | None
) -> Array:
    """Return the normal scores of a bound, under an empirical margin with two Pareto tails.

    The tails are fitted to the `observed` events by (event, lane). The bulk is that of the
    `redrawn` events, which are those of the `resample`, or without one the observed events again.
    """
    is_discrete = ties.is_whole(observed)
    # A whole number d stands for the interval [d, d + 1), and an exact one for its middle.
    edge = {ABOVE: np.ceil(value), BELOW: np.floor(value) + 1}.get(sign, value + 0.5)
    value = np.where(is_discrete, edge, value)

    def continuous(sample: Array) -> Array:
        ordered = np.sort(sample, axis=0)
        return (
            np.where(is_discrete, ties.spread(ordered), ordered) if is_discrete.any() else ordered
        )

    observed = continuous(observed)
    redrawn = continuous(redrawn)
    p_above = _exceedance_probability(observed, redrawn, value, resample)
    p_below = _exceedance_probability(-observed, -redrawn, -value, resample)
    scores = np.where(p_below < p_above, ndtri(p_below), -ndtri(p_above))
    return scores.clip(-5 * FARTHEST, 5 * FARTHEST)


def _exceedance_probability(
    observed: Array, redrawn: Array, levels: Array, resample: Resample | None
) -> Array:
    """Return P(X ≥ level): by plotting positions up to a threshold, and by a Pareto tail beyond.

    For a bootstrap replicate, the tail's parameters are a pivotal draw: see `pivots`.
    """
    tail, least_in_tail, greatest_in_bulk = _upper_tail(observed)
    threshold = (least_in_tail + greatest_in_bulk) / 2
    p_bulk = ndtr(-GRINGORTEN.scores(np.minimum(levels, threshold), np.sort(redrawn, axis=0)))
    rng = None if resample is None else resample.generator()
    parameters = pivots.draw_pareto(tail, threshold, rng)
    p_tail = np.nan_to_num(ndtr(-PARETO.scores(levels, parameters)))
    if resample is None:
        n_exceeding = np.sum(tail[:, None] >= levels, axis=0)
        p_tail = np.maximum(p_tail, _LEAST_OF_OBSERVED * n_exceeding / np.isfinite(tail).sum(0))
    return p_bulk * np.where(levels > threshold, p_tail, 1)


def _upper_tail(values: Array) -> tuple[Array, Array, Array]:
    """Return the largest of (row, ...) values, the least of those, and the greatest of the rest.

    Of n values the tail takes 2√n, held between 10 and 30, and never more than half.
    """
    size = np.sum(~np.isnan(values), axis=0)
    tail_size = np.minimum(np.clip(2 * np.sqrt(size), 10, 30), size // 2).astype(int)
    descending = -np.sort(-values, axis=0)[: tail_size.max() + 1]
    least_in_tail = np.take_along_axis(descending, tail_size[None] - 1, 0)[0]
    greatest_in_bulk = np.take_along_axis(descending, tail_size[None], 0)[0]
    is_in_tail = np.less.outer(np.arange(len(descending)), tail_size)
    return np.where(is_in_tail, descending, np.nan), least_in_tail, greatest_in_bulk


@dataclass(frozen=True)
class Ranks:
    """The dependence of (variable, row, lane) ranks, extrapolated as by Wadsworth and Tawn (2013).

    On standard exponential margins, a point passes every threshold if the least of its ratios to
    them is 1 or more. That least ratio has an exponential tail, whether the variables are
    asymptotically dependent or independent.
    """

    ranks: Array

    @classmethod
    def fit(cls, samples: Array) -> "Ranks":
        """Rank samples that miss the same rows. Equal values keep their order in time."""
        ranks = samples.argsort(axis=1, kind="stable").argsort(axis=1) + 1
        return cls(np.where(np.isnan(samples), np.nan, ranks))

    def all_of(self, bounds: Sequence[Bound]) -> Array:
        """Return the probability that every bound holds. Their values are normal scores."""
        bounded_from_below = {variable for variable, sign, _ in bounds if sign == ABOVE}
        for position, (variable, sign, value) in enumerate(bounds):
            if sign == BELOW and variable in bounded_from_below:
                # A range is a difference of two tails: P(a ≤ X ≤ b) = P(X ≥ a) - P(X ≥ b).
                others = [*bounds[:position], *bounds[position + 1 :]]
                p_beyond = self.all_of([*others, Bound(variable, ABOVE, value)])
                return np.maximum(self.all_of(others) - p_beyond, 0)
        p_marginals = [ndtr(sign * value).clip(max=1 - 1e-12) for _, sign, value in bounds]
        p_rarest = reduce(np.minimum, p_marginals)
        if len({bound.variable for bound in bounds}) == 1:
            return p_rarest
        ratios = (
            self._ratios(self._ranks_from_tail(bound), p_marginal)
            for bound, p_marginal in zip(bounds, p_marginals, strict=True)
        )
        return np.minimum(self._extrapolate(p_rarest, reduce(np.minimum, ratios)), p_rarest)

    def more_critical(self, bounds: Sequence[Bound], kind: str) -> Array:
        """Return the probability of a point that is more critical than that of the bounds.

        For "kendall" that is a point whose OR event is rarer, and else one whose AND event is.
        """
        p_and = self.all_of(bounds)
        p_or = any_of(self, bounds)
        tail_ranks = np.array([self._ranks_from_tail(bound) for bound in bounds])

        def count_points(sign: int) -> Array:
            """Count, for each point, those milder (ABOVE) or as severe (BELOW) in all variables."""
            corners = [
                Bound(variable, sign, rank + 0.5) for variable, rank in enumerate(tail_ranks)
            ]
            return Empirical(tail_ranks).all_of(corners) * self._size

        if kind == "kendall":
            p_level = p_or
            joint_ranks = self._size - count_points(ABOVE)
        else:
            p_level = p_and
            joint_ranks = count_points(BELOW)
        return self._extrapolate(p_level, self._ratios(joint_ranks, p_level)).clip(p_and, p_or)

    @property
    def _size(self) -> Array:
        return np.isfinite(self.ranks[0]).sum(axis=0)

    def _ranks_from_tail(self, bound: Bound) -> Array:
        """Return the ranks of a bound's variable, with 1 for the most extreme on its side."""
        ranks = self.ranks[bound.variable]
        return ranks if bound.sign == BELOW else self._size + 1 - ranks

    def _ratios(self, tail_ranks: Array, probability: Array) -> Array:
        """Return each point over a threshold of this exceedance probability, on exponential scale.

        The point of rank k is at the expected k-th largest value of a standard exponential sample.
        The result is by (point, row, lane).
        """
        exponential_scores = digamma(self._size + 1) - digamma(tail_ranks)
        return exponential_scores[:, None] / -np.log(probability)

    def _extrapolate(self, probability: Array, ratios: Array) -> Array:
        """Return the probability that the ratios reach 1.

        It is estimated relative to a single variable, whose `probability` of that is known. The
        estimator's own error then cancels where the dependence is perfect.
        """
        n_single = _expected_exceedances(self._ratios(self.ranks[0], probability))
        n_joint = _expected_exceedances(ratios)
        return np.where(n_single > 0, probability * n_joint / n_single, 0 * probability)


def _expected_exceedances(ratios: Array) -> Array:
    """Return how many ratios reach 1: as counted if many do, or else by an exponential tail."""
    tail, _, threshold = _upper_tail(ratios)
    tail_size = np.isfinite(tail).sum(axis=0)
    total_excess = np.nansum(tail - threshold, axis=0)
    extrapolated = tail_size * np.exp((threshold - 1) * tail_size / total_excess)
    return np.where(threshold >= 1, np.sum(ratios >= 1, axis=0), extrapolated)

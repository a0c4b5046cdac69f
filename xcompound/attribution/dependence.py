"""The dependence between an event's variables, on lanes: constant, or following the covariates.

Both kinds are fitted to the variables' chances by (variable, year, lane), which miss the same
years. Covariates are by (covariate, year, lane), and climates by (covariate, climate, lane).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.copulas import pairs
from xcompound.copulas.canonical import Vine
from xcompound.copulas.conditional import BELOW, FARTHEST, Bound
from xcompound.copulas.families import NAMES, UNFITTED, Selection, parse_families
from xcompound.copulas.structure import edges
from xcompound.errors import SettingError, check_choice, listing
from xcompound.kernels import Array
from xcompound.kernels.lanes import kendall_tau, pseudo_observations
from xcompound.kernels.special import to_normal
from xcompound.probability.models.gaussian import Gaussian
from xcompound.slots.layout import FEWEST_VALUES

_GAUSSIAN = Selection(("gaussian",), rotations=True)
_RAREST = -5.0  # the normal score beyond which a copula's digits run out
_LEAST_DEPENDENCE = 1e-9  # of the chance under independence: less is rounding
_STRONGEST = 3.8  # Fisher's z of a correlation of 0.999
_STEPS = 25  # each of which about halves the distance to the maximum, or does better


def competing_copulas(families: Any, dependence: str, variables: int, *, moving: bool) -> Selection:
    """Return the pair copulas that compete. Only a Gaussian one can follow a covariate."""
    check_choice("dependence", dependence, ("constant", "changing"))
    selection = Selection(parse_families(families), rotations=True)
    if dependence == "constant":
        return selection
    if not moving or variables < 2:
        raise SettingError(
            "dependence='changing' needs covariate=, and two or three variables in low= and high=."
        )
    if "gaussian" not in selection.families:
        raise SettingError(
            f"A changing dependence is a Gaussian copula, but families= is "
            f"{listing(selection.families)}. Leave families= out."
        )
    return _GAUSSIAN


def joint_chance(copula: Vine | None, chances: Sequence[Array]) -> Array:
    """Return the joint exceedance probability, given that of each variable alone.

    Beyond `_RAREST`, it falls in proportion to each variable's own.
    """
    if copula is None:
        return chances[0]
    scores = ndtri(np.broadcast_arrays(*chances)).clip(_RAREST, FARTHEST)
    joint = copula.all_of([Bound(variable, BELOW, score) for variable, score in enumerate(scores)])
    joint = np.maximum(joint, _LEAST_DEPENDENCE * ndtr(scores).prod(axis=0))
    for chance in chances:
        joint = joint * np.minimum(chance / ndtr(_RAREST), 1)
    return joint


@dataclass(frozen=True)
class ConstantDependence:
    """One copula for all climates, and the ranks that each of its pairs joins.

    `pair_ranks` are by (pair, side, year, lane).
    """

    chances: Array
    vine: Vine
    pair_ranks: Array

    @classmethod
    def fit(cls, chances: Array, selection: Selection) -> "ConstantDependence":
        """Select and fit each pair's copula."""
        vine = Vine.fit(chances, selection)
        first, *others = map(pseudo_observations, chances)
        pair_ranks = [[first, other] for other in others]
        if len(others) > 1:
            given_first = [
                pairs.hfunc(vine.edges[0, variable], first, other, selection) + 0 * first
                for variable, other in enumerate(others, 1)
            ]
            pair_ranks.append([pseudo_observations(side) for side in given_first])
        return cls(chances, vine, np.array(pair_ranks))

    def copula(self, climate: Array) -> Vine:
        """Return the copula at (covariate, lane) values."""
        return self.vine

    def joint(self, chances: Sequence[Array], climates: Array) -> Array:
        """Return the joint chance by (climate, lane)."""
        return joint_chance(self.vine, chances)

    def tau(self, climates: Array) -> Array:
        """Return the years' Kendall's tau by (pair, climate, lane), which is the same in all."""
        taus = np.array([kendall_tau(*sides) for sides in self.pair_ranks])
        fitted = np.array([pair.family != UNFITTED for pair in self.vine.edges.values()])
        return np.where(fitted, taus, np.nan)[:, None].repeat(climates.shape[1], axis=1)

    def in_one_climate(self) -> Array:
        """Return the chances, for a test of the copula."""
        return self.chances

    def draw(
        self, lane: int, noise: Array, rng: np.random.Generator
    ) -> tuple["ConstantDependence", Array]:
        """Resample one lane's years, and give (variable, year, draw) noise its correlations.

        Each copula is chosen anew from half as many years. Resamples of full size choose the
        record's own family too often, and intervals then miss a tail that is more dependent.
        """
        draws = noise.shape[-1]
        years = np.flatnonzero(~np.isnan(self.chances[0, :, lane]))
        if not years.size:
            years = np.zeros(1, int)
        size = min(years.size, max(years.size // 2, FEWEST_VALUES))
        halves = np.ascontiguousarray(self.chances[..., lane][:, rng.choice(years, (size, draws))])
        pair_ranks = self.pair_ranks[..., lane].take(rng.choice(years, (years.size, draws)), -1)
        drawn = ConstantDependence(halves, Vine.fit(halves, self.vine.selection), pair_ranks)
        return drawn, _correlated(noise, self.chances[..., [lane]])


def _correlated(noise: Array, chances: Array) -> Array:
    """Give (variable, ...) noise the correlations of one lane's normal scores, if it has any."""
    ranks = [pseudo_observations(np.ascontiguousarray(chance)) for chance in chances]
    conditional = Gaussian.fit(np.array([*map(to_normal, ranks)]))
    if np.isnan(conditional.covariance).any():
        return noise
    scores = []
    for innovation in noise:
        scores.append(conditional.value(innovation))
        conditional = conditional.at(innovation)
    return np.array(scores)


@dataclass(frozen=True)
class ChangingDependence:
    """A Gaussian copula in which Fisher's z of each pair is linear in the covariates.

    The last pair of three variables has their partial correlation, given the first.
    `coefficients` are by (pair, term, lane), and refer to the covariates in standard units.
    """

    scores: Array
    covariates: Array
    centres: Array
    spreads: Array
    coefficients: Array

    @classmethod
    def fit(cls, chances: Array, covariates: Array) -> "ChangingDependence":
        """Fit the normal scores of the ranks by maximum likelihood, one pair after the other."""
        scores = rank_scores(chances)
        centres, spreads = moments(covariates + 0 * scores[0])
        unfitted = cls(scores, covariates, centres, spreads, np.empty(0))
        terms = unfitted._terms(covariates)
        first, *others = scores
        coefficients = [_fit_correlation(first, other, terms) for other in others]
        if len(others) > 1:
            correlations = _correlations(np.array(coefficients), terms)
            residuals = _residuals(scores, correlations)
            coefficients.append(_fit_correlation(residuals[1], residuals[2], terms))
        enough = np.isfinite(first).sum(axis=0) >= FEWEST_VALUES
        return replace(unfitted, coefficients=np.where(enough, coefficients, np.nan))

    def _terms(self, covariates: Array) -> Array:
        standard = (covariates - self.centres) / self.spreads
        return np.array([np.ones(standard.shape[1:]), *standard])

    def correlations(self, covariates: Array) -> Array:
        """Return each pair's correlation at (covariate, row, lane) values."""
        return _correlations(self.coefficients, self._terms(covariates))

    def copula(self, climate: Array) -> Vine:
        """Return the copula at (covariate, lane) values."""
        return gaussian_vine(self.correlations(climate[:, None])[:, 0])

    def joint(self, chances: Sequence[Array], climates: Array) -> Array:
        """Return the joint chance by (climate, lane)."""
        by_climate = [
            joint_chance(self.copula(climate), [chance[[place]] for chance in chances])
            for place, climate in enumerate(np.swapaxes(climates, 0, 1))
        ]
        return np.concatenate(by_climate)

    def tau(self, climates: Array) -> Array:
        """Return the copula's Kendall's tau by (pair, climate, lane)."""
        return 2 / np.pi * np.arcsin(self.correlations(climates))

    def in_one_climate(self) -> Array:
        """Return the chances with each year moved to the mean climate, for a test of the copula."""
        residuals = _residuals(self.scores, self.correlations(self.covariates))
        return ndtr(_from_residuals(residuals, self.correlations(self.centres)))

    def draw(
        self, lane: int, noise: Array, rng: np.random.Generator
    ) -> tuple["ChangingDependence", Array]:
        """Turn (variable, year, draw) noise into one lane's normal scores, and draw from them.

        As for the margins, each draw is the fit less the error of a refit to those scores.
        """
        fit = ChangingDependence(*(field[..., [lane]] for field in vars(self).values()))
        scores = _from_residuals(noise, np.nan_to_num(fit.correlations(fit.covariates)))
        refit = ChangingDependence.fit(ndtr(scores) + 0 * fit.scores, fit.covariates)
        return replace(fit, coefficients=2 * fit.coefficients - refit.coefficients), scores


Dependence = ConstantDependence | ChangingDependence


def gaussian_vine(correlations: Array) -> Vine:
    """Return the vine that has these (pair, lane) correlations. One that is NaN has no fit."""
    copulas = []
    for correlation in correlations:
        family = np.where(np.isnan(correlation), UNFITTED, NAMES.index("gaussian"))
        copulas.append(pairs.Pair.of("gaussian", 0, correlation.copy())._replace(family=family))
    variables = 2 if len(copulas) == 1 else 3
    return Vine(dict(zip(edges(variables), copulas, strict=True)), _GAUSSIAN)


def rank_scores(samples: Array) -> Array:
    """Return the normal scores of the ranks of (variable, year, lane) values, in standard units."""
    scores = ndtri([pseudo_observations(np.ascontiguousarray(sample)) for sample in samples])
    centres, spreads = moments(scores)
    return (scores - centres) / spreads


def moments(values: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of (..., year, lane) values that are present."""
    means = year_mean(values)
    return means, np.sqrt(year_mean((values - means) ** 2))


def year_mean(values: Array) -> Array:
    """Average (..., year, lane) values over the years present, and keep that axis.

    They are added in a fixed order, so that no lane depends on its neighbours.
    """
    totals = np.nancumsum(values, axis=-2)[..., -1:, :]
    return totals / np.sum(~np.isnan(values), axis=-2, keepdims=True)


def _correlations(coefficients: Array, terms: Array) -> Array:
    fisher_z = (coefficients[..., None, :] * terms).sum(axis=-3)
    return np.tanh(fisher_z.clip(-_STRONGEST, _STRONGEST))


def _residuals(scores: Array, correlations: Array) -> Array:
    """Take from the scores what the variables before them explain, for as many pairs as given."""
    residuals = scores.copy()
    for (root, other), correlation in zip(edges(len(scores)), correlations, strict=False):
        explained = correlation * residuals[root]
        residuals[other] = (residuals[other] - explained) / np.sqrt(1 - correlation**2)
    return residuals


def _from_residuals(residuals: Array, correlations: Array) -> Array:
    """Undo `_residuals`."""
    scores = residuals.copy()
    for (root, other), correlation in [*zip(edges(len(scores)), correlations, strict=True)][::-1]:
        scores[other] = correlation * residuals[root] + np.sqrt(1 - correlation**2) * scores[other]
    return scores


def _fit_correlation(first: Array, second: Array, terms: Array) -> Array:
    """Return the (term, lane) coefficients of Fisher's z for two standard normal variables.

    A year adds ln cosh z − (x + y)² exp(−2z) / 8 − (x − y)² exp(2z) / 8 to the log-likelihood.
    Newton's steps leave out the curvature of the first term, and so always go uphill. Each slope
    has a standard normal prior, which only matters where the years cannot show it.
    """
    present = np.isfinite(first + second + terms.sum(axis=0))
    terms = np.where(present, terms, 0).T.copy()  # by (lane, year, term)
    sums = np.where(present, (first + second) ** 2 / 2, 0).T[..., None].copy()
    differences = np.where(present, (first - second) ** 2 / 2, 0).T[..., None].copy()
    precision = np.diag([1e-9] + [1.0] * (terms.shape[-1] - 1))
    coefficients = np.zeros((len(terms), terms.shape[-1], 1))
    for _ in range(_STEPS):
        odds = np.exp(2 * (terms @ coefficients).clip(-_STRONGEST, _STRONGEST))
        along = sums / odds
        across = differences * odds
        gradient = terms.mT @ ((odds - 1) / (odds + 1) + (along - across) / 2)
        curvature = terms.mT @ ((along + across) * terms)
        step = np.linalg.solve(curvature + precision, gradient - precision @ coefficients)
        coefficients += step / np.abs(step).max(axis=1, keepdims=True).clip(1)
    return coefficients[..., 0].T

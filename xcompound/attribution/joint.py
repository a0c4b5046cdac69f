"""Several variables of an event, joined by a copula: their chances now and then, on lanes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xcompound.copulas.canonical import Vine
from xcompound.copulas.conditional import BELOW, FARTHEST, Bound
from xcompound.copulas.families import Selection
from xcompound.kernels import Array
from xcompound.kernels.lanes import pseudo_observations
from xcompound.kernels.special import to_normal
from xcompound.margins.moving.hazard import Hazard, HazardFit
from xcompound.probability.models.gaussian import Gaussian
from xcompound.probability.records import complete
from xcompound.slots.layout import FEWEST_VALUES

_RAREST = -5.0  # the normal score beyond which a copula's digits run out
_LEAST_DEPENDENCE = 1e-9  # of the chance under independence: less is rounding


class Answer(NamedTuple):
    """Periods by (of, climate, lane), and ratios and changes of intensity by (of, lane)."""

    return_period: Array
    probability_ratio: Array
    intensity_change: Array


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
class JointFit:
    """Each variable's margin on a (year, lane) covariate, and the copula of their `chances`.

    A year's chance is the exceedance probability of its value in the climate of that year.
    """

    hazards: Sequence[Hazard]
    margins: Sequence[HazardFit]
    covariate: Array
    chances: Array
    copula: Vine | None

    @classmethod
    def of(
        cls,
        hazards: Sequence[Hazard],
        margins: Sequence[HazardFit],
        covariate: Array,
        selection: Selection,
    ) -> "JointFit":
        """Fit the copula to the chances of the years that have all variables."""
        by_variable = [
            hazard.yearly_chances(margin, covariate)
            for hazard, margin in zip(hazards, margins, strict=True)
        ]
        chances = np.ascontiguousarray(complete(np.array(by_variable)))
        copula = Vine.fit(chances, selection) if len(margins) > 1 else None
        return cls(hazards, margins, covariate, chances, copula)

    def parameters(self, climates: Array) -> list[Array]:
        """Return each variable's parameters at (climate, lane) values of the covariate."""
        return [
            hazard.at(margin, climates)
            for hazard, margin in zip(self.hazards, self.margins, strict=True)
        ]

    def values(self, chances: Array, now: Array) -> Array:
        """Return the (variable, lane) values that have these chances now."""
        return np.array([*map(Hazard.value, self.hazards, chances, self.parameters(now))])

    def answer(self, values: Array, climates: Array) -> Answer:
        """Assess (variable, lane) values. The first climate is now, and the last then."""
        chances = []
        ratios = []
        changes = []
        for hazard, value, parameters in zip(
            self.hazards, values, self.parameters(climates), strict=True
        ):
            chance = hazard.chance(value, parameters)
            equally_rare = hazard.value(chance[0], parameters)
            change = equally_rare[0] - equally_rare[-1]
            # Beyond the bounds of both climates, the ratio is what it was just inside the wider.
            ratio_at_bound = np.where(hazard.sign * change > 0, np.inf, 0)
            ratios.append(np.where(chance.any(axis=0), chance[0] / chance[-1], ratio_at_bound))
            chances.append(chance)
            changes.append(change)
        joint = joint_chance(self.copula, chances)
        joint_ratio = np.where(joint.any(axis=0), joint[0] / joint[-1], np.prod(ratios, axis=0))
        return Answer(
            return_period=1 / np.array([*chances, joint]),
            probability_ratio=np.array([*ratios, joint_ratio]),
            intensity_change=np.array([*changes, np.nan * joint_ratio]),
        )

    def draw(self, lane: int, resamples: int, seed: int) -> "JointFit":
        """Draw one lane's parameters from their sampling uncertainty, with a lane for each draw.

        The margins come from samples that correlate as the record does, since their errors do too.
        """
        rng = np.random.default_rng(seed)
        chances = self.chances[..., [lane]]
        covariate = self.covariate[:, [lane]]
        variables, years, _ = chances.shape
        noise = rng.standard_normal((variables, 2 + years, resamples))
        noise_of_zeros = noise[:, :2]
        scores = _correlated(noise[:, 2:], chances)
        margins = [
            hazard.draw(self.margins[row].take([lane]), covariate, scores[row], noise_of_zeros[row])
            for row, hazard in enumerate(self.hazards)
        ]
        copula = self.copula
        if copula is not None:
            copula = Vine.fit(_half_samples(chances[..., 0], resamples, rng), copula.selection)
        return JointFit(self.hazards, margins, covariate, chances, copula)

    def unbounded(self) -> "JointFit":
        """Return the fit with exponential tails in place of bounded ones."""
        return replace(self, margins=[*map(Hazard.unbounded, self.hazards, self.margins)])


def _half_samples(chances: Array, resamples: int, rng: np.random.Generator) -> Array:
    """Resample half as many years of (variable, year) chances, with a lane for each resample.

    The copula is chosen anew for each. Resamples of full size choose the record's own family too
    often, and intervals then miss a tail that is more dependent.
    """
    years = np.flatnonzero(~np.isnan(chances[0]))
    if not years.size:
        years = np.zeros(1, int)
    size = min(years.size, max(years.size // 2, FEWEST_VALUES))
    return np.ascontiguousarray(chances[:, rng.choice(years, (size, resamples))])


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

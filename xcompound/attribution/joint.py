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
    """Return the probability that all variables are as extreme as they are with these chances.

    Beyond `_RAREST`, it falls in proportion to each chance.
    """
    if copula is None:
        return chances[0]
    scores = ndtri(np.broadcast_arrays(*chances)).clip(_RAREST, FARTHEST)
    found = copula.all_of([Bound(place, BELOW, own) for place, own in enumerate(scores)])
    found = np.maximum(found, _LEAST_DEPENDENCE * ndtr(scores).prod(axis=0))
    for chance in chances:
        found = found * np.minimum(chance / ndtr(_RAREST), 1)
    return found


@dataclass(frozen=True)
class JointFit:
    """Each variable's fit on a (year, lane) covariate, and the copula of their `chances`."""

    hazards: Sequence[Hazard]
    fits: Sequence[HazardFit]
    covariate: Array
    chances: Array
    copula: Vine | None

    @classmethod
    def of(
        cls,
        hazards: Sequence[Hazard],
        fits: Sequence[HazardFit],
        covariate: Array,
        selection: Selection,
    ) -> "JointFit":
        """Join what the covariate leaves: each year's chances in its own climate."""
        pairs = zip(hazards, fits, strict=True)
        own = [hazard.yearly_chances(fit, covariate) for hazard, fit in pairs]
        chances = np.ascontiguousarray(complete(np.array(own)))
        copula = Vine.fit(chances, selection) if len(fits) > 1 else None
        return cls(hazards, fits, covariate, chances, copula)

    def parameters(self, climates: Array) -> list[Array]:
        """Return each variable's parameters at (climate, lane) values of the covariate."""
        return [h.at(fit, climates) for h, fit in zip(self.hazards, self.fits, strict=True)]

    def values(self, chances: Array, now: Array) -> Array:
        """Return the (variable, lane) values that have these chances now."""
        each = zip(self.hazards, chances, self.parameters(now), strict=True)
        return np.array([hazard.value(chance, own) for hazard, chance, own in each])

    def answer(self, values: Array, climates: Array) -> Answer:
        """Ask about (variable, lane) values. The first climate is now, and the last then."""
        chances, ratios, changes = [], [], []
        for hazard, value, own in zip(self.hazards, values, self.parameters(climates), strict=True):
            chance = hazard.chance(value, own)
            alike = hazard.value(chance[0], own)
            change = alike[0] - alike[-1]
            # Beyond the bounds of both climates, the ratio is what it was just inside the wider.
            beyond = np.where(hazard.sign * change > 0, np.inf, 0)
            ratios.append(np.where(chance.any(axis=0), chance[0] / chance[-1], beyond))
            chances.append(chance)
            changes.append(change)
        joint = joint_chance(self.copula, chances)
        ratio = np.where(joint.any(axis=0), joint[0] / joint[-1], np.prod(ratios, axis=0))
        return Answer(
            1 / np.array([*chances, joint]),
            np.array([*ratios, ratio]),
            np.array([*changes, np.nan * ratio]),
        )

    def draw(self, lane: int, resamples: int, seed: int) -> "JointFit":
        """Return fits that could be true of one lane, with a lane for each.

        The margins come from samples that correlate as the record does, since their errors do too.
        The copula is chosen anew for each resample of half as many years: whole ones choose the
        record's own family too often, and intervals then miss a tail that is more dependent.
        """
        rng, chances = np.random.default_rng(seed), self.chances[..., [lane]]
        noise = rng.standard_normal((len(chances), chances.shape[1] + 2, resamples))
        covariate, scores = self.covariate[:, [lane]], _correlated(noise[:, 2:], chances)
        each = zip(self.hazards, self.fits, scores, noise[:, :2], strict=True)
        fits = [hazard.draw(fit.take([lane]), covariate, *own) for hazard, fit, *own in each]
        copula = self.copula
        if copula is not None:
            rows = np.flatnonzero(~np.isnan(chances[0]))
            rows = rows if rows.size else np.zeros(1, int)
            size = min(rows.size, max(rows.size // 2, FEWEST_VALUES))
            resampled = chances[:, rng.choice(rows, (size, resamples)), 0]
            copula = Vine.fit(np.ascontiguousarray(resampled), copula.selection)
        return JointFit(self.hazards, fits, covariate, chances, copula)

    def unbounded(self) -> "JointFit":
        """Return the fit with exponential tails in place of bounded ones."""
        return replace(self, fits=[*map(Hazard.unbounded, self.hazards, self.fits)])


def _correlated(noise: Array, chances: Array) -> Array:
    """Give (variable, ...) noise the correlations of one lane's normal scores, if it has any."""
    ranks = [pseudo_observations(np.ascontiguousarray(own)) for own in chances]
    known = Gaussian.fit(np.array([*map(to_normal, ranks)]))
    if np.isnan(known.covariance).any():
        return noise
    scores = []
    for own in noise:
        scores.append(known.value(own))
        known = known.at(own)
    return np.array(scores)

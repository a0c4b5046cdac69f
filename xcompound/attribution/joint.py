"""Several variables of an event, joined by a copula: their chances now and then, on lanes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcompound.attribution.dependence import ChangingDependence, ConstantDependence, Dependence
from xcompound.copulas.families import Selection
from xcompound.kernels import Array
from xcompound.margins.moving.hazard import LEAST_CHANCE, Hazard, HazardFit
from xcompound.probability.records import complete


def with_joint(rows: Sequence[Array] | Array) -> Array:
    """Stack a quantity of each variable, and add NaN for all at once."""
    return np.array([*rows, np.nan * rows[0]])


@dataclass(frozen=True)
class JointFit:
    """Each variable's margin on (covariate, year, lane) values, and their `chances`' dependence.

    A year's chance is the exceedance probability of its value in the climate of that year.
    """

    hazards: Sequence[Hazard]
    margins: Sequence[HazardFit]
    covariates: Array
    chances: Array
    dependence: Dependence | None

    @classmethod
    def of(
        cls,
        hazards: Sequence[Hazard],
        margins: Sequence[HazardFit],
        covariates: Array,
        selection: Selection,
        *,
        changing: bool,
    ) -> "JointFit":
        """Fit the copula to the chances of the years that have all variables."""
        by_variable = [
            hazard.yearly_chances(margin, covariates)
            for hazard, margin in zip(hazards, margins, strict=True)
        ]
        chances = np.ascontiguousarray(complete(np.array(by_variable)))
        dependence: Dependence | None = None
        if changing:
            dependence = ChangingDependence.fit(chances, covariates)
        elif len(margins) > 1:
            dependence = ConstantDependence.fit(chances, selection)
        return cls(hazards, margins, covariates, chances, dependence)

    def parameters(self, climates: Array) -> list[Array]:
        """Return each variable's parameters at (covariate, climate, lane) values."""
        return [
            hazard.at(margin, climates)
            for hazard, margin in zip(self.hazards, self.margins, strict=True)
        ]

    def values(self, chances: Array, now: Array) -> Array:
        """Return the (variable, lane) values that have these chances now."""
        return np.array([*map(Hazard.value, self.hazards, chances, self.parameters(now))])

    def answer(self, values: Array, climates: Array) -> dict[str, Array]:
        """Assess (variable, lane) values in each climate, of which the first is now.

        Periods are by (of, climate, lane). Ratios and changes compare now with each other climate.
        """
        chances = []
        shortfalls = []
        ratios = []
        changes = []
        percentages = []
        for hazard, value, parameters in zip(
            self.hazards, values, self.parameters(climates), strict=True
        ):
            chance = np.maximum(hazard.chance(value, parameters), LEAST_CHANCE)
            shortfall = hazard.log_shortfall(value, parameters)
            equally_rare = hazard.equally_rare(value, parameters)
            change = equally_rare[0] - equally_rare[1:]
            # Beyond the bounds of both climates, the ratio is what it was just inside the wider:
            # infinite or 0, or 1 if they are the same.
            ratios.append(_ratios(chance, shortfall, np.inf ** np.sign(hazard.sign * change)))
            chances.append(chance)
            shortfalls.append(shortfall)
            changes.append(change)
            percentages.append(np.where(change == 0, 0, 100 * change / equally_rare[1:].clip(0)))
        joint = chances[0] if self.dependence is None else self.dependence.joint(chances, climates)
        joint_shortfall = np.sum(shortfalls, axis=0)
        joint_ratio = _ratios(joint, joint_shortfall, np.prod(ratios, axis=0))
        lengthening = np.exp(-np.array([*shortfalls, joint_shortfall]))
        lengthening[np.isnan(lengthening)] = np.inf
        return {
            "return_period": lengthening / np.array([*chances, joint]),
            "probability_ratio": np.array([*ratios, joint_ratio]),
            "intensity_change": with_joint(changes),
            "intensity_change_percent": with_joint(percentages).clip(-100),
        }

    def properties(self, climates: Array) -> dict[str, Array]:
        """Return what studies report of the fit itself, and compare between models."""
        now = self.parameters(climates[:, :1])
        slopes = np.array([*map(Hazard.slopes, self.hazards, self.margins)])
        properties = {
            "spread": with_joint([*map(Hazard.spread, self.hazards, now)]),
            "xi_interval": with_joint([*map(Hazard.xi, self.hazards, now)]),
            "location_slope": with_joint(slopes[:, 0]),
            "log_scale_slope": with_joint(slopes[:, 1]),
        }
        if self.dependence is not None:
            tau = self.dependence.tau(climates)
            properties |= {"tau": tau[:, 0], "climate_tau": tau}
        return properties

    def draw(self, lane: int, resamples: int, seed: int) -> "JointFit":
        """Draw one lane's parameters from their sampling uncertainty, with a lane for each draw.

        The margins come from samples that correlate as the record does, since their errors do too.
        """
        rng = np.random.default_rng(seed)
        chances = self.chances[..., [lane]]
        covariates = self.covariates[..., [lane]]
        variables, years, _ = chances.shape
        terms = 1 + len(covariates)
        noise = rng.standard_normal((variables, terms + years, resamples))
        noise_of_zeros, scores = np.split(noise, [terms], axis=1)
        dependence = self.dependence
        if dependence is not None:
            dependence, scores = dependence.draw(lane, scores, rng)
        margins = [
            hazard.draw(
                self.margins[row].take([lane]), covariates, scores[row], noise_of_zeros[row]
            )
            for row, hazard in enumerate(self.hazards)
        ]
        return JointFit(self.hazards, margins, covariates, chances, dependence)

    def unbounded(self) -> "JointFit":
        """Return one lane's draws with tails that have no bound beyond the record."""
        return replace(self, hazards=[*map(Hazard.unbounded, self.hazards, self.margins)])


def _ratios(chances: Array, log_shortfalls: Array, if_impossible: Array) -> Array:
    """Divide the first of (climate, lane) chances by each of the others.

    Each is times the exponential of its `log_shortfalls`, which could underflow by itself.
    """
    impossible = np.isinf(log_shortfalls[0]) & np.isinf(log_shortfalls[1:])
    ratios = chances[0] / chances[1:] * np.exp(log_shortfalls[0] - log_shortfalls[1:])
    return np.where(impossible, if_impossible, ratios)

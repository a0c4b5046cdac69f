"""The choice of margins and copula, and fitting them to lanes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr
from scipy.special import ndtri

from xcompound.copulas.canonical import Vine
from xcompound.copulas.conditional import BELOW, FARTHEST, NODES, Bound, Copula
from xcompound.copulas.families import Selection, parse_families
from xcompound.copulas.vine import check_variables
from xcompound.doubts.baseline import fitted_years
from xcompound.errors import InputError, SettingError, check_choice
from xcompound.fits.status import is_usable
from xcompound.indices.catalogue import RECORDS
from xcompound.inputs.units import units_of
from xcompound.kernels import Array
from xcompound.kernels.distributions import normal
from xcompound.kernels.lanes import as_lanes, extent, is_constant, pseudo_observations
from xcompound.kernels.special import to_normal
from xcompound.margins.families import MARGINS
from xcompound.margins.model import MarginModel
from xcompound.probability.conditions import EXACT, Conditions, check_names
from xcompound.probability.models.empirical import Empirical
from xcompound.probability.models.gaussian import Gaussian
from xcompound.probability.models.margins_check import STANDARD, MarginsCheck
from xcompound.probability.models.tails import Ranks
from xcompound.probability.records import SampledRecord, complete
from xcompound.probability.resample import Resample, resampled
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters

Dist: TypeAlias = str | Mapping[str, str] | None
Families: TypeAlias = str | Sequence[str] | None
CopulaName: TypeAlias = Literal["gaussian", "vine", "empirical"]

_FAMILIES = ("indep", "gaussian", "clayton", "gumbel", "frank", "joe")
_NORMAL = MarginModel("normal")


@dataclass(frozen=True)
class Fit:
    """A fitted joint distribution in each lane. `usable` marks the lanes in which the fit holds.

    `margins` take each variable to the normal scores on which `joint` is defined; without them,
    values are passed to it as they are. `p_zero` has each variable's probability of being 0, if its
    margin has a point mass there.
    """

    joint: Copula | Empirical | Ranks
    margins: Sequence[tuple[MarginModel, Parameters]]
    usable: Array
    p_zero: Sequence[Array | float] = ()

    def scores(self, bounds: Sequence[Bound]) -> list[Bound]:
        """Transform bounds, whose values are by (row, lane), to the scale of `joint`."""
        if not self.margins:
            return list(bounds)
        transformed = []
        for variable, sign, value in bounds:
            margin, parameters = self.margins[variable]
            scores = margin.transform(parameters, np.ascontiguousarray(value))
            p_zero = self.p_zero[variable]
            if sign != EXACT and np.any(p_zero):
                # A margin scores 0 at the middle of its mass, but a bound takes all or none of it.
                mass_is_below = value >= 0 if sign == BELOW else value > 0
                above_mass = np.maximum(scores, ndtri(p_zero))
                edge_scores = np.where(mass_is_below | np.isnan(value), above_mass, -np.inf)
                scores = np.where(p_zero > 0, edge_scores, scores)
            transformed.append(Bound(variable, sign, scores.clip(-5 * FARTHEST, 5 * FARTHEST)))
        return transformed

    def values(self, variable: int, scores: Array) -> Array:
        """Transform normal scores by (..., lane) back to a variable's own scale."""
        margin, parameters = self.margins[variable]
        shape, (score_rows,) = as_lanes(scores)
        return np.where(self.usable, margin.inverse(parameters, score_rows), np.nan).reshape(shape)

    def given(self, exact: Sequence[Array]) -> Copula:
        """Return the copula conditional on these values of the first variables."""
        assert isinstance(self.joint, Copula)
        bounds = [Bound(variable, EXACT, value) for variable, value in enumerate(exact)]
        return self.joint.given([bound.value for bound in self.scores(bounds)])


@dataclass(frozen=True)
class Model:
    """What is to be fitted: a copula, and a margin for each variable.

    A margin of None is the standard normal, which needs no fit. `selection` says how a vine's pair
    copulas are chosen.
    """

    copula: str
    selection: Selection
    margins: tuple[MarginModel | None, ...]

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        copula: str,
        families: Families,
        dist: Dist,
        names: Sequence[Any],
    ) -> "Model":
        """Read the settings, and refuse those that conflict. `names` are the data's variables."""
        check_choice("copula", copula, get_args(CopulaName))
        if families is not None and copula != "vine":
            raise SettingError(f"families are those of copula='vine', but {copula=}. Drop one.")
        if copula == "empirical" and conditions.exact:
            raise SettingError(
                "copula='empirical' counts, and no sample has exactly the given values. Condition "
                "on a range with given_below= or given_above=, or use 'gaussian' or 'vine'."
            )
        if isinstance(dist, Mapping):
            check_names("dist", dist, names)
        dists = [
            dist.get(term.name) if isinstance(dist, Mapping) else dist for term in conditions.terms
        ]
        margins = tuple(None if name is None else MarginModel(name) for name in dists)
        selection = Selection(parse_families(_FAMILIES if families is None else families), True)
        if copula == "vine" and len(margins) > 1:
            check_variables(len(margins))
        return cls(copula, selection, margins)

    def for_record(self, record: SampledRecord) -> "Model":
        """Give a normal margin to each index that was standardised on other years than these."""
        self._check_standardised(record)
        margins = (
            margin or (None if fitted_years(array.attrs) in (None, record.years) else _NORMAL)
            for array, margin in zip(record.arrays, self.margins, strict=True)
        )
        return replace(self, margins=tuple(margins))

    def check(
        self, record: SampledRecord, conditions: Conditions, *, uses_margins: bool = True
    ) -> MarginsCheck:
        """Return the check that warns if the data contradict the model's assumptions."""
        assumed = [
            (str(margin.dist) if margin else STANDARD) if uses_margins else None
            for margin in self.margins
        ]
        return MarginsCheck.of(record, conditions, assumed, is_empirical=self.copula == "empirical")

    def attrs(self, conditions: Conditions) -> dict[str, str]:
        """Return the attributes that name the copula, and the margins that are fitted."""
        pairs = zip(conditions.terms, self.margins, strict=True)
        dist = ", ".join(f"{term}: {margin.dist}" for term, margin in pairs if margin)
        if dist and self.copula != "empirical":
            return {"copula": self.copula, "dist": dist}
        return {"copula": self.copula}

    def _check_standardised(self, record: SampledRecord) -> None:
        """Refuse to take a variable as standard normal if its attributes say that it is not."""
        for array, margin in zip(record.arrays, self.margins, strict=True):
            if margin is None and self.copula != "empirical" and not _may_be_standard(array):
                raise InputError(
                    f"{array.name!r}, with units {units_of(array)!r}, is no standardised index. "
                    "Standardise it first, or name a distribution to fit, as in "
                    f"dist={{{array.name!r}: 'normal'}}."
                )

    def quadrature_nodes(self, n_variables: int) -> int:
        """Return about how many nodes the probability of so many variables is integrated on."""
        n_closed_form = {"gaussian": 3, "vine": 2}.get(self.copula, n_variables)
        return (3 * NODES.size) ** max(n_variables - n_closed_form, 0)

    def fit(self, samples: Array, resample: Resample | None = None) -> Fit:
        """Fit (variable, year, member, lane) samples, or a resample of their years."""
        samples = complete(samples)
        observed_rows = _as_rows(samples)
        rows = _as_rows(resampled(samples, resample, axis=1))
        if self.copula == "empirical":
            sample_size, _, _ = extent(rows[0])
            return Fit(Empirical(rows), (), sample_size >= FEWEST_VALUES)
        usable = can_be_fitted(rows)
        margins = []
        scores = []
        for margin, sample, observed in zip(self.margins, rows, observed_rows, strict=True):
            if margin is None:
                (mean, std), _ = normal.fit(observed)
                usable &= np.hypot(mean, std) < FARTHEST  # or it is no standardised index at all
                margins.append((_NORMAL, {"parameters": _restandardised(mean, std, sample)}))
                scores.append(sample)
            else:
                parameters = margin.fit(sample)
                usable &= is_usable(parameters["status"])
                margins.append((margin, parameters))
                scores.append(to_normal(pseudo_observations(sample)))
        p_zero = [*map(_probability_of_zero, self.margins, rows)]
        if self.copula == "vine" and len(rows) > 1:
            return Fit(Vine.fit(rows, self.selection), margins, usable, p_zero)
        return Fit(Gaussian.fit(np.array(scores)), margins, usable, p_zero)


def can_be_fitted(samples: Array) -> Array:
    """Tell which lanes of (variable, row, lane) have enough values, and no constant variable."""
    size, least, greatest = np.stack([extent(sample) for sample in samples], axis=1)
    return np.asarray(((size >= FEWEST_VALUES) & ~is_constant(least, greatest)).all(axis=0))


def _probability_of_zero(margin: MarginModel | None, sample: Array) -> Array | float:
    """Return the point mass that a margin puts at 0, by Weibull's plotting position."""
    if margin is None or not MARGINS[str(margin.dist)].has_mass:
        return 0.0
    size, least, _ = extent(sample)
    # An empirical margin has no special mass at 0 if the sample has negative values.
    has_no_mass = (least < 0) & MARGINS[str(margin.dist)].keeps_sample
    return np.where(has_no_mass, 0, (sample <= 0).sum(axis=0) / (size + 1))


def _may_be_standard(array: xr.DataArray) -> bool:
    """Tell whether an array's attributes allow that it is a standardised index."""
    definition = RECORDS.get(array.attrs.get("index", ""))
    return units_of(array) in ("", "1") and (definition is None or definition.standardised)


def _as_rows(samples: Array) -> Array:
    """Turn (variable, year, member, lane) into (variable, row, lane)."""
    return np.ascontiguousarray(samples.reshape(len(samples), -1, samples.shape[-1]))


def _restandardised(observed_mean: Array, observed_std: Array, sample: Array) -> Array:
    """Return the normal parameters of an index in a resample, relative to the observed years.

    They are 0 and 1 for the observed years themselves. The index was standardised on those years,
    and a confidence interval must allow for the sampling error of that.
    """
    (mean, std), _ = normal.fit(sample)
    std_ratio = std / observed_std
    return np.stack([mean - observed_mean * std_ratio, std_ratio])

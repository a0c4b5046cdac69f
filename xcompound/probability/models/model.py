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
from xcompound.kernels.lanes import extent, is_constant, pseudo_observations
from xcompound.kernels.special import to_normal
from xcompound.margins.families import MARGINS
from xcompound.margins.model import MarginModel
from xcompound.probability.conditions import Conditions, check_names
from xcompound.probability.models.empirical import Empirical
from xcompound.probability.models.gaussian import Gaussian
from xcompound.probability.models.margins_check import MarginsCheck
from xcompound.probability.records import SampledRecord, complete
from xcompound.probability.resample import Resample
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters

Dist: TypeAlias = str | Mapping[str, str] | None
Families: TypeAlias = str | Sequence[str] | None
CopulaName: TypeAlias = Literal["gaussian", "vine", "empirical"]

_FAMILIES = ("indep", "gaussian", "clayton", "gumbel", "frank", "joe")
_NORMAL = MarginModel("normal")


@dataclass(frozen=True)
class Fit:
    """A joint distribution in each lane, the margins that lead to it, and where it holds.

    `zeros` has each variable's probability of being 0, where its margin has a mass there.
    """

    joint: Copula | Empirical
    margins: Sequence[tuple[MarginModel, Parameters]]
    usable: Array
    zeros: Sequence[Array | float] = ()

    def scores(self, bounds: Sequence[Bound]) -> list[Bound]:
        """Put (rows, lanes) of bounds on the scale of `joint`."""
        if not self.margins:
            return list(bounds)
        scaled = []
        for variable, sign, value in bounds:
            margin, parameters = self.margins[variable]
            scores = margin.transform(parameters, np.ascontiguousarray(value))
            if sign and np.any(zeros := self.zeros[variable]):
                # A margin scores 0 at the middle of its mass, but a bound takes all or none of it.
                past = value >= 0 if sign == BELOW else value > 0
                edge = np.where(past | np.isnan(value), np.maximum(scores, ndtri(zeros)), -np.inf)
                scores = np.where(zeros > 0, edge, scores)
            scaled.append(Bound(variable, sign, scores.clip(-5 * FARTHEST, 5 * FARTHEST)))
        return scaled

    def values(self, variable: int, scores: Array) -> Array:
        """Take (..., lanes) of normal scores back to a variable's own scale."""
        margin, parameters = self.margins[variable]
        lanes = np.require(scores, float, ["C", "W"]).reshape(-1, scores.shape[-1])
        return np.where(self.usable, margin.inverse(parameters, lanes), np.nan).reshape(
            scores.shape
        )

    def given(self, exact: Sequence[Array]) -> Copula:
        """Return the copula once the first variables have these values."""
        assert isinstance(self.joint, Copula)
        bounds = self.scores([Bound(variable, 0, value) for variable, value in enumerate(exact)])
        return self.joint.given([bound.value for bound in bounds])


@dataclass(frozen=True)
class Model:
    """A copula's name, and each variable's margin, or None for the standard normal."""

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
        known: Sequence[Any],
    ) -> "Model":
        """Read the settings, and refuse those that cannot go together."""
        check_choice("copula", copula, get_args(CopulaName))
        if families is not None and copula != "vine":
            raise SettingError(f"families are those of copula='vine', but {copula=}. Drop one.")
        if copula == "empirical" and conditions.exact:
            raise SettingError(
                "copula='empirical' counts, and no sample has exactly the given values. Condition "
                "on a range with given_below= or given_above=, or use 'gaussian' or 'vine'."
            )
        if isinstance(dist, Mapping):
            check_names("dist", dist, known)
        names = [dist.get(t.name) if isinstance(dist, Mapping) else dist for t in conditions.terms]
        margins = tuple(None if name is None else MarginModel(name) for name in names)
        selection = Selection(parse_families(_FAMILIES if families is None else families), True)
        if copula == "vine" and len(margins) > 1:
            check_variables(len(margins))
        return cls(copula, selection, margins)

    def on(self, record: SampledRecord) -> "Model":
        """Fit a normal margin to each index whose baseline is other than the record's years."""
        self.check_standardised(record)
        margins = (
            margin or (None if fitted_years(array.attrs) in (None, record.years) else _NORMAL)
            for array, margin in zip(record.arrays, self.margins, strict=True)
        )
        return replace(self, margins=tuple(margins))

    def check(
        self, record: SampledRecord, conditions: Conditions, *, margins: bool = True
    ) -> MarginsCheck:
        """Return the check of what the model assumes, with or without its `margins`."""
        names = [
            ("standard" if m is None else str(m.dist)) if margins else "" for m in self.margins
        ]
        return MarginsCheck.of(record, conditions, names, counted=self.copula == "empirical")

    def attrs(self, conditions: Conditions) -> dict[str, str]:
        """Name the copula, and the margins that are fitted."""
        pairs = zip(conditions.terms, self.margins, strict=True)
        dist = ", ".join(f"{term}: {margin.dist}" for term, margin in pairs if margin)
        return {"copula": self.copula} | (
            {"dist": dist} if dist and self.copula != "empirical" else {}
        )

    def check_standardised(self, record: SampledRecord) -> None:
        """Refuse a variable that is to be standard normal, but says that it is something else."""
        for array, margin in zip(record.arrays, self.margins, strict=True):
            if margin is None and self.copula != "empirical" and not _may_be_standard(array):
                raise InputError(
                    f"{array.name!r}, with units {units_of(array)!r}, is no standardised index. "
                    "Standardise it first, or name a distribution to fit, as in "
                    f"dist={{{array.name!r}: 'normal'}}."
                )

    def nodes(self, variables: int) -> int:
        """Return about how many points an integral over so many variables takes."""
        closed = {"gaussian": 3, "vine": 2}.get(self.copula, variables)
        return (3 * NODES.size) ** max(variables - closed, 0)

    def fit(self, samples: Array, resample: Resample | None = None) -> Fit:
        """Fit (variable, year, member, lane) samples, or a resample of their years."""
        original = _as_rows(complete(samples))
        lanes = (
            original if resample is None else _as_rows(complete(samples[:, resample.year_indices]))
        )
        usable = extent(lanes[0])[0] >= FEWEST_VALUES
        if self.copula == "empirical":
            return Fit(Empirical(lanes), (), usable)
        margins, scores = [], []
        for margin, sample, whole in zip(self.margins, lanes, original, strict=True):
            usable &= ~is_constant(*extent(sample)[1:])
            if margin is None:
                usable &= np.hypot(*normal.fit(whole)[0]) < FARTHEST  # or it is no index at all
                margins.append((_NORMAL, {"parameters": _drift(whole, sample)}))
                scores.append(sample)
            else:
                margins.append((margin, margin.fit(sample)))
                usable &= is_usable(margins[-1][1]["status"])
                scores.append(to_normal(pseudo_observations(sample)))
        zeros = [*map(_share_of_zeros, self.margins, lanes)]
        if self.copula == "vine" and len(lanes) > 1:
            return Fit(Vine.fit(lanes, self.selection), margins, usable, zeros)
        return Fit(Gaussian.fit(np.array(scores)), margins, usable, zeros)


def _share_of_zeros(margin: MarginModel | None, sample: Array) -> Array | float:
    if margin is None or not MARGINS[str(margin.dist)].has_mass:
        return 0.0
    size, least, _ = extent(sample)
    signed = (least < 0) & MARGINS[str(margin.dist)].keeps_sample
    return np.where(signed, 0, (sample <= 0).sum(axis=0) / (size + 1))


def _may_be_standard(array: xr.DataArray) -> bool:
    record = RECORDS.get(array.attrs.get("index", ""))
    return units_of(array) in ("", "1") and (record is None or record.standardised)


def _as_rows(samples: Array) -> Array:
    return np.ascontiguousarray(samples.reshape(len(samples), -1, samples.shape[-1]))


def _drift(original: Array, resample: Array) -> Array:
    """Return the mean and spread of a resample, had the original been exactly standard normal.

    The index itself was fitted to these years, and an interval must allow for that.
    """
    (mean, spread), (new_mean, new_spread) = normal.fit(original)[0], normal.fit(resample)[0]
    return np.stack([new_mean - mean * (new_spread / spread), new_spread / spread])

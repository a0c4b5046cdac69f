"""A margin as a model: screening each sample, fitting or selecting, and scoring values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_choice, listing
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, flags, is_usable
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent, is_constant
from xcompound.margins import conventions, criteria
from xcompound.margins.families import ESTIMATORS, MARGINS
from xcompound.margins.margin import Sample
from xcompound.margins.status import fit_status
from xcompound.slots.models import Parameters

_CODES = {name: code for code, name in enumerate(MARGINS)}
_EXTREME_VALUE = {"gev", "pareto", "log-logistic"}  # whose shape has two signs in use


@dataclass(frozen=True)
class MarginModel:
    """Turns one variable into normal scores, through the distribution named `dist`.

    With `select_by`, `dist` names several, and each lane takes the best of them. A fit that
    nobody will see is quicker without `wants_loglik`.
    """

    dist: str | tuple[str, ...]
    estimator: str | None = None
    select_by: str | None = None
    wants_loglik: bool = True

    def __post_init__(self) -> None:
        for name in self.names:
            check_choice("dist", name, MARGINS)
        check_choice("estimator", self.estimator, (None, *ESTIMATORS))
        if isinstance(self.dist, str):
            return
        check_choice("select_by", self.select_by, criteria.CRITERIA)
        check_candidates(self.dist)
        if (self.select_by, self.estimator) == ("aic", "lmoments"):
            raise SettingError(
                "AIC compares only fits by maximum likelihood, but estimator='lmoments'. Leave "
                "estimator out, or use select_by='ks' or 'shapiro'."
            )

    @property
    def names(self) -> tuple[str, ...]:
        """The distributions that a lane may have."""
        return (self.dist,) if isinstance(self.dist, str) else self.dist

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        margins = {name: MARGINS[name] for name in self.names}
        width = max(len(m.parameters) + rows * m.keeps_sample for m in margins.values())
        meanings = {
            name: " ".join(margin.parameters + ("sorted_sample",) * margin.keeps_sample)
            for name, margin in margins.items()
        }
        if margins.keys() & _EXTREME_VALUE:
            meanings |= conventions.HEAVY_IF_NEGATIVE
        return {
            "family": Output(
                "distribution", None, dtype=np.int8, fill=-1, other_attrs=flags(MARGINS)
            ),
            "parameters": Output(
                "parameters of the distribution", None, {"parameter": width}, other_attrs=meanings
            ),
            "sample_size": SAMPLE_SIZE,
            "loglik": Output("log-likelihood", "1", dtype=np.float32),
            "status": STATUS,
        }

    def fit(self, *samples: Array) -> Parameters:
        """Fit each lane, and say why where that is not possible."""
        sample = Sample(
            samples[0], *extent(samples[0]), self.wants_loglik or self.select_by == "aic"
        )
        with np.errstate(all="ignore"):
            if isinstance(self.dist, str):
                return _fit(self.dist, self.estimator, sample)
            return self._select(sample)

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return normal scores."""
        return self._evaluate("scores", parameters, values[0])

    def inverse(self, parameters: Parameters, scores: Array) -> Array:
        """Return the values that have these normal scores, by (row, lane)."""
        return self._evaluate("inverse", parameters, scores)

    def _evaluate(self, method: str, parameters: Parameters, points: Array) -> Array:
        with np.errstate(all="ignore"):
            if isinstance(self.dist, str):
                return getattr(MARGINS[self.dist], method)(points, parameters["parameters"])
            out = np.full(points.shape, np.nan)
            for name in self.dist:
                margin = MARGINS[name]
                lanes = parameters["family"] == _CODES[name]
                fitted = parameters["parameters"][: len(margin.parameters)].compress(lanes, axis=1)
                out[:, lanes] = getattr(margin, method)(points.compress(lanes, axis=1), fitted)
            return out

    def _select(self, sample: Sample) -> Parameters:
        estimator = "mle" if self.select_by == "aic" else self.estimator
        fits = {name: _fit(name, estimator, sample) for name in self.names}
        if self.select_by == "aic":
            loss = criteria.aic(fits)
        else:
            ordered = np.sort(sample.values, axis=0)
            test = criteria.kolmogorov_smirnov if self.select_by == "ks" else criteria.shapiro_wilk
            loss = np.stack([test(name, fit, ordered) for name, fit in fits.items()])
            loss *= 1 if self.select_by == "ks" else -1
        status = np.stack([fit["status"] for fit in fits.values()])
        # With very few positive values, their empirical frequencies beat any fitted density.
        loss = np.where(status == Status.FEW_POSITIVE_VALUES, -np.inf, loss)
        best = np.where(is_usable(status), np.nan_to_num(loss, nan=1e300), np.inf).argmin(axis=0)
        fields = self.fields(0)
        for fit in fits.values():
            spare = fields["parameters"].sizes["parameter"] - len(fit["parameters"])
            fit["parameters"] = np.pad(
                fit["parameters"], ((0, spare), (0, 0)), constant_values=np.nan
            )
        return {name: np.choose(best, [fit[name] for fit in fits.values()]) for name in fields}


def _fit(name: str, estimator: str | None, sample: Sample) -> Parameters:
    margin = MARGINS[name]
    usual = next(iter(margin.estimators.values()))
    parameters, loglik, outcome = margin.estimators.get(estimator or "", usual)(sample)
    if outcome is None:
        outcome = np.where(np.isfinite(parameters).all(axis=0), Status.OK, Status.NO_SOLUTION)
    constant = is_constant(sample.least, sample.greatest)
    if margin.allows_all_zero:
        constant &= sample.greatest > 0
    status = fit_status(sample.size, constant, outcome)
    usable = is_usable(status)
    parameters[:, ~usable] = np.nan
    return {
        "family": np.where(usable, _CODES[name], -1),
        "parameters": parameters,
        "sample_size": sample.size,
        "loglik": np.where(usable, loglik, np.nan),
        "status": status,
    }


def check_candidates(names: tuple[str, ...]) -> None:
    """Refuse distributions that cannot be compared with others."""
    parametric = [name for name, margin in MARGINS.items() if not margin.keeps_sample]
    if not names:
        raise SettingError(f"dist is empty. Choose from {listing(parametric)}.")
    if others := [name for name in names if name not in parametric]:
        raise SettingError(
            f"{listing(others)} cannot compete with other distributions: it follows its own "
            f"sample, and would always win. Use it alone, or choose from {listing(parametric)}."
        )


def margin_model(settings: Mapping[str, Any], label: str) -> MarginModel:
    """Return the model of the part `label`, such as "spi", from an index's or a fit's settings."""
    dist = settings["dist"]
    dist = dist[label] if isinstance(dist, Mapping) else dist
    if isinstance(dist, str):
        return MarginModel(dist, settings.get("estimator"))
    return MarginModel(tuple(dist), settings.get("estimator"), settings["select_by"])

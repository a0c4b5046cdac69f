"""Each site's marginal distribution, which transforms it to a model's standard scale and back.

Values are (step, site), and turned so that the extreme ones are high. A shape is positive for a
heavy tail, which is the reverse of the sign in `xcompound.margins`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.stats import rankdata

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError
from xcompound.grid.distances import Places
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins import margin
from xcompound.margins.distributions import pareto, shaped
from xcompound.margins.distributions.gev import GEV
from xcompound.margins.hierarchical.model import MapDoubts
from xcompound.margins.hierarchical.posterior import fit_places

_ALMOST_ONE = 1 - 2.0**-53
_SURPRISE = 1000  # no value is taken to be rarer than once in so many records like its own
_PILED = 0.1  # of a tail's values at its very end, which is then a bound


class Scale(NamedTuple):
    """A standard scale: its distribution and quantile functions, and its support."""

    below: Callable[[Array], Array]
    quantile: Callable[[Array], Array]
    support: tuple[float, float]


SCALES = {
    "unit Fréchet": Scale(lambda z: np.exp(-1 / z), lambda p: -1 / np.log(p), (0, np.inf)),
    "unit Pareto": Scale(lambda y: 1 - 1 / np.maximum(y, 1), lambda p: 1 / (1 - p), (0, np.inf)),
    "Laplace": Scale(
        lambda x: np.where(x < 0, np.exp(x) / 2, 1 - np.exp(-x) / 2),
        lambda p: np.where(p < 0.5, np.log(2 * p), -np.log(2 * (1 - p))),
        (-np.inf, np.inf),
    ),
    "uniform": Scale(np.asarray, np.asarray, (0, 1)),
}


def to_hosking(parameters: Columns) -> Array:
    """Return (parameter, site) as `xcompound.margins` takes them."""
    return np.stack([parameters["location"], parameters["scale"], -parameters["shape"]])


def _from_hosking(parameters: Array) -> Columns:
    return {"location": parameters[0], "scale": parameters[1], "shape": -parameters[2]}


def probabilities(values: Array, ties: Literal["average", "max"] = "average") -> Array:
    """Return ranks over n + 1. Equal values at the very top always share their mean rank."""
    ranks = rankdata(values, ties, axis=0, nan_policy="omit")
    size, _, greatest = extent(values)
    top = values == greatest
    return np.where(top, size - (top.sum(axis=0) - 1) / 2, ranks) / (size + 1)


@dataclass(frozen=True)
class Margins(ABC):
    """A transform of each site to the standard `scale`. `sign` is -1 for low extremes."""

    scale: str
    sign: float

    family: ClassVar[str | None] = None

    def turned(self, values: Array) -> Array:
        """Make the extreme values high, or undo that."""
        return self.sign * values

    def among(self, places: Places | None) -> "Margins":
        """Return the margins of sites that lie at these places."""
        return self

    def fit(self, values: Array) -> Columns:
        """Return each site's parameters."""
        return {}

    @abstractmethod
    def standard(self, values: Array, parameters: Columns) -> Array:
        """Put a sample on the standard scale."""

    def refitted(self, values: Array, parameters: Columns) -> Array:
        """Put a subsample on the standard scale, by margins that are fitted to it alone."""
        return self.standard(values, parameters)

    @abstractmethod
    def restored(self, standard: Array, values: Array, parameters: Columns) -> Array:
        """Take events from the standard scale to that of the sample `values`."""


class Given(Margins):
    """Margins that are standard already."""

    def turned(self, values: Array) -> Array:
        """Exchange the probabilities above and below each value."""
        if self.sign > 0:
            return values
        below, quantile, _ = SCALES[self.scale]
        return quantile(np.clip(1 - below(values), 1 - _ALMOST_ONE, _ALMOST_ONE))

    def check(self, values: Array) -> None:
        """Refuse values that cannot be standard."""
        below, _, (low, high) = SCALES[self.scale]
        present = np.sort(values[~np.isnan(values)])
        if not present.size:
            return
        least, middle, greatest = present[[0, present.size // 2, -1]]
        if least <= low or greatest >= high or not 0.05 < below(middle) < 0.95:
            raise InputError(
                f"standardized=True expects {self.scale} margins, but the values run from "
                f"{least:.4g} to {greatest:.4g}, with a median of {middle:.4g}. Leave it out to "
                "have the margins fitted."
            )

    def standard(self, values: Array, parameters: Columns) -> Array:
        """Return the values."""
        return values

    def restored(self, standard: Array, values: Array, parameters: Columns) -> Array:
        """Return the events."""
        return standard


class Maxima(Margins):
    """GEV distributions by maximum likelihood, which lead to the unit Fréchet scale."""

    family = "GEV distribution"

    def fit(self, values: Array) -> Columns:
        """Return each site's location, scale and shape."""
        sample = margin.Sample(values, *extent(values), wants_loglik=False)
        return _from_hosking(GEV.estimators["mle"](sample).parameters)

    def standard(self, values: Array, parameters: Columns) -> Array:
        """Keep a value at the very end of a fitted support from outweighing all the others."""
        longest_period = _SURPRISE * len(values)
        frechet = np.exp(shaped.reduced(values, to_hosking(parameters)))
        return frechet.clip(1 / np.log(longest_period), longest_period)

    def refitted(self, values: Array, parameters: Columns) -> Array:
        """Fit again. A site where that fails keeps the whole sample's parameters."""
        refit = to_hosking(self.fit(values))
        refit = np.where(np.isnan(refit), to_hosking(parameters), refit)
        return self.standard(values, _from_hosking(refit))

    def restored(self, standard: Array, values: Array, parameters: Columns) -> Array:
        """Return the quantiles."""
        return shaped.from_reduced(np.log(standard), to_hosking(parameters))

    def tested(self, values: Array, standard: Array) -> Array:
        """Return the standard values by which to test whether a GEV distribution suits a site."""
        return standard


@dataclass(frozen=True)
class SharedMaxima(Maxima):
    """GEV distributions whose parameters neighbouring `places` share."""

    doubts: MapDoubts | None
    places: Places | None = None

    def among(self, places: Places | None) -> Margins:
        """Keep the places."""
        return replace(self, places=places)

    def fit(self, values: Array) -> Columns:
        """Return the parameters at the posterior mean."""
        assert self.places
        fit = fit_places(values, np.empty((0, *values.shape)), self.places.points, False)
        if self.doubts:
            self.doubts(fit, self.places.name)
        return _from_hosking(np.array(fit.posterior.fit(proportional=False)[:3]))

    def refitted(self, values: Array, parameters: Columns) -> Array:
        """Fit again, but warn only of the whole sample."""
        return Maxima.refitted(replace(self, doubts=None), values, parameters)

    def tested(self, values: Array, standard: Array) -> Array:
        """Fit each site alone, which the test's critical value assumes."""
        return Maxima(self.scale, self.sign).standard(values, super().fit(values))


@dataclass(frozen=True)
class Ranks(Margins):
    """The sample itself, and above a quantile a generalised Pareto distribution by L-moments."""

    quantile: float
    ties: Literal["average", "max"] = "average"

    family = "generalised Pareto tail"

    def fit(self, values: Array) -> Columns:
        """Start each tail halfway between two values, which suits rounded ones too."""
        size, _, greatest = extent(values)
        level = np.minimum(self.quantile, np.maximum(1 - 12 / size, 0.5))
        ordered = np.sort(values, axis=0)
        below_tail = np.take_along_axis(ordered, (level * (size - 1)).astype(int)[None], 0)[0]
        tail = np.where(ordered > below_tail, ordered, np.nan)
        count, least_in_tail, _ = extent(tail)
        threshold = (least_in_tail + below_tail) / 2
        _, scale, shape = pareto.fit_from(tail[np.isfinite(tail).any(1)], threshold)
        # A bounded tail must end beyond every value, so the shape is limited. The mean stays.
        mean_excess = scale / (1 + shape)
        nearest_end = (greatest - threshold) * (1 + 1 / count)
        shape = np.minimum(shape, mean_excess / (nearest_end - mean_excess))
        piled = np.sum(values == greatest, axis=0) > np.maximum(_PILED * count, 2)
        parameters = np.stack([threshold, mean_excess * (1 + shape), shape])
        return _from_hosking(np.where(piled | (count < 4), np.nan, parameters))

    def standard(self, values: Array, parameters: Columns) -> Array:
        """Use ranks alone, so that an error in a tail does not reach the dependence."""
        return SCALES[self.scale].quantile(probabilities(values, self.ties))

    def restored(self, standard: Array, values: Array, parameters: Columns) -> Array:
        """Interpolate the sample, and extrapolate where it has a tail."""
        events = SCALES[self.scale].below(standard).clip(0, _ALMOST_ONE)
        for site, (sample, tail) in enumerate(zip(values.T, to_hosking(parameters).T, strict=True)):
            ordered = np.sort(sample[~np.isnan(sample)])
            below = events[:, site]
            threshold = tail[0]
            in_body = np.interp(below * (ordered.size + 1), np.arange(ordered.size) + 1, ordered)
            tail_share = (np.sum(ordered > threshold) + 0.5) / (ordered.size + 1)
            in_tail = shaped.from_reduced(np.log(tail_share / (1 - below)), tail)
            extrapolated = (1 - below < tail_share) & np.isfinite(threshold)
            events[:, site] = np.where(extrapolated, in_tail, in_body)
        return events


class CentredRanks(Ranks):
    """Margins whose probabilities are (rank − ½) / n.

    Ranks over n + 1 have too little spread, which a likelihood takes for closer dependence.
    """

    def standard(self, values: Array, parameters: Columns) -> Array:
        """Put each value in the middle of its own share of the probability."""
        size, _, _ = extent(values)
        ranks = probabilities(values, self.ties) * (size + 1)
        return SCALES[self.scale].quantile((ranks - 0.5) / size)

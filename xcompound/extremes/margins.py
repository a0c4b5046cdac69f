"""Each site's own distribution, which leads to a model's standard scale and back.

Values are (step, site), and turned so that the extreme ones are high. A shape is positive for a
heavy tail, which is the reverse of the sign in `xcompound.margins`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.stats import rankdata

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError
from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood
from xcompound.kernels.lanes import extent
from xcompound.margins import margin
from xcompound.margins.distributions import pareto, shaped
from xcompound.margins.distributions.gev import GEV

_ALMOST_ONE = 1 - 2.0**-53
_SURPRISE = 1000  # no value is taken to be rarer than once in so many records like its own
_PILED = 0.1  # of a tail's values at its very end, which is then a bound


class Scale(NamedTuple):
    """A standard distribution: its function, its inverse, and the ends of its support."""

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
    ranks, (size, _, greatest) = rankdata(values, ties, axis=0, nan_policy="omit"), extent(values)
    top = values == greatest
    return np.where(top, size - (top.sum(axis=0) - 1) / 2, ranks) / (size + 1)


@dataclass(frozen=True)
class Margins(ABC):
    """A way to the standard `scale`. `sign` is -1 if low values are the extreme ones."""

    scale: str
    sign: float

    family: ClassVar[str | None] = None

    def turned(self, values: Array) -> Array:
        """Make the extreme values high, or undo that."""
        return self.sign * values

    def fit(self, values: Array) -> Columns:
        """Return each site's parameters."""
        return {}

    @abstractmethod
    def standard(self, values: Array, parameters: Columns) -> Array:
        """Put a sample on the standard scale."""

    def refitted(self, values: Array, parameters: Columns) -> Array:
        """Put part of a sample on the standard scale, as if it were all."""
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
        """Climb from the L-moments' estimate."""
        return _from_hosking(
            GEV.estimators["mle"](margin.Sample(values, *extent(values), False))[0]
        )

    def standard(self, values: Array, parameters: Columns) -> Array:
        """Keep a value at the very end of a fitted support from outweighing all the others."""
        rarest = _SURPRISE * len(values)
        found = np.exp(shaped.reduced(values, to_hosking(parameters)))
        return found.clip(1 / np.log(rarest), rarest)

    def refitted(self, values: Array, parameters: Columns) -> Array:
        """Climb from the whole sample's estimate."""
        found = likelihood.maximise(likelihood.GUMBEL, values, to_hosking(parameters))
        return self.standard(values, _from_hosking(found))

    def restored(self, standard: Array, values: Array, parameters: Columns) -> Array:
        """Return the quantiles."""
        return shaped.from_reduced(np.log(standard), to_hosking(parameters))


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
        outside = np.take_along_axis(ordered, (level * (size - 1)).astype(int)[None], 0)[0]
        tail = np.where(ordered > outside, ordered, np.nan)
        count, inside, _ = extent(tail)
        start, scale, shape = pareto.fit_from(
            tail[np.isfinite(tail).any(1)], (inside + outside) / 2
        )
        # The tail's end must lie beyond every value. Its mean stays.
        mean, reach = scale / (1 + shape), (greatest - start) * (1 + 1 / count)
        shape = np.minimum(shape, mean / (reach - mean))
        bounded = np.sum(values == greatest, axis=0) > np.maximum(_PILED * count, 2)
        found = np.stack([start, mean * (1 + shape), shape])
        return _from_hosking(np.where(bounded | (count < 4), np.nan, found))

    def standard(self, values: Array, parameters: Columns) -> Array:
        """Use ranks alone, so that an error in a tail does not reach the dependence."""
        return SCALES[self.scale].quantile(probabilities(values, self.ties))

    def restored(self, standard: Array, values: Array, parameters: Columns) -> Array:
        """Interpolate the sample, and extrapolate where it has a tail."""
        events, tails = (
            SCALES[self.scale].below(standard).clip(0, _ALMOST_ONE),
            to_hosking(parameters),
        )
        for site, (sample, tail) in enumerate(zip(values.T, tails.T, strict=True)):
            ordered, below = np.sort(sample[~np.isnan(sample)]), events[:, site]
            body = np.interp(below * (ordered.size + 1), np.arange(ordered.size) + 1, ordered)
            share = (np.sum(ordered > tail[0]) + 0.5) / (ordered.size + 1)
            beyond = shaped.from_reduced(np.log(share / (1 - below)), tail)
            events[:, site] = np.where((1 - below < share) & np.isfinite(tail[0]), beyond, body)
        return events

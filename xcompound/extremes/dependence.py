"""The interface of a model of dependence: what it is given, and what it must return."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xcompound.chunking.cells import Columns
from xcompound.extremes.estimation.sandwich import without_blocks
from xcompound.extremes.format import Settings
from xcompound.extremes.margins import Given, Margins
from xcompound.fits.status import Status
from xcompound.grid.distances import Places
from xcompound.indices.tails import tail_sign
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES


class Field(NamedTuple):
    """A variable of a fit.

    Its `rank` is 0 for a single value, 1 for a value at each site, and 2 for a value for each pair
    of sites, which is stored along `given` and the sites.
    """

    long_name: str
    rank: int = 0
    units: str | None = "1"


def with_standard_errors(**fields: Field) -> dict[str, Field]:
    """Return the fields, and one more for the standard error of each."""
    return fields | {
        f"{name}_se": field._replace(long_name=f"standard error of {name}")
        for name, field in fields.items()
    }


def likelihood_fields(long_name: str, rank: int = 0) -> dict[str, Field]:
    """Return the fields by which fits are compared: a log-likelihood of this name, and CLIC."""
    return {
        "loglik": Field(long_name, rank),
        "clic": Field("composite likelihood information criterion", rank),
    }


class NoFitError(Exception):
    """One batch has no fit, for a reason that its status will give."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, eq=False)
class Observations:
    """The usable sites of one batch, with their fitted margins. Arrays are (step, site).

    `values` are the data, turned so that the extreme ones are high. `standard` are the same values
    on the model's standard scale, such as the unit Fréchet one.
    """

    values: Array
    standard: Array
    margins: Margins
    marginal_parameters: Columns
    places: Places | None

    def jackknife_samples(self) -> Iterator[Array]:
        """Leave out each block of steps in turn, refit the margins, and yield standard values."""
        for values in without_blocks(self.values):
            yield self.margins.refitted(values, self.marginal_parameters)


def check_overlap(counted: Array, present: Array, what: str) -> None:
    """Raise `NoFitError` unless every pair of sites has enough data in common.

    Each site needs enough `counted` steps at which each other site is `present`. Both are masks,
    as (step, site), and `what` is the message's word for such steps.
    """
    in_common = counted.T.astype(float) @ present
    fewest = int(in_common.min())
    if fewest < FEWEST_VALUES:
        raise NoFitError(
            Status.TOO_FEW_VALUES,
            f"two sites share only {fewest} {what}, but need {FEWEST_VALUES}. Drop the sites with "
            f"the shortest records{', or lower quantile' if what == 'exceedances' else ''}",
        )


@dataclass(frozen=True)
class Model(ABC):
    """A model of dependence. The dataclass fields of a subclass are the options that a fit stores.

    Attributes
    ----------
    name
        The public function that fits the model.
    scale
        The standard margins on which it is defined.
    maxima
        Whether each step is the extreme of a block, such as a year.
    spatial
        Whether it needs the distances between the sites.
    most_sites
        The greatest number of sites with values that it takes.
    """

    name: ClassVar[str]
    scale: ClassVar[str]
    maxima: ClassVar[bool] = False
    spatial: ClassVar[bool] = False
    most_sites: ClassVar[float] = 500

    @abstractmethod
    def margins(self, sign: float) -> Margins:
        """Return the margins that are fitted unless the data are standard."""

    @abstractmethod
    def fields(self) -> dict[str, Field]:
        """Describe what `fit` returns."""

    def informative(self, standard: Array) -> Array:
        """Mark the values that the likelihood rests on, which by default are all."""
        return ~np.isnan(standard)

    def doubt(self, estimates: Columns) -> str | None:
        """Return a warning's text if the estimates are doubtful."""
        return None

    @abstractmethod
    def fit(self, observed: Observations) -> dict[str, Any]:
        """Return the estimates that `fields` describes, or raise `NoFitError`."""

    @abstractmethod
    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate `count` events on the standard scale, as (event, site)."""


def margins_of(model: Model, settings: Settings) -> Margins:
    """Return the margins that a model has with these settings."""
    sign = tail_sign(settings.tail)
    return Given(model.scale, sign) if settings.standardized else model.margins(sign)


def fields_of(model: Model, margins: Margins, units: str | None = None) -> dict[str, Field]:
    """Describe the parameters of the margins and of the model, for data in these units."""
    if margins.family is None:
        return model.fields()
    marginal = {
        "location": Field(f"location of the {margins.family}", 1, units),
        "scale": Field(f"scale of the {margins.family}", 1, units),
        "shape": Field(f"shape of the {margins.family}, positive if heavy", 1),
    }
    return marginal | {
        name: field._replace(units=units) if name in ("location_se", "scale_se") else field
        for name, field in model.fields().items()
    }

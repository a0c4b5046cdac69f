"""What a model of dependence must offer, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xcompound.chunking.cells import Columns
from xcompound.extremes.estimation.sandwich import without_blocks
from xcompound.extremes.margins import Margins
from xcompound.fits.status import Status
from xcompound.grid.distances import Places
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES


class Field(NamedTuple):
    """A variable of a fit. Its `rank` is 0, 1 along the sites, or 2 along `given` and the sites."""

    long_name: str
    rank: int = 0
    units: str | None = "1"


def with_errors(**fields: Field) -> dict[str, Field]:
    """Add the standard error of each field."""
    return fields | {
        f"{name}_se": field._replace(long_name=f"standard error of {name}")
        for name, field in fields.items()
    }


def criteria(likelihood: str, rank: int = 0) -> dict[str, Field]:
    """Return the fields by which fits are compared."""
    return {
        "loglik": Field(likelihood, rank),
        "clic": Field("composite likelihood information criterion", rank),
    }


class NoFitError(Exception):
    """One batch has no fit, for a reason that its status will give."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, eq=False)
class Joined:
    """One batch's usable sites, as (step, site): `values` with high extremes, and `standard`."""

    values: Array
    standard: Array
    margins: Margins
    parameters: Columns
    places: Places | None

    def replicates(self) -> Iterator[Array]:
        """Yield the standard values that the sample would give without each block."""
        for values in without_blocks(self.values):
            yield self.margins.refitted(values, self.parameters)


def check_overlap(counted: Array, present: Array, what: str) -> None:
    """Give up unless each site has enough `counted` steps at which each other one is present."""
    if (fewest := int((counted.T.astype(float) @ present).min())) < FEWEST_VALUES:
        raise NoFitError(
            Status.TOO_FEW_VALUES,
            f"two sites share only {fewest} {what}, but need {FEWEST_VALUES}. Drop the sites with "
            f"the shortest records{', or lower quantile' if what == 'exceedances' else ''}",
        )


@dataclass(frozen=True)
class Model(ABC):
    """A model with its settings, which a fit stores. `maxima` says that its steps are blocks."""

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
        """Mark the values that tell about a site's extremes."""
        return ~np.isnan(standard)

    def doubt(self, found: Columns) -> str | None:
        """Say what is doubtful about a fit, if anything."""
        return None

    @abstractmethod
    def fit(self, joined: Joined) -> dict[str, Any]:
        """Return the fields, or raise `NoFitError`."""

    @abstractmethod
    def draw(self, joined: Joined, found: Columns, count: int, rng: np.random.Generator) -> Array:
        """Return (event, site) on the standard scale."""

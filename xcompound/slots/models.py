"""What a model must offer to be fitted and applied per cell and slot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.kernels import Array

Parameters: TypeAlias = dict[str, Array]


class Statistic(Protocol):
    """Something computed from each slot's sample. It works on lanes, and must pickle."""

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe what `fit` returns for samples of up to `rows` values."""

    def fit(self, *samples: Array) -> Parameters:
        """Return each field, shaped (*its sizes, lanes), from (rows, lanes) of each variable."""


class Model(Statistic, Protocol):
    """A statistic that can then score values."""

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return a result for each of the (rows, lanes) values; NaN where there is no fit."""


@dataclass(frozen=True)
class Checks:
    """What looks at the cells of a tile that have data, to warn of a doubtful result.

    `status` takes the (slot, cell) statuses. `scores` takes unclipped (member, year, slot, cell)
    scores of some slots and cells, and each cell's greatest sample size.
    """

    status: Callable[[Array], None] | None = None
    scores: Callable[[Array, Array], None] | None = None


class Fitted(NamedTuple):
    """An index and the fit behind it."""

    values: xr.DataArray
    fit: xr.Dataset

"""What is computed from each lane's sample, and running it on a batch of lanes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xcompound.chunking.batches import Tile, batches
from xcompound.copulas.conditional import Bound
from xcompound.kernels import Array
from xcompound.probability.resample import Resample

RESULT = "__result"


class Estimator(ABC):
    """Something computed from each lane's sample, at some values. It must pickle."""

    @property
    def results(self) -> int:
        """How many results there are for each row of values."""
        return 1

    def footprint(self, rows: int) -> int:
        """Return about how many numbers a lane's working arrays hold."""
        return rows * self.results

    @abstractmethod
    def estimate(self, samples: Array, values: Array) -> Array:
        """Turn (variable, year, member, lane) and (value, row, lane) into (result, row, lane)."""


class Bootstrapped(Estimator):
    """An estimator of one number, which can have a confidence interval."""

    @property
    def biased(self) -> bool:
        """Whether resamples repeat the estimate's own bias, which an interval must then undo."""
        return False

    @abstractmethod
    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return the point estimate, or the bootstrap replicate that belongs to `resample`."""

    def ranges(self, values: Array) -> list[Bound]:
        """Return what must hold for a point of the sample to be a trial."""
        return []


@dataclass(frozen=True, eq=False)
class EstimatorTask:
    """Fills a tile's `RESULT` from its inputs: the variables, and then the values.

    The result lies on the values' own dimensions, then time or slot. `rows` has the places along
    that last axis by (row, column), and `places` those of each column's sample. `shapes` has each
    value's shape on all those dimensions. `arrange` is that of `WholeYears`.
    """

    estimator: Estimator
    places: Sequence[Array]
    rows: Array
    shapes: Sequence[tuple[int, ...]]
    check: Callable[[Sequence[Array], Sequence[Array]], None] | None
    arrange: Callable[[Array, Sequence[Array]], Array] | None

    def __call__(self, tile: Tile) -> None:
        """Run the check, and then the estimator on each column of the cells that have data."""
        series, given = tile.inputs[: len(self.places)], tile.inputs[len(self.places) :]
        count, results, *own, length = tile.outputs[RESULT].shape
        extras, (depth, columns) = math.prod(own), self.rows.shape
        if self.check and extras:
            self.check(series, [array.reshape(count, -1) for array in given])
        values = [
            np.broadcast_to(array.reshape(count, *shape), (count, *own, length))
            for array, shape in zip(given, self.shapes, strict=True)
        ]
        extra = [index.reshape(-1, 1, 1) for index in np.indices(own)]
        out = tile.outputs[RESULT].reshape(count, results, extras, length)
        footprint = max(self.places[0][..., 0].size, self.estimator.footprint(extras * depth))
        for batch in batches(tile.cells.size * columns, footprint):
            place, column = np.divmod(np.arange(batch.start, batch.stop), columns)
            cell, rows = tile.cells[place], self.rows[:, column]
            samples = np.array(
                [
                    _pick(array, (cell,), places[..., column])
                    for array, places in zip(series, self.places, strict=True)
                ]
            )
            if self.arrange:
                samples = self.arrange(samples, [array[cell] for array in series])
            at: Array = np.empty((len(values), extras, depth, column.size))
            for target, array in zip(at, values, strict=True):
                target[:] = _pick(array, (cell, *extra), rows)
            at = at.reshape(len(values), extras * depth, column.size)
            with np.errstate(all="ignore"):  # lanes without a fit are NaN throughout
                found = self.estimator.estimate(samples, at)
            row, lane = np.nonzero(rows >= 0)
            found = found.reshape(results, extras, depth, column.size)[:, :, row, lane]
            out[cell[lane], :, :, rows[row, lane]] = np.moveaxis(found, -1, 0)


def _pick(array: Array, leading: tuple[Array, ...], places: Array) -> Array:
    return np.where(places >= 0, array[(*leading, places)].astype(float), np.nan)

"""The interface of an estimator, and the task that runs one on a tile of cells.

A *lane* is one independent sample: a cell, or one slot (calendar day or month) of a cell. An
estimator works on many lanes at once, which are the last axis of its two arrays:

- `samples`, by (variable, year, member, lane), are the data. The members of a year are its pooled
  slots, its time steps or its events.
- `values`, by (value, row, lane), are what is asked: thresholds, given values or return periods.
  Each row is one question, such as one date of a threshold that varies over time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xcompound.chunking.batches import Tile, batches
from xcompound.kernels import Array
from xcompound.probability.resample import Resample

RESULT = "__result"


class Estimator(ABC):
    """A statistic of each lane's sample. It is sent to dask's workers, so it must pickle."""

    @property
    def results(self) -> int:
        """The number of results for each row of values."""
        return 1

    def footprint(self, rows: int) -> int:
        """Return about how many numbers a lane's working arrays hold, to size the batches."""
        return rows * self.results

    @abstractmethod
    def estimate(self, samples: Array, values: Array) -> Array:
        """Return the results by (result, row, lane)."""


class Bootstrapped(Estimator):
    """An estimator of one number, which can have a bootstrap confidence interval."""

    @property
    def biased(self) -> bool:
        """Whether the interval needs the bias correction of the percentile bootstrap."""
        return False

    @abstractmethod
    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return the point estimate, or the bootstrap replicate that belongs to `resample`."""

    def widened(self, samples: Array, values: Array, interval: Array, tail: float) -> Array:
        """Widen (lower, estimate, upper) where the replicates cannot show the uncertainty.

        `tail` is the probability that the interval leaves out on each side.
        """
        return interval


@dataclass(frozen=True, eq=False)
class EstimatorTask:
    """Fills a tile's `RESULT` from its inputs, which are the variables and then the values.

    In each cell the result lies on the values' extra dimensions, and then on an axis of times or
    slots. That axis is divided into columns, one for each slot, and each is a lane of the cell.

    Attributes
    ----------
    sample_positions
        For each variable, the positions in its series by (year, member, column), or -1.
    result_positions
        The positions along the result's last axis by (row, column), or -1.
    value_shapes
        Each value's shape on the extra dimensions and the last axis, with 1 where it lacks one.
    check
        Warns about the series and the values, before anything is estimated.
    arrange
        `WholeYears.arrange`, if the samples are whole years.
    """

    estimator: Estimator
    sample_positions: Sequence[Array]
    result_positions: Array
    value_shapes: Sequence[tuple[int, ...]]
    check: Callable[[Sequence[Array], Sequence[Array]], None] | None
    arrange: Callable[[Array, Sequence[Array]], Array] | None

    def __call__(self, tile: Tile) -> None:
        """Run the check, and then the estimator on each column of the cells that have data."""
        series = tile.inputs[: len(self.sample_positions)]
        values = tile.inputs[len(self.sample_positions) :]
        n_cells, n_results, *extra_shape, axis_length = tile.outputs[RESULT].shape
        n_extra = math.prod(extra_shape)
        n_rows, n_columns = self.result_positions.shape
        if self.check and n_extra:
            self.check(series, [value.reshape(n_cells, -1) for value in values])
        values = [
            np.broadcast_to(value.reshape(n_cells, *shape), (n_cells, *extra_shape, axis_length))
            for value, shape in zip(values, self.value_shapes, strict=True)
        ]
        extra_indices = [index.reshape(-1, 1, 1) for index in np.indices(extra_shape)]
        output = tile.outputs[RESULT].reshape(n_cells, n_results, n_extra, axis_length)
        sample_size = self.sample_positions[0][..., 0].size
        footprint = max(sample_size, self.estimator.footprint(n_extra * n_rows))

        for batch in batches(tile.cells.size * n_columns, footprint):
            cell_numbers, columns = np.divmod(np.arange(batch.start, batch.stop), n_columns)
            cells = tile.cells[cell_numbers]
            positions = self.result_positions[:, columns]
            samples = self._samples(series, cells, columns)
            lane_values: Array = np.empty((len(values), n_extra, *positions.shape))
            for target, value in zip(lane_values, values, strict=True):
                target[:] = _gather(value, (cells, *extra_indices), positions)
            lane_values = lane_values.reshape(len(values), n_extra * n_rows, cells.size)
            with np.errstate(all="ignore"):  # lanes without a fit are NaN throughout
                estimates = self.estimator.estimate(samples, lane_values)
            row, lane = np.nonzero(positions >= 0)
            estimates = estimates.reshape(n_results, n_extra, *positions.shape)[:, :, row, lane]
            output[cells[lane], :, :, positions[row, lane]] = np.moveaxis(estimates, -1, 0)

    def _samples(self, series: Sequence[Array], cells: Array, columns: Array) -> Array:
        """Gather the samples of the lanes that have these cells and columns."""
        samples = np.array(
            [
                _gather(variable, (cells,), positions[..., columns])
                for variable, positions in zip(series, self.sample_positions, strict=True)
            ]
        )
        if self.arrange:
            return self.arrange(samples, [variable[cells] for variable in series])
        return samples


def _gather(array: Array, leading: tuple[Array, ...], positions: Array) -> Array:
    """Return ``array[*leading, positions]`` as floats, with NaN where a position is -1."""
    return np.where(positions >= 0, array[(*leading, positions)].astype(float), np.nan)

"""A question, and taking it through one tile in memory, a few lanes at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcompound.copulas.conditional import Bound
from xcompound.kernels import Array

_BATCH_VALUES = 200_000  # enough to hide Python's overhead


class Question(ABC):
    """Something computed from each lane's samples and values. It must pickle."""

    @property
    def answers(self) -> int:
        """How many results there are for each row of values."""
        return 1

    @property
    def biased(self) -> bool:
        """Whether resamples repeat the answer's own bias, which an interval must then undo."""
        return False

    def held(self, rows: int) -> int:
        """Return about how many numbers a lane's working arrays hold."""
        return rows * self.answers

    @abstractmethod
    def answer(self, samples: Array, values: Array) -> Array:
        """Turn (variable, year, member, lane) and (value, row, lane) into (answer, row, lane)."""

    def replicate(self, samples: Array, years: Array, values: Array) -> Array:
        """Return the answers from a resample of whole years."""
        return self.answer(samples[:, years], values)

    def ranges(self, values: Array) -> list[Bound]:
        """Return what must hold for a point of the sample to be a trial."""
        return []


@dataclass(frozen=True, eq=False)
class Plan:
    """What one task needs beside its arrays.

    The values lie on `shape`: their own dimensions, then time or slot. `rows` has the places along
    that last axis by (row, column), and `places` those of each column's sample. `value_shapes`
    has the number of those dimensions that each value has, and its shape with all of them.
    """

    question: Question
    places: Sequence[Array]
    rows: Array
    shape: tuple[int, ...]
    value_shapes: Sequence[tuple[int, tuple[int, ...]]]
    dtype: Any
    screen: Callable[[Sequence[Array], Sequence[Array]], None] | None


def ask_tile(*arrays: Array, plan: Plan) -> Array:
    """Return the answers for a tile's variables, which its values follow."""
    series, given = arrays[: len(plan.places)], arrays[len(plan.places) :]
    values = [
        array.reshape(array.shape[: array.ndim - rank] + shape)
        for array, (rank, shape) in zip(given, plan.value_shapes, strict=True)
    ]
    if plan.screen and all(array.size for array in arrays):
        plan.screen(series, [v.reshape(*v.shape[: -len(plan.shape)], -1) for v in values])
    tile = np.broadcast_shapes(
        *(array.shape[:-1] for array in series),
        *(array.shape[: -len(plan.shape)] for array in values),
    )
    cells = tile or (1,)
    series = tuple(np.broadcast_to(array, (*cells, array.shape[-1])) for array in series)
    values = [np.broadcast_to(array, cells + plan.shape) for array in values]
    land = np.flatnonzero(np.all([np.isfinite(array).any(axis=-1) for array in series], axis=0))

    extras, (depth, columns) = math.prod(plan.shape[:-1]), plan.rows.shape
    extra = [index.reshape(-1, 1, 1) for index in np.indices(plan.shape[:-1])]
    out = np.full(
        (math.prod(cells), plan.shape[-1], plan.question.answers, extras), np.nan, plan.dtype
    )
    held = max(plan.places[0][..., 0].size, plan.question.held(extras * depth))
    width = max(1, _BATCH_VALUES // held)
    for start in range(0, land.size * columns, width):
        place, column = np.divmod(
            np.arange(start, min(start + width, land.size * columns)), columns
        )
        cell, rows = np.unravel_index(land[place], cells), plan.rows[:, column]
        samples = [
            _pick(array, cell, places[..., column])
            for array, places in zip(series, plan.places, strict=True)
        ]
        asked: Array = np.empty((len(values), extras, depth, column.size))
        for target, array in zip(asked, values, strict=True):
            target[:] = _pick(array, (*cell, *extra), rows)
        asked = asked.reshape(len(values), extras * depth, column.size)
        with np.errstate(all="ignore"):  # lanes without a fit are NaN throughout
            found = plan.question.answer(np.array(samples), asked)
        row, lane = np.nonzero(rows >= 0)
        found = found.reshape(plan.question.answers, extras, depth, column.size)[:, :, row, lane]
        out[land[place][lane], rows[row, lane]] = np.moveaxis(found, -1, 0)
    return np.moveaxis(out, 1, -1).reshape(*tile, plan.question.answers, *plan.shape)


def _pick(array: Array, leading: tuple[Array, ...], places: Array) -> Array:
    return np.where(places >= 0, array[(*leading, places)].astype(float), np.nan)

"""Fitting and scoring a batch of cells as lanes: a row a year, a column a slot of a cell."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcompound.chunking.batches import Tile, batches
from xcompound.chunking.heap import prefer_huge_pages
from xcompound.chunking.layouts import as_slice
from xcompound.chunking.tiles import Output
from xcompound.kernels import Array
from xcompound.kernels.series import load, store, take
from xcompound.progress import Tracked
from xcompound.slots.layout import Layout, Window
from xcompound.slots.limit import UNCLIPPED, USUAL_LIMIT
from xcompound.slots.models import Checks, Parameters

SCORES = "__scores"
CHECKED = "status", "sample_size"  # the fields of a fit that its checks read

_CHECKED_SLOTS, _CHECKED_CELLS = 24, 100  # at least so many have their scores checked
_BATCH_BYTES = 30 * 2**20  # about what the temporary arrays of a batch take


@dataclass(frozen=True, eq=False)
class SlotTask:
    """Fills a tile, cells last, with a model's fit, its `SCORES`, or both.

    With `fit_slots`, a saved fit's slot for each of the data's, its `fields` follow the variables
    among the inputs. `folds` take the layout's place one after another, each scoring the years
    that it leaves out, and their fits are not kept.
    """

    model: Any
    fields: dict[str, Output]
    layout: Layout
    window: Window
    limit: float = math.inf
    checks: Checks = Checks()
    folds: tuple[Layout, ...] = ()
    fit_slots: Array | None = None

    def __call__(self, tile: Tile) -> None:
        """Fit and score the cells that have data, and then run the checks."""
        given = {} if self.fit_slots is None else self.fields
        count = len(tile.inputs) - len(given)
        data = [array.reshape(-1, *array.shape[-2:]) for array in tile.inputs[:count]]
        fit = dict(zip(given, tile.inputs[count:], strict=True)) | tile.outputs
        if (out := fit.pop(SCORES, None)) is not None:
            out = out.reshape(data[0].shape)
            if self.layout.only_held_out or self.folds:
                out.fill(np.nan)
        values_each = len(data[0]) * self.layout.grid.size
        groups = [tile.cells[batch] for batch in batches(tile.cells.size, values_each)]
        if len(groups) > 1:
            prefer_huge_pages(_BATCH_BYTES)
        some = slice(None, None, max(1, tile.cells.size // _CHECKED_CELLS))
        seen = [self._batch(data, cells, fit, out, some) for cells in Tracked(groups)]
        if self.checks.status:
            self.checks.status(fit["status"][:, tile.cells])
        if self.checks.scores:
            sizes = fit["sample_size"][:, np.concatenate([cells[some] for cells in groups])]
            self.checks.scores(np.concatenate(seen, axis=-1), sizes.max(axis=0))

    def _batch(
        self, data: list[Array], cells: Array, fit: Parameters, out: Array | None, some: slice
    ) -> Array:
        """Fit and score cells. Return unclipped scores of `some` of them, if a check wants any."""
        seen = np.empty(0)
        unsigned = cells.astype(np.uint64)  # spares the kernels a test for negative indices
        series = [[self._windowed(member, unsigned) for member in members] for members in data]
        for layout in self.folds or [self.layout]:
            parameters, slots = self._parameters(layout, series, cells, fit)
            if out is None:
                continue
            by_column = {
                name: array.take(slots, axis=-2).reshape(*array.shape[:-2], -1)
                for name, array in parameters.items()
            }
            steps, places = layout.scored
            scores = self.model.transform(by_column, *(_lanes(one, steps) for one in series))
            if self.checks.scores:
                by_slot = scores.reshape(len(out), *steps.shape, cells.size)
                seen = by_slot[:, :, :: max(1, steps.shape[1] // _CHECKED_SLOTS), some].copy()
            if UNCLIPPED <= self.limit < math.inf:
                scores = finite_scores(scores)
            for member, target in zip(scores.reshape(len(out), -1, cells.size), out, strict=True):
                store(member, places, self.limit, unsigned, target)
        return seen

    def _parameters(
        self, layout: Layout, series: list[list[Array]], cells: Array, fit: Parameters
    ) -> tuple[Parameters, Array]:
        """Return the cells' fit, read from `fit` or written to it, and each column's slot in it."""
        # A slice is several times as quick as the same cells by number.
        where = as_slice(cells)
        if self.fit_slots is not None:
            own = {name: whole[..., where] for name, whole in fit.items()}
            return own, self.fit_slots[layout.column_slots]
        found = self.model.fit(*(_lanes(members, layout.sample) for members in series))
        own = {
            name: np.asarray(found[name], f.dtype).reshape(*found[name].shape[:-1], -1, cells.size)
            for name, f in self.fields.items()
        }
        for name, whole in fit.items():
            whole[..., where] = own[name]
        return own, layout.column_slots

    def _windowed(self, tile: Array, cells: Array) -> Array:
        line = self.layout.timeline
        series = np.empty((line.size, cells.size))
        load(tile, cells, line.source, series)
        return self.window.apply(series, line.origin)


def finite_scores(scores: Array) -> Array:
    """Give a value outside the support its lane's most extreme finite score, at least ±3."""
    lanes = np.flatnonzero(np.isinf(scores).any(axis=0))
    own = scores[:, lanes]
    finite = np.where(np.isfinite(own), own, 0)
    ends = finite.min(axis=0, initial=-USUAL_LIMIT), finite.max(axis=0, initial=USUAL_LIMIT)
    scores[:, lanes] = own.clip(*ends)
    return scores


def _lanes(members: list[Array], steps: Array) -> Array:
    """Return (row, lane), with the members' rows one after another and lanes by (slot, cell)."""
    parts = [take(series, steps.ravel()).reshape(len(steps), -1) for series in members]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)

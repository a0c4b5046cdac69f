"""Taking a model through one tile in memory, a few cells at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.series import has_data, load, store, take
from xcompound.slots.layout import Layout, Window
from xcompound.slots.models import Checks, Field, Parameters

_BATCH_VALUES = 180_000  # enough to hide Python's overhead, few enough to stay in cache
_CHECKED_SLOTS, _CHECKED_CELLS = 24, 100  # at least so many have their scores checked

UNCLIPPED = 1e30  # the limit that clips nothing
_USUAL_LIMIT = 3.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """Everything that one task needs beside its arrays.

    `pooled` counts the axes between the cells and time that join the samples. `fit_slots` gives
    the slot of a supplied fit for each of the data's slots, and is None when fitting anew.
    `limit` is None when only the fit is wanted. `folds` take the layout's place one after another,
    each scoring the years that it leaves out, and their fits are not kept.
    """

    model: Any
    fields: dict[str, Field]
    layout: Layout
    window: Window
    variables: int
    pooled: int
    fit_slots: Array | None
    limit: float | None
    folds: tuple[Layout, ...] = ()
    checks: Checks = Checks()


def sweep_tile(*arrays: Array, sweep: Sweep) -> Array | tuple[Array, ...]:
    """Return the transformed values and, if no fit follows the variables, its fields."""
    data, supplied = arrays[: sweep.variables], arrays[sweep.variables :]
    core = sweep.pooled + 1
    field_cores = [len(field.dims) + 1 for field in sweep.fields.values()]
    cells = np.broadcast_shapes(
        *(array.shape[:-core] for array in data),
        *(array.shape[:-rank] for array, rank in zip(supplied, field_cores, strict=False)),
    )
    tiles = [_as_tile(array, cells, core) for array in data]
    members, steps, count = tiles[0].shape
    if supplied:
        fit = {
            name: _cells_last(array, cells, rank)
            for name, array, rank in zip(sweep.fields, supplied, field_cores, strict=True)
        }
    else:
        slots = sweep.layout.timeline.slots
        fit = {
            name: np.full((*field.dims.values(), slots, count), field.fill, field.dtype)
            for name, field in sweep.fields.items()
            if not sweep.folds
        }
    land = np.flatnonzero(
        np.logical_and.reduce([np.logical_or.reduce([*map(has_data, tile)]) for tile in tiles])
    )
    out = None
    if sweep.limit is not None:
        out = np.empty((members, steps, count), np.float32)
        if land.size < count or sweep.layout.only_held_out or sweep.folds:
            out.fill(np.nan)
    width = max(1, _BATCH_VALUES // (members * sweep.layout.grid.size))
    batches = [land[start : start + width] for start in range(0, land.size, width)]
    some = slice(None, None, max(1, land.size // _CHECKED_CELLS))
    seen = [_sweep_batch(sweep, tiles, batch, fit, out, some) for batch in batches]
    if sweep.checks.status and batches:
        sweep.checks.status(fit["status"][:, land])
    if sweep.checks.scores and batches:
        sizes = fit["sample_size"][:, np.concatenate([batch[some] for batch in batches])]
        sweep.checks.scores(np.concatenate(seen, axis=-1), sizes.max(axis=0))

    results = []
    if out is not None:
        results.append(np.moveaxis(out, -1, 0).reshape(cells + data[0].shape[-core:]))
    if not supplied:
        results += [np.moveaxis(a, -1, 0).reshape(cells + a.shape[:-1]) for a in fit.values()]
    return tuple(results) if len(results) > 1 else results[0]


def _cells_last(array: Array, cells: tuple[int, ...], core: int) -> Array:
    shape = array.shape[-core:]
    return np.moveaxis(np.broadcast_to(array, cells + shape).reshape(-1, *shape), 0, -1)


def _as_tile(array: Array, cells: tuple[int, ...], core: int) -> Array:
    """Return (member, time, cell), without a copy where the memory order allows."""
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    tile = _cells_last(array, cells, core)
    return tile.reshape(math.prod(tile.shape[:-2]), *tile.shape[-2:])


def _sweep_batch(
    sweep: Sweep, tiles: list[Array], cells: Array, fit: Parameters, out: Array | None, some: slice
) -> Array:
    """Fit and score cells. Return unclipped scores of `some` of them, if a check wants any."""
    seen = np.empty(0)
    unsigned = cells.astype(np.uint64)  # spares the kernels a test for negative indices
    series = [[_windowed(sweep, member, unsigned) for member in tile] for tile in tiles]
    for layout in sweep.folds or [sweep.layout]:
        parameters, slots = _parameters(sweep, layout, series, cells, fit)
        if out is None or sweep.limit is None:
            continue
        by_column = {
            name: array.take(slots, axis=-2).reshape(*array.shape[:-2], -1)
            for name, array in parameters.items()
        }
        steps, places = layout.scored
        scores = sweep.model.transform(by_column, *(_lanes(members, steps) for members in series))
        if sweep.checks.scores:
            by_slot = scores.reshape(len(out), *steps.shape, cells.size)
            seen = by_slot[:, :, :: max(1, steps.shape[1] // _CHECKED_SLOTS), some].copy()
        if UNCLIPPED <= sweep.limit < math.inf:
            scores = _finite(scores)
        for member, target in zip(scores.reshape(len(out), -1, cells.size), out, strict=True):
            store(member, places, sweep.limit, unsigned, target)
    return seen


def _finite(scores: Array) -> Array:
    """Give a value outside the support its lane's most extreme finite score, at least ±3."""
    lanes = np.flatnonzero(np.isinf(scores).any(axis=0))
    own = scores[:, lanes]
    finite = np.where(np.isfinite(own), own, 0)
    ends = finite.min(axis=0, initial=-_USUAL_LIMIT), finite.max(axis=0, initial=_USUAL_LIMIT)
    scores[:, lanes] = own.clip(*ends)
    return scores


def _parameters(
    sweep: Sweep, layout: Layout, series: list[list[Array]], cells: Array, fit: Parameters
) -> tuple[Parameters, Array]:
    """Return the cells' fit, taken from `fit` or written into it, and each column's slot in it."""
    # A slice is several times as quick as the same cells by number.
    where = slice(cells[0], cells[-1] + 1) if cells[-1] - cells[0] < cells.size else cells
    if sweep.fit_slots is not None:
        own = {name: whole[..., where] for name, whole in fit.items()}
        return own, sweep.fit_slots[layout.column_slots]
    found = sweep.model.fit(*(_lanes(members, layout.sample) for members in series))
    own = {
        name: np.asarray(found[name], field.dtype).reshape(*found[name].shape[:-1], -1, cells.size)
        for name, field in sweep.fields.items()
    }
    for name, whole in fit.items():
        whole[..., where] = own[name]
    return own, layout.column_slots


def _windowed(sweep: Sweep, tile: Array, cells: Array) -> Array:
    line = sweep.layout.timeline
    series = np.empty((line.size, cells.size))
    load(tile, cells, line.source, series)
    return sweep.window.apply(series, line.origin)


def _lanes(members: list[Array], steps: Array) -> Array:
    """Return (row, lane), with the members' rows one after another and lanes by (slot, cell)."""
    parts = [take(series, steps.ravel()).reshape(len(steps), -1) for series in members]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)

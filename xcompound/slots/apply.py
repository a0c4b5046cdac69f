"""Fitting and applying a model per cell and slot of xarray objects, lazily."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import matching_slots, slot_coordinate
from xcompound.chunking.batches import fill_tiles
from xcompound.chunking.tiles import Output
from xcompound.errors import FitError, InputError, SettingError, listing
from xcompound.slots.lanes import CHECKED, SCORES, SlotTask
from xcompound.slots.layout import Layout, Window
from xcompound.slots.models import Checks, Fitted, Model, Statistic

SLOT = "slot"


def fit_slots(
    statistic: Statistic,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window = Window(),
    checks: Checks = Checks(),
) -> xr.Dataset:
    """Compute a statistic of each cell's and slot's sample."""
    return _as_fit(_fit_anew(statistic, arrays, layout, window, None, checks), arrays, layout)


def fit_transform(
    model: Model,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window = Window(),
    *,
    limit: float = math.inf,
    fit: xr.Dataset | None = None,
    checks: Checks = Checks(),
    keeps_fit: bool = True,
) -> Fitted:
    """Score every value with its cell's and slot's model, which is fitted unless `fit` is given.

    The arrays must share their coordinates and `layout`'s time axis, and `fit` their cells.
    The result is float32, clipped to ±limit. Without `keeps_fit`, a new fit comes back empty,
    since labelling it takes longer than fitting a few cells.
    """
    if fit is None:
        kept = None if keeps_fit else CHECKED
        fields = _fit_anew(model, arrays, layout, window, limit, checks, kept=kept)
        values = fields.pop(SCORES)
        fit = _as_fit(fields, arrays, layout) if keeps_fit else xr.Dataset()
    else:
        values = _apply_fit(model, arrays, layout, window, limit, fit, checks)
    return Fitted(xr.DataArray(values.transpose(*_dims(arrays)), shared_coords(arrays)), fit)


def score_folds(
    model: Model, array: xr.DataArray, folds: Sequence[Layout], window: Window, limit: float
) -> xr.Variable:
    """Score the years that each fold leaves out with that fold's fit. All others are NaN."""
    held_out = tuple(replace(fold, only_held_out=True) for fold in folds)
    return _fit_anew(model, [array], folds[0], window, limit, Checks(), held_out, kept=())[SCORES]


def _fit_anew(
    model: Statistic,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window,
    limit: float | None,
    checks: Checks,
    folds: tuple[Layout, ...] = (),
    kept: tuple[str, ...] | None = None,
) -> dict[str, xr.Variable]:
    """Return the fit's fields, or only those `kept`, and the `SCORES` if there is a limit."""
    pooled = layout.sampling.sample_dims
    cells = [dim for dim in _dims(arrays) if dim != layout.timeline.dim]
    if not set(pooled) <= set(cells):
        raise SettingError(
            f"sample_dims names {listing(pooled)}, but beside time the data have {listing(cells)}."
        )
    sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
    members = math.prod(sizes[dim] for dim in pooled)
    for each in folds or [layout]:
        each.check_enough(window, members)
    fields = model.fields(members * len(layout.sample))
    outputs = {
        name: field._replace(sizes={**field.sizes, SLOT: layout.timeline.slots})
        for name, field in fields.items()
    }
    if taken := {dim for output in outputs.values() for dim in output.sizes} & set(cells):
        raise InputError(f"A fit needs the dimension {listing(taken)} for itself. Rename yours.")
    core = {dim: sizes[dim] for dim in (*pooled, layout.timeline.dim)}
    if kept is not None:
        outputs = {name: output for name, output in outputs.items() if name in kept}
    if limit is not None:
        outputs = {SCORES: Output(sizes=core, dtype=np.float32)} | outputs
    variables = [
        array.variable.set_dims({dim: sizes[dim] for dim in pooled} | dict(array.sizes))
        for array in arrays
    ]
    task = SlotTask(
        model, fields, layout, window, math.inf if limit is None else limit, checks, folds
    )
    return fill_tiles(task, variables, [*core], outputs, needed=len(arrays), cells_last=True)


def _apply_fit(
    model: Model,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window,
    limit: float,
    fit: xr.Dataset,
    checks: Checks,
) -> xr.Variable:
    line = layout.timeline
    fields = model.fields(0)
    if lacking := [name for name in fields if name not in fit]:
        raise FitError(f"The fit lacks {listing(lacking)}. Pass it whole, as it was saved.")
    stored = []
    for name, field in fields.items():
        variable = fit[name].variable.to_base_variable()
        if variable.dtype != field.dtype:
            variable = variable.fillna(field.fill).astype(field.dtype)
        stored.append((variable, [*field.sizes, SLOT]))
    slots = matching_slots(line.slots, fit.sizes[SLOT])
    return fill_tiles(
        SlotTask(model, fields, layout, window, limit, checks, fit_slots=slots),
        [array.variable for array in arrays],
        [line.dim],
        {SCORES: Output(sizes={line.dim: line.position.size}, dtype=np.float32)},
        fit=stored,
        needed=len(arrays),
        cells_last=True,
    )[SCORES]


def _dims(arrays: Sequence[xr.DataArray]) -> list[Hashable]:
    return list(dict.fromkeys(dim for array in arrays for dim in array.dims))


def shared_coords(arrays: Sequence[xr.DataArray]) -> xr.Coordinates:
    """Return the coordinates of aligned arrays, without comparing them."""
    variables: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for array in arrays:
        new = [name for name in array.coords if name not in variables]
        variables |= {name: array.coords.variables[name] for name in new}
        indexes |= {name: array.xindexes[name] for name in new if name in array.xindexes}
    return xr.Coordinates(variables, indexes)


def _as_fit(
    fields: dict[str, xr.Variable], arrays: Sequence[xr.DataArray], layout: Layout
) -> xr.Dataset:
    line, dims = layout.timeline, _dims(arrays)
    gone = [line.dim, *layout.sampling.sample_dims]
    cells = shared_coords(arrays).to_dataset().drop_dims(gone, errors="ignore")
    ordered = {
        name: field.transpose(
            *(dim for dim in field.dims if dim in dims and dim not in gone), SLOT, ...
        )
        for name, field in fields.items()
    }
    return cells.assign(ordered | {SLOT: slot_coordinate(line.slots)})

"""Fitting and applying a model per cell and slot of xarray objects, lazily."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import matching_slots, slot_labels
from xcompound.chunking.tiles import rechunk, tile_chunks
from xcompound.errors import FitError, InputError, SettingError, listing
from xcompound.slots.layout import Layout, Window
from xcompound.slots.models import Checks, Field, Fitted, Model, Statistic
from xcompound.slots.sweep import Sweep, sweep_tile

SLOT = "slot"


def fit_slots(
    statistic: Statistic,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window = Window(),
    checks: Checks = Checks(),
) -> xr.Dataset:
    """Compute a statistic of each cell's and slot's sample."""
    return _as_fit(*_fit_anew(statistic, arrays, layout, window, None, checks), arrays, layout)


def fit_transform(
    model: Model,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window = Window(),
    *,
    limit: float = math.inf,
    fit: xr.Dataset | None = None,
    checks: Checks = Checks(),
) -> Fitted:
    """Score every value with its cell's and slot's model, which is fitted unless `fit` is given.

    The arrays must share their coordinates and `layout`'s time axis, and `fit` their cells.
    The result is float32, clipped to ±limit.
    """
    if fit is None:
        fields, (values, *parameters) = _fit_anew(model, arrays, layout, window, limit, checks)
        fit = _as_fit(fields, parameters, arrays, layout)
    else:
        values = _apply_fit(model, arrays, layout, window, limit, fit, checks)
    return Fitted(xr.DataArray(values.transpose(*_dims(arrays)), shared_coords(arrays)), fit)


def score_folds(
    model: Model, array: xr.DataArray, folds: Sequence[Layout], window: Window, limit: float
) -> xr.Variable:
    """Score the years that each fold leaves out with that fold's fit. All others are NaN."""
    held_out = tuple(replace(fold, only_held_out=True) for fold in folds)
    return _fit_anew(model, [array], folds[0], window, limit, Checks(), held_out)[1][0]


def _fit_anew(
    model: Statistic,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    window: Window,
    limit: float | None,
    checks: Checks,
    folds: tuple[Layout, ...] = (),
) -> tuple[dict[str, Field], list[xr.Variable]]:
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
    own = {SLOT: layout.timeline.slots} | {d: n for f in fields.values() for d, n in f.dims.items()}
    if taken := own.keys() & cells:
        raise InputError(f"A fit needs the dimension {listing(taken)} for itself. Rename yours.")
    core = [*pooled, layout.timeline.dim]
    outputs: list[tuple[list[str], Any]] = [([*f.dims, SLOT], f.dtype) for f in fields.values()]
    if limit is not None:
        outputs = [(core, np.float32), *([] if folds else outputs)]
    variables = [
        array.variable.set_dims({dim: sizes[dim] for dim in pooled} | dict(array.sizes))
        for array in arrays
    ]
    chunks = tile_chunks(variables, core)
    sweep = Sweep(
        model, fields, layout, window, len(arrays), len(pooled), None, limit, folds, checks
    )
    inputs = [(rechunk(variable, chunks), core) for variable in variables]
    return fields, _run(sweep, inputs, outputs, {} if folds else own)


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
    chunks = tile_chunks(arrays, [line.dim])
    inputs: list[tuple[xr.Variable, list[str]]] = [
        (rechunk(array.variable, chunks), [line.dim]) for array in arrays
    ]
    for name, field in fields.items():
        stored = fit[name].variable.to_base_variable()
        if stored.dtype != field.dtype:
            stored = stored.fillna(field.fill).astype(field.dtype)
        stored = rechunk(stored, chunks) if chunks else stored.compute()
        inputs.append((stored, [*field.dims, SLOT]))
    slots = matching_slots(line.slots, fit.sizes[SLOT])
    sweep = Sweep(model, fields, layout, window, len(arrays), 0, slots, limit, checks=checks)
    return _run(sweep, inputs, [([line.dim], np.float32)], {})[0]


def _run(
    sweep: Sweep,
    inputs: Sequence[tuple[xr.Variable, list[str]]],
    outputs: Sequence[tuple[list[str], Any]],
    sizes: dict[str, int],
) -> list[xr.Variable]:
    results = xr.apply_ufunc(
        partial(sweep_tile, sweep=sweep),
        *(variable for variable, _ in inputs),
        input_core_dims=[dims for _, dims in inputs],
        output_core_dims=[dims for dims, _ in outputs],
        output_dtypes=[dtype for _, dtype in outputs],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs=False,
    )
    return list(results) if len(outputs) > 1 else [results]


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
    fields: dict[str, Field],
    variables: Sequence[xr.Variable],
    arrays: Sequence[xr.DataArray],
    layout: Layout,
) -> xr.Dataset:
    line = layout.timeline
    gone = [line.dim, *layout.sampling.sample_dims]
    cells = shared_coords(arrays).to_dataset().drop_dims(gone, errors="ignore")
    ordered = {}
    for (name, field), variable in zip(fields.items(), variables, strict=True):
        turned = variable.transpose(..., SLOT, *field.dims)
        ordered[name] = (turned.dims, turned.data, field.attrs)
    meaning = "month" if line.frequency == "monthly" else "month * 100 + day"
    return cells.assign(
        ordered | {SLOT: ((SLOT,), slot_labels(line.slots), {"long_name": meaning})}
    )

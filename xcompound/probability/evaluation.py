"""Evaluating an estimator in every cell and slot of a record, lazily."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.timeline import Timeline, slot_coordinate, slot_labels, slot_of
from xcompound.chunking.batches import fill_tiles
from xcompound.chunking.tiles import Output, rechunk, tile_chunks
from xcompound.errors import InputError
from xcompound.grid.matching import check_same_cells
from xcompound.kernels import Array
from xcompound.probability.conditions import Value
from xcompound.probability.estimator import RESULT, Estimator, EstimatorTask
from xcompound.probability.models.margins_check import MarginsCheck
from xcompound.probability.records import SampledRecord, earlier
from xcompound.slots.apply import SLOT, shared_coords


def evaluate(
    estimator: Estimator,
    record: SampledRecord,
    values: Sequence[tuple[Value, int]],
    *,
    dtype: Any = np.float64,
    check: MarginsCheck | None = None,
) -> xr.DataArray:
    """Return the results along `RESULT`, over the record's cells and the values' dimensions.

    Each value comes with its lag. A slotted record's results run over time if a value does, and
    else over slots.
    """
    order = list(dict.fromkeys(dim for array in record.arrays for dim in array.dims))
    cells = [dim for dim in order if dim != record.dim]
    arrays = [v if isinstance(v, xr.DataArray) else xr.DataArray(v) for v, _ in values]
    _check_aligned(record, arrays)
    coords = shared_coords(record.arrays).to_dataset().drop_dims(record.dim, errors="ignore")
    for array in arrays:
        new = [name for name, c in array.coords.items() if c.ndim and name not in coords.coords]
        coords = coords.assign_coords({name: array[name].variable for name in new})
    variables = [
        _lagged(array, lag, record) for array, (_, lag) in zip(arrays, values, strict=True)
    ]

    axis, rows, columns = record.dim, np.zeros((1, 1), int), np.zeros(1, int)
    if record.slotted and record.timeline:
        if timed := [array for array in arrays if record.dim in array.dims]:
            slots = slots_of(timed[0], record.timeline)
            by_time = {SLOT: xr.Variable(record.dim, slots)}
            variables = [variable.isel(by_time, missing_dims="ignore") for variable in variables]
            coords = coords.drop_dims(SLOT, errors="ignore")
            rows, columns = _by_column(slots)
        else:
            axis, columns = SLOT, np.arange(record.timeline.slots)
            rows = columns[None]
            coords.coords[SLOT] = slot_coordinate(columns.size)
    else:
        axis = "__whole"
    own = {d: n for v in variables for d, n in v.sizes.items() if d not in (*cells, axis)}
    own[axis] = int(rows.max()) + 1

    task = EstimatorTask(
        estimator,
        [places[..., columns] for places in record.places],
        rows,
        [tuple(variable.sizes.get(dim, 1) for dim in own) for variable in variables],
        check,
        record.whole_years.arrange if record.whole_years else None,
    )
    result = fill_tiles(
        task,
        [*(array.variable for array in record.arrays), *variables],
        [*dict.fromkeys([*own, record.dim])],
        {RESULT: Output(sizes={RESULT: estimator.results, **own}, dtype=dtype)},
        room=estimator.results * math.prod(own.values()),
        needed=len(record.arrays),
    )[RESULT].squeeze([] if record.slotted else [axis])
    order = [axis if record.slotted and dim == record.dim else dim for dim in order]
    return xr.DataArray(
        result.transpose(RESULT, *order, ..., missing_dims="ignore"), coords=coords.coords
    )


def _check_aligned(record: SampledRecord, arrays: Sequence[xr.DataArray]) -> None:
    against = list(record.arrays)
    single = {name for array in against for name in array.coords if name not in array.dims}
    against = [array.isel({record.dim: 0}, drop=True) for array in against]
    if clash := sorted(str(dim) for array in arrays for dim in array.dims if dim in single):
        raise InputError(
            f"A value runs over {clash[0]!r}, but the data have no such dimension, only a "
            "coordinate of that name. Select the same cells from both."
        )
    if any(SLOT in array.dims for array in arrays):
        if not (record.slotted and record.timeline):
            raise InputError("A value is given by slot, but the result is about whole years.")
        labels = slot_labels(record.timeline.slots)
        against.append(xr.DataArray(labels, {SLOT: labels}))
    for array in arrays:
        for data in against:
            check_same_cells(array, data, "A threshold or given value")
    cells = {dim for data in against for dim in data.dims}
    try:
        xr.align(*arrays, join="exact", copy=False, exclude=cells)
    except ValueError as error:
        raise InputError(
            f"The thresholds and given values must be on the same dates and levels as each other: "
            f"{error}. Align them first, for example with xr.align."
        ) from error


def _lagged(array: xr.DataArray, lag: int, record: SampledRecord) -> xr.Variable:
    """Put at each time stamp the value of `lag` steps before it."""
    variable = array.variable.to_base_variable()
    if not lag or record.dim not in array.dims or not record.timeline:
        return variable
    line = Timeline.of(array, record.timeline.frequency)
    rows = earlier(line, line.position, lag)
    if line.frequency != record.timeline.frequency or rows.max() < 0:
        raise InputError(
            f"With a lag of {lag}, no date of the given {array.name!r} has its earlier value. Pass "
            "the whole series and select from the result, or pass one date without its dimension."
        )
    variable = rechunk(variable, tile_chunks([variable], [record.dim]))
    return variable.isel({record.dim: rows}).where(xr.Variable(record.dim, rows >= 0))


def slots_of(array: xr.DataArray, fitted: Timeline) -> Array:
    """Return the slot of the `fitted` timeline that each of an array's dates falls in."""
    line = Timeline.of(array, fitted.frequency)
    # A few days far apart look monthly, so only a declared or a full monthly axis counts as one.
    sparse = line.frequency == "monthly" and line.position.size < line.size
    found = array.attrs.get("frequency", fitted.frequency if sparse else line.frequency)
    if found != fitted.frequency and found in ("daily", "monthly"):
        raise InputError(
            f"The values of {array.name!r} are {found}, but the indices are {fitted.frequency}. "
            "Give both the same time step."
        )
    dates = array[line.dim].dt
    return slot_of(dates.month.values, dates.day.values, line.calendar, fitted.slots)


def _by_column(slots: Array) -> tuple[Array, Array]:
    """Return the places of the dates by (row, column), and the slot of each column."""
    columns, column = np.unique(slots, return_inverse=True)
    row = pd.Series(column).groupby(column).cumcount().to_numpy()
    rows = np.full((row.max() + 1, columns.size), -1)
    rows[row, column] = np.arange(slots.size)
    return rows, columns

"""Evaluating an estimator in every cell and slot of a record, lazily."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.days import Dates
from xcompound.calendars.frequencies import STEPS
from xcompound.calendars.timeline import (
    Timeline,
    matching_slots,
    slot_coordinate,
    slot_labels,
)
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

_SINGLE = "__single"  # an axis of length 1, for a result that has neither slots nor times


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
    value_arrays = [
        value if isinstance(value, xr.DataArray) else xr.DataArray(value) for value, _ in values
    ]
    _check_aligned(record, value_arrays)
    coords = _merged_coords(record, value_arrays)
    value_variables = [
        _lagged(array, lag, record) for array, (_, lag) in zip(value_arrays, values, strict=True)
    ]

    dated_values = [array for array in value_arrays if record.dim in array.dims]
    if not (record.slotted and record.timeline):
        axis = _ResultAxis.of(_SINGLE, np.zeros(1, int))
    elif dated_values:
        slots = slots_of(dated_values[0], record.timeline)
        axis = _ResultAxis.of(record.dim, slots)
        slot_at_date = {SLOT: xr.Variable(record.dim, slots)}
        value_variables = [
            variable.isel(slot_at_date, missing_dims="ignore") for variable in value_variables
        ]
        coords = coords.drop_dims(SLOT, errors="ignore")
    else:
        axis = _ResultAxis.of(SLOT, np.arange(record.timeline.slots))
        coords.coords[SLOT] = slot_coordinate(record.timeline.slots)

    # The shape of one cell's result: the values' extra dimensions, and last the axis.
    sizes = {
        dim: size
        for variable in value_variables
        for dim, size in variable.sizes.items()
        if dim not in (*record.cell_sizes, axis.dim)
    }
    sizes[axis.dim] = int(axis.positions.max()) + 1
    task = EstimatorTask(
        estimator,
        [positions[..., axis.slots] for positions in record.places],
        axis.positions,
        [tuple(variable.sizes.get(dim, 1) for dim in sizes) for variable in value_variables],
        check,
        record.whole_years.arrange if record.whole_years else None,
    )
    result = fill_tiles(
        task,
        [*(array.variable for array in record.arrays), *value_variables],
        [*dict.fromkeys([*sizes, record.dim])],
        {RESULT: Output(sizes={RESULT: estimator.results, **sizes}, dtype=dtype)},
        room=estimator.results * math.prod(sizes.values()),
        needed=len(record.arrays),
    )[RESULT]

    data_dims = [*dict.fromkeys(dim for array in record.arrays for dim in array.dims)]
    if record.slotted:
        data_dims[data_dims.index(record.dim)] = axis.dim
    else:
        result = result.squeeze([_SINGLE])
    result = result.transpose(RESULT, *data_dims, ..., missing_dims="ignore")
    return xr.DataArray(result, coords=coords.coords)


class _ResultAxis(NamedTuple):
    """A result's axis of dates or slots, grouped so that each slot is fitted only once.

    `positions` along `dim` are by (row, column), padded with -1. `slots` has each column's slot.
    """

    dim: Hashable
    positions: Array
    slots: Array

    @classmethod
    def of(cls, dim: Hashable, slot_at_position: Array) -> "_ResultAxis":
        """Group an axis by the slot that each of its positions falls in."""
        slots, column = np.unique(slot_at_position, return_inverse=True)
        row = pd.Series(column).groupby(column).cumcount().to_numpy()
        positions = np.full((row.max() + 1, slots.size), -1)
        positions[row, column] = np.arange(slot_at_position.size)
        return cls(dim, positions, slots)


def _merged_coords(record: SampledRecord, value_arrays: Sequence[xr.DataArray]) -> xr.Dataset:
    """Return the coordinates of the record's cells, and those that the values add."""
    coords = shared_coords(record.arrays).to_dataset().drop_dims(record.dim, errors="ignore")
    for array in value_arrays:
        added = {
            name: coord.variable
            for name, coord in array.coords.items()
            if coord.ndim and name not in coords.coords
        }
        coords = coords.assign_coords(added)
    return coords


def _check_aligned(record: SampledRecord, value_arrays: Sequence[xr.DataArray]) -> None:
    """Refuse values that are not on the record's cells and slots, or on each other's dates."""
    value_dims = {dim for array in value_arrays for dim in array.dims}
    auxiliary = {name for array in record.arrays for name in array.coords if name not in array.dims}
    if clashes := sorted(map(str, value_dims & auxiliary)):
        raise InputError(
            f"A value runs over {clashes[0]!r}, but the data have no such dimension, only a "
            "coordinate of that name. Select the same cells from both."
        )
    references = [array.isel({record.dim: 0}, drop=True) for array in record.arrays]
    if SLOT in value_dims:
        if not (record.slotted and record.timeline):
            raise InputError("A value is given by slot, but the result is about whole years.")
        labels = slot_labels(record.timeline.slots)
        references.append(xr.DataArray(labels, {SLOT: labels}))
    for array in value_arrays:
        for reference in references:
            check_same_cells(array, reference, "A threshold or given value")
    checked_dims = {dim for reference in references for dim in reference.dims}
    try:
        xr.align(*value_arrays, join="exact", copy=False, exclude=checked_dims)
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
    timeline = Timeline.of(array, record.timeline.frequency)
    rows = earlier(timeline, timeline.position, lag)
    if timeline.frequency != record.timeline.frequency or rows.max() < 0:
        raise InputError(
            f"With a lag of {lag}, no date of the given {array.name!r} has its earlier value. Pass "
            "the whole series and select from the result, or pass one date without its dimension."
        )
    variable = rechunk(variable, tile_chunks([variable], [record.dim]))
    return variable.isel({record.dim: rows}).where(xr.Variable(record.dim, rows >= 0))


def slots_of(array: xr.DataArray, fitted: Timeline) -> Array:
    """Return the slot of the `fitted` timeline that each of an array's dates falls in."""
    timeline = Timeline.of(array, fitted.frequency)
    # A few days far apart look monthly, so only a declared or a full monthly axis counts as one.
    is_sparse = timeline.step.is_month and timeline.position.size < timeline.size
    frequency = array.attrs.get("frequency", fitted.frequency if is_sparse else timeline.frequency)
    if frequency != fitted.frequency and frequency in STEPS:
        raise InputError(
            f"The values of {array.name!r} are {frequency}, but the indices are "
            f"{fitted.frequency}. Give both the same time step."
        )
    stamps = array[timeline.dim].dt
    dates = Dates(stamps.year.values, stamps.month.values, stamps.day.values)
    slots, _ = fitted.step.slots_of(dates, timeline.calendar)
    return matching_slots(fitted.step.slot_starts(timeline.calendar).size, fitted.slots)[slots]

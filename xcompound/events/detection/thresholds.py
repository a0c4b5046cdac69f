"""Thresholds: a number, a map, a series, or a value for each day of the year."""

from math import isfinite
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcompound.calendars.days import Dates
from xcompound.calendars.frequencies import DAILY, Step
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import matching_slots, slot_labels, slot_of, step_with_slots
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.thresholds import in_units_of, warn_of_scaled_units
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT

Threshold: TypeAlias = float | xr.DataArray


def check_number(name: str, threshold: Any) -> float:
    """Return a threshold that is not an array as a float, or refuse it."""
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not isfinite(threshold):
        raise SettingError(f"{name} must be a finite number or a DataArray, not {threshold!r}.")
    return float(threshold)


def align_threshold(
    threshold: Any, data: xr.DataArray, steps: TimeAxis, name: str = "threshold"
) -> tuple[xr.Variable, Array | None]:
    """Return a threshold with a time dimension of any length, and its column for each step.

    The columns are None if the threshold never changes.
    """
    if not isinstance(threshold, xr.DataArray):
        warn_of_scaled_units(check_number(name, threshold), data, name)
        return xr.Variable(steps.dim, [float(threshold)]), None
    check_same_cells(threshold, data, name)
    threshold = in_units_of(threshold, data, name, daily=steps.unit == "days")
    changing = [dim for dim in threshold.dims if dim == steps.dim or dim not in data.dims]
    variable = threshold.variable.to_base_variable()
    if not changing:
        return variable.set_dims([*variable.dims, steps.dim]), None
    if len(changing) > 1 or changing[0] not in (steps.dim, SLOT, "month", "dayofyear"):
        raise InputError(
            f"{name} has the dimensions {listing(threshold.dims)}, but expected some of the "
            f"data's ({listing(data.dims)}), with 'slot', 'month' or 'dayofyear' in place of time "
            "if it follows the seasons. Select one value along the others."
        )
    dims = [steps.dim if dim in changing else dim for dim in variable.dims]
    return xr.Variable(dims, variable.data), _columns(threshold[changing[0]], data, steps, name)


def _step_of(slots: xr.DataArray) -> Step:
    """Return the step of a whole year's slots. Any other slots are days."""
    kind = step_with_slots(slots.size)
    return kind[0] if kind and np.array_equal(slots, slot_labels(slots.size)) else DAILY


def _columns(labels: xr.DataArray, data: xr.DataArray, steps: TimeAxis, name: str) -> Array:
    line = steps.line
    if labels.name == steps.dim:
        return steps.source
    if labels.name == "month" or (labels.name == SLOT and labels.size == 12):
        wanted = steps.month
    elif labels.name == SLOT and (step := _step_of(labels)).is_part_of_month:
        if not (line.step.frequency == step.frequency or line.step.is_day):
            raise InputError(f"{name} is {step.frequency}, but the data are {line.frequency}.")
        slots, _ = step.slots_of(Dates(line.year, line.month, line.day), line.calendar)
        count = step.slot_starts(line.calendar).size
        wanted = labels.values[matching_slots(count, labels.size)[slots]]
    elif not line.step.is_day:
        raise InputError(f"{name} changes from day to day, but the data's steps are {steps.unit}.")
    elif labels.name == SLOT:
        count = 360 if labels.size == 360 else 365
        wanted = slot_labels(count)[slot_of(line.month, line.day, line.calendar, count)]
    else:
        wanted = data[steps.dim].dt.dayofyear.values[steps.source]
    columns = labels.to_index().get_indexer(wanted)
    if lacking := wanted[(columns < 0) & (steps.source >= 0)].tolist():
        raise InputError(
            f"{name} has no value for {labels.name} {lacking[0]}, which the data reach."
        )
    return columns

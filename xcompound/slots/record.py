"""Models and statistics of a cell's whole record: a year with a single slot.

Each lane is then one cell's unbroken series, with NaN for the steps that it lacks.
"""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT, fit_slots, fit_transform
from xcompound.slots.layout import Layout
from xcompound.slots.models import Checks, Fitted, Model, Statistic


class _Unbroken(Timeline):
    @property
    def slots(self) -> int:
        return 1


class _Record(Layout):
    @classmethod
    def of(cls, layout: Layout) -> "_Record":
        line = _Unbroken(*(getattr(layout.timeline, field.name) for field in fields(Timeline)))
        return cls(line, layout.sampling)

    @cached_property
    def column_slots(self) -> Array:
        return np.zeros(1, int)

    @cached_property
    def place(self) -> Array:
        return np.arange(self.timeline.size)

    @cached_property
    def grid(self) -> Array:
        return self.place[:, None]

    @cached_property
    def sample(self) -> Array:
        year, (first, last) = self.timeline.year, self.years
        steps = np.where(np.isin(year, self.sampling.held_out), -1, self.place)
        return steps[(year >= first) & (year <= last), None]


def fit_cells(statistic: Statistic, arrays: Sequence[xr.DataArray], layout: Layout) -> xr.Dataset:
    """Compute a statistic of each cell's baseline."""
    return fit_slots(statistic, arrays, _Record.of(layout)).isel({SLOT: 0}, drop=True)


def transform_cells(
    model: Model,
    arrays: Sequence[xr.DataArray],
    layout: Layout,
    fit: xr.Dataset | None,
    checks: Checks,
) -> Fitted:
    """Score every value with its cell's model, which is fitted unless `fit` is given."""
    given = None if fit is None else fit.expand_dims(SLOT)
    values, found = fit_transform(model, arrays, _Record.of(layout), fit=given, checks=checks)
    return Fitted(values, found.isel({SLOT: 0}, drop=True))

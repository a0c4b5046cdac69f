"""A record's time steps in order and without a break, and grouping them into periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.groupers import TimeResampler

from xcompound.calendars.timeline import Timeline
from xcompound.errors import SettingError
from xcompound.kernels import Array

_MONTHS_APART = {12: "years", 6: "half-years", 3: "quarters"}


def floating(dtype: Any) -> Any:
    """Return the precision in which values of a type are compared with a threshold."""
    return np.float32 if dtype in (np.float32, np.bool_) else np.float64


@dataclass(frozen=True, eq=False)
class StepGroups:
    """Time steps grouped into periods, such as years. `labels` is None for the whole record."""

    of_step: Array
    labels: xr.Variable | None
    spare: int = 0  # as of a `Step`

    @property
    def count(self) -> int:
        """The number of periods."""
        return 1 if self.labels is None else self.labels.size

    def reduce(self, ufunc: np.ufunc, values: Array) -> Array:
        """Reduce (cell, step) values within each period; one without steps gives 0."""
        filled, starts = np.unique(self.of_step, return_index=True)
        reduced = ufunc.reduceat(values, starts, axis=-1)
        result = np.zeros((len(values), self.count), reduced.dtype)
        result[:, filled] = reduced
        return result


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """A record's time steps, from first to last, each `stride` steps of its timeline."""

    line: Timeline
    stride: int

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset) -> "TimeAxis":
        """Read a time axis, whose steps may also be quarters, half-years or years."""
        line = Timeline.of(data)
        if not line.step.is_month:
            return cls(line, 1)
        return cls(line, next((n for n in _MONTHS_APART if not (line.position % n).any()), 1))

    @property
    def dim(self) -> str:
        """The name of the time dimension."""
        return self.line.dim

    @property
    def unit(self) -> str:
        """What a step is called, in the plural."""
        return _MONTHS_APART[self.stride] if self.stride > 1 else f"{self.line.step.unit}s"

    @property
    def per_year(self) -> float:
        """The mean number of steps in a year."""
        return self.line.step.per_year(self.line.calendar) / self.stride

    @property
    def size(self) -> int:
        """The number of steps."""
        return self.source.size

    @property
    def source(self) -> Array:
        """The input's row for each step, or -1 where the step is absent."""
        return self.line.source[:: self.stride]

    @property
    def position(self) -> Array:
        """The step of each of the input's rows."""
        return self.line.position // self.stride

    @property
    def year(self) -> Array:
        """The year of each step."""
        return self.line.year[:: self.stride]

    @property
    def month(self) -> Array:
        """The month of each step."""
        return self.line.month[:: self.stride]

    @property
    def slot(self) -> Array:
        """The place of each step in its year, from 0."""
        return self.line.slot[:: self.stride]

    @property
    def day(self) -> Array:
        """The days from the start of the record to the start of each step."""
        lengths = self.line.step_days
        return (np.cumsum(lengths) - lengths)[:: self.stride]

    @cached_property
    def _in_order(self) -> bool:
        return np.array_equal(self.source, np.arange(self.size))

    def complete(self, values: Array) -> Array:
        """Lay (cell, row) values on the steps, as floats with NaN for absent or infinite ones."""
        # Turning a compact copy spares the cache the long strides of a whole tile.
        series = np.ascontiguousarray(values.astype(floating(values.dtype), order="K"))
        if not self._in_order:
            series = series.take(self.source, axis=-1)
            series[..., self.source < 0] = np.nan
        series[np.isinf(series)] = np.nan
        return series

    def years(self, first_month: int = 1) -> StepGroups:
        """Cut the record into years that begin in a month, each named after the year of its end.

        There is always one more than the record has calendar years, so that the count is the same
        for every month.
        """
        ends = self.year + ((self.month >= first_month) & (first_month > 1))
        labels = np.arange(self.year[0], self.year[-1] + 2)
        return StepGroups(ends - labels[0], xr.Variable(self.dim, labels), self.line.step.spare)

    def periods(self, data: xr.DataArray, freq: str | None) -> StepGroups:
        """Cut the record as ``data.resample(time=freq)`` would."""
        if freq is None:
            return StepGroups(np.zeros(self.size, int), None)
        present = self.source >= 0
        dates = data[self.dim][self.source[present]]
        try:
            groups = TimeResampler(freq).factorize(dates)
        except (ValueError, TypeError, AttributeError) as error:
            raise SettingError(
                f"freq={freq!r} is no frequency for these dates. Use one such as 'YS', 'YS-JUL', "
                "'QS-DEC', 'MS' or '10YS'."
            ) from error
        of_step = groups.codes.values[np.cumsum(present) - 1]
        return StepGroups(of_step, xr.Variable(self.dim, groups.full_index), self.line.step.spare)

"""Run theory: finding and measuring the runs of steps beyond a threshold, in batches of cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.seasons import Season, in_season
from xcompound.chunking.cells import Columns, map_cells, tabulate_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import check_count
from xcompound.events.detection.saturation import BoundCheck
from xcompound.events.detection.tails import TailCheck, choose_tail, tail_sign
from xcompound.events.detection.thresholds import align_threshold
from xcompound.events.time_axis import StepGroups, TimeAxis, quotient
from xcompound.kernels import Array
from xcompound.kernels.runs import CALM, EXTREME, MISSING, OFF_SEASON, find_runs, measure_runs
from xcompound.warning import WarnOnce


class Condition(NamedTuple):
    """A variable with its threshold and tail.

    Messages call the threshold `name`, and the variable's results begin with `prefix`.
    """

    data: xr.DataArray
    threshold: Any
    tail: str | None
    name: str = "threshold"
    prefix: str = ""


class Exceedance(NamedTuple):
    """A variable compared with its threshold in a batch of cells, as (cell, step) arrays."""

    values: Array
    threshold: Array
    sign: float
    state: Array
    prefix: str


@dataclass(frozen=True, eq=False)
class Rule:
    """The definition of an event, without the data. Its lists have an entry for each variable."""

    steps: TimeAxis
    signs: list[float]
    columns: list[Array | None]
    in_season: Array
    min_duration: int
    merge_gap: int
    tail_check: TailCheck | None
    bounds: list[BoundCheck]
    prefixes: list[str]
    magnitudes: bool

    def apply(self, function: Callable[..., Columns], *arrays: Array) -> Columns:
        """Call a function on the exceedances of arrays, which alternate values and thresholds."""
        return function(self, *map(self._compare, count(), arrays[::2], arrays[1::2]))

    def _compare(self, number: int, values: Array, threshold: Array) -> Exceedance:
        sign, columns, bound = self.signs[number], self.columns[number], self.bounds[number]
        values = self.steps.complete(values)
        # In the data's precision, so that a float32 -0.8 is at the threshold -0.8.
        threshold = threshold.astype(values.dtype)
        bound.threshold(threshold)
        if columns is not None:
            threshold = threshold.take(columns, axis=-1)
        state = (values >= threshold if sign > 0 else values <= threshold).view(np.int8)
        np.copyto(state, MISSING, where=np.isnan(values) | np.isnan(threshold))
        state[:, ~self.in_season] += OFF_SEASON
        if self.tail_check:
            self.tail_check(_count(state > CALM) / max(1, _count(state >= CALM)))
        if self.magnitudes and bound.count(values, sign):
            bound.share(bound.count(values[state > CALM], sign), _count(state >= CALM))
        threshold = np.broadcast_to(threshold, values.shape)
        return Exceedance(values, threshold, sign, state, self.prefixes[number])

    def find(self, *series: Exceedance) -> "Runs":
        """Find the events in which all the series are extreme."""
        state = reduce(np.minimum, (one.state for one in series))
        return Runs(state, find_runs(state, self.min_duration, self.merge_gap))


@dataclass(frozen=True, eq=False)
class Runs:
    """The events of a batch, as rows of (cell, first step, last step)."""

    state: Array
    rows: Array

    def extent(self) -> Columns:
        """Return each event's cell, start, end and duration."""
        cell, start, end = self.rows.T.astype(np.int64)
        return {"cell": cell, "start": start, "end": end, "duration": end - start + 1}

    def truncated(self, merge_gap: int) -> Array:
        """Tell which events touch an end of the record or a gap, or go on out of season."""
        cell, start, end = self.rows.T
        padded = np.pad(self.state, [(0, 0), (1, 1)], constant_values=MISSING)
        beside = padded[cell, start], padded[cell, end + 2]
        cut = np.isin(beside, (MISSING, MISSING + OFF_SEASON)).any(axis=0)
        if (outside := np.flatnonzero(self.state == EXTREME + OFF_SEASON)).size:
            size = self.state.shape[1]
            reach = merge_gap + 1
            first, last = cell * size + np.clip([start - reach, end + reach], 0, size - 1)
            cut |= np.searchsorted(outside, first) < np.searchsorted(outside, last, "right")
        return np.asarray(cut)

    def measure(self, series: Exceedance) -> tuple[Array, Array, Array]:
        """Return each event's severity, its deficit and the step of its peak."""
        return measure_runs(self.rows, self.state, series.values, series.threshold, series.sign)

    def describe(self, series: Exceedance) -> Columns:
        """Return one variable's severity, peak and other descriptors of each event."""
        cell, start, end = self.rows.T
        severity, deficit, at = self.measure(series)
        peak = series.values[cell, at].astype(float)
        height = np.abs(peak - series.threshold[cell, at])
        columns = {
            "severity": severity,
            "intensity": severity / (end - start + 1),
            "peak": peak,
            "deficit": deficit,
            "onset_rate": height / (at - start + 1),
            "termination_rate": height / (end - at + 1),
        }
        return {series.prefix + name: column for name, column in columns.items()}


def summarise(
    state: Array, periods: StepGroups, cell: Array, start: Array, **values: Array
) -> Columns:
    """Count events by cell and by the period of their start, and average their values."""
    shape = len(state), periods.count
    group = cell * periods.count + periods.of_step[start]

    def total(weights: Array | None) -> Array:
        return np.bincount(group, weights, shape[0] * shape[1]).reshape(shape)

    number, observed = total(None), periods.reduce(np.logical_or, state >= CALM)
    means = {name: quotient(total(column), number) for name, column in values.items()}
    return {"frequency": np.where(observed, number, np.nan), **means}


@dataclass(frozen=True, eq=False)
class Search:
    """An event rule with its data, which applies `function(rule, *exceedances)` to all cells."""

    conditions: Sequence[Condition]
    others: list[xr.Variable]
    rule: Rule
    settings: dict[str, Any]

    @classmethod
    def of(
        cls,
        conditions: Sequence[Condition],
        min_duration: int = 1,
        merge_gap: int = 0,
        season: Season | None = None,
        *,
        magnitudes: bool = True,
    ) -> "Search":
        """Check the settings. The conditions' arrays must share their coordinates.

        `magnitudes` says that the answer depends on how far values lie beyond the threshold.
        """
        steps, warn = TimeAxis.of(conditions[0].data), WarnOnce("limit")
        laid = [align_threshold(c.threshold, c.data, steps, c.name) for c in conditions]
        rule = Rule(
            steps,
            [tail_sign(choose_tail(*condition[:3])) for condition in conditions],
            [columns for _, columns in laid],
            in_season(steps.month, season),
            check_count("min_duration", min_duration, 1),
            min(check_count("merge_gap", merge_gap, 0), steps.size),
            TailCheck.of(*conditions[0][:3], steps.size / steps.per_year),
            [BoundCheck.of(condition.data, warn) for condition in conditions],
            [condition.prefix for condition in conditions],
            magnitudes,
        )
        pairs = zip(conditions, laid, strict=True)
        variables = [v for condition, (bound, _) in pairs for v in (condition.data.variable, bound)]
        settings = {"min_duration": min_duration, "merge_gap": merge_gap, "season": season}
        return cls(conditions, variables[1:], rule, settings)

    def table(self, function: Callable[..., Columns]) -> pd.DataFrame:
        """Gather rows. Columns whose names end in "start" or "end" turn from steps into dates."""
        data, steps = self.conditions[0].data, self.rule.steps
        table = tabulate_cells(partial(self.rule.apply, function), data, steps.dim, self.others)
        for name in set(table) - set(data.coords) - set(data.dims):
            if name.rpartition("_")[2] in ("start", "end"):
                table[name] = data[steps.dim].values[steps.source[table[name].to_numpy()]]
        return table

    def maps(self, function: Callable[..., Columns], outputs: Mapping[str, Output]) -> xr.Dataset:
        """Make lazy maps."""
        data, dim = self.conditions[0].data, self.rule.steps.dim
        return map_cells(partial(self.rule.apply, function), data, dim, outputs, self.others)

    def by_period(
        self, function: Callable[..., Columns], outputs: Mapping[str, Output], freq: str | None
    ) -> xr.Dataset:
        """Make lazy maps for each period, with a function that also takes `periods`."""
        dim = self.rule.steps.dim
        periods = self.rule.steps.periods(self.conditions[0].data, freq)
        function = partial(function, periods=periods)
        if periods.labels is None:
            return self.maps(function, outputs)
        timed = {n: o._replace(sizes={**o.sizes, dim: periods.count}) for n, o in outputs.items()}
        return self.maps(function, timed).assign_coords({dim: periods.labels})

    def attrs(self, **thresholds: Any) -> dict[str, Any]:
        """Return thresholds and the other settings as attributes that NetCDF and zarr can hold."""
        attrs = {}
        for name, value in (thresholds | self.settings).items():
            if isinstance(value, xr.DataArray):
                attrs[name] = value.attrs.get("long_name", "an array")
            elif value is not None:
                attrs[name] = np.asarray(list(value) if isinstance(value, set) else value).tolist()
        return attrs


def _count(flags: Array) -> int:
    return int(np.count_nonzero(flags))

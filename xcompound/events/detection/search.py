"""Run theory: finding and measuring the runs of steps beyond a threshold, in batches of cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import count
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.steps import StepGroups, TimeAxis
from xcompound.chunking.cells import Columns, map_cells, tabulate_cells
from xcompound.chunking.tiles import Output
from xcompound.doubts import baseline
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import check_count
from xcompound.events.arrays import quotient
from xcompound.events.detection.saturation import BoundCheck
from xcompound.events.detection.searched import COVERAGE, describe_coverage, partial_years
from xcompound.events.detection.tails import TailCheck
from xcompound.events.detection.thresholds import align_threshold
from xcompound.indices.tails import Tail, tail_of_events, tail_sign
from xcompound.kernels import Array
from xcompound.kernels.runs import CALM, EXTREME, MISSING, OFF_SEASON, find_runs, measure_runs
from xcompound.slots.limit import Limit
from xcompound.warning import WarnOnce

_PARTIAL_YEARS = "__partial_years"
_IN_DATA_UNITS = ("severity", "intensity", "peak", "deficit")


class Condition(NamedTuple):
    """A variable with its threshold and tail.

    Messages call the threshold `name`, and the variable's results begin with `prefix`.
    """

    data: xr.DataArray
    threshold: Any
    tail: Tail | None
    name: str = "threshold"
    prefix: str = ""


class Exceedance(NamedTuple):
    """A variable compared with its threshold in a batch of cells, as (cell, step) arrays."""

    values: Array
    threshold: Array
    sign: float
    state: Array
    prefix: str

    @classmethod
    def of(
        cls, values: Array, threshold: Array, sign: float, in_season: Array, prefix: str = ""
    ) -> "Exceedance":
        """Compare values with a threshold that broadcasts against them."""
        state = (values >= threshold if sign > 0 else values <= threshold).view(np.int8)
        np.copyto(state, MISSING, where=np.isnan(values) | np.isnan(threshold))
        state[:, ~in_season] += OFF_SEASON
        return cls(values, np.broadcast_to(threshold, values.shape), sign, state, prefix)


@dataclass(frozen=True, eq=False)
class Rule:
    """The definition of an event, without the data. Its lists have an entry for each variable."""

    steps: TimeAxis
    signs: list[float]
    columns: list[Array | None]
    season: Season | None
    in_season: Array
    min_duration: int
    merge_gap: int
    tail_check: TailCheck | None
    bounds: list[BoundCheck]
    prefixes: list[str]
    magnitudes: bool
    gap_doubt: GapDoubt = field(default_factory=GapDoubt)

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
        series = Exceedance.of(values, threshold, sign, self.in_season, self.prefixes[number])
        state = series.state
        if self.tail_check:
            self.tail_check(_count(state > CALM) / max(1, _count(state >= CALM)))
        if self.magnitudes and bound.count(values, sign):
            bound.share(bound.count(values[state > CALM], sign), _count(state >= CALM))
        return series

    def find(self, *series: Exceedance) -> "Runs":
        """Find the events in which all the series are extreme."""
        state = _joint_state(series)
        return Runs(state, find_runs(state, self.min_duration, self.merge_gap))

    def coverage(self, state: Array) -> Coverage:
        """Return which of the steps in season have a value."""
        return Coverage(self.steps, state >= CALM, self.season)

    def check_gaps(self, runs: "Runs", periods: StepGroups | None = None) -> None:
        """Warn if gaps cut many events, or hide many from a count in each of the periods."""
        missing = runs.state == MISSING
        if not (missing[:, 1:] > missing[:, :-1]).any():
            return
        coverage = self.coverage(runs.state)
        cell, first, last = runs.rows.T
        events = np.bincount(cell, minlength=len(missing))
        steps = np.bincount(cell, last - first + 1, len(missing))
        self.gap_doubt.of_events(coverage, steps / np.maximum(events, 1))
        if periods is not None:
            self.gap_doubt.of_record(coverage, periods)


def _joint_state(series: Sequence[Exceedance]) -> Array:
    return reduce(np.minimum, (variable.state for variable in series))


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
        of_limit: WarnOnce | None = None,
    ) -> "Search":
        """Check the settings. The conditions' arrays must share their coordinates.

        `magnitudes` says that the answer depends on how far values lie beyond the threshold. A
        call that has other checks of an index's limit passes the warning that they share.
        """
        steps = TimeAxis.of(conditions[0].data)
        warn = of_limit or WarnOnce("limit")
        laid = [align_threshold(c.threshold, c.data, steps, c.name) for c in conditions]
        rule = Rule(
            steps,
            [tail_sign(tail_of_events(*condition[:3])) for condition in conditions],
            [columns for _, columns in laid],
            season,
            in_season(steps.month, season),
            check_count("min_duration", min_duration, 1),
            min(check_count("merge_gap", merge_gap, 0), steps.size),
            TailCheck.of(*conditions[0][:3]),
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
        rows = partial(self.rule.apply, partial(_with_partial_years, function))
        table = tabulate_cells(rows, data, steps.dim, self.others)
        places = table[[name for name in table if name in (*data.dims, *data.indexes)]]
        coverage = describe_coverage(places, table.pop(_PARTIAL_YEARS), steps)
        for name in set(table) - set(data.coords) - set(data.dims):
            if name.rpartition("_")[2] in ("start", "end"):
                table[name] = data[steps.dim].values[steps.source[table[name].to_numpy()]]
        table.attrs = self._table_attrs(table) | {COVERAGE: coverage}
        return table

    def _table_attrs(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return what an analysis of a table must know of the data behind it."""
        attrs: dict[str, Any] = {}
        units = dict.fromkeys(table.filter(regex="duration$"), self.step_unit)
        for data, threshold, tail, _, prefix in self.conditions:
            attrs[f"{prefix}tail"] = tail_of_events(data, threshold, tail)
            if isinstance(threshold, Real):
                attrs[f"{prefix}threshold"] = float(threshold)
            if np.isfinite(limit := Limit.of(data).size):
                attrs[f"{prefix}limit"] = limit
            if set(baseline.ATTRIBUTES) <= data.attrs.keys() and attrs.get("calibrate") != "false":
                attrs |= {key: str(data.attrs[key]) for key in baseline.ATTRIBUTES}
            if "units" in data.attrs:
                units |= {prefix + name: str(data.attrs["units"]) for name in _IN_DATA_UNITS}
        return attrs | {"units": units}

    @property
    def step_unit(self) -> str:
        """The unit of a duration. It is singular, since xarray may decode "days" as a time span."""
        unit = self.rule.steps.unit
        return "1" if unit in ("quarters", "half-years") else unit.removesuffix("s")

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


def _with_partial_years(
    function: Callable[..., Columns], rule: Rule, *series: Exceedance
) -> Columns:
    rows = function(rule, *series)
    return rows | {_PARTIAL_YEARS: partial_years(rule.coverage(_joint_state(series)), rows["cell"])}


def _count(flags: Array) -> int:
    return int(np.count_nonzero(flags))

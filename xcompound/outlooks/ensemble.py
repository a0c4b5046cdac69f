"""The members of a plan's outlooks, made and scored a few cells at a time."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.batches import Tile, batches, fill_tiles
from xcompound.chunking.cells import cell_coords
from xcompound.chunking.heap import widen_heap
from xcompound.chunking.layouts import as_slice
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, listing
from xcompound.grid.crs import with_crs
from xcompound.inputs.units import units_of
from xcompound.kernels import Array
from xcompound.margins.families import MARGINS
from xcompound.outlooks import correction as corrections
from xcompound.outlooks.correction import FORECAST, HINDCAST, Correction
from xcompound.outlooks.issues import Issues, following
from xcompound.outlooks.models import DIMS, in_units
from xcompound.outlooks.observations import ANY, WATER, Margin
from xcompound.outlooks.planning import Plan
from xcompound.outlooks.resampling import OBSERVED, Record
from xcompound.outlooks.residuals import SOURCE, ResidualScorer
from xcompound.outlooks.scoring import Key, Scorer
from xcompound.slots.layout import Window

INDEX = "index"  # the name of the observed index among a record's series

_BATCH_VALUES = 500_000
_OWN_DIMS = {dim: f"model_{dim}" for dim in DIMS}


@dataclass(frozen=True, eq=False)
class Ensemble:
    """What makes the members of a batch of cells, by (member, lead, issue, cell).

    `month` is the number of steps in one, and `amounts` are the roles that cannot be negative.
    """

    record: Record
    correction: Correction
    month: int
    amounts: frozenset[str]

    @property
    def roles(self) -> list[str]:
        """The weather that the index takes."""
        return [role for margin in self.record.scorer.margins for role in margin.roles]

    @property
    def modelled(self) -> list[str]:
        """The part of it that a model forecasts."""
        return [role for role in self.roles if (FORECAST, role) in self.record.arrays]

    def resampled(self, issues: Issues) -> dict[str, Array]:
        """Return the unobserved steps' weather from other years."""
        return self._of_years(issues, issues.years, issues.length)

    def forecast(self, issues: Issues) -> dict[str, Array]:
        """Return the unobserved steps' weather by the model. Other years fill what it lacks."""
        record = self.record
        modelled = self.modelled
        for role in self.amounts.intersection(modelled) if self.correction else ():
            corrections.check_scale(record, role)
        if self.correction == "regression":
            assert issues.verified is not None
            years = issues.verified - issues.gap
            weather = self._of_years(issues, years, issues.gap + issues.span)
            for role in modelled:
                coming = weather[role][:, issues.gap :]
                coming[...] = corrections.by_regression(
                    record, role, issues, coming, self.month, is_amount=role in self.amounts
                )
            return {role: values[:, : issues.length] for role, values in weather.items()}
        size = len(record.arrays[FORECAST, modelled[0]])
        needed = [role for role in self.roles if issues.gap or role not in modelled]
        weather = {}
        if needed:  # the members share out the years evenly
            rows = np.arange(size)[:, None] * (issues.years >= 0).sum(axis=0) // size
            of_years = self.resampled(issues)
            weather = {
                role: np.take_along_axis(of_years[role], rows[:, None, :, None], 0)
                for role in (*needed, *of_years.keys() & {SOURCE})
            }
        for role in modelled:
            if self.correction:
                is_amount = role in self.amounts
                coming = corrections.by_mean(record, role, issues, self.month, is_amount=is_amount)
            else:
                coming = record.arrays[FORECAST, role][:, :, issues.forecasts]
            coming = coming[:, : issues.horizon]
            if issues.gap:
                coming = np.concatenate([weather[role][:, : issues.gap], coming], axis=1)
            weather[role] = coming
        return weather

    def index(self, issues: Issues, *, by_model: bool) -> Array:
        """Join the members' weather to the observations, and score it."""
        weather = self.forecast(issues) if by_model else self.resampled(issues)
        record = self.record
        scorer = record.scorer
        if isinstance(scorer, ResidualScorer):
            steps = np.arange(record.rows.size - 1)[:, None]
            observed = {role: record.at(role, steps) for role in self.roles}
            modelled = self.modelled if by_model else []
            return scorer.continued(record.arrays, observed, weather, modelled, issues)
        windows = [self.windows(issues, margin, weather) for margin in scorer.margins]
        return scorer(record.arrays, windows, issues.targets)

    def windows(self, issues: Issues, margin: Margin, weather: Mapping[str, Array]) -> Array:
        """Return a margin's windows at each lead."""
        coming = margin.variable(weather)
        before = margin.window.length - 1
        if not before:
            return coming[:, issues.gap :]
        positions = following(issues.starts - before, before)
        past = margin.variable({role: self.record.at(role, positions) for role in margin.roles})
        members, steps, *cells = coming.shape
        if steps <= margin.window.length and margin.window.min_coverage == 1:
            return _short_windows(past, coming, margin.window)[:, issues.gap :]
        series = np.empty((before + steps, members, *cells))
        series[:before] = past[:, None]
        series[before:] = coming.swapaxes(0, 1)
        windows = margin.window.apply(series.reshape(len(series), -1), 0).reshape(series.shape)
        return windows[before + issues.gap :].swapaxes(0, 1)

    def _of_years(self, issues: Issues, years: Array, length: int) -> dict[str, Array]:
        weather = {
            role: self.record.resampled(role, issues.starts, years, length) for role in self.roles
        }
        if isinstance(self.record.scorer, ResidualScorer):
            weather[SOURCE] = following(years, length)[..., None]
        return weather


def _short_windows(past: Array, coming: Array, window: Window) -> Array:
    """Add the coming steps so far to the observed rest of each window, which members share.

    This is `Window.apply` for windows that must be complete and reach back to the issue. It spares
    a copy of the past for each member.
    """
    windows = np.empty(coming.shape)
    observed = np.concatenate([past[::-1].cumsum(axis=0)[::-1], np.zeros_like(past[:1])])
    total: Any = 0.0
    for step in range(coming.shape[1]):
        total = total + coming[:, step]
        np.add(total, observed[step], out=windows[:, step])
    return windows / window.length if window.how == "mean" else windows


def member_count(plan: Plan, issues: Issues) -> int:
    """Return the number of members of the plan's outlook."""
    if not plan.models:
        return len(issues.years)
    if plan.correction == "regression":
        assert issues.verified is not None
        return len(issues.verified)
    return next(iter(next(iter(plan.models.values())).values())).sizes["member"]


def map_ensembles(
    plan: Plan,
    function: Callable[[Ensemble], Mapping[str, Array]],
    outputs: Mapping[str, Output],
    index: xr.DataArray | None = None,
) -> xr.Dataset:
    """Return lazily what a function makes of each batch of cells, with the cells last.

    The observed `index`, if given, is among the record's series. It must cover the whole record.
    """
    observed = plan.observed
    dim = observed.line.dim
    needed = np.concatenate([issues.positions(observed.window) for issues in plan.groups])
    is_whole = index is not None or observed.has_residuals
    weather, positions = observed.weather_at(np.arange(observed.line.size) if is_whole else needed)
    last = max(
        observed.line.size - 1, *(int(issues.targets.max()) + issues.span for issues in plan.groups)
    )
    kind = ResidualScorer if observed.has_residuals else Scorer
    scorer = kind.of(observed, observed.timeline(np.array([0, last])))
    series = weather if index is None else weather | {INDEX: index}
    cells = [name for array in series.values() for name in array.dims if name != dim]
    if taken := {name for output in outputs.values() for name in output.sizes} & set(cells):
        raise InputError(
            f"An outlook needs the dimension {listing(taken)} for itself. Rename yours."
        )

    data: dict[Key, xr.Variable] = {
        (OBSERVED, name): array.variable for name, array in series.items()
    }
    for name, variables in plan.models.items():
        for role, variable in variables.items():
            variable = in_units(variable, role, units_of(weather[role]), name)
            dims: list[Hashable] = [_OWN_DIMS.get(str(own), own) for own in variable.dims]
            data[name, role] = xr.Variable(dims, variable.data)
    stored = dict(scorer.stored(observed))
    rows = np.full(observed.line.size + 1, positions.size)
    rows[positions] = np.arange(positions.size)
    first = observed.margins[0].label
    from_zero = ANY in weather and all(
        "zeros" in MARGINS[name].parameters
        for name in scorer.models[first].names  # type: ignore[attr-defined]
    )
    amounts = frozenset([*WATER, *[ANY] * from_zero])
    make = partial(
        Ensemble, correction=plan.correction, month=observed.step.count_in(30), amounts=amounts
    )
    values_each = max(
        max(member_count(plan, issues), len(issues.years))
        * (observed.history + issues.length)
        * issues.starts.size
        for issues in plan.groups
    )
    task = _Task([*data, *stored], len(data), rows, scorer, make, function, values_each)
    results = fill_tiles(
        task,
        list(data.values()),
        [dim, *_OWN_DIMS.values()],
        outputs,
        fit=list(stored.values()),
        room=max(int(np.prod([*output.sizes.values()])) for output in outputs.values()),
        needed=len(weather),
        cells_last=True,
    )
    ordered = {
        name: variable.transpose(*outputs[name].sizes, *dict.fromkeys(cells), ...)
        for name, variable in results.items()
    }
    coords = cell_coords(next(iter(weather.values())), dim)
    return with_crs(xr.Dataset(ordered, coords), observed.steps.weather.dataset)


@dataclass(frozen=True, eq=False)
class _Task:
    """Fills a tile, whose inputs are the `keys`. The first `series` of them are weather."""

    keys: list[Key]
    series: int
    rows: Array
    scorer: Scorer
    make: Callable[[Record], Ensemble]
    function: Callable[[Ensemble], Mapping[str, Array]]
    values_each: int

    def __call__(self, tile: Tile) -> None:
        widen_heap()
        for batch in batches(tile.cells.size, self.values_each, _BATCH_VALUES):
            cells = tile.cells[batch]
            where = as_slice(cells)
            arrays = {
                key: array[..., where] for key, array in zip(self.keys, tile.inputs, strict=True)
            }
            for group, name in self.keys[: self.series]:
                values = np.ascontiguousarray(arrays[group, name], None if name == INDEX else float)
                if group == OBSERVED:
                    values = np.concatenate([values, np.full_like(values[:1], np.nan)])
                arrays[group, name] = values
                if group == HINDCAST and (FORECAST, name) not in self.keys:  # as in a replay
                    arrays[FORECAST, name] = values
            results = self.function(self.make(Record(arrays, self.rows, self.scorer)))
            for name, values in results.items():
                tile.outputs[name][..., where] = values

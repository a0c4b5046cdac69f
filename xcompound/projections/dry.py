"""Comparing two periods in cells where many windows are dry.

Dry windows tie, so calibration cannot even out how a fit treats its own years and all others. In
such cells each year of both periods is scored by a fit that has not seen it, which treats them
alike.
"""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import bdtrc, ndtr

from xcompound.calendars.seasons import in_season
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.years import Years
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.indices.calibration import score_held_out
from xcompound.indices.catalogue import INDICES
from xcompound.indices.evaluate import prepare
from xcompound.indices.record import Index
from xcompound.kernels import Array
from xcompound.kernels.calibration import ties_at_least
from xcompound.projections.periods import EventRule
from xcompound.warning import WarnOnce

_LEAST_DRY = 0.01  # the share of a cell's steps
_FOLDS = 10
_SURE = 0.001  # the level at which some cell's mass in a slot is known to reach past a threshold
_MANY_SLOTS = 0.02


def can_be_dry(index: Index) -> bool:
    """Tell whether an index scores a single variable that can be 0."""
    return index.inputs in (("pr",), ("soil_moisture",))


def dry_cells(reference: xr.DataArray, rule: EventRule, warn: WarnOnce) -> xr.Variable:
    """Tell where the reference's index has a mass of dry windows. A threshold inside it warns."""
    steps = TimeAxis.of(reference)
    cells = reference.size // reference.sizes[steps.dim]
    judge = partial(_has_mass, steps=steps, rule=rule, cells=cells, warn=warn)
    outputs = {"is_dry": Output(dtype=bool, fill=False)}
    return map_cells(judge, reference, steps.dim, outputs)["is_dry"].variable


def _has_mass(
    values: Array, *, steps: TimeAxis, rule: EventRule, cells: int, warn: WarnOnce
) -> Columns:
    """Judge each cell alone, so that chunks cannot change the warning. The call has `cells`."""
    series = np.ascontiguousarray(steps.complete(values).T, np.float32).copy()
    series[~in_season(steps.month, rule.season)] = np.nan
    ties = ties_at_least(series, np.ascontiguousarray(steps.slot), steps.line.slots)
    dry = np.where(ties > 1, ties, 0)
    sizes = np.zeros_like(ties)
    np.add.at(sizes, steps.slot, ~np.isnan(series))
    share = dry.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
    is_dry = share > _LEAST_DRY
    if isinstance(rule.threshold, Real) and is_dry.any():
        chance = ndtr(float(rule.threshold))
        slots_inside = (dry > 0) & (bdtrc(dry - 1, sizes, chance) < _SURE / cells)
        in_some_season = slots_inside.sum(axis=0) > _MANY_SLOTS * np.count_nonzero(sizes, axis=0)
        if (in_some_season | (is_dry & (share > chance))).any():
            warn(
                f"The threshold lies inside the mass at zero: it stands for the driest "
                f"{chance:.1%} of the windows, but in some cells or seasons more than that are "
                "wholly dry. Those all have one score, so chance decides whether they are events, "
                "and a drying may not show. Use a longer window=, a milder threshold=, or a "
                "wetter season=."
            )
    return {"is_dry": is_dry}


def scored_alike(
    name: str, weather: xr.Dataset, is_dry: xr.Variable, reference: Years, settings: dict[str, Any]
) -> xr.DataArray:
    """Return the plain index of the dry cells, with no year scored by a fit that holds it."""
    dim = TimeAxis.of(weather).dim
    # The engine skips cells without values, so those that are not dry cost next to nothing.
    masked = {
        key: array.copy(deep=False, data=array.variable.where(is_dry).data)
        for key, array in weather.items()
        if {dim, *is_dry.dims} <= set(array.dims) and array.dtype.kind == "f"
    }
    plain: dict[str, Any] = settings | {"baseline": reference, "calibrate": False}
    steps = replace(prepare(INDICES[name], weather.assign(masked), **plain), keeps_fit=False)
    steps.score_folds = steps.fold_scorer(steps.index, steps.settings["window"])
    line = steps.layout.timeline
    years = tuple(np.unique(line.year[line.position]).tolist())
    folds, count = score_held_out(steps, years, _FOLDS)
    fold_of_step = line.along_input(np.searchsorted(years, line.year) % count)
    index = folds[0]
    for fold, scores in enumerate(folds[1:], 1):
        index = index.where(fold_of_step != fold, scores)
    return xr.DataArray(index, {dim: weather[dim].variable})

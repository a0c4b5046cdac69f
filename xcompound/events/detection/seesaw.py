"""Seesaws: a dry event soon followed by a wet one, or the other way round."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.seasons import Season
from xcompound.calendars.steps import StepGroups
from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_count
from xcompound.events.arrays import checked
from xcompound.events.descriptions import described
from xcompound.events.detection.search import Condition, Exceedance, Rule, Runs, Search, summarise
from xcompound.events.detection.thresholds import Threshold
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import recorded_tail, tails_of_seesaw
from xcompound.kernels.runs import CALM, EXTREME, MISSING
from xcompound.progress import shows_progress
from xcompound.warning import warn

_DIRECTIONS = ("dry-to-wet", "wet-to-dry")
_RATES = [f"{phase}_{end}_rate" for phase in ("dry", "wet") for end in ("onset", "termination")]


@shows_progress
def seesaws(
    data: xr.DataArray,
    *,
    dry: Threshold,
    wet: Threshold,
    buffer: int = 30,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
) -> pd.DataFrame:
    """List the swings from a dry event to a wet one and back, one row a seesaw.

    A seesaw (Bennet et al. 2025) is two successive events of opposite kind, with at most `buffer`
    days between them and no value missing. An event can end one seesaw and begin the next.

    Parameters
    ----------
    data : DataArray
        An index, or any other variable in which low is dry.
    dry, wet : float or DataArray
        Thresholds, as for `events`: dry at or below one, wet at or above the other. For an index
        that is high when dry, such as EDDI, it is the reverse, as in ``dry=1, wet=-1``.
    buffer : int
        The longest transition, in days, also for longer steps.
    min_duration, merge_gap, season
        As for `events`, for each phase.

    Returns
    -------
    DataFrame
        The cell's coordinates; ``direction``, "dry-to-wet" or "wet-to-dry"; the ``start`` and
        ``end`` of the whole; ``transition_time``, the days between the phases (Brunner 2023,
        Table 4); each phase's columns from `events`, as ``dry_onset_rate``, ``wet_peak`` and so
        on; and ``truncated``.

    Notes
    -----
    Of two droughts before a flood, only the second pairs with it. No seesaw spans the time between
    two seasons. On monthly data, a buffer of 30 days admits no month of 31 days. Where varying
    thresholds meet, a step that is both dry and wet is neither.

    Examples
    --------
    >>> index = xr.DataArray([-2, 0, 0, 2, -1], {"time": xr.date_range("2000", periods=5)})
    >>> xcompound.events.seesaws(index, dry=-1, wet=1)[["direction", "transition_time"]]
        direction  transition_time
    0  dry-to-wet                2
    1  wet-to-dry                0
    """
    search = _search(data, dry, wet, min_duration, merge_gap, season)
    table = search.table(partial(_list, buffer=check_count("buffer", buffer, 0)))
    return table.assign(direction=np.array(_DIRECTIONS)[table["direction"]])


@shows_progress
@keeps_crs
@described
def seesaw_stats(
    data: xr.DataArray,
    *,
    dry: Threshold,
    wet: Threshold,
    buffer: int = 30,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    freq: str | None = None,
) -> xr.Dataset:
    """Map the transition frequency and time (Brunner 2023, Table 4) in both directions, lazily.

    Parameters
    ----------
    data, dry, wet, buffer, min_duration, merge_gap, season
        As for `seesaws`.
    freq : str, optional
        As for `event_stats`. A seesaw belongs to the period in which its first phase starts.

    Returns
    -------
    Dataset
        For each ``direction``: ``frequency``, a count, and the means of ``transition_time`` in
        days and of each phase's onset and termination rates.

    Examples
    --------
    >>> xcompound.events.seesaw_stats(ds.compound.spi(), dry=-1, wet=1).frequency.dims
    ('direction', 'lat', 'lon')
    """
    search = _search(data, dry, wet, min_duration, merge_gap, season)
    both = {"direction": len(_DIRECTIONS)}
    units = data.attrs.get("units")
    outputs = {
        "frequency": Output("number of seesaws", "1", both),
        "transition_time": Output("mean time between the phases", "day", both),
    } | {name: Output(f"mean {name.replace('_', ' ')} per step", units, both) for name in _RATES}
    stats = partial(_stats, buffer=check_count("buffer", buffer, 0))
    maps = search.by_period(stats, outputs, freq).assign_coords(direction=list(_DIRECTIONS))
    return maps.assign_attrs(search.attrs(dry=dry, wet=wet, buffer=buffer))


def _search(
    data: Any, dry: Any, wet: Any, min_duration: int, merge_gap: int, season: Season | None
) -> Search:
    data = checked(data)
    dry_tail, wet_tail = tails_of_seesaw(data, dry, wet)
    phases = [
        Condition(data, dry, dry_tail, "dry", "dry_"),
        Condition(data, wet, wet_tail, "wet", "wet_"),
    ]
    search = Search.of(phases, min_duration, merge_gap, season)
    if dry_tail == "upper":
        return search
    if np.ndim(dry) == np.ndim(wet) == 0 and not dry < wet:
        raise SettingError(
            f"dry must lie below wet, but they are {float(dry):g} and {float(wet):g}."
        )
    if recorded_tail(data) == "upper":
        warn(
            f"High values of {data.name or 'the index'!r} are the dry or hot ones, but dry= lies "
            "below wet=, so the phases have each other's names. Exchange the two thresholds."
        )
    return search


def _list(
    rule: Rule, *phases: Exceedance, buffer: int, periods: StepGroups | None = None
) -> Columns:
    # Where thresholds that vary meet, as in a river that is often dry, a step is neither.
    both = (phases[0].state == EXTREME) & (phases[1].state == EXTREME)
    known = np.minimum(np.minimum(phases[0].state, phases[1].state), CALM)
    for phase in phases:
        np.copyto(phase.state, known, where=both | (known == MISSING))
    runs = [rule.find(phase) for phase in phases]
    for run in runs:
        rule.check_gaps(run, periods)
    rows = np.concatenate([run.rows for run in runs]).astype(np.int64)
    is_wet = np.arange(len(rows)) >= len(runs[0].rows)
    cell, start, end = rows.T
    order = np.lexsort((start, cell))
    # Merging can put one event inside another, so each follows whichever ended last.
    ending = (cell * rule.steps.size + end)[order]
    latest = np.where(ending == np.maximum.accumulate(ending), np.arange(order.size), 0)
    first, second = order[np.maximum.accumulate(latest)[:-1]], order[1:]
    paired = (cell[first] == cell[second]) & (is_wet[first] != is_wet[second])
    paired &= end[first] < start[second]
    first, second = first[paired], second[paired]
    between = rule.steps.day[start[second]] - rule.steps.day[end[first] + 1]
    unknown = np.cumsum(known < CALM, axis=-1)
    whole = unknown[cell[first], start[second]] == unknown[cell[first], end[first]]
    first, second, between = (a[whole & (between <= buffer)] for a in (first, second, between))
    columns = {
        "cell": cell[first],
        "direction": is_wet[first].astype(int),
        "start": start[first],
        "end": end[second],
        "transition_time": between,
    }
    truncated = np.zeros(first.size, bool)
    chosen = np.minimum(first, second), np.maximum(first, second)  # dry rows come first
    for phase, which in zip(phases, chosen, strict=True):
        own = Runs(phase.state, rows[which].astype(np.int32))
        columns |= {phase.prefix + key: v for key, v in own.extent().items() if key != "cell"}
        columns |= own.describe(phase)
        truncated |= own.truncated(rule.merge_gap)
    return columns | {"truncated": truncated}


def _stats(rule: Rule, *phases: Exceedance, buffer: int, periods: StepGroups) -> Columns:
    found = _list(rule, *phases, buffer=buffer, periods=periods)
    names = ["cell", "start", "transition_time", *_RATES]
    sides = [
        summarise(phases[0].state, periods, **{n: found[n][found["direction"] == k] for n in names})
        for k in range(len(_DIRECTIONS))
    ]
    return {name: np.stack([side[name] for side in sides], axis=1) for name in sides[0]}

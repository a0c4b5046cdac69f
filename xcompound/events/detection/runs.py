"""Events as runs of one variable beyond a threshold: a table, maps, and their occurrence."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.seasons import Season
from xcompound.calendars.single import takes_one_map
from xcompound.calendars.steps import StepGroups
from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import check_choice
from xcompound.events.arrays import checked
from xcompound.events.descriptions import described
from xcompound.events.detection.search import Condition, Exceedance, Rule, Search, summarise
from xcompound.events.detection.thresholds import Threshold
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail, tail_of_events
from xcompound.kernels.runs import CALM, mark_runs
from xcompound.progress import shows_progress


@shows_progress
def events(
    data: xr.DataArray,
    *,
    threshold: Threshold,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
) -> pd.DataFrame:
    """List the runs of steps at or beyond a threshold, one row an event.

    This is run theory as Li et al. (2021) apply it to SCDHI. A missing value, or a step absent
    from the time axis, ends a run. Lazy data are computed, a tile at a time.

    Parameters
    ----------
    data : DataArray
        An index or any other variable, by day, pentad, week, dekad, month, quarter or year.
    threshold : float or DataArray
        A number is in the data's units, and an array is converted from its own. It may vary by
        cell, and along time, ``month``, ``dayofyear`` or the ``slot`` of `percentile_threshold`.
    tail : {"lower", "upper"}, optional
        Whether events lie at or below the threshold, or at or above it. Left out, it is "upper"
        for a heat index such as STI, unless the threshold is negative. Otherwise it is "lower",
        with a warning if that marks most steps.
    min_duration : int
        The fewest steps of an event, after merging.
    merge_gap : int
        Runs up to this many steps apart join. The steps between count in the duration only.
    season : str or (first month, last month), optional
        Such as ``"JJA"``, ``(4, 9)`` or ``(11, 3)``; or one month, or a list of three or more.
        Other steps are masked before runs are found.

    Returns
    -------
    DataFrame
        In order of cell and time: the cell's coordinates; ``start`` and ``end``, the first and
        last step; ``duration`` in steps; ``severity``, Σ abs(x); ``intensity``, severity over
        duration; ``peak``, the most extreme value; ``deficit``, Σ abs(x − threshold);
        ``onset_rate`` and ``termination_rate``, abs(peak − threshold) over the steps from the
        start to the peak and from the peak to the end, both counted; and ``truncated``, true if
        the event touches an end of the record or a missing value, and so may have been longer, or
        if it goes on outside the season. Its ``attrs`` hold the ``tail``, the index's ``limit``,
        the ``units`` and the ``coverage`` of each year, which analyses of the table go by.

    Notes
    -----
    The papers give no formulas, so these definitions are xcompound's own. The season is applied
    first, then the threshold, in the data's precision, then `merge_gap` and last `min_duration`. A
    missing or infinite value, an absent step and the end of a season are never bridged, and
    gaps that cut over a tenth of the events warn. Time need not be sorted. Without `tail`, a
    threshold that marks over 60% of the steps warns.

    Sums run over the extreme steps only, and of equal peaks the first counts. Severity and
    intensity suit standardised indices. For a physical variable, use the deficit.

    An index is clipped to ±3 by default. A threshold beyond that warns, and so do sizes and trends
    of events when clearly over 2% of the steps lie at the bound. Compute the index with
    ``limit=8``.

    Examples
    --------
    >>> days = xr.date_range("2000-01-01", periods=6)
    >>> index = xr.DataArray([0, -1, -3, 0, 0, -1], {"time": days})
    >>> index.compound.events(threshold=-1)[["start", "duration", "severity", "truncated"]]
           start  duration  severity  truncated
    0 2000-01-02         2       4.0      False
    1 2000-01-06         1       1.0       True
    """
    condition = Condition(checked(data), threshold, tail)
    return Search.of([condition], min_duration, merge_gap, season).table(list_events)


def list_events(rule: Rule, *series: Exceedance) -> Columns:
    """Return the rows of the event table for a batch of cells."""
    runs = rule.find(*series)
    rule.check_gaps(runs)
    measures = {name: column for one in series for name, column in runs.describe(one).items()}
    return runs.extent() | measures | {"truncated": runs.truncated(rule.merge_gap)}


@shows_progress
@keeps_crs
@described
def event_stats(
    data: xr.DataArray,
    *,
    threshold: Threshold,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    freq: str | None = None,
) -> xr.Dataset:
    """Map the number of events and their mean duration, severity and intensity, lazily.

    These are the four characteristics of Li et al. (2021). An event belongs, whole, to the
    period in which it starts.

    Parameters
    ----------
    data, threshold, tail, min_duration, merge_gap, season
        As for `events`.
    freq : str, optional
        Periods as for ``resample``, such as ``"YS"``, or ``"YS-JUL"`` to keep winters whole. By
        default the whole record is one period, and the result has no time dimension.

    Returns
    -------
    Dataset
        ``frequency``, a count, and the means over events of ``duration`` (in steps), ``severity``
        and ``intensity``. Without an event, the frequency is 0 and the means are missing.
        Without any value in the period and season, all four are missing.

    Notes
    -----
    Truncated events count, and so do periods that the record covers only in part. It warns if gaps
    take over 5% of a cell's steps in the periods that have a count.

    Examples
    --------
    >>> hot = ds.tasmax.compound.event_stats(threshold=30, tail="upper", min_duration=3, freq="YS")
    >>> dict(hot.frequency.sizes)
    {'time': 30, 'lat': 2, 'lon': 3}
    """
    condition = Condition(checked(data), threshold, tail)
    return map_events(Search.of([condition], min_duration, merge_gap, season), freq)


def map_events(search: Search, freq: str | None) -> xr.Dataset:
    """Map the events' frequency and duration, and each variable's severity and intensity."""
    outputs = {
        "frequency": Output("number of events"),
        "duration": Output("mean duration of events", search.step_unit),
    }
    attrs = {}
    for data, threshold, tail, _, prefix in search.conditions:
        for name in ("severity", "intensity"):
            outputs[prefix + name] = Output(f"mean {name} of events", data.attrs.get("units"))
        attrs[f"{prefix}threshold"] = threshold
        attrs[f"{prefix}tail"] = tail_of_events(data, threshold, tail)
    return search.by_period(_stats, outputs, freq).assign_attrs(search.attrs(**attrs))


def _stats(rule: Rule, *series: Exceedance, periods: StepGroups) -> Columns:
    runs = rule.find(*series)
    rule.check_gaps(runs, periods)
    columns = runs.extent()
    del columns["end"]
    for one in series:
        columns[f"{one.prefix}severity"] = severity = runs.measure(one)[0]
        columns[f"{one.prefix}intensity"] = severity / columns["duration"]
    return summarise(runs.state, periods, **columns)


@shows_progress
@keeps_crs
@takes_one_map
@described
def occurrence(
    data: xr.DataArray,
    *,
    threshold: Threshold,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    mark: Literal["all", "start", "peak"] = "all",
) -> xr.DataArray:
    """Mark when events occur, lazily, for the measures of clustering, dependence and skill.

    Parameters
    ----------
    data, threshold, tail, min_duration, merge_gap, season
        As for `events`.
    mark : {"all", "start", "peak"}
        Mark every step of an event, or only one, which makes events points in time.

    Returns
    -------
    DataArray
        float32, shaped like the data: 1 on marked steps, 0 on others, and missing where the data
        are, and out of season.

    Examples
    --------
    >>> index = xr.DataArray([0, -1, -3, -2, 0], {"time": xr.date_range("2000", periods=5)})
    >>> xcompound.events.occurrence(index, threshold=-1, mark="peak").values
    array([0., 0., 1., 0., 0.], dtype=float32)
    """
    check_choice("mark", mark, ("all", "start", "peak"))
    condition = Condition(checked(data), threshold, tail)
    search = Search.of([condition], min_duration, merge_gap, season, magnitudes=mark == "peak")
    return mark_events(search, mark)


def mark_events(search: Search, mark: str) -> xr.DataArray:
    """Mark the events in which all the conditions of a search hold."""
    data, dim = search.conditions[0].data, search.rule.steps.dim
    output = Output("occurrence of events", "1", {dim: data.sizes[dim]}, np.float32)
    maps = search.maps(partial(_mark, mark=mark), {"occurrence": output})
    return maps["occurrence"].assign_coords(data.coords)


def _mark(rule: Rule, *series: Exceedance, mark: str) -> Columns:
    runs = rule.find(*series)
    if rule.min_duration > 1 or mark != "all":
        rule.check_gaps(runs)
    cell, first, last = runs.rows.T.copy()
    if mark != "all":
        first = last = first if mark == "start" else runs.measure(series[0])[2]
    marks = np.where(runs.state >= CALM, np.float32(0), np.float32(np.nan))
    mark_runs(cell, first, last, marks)
    return {"occurrence": marks.take(rule.steps.position, axis=-1)}

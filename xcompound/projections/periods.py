"""The rate and the mean size of the events in a period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.seasons import Season
from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.events.arrays import checked
from xcompound.events.descriptions import described
from xcompound.events.detection.search import Condition, Exceedance, Rule, Search
from xcompound.indices.tails import Tail, tail_of_events
from xcompound.kernels import Array
from xcompound.kernels.runs import CALM
from xcompound.projections.gaps import with_gaps_drawn
from xcompound.warning import WarnOnce

CHARACTERISTICS = ("frequency", "duration", "severity", "intensity")


class EventRule(NamedTuple):
    """The keywords of `event_stats` that define an event."""

    threshold: float
    tail: Tail | None
    min_duration: int
    merge_gap: int
    season: Season | None


def event_totals(index: xr.DataArray, rule: EventRule, of_limit: WarnOnce) -> xr.Dataset:
    """Return the sum of each characteristic over an index's events, and the time that it covers.

    That is its `years`, and the number of calendar days or months in their `season`.
    """
    return _totals(checked(index), of_limit=of_limit, **rule._asdict())


@described
def _totals(index: xr.DataArray, *, threshold: float, tail: Tail | None, **rule: Any) -> xr.Dataset:
    search = Search.of([Condition(index, threshold, tail)], **rule)
    units = index.attrs.get("units")
    outputs = {
        "frequency": Output("frequency of events", "year-1"),
        "duration": Output("mean duration of events", search.step_unit),
        "severity": Output("mean severity of events", units),
        "intensity": Output("mean intensity of events", units),
        "years": Output(),
        "season": Output(),
    }
    attrs = search.attrs(threshold=threshold, tail=tail_of_events(index, threshold, tail))
    return search.maps(_sum_events, outputs).assign_attrs(attrs)


def _sum_events(rule: Rule, series: Exceedance) -> Columns:
    coverage = rule.coverage(series.state)
    known_so_far = np.cumsum(coverage.known, axis=-1, dtype=np.int32)
    cell, _, sizes = find_events(rule, without_gaps(rule, series, coverage), known_so_far)
    totals = {name: np.bincount(cell, size, len(series.state)) for name, size in sizes.items()}
    return totals | {"years": coverage.years, "season": coverage.season_slots.sum(axis=-1)}


def without_gaps(rule: Rule, series: Exceedance, coverage: Coverage) -> Exceedance:
    """Draw values in the gaps, so that events go on across them."""
    if not coverage.gaps.any():
        return series
    turned = np.where(series.state >= CALM, series.sign * series.values, np.nan)
    values = series.sign * with_gaps_drawn(turned, coverage.gaps)
    return Exceedance.of(values, series.threshold, series.sign, rule.in_season)


def find_events(
    rule: Rule, series: Exceedance, known_so_far: Array
) -> tuple[Array, Array, Columns]:
    """Return each event's cell, first step and characteristics, times its share of known steps."""
    runs = rule.find(series)
    cell, first, last = runs.rows.T
    duration = last - first + 1
    known_steps = known_so_far[cell, last] - np.where(first > 0, known_so_far[cell, first - 1], 0)
    weight = known_steps / duration
    severity = runs.measure(series)[0]
    each = zip(CHARACTERISTICS, (1, duration, severity, severity / duration), strict=True)
    return cell, first, {name: weight * value for name, value in each}


def event_rates(totals: xr.Dataset, season: xr.DataArray, pooled: Sequence[str]) -> xr.Dataset:
    """Return the events a year, and their means, over the dimensions `pooled` too.

    A year has the `season` of the reference. A future that never has a part of it has gaps there.
    """
    years = (totals["years"] * totals["season"] / season.where(season > 0)).sum(pooled)
    sums = {name: totals[name].sum(pooled) for name in CHARACTERISTICS}
    events = sums["frequency"].where(sums["frequency"] > 0)
    rates = {name: total / events for name, total in sums.items()}
    rates["frequency"] = sums["frequency"] / years.where(years > 0)
    labelled = {
        name: rate.drop_attrs(deep=False).assign_attrs(totals[name].attrs)
        for name, rate in rates.items()
    }
    return xr.Dataset(labelled, attrs=totals.attrs)

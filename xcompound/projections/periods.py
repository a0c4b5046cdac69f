"""The rate and the mean size of the events in a period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.timeline import Timeline, days_in_month
from xcompound.calendars.years import Years, select_years
from xcompound.events import event_stats
from xcompound.events.detection.tails import Tail

CHARACTERISTICS = ("frequency", "duration", "severity", "intensity")


class EventRule(NamedTuple):
    """The keywords of `event_stats` that define an event."""

    threshold: float
    tail: Tail | None
    min_duration: int
    merge_gap: int
    season: Season | None


def event_rates(
    index: xr.DataArray, period: Years, rule: EventRule, pooled: Sequence[str]
) -> xr.Dataset:
    """Return the events a year in a period, and their means, over the dimensions `pooled` too.

    A year is a season's worth of steps that have a value, so gaps do not lower the rate.
    """
    index = select_years(index, *period)
    stats = event_stats(index, **rule._asdict())
    line = Timeline.of(index)
    year, month = np.mgrid[period[0] : period[1] + 1, 1:13]
    steps = days_in_month(year, month, line.calendar) if line.frequency == "daily" else month > 0
    months = in_season(month[0], rule.season)
    counted = index.variable.notnull() & line.along_input(months[line.month - 1])
    years = counted.sum([line.dim, *pooled]) / steps[:, months].sum(axis=1).mean()

    events = stats["frequency"].sum(pooled, min_count=1) if pooled else stats["frequency"]
    rates = {"frequency": events / years.where(years > 0)}
    for name in CHARACTERISTICS[1:]:
        rates[name] = stats[name]
        if pooled:
            rates[name] = (stats[name] * stats["frequency"]).sum(pooled) / events.where(events > 0)
    attrs = {name: stats[name].attrs for name in rates}
    attrs["frequency"] = {"long_name": "frequency of events", "units": "year-1"}
    labelled = {
        name: rates[name].drop_attrs(deep=False).assign_attrs(attrs[name]) for name in rates
    }
    return xr.Dataset(labelled, attrs=stats.attrs)

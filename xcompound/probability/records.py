"""Dividing a record into samples, by slot or by year."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import Timeline, month_of_slot, slot_labels, time_dim
from xcompound.calendars.years import Years, is_complete, parse_years
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import InputError, SettingError, check_count
from xcompound.inputs.screening import screened
from xcompound.kernels import Array
from xcompound.probability.conditions import Term
from xcompound.slots.apply import SLOT
from xcompound.slots.layout import FEWEST_VALUES, Layout, Sampling, Window


@dataclass(frozen=True, eq=False)
class SampledRecord:
    """A record's variables, and the places (year, member, slot) of their samples along `dim`.

    A year's members are its pooled slots, its steps or its events; -1 marks a missing one. A
    record that is not `slotted` has a single slot, and one of events has no timeline.
    """

    arrays: Sequence[xr.DataArray]
    dim: str
    places: Sequence[Array]
    years: tuple[int, int]
    timeline: Timeline | None = None
    slotted: bool = False
    whole_years: "WholeYears | None" = None  # if the samples are all the steps of each year
    searched: xr.DataArray | float = 1.0  # the share of a table's years that each place has

    def attrs(self) -> dict[str, str]:
        """Say which years the samples come from."""
        return {"baseline": "-".join(map(str, self.years))}


@dataclass(frozen=True, eq=False)
class WholeYears:
    """How the steps of a record's `span` make up years, whose members lie in these `months`."""

    steps: TimeAxis
    span: Years
    months: Array
    season: Season | None = None
    doubt: GapDoubt = field(default_factory=GapDoubt)

    def arrange(self, samples: Array, series: Sequence[Array]) -> Array:
        """Join the winters of (variable, year, member, lane) samples, and warn of their gaps.

        `series` has each variable by (lane, row). A `season` that was named is joined already.
        """
        steps = self.steps
        timed = [values for values in series if values.shape[-1] == steps.position.size]
        known = Coverage.of(steps, *timed).known & in_season(steps.month, self.season)
        known &= (steps.year >= self.span[0]) & (steps.year <= self.span[1])
        coverage = Coverage(steps, known, self.season)
        first_months = coverage.first_month
        self.doubt.of_complete(coverage, steps.years(first_months.max()))
        if self.season is not None or (first_months == 1).all():
            return samples
        early = (self.months[:, None] >= first_months) & (first_months > 1)
        year_before = np.roll(samples, 1, axis=1)
        year_before[:, 0] = np.nan
        return np.where(early, year_before, samples)


def names_of(indices: Any) -> list[Any]:
    """Return the names of a Dataset's numeric variables over time."""
    if not isinstance(indices, xr.Dataset):
        raise InputError(
            f"Expected a Dataset of indices, but found a {type(indices).__name__}. A DataArray "
            "becomes one with .to_dataset()."
        )
    dim = time_dim(indices)
    names = [n for n, a in indices.data_vars.items() if dim in a.dims and a.dtype.kind in "fiu"]
    if not names:
        raise InputError(f"The Dataset has no numeric variable along {dim!r}. Add the indices.")
    return names


def by_slot(indices: xr.Dataset, terms: Sequence[Term], baseline: Any, pool: int) -> SampledRecord:
    """Give each slot its values in the baseline years, and those of `pool` slots either side."""
    arrays, layout = _lay_out(indices, terms, baseline, check_count("pool", pool, 0))
    layout.check_enough(Window(), 1)
    line = layout.timeline
    steps = layout.sample.reshape(2 * pool + 1, -1, line.slots).swapaxes(0, 1)
    places = [earlier(line, steps, term.lag) for term in terms]
    return SampledRecord(arrays, line.dim, places, layout.years, line, slotted=True)


def by_year(indices: xr.Dataset, terms: Sequence[Term], baseline: Any) -> SampledRecord:
    """Give each cell all the steps of the baseline years."""
    arrays, layout = _lay_out(indices, terms, baseline, 0)
    line, (first, last) = layout.timeline, layout.years
    if last - first + 1 < FEWEST_VALUES:
        raise SettingError(
            f"{first}-{last} gives {last - first + 1} annual extremes, but a fit needs "
            f"{FEWEST_VALUES}. Use more years."
        )
    steps = layout.grid[first - line.year[0] : last - line.year[0] + 1, :, None]
    places = [earlier(line, steps, term.lag) for term in terms]
    months = month_of_slot(slot_labels(line.slots))[layout.column_slots]
    years = WholeYears(TimeAxis.of(arrays[0]), layout.years, months)
    return SampledRecord(arrays, line.dim, places, layout.years, line, whole_years=years)


def _lay_out(
    indices: xr.Dataset, terms: Sequence[Term], baseline: Any, pool: int
) -> tuple[list[xr.DataArray], Layout]:
    if SLOT in indices[[term.name for term in terms]].dims:
        raise InputError(f"The result needs the dimension {SLOT!r} for itself. Rename yours.")
    arrays = [screened(indices[term.name]) for term in terms]
    years = None if baseline is None else parse_years(baseline)
    return arrays, Layout(Timeline.of(arrays[0]), Sampling(years, pool))


def earlier(line: Timeline, steps: Array, lag: int) -> Array:
    """Return the input's rows `lag` steps before these, or -1 where it has none."""
    return np.where(steps >= lag, line.source[np.maximum(steps - lag, 0)], -1)


def complete(samples: Array) -> Array:
    """Blank the points of (variable, ...) samples in which any variable is missing."""
    return np.where(np.isfinite(samples).all(axis=0), samples, np.nan)


def without_partial_years(samples: Array) -> Array:
    """Blank the years of (variable, year, step, lane) samples whose extreme may be in a gap."""
    samples = complete(samples)
    steps = np.isfinite(samples[0]).sum(axis=1, keepdims=True)
    return np.where(is_complete(steps, 0), samples, np.nan)

"""Dividing a record into samples, by slot or by year."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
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
    """A record's variables, and where in their series the values of each sample are.

    Attributes
    ----------
    arrays
        The variables, whose series run along `dim`.
    places
        For each variable, the positions along `dim` by (year, member, slot), or -1 where there is
        none. The members of a year are its pooled slots, its time steps or its events.
    years
        The first and the last year of the samples.
    timeline
        The time axis. A table of events has none.
    slotted
        Whether each calendar day or month has a sample of its own. If not, there is a single slot.
    whole_years
        How the steps make up years, if the members are all the steps of a year.
    searched
        For a table, the share of the years in which each location was searched for events.
    """

    arrays: Sequence[xr.DataArray]
    dim: str
    places: Sequence[Array]
    years: tuple[int, int]
    timeline: Timeline | None = None
    slotted: bool = False
    whole_years: "WholeYears | None" = None
    searched: xr.DataArray | float = 1.0

    @property
    def cell_sizes(self) -> dict[Hashable, int]:
        """The length of each dimension beside `dim`."""
        sizes = {dim: size for array in self.arrays for dim, size in array.sizes.items()}
        del sizes[self.dim]
        return sizes

    @property
    def spare_steps(self) -> int:
        """The steps that a whole season may have fewer than in another year."""
        return self.timeline.step.spare if self.timeline else 0

    def attrs(self) -> dict[str, str]:
        """Return the attribute that says which years the samples come from."""
        return {"baseline": "-".join(map(str, self.years))}


@dataclass(frozen=True, eq=False)
class WholeYears:
    """How the time `steps` make up the years of a `span`. `months` has each member's month."""

    steps: TimeAxis
    span: Years
    months: Array
    season: Season | None = None
    doubt: GapDoubt = field(default_factory=GapDoubt)

    def arrange(self, samples: Array, series: Sequence[Array]) -> Array:
        """Keep winters in one piece in (variable, year, member, lane) samples, and warn of gaps.

        Where a lane has data only in a season that crosses the new year, the months before the new
        year move to the next year. A named `season` is in one piece already. `series` has each
        variable by (lane, time).
        """
        steps = self.steps
        first_year, last_year = self.span
        # A covariate has one value a year, and no say in what is covered.
        timed_series = [values for values in series if values.shape[-1] == steps.position.size]
        has_data = Coverage.of(steps, *timed_series).known & in_season(steps.month, self.season)
        has_data &= (steps.year >= first_year) & (steps.year <= last_year)
        coverage = Coverage(steps, has_data, self.season)
        first_months = coverage.first_month
        self.doubt.of_complete(coverage, steps.years(first_months.max()))
        if self.season is not None or (first_months == 1).all():
            return samples
        from_year_before = (self.months[:, None] >= first_months) & (first_months > 1)
        year_before = np.roll(samples, 1, axis=1)
        year_before[:, 0] = np.nan
        return np.where(from_year_before, year_before, samples)


def names_of(indices: Any) -> list[Any]:
    """Return the names of a Dataset's numeric variables over time."""
    if not isinstance(indices, xr.Dataset):
        raise InputError(
            f"Expected a Dataset of indices, but found a {type(indices).__name__}. A DataArray "
            "becomes one with .to_dataset()."
        )
    dim = time_dim(indices)
    names = [
        name
        for name, array in indices.data_vars.items()
        if dim in array.dims and array.dtype.kind in "fiu"
    ]
    if not names:
        raise InputError(f"The Dataset has no numeric variable along {dim!r}. Add the indices.")
    return names


def by_slot(indices: xr.Dataset, terms: Sequence[Term], baseline: Any, pool: int) -> SampledRecord:
    """Give each slot its values in the baseline years, and those of `pool` slots either side."""
    arrays, layout = _lay_out(indices, terms, baseline, check_count("pool", pool, 0))
    layout.check_enough(Window(), 1)
    timeline = layout.timeline
    steps = layout.sample.reshape(2 * pool + 1, -1, timeline.slots).swapaxes(0, 1)
    places = [earlier(timeline, steps, term.lag) for term in terms]
    return SampledRecord(arrays, timeline.dim, places, layout.years, timeline, slotted=True)


def by_year(indices: xr.Dataset, terms: Sequence[Term], baseline: Any) -> SampledRecord:
    """Give each cell one sample, of all the steps of the baseline years."""
    arrays, layout = _lay_out(indices, terms, baseline, 0)
    timeline = layout.timeline
    first, last = layout.years
    n_years = last - first + 1
    if n_years < FEWEST_VALUES:
        raise SettingError(
            f"{first}-{last} gives {n_years} annual extremes, but a fit needs "
            f"{FEWEST_VALUES}. Use more years."
        )
    first_row = first - timeline.year[0]
    by_date = replace(layout, timeline=timeline.by_date)
    steps = by_date.grid[first_row : first_row + n_years, :, None]
    places = [earlier(timeline, steps, term.lag) for term in terms]
    months = month_of_slot(slot_labels(timeline.by_date.slots))[by_date.column_slots]
    years = WholeYears(TimeAxis.of(arrays[0]), layout.years, months)
    return SampledRecord(arrays, timeline.dim, places, layout.years, timeline, whole_years=years)


def _lay_out(
    indices: xr.Dataset, terms: Sequence[Term], baseline: Any, pool: int
) -> tuple[list[xr.DataArray], Layout]:
    """Return each term's variable, and the layout of their time steps by year and slot."""
    if SLOT in indices[[term.name for term in terms]].dims:
        raise InputError(f"The result needs the dimension {SLOT!r} for itself. Rename yours.")
    arrays = [screened(indices[term.name]) for term in terms]
    years = None if baseline is None else parse_years(baseline)
    return arrays, Layout(Timeline.of(arrays[0]), Sampling(years, pool))


def earlier(timeline: Timeline, steps: Array, lag: int) -> Array:
    """Return the positions in the input of the steps `lag` before these, or -1 if it has none."""
    return np.where(steps >= lag, timeline.source[np.maximum(steps - lag, 0)], -1)


def complete(samples: Array) -> Array:
    """Keep the complete cases of (variable, ...) samples: NaN wherever any variable is missing."""
    return np.where(np.isfinite(samples).all(axis=0), samples, np.nan)


def without_partial_years(samples: Array, spare_steps: int = 0) -> Array:
    """Mask the years of (variable, year, step, lane) samples whose extreme may be in a gap."""
    samples = complete(samples)
    n_steps = np.isfinite(samples[0]).sum(axis=1, keepdims=True)
    return np.where(is_complete(n_steps, 0, spare_steps), samples, np.nan)

"""Which steps make up each slot's sample, and where each step lies in a (year, slot) grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcompound.calendars.timeline import Timeline
from xcompound.errors import SettingError
from xcompound.kernels import Array
from xcompound.kernels.series import trailing

FEWEST_VALUES = 10  # a slot with fewer is not fitted


@dataclass(frozen=True)
class Window:
    """A trailing window that includes the current step."""

    length: int = 1
    how: str = "sum"
    min_coverage: float = 1.0

    def apply(self, series: Array, origin: int) -> Array:
        """Sum or average a complete (step, cell) series whose first step is number `origin`."""
        needed = max(1, math.ceil(self.min_coverage * self.length - 1e-9))
        phase = origin % self.length
        return trailing(series, self.length, phase=phase, needed=needed, mean=self.how == "mean")


@dataclass(frozen=True)
class Sampling:
    """What joins a slot's sample: its baseline years, neighbouring slots and pooled dimensions.

    `held_out` names baseline years that are left out all the same.
    """

    baseline: tuple[int, int] | None = None
    pool: int = 0
    sample_dims: tuple[str, ...] = ()
    held_out: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Layout:
    """Tables of steps of a timeline's complete axis; -1 stands for a step outside the record.

    With `only_held_out`, just the years that the sample leaves out are scored.
    """

    timeline: Timeline
    sampling: Sampling = Sampling()
    only_held_out: bool = False

    @cached_property
    def column_slots(self) -> Array:
        """The slot of each column of `grid`. Leap days or 53rd weeks have a last one."""
        line = self.timeline
        return np.append(np.arange(line.slots), line.slot[line.leap_day][:1])

    @cached_property
    def place(self) -> Array:
        """Each step's place in the flattened `grid`."""
        line = self.timeline
        column = np.where(line.leap_day, line.slots, line.slot)
        return np.asarray((line.year - line.year[0]) * self.column_slots.size + column)

    @cached_property
    def grid(self) -> Array:
        """Every step, by (year, column)."""
        years = self.timeline.year
        steps = np.full((years[-1] - years[0] + 1, self.column_slots.size), -1)
        steps.flat[self.place] = np.arange(years.size)
        return steps

    @cached_property
    def scored(self) -> tuple[Array, Array]:
        """The rows of `grid` that are scored, and each of the input's stamps' place in them."""
        line = self.timeline
        if not self.only_held_out:
            return self.grid, self.place[line.position]
        steps = self.grid[np.array(self.sampling.held_out) - line.year[0]]
        place = np.full(line.size, -1)
        place[steps[steps >= 0]] = np.flatnonzero(steps >= 0)
        return steps, place[line.position]

    @property
    def years(self) -> tuple[int, int]:
        """The baseline's first and last year."""
        start, end = int(self.timeline.year[0]), int(self.timeline.year[-1])
        first, last = self.sampling.baseline or (start, end)
        if first < start or last > end:
            raise SettingError(
                f"The baseline {first}-{last} reaches outside the record, {start}-{end}. Choose "
                "years within it, or apply a fit made on other data with fit=."
            )
        return first, last

    @cached_property
    def sample(self) -> Array:
        """The steps of each slot's sample, by (row, slot)."""
        line, pool = self.timeline, self.sampling.pool
        first, last = self.years
        if 2 * pool >= line.slots:
            raise SettingError(
                f"pool={pool} would take a slot twice in a year of {line.slots}. Use at most "
                f"{(line.slots - 1) // 2}."
            )
        years = np.setdiff1d(np.arange(first, last + 1), np.array(self.sampling.held_out, int))
        own = self.grid[years - line.year[0], : line.slots]
        return np.concatenate([np.roll(own, shift, axis=1) for shift in range(-pool, pool + 1)])

    def check_enough(self, window: Window, members: int) -> None:
        """Refuse a baseline that cannot fill any slot, even where no value is missing."""
        line, sample = self.timeline, self.sample
        most = 0
        if window.length * window.min_coverage <= line.size:
            present = np.where(line.source >= 0, 1.0, np.nan)[:, None]
            usable = np.append(np.isfinite(window.apply(present, 0)[:, 0]), False)
            most = members * int(usable[sample].sum(axis=0).max())
        if most < FEWEST_VALUES:
            first, last = self.years
            raise SettingError(
                f"The baseline {first}-{last} gives a slot at most {most} values with a window "
                f"of {window.length} {line.frequency} steps, but a fit needs {FEWEST_VALUES}. Use "
                "more years, add neighbouring slots with pool=, or apply a saved fit with fit=."
            )

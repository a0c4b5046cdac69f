"""Nearest-neighbour resampling of blocks of the record, with optional kernel smoothing."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from xcompound.kernels import Array
from xcompound.probability.generators.record import Record, pooled
from xcompound.probability.generators.steps import Steps


@dataclass(frozen=True, eq=False)
class Path:
    """The blocks of the record that make a series: where each starts, in both."""

    starts: Array  # the numbers of generated steps
    origins: Array  # positions in the record, whose end is joined to its beginning

    @classmethod
    def draw(cls, chances: Array, steps: Steps, block: int, rng: np.random.Generator) -> "Path":
        """Go from block to block by the cumulative (slot, year, next year) chances."""
        n_slots, n_years, _ = chances.shape
        starts = [int(steps.new_years(0, 0)[0])]
        origins = [n_slots * int(rng.integers(n_years))]
        join = starts[0] + block
        for first in range(0, steps.years, 100):
            new_year = int(steps.new_years(first, first)[0])
            slots = steps.slots_in(first, first + 100)
            while join < new_year + slots.size:
                slot = int(slots[join - new_year])
                year = round((origins[-1] + join - starts[-1] - slot) / n_slots) % n_years
                choice, length = rng.random(2)
                next_year = int(chances[slot, year, :-1].searchsorted(choice, "right"))
                if next_year != year:
                    starts.append(join)
                    origins.append(next_year * n_slots + slot)
                # Lengths vary, so that joins fall on all dates alike.
                join += max(round(block * (0.5 + length)), 1)
        return cls(np.array(starts), np.array(origins))

    def positions(self, steps: Steps, first: int, stop: int, size: int) -> Array:
        """Return the position of each step of some years, in a record of `size` steps."""
        numbers = np.arange(*steps.new_years(first, stop)[[0, -1]])
        block = self.starts.searchsorted(numbers, "right") - 1
        return np.asarray((self.origins[block] + numbers - self.starts[block]) % size)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of the record, each from a year that was much like the end of the block before.

    All series take the same dates, so whatever happened together stays together.
    """

    record: Record
    steps: Steps
    path: Path
    bandwidth: float
    noise_path: Path | None
    bounds: Array  # by (series, lower or upper)

    @classmethod
    def fit(
        cls, record: Record, steps: Steps, seed: int, block: int, bandwidth: float, bounds: Array
    ) -> "Blocks":
        """Draw the blocks. A second, independent series of them is the noise of the kernel."""
        chances = _transitions(record.scores).cumsum(axis=-1)
        path = Path.draw(chances, steps, block, np.random.default_rng([seed, 0]))
        rng = np.random.default_rng([seed, 1])
        noise_path = Path.draw(chances, steps, block, rng) if bandwidth else None
        return cls(record, steps, path, bandwidth, noise_path, bounds)

    def values(self, first: int, stop: int) -> Array:
        """Return the (series, step) values of some years."""
        slots = self.steps.slots_in(first, stop)
        size = self.record.series[0].values.size
        positions = self.path.positions(self.steps, first, stop, size)
        values = np.stack([series.values.take(positions) for series in self.record.series])
        if self.noise_path:
            noise_positions = self.noise_path.positions(self.steps, first, stop, size)
            for row, series in enumerate(self.record.series):
                noise = series.scores.take(noise_positions)
                values[row] = self._smoothed(row, values[row], noise, slots)
        return values

    def _smoothed(self, row: int, values: Array, noise: Array, slots: Array) -> Array:
        """Add the kernel's noise, and shrink towards the mean so that the variance stays.

        The kernel narrows towards a bound, so a dry step stays dry, and widens far from the mean,
        where values are sparse. A series with dry steps is not shrunk, which would wet them.
        """
        observed = self.record.series[row].values.astype(float)
        lower, upper = self.bounds[row]
        mean = observed.mean(axis=0)[slots]
        spread = np.sqrt(pooled(np.nan_to_num(observed.var(axis=0)), self.record.pool).clip(0))
        width = np.maximum(spread[slots], np.abs(values - mean) / 3)
        width = np.minimum(width, np.minimum(values - lower, upper - values).clip(0))
        smoothed = values + self.bandwidth * width * noise
        if np.any(observed == lower):
            return np.asarray(smoothed)
        return np.asarray(mean + (smoothed - mean) / np.hypot(1, self.bandwidth))


def _transitions(scores: Array) -> Array:
    """Return the chance that a year is followed by another at a slot, by (slot, year, next year).

    Years are compared by their scores in the step and the month before. The j-th of the √n nearest
    has a chance in proportion to 1/j (Lall and Sharma 1996), and a year is its own nearest. That
    alone would favour ordinary years, which are near to many, and shrink the variance. So each
    pair takes the lesser of its two chances, which makes all years equally common.
    """
    n_series, n_years, n_slots = scores.shape
    month = round(n_slots / 12)
    flat = scores.reshape(n_series, -1)
    kernel = 1 / np.arange(1, n_years + 1)
    kernel[round(np.sqrt(n_years)) :] = 0
    kernel /= kernel.sum()
    chances = np.empty((n_slots, n_years, n_years))
    for slot in range(n_slots):
        before = slot + n_slots * np.arange(n_years)[:, None] - np.arange(1, month + 1)
        recent = flat.take(before, axis=1)
        state = np.concatenate([recent[..., 0], recent.mean(axis=-1)]).T
        if np.all(state == state[0]):  # as in a season without rain, or without data
            chances[slot] = 1 / n_years
            continue
        by_rank = kernel[cdist(state, state).argsort(kind="stable").argsort()]
        chances[slot] = np.minimum(by_rank, by_rank.T)
        chances[slot] += np.diag(1 - chances[slot].sum(axis=1))
    return chances

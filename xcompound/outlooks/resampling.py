"""The observed weather of some cells, and other years' weather brought to an issue."""

from dataclasses import dataclass

import numpy as np

from xcompound.kernels import Array
from xcompound.outlooks.issues import following
from xcompound.outlooks.regression import regress
from xcompound.outlooks.scoring import DEPARTURE, Arrays, Scorer

OBSERVED = "observed"  # the group of the record's series among the arrays
SOIL = "soil_moisture"
WETTEST_SOIL = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Record:
    """A batch of cells. Its series end in a missing row, and `rows` gives each position's."""

    arrays: Arrays
    rows: Array
    scorer: Scorer

    def at(self, name: str, positions: Array) -> Array:
        """Return a series at some positions, with the cells last."""
        rows = self.rows[positions.clip(-1, self.rows.size - 1)]
        return self.arrays[OBSERVED, name].take(rows, axis=0)

    def resampled(self, role: str, starts: Array, years: Array, length: int) -> Array:
        """Return the weather of other years, by (member, step, issue, cell)."""
        weather = self._moved(role, following(years, length), following(starts, length))
        return self.with_memory(weather, starts, years) if role == SOIL else weather

    def with_memory(self, soil: Array, starts: Array, years: Array) -> Array:
        """Add what remains of the difference between the observed start and each year's own."""
        before = following(starts - 1, 1)
        surplus = self.at(SOIL, before) - self._moved(SOIL, following(years - 1, 1), before)
        # The slope on the start is the soil's autocorrelation, at that lead and time of year.
        memory = regress(soil, surplus)[0].clip(0, 1)
        return (soil + memory * surplus).clip(0, WETTEST_SOIL)

    def warming(self, sources: Array, targets: Array) -> Array:
        """Return the covariate at some positions less that at their sources."""
        year = self.scorer.year
        departure = self.arrays[DEPARTURE]
        return departure[year[targets]] - departure[year[sources.clip(0, year.size - 1)]]

    def _moved(self, role: str, sources: Array, targets: Array) -> Array:
        """Return weather in the climate of the targets, by the slopes of the index's own fit.

        The slope of a water balance is taken for that of its PET.
        """
        weather = self.at(role, sources)
        margin = next(margin for margin in self.scorer.margins if role in margin.roles)
        trend = self.scorer.trends.get(margin.label)
        if trend is None or role != margin.roles[-1]:
            return weather
        fit = {name: self.arrays[margin.label, name] for name in trend.applied}
        # A step has the slope of the window in whose middle it lies.
        window = margin.window
        slots = (self.scorer.slot[targets] + window.length // 2) % len(fit["slope"])
        fit = {name: np.nan_to_num(field[slots]) for name, field in fit.items()}
        if not trend.proportional:
            fit["slope"] /= window.length if window.how == "sum" else 1
            fit["slope"] *= -1 if len(margin.roles) > 1 else 1
        cooling = -self.warming(sources, targets)
        if trend.widens:
            fit["level"] = mean_of(weather - fit["slope"] * cooling)
        return trend.remove(fit, weather, cooling, np.zeros(1))


def mean_of(members: Array) -> Array:
    """Return the mean of the members that have a value."""
    known = ~np.isnan(members)
    with np.errstate(invalid="ignore"):
        return np.where(known, members, 0).sum(axis=0) / known.sum(axis=0)

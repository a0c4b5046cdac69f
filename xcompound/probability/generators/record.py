"""The record that a generator learns from: whole years without gaps, as normal scores."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri
from scipy.stats import norm

from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, listing
from xcompound.fits.status import is_usable
from xcompound.grid.cell_names import CellNames
from xcompound.kernels import Array
from xcompound.margins.model import MarginModel
from xcompound.probability.models.extremes_check import ExtremesCheck
from xcompound.slots.limit import USUAL_LIMIT, Limit
from xcompound.warning import WarnOnce

POOLED_DAYS = 7  # on either side of a calendar day
FEWEST_YEARS = 10
KNOTS = np.linspace(-5, 5, 101)  # the normal scores at which quantiles are tabulated

_FEWEST_VALUES = 8  # for each slot of a pool, on average
_MOST_FILLED = 0.05


@dataclass(frozen=True, eq=False)
class Series:
    """One variable in one cell. Slots without enough data have scores of 0 and no quantiles."""

    values: Array  # by (year, slot)
    scores: Array  # by (year, slot)
    quantiles: Array  # by (slot, knot)
    least: Array  # by slot
    dry_below: Array  # by slot: the score below which a step has the `least` value

    @classmethod
    def of(cls, values: Array, pool: int, margin: MarginModel | None) -> "Series":
        """Fit the margin of each slot, with `pool` slots on either side. None is empirical."""
        shifts = range(-pool, pool + 1)
        samples = np.sort(np.hstack([np.roll(values.T, shift, axis=0) for shift in shifts]))
        has_data = ~np.isnan(values[0])
        sizes = np.maximum(np.sum(~np.isnan(samples), axis=1), 1)
        least = samples[:, 0]
        n_dry = np.sum(samples == least[:, None], axis=1)
        dry_below = ndtri(np.where(n_dry > 1, n_dry / sizes, 0))
        quantiles = _empirical_quantiles(samples, sizes)
        if margin:
            fit = margin.fit(np.ascontiguousarray(samples.T, float))
            is_fitted = is_usable(fit["status"])
            if np.any(has_data & ~is_fitted & (n_dry < sizes)):
                raise InputError(f"dist={margin.dist!r} cannot be fitted at some time of year")
            fitted = margin.inverse(fit, np.repeat(KNOTS[:, None], len(samples), axis=1))
            quantiles[is_fitted] = fitted.T[is_fitted]
            dry_below[is_fitted & (least != 0)] = -np.inf
        quantiles[~has_data] = np.nan
        least = np.where(has_data, least, np.nan)
        return cls(values, _normal_scores(values, samples, sizes), quantiles, least, dry_below)

    def to_physical(self, scores: Array, slots: Array) -> Array:
        """Return the values that have these normal scores at these slots."""
        place = ((scores - KNOTS[0]) / (KNOTS[1] - KNOTS[0])).clip(0, KNOTS.size - 1.001)
        knot = place.astype(np.intp)
        row = slots * np.intp(KNOTS.size) + knot
        below = self.quantiles.take(row)
        values = below + (place - knot) * (self.quantiles.take(row + 1) - below)
        return np.where(scores < self.dry_below.take(slots), self.least.take(slots), values)


def _empirical_quantiles(samples: Array, sizes: Array) -> Array:
    """Join sorted (slot, member) samples by lines. Hazen's plotting positions keep their mean."""
    last = sizes[:, None] - 1
    rank = (norm.cdf(KNOTS) * sizes[:, None] - 0.5).clip(0, last)
    below = np.take_along_axis(samples, np.floor(rank).astype(int), axis=1)
    above = np.take_along_axis(samples, np.ceil(rank).astype(int), axis=1)
    return (below + rank % 1 * (above - below)).astype(np.float32)


def _normal_scores(values: Array, samples: Array, sizes: Array) -> Array:
    """Return the mean of the normal distribution over the ranks that each value takes."""
    ranks = np.empty((2, *values.shape))
    for slot, sample in enumerate(samples):
        ranks[0, :, slot] = sample.searchsorted(values[:, slot], "left")
        ranks[1, :, slot] = sample.searchsorted(values[:, slot], "right")
    low, high = np.where(np.isnan(values), [[[0]], [[1]]], ranks / sizes)
    return ((norm.pdf(ndtri(low)) - norm.pdf(ndtri(high))) / (high - low)).astype(np.float32)


def pooled(by_slot: Array, pool: int) -> Array:
    """Average over `pool` slots on either side, along the last axis."""
    return np.asarray(uniform_filter1d(by_slot.astype(float), 2 * pool + 1, mode="wrap"))


@dataclass(frozen=True, eq=False)
class Record:
    """All series that have data, variable by variable, and the cell that each belongs to."""

    series: Sequence[Series]
    cells: Sequence[Array]  # for each variable, whether each of its cells has a series
    pool: int

    def by_variable(self, rows: Array) -> list[Array]:
        """Split an array with a row for each series into one for each variable."""
        return np.split(rows, np.cumsum([cells.sum() for cells in self.cells])[:-1])

    @property
    def scores(self) -> Array:
        """The normal scores, by (series, year, slot)."""
        return np.stack([series.scores for series in self.series])

    def to_physical(self, scores: Array, slots: Array) -> Array:
        """Return the values of (series, step) normal scores."""
        pairs = zip(self.series, scores, strict=True)
        return np.array([series.to_physical(row, slots) for series, row in pairs], np.float32)


@dataclass(frozen=True, eq=False)
class Reader:
    """Makes the `Record` of some variables, and warns of their gaps and trends."""

    timeline: Timeline
    margins: dict[Hashable, MarginModel | None]
    cell_names: dict[Hashable, CellNames]
    warn_of_gaps: WarnOnce
    warn_of_trend: WarnOnce

    @property
    def pool(self) -> int:
        """The slots on either side that join each slot's sample."""
        return POOLED_DAYS // self.timeline.step.lengths[1]

    def read(self, arrays: Sequence[Array]) -> Record:
        """Read variables whose last axis is time."""
        grids = [self._by_year(array) for array in arrays]
        counts = sum(np.sum(~np.isnan(grid), axis=(0, 2)) for grid in grids)
        is_kept = 2 * counts > np.max(counts)
        series: list[Series] = []
        cells: list[Array] = []
        years = self.timeline.year[0] + np.flatnonzero(is_kept)
        gappy = {}
        trending = []
        for (name, margin), grid in zip(self.margins.items(), grids, strict=True):
            known = grid[:, is_kept]
            filled = self._filled(known)
            has_data = np.sum(~np.isnan(filled), axis=(1, 2)) > 0
            if is_kept.sum() < FEWEST_YEARS or not has_data.any():
                raise too_short(f"too few values of {name!r}")
            if gaps := self._worst_gaps(name, _shares_of_gaps(known, filled), years):
                gappy[name] = gaps
            try:
                fitted = [Series.of(values, self.pool, margin) for values in filled[has_data]]
            except InputError as error:
                raise InputError(
                    f"For {name!r}, {error}. Choose another, or name only the variables that it "
                    "suits, as in dist={'pr': 'gamma'}."
                ) from None
            if _has_trend(fitted):
                trending.append(name)
            series += fitted
            cells.append(has_data)
        self._warn(gappy, trending)
        return Record(series, cells, self.pool)

    def _by_year(self, array: Array) -> Array:
        """Lay values out by (cell, year, slot), without 29 February or a 53rd week."""
        timeline = self.timeline
        values = array.reshape(-1, array.shape[-1])
        year = timeline.year - timeline.year[0]
        grid = np.full((len(values), year[-1] + 1, timeline.slots), np.nan, np.float32)
        is_taken = ~timeline.leap_day & (timeline.source >= 0)
        grid[:, year[is_taken], timeline.slot[is_taken]] = values[:, timeline.source[is_taken]]
        grid[np.isinf(grid)] = np.nan
        return grid

    def _filled(self, grid: Array) -> Array:
        """Fill gaps with the same dates of other years, and empty the slots with too few values.

        Years are tried in a fixed order, so a long gap is filled in one piece, and alike in all
        variables. The order is irregular, lest one year fill all of a gap of many.
        """
        n_years = grid.shape[1]
        is_known = ~np.isnan(grid)
        counts = is_known.sum(axis=1)
        spare = np.where(counts > 0, counts - _FEWEST_VALUES, 0)
        has_enough = ((counts > 0) & (pooled(spare, self.pool) > -1e-6))[:, None]
        filled = np.where(has_enough, grid, np.nan)
        cell, year, slot = np.nonzero(~is_known & has_enough)
        donors = np.random.default_rng(0).random((n_years, n_years)).argsort()
        for donor in donors.T:
            values = filled[cell, year, slot] = grid[cell, donor[year], slot]
            cell, year, slot = (index[np.isnan(values)] for index in (cell, year, slot))
        return filled

    def where(self, name: Hashable, cell: int) -> str:
        """Name a variable in one of its cells, for a message."""
        cell_name = self.cell_names[name][cell]
        return f"{name!r} at {cell_name}" if cell_name else repr(name)

    def _worst_gaps(self, name: Hashable, shares: Array, years: Array) -> str | None:
        """Say where and when gaps are too many, from their shares by (cell, year)."""
        by_cell = shares.mean(axis=1)
        worst = int(by_cell.argmax())
        if by_cell[worst] <= _MOST_FILLED:
            return None
        first, last = years[shares[worst] > _MOST_FILLED][[0, -1]]
        when = f"in {first}" if first == last else f"between {first} and {last}"
        count = np.sum(by_cell > _MOST_FILLED)
        among = f", the worst of {count} such cells" if count > 1 else ""
        return f"{self.where(name, worst)} lacks {by_cell[worst]:.0%}, mostly {when}{among}"

    def _warn(self, gappy: dict[Hashable, str], trending: Sequence[Hashable]) -> None:
        if gappy:
            self.warn_of_gaps(
                f"Gaps take over {_MOST_FILLED:.0%} of {listing(gappy)}: "
                f"{'; '.join(gappy.values())}. They are filled from other years, which weakens "
                "memory and the correlation between cells, and dates with under "
                f"{_FEWEST_VALUES} values stay missing. Leave those cells out, or choose more "
                "complete years with baseline=."
            )
        if trending:
            self.warn_of_trend(
                f"The record has a plain trend in {listing(trending)}, but the generated climate "
                "is unchanging. It is that of all the years together, and the trend becomes slow "
                "swings between years. For the present climate, choose recent years with baseline=."
            )


def _has_trend(cells: Sequence[Series]) -> bool:
    """Test the annual means of one variable's scores."""
    annual_scores = np.stack([cell.scores.mean(axis=1) for cell in cells], axis=1)
    with np.errstate(all="ignore"):  # cells that never vary
        return ExtremesCheck(len(cells), Limit(USUAL_LIMIT)).has_trend(annual_scores)


def _shares_of_gaps(known: Array, filled: Array) -> Array:
    """Return the share of values that were filled in or too few to use, by (cell, year)."""
    is_known = ~np.isnan(known)
    is_filled = ~np.isnan(filled)
    has_none = ~np.any(is_known, axis=(1, 2))[:, None]
    in_season = is_known.any(axis=(0, 1))
    return np.where(has_none, 0, 1 - (is_known & is_filled)[..., in_season].mean(axis=2))


def too_short(finding: str) -> InputError:
    """Return the error for a record that is too short to learn from."""
    return InputError(
        f"A generator needs {FEWEST_YEARS} years of data, but found {finding}. Pass a longer "
        "record, or leave out the variables that lack one."
    )

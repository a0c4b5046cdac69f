"""The rarity of one year's event in each cell of a tile, with its interval and tests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xcompound.attribution.joint import Answer, JointFit
from xcompound.chunking.batches import Tile, batches
from xcompound.copulas import bootstrap as copula_test
from xcompound.copulas.families import Selection
from xcompound.copulas.vine import VineModel
from xcompound.doubts.extrapolation import FarPeriods
from xcompound.fits.status import Status, is_usable, size_status
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantile_places
from xcompound.margins.moving.hazard import Hazard, HazardFit
from xcompound.probability.bootstrap import Bootstrap
from xcompound.probability.models.extremes_check import ExtremesCheck
from xcompound.warning import WarnOnce

_FOOTPRINT = 10  # about how many arrays of a cell's years are alive at once


@dataclass(frozen=True)
class Cells:
    """A batch's values by (variable, year, lane), and its covariate by (year, lane).

    `climates` has the covariate now, and perhaps then. `periods` define the event, if given.
    """

    series: Array
    covariate: Array
    climates: Array
    periods: Array | None

    @classmethod
    def of(cls, inputs: Sequence[Array], variables: int, cells: Array) -> "Cells":
        """Take cells out of a tile's inputs, which come in the order of the fields."""
        arrays = [np.ascontiguousarray(array[cells].T, float) for array in inputs]
        covariate, climates, *periods = arrays[variables:]
        given = np.array(periods) if periods else None
        return cls(np.array(arrays[:variables]), covariate, climates, given)


@dataclass(frozen=True, eq=False)
class Event:
    """The question: its variables, and the event's `row` among the years.

    `fitted` marks the years to fit, by (variable, year). The call has so many `places`.
    """

    hazards: Sequence[Hazard]
    selection: Selection
    row: int
    fitted: Array
    places: int
    resampling: Bootstrap
    simulations: int
    check: ExtremesCheck
    of_gap: WarnOnce = field(default_factory=lambda: WarnOnce("event in a gap"))
    of_bound: WarnOnce = field(default_factory=lambda: WarnOnce("event beyond the fit"))
    of_periods: FarPeriods = field(default_factory=FarPeriods)

    @property
    def years(self) -> int:
        """The number of years, fitted or not."""
        return self.fitted.shape[1]

    def answer(self, tile: Tile) -> None:
        """Fill a tile's outputs with the fit, and what follows from it."""
        for batch in batches(tile.cells.size, _FOOTPRINT * self.years):
            cells = Cells.of(tile.inputs, len(self.hazards), tile.cells[batch])
            with np.errstate(all="ignore"):  # lanes without a fit are NaN throughout
                fit = self._fit(cells)
                found = self._describe(fit, cells) | self._with_intervals(fit, cells)
                self._warn(found, cells)
            for name, output in tile.outputs.items():
                output[tile.cells[batch]] = np.moveaxis(found[name], -1, 0)

    def test(self, tile: Tile) -> None:
        """Fill a tile's one output with the p-values of each margin, and of the copula."""
        (output,), settings = tile.outputs.values(), (self.simulations, self.resampling.seed)
        for batch in batches(tile.cells.size, _FOOTPRINT * self.years):
            cells = Cells.of(tile.inputs, len(self.hazards), tile.cells[batch])
            with np.errstate(all="ignore"):
                fit = self._fit(cells)
                each = zip(self.hazards, fit.fits, strict=True)
                found = [hazard.p_value(own, fit.covariate, *settings) for hazard, own in each]
            joint = found[0]
            if fit.copula is not None:
                test = copula_test.Bootstrap(VineModel(len(found), self.selection), *settings)
                joint = test.fit(*fit.chances)["p_value"][0]
            output[tile.cells[batch]] = np.transpose([*found, joint])

    def _fit(self, cells: Cells) -> JointFit:
        variables = zip(self.hazards, cells.series, self.fitted, strict=True)
        fits = [self._fit_one(*variable, cells) for variable in variables]
        return JointFit.of(self.hazards, fits, cells.covariate, self.selection)

    def _fit_one(self, hazard: Hazard, series: Array, fitted: Array, cells: Cells) -> HazardFit:
        """Fit the chosen years, and the event's too where they alone would rule it out."""
        sample, value = np.where(fitted[:, None], series, np.nan), series[self.row]
        fit = hazard.fit(sample, cells.covariate)
        if cells.periods is not None:
            return fit
        beyond = hazard.chance(value, hazard.at(fit, cells.climates[0])) == 0
        beyond |= hazard.has_zeros & (value < 0)
        if not beyond.any():
            return fit
        sample[self.row, beyond] = value[beyond]
        return hazard.fit(sample, cells.covariate)

    def _values(self, fit: JointFit, cells: Cells, lanes: slice = slice(None)) -> Array:
        if cells.periods is None:
            return cells.series[:, self.row, lanes]
        return fit.values(1 / cells.periods[:, lanes], cells.climates[0, lanes])

    def _describe(self, fit: JointFit, cells: Cells) -> dict[str, Array]:
        """Return all but the answer, with "joint" last along `of`."""
        values, parameters = self._values(fit, cells), fit.parameters(cells.climates)
        each = zip(
            self.hazards, cells.series, fit.parameters(cells.covariate), parameters, strict=True
        )
        moved = [h.value(h.chance(x, own), ends[:, 0]) for h, x, own, ends in each]
        present = ~np.isnan([own.sample for own in fit.fits])
        present = np.array([*present, present.all(axis=0)])
        status = np.array([own.status for own in fit.fits])
        status = np.where(is_usable(status) & np.isnan(values), Status.NO_DATA, status)
        worst, sizes = status.max(axis=0), present.sum(axis=1)
        joint = np.where(is_usable(worst), np.maximum(worst, size_status(sizes[-1])), worst)
        found: dict[str, Any] = {
            "value": values,
            "yearly_value": cells.series,
            "yearly_value_now": moved,
            "parameters": np.swapaxes([*map(Hazard.mirrored, self.hazards, parameters)], 1, 2),
            "xi": [*map(Hazard.xi, self.hazards, parameters)],
        }
        found = {name: np.array([*own, np.nan * own[0]]) for name, own in found.items()}
        found |= {"status": np.array([*status, joint]), "sample_size": sizes}
        found["event_in_fit"] = present[:, self.row]
        if fit.copula is not None:
            for name in ("family", "rotation", "parameters"):
                found[f"copula_{name}"] = np.array(
                    [getattr(p, name) for p in fit.copula.edges.values()]
                )
        return found

    def _with_intervals(self, fit: JointFit, cells: Cells) -> dict[str, Array]:
        estimate = fit.answer(self._values(fit, cells), cells.climates)
        if not self.resampling.resamples:
            return estimate._asdict()
        found = [np.array([own] * 3) for own in estimate]
        for lane in np.flatnonzero(~np.isnan(estimate.return_period).all(axis=(0, 1))):
            for own, (lower, upper) in zip(found, self._ends(fit, cells, int(lane)), strict=True):
                own[0, ..., lane] = np.minimum(lower, own[1, ..., lane])
                own[2, ..., lane] = np.maximum(upper, own[1, ..., lane])
        return Answer(*found)._asdict()

    def _ends(self, fit: JointFit, cells: Cells, lane: int) -> list[Array]:
        """Return the lower and upper ends of each part of a lane's answer.

        Where nearly all draws rule the event out, an exponential tail, which is longer than any
        bounded one, gives the end that says how rare it was at least.
        """
        resampling, lanes = self.resampling, slice(lane, lane + 1)
        drawn = fit.draw(lane, resampling.resamples, resampling.seed)
        values, climates = self._values(drawn, cells, lanes), cells.climates[:, lanes]
        ends = [_percentiles(own, resampling) for own in drawn.answer(values, climates)]
        if any(np.isinf(own[0]).any() or (own[1] == 0).any() for own in ends[:2]):
            for own, draws in zip(
                ends[:2], drawn.unbounded().answer(values, climates), strict=False
            ):
                closed = [np.isinf(own[0]), own[1] == 0]
                np.copyto(own, _percentiles(draws, resampling), where=closed)
        return ends

    def _warn(self, found: dict[str, Array], cells: Cells) -> None:
        if ((found["status"] == Status.NO_DATA) & (found["sample_size"] > 0))[:-1].any():
            self.of_gap(
                "The event's season has a gap in some cells, which therefore have no answer, and "
                "the status no_data. Fill the gap, or choose a season= that avoids it."
            )
        if found["event_in_fit"][:-1][~self.fitted[:, self.row]].any():
            self.of_bound(
                "By the other years alone the event was impossible in some cells, so there its "
                "own year is in the fit, as event_in_fit shows. include_event=True does so in all."
            )
        periods = found["return_period"][1] if self.resampling.resamples else found["return_period"]
        for periods_now in periods[:, 0]:
            self.of_periods(periods_now, found["sample_size"].max(), self.places)
        samples = (series[fitted] for series, fitted in zip(cells.series, self.fitted, strict=True))
        if len(cells.climates) == 1 and any(map(self.check.has_trend, samples)):
            self.check.of_trend(
                "The years have a plain trend, but the fit takes the climate to be unchanging. Its "
                "periods describe the years taken together, not the event's own. Pass covariate=."
            )


def _percentiles(draws: Array, resampling: Bootstrap) -> Array:
    """Return order statistics along the last axis, since a draw may be infinite."""
    valid, tail = np.sum(~np.isnan(draws), -1, keepdims=True), (1 - resampling.confidence) / 2
    places = np.rint(quantile_places(valid, np.array([tail, 1 - tail]), "weibull")).astype(int)
    found = np.take_along_axis(np.sort(draws), places, -1)
    return np.moveaxis(np.where(2 * valid > resampling.resamples, found, np.nan), -1, 0)

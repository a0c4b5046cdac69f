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
        series = np.array(arrays[:variables])
        return cls(series, covariate, climates, np.array(periods) if periods else None)


@dataclass(frozen=True, eq=False)
class Event:
    """An event to be assessed: its variables, and its `row` among the years.

    `fitted` marks the years to fit, by (variable, year). `places` is the number of cells in the
    whole call, by which warnings allow for chance.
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
                fields = self._describe(fit, cells) | self._answer(fit, cells)._asdict()
                self._warn(fields, cells)
            for name, output in tile.outputs.items():
                output[tile.cells[batch]] = np.moveaxis(fields[name], -1, 0)

    def test(self, tile: Tile) -> None:
        """Fill a tile's one output with the p-values of each margin, and of the copula."""
        (output,) = tile.outputs.values()
        seed = self.resampling.seed
        for batch in batches(tile.cells.size, _FOOTPRINT * self.years):
            cells = Cells.of(tile.inputs, len(self.hazards), tile.cells[batch])
            with np.errstate(all="ignore"):
                fit = self._fit(cells)
                p_values = [
                    hazard.p_value(margin, fit.covariate, self.simulations, seed)
                    for hazard, margin in zip(self.hazards, fit.margins, strict=True)
                ]
            if fit.copula is None:
                joint_p_value = p_values[0]
            else:
                vine = VineModel(len(self.hazards), self.selection)
                test = copula_test.Bootstrap(vine, self.simulations, seed)
                joint_p_value = test.fit(*fit.chances)["p_value"][0]
            output[tile.cells[batch]] = np.transpose([*p_values, joint_p_value])

    def _fit(self, cells: Cells) -> JointFit:
        margins = [
            self._fit_margin(hazard, series, fitted, cells)
            for hazard, series, fitted in zip(self.hazards, cells.series, self.fitted, strict=True)
        ]
        return JointFit.of(self.hazards, margins, cells.covariate, self.selection)

    def _fit_margin(self, hazard: Hazard, series: Array, fitted: Array, cells: Cells) -> HazardFit:
        """Fit the chosen years, and the event's too where they alone would make it impossible."""
        sample = np.where(fitted[:, None], series, np.nan)
        margin = hazard.fit(sample, cells.covariate)
        if cells.periods is not None:
            return margin
        value = series[self.row]
        impossible = hazard.chance(value, hazard.at(margin, cells.climates[0])) == 0
        impossible |= hazard.has_zeros & (value < 0)
        if not impossible.any():
            return margin
        sample[self.row, impossible] = value[impossible]
        return hazard.fit(sample, cells.covariate)

    def _values(self, fit: JointFit, cells: Cells, lanes: slice = slice(None)) -> Array:
        """Return the event's values: those of its year, or the return levels of given periods."""
        if cells.periods is None:
            return cells.series[:, self.row, lanes]
        return fit.values(1 / cells.periods[:, lanes], cells.climates[0, lanes])

    def _describe(self, fit: JointFit, cells: Cells) -> dict[str, Array]:
        """Return the data and the fit. Along `of`, "joint" comes after the variables."""
        values = self._values(fit, cells)
        parameters = fit.parameters(cells.climates)
        values_now = [
            hazard.value(hazard.chance(series, of_years), of_climates[:, 0])
            for hazard, series, of_years, of_climates in zip(
                self.hazards, cells.series, fit.parameters(cells.covariate), parameters, strict=True
            )
        ]
        of_variables: dict[str, Any] = {
            "value": values,
            "yearly_value": cells.series,
            "yearly_value_now": values_now,
            "parameters": np.swapaxes([*map(Hazard.mirrored, self.hazards, parameters)], 1, 2),
            "xi": [*map(Hazard.xi, self.hazards, parameters)],
        }
        fields = {name: np.array([*rows, np.nan * rows[0]]) for name, rows in of_variables.items()}

        in_sample = ~np.isnan([margin.sample for margin in fit.margins])
        in_sample = np.array([*in_sample, in_sample.all(axis=0)])
        fields["sample_size"] = in_sample.sum(axis=1)
        fields["event_in_fit"] = in_sample[:, self.row]
        fields["status"] = _status(fit, values, joint_size=fields["sample_size"][-1])
        if fit.copula is not None:
            pairs = fit.copula.edges.values()
            for name in ("family", "rotation", "parameters"):
                fields[f"copula_{name}"] = np.array([getattr(pair, name) for pair in pairs])
        return fields

    def _answer(self, fit: JointFit, cells: Cells) -> Answer:
        """Return the estimate, or with resamples the lower limit, the estimate and the upper."""
        estimate = fit.answer(self._values(fit, cells), cells.climates)
        if not self.resampling.resamples:
            return estimate
        intervals = Answer(*(np.array([quantity] * 3) for quantity in estimate))
        for lane in np.flatnonzero(~np.isnan(estimate.return_period).all(axis=(0, 1))):
            limits = self._confidence_limits(fit, cells, int(lane))
            for interval, (lower, upper) in zip(intervals, limits, strict=True):
                interval[0, ..., lane] = np.minimum(lower, interval[1, ..., lane])
                interval[2, ..., lane] = np.maximum(upper, interval[1, ..., lane])
        return intervals

    def _confidence_limits(self, fit: JointFit, cells: Cells, lane: int) -> Answer:
        """Return the lower and upper confidence limits of one lane's answer.

        Where nearly all draws make the event impossible, a lower limit is infinite or an upper one
        is 0, which says nothing. It is then that of an exponential tail, which is longer than any
        bounded one.
        """
        lanes = slice(lane, lane + 1)
        draws = fit.draw(lane, self.resampling.resamples, self.resampling.seed)
        values = self._values(draws, cells, lanes)

        def limits_of(fits: JointFit) -> Answer:
            answer = fits.answer(values, cells.climates[:, lanes])
            return Answer(*(_percentiles(quantity, self.resampling) for quantity in answer))

        limits = limits_of(draws)
        periods_and_ratios = limits.return_period, limits.probability_ratio
        degenerate = [
            np.array([np.isinf(lower), upper == 0]) for lower, upper in periods_and_ratios
        ]
        if any(mask.any() for mask in degenerate):
            unbounded = limits_of(draws.unbounded())
            np.copyto(limits.return_period, unbounded.return_period, where=degenerate[0])
            np.copyto(limits.probability_ratio, unbounded.probability_ratio, where=degenerate[1])
        return limits

    def _warn(self, fields: dict[str, Array], cells: Cells) -> None:
        in_gap = (fields["status"] == Status.NO_DATA) & (fields["sample_size"] > 0)
        if in_gap[:-1].any():
            self.of_gap(
                "The event's season has a gap in some cells, which therefore have no answer, and "
                "the status no_data. Fill the gap, or choose a season= that avoids it."
            )
        to_leave_out = ~self.fitted[:, self.row]
        if fields["event_in_fit"][:-1][to_leave_out].any():
            self.of_bound(
                "By the other years alone the event was impossible in some cells, so there its "
                "own year is in the fit, as event_in_fit shows. include_event=True does so in all."
            )
        periods = fields["return_period"]
        if self.resampling.resamples:
            _, periods, _ = periods
        for periods_now in periods[:, 0]:
            self.of_periods(periods_now, fields["sample_size"].max(), self.places)
        samples = (series[fitted] for series, fitted in zip(cells.series, self.fitted, strict=True))
        if len(cells.climates) == 1 and any(map(self.check.has_trend, samples)):
            self.check.of_trend(
                "The years have a plain trend, but the fit takes the climate to be unchanging. Its "
                "periods describe the years taken together, not the event's own. Pass covariate=."
            )


def _status(fit: JointFit, values: Array, joint_size: Array) -> Array:
    """Return the status of each variable, and then the joint one, which is the worst of them."""
    status = np.array([margin.status for margin in fit.margins])
    status = np.where(is_usable(status) & np.isnan(values), Status.NO_DATA, status)
    worst = status.max(axis=0)
    joint = np.where(is_usable(worst), np.maximum(worst, size_status(joint_size)), worst)
    return np.array([*status, joint])


def _percentiles(draws: Array, resampling: Bootstrap) -> Array:
    """Return the lower and upper percentile of the draws along the last axis.

    They are order statistics, not interpolated, since a draw may be infinite. Where half of the
    draws failed, they are NaN.
    """
    valid_draws = np.sum(~np.isnan(draws), -1, keepdims=True)
    tail = (1 - resampling.confidence) / 2
    ranks = quantile_places(valid_draws, np.array([tail, 1 - tail]), "weibull")
    percentiles = np.take_along_axis(np.sort(draws), np.rint(ranks).astype(int), -1)
    percentiles = np.where(2 * valid_draws > resampling.resamples, percentiles, np.nan)
    return np.moveaxis(percentiles, -1, 0)

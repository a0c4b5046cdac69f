"""The rarity of one year's event in each cell of a tile, with its interval and tests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from xcompound.attribution import constancy
from xcompound.attribution.constancy import DEPENDENCE_P_VALUE, SPREAD_P_VALUE
from xcompound.attribution.given import GivenBy
from xcompound.attribution.hierarchy import SharedHazard
from xcompound.attribution.intervals import confidence_limits
from xcompound.attribution.joint import JointFit, with_joint
from xcompound.attribution.variables import pair_names
from xcompound.chunking.batches import Tile, batches
from xcompound.copulas import bootstrap as copula_test
from xcompound.copulas.families import Selection
from xcompound.copulas.vine import VineModel
from xcompound.doubts.extrapolation import FarPeriods, is_far_value, ruled_out_doubt
from xcompound.fits.status import Status, is_usable, size_status
from xcompound.kernels import Array
from xcompound.margins.moving.hazard import Hazard, HazardFit
from xcompound.probability.bootstrap import Bootstrap
from xcompound.probability.models.extremes_check import ExtremesCheck
from xcompound.warning import WarnOnce

# Times the record. Studies quote this period itself, which is far less sure than a level of it.
LONGEST_PERIOD = 25
_FOOTPRINT = 10  # about how many arrays of a cell's years are alive at once


@dataclass(frozen=True)
class Cells:
    """A batch's values by (variable, row, lane), and its covariates by (covariate, row, lane).

    A row is a year, or one member's year. `climates` has the covariates now, and perhaps then.
    `given` has the periods or the values that define the event, if any do. `posteriors` has a table
    for each hazard that is shared between neighbours.
    """

    series: Array
    covariates: Array
    climates: Array
    given: Array
    posteriors: Sequence[Array]

    @classmethod
    def of(cls, inputs: Sequence[Array], variables: int, cells: Array) -> "Cells":
        """Take cells out of a tile's inputs, which come in the order of the fields."""
        arrays = [np.ascontiguousarray(np.moveaxis(array[cells], 0, -1), float) for array in inputs]
        covariates, climates, *further = arrays[variables:]
        given = np.array([array for array in further if array.ndim == 1])
        posteriors = [array for array in further if array.ndim == 2]
        series = np.reshape(arrays[:variables], (variables, -1, cells.size))
        return cls(series, covariates.reshape(-1, *series.shape[1:]), climates, given, posteriors)


@dataclass(frozen=True, eq=False)
class Event:
    """An event to be assessed: its variables, and its `row`, if its year is in the record.

    `fitted` marks the rows to fit, by (variable, row). `has_percent` marks the variables whose
    change can be a percentage. `places` is the number of cells in the whole call, by which warnings
    allow for chance.
    """

    names: Sequence[str]
    hazards: Sequence[Hazard]
    has_percent: Sequence[bool]
    selection: Selection
    changing_dependence: bool
    given_by: GivenBy | None
    row: int | None
    fitted: Array
    places: int
    resampling: Bootstrap
    simulations: int
    check: ExtremesCheck
    of_gap: WarnOnce = field(default_factory=lambda: WarnOnce("event in a gap"))
    of_bound: WarnOnce = field(default_factory=lambda: WarnOnce("event beyond the fit"))
    of_ruled_out: WarnOnce = field(default_factory=lambda: WarnOnce("event ruled out"))
    of_values: WarnOnce = field(default_factory=lambda: WarnOnce("far values"))
    of_spread: WarnOnce = field(default_factory=lambda: WarnOnce("changing spread"))
    of_dependence: WarnOnce = field(default_factory=lambda: WarnOnce("changing dependence"))
    of_periods: FarPeriods = field(default_factory=lambda: FarPeriods(longest=LONGEST_PERIOD))

    @property
    def footprint(self) -> int:
        """About how many values of one cell are alive at once."""
        return _FOOTPRINT * self.fitted.shape[1]

    def answer(self, tile: Tile) -> None:
        """Fill a tile's outputs with the fit, and what follows from it."""
        moving = SPREAD_P_VALUE in tile.outputs
        for batch in batches(tile.cells.size, self.footprint):
            cells = Cells.of(tile.inputs, len(self.hazards), tile.cells[batch])
            with np.errstate(all="ignore"):  # lanes without a fit are NaN throughout
                fit = self._fit(cells)
                fields = self._describe(fit, cells) | self._answer(fit, cells)
                fields |= _test_constancy(fit) if moving else {}
                self._warn(fields, cells)
            for name, output in tile.outputs.items():
                by_cell = np.moveaxis(fields[name], -1, 0)
                output[tile.cells[batch]] = by_cell.reshape(-1, *output.shape[1:])
        if moving:
            self._warn_of_changes(tile.outputs)

    def test(self, tile: Tile) -> None:
        """Fill a tile's one output with the p-values of each margin, and of the copula."""
        (output,) = tile.outputs.values()
        seed = self.resampling.seed
        for batch in batches(tile.cells.size, self.footprint):
            cells = Cells.of(tile.inputs, len(self.hazards), tile.cells[batch])
            with np.errstate(all="ignore"):
                fit = self._fit(cells)
                p_values = [
                    hazard.p_value(margin, fit.covariates, self.simulations, seed)
                    for hazard, margin in zip(self.hazards, fit.margins, strict=True)
                ]
            if fit.dependence is None:
                joint_p_value = p_values[0]
            else:
                vine = VineModel(len(self.hazards), self.selection)
                test = copula_test.Bootstrap(vine, self.simulations, seed)
                joint_p_value = test.fit(*fit.dependence.in_one_climate())["p_value"][0]
            output[tile.cells[batch]] = np.transpose([*p_values, joint_p_value])

    def _fit(self, cells: Cells) -> JointFit:
        margins = [
            self._fit_margin(hazard, series, fitted, cells)
            for hazard, series, fitted in zip(self.hazards, cells.series, self.fitted, strict=True)
        ]
        changing = self.changing_dependence
        return JointFit.of(
            self.hazards, margins, cells.covariates, self.selection, changing=changing
        )

    def _fit_margin(self, hazard: Hazard, series: Array, fitted: Array, cells: Cells) -> HazardFit:
        """Fit the chosen years, and the event's too where they alone would make it impossible."""
        sample = np.where(fitted[:, None], series, np.nan)
        if isinstance(hazard, SharedHazard):
            return hazard.shared_fit(sample, cells.covariates, cells.posteriors[hazard.number])
        margin = hazard.fit(sample, cells.covariates)
        if self.given_by:
            return margin
        value = series[self.row]
        impossible = hazard.chance(value, hazard.at(margin, cells.climates[:, 0])) == 0
        impossible |= hazard.has_zeros & (value < 0)
        if not impossible.any():
            return margin
        sample[self.row, impossible] = value[impossible]
        return hazard.fit(sample, cells.covariates)

    def _values(self, fit: JointFit, cells: Cells, lanes: slice = slice(None)) -> Array:
        """Return the event's values: its year's, those given, or the levels of given periods."""
        if self.given_by is None:
            return cells.series[:, self.row, lanes]
        if self.given_by == "values":
            return cells.given[:, lanes]
        return fit.values(1 / cells.given[:, lanes], cells.climates[:, 0, lanes])

    def _describe(self, fit: JointFit, cells: Cells) -> dict[str, Array]:
        """Return the data and the fit. Along `of`, "joint" comes after the variables."""
        values = self._values(fit, cells)
        parameters = fit.parameters(cells.climates)
        values_now = [
            hazard.value(hazard.chance(series, of_years), of_climates[:, 0])
            for hazard, series, of_years, of_climates in zip(
                self.hazards,
                cells.series,
                fit.parameters(cells.covariates),
                parameters,
                strict=True,
            )
        ]
        of_variables: dict[str, Any] = {
            "value": values,
            "yearly_value": cells.series,
            "yearly_value_now": values_now,
            "parameters": np.swapaxes([*map(Hazard.mirrored, self.hazards, parameters)], 1, 2),
            "xi": [*map(Hazard.xi, self.hazards, parameters)],
        }
        fields = {name: with_joint(rows) for name, rows in of_variables.items()}

        in_sample = ~np.isnan([margin.sample for margin in fit.margins])
        in_sample = np.array([*in_sample, in_sample.all(axis=0)])
        fields["sample_size"] = in_sample.sum(axis=1)
        event_rows = [] if self.row is None else [self.row]
        fields["event_in_fit"] = in_sample[:, event_rows].sum(axis=1) > 0
        fields["status"] = _status(fit, values, joint_size=fields["sample_size"][-1])
        if fit.dependence is not None:
            pairs = fit.dependence.copula(cells.climates[:, 0]).edges.values()
            for name in ("family", "rotation", "parameters"):
                fields[f"copula_{name}"] = np.array([getattr(pair, name) for pair in pairs])
        return fields

    def _answer(self, fit: JointFit, cells: Cells) -> dict[str, Array]:
        """Return the estimates, or with resamples the lower limit, the estimate and the upper."""
        estimates = fit.answer(self._values(fit, cells), cells.climates)
        estimates |= fit.properties(cells.climates)
        has_percent = np.array(self.has_percent)[:, None] & ~(cells.series < 0).any(axis=1)
        np.copyto(estimates["intensity_change_percent"][:-1], np.nan, where=~has_percent[:, None])
        if not self.resampling.resamples:
            return estimates
        intervals = {name: np.array([quantity] * 3) for name, quantity in estimates.items()}
        for lane in np.flatnonzero(~np.isnan(estimates["return_period"]).all(axis=(0, 1))).tolist():
            lanes = slice(lane, lane + 1)
            draws = fit.draw(lane, self.resampling.resamples, self.resampling.seed)
            values_of = partial(self._values, cells=cells, lanes=lanes)
            climates = cells.climates[..., lanes]
            limits = confidence_limits(draws, values_of, climates, self.resampling)
            for name, (lower, upper) in limits.items():
                intervals[name][0, ..., lane] = np.minimum(lower, estimates[name][..., lane])
                intervals[name][2, ..., lane] = np.maximum(upper, estimates[name][..., lane])
        return intervals

    def _warn(self, fields: dict[str, Array], cells: Cells) -> None:
        in_gap = (fields["status"] == Status.NO_DATA) & (fields["sample_size"] > 0)
        if in_gap[:-1].any() and self.given_by != "values":
            self.of_gap(
                "The event's season has a gap in some cells, which therefore have no answer, and "
                "the status no_data. Fill the gap, or choose a season= that avoids it."
            )
        if self.given_by is None and fields["event_in_fit"][:-1][~self.fitted[:, self.row]].any():
            self.of_bound(
                "By the other years alone the event was impossible in some cells, so there its "
                "own year is in the fit, as event_in_fit shows. include_event=True does so in all."
            )
        if self.given_by == "values":
            self._warn_of_far_values(cells)
        periods = fields["return_period"]
        if self.resampling.resamples:
            _, periods, _ = periods
        if doubt := ruled_out_doubt(periods, fields["xi"], fields["value"]):
            self.of_ruled_out(doubt)
        for periods_now in periods[:, 0]:
            self.of_periods(periods_now, fields["sample_size"].max(), self.places)
        samples = (series[fitted] for series, fitted in zip(cells.series, self.fitted, strict=True))
        if cells.climates.shape[1] == 1 and any(map(self.check.has_trend, samples)):
            self.check.of_trend(
                "The years have a plain trend, but the fit takes the climate to be unchanging. Its "
                "periods describe the years taken together, not the event's own. Pass covariate=."
            )

    def _warn_of_far_values(self, cells: Cells) -> None:
        for name, value, series in zip(self.names, cells.given, cells.series, strict=True):
            if is_far_value(value[:, None], series.T, 0):
                self.of_values(
                    f"values[{name!r}] is far outside the range of the years, in some or all "
                    "cells. Check that it is like yearly_value in the result: in mm or °C, and "
                    "over the same season. Put an event to a biased model by its return_periods=."
                )

    def _warn_of_changes(self, outputs: dict[str, Array]) -> None:
        spread_p_values = outputs[SPREAD_P_VALUE][:, :-1]
        if doubt := constancy.spread_doubt(spread_p_values, self.names, self.places):
            self.of_spread(doubt)
        if DEPENDENCE_P_VALUE in outputs and not self.changing_dependence:
            pairs = pair_names(self.names)
            if doubt := constancy.dependence_doubt(outputs[DEPENDENCE_P_VALUE], pairs, self.places):
                self.of_dependence(doubt)


def _test_constancy(fit: JointFit) -> dict[str, Array]:
    """Return the p-values of the tests of constancy. A spread that is fitted to change has none."""
    of_spreads = [
        constancy.spread_p_value(hazard.residuals(margin, fit.covariates), fit.covariates)
        * (np.nan if hazard.margin.varying == "location-scale" else 1)
        for hazard, margin in zip(fit.hazards, fit.margins, strict=True)
    ]
    p_values = {SPREAD_P_VALUE: with_joint(of_spreads)}
    if fit.dependence is not None:
        p_values[DEPENDENCE_P_VALUE] = constancy.dependence_p_values(fit.chances, fit.covariates)
    return p_values


def _status(fit: JointFit, values: Array, joint_size: Array) -> Array:
    """Return the status of each variable, and then the joint one, which is the worst of them."""
    status = np.array([margin.status for margin in fit.margins])
    status = np.where(is_usable(status) & np.isnan(values), Status.NO_DATA, status)
    worst = status.max(axis=0)
    joint = np.where(is_usable(worst), np.maximum(worst, size_status(joint_size)), worst)
    return np.array([*status, joint])

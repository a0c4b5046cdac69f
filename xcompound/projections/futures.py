"""The futures that are compared with the reference: the run's own, and those of an attribution."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from xcompound.calendars.years import Years, select_years
from xcompound.indices.catalogue import INDICES
from xcompound.indices.evaluate import compute_index
from xcompound.projections import dependence
from xcompound.projections.comparison import Comparison
from xcompound.projections.counterfactual import hold_others, hold_resamples, hold_scores
from xcompound.projections.dry import can_be_dry
from xcompound.projections.refit import with_future_copula
from xcompound.projections.resampling import YearWeights

_VALUES_AT_ONCE = 4_000_000  # of each held variable, over a batch of resamples


@dataclass(eq=False)
class Future:
    """A period of a run, as it is."""

    comparison: Comparison
    period: Years

    @cached_property
    def weather(self) -> xr.Dataset:
        """The period's weather, and that into which its first windows reach."""
        return self.comparison.with_lead(self.period)

    @cached_property
    def fit(self) -> xr.Dataset:
        """The fit that scores it."""
        comparison = self.comparison
        if not comparison.setup.refit:
            return comparison.fitted.fit
        fit = comparison.fitted.fit
        return with_future_copula(fit, self.weather, self.period, comparison.settings)

    @cached_property
    def indices(self) -> list[xr.DataArray]:
        """The index in the reference, and in this future."""
        return self.comparison.beside_reference(self._scored(self.weather), self.weather)

    def resampled(
        self, reference: YearWeights, future: YearWeights
    ) -> Iterator[tuple[slice, xr.DataArray]]:
        """Yield batches of the resamples, each with the index that it has in this future."""
        yield slice(None), self.indices[1]

    def _scored(self, weather: xr.Dataset) -> xr.DataArray:
        index = INDICES[self.comparison.setup.index]
        values = compute_index(index, weather, fit=self.fit, **self.comparison.settings)
        return select_years(values, *self.period)


@dataclass(eq=False)
class HeldVariables(Future):
    """A period in which all variables but the `drivers` keep the reference's distributions."""

    drivers: Sequence[Hashable]

    @cached_property
    def weather(self) -> xr.Dataset:
        """The weather with those variables held."""
        return hold_others(self.comparison.with_lead(self.period), self._reference, self.drivers)

    def resampled(
        self, reference: YearWeights, future: YearWeights
    ) -> Iterator[tuple[slice, xr.DataArray]]:
        """Hold the variables again in each resample, since that takes out their own chance."""
        if can_be_dry(INDICES[self.comparison.setup.index]):  # its one variable is held, or free
            yield from super().resampled(reference, future)
            return
        season = self.comparison.setup.rule.season
        for batch in _batches(self.indices[1], future):
            weights = future[batch], reference[batch]
            held = hold_resamples(self.weather, self._reference, self.drivers, season, weights)
            yield batch, self._scored(held)

    @property
    def _reference(self) -> xr.Dataset:
        return select_years(self.comparison.data, *self.comparison.setup.reference)


@dataclass(eq=False)
class HeldMargins(Future):
    """A period in which all that the copula joins keeps the reference's distribution."""

    @cached_property
    def fit(self) -> xr.Dataset:
        """The reference's fit, calibrated for margins that have seen their values."""
        comparison = self.comparison
        setup = comparison.setup
        settings = comparison.settings | {"baseline": setup.reference}
        return dependence.for_own_scores(
            INDICES[setup.index], comparison.fitted.fit, comparison.past, self._scores[1], settings
        )

    @cached_property
    def indices(self) -> list[xr.DataArray]:
        """The index in the reference, and in this future."""
        later, past = self._scores
        held = hold_scores(later, past, self.comparison.setup.rule.season)
        return self.comparison.beside_reference(self._joined(held), self.weather)

    def resampled(
        self, reference: YearWeights, future: YearWeights
    ) -> Iterator[tuple[slice, xr.DataArray]]:
        """Hold the margins again in each resample, since that takes out their own chance."""
        season = self.comparison.setup.rule.season
        later, past = self._scores
        for batch in _batches(self.indices[1], future):
            weights = future[batch], reference[batch]
            held = hold_resamples(later, past, [], season, weights, standardised=True)
            yield batch, self._joined(held)

    @cached_property
    def _scores(self) -> list[xr.Dataset]:
        """The margins of this period, and of the reference."""
        comparison = self.comparison
        setup = comparison.setup
        return [
            dependence.own_scores(INDICES[setup.index], weather, period, comparison.settings)
            for weather, period in ((self.weather, self.period), (comparison.past, setup.reference))
        ]

    def _joined(self, held: xr.Dataset) -> xr.DataArray:
        comparison = self.comparison
        index = INDICES[comparison.setup.index]
        values = dependence.joined(index, self.fit, self.weather, held, comparison.settings)
        labelled = values.rename(index.name).drop_attrs(deep=False)
        return select_years(labelled.assign_attrs(comparison.fitted.values.attrs), *self.period)


def _batches(index: xr.DataArray, weights: YearWeights) -> list[slice]:
    """Cut the resamples into batches that fit in memory. Dask cuts up those of a lazy index."""
    resamples = len(weights.values)
    width = resamples if index.chunks else max(1, _VALUES_AT_ONCE // index.size)
    return [slice(start, start + width) for start in range(0, resamples, width)]

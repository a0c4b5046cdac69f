"""The events of a reference and a future period, in an index fitted on the reference."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import xarray as xr

from xcompound.calendars.years import Years, check_within, parse_years, select_years
from xcompound.errors import SettingError, check_choice, check_count, check_switch, listing
from xcompound.fits.format import read_settings
from xcompound.indices.catalogue import INDICES
from xcompound.indices.evaluate import compute_index, evaluate
from xcompound.indices.given_pet import with_pet
from xcompound.indices.steps import Warnings
from xcompound.inputs.weather import Weather
from xcompound.projections.periods import EventRule, event_rates
from xcompound.projections.refit import with_future_copula
from xcompound.slots.limit import UNCLIPPED
from xcompound.slots.models import Fitted

_SPIN_UP = 10  # years, for an index that has a memory instead of a window


@dataclass(frozen=True)
class ComparisonSettings:
    """Which events to compare between which periods. `settings` are those of the index."""

    index: str
    reference: Years
    future: Years
    refit: bool
    rule: EventRule
    settings: dict[str, Any]
    warnings: Warnings = field(default_factory=dict)

    @classmethod
    def parse(
        cls,
        index: str,
        reference: Any,
        future: Any,
        copula: str,
        calibrate: bool | None,
        rule: EventRule,
        settings: dict[str, Any],
    ) -> Self:
        """Check all that can be checked without the data."""
        check_choice("index", index, INDICES)
        check_choice("copula", copula, ("keep", "refit"))
        takes = INDICES[index].defaults
        if copula == "refit" and not {"dist", "families"} <= takes.keys():
            raise SettingError(f"{index} has no copula to refit per slot. Leave copula= out.")
        if fixed := settings.keys() & {"baseline", "fit"}:
            raise SettingError(f"The index is fitted on reference=, so leave out {listing(fixed)}.")
        periods = parse_years(reference, "reference"), parse_years(future, "future")
        if max(first for first, _ in periods) <= min(last for _, last in periods):
            raise SettingError(
                f"reference={reference!r} and future={future!r} share years. Keep them apart."
            )
        calibrate = "calibrate" in takes if calibrate is None else calibrate
        if check_switch("calibrate", calibrate) or "calibrate" in takes:
            settings = settings | {"calibrate": calibrate}
        if "limit" in takes and settings.get("limit") is None:
            settings = settings | {"limit": UNCLIPPED}
        return cls(index, *periods, copula == "refit", rule, settings)


class Comparison:
    """Two periods of one run. PET that was given becomes one of its variables."""

    def __init__(self, setup: ComparisonSettings, data: xr.Dataset) -> None:
        self.setup, (self.data, settings) = setup, with_pet(data, setup.settings)
        self.settings: dict[str, Any] = settings | {"warnings": setup.warnings}
        check_within("reference", setup.reference, self.data)
        check_within("future", setup.future, self.data)
        self.past, self.later = self._with_lead(setup.reference), self._with_lead(setup.future)

    @cached_property
    def fitted(self) -> Fitted:
        """The reference's index and fit."""
        return evaluate(self.setup.index, self.past, baseline=self.setup.reference, **self.settings)

    def reference_events(self) -> xr.Dataset:
        """Return the rate and the means of the reference's events."""
        return self._events(self.fitted.values, self.setup.reference)

    def future_events(self, later: xr.Dataset) -> xr.Dataset:
        """Return the same for the weather `later`."""
        fit = self.fitted.fit
        if self.setup.refit:
            fit = with_future_copula(fit, later, self.setup.future, self.settings)
        index = compute_index(self.setup.index, later, fit=fit, **self.settings)
        return self._events(index, self.setup.future)

    def _events(self, index: xr.DataArray, period: Years) -> xr.Dataset:
        pooled = read_settings(self.fitted.fit).get("sample_dims", ())
        return event_rates(index, period, self.setup.rule, pooled)

    def _with_lead(self, period: Years) -> xr.Dataset:
        """Return a period, with the years before it into which its first windows reach."""
        index, given = INDICES[self.setup.index], self.settings
        daily = not index.monthly and Weather(self.data).timeline.frequency == "daily"
        windows = [check_count(k, given.get(k) or 1, 1) for k in ("window", "heat_window")]
        lead = 1 + max(windows) // (360 if daily else 12)
        first = period[0] - (lead if "window" in index.defaults else _SPIN_UP)
        return select_years(self.data, first, period[1])

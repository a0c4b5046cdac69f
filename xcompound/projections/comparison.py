"""Events of a reference period, and of any future as the reference's fit sees it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import xarray as xr

from xcompound.calendars.years import Years, check_within, parse_years, select_years
from xcompound.errors import SettingError, check_choice, check_count, check_switch, listing
from xcompound.fits.format import read_settings
from xcompound.indices.catalogue import INDICES
from xcompound.indices.evaluate import compute_index, evaluate
from xcompound.indices.given_pet import with_pet
from xcompound.indices.steps import Warnings
from xcompound.inputs.weather import Weather
from xcompound.projections.periods import event_rates
from xcompound.projections.refit import with_future_copula
from xcompound.slots.limit import UNCLIPPED
from xcompound.slots.models import Fitted

_SPIN_UP = 10  # years, for an index that has a memory instead of a window


@dataclass(frozen=True)
class Question:
    """Which events to compare between which periods. `rule` is for `event_stats`."""

    index: str
    reference: Years
    future: Years
    refit: bool
    rule: dict[str, Any]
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
        rule: dict[str, Any],
        settings: dict[str, Any],
    ) -> "Question":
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

    def put_to(self, data: xr.Dataset) -> "Comparison":
        """Return the comparison in one run. PET that was given becomes one of its variables."""
        data, settings = with_pet(data, self.settings)
        return Comparison(replace(self, settings=settings | {"warnings": self.warnings}), data)


@dataclass(frozen=True)
class Comparison:
    """A question put to one dataset."""

    question: Question
    data: xr.Dataset

    def __post_init__(self) -> None:
        check_within("reference", self.question.reference, self.data)
        check_within("future", self.question.future, self.data)

    @cached_property
    def past(self) -> xr.Dataset:
        """The weather that the reference's index needs."""
        return self._with_lead(self.question.reference)

    @cached_property
    def later(self) -> xr.Dataset:
        """The weather that the future's index needs."""
        return self._with_lead(self.question.future)

    @cached_property
    def fitted(self) -> Fitted:
        """The reference's index and fit."""
        asked = self.question
        return evaluate(asked.index, self.past, baseline=asked.reference, **asked.settings)

    def reference_events(self) -> xr.Dataset:
        """Return the rate and the means of the reference's events."""
        return self._events(self.fitted.values, self.question.reference)

    def future_events(self, later: xr.Dataset) -> xr.Dataset:
        """Return the same for the weather `later`."""
        asked, fit = self.question, self.fitted.fit
        if asked.refit:
            fit = with_future_copula(fit, later, asked.future, asked.settings)
        index = compute_index(asked.index, later, fit=fit, **asked.settings)
        return self._events(index, asked.future)

    def _events(self, index: xr.DataArray, period: Years) -> xr.Dataset:
        pooled = read_settings(self.fitted.fit).get("sample_dims", ())
        return event_rates(index, period, self.question.rule, pooled)

    def _with_lead(self, period: Years) -> xr.Dataset:
        """Return a period, with the years before it into which its first windows reach."""
        index, given = INDICES[self.question.index], self.question.settings
        daily = not index.monthly and Weather(self.data).timeline.frequency == "daily"
        windows = [check_count(k, given.get(k) or 1, 1) for k in ("window", "heat_window")]
        lead = 1 + max(windows) // (360 if daily else 12)
        first = period[0] - (lead if "window" in index.defaults else _SPIN_UP)
        return select_years(self.data, first, period[1])

"""The events of a reference and a future period, in an index fitted on the reference."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import Years, check_within, parse_years, select_years
from xcompound.doubts.baseline import OwnBaseline, warn_of_own_baseline
from xcompound.errors import SettingError, check_choice, check_count, check_switch, listing
from xcompound.fits.format import read_settings
from xcompound.indices.catalogue import INDICES
from xcompound.indices.evaluate import compute_index, evaluate
from xcompound.indices.given_pet import with_pet
from xcompound.indices.steps import LIMIT, Warnings
from xcompound.inputs.weather import Weather
from xcompound.projections.dry import can_be_dry, dry_cells, scored_alike
from xcompound.projections.periods import EventRule, event_rates, event_totals
from xcompound.projections.refit import with_future_copula
from xcompound.slots.limit import UNCLIPPED
from xcompound.slots.models import Fitted
from xcompound.warning import WarnOnce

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
        if "calibrate" in takes and not calibrate:
            warn_of_own_baseline((OwnBaseline(index, periods[0], "false"), rule.threshold))
        if "limit" in takes and settings.get("limit") is None:
            settings = settings | {"limit": UNCLIPPED}
        return cls(index, *periods, copula == "refit", rule, settings)

    def warning(self, topic: str) -> WarnOnce:
        """Return the warning that all runs and both periods share."""
        return self.warnings.setdefault(topic, WarnOnce(topic)) or WarnOnce(topic)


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
        index = INDICES[self.setup.index]
        return evaluate(index, self.past, baseline=self.setup.reference, **self.settings)

    def events(self, later: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the rate and the means of the reference's events, and of those in `later`."""
        setup = self.setup
        fit = self.fitted.fit
        if setup.refit:
            fit = with_future_copula(fit, later, setup.future, self.settings)
        before = select_years(self.fitted.values, *setup.reference)
        after = select_years(
            compute_index(INDICES[setup.index], later, fit=fit, **self.settings), *setup.future
        )
        if self._is_dry is not None and self.settings["calibrate"]:
            before, after = self._alike_where_dry(self._is_dry, before, after, later)
        of_limit = setup.warning(LIMIT)
        reference = event_totals(before, setup.rule, of_limit)
        # A future may well lie on one side of the threshold, so only the reference shows a slip.
        future = event_totals(after, setup.rule._replace(tail=reference.attrs["tail"]), of_limit)
        season = reference["season"]
        if self._is_dry is not None:  # lazy data warn of a mass at zero only if this is computed
            season = season + 0 * self._is_dry
        return event_rates(reference, season, self._pooled), event_rates(
            future, season, self._pooled
        )

    @cached_property
    def _pooled(self) -> tuple[str, ...]:
        return tuple(read_settings(self.fitted.fit).get("sample_dims", ()))

    @cached_property
    def _is_dry(self) -> xr.Variable | None:
        """Which cells calibration cannot serve, or None if there are known to be none."""
        setup = self.setup
        if not can_be_dry(INDICES[setup.index]):
            return None
        reference = select_years(self.fitted.values, *setup.reference)
        is_dry = dry_cells(reference, setup.rule, setup.warning("mass at zero")).any(self._pooled)
        return is_dry if is_dry.chunks is not None or is_dry.any() else None

    def _alike_where_dry(
        self, is_dry: xr.Variable, before: xr.DataArray, after: xr.DataArray, later: xr.Dataset
    ) -> list[xr.DataArray]:
        """Put scores from fits that have seen neither period in the place of calibrated ones."""
        setup = self.setup
        dim = time_dim(later)
        first, last = setup.reference
        years = later.indexes[dim].year
        unseen = later.isel({dim: (years < first) | (years > last)})
        lead = self.past.isel({dim: ~self.past.indexes[dim].isin(unseen.indexes[dim])})
        both = xr.concat([lead, unseen], dim, "minimal", "minimal", "override", join="override")
        scores = scored_alike(
            setup.index, both.drop_duplicates(dim), is_dry, setup.reference, self.settings
        )
        return [
            index.copy(
                deep=False,
                data=index.variable.where(~is_dry, scores.sel({dim: index[dim]}).variable).data,
            )
            for index in (before, after)
        ]

    def _with_lead(self, period: Years) -> xr.Dataset:
        """Return a period, with the years before it into which its first windows reach."""
        index, given = INDICES[self.setup.index], self.settings
        step = index.step_for(Weather(self.data).timeline.step)
        windows = [check_count(k, given.get(k) or 1, 1) for k in ("window", "heat_window")]
        lead = 1 + max(windows) // int(step.per_year("360_day"))
        first = period[0] - (lead if "window" in index.defaults else _SPIN_UP)
        return select_years(self.data, first, period[1])

"""The settings of a comparison, and the index that is fitted on a run's reference."""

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
from xcompound.indices.evaluate import evaluate
from xcompound.indices.steps import Warnings
from xcompound.inputs.weather import Weather
from xcompound.probability.bootstrap import Bootstrap
from xcompound.projections.dry import can_be_dry, dry_cells, scored_alike
from xcompound.projections.levels import WarmingLevels
from xcompound.projections.periods import EventRule
from xcompound.slots.limit import UNCLIPPED
from xcompound.slots.models import Fitted
from xcompound.warning import WarnOnce

_SPIN_UP = 10  # years, for an index that has a memory instead of a window


@dataclass(frozen=True)
class ComparisonSettings:
    """Which events to compare between which periods. `settings` are those of the index."""

    index: str
    reference: Years
    future: Years | WarmingLevels
    refit: bool
    rule: EventRule
    bootstrap: Bootstrap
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
        bootstrap: Bootstrap,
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
        if bootstrap.resamples and settings.get("covariate") is not None:
            raise SettingError(
                "bootstrap= does not resample the slopes of covariate=. Leave one of them out."
            )
        past = parse_years(reference, "reference")
        if not isinstance(future, WarmingLevels):
            future = parse_years(future, "future")
            if max(past[0], future[0]) <= min(past[1], future[1]):
                raise SettingError(
                    f"reference={past!r} and future={future!r} share years. Keep them apart."
                )
        calibrate = "calibrate" in takes if calibrate is None else calibrate
        if check_switch("calibrate", calibrate) or "calibrate" in takes:
            settings = settings | {"calibrate": calibrate}
        if "calibrate" in takes and not calibrate:
            warn_of_own_baseline((OwnBaseline(index, past, "false"), rule.threshold))
        if "limit" in takes and settings.get("limit") is None:
            settings = settings | {"limit": UNCLIPPED}
        return cls(index, past, future, copula == "refit", rule, bootstrap, settings)

    def warning(self, topic: str) -> WarnOnce:
        """Return the warning that all runs and both periods share."""
        return self.warnings.setdefault(topic, WarnOnce(topic)) or WarnOnce(topic)


class Comparison:
    """The reference of one run, with which its futures are compared."""

    def __init__(self, setup: ComparisonSettings, data: xr.Dataset) -> None:
        check_within("reference", setup.reference, data)
        self.setup = setup
        self.data = data
        self.settings: dict[str, Any] = setup.settings | {"warnings": setup.warnings}
        self.past = self.with_lead(setup.reference)

    @cached_property
    def fitted(self) -> Fitted:
        """The reference's index and fit."""
        index = INDICES[self.setup.index]
        return evaluate(index, self.past, baseline=self.setup.reference, **self.settings)

    @cached_property
    def pooled(self) -> tuple[str, ...]:
        """The dimensions whose members share a fit, and pool their events."""
        return tuple(read_settings(self.fitted.fit).get("sample_dims", ()))

    @property
    def calibrated(self) -> bool | xr.Variable:
        """Whether the index is calibrated, or in which cells."""
        if not self.settings.get("calibrate"):
            return False
        return self._is_dry is None or ~self._is_dry

    def beside_reference(self, after: xr.DataArray, later: xr.Dataset) -> list[xr.DataArray]:
        """Return the reference's index and that of the weather `later`, fit to be compared."""
        before = select_years(self.fitted.values, *self.setup.reference)
        if self._is_dry is not None and self.settings["calibrate"]:
            return self._alike_where_dry(self._is_dry, before, after, later)
        return [before, after]

    def season(self, totals: xr.Dataset) -> xr.DataArray:
        """Return the length of the season in the reference's totals."""
        if self._is_dry is None:
            return totals["season"]
        return totals["season"] + 0 * self._is_dry  # lazy data warn only if this is computed

    @cached_property
    def _is_dry(self) -> xr.Variable | None:
        """Which cells calibration cannot serve, or None if there are known to be none."""
        setup = self.setup
        if not can_be_dry(INDICES[setup.index]):
            return None
        reference = select_years(self.fitted.values, *setup.reference)
        is_dry = dry_cells(reference, setup.rule, setup.warning("mass at zero")).any(self.pooled)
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

    def with_lead(self, period: Years) -> xr.Dataset:
        """Return a period, with the years before it into which its first windows reach."""
        index, given = INDICES[self.setup.index], self.settings
        step = index.step_for(Weather(self.data).timeline.step)
        windows = [check_count(k, given.get(k) or 1, 1) for k in ("window", "heat_window")]
        lead = 1 + max(windows) // int(step.per_year("360_day"))
        first = period[0] - (lead if "window" in index.defaults else _SPIN_UP)
        return select_years(self.data, first, period[1])

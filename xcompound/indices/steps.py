"""The steps that an index is built from, each fitted anew or taken from a saved fit."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import xarray as xr

from xcompound.errors import FitError
from xcompound.fits.format import part_of
from xcompound.indices import copula_step
from xcompound.indices.failures import Failures
from xcompound.indices.moving.covariate import MovingClimate
from xcompound.indices.moving.detrending import Detrending, with_slopes
from xcompound.indices.moving.varying import trend_model
from xcompound.indices.record import Index, Settings
from xcompound.indices.saturation import Saturation
from xcompound.indices.tiling.reductions import SOIL_MOISTURE, Reductions
from xcompound.inputs.months import to_months
from xcompound.inputs.units import linear_map, rescale, units_of
from xcompound.inputs.weather import Weather
from xcompound.margins.model import margin_model
from xcompound.meteorology import pet
from xcompound.slots.apply import fit_transform, score_folds
from xcompound.slots.layout import Layout, Window
from xcompound.slots.models import Checks, Fitted, Model
from xcompound.warning import WarnOnce

_Result = TypeVar("_Result")
_FoldScorer: TypeAlias = Callable[[Sequence[Layout]], xr.Variable]

# The warnings of one call, by topic. None turns one off.
Warnings: TypeAlias = dict[str, WarnOnce | None]
LIMIT = "limit"
REACH = "reach of the covariate"


@dataclass
class Steps:
    """The data and settings of one computation of an index, and the `parts` of its fit so far.

    `limit` clips the last step; earlier ones are clipped as the settings say. `memo` is shared
    by indices that are computed together, so that a step they have in common runs once. An index
    of a single step leaves `score_folds`, which scores held-out years without building it again.
    """

    index: Index
    weather: Weather
    settings: Settings
    layout: Layout
    limit: float
    engine: str = "auto"
    saved: xr.Dataset | None = None
    memo: dict[Hashable, Any] = field(default_factory=dict)
    parts: dict[str, xr.Dataset] = field(default_factory=dict)
    keeps_fit: bool = True  # whether anyone will see the `parts`
    only_held_out: bool = False  # whether the copula may skip the years that it was fitted on
    score_folds: _FoldScorer | None = None
    warnings: Warnings = field(default_factory=dict)
    climate: MovingClimate | None = None  # the covariate that the margins follow
    reductions: Reductions = field(default_factory=Reductions)

    def build(self) -> xr.DataArray:
        """Return the index before any calibration, and gather the `parts` of its fit."""
        index = self.index
        if index.model:
            return index.model(self)
        if not index.joins:
            return self.margin(index, self.settings["window"], last=True)
        return self.copula(self.joined_margins())

    def joined_margins(self) -> list[xr.DataArray]:
        """Return the indices that the copula joins, turned so that low is hazardous."""
        index = self.index
        joinable = {joined.name: joined for joined in index.joins}
        margins = []
        for name in self.settings.get("pair", joinable):
            joined = joinable[name]
            scores = self.margin(joined, index.window_of(name, self.settings), last=False)
            margins.append(scores if joined.tail == "lower" else (-scores).rename(f"-{name}"))
        return margins

    def once(self, key: Any, compute: Callable[[], _Result]) -> _Result:
        """Return what `compute` gives, or what it gave earlier for this key and saved fit."""
        key = (key, None if self.saved is None else id(self.saved))
        if key not in self.memo:
            self.memo[key] = compute(), self.saved  # holding the fit keeps its id unique
        result: _Result = self.memo[key][0]
        return result

    def saved_part(self, label: str) -> xr.Dataset | None:
        """Return a part of the saved fit, or None when fitting anew."""
        return None if self.saved is None else part_of(self.saved, label)

    def failures(
        self, label: str, dist: Any = None, *, whole_year: bool = False
    ) -> Failures | None:
        """Return the test of a part's statuses, unless the years are held out for calibration."""
        name = self.index.name
        subject = name if label in (name, "margin") else f"{label} in {name}"
        subject += f" with dist={dist!r}" if dist else ""
        warn = self._warning("failed fits")
        remedies = tuple(setting for setting in self.settings if setting != "varying")
        return Failures(subject, remedies, warn, whole_year) if warn else None

    def saturation(
        self, window: int, dist: Any = None, of_input: Index | None = None
    ) -> Saturation | None:
        """Return the test of how often the index or an input is clipped, unless it is off."""
        subject = self.index.name
        if of_input:
            subject = f"{of_input.name}, an input of {subject},"
        elif self.settings["calibrate"]:
            subject += ", before calibration,"
        memory = window / self.layout.timeline.slots + (of_input or self.index).memory
        warn = self._warning(LIMIT)
        if warn is None:
            return None
        limit = self.settings["limit"]
        return Saturation(subject, limit, memory, self.layout, warn, dist, bool(of_input))

    def check_reach(self) -> None:
        """Warn if the index extrapolates its slopes far beyond the covariate's fitted range."""
        doubt = self.climate and not self.settings["calibrate"] and self.climate.doubt()
        if doubt and (warn := self._warning(REACH)):
            warn(doubt)

    def _warning(self, topic: str) -> WarnOnce | None:
        return None if self.only_held_out else self.warnings.setdefault(topic, WarnOnce(topic))

    def windowed(self, index: Index, window: int) -> tuple[xr.DataArray, Window]:
        """Return what an index of one variable standardises, and its trailing window."""
        assert index.variable is not None
        how = self.settings.get("how", index.how)
        return index.variable(self), Window(window, how, self.settings["min_coverage"])

    def margin(self, index: Index, window: int, *, last: bool) -> xr.DataArray:
        """Return an index of one variable, as the `last` step or as an input of a copula."""
        variable, over = self.windowed(index, window)
        model = replace(margin_model(self.settings, index.label), wants_loglik=self.keeps_fit)
        limit = self.limit if last else self.settings["limit"]
        if last:
            self.score_folds = self._fold_scorer(model, variable, over)
        saturation = self.saturation(window, model.dist, None if last else index)
        checks = Checks(self.failures(index.label, model.dist), saturation)
        method = self.settings["pet"] if "pet" in index.inputs else None
        return self.standardized(index.label, model, variable, over, limit, checks, method)

    def fold_scorer(self, index: Index, window: int) -> _FoldScorer | None:
        """Return the `score_folds` of an index of one variable, without building the index."""
        return self._fold_scorer(
            margin_model(self.settings, index.label), *self.windowed(index, window)
        )

    def _fold_scorer(
        self, model: Model, variable: xr.DataArray, over: Window
    ) -> _FoldScorer | None:
        if self.climate:  # each fold needs slopes of its own
            return None
        return partial(score_folds, model, variable, window=over, limit=self.limit)

    def standardized(
        self,
        label: str,
        model: Model,
        variable: xr.DataArray,
        over: Window,
        limit: float,
        checks: Checks,
        pet_method: str | None,
    ) -> xr.DataArray:
        """Score a variable with any model of a slot, whose parameters depend on its units."""
        saved = self.saved_part(label)

        def score() -> Fitted:
            scored, window, slopes = self.margin_input(label, variable, over)
            values, part = fit_transform(
                model,
                [scored],
                self.layout,
                window,
                limit=limit,
                fit=saved,
                checks=checks,
                keeps_fit=self.keeps_fit,
            )
            if not self.keeps_fit:
                return Fitted(values, part)
            part = with_slopes(part, slopes).copy()
            part.variables["parameters"].attrs["input_units"] = units_of(scored)
            return Fitted(values, part)

        key = label, pet_method, model, over, self.layout.sampling, limit, self.keeps_fit
        covariate_key = self.climate and (
            self.climate.token,
            trend_model(self.settings, label),
            self.settings["calibrate"],
        )
        values, self.parts[label] = self.once((*key, covariate_key), score)
        return values.rename(label)

    def margin_input(
        self, label: str, variable: xr.DataArray, over: Window
    ) -> tuple[xr.DataArray, Window, xr.Dataset]:
        """Return a margin's variable in its fit's units, the window to apply, and new slopes.

        With a covariate, the window has been applied already, and each value has been detrended
        to the covariate's mean.
        """
        saved = self.saved_part(label)
        if saved is not None and "parameters" in saved:
            variable = _in_units(variable, saved["parameters"].attrs.get("input_units", ""))
        if not self.climate:
            return variable, over, xr.Dataset()
        check = self.failures(label)
        if check:  # neither pool= nor dist= gives a slope what it lacks
            remedies = "baseline", "min_coverage", "varying"
            check = replace(check, subject=f"the slope of {check.subject}", settings=remedies)
        task = Detrending(trend_model(self.settings, label), self.layout, over, check)
        detrended, slopes = task.apply(variable, self.climate, saved, self.settings["calibrate"])
        return detrended, Window(), slopes

    def copula(self, indices: Sequence[xr.DataArray]) -> xr.DataArray:
        """Join indices, in which low is hazardous, into one."""
        saturation = None
        if self.settings.get("method") != "joint":  # which is not standard normal
            saturation = self.saturation(self.settings.get("window", 1))
        names = list(self.settings.get("inputs") or (str(index.name) for index in indices))
        model = copula_step.copula_model(self.settings, names, self.engine)
        layout = replace(self.layout, only_held_out=True) if self.only_held_out else self.layout
        checks = Checks(self.failures("the copula"), saturation)
        values, part = fit_transform(
            model,
            indices,
            layout,
            limit=self.limit,
            fit=self.saved_part("copula"),
            checks=checks,
            keeps_fit=self.keeps_fit,
        )
        if self.keeps_fit:
            self.parts["copula"] = copula_step.labelled(part, model, names)
        return values

    def soil_moisture(self) -> xr.DataArray:
        """Return the volumetric soil moisture of the top metre."""
        return self.reductions.series(SOIL_MOISTURE, self.weather)

    def water_balance(self) -> xr.DataArray:
        """Return precipitation minus PET, at the time step of the index."""
        weather = self.weather
        precipitation = weather["pr"]
        evaporation = self._evaporation()

        def difference() -> xr.DataArray:
            balance = precipitation - evaporation()
            balance.attrs = {"units": "mm"}
            return balance

        method = self.settings["pet"]
        baseline = self.settings["baseline"] if method == "thornthwaite" else None
        balance = self.once(("balance", method, baseline), difference)
        if weather.timeline.frequency == self.layout.timeline.frequency:
            return balance
        return to_months(balance, weather.timeline, mean=False).assign_attrs(units="mm")

    def evaporation(self) -> xr.DataArray:
        """Return PET in mm a step, at the time step of the weather."""
        return self._evaporation()().assign_attrs(units="mm")

    def _evaporation(self) -> Callable[[], xr.DataArray]:
        """Record what PET needs in the fit, and return what computes it."""
        method = self.settings["pet"]
        baseline = self.settings["baseline"]
        if method != "thornthwaite":  # which needs a cell's whole record
            return partial(self.reductions.series, method, self.weather)
        heat = self.once(("heat", baseline), lambda: self._heat_index(baseline))
        self.parts["pet"] = heat.to_dataset(name="heat_index")
        return partial(pet.evaporation, self.weather, method, heat)

    def _heat_index(self, baseline: tuple[int, int]) -> xr.DataArray:
        saved = self.saved_part("pet")
        if saved is None:
            return pet.heat_index(self.weather, baseline)
        lazy = any(variable.chunks for variable in self.weather.dataset.data_vars.values())
        return saved["heat_index"] if lazy else saved["heat_index"].compute()


def _in_units(variable: xr.DataArray, fitted: str) -> xr.DataArray:
    """Convert a variable to the units in which a saved margin was fitted, or refuse it."""
    units = units_of(variable)
    if units == fitted:
        return variable
    if units and fitted and (conversion := linear_map(units, fitted)):
        return rescale(variable, *conversion, fitted)
    raise FitError(
        f"The fit was made on values {f'in {fitted!r}' if fitted else 'without units'}, but "
        f"{variable.name!r} {f'is in {units!r}' if units else 'has none'}. Give both the same "
        "kind of units, and fit again if need be."
    )

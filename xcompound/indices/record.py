"""The record that describes an index, from which the rest of the package learns of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import xarray as xr

from xcompound.calendars.frequencies import MONTHLY, STEPS, Step
from xcompound.calendars.timeline import Frequency
from xcompound.errors import InputError, SettingError
from xcompound.indices import scales
from xcompound.inputs.roles import likely_role

Settings: TypeAlias = dict[str, Any]
Build: TypeAlias = Callable[[Any], xr.DataArray]  # a function of the computation's `Steps`

# Years for which the weather and the soil stay correlated with their past.
WEATHER_MEMORY = 1 / 12
SOIL_MEMORY = 0.75

MONTH: Mapping[Frequency, int] = {step.frequency: step.count_in(30) for step in STEPS.values()}
SEASON: Mapping[Frequency, int] = {step.frequency: step.count_in(90) for step in STEPS.values()}

INPUT_ROLE = "input_role"


@dataclass(frozen=True)
class Index:
    """What the package knows of an index. It needs a `variable`, `joins` or a `model`."""

    long_name: str
    references: str
    inputs: tuple[str, ...] = ()  # the roles that it always needs; "pet" may be computed
    window: Mapping[Frequency, int] | None = None  # the default, if it depends on the time step
    monthly: bool = False  # whether daily input becomes months first
    only_months: bool = False  # whether it refuses pentads, weeks and dekads
    takes: Literal["weather", "any variable", "any indices"] = "weather"

    variable: Build | None = None  # what the margin `dist` standardises
    how: Literal["sum", "mean"] = "mean"  # what the window takes of the variable
    joins: tuple["Index", ...] = ()  # the indices of one variable that its copula joins
    # By joined index, the setting that holds its window, where that is not `window`.
    separate_windows: Mapping[str, str] = field(default_factory=dict)
    model: Build | None = None  # any other way to the index
    by_slot: bool = True  # whether each slot has a margin or a copula of its own

    tail: Literal["lower", "upper"] = "lower"  # the hazardous one
    scale: scales.Scale = scales.SCDHI
    standardised: bool = True  # whether it is meant to be standard normal
    memory: float = WEATHER_MEMORY

    # For settings of its own, other than a Literal: each returns what a fit stores, or refuses.
    parsers: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    free: tuple[str, ...] = ()  # settings that play no part in the fit

    # `declaration.declares` reads these from the signature of the index's public function.
    name: str = ""
    defaults: Settings = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self.variable or self.joins or self.model):
            raise TypeError(f"The {self.long_name} needs a variable, indices to join or a model.")

    @property
    def label(self) -> str:
        """The name of its margin in a fit."""
        return "margin" if self.takes == "any variable" else self.name

    def window_of(self, label: str, settings: Settings) -> int:
        """Return the length of the window of one of its margins."""
        return settings[self.separate_windows.get(label, "window")]

    def step_for(self, step: Step) -> Step:
        """Return the step that the index has on weather of some step, or refuse that."""
        if self.only_months and step.is_part_of_month:
            source = "these" if step.divides(MONTHLY) else "daily data"
            raise InputError(
                f"{self.name} is defined for months, but the data are {step.frequency}. Make "
                f"months of {source} with .compound.monthly(), or in a run with step='month'."
            )
        return MONTHLY if self.monthly and step.is_day else step

    def check_takes(self, settings: Mapping[str, Any]) -> None:
        """Refuse a covariate if the index has no margins that could follow it."""
        if settings.get("covariate") is not None and "covariate" not in self.defaults:
            raise SettingError(
                f"{self.name} cannot follow a covariate, since it fits no margins to windows. "
                "Compute it without one. Indices such as spei and sti take it, and combine joins "
                "those."
            )


def role_attrs(variable: xr.DataArray) -> dict[str, str]:
    """Return the attributes by which a standardised variable keeps its hazardous side."""
    role = likely_role(variable)
    return {INPUT_ROLE: role} if role else {}

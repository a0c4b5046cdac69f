"""A recipe: which steps of a series are read for each day, and what is made of them."""

from dataclasses import dataclass, field, replace

import numpy as np

from xcompound.calendars.bounds import DAY, HOUR
from xcompound.errors import InputError, SettingError
from xcompound.inputs.archives.series import Series
from xcompound.inputs.units import linear_map
from xcompound.kernels import Array

UNCHANGED = "unchanged"


class Unusable(InputError):
    """A series yields no values by day or longer step. The archive's other series still may."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to make variables from a series, or wind speed from two.

    `times` are the seconds after 00 UTC of a day at which its steps are stamped. `methods` maps
    each role that is made (None for a variable without one) to its reduction. The result is
    multiplied by `factor`, and by the days of the step to the power `days`. `cell_method`
    stands in for the reduction's name where that would mislead.
    """

    inputs: tuple[Series, ...]
    methods: dict[str | None, str]
    units: str
    times: Array = field(default_factory=lambda: np.zeros(1, int))
    note: str = ""
    factor: float = 1.0
    days: int = 0
    cell_method: str | None = None

    @property
    def series(self) -> Series:
        """The first input."""
        return self.inputs[0]

    def as_total(self, factor: float = 1) -> "Recipe":
        """Return the recipe with its result in mm a day, mm a longer step or W m-2.

        `factor` times this recipe's result is one day's amount.
        """
        rate = rate_of(self.series.units)
        assert rate is not None
        recipe = replace(self, units=rate[0], factor=factor * rate[1], cell_method="mean")
        if rate[0] == "mm d-1" and not self.series.step.is_day:
            return replace(recipe, units="mm", days=self.days + 1, cell_method="sum")
        return recipe


def rate_of(units: str) -> tuple[str, float] | None:
    """Return the units of rate for a day's amount of water or energy, and the factor to them."""
    if water := linear_map(units, "mm") or linear_map(units, "kg m-2"):
        return "mm d-1", water[0]
    energy = linear_map(units, "J m-2")
    return ("W m-2", energy[0] / DAY) if energy else None


def check_whole_steps(series: Series, offset: int, step: int) -> None:
    """Refuse a day's boundary that falls within a step, when the steps are to be summed."""
    if offset % step:
        raise SettingError(
            f"utc_offset={offset / HOUR:g} would split a step of {series.first.name!r} in "
            f"{series.first.stored.label} between two days. Use a multiple of {step / HOUR:g}."
        )


def check_unmoved(series: Series, offset: int) -> None:
    """Refuse a `utc_offset` for days or longer steps, unless their days already have it."""
    if offset and offset != (series.first.habits.shift or 0) * HOUR:
        raise SettingError(
            f"utc_offset={offset / HOUR:g} needs steps within the day, but {series.first.name!r} "
            f"in {series.first.stored.label} is {series.spacing}. Leave utc_offset out."
        )

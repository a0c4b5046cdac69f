"""Recipes for daily means, extremes and sums, and for snapshots at a few times of day."""

from dataclasses import replace

import numpy as np

from xcompound.calendars.bounds import DAY
from xcompound.inputs.archives.clock import times_of_day
from xcompound.inputs.archives.reduction.recipes import (
    UNCHANGED,
    Recipe,
    Unusable,
    check_unmoved,
    check_whole_steps,
    rate_of,
)
from xcompound.inputs.archives.series import Series
from xcompound.inputs.screening import check_daily_sum
from xcompound.inputs.units import linear_map
from xcompound.inputs.vocabulary import EXTREMES, FLOWS, SLOW_ROLES, quantity_of

_FEWEST_STEPS = {"mean": 4, "maximum": 24, "minimum": 24}  # evenly spaced, in a day
_RATES = ("mm d-1", "kg m-2 d-1", "W m-2")


def as_it_is(series: Series, role: str | None, named: bool, offset: int) -> Recipe:
    """Return the recipe for one step a day or month."""
    check_unmoved(series, offset)
    recipe = Recipe((series,), {role: UNCHANGED}, series.units)
    description = series.first.description
    check_daily_sum(description, role)
    instantaneous = description.methods.daily in (None, "point")
    raw = series.spacing == "daily" and description.habits.raw and instantaneous
    if raw or (description.is_snapshot and description.habits.span):
        return _snapshot(recipe, role, named)
    return recipe


def from_hours(series: Series, role: str | None, named: bool, offset: int) -> Recipe:
    """Return the recipe for several steps a day, on days that start `offset` s before 00 UTC."""
    first = series.first
    count = series.times.size
    # A value that is stamped at the end of its interval is assigned by the second before its
    # stamp, so that the one at midnight counts for the day that ends.
    stamped_at_end = bool(first.habits.span and not first.span)
    evenly_spaced = count > 1 and bool((np.diff(series.times) == DAY / count).all())
    covers_day = evenly_spaced and (first.span or first.habits.span) * count in (0, DAY)
    times = np.sort((series.times + offset - stamped_at_end) % DAY + stamped_at_end - offset)
    stored_method = first.description.methods.daily
    quantity = quantity_of(role)
    of_extremes = first.description.candidate if first.habits.span else None
    default = stored_method if stored_method in ("maximum", "minimum") else "mean"
    method = EXTREMES.get(role or of_extremes or "", default)
    recipe = Recipe((series,), {role: method}, series.units, times, f"from {count} steps a day")
    is_flow = quantity in FLOWS and (quantity != "radiation" or rate_of(series.units))
    if stored_method == "sum" or is_flow:
        return _total(recipe, role, covers_day, offset)
    if not covers_day or (count < _FEWEST_STEPS[method] and stored_method != method):
        return _snapshot(recipe, role, named)
    if role != "tas":
        return recipe
    if count < _FEWEST_STEPS["maximum"]:
        return replace(recipe, note=f"{recipe.note}, too few for the day's maximum and minimum")
    return replace(recipe, methods=dict([*recipe.methods.items(), *EXTREMES.items()]))


def wind_speed(eastward: Recipe, northward: Recipe) -> Recipe | None:
    """Return the recipe for the mean speed, which exceeds the speed of the mean wind."""
    u, v = eastward.series, northward.series
    alike = np.array_equal(eastward.times, northward.times) and u.cells == v.cells
    alike &= u.first.description.level == v.first.description.level
    if u.spacing != "sub-daily" or not alike or linear_map(v.units, u.units) != (1, 0):
        return None
    note = f"the mean of the speeds at {u.times.size} steps a day"
    return replace(
        eastward, inputs=(u, v), methods={"sfcWind": "mean"}, note=note, cell_method=None
    )


def _total(recipe: Recipe, role: str | None, covers_day: bool, offset: int) -> Recipe:
    """Sum amounts and average rates."""
    series = recipe.series
    if not covers_day or not series.units:
        lack = "no units" if covers_day else f"only the steps at {times_of_day(series.times)}"
        raise Unusable(f"a day's total needs every step and their units, but it has {lack}")
    check_whole_steps(series, offset, DAY // series.times.size)
    if not (series.first.span or series.first.habits.span or series.times[0]):
        unbounded = "without time bounds, the step at midnight counts for the day that it starts"
        recipe = replace(recipe, note=f"{recipe.note}; {unbounded}")
    if any(linear_map(series.units, rate) for rate in _RATES):
        return recipe
    recipe = replace(recipe, methods={role: "sum"})
    return recipe.as_total() if rate_of(series.units) else recipe


def _snapshot(recipe: Recipe, role: str | None, named: bool) -> Recipe:
    """Return the recipe for values at a few times of day, which do not stand for the whole day.

    Such a variable keeps its role only if the user named it in `variables=`, or if it changes as
    slowly as soil moisture does.
    """
    times = recipe.series.times
    method = recipe.methods[role]
    note = f"the {method} of snapshots" if times.size > 1 else "a snapshot"
    note += f" at {times_of_day(times)}"
    if role and not named and role not in SLOW_ROLES:
        note = f"{note}, so it plays no role unless variables= gives it one"
        role = None
    return replace(recipe, methods={role: method}, note=note, cell_method="point")

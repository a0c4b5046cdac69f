"""Recipes for accumulated amounts, whose units say nothing of the time that they cover."""

from dataclasses import replace

import numpy as np

from xcompound.calendars.bounds import DAY, HOUR
from xcompound.calendars.frequencies import STEPS, Step
from xcompound.inputs.archives.clock import times_of_day
from xcompound.inputs.archives.reduction.accumulation import KINDS, Accumulation, by_data
from xcompound.inputs.archives.reduction.recipes import (
    Recipe,
    Unusable,
    check_unmoved,
    check_whole_steps,
    rate_of,
)
from xcompound.inputs.archives.series import Series
from xcompound.inputs.screening import check_daily_sum, is_summed, is_unmarked_month
from xcompound.inputs.units import QUANTITIES, route_of
from xcompound.inputs.vocabulary import ROLES, quantity_of


def is_amount(series: Series) -> bool:
    """Say whether a series holds water or energy as amounts, and not as a rate."""
    flow = quantity_of(series.first.role) in ("water", "radiation")
    return (flow or series.first.habits.accumulated) and rate_of(series.units) is not None


def is_ambiguous(series: Series) -> bool:
    """Say whether an amount means one thing in ERA5 and another in ERA5-Land."""
    description = series.first.description
    if not description.habits.accumulated or not is_amount(series):
        return False
    if series.spacing == "daily":
        return description.habits.raw and description.methods.daily != "sum"
    return series.spacing == "sub-daily"


def check_own_steps(series: Series) -> None:
    """Refuse to sum hours of precipitation that look like running totals."""
    if series.first.role == "pr" and series.times.size == 24 and is_amount(series):
        accumulation = by_data([series]) if not series.first.span else None
        if accumulation and accumulation.kind == "running":
            raise Unusable(
                f"it never falls within a day, so it may hold {KINDS['running']}; pass "
                "accumulation='running', or 'hourly' if each hour has its own total"
            )


def accumulated(
    series: Series, role: str | None, offset: int, accumulation: Accumulation
) -> Recipe:
    """Return the recipe for totals, on days that start `offset` s before 00 UTC."""
    recipe = Recipe((series,), {role: "sum"}, series.units)
    kind = accumulation.kind if accumulation.stated or is_ambiguous(series) else None
    if not series.step.is_day:
        check_unmoved(series, offset)
        return _from_longer_steps(recipe, role, kind)
    reduced = series.first.description.methods.daily not in (None, "point")
    if series.spacing == "daily" and (
        reduced or kind == "daily" or not (kind or is_ambiguous(series))
    ):
        check_unmoved(series, offset)
        return _from_days(recipe, role, kind, accumulation)
    if kind not in ("running", "hourly"):
        doubt = f"accumulation={kind!r} fits neither" if kind else accumulation.evidence
        raise Unusable(
            f"it may hold {KINDS['running']}, or {KINDS['hourly']}, and {doubt}; pass "
            f"accumulation={_choices(series)}"
        )
    check_whole_steps(series, offset, HOUR)
    meaning = f"{KINDS[kind]} ({accumulation.evidence})"
    hour_ends = np.arange(1, 25) * HOUR
    # Bounds have moved each stamp from its hour's end to its middle.
    bounds_shift = HOUR // 2 if series.first.span == HOUR and series.times[0] == HOUR // 2 else 0
    if kind == "hourly":
        times = hour_ends - offset - bounds_shift
        method = "sum"
    else:  # the day's start, the one 00 UTC within it, and its end
        needed_times = [-offset, DAY * (offset < 0), DAY - offset] if offset else [DAY]
        times = np.array(needed_times) - bounds_shift
        method = "running"
    if not np.isin(times % DAY, series.times).all():
        needed = "all 24 hours" if kind == "hourly" else times_of_day(np.unique(times % DAY))
        raise Unusable(
            f"it holds {meaning}, so a day's total needs {needed}, but it has only "
            f"{times_of_day(series.times)}; download the rest, or pass accumulation= if that is "
            "wrong"
        )
    return replace(recipe, methods={role: method}, times=times, note=f"from {meaning}").as_total()


def _choices(series: Series) -> str:
    """Return the kinds that would give totals from the steps at hand."""
    if series.times.size >= 24:
        return "'running' or 'hourly'"
    daily = ", or 'daily' if a step is a day's total" * (series.spacing == "daily")
    return f"'running' if that is so and it has 00 UTC{daily}, or else download all hours"


def _from_days(
    recipe: Recipe, role: str | None, kind: str | None, accumulation: Accumulation
) -> Recipe:
    """Make totals of what has been reduced to days already."""
    series = recipe.series
    methods = series.first.description.methods
    method = methods.daily
    if not accumulation.stated:
        check_daily_sum(series.first.description, role)
    if method == "sum" or kind == "daily" or not (kind or methods.reduced or is_ambiguous(series)):
        return replace(recipe, note=f"taken as {KINDS['daily']}").as_total()
    if kind is None and method == "mean":
        raise Unusable(
            "it is a daily mean of the totals of shorter steps; pass accumulation='hourly' if it "
            "is still per hour, or 'daily' if it is a day's total"
        )
    if kind not in (None, "hourly") or method != "mean":
        raise Unusable(
            f"it is the daily {method} of {KINDS[kind or 'hourly']} ({accumulation.evidence}), "
            "which gives no total; download the hours, or pass accumulation= if that is wrong"
        )
    note = f"24 times the daily mean of {KINDS['hourly']} ({accumulation.evidence})"
    return replace(recipe, note=note).as_total(24)


def _from_longer_steps(recipe: Recipe, role: str | None, kind: str | None) -> Recipe:
    """Make totals of longer steps, whose values may be amounts a step, a day or an hour."""
    step = recipe.series.step
    _check_kind(step, kind)
    description = recipe.series.first.description
    evidence = "as given"
    if kind is None and not is_unmarked_month(description):
        summed = is_summed(description, role, step) if role else description.methods.summed
        kind = "daily" if summed is False else step.frequency
        evidence = description.methods.evidence or "by its units"
    if kind is None or kind == "running":
        raise Unusable(
            f"it has one step a {step.unit} but is not marked as a {step.frequency} mean; pass "
            f"accumulation='daily' if its values are per day, or {step.frequency!r} if they are "
            "totals"
        )
    if kind == step.frequency:
        return replace(recipe, note=f"taken as {KINDS[kind]} ({evidence})", days=-1).as_total()
    recipe = replace(recipe, note=f"from {step.frequency} means of {KINDS[kind]} ({evidence})")
    return recipe.as_total(24 if kind == "hourly" else 1)


def _check_kind(step: Step, kind: str | None) -> None:
    if kind in STEPS and kind not in ("daily", step.frequency):
        raise Unusable(
            f"it is {step.frequency}, so accumulation={kind!r} does not fit; pass "
            f"{step.frequency!r} if its values are totals, or 'daily' if they are per day"
        )


def longer_flow(recipe: Recipe, role: str, stated_kind: str | None) -> Recipe:
    """Return the recipe for the water or radiation of longer steps: a sum or a mean of days.

    A sum of rates, or a mean of amounts, is converted so that its units are true of it.
    """
    description = recipe.series.first.description
    quantity = ROLES[role].quantity
    route = route_of(description.units, quantity, per_step=True)
    step = recipe.series.step
    _check_kind(step, stated_kind)
    is_stated = stated_kind in STEPS
    summed = stated_kind == step.frequency if is_stated else is_summed(description, role, step)
    if route is None or summed is None:
        return recipe
    evidence = "as given" if is_stated else description.methods.evidence
    note = f"taken as the {'sum' if summed else 'mean'} of a {step.unit}'s days ({evidence})"
    if summed != route.rate and (route.rate or quantity == "water"):
        return replace(recipe, note=note, cell_method="sum" if summed else "mean")
    water = quantity == "water"
    units = QUANTITIES[quantity][0]
    method = "sum" if water else "mean"
    return replace(
        recipe, units=units, factor=route.scale, days=water - summed, note=note, cell_method=method
    )

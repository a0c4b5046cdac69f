"""Choosing a recipe for each series, and saying why some have none."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from xcompound.errors import InputError
from xcompound.inputs.archives import statistics, totals
from xcompound.inputs.archives.accumulation import Accumulation, detect
from xcompound.inputs.archives.clock import DAY, label_of
from xcompound.inputs.archives.grid import Grid
from xcompound.inputs.archives.recipes import Recipe, Unusable
from xcompound.inputs.archives.series import Series, mixed_spacing
from xcompound.inputs.archives.sources import first_of
from xcompound.inputs.roles import role_of
from xcompound.warning import warn


class Plan(NamedTuple):
    """Recipes, each with whether the user named its role; their numbered steps; what has none."""

    recipes: dict[Recipe, bool]
    steps: range
    monthly: bool
    left_out: list[str]


def make_plan(
    joined: Sequence[Series],
    chosen: Mapping[str, list[Hashable]],
    offset: int,
    accumulation: str | None,
    grid: Grid,
) -> Plan:
    """Plan days that start `offset` s before 00 UTC, with the roles that the user has `chosen`."""
    ambiguous = [one for one in joined if totals.is_accumulated(one) and totals.is_ambiguous(one)]
    found = Accumulation(accumulation, "as given", given=accumulation is not None)
    if ambiguous and not found.given:
        found = detect(ambiguous, grid)
    recipes: dict[Recipe, bool] = {}
    left_out: dict[str, str | None] = {}
    for series in joined:
        for role, named in _roles(series, joined, chosen).items():
            try:
                recipes[_recipe(series, role, named, offset, found)] = named
            except Unusable as cause:
                files = first_of(piece.stored.label for piece in series.pieces)
                message = f"{series.first.name!r} in {files} makes no series: {cause}."
                if named:
                    raise InputError(message) from None
                left_out[message] = role
    missed = [message for message, role in left_out.items() if role]
    if not recipes:
        raise InputError(next(iter(missed or left_out)))
    kinds = {recipe.series.spacing == "monthly": recipe.series for recipe in recipes}
    if len(kinds) > 1:
        raise mixed_spacing(kinds[True].first, "monthly", kinds[False].first, kinds[False].spacing)
    for message in missed:
        warn(message)
    by_role = {
        role: one for one in sorted(recipes, key=recipes.__getitem__) for role in one.methods
    }
    if {"uas", "vas"} <= by_role.keys() and "sfcWind" not in by_role:
        speed = statistics.wind_speed(by_role["uas"], by_role["vas"])
        recipes |= {speed: False} if speed else {}
    return Plan(recipes, _steps(list(recipes), offset), True in kinds, list(left_out))


def _roles(
    series: Series, joined: Sequence[Series], chosen: Mapping[str, list[Hashable]]
) -> dict[str | None, bool]:
    """Return the roles to make of a series, each with whether the user gave it."""
    name, own = series.first.name, role_of(series.header)
    # The daily maximum and minimum of t2m come under one name.
    namesakes = [role_of(one.header) for one in joined if one.first.name == name]
    given: dict[str | None, bool] = {
        role: True
        for role, names in chosen.items()
        if name in names and (role == own or role not in namesakes)
    }
    hours_of_temperature = own == "tas" and series.spacing == "sub-daily"
    if not given or (hours_of_temperature and given.keys() <= statistics.EXTREMES.keys()):
        given[own] = False
    return given


def _recipe(
    series: Series, role: str | None, named: bool, offset: int, found: Accumulation
) -> Recipe:
    if series.spacing == "sparse":
        steps = ", ".join(label_of(stamp, series.first.calendar) for stamp in series.stamps[:3])
        raise Unusable(
            f"its steps ({steps}, ...) are neither daily nor monthly; download every day, or "
            "monthly means"
        )
    if totals.is_accumulated(series):
        recipe = totals.accumulated(series, role, offset, found)
    elif series.spacing == "sub-daily":
        recipe = statistics.from_hours(series, role, named, offset)
    else:
        recipe = statistics.as_it_is(series, role, named, offset)
    upward = role == "pet" and series.first.name == "pev"  # which ECMWF counts as negative
    return replace(recipe, factor=-recipe.factor) if upward else recipe


def _steps(recipes: Sequence[Recipe], offset: int) -> range:
    """Return the numbers of the days or months that the files have a stamp in, or a total for."""
    first, last = [], []
    for recipe in recipes:
        start, end = recipe.series.stamps[[0, -1]].tolist()
        shift = offset if recipe.series.spacing == "sub-daily" else 0
        first += [(start + shift) // DAY, -((int(recipe.times[0]) - start) // DAY)]
        last.append((end + shift) // DAY)
    return range(min(first), max(last) + 1)

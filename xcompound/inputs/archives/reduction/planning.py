"""Choosing a recipe for each series, and saying why some have none."""

from calendar import day_name
from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from xcompound.calendars.bounds import DAY
from xcompound.calendars.frequencies import STEPS, Step
from xcompound.errors import InputError, XCompoundError
from xcompound.inputs.archives.clock import label_of
from xcompound.inputs.archives.grid import SharedCells
from xcompound.inputs.archives.mosaic import Tile, mosaic_of
from xcompound.inputs.archives.pieces import Piece, place
from xcompound.inputs.archives.reduction import statistics, totals
from xcompound.inputs.archives.reduction.accumulation import KINDS, Accumulation, detect
from xcompound.inputs.archives.reduction.recipes import Recipe, Unusable, rate_of
from xcompound.inputs.archives.series import (
    Series,
    check_namesakes,
    check_one_record,
    join,
)
from xcompound.inputs.archives.sources import first_of
from xcompound.inputs.archives.spacing import mixed_spacing
from xcompound.inputs.roles import preferred
from xcompound.inputs.vocabulary import EXTREMES, FLOWS, quantity_of
from xcompound.warning import warn


@dataclass
class ReadingPlan:
    """What is made of the files, on days that start `offset` seconds before 00 UTC.

    `recipes` maps each recipe to whether the user named its role. `passed_over` holds the series
    that lost their role to another. `left_out` maps the reason why a variable is left out to the
    role that it would have had.
    """

    chosen: Mapping[str, list[Hashable]]
    offset: int
    accumulation: Accumulation
    grid: SharedCells = field(default_factory=SharedCells)
    recipes: dict[Recipe, bool] = field(default_factory=dict)
    fixed: list[Piece] = field(default_factory=list)
    passed_over: dict[Series, str] = field(default_factory=dict)
    left_out: dict[str, str | None] = field(default_factory=dict)

    @property
    def step(self) -> Step:
        """The time step of the result."""
        return next(iter(self.recipes)).series.step

    @property
    def steps(self) -> range:
        """The numbers of the steps that the files have a stamp in, or a total for."""
        first, last = [], []
        for recipe in self.recipes:
            start, end = recipe.series.stamps[[0, -1]].tolist()
            shift = self.offset if recipe.series.spacing == "sub-daily" else 0
            first_complete = -((int(recipe.times[0]) - start) // DAY)  # rounded up
            first += [(start + shift) // DAY, first_complete]
            last.append((end + shift) // DAY)
        return range(min(first), max(last) + 1)


def make_plan(
    pieces: Sequence[Piece],
    chosen: Mapping[str, list[Hashable]],
    offset: int,
    accumulation: str | None,
    named: Container[str],
) -> ReadingPlan:
    """Plan the variables that have a role, and then each other one that fits in with them.

    One that does not fit is left out. But it is an error if a file that the user has `named`, as
    opposed to one found in a folder or by a glob, lies on another grid.
    """
    plan = ReadingPlan(
        chosen, offset, Accumulation(accumulation, "as given", accumulation is not None)
    )
    check_namesakes(pieces)
    weather = any(piece.role and piece.stamps is not None for piece in pieces)
    leading = [piece for piece in pieces if piece.role or not weather]
    timed = [piece for piece in leading if piece.stamps is not None]
    plan.grid = mosaic_of(Tile(piece.name, piece.cells, piece.stored.label) for piece in timed)
    _add(plan, leading, weather=weather)
    others: dict[Hashable, list[Piece]] = {}
    for piece in pieces if weather else ():
        if not piece.role:
            others.setdefault(piece.name, []).append(piece)
    for name, group in others.items():
        apart = [piece for piece in group if not piece.beside]
        listed = [piece for piece in apart if piece.stored.label in named]
        place(listed, plan.grid.copy(), weather=False)  # which raises if they are on another grid
        trial = replace(
            plan, grid=plan.grid.copy(), recipes=dict(plan.recipes), fixed=[*plan.fixed]
        )
        try:
            _add(trial, group, weather=False)
            plan = trial
        except XCompoundError as error:
            plan.left_out[message := f"{name!r} has no role, and is left out: {error}"] = None
            if apart:
                warn(message)
    missed = [message for message, role in plan.left_out.items() if role]
    if not plan.recipes:
        raise InputError(next(iter(missed or plan.left_out)))
    for message in missed:
        warn(message)
    taken_as = plan.accumulation
    if taken_as.guessed and any(totals.is_ambiguous(recipe.series) for recipe in plan.recipes):
        warn(
            f"The accumulated variables are taken as {KINDS[str(taken_as.kind)]}. That is "
            f"{taken_as.evidence}, since they lack the hours that would tell. Confirm it with "
            f"accumulation={taken_as.kind!r}, or pass 'daily' if a step is its own day's total."
        )
    _add_wind_speed(plan)
    return plan


def _add(plan: ReadingPlan, pieces: Sequence[Piece], *, weather: bool) -> None:
    """Place pieces on the plan's grid, join them, and add a recipe for each role of each series."""
    pieces = place(pieces, plan.grid, weather=weather)
    plan.fixed += [piece for piece in pieces if piece.stamps is None]
    if not (timed := [piece for piece in pieces if piece.stamps is not None]):
        return
    check_one_record([*(recipe.series.first for recipe in plan.recipes), *timed])
    joined = join(timed)
    ambiguous = [series for series in joined if totals.is_ambiguous(series)]
    if ambiguous and plan.accumulation.kind is None:
        plan.accumulation = detect(ambiguous)
    for series in joined:
        for role, named in _roles(plan, series, joined).items():
            try:
                plan.recipes[_recipe(plan, series, role, named, joined)] = named
            except Unusable as cause:
                files = first_of(piece.stored.label for piece in series.pieces)
                message = f"{series.first.name!r} in {files} makes no series: {cause}."
                if named:
                    raise InputError(message) from None
                plan.left_out[message] = role
    kinds = {recipe.series.step: recipe.series for recipe in plan.recipes}
    if len(kinds) > 1:
        longer, other, *_ = sorted(kinds.values(), key=lambda series: -series.step.days)
        raise mixed_spacing(longer.first, _spacing_name(longer), other.first, _spacing_name(other))


def _spacing_name(series: Series) -> str:
    weekday = f" from {day_name[series.step.weekday]}s" if series.step.drifts else ""
    return series.spacing + weekday


def _roles(plan: ReadingPlan, series: Series, joined: Sequence[Series]) -> dict[str | None, bool]:
    """Return the roles to make of a series, each with whether the user gave it."""
    name = series.first.name
    recognised = series.first.description.role
    # The daily maximum and minimum of t2m come under one name.
    namesakes = [other.first.description.role for other in joined if other.first.name == name]
    chosen_roles: dict[str | None, bool] = {
        role: True
        for role, names in plan.chosen.items()
        if name in names and (role == recognised or role not in namesakes)
    }
    hours_of_temperature = recognised == "tas" and series.spacing == "sub-daily"
    if chosen_roles and not (hours_of_temperature and chosen_roles.keys() <= EXTREMES.keys()):
        return chosen_roles
    if recognised and (better := _better(series, joined)):
        plan.passed_over[series] = f"is passed over for {better.first.name!r}"
        recognised = None
    return chosen_roles | {recognised: False}


def _better(series: Series, joined: Sequence[Series]) -> Series | None:
    """Return a series that is better for this one's role, if there is one."""
    description = series.first.description
    usable = [other for other in joined if other.spacing != "sparse" and not _is_snapshot(other)]
    rivals = [other for other in usable if other.first.description.role == description.role]
    best = preferred([other.first.description for other in rivals])
    if series in rivals and description not in best and description.role != "soil_moisture":
        return next(other for other in rivals if other.first.description in best)
    if description.role in EXTREMES and description.habits.second_choice:
        hourly = (
            other for other in usable if other.spacing == "sub-daily" and other.times.size >= 24
        )
        return next((other for other in hourly if other.first.description.role == "tas"), None)
    return None


def _is_snapshot(series: Series) -> bool:
    return series.spacing != "sub-daily" and series.first.description.is_snapshot


def _recipe(
    plan: ReadingPlan, series: Series, role: str | None, named: bool, joined: Sequence[Series]
) -> Recipe:
    if series.spacing == "sparse":
        steps = ", ".join(label_of(stamp, series.first.calendar) for stamp in series.stamps[:3])
        raise Unusable(
            f"its steps ({steps}, ...) are neither daily nor monthly, nor pentads, weeks or "
            "dekads, or its time bounds are not; download every day, or monthly means"
        )
    accumulation = plan.accumulation
    offset = plan.offset
    if _is_accumulated(plan, series, joined):
        recipe = totals.accumulated(series, role, offset, accumulation)
    elif series.spacing == "sub-daily":
        if not accumulation.stated:
            totals.check_own_steps(series)
        recipe = statistics.from_hours(series, role, named, offset)
    else:
        recipe = statistics.as_it_is(series, role, named, offset)
        flow = quantity_of(role) in FLOWS and (named or not _is_snapshot(series))
        if role and flow and not series.step.is_day:
            recipe = totals.longer_flow(
                recipe, role, accumulation.kind if accumulation.stated else None
            )
    upward = role == "pet" and series.first.habits.upward
    return replace(recipe, factor=-recipe.factor) if upward else recipe


def _is_accumulated(plan: ReadingPlan, series: Series, joined: Sequence[Series]) -> bool:
    """Say whether the kind of accumulation decides how a series is read."""
    first = series.first
    accumulation = plan.accumulation
    if first.habits.accumulated or rate_of(series.units) is None:
        return totals.is_amount(series)
    methods = first.description.methods
    if not accumulation.stated:
        averaged = series.spacing == "daily" and methods.reduced and methods.daily == "mean"
        return averaged and totals.is_amount(series)
    # `accumulation=` applies to the amounts whose spacing fits it, whatever their names.
    planned = [recipe.series for recipe in plan.recipes]
    amounts = [other for other in (*joined, *planned) if totals.is_amount(other)]
    if amounts and series not in amounts:
        return False
    if accumulation.kind in STEPS:
        return series.spacing == "daily" and accumulation.kind == "daily"
    if series.spacing == "sub-daily":
        return accumulation.kind == "running" or (series.times.size == 24 and first.span == 0)
    return not any(other.spacing == "sub-daily" for other in amounts)


def _add_wind_speed(plan: ReadingPlan) -> None:
    recipes = sorted(plan.recipes, key=plan.recipes.__getitem__)
    by_role = {role: recipe for recipe in recipes for role in recipe.methods}
    if {"uas", "vas"} <= by_role.keys() and "sfcWind" not in by_role:
        speed = statistics.wind_speed(by_role["uas"], by_role["vas"])
        plan.recipes |= {speed: False} if speed else {}

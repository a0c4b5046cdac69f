"""Which variable of a dataset plays which role."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import xarray as xr

from xcompound.errors import InputError, SettingError, check_choice, listing
from xcompound.inputs.metadata.description import (
    Description,
    describe,
    describe_array,
    other_statistic,
)
from xcompound.inputs.units import route_of
from xcompound.inputs.vocabulary import EXTREMES, LEFT_OUT, ORIGINAL, ROLES

# Patterns for the start of a word in a name or a long name. `_END` makes one match a whole word.
_END = "(?![a-z])"
_LOOSE_NAMES = {
    "pet": f"(pet|eto|et0){_END}|(potential|reference).evap",
    "pr": f"rain(f|fall)?{_END}|precip|prectot|prcp|prate|(pr|ppt|prec|rr|tp){_END}",
    "tasmax": r"t(as|emp\w*|2m)?_?max|max(imum)?.(air.)?temp",
    "tasmin": r"t(as|emp\w*|2m)?_?min|min(imum)?.(air.)?temp",
    "tas": f"temperature|t_?air|(t2m|tas|temp|tmean){_END}",
}
_NOT_THE_QUANTITY = re.compile(r"anomal|index|standardi|days|deficit|balance|minus|precipitable")


def role_of(variable: xr.DataArray) -> str | None:
    """Return the role that a variable's description fits, if any."""
    return describe_array(variable).role


def likely_role(variable: xr.DataArray, description: Description | None = None) -> str | None:
    """Return a variable's role, or else the one that a word in its name suggests.

    This is for a variable that the user has picked out, whose role only decides defaults. Names
    such as "rainfall_mm" are too loose to find one among others.
    """
    description = description or describe_array(variable)
    if description.candidate or description.objection:
        return description.role
    words = f"{description.name} {variable.attrs.get('long_name', '')}".lower()
    if _NOT_THE_QUANTITY.search(words):
        return None
    units = description.units
    if str(description.name).lower() == "p" and units:
        words = "pr"
    for role, pattern in _LOOSE_NAMES.items():
        fits = not units or route_of(units, ROLES[role].quantity, per_step=True)
        if fits and re.search(rf"(?<![a-z])({pattern})", words):
            return None if other_statistic(role, description.methods, description.habits) else role
    return None


def describe_all(dataset: xr.Dataset) -> dict[Hashable, Description]:
    """Describe the data variables, and the coordinates that give the elevation."""
    coordinates = (describe(dataset, name) for name in dataset.coords if name not in dataset.dims)
    elevations = {coord.name: coord for coord in coordinates if coord.role == "orog"}
    return {name: describe(dataset, name) for name in dataset.data_vars} | elevations


def parse_variables(variables: Mapping[str, Any] | None) -> dict[str, list[Hashable]]:
    """Return the names that the user's `variables=` gives each role."""
    if not isinstance(variables, Mapping | None):
        raise SettingError(f"variables must look like {{'pr': 'rain'}}, not {variables!r}.")
    parsed = {}
    for role, entry in (variables or {}).items():
        check_choice("variables: role", role, ROLES)
        several = isinstance(entry, Iterable) and not isinstance(entry, str)
        names = parsed[role] = list(entry) if several else [entry]
        if len(names) != 1 and (role != "soil_moisture" or not names):
            raise SettingError(f"variables gives {role!r} as {entry!r}, but it takes one name.")
    return parsed


def check_variables(dataset: xr.Dataset, variables: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the user's `variables=`, once its roles and names are known to exist."""
    parsed = parse_variables(variables)
    checked = dict(variables or {})
    for role, names in parsed.items():
        absent = [name for name in names if name not in dataset.variables]
        origin = dataset[role].attrs.get(ORIGINAL) if role in dataset else None
        if absent and origin == " ".join(map(str, names)):  # `open` has renamed it
            checked[role] = role
        elif absent:
            raise InputError(
                f"variables names {listing(absent)} for {role!r}, but the dataset holds "
                f"{listing(dataset.data_vars)}."
            )
    return checked


def preferred(rivals: Sequence[Description]) -> list[Description]:
    """Of the variables that could play one role, return the highest ranked, or all soil layers."""
    first_choices = [rival for rival in rivals if not rival.habits.second_choice]
    if _are_layers(first_choices) and not any(rival.chosen for rival in first_choices):
        return first_choices
    return [rival for rival in rivals if rival.rank == max(other.rank for other in rivals)]


def _are_layers(variables: Sequence[Description]) -> bool:
    """Say whether all variables are layers of soil, and none overlaps another."""
    depths = [variable.depths for variable in variables if variable.depths]
    apart = all(max(a[0], b[0]) >= min(a[1], b[1]) - 1e-6 for a, b in combinations(depths, 2))
    return 0 < len(depths) == len(variables) and apart


def find(
    dataset: xr.Dataset,
    role: str,
    variables: Mapping[str, Any],
    descriptions: Mapping[Hashable, Description] | None = None,
) -> list[Hashable]:
    """Return the variable that plays a role, several for soil layers, or none."""
    if role in variables:
        return [variables[role]] if isinstance(variables[role], str) else list(variables[role])
    known = (descriptions or describe_all(dataset)).values()
    # A snapshot of one hour a day is used only if the user has named it in `variables=`.
    usable = [variable for variable in known if variable.chosen or not variable.is_snapshot]
    best = preferred([variable for variable in usable if variable.role == role])
    names = [variable.name for variable in best]
    if len(best) > 1 and not (role == "soil_moisture" and _are_layers(best)):
        raise InputError(
            f"{listing(names)} could each be the {ROLES[role].description}. Say which with "
            f"variables={{{role!r}: {names[0]!r}}}."
        )
    return names


def passed_over(dataset: xr.Dataset, role: str | None = None) -> str:
    """Explain why variables were not used for a role, in sentences to append to a message."""
    notes = []
    related_roles = (role, None, "tas") if role in EXTREMES else (role, None)
    for variable in describe_all(dataset).values():
        related = role is None or variable.candidate in related_roles
        if related and variable.objection:
            notes.append(f"{variable.name!r} {variable.objection}.")
        elif related and variable.role and variable.is_snapshot and not variable.chosen:
            notes.append(
                f"{variable.name!r} holds only some hours of the day, so it plays no role unless "
                "it is named."
            )
        elif role == "tas" and variable.role in EXTREMES:
            notes.append(f"{variable.name!r} is a daily {EXTREMES[variable.role]}, not the mean.")
    notes += str(dataset.attrs.get(LEFT_OUT, "")).splitlines()
    return "".join(f" {note}" for note in notes)


def missing_role(dataset: xr.Dataset, role: str) -> InputError:
    """Return the error for a role that no variable plays."""
    return InputError(
        f"Found no {ROLES[role].description} among {listing(dataset.data_vars)}. Expected a CF "
        f"standard name, or a name such as {listing(ROLES[role].short_names.split()[:3])}. If one "
        f"of them is it, say so with variables={{{role!r}: 'its_name'}}."
        f"{passed_over(dataset, role)}"
    )

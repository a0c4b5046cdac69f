"""The CMIP names, CF attributes and provenance of the variables that are made."""

import itertools
import re
from collections.abc import Container, Hashable, Sequence
from typing import Any, NamedTuple

import xarray as xr

from xcompound.errors import InputError
from xcompound.inputs.archives.pieces import Piece
from xcompound.inputs.archives.reduction.recipes import UNCHANGED, Recipe
from xcompound.inputs.spellings import cf_spelling
from xcompound.inputs.units import is_amount, linear_map
from xcompound.inputs.vocabulary import (
    AVERAGED,
    CHOSEN,
    NO_ROLE,
    ORIGINAL,
    RECOGNISED,
    ROLES,
    STANDARD_NAMES,
)

_STALE = re.compile(
    r"GRIB_.*|valid_(min|max|range)|actual_range|_.*|coordinates|cell_measures|missing_value|gaps"
    r"|Units|unit"
)
_PRECIPITATION = {"mm d-1": "lwe_precipitation_rate", "mm": "lwe_thickness_of_precipitation_amount"}


class Derived(NamedTuple):
    """A variable of the result, before it has its name.

    `named` says that the user gave it its role. A `by_product` comes with another variable, as the
    daily maximum does with the mean of hourly temperatures.
    """

    variable: xr.Variable
    piece: Piece
    role: str | None
    named: bool
    by_product: bool = False
    rivalled: bool = False  # another variable's description fits its role too


def attributes(piece: Piece, role: str | None, recipe: Recipe | None = None) -> dict[str, Any]:
    """Return a variable's attributes, without those that no longer hold."""
    attrs = {key: value for key, value in piece.attrs.items() if not _STALE.fullmatch(key)}
    changed = recipe is not None and recipe.methods[role] != UNCHANGED
    description = piece.description
    # Some products' standard names are not CF's, and ECMWF's name the upward flux.
    foreign = description.habits.role and attrs.get("standard_name") not in STANDARD_NAMES
    unknown = attrs.get("standard_name") == "unknown"
    if description.habits.raw or foreign or unknown or (changed and role):
        attrs.pop("standard_name", None)
    if units := description.units if recipe is None else recipe.units:
        attrs["units"] = cf_spelling(units)
    if role:
        attrs = {key: value for key, value in attrs.items() if key not in (NO_ROLE, "short_name")}
        attrs[RECOGNISED] = description.evidence
    if role and (name := standard_name_of(role, attrs.get("units", ""))):
        attrs.setdefault("standard_name", name)
    if recipe is None:
        return attrs
    if changed and not role and recipe.methods[role] == "mean" and is_amount(recipe.units):
        attrs[AVERAGED] = recipe.times.size
    if recipe.units != description.units and not changed:
        attrs.pop("standard_name", None)
    if changed or recipe.cell_method:
        attrs["cell_methods"] = f"time: {recipe.cell_method or recipe.methods[role]}"
    if changed and role and role != "soil_moisture":
        attrs["long_name"] = ROLES[role].description
    notes = [recipe.note, description.habits.note, *recipe.series.notes]
    if any(notes):
        attrs["inferred"] = "; ".join(filter(None, notes))
    attrs[ORIGINAL] = " ".join(str(series.first.name) for series in recipe.inputs)
    return attrs


def standard_name_of(role: str, units: str) -> str | None:
    """Return the CF standard name of a role in these units, if it has one."""
    if role == "pr":
        return next(
            (name for like, name in _PRECIPITATION.items() if linear_map(units, like)), None
        )
    if ROLES[role].quantity == "temperature" and role != "tdps":
        return "air_temperature"
    units_of = {"radiation": "W m-2", "elevation": "m", "soil moisture": "m3 m-3"}
    needed = units_of.get(ROLES[role].quantity, units)
    known = role != "pet" and units and linear_map(units, needed)
    return ROLES[role].standard_names.split()[0] if known else None


def name_all(variables: Sequence[Derived]) -> dict[Hashable, xr.Variable]:
    """Name each variable after its role, if it alone fits that role or the user chose it."""
    by_name: dict[Hashable, Derived] = {}
    for derived in sorted(variables, key=_precedence):
        rivals = [
            other for other in variables if other.role == derived.role and other is not derived
        ]
        other_sources = [rival for rival in rivals if rival.piece.name != derived.piece.name]
        if derived.by_product and (other_sources or any(rival.named for rival in rivals)):
            continue
        unrivalled = derived.named or (
            not derived.rivalled and all(rival.by_product for rival in other_sources)
        )
        # Soil layers keep their names, which tell their depths.
        takes_role = unrivalled and derived.role not in (None, "soil_moisture")
        name = derived.role if takes_role else derived.piece.name
        if name in by_name and not derived.named and (by_name[name].named or not derived.role):
            name = _another_name(derived, by_name, unused=by_name[name].role is not None)
        if name in by_name:
            raise InputError(
                f"{name!r} would come both from {derived.piece.stored.label} and from "
                f"{by_name[name].piece.stored.label}, which hold different statistics or levels of "
                f"{derived.piece.name!r}. Open them apart."
            )
        by_name[name] = derived
        if derived.variable.attrs.setdefault(ORIGINAL, derived.piece.name) == name:
            del derived.variable.attrs[ORIGINAL]
        if derived.named:
            derived.variable.attrs[RECOGNISED] = "variables="
        if derived.named and derived.role != "soil_moisture":
            derived.variable.attrs[CHOSEN] = derived.role
    kept = {id(derived): name for name, derived in by_name.items()}
    return {kept[id(derived)]: derived.variable for derived in variables if id(derived) in kept}


def _precedence(derived: Derived) -> tuple[bool, bool, bool]:
    """Sort the user's choices first, then variables with a role, and by-products after others."""
    return not derived.named, not derived.role, derived.by_product


def _another_name(derived: Derived, taken: Container[Hashable], *, unused: bool) -> str:
    """Return a free name for a variable whose own is taken."""
    piece = derived.piece
    companion = "_".join(map(str, piece.beside[:1]))
    suffix = "unused" if unused else companion or piece.description.methods.daily
    names = (f"{piece.name}_{suffix or 'other'}{number or ''}" for number in itertools.count())
    return next(name for name in names if name not in taken)


def shared_attributes(pieces: Sequence[Piece]) -> dict[str, Any]:
    """Return the global attributes on which all files agree, except their history."""
    files = list({id(piece.file_attrs): piece.file_attrs for piece in pieces}.values())
    return {
        key: value
        for key, value in files[0].items()
        if key != "history"
        and not _STALE.fullmatch(key)
        and all(str(other.get(key)) == str(value) for other in files[1:])
    }

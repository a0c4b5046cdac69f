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


class Made(NamedTuple):
    """A variable before it has its name. `named` says that the user gave it its role."""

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
    found = piece.description
    # Some products' standard names are not CF's, and ECMWF's name the upward flux.
    foreign = found.habits.role and attrs.get("standard_name") not in STANDARD_NAMES
    if found.habits.raw or foreign or (changed and role) or attrs.get("standard_name") == "unknown":
        attrs.pop("standard_name", None)
    if units := found.units if recipe is None else recipe.units:
        attrs["units"] = cf_spelling(units)
    if role:
        attrs = {key: value for key, value in attrs.items() if key not in (NO_ROLE, "short_name")}
        attrs[RECOGNISED] = found.evidence
    if role and (name := _standard_name(role, attrs.get("units", ""))):
        attrs.setdefault("standard_name", name)
    if recipe is None:
        return attrs
    if changed and not role and recipe.methods[role] == "mean" and is_amount(recipe.units):
        attrs[AVERAGED] = recipe.times.size
    if recipe.units != found.units and not changed:
        attrs.pop("standard_name", None)
    if changed or recipe.cell_method:
        attrs["cell_methods"] = f"time: {recipe.cell_method or recipe.methods[role]}"
    if changed and role and role != "soil_moisture":
        attrs["long_name"] = ROLES[role].description
    notes = [recipe.note, found.habits.note, *recipe.series.notes]
    if any(notes):
        attrs["inferred"] = "; ".join(filter(None, notes))
    attrs[ORIGINAL] = " ".join(str(series.first.name) for series in recipe.inputs)
    return attrs


def _standard_name(role: str, units: str) -> str | None:
    if role == "pr":
        return next(
            (name for like, name in _PRECIPITATION.items() if linear_map(units, like)), None
        )
    if ROLES[role].quantity == "temperature" and role != "tdps":
        return "air_temperature"
    fits = {"radiation": "W m-2", "elevation": "m", "soil moisture": "m3 m-3"}
    needed = fits.get(ROLES[role].quantity, units)
    known = role != "pet" and units and linear_map(units, needed)
    return ROLES[role].standard_names.split()[0] if known else None


def name_all(made: Sequence[Made]) -> dict[Hashable, xr.Variable]:
    """Name each variable after its role, if it alone fits that role or the user chose it."""
    named: dict[Hashable, Made] = {}
    for one in sorted(made, key=lambda one: (not one.named, not one.role, one.by_product)):
        rivals = [other for other in made if other.role == one.role and other is not one]
        others = [rival for rival in rivals if rival.piece.name != one.piece.name]
        if one.by_product and (others or any(rival.named for rival in rivals)):
            continue
        alone = one.named or (not one.rivalled and all(rival.by_product for rival in others))
        # Soil layers keep their names, which tell their depths.
        name = one.role if alone and one.role not in (None, "soil_moisture") else one.piece.name
        if name in named and not one.named and (named[name].named or not one.role):
            name = _another_name(one, named, unused=named[name].role is not None)
        if name in named:
            raise InputError(
                f"{name!r} would come both from {one.piece.stored.label} and from "
                f"{named[name].piece.stored.label}, which hold different statistics or levels of "
                f"{one.piece.name!r}. Open them apart."
            )
        named[name] = one
        if one.variable.attrs.setdefault(ORIGINAL, one.piece.name) == name:
            del one.variable.attrs[ORIGINAL]
        if one.named:
            one.variable.attrs[RECOGNISED] = "variables="
        if one.named and one.role != "soil_moisture":
            one.variable.attrs[CHOSEN] = one.role
    kept = {id(one): name for name, one in named.items()}
    return {kept[id(one)]: one.variable for one in made if id(one) in kept}


def _another_name(one: Made, taken: Container[Hashable], *, unused: bool) -> str:
    """Return a free name for a variable whose own is taken."""
    piece = one.piece
    company = "_".join(map(str, piece.beside[:1]))
    mark = "unused" if unused else company or piece.description.methods.daily
    names = (f"{piece.name}_{mark or 'other'}{number or ''}" for number in itertools.count())
    return next(name for name in names if name not in taken)


def shared_attributes(pieces: Sequence[Piece]) -> dict[str, Any]:
    """Return the global attributes on which all files agree, but for their own past."""
    files = list({id(piece.file_attrs): piece.file_attrs for piece in pieces}.values())
    return {
        key: value
        for key, value in files[0].items()
        if key != "history"
        and not _STALE.fullmatch(key)
        and all(str(other.get(key)) == str(value) for other in files[1:])
    }

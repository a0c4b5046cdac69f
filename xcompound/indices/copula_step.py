"""The copula step of an index: its settings, and the model that they describe."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.copulas.empirical import EmpiricalModel
from xcompound.copulas.families import ENGINES, NAMES, Selection, parse_families
from xcompound.copulas.joint import JointModel, KendallModel, YeoJohnsonModel
from xcompound.copulas.structure import Structure, edges, parse_matrix
from xcompound.copulas.vine import VineModel, check_variables
from xcompound.errors import SettingError, check_choice, check_range, check_switch, listing, one_of

_EMPIRICAL = ("empirical",)
_DISSMANN = "dissmann"
_MODELS = {
    "vine": VineModel,
    "kendall": KendallModel,
    "joint": JointModel,
    "yeo-johnson": YeoJohnsonModel,
}

# Settings that only a fitted copula uses, with the values that they have if they are left out.
_UNSET: dict[str, Any] = {
    "rotations": False,
    "criterion": "aic",
    "copula_estimator": "mle",
    "independence_test": None,
    "vine": "c",
    "order": None,
}


def _families(value: Any) -> tuple[str, ...]:
    names = list(value) if isinstance(value, list | tuple | set) else [value]
    for name in names:
        check_choice("families", name, (*NAMES, *_EMPIRICAL))
    if "empirical" in names and len(names) > 1:
        raise SettingError(
            "The empirical copula has no likelihood, so it cannot compete with other families. "
            "Pass families='empirical' alone."
        )
    return _EMPIRICAL if "empirical" in names else parse_families(names)


def _vine(value: Any) -> Any:
    return one_of("vine", "c", "d", "r")(value) if isinstance(value, str) else parse_matrix(value)


def _order(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(str, value))
    if not isinstance(value, str) or value != _DISSMANN:
        raise SettingError(
            f"order must be a list of the variables' names, or {_DISSMANN!r}, not {value!r}."
        )
    return value


PARSERS: dict[str, Callable[[Any], Any]] = {
    "families": _families,
    "rotations": partial(check_switch, "rotations"),
    "independence_test": partial(check_range, "independence_test", above=0, most=0.5),
    "vine": _vine,
    "order": _order,
}


def copula_model(
    settings: Mapping[str, Any], names: Sequence[str], engine: str
) -> VineModel | EmpiricalModel:
    """Return the model that the settings describe for these variables, or refuse them."""
    check_variables(len(names))
    check_choice("engine", engine, ENGINES)
    settings = _UNSET | dict(settings)
    method = settings.get("method") or settings["normalize"]
    if settings["families"] != _EMPIRICAL:
        selection = Selection(
            settings["families"],
            settings["rotations"],
            engine,
            settings["criterion"],
            settings["copula_estimator"],
            settings["independence_test"],
        )
        structure = _structure(settings["vine"], settings["order"], names)
        return _MODELS[method](len(names), selection, structure)
    if method not in ("kendall", "joint"):
        raise SettingError(
            f"{method!r} needs a fitted copula, but the empirical one serves only 'kendall' and "
            f"'joint'. Use one of those, or families from {listing(NAMES)}."
        )
    if idle := [name for name, unset in _UNSET.items() if settings[name] != unset]:
        raise SettingError(
            f"The empirical copula has no use for {listing(idle)}. Leave that out, or pass "
            f"families from {listing(NAMES)}."
        )
    return EmpiricalModel(len(names), method == "kendall")


def _structure(vine: Any, order: Any, names: Sequence[str]) -> Structure | str:
    if not isinstance(vine, str):
        if order is not None or len(vine) != len(names):
            raise SettingError(
                f"vine= must join the {len(names)} variables {listing(names)} and takes no order=, "
                f"but it joins {len(vine)}, with order={order!r}."
            )
        return Structure.from_matrix(vine)
    if order == _DISSMANN or (vine, order) == ("r", None):
        return vine
    if vine == "r":
        raise SettingError(
            "An order alone does not fix an R-vine. Leave it out, use vine='c' or 'd', or pass a "
            "pyvinecopulib.RVineStructure as vine=."
        )
    # Temperature is joined as "-sti", and goes by "sti" too.
    numbers = {name.removeprefix("-"): number for number, name in enumerate(names)}
    numbers |= {name: number for number, name in enumerate(names)}
    places = [numbers.get(name, -1) for name in (names if order is None else order)]
    if sorted(places) != list(range(len(names))):
        raise SettingError(
            f"order must name each of {listing(names)} once, or be {_DISSMANN!r}, but found "
            f"{listing(order)}."
        )
    return Structure.canonical(places) if vine == "c" else Structure.drawable(places)


def labelled(
    part: xr.Dataset, model: VineModel | EmpiricalModel, names: Sequence[str]
) -> xr.Dataset:
    """Return the copula's part of a fit, with the names of its variables and edges."""
    # Labels are objects, since zarr has no specification for text of a fixed width.
    if isinstance(model, EmpiricalModel):
        return part.assign_coords(variable=np.array(names, object))
    if isinstance(model.structure, str):
        labels = [f"tree {tree + 1}, place {place + 1}" for tree, place in edges(len(names))]
    else:
        labels = model.fixed.labels(names)
    part = part.assign_coords(edge=np.array(labels, object))
    part.variables["family"].attrs["variables"] = json.dumps(names)
    return part

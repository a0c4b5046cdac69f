"""An index's settings: those given, those of a saved fit, and the defaults."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from xcompound.calendars.timeline import Frequency
from xcompound.calendars.years import parse_years
from xcompound.errors import (
    FitError,
    SettingError,
    check_choice,
    check_count,
    check_range,
    check_switch,
    listing,
    one_of,
)
from xcompound.indices import copula_step
from xcompound.indices.record import Index, Settings
from xcompound.margins.criteria import CRITERIA
from xcompound.margins.families import ESTIMATORS, MARGINS
from xcompound.meteorology import pet

_MOVING = ("covariate", "varying")  # which `moving.varying` settles


def _names(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _limit(value: Any) -> float:
    if value == math.inf:
        raise SettingError("limit must be finite, since an index never is infinite. Try limit=8.")
    return check_range("limit", value, 0, 1e30)


def _dist(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(label): _dist(name) for label, name in value.items()}
    several = isinstance(value, list | tuple)
    for name in value if several else [value]:
        check_choice("dist", name, MARGINS)
    return tuple(dict.fromkeys(value)) if several else value


def _pet(value: Any) -> str:
    if not isinstance(value, str):
        raise SettingError(
            f"pet must be one of {listing(pet.METHODS)}, or a DataArray with dates and units, not "
            f"a {type(value).__name__}."
        )
    check_choice("pet", value, (*pet.METHODS, pet.GIVEN))
    return value


# Each turns what the user gave into the form that a fit stores, or refuses it.
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "baseline": parse_years,
    "pool": partial(check_count, "pool", least=0),
    "sample_dims": _names,
    "limit": _limit,
    "calibrate": partial(check_switch, "calibrate"),
    "window": partial(check_count, "window", least=1),
    "heat_window": partial(check_count, "heat_window", least=1),
    "min_coverage": partial(check_range, "min_coverage", above=0, most=1),
    "dist": _dist,
    "estimator": one_of("estimator", *ESTIMATORS),
    "select_by": one_of("select_by", *CRITERIA),
    "pet": _pet,
    **copula_step.PARSERS,
}


def resolve(
    index: Index, requested: Mapping[str, Any], saved: Settings | None, frequency: Frequency
) -> Settings:
    """Return all of an index's settings. One that is left out or None comes from the fit.

    Only `limit` and the index's `free` settings may differ from the fit's.
    """
    if unknown := requested.keys() - index.defaults.keys():
        raise SettingError(
            f"{index.name} has no setting {listing(sorted(unknown))}. It takes "
            f"{listing(index.defaults)}."
        )
    window = {"window": index.window[frequency]} if index.window else {}
    settings: Settings = index.defaults | window | (saved or {})
    if "covariate" not in (saved or {}):  # a fit without one keeps the settings of format 1
        settings = {name: value for name, value in settings.items() if name not in _MOVING}
    if "dist" in settings:
        settings["dist"] = _dist(settings["dist"])  # JSON has made lists of a fit's tuples
    for name, value in requested.items():
        if value is None or name in _MOVING:
            continue
        value = {**_PARSERS, **index.parsers}[name](value)
        if isinstance(settings[name], dict):
            value = _by_margin(index.name, settings[name], value)
        elif isinstance(value, dict):
            raise SettingError(f"{index.name} has one margin, so {name} takes no dict: {value!r}.")
        if saved is not None and value != settings[name] and name not in (*index.free, "limit"):
            raise FitError(
                f"{name}={requested[name]!r} conflicts with the fit, which was made with "
                f"{name}={settings[name]!r}. Leave {name} out, or fit again."
            )
        settings[name] = value
    if "dist" in settings:
        settings["select_by"] = _criterion(settings)
    return settings


def _criterion(settings: Settings) -> str | None:
    """Return what picks among several distributions, if any margin has several."""
    dist = settings["dist"]
    select_by = settings["select_by"]
    by_margin = dist.values() if isinstance(dist, dict) else [dist]
    if any(isinstance(candidates, tuple) for candidates in by_margin):
        return select_by or ("ks" if settings["estimator"] == "lmoments" else "aic")
    if select_by:
        raise SettingError(
            f"select_by={select_by!r} has nothing to choose from, since dist={dist!r}. Give a "
            "list, as in dist=['gev', 'pearson3']."
        )
    return None


def _by_margin(index: str, defaults: dict[str, Any], value: Any) -> dict[str, Any]:
    """Give one distribution to every margin, or some to the margins named."""
    if not isinstance(value, dict):
        return dict.fromkeys(defaults, value)
    for label in value:
        check_choice(f"dist: {index}'s margin", label, defaults)
    return defaults | value

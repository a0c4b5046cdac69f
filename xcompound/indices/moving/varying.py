"""The settings of an index with a covariate: its name, and how each margin follows it."""

from collections.abc import Mapping
from typing import Any, get_args

from xcompound.errors import FitError, SettingError, check_choice
from xcompound.indices.keywords import Varying
from xcompound.indices.record import Index, Settings
from xcompound.inputs.roles import likely_role
from xcompound.inputs.weather import Weather
from xcompound.margins.families import MARGINS
from xcompound.margins.model import margin_model
from xcompound.margins.trend import Trend

_AMOUNTS = ("pr", "soil_moisture")


def moving_settings(
    index: Index, weather: Weather, settings: Settings, covariate: Any, varying: Any
) -> Settings:
    """Return the two settings, which an index without a covariate does not have at all.

    `settings` has them already if they are a saved fit's.
    """
    if covariate is None:
        if varying is not None:
            raise SettingError(
                f"varying={varying!r} needs a covariate=. Give one, or leave it out."
            )
        return {}
    margins = index.joins or (index,)
    saved = settings.get("varying")
    chosen: dict[str, str] = {own.label: _usual(own, weather, settings) for own in margins}
    chosen = _overridden(_overridden(chosen, saved), varying)
    found = chosen if index.joins else chosen[index.label]
    if saved not in (None, found):
        raise FitError(
            f"varying={varying!r} conflicts with the fit, which was made with varying={saved!r}. "
            "Leave varying out, or fit again."
        )
    for label, how in chosen.items():
        if how != "proportional" and all(_start_at_zero(settings, label)):
            raise SettingError(
                f"varying={how!r} would shift values below zero, where dist="
                f"{margin_model(settings, label).dist!r} ends. Use varying='proportional', or a "
                "distribution with a location, such as dist='pearson3'."
            )
    name = getattr(covariate, "name", None)
    name = settings.get("covariate") or ("covariate" if name in (None, "") else str(name))
    return {"covariate": name, "varying": found}


def trend_model(settings: Settings, label: str) -> Trend:
    """Return how the margin `label` follows the covariate."""
    varying = settings["varying"]
    how = varying[label] if isinstance(varying, Mapping) else varying
    if how != "proportional":
        return Trend(widens=how == "location-scale")
    return Trend(True, label == "ssmi" or margin_model(settings, label).names == ("beta",))


def _overridden(chosen: dict[str, str], given: Any) -> dict[str, str]:
    if given is None:
        return chosen
    given = given if isinstance(given, Mapping) else dict.fromkeys(chosen, given)
    for label, how in given.items():
        check_choice("varying: the margin", label, chosen)
        check_choice("varying", how, get_args(Varying))
    return {**chosen, **given}


def _usual(index: Index, weather: Weather, settings: Settings) -> Varying:
    """Scale an amount, which cannot be negative, and shift anything else."""
    from_zero, roles = _start_at_zero(settings, index.label), list[Any](index.inputs)
    if not roles:  # any variable
        roles, from_zero = [*map(likely_role, weather.dataset.data_vars.values())], [any(from_zero)]
    return "proportional" if all(from_zero) or {*roles} <= {*_AMOUNTS} else "location"


def _start_at_zero(settings: Settings, label: str) -> list[bool]:
    return ["zeros" in MARGINS[name].parameters for name in margin_model(settings, label).names]

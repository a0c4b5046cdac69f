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
    """Return the settings `covariate` and `varying`, or none for an index without a covariate.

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
    chosen: dict[str, str] = {margin.label: _usual(margin, weather, settings) for margin in margins}
    chosen = _overridden(_overridden(chosen, saved), varying)
    setting = chosen if index.joins else chosen[index.label]
    if saved not in (None, setting):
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
    return {"covariate": name, "varying": setting}


def trend_model(settings: Settings, label: str) -> Trend:
    """Return how the margin `label` follows the covariate."""
    varying = settings["varying"]
    how = varying[label] if isinstance(varying, Mapping) else varying
    if how != "proportional":
        return Trend(widens=how == "location-scale")
    return Trend(True, label == "ssmi" or margin_model(settings, label).names == ("beta",))


def _overridden(chosen: dict[str, str], choice: Any) -> dict[str, str]:
    if choice is None:
        return chosen
    by_margin = choice if isinstance(choice, Mapping) else dict.fromkeys(chosen, choice)
    for label, how in by_margin.items():
        check_choice("varying: the margin", label, chosen)
        check_choice("varying", how, get_args(Varying))
    return {**chosen, **by_margin}


def _usual(index: Index, weather: Weather, settings: Settings) -> Varying:
    """Scale an amount, which cannot be negative, and shift anything else."""
    from_zero = _start_at_zero(settings, index.label)
    roles: list[Any] = list(index.inputs)
    if not roles:  # any variable
        roles = [*map(likely_role, weather.dataset.data_vars.values())]
        from_zero = [any(from_zero)]
    return "proportional" if all(from_zero) or {*roles} <= {*_AMOUNTS} else "location"


def _start_at_zero(settings: Settings, label: str) -> list[bool]:
    """Say of each of a margin's candidate distributions whether its support starts at zero."""
    return ["zeros" in MARGINS[name].parameters for name in margin_model(settings, label).names]

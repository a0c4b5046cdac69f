"""An event, its season and its climates in words, for sentences and figures."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, JOINT, NOW, THEN
from xcompound.attribution.stored import along_names
from xcompound.calendars.seasons import season_months
from xcompound.indices.catalogue import INDICES
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.inputs.vocabulary import ROLES, SHORT_NAMES

_LONGEST_ABBREVIATION = 7
_COVARIATES = dict.fromkeys(["", "covariate", "anomaly"], "the covariate")
_COVARIATES |= dict.fromkeys(["gmst", "gsat"], "global mean temperature")
_COVARIATES["j-d"] = _COVARIATES["gmst"]  # as GISTEMP calls its yearly mean


def joined(words: list[str]) -> str:
    """Write a list as prose: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def variable_words(name: str) -> str:
    """Spell out the usual abbreviation of a variable. Any other name is the user's own word."""
    is_abbreviation = name in ROLES or len(name) <= _LONGEST_ABBREVIATION
    if is_abbreviation and name.lower() in SHORT_NAMES:
        return ROLES[SHORT_NAMES[name.lower()]].description.removeprefix("daily ")
    return name.upper() if name in INDICES else name


def event_words(result: xr.Dataset, of: str = JOINT) -> str:
    """Say what was extreme, as in "low precipitation and high wind speed"."""
    names = np.atleast_1d(result["of"]).tolist()
    sides = np.atleast_1d(result["extreme"]) if "extreme" in result.coords else [""] * len(names)
    phrases = [
        f"{side} {variable_words(str(name))}".strip()
        for name, side in zip(names, sides, strict=True)
        if name != JOINT and of in (name, JOINT)
    ]
    return joined(phrases) or "all variables at once"


def season_words(season: str, year: int) -> str:
    """Spell out the `season_name` of a year."""
    numbered = season[0].isdigit()
    months = [*map(int, season.split())] if numbered else list(season_months(season))
    if months == [*range(1, 13)]:
        return str(year)
    names = [calendar.month_name[month] for month in months]
    names[0] += f" {year - 1}" * (months[0] > months[-1])
    if numbered:
        return f"{joined(names)} {year}"
    return f"{names[0]} to {names[-1]} {year}"


def covariate_words(name: str) -> str:
    """Name a covariate."""
    return _COVARIATES.get(name.lower().partition(" (")[0], name)


def covariates_by_climate(result: xr.Dataset) -> pd.DataFrame | None:
    """Return a row for each climate and a column for each covariate, if all cells share them."""
    if "climate_covariate" not in result:
        return None
    covariates = along_names(result["climate_covariate"]).transpose(..., CLIMATE, COVARIATE_NAME)
    first, *others = covariates.values.reshape(-1, *covariates.shape[-2:])
    if not all(np.allclose(first, other) for other in others):
        return None
    return pd.DataFrame(first, covariates[CLIMATE].values, covariates[COVARIATE_NAME].values)


def climate_words(result: xr.Dataset, climate: str) -> str:
    """Give all covariates of now, or those in which another climate differs from it."""
    table = covariates_by_climate(result)
    if table is None or climate not in table.index:
        return (
            "a covariate that differs by place"
            if climate in (NOW, THEN)
            else f"the climate {climate}"
        )
    differs = table.loc[climate] != table.loc[NOW]
    values = table.loc[climate].round(12) + 0.0  # a mean of zero leaves rounding errors, and -0
    digits = (table.abs().max() >= 10) * 2 + 3  # a kelvin needs its hundredths
    return joined(
        [
            f"{covariate_words(name)} at {values[name]:.{digits[name]}g}"
            for name in (values.index[differs] if differs.any() else values.index)
        ]
    )


def comparison_words(result: xr.Dataset, climate: str | None = THEN) -> str:
    """Say what now is, and what the climate is that it is compared with, if there is just one."""
    if "climate_covariate" not in result:
        return ""
    now = f"Now is {result.attrs['year']}, with {climate_words(result, NOW)}"
    if climate is None:
        return now
    then = climate_words(result, climate)
    name, _, value = then.rpartition(" at ")
    if now.rpartition(" at ")[0].endswith(f", with {name}"):
        return f"{now}; then it is at {value}"
    return f"{now}; then {'has' if name else 'is'} {then}"

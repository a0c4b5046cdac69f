"""An event, its season and its climates in words, for sentences and figures."""

import calendar

import numpy as np
import xarray as xr

from xcompound.attribution.variables import JOINT
from xcompound.calendars.seasons import season_months
from xcompound.indices.catalogue import INDICES
from xcompound.inputs.vocabulary import ROLES, SHORT_NAMES

_LONGEST_ABBREVIATION = 7


def joined(words: list[str]) -> str:
    """Write a list as prose: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def variable_words(name: str) -> str:
    """Spell out the usual abbreviation of a variable. Any other name is the user's own word."""
    is_abbreviation = name in ROLES or len(name) <= _LONGEST_ABBREVIATION
    if is_abbreviation and name.lower() in SHORT_NAMES:
        return ROLES[SHORT_NAMES[name.lower()]].description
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

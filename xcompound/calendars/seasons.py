"""Seasons: the months that `season=` names, and the year that a season belongs to."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from xcompound.errors import SettingError
from xcompound.kernels import Array

Season: TypeAlias = str | int | Iterable[int]

SEASONS = ("DJF", "MAM", "JJA", "SON")
_INITIALS = "JFMAMJJASOND"


def season_months(season: Season | None) -> tuple[int, ...]:
    """Return the months of a season, from its first to its last. None is the whole year.

    A season is a month, the initials of consecutive months, a first and a last month, or a list
    of three or more.
    """
    if season is None:
        return _run(1, 12)
    if isinstance(season, str):
        starts = [k for k in range(12) if (2 * _INITIALS).startswith(season.upper(), k)]
        if len(starts) == 1 and len(season) <= 12:
            return _run(starts[0] + 1, len(season))
    elif (months := list(season) if np.iterable(season) else [season]) and all(
        map(_is_month, months)
    ):
        numbers = [int(month) for month in months]
        if len(numbers) == 2:
            return _run(numbers[0], (numbers[1] - numbers[0]) % 12 + 1)
        # The longest break ends one season, and a whole year starts where the list does.
        first = max(numbers, key=lambda month: min((month - other - 1) % 12 for other in numbers))
        return tuple(month for month in _run(first, 12) if month in numbers)
    raise SettingError(
        f"season must name months from 1 to 12, not {season!r}. Give their initials, such as "
        "'JJA'; the first and the last, such as (4, 9) or (11, 3); or a list of three or more."
    )


def in_season(month: Array, season: Season | None) -> Array:
    """Tell which of the months lie in a season."""
    return np.isin(month, season_months(season))


def season_year(year: Array, month: Array, season: Season | None) -> Array:
    """Return the year of each date's season. One that crosses the new year has its last month's."""
    months = season_months(season)
    return np.asarray(year + ((months[0] > months[-1]) & (month >= months[0])))


def season_name(season: Season | None) -> str:
    """Write a season as the initials of its months, or as their numbers where that is clearer."""
    months = season_months(season)
    if len(months) > 2 and months == _run(months[0], len(months)):
        return "".join(_INITIALS[month - 1] for month in months)
    return " ".join(map(str, months))


def _run(first: int, count: int) -> tuple[int, ...]:
    return tuple((first - 1 + step) % 12 + 1 for step in range(count))


def _is_month(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) <= 12

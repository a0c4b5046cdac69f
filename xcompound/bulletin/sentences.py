"""What a bulletin says in words, and how it writes numbers."""

import numpy as np
import xarray as xr

from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.tallies import Tally
from xcompound.events.space.exposure import coded

_NAMED = 3  # regions
_ROUNDING = 1e-6  # of a region, which sums of areas may be off by
NOTICEABLE = 0.005  # of a region
_WORTH_NAMING = 0.01  # of a region
_UNKNOWN = "n/a"


def percent(share: float) -> str:
    """Write a share, so that only none is 0% and only all is 100%."""
    if np.isnan(share):
        return _UNKNOWN
    if _ROUNDING < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 - _ROUNDING else f"{share:.0%}"


def headcount(people: float) -> str:
    """Write a number of people to three figures, since a raster of them is an estimate."""
    return _UNKNOWN if np.isnan(people) else f"{float(f'{people:.3g}'):,.0f}"


def joined(parts: list[str]) -> str:
    """Join words as a sentence does."""
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def or_worse(subject: Subject, code: int) -> str:
    """Name a category with all that are more severe."""
    return subject.category(code) + (" or worse" if code < len(subject.scale.hazardous) else "")


def overall(subject: Subject, area: Tally, people: Tally | None, what: str) -> str:
    """Say how much of the whole is in a hazardous category, and in the worst one reached."""
    shares = area.shares.hazardous[-1]
    if shares.sum() <= _ROUNDING:
        where = " with a value" if area.shares.unknown[-1] > NOTICEABLE else ""
        return f"None of the {what}{where} is rated {or_worse(subject, 1)}."
    whole = f"whole {what}" if area.shares.unknown[-1] > NOTICEABLE else what
    sentence = f"{percent(shares.sum())} of the {whole} is rated {or_worse(subject, 1)}"
    if worst := int(np.flatnonzero(shares > _ROUNDING / shares.size)[-1]):
        sentence += f", and {percent(shares[worst])} {subject.category(worst + 1)}"
    if people is None:
        return f"{sentence}."
    exposed = headcount(people.hazardous[-1].sum())
    share = percent(people.shares.hazardous[-1].sum())
    return (
        f"{sentence}. About {exposed} people, or {share} of all, live where it is "
        f"{or_worse(subject, 1)}."
    )


def earlier(subject: Subject, areas: dict[str, Tally], now: Tally, what: str) -> str:
    """Say how large the hazardous share was in some periods, and where that is not comparable."""
    parts = []
    for period, area in areas.items():
        unknown = area.shares.unknown[-1]
        differs = abs(unknown - now.shares.unknown[-1]) > NOTICEABLE
        caveat = f" (when {percent(unknown)} had no value)" if differs else ""
        parts.append(f"{percent(area.shares.hazardous[-1].sum())} in {period}{caveat}")
    has_gaps = any(area.shares.unknown[-1] > NOTICEABLE for area in [now, *areas.values()])
    share = f"share of the whole {what}" if has_gaps else "share"
    return f"The {share} rated {or_worse(subject, 1)} was {joined(parts)}." if parts else ""


def worst_regions(subject: Subject, area: Tally, names: list[str]) -> str:
    """Name the worst regions, each with its share in the worst category that it has much of."""
    shares = area.shares.hazardous
    affected = [row for row in area.worst_first if shares[row].sum() >= _WORTH_NAMING]
    if len(names) < 2 or not affected:
        return ""
    wholly = [row for row in affected if shares[row, -1] >= 1 - _ROUNDING]
    if len(wholly) > _NAMED:
        largest = joined([names[row] for row in wholly[:_NAMED]])
        return (
            f"{len(wholly)} of the {len(names)} regions are rated "
            f"{subject.category(shares.shape[1])} throughout. The largest of them are {largest}."
        )
    parts = []
    for row in affected[:_NAMED]:
        or_more = np.cumsum(shares[row, ::-1])[::-1]
        level = int(np.flatnonzero(or_more >= or_more[0] / 4)[-1])
        parts.append(f"{names[row]} ({percent(or_more[level])} {or_worse(subject, level + 1)})")
    return f"The worst {'regions are' if len(parts) > 1 else 'region is'} {joined(parts)}."


def worst_places(subject: Subject, field: xr.DataArray) -> str:
    """Name the stations, or districts without polygons, that have the most hazardous values."""
    dim = field.dims[0]
    names = field[f"{dim}_name" if f"{dim}_name" in field.coords else dim].values
    codes = coded(field, subject.scale, None)[0].values
    depths = np.where(codes > 0, np.abs(field.values), 0)
    rows = np.argsort(-depths, kind="stable")[: min(_NAMED, np.count_nonzero(depths))]
    parts = [f"{names[row]} ({subject.category(int(codes[row]))})" for row in rows]
    return f"The index is worst at {joined(parts)}." if parts else ""


def without_value(area: Tally, people: Tally | None, what: str) -> str:
    """Say how much has no value, if that is worth a word."""
    unknown = area.shares.unknown[-1]
    unknown_people = 0 if people is None else people.shares.unknown[-1]
    if not (unknown > NOTICEABLE or unknown_people > NOTICEABLE):
        return ""
    home = "" if people is None else f", where about {headcount(people.unknown[-1])} people live"
    return f"The index has no value for {percent(unknown)} of the {what}{home}."


def incomplete(period: str, now: Tally, before: list[Tally], what: str) -> str:
    """Warn of a step that has values for fewer places than an earlier one."""
    unknown = now.shares.unknown[-1]
    usual = min((area.shares.unknown[-1] for area in before), default=unknown)
    if unknown - usual <= NOTICEABLE:
        return ""
    return (
        f"The data for {period} are incomplete: {percent(unknown)} of the {what} has no value, "
        f"against {percent(usual)} before. More may be affected than is shown."
    )

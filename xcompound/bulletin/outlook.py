"""The section of a bulletin that says how an index may go on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from xcompound.bulletin import pictures, sentences, tallies
from xcompound.bulletin.pictures import Picture
from xcompound.bulletin.records import Record
from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.tallies import Tally
from xcompound.bulletin.territory import Territory
from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, SettingError, listing
from xcompound.events.descriptions import period_name, window_name
from xcompound.inputs.counts import CountMap
from xcompound.inputs.forecasts import PRESENT
from xcompound.kernels import Array
from xcompound.outlooks import chances, gains
from xcompound.outlooks.gains import HAS_SKILL
from xcompound.plot.ahead import origin

_MOST_STEPS = 4  # that are shown, evenly spaced from the first to the last
_RANGE = (0.1, 0.9)
_CASE = "case"  # a member at a step


class Cell(NamedTuple):
    """A region at one step. All shares are of the whole region."""

    share: str
    range: str
    people: str
    without_outlook: str


class Row(NamedTuple):
    """A region in the page's table."""

    name: str
    cells: list[Cell]


@dataclass(frozen=True)
class Outlook:
    """What the page shows of one outlook."""

    template: ClassVar[str] = "outlook.html"

    name: str
    period: str
    window: str
    settings: str
    summary: str
    details: list[str]
    cautions: list[str]
    pictures: list[Picture]
    what: str
    rating: str
    columns: list[str]
    rows: list[Row]


def outlooks_by_index(
    outlook: Any, skill: Any, subjects: Sequence[Subject]
) -> dict[str, list[xr.DataArray]]:
    """Return the outlooks with their skill, by the name of the index that each continues."""
    outlooks = [*map(_members, _listed(outlook))]
    scores = _listed(skill) or [None] * len(outlooks)
    if len(scores) != len(outlooks):
        raise SettingError(
            f"There are {len(outlooks)} outlooks, but {len(scores)} results in skill=. Give one "
            "for each, in the same order, or None in its place."
        )
    by_index: dict[str, list[xr.DataArray]] = {subject.name: [] for subject in subjects}
    for ahead, score in zip(outlooks, scores, strict=True):
        subject = _continued(ahead, subjects)
        gains.check_same_place(subject.array, ahead, subject.name)
        by_index[subject.name].append(ahead if score is None else gains.with_skill(ahead, score))
    return by_index


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _members(ahead: Any) -> xr.DataArray:
    if isinstance(ahead, xr.Dataset):
        arrays = [array for array in ahead.values() if "outlook" in array.attrs]
        ahead = arrays[0] if len(arrays) == 1 else None
    if not (
        isinstance(ahead, xr.DataArray) and "member" in ahead.dims and "outlook" in ahead.attrs
    ):
        raise InputError(
            "A bulletin needs an outlook's members, as .compound.outlook() returns them, or as "
            "`xcompound outlook` writes them without --threshold and --scale."
        )
    return ahead


def _continued(ahead: xr.DataArray, subjects: Sequence[Subject]) -> Subject:
    """Return the index that has an outlook's settings. One of its own name comes first."""
    alike = [subject for subject in subjects if not gains.differing_settings(subject.array, ahead)]
    named = [subject for subject in alike if subject.array.name == ahead.name]
    recorded = [subject for subject in alike if "index" in subject.array.attrs]
    if not (named or recorded):
        raise InputError(
            f"The outlook of {ahead.name!r} has the index, window and baseline of none of "
            f"{listing(subject.name for subject in subjects)}. Make it from the same store, and "
            "report that index."
        )
    return (named or recorded)[0]


def outlook_of(
    ahead: xr.DataArray, record: Record, territory: Territory, population: CountMap | None
) -> Outlook:
    """Report the chance of the mildest hazardous category or worse, at a few steps."""
    subject = record.subject
    line = Timeline.of(ahead, record.line.frequency)
    shown = np.unique(np.linspace(0, line.position.size - 1, _MOST_STEPS).astype(int))
    steps = np.sort(line.position)[shown]
    periods = [period_name(line, slice(step, step + 1)) for step in steps]
    fields = ahead.isel({line.dim: line.source[steps]}).transpose(line.dim, "member", ...).compute()
    bound = next(iter(subject.scale.hazardous.values()))
    chance = chances(fields, threshold=bound, tail=subject.scale.tail)

    cases = _as_cases(fields)
    what = "network of stations" if tallies.are_stations(cases[0], territory) else "area"
    (areas,) = tallies.tallies_of([(subject, cases)], territory, None)
    shares = _hazardous([area.shares for area in areas], steps.size)
    expected = shares.mean("member").values
    low, high = shares.quantile(_RANGE, "member", method="weibull").values
    unknown = _unknown([area.shares for area in areas], steps.size)
    people = None
    if population is not None:
        (counts,) = tallies.tallies_of([(subject, cases)], territory, population)
        people = _hazardous(counts, steps.size).mean("member").values

    rating = sentences.or_worse(subject, 1)
    ends = {periods[step]: sentences.percent(expected[step, -1]) for step in (0, -1)}
    figures = sentences.joined([f"{share} in {period}" for period, share in ends.items()])
    summary = (
        f"Expected share of the whole {what} rated {rating}: {figures}."
        + _without_outlook(dict(zip(periods, unknown[:, -1], strict=True)), what)
        + _without_skill(fields, periods)
    )
    source = origin(ahead)
    return Outlook(
        name=f"Outlook of {subject.name}",
        period=period_name(line),
        window=window_name(subject.array.attrs),
        settings=f"{source}, {ahead.sizes['member']} members",
        summary=summary,
        details=[_method(ahead), _skill(ahead)],
        cautions=_cautions(ahead, line, record),
        pictures=[
            Picture(f"{period}: chance of {rating}", pictures.chance_map(field, territory))
            for period, field in zip(periods, chance, strict=True)
        ],
        what=what,
        rating=rating,
        columns=periods,
        rows=_rows(expected, low, high, unknown, people, territory),
    )


def _as_cases(fields: xr.DataArray) -> xr.DataArray:
    """Lay all members of all steps along one first dimension, with only the cells' coordinates."""
    cells = fields.isel(dict.fromkeys(fields.dims[:2], 0), drop=True)
    cells = cells.drop_vars(["issued", PRESENT, HAS_SKILL], errors="ignore")
    values = fields.values.reshape(-1, *cells.shape)
    return cells.expand_dims({_CASE: len(values)}).copy(data=values)


def _hazardous(by_case: list[Tally], steps: int) -> xr.DataArray:
    """Return the hazardous amounts by (step, member, region).

    A member that lacks some cells is scaled up to what the most complete one covers.
    """
    hazardous = np.array([tally.hazardous.sum(axis=1) for tally in by_case])
    known = np.array([tally.amounts[:, :-1].sum(axis=1) for tally in by_case])
    shape = steps, -1, known.shape[1]
    known = known.reshape(shape)
    with np.errstate(invalid="ignore"):
        amounts = hazardous.reshape(shape) / known * known.max(axis=1, keepdims=True)
    return xr.DataArray(amounts, dims=["step", "member", "region"])


def _unknown(by_case: list[Tally], steps: int) -> Array:
    """Return what even the most complete member has no value for, by (step, region)."""
    unknown = np.array([tally.unknown for tally in by_case])
    return unknown.reshape(steps, -1, unknown.shape[1]).min(axis=1)


def _without_outlook(unknown: dict[str, float], what: str) -> str:
    """Say how much of the whole has no outlook in each period, if that is worth a word."""
    if not any(share > sentences.NOTICEABLE for share in unknown.values()):
        return ""
    shares = {period: sentences.percent(share) for period, share in unknown.items()}
    extent = f"{next(iter(shares.values()))} of the {what}"
    if len(set(shares.values())) > 1:
        parts = [f"{share} of the {what} in {period}" for period, share in shares.items()]
        extent = sentences.joined(parts)
    return f" There is no outlook for {extent}, so more may be affected."


def _without_skill(fields: xr.DataArray, periods: list[str]) -> str:
    """Name the periods in which no place has shown skill, if it was tested."""
    if HAS_SKILL not in fields.coords:
        return ""
    has_skill = fields[HAS_SKILL].broadcast_like(fields).any(fields.dims[1:]).values
    lacking = [period for period, skilful in zip(periods, has_skill, strict=True) if not skilful]
    reference = gains.NAMES[gains.REFERENCES[fields.attrs["outlook"]]]
    if not lacking:
        return ""
    return f" For {sentences.joined(lacking)}, the outlook is not clearly better than {reference}."


def _method(ahead: xr.DataArray) -> str:
    if ahead.attrs["outlook"] == "forecast":
        return "The outlook continues the observations with a seasonal forecast."
    return (
        "The outlook continues the observations with the weather of other years, and uses no "
        "weather forecast."
    )


def _skill(ahead: xr.DataArray) -> str:
    if HAS_SKILL not in ahead.coords:
        return "Its skill has not been tested for this page."
    reference = gains.NAMES[gains.REFERENCES[ahead.attrs["outlook"]]]
    return f"Where a map is hatched or crossed, past outlooks did not clearly beat {reference}."


def _cautions(ahead: xr.DataArray, line: Timeline, record: Record) -> list[str]:
    cautions = []
    issue = line.origin - (int(ahead["lead"].min()) - 1 if "lead" in ahead.coords else 0)
    if issue <= record.line.origin + record.step:
        cautions.append(
            f"The outlook of {record.subject.name} is older than the conditions of "
            f"{record.period(record.step)}, and does not take them into account."
        )
    if ahead.attrs.get("correction") == "none":
        cautions.append("The forecast was used as it came, without a correction of its bias.")
    return cautions


def _rows(
    expected: Array,
    low: Array,
    high: Array,
    unknown: Array,
    people: Array | None,
    territory: Territory,
) -> list[Row]:
    """Return the whole, and then the regions by their expected share over the steps."""
    names = [*territory.names, tallies.WHOLE]
    worst_first = np.argsort(-np.nan_to_num(expected[:, :-1]).sum(axis=0), kind="stable")
    is_noticeable = unknown > sentences.NOTICEABLE
    percent = sentences.percent
    return [
        Row(
            names[row],
            [
                Cell(
                    percent(expected[step, row]),
                    f"{percent(low[step, row])} to {percent(high[step, row])}",
                    "" if people is None else sentences.headcount(people[step, row]),
                    percent(unknown[step, row]) if is_noticeable[step, row] else "",
                )
                for step in range(len(expected))
            ],
        )
        for row in [-1, *worst_first]
    ]

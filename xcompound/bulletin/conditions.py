"""The section of a bulletin that reports the conditions of one index."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.colors import to_hex

from xcompound.bulletin import pictures, sentences, tallies
from xcompound.bulletin.pictures import Picture
from xcompound.bulletin.records import Record
from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.tallies import Tally
from xcompound.bulletin.territory import Territory
from xcompound.events.descriptions import window_name
from xcompound.inputs.counts import CountMap
from xcompound.plot.drawing import colours, labels


class Row(NamedTuple):
    """A region in the page's table: its share and its people in each column, as text."""

    name: str
    population: str
    cells: list[tuple[str, str]]


@dataclass(frozen=True)
class Conditions:
    """What the page shows of one index, and that index's part of the CSV file."""

    template: ClassVar[str] = "conditions.html"

    name: str
    heading: str
    period: str
    window: str
    settings: str
    summary: str
    details: list[str]
    cautions: list[str]
    pictures: list[Picture]
    what: str
    columns: dict[str, str]
    rows: list[Row]
    table: pd.DataFrame


def conditions_of(
    records: list[Record], territory: Territory, population: CountMap | None
) -> list[Conditions]:
    """Report the latest step of each record that has any value."""
    fields = [(record.subject, record.fields()) for record in records]
    areas = tallies.tallies_of(fields, territory, None)
    people: list[Tally | None] = [None] * len(records)
    if population is not None:
        latest = [(subject, steps[:1]) for subject, steps in fields]
        people = [tally for (tally,) in tallies.tallies_of(latest, territory, population)]
    return [
        _conditions(record, steps, area, exposed, territory)
        for record, (_, steps), area, exposed in zip(records, fields, areas, people, strict=True)
    ]


def _conditions(
    record: Record,
    fields: xr.DataArray,
    areas: list[Tally],
    people: Tally | None,
    territory: Territory,
) -> Conditions:
    subject = record.subject
    steps = record.shown
    are_stations = tallies.are_stations(fields[0], territory)
    what = "network of stations" if are_stations else "area"
    area, *areas_before = areas
    by_period = dict(zip(map(record.period, steps[1:]), areas_before, strict=True))
    details = [
        sentences.worst_regions(subject, area, territory.names),
        sentences.worst_places(subject, fields[0])
        if are_stations and not territory.regions
        else "",
        sentences.earlier(subject, by_period, area, what),
    ]
    headline = [
        sentences.overall(subject, area, people, what),
        sentences.without_value(area, people, what),
    ]
    period = record.period(record.step)
    if _is_under_way(record):
        details.append(f"There is no value yet for {record.period(record.asked)}.")
    cautions = [*_cautions(record), sentences.incomplete(period, area, areas_before, what)]
    unit = "stations" if are_stations else "area_km2"
    table = tallies.as_table(subject, territory, area, people, unit)
    table.insert(0, "index", str(subject.array.name))
    table.insert(1, "date", record.first_day)
    return Conditions(
        name=subject.name,
        heading=_heading(subject),
        period=period,
        window=window_name(subject.array.attrs),
        settings=_settings(subject),
        summary=" ".join(filter(None, headline)),
        details=[*filter(None, details)],
        cautions=[*filter(None, cautions)],
        pictures=_pictures(record, dict(zip(steps, fields, strict=True)), territory, what),
        what=what,
        columns=_columns(subject),
        rows=_rows(area, people, territory),
        table=table,
    )


def _heading(subject: Subject) -> str:
    name = str(subject.array.attrs.get("long_name", ""))
    return f"{name[0].upper()}{name[1:]} ({subject.name})" if name else subject.name


def _settings(subject: Subject) -> str:
    source = subject.scale.references
    parts = labels.settings(subject.array), source and f"categories of {source}"
    return ", ".join(filter(None, parts))


def _is_under_way(record: Record) -> bool:
    """Tell whether only the last pentad, week or dekad has no value, as when days end within it."""
    line = record.line
    return line.step.is_part_of_month and record.step + 1 == record.asked == line.size - 1


def _cautions(record: Record) -> list[str]:
    cautions = []
    if record.step < record.asked and not _is_under_way(record):
        missing = record.period(record.asked)
        shown = record.period(record.step)
        cautions.append(f"{record.subject.name} has no value for {missing}, so {shown} is shown.")
    if (coverage := float(record.subject.array.attrs.get("min_coverage", 1))) < 1:
        cautions.append(f"A value may rest on as little as {coverage:.0%} of its window's data.")
    return cautions


def _pictures(
    record: Record,
    fields: dict[int, xr.DataArray],
    territory: Territory,
    what: str,
) -> list[Picture]:
    subject = record.subject
    now = fields[record.step]
    drawn = [
        Picture(
            f"{subject.name} in {record.period(record.step)}",
            pictures.category_map(now, subject, territory),
        ),
        Picture(
            f"Share in each category, of the {what} with a value",
            pictures.share_chart(record.shares, subject),
        ),
    ]
    for when, step in record.earlier.items():
        caption = f"Change since {when}"
        if step in fields:
            url = pictures.change_map(now, fields[step], subject, territory)
            drawn.append(Picture(f"{caption} ({record.period(step)})", url))
        elif step < 0:
            drawn.append(Picture(caption, reason="The record does not reach back so far."))
        else:
            drawn.append(Picture(caption, reason=f"There is no value for {record.period(step)}."))
    return drawn


def _columns(subject: Subject) -> dict[str, str]:
    """Return the colour of each hazardous category, by its name."""
    classes = colours.Shading(subject.scale).classes
    codes = range(1, len(subject.scale.hazardous) + 1)
    return {subject.category(code): to_hex(classes[code][1]) for code in codes}


def _rows(area: Tally, people: Tally | None, territory: Territory) -> list[Row]:
    """Return the whole, and then the regions from the worst to the best."""
    names = [*territory.names, tallies.WHOLE]
    shares = area.shares
    rows = []
    for row in [-1, *area.worst_first]:
        percents = [*map(sentences.percent, [*shares.hazardous[row], shares.unknown[row]])]
        population = ""
        headcounts = [""] * len(percents)
        if people is not None:
            population = sentences.headcount(people.totals[row])
            headcounts = [*map(sentences.headcount, [*people.hazardous[row], people.unknown[row]])]
        rows.append(Row(names[row], population, [*zip(percents, headcounts, strict=True)]))
    return rows

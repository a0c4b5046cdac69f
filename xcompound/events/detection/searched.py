"""The time that was searched for a table's events, which its rows cannot show.

A table keeps it as JSON text in its attribute ``coverage``, since pandas copies attributes at every
step. For each place, that lists the years that lack values. Each has the percentage of its twelve
months that is known, as two hexadecimal digits a month.
"""

import json
from collections.abc import Iterator
from itertools import repeat
from typing import Any, Literal

import numpy as np
import pandas as pd

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.years import Years
from xcompound.kernels import Array
from xcompound.warning import warn

COVERAGE = "coverage"
_NEGLIGIBLE = 0.02  # the share of the years, such as the start of an index's first window
_UNEVEN = 0.05  # by how much the coverage of the months that have events may differ
_NEARLY_WHOLE = 0.8  # of the coverage of a place's better years
_FEWEST_EMPTY_YEARS = 5
_SURE = 0.001  # the chance that some place has so many years in a row without an event


def partial_years(coverage: Coverage, cells: Array) -> Array:
    """Return, for each of these cells, the coverage of each year that is not whole, as JSON."""
    texts = np.empty(len(coverage.known), object)
    if not cells.size:
        return texts[cells]
    # Most cells lack the same steps, so one stands for all that are like it.
    is_unlike = (coverage.known != coverage.known[cells[0]]).any(axis=-1)
    distinct = np.append(cells[0], np.unique(cells[is_unlike[cells]]))
    shares = Coverage(coverage.steps, coverage.known[distinct], coverage.season).monthly_shares
    percentages = np.rint(100 * shares).astype(np.uint8)
    first_year = int(coverage.steps.year[0])
    described = [
        json.dumps(
            {first_year + int(row): years[row].tobytes().hex() for row in np.flatnonzero(lack)}
        )
        for years, lack in zip(percentages, (percentages < 100).any(axis=-1), strict=True)
    ]
    texts[:] = described[0]
    texts[distinct] = described
    return texts[cells]


def describe_coverage(places: pd.DataFrame, partial: pd.Series, steps: TimeAxis) -> str:
    """Return the attribute, from each event's coordinates and its cell's `partial_years`."""
    usual = partial.value_counts().idxmax() if len(partial) else "{}"
    is_unusual = partial != usual
    unusual = places[is_unusual].drop_duplicates()
    described = {
        "years": steps.year[[0, -1]].tolist(),
        "columns": [*map(str, places)],
        "usual": json.loads(usual),
        "places": dict(zip(_keys(unusual), map(json.loads, partial[unusual.index]), strict=True)),
    }
    return json.dumps(described)


def starts_in(events: pd.DataFrame, part: Literal["year", "month"]) -> Array:
    """Return the year or the month in which each event starts, in any calendar."""
    starts = events["start"]
    if starts.dtype.kind == "M":
        return np.asarray(getattr(starts.dt, part))
    return np.array([getattr(start, part) for start in starts])


def searched_share(events: pd.DataFrame, place: Array, years: Years) -> tuple[Array, Array]:
    """Return which events count, and for each the share of the years that its place has.

    `place` numbers each event's place, and all events start within the years. A gap counts by how
    common events are in its month, so that missing winters take nothing from a record of heatwaves.
    """
    first = years[0]
    year = starts_in(events, "year") - first
    month = starts_in(events, "month") - 1
    described = json.loads(events.attrs.get(COVERAGE, "null"))
    rows_of_places = [*pd.Series(place).groupby(place).indices.values()]
    coverages = _monthly_coverage(
        described, events.iloc[[rows[0] for rows in rows_of_places]], years
    )
    # Selecting and joining tables can lose the attribute, or the names by which it knows places.
    may_miss_gaps = described is None or bool(described["places"])
    counts = np.ones(len(events), bool)
    shares = np.ones(len(events))
    empty_years = None
    for rows, coverage in zip(rows_of_places, coverages, strict=True):
        if coverage.mean(axis=0).min() < 1 - _NEGLIGIBLE:
            counts[rows], shares[rows] = _weighted_coverage(coverage, year[rows], month[rows])
        if may_miss_gaps and empty_years is None:
            empty_years = _implausibly_empty(coverage, year[rows], len(rows_of_places))
    if empty_years is not None:
        warn(
            f"A place has no event in {first + empty_years[0]}-{first + empty_years[-1]}, but some "
            "in most other years. If it has no data then, its periods are too long, since the "
            "table's attrs do not say so: pd.concat, merging and CSV files drop them. Use the "
            "table as .compound.events() returns it, or only years= that have data."
        )
    return counts, shares


def _monthly_coverage(described: Any, places: pd.DataFrame, years: Years) -> Iterator[Array]:
    """Yield the share that is known, by (year, month), of the place in each row."""
    first, last = years
    in_record = np.ones((last - first + 1, 12))
    if described is None:
        yield from repeat(in_record, len(places))
        return
    year = np.arange(first, last + 1)
    in_record[(year < described["years"][0]) | (year > described["years"][1])] = 0

    def decoded(partial: dict[str, str]) -> Array:
        coverage = in_record.copy()
        for label, percentages in partial.items():
            if first <= int(label) <= last:
                coverage[int(label) - first] = np.frombuffer(bytes.fromhex(percentages), "u1") / 100
        return coverage

    usual = decoded(described["usual"])
    for key in _keys(places.reindex(columns=described["columns"])) or [""] * len(places):
        yield decoded(described["places"][key]) if key in described["places"] else usual


def _weighted_coverage(coverage: Array, year: Array, month: Array) -> tuple[Array, float]:
    """Return which of a place's events count, and the share of the years that they stand for.

    Where gaps fall unevenly on the months that have events, the rest is no fair sample of the
    events. Years that lack much are then left out whole.
    """
    by_month = coverage.mean(axis=0)
    rate = np.bincount(month, minlength=12) / np.where(by_month > 0, by_month, 1)
    weights = rate / rate.sum()
    by_year = coverage @ weights
    kept = np.ones(len(by_year), bool)
    if weights @ np.abs(by_month - by_year.mean()) > _UNEVEN * by_year.mean():
        kept = by_year >= _NEARLY_WHOLE * np.quantile(by_year[by_year > 0], 0.75)
    share = by_year[kept].sum() / len(by_year)
    return kept[year], 1.0 if share > 1 - _NEGLIGIBLE else share


def _implausibly_empty(coverage: Array, year: Array, places: int) -> Array | None:
    """Return a place's longest run of searched years without events, if chance is unlikely."""
    searched = np.flatnonzero(coverage.mean(axis=1) > _NEARLY_WHOLE)
    has_events = np.isin(searched, year)
    bounds = np.flatnonzero(np.concatenate([[True], has_events, [True]]))
    longest = np.argmax(np.diff(bounds))
    run = searched[bounds[longest] : bounds[longest + 1] - 1]
    # Laplace's rule, on the years outside the run
    chance_of_none = ((~has_events).sum() - run.size + 1) / (searched.size - run.size + 2)
    chance_of_run = places * searched.size * chance_of_none**run.size
    return run if run.size >= _FEWEST_EMPTY_YEARS and chance_of_run < _SURE else None


def _keys(places: pd.DataFrame) -> list[str]:
    return [" ".join(map(str, row)) for row in places.itertuples(index=False)]

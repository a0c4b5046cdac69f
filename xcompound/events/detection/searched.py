"""The time that was searched for a table's events, which its rows cannot show.

A table keeps it as JSON text in its attribute ``coverage``, since pandas copies attributes at every
step. For each place, that lists the years that lack values, with the share that they do have.
"""

import json
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.years import Years
from xcompound.kernels import Array

COVERAGE = "coverage"
_NEGLIGIBLE = 0.02  # the share of the years, such as the start of an index's first window


def partial_years(coverage: Coverage, cells: Array) -> Array:
    """Return, for each of these cells, the share of each year that is not whole, as JSON."""
    texts = np.empty(len(coverage.known), object)
    if not cells.size:
        return texts[cells]
    # Most cells lack the same steps, so one stands for all that are like it.
    is_unlike = (coverage.known != coverage.known[cells[0]]).any(axis=-1)
    distinct = np.append(cells[0], np.unique(cells[is_unlike[cells]]))
    shares = Coverage(coverage.steps, coverage.known[distinct], coverage.season).yearly_shares
    first_year = int(coverage.steps.year[0])
    described = [
        json.dumps({first_year + place: share for place, share in enumerate(row) if share < 1})
        for row in shares.round(3).tolist()
    ]
    texts[:] = described[0]
    texts[distinct] = described
    return texts[cells]


def describe_coverage(places: pd.DataFrame, partial: pd.Series, steps: TimeAxis) -> str:
    """Return the attribute, from each event's coordinates and its cell's `partial_years`."""
    usual = Counter(partial).most_common(1)[0][0] if len(partial) else "{}"
    is_unusual = partial != usual
    unusual = places[is_unusual].drop_duplicates()
    described = {
        "years": steps.year[[0, -1]].tolist(),
        "columns": [*map(str, places)],
        "usual": json.loads(usual),
        "places": dict(zip(_keys(unusual), map(json.loads, partial[unusual.index]), strict=True)),
    }
    return json.dumps(described)


def searched_share(events: pd.DataFrame, years: Years) -> Array:
    """Return the share of some years in which each event's place has values.

    It is 1 if the table does not say, or if next to nothing is lacking.
    """
    if COVERAGE not in events.attrs:
        return np.ones(len(events))
    described = json.loads(events.attrs[COVERAGE])
    first, last = years
    searched = range(max(first, described["years"][0]), min(last, described["years"][1]) + 1)

    def share_of(partial: dict[str, float]) -> float:
        share = sum(partial.get(str(year), 1) for year in searched) / (last - first + 1)
        return 1.0 if share > 1 - _NEGLIGIBLE else share

    columns: Sequence[Hashable] = described["columns"]
    if not described["places"] or not set(columns) <= set(events):
        return np.full(len(events), share_of(described["usual"]))
    places = events[columns]
    numbers = places.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
    keys = _keys(places.drop_duplicates())
    return np.array([share_of(described["places"].get(key, described["usual"])) for key in keys])[
        numbers
    ]


def _keys(places: pd.DataFrame) -> list[str]:
    return [" ".join(map(str, row)) for row in places.itertuples(index=False)]

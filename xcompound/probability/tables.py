"""Dividing a table of events into samples, by place and year."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.years import Years, parse_years
from xcompound.doubts.baseline import OwnBaseline, warn_of_own_baseline
from xcompound.errors import InputError, listing
from xcompound.events.detection.searched import searched_share
from xcompound.indices.tails import Tail
from xcompound.probability.conditions import check_names
from xcompound.probability.records import SampledRecord
from xcompound.slots.layout import FEWEST_VALUES

_EVENT = "__event"


def characteristics_of(events: Any) -> list[Any]:
    """Return the names of a table's numeric columns."""
    if not isinstance(events, pd.DataFrame) or "start" not in events:
        raise InputError(
            "Expected a table of events with a column 'start', as .compound.events() returns, but "
            f"found a {type(events).__name__} without one."
        )
    return [name for name, dtype in events.dtypes.items() if dtype.kind in "fiu"]


def by_event(
    events: pd.DataFrame, names: Sequence[str], years: Any, by: str | Sequence[str] | None
) -> SampledRecord:
    """Give each place its events, by the year in which they start."""
    first, last = parse_years(years, "years")
    keys = [by] if isinstance(by, str) else list(by or ())
    check_names("by", keys, list(events))
    if not all(hasattr(start, "year") for start in events["start"][:1]):
        raise InputError("The column 'start' holds no dates. Convert it with pd.to_datetime.")
    year = np.array([start.year for start in events["start"]], float) - first
    within = (year >= 0) & (year <= last - first)
    events, year = events[within], year[within].astype(int)
    labels = {key: pd.factorize(events[key], use_na_sentinel=False) for key in keys}
    shape = [len(unique) for _, unique in labels.values()]
    where = [codes for codes, _ in labels.values()]
    cell = np.ravel_multi_index(where, shape) if keys and len(events) else np.zeros_like(year)
    if (most := np.bincount(cell, minlength=1).max()) < FEWEST_VALUES:
        raise InputError(
            f"A place has at most {most} events in {first}-{last}, but a fit needs "
            f"{FEWEST_VALUES}. Use more years or a milder threshold."
        )
    _check_apart(events, cell, keys)

    member = pd.Series(year).groupby([cell, year]).cumcount().to_numpy()
    places = np.arange((last - first + 1) * (member.max() + 1)).reshape(last - first + 1, -1)
    coords = {key: np.asarray(unique) for key, (_, unique) in labels.items()}
    units = events.attrs.get("units")
    units = units if isinstance(units, dict) else {}
    arrays = []
    for name in names:
        values = np.full(
            (*shape, places.size), np.nan, np.result_type(events[name].dtype.type, 1.0)
        )
        values[(*where, places[year, member])] = events[name].to_numpy(float, na_value=np.nan)
        attrs = {"units": units[name]} if name in units else {}
        arrays.append(xr.DataArray(values, coords, [*keys, _EVENT], name, attrs))
    shares = np.ones(shape)
    shares.flat[cell] = searched_share(events, (first, last))
    return SampledRecord(
        arrays,
        _EVENT,
        [places[..., None]] * len(names),
        (first, last),
        searched=xr.DataArray(shares, coords, keys),
    )


def recorded(events: pd.DataFrame, characteristic: str, key: str) -> Any:
    """Return what a table's attributes say of a characteristic's variable, such as its "tail"."""
    prefixes = [name.removesuffix("tail") for name in events.attrs if str(name).endswith("tail")]
    prefix = max(
        (name for name in prefixes if characteristic.startswith(name)), key=len, default=""
    )
    return events.attrs.get(prefix + key)


def tail_of_column(events: pd.DataFrame, characteristic: str) -> Tail:
    """Return the extreme side of a characteristic: that of the events for a peak, or else high."""
    if not characteristic.endswith("peak") or recorded(events, characteristic, "tail") != "lower":
        return "upper"
    threshold = recorded(events, characteristic, "threshold")
    is_negated = (
        threshold is not None and (events[characteristic] > threshold + 1e-6 * abs(threshold)).any()
    )
    return "upper" if is_negated else "lower"


def check_table_tails(events: pd.DataFrame, names: Sequence[str], years: Years) -> None:
    """Warn if the events are those of a plain index in its own baseline, and rare ones matter."""
    thresholds = [value for key, value in events.attrs.items() if str(key).endswith("threshold")]
    levels = thresholds if set(names) == {"duration"} else None
    warn_of_own_baseline((OwnBaseline.of(None, events.attrs, years), levels))


def _check_apart(events: pd.DataFrame, cell: Any, keys: Sequence[str]) -> None:
    """Refuse events that overlap: they come from several places, and would count as one's."""
    start, end = events["start"].to_numpy(), events.get("end", events["start"]).to_numpy()
    order = np.lexsort([start.argsort().argsort(), cell])
    overlap = (start[order][1:] <= end[order][:-1]) & (np.diff(cell[order]) == 0)
    if overlap.any():
        others = [
            name for name in events.columns[: list(events).index("start")] if name not in keys
        ]
        raise InputError(
            f"Events overlap at {start[order][1:][overlap][0]}, so they are from several places. "
            f"Select one, or pass by= the columns that tell them apart, out of {listing(others)}."
        )

"""Dividing a table of events into samples, by place and year."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.years import Years, parse_years
from xcompound.doubts.baseline import OwnBaseline, warn_of_own_baseline
from xcompound.errors import InputError, listing
from xcompound.events.detection.searched import searched_share, starts_in
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.probability.conditions import check_names
from xcompound.probability.records import SampledRecord
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.warning import warn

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
    """Give each place its events, by the year in which they start.

    The columns `by` become the dimensions of the cells. Each year has room for as many events as
    the fullest one has, and the rest is NaN.
    """
    first, last = parse_years(years, "years")
    n_years = last - first + 1
    keys = [by] if isinstance(by, str) else list(by or ())
    check_names("by", keys, list(events))
    if not all(hasattr(start, "year") for start in events["start"][:1]):
        raise InputError("The column 'start' holds no dates. Convert it with pd.to_datetime.")
    year = starts_in(events, "year") - first
    is_within = (year >= 0) & (year < n_years)
    events = events[is_within]
    year = year[is_within].astype(int)

    factors = {key: pd.factorize(events[key], use_na_sentinel=False) for key in keys}
    coords = {key: np.asarray(labels) for key, (_, labels) in factors.items()}
    shape = [len(labels) for labels in coords.values()]
    cell_indices = [codes for codes, _ in factors.values()]
    cell = (
        np.ravel_multi_index(cell_indices, shape) if keys and len(events) else np.zeros_like(year)
    )
    most_events = np.bincount(cell, minlength=1).max()
    if most_events < FEWEST_VALUES:
        raise InputError(
            f"A place has at most {most_events} events in {first}-{last}, but a fit needs "
            f"{FEWEST_VALUES}. Use more years or a milder threshold."
        )
    _check_no_overlap(events, cell, keys)
    counts, shares = searched_share(events, cell, (first, last))
    searched = np.ones(shape)
    searched.flat[cell] = shares

    member = pd.Series(year).groupby([cell, year]).cumcount().to_numpy()
    positions = np.arange(n_years * (member.max() + 1)).reshape(n_years, -1)
    event_indices = (*cell_indices, positions[year, member])
    arrays = []
    for name in names:
        float_type = np.result_type(events[name].dtype.type, 1.0)
        values = np.full((*shape, positions.size), np.nan, float_type)
        column = events[name].to_numpy(float, na_value=np.nan)
        values[event_indices] = np.where(counts, column, np.nan)
        arrays.append(
            xr.DataArray(values, coords, [*keys, _EVENT], name, units_attrs(events, name))
        )
    return SampledRecord(
        arrays,
        _EVENT,
        [positions[..., None]] * len(names),
        (first, last),
        searched=xr.DataArray(searched, coords, keys),
    )


def units_attrs(events: pd.DataFrame, characteristic: str) -> dict[str, str]:
    """Return the attribute "units" of a characteristic, if the table has units by column."""
    units = events.attrs.get("units")
    has_units = isinstance(units, dict) and characteristic in units
    return {"units": events.attrs["units"][characteristic]} if has_units else {}


def recorded(events: pd.DataFrame, characteristic: str, key: str) -> Any:
    """Return what a table's attributes say of a characteristic's variable, such as its "tail".

    In a table of several variables, a variable's columns and attributes begin with the same prefix.
    """
    prefixes = [name.removesuffix("tail") for name in events.attrs if str(name).endswith("tail")]
    matching = [prefix for prefix in prefixes if characteristic.startswith(prefix)]
    return events.attrs.get(max(matching, key=len, default="") + key)


def tail_of_column(events: pd.DataFrame, characteristic: str) -> Tail:
    """Return the extreme side of a characteristic: the events' own for a peak, and else "upper"."""
    if not characteristic.endswith("peak"):
        return "upper"
    tail = recorded(events, characteristic, "tail")
    if tail is None:
        warn(
            f"The table's attrs do not say on which side {characteristic!r} is extreme, so its "
            "high values are fitted. For droughts or cold pass tail='lower', and else tail='upper'."
        )
    if tail != "lower":
        return "upper"
    # Peaks of the lower tail lie below the threshold, unless the user has changed their sign.
    threshold = recorded(events, characteristic, "threshold")
    is_negated = (
        threshold is not None and (events[characteristic] > threshold + 1e-6 * abs(threshold)).any()
    )
    return "upper" if is_negated else "lower"


def check_table_tails(events: pd.DataFrame, names: Sequence[str], years: Years) -> None:
    """Warn if the events are those of an index in the years that it was fitted to.

    The index may have too thin tails there. Durations suffer only if the threshold itself is rare.
    """
    thresholds = [value for key, value in events.attrs.items() if str(key).endswith("threshold")]
    levels = thresholds if set(names) == {"duration"} else None
    warn_of_own_baseline((OwnBaseline.of(None, events.attrs, years), levels))


def _check_no_overlap(events: pd.DataFrame, cell: Array, keys: Sequence[str]) -> None:
    """Refuse events that overlap in one cell. They are from several places, and would be pooled."""
    start = events["start"].to_numpy()
    end = events.get("end", events["start"]).to_numpy()
    start_rank = start.argsort().argsort()
    order = np.lexsort([start_rank, cell])
    next_start = start[order][1:]
    overlaps = (next_start <= end[order][:-1]) & (np.diff(cell[order]) == 0)
    if overlaps.any():
        label_columns = events.columns[: list(events).index("start")]
        unused = [name for name in label_columns if name not in keys]
        raise InputError(
            f"Events overlap at {next_start[overlaps][0]}, so they are from several places. "
            f"Select one, or pass by= the columns that tell them apart, out of {listing(unused)}."
        )

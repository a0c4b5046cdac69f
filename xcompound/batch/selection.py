"""The dates that a run covers."""

from typing import Any

import xarray as xr

from xcompound.batch.names import TIME
from xcompound.calendars.timeline import time_dim
from xcompound.errors import InputError, SettingError


def in_order(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset along a sorted dimension `time`."""
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"Expected paths or a Dataset, but found a {type(dataset).__name__}.")
    if (dim := time_dim(dataset)) != TIME:
        dataset = dataset.drop_vars(TIME, errors="ignore").rename({dim: TIME})
    return dataset if dataset.indexes[TIME].is_monotonic_increasing else dataset.sortby(TIME)


def select_period(dataset: xr.Dataset, period: Any) -> xr.Dataset:
    """Keep the dates from a first to a last year, month or day, both included."""
    try:
        first, last = (None if end is None else str(end) for end in period)
        chosen = dataset.sel({TIME: slice(first, last)})
    except (ValueError, TypeError, KeyError) as error:
        raise SettingError(
            f"period must be a first and a last date, such as ('1991', '2020-06'), not {period!r}."
        ) from error
    if not chosen.sizes[TIME]:
        dates = dataset.indexes[TIME]
        raise SettingError(
            f"The period {first} to {last} holds none of the input's dates, which run from "
            f"{dates[0]} to {dates[-1]}."
        )
    return chosen

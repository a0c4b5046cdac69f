"""Events in which several variables are extreme at once."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xcompound.calendars.seasons import Season
from xcompound.calendars.single import takes_one_map
from xcompound.errors import InputError, SettingError, check_choice, listing
from xcompound.events.arrays import checked
from xcompound.events.descriptions import described
from xcompound.events.detection.runs import list_events, map_events, mark_events
from xcompound.events.detection.search import Condition, Search
from xcompound.events.detection.thresholds import Threshold
from xcompound.grid.crs import keeps_crs
from xcompound.progress import shows_progress


@shows_progress
def concurrent_events(
    indices: xr.Dataset,
    *,
    below: Mapping[str, Threshold] | None = None,
    above: Mapping[str, Threshold] | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
) -> pd.DataFrame:
    """List the runs of steps in which several variables are all extreme, one row an event.

    These are the compound events of Bennet et al. (2025), such as dry and hot at once.

    Parameters
    ----------
    indices : Dataset
        Indices, or any other variables.
    below, above : mapping of name to threshold
        The variables that must be at or below a threshold, and those at or above one.
    min_duration, merge_gap, season
        As for `events`. A value missing from any variable ends a run.

    Returns
    -------
    DataFrame
        As from `events`, with each variable's measures under its name: ``spi_severity``,
        ``sti_peak`` and so on. They are taken over the steps in which all are extreme.

    Examples
    --------
    >>> table = xcompound.events.concurrent_events(ds, below={"pr": 0}, above={"tasmax": 30})
    >>> bool((table.tasmax_peak >= 30).all() and (table.pr_peak == 0).all())
    True
    """
    search = Search.of(_conditions(indices, below, above), min_duration, merge_gap, season)
    return search.table(list_events)


@shows_progress
@keeps_crs
@described
def concurrent_stats(
    indices: xr.Dataset,
    *,
    below: Mapping[str, Threshold] | None = None,
    above: Mapping[str, Threshold] | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    freq: str | None = None,
) -> xr.Dataset:
    """Map the number and the means of `concurrent_events`, lazily.

    Parameters
    ----------
    indices, below, above, min_duration, merge_gap, season
        As for `concurrent_events`.
    freq : str, optional
        As for `event_stats`.

    Returns
    -------
    Dataset
        ``frequency``, mean ``duration``, and each variable's mean severity and intensity.

    Examples
    --------
    >>> list(xcompound.events.concurrent_stats(ds, below={"pr": 0}, above={"tasmax": 30}))[:4]
    ['frequency', 'duration', 'pr_severity', 'pr_intensity']
    """
    conditions = _conditions(indices, below, above)
    return map_events(Search.of(conditions, min_duration, merge_gap, season), freq)


@shows_progress
@keeps_crs
@takes_one_map
@described
def concurrence(
    indices: xr.Dataset,
    *,
    below: Mapping[str, Threshold] | None = None,
    above: Mapping[str, Threshold] | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    mark: Literal["all", "start"] = "all",
) -> xr.DataArray:
    """Mark when `concurrent_events` occur, lazily: the dry-and-hot days of Li et al. (2021).

    Parameters
    ----------
    indices, below, above, min_duration, merge_gap, season
        As for `concurrent_events`.
    mark : {"all", "start"}
        Mark every step of an event, or only its first.

    Returns
    -------
    DataArray
        As from `occurrence`.

    Examples
    --------
    >>> days = xcompound.events.concurrence(ds, below={"pr": 0}, above={"tasmax": 30})
    >>> bool((days == ((ds.pr <= 0) & (ds.tasmax >= 30))).all())
    True
    """
    check_choice("mark", mark, ("all", "start"))
    conditions = _conditions(indices, below, above)
    search = Search.of(conditions, min_duration, merge_gap, season, magnitudes=False)
    return mark_events(search, mark)


def _conditions(indices: Any, below: Any, above: Any) -> list[Condition]:
    if not isinstance(indices, xr.Dataset):
        raise InputError(
            f"indices must be a Dataset, not a {type(indices).__name__}. Join them with xr.merge."
        )
    below, above = ({} if side is None else side for side in (below, above))
    if not (isinstance(below, Mapping) and isinstance(above, Mapping) and (below or above)):
        raise SettingError("Give thresholds by name, such as below={'spi': -1}, above={'sti': 1}.")
    if both := below.keys() & above.keys():
        raise SettingError(f"{listing(both)} is named in below and in above. Keep it in one.")
    thresholds = {**below, **above}
    for name in thresholds:
        check_choice("variable", name, indices.data_vars)
    arrays = xr.broadcast(*(checked(indices[name], repr(name)) for name in thresholds))
    tails: dict[str, Any] = dict.fromkeys(below, "lower") | dict.fromkeys(above, "upper")
    return [
        Condition(array, thresholds[name], tails[name], f"The threshold of {name!r}", f"{name}_")
        for name, array in zip(thresholds, arrays, strict=True)
    ]

"""Scores of detected events against a reference, and anomalies of an impact variable."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.days import Dates
from xcompound.calendars.frequencies import PARTS_OF_MONTHS, recognise
from xcompound.calendars.seasons import Season
from xcompound.calendars.timeline import dated_dims, days_of, slot_of, time_dim
from xcompound.calendars.years import parse_years
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, SettingError, check_choice, listing
from xcompound.events import impacts
from xcompound.events.arrays import checked
from xcompound.events.detection.occurrences import extreme_steps
from xcompound.grid.crs import keeps_crs, with_crs
from xcompound.grid.matching import check_same_cells
from xcompound.indices.keywords import Baseline
from xcompound.indices.record import role_attrs
from xcompound.kernels import Array
from xcompound.progress import shows_progress

_FEWEST_YEARS = 3


@shows_progress
@keeps_crs
def verify(
    detected: xr.DataArray,
    observed: xr.DataArray | pd.Series,
    *,
    dim: Hashable | Sequence[Hashable] | None = None,
    season: Season | None = None,
) -> xr.Dataset:
    """Score detected events against a reference, lazily, as Li et al. (2021) do.

    With H hits, M misses and F false alarms, the probability of detection is H/(H + M), the false
    alarm ratio F/(H + F), and the critical success index H/(H + M + F).

    Parameters
    ----------
    detected, observed : DataArray
        From `occurrence` or `concurrence`, on the same cells and dates. Steps missing from
        either are left out. A comparison such as ``index <= -0.8`` also works, but turns missing
        values into steps without an event. `observed` may instead mark the years of an impact, such
        as a failed harvest, along ``year`` or as a Series. Mark a yield against its trend, or the
        early years will be the failures; a clear trend in the marks warns.
    dim : str or sequence of str, optional
        What to count over; by default time, or the cells of maps without it.
    season : str, int or tuple, optional
        The months that count, such as ``"JJA"``. An impact needs it: a year is then detected if any
        step of its season is. A season that spans New Year goes with the year in which it ends.

    Returns
    -------
    Dataset
        ``probability_of_detection``, ``false_alarm_ratio`` and ``critical_success_index``, from 0
        to 1 and missing where they are 0/0, and the counts ``hits``, ``misses``, ``false_alarms``
        and ``correct_negatives``.

    Notes
    -----
    Li et al. verify SCDHI at or below -0.8 against days with SAPEI at or below -0.8 and the daily
    STI at or above 0.8. On ERA5-Land over eight catchments (Caravan; Kratzert et al. 2023), with
    all days of 1981-2020 pooled, that gives 7,730 hits and 15 misses: a probability of detection of
    1.00, a false alarm ratio of 0.69 and a success index of 0.31.

    The paper reports a false alarm ratio close to 0 and a success index close to 1. No standard
    normal index can reach that: it is at or below -0.8 on 21% of days, but only 7% of these days
    are both dry and hot. SCDHI also flags days that are very dry and only warm, or very hot and
    only rather dry.

    Examples
    --------
    >>> days = {"time": xr.date_range("2000", periods=5)}
    >>> detected = xr.DataArray([1, 1, 1, 0, 0], days)
    >>> observed = xr.DataArray([1, 1, 0, 1, 0], days)
    >>> float(xcompound.events.verify(detected, observed).critical_success_index)
    0.5
    """
    observed = impacts.as_impact(observed, detected)
    if impacts.is_impact(observed) and dated_dims(checked(detected, "detected")):
        detected, observed = _beside_impact(detected, observed, season)
        dim = impacts.YEAR if dim is None else dim
    else:
        detected = impacts.within_season(detected, season)
    found, truth = _in_order(detected, "detected"), _in_order(observed, "observed")
    if not (set(found.dims) <= set(truth.dims) or set(truth.dims) <= set(found.dims)):
        raise InputError(
            f"detected has the dimensions {listing(found.dims)}, but observed has "
            f"{listing(truth.dims)}. Give them the same names."
        )
    check_same_cells(truth, found, "observed")
    _check_same_date(found, truth)
    truth = truth.drop_vars(set(truth.coords) & set(found.coords))
    table = {
        "hits": (found == 1) & (truth == 1),
        "misses": (found == 0) & (truth == 1),
        "false_alarms": (found == 1) & (truth == 0),
        "correct_negatives": (found == 0) & (truth == 0),
    }
    if dim is None:
        dim = [time_dim(table["hits"])] if dated_dims(table["hits"]) else table["hits"].dims
    dims = list(dim) if isinstance(dim, list | tuple) else [dim]
    for name in dims:
        check_choice("dim", name, table["hits"].dims)
    counts = {name: flags.sum(dims) for name, flags in table.items()}
    hits, misses, alarms, negatives = counts.values()
    known = hits + misses + alarms + negatives > 0
    ratios = {
        "probability_of_detection": (hits, hits + misses),
        "false_alarm_ratio": (alarms, hits + alarms),
        "critical_success_index": (hits, hits + misses + alarms),
    }
    scores = {name: part / whole.where(whole > 0) for name, (part, whole) in ratios.items()}
    scores |= {name: count.where(known) for name, count in counts.items()}
    for name, score in scores.items():
        score.attrs = {"long_name": name.replace("_", " "), "units": "1"}
    return with_crs(xr.Dataset(scores), observed)


def _beside_impact(
    detected: xr.DataArray, impact: xr.DataArray, season: Season | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the seasons with an event and the marks of an impact, in the years that both have."""
    seasons = impacts.by_year(_in_order(detected, "detected"), season, "any", "detected")
    impact = impacts.by_year(impact, None, "any", "observed")
    if not impact.chunks and not (impact.isin([0, 1]) | impact.isnull()).all():
        raise InputError(
            "observed must be 1 in the years of an impact and 0 in others, but holds amounts. Take "
            "out their trend, and mark the worst, as in (anomaly < 0).where(anomaly.notnull()). "
            "diagnostics.correlation takes the amounts themselves."
        )
    years = {impacts.YEAR: impacts.shared_years(seasons, impact)}
    doubt = (
        "The years that observed marks crowd at one end of the record, as low yields do while "
        "farming improves. Take the trend out of the impact before you mark its worst years."
    )
    return seasons.sel(years), impacts.checked_for_trend(impact.sel(years), seasons, doubt)


def _check_same_date(detected: xr.DataArray, observed: xr.DataArray) -> None:
    """Refuse two maps that were selected at different dates."""
    dates = [marks.coords.get("time") for marks in (detected, observed)]
    days = [f"{date.values!s:.10}" for date in dates if date is not None and not date.ndim]
    if len(set(days)) > 1:
        raise InputError(
            f"detected is of {days[0]}, but observed is of {days[1]}. Select the same date, or to "
            "compare them all the same, use .drop_vars('time')."
        )


def _in_order(marks: Any, name: str) -> xr.DataArray:
    marks = extreme_steps(checked(marks, name), None, "upper")
    if not dated_dims(marks):
        return marks
    dim = time_dim(marks)
    return marks if marks.indexes[dim].is_monotonic_increasing else marks.sortby(dim)


@shows_progress
@keeps_crs
def standardized_anomalies(data: xr.DataArray, *, baseline: Baseline | None = None) -> xr.DataArray:
    """Return z-scores against the same time of year, lazily, as Li et al. (2021) do for leaf area.

    z = (x − mean) / s, with s the sample standard deviation (divisor n − 1) over the baseline.

    Parameters
    ----------
    data : DataArray
        Values at any time step, or composites that recur each year, such as those of 8 or 10
        days. 29 February is scored as 28 February, and joins no daily sample.
    baseline : (first year, last year), optional
        By default, the whole record.

    Returns
    -------
    DataArray
        Dimensionless float32, shaped like the data. Missing where the time of year has fewer
        than 3 values in the baseline, or they are all equal.

    Examples
    --------
    >>> julys = xr.date_range("2001-07-01", periods=3, freq="YS-JUL")
    >>> xcompound.events.standardized_anomalies(xr.DataArray([4, 5, 3], {"time": julys})).values
    array([ 0.,  1., -1.], dtype=float32)
    """
    data = checked(data)
    dim = time_dim(data)
    dates = data[dim].dt
    year, month, day = dates.year.values, dates.month.values, dates.day.values
    first, last = (year.min(), year.max()) if baseline is None else parse_years(baseline)
    if first < year.min() or last > year.max():
        raise SettingError(
            f"The baseline {first}-{last} reaches outside the record, {year.min()}-{year.max()}. "
            "Choose years within it."
        )
    leap_day = (month == 2) & (day == 29) & (dates.calendar != "360_day")
    by_date = slot_of(month, day, dates.calendar, 365)
    # The time of year is whichever label tells a year's stamps apart with the fewest values.
    labels = [label for label in (month, dates.dayofyear.values) if _once_a_year(label, year)]
    slot = min([by_date, *labels], key=lambda label: np.unique(label).size)
    sampled = (year >= first) & (year <= last)
    days = days_of(data.indexes[dim], dates.calendar)
    if step := recognise(np.unique(days), dates.calendar, PARTS_OF_MONTHS):
        slot, leap_day = step.slots_of(Dates(year, month, day), dates.calendar)
    if not _once_a_year(slot, year):
        sampled &= ~leap_day
    if not _once_a_year(slot[~leap_day], year[~leap_day]):
        raise InputError("Found several steps within a day. Resample to days first.")
    if np.bincount(slot[sampled], minlength=1).max() < _FEWEST_YEARS:
        raise SettingError(
            f"No time of year occurs {_FEWEST_YEARS} times in {first}-{last}. Use more years, or "
            "resample to months."
        )
    name = f"{data.name}_anomaly" if data.name else "anomaly"
    described = data.attrs.get("long_name", data.name or "the data")
    output = Output(f"standardised anomaly of {described}", "1", {dim: slot.size}, np.float32)
    maps = map_cells(partial(_z_scores, slot=slot, sampled=sampled), data, dim, {"__z": output})
    result = maps["__z"].assign_coords(data.coords).rename(name)
    return result.assign_attrs(role_attrs(data), baseline=f"{first}-{last}")


def _once_a_year(label: Array, year: Array) -> bool:
    return np.unique(10_000 * year + label).size == label.size


def _z_scores(values: Array, *, slot: Array, sampled: Array) -> Columns:
    values = np.where(np.isfinite(values), values, np.nan).astype(float)
    samples = pd.DataFrame(values.T[sampled]).groupby(slot[sampled])
    usable = (samples.count() >= _FEWEST_YEARS) & (samples.max() > samples.min())
    mean, spread = (x.where(usable).reindex(slot).values.T for x in (samples.mean(), samples.std()))
    return {"__z": (values - mean) / spread}

"""A run's global mean temperature above its pre-industrial mean."""

from collections.abc import Mapping
from functools import partial
from typing import Any, overload

import numpy as np
import xarray as xr

from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import Years, at_new_year, is_yearly, parse_years, with_dates
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, SettingError
from xcompound.grid.coordinates import find_positions
from xcompound.grid.geometry import EARTH_RADIUS, grid_areas
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.projections.runs import over_runs
from xcompound.warning import WarnOnce

PRE_INDUSTRIAL = (1850, 1900)
WARMING = "warming"

_GLOBAL = 0.97  # the least share of the globe that must have values
_COMPLETE = 0.98  # the least share of a year's days
_LEAST_BASELINE = 0.9  # the least share of the baseline's years
_GLOBAL_MEANS = (9, 19)  # °C; models put the pre-industrial mean between 12 and 15
_GLOBAL_SCATTER = 0.35  # K from one year to the next; the globe's is under 0.25


@overload
def global_warming(
    data: xr.Dataset | xr.DataArray,
    *,
    baseline: tuple[Any, Any] = ...,
    variables: Mapping[str, Any] | None = ...,
) -> xr.DataArray: ...


@overload
def global_warming(
    data: xr.DataTree, *, baseline: tuple[Any, Any] = ..., variables: Mapping[str, Any] | None = ...
) -> xr.DataTree: ...


@shows_progress
def global_warming(
    data: xr.Dataset | xr.DataArray | xr.DataTree,
    *,
    baseline: tuple[Any, Any] = PRE_INDUSTRIAL,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray | xr.DataTree:
    """Return each run's global mean temperature of each year, above its pre-industrial mean.

    Cells weigh as their area, and time steps as their length. The result is what `change` takes as
    ``warming=``. It is not smoothed.

    Parameters
    ----------
    data : Dataset, DataArray or DataTree
        The runs' ``tas`` over the whole globe, by day, month or year, or its global mean. A
        scenario named ``"historical"`` supplies the past of the others.
    baseline : (first year, last year)
        The pre-industrial years, which every run must have. For runs that begin later, name later
        years, and add the observed warming up to those: 0.85 K for 1995-2014 (IPCC 2021).
    variables : dict, optional
        The variable that plays the role ``"tas"``, if it has an unusual name.

    Returns
    -------
    DataArray or DataTree
        ``warming`` in K, along ``year`` and any members or scenarios. A year that lacks over 2% of
        its days is missing. It is lazy when the data are.

    Notes
    -----
    A field that covers less than 97% of the globe is refused. A series without cells cannot show
    what it covers, so it is refused if its mean or its scatter is unlike the globe's. A field
    whose mean scatters so, as that of a few picked cells does, warns.

    Examples
    --------
    >>> time = xr.date_range("1850", "2100-12", freq="MS")
    >>> globe = {"time": time, "lat": [-60, 0, 60], "lon": [60, 180, 300]}
    >>> tas = xr.DataArray(287.0, globe, list(globe))
    >>> tas = tas + 2 * (tas.time.dt.year > 2000)
    >>> warming = xcompound.projections.global_warming(tas.assign_attrs(units="K"))
    >>> round(float(warming.sel(year=2050)), 2)
    2.0
    """
    warn = WarnOnce("too few cells for the globe")
    of_run = partial(_warming, baseline=parse_years(baseline), variables=variables, warn=warn)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="tas" if data.name is None else data.name)
    result = over_runs(lambda run, _: of_run(run), data, needs_scenario=False)
    return result if isinstance(result, xr.DataTree) else result[WARMING]


def _warming(
    run: xr.Dataset, *, baseline: Years, variables: Mapping[str, Any] | None, warn: WarnOnce
) -> xr.Dataset:
    run = with_dates(run)
    if is_yearly(run):  # whose own dates and bounds would be taken for those of single months
        dim = time_dim(run)
        run = at_new_year(run, dim, np.asarray(run.indexes[dim].year))
    tas = Weather(run, variables, tiled=False)["tas"]
    steps = TimeAxis.of(tas)
    first, last = baseline
    if steps.year[0] > first + (1 - _LEAST_BASELINE) * (last - first) or steps.year[-1] < last:
        raise _lacking_baseline(baseline, f"the run covers {steps.year[0]}-{steps.year[-1]}")
    years = np.arange(steps.year[0], steps.year[-1] + 1)
    mean, covered = _global_mean(tas)
    yearly = partial(_yearly_warming, steps=steps, years=years, baseline=baseline, warn=warn)
    output = Output("global warming", "K", {"year": years.size})
    others = [] if covered is None else [covered.variable]
    warming = map_cells(yearly, mean, steps.dim, {WARMING: output}, others)[WARMING]
    warming = warming.assign_coords(year=years).assign_attrs(baseline=f"{first}-{last}")
    return warming.transpose(..., "year").to_dataset()


def _global_mean(tas: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Return each step's mean, and the share of the globe behind it if the data show that."""
    if (positions := find_positions(tas)) is None:
        if axes := {"lat", "latitude", "lon", "longitude", "rlat", "x", "site"} & set(tas.dims):
            raise _not_global(f"it runs along {min(axes)!r} without both latitudes and longitudes")
        return tas, None
    lat, lon = positions
    if lat.size == lon.size == 1:
        if lat.values.item() != 0:  # CDO places a field's mean on the equator
            raise _not_global(f"it is of one place, at latitude {lat.values.item():g}")
        return tas.squeeze(list({*lat.dims, *lon.dims}), drop=True), None
    areas = grid_areas(tas, relative=True)
    if areas is None:
        raise _not_global("it is of stations, or of cells without their areacella")
    shares = xr.DataArray(areas / (4 * np.pi * EARTH_RADIUS**2))
    if (whole := float(shares.sum())) < _GLOBAL:
        raise _not_global(f"its cells cover {whole:.1%} of the globe")
    covered = xr.dot(tas.notnull(), shares, dim=shares.dims)
    return xr.dot(tas.fillna(0), shares, dim=shares.dims) / covered.where(covered > 0), covered


def _yearly_warming(
    means: Array,
    covered: Array | None = None,
    *,
    steps: TimeAxis,
    years: Array,
    baseline: Years,
    warn: WarnOnce,
) -> Columns:
    """Turn (run, step) global means in °C into (run, year) anomalies."""
    if covered is not None and (partly := (covered > 0) & (covered < _GLOBAL)).any():
        raise _not_global(f"it has values over only {covered[partly].min():.0%} of the globe")
    temperature = yearly_means(steps.complete(means.astype(float)), steps, years)
    has_values = ~np.isnan(temperature).all(axis=-1)
    first, last = baseline
    early = temperature[has_values][:, (years >= first) & (years <= last)]
    known = np.count_nonzero(~np.isnan(early), axis=-1)
    if (known < _LEAST_BASELINE * (last - first + 1)).any():
        raise _lacking_baseline(baseline, f"a run has only {known.min()} of those years complete")
    if covered is None:
        _check_like_the_globe(early)
    elif (scatter := max(map(_scatter, early), default=0)) > _GLOBAL_SCATTER:
        warn(
            f"The mean of tas scatters by {scatter:.2f} K from year to year, and the globe's by "
            "about 0.1, so its cells do not seem to stand for the globe. Pass all cells, not a few "
            "that are picked from the grid."
        )
    temperature[has_values] -= np.nanmean(early, axis=-1, keepdims=True)
    return {WARMING: temperature}


def yearly_means(series: Array, steps: TimeAxis, years: Array) -> Array:
    """Average (run, step) values over each year that they all but fill."""
    days = np.add.reduceat(steps.line.step_days, np.arange(steps.size) * steps.stride)
    starts = np.searchsorted(steps.year, years)
    known_days = np.add.reduceat(~np.isnan(series) * days, starts, axis=-1)
    totals = np.add.reduceat(np.nan_to_num(series) * days, starts, axis=-1)
    year_length = 360 if steps.line.calendar == "360_day" else 365
    is_complete = (known_days >= _COMPLETE * year_length) | (steps.per_year == 1) & (known_days > 0)
    return totals / np.where(is_complete, known_days, np.nan)


def _check_like_the_globe(early: Array) -> None:
    low, high = _GLOBAL_MEANS
    for run in early:
        if not low <= (mean := np.nanmean(run)) <= high:
            raise _not_global(f"its mean is {mean:.1f} °C, where the globe's is about 14")
        if (scatter := _scatter(run)) > _GLOBAL_SCATTER:
            raise _not_global(f"its years scatter by {scatter:.2f} K, and the globe's by about 0.1")


def _scatter(yearly: Array) -> float:
    """Return the standard deviation of the years about a slow change."""
    known = yearly[~np.isnan(yearly)]
    return float(np.diff(known).std() / np.sqrt(2)) if known.size > 2 else 0


def _not_global(finding: str) -> InputError:
    return InputError(
        f"Global warming needs tas of the whole globe, but {finding}. A region warms at its own "
        "pace. Open the runs' global monthly tas, before any selection or mask."
    )


def _lacking_baseline(baseline: Years, finding: str) -> SettingError:
    return SettingError(
        f"Warming is measured from {baseline[0]}-{baseline[1]}, but {finding}. Open the whole "
        "historical run too. If it begins in 1861, pass baseline=(1861, 1900). If it begins much "
        "later, pass baseline=(1995, 2014), and add the 0.85 K that was observed by then."
    )

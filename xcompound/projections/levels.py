"""The years in which each run reaches each level of global warming."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import dated_dims
from xcompound.calendars.years import Years
from xcompound.errors import InputError, SettingError, check_each, check_range, listing
from xcompound.grid.coordinates import find_positions
from xcompound.inputs.covariate import on_cells
from xcompound.inputs.units import linear_map
from xcompound.kernels import Array
from xcompound.projections.runs import Path, fill_history, history_of, runs_of
from xcompound.projections.warming import PRE_INDUSTRIAL, WARMING, yearly_means
from xcompound.warning import WarnOnce

Warming: TypeAlias = xr.DataArray | xr.Dataset | xr.DataTree | pd.Series

LEVEL = "warming_level"
WINDOW = 20  # years
_FEWEST_KNOWN = 18  # of a window's years
_MOST_AT_FIRST = 7  # K; a series that begins above it is a temperature, not a warming
_NEAR_ZERO = 0.15  # K


@dataclass(frozen=True, eq=False)
class WarmingLevels:
    """The levels that were asked for, and the global warming of all runs."""

    levels: list[float]
    warming: Warming
    warn: dict[str, WarnOnce] = field(
        default_factory=lambda: {
            key: WarnOnce(f"warming: {key}") for key in ("zero", "start", "runs")
        }
    )

    @classmethod
    def parse(cls, levels: Any, warming: Any, data: Any) -> Self:
        """Check the keywords, and warn if the runs of a tree share one series."""
        if levels is None or not isinstance(warming, Warming):
            raise SettingError(
                "warming_levels= and warming= go together: the levels in K, and each run's global "
                "warming, as projections.global_warming() returns it."
            )
        numbers = check_each("warming_levels", levels, check_range, 0, 20)
        if len(set(numbers)) < len(numbers):
            raise SettingError(f"warming_levels={levels!r} holds a level twice. Give each once.")
        parsed = cls(numbers, warming)
        if isinstance(data, xr.DataTree) and not isinstance(warming, xr.DataTree):
            paths = [path for path in runs_of(data) if "historical" not in path]
            series = _as_array(warming)
            if len({str(_labels_on(series, path)) for path in paths}) < len(paths):
                parsed.warn_of_shared_series("several leaves of the tree")
        return parsed

    @property
    def coordinate(self) -> xr.DataArray:
        """The levels, as the labels of a result."""
        attrs = {"long_name": "global warming level", "units": "K"}
        return xr.DataArray(self.levels, dims=LEVEL, name=LEVEL, attrs=attrs)

    def first_years(self, run: xr.Dataset, path: Path, pooled: Sequence[str]) -> xr.DataArray:
        """Return the first year of each level's window, or NaN, along the run's members too.

        The members along `pooled` share a fit, and so the window of their mean warming.
        """
        warming = _on_run(self._of_leaf(path), run).compute()
        for dim in {"model", "scenario"} - {*warming.dims, *pooled}:
            if run.sizes.get(dim, 1) > 1:
                self.warn_of_shared_series(f"all runs along {dim!r}")
        warming = warming.mean([dim for dim in pooled if dim in warming.dims], keep_attrs=True)
        self._check_zero(warming)
        return xr.apply_ufunc(
            self._search,
            warming.drop_attrs(),
            input_core_dims=[["year"]],
            output_core_dims=[[LEVEL]],
            kwargs={"years": warming["year"].values},
            vectorize=True,
        )

    def warn_of_shared_series(self, runs: str) -> None:
        """Warn that runs which warm at their own pace get the same years."""
        self.warn["runs"](
            f"warming= has one series for {runs}, so they get the same years, though each warms at "
            "its own pace. Give each its own, from projections.global_warming()."
        )

    def _of_leaf(self, path: Path) -> xr.DataArray:
        """Return a leaf's warming in K along consecutive years, after that of its history."""
        if not isinstance(self.warming, xr.DataTree):
            series = fill_history(_as_array(self.warming).to_dataset(name=WARMING))[WARMING]
            return _by_year(series.sel(_labels_on(series, path)))
        leaves = runs_of(self.warming)
        if path not in leaves:
            raise InputError(
                f"warming= has the leaves {listing(map('/'.join, leaves))}, but none for this run. "
                "Add it, or for a Dataset of runs select its leaf, as in warming['model/ssp245']."
            )
        series = _as_array(leaves[path])
        if (history := history_of(path, leaves)) is None:
            return _by_year(series)
        return _by_year(_by_year(series).combine_first(_by_year(_as_array(history))))

    def _check_zero(self, warming: xr.DataArray) -> None:
        """Refuse a temperature, and warn of a warming that is not measured from 1850-1900."""
        if (least := float(warming.min())) > _MOST_AT_FIRST:
            raise InputError(
                f"warming= is never below {least:.1f}, so it is a temperature. Subtract its "
                "pre-industrial mean, as projections.global_warming() does."
            )
        first, last = PRE_INDUSTRIAL
        if "baseline" in warming.attrs:
            first, last = map(int, warming.attrs["baseline"].split("-"))
        offsets = abs(warming.sel(year=slice(first, last)).mean("year"))
        if first > PRE_INDUSTRIAL[1] and (offsets < 0.01).any():
            self.warn["zero"](
                f"warming= is measured from {first}-{last}, so its levels are not above the "
                "pre-industrial mean. Add the warming up to those years: 0.85 K for 1995-2014."
            )
        elif first <= PRE_INDUSTRIAL[1] and (offsets > _NEAR_ZERO).any():
            self.warn["zero"](
                f"The mean of warming= in {first}-{last} is {float(offsets.max()):.2f} K away from "
                "0, so its levels are not above the pre-industrial mean. Subtract that mean."
            )

    def _search(self, series: Array, *, years: Array) -> Array:
        known = ~np.isnan(series)
        firsts = np.full(len(self.levels), np.nan)
        if not known.any():  # a scenario that the model did not run
            return firsts
        if known.sum() < WINDOW:
            raise InputError(
                f"warming= has {known.sum()} complete years, but a level takes {WINDOW}. Give it "
                "for the whole run."
            )
        span = slice(known.argmax(), known.size - known[::-1].argmax())
        counts = sliding_window_view(known[span], WINDOW).sum(axis=-1)
        totals = sliding_window_view(np.nan_to_num(series[span]), WINDOW).sum(axis=-1)
        means = totals / np.where(counts >= _FEWEST_KNOWN, counts, np.nan)
        for place, level in enumerate(self.levels):
            if (reached := means >= level - 1e-6).any():
                start = reached.argmax()
                firsts[place] = years[span][start]
                if not start or np.isnan(means[start - 1]):
                    self.warn["start"](
                        f"warming= is already at {means[start]:.2f} K in the 20 years from "
                        f"{firsts[place]:.0f}, and lacks years before, so {level:g} K may have "
                        "been reached sooner. Give it for the whole run, with its history."
                    )
        return firsts


def by_run(
    function: Callable[[xr.Dataset, list[Years | None]], xr.Dataset],
    data: xr.Dataset,
    first_years: xr.DataArray,
) -> xr.Dataset:
    """Call a function on each run that has windows of its own, and join the results."""
    for dim in first_years.dims[:-1]:
        firsts = [first_years.isel({dim: place}, drop=True) for place in range(data.sizes[dim])]
        if all(other.equals(firsts[0]) for other in firsts):
            return by_run(function, data, firsts[0])
        parts = [by_run(function, data.isel({dim: [k]}), years) for k, years in enumerate(firsts)]
        return xr.concat(parts, dim, "all", "minimal", "override", join="override")
    windows = [
        None if np.isnan(first) else (int(first), int(first) + WINDOW - 1)
        for first in first_years.values
    ]
    return function(data, windows)


def _as_array(warming: xr.DataArray | xr.Dataset | pd.Series) -> xr.DataArray:
    if isinstance(warming, pd.Series):
        dim = "time" if isinstance(warming.index, pd.DatetimeIndex) else "year"
        return xr.DataArray(warming.to_numpy(float), {dim: warming.index.values}, dim)
    if isinstance(warming, xr.DataArray):
        return warming
    if len(warming) != 1:
        raise InputError(f"warming= holds {listing(warming.data_vars)}. Give only the warming.")
    return next(iter(warming.values()))


def _labels_on(series: xr.DataArray, path: Path) -> dict[Hashable, str]:
    """Return the labels of a series' models and scenarios that a leaf's path names."""
    return {dim: name for dim, index in series.indexes.items() for name in path if name in [*index]}


def _by_year(series: xr.DataArray) -> xr.DataArray:
    """Return a series in K, with a value or NaN for every year from its first to its last."""
    units = series.attrs.get("units") or "K"
    if (conversion := linear_map(units, "K")) is None:
        raise InputError(f"warming= is in {units!r}, but a warming is in K or °C.")
    attrs = {key: value for key, value in series.attrs.items() if key == "baseline"}
    if dated_dims(series):
        steps = TimeAxis.of(series)
        years = np.arange(steps.year[0], steps.year[-1] + 1)
        series = xr.apply_ufunc(
            lambda values: yearly_means(steps.complete(values), steps, years),
            series.compute(),
            input_core_dims=[[steps.dim]],
            output_core_dims=[["__year"]],
        )
        series = series.rename({"__year": "year"}).assign_coords(year=years)
    labels = series.indexes.get("year")
    if labels is None or labels.dtype.kind not in "iuf" or not labels.astype(int).is_unique:
        raise InputError(
            f"warming= runs along {listing(series.dims)}, but must have dates, or each year once "
            "as a number along 'year'."
        )
    series = series.assign_coords(year=labels.astype(int))
    series = series.reindex(year=np.arange(int(labels.min()), int(labels.max()) + 1))
    return (conversion[0] * series.astype(float)).drop_attrs().assign_attrs(attrs)


def _on_run(warming: xr.DataArray, run: xr.Dataset) -> xr.DataArray:
    """Select the run's own members and scenarios, and refuse those of another."""
    for name in ("model", "scenario"):
        labels = [part.coords.get(name) for part in (warming, run)]
        names = [str(label.item()) for label in labels if label is not None and not label.ndim]
        if len(set(names)) > 1:
            raise InputError(f"warming= is of {names[0]!r}, but the run of {names[1]!r}.")
    warming = on_cells(warming, run, "warming=")
    warming = warming.squeeze(
        [dim for dim in warming.dims if dim not in run.dims and warming.sizes[dim] == 1]
    )
    places = {dim for axis in find_positions(run) or () for dim in axis.dims}
    if strange := set(warming.dims) - (set(run.dims) - places) - {"year"}:
        raise InputError(
            f"warming= runs along {listing(strange)}, but must have one global series for each "
            "run. Select the run's, or make it with projections.global_warming()."
        )
    return warming.reset_coords(drop=True)

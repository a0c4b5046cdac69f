"""Severity-area curves: the mean deficit over the worst part of a region."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from xcompound.calendars.seasons import Season
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output, rechunk, tile_chunks
from xcompound.doubts.baseline import check_tails
from xcompound.errors import SettingError, check_count, check_each, check_range
from xcompound.events.arrays import checked, quotient
from xcompound.events.descriptions import described
from xcompound.events.detection.occurrences import yearly_totals
from xcompound.events.detection.search import Condition, Exceedance, Rule, Search
from xcompound.events.detection.thresholds import Threshold
from xcompound.events.space.regions import Weights, area_weights
from xcompound.grid.crs import keeps_crs
from xcompound.grid.polygons import Region
from xcompound.indices.tails import Tail
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array
from xcompound.kernels.runs import CALM
from xcompound.progress import shows_progress
from xcompound.slots.layout import Window

_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_CELL = "__cell"


@shows_progress
@keeps_crs
@described
def severity_area_frequency(
    data: xr.DataArray,
    *,
    threshold: Threshold,
    tail: Tail | None = None,
    return_periods: Sequence[float] = (2, 5, 10, 20),
    shares: float | Sequence[float] = _SHARES,
    season: Season | None = None,
    region: Region = None,
    area: CountMap | None = None,
) -> xr.DataArray:
    """Return the yearly deficit over the worst share of a region, by return period, lazily.

    Each year, cells are ranked by their deficit, Σ abs(x − threshold) over extreme steps, which
    is then averaged over the worst share of the area. The curve for T years is the quantile
    1 − 1/T of these yearly values, at Weibull's positions (Brunner 2023, Table 1).

    Parameters
    ----------
    data, threshold, tail, region, area
        As for `area_share`.
    return_periods : sequence of float
        In years, above 1.
    shares : float or sequence of float
        Shares of the area, above 0 and at most 1.
    season : (first month, last month), optional
        As for `events`. Years begin with it, so ``(10, 9)`` gives water years. A cell's years
        with under 90% of the values of its fullest one are left out.

    Returns
    -------
    DataArray
        Over ``return_period`` and ``share``, in the data's units times steps. Nothing is
        extrapolated: with n years, return periods beyond n + 1 are missing.

    Notes
    -----
    The worst cells need not touch.

    Examples
    --------
    >>> curves = xcompound.events.severity_area_frequency(ds.compound.spi(), threshold=-0.8)
    >>> dict(curves.sizes)
    {'return_period': 4, 'share': 11}
    """
    data, levels = checked(data), check_each("shares", shares, check_range, 0, 1)
    periods = check_each("return_periods", return_periods, check_range, 1, 1e9)
    weights = area_weights(data, region, area, relative=True)
    search = Search.of([Condition(data, threshold, tail)], season=season)
    check_tails(data, threshold)
    dim = search.rule.steps.dim
    totals = {"__values": Output("", sizes={dim: search.rule.steps.years().count})}
    yearly = search.maps(_yearly, totals)["__values"]
    meaning = "yearly deficit over the worst share of the area"
    output = Output(meaning, data.attrs.get("units"), {"return_period": len(periods)})
    worst = _over_worst(yearly, weights, levels)
    curves = map_cells(partial(_return_levels, periods=periods), worst, dim, {"severity": output})
    curves = curves.assign_coords(return_period=("return_period", periods, {"units": "year"}))
    return curves["severity"].transpose(..., "return_period", "share")


@shows_progress
@keeps_crs
@described
def severity_area_duration(
    data: xr.DataArray,
    *,
    threshold: Threshold,
    durations: Sequence[int],
    tail: Tail | None = None,
    shares: float | Sequence[float] = _SHARES,
    season: Season | None = None,
    region: Region = None,
    area: CountMap | None = None,
) -> xr.DataArray:
    """Return the record's highest mean deficit over a share of a region and a duration, lazily.

    In each window of that many steps, cells are ranked by their mean deficit per step, which is
    then averaged over the worst share of the area. The curve is the envelope of all windows
    (Brunner 2023, Table 1). The worst cells need not touch.

    Parameters
    ----------
    data, threshold, tail, region, area
        As for `area_share`.
    durations : sequence of int
        In steps. A cell's windows with a missing step are left out.
    shares, season
        As for `severity_area_frequency`.

    Returns
    -------
    DataArray
        Over ``duration`` and ``share``, in the data's units.

    Examples
    --------
    >>> spi = ds.compound.spi()
    >>> xcompound.events.severity_area_duration(spi, threshold=-0.8, durations=[30, 90]).dims
    ('duration', 'share')
    """
    data, levels = checked(data), check_each("shares", shares, check_range, 0, 1)
    lengths = check_each("durations", durations, check_count, 1)
    weights = area_weights(data, region, area, relative=True)
    search = Search.of([Condition(data, threshold, tail)], season=season)
    steps = search.rule.steps
    if max(lengths) > steps.size:
        raise SettingError(
            f"durations reach {max(lengths)}, but the record has {steps.size} {steps.unit}."
        )
    meaning = "highest mean deficit over the worst share of the area"
    outputs = {"severity": Output(meaning, data.attrs.get("units"))}
    curves = []
    for length in lengths:
        series = {"__values": Output("", sizes={steps.dim: steps.size})}
        running = search.maps(partial(_running, length=length), series)["__values"]
        worst = _over_worst(running, weights, levels)
        curves.append(map_cells(_highest, worst, steps.dim, outputs)["severity"])
    labels = xr.Variable("duration", lengths, {"long_name": f"duration in {steps.unit}"})
    joined = xr.concat(curves, labels, coords="minimal", compat="override")
    return joined.transpose(..., "duration", "share")


def _deficit(series: Exceedance) -> Array:
    beyond = series.sign * (series.values.astype(float) - series.threshold)
    return np.where(series.state >= CALM, np.maximum(beyond, 0), np.nan)


def _yearly(rule: Rule, series: Exceedance) -> Columns:
    rule.gap_doubt.of_record(rule.coverage(series.state))  # a year's worst cells may be left out
    return {"__values": yearly_totals(_deficit(series), rule.steps, rule.season, rule.gap_doubt)}


def _running(rule: Rule, series: Exceedance, *, length: int) -> Columns:
    rule.gap_doubt.of_record(rule.coverage(series.state))
    return {"__values": Window(length, "mean").apply(np.ascontiguousarray(_deficit(series).T), 0).T}


def _highest(values: Array) -> Columns:
    return {"severity": np.fmax.reduce(values, axis=-1)}


def _return_levels(values: Array, *, periods: list[float]) -> Columns:
    levels = np.full((len(values), len(periods)), np.nan)
    for row, years in zip(levels, values, strict=True):
        known = np.sort(years[np.isfinite(years)])
        if known.size:
            rank = np.round((known.size + 1) * (1 - 1 / np.array(periods)), 9)
            row[:] = np.interp(rank, np.arange(1, known.size + 1), known, np.nan, np.nan)
    return {"severity": levels}


def _over_worst(values: xr.DataArray, weights: Weights, shares: list[float]) -> xr.DataArray:
    """Average over the worst shares of each region, which needs all its cells in one chunk."""
    inside = weights.values > 0
    box = {dim: np.flatnonzero(inside.any(set(inside.dims) - {dim})) for dim in weights.space}
    crop = {dim: slice(kept[0], kept[-1] + 1) for dim, kept in box.items() if kept.size}
    placed = [name for name in values.coords if set(values[name].dims) & set(weights.space)]
    values, sizes = values.drop_vars(placed).isel(crop), weights.values.isel(crop)
    values = rechunk(values, tile_chunks([values], weights.space))
    values, sizes = (a.stack({_CELL: weights.space}, create_index=False) for a in (values, sizes))
    output = {"__values": Output("", sizes={"share": len(shares)})}
    function = partial(_worst_means, shares=shares)
    means = map_cells(function, values.broadcast_like(sizes), _CELL, output, [sizes.variable])
    return means["__values"].assign_coords(share=shares).assign_coords(sizes.coords)


def _worst_means(values: Array, sizes: Array, *, shares: list[float]) -> Columns:
    order = np.argsort(-values, axis=-1)
    values, sizes = (np.take_along_axis(array, order, -1) for array in (values, sizes))
    sizes[np.isnan(values)] = 0
    values = np.nan_to_num(values)
    covered, total = np.cumsum(sizes, axis=-1), np.cumsum(sizes * values, axis=-1)
    row, means = np.arange(len(values)), []
    for share in shares:
        wanted = share * covered[:, -1]
        last = np.argmax(covered >= wanted[:, None], axis=-1)  # this cell counts in part
        within = total[row, last] - (covered[row, last] - wanted) * values[row, last]
        means.append(quotient(within, wanted))
    return {"__values": np.stack(means, axis=-1)}

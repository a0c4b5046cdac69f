"""Contours of the joint return period of two indices."""

from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.interpolate import RegularGridInterpolator

from xcompound.aliases import also_takes
from xcompound.calendars.timeline import Timeline, slot_labels, time_dim
from xcompound.errors import (
    InputError,
    SettingError,
    check_choice,
    check_each,
    check_range,
    listing,
)
from xcompound.indices.tails import Tail, hazardous_tail, is_index, tail_sign
from xcompound.kernels import Array
from xcompound.plot.drawing import colours, labels
from xcompound.plot.drawing.canvas import colour_bar, new_axes, selected
from xcompound.plot.drawing.colours import INK
from xcompound.plot.drawing.points import name_points
from xcompound.probability import return_period
from xcompound.progress import shows_progress
from xcompound.slots.dates import Slot, slot_label

_THRESHOLDS = 41  # along each axis
_NAMED_YEARS = 5


@shows_progress
@also_takes(levels="return_periods")
def return_periods(
    indices: xr.Dataset,
    /,
    x: str | None = None,
    y: str | None = None,
    *,
    slot: Slot | None = None,
    kind: Literal["and", "or", "kendall", "survival-kendall"] = "and",
    return_periods: Sequence[float] = (2, 5, 10, 20, 50, 100, 200, 500, 1000),
    tails: tuple[Tail, Tail] | None = None,
    ax: Axes | None = None,
    legend: bool = True,
    **options: Any,
) -> Axes:
    """Draw contours of two indices' joint return period, over the values of one cell.

    The five years with the longest return periods are labelled, each at its rarest step.

    Parameters
    ----------
    indices : Dataset
        One cell of dimensionless indices.
    x, y : str, optional
        The two to draw. By default those of a Dataset of two.
    slot : str, date or int, optional
        Ask about one calendar day or month, such as ``"15 July"``, as with ``per="slot"``.
        Without it the question is about any time in a year, as with ``per="year"``.
    kind : {"and", "or", "kendall", "survival-kendall"}
        As for ``return_period``.
    return_periods : list of float
        The contours to draw, in years.
    tails : (str, str), optional
        For each index "lower" or "upper", the end that is asked about. By default dry or hot.
    ax, legend
        As for `map`.
    **options
        ``copula``, ``families``, ``dist``, ``baseline`` and ``pool``, as for ``return_period``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> cell = ds.isel(lat=0, lon=0).compound.monthly().compound.indices(["spi", "sti"])
    >>> cell.compound.plot.return_periods(slot=8).get_title().splitlines()[0]
    'Return period of low SPI and high STI'
    """
    for option in options:
        check_choice("option", option, ("copula", "families", "dist", "baseline", "pool"))
    years = np.unique(check_each("return_periods", return_periods, check_range, 1, 1e9))
    if years.size < 2:
        raise SettingError(f"return_periods needs at least two values, not {return_periods!r}.")
    pair = _pair(indices, x, y)
    dim = time_dim(pair)
    pair = selected(pair, [dim], "Return period contours are of one cell")
    if tails is not None and np.shape(tails) != (2,):
        raise SettingError(f"tails must be a pair such as ('lower', 'upper'), not {tails!r}.")
    sides = [*map(hazardous_tail, pair.values(), tails or (None, None))]
    slot = None if slot is None else slot_label(slot, slot_labels(Timeline.of(pair).slots))
    rows = slice(None) if slot is None else _rows_of(pair, slot)
    pair = pair.compute()
    points = pair.isel({dim: rows}).dropna(dim)
    if not points.sizes[dim]:
        raise InputError("This cell has no step with both values. Choose another cell or slot.")

    asked: dict[str, Any] = {"below": {}, "above": {}}
    axes = [_thresholds(pair[name], points[name], f"__{name}") for name in pair]
    for name, side, along in zip(pair, sides, axes, strict=True):
        # Thresholds on one date of the slot are answered for that slot alone.
        dated = along if slot is None else along.expand_dims({dim: points[dim].values[:1]})
        asked["below" if side == "lower" else "above"][name] = dated
    per: Literal["slot", "year"] = "year" if slot is None else "slot"
    periods = return_period(pair, **asked, kind=kind, per=per, **options).squeeze()
    surface = np.log(periods.transpose(*axes[1].dims, *axes[0].dims).values.clip(1, 1e12))

    ax = new_axes(ax, (6, 5))
    shades = colours.warm(years.size + 2)[:-2]
    palette = colours.of_levels(years, ["white", *shades], extend="both")
    ax.contourf(*axes, surface, np.log(years), colors=["white", *shades], extend="both")
    many = points.sizes[dim] > 1000
    first, second = points.values()
    dots = {"s": 2, "alpha": 0.25, "lw": 0} if many else {"s": 20, "edgecolors": "white", "lw": 0.5}
    ax.scatter(first, second, c=INK, **cast("dict[str, Any]", dots))
    ax.set(xlabel=labels.quantity(first), ylabel=labels.quantity(second))
    if legend:
        colour_bar(ax, palette, "return period (years)")
    when = "at any time of year" if slot is None else labels.slot_name(slot)
    dates, fitted = labels.period(Timeline.of(pair)), periods.attrs["baseline"].replace("-", "–")
    dates += "" if fitted == dates else f", fitted to {fitted}"
    labels.set_title(ax, _title(pair, sides, kind), labels.selection(pair), when, dates)
    _name_rarest(ax, points, RegularGridInterpolator([a.values for a in axes], surface.T), sides)
    return ax


def _name_rarest(ax: Axes, points: xr.Dataset, log_period: Any, sides: list[Tail]) -> None:
    """Label the years that reach the longest return periods."""
    values: Array = points.to_dataarray().values.T
    years = points[time_dim(points)].dt.year.values
    # Beyond the record, counted periods are all infinite: there the values decide.
    depth = (values / values.std(axis=0).clip(1e-12)) @ [*map(tail_sign, sides)]
    order = np.lexsort((-depth, -np.nan_to_num(log_period(values)).round(6)))
    firsts = np.sort(np.unique(years[order], return_index=True)[1])
    rarest = order[firsts[:_NAMED_YEARS]]
    x, y = values[rarest].T
    ax.scatter(x, y, 26, "white", edgecolors=INK, linewidths=1, zorder=3)
    name_points(ax, x, y, [str(year) for year in years[rarest]])


def _pair(indices: xr.Dataset, x: str | None, y: str | None) -> xr.Dataset:
    names = list(indices.data_vars) if x is None and y is None else [x, y]
    if len({*names} - {None}) != 2 or len(names) != 2:
        raise SettingError(
            f"Contours are of two indices. Name x and y, from {listing(indices.data_vars)}."
        )
    for name in names:
        check_choice("index", name, indices.data_vars)
    return indices[names]


def _rows_of(pair: xr.Dataset, slot: int) -> Any:
    line = Timeline.of(pair)
    return ((slot_labels(line.slots)[line.slot] == slot) & ~line.leap_day)[line.position]


def _thresholds(series: xr.DataArray, points: xr.DataArray, dim: str) -> xr.DataArray:
    """Return values that span an index's usual range, or another variable's own."""
    least, most = float(points.min()), float(points.max())
    if is_index(series):
        ends = min(least, -3) - 0.2, max(most, 3) + 0.2
    else:
        ends = least - 0.25 * (most - least), most + 0.25 * (most - least)
    return xr.DataArray(np.linspace(*ends, _THRESHOLDS), dims=dim)


def _title(pair: xr.Dataset, sides: list[Tail], kind: str) -> str:
    words = (
        f"{'low' if side == 'lower' else 'high'} {labels.short_name(name)}"
        for name, side in zip(pair, sides, strict=True)
    )
    what = {"kendall": "Kendall return", "survival-kendall": "Survival Kendall return"}
    joined = (" or " if kind == "or" else " and ").join(words)
    return f"{what.get(kind, 'Return')} period of {joined}"

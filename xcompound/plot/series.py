"""One cell over time: as a curve with its events, and as a calendar."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xcompound.calendars.days import MONTH_LENGTHS
from xcompound.calendars.timeline import Timeline, time_dim
from xcompound.errors import SettingError
from xcompound.events import events as find_events
from xcompound.events.descriptions import event_name
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.plot.drawing import dates, labels, places
from xcompound.plot.drawing.canvas import colour_bar, legend_beside, new_axes, selected
from xcompound.plot.drawing.colours import INK, Shading
from xcompound.plot.drawing.derived import has_categories, relabelled
from xcompound.plot.maps import coloured
from xcompound.progress import shows_progress

THRESHOLD = -0.8
_MIN_DAYS = 15  # of an event that is marked


@shows_progress
def series(
    index: xr.DataArray,
    *,
    ax: Axes | None = None,
    events: bool | Mapping[str, Any] = True,
    scale: ScaleChoice = None,
    tail: Tail | None = None,
    legend: bool = True,
) -> Axes:
    """Draw one cell's index over time, shaded by category, with its events marked.

    Parameters
    ----------
    index : DataArray
        One cell of a dimensionless index. Other variables, in any units, are not shaded.
    events : bool or dict
        Whether to mark events, or options for ``.compound.events``. By default an index's events
        are 0.8 or more to its dry or hot side, for at least 15 days or 1 month.
    tail : {"lower", "upper"}, optional
        The end that is warm and has the events. By default the dry or hot one.
    ax, scale, legend
        As for `map`.

    Returns
    -------
    Axes
        With dates along x. Other calendars' months are stretched to the Gregorian ones.

    Examples
    --------
    >>> spi = ds.compound.spi().isel(lat=0, lon=0)
    >>> ax = spi.sel(time="2003").compound.plot.series(events={"threshold": -1.3})
    >>> ax.get_ylabel()
    'SPI'
    """
    if not isinstance(events, bool | Mapping):
        raise SettingError(
            "events must be True, False or options such as {'threshold': -1.3}, not a "
            f"{type(events).__name__}."
        )
    index, line = _one_cell(index, "A series", scale)
    shaded = scale is not None or has_categories(index)
    shading = Shading.of(index, scale, tail)
    ends, values = dates.stairs(index, line)

    ax = new_axes(ax, (10, 3.2))
    # In a long record the curve would hide its own shading.
    width = 0 if line.size > 2500 else float(np.clip(9 / np.sqrt(line.size), 0.3, 0.9))
    ax.plot(ends, values, color=INK, linewidth=width if shaded else 0.9)
    options = dict(events) if isinstance(events, Mapping) else {}
    if shaded:
        shade(ax, ends, values, shading)
        usual = {"threshold": shading.sign * THRESHOLD}
        options = usual | {"min_duration": line.step.count_in(_MIN_DAYS)} | options
        cold = isinstance(options["threshold"], Real) and options["threshold"] < 0
        tail = tail or ("upper" if shading.tail == "upper" and not cold else None)
    if options and tail:
        options.setdefault("tail", tail)
    title = labels.subject(index, line)
    if options and events is not False:
        _mark_events(ax, index, line, options)
        title.append(f"events of {labels.rule(event_name(index, options))}")
    dates.date_axis(ax, ends)
    ax.set_ylabel(labels.quantity(index))
    labels.set_title(ax, labels.long_name(index), *title)
    if legend and ax.get_legend_handles_labels()[0]:
        legend_beside(ax, labelspacing=0.3)
    return ax


def _one_cell(data: xr.DataArray, figure: str, scale: ScaleChoice) -> tuple[xr.DataArray, Timeline]:
    data = selected(data, [time_dim(data)], f"{figure} shows one cell").compute()
    if scale is None:
        data = relabelled(data)
    return data, Timeline.of(data, data.attrs.get("frequency", "daily"))


def shade(ax: Axes, ends: Array, values: Array, shading: Shading) -> None:
    """Fill between the curve and zero, in a band for each category."""
    classes = shading.classes
    for code in sorted(classes, key=lambda code: code and -shading.bound(code)):
        if code == 0:
            ax.fill_between(ends, values, color="#dcdcdc", label="normal", linewidth=0, zorder=0.5)
            continue
        bound = shading.bound(code)
        beyond = np.minimum(values, bound) if bound < 0 else np.maximum(values, bound)
        style = {"color": classes[code][1], "label": shading.label(code), "linewidth": 0}
        ax.fill_between(ends, beyond, bound, zorder=1 + abs(code) / 10, **style)
    reach = 1.15 * np.abs(values[np.isfinite(values)]).max(initial=3)
    ax.set_ylim(-reach, reach)
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 10], integer=True))


def _mark_events(ax: Axes, index: xr.DataArray, line: Timeline, options: dict[str, Any]) -> None:
    """Draw a bar along the edge of the axes for each event."""
    table = find_events(index, **options)
    ends = dates.edges(line)
    steps = dict(zip(index.indexes[line.dim], line.position, strict=True))
    first, last = ([steps[date] for date in table[name]] for name in ("start", "end"))
    spans = [(ends[a], ends[b + 1] - ends[a]) for a, b in zip(first, last, strict=True)]
    height = (0.965 if options.get("tail") == "upper" else 0.01, 0.025)
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": INK, "linewidth": 0}
    ax.broken_barh(spans, (0, 1), **style, alpha=0.06, zorder=0)
    if spans:
        ax.broken_barh(spans, height, **style, label="event")


@shows_progress
def calendar(
    index: xr.DataArray,
    *,
    ax: Axes | None = None,
    scale: ScaleChoice = None,
    tail: Tail | None = None,
    legend: bool = True,
) -> Axes:
    """Draw one cell as a heat map, with a row for each year and a column for each day or month.

    Parameters
    ----------
    index : DataArray
        One cell of a dimensionless index, which is coloured by category, or of any variable.
    tail : {"lower", "upper"}, optional
        The end that is warm. By default the dry or hot one.
    ax, scale, legend
        As for `map`.

    Returns
    -------
    Axes
        With months along x, January from 1 to 2, and years along y. Missing steps are white, and
        29 February is left out of calendars that have it only in some years.

    Examples
    --------
    >>> ax = ds.compound.spi().isel(lat=0, lon=0).compound.plot.calendar()
    >>> ax.collections[0].get_array().shape
    (30, 365)
    """
    index, line = _one_cell(index, "A calendar", scale)
    codes, palette = coloured(index, scale, tail)
    years = np.arange(line.year[0], line.year[-1] + 2)
    grid = np.full((years.size - 1, line.slots), np.nan)
    kept = ~line.leap_day
    grid[line.year[kept] - years[0], line.slot[kept]] = dates.on_complete_axis(codes, line)[kept]

    months = np.arange(1, 13)
    month, day = np.divmod(line.step.slot_starts(line.calendar), 100)
    lengths = 30 if line.calendar == "360_day" else MONTH_LENGTHS[month - 1]
    columns = np.append(month + (day - 1) / lengths, 13)
    ax = new_axes(ax, (10, float(np.clip(1.8 + 0.09 * years.size, 2.6, 8))))
    ax.pcolormesh(columns, years - 0.5, grid, cmap=palette.cmap, norm=palette.norm, rasterized=True)
    places.outline_gaps(ax, columns, years - 0.5, grid)
    ax.set_xticks(months + 0.5, labels.MONTHS)
    ax.set_xticks(months, minor=True)
    ax.tick_params(axis="x", which="major", length=0, pad=6)
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:.0f}")
    ax.set_ylim(years[-1] - 0.5, years[0] - 0.5)
    if legend:
        colour_bar(ax, palette, labels.quantity(index), gaps=bool(np.isnan(grid).any()))
    labels.set_title(ax, labels.long_name(index), *labels.subject(index, line))
    return ax

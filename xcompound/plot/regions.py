"""Figures of a region: its share in each category, and severity-area curves."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import Timeline, time_dim
from xcompound.errors import InputError, SettingError
from xcompound.events import category_shares
from xcompound.events.arrays import quotient
from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.grid.overlap import REGION
from xcompound.grid.polygons import Region
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.plot.drawing import dates, labels, places
from xcompound.plot.drawing.canvas import legend_beside, new_axes, new_panels, selected
from xcompound.plot.drawing.colours import FAINT, Shading
from xcompound.plot.drawing.derived import has_categories, relabelled
from xcompound.progress import shows_progress

_SIZE = (10, 3.2)
_MOST_IN_ONE_COLUMN = 8
_MOST_DAILY, _MOST_MONTHLY = 36, 180  # months, beyond which single steps are too narrow to read


@shows_progress
def area(
    index: xr.DataArray,
    *,
    ax: Axes | None = None,
    scale: ScaleChoice = None,
    tail: Tail | None = None,
    region: Region = None,
    freq: str | None = "auto",
    legend: bool = True,
) -> Axes:
    """Draw the share of the area in each dry or hot category over time.

    Cells weigh as their area, and stations alike, as in ``events.category_shares``.

    Parameters
    ----------
    index : DataArray
        A dimensionless index over time, on a grid or at stations.
    tail : {"lower", "upper"}, optional
        The end whose categories are drawn. By default the dry or hot one.
    region : optional
        Polygons, a box or a mask, as for ``events.area_share``. Each region gets a panel.
    freq : str or None
        Periods to average the shares over, such as ``"YS-JUL"``, or None to draw every step. By
        default days are averaged by month beyond 3 years, and all steps by year beyond 15.
    ax, scale, legend
        As for `map`.

    Returns
    -------
    Axes
        The top of each colour is the share, from 0 to 1, in that category or a worse one.
        Of several panels, this is the first.

    Examples
    --------
    >>> ds.compound.spi().sel(time="2003").compound.plot.area().get_ylabel()
    'Share of the area'
    """
    if scale is None and index.dtype != np.float32:  # which spares an index a second reading
        index = relabelled(index)
    if scale is None and not has_categories(index):
        raise SettingError(
            f"{index.name or 'The array'!r} is not marked as a standardised index, so it has no "
            "categories. If it is one, pass scale='scdhi'; if not, see events.area_share."
        )
    shading = Shading.of(index, scale, tail)
    shares = hazard_shares(index, shading, region).compute()
    parts = list(shares.transpose(REGION, ...)) if REGION in shares.dims else [shares]
    if len(parts) > 1 and ax is not None:
        raise InputError(
            f"region holds {len(parts)} regions, but given axes show one. Leave out ax, or pass "
            "one region, as in region=regions.iloc[[0]]."
        )
    what = labels.long_name(index)
    if len(parts) == 1:
        ax = new_axes(ax, _SIZE)
        when = draw_shares(ax, parts[0], shading, freq)
        labels.set_title(ax, what, labels.selection(parts[0]), when, labels.settings(index))
        if legend:
            legend_beside(ax)
        return ax
    axes = _panels(len(parts))
    for panel, part in zip(axes, parts, strict=True):
        when = draw_shares(panel, part, shading, freq)
        panel.set_ylabel("")
        name = labels.selection(part.drop_vars(_scalars(shares)))
        panel.set_title(labels.wrapped(panel, name, 12.5), fontsize="medium")
    figure = axes[0].figure
    labels.set_figure_title(axes[0], what, labels.selection(shares), when, labels.settings(index))
    figure.supylabel(labels.long_name(shares), fontsize="medium")
    if legend:
        keys = axes[0].get_legend_handles_labels()
        figure.legend(*keys, loc="outside right center", frameon=False, fontsize="small")
    return axes[0]


def _panels(count: int) -> list[Axes]:
    """Return a panel for each region, with dates under the last of each column."""
    columns = 1 if count <= _MOST_IN_ONE_COLUMN else round(np.sqrt(count / 2))
    axes = new_panels(count, columns, (8.2, 1.7) if columns == 1 else (3.6, 1.4))
    for place, panel in enumerate(axes):
        panel.tick_params(labelleft=place % columns == 0, labelbottom=place >= count - columns)
    return axes


def _scalars(data: xr.DataArray) -> list[Hashable]:
    return [name for name, coordinate in data.coords.items() if not coordinate.ndim]


def weights_of(index: xr.DataArray) -> xr.DataArray | None:
    """Return equal areas for cells that have no position, and None for all others."""
    return (
        None
        if places.is_placed(index)
        else xr.ones_like(index.isel({time_dim(index): 0}, drop=True))
    )


def hazard_shares(
    index: xr.DataArray, shading: Shading, region: Region = None, area: xr.DataArray | None = None
) -> xr.DataArray:
    """Return the share in each dry or hot category or a worse one, lazily."""
    dim, space = time_dim(index), places.needed_dims(index, "A share of the area")
    index = selected(index, [dim, *space], "A share of the area is of one region over time")
    area = weights_of(index) if area is None else area
    shares = category_shares(
        index, scale=shading.scale, tail=shading.tail, cumulative=True, region=region, area=area
    )
    if listed := [name for name in shares.dims if name not in (dim, "category", REGION)]:
        shares = shares.rename({listed[0]: REGION})  # a mask may call its regions anything
    names = [*shading.scale.hazardous]
    stations = len(space) == 1 and space[0] not in map(find_coordinate, [index] * 2, AXES)
    what = "regions" if space == [REGION] else "stations" if stations else "area"
    return shares.sel(category=names).assign_attrs(index.attrs, long_name=f"share of the {what}")


def draw_shares(ax: Axes, shares: xr.DataArray, shading: Shading, freq: str | None = "auto") -> str:
    """Draw what `hazard_shares` returns, and return its dates and averaging in words."""
    line = Timeline.of(shares, shares.attrs.get("frequency", "daily"))
    if freq == "auto":
        months = 12 * (line.year[-1] - line.year[0]) + line.month[-1] - line.month[0] + 1
        daily = line.step.is_day and months > _MOST_DAILY
        freq = "YS" if months > _MOST_MONTHLY else "MS" if daily else None
    ends, values = dates.stairs(shares, line) if freq is None else _means(shares, line, freq)
    for code, share in enumerate(values.T, 1):
        style = {"color": shading.classes[code][1], "label": shading.label(code)}
        ax.fill_between(ends, share, linewidth=0, **style)
    if (gaps := np.isnan(values).all(axis=1)).any():  # which would pass for a share of 0
        style = {"fill": False, "hatch": "////", "color": FAINT, "linewidth": 0}
        ax.fill([ends[0], *ends, ends[-1]], np.pad(gaps, 1), label="no value", **style)
    dates.date_axis(ax, ends)
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel(labels.long_name(shares))
    each = {"YS": "year", "MS": "month"}.get(str(freq), f"{freq} period")
    return labels.period(line) + (f", mean of each {each}" if freq else "")


def _means(shares: xr.DataArray, line: Timeline, freq: str) -> tuple[Array, Array]:
    """Return the corners of the mean shares in each period, over the steps that have a value."""
    steps = TimeAxis.of(shares)
    periods = steps.periods(shares, freq)
    values = dates.on_complete_axis(shares, line)[:: steps.stride].T
    totals, counts = (periods.reduce(np.add, x) for x in (np.nan_to_num(values), 1 * (values >= 0)))
    held, first = np.unique(periods.of_step, return_index=True)
    ends = dates.edges(line)[[*first * steps.stride, -1]]
    return dates.steps_between(ends, quotient(totals, counts).T[held])


@shows_progress
def severity_area(curves: xr.DataArray, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw severity-area curves, one for each return period or duration (Brunner 2023).

    Parameters
    ----------
    curves : DataArray
        What ``events.severity_area_frequency`` or ``events.severity_area_duration`` returns, for
        one region. Severity is in the units that they give it.
    ax, legend
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> curves = xcompound.events.severity_area_frequency(ds.compound.spi(), threshold=-0.8)
    >>> curves.compound.plot.severity_area().get_legend_handles_labels()[1]
    ['2', '5', '10', '20']
    """
    by = next((name for name in ("return_period", "duration") if name in curves.coords), None)
    if by is None or "share" not in curves.dims:
        raise InputError(
            "Expected curves over 'share' and 'return_period' or 'duration'. Make them first, as "
            "in xcompound.events.severity_area_frequency(index, threshold=-0.8)."
        )
    curves = selected(curves, [by, "share"], "Severity-area curves are of one region")
    curves = curves if by in curves.dims else curves.expand_dims(by)
    curves = curves.sortby([by, "share"]).transpose(by, "share").compute()
    ax = new_axes(ax, (7, 4))
    shades = colormaps["YlOrRd"](np.linspace(1, 0.35, len(curves))[::-1])
    for curve, shade in zip(curves, shades, strict=True):
        name = f"{curve[by].item():g}" + ("" if curve.notnull().any() else " (beyond the record)")
        style: dict[str, Any] = {"color": shade, "marker": "o", "markersize": 3.5}
        ax.plot(curve["share"], curve, label=name, **style)
    ax.set(xlim=(0, 1.02), ylim=(0, 1.05 * ax.get_ylim()[1]), xlabel="Worst share of the area")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    what = "Deficit summed over a year's steps" if by == "return_period" else "Deficit per step"
    ax.set_ylabel(labels.quantity(curves.rename(what)))
    labels.set_title(ax, labels.long_name(curves), *labels.subject(curves))
    if legend:
        title = "Return period\n(years)" if by == "return_period" else labels.long_name(curves[by])
        legend_beside(ax, title=title)
    return ax

"""One page that shows a Dataset of indices through its worst spell."""

import math
from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xcompound.calendars.timeline import Timeline, dated_dims, time_dim
from xcompound.errors import InputError, SettingError, check_choice, listing
from xcompound.events.descriptions import event_name
from xcompound.events.space.regions import area_weights
from xcompound.indices.catalogue import INDICES
from xcompound.indices.categories import shared_scale
from xcompound.indices.scales import Scale, ScaleChoice
from xcompound.plot import maps, regions
from xcompound.plot.drawing import colours, dates, labels, places
from xcompound.plot.drawing.colours import INK, Shading
from xcompound.plot.drawing.derived import has_categories, is_palmers
from xcompound.plot.series import THRESHOLD, calendar, series
from xcompound.progress import shows_progress

_LEADING = [name for name, index in INDICES.items() if index.joins]
_MOST_SERIES = 3
_SPELL_DAYS = 61  # over which the worst conditions are sought
_SPELL_STEPS = 3  # at least
_AROUND_STEPS = 60  # drawn on either side of them, in whole years
_STYLE: Any = {"axes.spines.top": False, "axes.spines.right": False, "font.size": 9.5}


class _Spell(NamedTuple):
    """The worst spell's steps and rows in the input, and the row and year of its worst step."""

    steps: slice
    rows: list[int]
    peak: int
    year: int


@shows_progress
def overview(
    indices: xr.Dataset,
    path: str | PathLike[str] | None = None,
    *,
    index: str | None = None,
    scale: ScaleChoice = None,
) -> Figure:
    """Draw a page of the worst spell: its map, the share of area, and its worst cell over time.

    The worst spell is the 61 days or 3 months with the greatest severity as ``events.track``
    measures it: Σ area · abs(x) over values 0.8 or more to the dry or hot side. `track` sums over
    whole events, so it may rank a longer and milder one first. The page states this rule.

    One index is read whole to find the spell; of up to two others, only the cell that was worst
    in it. Along dimensions that are neither time nor place, such as members, the first is drawn.

    Parameters
    ----------
    indices : Dataset
        Dimensionless indices: on a grid, at stations, or for one place.
    path : str or Path, optional
        Where to save the figure, in the format that its suffix names.
    index : str, optional
        The index to lead with. By default a compound one, or else the first. PDSI and scPDSI
        are drawn only beside each other.
    scale : str or dict, optional
        As for ``categories``; by default the leading index's own. Your own bounds are mirrored
        for an index such as STI, if most of them are negative.

    Returns
    -------
    Figure

    Examples
    --------
    >>> figure = ds.compound.indices(["spi", "sti"]).compound.plot.overview("overview.png")
    >>> figure.get_suptitle()
    'SPI and STI, 1991–2020'
    """
    if path is not None:
        _check_path(Path(path))
    arrays = _chosen(indices, index)
    lead, shading = arrays[0], Shading.of(arrays[0], shared_scale(arrays, scale), None)
    dim, space = time_dim(lead), places.place_dims(lead)
    line = Timeline.of(lead, lead.attrs.get("frequency", "daily"))
    if space:
        both = {"shares": regions.hazard_shares(lead, shading), "sum": _severity(lead, shading)}
        shares, severity = xr.Dataset(both).compute().values()
        spell = _worst_spell(severity, line)
        during = lead.isel({dim: spell.rows}).compute()
        cell: Any = (shading.sign * during).mean(dim).argmin(space)
    else:
        arrays[0] = lead.compute()
        spell, cell = _worst_spell(_severity(arrays[0], shading), line), {}
    history = [array.isel(cell, missing_dims="ignore").compute() for array in arrays]

    with plt.rc_context(_STYLE):
        figure, axes = _page(len(arrays), mapped=bool(space), managed=path is None)
        if space:
            day = during.isel({dim: spell.rows.index(spell.peak)})
            maps.map(day, ax=axes["map"], scale=shading.scale, legend=False)
            places.ring(axes["map"], places.one_field(day), cell)
            _panel_title(axes["map"], f"{labels.short_name(lead.name)}, {labels.selection(day)}")
            middle = dates.edges(line)[spell.steps].mean()
            _draw_area(axes["area"], shares.rename(lead.name), shading, middle)
        _draw_history(
            axes, history, spell.year, math.ceil(_AROUND_STEPS / line.slots), shading.scale
        )
        _heading(figure, indices, arrays, line, _rule(lead, line, spell, shading))
        _legend(figure, arrays, shading)
        if path is not None:
            figure.savefig(path, dpi=130)
    return figure


def _check_path(path: Path) -> None:
    formats = FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats or path.is_dir():
        raise SettingError(f"{path} is not the name of an image. End it in .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise SettingError(f"The folder {path.parent} does not exist. Make it first.")


def _chosen(indices: xr.Dataset, index: str | None) -> list[xr.DataArray]:
    """Return the indices to draw, the leading one first, each over time and place alone."""
    timed = {name: array for name, array in indices.data_vars.items() if dated_dims(array)}
    names = [name for name, array in timed.items() if has_categories(array)]
    if index is not None:
        check_choice("index", index, names or timed)
    elif not names:
        raise InputError(
            f"Found no standardised index over time among {listing(indices.data_vars)}. Compute "
            "indices first; if one of these is an index all the same, name it."
        )
    names.sort(key=lambda name: timed[name].attrs.get("index") not in _LEADING)
    names.sort(key=lambda name: is_palmers(timed[name]))
    lead = names[0] if index is None else index
    # The page has one scale, which cannot serve both Palmer's indices and standard normal ones.
    names = [name for name in names if is_palmers(timed[name]) == is_palmers(timed[lead])]
    arrays = []
    for name in [*dict.fromkeys([lead, *names])][:_MOST_SERIES]:
        array, dim = timed[name], time_dim(timed[name])
        kept = [dim, *(d for d in places.place_dims(array) if array.sizes[d] > 1)]
        array = array.isel({d: 0 for d in array.dims if d not in kept})
        arrays.append(array.drop_duplicates(dim) if array.indexes[dim].has_duplicates else array)
    return arrays


def _severity(index: xr.DataArray, shading: Shading) -> xr.DataArray:
    """Return Σ area · abs(x) over the values beyond the threshold at each step, lazily."""
    depth = (-shading.sign * index).where(np.isfinite(index))
    # Milder values only settle ties, as in a record without any event.
    depth = depth.where(depth >= -THRESHOLD, 1e-9 * depth)
    if not places.place_dims(index):
        return depth
    weights = area_weights(index, None, regions.weights_of(index), relative=True)
    return (depth * weights.values).sum(weights.space, min_count=1)


def _rule(index: xr.DataArray, line: Timeline, spell: _Spell, shading: Shading) -> str:
    """Say when the worst spell was, and how it was chosen."""
    count, unit = spell.steps.stop - spell.steps.start, line.step.unit
    event = event_name(index, {"threshold": shading.sign * THRESHOLD, "tail": shading.tail})
    over = ", over all places" if places.place_dims(index) else ""
    return (
        f"Worst spell: {labels.period(line, spell.steps)}, the {count} {unit}{'s' * (count > 1)} "
        f"with the greatest summed severity of {labels.rule(event)}{over}.\n"
        "A ranking of whole events, as from events.track, may put a longer one first."
    )


def _worst_spell(severity: xr.DataArray, line: Timeline) -> _Spell:
    values = dates.on_complete_axis(severity, line)
    if np.isnan(values).all():
        raise InputError("The index has no value anywhere. See diagnostics.summary of its fit.")
    length = min(max(line.step.count_in(_SPELL_DAYS), _SPELL_STEPS), line.size)
    filled = np.where(np.isnan(values), np.nanmin(values) - 1, values)
    first = int(np.convolve(filled, np.ones(length), "valid").argmax())
    peak = first + int(filled[first : first + length].argmax())
    steps = slice(first, first + length)
    rows = line.source[steps]
    return _Spell(steps, rows[rows >= 0].tolist(), int(line.source[peak]), int(line.year[peak]))


def _page(count: int, *, mapped: bool, managed: bool) -> tuple[Figure, dict[Hashable, Axes]]:
    """Lay out the map beside the series, and under them the share of area beside the calendar."""
    size = 12.5, 2.85 + 5.6 * mapped + (2.6 + 1.5 * count) * (not mapped)
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.07, rect=(0, 0, 1, 1 - 0.75 / size[1]))
    figure = (plt.figure if managed else Figure)(figsize=size, layout=layout)
    rows: list[Any] = [[f"series {number}"] for number in range(count)] + [["calendar"]]
    if mapped:
        rows = [["map", *row] for row in rows[:-1]] + [["area", "calendar"]]
    ratios = {"height_ratios": [1.35 / count] * count + [1]}
    widths = [1, 1.5] if mapped else [1]
    return figure, figure.subplot_mosaic(rows, width_ratios=widths, gridspec_kw=ratios)


def _panel_title(ax: Axes, text: str) -> None:
    ax.set_title("")
    ax.set_title(labels.wrapped(ax, text, 15), loc="left", size="medium", weight="bold", color=INK)


def _draw_area(ax: Axes, shares: xr.DataArray, shading: Shading, worst: float) -> None:
    when = regions.draw_shares(ax, shares, shading)
    ax.plot(worst, 0.97, "v", color=INK, ms=6, clip_on=False)
    ax.set_ylabel("")
    name = labels.short_name(shares.name)
    _panel_title(ax, f"{labels.long_name(shares)} in each category of {name}, {when}")


def _draw_history(
    axes: dict[Hashable, Axes], history: list[xr.DataArray], year: int, around: int, scale: Scale
) -> None:
    """Draw one cell: its indices in the years around the spell, and the first one's calendar."""
    place = labels.selection(history[0])
    for number, array in enumerate(history):
        ax, dim = axes[f"series {number}"], time_dim(array)
        near = abs(array[dim].dt.year - year) <= around
        series(array[{dim: near}] if near.any() else array, ax=ax, scale=scale, legend=False)
        where = f" at {place}" if "map" in axes and place else ""
        title = [labels.long_name(array) + where, labels.settings(array)]
        _panel_title(ax, ", ".join(filter(None, title)))
    calendar(history[0], ax=axes["calendar"], scale=scale, legend=False)
    name = labels.short_name(history[0].name)
    _panel_title(axes["calendar"], f"{name} in every year" + (f" at {place}" if place else ""))


def _heading(
    figure: Figure, indices: xr.Dataset, arrays: list[xr.DataArray], line: Timeline, rule: str
) -> None:
    *others, last = (labels.short_name(array.name) for array in arrays)
    title = f"{', '.join(others)} and {last}" if others else last
    if "synthetic" in str(indices.attrs.get("title", "")).lower():
        title += " on synthetic weather"
    years = "–".join(map(str, dict.fromkeys(line.year[[0, -1]])))
    top = 1 - 0.1 / figure.get_figheight()
    style: dict[str, Any] = {"color": INK, "ha": "center", "va": "top", "in_layout": False}
    figure.suptitle(f"{title}, {years}", y=top, fontsize="x-large", fontweight="bold", **style)
    figure.text(0.5, top - 0.3 / figure.get_figheight(), rule, gid="rule", **style)


def _legend(figure: Figure, arrays: list[xr.DataArray], shading: Shading) -> None:
    shadings = [Shading.of(array, shading.scale, None) for array in arrays]
    one_sided = all(other == shading for other in shadings)
    keys: list[Any] = [
        Patch(color=colour, label=shading.label(code) if one_sided else _either(shadings, code))
        for code, (_, colour) in shading.classes.items()
    ]
    keys += [
        Patch(facecolor=colours.MISSING, edgecolor=colours.FAINT, label="no value"),
        Line2D([], [], color=INK, lw=4, label="event"),
    ]
    if len(figure.axes) > len(arrays) + 1:
        keys.append(Line2D([], [], color=INK, ls="", marker="v", label="worst spell"))
        ring = "worst place in that spell"
        keys.append(Line2D([], [], color=INK, ls="", marker="o", ms=10, mfc="none", label=ring))
    style: dict[str, Any] = {"frameon": False, "handlelength": 1.2, "columnspacing": 1.2}
    for rows in range(2, len(keys) + 1):
        columns = math.ceil(len(keys) / rows)
        legend = figure.legend(handles=keys, loc="outside lower center", ncols=columns, **style)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def _either(shadings: list[Shading], code: int) -> str:
    """Name a class for indices of which some are hazardous when low, and others when high."""
    names = dict.fromkeys(shading.classes[code][0] for shading in shadings)
    first, *others = names
    degree = first.rpartition(" ")[0]  # "extremely", which is said once
    name = " or ".join([first, *(other.removeprefix(f"{degree} ") for other in others)])
    if code == 0:
        return name
    depth = f"{round(abs(shadings[0].bound(code)), 2):g}"
    side = "dry or hot" if code > 0 else "wet or cool"
    return f"{name}, from {depth}" if name else f"{depth}+ {side}"

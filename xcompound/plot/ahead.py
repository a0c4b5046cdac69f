"""Figures of an outlook: a fan that continues the series, and maps of chances."""

from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from xcompound.calendars.timeline import Timeline, dated_dims, time_dim
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.polygons import Polygons, Region
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.methods import check_kind
from xcompound.outlooks import gains
from xcompound.outlooks.gains import HAS_SKILL
from xcompound.plot import maps
from xcompound.plot.drawing import boundaries, colours, dates, labels, places
from xcompound.plot.drawing.canvas import (
    colour_bar,
    legend_beside,
    new_axes,
    selected,
    shared_colour_bar,
)
from xcompound.plot.drawing.colours import INK, Palette, Shading
from xcompound.plot.series import shade
from xcompound.progress import shows_progress

_BANDS = {(0.1, 0.9): "#c7e6e0", (0.25, 0.75): "#80c4b9"}
_MEDIAN = "#01665e"
_CHANCES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 1])


@shows_progress
def fan(
    ahead: xr.DataArray,
    observed: xr.DataArray | None = None,
    *,
    ax: Axes | None = None,
    scale: ScaleChoice = None,
    tail: Tail | None = None,
    legend: bool = True,
) -> Axes:
    """Draw one cell's outlook as a fan of its members, which continues the observed index.

    The bands hold the middle 50% and 80% of the members that have a value. Their edges are
    Weibull's quantiles, k / (m + 1) for the kth of m, so that they hold as much of what follows.

    Parameters
    ----------
    ahead : DataArray
        One cell of what `outlook` returns.
    observed : DataArray, optional
        The same index at the same cell. The year before the issue is drawn, or twice the horizon
        if that is longer. Any values from the issue on are drawn as what happened.
    ax, scale, tail, legend
        As for `series`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> cell = ds.isel(lat=0, lon=0)
    >>> ahead = cell.compound.outlook("spi", window=90, horizon=60, issued="2018-06-01")
    >>> ahead.compound.plot.fan(cell.compound.spi(window=90)).get_ylabel()
    'SPI'
    """
    if "member" not in ahead.dims:
        raise InputError(
            f"A fan shows the spread along 'member', but the data run along {listing(ahead.dims)}. "
            "Pass what outlook() returns."
        )
    dim = time_dim(ahead)
    ahead = selected(ahead, ["member", dim], "A fan shows one cell").compute()
    line = Timeline.of(ahead, ahead.attrs.get("frequency", "daily"))
    edges = dates.edges(line)
    members = dates.on_complete_axis(ahead, line)
    shading = Shading.of(ahead, scale, tail)
    past = None if observed is None else _observed_steps(observed, ahead, line)

    ax = new_axes(ax, (10, 3.8))
    start = edges[0]
    reach = np.abs(members[np.isfinite(members)]).max(initial=3)
    if past is not None:
        ends, values = past
        start = min(start, ends[0])
        reach = np.abs(values[np.isfinite(values)]).max(initial=reach)
        _draw_observed(ax, ends, values, edges[0], shading)
    _draw_bands(ax, edges, members)
    for code in range(1, len(shading.scale.hazardous) + 1):
        colour = shading.classes[code][1]
        ax.hlines(shading.bound(code), edges[0], edges[-1], colour, linewidth=0.9, zorder=1.5)
    ax.axvline(edges[0], color=INK, linewidth=0.7)
    ax.set_ylim(-1.1 * reach, 1.1 * reach)
    dates.date_axis(ax, np.array([start, edges[-1]]))
    ax.set_ylabel(labels.quantity(ahead))
    where = labels.selection(_without_issue(ahead))
    labels.set_title(ax, labels.long_name(ahead), origin(ahead), where, labels.settings(ahead))
    if legend:
        legend_beside(ax, labelspacing=0.3)
    return ax


def _observed_steps(
    observed: xr.DataArray, ahead: xr.DataArray, coming: Timeline
) -> tuple[Array, Array]:
    """Return the edges and the values of the observed steps that a fan shows."""
    check_kind("fan", observed, xr.DataArray)
    gains.check_same_index(observed, ahead, "The observed index")
    dim = time_dim(observed)
    observed = selected(observed, [dim], "A fan continues the observed index of one cell")
    gains.check_same_place(observed, ahead, "The observed index")
    line = Timeline.of(observed, coming.frequency)
    edges = dates.edges(line)
    first, *_, last = dates.edges(coming)
    shown = (edges[:-1] >= first - max(366, 2 * (last - first))) & (edges[:-1] < last)
    if not shown.any():
        raise InputError(
            f"The observed index covers {labels.period(line)}, which is far from the outlook's "
            f"{labels.period(coming)}. Give the steps before the issue."
        )
    steps = np.flatnonzero(shown)
    rows = line.source[steps]
    values = np.where(rows < 0, np.nan, observed.isel({dim: rows.clip(0)}).values)
    return edges[steps[0] : steps[-1] + 2], values


def _draw_observed(ax: Axes, edges: Array, values: Array, issue: float, shading: Shading) -> None:
    is_before = edges[:-1] < issue
    before = dates.steps_between(edges, np.where(is_before, values, np.nan))
    shade(ax, *before, shading)
    ax.plot(*before, color=INK, linewidth=0.9, gid="observed")
    if np.isfinite(values[~is_before]).any():
        after = dates.steps_between(edges, np.where(is_before, np.nan, values))
        ax.plot(*after, color=INK, linewidth=1.2, linestyle=(0, (2, 1)), label="what happened")


def _draw_bands(ax: Axes, edges: Array, members: Array) -> None:
    """Draw the quantiles of members, which are by (step, member)."""
    is_known = np.isfinite(members).any(axis=1)

    def curve(share: float) -> tuple[Array, Array]:
        quantiles = np.full(len(members), np.nan)
        quantiles[is_known] = np.nanquantile(members[is_known], share, axis=1, method="weibull")
        return dates.steps_between(edges, quantiles)

    for (low, high), colour in _BANDS.items():
        label = f"{high - low:.0%} of members"
        ax.fill_between(*curve(low), curve(high)[1], color=colour, linewidth=0, label=label)
    ax.plot(*curve(0.5), color=_MEDIAN, linewidth=1.6, label="median")


def origin(ahead: xr.DataArray) -> str:
    """Say what an outlook was made from, and when."""
    sources = {"resampled": "from resampled years", "forecast": "from a model"}
    source = sources.get(ahead.attrs.get("outlook", ""), "")
    if ahead.attrs.get("correction") == "none":
        source = "from an uncorrected model"
    issue = ""
    if "issued" in ahead.coords and not ahead["issued"].ndim:
        stamp = xr.Dataset(
            coords={"issued": ahead["issued"].variable}, attrs={"frequency": "daily"}
        )
        issue = f"issued {labels.selection(stamp)}"
    return " ".join(filter(None, ["outlook", issue, source]))


def _without_issue(data: xr.DataArray) -> xr.DataArray:
    return data.drop_vars("issued", errors="ignore")


@shows_progress
def chances(
    chance: xr.DataArray,
    *,
    skill: xr.Dataset | None = None,
    ax: Axes | Sequence[Axes] | Array | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    region: Region = None,
    legend: bool = True,
) -> Axes:
    """Map the chances of an outlook, and mark the cells where it has had no skill.

    Parameters
    ----------
    chance : DataArray
        What `outlooks.chances` returns, over a grid or stations.
    skill : Dataset, optional
        What `outlooks.skill` returns for the same index and cells. A cell is marked unless the
        whole interval of its skill in CRPS is above 0: a model's against resampled years, and
        theirs against climatology. Skill by month is taken at the month of issue. By default a
        coordinate ``has_skill`` is used, which ``xcompound outlook --skill`` writes.
    col : str, optional
        The dimension of the panels, such as ``"category"``. By default each step has one.
    ax, col_wrap, region, legend
        As for `map`.

    Returns
    -------
    Axes
        The first panel. All maps of chances have the same classes.

    Examples
    --------
    >>> ahead = ds.compound.monthly().compound.outlook("spi", window=3, horizon=2)
    >>> ax = xcompound.outlooks.chances(ahead, threshold=-1).compound.plot.chances()
    >>> ax.get_title()
    'January 2021'
    """
    if "outlook_of" not in chance.attrs:
        raise InputError(
            f"{chance.name or 'The array'!r} is not the chance of an outlook. Pass what "
            "outlooks.chances() returns, or draw other values with plot.map()."
        )
    if skill is not None:
        chance = gains.with_skill(chance, skill)
    if col is None:
        col = next((dim for dim in dated_dims(chance) if chance.sizes[dim] > 1), None)
    if col is None and (col_wrap is not None or np.ndim(ax)):  # type: ignore[arg-type]
        raise SettingError("col_wrap and several axes are for panels. Name their dimension as col.")
    chance, polygons = boundaries.with_region(chance, region)
    source = origin(chance)
    chance = _without_issue(chance)
    fields = (places.one_field(chance) if col is None else maps.panel_fields(chance, col)).compute()
    gaps = bool(fields.isnull().any())
    if polygons:
        fields, gaps = boundaries.within(fields, polygons)
    what = _event(fields)
    palette = palette_of_chances(fields)
    selection = labels.selection(fields.drop_vars("category", errors="ignore"))
    where = source, selection, labels.settings(fields)
    if col is None:
        single = new_axes(cast("Axes | None", ax), maps.SIZE)
        note = draw_chances(single, fields, palette, polygons)
        if legend:
            colour_bar(single, palette, "chance", gaps=gaps)
        labels.set_title(single, what, *where, note)
        return single
    axes = maps.panel_axes(fields, ax, col_wrap)
    notes = []
    for place, panel in enumerate(axes):
        notes.append(draw_chances(panel, fields[place], palette, polygons))
        labels.set_title(panel, maps.panel_name(fields, place).replace("_", " "))
    if places.is_placed(fields):
        maps.label_outer(axes)
    if legend:
        shared_colour_bar(axes, palette, "chance", gaps=gaps)
    if not axes[0].figure.get_suptitle():
        labels.set_figure_title(axes[0], what, *where, max(notes))
    return axes[0]


def palette_of_chances(chance: xr.DataArray) -> Palette:
    """Return classes from 0 to 100%. A chance on a bound is in the class above it.

    Good news is cool, and no shade is so dark that it hides hatching.
    """
    is_opposite = "code" in chance.coords and not chance["code"].ndim and chance["code"] < 0
    ramp = colormaps["Blues" if is_opposite or chance.attrs.get("of") == "end" else "YlOrRd"]
    shades = list(ramp(np.linspace(0.03, 0.78, _CHANCES.size - 1)))
    bounds = _CHANCES + np.where(_CHANCES < 1, -1e-6, 1e-6)  # float32 has 0.7 as 0.69999999
    palette = colours.of_levels(bounds, shades)
    return palette._replace(names=[f"{chance:.0%}" for chance in _CHANCES])


def draw_chances(ax: Axes, field: xr.DataArray, palette: Palette, polygons: Polygons | None) -> str:
    """Map one field of chances. Return the words for any cells that are marked."""
    places.draw(ax, field, palette, polygons)
    if HAS_SKILL not in field.coords:
        return ""
    lacks_skill = field.notnull() & (field[HAS_SKILL] == 0)
    if not lacks_skill.any():
        return ""
    drawn = len(ax.collections)
    word = places.mark(ax, lacks_skill)
    if polygons and field.ndim > 1 and not hasattr(ax, "projection"):
        boundaries.clip(ax, polygons, list(ax.collections[drawn:]))
    reference = gains.REFERENCES[field.attrs["outlook"]]
    return f"{word.lower()}: no proven skill over {gains.NAMES[reference]}"


def event_of(attrs: dict[Hashable, object]) -> str:
    """Write the event of a threshold, such as "SPI ≤ −1"."""
    sign = "<=" if attrs["tail"] == "lower" else ">="
    level = f"{attrs['threshold']:g}" if "threshold" in attrs else "array"
    return labels.rule(f"{attrs['outlook_of']} {sign} {level}")


def _event(chance: xr.DataArray) -> str:
    if "tail" not in chance.attrs:
        index = labels.short_name(chance.attrs["outlook_of"])
        if "category" not in chance.coords or chance["category"].ndim:
            return f"Chance of each category of {index}"
        return f"Chance that {index} is rated {colours.in_words(chance['category'].item())}"
    phrases = {"end": "that {} has ended by then", "start": "that {} has begun by then"}
    return "Chance " + phrases.get(chance.attrs.get("of", ""), "of {}").format(
        event_of(chance.attrs)
    )

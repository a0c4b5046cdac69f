"""Projected changes: a map with the models' agreement, and their cumulative distribution."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xcompound.errors import InputError, check_choice, check_range, listing
from xcompound.kernels import Array
from xcompound.plot import maps
from xcompound.plot.drawing import colours, labels, places
from xcompound.plot.drawing.canvas import (
    colour_bar,
    legend_beside,
    new_axes,
    new_panels,
    shared_colour_bar,
)
from xcompound.plot.drawing.colours import INK, Palette
from xcompound.probability.bootstrap import INTERVAL, estimate
from xcompound.progress import shows_progress
from xcompound.projections import ensemble_summary
from xcompound.projections.levels import LEVEL

_NO_CHANGE = {"ratio": 1.0, "difference": 0.0}
_RATIOS = ((1.02, 1.05, 1.1, 1.2, 1.5), (1.1, 1.25, 1.5, 2, 3), (1.2, 2, 3, 5, 10))
_SCENARIO_COLOURS = ("#1f6fb2", "#e69f00", "#a50f15", "#44aa99", "#332288", "#aa4499")


@shows_progress
def change(
    changes: xr.Dataset,
    variable: str = "frequency_ratio",
    *,
    ax: Axes | None = None,
    agreement: float = 0.8,
    legend: bool = True,
) -> Axes:
    """Map a projected change, and mark where the models disagree on its sign.

    More, longer and worse events are warm. Ratios are classed alike on either side of 1.

    Parameters
    ----------
    changes : Dataset
        One scenario of what ``projections.change``, ``attribute`` or ``ensemble_summary``
        returns. Of a dimension ``model``, the median is drawn. Warming levels get a panel each, in
        the same colours. Places are marked where one run's ``interval`` spans both signs.
    variable : str
        A ratio or a difference, such as ``"duration_difference"``, which is in time steps.
    ax : Axes, optional
        Where to draw. By default a new figure.
    agreement : float
        Places are marked where less than this share of the models has the median's sign.
    legend : bool
        Whether to draw the colour bar.

    Returns
    -------
    Axes
        With several warming levels, that of the last panel.

    Examples
    --------
    >>> ratios = np.random.default_rng(0).lognormal(0.5, 0.5, (5, 2, 3))
    >>> cells = {"lat": ds.lat, "lon": ds.lon}
    >>> changes = xr.Dataset({"frequency_ratio": (("model", "lat", "lon"), ratios)}, cells)
    >>> changes.compound.plot.change().get_xlabel()
    'Hatched: under 80% of models agree on the sign'
    """
    agreement = check_range("agreement", agreement, 0, 1)
    values = _variable(changes, variable)
    if "model" in values.dims:
        changes = ensemble_summary(changes[[values.name]]).assign_attrs(changes.attrs)
        values = _variable(changes, variable)
    fields = _fields(changes, values, variable)
    panels = [fields]
    if LEVEL in fields.dims:
        panels = [fields.isel({LEVEL: place}) for place in range(fields.sizes[LEVEL])]
    for panel in panels:
        places.one_field(panel["values"])
    if ax is not None and len(panels) > 1:
        raise InputError(
            f"One axes holds one map, but there are {len(panels)} warming levels. Select one with "
            ".sel(warming_level=), or leave ax= out."
        )
    every = fields["values"].values
    is_ratio = variable.endswith("ratio")
    palette = _of_ratios(every) if is_ratio else colours.of_amounts(every, "upper", 0)
    if len(panels) == 1:
        axes = [new_axes(ax, maps.SIZE)]
    else:
        height = 3.6 * places.shape_of(places.one_field(panels[0]["values"])) + 0.6
        axes = new_panels(len(panels), min(len(panels), 3), (3.6, height), sharex=True, sharey=True)
    for panel_ax, panel in zip(axes, panels, strict=True):
        field = places.one_field(panel["values"]).rename(variable.replace("_", " "))
        places.draw(panel_ax, field, palette)
        _mark_doubts(panel_ax, panel, agreement)
        if len(panels) > 1:
            panel_ax.set_title(_level_words(panel), fontsize="medium")
    if len(panels) == 1:
        if legend:
            colour_bar(axes[0], palette, labels.quantity(field))
        level = [_level_words(panels[0])] if LEVEL in fields.coords else []
        labels.set_title(axes[0], labels.long_name(field), *level, *_subtitle(changes, field))
    else:
        if legend:
            shared_colour_bar(axes, palette, labels.quantity(field), gaps=False)
        labels.set_figure_title(axes[0], labels.long_name(field), *_subtitle(changes, field))
    return axes[-1]


def _fields(changes: xr.Dataset, values: xr.DataArray, variable: str) -> xr.Dataset:
    """Compute the values that are drawn, and what tells how sure they are."""
    fields = {"values": estimate(values)}
    for name in ("agreement", "members"):
        if f"{variable}_{name}" in changes:
            fields[name] = estimate(changes[f"{variable}_{name}"])
    if INTERVAL in values.dims and "members" not in fields:
        lower, upper = (values.sel({INTERVAL: end}, drop=True) for end in ("lower", "upper"))
        neutral = _NO_CHANGE[variable.rpartition("_")[2]]
        unclear = fields["values"].notnull() & ~((lower > neutral) | (upper < neutral))
        fields["unclear"] = unclear.drop_attrs(deep=False).assign_attrs(values.attrs)
    if "first_year" in changes:
        fields |= {name: changes[name] for name in ("first_year", "last_year")}
    return xr.Dataset(fields).compute()


def _mark_doubts(ax: Axes, panel: xr.Dataset, agreement: float) -> None:
    if "members" in panel and panel["members"].max() == 1:
        note = "One run alone, so agreement between models is unknown"
    elif "agreement" in panel:
        how = places.mark(ax, places.one_field(panel["agreement"]) < agreement)
        note = f"{how}: under {agreement:.0%} of models agree on the sign"
    elif "unclear" in panel:
        how = places.mark(ax, places.one_field(panel["unclear"]))
        confidence = panel["unclear"].attrs.get("confidence")
        note = f"{how}: not significant" + (
            f" at {confidence:.0%} confidence" if confidence else ""
        )
    else:
        return
    if panel["values"].notnull().any():
        ax.set_xlabel(note, fontsize="small")


def _level_words(panel: xr.Dataset) -> str:
    """Name a warming level, with its years in one run, or the number of runs that reach it."""
    words = _warming(panel[LEVEL])
    if "members" in panel and (runs := int(panel["members"].max())):
        return f"{words} ({runs} {'run' if runs == 1 else 'runs'})"
    if "first_year" in panel and panel["first_year"].notnull().all():
        return f"{words} ({panel['first_year'].item():.0f}–{panel['last_year'].item():.0f})"
    return words if panel["values"].notnull().any() else f"{words} (not reached)"


def _warming(level: xr.DataArray) -> str:
    return f"{level.item():g} K of warming"


@shows_progress
def change_distribution(
    changes: xr.Dataset,
    variable: str = "frequency_ratio",
    *,
    ax: Axes | None = None,
    by: Hashable | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the cumulative distribution of a change over cells and models (Li et al. 2021).

    What ``projections.attribute`` returns is dashed, so that both can share one axes.

    Parameters
    ----------
    changes : Dataset
        What ``projections.change``, ``attribute`` or ``ensemble_summary`` returns.
    variable, ax
        As for `change`.
    by : str, optional
        The dimension that has a curve for each label: by default ``"warming_level"``, or else
        ``"scenario"``, if there is one.
        Along all others, each value that is not missing counts once, whatever its cell's area.
    legend : bool
        Whether to draw the legend.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ratios = ("scenario", "cell"), [[0.9, 1.2, 1.5], [1.4, 2.0, 3.1]]
    >>> changes = xr.Dataset({"frequency_ratio": ratios}, {"scenario": ["rcp26", "rcp85"]})
    >>> changes.compound.plot.change_distribution().get_legend_handles_labels()[1]
    ['rcp26', 'rcp85']
    """
    values = estimate(_variable(changes, variable))
    if by is None:
        by = next((dim for dim in (LEVEL, "scenario") if dim in values.dims), None)
    elif by != LEVEL and values.sizes.get(LEVEL, 1) > 1:
        raise InputError(
            f"A curve for each {by!r} would mix the warming levels. Select one with "
            ".sel(warming_level=)."
        )
    if by is not None:
        check_choice("by", by, values.dims)
    values = values.compute()
    if not np.isfinite(values).any():
        raise InputError(
            f"{variable!r} is missing everywhere, as a ratio is where the reference has no event. "
            "Draw a difference, or choose milder events."
        )
    ax = new_axes(ax, (7, 4))
    changing = changes.attrs.get("changing", "").replace(" ", ", ")
    curves = (
        [values] if by is None else list(values.assign_coords({by: values[by]}).transpose(by, ...))
    )
    for number, curve in enumerate(curves):
        name = labels.selection(curve) if by is None else labels.plain(curve[by].values)
        name = _warming(curve[LEVEL]) if by == LEVEL else name
        words = [name or ("" if changing else "all variables"), changing and f"only {changing}"]
        if (finite := curve.values[np.isfinite(curve.values)]).size:
            colour = _SCENARIO_COLOURS[number % len(_SCENARIO_COLOURS)] if by else colours.WARM[-1]
            label = ", ".join(filter(None, words))
            ax.ecdf(finite, color=colour, linestyle="--" if changing else "-", label=label)
    ax.axvline(_NO_CHANGE[variable.rpartition("_")[2]], color=INK, linewidth=0.7)
    ax.set_xlabel(labels.sentence(labels.quantity(values.rename(variable.replace("_", " ")))))
    ax.set_ylabel("Cumulative probability")
    level = [_warming(values[LEVEL])] if by != LEVEL and LEVEL in values.coords else []
    labels.set_title(ax, labels.long_name(values), *level, *_subtitle(changes, values))
    if legend:
        legend_beside(ax)
    return ax


def _variable(changes: xr.Dataset, variable: str) -> xr.DataArray:
    """Return a ratio or a difference, or its ensemble median."""
    held = {str(name).removesuffix("_median"): name for name in changes.data_vars}
    choices = [name for name in held if name.rpartition("_")[2] in _NO_CHANGE]
    if not choices:
        raise InputError(
            f"Found no ratio or difference among {listing(changes.data_vars)}. Draw what "
            "xcompound.projections.change() returns."
        )
    check_choice("variable", variable, choices)
    return changes[held[variable]]


def _subtitle(changes: xr.Dataset, drawn: xr.DataArray) -> list[str]:
    attrs, words = changes.attrs, [labels.selection(drawn.drop_vars(LEVEL, errors="ignore"))]
    if {"event", "threshold"} <= attrs.keys():
        words.insert(0, labels.rule(attrs["event"]))
    elif "index" in attrs:
        words.insert(0, labels.short_name(attrs["index"]))
    if {"reference", "future"} <= attrs.keys():
        words.append(f"{attrs['future']} against {attrs['reference']}".replace("-", "–"))
    elif "reference" in attrs:
        words.append(f"against {attrs['reference']}".replace("-", "–"))
    return words


def _of_ratios(values: Array) -> Palette:
    """Return classes in which halving is as dark as doubling."""
    positive = values[np.isfinite(values) & (values > 0)]
    reach = np.exp(np.quantile(np.abs(np.log(positive)), 0.95)) if positive.size else 1
    steps = next((steps for steps in _RATIOS if reach <= steps[-1]), _RATIOS[-1])
    levels = np.array([*(1 / step for step in reversed(steps)), *steps])
    names = [f"1/{step:g}" for step in reversed(steps)] + [f"{step:g}" for step in steps]
    return colours.of_levels(levels, colours.diverging(len(steps)), "both")._replace(names=names)

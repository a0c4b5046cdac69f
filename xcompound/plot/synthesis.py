"""The synthesis of an attribution study, with a bar for each source."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from xcompound.attribution.dimensions import CLIMATE, JOINT, NOW, OF, THEN
from xcompound.attribution.trends import forwards
from xcompound.attribution.words import comparison_words, event_words, season_words
from xcompound.errors import InputError, check_choice
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.kernels import Array
from xcompound.plot.drawing import labels, notes
from xcompound.plot.drawing.canvas import new_axes, selected
from xcompound.plot.drawing.colours import FAINT, INK
from xcompound.probability.bootstrap import INTERVAL
from xcompound.progress import shows_progress
from xcompound.projections.evidence.climates import IS_LATER
from xcompound.projections.evidence.doubts import doubts_about
from xcompound.projections.evidence.matching import DATASET, MODEL
from xcompound.projections.evidence.quantities import QUANTITIES, RATIO, SOURCE, normal_quantile

_OWN_DIMS = (SOURCE, INTERVAL, MODEL, DATASET, CLIMATE, COVARIATE_NAME)
# The colours of World Weather Attribution's reports: of each source, and of them together.
_GROUPS = {
    "observations": (DATASET, "#9ecae9", "#1f5fb4"),
    "models": (MODEL, "#f4a9a3", "#cb2026"),
    "all": (None, "", "#9c2a9c"),
}
_NAMES = {"observations": "Observations", "models": "Models", "all": "Synthesis"}
_WIDTH, _ROW, _FRAME = 7.5, 0.165, 2.7  # inches
_FEWEST_ROWS = 6
_GAP = 0.6  # rows between groups
_FURTHEST_RATIO = 1e6  # longer bars run off the axes, so that the others can be told apart


class _Bar(NamedTuple):
    """One row. `widened` is its interval with the scatter between its group's sources."""

    label: str
    row: float
    interval: Array
    widened: Array
    colour: str
    is_combined: bool


@shows_progress
def synthesis(
    result: xr.Dataset,
    of: str | None = None,
    *,
    variable: str | None = None,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Draw a bar for each dataset and model, and for their synthesis (Otto et al. 2024).

    Observations are blue, models red and the synthesis purple. A white box around a bar adds the
    scatter between the sources of its group. An arrow marks a bar that runs off the axes. Sources
    without an answer are left out.

    Changes run forwards in time, as reports quote them. So a climate that lies ahead is drawn
    against now, which is the inverse of the result's numbers, and the axis says so.

    Parameters
    ----------
    result : Dataset
        What ``projections.synthesis`` returns, for one place and one climate.
    of : str, optional
        A variable's name, or "joint". By default all of the event's variables at once.
    variable : {"probability_ratio", "intensity_change", "intensity_change_percent"}, optional
        By default the first of these that the result has.
    ax, legend
        As for `map`. Give axes of your own a sixth of an inch for each source.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ratios = xr.DataArray([[1, 2, 4], [2, 3, 9]], dims=["model", "interval"])
    >>> models = ratios.to_dataset(name="probability_ratio").assign_coords(model=["A", "B"])
    >>> ax = xcompound.projections.synthesis(models, confidence=0.95).compound.plot.synthesis()
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['A', 'B', 'Models']
    """
    names = [name for name in QUANTITIES if f"{name}_by_{MODEL}" in result]
    if not names or not {SOURCE, INTERVAL, MODEL} <= {*result.dims}:
        raise InputError(
            "Expected the whole result of projections.synthesis(), with all of its dimensions "
            "'source', 'interval' and 'model'. Select only a place and a climate."
        )
    variable = variable or names[0]
    check_choice("variable", variable, names)
    part, event = _about(result, of, variable)
    part = selected(part, _OWN_DIMS, "The figure is of one place and one climate").compute()
    is_later = bool(part.get(IS_LATER, False))
    drawn = [variable, f"{variable}_by_{MODEL}", f"{variable}_by_{DATASET}"]
    turned = {name: forwards(part[name]) for name in drawn if is_later and name in part}
    bars = _bars(part.assign(turned), variable)
    if not bars:
        raise InputError(f"There is nothing to draw: no source has {variable!r} here.")

    ax = new_axes(ax, (_WIDTH, _height(bars)))
    _frame(ax, bars, variable)
    for bar in bars:
        _draw(ax, bar)
    ax.set_xlabel(_axis_label(part, variable, is_later=is_later))
    what = labels.sentence(QUANTITIES[variable].long_name) + (event and f" of {event}")
    labels.set_title(ax, what, _heading(part))
    notes.add_climates(ax, _comparison(part))
    notes.note_doubts(ax, doubts_about(part, variable))
    if legend:
        _legend(ax, bars, part[variable].attrs["confidence"])
    return ax


def save(result: xr.Dataset, intensities: Mapping[str, str], path: str | PathLike[str]) -> None:
    """Write a row of panels for each climate: the ratio, and each change in intensity."""
    panels = [(JOINT, RATIO), *intensities.items()]
    parts = [result.sel({THEN: climate}) for climate in result[THEN].values]
    rows = {at: _bars(part.sel(of=JOINT), RATIO) for at, part in enumerate(parts)}
    heights = {at: _height(bars) for at, bars in rows.items() if bars}
    figure, axes = plt.subplots(
        len(heights),
        len(panels),
        figsize=(_WIDTH * len(panels), sum(heights.values())),
        height_ratios=[*heights.values()],
        squeeze=False,
        layout="constrained",
        gridspec_kw={"left": 0.03, "right": 0.97},  # by which the titles are broken into lines
    )
    for at, row in zip(heights, axes, strict=True):
        for ax, (of, variable) in zip(row, panels, strict=True):
            synthesis(parts[at], of, variable=variable, ax=ax)
    figure.savefig(path, dpi=130, bbox_inches="tight")
    plt.close(figure)


def _height(bars: list[_Bar]) -> float:
    return _FRAME + _ROW * max(bars[-1].row, _FEWEST_ROWS)


def _about(result: xr.Dataset, of: str | None, variable: str) -> tuple[xr.Dataset, str]:
    """Select a variable or the joint event, and put it in words."""
    if "of" not in result.coords:
        return result, ""
    choices = np.atleast_1d(result["of"]).tolist()
    if variable != RATIO and len(choices) > 1:  # only a variable has an intensity
        choices = [name for name in choices if name != JOINT]
    if of is None and JOINT not in choices and len(choices) > 1:
        raise InputError(f"Choose the variable whose {variable} to draw, as in of={choices[0]!r}.")
    of = of or (JOINT if JOINT in choices else choices[0])
    check_choice("of", of, choices)
    part = result.sel(of=of) if "of" in result.dims else result
    return part, labels.plain(event_words(result, of))


def _bars(part: xr.Dataset, variable: str) -> list[_Bar]:
    """List the rows from the top down."""
    bars: list[_Bar] = []
    row = 0.0
    counts = part[f"{variable}_count"]
    for source, (dim, pale, strong) in _GROUPS.items():
        if not counts.sel({SOURCE: source}) or not (dim or counts.all()):
            continue
        if dim:
            scatter = float(part[f"{variable}_scatter"].sel({SOURCE: source}))
            intervals = part[f"{variable}_by_{dim}"].transpose(dim, INTERVAL)
            for label, interval in zip(part[dim].values, intervals.values, strict=True):
                is_unnamed = part.sizes[dim] == 1 and label == "observed"
                if not np.isnan(interval).any() and not is_unnamed:
                    widened = _widened(interval, scatter, part[variable])
                    bars.append(_Bar(labels.plain(label), row, interval, widened, pale, False))
                    row += 1
        interval = part[variable].sel({SOURCE: source}).values
        bars.append(_Bar(_NAMES[source], row, interval, interval, strong, True))
        row += 1 + _GAP
    return bars


def _widened(interval: Array, scatter: float, combined: xr.DataArray) -> Array:
    quantity = QUANTITIES[str(combined.name)]
    added = normal_quantile(combined.attrs["confidence"]) * scatter
    with np.errstate(all="ignore"):
        scaled = quantity.forward(interval)
        sides = np.array([-1, 0, 1]) * np.hypot(scaled - scaled[1], added)
        return quantity.back(np.where(np.isfinite(scaled[1]), scaled[1] + sides, scaled))


def _frame(ax: Axes, bars: list[_Bar], variable: str) -> None:
    """Set the scale, the limits and the names of the rows, and mark where there is no change."""
    no_change = QUANTITIES[variable].no_change
    values = np.concatenate([[no_change], *(bar.widened for bar in bars)])
    if variable == RATIO:
        values = np.log10(values.clip(1 / _FURTHEST_RATIO, _FURTHEST_RATIO))
    values = values[np.isfinite(values)]
    limits = np.array([values.min(), values.max()]) + np.array([-1, 1]) * (np.ptp(values) or 1) / 25
    if variable == RATIO:
        ax.set_xscale("log")
        steps = (1, 2, 5) if np.ptp(limits) < 3 else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=steps, numticks=9))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.xaxis.set_major_formatter(FuncFormatter(_ratio_tick))
        limits = 10**limits
    margin = 0.9 + max(_FEWEST_ROWS - bars[-1].row, 0) / 2
    ax.set(xlim=limits, ylim=(bars[-1].row + margin, -margin))
    ax.set_yticks([bar.row for bar in bars], [bar.label for bar in bars], fontsize=8)
    for text, bar in zip(ax.get_yticklabels(), bars, strict=True):
        text.set_fontweight("bold" if bar.is_combined else "normal")
    ax.tick_params("y", length=0)
    ax.tick_params("x", labelsize="small")
    ax.grid(axis="x", color=FAINT, lw=0.4)
    ax.set_axisbelow(True)
    ax.axvline(no_change, color=INK, lw=0.9, ls="--", zorder=3, gid="no change")


def _ratio_tick(ratio: float, _: Any) -> str:
    return f"{ratio:,.0f}" if ratio >= 1 else np.format_float_positional(ratio, 9, trim="-")


def _draw(ax: Axes, bar: _Bar) -> None:
    left, right = ax.get_xlim()
    height = 0.8 if bar.is_combined else 0.66
    boxes = {"scatter": (bar.widened, "white", INK), "interval": (bar.interval, bar.colour, "none")}
    for gid, (interval, fill, edge) in boxes.items():
        lower, _, upper = interval.clip(left, right)
        if gid == "interval" or _is_widened(bar):
            ax.barh(bar.row, upper - lower, height, lower, fc=fill, ec=edge, lw=0.5, gid=gid)
    if left < bar.interval[1] < right:
        ends = bar.row + np.array([-0.5, 0.5]) * height
        ax.plot(bar.interval[[1, 1]], ends, c="black", lw=2, solid_capstyle="butt", gid="estimate")
    runs_off = bar.interval[0] < left, bar.interval[2] > right
    for edge_value, arrow, is_cut in zip((left, right), "<>", runs_off, strict=True):
        if is_cut:
            ax.plot(edge_value, bar.row, arrow, c=INK, ms=5, clip_on=False, zorder=4, gid="arrow")


def _is_widened(bar: _Bar) -> bool:
    return not np.allclose(bar.widened, bar.interval, rtol=1e-6, atol=0)


def _axis_label(part: xr.Dataset, variable: str, *, is_later: bool) -> str:
    later, earlier = (THEN, NOW) if is_later else (NOW, THEN)
    if variable == RATIO:
        return f"times as likely {later} as {earlier}"
    units = part[variable].attrs.get("units") or (part["units"].item() if "units" in part else "")
    label = f"{later}, against an equally rare value {earlier}"
    return label if units in ("", "1") else f"{label} ({labels.plain(units)})"


def _heading(part: xr.Dataset) -> str:
    """Say where and when the event was."""
    described = [OF, THEN, "extreme", "statistic", "units", "dist", "varying", "spread_kind"]
    place = labels.selection(part.drop_vars(described, errors="ignore"))
    attrs = part.attrs
    when = season_words(attrs["season"], attrs["year"]) if {"season", "year"} <= {*attrs} else ""
    is_unnamed_region = "region" in attrs and "region_name" not in part.coords
    region = labels.plain(f"mean over {attrs['region']}") if is_unnamed_region else ""
    return ", ".join(filter(None, [place, region, when]))


def _comparison(part: xr.Dataset) -> str:
    """Say what now and then are, as far as the result records it."""
    climate = str(part[THEN].item()) if THEN in part.coords else THEN
    if "year" in part.attrs and climate in np.asarray(part.coords.get(CLIMATE, [])).tolist():
        return comparison_words(part, climate)
    return "" if climate == THEN else f"Then is the climate {climate}"


def _legend(ax: Axes, bars: list[_Bar], confidence: float) -> None:
    handles = [
        Line2D([], [], ls="", marker="|", ms=9, mew=2, c="black", label="estimate"),
        Patch(fc=FAINT, label=f"{100 * confidence:g}% interval"),
    ]
    if any(map(_is_widened, bars)):
        handles.append(Patch(fc="white", ec=INK, lw=0.5, label="with the scatter between sources"))
    style: dict[str, Any] = {"ncols": 3, "frameon": False, "fontsize": 8, "columnspacing": 1}
    ax.legend(handles=handles, **notes.under_axis(ax), **style)

"""Figures of how past outlooks have fared: skill by lead, and reliability."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, PercentFormatter

from xcompound.errors import InputError
from xcompound.kernels import Array
from xcompound.outlooks import gains
from xcompound.outlooks.gains import NAMES, REFERENCES
from xcompound.plot.ahead import event_of
from xcompound.plot.drawing import labels
from xcompound.plot.drawing.canvas import legend_beside, new_axes, selected
from xcompound.plot.drawing.colours import FAINT, INK
from xcompound.progress import shows_progress

_STYLES = {"resampled": ("#0072b2", "s"), "forecast": ("#d55e00", "o")}
_MOST_MARKERS = 24
_OF_CELLS = (0.1, 0.5, 0.9)
_CROWDED = (0.15, 0.08)  # in chance and in frequency, the room that a number of cases may take


@shows_progress
def skill(scores: xr.Dataset, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw the skill in CRPS by lead: of a model, and of resampled years.

    A model is held against resampled years, and those against climatology, which shows what the
    observed part of the window gives. One cell has its interval. Several have their median, and
    the range that holds 80% of them.

    Parameters
    ----------
    scores : Dataset
        What `outlooks.skill` returns. Of skill by month, select one.
    ax, legend
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> scores = xcompound.outlooks.skill(ds.compound.monthly(), "spi", window=3, horizon=3)
    >>> scores.compound.plot.skill().get_xlabel()
    'Lead (months)'
    """
    gains.check_scores(scores, "plot.skill()")
    if "lead" not in scores.dims:
        raise InputError("Skill by lead needs several leads. Keep them when you select.")
    cells = [dim for dim in scores["count"].dims if dim not in ("lead", "month")]
    cells = [dim for dim in cells if scores.sizes[dim] > 1]
    kept = ["interval", "method", "lead", *cells]
    scores = selected(scores[["crps_skill"]], kept, "Skill by lead is of one month").compute()
    lead = scores["lead"].values
    ax = new_axes(ax, (8, 4))
    ax.axhline(0, color=INK, linewidth=0.7)
    for method in _methods(scores):
        gain = gains.gain(scores, method)
        if cells:
            gain = gain.sel(interval="estimate").quantile(_OF_CELLS, cells)
        lower, middle, upper = gain.transpose(..., "lead").values
        colour, marker = _STYLES[method]
        label = f"{NAMES[method]}\nagainst {NAMES[REFERENCES[method]]}"
        ax.fill_between(lead, lower, upper, color=colour, alpha=0.2, linewidth=0)
        ax.plot(
            lead, middle, color=colour, marker=marker * (lead.size <= _MOST_MARKERS), label=label
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    step = scores["lead"].attrs.get("long_name", "steps").split()[0]
    ax.set(xlabel=f"Lead ({step})", ylabel="Skill in CRPS")
    if legend:
        band = f"{scores.attrs.get('confidence', 0.9):.0%} interval"
        title = "median, and 80% of the cells" if cells else band
        legend_beside(ax, title=title)
    name = labels.short_name(scores.attrs.get("outlook_of", "the index"))
    labels.set_title(ax, f"Skill of outlooks of {name}", *_subject(scores))
    return ax


@shows_progress
def reliability(scores: xr.Dataset, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw how often an event followed, against the chance that outlooks gave it.

    Reliable chances lie on the diagonal. All the leads, months and cells that are given are
    pooled, so select a lead first to see its own. Each point is labelled with its cases.

    Parameters
    ----------
    scores : Dataset
        What `outlooks.skill` returns with a ``threshold``.
    ax, legend
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> months = ds.compound.monthly()
    >>> scores = xcompound.outlooks.skill(months, "spi", window=3, horizon=1, threshold=-1)
    >>> scores.compound.plot.reliability().get_ylabel()
    'Observed frequency'
    """
    names = ["mean_probability", "observed_frequency", "bin_count"]
    if not {*names} <= set(scores.data_vars) or "bin" not in scores.dims:
        raise InputError(
            "A reliability diagram needs the chances of an event, in all their bins. Pass what "
            "outlooks.skill() returns with a threshold=, such as -1."
        )
    binned = scores[names] if "method" in scores.dims else scores[names].expand_dims("method")
    binned = selected(binned, binned.dims, "")
    pooled = [dim for dim in binned.dims if dim not in ("method", "bin")]
    count = binned["bin_count"]
    totals = (binned[names[:2]] * count).assign(cases=count).sum(pooled).compute()
    ax = new_axes(ax, (5.4, 5.6))
    ax.plot([0, 1], [0, 1], color=FAINT, linewidth=1)
    for method in _methods(binned):
        probability, frequency, cases = (
            array.values for array in totals.sel({"method": method}).data_vars.values()
        )
        used = cases > 0
        points = np.array([probability[used], frequency[used]]) / cases[used]
        colour, marker = _STYLES[method]
        ax.plot(*points, color=colour, marker=marker, label=NAMES[method], clip_on=False)
        _label_cases(ax, points.T, cases[used], colour, 1 if method == "forecast" else -1)
    ax.set(xlim=(-0.05, 1.05), ylim=(-0.05, 1.05), aspect=1)
    ax.set(xlabel="Chance that was given", ylabel="Observed frequency")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    if legend:
        ax.legend(loc="upper left", frameon=False, fontsize="small")
    title = f"Reliability of the chance of {event_of(scores.attrs)}"
    labels.set_title(ax, title, _leads(scores), *_subject(scores))
    return ax


def _label_cases(ax: Axes, points: Array, cases: Array, colour: str, side: int) -> None:
    """Write the cases on a side of each point, or above the last number if that is in the way."""
    style: dict[str, Any] = {"color": colour, "fontsize": 7, "ha": "left" if side > 0 else "right"}
    leader = {
        "arrowstyle": "-",
        "color": colour,
        "linewidth": 0.4,
        "connectionstyle": "arc3,rad=-0.4",
    }
    for place, point in enumerate(points):
        position: dict[str, Any] = {
            "xytext": (4 * side, -3 - 7 * side),
            "textcoords": "offset points",
        }
        if place and (abs(point - points[place - 1]) < _CROWDED).all():
            last = ax.texts[-1]
            position = {
                "xytext": (float(side < 0), 1.3),
                "textcoords": partial(Text.get_window_extent, last),  # without its own leader
                "va": "bottom",
                "arrowprops": leader,
            }
        ax.annotate(f"{cases[place]:,}", point, **position, **style)


def _methods(scores: xr.Dataset) -> list[str]:
    return [method for method in _STYLES if method in scores.indexes["method"]]


def _leads(scores: xr.Dataset) -> str:
    leads = np.unique(scores["lead"]) if "lead" in scores.coords else np.empty(0)
    if len(leads) < 2:
        return "".join(f"lead {lead}" for lead in leads)
    is_range = (np.diff(leads) == 1).all()
    return "leads " + (f"{leads[0]}–{leads[-1]}" if is_range else " and ".join(map(str, leads)))


def _subject(scores: xr.Dataset) -> list[str]:
    years = str(scores.attrs.get("issues", "")).replace("-", "–")
    has_month = "month" in scores.coords and not scores["month"].ndim
    month = labels.slot_name(int(scores["month"])) if has_month else ""
    issues = " ".join(filter(None, ["issues of", month, years])) if years else ""
    where = labels.selection(scores.drop_vars(["month", "method"], errors="ignore"))
    return [issues, where, labels.settings(scores)]

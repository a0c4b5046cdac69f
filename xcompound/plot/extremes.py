"""Figures of the diagnostics of `xcompound.extremes`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from scipy.special import ndtri

from xcompound.errors import InputError, listing
from xcompound.plot.drawing import labels
from xcompound.plot.drawing.canvas import legend_beside, new_axes, selected
from xcompound.plot.drawing.colours import DISTINCT, FAINT, INK
from xcompound.progress import shows_progress

_COLOURS = (DISTINCT[3], DISTINCT[1], DISTINCT[6], DISTINCT[4])
_DASHES = ("-", "--", "-.", ":")
_LEVELS = np.array([0.01, 0.1, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 0.9999])


@shows_progress
def chi(found: xr.Dataset, /, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw χ and χ̄ against the level, with their 90% intervals.

    Parameters
    ----------
    found : Dataset
        One batch of ``extremes.chi``.
    ax, legend
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> xcompound.extremes.chi(ds.pr, dim=("lat", "lon")).compound.plot.chi().get_title()
    'Dependence in the upper tail'
    """
    found = _result(found, "chi", "chi_bar", ["quantile"]).sortby("quantile")
    ax, levels = new_axes(ax, (7, 4)), found["quantile"].values
    meanings = {"chi": r"$\chi$: stays above 0", "chi_bar": r"$\bar\chi$: tends to 1"}
    for (name, meaning), colour, marker in zip(meanings.items(), _COLOURS, "os", strict=False):
        middle, reach = found[name].values, ndtri(0.95) * found[f"{name}_se"].values
        ax.fill_between(levels, middle - reach, middle + reach, color=colour, alpha=0.2, lw=0)
        ax.plot(levels, middle, color=colour, marker=marker, markersize=4, label=meaning)
    for limit in (0, 1):
        ax.axhline(limit, color=FAINT, linewidth=0.8, zorder=0)
    ax.set(xscale="logit", xlabel="level, as the share of milder values", ylabel="coefficient")
    ticks = _LEVELS[(levels[0] <= _LEVELS) & (levels[-1] >= _LEVELS)]
    ticks = ticks if ticks.size > 1 else levels
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_ylim(max(ax.get_ylim()[0], -1.05), 1.05)
    if legend:
        legend_beside(ax, title="If asymptotically\ndependent")
    tail = found.attrs.get("tail", "chosen")
    labels.set_title(ax, f"Dependence in the {tail} tail", labels.selection(found))
    return ax


@shows_progress
def extremal_coefficient(
    found: xr.Dataset, /, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Draw the extremal coefficient against distance, with the curves of any fits.

    Parameters
    ----------
    found : Dataset
        One batch of ``extremes.extremal_coefficient``.
    ax, legend
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> found = xcompound.extremes.extremal_coefficient(hottest, dim=("lat", "lon"))
    >>> found.compound.plot.extremal_coefficient().get_xlabel()
    'distance (km)'
    """
    found = _result(found, "extremal_coefficient", "extremal_coefficient", ["bin", "model"])
    found, ax = found.isel(bin=found["pairs"].values > 0), new_axes(ax, (7.5, 4))
    km = found["distance"].values
    ax.vlines(km, found["lower"], found["upper"], color=FAINT, label="80% of the pairs")
    ax.plot(km, found["extremal_coefficient"], "o", color=INK, markersize=4, label="F-madogram")
    for number, curve in enumerate(
        found["fitted"].transpose("model", ...) if "fitted" in found else []
    ):
        colour, dashes = _COLOURS[number % 4], _DASHES[(number + number // 4) % 4]
        ax.plot(
            km, curve, color=colour, linestyle=dashes, label=labels.plain(curve["model"].item())
        )
    ax.axhline(2, color=FAINT, linewidth=0.8, zorder=0)
    ax.set(xlabel="distance (km)", ylabel="θ, from 1 (as one) to 2 (independent)")
    ax.set(xlim=(0, None), ylim=(1, None))
    if legend:
        legend_beside(ax)
    labels.set_title(ax, "Extremal coefficient", labels.selection(found))
    return ax


@shows_progress
def clic(found: xr.Dataset, /, *, ax: Axes | None = None) -> Axes:
    """Draw how far each model's information criterion lies above the best one's.

    Parameters
    ----------
    found : Dataset
        One batch of ``extremes.compare``.
    ax
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xcompound import extremes
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> names = ["brown-resnick", "smith"]
    >>> fits = [extremes.max_stable(hottest, ("lat", "lon"), model=name) for name in names]
    >>> len(extremes.compare(fits).compound.plot.clic().patches)
    2
    """
    found = _result(found, "compare", "difference", ["model"]).sortby("difference")
    above = found["difference"].values
    ax = new_axes(ax, (6, 1.4 + 0.4 * above.size))
    bars = ax.barh(
        [*map(labels.plain, found["model"].values)], np.nan_to_num(above), color=_COLOURS[0]
    )
    words = ["best" if x == 0 else "unknown" if np.isnan(x) else f"{x:,.1f}" for x in above]
    ax.bar_label(bars, words, padding=3, fontsize="small")
    ax.set(xlabel="CLIC above the lowest", xlim=(0, 1.2 * max(np.nanmax(above), 1)))
    ax.invert_yaxis()
    labels.set_title(ax, "Models compared", labels.selection(found))
    return ax


def _result(found: xr.Dataset, function: str, name: str, dims: Sequence[str]) -> xr.Dataset:
    if name not in found or dims[0] not in found.dims:
        raise InputError(
            f"This figure draws what xcompound.extremes.{function}() returns, with {name!r} along "
            f"{dims[0]!r}, but found {listing(found.data_vars)}. Call that first."
        )
    found = selected(found, dims, "The figure is of one batch").compute()
    if found[name].isnull().all():
        raise InputError(f"There is nothing to draw: {name!r} is missing. Select another batch.")
    return found

"""Axes, legends and colour bars, and the check that a figure can show the data selected."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine

from xcompound.errors import InputError, listing
from xcompound.plot.drawing.colours import MISSING, Palette

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)
_ENGINES = (ConstrainedLayoutEngine, TightLayoutEngine)
_MARGIN = 0.01  # of the figure


def new_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the user's axes, or those of a new figure of this size in inches."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def new_panels(count: int, columns: int, size: tuple[float, float], **shared: Any) -> list[Axes]:
    """Return so many axes of a new figure, row by row, each of about this size in inches."""
    rows = -(-count // columns)
    inches = columns * size[0] + 1.8, rows * size[1] + 0.8
    figure = plt.figure(figsize=inches, layout="compressed")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def selected(data: _Data, keep: Collection[Hashable], needs: str) -> _Data:
    """Drop dimensions of length 1 other than `keep`, and say how to select from longer ones."""
    if empty := [dim for dim, size in data.sizes.items() if size == 0]:
        raise InputError(f"There is nothing to draw: {listing(empty)} is empty. Select again.")
    others = [dim for dim in data.dims if dim not in keep]
    if longer := [dim for dim in others if data.sizes[dim] > 1]:
        found = " and ".join(f"{data.sizes[dim]} values along {dim!r}" for dim in longer)
        raise InputError(
            f"{needs}, but the data have {found}. Select first, as in {_example(data, longer)}."
        )
    return data.squeeze(others)


def _example(data: xr.DataArray | xr.Dataset, dims: list[Hashable]) -> str:
    """Return code that selects the middle of each dimension."""
    by_label: dict[Hashable, Any] = {}
    by_position = {}
    for dim in dims:
        index, middle = data.indexes.get(dim), data.sizes[dim] // 2
        if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
            by_label[dim] = index[middle].isoformat()[:10]
        elif index is not None and (label := _typable(index, middle)) is not None:
            by_label[dim] = label
        else:
            by_position[dim] = middle
    calls = {"sel": by_label, "isel": by_position}
    return "".join(f".{call}({_arguments(given)})" for call, given in calls.items() if given)


def _typable(index: pd.Index, place: int) -> Any:
    """Return a label that is short to type and selects one place, or None."""
    label = index[place : place + 1].tolist()[0]
    short = isinstance(label, str | int) or (isinstance(label, float) and round(label, 4) == label)
    return label if short and index.is_unique else None


def _arguments(given: dict[Hashable, Any]) -> str:
    if all(str(name).isidentifier() for name in given):
        return ", ".join(f"{name}={value!r}" for name, value in given.items())
    return repr(given)


def colour_bar(ax: Axes, palette: Palette, label: str, *, gaps: bool = False) -> None:
    """Draw the key to a palette beside the axes, and as tall as they are."""
    bottom = 0.1 if gaps else 0
    beside = ax.inset_axes((1.03, bottom, 0.04 if ax.get_aspect() != "auto" else 0.025, 1 - bottom))
    _key(ax, palette, label, gaps, cax=beside)
    make_room(ax, beside)


def shared_colour_bar(axes: Sequence[Axes], palette: Palette, label: str, *, gaps: bool) -> None:
    """Draw one key to the right of several axes."""
    place = {"fraction": 0.05, "pad": 0.02, "aspect": 22, "shrink": 0.8 if gaps else 1}
    bar = _key(axes[0], palette, label, gaps, ax=list(axes), **place)
    if not _is_laid_out(axes[0]):
        over = bar.get_tightbbox().x1 / bar.figure.bbox.x1 - 1 + _MARGIN
        scale = 1 - over / bar.get_position().x0  # the labels keep their width
        for ax in [*axes, bar] if over > 0 else []:
            left, bottom, width, height = ax.get_position(original=True).bounds
            ax.set_position((left * scale, bottom, width * scale, height))


def _key(near: Axes, palette: Palette, label: str, gaps: bool, **place: Any) -> Any:
    colours = ScalarMappable(palette.norm, palette.cmap)
    bar = near.figure.colorbar(colours, ticks=palette.ticks, format="{x:g}", **place)
    bar.ax.minorticks_off()
    bar.ax.tick_params(labelsize="small", length=2)
    if palette.names:
        bar.set_ticklabels(palette.names)
    bar.ax.yaxis.set_inverted(palette.turned)
    bar.set_label(label, fontsize="small")
    if gaps:
        swatch = bar.ax.inset_axes((0, -0.11, 1, 0.05), facecolor=MISSING, xticks=[])
        swatch.set_yticks([0.5], ["no value"])
        swatch.yaxis.tick_right()
        swatch.tick_params(labelsize="small", length=2)
    return bar.ax


def legend_beside(ax: Axes, **options: Any) -> None:
    """Draw a legend to the right of the axes, where it hides no data."""
    options |= {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    make_room(ax, ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), **options))


def make_room(ax: Axes, artist: Artist) -> None:
    """Shrink axes until their key or title is inside the figure, and clear of axes to the right.

    A figure with a layout engine does that by itself.
    """
    if _is_laid_out(ax):
        return
    own = ax.get_position(original=True)
    others = [other.get_position(original=True) for other in ax.figure.axes]
    level = [box for box in others if box.y0 < own.y1 and own.y0 < box.y1]
    right = min((box.x0 for box in level if box.x0 >= own.x1), default=1)
    limits = np.array([right, 1]) - _MARGIN
    for _ in range(12):  # a map is centred in its box, so its edge moves by less than the box's
        ax.get_tightbbox()  # applies the aspect, and places the title
        drawn: Any = artist.get_tightbbox()
        over = (ax.figure.transSubfigure.inverted().transform(drawn.max) - limits).clip(0)
        box = ax.get_position(original=True)
        if over.max() < _MARGIN / 2 or (2 * over > box.size).any():
            return
        ax.set_position((box.x0, box.y0, *np.subtract(box.size, over)))
        ax.set_in_layout(True)


def _is_laid_out(ax: Axes) -> bool:
    figure = ax.get_figure(root=True)
    return isinstance(figure and figure.get_layout_engine(), _ENGINES)

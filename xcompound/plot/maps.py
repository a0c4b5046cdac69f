"""Maps of an index, a statistic or a flag."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xcompound.errors import SettingError
from xcompound.events.detection.tails import Tail, hazardous_tail, is_index
from xcompound.indices.catalogue import SCALES
from xcompound.indices.scales import ScaleName
from xcompound.plot.drawing import colours, labels, places
from xcompound.plot.drawing.canvas import colour_bar, new_axes
from xcompound.plot.drawing.colours import Palette, Shading

SIZE = (6.4, 4.8)


def map(
    data: xr.DataArray,
    *,
    ax: Axes | None = None,
    scale: ScaleName | None = None,
    levels: Sequence[float] | None = None,
    tail: Tail | None = None,
    legend: bool = True,
) -> Axes:
    """Map an index on one day, or any statistic or flag that has one value for each place.

    An index is coloured by category, and other values in round classes of their own units.
    Missing places are grey. Coastlines are drawn if cartopy and its data are on disk.

    Parameters
    ----------
    data : DataArray
        Over a grid or stations.
    ax : Axes, optional
        Where to draw, also in a cartopy projection. By default a new figure.
    scale : {"scdhi", "erhardt-czado"}, optional
        The categories, by default those of the index. Naming them marks the data as an index.
    levels : list of float, optional
        Bounds of classes in the data's units, in place of the usual ones: for maps that share a
        key, or for a statistic that kept the attributes of its index.
    tail : {"lower", "upper"}, optional
        The end that is warm. By default the dry or hot one, and for a statistic the upper one.
    legend : bool
        Whether to draw the colour bar, or in other figures the legend.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = ds.compound.sti().sel(time="2003-08-10").compound.plot.map()
    >>> print(ax.get_title())
    Standardised temperature index
    10 August 2003
    """
    field, palette = coloured(places.one_field(data), scale, tail, levels)
    ax = new_axes(ax, SIZE)
    places.draw(ax, field, palette)
    if legend:
        colour_bar(ax, palette, "" if "flag_meanings" in data.attrs else labels.quantity(data))
    labels.set_title(ax, labels.long_name(data), labels.selection(field))
    return ax


def coloured(
    data: xr.DataArray, scale: ScaleName | None, tail: str | None, levels: Any = None
) -> tuple[xr.DataArray, Palette]:
    """Compute the data, and return what stands for each value on a palette that suits them."""
    if levels is not None:
        rising = np.ndim(levels) == 1 and len(levels) >= 2 and min(np.diff(levels)) > 0
        if scale is not None or not rising:
            raise SettingError(
                f"levels must be two or more rising numbers, without a scale: {levels!r}."
            )
        shades = colours.warm(len(levels) + 1)
        if hazardous_tail(data, tail) == "lower":
            shades.reverse()
        return data.compute(), colours.of_levels(np.array(levels, float), shades, "both")
    if "flag_meanings" in data.attrs:
        return _flags(data.compute())
    if scale is not None or is_index(data):
        shading = Shading.of(data, scale, tail)
        return data.copy(data=shading.classify(data).values), shading.palette()
    tail = hazardous_tail(data, tail)
    data = data.compute().astype(float)
    return data, colours.of_amounts(data.values, tail)


def _flags(data: xr.DataArray) -> tuple[xr.DataArray, Palette]:
    """Colour categories as their index is, and other flags by the meanings that occur."""
    meanings = data.attrs["flag_meanings"].split()
    for scale in SCALES:
        classes = Shading(scale, "lower").classes
        if meanings == [name for name, _ in classes.values()]:
            return data, colours.of_classes(classes)
    flags = np.atleast_1d(data.attrs["flag_values"])
    found = [place for place, flag in enumerate(flags) if (data.values == flag).any()] or [0]
    codes = np.full(data.shape, np.nan)
    classes = {}
    for code, place in enumerate(found):
        codes[data.values == flags[place]] = code
        name = labels.short_name(meanings[place]).replace("_", " ")
        classes[code] = name, colours.DISTINCT[place % len(colours.DISTINCT)]
    return data.copy(data=codes), colours.of_classes(classes)

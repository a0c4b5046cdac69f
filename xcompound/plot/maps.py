"""Maps of an index, a statistic or a flag."""

from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xcompound.errors import InputError, SettingError, check_choice, check_count
from xcompound.grid.overlap import REGION
from xcompound.grid.polygons import Polygons, Region
from xcompound.indices.catalogue import SCALES
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail, hazardous_tail
from xcompound.kernels import Array
from xcompound.plot.drawing import boundaries, colours, labels, places
from xcompound.plot.drawing.canvas import (
    colour_bar,
    new_axes,
    new_panels,
    selected,
    shared_colour_bar,
)
from xcompound.plot.drawing.colours import Palette, Shading
from xcompound.plot.drawing.derived import has_categories, relabelled
from xcompound.progress import shows_progress

SIZE = (6.4, 4.8)
_MOST_PANELS = 36


@shows_progress
def map(
    data: xr.DataArray,
    *,
    ax: Axes | Sequence[Axes] | Array | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    scale: ScaleChoice = None,
    levels: Sequence[float] | None = None,
    tail: Tail | None = None,
    region: Region = None,
    legend: bool = True,
) -> Axes:
    """Map an index on one day, or any statistic or flag that has one value for each place.

    An index is coloured by category. Return periods have classes from 2 to 10,000 years,
    and other values round classes of their own units.
    Places without a value are white. Coastlines are drawn if cartopy and its data are on disk.

    Parameters
    ----------
    data : DataArray
        Over a grid or stations.
    ax : Axes, optional
        Where to draw, also in a cartopy projection; with `col`, one for each panel. By default a
        new figure.
    col : str, optional
        A dimension, such as ``"time"``, with a panel for each of its values, up to 36. The panels
        share their classes and one colour bar.
    col_wrap : int, optional
        The number of panels in a row.
    scale : str or dict, optional
        As for ``categories``; by default the index's own. Giving one marks the data as an index.
        ``"mckee"`` and ``"usdm"`` have their customary colours.
    levels : list of float, optional
        Bounds of classes in the data's units, in place of the usual ones: for maps that share a
        key, or for a statistic that kept the attributes of its index.
    tail : {"lower", "upper"}, optional
        The end that is warm. By default the dry or hot one, and for a statistic the upper one.
    region : GeoDataFrame, path, polygon or box, optional
        The regions to show, with their boundaries. Values along a dimension
        ``region``, as from `regional_mean`, fill the polygons that have their labels or names.
    legend : bool
        Whether to draw the colour bar, or in other figures the legend.

    Returns
    -------
    Axes
        With `col`, the first panel. Its ``figure`` holds them all.

    Examples
    --------
    >>> ax = ds.compound.sti().sel(time="2003-08-10").compound.plot.map()
    >>> print(ax.get_title())
    Standardised temperature index
    10 August 2003, 30-day window, baseline 1991–2020
    >>> days = ds.compound.sti().sel(time=["2003-08-10", "2003-08-20"])
    >>> days.compound.plot.map(col="time").figure.axes[1].get_title()
    '20 August 2003'
    """
    if col is None and (col_wrap is not None or np.ndim(ax)):  # type: ignore[arg-type]
        raise SettingError("col_wrap and several axes are for panels. Name their dimension as col.")
    data, polygons = boundaries.with_region(data, region)
    data = (places.one_field(data) if col is None else panel_fields(data, col)).compute()
    if scale is None:
        data = relabelled(data)
    gaps = bool(data.isnull().any())
    if polygons:
        data, gaps = boundaries.within(data, polygons)
    key = "" if "flag_meanings" in data.attrs else labels.quantity(data)
    fields, palette = coloured(data, scale, tail, levels)
    if col is None:
        single = new_axes(cast("Axes | None", ax), SIZE)
        places.draw(single, fields, palette, polygons)
        if legend:
            colour_bar(single, palette, key, gaps=gaps)
        labels.set_title(single, *_title(fields, polygons))
        return single
    axes = panel_axes(fields, ax, col_wrap)
    for place, panel in enumerate(axes):
        places.draw(panel, fields[place], palette, polygons)
        labels.set_title(panel, panel_name(fields, place))
    if places.is_placed(fields):
        label_outer(axes)
    if legend:
        shared_colour_bar(axes, palette, key, gaps=gaps)
    if not axes[0].figure.get_suptitle():
        labels.set_figure_title(axes[0], *_title(fields, polygons))
    return axes[0]


def _title(field: xr.DataArray, polygons: Polygons | None) -> list[str]:
    note = ""
    if labels.is_regional_mean(field) and field[REGION].ndim:
        note = "mean of each region" + ("" if polygons else ", drawn at its middle")
    return [labels.long_name(field), *labels.subject(field), note]


def panel_fields(data: xr.DataArray, col: Hashable) -> xr.DataArray:
    """Return a field for each panel, or say what to select."""
    others = [dim for dim in data.dims if dim not in places.place_dims(data)]
    check_choice("col", col, others if places.is_placed(data) else data.dims)
    if data.sizes[col] > _MOST_PANELS:
        raise InputError(
            f"A figure holds {_MOST_PANELS} maps, but the data have {data.sizes[col]} values along "
            f"{col!r}. Select first, as in .isel({col}=slice(-12, None))."
        )
    dims = [col, *places.needed_dims(data.isel({col: 0}) if data.size else data, "A map")]
    return selected(data, dims, "A panel shows one value for each place").transpose(*dims)


def panel_axes(fields: xr.DataArray, given: Any, col_wrap: int | None) -> list[Axes]:
    """Return axes for each field: those given, or those of a new figure."""
    count = len(fields)
    if given is not None:
        axes = list(np.ravel(given))
        if len(axes) < count or col_wrap is not None:
            raise SettingError(
                f"There are {count} panels, so give that many axes as ax, and no col_wrap. "
                f"Found {len(axes)}."
            )
        return axes[:count]
    usual = count if count <= 3 else int(np.ceil(np.sqrt(count)))
    columns = usual if col_wrap is None else min(check_count("col_wrap", col_wrap, 1), count)
    width = min(3.6, 13 / columns)
    return new_panels(count, columns, (width, width * places.shape_of(fields[0]) + 0.35))


def panel_name(fields: xr.DataArray, place: int) -> str:
    """Write the label of one panel."""
    col = fields.dims[0]
    others = [name for name, coordinate in fields.coords.items() if coordinate.dims != (col,)]
    name = labels.selection(fields.drop_vars(others)[place])
    return name or labels.plain(f"{col} = {fields[col].values[place]}")


def label_outer(axes: list[Axes]) -> None:
    """Keep latitudes where no panel is to the left, and longitudes where none is below."""
    corners = np.array([ax.get_position(original=True).min for ax in axes]).round(3)
    for ax, (x, y) in zip(axes, corners, strict=True):
        left, below = (corners[corners[:, 1] == y, 0] < x), (corners[corners[:, 0] == x, 1] < y)
        ax.tick_params(labelsize="small", labelleft=not left.any(), labelbottom=not below.any())


def coloured(
    data: xr.DataArray, scale: ScaleChoice, tail: Tail | None, levels: Any = None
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
    if scale is not None or has_categories(data):
        shading = Shading.of(data, scale, tail)
        return data.copy(data=shading.classify(data.values)), shading.palette()
    check_choice("tail", tail, (None, "lower", "upper"))
    data = data.compute().astype(float)
    if _is_return_period(data):
        return data, colours.of_return_periods(tail or "upper")
    return data, colours.of_amounts(data.values, hazardous_tail(data, tail))


def _is_return_period(data: xr.DataArray) -> bool:
    """Tell return periods from their differences, which keep the name but may be negative."""
    named = "return period" in f"{data.name} {data.attrs.get('long_name')}".replace("_", " ")
    return named and data.attrs.get("units", "year") == "year" and not (data <= 0).any()


def _flags(data: xr.DataArray) -> tuple[xr.DataArray, Palette]:
    """Colour categories as their index is, and other flags by the meanings that occur."""
    meanings = data.attrs["flag_meanings"].split()
    flags = np.atleast_1d(data.attrs["flag_values"])
    names = dict(zip(flags.tolist(), meanings, strict=False))
    alike = (scale.name for scale in SCALES.values() if scale.names == names)
    if scale := data.attrs.get("category_scale") or next(alike, None):
        return data, colours.of_categories(scale, names)
    found = [place for place, flag in enumerate(flags) if (data.values == flag).any()] or [0]
    codes = np.full(data.shape, np.nan)
    classes = {}
    for code, place in enumerate(found):
        codes[data.values == flags[place]] = code
        name = labels.short_name(meanings[place]).replace("_", " ")
        classes[code] = name, colours.DISTINCT[place % len(colours.DISTINCT)]
    return data.copy(data=codes), colours.of_classes(classes)

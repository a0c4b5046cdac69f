"""Values drawn at their places: grids as cells, and stations as points."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from xcompound.errors import InputError
from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.grid.overlap import REGION
from xcompound.grid.polygons import Polygons
from xcompound.kernels import Array
from xcompound.plot.drawing import boundaries, labels
from xcompound.plot.drawing.canvas import selected
from xcompound.plot.drawing.coastlines import draw_coastlines
from xcompound.plot.drawing.colours import INK, Palette
from xcompound.plot.drawing.points import name_points

_MOST_NAMES = 20  # more stations than this are drawn without their names
_GAP_EDGE = "#8c9499"
_NOT_PLACES = ("time", "month", "slot", "season", "model", "scenario", "member", "edge", "index")


def place_dims(data: xr.DataArray) -> list[Hashable]:
    """Return the dimensions that a map shows: those of the coordinates, or else the last two."""
    names = [find_coordinate(data, axis) for axis in AXES]
    if None not in names:
        return list(dict.fromkeys(dim for name in names for dim in data[name].dims))
    return [
        dim
        for dim in data.dims
        if str(dim).split("_")[-1] not in _NOT_PLACES and data[dim].dtype.kind != "M"
    ][-2:]


def needed_dims(data: xr.DataArray, figure: str) -> list[Hashable]:
    """Return `place_dims`, or refuse a single cell."""
    if dims := place_dims(data):
        return dims
    raise InputError(
        f"{figure} needs several places, but {data.name or 'the array'!r} is a single cell. "
        "Keep the cells when you select, or use plot.series() or plot.calendar()."
    )


def one_field(data: xr.DataArray) -> xr.DataArray:
    """Return data that hold one value for each place, or say what to select."""
    dims = needed_dims(data, "A map")
    return selected(data, dims, "A map shows one value for each place").transpose(*dims)


class _Places(NamedTuple):
    """Points, or the corners of cells, with the values in the same order."""

    x: Array
    y: Array
    values: Array


def _locate(field: xr.DataArray) -> _Places:
    """Lay out a field by longitude and latitude, or failing those, by position."""
    if not is_placed(field):
        values = field.values.reshape(field.shape[0], -1)
        y, x = (np.arange(size + 1) - 0.5 for size in values.shape)
        return _Places(x, y, values)
    lat, lon = (field[find_coordinate(field, axis)] for axis in AXES)
    x, y = (c.variable.set_dims(dict(field.sizes)).values.astype(float) for c in (lon, lat))
    x = _without_seam(x)
    if field.ndim == 1:
        return _Places(x, y, field.values)
    if lat.ndim == lon.ndim == 1:
        x, y = x[0], y[:, 0]
        rows, columns = np.argsort(y), np.argsort(x)
        values = field.values[np.ix_(rows, columns)]
        return _Places(_edges(x[columns], y), _edges(y[rows], x), values)
    return _Places(_corners(x), _corners(y), field.values)


def is_placed(field: xr.DataArray) -> bool:
    """Tell whether the cells have a latitude and a longitude."""
    return all(find_coordinate(field, axis) for axis in AXES)


def shape_of(field: xr.DataArray) -> float:
    """Return about how tall a map of the field is for its width."""
    x, y, _ = _locate(field)
    if not is_placed(field):
        return 0.75
    width = (np.nanmax(x) - np.nanmin(x)) * np.cos(np.radians(np.clip(np.nanmean(y), -70, 70)))
    return float(np.clip((np.nanmax(y) - np.nanmin(y)) / (width or 1), 0.5, 1.5))


def _in_degrees(ax: Axes) -> dict[str, Any]:
    """Return what tells the axes of a cartopy projection that it is given degrees."""
    if not hasattr(ax, "projection"):
        return {}
    from cartopy.crs import PlateCarree

    return {"transform": PlateCarree()}


def draw(ax: Axes, field: xr.DataArray, palette: Palette, polygons: Polygons | None = None) -> None:
    """Colour each place by its value. With polygons, the field must be `placed_among` them."""
    x, y, values = _locate(field)
    values = values.clip(-1e30, 1e30)  # matplotlib would take infinite for missing
    projected = _in_degrees(ax)
    style: dict[str, Any] = {"cmap": palette.cmap, "norm": palette.norm, **projected}
    are_points = values.ndim == 1
    if polygons and REGION in field.dims:
        boundaries.fill(ax, polygons, values, palette, projected)
    elif are_points:
        size = np.clip(4000 / x.size, 2, 110) * np.where(np.isnan(values), 0.3, 1)
        outline = 0.6 if x.size < 500 else 0
        ax.scatter(x, y, size, values, edgecolors=INK, lw=outline, plotnonfinite=True, **style)
    else:
        cells = ax.pcolormesh(x, y, values, rasterized=True, **style)
        coast = outline_gaps(ax, x, y, values)
        if polygons and not projected:
            boundaries.clip(ax, polygons, [cells, *coast])
    if not is_placed(field):
        _label_positions(ax, field)
        return
    if polygons:
        _show_regions(ax, polygons, outlined=REGION not in field.dims)
    elif not projected:
        _frame(ax, ax.dataLim, 0.17 if are_points else 0)
    is_named = are_points and x.size <= _MOST_NAMES and field[field.dims[0]].dtype.kind != "f"
    if polygons and REGION in field.dims and not projected:
        name_regions(ax, polygons, [*field["region_name"].values])
    elif is_named and not projected:
        name_points(ax, x, y, _names(field, field.dims[0]))
    draw_coastlines(ax, projected.get("transform"))


def name_regions(ax: Axes, polygons: Polygons, names: list[str]) -> None:
    """Write the names of a few regions on them, unless the font lacks their script."""
    font = get_font(findfont(FontProperties()))
    letters = set("".join("".join(names).split()))
    if len(names) <= _MOST_NAMES and all(font.get_char_index(ord(letter)) for letter in letters):
        x, y = np.transpose([shape.representative_point().coords[0] for shape in polygons.shapes])
        name_points(ax, x, y, [*map(labels.plain, names)], centred=True)


def _show_regions(ax: Axes, polygons: Polygons, *, outlined: bool) -> None:
    """Frame the polygons, and draw their boundaries if they are not drawn yet."""
    projected = _in_degrees(ax)
    if outlined:
        boundaries.outline(ax, polygons, projected)
    box = Bbox.from_extents(*boundaries.extent(polygons))
    if projected:
        ax.set_extent([*box.intervalx, *box.intervaly], projected["transform"])  # type: ignore[attr-defined]
    else:
        ax.dataLim.set(box)
        _frame(ax, box, 0.03)


def outline_gaps(ax: Axes, x: Array, y: Array, values: Array) -> list[Artist]:
    """Draw a line between cells with a value and those without, whose white is near to normal."""
    if x.ndim == 1:
        x, y = np.meshgrid(x, y)
    corners = np.stack([x, y], axis=-1)
    missing = np.isnan(values)
    between_rows = missing[1:] != missing[:-1]
    between_columns = missing[:, 1:] != missing[:, :-1]
    starts = [corners[1:-1, :-1][between_rows], corners[:-1, 1:-1][between_columns]]
    ends = [corners[1:-1, 1:][between_rows], corners[1:, 1:-1][between_columns]]
    edges = np.stack([np.concatenate(starts), np.concatenate(ends)], axis=1)
    if not edges.size:
        return []
    path = Path(edges.reshape(-1, 2), [Path.MOVETO, Path.LINETO] * len(edges))
    return [ax.add_artist(PathPatch(path, fill=False, color=_GAP_EDGE, lw=0.4, **_in_degrees(ax)))]


def mark(ax: Axes, chosen: xr.DataArray) -> str:
    """Hatch some cells of a map, or cross some stations, and return the word for it."""
    x, y, where = _locate(chosen)
    if where.ndim == 1:
        ax.scatter(x[where], y[where], 30, INK, marker="x", lw=0.9, gid="doubt", **_in_degrees(ax))
        return "Crossed"
    marked = np.ma.masked_equal(where.astype(float), 0)
    style = {"hatch": "////", "edgecolor": INK, "linewidth": 0, **_in_degrees(ax)}
    ax.pcolor(x, y, marked, cmap=ListedColormap(["none"]), gid="doubt", **style)
    return "Hatched"


def ring(ax: Axes, field: xr.DataArray, cell: dict[Hashable, int]) -> None:
    """Ring one cell of a map."""
    chosen = xr.zeros_like(field, bool)
    chosen[cell] = True
    x, y, where = _locate(chosen)
    at = np.argwhere(where)[0]
    if where.ndim == 1:
        centre = x[at[0]], y[at[0]]
    else:
        rows, columns = (slice(first, first + 2) for first in at)
        corners = np.meshgrid(x, y) if x.ndim == 1 else (x, y)
        centre = corners[0][rows, columns].mean(), corners[1][rows, columns].mean()
    for colour, width in (("white", 3.2), (INK, 1.2)):
        ax.plot(*centre, "o", ms=13, mfc="none", mec=colour, mew=width, gid="ring")


def _without_seam(lon: Array) -> Array:
    """Put the seam in the widest gap, so that a region across 0° or 180° stays whole."""
    distinct = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(distinct, append=distinct[:1] + 360)
    if distinct.size < 2 or 360 - np.nanmax(lon) + np.nanmin(lon) >= 0.9 * gaps.max():
        return lon
    west = (distinct[(gaps.argmax() + 1) % gaps.size] + 180) % 360 - 180 - 1e-3
    return (lon - west) % 360 + west


def _edges(centres: Array, across: Array) -> Array:
    """Return the edges of cells. A single row is as wide as the cells across it."""
    if centres.size == 1:
        width = abs(across[1] - across[0]) if across.size > 1 else 1.0
        return centres + np.array([-0.5, 0.5]) * width
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _corners(centres: Array) -> Array:
    """Return the corners of a curved grid's cells."""
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _names(field: xr.DataArray, dim: Hashable) -> list[str]:
    named = dim == REGION and "region_name" in field.coords
    return [labels.plain(name) for name in field["region_name" if named else dim].values]


def _frame(ax: Axes, box: Bbox, margin: float) -> None:
    """Give degrees their true proportions, in a frame that is neither a strip nor a column."""
    stretch = 1 / np.cos(np.radians(np.clip(box.intervaly.mean(), -70, 70)))
    border = margin * (max(box.width, box.height * stretch) or 5)
    width, height = box.width + 2 * border, box.height * stretch + 2 * border
    width, height = max(width, 0.55 * height), max(height, 0.45 * width)
    ax.set_xlim(box.intervalx.mean() + np.array([-0.5, 0.5]) * width)
    ax.set_ylim(np.clip(box.intervaly.mean() + np.array([-0.5, 0.5]) * height / stretch, -90, 90))
    ax.set_aspect(stretch)
    for axis, name in ((ax.xaxis, "longitude"), (ax.yaxis, "latitude")):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda at, _, n=name: labels.degrees(at, n)))


def _label_positions(ax: Axes, field: xr.DataArray) -> None:
    ax.set_xticks([])
    for axis, dim in zip((ax.yaxis, ax.xaxis), field.dims, strict=False):
        every = -(-field.sizes[dim] // (_MOST_NAMES if field.ndim == 1 else 6))
        axis.set_ticks(range(0, field.sizes[dim], every), _names(field, dim)[::every])
        axis.set_label_text(labels.quantity(field[dim]))

"""The axes of one grid, of which files hold tiles or parts."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.grid import cf
from xcompound.grid.coordinates import axis_of, is_projected
from xcompound.grid.matching import locate
from xcompound.inputs.archives.grid import Cells, SharedCells
from xcompound.kernels import Array

_UNEVEN = 0.03  # of a step: what rounding and Gaussian latitudes do to it
_SPARSEST = 1000  # cells along an axis, for each that a file holds
_TURN = 360


class Tile(NamedTuple):
    """The cells of the variable `name` in the file `label`."""

    name: Hashable
    cells: Cells
    label: str


def mosaic_of(tiles: Iterable[Tile]) -> SharedCells:
    """Return a grid with the axes of the whole mosaic, if files hold different parts of one.

    Otherwise the grid is empty, and will take its cells from the first file.
    """
    grid = SharedCells()
    spelling = SharedCells()
    axes: dict[Hashable, dict[bytes, xr.Variable]] = {}
    extents: dict[tuple[Hashable, Hashable], dict[bytes, xr.Variable]] = {}
    labels: dict[Hashable, str] = {}
    for name, cells, label in tiles:
        names = spelling.spellings(cells)
        for dim_in_file in _horizontal_axes(cells):
            dim = names.get(dim_in_file, dim_in_file)
            axis = cells.coords[dim_in_file]
            key = axis.values.tobytes()
            if key not in axes.setdefault(dim, {}):
                axes[dim][key] = xr.Variable([dim], axis.values, axis.attrs)
                spelling.coords.setdefault(dim, axes[dim][key])
            extents.setdefault((name, dim), {})[key] = axes[dim][key]
            labels.setdefault(dim, label)
    if all(_alike(dim, list(parts.values())) for (_, dim), parts in extents.items()):
        return grid
    steps = [step for dim in axes if (step := _step(dim, list(axes[dim].values())))]
    for dim, distinct in axes.items():
        parts = list(distinct.values())
        if not _alike(dim, parts):
            if not steps or (whole := _join(dim, parts, _step(dim, parts) or steps[0])) is None:
                return SharedCells()
            grid.tile(dim, whole, labels[dim])
    return grid


def _horizontal_axes(cells: Cells) -> list[Hashable]:
    """Return the dimensions that are axes of a map, and not stations, members or levels."""
    return [
        dim
        for dim in cells.sizes
        if (axis := cells.coords.get(dim)) is not None and axis.dims == (dim,)
        if axis.dtype.kind in "fiu" and np.isfinite(axis.values).all()
        if axis_of(dim, axis.attrs) or is_projected(dim, axis.attrs) or _is_in_metres(dim, axis)
    ]


def _is_in_metres(dim: Hashable, axis: xr.Variable) -> bool:
    """Say whether an x or y axis is a distance. Without units it may only number the cells."""
    marked = cf.is_marked_as("X", axis.attrs) or cf.is_marked_as("Y", axis.attrs)
    named = marked or str(dim).lower() in ("x", "y")
    return named and str(axis.attrs.get("units")).startswith(("m", "km"))


def _places(dim: Hashable, whole: xr.Variable, part: xr.Variable) -> Array:
    """Return the positions of a part's cells in the whole, or -1.

    The values are passed as floats, since only those match longitudes that are 360 degrees apart.
    """
    return locate([dim], [whole], [part.values.astype(float)])


def _alike(dim: Hashable, parts: Sequence[xr.Variable]) -> bool:
    first, *others = parts
    return all(part.size == first.size and _places(dim, first, part).min() >= 0 for part in others)


def _is_circular(dim: Hashable, axis: xr.Variable) -> bool:
    return axis_of(dim, axis.attrs) == "longitude"


def _gaps(dim: Hashable, part: xr.Variable) -> Array:
    """Return the distances between neighbours, in whatever order they are stored."""
    values = part.values.astype(np.float64)
    if not _is_circular(dim, part):
        return np.diff(np.sort(values))
    around = np.unique(values % _TURN)
    return np.sort(np.diff(around, append=around[0] + _TURN))[:-1]


def _step(dim: Hashable, parts: Sequence[xr.Variable]) -> float:
    """Return the size of a cell, or 0 if no part has two."""
    gaps = np.concatenate([_gaps(dim, part) for part in parts])
    return float(gaps.mean()) if gaps.size else 0


def _join(dim: Hashable, parts: Sequence[xr.Variable], step: float) -> xr.Variable | None:
    """Return the axis that holds all parts, or None if they are not of one grid."""
    units = {str(part.attrs.get("units")) for part in parts}
    if len(units) > 1 and not axis_of(dim, parts[0].attrs):
        return None
    longest = max(parts, key=len)
    if all(_is_stretch(dim, longest, part) for part in parts):
        return longest
    gaps = np.concatenate([_gaps(dim, part) for part in parts])
    unevenness = np.abs(gaps - step).max(initial=0) / step
    if unevenness > _UNEVEN:
        return None
    known = longest
    for part in parts:
        added = part.values[_places(dim, known, part) < 0]
        known = xr.Variable([dim], np.append(known.values, added), parts[0].attrs)
    values = np.sort(known.values)
    values = _eastward(values, step) if _is_circular(dim, known) else values
    if (filled := _with_holes(values, step, 2 * unevenness / longest.size)) is None:
        return None
    first = next((part.values for part in parts if part.size > 1), longest.values)
    descends = 2 * np.count_nonzero(first[1:] < first[:-1]) > first.size - 1
    return xr.Variable([dim], filled[::-1].copy() if descends else filled, known.attrs)


def _is_stretch(dim: Hashable, whole: xr.Variable, part: xr.Variable) -> bool:
    """Say whether a part's cells are neighbours in the whole, and not those of a coarser grid."""
    places = np.sort(_places(dim, whole, part))
    skips = np.diff(places, append=places[0] + whole.size) > 1
    unbroken = skips.sum() <= 1 if _is_circular(dim, whole) else not skips[:-1].any()
    return bool(places[0] >= 0 and unbroken)


def _eastward(longitudes: Array, step: float) -> Array:
    """Begin sorted longitudes after their widest gap, so that they ascend over the date line."""
    west = longitudes[0]
    around = np.sort(longitudes - _TURN * np.floor((longitudes - west) / _TURN))
    around = around.astype(np.result_type(longitudes.dtype, np.int16))
    gaps = np.diff(around, append=around[0] + _TURN)
    if gaps[-1] > gaps.max() - step / 2:
        return around
    east, rest = np.split(around, [np.argmax(gaps) + 1])
    beyond = east[-1] >= 0 and rest[0] > _TURN / 2  # 350 to 10 becomes -10 to 10
    return np.append(rest - _TURN, east) if beyond else np.append(rest, east + _TURN)


def _with_holes(values: Array, step: float, step_error: float) -> Array | None:
    """Fill in the cells that are absent between ascending values, or return None if uneven.

    The values must lie whole steps apart. `step_error` is the relative error that `step` may have.
    """
    steps = np.diff(values.astype(np.float64)) / step
    counts = np.maximum(np.rint(steps), 1)
    slack = np.minimum(_UNEVEN + step_error * counts, 0.25)
    if (np.abs(steps - counts) > slack).any() or counts.sum() > _SPARSEST * values.size:
        return None
    places = np.append(0, np.cumsum(counts))
    filled = np.interp(np.arange(places[-1] + 1), places, values)
    return (filled if values.dtype.kind == "f" else np.rint(filled)).astype(values.dtype)

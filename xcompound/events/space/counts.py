"""The people, or other counts, of a raster that lie in each cell of the data and in each region."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import InputError, import_extra
from xcompound.events.space.sums import Members
from xcompound.grid.outlines import (
    KM2,
    Outlines,
    clipped,
    outlines_of,
    true_positions,
    turns_between,
)
from xcompound.grid.overlap import Overlaps
from xcompound.grid.polygons import on_equal_areas
from xcompound.grid.tallying import Raster, Tally
from xcompound.kernels import Array

_PIECES_AT_ONCE = 20_000
_ROUNDING = 1e-9


class Counted(NamedTuple):
    """The counts in each region's cells, and those of each region that lie `beyond` all cells.

    `on` is the share of each region's area that is on the raster, and `known` that with a count.
    """

    regions: list[Members]
    beyond: Array
    on: Array
    known: Array


class Cells(NamedTuple):
    """The outlines of the data's cells, and the dimensions along which they are numbered."""

    outlines: Outlines
    sizes: dict[Hashable, int]

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, name: str) -> "Cells":
        """Return the data's cells, or refuse stations, which have no area to count in."""
        import_extra("shapely", "geo", f"{name} on another grid")
        lat, lon = true_positions(data, f", since {name} is on another grid")
        outlines = outlines_of(data, lat, lon)
        if outlines.are_points:
            raise InputError(
                f"{name} is on another grid, but the data are at points or in a single cell, which "
                f"have no area to add it up over. Give {name} with one value for each of them."
            )
        return cls(outlines, dict(lat.sizes) | dict(lon.sizes))


def in_polygons(raster: Raster, cells: Cells, laid: Overlaps) -> Counted:
    """Count in the part of each cell that each polygon covers."""
    import shapely

    shapes = np.array([on_equal_areas(shape) for shape in laid.polygons.shapes])
    lengths = [overlap.cells.size for overlap in laid.by_polygon]
    region = np.repeat(np.arange(len(shapes)), lengths)
    cell = np.concatenate([overlap.cells for overlap in laid.by_polygon])
    is_cut = np.concatenate([overlap.fraction < 1 for overlap in laid.by_polygon])
    tallies = np.zeros((3, cell.size))
    for batch in _batches(cell):
        pieces = cells.outlines.polygons(cell[batch])
        for number in np.unique(region[batch][is_cut[batch]]):
            cut = is_cut[batch] & (region[batch] == number)
            pieces[cut] = _parts_in(shapes[number], pieces[cut])
        tallies[:, batch] = raster.tally(pieces)
    in_cells = np.array([np.bincount(region, layer, len(shapes)) for layer in tallies])
    in_all = in_cells.copy()
    if (reach_beyond := np.array([overlap.beyond > 0 for overlap in laid.by_polygon])).any():
        in_all[:, reach_beyond] = raster.tally(shapes[reach_beyond])
    by_region = np.split(tallies[0], np.cumsum(lengths)[:-1])
    regions = [
        Members(overlap.cells, counts)
        for overlap, counts in zip(laid.by_polygon, by_region, strict=True)
    ]
    shares = in_all[1:] / (KM2 * shapely.area(shapes))
    return Counted(regions, _rest(in_all[0], in_cells[0]), *shares)


def in_masks(raster: Raster, cells: Cells, masks: list[Members]) -> Counted:
    """Count in whole cells, of which each mask takes its fraction."""
    needed = np.unique(np.concatenate([mask.cells for mask in masks]))
    tally, area = _in_cells(raster, cells, needed)
    regions = []
    shares = []
    for mask in masks:
        place = np.searchsorted(needed, mask.cells)
        regions.append(Members(mask.cells, mask.weights * tally.total[place]))
        whole = mask.weights @ area[place] or 1
        shares.append([mask.weights @ part[place] / whole for part in (tally.on, tally.known)])
    return Counted(regions, np.zeros(len(masks)), *np.transpose(shares))


def in_all_cells(raster: Raster, cells: Cells, name: str, *, beyond: bool) -> Counted:
    """Count in all cells that the raster reaches, and if asked to, `beyond` them."""
    reached, _, shared_area = cells.outlines.covered(raster.footprint)
    tally, _ = _in_cells(raster, cells, reached)
    if not tally.known.any():
        raise InputError(
            f"{name} has no value in any of the data's cells. Check that both are of the same "
            "place, and that their coordinates and CRS are right."
        )
    in_cells = in_all = tally.total.sum(keepdims=True)
    if beyond and shared_area.sum() < (1 - _ROUNDING) * KM2 * raster.footprint.area:
        in_all = np.array([raster.total()])
    known = tally.known.sum(keepdims=True) / tally.on.sum()
    return Counted([Members(reached, tally.total)], _rest(in_all, in_cells), np.ones(1), known)


def _in_cells(raster: Raster, cells: Cells, wanted: Array) -> tuple[Tally, Array]:
    """Return the tally of some whole cells, and their areas in km²."""
    import shapely

    tallies = np.zeros((3, wanted.size))
    area = np.zeros(wanted.size)
    for batch in _batches(wanted):
        polygons = cells.outlines.polygons(wanted[batch])
        tallies[:, batch] = raster.tally(polygons)
        area[batch] = KM2 * shapely.area(polygons)
    return Tally(*tallies), area


def _batches(cells: Array) -> Iterator[Array]:
    """Yield positions in bands of neighbouring cells, which need the same tiles of a raster."""
    order = np.argsort(cells, kind="stable")
    for start in range(0, order.size, _PIECES_AT_ONCE):
        yield order[start : start + _PIECES_AT_ONCE]


def _parts_in(shape: Any, cells: Array) -> Array:
    """Return the part of a shape in each cell, from whichever turn of longitudes."""
    import shapely
    from shapely.affinity import translate

    turns = turns_between(shape.bounds[::2], shapely.total_bounds(cells)[::2])
    if len(turns) > 1:
        return clipped(shapely.union_all([translate(shape, turn) for turn in turns]), cells)
    return clipped(translate(shape, *turns), cells)


def _rest(whole: Array, part: Array) -> Array:
    return np.where(whole - part > _ROUNDING * whole, whole - part, 0)

"""The area that each cell of a grid shares with a polygon, and the stations within one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import SettingError
from xcompound.grid.outlines import KM2, Outlines, outlines_of, true_positions
from xcompound.grid.polygons import Polygons, on_equal_areas
from xcompound.kernels import Array

REGION = "region"
SLIVER = 1e-4  # of a cell's area: less is what rounding leaves along a shared edge
_ROUNDING = 1e-9  # of a polygon's area


class Overlap(NamedTuple):
    """The cells that a polygon touches, by flat position, and how much of each it covers.

    `area` is in km², and 1 for a station. `beyond` is the polygon's area outside of all cells.
    """

    cells: Array
    fraction: Array
    area: Array
    beyond: float


class Overlaps(NamedTuple):
    """An overlap for each polygon, with cells along `sizes`."""

    by_polygon: list[Overlap]
    sizes: dict[Hashable, int]
    polygons: Polygons

    @property
    def coords(self) -> dict[str, Any]:
        """The labels and names of the regions."""
        names = self.polygons.names
        labels = {REGION: (REGION, self.polygons.labels.to_numpy())}
        return labels | ({"region_name": (REGION, names)} if names else {})

    def touched(self) -> Array:
        """Return which cells lie at least partly in any of the polygons."""
        touched = np.zeros(tuple(self.sizes.values()), bool)
        touched.flat[np.concatenate([overlap.cells for overlap in self.by_polygon])] = True
        return touched

    def fractions(self) -> xr.DataArray:
        """Return the fraction of each cell in each region. A lone polygon has no `region`."""
        values = np.zeros((len(self.by_polygon), np.prod([*self.sizes.values()], dtype=int)))
        for row, overlap in zip(values, self.by_polygon, strict=True):
            row[overlap.cells] = overlap.fraction
        dims = [REGION, *self.sizes]
        fractions = xr.DataArray(values.reshape(-1, *self.sizes.values()), self.coords, dims)
        return fractions if self.polygons.listed else fractions.isel({REGION: 0}, drop=True)


def overlaps(
    data: xr.DataArray | xr.Dataset, polygons: Polygons, *, sliver: float = SLIVER
) -> Overlaps:
    """Lay polygons on the data's cells. Refuse them if they all miss.

    A cell is left out if a polygon covers no more than a `sliver` of it.
    """
    lat, lon = true_positions(data, ", which region= needs")
    outlines = outlines_of(data, lat, lon)
    by_polygon = [_overlap(on_equal_areas(shape), outlines, sliver) for shape in polygons.shapes]
    if not any(overlap.cells.size for overlap in by_polygon):
        bounds = np.array([shape.bounds for shape in polygons.shapes])
        edges = ", ".join(f"{edge:g}" for edge in (*bounds.min(0)[:2], *bounds.max(0)[2:]))
        raise no_cell(f"({edges})", lat, lon)
    return Overlaps(by_polygon, dict(lat.sizes) | dict(lon.sizes), polygons)


def no_cell(edges: Any, lat: xr.Variable, lon: xr.Variable) -> SettingError:
    """Return the error for a region that misses the data."""
    return SettingError(
        f"The region {edges} (west, south, east, north) holds no cell. The input has latitudes "
        f"{lat.min().values:g} to {lat.max().values:g} and longitudes {lon.min().values:g} to "
        f"{lon.max().values:g}."
    )


def _overlap(shape: Any, outlines: Outlines, sliver: float) -> Overlap:
    cells, fraction, area = outlines.covered(shape)
    whole = KM2 * shape.area
    beyond = 0 if outlines.are_points else whole - area.sum()
    # A polygon that is itself a sliver of a cell keeps that cell.
    kept = (fraction > sliver) | (area > sliver * area.max(initial=0))
    return Overlap(cells[kept], fraction[kept], area[kept], beyond * (beyond > _ROUNDING * whole))

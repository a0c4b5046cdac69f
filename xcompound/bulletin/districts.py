"""Indices that have one series for each district, in place of cells."""

import numpy as np
import xarray as xr

from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.territory import Territory
from xcompound.events.space.exposure import CATEGORY, exposure
from xcompound.grid.coordinates import find_positions
from xcompound.grid.overlap import REGION
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array
from xcompound.plot.drawing.boundaries import extent, placed_among

_CELLS = 32  # along each side of the grid on which polygons are measured


def with_districts(subject: Subject, territory: Territory) -> Subject:
    """Take series that have no position, as those of a table, for those of the regions."""
    index = subject.array
    if not territory.labels or index.ndim != 2 or REGION in index.dims or find_positions(index):
        return subject
    return subject._replace(array=index.rename({index.dims[1]: REGION}))


def is_by_district(index: xr.DataArray, territory: Territory) -> bool:
    """Tell whether each value stands for one of the territory's polygons."""
    return bool(territory.labels) and REGION in index.dims


def in_order(index: xr.DataArray, territory: Territory) -> xr.DataArray:
    """Return a series for each polygon, which is missing if the index has none."""
    assert territory.regions is not None
    return placed_among(index, territory.regions)


def sizes(territory: Territory, counts: CountMap | None) -> Array:
    """Return the count within each polygon, or else its km²."""
    assert territory.drawn is not None
    west, south, east, north = extent(territory.drawn)
    middles = (np.arange(_CELLS) + 0.5) / _CELLS
    cells = {"lat": south + (north - south) * middles, "lon": west + (east - west) * middles}
    blank = xr.DataArray(np.zeros((_CELLS, _CELLS)), cells)
    totals = exposure(blank, counts, region=territory.regions)
    return totals.sum(CATEGORY, skipna=False).values

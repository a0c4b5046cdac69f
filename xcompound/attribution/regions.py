"""The regional means that `rarity` is asked about."""

from collections.abc import Sequence

import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.events.space.means import lay_regions, mean_of_same_cells
from xcompound.grid.overlap import REGION
from xcompound.grid.polygons import Region, is_box, parse_box


def over_regions(
    series: Sequence[xr.DataArray], data: xr.Dataset, region: Region
) -> list[xr.DataArray]:
    """Return the means of the data's series. Only regions that are listed get a dimension."""
    overlap = lay_regions(data, region)
    means = [mean_of_same_cells(variable, overlap, time_dim(variable)) for variable in series]
    if overlap.polygons.listed:
        return means
    return [mean.isel({REGION: 0}, drop=True) for mean in means]


def region_name(region: Region) -> str:
    """Name a region, for the attributes of a result."""
    if not is_box(region):
        return "the region"
    west, south, east, north = parse_box(region)
    return f"latitudes {south:g} to {north:g} and longitudes {west:g} to {east:g}"

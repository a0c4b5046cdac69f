"""The place that is asked about: a region's mean, a station, or the cell nearest to a point."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.errors import SettingError, check_choice, listing
from xcompound.events.space.means import lay_regions, mean_of_same_cells
from xcompound.grid.coordinates import positions
from xcompound.grid.geometry import distance, unit_vectors
from xcompound.grid.overlap import REGION
from xcompound.grid.polygons import Region, is_box, parse_box
from xcompound.warning import warn

_FAR = 50.0  # km


def over_regions(
    series: Sequence[xr.DataArray], data: xr.Dataset, region: Region
) -> list[xr.DataArray]:
    """Return the means of the data's series. Only regions that are listed get a dimension."""
    found = lay_regions(data, region)
    means = [mean_of_same_cells(one, found, time_dim(one)) for one in series]
    return means if found.polygons.listed else [one.isel({REGION: 0}, drop=True) for one in means]


def region_name(region: Region) -> str:
    """Name a region, for the attributes of a result."""
    if not is_box(region):
        return "the region"
    west, south, east, north = parse_box(region)
    return f"latitudes {south:g} to {north:g} and longitudes {west:g} to {east:g}"


def select_place(
    dataset: xr.Dataset, selections: Sequence[str], point: tuple[float, float] | None
) -> xr.Dataset:
    """Select labels that are written as DIM=LABEL, and the cell nearest to a point."""
    for selection in selections:
        dim, _, label = selection.partition("=")
        check_choice(
            "--select: dimension", dim, [d for d in dataset.dims if d != time_dim(dataset)]
        )
        known = [str(one) for one in dataset[dim].values]
        if label not in known:
            raise SettingError(
                f"--select finds no {label!r} along {dim!r}, only {listing(known):.200}."
            )
        dataset = dataset.isel({dim: known.index(label)})
    return dataset if point is None else _nearest(dataset, *point)


def _nearest(dataset: xr.Dataset, lat: float, lon: float) -> xr.Dataset:
    if not (abs(lat) <= 90 and np.isfinite(lon)):
        raise SettingError(f"--point takes a latitude and then a longitude, not {lat:g} {lon:g}.")
    y, x = xr.broadcast(*map(xr.DataArray, positions(dataset, ", which --point needs")))
    cells = unit_vectors(y.values, x.values).reshape(-1, 3)
    away = distance(cells, unit_vectors(np.array(lat), np.array(lon)))
    nearest = int(np.nanargmin(away))
    apart = distance(cells, cells[nearest])
    spacing = apart[apart > 0].min() if y.ndim > 1 and (apart > 0).any() else 0
    if away[nearest] > max(_FAR, 2 * spacing):
        warn(f"The cell nearest to --point {lat:g} {lon:g} is {away[nearest]:,.0f} km from it.")
    return dataset.isel(dict(zip(y.dims, np.unravel_index(nearest, y.shape), strict=True)))

"""The options --select and --point, which choose a station, a member or a cell."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.errors import SettingError, check_choice, listing
from xcompound.grid.coordinates import positions
from xcompound.grid.geometry import distance, unit_vectors
from xcompound.warning import warn

_FAR = 50.0  # km


def select_place(
    dataset: xr.Dataset, selections: Sequence[str], point: tuple[float, float] | None
) -> xr.Dataset:
    """Select labels that are written as DIM=LABEL, and the cell nearest to a point."""
    for selection in selections:
        dim, _, label = selection.partition("=")
        cell_dims = [name for name in dataset.dims if name != time_dim(dataset)]
        check_choice("--select: dimension", dim, cell_dims)
        labels = [str(value) for value in dataset[dim].values]
        if label not in labels:
            raise SettingError(
                f"--select finds no {label!r} along {dim!r}, only {listing(labels):.200}."
            )
        dataset = dataset.isel({dim: labels.index(label)})
    return dataset if point is None else _nearest_cell(dataset, *point)


def _nearest_cell(dataset: xr.Dataset, lat: float, lon: float) -> xr.Dataset:
    """Select the cell nearest to a point, with a warning if the point seems off the grid."""
    if not (abs(lat) <= 90 and np.isfinite(lon)):
        raise SettingError(f"--point takes a latitude and then a longitude, not {lat:g} {lon:g}.")
    cell_lat, cell_lon = xr.broadcast(
        *map(xr.DataArray, positions(dataset, ", which --point needs"))
    )
    cells = unit_vectors(cell_lat.values, cell_lon.values).reshape(-1, 3)
    to_point = distance(cells, unit_vectors(np.array(lat), np.array(lon)))
    nearest = int(np.nanargmin(to_point))
    to_others = distance(cells, cells[nearest])
    to_others = to_others[to_others > 0]
    spacing = to_others.min() if cell_lat.ndim > 1 and to_others.size else 0
    if to_point[nearest] > max(_FAR, 2 * spacing):
        warn(f"The cell nearest to --point {lat:g} {lon:g} is {to_point[nearest]:,.0f} km from it.")
    position = np.unravel_index(nearest, cell_lat.shape)
    return dataset.isel(dict(zip(cell_lat.dims, position, strict=True)))

"""The cells within a box of longitudes and latitudes."""

from typing import Any

import numpy as np
import xarray as xr

from xcompound.errors import SettingError
from xcompound.grid.coordinates import bounds_of, find_coordinate, positions
from xcompound.kernels import Array
from xcompound.warning import warn

SEAM = "seam"  # the topic of the warning
_SLACK = 2e-5  # degrees that a coordinate may be off after a time as float32
_RANGES = ("valid_min", "valid_max", "valid_range", "actual_range")


def parse_region(region: Any) -> list[float]:
    """Return west, south, east and north in degrees, or refuse them."""
    try:
        west, south, east, north = map(float, region)
        if -90 <= south <= north <= 90 and np.isfinite(west + east):
            return [west, south, east, north]
    except (TypeError, ValueError):
        pass
    raise SettingError(
        "region must be west, south, east and north in degrees, such as (-10, 35, 30, 60), not "
        f"{region!r}."
    )


def select_region(dataset: xr.Dataset, region: Any, *, recenter: bool = False) -> xr.Dataset:
    """Keep the rows, columns or stations with a cell in the region. Longitudes wrap around.

    With `recenter`, longitudes count on from the region's western edge, and a grid that its seam
    cuts in two is put in order.
    """
    west, south, east, north = region = parse_region(region)
    y, x = positions(dataset, ", which region= needs")
    width = 360 if east - west >= 360 else (east - west) % 360
    inside = (y >= south - _SLACK) & (y <= north + _SLACK)
    inside = inside & ((x - west + _SLACK) % 360 <= width + 2 * _SLACK)
    if not inside.any():
        raise SettingError(
            f"The region {tuple(region)} (west, south, east, north) holds no cell. The input has "
            f"latitudes {y.values.min():g} to {y.values.max():g} and longitudes "
            f"{x.values.min():g} to {x.values.max():g}."
        )
    kept = {
        dim: np.flatnonzero(inside.any([other for other in inside.dims if other != dim]).values)
        for dim in inside.dims
    }
    # Turns are counted from the middle, since a curved grid keeps cells beyond both edges.
    middle = west + width / 2 - (360 if west + width > 360 else 0)
    turns = -360 * ((x - middle + 180 + _SLACK) // 360).fillna(0)
    for dim in x.dims if inside.ndim > 1 else ():  # stations have no order
        places = kept[dim]
        if x.ndim == 1:
            labels = x.values[places]
            ordered, first = np.unique(labels + turns.values[places], return_index=True)
            steps = np.abs(np.diff(labels)).max(initial=0), np.diff(ordered).max(initial=0)
            split = steps[0] > 1.5 * steps[1]
            order = first if split or np.ptp(turns.values[places]) else np.arange(places.size)
        else:
            split = np.ptp(places) + 1 == x.sizes[dim] > places.size
            order = np.roll(np.arange(places.size), -1 - np.diff(places, append=0).argmax())
            order = order if split else np.sort(order)
        if recenter:
            kept[dim] = places[order]
        elif split:
            warn(
                f"The region {tuple(region)} crosses the seam of the grid, so its two parts lie in "
                f"the wrong order along {dim!r}, and maps and GIS tools will misplace them. "
                "recenter=True (--recenter) makes one raster of them, with other longitudes.",
                SEAM,
            )
    dataset = _turned(dataset, turns) if recenter else dataset
    return dataset.isel({dim: _indexer(places) for dim, places in kept.items()})


def _turned(dataset: xr.Dataset, turns: xr.Variable) -> xr.Dataset:
    """Add whole turns to the longitudes and their bounds."""
    longitude = find_coordinate(dataset, "longitude")
    for name in {longitude, bounds_of(dataset[longitude])} & dataset.variables.keys():
        old = dataset.variables[name].to_base_variable()
        values = (old + turns).data.astype(np.result_type(old.dtype, np.int16))
        attrs = {key: value for key, value in old.attrs.items() if key not in _RANGES}
        encoding = {"bounds": old.encoding["bounds"]} if "bounds" in old.encoding else None
        assign = dataset.assign_coords if name in dataset.coords else dataset.assign
        dataset = assign({name: xr.Variable(old.dims, values, attrs, encoding)})
    return dataset


def _indexer(places: Array) -> slice | Array:
    return slice(places[0], places[-1] + 1) if (np.diff(places) == 1).all() else places

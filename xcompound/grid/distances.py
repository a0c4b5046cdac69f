"""Distances between sites, on the sphere or in a projection's plane."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.grid.cell_names import CellNames
from xcompound.grid.coordinates import AXES, axis_of, find_positions
from xcompound.grid.geometry import distance, unit_vectors
from xcompound.grid.lengths import metres_in
from xcompound.kernels import Array
from xcompound.warning import warn

_DISTORTION = 0.05  # a projection that distorts more, as Mercator's does, is not used


def all_pairs(sites: int) -> Array:
    """Return (2, pair), in the order of a square's upper triangle."""
    numbers = np.arange(sites)
    return np.array(np.nonzero(numbers[:, None] < numbers))


class Places(NamedTuple):
    """Sites as (site, axis): unit vectors, or x and y in km. `names` serve messages."""

    points: Array
    names: CellNames | None = None

    @classmethod
    def of(cls, data: xr.DataArray, dims: Sequence[Hashable]) -> "Places":
        """Locate the sites along some dimensions, by x and y if those are true to scale."""
        sizes = {dim: data.sizes[dim] for dim in dims}
        names = CellNames.of(data, dims)
        degrees = _flat(find_positions(data), sizes)
        lengths = _projected(data)
        plane = _flat(lengths, sizes)
        if plane is not None and lengths:
            plane *= [_kilometres(axis) for axis in lengths]
        if degrees is not None:
            sphere = cls(unit_vectors(*degrees.T), names)
            if plane is not None and sphere._agrees(cls(plane)):
                return cls(plane, names)
            return sphere
        if plane is None or lengths is None:
            raise InputError(
                f"Distances need the place of each site along {listing(dims)}, but the "
                f"coordinates are {listing(data.coords)}. Add 'lat' and 'lon' in degrees, or 'x' "
                f"and 'y' with the units 'km' or 'm'.{misnamed_lengths(data)}"
            )
        if not all(axis.attrs.get("units") for axis in lengths):
            warn("x and y have no units, and are taken as km. Set attrs['units'] to 'km' or 'm'.")
        return cls(plane, names)

    @property
    def kind(self) -> str:
        """How distances are measured."""
        return "great-circle" if self.points.shape[1] == 3 else "projected"

    def select(self, sites: Array) -> "Places":
        """Keep some sites, which must all have a place."""
        points = self.points[sites]
        unplaced = np.arange(len(self.points))[sites][~np.isfinite(points).all(axis=1)]
        if unplaced.size:
            name = self.names[unplaced[0]] if self.names else f"number {unplaced[0]}"
            others = f", like {unplaced.size - 1} more" if unplaced.size > 1 else ""
            raise InputError(
                f"The site with {name} has values but no coordinates{others}. Fill them in, or "
                "drop such sites."
            )
        return Places(points)

    def name(self, site: int) -> str:
        """Say where a numbered site lies."""
        if self.kind == "projected":
            return "x={:g} km, y={:g} km".format(*self.points[site])
        x, y, z = self.points[site]
        lat, lon = np.degrees(np.arctan2([z, y], [np.hypot(x, y), x]))
        return f"lat={lat:z.3f}, lon={lon:z.3f}"

    def between(self, first: Array | int, second: Array) -> Array:
        """Return the distances in km between numbered sites."""
        start, end = self.points[first], self.points[second]
        if self.kind == "projected":
            return np.hypot(*(start - end).T)
        return distance(start, end)

    def near_pairs(self, neighbours: int) -> Array:
        """Pair each site with its nearest `neighbours`, ties included. Return (2, pair), unique."""
        count = len(self.points)
        if neighbours >= count - 1:
            return all_pairs(count)
        from scipy.spatial import KDTree

        tree = KDTree(self.points)
        reach = tree.query(self.points, [neighbours + 1])[0][:, 0] * (1 + 1e-9)
        codes = []
        for site, (point, radius) in enumerate(zip(self.points, reach, strict=True)):
            near = np.array(tree.query_ball_point(point, radius))
            near = near[near != site]
            codes.append(np.minimum(near, site) * count + np.maximum(near, site))
        return np.array(np.divmod(np.unique(np.concatenate(codes)), count))

    def _agrees(self, other: "Places") -> bool:
        """Say whether two placings of the same sites give nearly the same distances."""
        sites = np.arange(len(self.points))
        pairs = np.tile(sites, 2), np.concatenate([np.roll(sites, 1), sites[::-1]])
        distances = self.between(*pairs)
        errors = np.abs(distances - other.between(*pairs))
        return bool(np.nansum(errors) < _DISTORTION * distances[~np.isnan(errors)].sum())


def positioned(cells: xr.DataArray) -> xr.DataArray:
    """Keep only the dimensions along which the cells' positions change, and no other cells."""
    axes = find_positions(cells) or _projected(cells) or []
    moving = {
        dim for axis in axes for dim in axis.dims if not axis.isel({dim: 0}).broadcast_equals(axis)
    }
    return cells.isel({dim: 0 for dim in cells.dims if dim not in moving})


def misnamed_lengths(data: xr.DataArray) -> str:
    """Return a sentence to add to an error, if lengths are named like latitudes or longitudes."""
    names = [
        name
        for name, coord in data.coords.variables.items()
        if any(str(name).lower() in usual for usual in AXES.values())
        if metres_in(str(coord.attrs.get("units", "")))
    ]
    if not names:
        return ""
    return (
        f" The units of {listing(names)} are lengths, not degrees. Rename the eastward coordinate "
        "to 'x' and the northward one to 'y'."
    )


def _kilometres(axis: xr.Variable) -> float | None:
    """Return the length of an axis's unit, which is 1 if it has none."""
    metres = metres_in(str(axis.attrs.get("units") or "km"))
    return metres and metres / 1000


def _projected(data: xr.DataArray) -> list[xr.Variable] | None:
    """Return x and y, if they are lengths or have no units."""
    axes = []
    for axis in "xy":
        for name, coord in data.coords.variables.items():
            named = coord.attrs.get("standard_name") == f"projection_{axis}_coordinate"
            if not (named or str(name).lower() == axis):
                continue
            if _kilometres(coord) and coord.dtype.kind in "fiu" and not axis_of(name, coord.attrs):
                axes.append(coord)
                break
    return axes if len(axes) == 2 else None


def _flat(axes: Sequence[xr.Variable] | None, sizes: dict[Hashable, int]) -> Array | None:
    """Return (site, axis), if the axes run along exactly the sites' dimensions."""
    if axes is None or {dim for axis in axes for dim in axis.dims} != sizes.keys():
        return None
    whole = (axis if axis.dims == tuple(sizes) else axis.set_dims(sizes) for axis in axes)
    return np.array([axis.values.ravel() for axis in whole], float).T

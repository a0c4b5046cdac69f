"""Where observed cells lie on a model's grid, and bilinear interpolation to them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
import xarray as xr
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

from xcompound.chunking.tiles import rechunk
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_positions
from xcompound.grid.matching import identifiers, locate
from xcompound.kernels import Array

_NEAR = 2.0  # degrees: how far a model's point, which has no cell, reaches


@dataclass(frozen=True)
class Placement:
    """The part of a model's grid that is needed, and each observed cell's fractional place in it.

    Without `places`, the model is already at the observed cells, and `crop` only selects them.
    """

    crop: dict[Hashable, Array | int]
    places: tuple[xr.Variable, ...] = ()

    def select(self, model: xr.Dataset) -> xr.Dataset:
        """Return the part that is needed."""
        return model.isel(self.crop)

    def interpolate(
        self, field: xr.Variable, time: str, chunks: dict[Hashable, int] | None
    ) -> xr.Variable:
        """Bring a selected field to the observed cells, a tile of `chunks` at a time."""
        if not self.places:
            return rechunk(field, chunks)
        others = {dim: 1 for dim in field.dims if dim not in (*self.crop, time)}
        # The observed grid may use the same names.
        renamed = {dim: f"model_{dim}" for dim in self.crop}
        field = xr.Variable([renamed.get(dim, dim) for dim in field.dims], field.data)
        result: xr.Variable = xr.apply_ufunc(
            partial(_interpolate, cell_axes=self.places[0].ndim),
            rechunk(field, others if chunks else None),
            *(rechunk(place, chunks) for place in self.places),
            input_core_dims=[[*renamed.values(), time], [], []],
            output_core_dims=[[time]],
            dask="parallelized",
            output_dtypes=[np.float32],
        )
        return result


def place(model: xr.Dataset, observed: xr.Dataset, time: str) -> Placement:
    """Find the observed cells on a model's grid, or among its stations."""
    source, target = _position(model), _position(observed)
    if source is None or source[0].ndim < 2:
        placement = Placement(_stations(model, observed, time, source))
        source = _position(placement.select(model))
        if source and target:
            apart = np.hypot(
                source[0] - target[0], _around(source[1] - target[1], 0) * _cos(target)
            )
            if (apart > _NEAR).any():
                _refuse(source, target)
        return placement
    if target is None:
        raise InputError(
            f"Found no latitude and longitude among the observed {listing(observed.coords)}. Add "
            "the coordinates 'lat' and 'lon', in degrees."
        )
    (lat, lon), (to_lat, to_lon) = ([axis.values for axis in pair] for pair in (source, target))
    if (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
        indices = [_along(lat[:, 0], to_lat, None), _along(lon[0], to_lon, 360)]
    else:
        indices = _within_mesh(lat, lon, to_lat, to_lon)
    inside = np.isfinite(indices).all(axis=0)
    if not inside.any():
        _refuse(source, target)
    crop: dict[Hashable, Array | int] = {}
    places = []
    for dim, size, index in zip(source[0].dims, lat.shape, indices, strict=True):
        first, last = int(index[inside].min()), int(index[inside].max()) + 1
        crop[dim] = np.arange(first, last + 1) % size  # past the end lies the start, on a globe
        places.append(xr.Variable(target[0].dims, np.where(inside, index - first, np.nan)))
    return Placement(crop, tuple(places))


def _position(data: xr.Dataset) -> tuple[xr.Variable, xr.Variable] | None:
    """Return the latitude and longitude of every cell."""
    axes = find_positions(data)
    if axes is None:
        return None
    lat, lon = (axis.set_dims({**axes[0].sizes, **axes[1].sizes}) for axis in axes)
    return lat, lon


def _cos(position: tuple[xr.Variable, xr.Variable]) -> xr.Variable:
    return position[0].copy(data=np.cos(np.radians(position[0].values)))


def _around(lon: Any, middle: float) -> Any:
    return (lon - middle + 180) % 360 - 180 + middle


def _stations(
    model: xr.Dataset, observed: xr.Dataset, time: str, source: tuple[xr.Variable, ...] | None
) -> dict[Hashable, Array | int]:
    crop: dict[Hashable, Array | int] = {}
    cells = {*(source[0].dims if source else ())}
    cells |= {dim for variable in observed.data_vars.values() for dim in variable.dims}
    for dim in cells - {time}:
        rows = np.array([-1])
        if names := identifiers(dim, model.coords.variables, observed.coords.variables):
            held = [model.variables[name] for name in names]
            rows = locate(names, held, [observed[name].values for name in names])
        elif model.sizes.get(dim) == observed.sizes.get(dim):
            rows = np.arange(model.sizes[dim])
        elif dim not in model.dims and source:  # one point serves every cell near it
            continue
        if (rows < 0).any():
            raise InputError(
                f"The model is on no grid of latitude and longitude, and its {dim!r} does not hold "
                "the observed ones. Give it a grid with 'lat' and 'lon', or select the same places."
            )
        crop[dim] = rows if dim in observed.dims else int(rows[0])
    return crop


def _along(centres: Array, wanted: Array, period: float | None) -> Array:
    """Return fractional indices on one axis. An outer cell holds its value out to its edge."""
    if period:
        centres = np.unwrap(centres, period=period)
        wanted = _around(wanted, (centres[0] + centres[-1]) / 2)
    steps = np.diff(centres)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("The model's latitudes or longitudes are not in order. Use .sortby().")
    if steps.size and steps[0] < 0:
        centres, wanted, steps = -centres, -wanted, -steps
    index = np.arange(centres.size)
    if period and steps.size and centres[-1] - centres[0] + 1.5 * steps[-1] > period:
        closed = np.append(centres, centres[0] + period)
        wanted = (wanted - centres[0]) % period + centres[0]
        return np.asarray(np.interp(wanted, closed, np.append(index, index.size)))
    reach = steps[[0, -1]] / 2 if steps.size else (_NEAR, _NEAR)
    inside = (wanted >= centres[0] - reach[0]) & (wanted <= centres[-1] + reach[1])
    return np.where(inside, np.interp(wanted, centres, index), np.nan)


def _within_mesh(lat: Array, lon: Array, to_lat: Array, to_lon: Array) -> list[Array]:
    """Return fractional indices on a curvilinear grid, such as a rotated one."""
    middle = lon[lon.shape[0] // 2, lon.shape[1] // 2]
    nodes = np.stack([lat, _around(lon, middle)], axis=-1)
    wanted = np.stack([to_lat, _around(to_lon, middle)], axis=-1).reshape(-1, 2)
    indices = np.indices(lat.shape).reshape(2, -1).T
    located = LinearNDInterpolator(nodes.reshape(-1, 2), indices)(wanted)
    located = located.clip(0, np.subtract(lat.shape, 1))
    # The triangles also span the bays of a curved edge, where indices lead somewhere else.
    axes = [np.arange(size) for size in lat.shape]
    back = RegularGridInterpolator(axes, nodes, bounds_error=False)(located)
    spacing = np.median(np.linalg.norm(np.diff(nodes, axis=0), axis=-1))
    located[np.linalg.norm(back - wanted, axis=-1) > spacing / 2] = np.nan
    return list(located.T.reshape(2, *to_lat.shape))


def _refuse(*positions: tuple[xr.Variable, xr.Variable]) -> NoReturn:
    model, observed = (
        f"{lat.min():.1f} to {lat.max():.1f}° N and {lon.min():.1f} to {lon.max():.1f}° E"
        for lat, lon in ([axis.values for axis in pair] for pair in positions)
    )
    raise InputError(
        f"The model covers {model}, but the observations lie at {observed}: they do not overlap. "
        "Use the model's cells around the observations, and check both sets of coordinates."
    )


def _interpolate(field: Array, rows: Array, columns: Array, *, cell_axes: int) -> Array:
    """Interpolate (..., row, column, time) bilinearly, between the corners that have a value."""
    runs = field.shape[: max(0, field.ndim - 3 - cell_axes)]
    cells = rows.shape[rows.ndim - cell_axes :]
    points = np.stack([rows.ravel(), columns.ravel()], axis=-1)
    inside = np.isfinite(points[:, 0])
    out = np.full((int(np.prod(runs)), len(points), field.shape[-1]), np.nan, np.float32)
    if inside.any():
        low, high = points[inside].min(axis=0).astype(int), points[inside].max(axis=0).astype(int)
        axes = [np.arange(first, last + 2) for first, last in zip(low, high, strict=True)]
        for run, target in zip(field.reshape(-1, *field.shape[-3:]), out, strict=True):
            near = run[np.ix_(*axes)]
            total, weight = (
                RegularGridInterpolator(axes, values)(points[inside])
                for values in (np.nan_to_num(near), np.isfinite(near).astype(np.float32))
            )
            target[inside] = total / np.where(weight > 0, weight, np.nan)
    return out.reshape(*runs, *cells, -1)

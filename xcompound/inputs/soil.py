"""Volumetric soil moisture of the top metre, from whatever layers there are."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, check_range, listing
from xcompound.inputs.roles import soil_layer
from xcompound.inputs.units import convert, linear_map, rescale, units_of
from xcompound.kernels import Array

_ECMWF_BOUNDS = np.array([0, 0.07, 0.28, 1.0, 2.89])
_MRSOS_BOUNDS = np.array([0, 0.1])
_WATER_DENSITY = 1000.0
_DEPTH_NAMES = ("depth", "sdepth", "soil_layer", "soilLayer", "depthBelowLandLayer")


def soil_moisture(
    dataset: xr.Dataset, names: list[Hashable], given: Any, timeline: Timeline
) -> xr.DataArray:
    """Return the thickness-weighted mean of the layers, in m3 m-3.

    `given` is the user's entry in `variables=`, which may map names to thicknesses in m.
    """
    layers = [layer for name in names for layer in _layers(dataset, dataset[name])]
    if isinstance(given, Mapping):
        weights = [check_range(f"The thickness of {n!r} in m", given[n], 0, 100) for n in names]
        layers = [(dataset[n], np.array([0, w])) for n, w in zip(names, weights, strict=True)]
    elif len(layers) == 1:
        weights = [1.0]
    elif any(bounds is None for _, bounds in layers):
        raise InputError(
            f"The depths of the soil layers in {listing(names)} are not known. Select one layer, "
            "or give each variable's thickness in m, as in "
            "variables={'soil_moisture': {'top': 0.1, 'deep': 0.9}}."
        )
    else:
        known = np.array([bounds for _, bounds in layers])
        weights = np.ptp(np.minimum(known, 1) if known.min() < 1 else known, axis=1).tolist()
    shares = [
        rescale(_volumetric(layer, bounds, timeline), weight / sum(weights), 0, "m3 m-3")
        for (layer, bounds), weight in zip(layers, weights, strict=True)
        if weight > 0
    ]
    total = sum((share.variable for share in shares[1:]), shares[0].variable)
    return shares[0].copy(deep=False, data=total.data)


def _layers(dataset: xr.Dataset, variable: xr.DataArray) -> list[tuple[xr.DataArray, Array | None]]:
    """Split a variable into layers, each with its upper and lower depth in m if known."""
    if number := soil_layer(variable.name):
        return [(variable, _ECMWF_BOUNDS[number - 1 : number + 1])]
    depth = depth_of(variable)
    edges = None if depth is None else depth_bounds(dataset, depth)
    if depth is None or depth.name not in depth.dims:
        usual = _MRSOS_BOUNDS if variable.name == "mrsos" else None
        known = variable.attrs.get("depth_bounds", usual if edges is None else edges[0])
        # A layer of no thickness is a slip in the file.
        return [(variable, usual if known is None or not np.ptp(known) else np.asarray(known))]
    dim = depth.name
    return [
        (variable.isel({dim: k}, drop=True), None if edges is None else edges[k])
        for k in range(variable.sizes[dim])
    ]


def depth_of(variable: xr.DataArray) -> xr.DataArray | None:
    """Return a variable's depth coordinate: its dimension if it has one, or else a scalar."""
    depths = [
        coordinate
        for name, coordinate in variable.coords.items()
        if name in _DEPTH_NAMES or coordinate.attrs.get("standard_name") == "depth"
    ]
    return min(depths, key=lambda depth: depth.name not in depth.dims, default=None)


def depth_bounds(dataset: xr.Dataset, depth: xr.DataArray) -> Array | None:
    """Return the upper and lower depth of each layer in m, if the dataset holds them."""
    name = depth.attrs.get("bounds", depth.encoding.get("bounds"))
    to_metres = linear_map(units_of(depth) or "m", "m")
    if name not in dataset.variables or to_metres is None:
        return None
    edges = dataset[name].transpose(..., *depth.dims, dataset[name].dims[-1]).values
    return np.asarray(np.abs(edges.reshape(-1, depth.size, 2)[0]) * to_metres[0])


def _volumetric(layer: xr.DataArray, bounds: Array | None, timeline: Timeline) -> xr.DataArray:
    units = units_of(layer)
    mass = linear_map(units, "kg m-2") or linear_map(units, "mm")
    if mass is None:
        return convert(layer, "soil moisture", timeline)
    if bounds is None:
        raise InputError(
            f"{layer.name!r} is in {units!r}, and the thickness of its layer is not known. Give "
            f"it in m, as in variables={{'soil_moisture': {{{layer.name!r}: 0.1}}}}."
        )
    return rescale(layer, mass[0] / (_WATER_DENSITY * float(np.ptp(bounds))), 0, "m3 m-3")

"""Volumetric soil moisture of the top metre, from whatever layers there are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, check_range, listing
from xcompound.inputs.header import Header
from xcompound.inputs.metadata.description import Description
from xcompound.inputs.metadata.levels import depth_bounds, depth_of
from xcompound.inputs.units import convert, linear_map, rescale, units_of

_WATER_DENSITY = 1000.0


def soil_moisture(
    dataset: xr.Dataset, variables: Sequence[Description], given: Any, timeline: Timeline
) -> xr.DataArray:
    """Return the thickness-weighted mean of the layers, in m3 m-3.

    `given` is the user's entry in `variables=`, which may map names to thicknesses in m.
    """
    names = [one.name for one in variables]
    layers = [layer for one in variables for layer in _layers(dataset, one)]
    if isinstance(given, Mapping):
        weights = [check_range(f"The thickness of {n!r} in m", given[n], 0, 100) for n in names]
        layers = [(dataset[n], (0, w)) for n, w in zip(names, weights, strict=True)]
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


def _layers(
    dataset: xr.Dataset, description: Description
) -> list[tuple[xr.DataArray, tuple[float, float] | None]]:
    """Split a variable into layers, each with its upper and lower depth in m if known."""
    variable, dim = dataset[description.name], depth_of(Header(description.name, dataset))
    if dim not in variable.dims:
        return [(variable, description.depths)]
    edges = depth_bounds(dataset, dim)
    return [
        (variable.isel({dim: k}, drop=True), edges[k] if edges else None)
        for k in range(variable.sizes[dim])
    ]


def _volumetric(
    layer: xr.DataArray, bounds: tuple[float, float] | None, timeline: Timeline
) -> xr.DataArray:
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

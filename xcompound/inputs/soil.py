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
    dataset: xr.Dataset, variables: Sequence[Description], entry: Any, timeline: Timeline
) -> xr.DataArray:
    """Return the thickness-weighted mean of the layers, in m3 m-3.

    `entry` is the user's entry in `variables=`, which may map names to thicknesses in m.
    """
    names = [variable.name for variable in variables]
    layers = [layer for variable in variables for layer in _layers(dataset, variable)]
    if isinstance(entry, Mapping):
        weights = [
            check_range(f"The thickness of {name!r} in m", entry[name], 0, 100) for name in names
        ]
        layers = [
            (dataset[name], (0, thickness)) for name, thickness in zip(names, weights, strict=True)
        ]
    elif len(layers) == 1:
        weights = [1.0]
    elif any(bounds is None for _, bounds in layers):
        raise InputError(
            f"The depths of the soil layers in {listing(names)} are not known. Select one layer, "
            "or give each variable's thickness in m, as in "
            "variables={'soil_moisture': {'top': 0.1, 'deep': 0.9}}."
        )
    else:
        depths = np.array([bounds for _, bounds in layers])
        if depths.min() < 1:  # only the top metre counts, unless all layers lie below it
            depths = np.minimum(depths, 1)
        weights = np.ptp(depths, axis=1).tolist()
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
    variable = dataset[description.name]
    dim = depth_of(Header(description.name, dataset))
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
    to_kg_per_m2 = linear_map(units, "kg m-2") or linear_map(units, "mm")
    if to_kg_per_m2 is None:
        return convert(layer, "soil moisture", timeline)
    if bounds is None:
        raise InputError(
            f"{layer.name!r} is in {units!r}, and the thickness of its layer is not known. Give "
            f"it in m, as in variables={{'soil_moisture': {{{layer.name!r}: 0.1}}}}."
        )
    return rescale(layer, to_kg_per_m2[0] / (_WATER_DENSITY * float(np.ptp(bounds))), 0, "m3 m-3")

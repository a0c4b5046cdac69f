"""Finding the data's cells in a fit."""

from collections.abc import Hashable
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from xcompound.errors import FitError, listing
from xcompound.grid.crs import is_grid_mapping
from xcompound.grid.matching import differ, identifiers, locate
from xcompound.kernels import Array

# Scalar coordinates that say which run or level a fit came from, not where.
_NOT_A_PLACE = frozenset(
    [
        "scenario",
        "experiment",
        "experiment_id",
        "member",
        "member_id",
        "realization",
        "ensemble",
        "number",
        "expver",
        "height",
        "depth",
        "surface",
        "step",
        "crs",
        "spatial_ref",
        "rotated_pole",
    ]
)


def select_cells(
    fit: xr.Dataset, data: xr.DataArray | xr.Dataset, cell_dims: list[Hashable]
) -> xr.Dataset:
    """Return the fit at the data's cells, in the data's order, or refuse cells that it lacks."""
    held, wanted = fit.coords.variables, data.coords.variables
    labels = {dim: names for dim in cell_dims if (names := identifiers(dim, held, wanted))}
    fit = fit.isel({dim: _positions(fit, data, [dim], names)[dim] for dim, names in labels.items()})
    places = [
        name
        for name, coordinate in fit.coords.items()
        if name in data.coords and name not in labels and name not in _NOT_A_PLACE
        if set(coordinate.dims) <= set(cell_dims) and not is_grid_mapping(coordinate)
    ]
    if rest := [dim for dim in cell_dims if dim not in labels]:
        within = [name for name in places if fit[name].dims and set(fit[name].dims) <= {*rest}]
        fit = fit.isel(_positions(fit, data, rest, within))
    for name in places:
        # Lazy coordinates along labelled dimensions are not worth computing for.
        if not fit[name].dims or not (fit[name].chunks or data[name].chunks):
            _check_same(name, fit[name].variable, data[name].variable)
    return fit.drop_vars([name for name in fit.coords if name in data.coords])


def _positions(
    fit: xr.Dataset, data: xr.DataArray | xr.Dataset, dims: list[Hashable], names: list[Hashable]
) -> dict[Hashable, Any]:
    """Match the cells along some dimensions by coordinates, such as names or 2-D latitudes."""
    sizes = {dim: fit.sizes[dim] for dim in dims}
    if all(data.sizes.get(dim) == size for dim, size in sizes.items()) and not any(
        differ(name, fit[name].variable, data[name].variable).any() for name in names
    ):
        return dict.fromkeys(dims, slice(None))
    if not names:
        raise FitError(
            f"The fit has cells {sizes}, the data have {dict(data.sizes)}, and no coordinate "
            "says which is which. Give both the same coordinates, or select the same cells."
        )
    held = [fit[name].variable.to_base_variable().set_dims(sizes) for name in names]
    if np.diff(locate(names, held, [one.values for one in held])).min(initial=1) < 1:
        raise FitError(
            f"The fit's labels {listing(names)} repeat, and do not tell its cells apart. Give "
            f"{dims[0]!r} unique ones."
        )
    targets = xr.broadcast(*(data[name] for name in names))
    found = locate(names, held, [target.values for target in targets])
    if (found < 0).any():
        lacking = [target.values.ravel()[found < 0] for target in targets]
        _refuse(names, lacking, [one.values.ravel() for one in held])
    where = np.unravel_index(found, tuple(sizes.values()))
    shape, along = targets[0].shape, targets[0].dims
    return {dim: xr.Variable(along, at.reshape(shape)) for dim, at in zip(dims, where, strict=True)}


def _check_same(name: Hashable, held: xr.Variable, wanted: xr.Variable) -> None:
    if (apart := differ(name, held, wanted)).any():
        sizes = dict(held.sizes) | dict(wanted.sizes)
        _refuse([name], *([one.set_dims(sizes).values[apart]] for one in (wanted, held)))


def _refuse(names: list[Hashable], lacking: list[Array], held: list[Array]) -> NoReturn:
    def some(columns: list[Array]) -> str:
        rows = zip(*(column.tolist() for column in columns), strict=True)
        distinct = [row if row[1:] else row[0] for row in dict.fromkeys(rows)]
        return listing(distinct[:4]) + (f" and {len(distinct) - 4} more" if distinct[4:] else "")

    name = tuple(names) if names[1:] else names[0]
    raise FitError(
        f"The fit does not hold the cells at {name} = {some(lacking)}; it has {some(held)}. "
        "Select cells that it holds, or fit again. To use it elsewhere on purpose, drop that "
        "coordinate from the fit."
    )

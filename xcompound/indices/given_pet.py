"""Matching PET that the user passes as a DataArray to the weather's dates and cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.timeline import Timeline, time_dim
from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import find_positions
from xcompound.grid.matching import check_same_cells, differ
from xcompound.meteorology.pet import GIVEN


def with_pet(
    dataset: xr.Dataset, arguments: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Move an array in `pet=` into the dataset, and return the arguments that then point to it."""
    pet = arguments.get("pet")
    if not isinstance(pet, xr.DataArray):
        return dataset, dict(arguments)
    own, dim = time_dim(pet), time_dim(dataset)
    _check_cells(pet.isel({own: slice(1)}).rename({own: dim}), dataset, dim)
    rows = _rows(pet[own], dataset[dim])
    values = (
        pet.variable if np.array_equal(rows, range(pet.sizes[own])) else pet.variable[{own: rows}]
    )
    dims = [dim if name == own else name for name in values.dims]
    placed = xr.Variable(dims, values.data, values.attrs, values.encoding)
    variables = {**(arguments.get("variables") or {}), "pet": "pet"}
    return dataset.assign(pet=placed), {**arguments, "pet": GIVEN, "variables": variables}


def _check_cells(pet: xr.DataArray, dataset: xr.Dataset, dim: str) -> None:
    """Refuse other cells. One PET may serve all members or scenarios, but not all places."""
    ours, theirs = find_positions(dataset) or (), find_positions(pet) or ()
    places = {name for axis in ours for name in axis.dims} | (set(pet.coords) & set(dataset.dims))
    if not places <= set(pet.dims) <= set(dataset.dims):
        raise InputError(
            f"pet lies over {listing(pet.dims)}, but the weather over {listing(dataset.dims)}. "
            "Select the same cells of both, under the same names."
        )
    check_same_cells(pet.isel({dim: 0}, drop=True), dataset, "pet")
    for name, known, found in zip(("latitude", "longitude"), ours, theirs, strict=False):
        if differ(name, known, found).any():
            raise InputError(f"pet is at another {name} than the weather. Select the same cells.")


def _rows(held: xr.DataArray, wanted: xr.DataArray) -> Any:
    """Return the place of each of the weather's days or months in PET, whatever their hours."""
    if held.to_index().equals(wanted.to_index()):
        return np.arange(held.size)
    distinct = wanted.drop_duplicates(wanted.dims)
    ours = Timeline.of(distinct)
    theirs = Timeline.of(held, ours.frequency)
    if ours.frequency != theirs.frequency:
        raise InputError(
            f"pet is {theirs.frequency}, but the weather is {ours.frequency}. Bring the daily one "
            "to months with .compound.monthly()."
        )
    dates = [
        pd.MultiIndex.from_arrays([line.year, line.month, line.day])[line.position]
        for line in (theirs, ours)
    ]
    rows = dates[0].get_indexer(dates[1])
    if (rows < 0).any():
        raise InputError(
            f"pet lacks {(rows < 0).sum()} of the weather's {rows.size} steps, the first on "
            f"{str(distinct.values[rows < 0][0])[:10]}. Select dates that both have."
        )
    return rows[distinct.to_index().get_indexer(wanted.to_index())]

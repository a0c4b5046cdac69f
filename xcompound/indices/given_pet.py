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
    pet_dim = time_dim(pet)
    dim = time_dim(dataset)
    _check_cells(pet.isel({pet_dim: slice(1)}).rename({pet_dim: dim}), dataset, dim)
    rows = _rows(pet[pet_dim], dataset[dim])
    in_order = np.array_equal(rows, range(pet.sizes[pet_dim]))
    values = pet.variable if in_order else pet.variable[{pet_dim: rows}]
    dims = [dim if name == pet_dim else name for name in values.dims]
    placed = xr.Variable(dims, values.data, values.attrs, values.encoding)
    variables = {**(arguments.get("variables") or {}), "pet": "pet"}
    return dataset.assign(pet=placed), {**arguments, "pet": GIVEN, "variables": variables}


def _check_cells(pet: xr.DataArray, dataset: xr.Dataset, dim: str) -> None:
    """Refuse other cells. One PET may serve all members or scenarios, but not all places."""
    weather_axes = find_positions(dataset) or ()
    pet_axes = find_positions(pet) or ()
    places = {name for axis in weather_axes for name in axis.dims}
    places |= set(pet.coords) & set(dataset.dims)
    if not places <= set(pet.dims) <= set(dataset.dims):
        raise InputError(
            f"pet lies over {listing(pet.dims)}, but the weather over {listing(dataset.dims)}. "
            "Select the same cells of both, under the same names."
        )
    check_same_cells(pet.isel({dim: 0}, drop=True), dataset, "pet")
    for name, *axes in zip(("latitude", "longitude"), weather_axes, pet_axes, strict=False):
        if differ(name, *axes).any():
            raise InputError(f"pet is at another {name} than the weather. Select the same cells.")


def _rows(pet_times: xr.DataArray, weather_times: xr.DataArray) -> Any:
    """Return the place of each of the weather's steps in PET, whatever their hours."""
    if pet_times.to_index().equals(weather_times.to_index()):
        return np.arange(pet_times.size)
    distinct = weather_times.drop_duplicates(weather_times.dims)
    weather_line = Timeline.of(distinct)
    pet_line = Timeline.of(pet_times, weather_line.frequency)
    if weather_line.frequency != pet_line.frequency:
        raise InputError(
            f"pet is {pet_line.frequency}, but the weather is {weather_line.frequency}. Bring both "
            "to the same step with .compound.aggregate(), or to months with .compound.monthly()."
        )
    pet_dates, weather_dates = [
        pd.MultiIndex.from_arrays([line.year, line.month, line.day])[line.position]
        for line in (pet_line, weather_line)
    ]
    rows = pet_dates.get_indexer(weather_dates)
    if (rows < 0).any():
        raise InputError(
            f"pet lacks {(rows < 0).sum()} of the weather's {rows.size} steps, the first on "
            f"{str(distinct.values[rows < 0][0])[:10]}. Select dates that both have."
        )
    return rows[distinct.to_index().get_indexer(weather_times.to_index())]

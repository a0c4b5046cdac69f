"""A computation of indices with its large variables taken out, to be run on any part of them.

After a `survey`, a run and the accessor call `Job.reduce` on slabs and `Job.evaluate` on tiles.
Both work on the land alone, and take each variable as a numpy array or as its `Land`.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.batches import batches
from xcompound.chunking.land import Land, held_cells, land_of_any, reordered, with_sea
from xcompound.indices.tiling.fields import REDUCED, Field, Groups, Key, Region, sizes_in, vacated
from xcompound.indices.tiling.land import (
    CELL,
    along_cell,
    at_cells,
    land_of,
    on_map,
    spare_axes,
    unlike_sea,
)
from xcompound.indices.tiling.reductions import Reduction, Reductions
from xcompound.inputs.metadata.levels import SHAPE_IN_WHOLE
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array

Compute: TypeAlias = Callable[[Groups, Reductions], Groups]

PART_VALUES = 2**21  # of a variable, reduced at a time: converting its units makes copies


class Reducer(NamedTuple):
    """A reduction, the variables that it takes, and its result. `weather` holds no data."""

    reduction: Reduction
    ingredients: tuple[Key, ...]
    weather: Weather
    name: Hashable
    field: Field


@dataclass(frozen=True)
class Job:
    """What computes the results, its inputs less the `fields`, and the series it can be given.

    A tile's land is taken out along the dimensions of `map_sizes`.
    """

    compute: Compute
    frames: Groups
    fields: Mapping[Key, Field]
    reducers: Mapping[Key, Reducer] = field(default_factory=dict)
    map_sizes: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, compute: Compute, inputs: Groups, keys: Collection[Key]) -> "Job":
        """Take some variables out of the inputs."""
        frames = {
            group: vacated(data, [name for held, name in keys if held == group])
            for group, data in inputs.items()
        }
        fields = {
            (group, name): Field.of(
                inputs[group].variables[name], is_coordinate=name in inputs[group].coords
            )
            for group, name in keys
        }
        return cls(compute, frames, fields)

    def field_of(self, key: Key) -> Field:
        """Describe a field or a reduced series."""
        return self.reducers[key].field if key in self.reducers else self.fields[key]

    def sources_of(self, key: Key) -> tuple[Key, ...]:
        """Return the ingredients of a reduced series, or a field itself."""
        return self.reducers[key].ingredients if key in self.reducers else (key,)

    def evaluate(self, region: Region, arrays: dict[Key, Array | Land]) -> dict[Key, xr.Variable]:
        """Return the variables of the results, in a region that holds all of time.

        `arrays` are fields and reduced series, and are taken out of the dict to free their memory.
        A series that is not given is made from its fields. One cell is computed for all of the
        sea, which so gets what the results hold without data.
        """
        cells = sizes_in(self.map_sizes, region)
        lands = {
            key: land_of(self.field_of(key), arrays.pop(key), cells)
            for key in self._weather_among(arrays)
        }
        others = {key: with_sea(arrays.pop(key)) for key in list(arrays)}
        inputs = {group: self.filled(group, region, others) for group in self.frames}
        del others
        is_land = land_of_any(list(lands.values()))
        for group in inputs.keys() - {""}:  # a saved fit is kept where the weather has no values
            is_land = is_land | unlike_sea(inputs[group], cells, is_land)
        inputs = self._at_cells(inputs, cells, held_cells(is_land))
        weather = {
            key: along_cell(self.field_of(key), lands.pop(key).on(is_land).values, cells)
            for key in list(lands)
        }
        return {
            (group, name): on_map(result.variables[name], cells, is_land)
            for group, result in self._computed(inputs, weather).items()
            for name in result.data_vars
        }

    def _weather_among(self, keys: Iterable[Key]) -> list[Key]:
        """Return the fields and series that run along time and the map, and so show the land."""
        dims = {time_dim(self.frames[""]), *self.map_sizes}
        inputs = [key for key in keys if key[0] in ("", REDUCED)]
        return [key for key in inputs if dims <= self.field_of(key).sizes.keys()]

    def _at_cells(self, inputs: Groups, cells: Mapping[str, int], numbers: Array) -> Groups:
        """Lay some cells of a tile along `CELL`, with metadata that read as those of the whole."""
        for name, variable in inputs[""].variables.items():
            described = self.fields.get(("", name))
            shape = described.shape({}) if described else self.frames[""].variables[name].shape
            variable.encoding = {**variable.encoding, SHAPE_IN_WHOLE: shape}
        chosen = {group: at_cells(data, cells, numbers) for group, data in inputs.items()}
        return chosen | {"": chosen[""].drop_vars(spare_axes(inputs[""], cells))}

    def _computed(self, inputs: Groups, weather: Mapping[Key, xr.Variable]) -> Groups:
        """Return the results from inputs that lack the values of the weather."""
        as_read = {name: variable for (group, name), variable in weather.items() if not group}
        dataset = inputs[""].assign(as_read)
        given = {}
        for key in self.reducers.keys() & weather.keys():
            reducer = self.reducers[key]
            other_dims = set(dataset.dims) - set(weather[key].dims)
            coords = dataset.coords.to_dataset().drop_dims(other_dims, errors="ignore").coords
            given[reducer.reduction] = xr.DataArray(weather[key], coords, name=reducer.name)
        return self.compute(inputs | {"": dataset}, Reductions(given))

    def reduce(
        self, key: Key, region: Region, arrays: Iterable[tuple[Key, Array | Land]]
    ) -> Array | Land:
        """Return a reduced series in any region, from its ingredients on the land there.

        Each ingredient loses its sea as it comes, so that the next can be read into its memory.
        """
        reducer = self.reducers[key]
        dim = reducer.weather.timeline.dim
        cells = sizes_in(reducer.field.sizes, region)
        steps = cells.pop(dim)
        on_land = {}
        whole = {}
        for field_key, array in arrays:
            described = self.fields[field_key]
            if field_key in reducer.ingredients:
                on_land[field_key] = land_of(described, array, cells)
            if described.is_coordinate or dim not in described.sizes:
                whole[field_key] = with_sea(array)
            del array
        dataset = self.filled("", region, whole)
        weather = reducer.weather.at(dataset, region.get(dim, slice(None)))
        weather.check_elevation()  # which the sea has, too
        result = Land.empty((steps,), land_of_any(list(on_land.values())), reducer.field.dtype)
        numbers = np.flatnonzero(result.is_land)
        # Parts keep all the steps, since units are judged by the values in each.
        for part in batches(numbers.size, steps, PART_VALUES):
            ingredients = {
                name: along_cell(self.fields[group, name], land.at(numbers[part]), cells)
                for (group, name), land in on_land.items()
            }
            some_cells = at_cells(dataset, cells, numbers[part]).assign(ingredients)
            series = reducer.reduction.compute(weather.at(some_cells, slice(None))).variable
            result.values[:, part] = series.set_dims([dim, CELL]).values
        return reordered(result.trimmed(), [dim, *cells], list(reducer.field.sizes))

    def filled(self, group: str, region: Region, arrays: Mapping[Key, Any]) -> xr.Dataset:
        """Return a group of the inputs in a region. A field that is not given is missing."""
        frame = self.frames[group]
        fields = {name: field for (held, name), field in self.fields.items() if held == group}
        if region:  # a pandas index gives wrong answers when threads share it
            frame = frame.isel(region, missing_dims="ignore").copy(deep=True)
        variables = {
            name: field.variable(region, arrays.get((group, name)))
            for name, field in fields.items()
        }
        coordinates = [name for name, field in fields.items() if field.is_coordinate]
        return frame.assign(variables).set_coords(coordinates)

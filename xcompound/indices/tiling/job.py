"""A computation of indices with its large variables taken out, to be run on any part of them.

`survey` runs it once on lazy stand-ins. That raises most errors, and shows what the results look
like and which variables they need. A run and the accessor then call `Job.reduce` on slabs and
`Job.evaluate` on tiles, both with numpy arrays.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.batches import batches
from xcompound.chunking.layouts import as_slice
from xcompound.chunking.tiles import undivided
from xcompound.grid import cf
from xcompound.indices.tiling.land import CELL, OnLand, at_cells
from xcompound.indices.tiling.reductions import SOIL_MOISTURE, Reduction, Reductions
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array

Region: TypeAlias = dict[str, slice]  # by dimension
Groups: TypeAlias = dict[str, xr.Dataset]  # "" for the weather or the indices, others for fits
Key: TypeAlias = tuple[str, Hashable]  # a group, and a variable in it
Compute: TypeAlias = Callable[[Groups, Reductions], Groups]

REDUCED = "reduced"  # the group in the key of a reduced series
PART_VALUES = 2**21  # of a variable, reduced at a time: converting its units makes copies


class Field(NamedTuple):
    """A variable without its values."""

    sizes: Mapping[str, int]
    dtype: Any
    attrs: dict[Hashable, Any]
    encoding: dict[Hashable, Any]  # which says how it was packed, and which coordinates are its own
    is_coordinate: bool = False

    @classmethod
    def of(cls, variable: xr.Variable, *, is_coordinate: bool = False) -> "Field":
        """Describe a variable."""
        sizes = {str(dim): size for dim, size in variable.sizes.items()}
        return cls(
            sizes, variable.dtype, dict(variable.attrs), dict(variable.encoding), is_coordinate
        )

    def shape(self, region: Region) -> tuple[int, ...]:
        """Return its shape in a region."""
        return tuple(
            len(range(size)[region.get(dim, slice(None))]) for dim, size in self.sizes.items()
        )

    def variable(self, region: Region, values: Any) -> xr.Variable:
        """Return it in a region. Without values it is missing throughout, and takes no memory."""
        if values is None:
            values = np.broadcast_to(np.float32(np.nan), self.shape(region))
        return xr.Variable(self.sizes, values, self.attrs, self.encoding)


class Reducer(NamedTuple):
    """A reduction, the variables that it takes, and its result. `weather` holds no data."""

    reduction: Reduction
    ingredients: tuple[Key, ...]
    weather: Weather
    name: Hashable
    field: Field


@dataclass(frozen=True)
class Job:
    """What computes the results, its inputs less the `fields`, and the series it can be given."""

    compute: Compute
    frames: Groups
    fields: Mapping[Key, Field]
    reducers: Mapping[Key, Reducer] = field(default_factory=dict)

    @classmethod
    def of(cls, compute: Compute, inputs: Groups, keys: Collection[Key]) -> "Job":
        """Take some variables out of the inputs."""
        frames = {
            group: data.drop_vars([name for held, name in keys if held == group]).copy()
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

    def evaluate(self, region: Region, arrays: Mapping[Key, Any]) -> Groups:
        """Return the results in a region that holds all of time.

        `arrays` are fields and reduced series. A series that is not given is made from its fields.
        """
        inputs = {group: self._filled(group, region, arrays) for group in self.frames}
        given = {}
        for key, reducer in self.reducers.items():
            if key in arrays:
                variable = reducer.field.variable(region, arrays[key])
                other_dims = set(inputs[""].dims) - set(variable.dims)
                coords = inputs[""].coords.to_dataset().drop_dims(other_dims, errors="ignore")
                given[reducer.reduction] = xr.DataArray(variable, coords.coords, name=reducer.name)
        return self.compute(inputs, Reductions(given))

    def reduce(self, key: Key, region: Region, arrays: Iterable[tuple[Key, Array]]) -> Array:
        """Return a reduced series in any region, from its ingredients on the land there.

        Each ingredient loses its sea as it comes, so that the next can be read into its memory.
        """
        reducer = self.reducers[key]
        dim = reducer.weather.timeline.dim
        cells = dict(zip(reducer.field.sizes, reducer.field.shape(region), strict=True))
        del cells[dim]
        on_land = {}
        whole = {}
        for field_key, array in arrays:
            described = self.fields[field_key]
            if field_key in reducer.ingredients:
                on_land[field_key[1]] = OnLand.of(described.variable(region, array), cells)
            if described.is_coordinate or dim not in described.sizes:
                whole[field_key] = array
            del array
        dataset = self._filled("", region, whole)
        weather = reducer.weather.at(dataset, region.get(dim, slice(None)))
        weather.check_elevation()  # which the sea has, too
        land = np.unique(np.concatenate([ingredient.numbers for ingredient in on_land.values()]))
        steps = dataset.sizes[dim]
        values = np.full((steps, math.prod(cells.values())), np.nan, reducer.field.dtype)
        # Parts keep all the steps, since units are judged by the values in each.
        for part in batches(land.size, steps, PART_VALUES):
            ingredients = {name: held.at(land[part]) for name, held in on_land.items()}
            some_cells = at_cells(dataset, cells, land[part]).assign(ingredients)
            series = reducer.reduction.compute(weather.at(some_cells, slice(None))).variable
            values[:, as_slice(land[part])] = series.set_dims([dim, CELL]).values
        grid = xr.Variable([dim, *cells], values.reshape(steps, *cells.values()))
        return grid.transpose(*reducer.field.sizes).values

    def _filled(self, group: str, region: Region, arrays: Mapping[Key, Any]) -> xr.Dataset:
        frame = self.frames[group]
        if region:  # a pandas index gives wrong answers when threads share it
            frame = frame.isel(region, missing_dims="ignore").copy(deep=True)
        fields = {name: field for (held, name), field in self.fields.items() if held == group}
        variables = {
            name: field.variable(region, arrays.get((group, name)))
            for name, field in fields.items()
        }
        coordinates = [name for name, field in fields.items() if field.is_coordinate]
        return frame.assign(variables).set_coords(coordinates)


@dataclass(frozen=True)
class Survey:
    """A job, lazy stand-ins for its results, and what these turn out to need.

    `direct` are the fields that the results need even if they are given all reduced series.
    `made` are the results that depend on fields, and `whole` the dimensions that no tile may cut.
    """

    job: Job
    results: Groups
    made: list[Key]
    direct: list[Key]
    whole: set[Hashable]

    @property
    def cells(self) -> dict[str, int]:
        """The dimensions that tiles may cut: those that all results keep."""
        first, *others = (self.results[group].variables[name] for group, name in self.made)
        whole = self.whole | {time_dim(self.job.frames[""])}
        return {
            str(dim): size
            for dim, size in first.sizes.items()
            if dim not in whole and all(dim in other.dims for other in others)
        }

    def needs(self, reduced: Collection[Key]) -> list[Key]:
        """Return the fields and series that a tile needs, if these series are reduced before."""
        needed = set(self.direct)
        for key, reducer in self.job.reducers.items():
            needed.update([] if key in reduced else reducer.ingredients)
        return [*(key for key in self.job.fields if key in needed), *reduced]


def survey(job: Job) -> Survey:
    """Run a job on lazy stand-ins for its fields."""
    stand_ins = {
        key: _stand_in(f"field-{number}", field)
        for number, (key, field) in enumerate(job.fields.items())
    }
    recorder = _Recorder(stand_ins=stand_ins)
    inputs = {group: job._filled(group, {}, stand_ins) for group in job.frames}
    with undivided() as whole:
        results = job.compute(inputs, recorder)
    behind = {
        (group, name): _behind(array, stand_ins)
        for group, result in results.items()
        for name, array in result.data_vars.items()
    }
    used = {key for keys in behind.values() for key in keys}
    reducers = {key: reducer for key, reducer in recorder.reducers.items() if key in used}
    made = [key for key, keys in behind.items() if keys]
    direct = [key for key in job.fields if key in used]
    return Survey(replace(job, reducers=reducers), results, made, direct, whole)


def weather_names(dataset: xr.Dataset) -> list[Hashable]:
    """Return the names of the variables that hold numbers over time."""
    dim = time_dim(dataset)
    bounds = cf.bounds(dataset).values()
    return [
        name
        for name, variable in dataset.data_vars.items()
        if dim in variable.dims and variable.dtype.kind in "fiub" and name not in bounds
    ]


def is_worth_reducing(ingredients: Iterable[Key], direct: Collection[Key]) -> bool:
    """Say whether a series spares the copy of any variable."""
    return any(key not in direct for key in ingredients)


@dataclass(frozen=True)
class _Recorder(Reductions):
    """Notes each series that can be reduced, and puts a stand-in of its own in its place."""

    stand_ins: dict[Key, da.Array] = field(default_factory=dict)
    reducers: dict[Key, Reducer] = field(default_factory=dict)
    derived: dict[Reduction, xr.DataArray] = field(default_factory=dict)

    def _derive(self, reduction: Reduction, weather: Weather) -> xr.DataArray:
        if reduction not in self.derived:
            self.derived[reduction] = self._recorded(reduction, weather)
        return self.derived[reduction]

    def _recorded(self, reduction: Reduction, weather: Weather) -> xr.DataArray:
        series = reduction.compute(weather)
        ingredients = _behind(series, self.stand_ins)
        values = sum(self.stand_ins[key].size for key in ingredients)
        # A repeated time stamp is compared with its twin, which may lie in another slab.
        has_repeats = not weather.dataset.indexes[weather.timeline.dim].is_unique
        # Weather that was first brought to longer steps is no longer that of the fields.
        variables = weather.dataset.variables
        is_as_read = all(
            key[1] in variables and variables[key[1]].data is self.stand_ins[key]
            for key in ingredients
        )
        if values <= series.size or has_repeats or not is_as_read:
            return series
        label = (
            SOIL_MOISTURE if reduction.quantity == SOIL_MOISTURE else f"{reduction.quantity} PET"
        )
        if (REDUCED, label) in self.reducers:
            label += f" {len(self.reducers) + 1}"
        key = REDUCED, label
        described = Field.of(series.variable)
        blank = weather.at(xr.Dataset(), slice(None))
        self.reducers[key] = Reducer(reduction, ingredients, blank, series.name, described)
        self.stand_ins[key] = _stand_in(f"series-{len(self.reducers)}", described)
        return series.copy(deep=False, data=self.stand_ins[key])


def _behind(array: xr.DataArray, stand_ins: Mapping[Key, da.Array]) -> tuple[Key, ...]:
    """Return the stand-ins on which an array depends."""
    layers = array.data.dask.layers if array.chunks else ()
    return tuple(key for key, stand_in in stand_ins.items() if stand_in.name in layers)


def _stand_in(label: str, field: Field) -> da.Array:
    return da.empty(field.shape({}), dtype=field.dtype, chunks=-1, name=f"stand-in-{label}")

"""Running a job once on lazy stand-ins for its variables.

That raises most errors, and shows what the results look like and which variables they need.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import dask.array as da
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.tiles import undivided
from xcompound.grid import cf
from xcompound.indices.tiling.fields import REDUCED, Field, Groups, Key
from xcompound.indices.tiling.job import Job, Reducer
from xcompound.indices.tiling.reductions import SOIL_MOISTURE, Reduction, Reductions
from xcompound.inputs.metadata.levels import is_vertical
from xcompound.inputs.weather import Weather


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


def survey(job: Job, matched: Collection[Hashable] = ()) -> Survey:
    """Run a job on lazy stand-ins. Along `matched`, its settings pick cells by their labels."""
    stand_ins = {
        key: _stand_in(f"field-{number}", field)
        for number, (key, field) in enumerate(job.fields.items())
    }
    recorder = _Recorder(stand_ins=stand_ins)
    inputs = {group: job.filled(group, {}, stand_ins) for group in job.frames}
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
    work = Survey(replace(job, reducers=reducers), results, made, direct, whole)
    return replace(work, job=replace(work.job, map_sizes=_map_sizes(work, matched)))


def _map_sizes(work: Survey, matched: Collection[Hashable]) -> dict[str, int]:
    """Return the last two dimensions along which the cells are mere places of all the weather."""
    job = work.job
    weather = [job.fields[group, name] for group, name in work.needs([]) if not group]
    places = [
        (dim, size)
        for dim, size in work.cells.items()
        if size > 1 and dim not in matched and not is_vertical(dim, job.frames[""])
        if all(dim in variable.sizes for variable in weather)
    ]
    return dict(places[-2:])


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

"""What a run computes, worked out without reading any weather."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xcompound.batch.blocks import Source
from xcompound.batch.names import MONTH, TIME, Groups, Key, Region, Sizes, fit_group
from xcompound.calendars.bounds import check_bounds
from xcompound.calendars.frequencies import StepName
from xcompound.calendars.timeline import Timeline, expected_step
from xcompound.errors import SettingError
from xcompound.fits.cells import select_cells
from xcompound.fits.format import read_settings
from xcompound.grid import cf
from xcompound.indices.several import as_dataset, evaluate_all
from xcompound.inputs.months import aggregate
from xcompound.slots.apply import SLOT

_STEPS = 4  # series of its own length that an index holds at once
_CALIBRATION = 2  # times as many for a calibrated one, which scores years that it leaves out


class _Field(NamedTuple):
    sizes: Sizes
    dtype: Any
    attrs: dict[Hashable, Any]
    encoding: dict[Hashable, Any]  # which says how it was packed, and which coordinates are its own


@dataclass(frozen=True)
class Job:
    """The indices that are wanted, and their inputs with the large variables taken out."""

    request: Mapping[str, Mapping[str, Any]]
    frames: Groups
    fields: Mapping[Key, _Field]
    step: StepName | None = None  # to which each tile's weather is brought first

    def evaluate(self, region: Region, arrays: Mapping[Key, Any]) -> Groups:
        """Return the indices and fits of a region. A field that is not given is missing."""
        inputs = {
            group: frame.isel(region, missing_dims="ignore") for group, frame in self.frames.items()
        }
        variables: dict[str, dict[Hashable, Any]] = {group: {} for group in inputs}
        for (group, name), field in self.fields.items():
            values = arrays.get((group, name))
            if values is None:
                shape = [
                    len(range(size)[region.get(dim, slice(None))])
                    for dim, size in field.sizes.items()
                ]
                values = np.broadcast_to(np.float32(np.nan), shape)
            variables[group][name] = xr.Variable(field.sizes, values, field.attrs, field.encoding)
        inputs = {group: frame.assign(variables[group]) for group, frame in inputs.items()}
        request = {
            label: {**job, "fit": inputs.get(fit_group(label))}
            for label, job in self.request.items()
        }
        weather = aggregate(inputs[""], self.step) if self.step else inputs[""]
        results = evaluate_all(weather, request)
        fits = {fit_group(label): result.fit for label, result in results.items()}
        return {"": as_dataset(results), **fits}


@dataclass(frozen=True)
class Outline:
    """A job, lazy stand-ins for its results, and the variables that it turns out to need."""

    job: Job
    results: Groups
    sources: Mapping[Key, Source]

    @property
    def settings(self) -> dict[str, dict[str, Any]]:
        """Every setting of each index, including those that were left to their defaults."""
        return {
            label: {"index": job["name"], "variables": job.get("variables")}
            | {"engine": job.get("engine", "auto"), **read_settings(self.results[fit_group(label)])}
            for label, job in self.job.request.items()
        }

    @property
    def cells(self) -> dict[str, int]:
        """The dimensions that tiles may cut: those that all results keep."""
        first, *others = (
            array for result in self.results.values() for array in result.values() if array.chunks
        )
        pooled = {
            dim for settings in self.settings.values() for dim in settings.get("sample_dims", ())
        }
        return {
            str(dim): size
            for dim, size in first.sizes.items()
            if dim != TIME and dim not in pooled and all(dim in other.dims for other in others)
        }

    @property
    def cell_bytes(self) -> int:
        """An estimate of the memory that computing one cell takes."""
        cells = self.cells
        indices = self.results[""]

        def share(variable: Any) -> int:
            kept = (size for dim, size in variable.sizes.items() if dim not in cells)
            return max(4, variable.dtype.itemsize) * math.prod(kept)

        inputs = [share(source.variable) for source in self.sources.values()]
        steps = sum(
            _STEPS * share(indices[label]) * (_CALIBRATION if settings.get("calibrate") else 1)
            for label, settings in self.settings.items()
        )
        fits = [fit for group, fit in self.results.items() if group]
        fitted = sum(share(variable) for fit in fits for variable in fit.data_vars.values())
        return 2 * (sum(inputs) + max(inputs) + fitted) + steps


def outline(
    dataset: xr.Dataset, request: Mapping[str, Mapping[str, Any]], step: StepName | None = None
) -> Outline:
    """Run the request of `parse_request` on lazy stand-ins, which raises most errors at once."""
    expected = expected_step(dataset, "daily").frequency
    check_bounds(dataset, Timeline.of(dataset[TIME].drop_duplicates(TIME), expected))
    inputs = {"": dataset}
    for label, arguments in request.items():
        if not _is_name(label) or label in (*dataset.coords, "fit", MONTH):
            raise SettingError(
                f"{label!r} cannot name a variable of the store. Use letters, digits and "
                "underscores, and a name that is not 'fit', 'month' or that of a coordinate."
            )
        if (fit := arguments["fit"]) is not None:
            read_settings(fit)
            cells = [dim for dim in fit["status"].dims if dim != SLOT]
            inputs[fit_group(label)] = select_cells(fit, dataset, cells)
    sources = {
        (group, name): Source(name, data.variables[name])
        for group, data in inputs.items()
        for name in (data.data_vars if group else _weather(data))
    }
    frames = {
        group: data.drop_vars([name for held, name in sources if held == group]).compute()
        for group, data in (inputs | {"": _without_companions(dataset)}).items()
    }
    fields = {key: _field(source.variable, weather=not key[0]) for key, source in sources.items()}
    without_fits = {label: {**arguments, "fit": None} for label, arguments in request.items()}
    job = Job(without_fits, frames, fields, step)
    stand_ins = {key: _stand_in(number, fields[key]) for number, key in enumerate(fields)}
    results = job.evaluate({}, stand_ins)
    used = {
        layer
        for result in results.values()
        for variable in result.data_vars.values()
        if variable.chunks
        for layer in variable.data.dask.layers
    }
    needed = {
        (group, name): source
        for (group, name), source in sources.items()
        if group or stand_ins[group, name].name in used
    }
    return Outline(job, results, needed)


def _is_name(label: Any) -> bool:
    return isinstance(label, str) and label.isidentifier() and label.isascii()


def _weather(dataset: xr.Dataset) -> list[Hashable]:
    bounds = cf.bounds(dataset).values()
    return [
        name
        for name, variable in dataset.data_vars.items()
        if TIME in variable.dims and variable.dtype.kind in "fiub" and name not in bounds
    ]


def _without_companions(dataset: xr.Dataset) -> xr.Dataset:
    """Drop what only describes the time steps. An extension could not continue it."""
    along = [name for name, coord in dataset.coords.items() if TIME in coord.dims and name != TIME]
    return dataset.drop_vars([*along, cf.bounds(dataset).get(TIME)], errors="ignore")


def _field(variable: xr.Variable, *, weather: bool) -> _Field:
    encoding = {k: v for k, v in variable.encoding.items() if weather or k == "grid_mapping"}
    sizes = {str(dim): size for dim, size in variable.sizes.items()}
    return _Field(sizes, variable.dtype, variable.attrs, encoding)


def _stand_in(number: int, field: _Field) -> Any:
    shape = tuple(field.sizes.values())
    return da.empty(shape, dtype=field.dtype, chunks=-1, name=f"stand-in-{number}")

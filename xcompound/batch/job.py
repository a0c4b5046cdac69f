"""What a run computes, worked out without reading any weather."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from xcompound.batch.blocks import Source
from xcompound.batch.names import MONTH, TIME, Groups, Key, fit_group
from xcompound.calendars.bounds import check_bounds
from xcompound.calendars.frequencies import StepName
from xcompound.calendars.timeline import Timeline, expected_step
from xcompound.errors import SettingError
from xcompound.fits.cells import select_cells
from xcompound.fits.format import read_settings
from xcompound.grid import cf
from xcompound.indices.several import as_dataset, evaluate_all
from xcompound.indices.tiling.fields import Field, vacated
from xcompound.indices.tiling.job import Job
from xcompound.indices.tiling.reductions import Reductions
from xcompound.indices.tiling.survey import Survey, survey, weather_names
from xcompound.inputs.months import aggregate_by_role
from xcompound.slots.apply import SLOT

_STEPS = 4  # series of its own length that an index holds at once
_CALIBRATION = 2  # times as many for a calibrated one, which scores years that it leaves out


@dataclass(frozen=True)
class Outline:
    """The indices that are wanted, the survey of their job, and the variables that they need."""

    request: Mapping[str, Mapping[str, Any]]
    survey: Survey
    sources: Mapping[Key, Source]

    @property
    def job(self) -> Job:
        """What computes the indices and fits of a tile."""
        return self.survey.job

    @property
    def results(self) -> Groups:
        """Lazy stand-ins for the indices and fits."""
        return self.survey.results

    @property
    def settings(self) -> dict[str, dict[str, Any]]:
        """Every setting of each index, including those that were left to their defaults."""
        return {
            label: {"index": job["name"], "variables": job.get("variables")}
            | {"engine": job.get("engine", "auto"), **read_settings(self.results[fit_group(label)])}
            for label, job in self.request.items()
        }

    @property
    def cells(self) -> dict[str, int]:
        """The dimensions that tiles may cut: those that all results keep."""
        return self.survey.cells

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
        for name in (data.data_vars if group else weather_names(data))
    }
    frames = {
        group: vacated(data, [name for held, name in sources if held == group]).compute()
        for group, data in (inputs | {"": _without_companions(dataset)}).items()
    }
    fields = {key: _field(source.variable, weather=not key[0]) for key, source in sources.items()}
    without_fits = {label: {**arguments, "fit": None} for label, arguments in request.items()}
    job = Job(partial(_indices_and_fits, without_fits, step), frames, fields)
    settings = (setting for arguments in without_fits.values() for setting in arguments.values())
    covariate_dims = {dim for setting in settings for dim in getattr(setting, "dims", ())}
    work = survey(job, matched=covariate_dims)
    # A saved fit is stored whole, also where no index uses it.
    work = replace(work, direct=[key for key in fields if key[0] or key in work.direct])
    return Outline(without_fits, work, {key: sources[key] for key in work.needs([])})


def _indices_and_fits(
    request: Mapping[str, Mapping[str, Any]],
    step: StepName | None,
    inputs: Groups,
    reductions: Reductions,
) -> Groups:
    """Return the results of a tile, whose weather is first brought to `step`."""
    chosen = [job.get("variables") for job in request.values()]
    weather = aggregate_by_role(inputs[""], step, chosen) if step else inputs[""]
    jobs = {label: {**job, "fit": inputs.get(fit_group(label))} for label, job in request.items()}
    results = evaluate_all(weather, jobs, reductions)
    fits = {fit_group(label): result.fit for label, result in results.items()}
    return {"": as_dataset({label: result.values for label, result in results.items()}), **fits}


def _is_name(label: Any) -> bool:
    return isinstance(label, str) and label.isidentifier() and label.isascii()


def _without_companions(dataset: xr.Dataset) -> xr.Dataset:
    """Drop what only describes the time steps. An extension could not continue it."""
    along = [name for name, coord in dataset.coords.items() if TIME in coord.dims and name != TIME]
    return dataset.drop_vars([*along, cf.bounds(dataset).get(TIME)], errors="ignore")


def _field(variable: xr.Variable, *, weather: bool) -> Field:
    encoding = {k: v for k, v in variable.encoding.items() if weather or k == "grid_mapping"}
    return Field.of(variable)._replace(encoding=encoding)

"""Computing an index and its fit from the index's record, the data and the settings.

`prepare` checks these and returns the `Steps`. `Steps.build` then scores each margin and joins them
with the copula, and `calibration` corrects the result if it is asked to.
"""

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from xcompound.calendars.timeline import Frequency, Timeline
from xcompound.errors import FitError, InputError, listing
from xcompound.fits.cells import select_cells
from xcompound.fits.format import assemble, check_applies, read_settings
from xcompound.grid import cf
from xcompound.grid.crs import is_grid_mapping, with_crs
from xcompound.grid.matching import check_same_cells
from xcompound.indices import calibration
from xcompound.indices.given_pet import with_pet
from xcompound.indices.keywords import Data as Data
from xcompound.indices.moving.covariate import MovingClimate
from xcompound.indices.moving.varying import moving_settings
from xcompound.indices.record import Index, Settings, role_attrs
from xcompound.indices.settings import resolve
from xcompound.indices.steps import Steps, Warnings
from xcompound.indices.tiling.calls import call_by_tile
from xcompound.indices.tiling.reductions import Reductions
from xcompound.inputs.forecasts import LEAD, OBSERVED_SHARE, PRESENT
from xcompound.inputs.weather import Weather
from xcompound.meteorology import pet
from xcompound.meteorology.lacking import check_nothing_lacks
from xcompound.methods import check_kind
from xcompound.slots.apply import SLOT
from xcompound.slots.layout import Layout, Sampling
from xcompound.slots.models import Fitted


def compute_index(index: Index, /, data: Data, **arguments: Any) -> xr.DataArray:
    """Return an index without its fit. The arguments are those of `prepare`."""
    return call_by_tile(partial(index_values, index), data, arguments)


def index_values(index: Index, /, data: Data, **arguments: Any) -> xr.DataArray:
    """Return an index without its fit, built step by step."""
    steps = prepare(index, data, **arguments)
    return _build(data, replace(steps, keeps_fit=False))


def evaluate(index: Index, /, data: Data, **arguments: Any) -> Fitted:
    """Return an index with its fit. The arguments are those of `prepare`."""
    steps = prepare(index, data, **arguments)
    values = _build(data, steps)
    fit = assemble(steps.parts, index.name, steps.settings, steps.layout.timeline)
    if steps.climate:
        fit = fit.assign_coords(steps.climate.coords)
    return Fitted(values, with_crs(fit, steps.weather.dataset))


def _build(data: Data, steps: Steps) -> xr.DataArray:
    """Run the steps, and give the index its name, its attributes and the data's CRS."""
    index = steps.index
    settings = steps.settings
    steps.check_reach()
    try:
        values = calibration.calibrate(steps) if settings.get("calibrate") else steps.build()
    except InputError:
        check_nothing_lacks(index.name, steps.weather, index.inputs, settings.get("pet"))
        raise
    values = values.copy(deep=False).rename(_result_name(index, data))
    values.attrs = {"long_name": index.long_name, "units": "1", "references": index.references}
    values.attrs |= {"index": index.name, "frequency": steps.layout.timeline.frequency}
    if index.takes == "any variable":
        values.attrs |= role_attrs(next(iter(steps.weather.dataset.data_vars.values())))
    values.attrs |= {
        name: _attribute(name, value) for name, value in settings.items() if value not in ((), None)
    }
    return with_crs(values, steps.weather.dataset)


def prepare(
    index: Index,
    /,
    data: Data,
    *,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: str = "auto",
    memo: dict[Hashable, Any] | None = None,
    warnings: Warnings | None = None,
    reductions: Reductions | None = None,
    **requested: Any,
) -> Steps:
    """Check an index's data, settings and saved fit, and return the steps that will build it.

    Calls on one dataset may share a `memo` of steps, and any calls their `warnings`.
    """
    index.check_takes(requested)
    saved_settings = None if fit is None else read_settings(fit)
    if fit is not None and fit.attrs["index"] != index.name:
        raise FitError(
            f"The fit is one of {fit.attrs['index']}, not of {index.name}. Fit {index.name}."
        )

    dataset = to_dataset(data)
    pet_is_array = "pet" in index.defaults and isinstance(requested.get("pet"), xr.DataArray)
    if isinstance(data, xr.DataArray) and len(index.inputs) == 1:
        variables = variables or {index.inputs[0]: next(iter(dataset.data_vars))}
    elif isinstance(data, xr.DataArray) and len(index.inputs) - pet_is_array > 1:
        check_kind(index.name, data, xr.Dataset)

    key = repr(variables)
    if pet_is_array:
        key += str(id(requested["pet"]))
        dataset, requested = with_pet(dataset, requested | {"variables": variables})
        variables = requested.pop("variables")

    memo = {} if memo is None else memo.setdefault(key, {})
    if "weather" not in memo:
        single: Frequency = "daily" if fit is None else fit.attrs["frequency"]
        memo["weather"] = Weather(dataset, variables, single=single)
    weather = memo["weather"]
    timeline = _timeline(index, weather)

    covariate = requested.get("covariate")
    settings = resolve(index, requested, saved_settings, timeline.frequency)
    if "pet" in settings:
        settings["pet"] = settings["pet"] or pet.default_method(weather)
    if index.takes == "any indices":
        _record_inputs(settings, tuple(map(str, dataset.data_vars)))
    if fit is None:
        settings["baseline"] = Layout(timeline, Sampling(settings["baseline"])).years
    else:
        check_applies(fit, timeline, covariate=covariate is not None)
        fit = select_cells(fit, dataset, [dim for dim in fit["status"].dims if dim != SLOT])
    settings |= moving_settings(index, weather, settings, covariate, requested.get("varying"))

    sampling = Sampling(settings["baseline"], settings.get("pool", 0), settings["sample_dims"])
    layout = Layout(timeline, sampling)
    limit = settings.get("limit", math.inf)
    steps = Steps(index, weather, settings, layout, limit, engine, fit, memo)
    steps.warnings = memo.setdefault("warnings", {}) if warnings is None else warnings
    steps.reductions = reductions or Reductions()
    if covariate is not None:
        steps.climate = MovingClimate.of(covariate, weather, layout, fit)
    return steps


def to_dataset(data: Data) -> xr.Dataset:
    """Return what an index takes as one Dataset, with a name of its own for each array."""
    if isinstance(data, xr.Dataset):
        data = _without_present(data)
        mappings = [name for name in data.data_vars if is_grid_mapping(data.variables[name])]
        labels = [*mappings, *cf.cell_areas(data)]
        return data.set_coords(labels) if labels else data
    if isinstance(data, xr.DataArray):
        return _without_present(data).to_dataset(name="values" if data.name is None else data.name)
    arrays = list(data.values() if isinstance(data, Mapping) else data)
    if not arrays or not all(isinstance(array, xr.DataArray) for array in arrays):
        raise InputError(
            f"Expected DataArrays, but found {listing(type(array).__name__ for array in arrays)}."
        )
    names = list(data) if isinstance(data, Mapping) else [array.name for array in arrays]
    names = [
        name if name is not None and names.count(name) == 1 else f"{name or 'index'}_{place}"
        for place, name in enumerate(names, 1)
    ]
    merged = xr.Dataset()
    for name, array in zip(names, map(_without_present, arrays), strict=True):
        try:
            check_same_cells(array, merged, repr(name))
        except InputError as error:
            raise InputError(
                f"{listing(names)} are not on the same dates and cells. {error}"
            ) from None
        parts: list[xr.Dataset | xr.DataArray] = [merged, array.rename(name)]
        merged = xr.merge(parts, compat="override", join="override", combine_attrs="override")
    return merged


def _without_present(data: Any) -> Any:
    """Drop what an outlook says of its observed steps, which would be wrong for another index."""
    if LEAD not in data.coords:
        return data
    return data.drop_vars([name for name in (PRESENT, OBSERVED_SHARE) if name in data.coords])


def _timeline(index: Index, weather: Weather) -> Timeline:
    """Return the index's time axis, which may be the months of daily weather."""
    line = weather.timeline
    step = index.step_for(line.step)
    return line if step == line.step else line.in_steps_of(step)


def _record_inputs(settings: Settings, names: tuple[str, ...]) -> None:
    """Note the names of the joined indices. Refuse another number or order than a saved fit's."""
    fitted = settings.setdefault("inputs", names)
    moved = [
        name for place, name in enumerate(names) if name in fitted and fitted[place:][:1] != (name,)
    ]
    if len(fitted) != len(names) or moved:
        raise FitError(
            f"The fit joins {listing(fitted)}, in that order, but found {listing(names)}. Pass "
            "the same indices in the same order."
        )


def _result_name(index: Index, data: Data) -> str:
    if index.takes == "any variable":
        variable_name = getattr(data, "name", None)
        return "standardized" if variable_name is None else f"standardized_{variable_name}"
    return "combined" if index.takes == "any indices" else index.name


def _attribute(key: str, value: Any) -> Any:
    """Return a setting in a form that NetCDF can hold."""
    if isinstance(value, tuple):
        return ("-" if key == "baseline" else " ").join(map(str, value))
    return json.dumps(value) if isinstance(value, bool | dict) else value

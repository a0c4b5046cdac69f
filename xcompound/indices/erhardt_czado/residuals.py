"""The steps of Erhardt and Czado's (2015) index, which joins the ranks of ARMA residuals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcompound.copulas.families import Selection
from xcompound.copulas.vine import VineModel, check_variables, edge_labels
from xcompound.errors import InputError, SettingError, check_count, check_range, listing
from xcompound.indices.erhardt_czado.aggregation import NormalSumModel, RosenblattModel, time_scale
from xcompound.indices.record import Settings
from xcompound.indices.steps import Steps
from xcompound.inputs.months import monthly, to_months
from xcompound.inputs.roles import role_of
from xcompound.inputs.units import units_of
from xcompound.inputs.vocabulary import ROLES
from xcompound.inputs.weather import Weather
from xcompound.margins.arma import ArmaModel
from xcompound.margins.model import MarginModel
from xcompound.margins.seasonal import SeasonalModel
from xcompound.meteorology.vpd import deficit
from xcompound.slots.layout import Window
from xcompound.slots.models import Checks, Model
from xcompound.slots.record import transform_cells

_RANKS = MarginModel("weibull-position")
_LONGEST_LAG = 12
# A steep power can blow up a value beyond its sample, and ARMA would pass that to the next month.
LARGEST_ANOMALY = 10.0


def _inputs(value: Any) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, list | tuple) else (value,)
    plain = {name.removeprefix("-") for name in names if isinstance(name, str)}
    if not names or len(plain) < len(names):
        raise SettingError(
            f"inputs must name different variables, as in ('-vpd', '-pet', 'pr'), not {value!r}."
        )
    check_variables(len(names))
    return names


def _weights(value: Any) -> tuple[float, ...]:
    if np.ndim(value) != 1:
        raise SettingError(f"weights must be a list with a number for each input, not {value!r}.")
    return tuple(check_range("each weight", weight, 0, 1e30) for weight in value)


def _arma(value: Any) -> tuple[int, ...]:
    if np.shape(value) != (2,):
        raise SettingError(f"arma must be the two orders (p, q), such as (1, 0), not {value!r}.")
    orders = tuple(check_count("each order of arma", order, 0) for order in value)
    if max(orders) > _LONGEST_LAG:
        raise SettingError(f"arma={value!r} is too long. Use orders of at most {_LONGEST_LAG}.")
    return orders


PARSERS = {"inputs": _inputs, "weights": _weights, "arma": _arma}


def build(steps: Steps) -> xr.DataArray:
    """Return the index: each input's ranked residuals, joined, and summed over the window."""
    settings = steps.settings
    joining = joining_models(settings, steps.engine)
    indices = [_margin(steps, name) for name in settings["inputs"]]
    for label, model in joining.items():
        indices = [_per_cell(steps, label, model, indices)]
    if "copula" in joining:
        edges = np.array(edge_labels(settings["inputs"]), dtype=object)
        steps.parts["copula"] = steps.parts["copula"].assign_coords(copula_edge=edges)
    window = Window(settings["window"], "sum", settings["min_coverage"])
    check = steps.saturation(window.length)
    return time_scale(indices[0], steps.layout, window, steps.limit, check)


def input_models(settings: Settings, signed: str, members: int = 1) -> dict[str, Model]:
    """Return the models of one input's season, memory and ranks, by their labels in a fit."""
    name = signed.removeprefix("-")
    p, q = settings["arma"]
    return {
        f"{name}_season": SeasonalModel(1 if name == signed else -1),
        f"{name}_arma": ArmaModel(p, q, members),
        f"{name}_ranks": _RANKS,
    }


def joining_models(settings: Settings, engine: str) -> dict[str, Model]:
    """Return the models that in turn make one index of all inputs, by their labels in a fit."""
    weights = checked_weights(settings)
    if len(weights) == 1:
        return {}
    if settings["method"] == "N":
        return {"sum": NormalSumModel(weights)}
    selection = Selection(
        settings["families"],
        settings["rotations"],
        engine,
        criterion="bic",
        independence_test=settings["independence_test"],
    )
    vine = VineModel(len(weights), selection)
    if settings["method"] == "A":
        return {"copula": RosenblattModel(vine, weights)}
    return {"copula": RosenblattModel(vine, None), "product": _RANKS}


def checked_weights(settings: Settings) -> tuple[float, ...]:
    """Return a weight for each input."""
    inputs = settings["inputs"]
    weights = settings["weights"]
    if weights is None:
        return (1.0,) * len(inputs)
    if settings["method"] == "M":
        raise SettingError("Method 'M' takes no weights. Leave them out, or use 'A' or 'N'.")
    if len(weights) != len(inputs):
        raise SettingError(
            f"Found {len(weights)} weights for the {len(inputs)} inputs {listing(inputs)}. Give "
            "one for each, in the same order."
        )
    return tuple(weights)


def _margin(steps: Steps, signed: str) -> xr.DataArray:
    """Return the index of one input at time scale 1."""
    settings = steps.settings
    name = signed.removeprefix("-")
    variable = monthly_input(steps, name)

    def compute() -> tuple[xr.DataArray, dict[str, xr.Dataset]]:
        # A saved fit is applied to each member as to a cell of its own.
        pooled = settings["sample_dims"] if steps.saved is None else ()
        members = math.prod(variable.sizes.get(dim, 1) for dim in pooled)
        models = input_models(settings, signed, members)
        season, *others = models
        checks = Checks(steps.failures(name))
        values = steps.standardized(
            season, models[season], variable, Window(), LARGEST_ANOMALY, checks, settings["pet"]
        )
        for label in others:
            values = _per_cell(steps, label, models[label], [values])
        return values, {label: steps.parts[label] for label in models}

    key = signed, settings["pet"], *settings["arma"], steps.layout.sampling
    values, parts = steps.once(key, compute)
    steps.parts |= parts
    return values


def _per_cell(
    steps: Steps, label: str, model: Model, arrays: Sequence[xr.DataArray]
) -> xr.DataArray:
    """Fit and apply a model to all months of each cell together, as the part `label`."""
    checks = Checks(steps.failures(label))
    values, part = transform_cells(model, arrays, steps.layout, steps.saved_part(label), checks)
    prefixed = {dim: f"{label}_{dim}" for field in model.fields(0).values() for dim in field.sizes}
    steps.parts[label] = part.rename(prefixed)
    return values


def monthly_input(steps: Steps, name: str) -> xr.DataArray:
    """Return an input by month. One that has a role comes in that role's working units."""
    weather = steps.weather
    dataset = weather.dataset
    role: str | None = name
    if name == "pet":
        variable = steps.evaporation()
    elif name == "vpd" and name not in dataset:
        variable = deficit(weather)
        role = None
    elif name in weather.variables or (name in ROLES and name not in dataset):
        variable = weather[name]
    elif name not in dataset.data_vars:
        raise InputError(
            f"inputs names {name!r}, but the dataset holds {listing(dataset.data_vars)}. Name "
            f"one of those, 'vpd', or a role: {listing(ROLES)}."
        )
    elif (role := role_of(dataset[name])) and units_of(dataset[name]):
        variable = Weather(dataset, {role: name}, single=weather.timeline.frequency)[role]
    else:
        variable = weather.prepare(dataset[name])
    if weather.timeline.step.is_month:
        return variable
    if role is None:
        return monthly(variable)
    months = to_months(variable, weather.timeline, mean=ROLES[role].quantity != "water")
    return months.assign_attrs(units=units_of(variable))

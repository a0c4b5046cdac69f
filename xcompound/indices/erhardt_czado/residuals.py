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
_LARGEST_ANOMALY = 10.0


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
    weights = checked_weights(settings)
    margins = [_margin(steps, name) for name in settings["inputs"]]
    index = margins[0] if len(margins) == 1 else _join(steps, margins, weights)
    window = Window(settings["window"], "sum", settings["min_coverage"])
    return time_scale(index, steps.layout, window, steps.limit, steps.saturation(window.length))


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
    name = signed.removeprefix("-")
    p, q = steps.settings["arma"]
    variable = _monthly(steps, name)

    def compute() -> tuple[xr.DataArray, dict[str, xr.Dataset]]:
        labels = [f"{name}_{step}" for step in ("season", "arma", "ranks")]
        season = SeasonalModel(1 if name == signed else -1)
        checks = Checks(steps.failures(name))
        values = steps.standardized(
            labels[0], season, variable, Window(), _LARGEST_ANOMALY, checks, steps.settings["pet"]
        )
        # A saved fit is applied to each member as to a cell of its own.
        pooled = steps.settings["sample_dims"] if steps.saved is None else ()
        members = math.prod(values.sizes[dim] for dim in pooled)
        values = _per_cell(steps, labels[1], ArmaModel(p, q, members), [values])
        values = _per_cell(steps, labels[2], _RANKS, [values])
        return values, {label: steps.parts[label] for label in labels}

    values, parts = steps.once(
        (signed, steps.settings["pet"], p, q, steps.layout.sampling), compute
    )
    steps.parts |= parts
    return values


def _join(steps: Steps, margins: list[xr.DataArray], weights: tuple[float, ...]) -> xr.DataArray:
    settings = steps.settings
    if settings["method"] == "N":
        return _per_cell(steps, "sum", NormalSumModel(weights), margins)
    selection = Selection(
        settings["families"],
        settings["rotations"],
        steps.engine,
        criterion="bic",
        independence_test=settings["independence_test"],
    )
    vine = VineModel(len(margins), selection)
    adds = settings["method"] == "A"
    joined = _per_cell(steps, "copula", RosenblattModel(vine, weights if adds else None), margins)
    edges = np.array(edge_labels(settings["inputs"]), dtype=object)
    steps.parts["copula"] = steps.parts["copula"].assign_coords(copula_edge=edges)
    return joined if adds else _per_cell(steps, "product", _RANKS, [joined])


def _per_cell(
    steps: Steps, label: str, model: Model, arrays: Sequence[xr.DataArray]
) -> xr.DataArray:
    """Fit and apply a model to all months of each cell together, as the part `label`."""
    checks = Checks(steps.failures(label))
    values, part = transform_cells(model, arrays, steps.layout, steps.saved_part(label), checks)
    prefixed = {dim: f"{label}_{dim}" for field in model.fields(0).values() for dim in field.sizes}
    steps.parts[label] = part.rename(prefixed)
    return values


def _monthly(steps: Steps, name: str) -> xr.DataArray:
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

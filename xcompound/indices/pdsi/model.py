"""The water budget that PDSI and scPDSI share. Water is in inches, as Palmer's constants assume."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcompound.calendars.timeline import Timeline
from xcompound.chunking.batches import batches, flatten
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import FitError, InputError, listing
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, size_status
from xcompound.indices.failures import Failures
from xcompound.indices.pdsi.settings import Constants
from xcompound.indices.steps import Steps
from xcompound.inputs.months import to_months
from xcompound.inputs.units import linear_map, units_of
from xcompound.kernels import Array
from xcompound.kernels.palmer import severity, soil_budget
from xcompound.slots.apply import SLOT, fit_slots, shared_coords
from xcompound.slots.models import Checks, Parameters
from xcompound.warning import warn

_INCH = 25.4
_TERMS = 9  # precipitation, PET, and the seven of the soil's budget
_COEFFICIENTS = {
    "alpha": "coefficient of evapotranspiration",
    "beta": "coefficient of recharge",
    "gamma": "coefficient of runoff",
    "delta": "coefficient of loss",
    "departure": "mean absolute moisture departure in inches",
    "characteristic": "climatic characteristic K', before it is scaled over the year",
}


class _Climate:
    """Each calendar month's coefficients, from the terms of its budget."""

    def __init__(self, constants: Constants) -> None:
        self.constants = constants

    def fields(self, rows: int) -> dict[str, Output]:
        fields = {name: Output(text, None) for name, text in _COEFFICIENTS.items()}
        return fields | {"sample_size": SAMPLE_SIZE, "status": STATUS}

    def fit(self, *terms: Array) -> Parameters:
        size = np.count_nonzero(~np.isnan(terms[-1]), axis=0)
        rain, demand, used, recharge, runoff, loss, *possible = np.nansum(terms, axis=1)
        # α, β, γ and δ are ratios of actual to potential amounts. 0 / 0 counts as 1, but as 0 in δ.
        shares = [
            np.divide(actual, potential, out=np.where(actual == 0, idle, 0.0), where=potential != 0)
            for actual, potential, idle in zip(
                (used, recharge, runoff, loss), (demand, *possible), (1, 1, 1, 0), strict=True
            )
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            departure = np.nansum(np.abs(_departure(terms, shares)), axis=0) / size
            ratio = (demand + recharge + runoff) / (rain + loss)
            k = self.constants.slope * np.log10((ratio + 2.8) / departure) + self.constants.offset
        # A negative K would turn wet months into dry ones.
        trouble = np.select([~np.isfinite(k), k <= 0], [Status.CONSTANT, Status.NO_SOLUTION])
        status = np.where(size_status(size) == Status.OK, trouble, size_status(size))
        values = np.where(status == Status.OK, [*shares, departure, k], np.nan)
        return dict(zip(_COEFFICIENTS, values, strict=True), sample_size=size, status=status)


def _departure(terms: tuple[Array, ...], shares: list[Array]) -> Array:
    """Return precipitation less what is climatically appropriate for existing conditions."""
    rain, demand, *_, recharge, runoff, loss = terms
    alpha, beta, gamma, delta = shares
    return rain - (alpha * demand + beta * recharge + gamma * runoff - delta * loss)


def moisture_anomaly(
    steps: Steps, constants: Constants, also_fitted: Collection[str] = ()
) -> xr.DataArray:
    """Return Palmer's Z, and add its coefficients to the fit.

    `also_fitted` names what else a saved fit must hold.
    """
    name = steps.index.name
    line = steps.layout.timeline
    balance = steps.water_balance()
    rain = steps.weather["pr"]
    if steps.weather.timeline.step.is_day:
        rain = to_months(rain, steps.weather.timeline, mean=False)
    water = [balance.variable, rain.variable]
    capacity = _capacity(steps, balance)
    coords = shared_coords([balance])
    series = Output(sizes={line.dim: line.position.size})

    def compute(function: Callable[..., Any], count: int, *fit: xr.Variable) -> list[xr.DataArray]:
        stored = [(capacity, []), *((variable, [SLOT]) for variable in fit)]
        outputs = apply_tiles(function, water, [line.dim], [series] * count, fit=stored)
        return [xr.DataArray(variable.transpose(*balance.dims), coords) for variable in outputs]

    part = steps.saved_part(name)
    failures = steps.failures(name, whole_year=True)
    if part is None:
        terms = compute(partial(_terms_of_tile, line), _TERMS)
        part = fit_slots(_Climate(constants), terms, steps.layout, checks=Checks(failures))
    elif lacking := {*_COEFFICIENTS, "status", *also_fitted} - part.keys():
        raise FitError(f"The fit lacks {listing(sorted(lacking))}. Pass it whole, as it was saved.")
    steps.parts[name] = part
    fitted = [part.variables[field] for field in ("status", *_COEFFICIENTS)]
    check_saved = None if steps.saved is None else failures
    return compute(partial(_anomaly_of_tile, line, constants.total, check_saved), 1, *fitted)[0]


def apply_to_anomaly(
    function: Callable[..., Array], anomaly: xr.DataArray, dim: str, *factors: xr.Variable
) -> xr.DataArray:
    """Return the index that a function makes of Z, with time last, and of each cell's factors."""
    output = Output(sizes={dim: anomaly.sizes[dim]}, dtype=np.float32)
    stored = [(factor, ()) for factor in factors]
    (index,) = apply_tiles(function, [anomaly.variable], [dim], [output], fit=stored)
    return anomaly.copy(deep=False, data=index.transpose(*anomaly.dims).data)


def follow_spells(
    anomaly: Array, line: Timeline, memory: ArrayLike, weight: ArrayLike, wells: bool = False
) -> Array:
    """Return the index from Z, whose last axis is time. The rest is as in `severity`."""
    flat = _complete(anomaly, line).reshape(-1, line.size)
    cells = anomaly.shape[:-1]
    p, q = (np.full((*cells, 3), factor).reshape(-1, 3) for factor in (memory, weight))
    index = severity(flat, p, q, wells).reshape(*cells, line.size)
    return index[..., line.position].astype(np.float32)


def _capacity(steps: Steps, balance: xr.DataArray) -> xr.Variable:
    """Return the soil's available water capacity in mm."""
    awc = steps.settings["awc"]
    dataset = steps.weather.dataset
    if not isinstance(awc, str):
        if "awc" in dataset.variables and awc == steps.index.defaults["awc"]:
            warn(
                f"The dataset has a variable 'awc', but the default of {awc:g} mm is used. Fit "
                "with awc='awc' to use it, or drop it."
            )
        return xr.Variable((), awc)
    if awc not in dataset.variables:
        raise InputError(
            f"awc names {awc!r}, but the dataset holds {listing(dataset.data_vars)}. Add it, or "
            "give a number in mm."
        )
    capacity = dataset[awc]
    cells = set(balance.dims) - {steps.layout.timeline.dim}
    units = units_of(capacity)
    to_mm = linear_map(units, "mm") or linear_map(units, "kg m-2")
    if to_mm is None or not set(capacity.dims) <= cells:
        raise InputError(
            f"{awc!r} has the units {units!r} and lies over {listing(capacity.dims)}, but awc is a "
            "depth of water over the weather's cells. Give it units such as 'mm', and no time."
        )
    return capacity.variable.to_base_variable() * to_mm[0]


def _complete(values: Array, line: Timeline) -> Array:
    """Return values along the complete time axis, on which absent months are missing."""
    return np.ascontiguousarray(np.where(line.source >= 0, values.take(line.source, -1), np.nan))


def _terms(line: Timeline, balance: Array, rain: Array, capacity: Array) -> tuple[Array, ...]:
    """Return precipitation, PET and the terms of the soil's budget, by cell and month."""
    rain, demand = (
        _complete(amount, line) / _INCH
        for amount in (rain.astype(float), rain.astype(float) - balance)
    )
    budget = soil_budget(rain, demand, capacity.astype(float) / _INCH)
    return (*np.where(np.isnan(budget[0]), np.nan, [rain, demand]), *budget)


def _terms_of_tile(line: Timeline, *arrays: Array) -> tuple[Array, ...]:
    shape, inputs = flatten(arrays, [1, 1, 0])
    terms = np.empty((_TERMS, *inputs[0].shape))
    for batch in batches(len(inputs[0]), line.size):
        for term, values in zip(terms, _terms(line, *(x[batch] for x in inputs)), strict=True):
            term[batch] = values[:, line.position]
    return tuple(terms.reshape(_TERMS, *shape, line.position.size))


def _anomaly_of_tile(
    line: Timeline, total: float | None, failures: Failures | None, *arrays: Array
) -> Array:
    """Return Z = K d, where K is K' scaled so that Σ D K over the months is `total`."""
    shape, inputs = flatten(arrays, [1, 1, 0, 1] + [1] * len(_COEFFICIENTS))
    water = inputs[:3]
    status, *shares, departure, k = inputs[3:]
    weighted = (departure * k).sum(axis=-1, keepdims=True)  # missing if any month has no fit
    k = np.where(np.isnan(weighted), np.nan, k) if total is None else k * total / weighted
    anomaly = np.empty(water[0].shape)
    has_budget = np.empty(len(anomaly), bool)
    for batch in batches(len(anomaly), line.size):
        terms = _terms(line, *(x[batch] for x in water))
        has_budget[batch] = np.isfinite(terms[-1]).any(axis=-1)
        weight, *by_month = (x[batch].take(line.slot, axis=-1) for x in (k, *shares))
        anomaly[batch] = (weight * _departure(terms, by_month))[:, line.position]
    if failures and has_budget.any():
        # A file's reader may have masked the fill value.
        failures(np.nan_to_num(status[has_budget], nan=STATUS.fill).astype(STATUS.dtype).T)
    return anomaly.reshape(*shape, line.position.size)

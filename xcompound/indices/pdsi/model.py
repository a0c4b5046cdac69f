"""How PDSI is fitted and applied. Palmer's constants assume inches, so water is in inches here."""

from functools import partial

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.chunking.tiles import Output, rechunk, tile_chunks
from xcompound.errors import FitError, InputError, listing
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, size_status
from xcompound.indices.pdsi.settings import CONSTANTS, Constants
from xcompound.indices.steps import Steps
from xcompound.inputs.months import to_months
from xcompound.inputs.units import linear_map, units_of
from xcompound.kernels import Array
from xcompound.kernels.palmer import severity, soil_budget
from xcompound.slots.apply import SLOT, fit_slots, shared_coords
from xcompound.slots.models import Checks, Parameters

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


def build(steps: Steps) -> xr.DataArray:
    """Return PDSI, and add its coefficients to the fit."""
    line, constants = steps.layout.timeline, CONSTANTS[steps.settings["constants"]]
    balance, rain = steps.water_balance(), steps.weather["pr"]
    if steps.weather.timeline.frequency == "daily":
        rain = to_months(rain, steps.weather.timeline, mean=False)
    chunks = tile_chunks([balance], [line.dim])
    inputs = [rechunk(array, chunks) for array in (rain.variable, balance.variable)]
    capacity = _capacity(steps, balance)
    inputs.append(rechunk(capacity, chunks) if chunks else capacity.compute())
    core = [[line.dim], [line.dim], []]
    coords = shared_coords([balance])

    part = steps.saved_part("pdsi")
    if part is None:
        terms = xr.apply_ufunc(
            partial(_terms_of_tile, line=line),
            *inputs,
            input_core_dims=core,
            output_core_dims=[[line.dim]] * _TERMS,
            dask="parallelized",
            output_dtypes=[float] * _TERMS,
        )
        arrays = [xr.DataArray(term.transpose(*balance.dims), coords) for term in terms]
        checks = Checks(steps.failures("pdsi", whole_year=True))
        part = fit_slots(_Climate(constants), arrays, steps.layout, checks=checks)
    elif lacking := _COEFFICIENTS.keys() - part.keys():
        raise FitError(f"The fit lacks {listing(sorted(lacking))}. Pass it whole, as it was saved.")
    steps.parts["pdsi"] = part
    fitted = [part[name].variable for name in _COEFFICIENTS]
    values = xr.apply_ufunc(
        partial(_index_of_tile, line=line, constants=constants),
        *inputs,
        *(rechunk(variable, chunks) if chunks else variable.compute() for variable in fitted),
        input_core_dims=core + [[SLOT]] * len(fitted),
        output_core_dims=[[line.dim]],
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    return xr.DataArray(values.transpose(*balance.dims), coords)


def _capacity(steps: Steps, balance: xr.DataArray) -> xr.Variable:
    """Return the soil's available water capacity in mm."""
    awc, dataset = steps.settings["awc"], steps.weather.dataset
    if not isinstance(awc, str):
        return xr.Variable((), awc)
    if awc not in dataset.variables:
        raise InputError(
            f"awc names {awc!r}, but the dataset holds {listing(dataset.data_vars)}. Add it, or "
            "give a number in mm."
        )
    capacity, cells = dataset[awc], set(balance.dims) - {steps.layout.timeline.dim}
    units = units_of(capacity)
    to_mm = linear_map(units, "mm") or linear_map(units, "kg m-2")
    if to_mm is None or not set(capacity.dims) <= cells:
        raise InputError(
            f"{awc!r} has the units {units!r} and lies over {listing(capacity.dims)}, but awc is a "
            "depth of water over the weather's cells. Give it units such as 'mm', and no time."
        )
    return capacity.variable.to_base_variable() * to_mm[0]


def _terms(rain: Array, balance: Array, capacity: Array, line: Timeline) -> tuple[Array, ...]:
    """Return the budget's terms along the complete time axis."""
    shape = (*balance.shape[:-1], line.size)
    rain, demand = (
        np.where(line.source >= 0, amount[..., line.source] / _INCH, np.nan)
        for amount in np.broadcast_arrays(rain.astype(float), rain.astype(float) - balance)
    )
    flat = [np.ascontiguousarray(amount.reshape(-1, line.size)) for amount in (rain, demand)]
    capacity = np.broadcast_to(capacity, shape[:-1]).astype(float).ravel() / _INCH
    budget = soil_budget(flat[0], flat[1], capacity).reshape(-1, *shape)
    return (*np.where(np.isnan(budget[0]), np.nan, [rain, demand]), *budget)


def _terms_of_tile(
    rain: Array, balance: Array, capacity: Array, *, line: Timeline
) -> tuple[Array, ...]:
    return tuple(term[..., line.position] for term in _terms(rain, balance, capacity, line))


def _index_of_tile(
    rain: Array, balance: Array, capacity: Array, *fit: Array, line: Timeline, constants: Constants
) -> Array:
    *shares, departure, k = fit
    k = k * constants.total / (departure * k).sum(axis=-1, keepdims=True)
    terms = _terms(rain, balance, capacity, line)
    anomaly = k[..., line.slot] * _departure(terms, [share[..., line.slot] for share in shares])
    flat = np.ascontiguousarray(anomaly.reshape(-1, line.size))
    index = severity(flat, constants.memory, constants.weight).reshape(anomaly.shape)
    return index[..., line.position].astype(np.float32)

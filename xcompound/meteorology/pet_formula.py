"""Evaluating a formula of PET lazily over arrays, in pieces that fit the processor's cache."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline, days_in_month
from xcompound.errors import InputError
from xcompound.kernels import Array, evapotranspiration
from xcompound.progress import counting
from xcompound.slots.apply import shared_coords

_Formula = Callable[[dict[str, Array]], Array]
_BUFFER = 65536  # values at a time, so that what is derived from them stays in the cache
_STRETCH = 32  # neighbouring values that are skipped together, as the bits of one integer
_SAMPLED = 127  # one in so many values tells the share of land
_MOST_LAND = 0.2  # with more, copying the land out costs more than the formula over the sea


def _day_of_year(line: Timeline) -> xr.Variable:
    """Return the day of the year in the middle of each step, on a scale of 365."""
    before = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])[line.month - 1]
    day = line.day if line.step.is_day else line.day + (line.step_days - 1) / 2
    if line.calendar == "360_day":
        return line.along_input((30 * (line.month - 1) + day - 0.5) * 365 / 360 + 0.5)
    leap = days_in_month(line.year, np.full(line.size, 2), line.calendar) - 28
    return line.along_input(before + day + leap * (line.month > 2))


def apply_formula(
    formula: _Formula, inputs: dict[str, xr.DataArray], line: Timeline | None = None
) -> xr.DataArray:
    """Evaluate a formula lazily. A latitude and a timeline bring the sun's path with them.

    The formula must give NaN where the first input is missing.
    """
    try:
        arrays = xr.align(*inputs.values(), join="exact", copy=False)
    except ValueError as error:
        raise InputError(
            f"The inputs of PET are not on the same cells: {error}. Give elevation= and "
            "latitude= the dataset's coordinates."
        ) from error
    variables = dict(zip(inputs, (array.variable for array in arrays), strict=True))
    if line and "latitude" in inputs:
        variables["day"] = _day_of_year(line)
    values = xr.apply_ufunc(
        partial(_evaluate, formula=formula, names=tuple(variables)),
        *(variable.to_base_variable() for variable in variables.values()),
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs=False,
    )
    return xr.DataArray(values, shared_coords(arrays))


def _evaluate(*arrays: Array, formula: _Formula, names: tuple[str, ...]) -> Array:
    weather = dict(zip(names, arrays, strict=True))
    if "latitude" in weather:
        # The sun's path repeats, so it is worked out once for each day of the year.
        day, latitude = weather.pop("day"), np.asarray(weather.pop("latitude"), np.float64)
        days, which = np.unique(day, return_inverse=True)
        axis = int(np.argmax(day.shape)) - day.ndim
        tables = evapotranspiration.sun(latitude, days.reshape(-1, *[1] * (-axis - 1)))
        weather["top"], weather["daylight"] = (t.take(which.ravel(), axis) for t in tables)
    access: Any = [["readonly", "contig"]] * len(weather) + [["writeonly", "allocate"]]
    pieces = np.nditer(
        [*weather.values(), None],
        flags=["external_loop", "buffered", "zerosize_ok"],
        op_flags=access,
        op_dtypes=[np.result_type(arrays[0], np.float32)] * len(weather) + [np.float32],
        casting="same_kind",
        buffersize=_BUFFER,
    )
    with pieces, np.errstate(invalid="ignore", over="ignore"), counting(pieces.itersize) as bar:
        for *values, out in pieces:
            _over_land(formula, dict(zip(weather, values, strict=True)), out)
            bar.count += out.size
        return pieces.operands[-1]


def _over_land(formula: _Formula, weather: dict[str, Array], out: Array) -> None:
    """Fill `out`. Where the first input is mostly missing, skip the stretches that it lacks."""
    whole = out.size - out.size % _STRETCH
    first = next(iter(weather.values()))[:whole]
    some = first[::_SAMPLED]
    if np.count_nonzero(some == some) >= _MOST_LAND * some.size:
        out[:] = formula(weather)
        return
    land = np.flatnonzero(np.packbits(first == first).view(np.uint32))
    out[:] = np.nan
    part = {name: x[:whole].reshape(-1, _STRETCH).take(land, 0) for name, x in weather.items()}
    found = formula({name: _read_only(x.ravel()) for name, x in part.items()})
    out[:whole].reshape(-1, _STRETCH)[land] = found.reshape(-1, _STRETCH)
    if whole < out.size:
        out[whole:] = formula({name: x[whole:] for name, x in weather.items()})


def _read_only(values: Array) -> Array:
    """Return values as the iterator gives them, so that no kernel is compiled twice."""
    values.flags.writeable = False
    return values

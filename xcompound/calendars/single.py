"""Letting a function of series take one map, which has a single date or none."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError

_Arguments = ParamSpec("_Arguments")
_STEP = "__step"
_SEASONAL = {"slot", "month", "dayofyear"}


def takes_one_map(
    function: Callable[_Arguments, xr.DataArray],
) -> Callable[_Arguments, xr.DataArray]:
    """Give undated data a time axis of one step, and take it off the result again."""
    first = next(iter(signature(function).parameters))

    @wraps(function)
    def on_one_step(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> xr.DataArray:
        options: dict[str, Any] = dict(kwargs)
        data: Any = args[0] if args else options.pop(first, None)
        if not isinstance(data, xr.DataArray | xr.Dataset) or dated_dims(data):
            return function(*args, **kwargs)
        call: Callable[..., xr.DataArray] = function
        if date := _date_of(data):
            return call(data.expand_dims(date), *args[1:], **options).isel({date: 0})
        _check_timeless(options)
        step = data.expand_dims({_STEP: np.zeros(1, "M8[s]")})
        return call(step, *args[1:], **options).isel({_STEP: 0}, drop=True)

    return on_one_step


def _date_of(data: xr.DataArray | xr.Dataset) -> str | None:
    """Return the name of the coordinate that holds a map's date."""
    scalars = [str(name) for name, coordinate in data.coords.items() if not coordinate.ndim]
    dates = [
        name for name in scalars if dated_dims(xr.Dataset(coords={name: data[name].values[None]}))
    ]
    return "time" if "time" in dates else next(iter(dates), None)


def _check_timeless(options: dict[str, Any]) -> None:
    thresholds = [options.get("threshold")]
    thresholds += [
        value for side in ("below", "above") for value in (options.get(side) or {}).values()
    ]
    seasonal = any(_SEASONAL & set(getattr(threshold, "dims", ())) for threshold in thresholds)
    spells = options.get("min_duration", 1) != 1 or options.get("merge_gap", 0) != 0
    if (
        seasonal
        or spells
        or options.get("season") is not None
        or options.get("mark", "all") != "all"
    ):
        raise InputError(
            "Seasons and spells need dates, but the data have none. Open the files with "
            "xcompound.open(), or decode the coordinate 'time' (xr.decode_cf, or pd.to_datetime)."
        )

"""Attributes that say which events a result is about, and over which dates."""

import calendar
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from inspect import signature
from numbers import Integral
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import declared_step
from xcompound.calendars.seasons import season_name
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import Timeline, dated_dims, days_in_month, time_dim
from xcompound.errors import InputError
from xcompound.indices.tails import tail_of_events, tails_of_seesaw

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)


def described(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Record on a function's result, and on each of its variables, what it was made from.

    ``event`` is the rule in words, and ``input`` names data that were not compared with a
    threshold. ``period`` has the dates, unless the result has its own, which may be cut later.
    ``index_settings`` has the window and the baseline of an index.
    """

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        result = function(*args, **kwargs)
        data: Any = args[0] if args else kwargs[next(iter(signature(function).parameters))]
        attrs = _attrs(data, result.dims, kwargs)
        if isinstance(result, xr.Dataset):
            for variable in result.data_vars.values():
                variable.attrs.update(attrs)
            attrs.pop("period", None)  # a Dataset's attributes outlive its variables
        return result.assign_attrs(attrs)

    return wrapper


def _attrs(data: Any, kept: Any, options: Mapping[str, Any]) -> dict[str, str]:
    attrs: dict[str, Any] = {"event": event_name(data, options)}
    if not attrs["event"]:
        attrs = {"event": data.attrs.get("event"), "input": data.name != "occurrence" and data.name}
    attrs["index_settings"] = settings_name(data)
    keeps_steps = set(dated_dims(data)) <= set(kept) and not options.get("freq")
    attrs["frequency"] = data.attrs.get("frequency") if keeps_steps else None
    with suppress(InputError):  # a map has no dates
        if time_dim(data) in kept:
            attrs["freq"] = options.get("freq") or data.attrs.get("freq")
        else:
            attrs["period"] = period_name(Timeline.of(data))
    return {key: str(text) for key, text in attrs.items() if text}


def settings_name(data: xr.DataArray | xr.Dataset) -> str:
    """Write the window and the baseline that the attributes record, if any."""
    if "index_settings" in data.attrs:
        return str(data.attrs["index_settings"])
    baseline = data.attrs.get("baseline")
    parts = [window_name(data.attrs), "" if baseline is None else f"baseline {baseline}"]
    return ", ".join(filter(None, parts))


def window_name(attrs: Mapping[Any, Any]) -> str:
    """Write the window that the attributes record, if any."""
    steps = attrs.get("window")
    step = declared_step(attrs)
    if not isinstance(steps, Integral) or not step:
        return ""
    heat = attrs.get("heat_window", steps)
    for_heat = "" if heat == steps else f" ({heat}-{step.unit} for heat)"
    return f"{steps}-{step.unit} window{for_heat}"


def event_name(data: Any, options: Mapping[str, Any]) -> str:
    """Write the options of an event function as a rule, such as "spi <= -1 in JJA"."""
    sides = {"lower": "below", "upper": "above"}
    clauses = [
        _clause(name, tail, threshold)
        for tail, side in sides.items()
        for name, threshold in (options.get(side) or {}).items()
    ]
    if (threshold := options.get("threshold")) is not None:
        tail = tail_of_events(data, threshold, options.get("tail"))
        clauses = [_clause(data.name, tail, threshold)]
    elif "dry" in options:
        dry_tail, wet_tail = tails_of_seesaw(data, options["dry"], options["wet"])
        dry = _clause(data.name, dry_tail, options["dry"])
        wet = _clause(data.name, wet_tail, options["wet"])
        clauses = [f"{dry} to or from {wet}"]
    if not clauses:
        return ""
    words = [" and ".join(clauses)]
    if (steps := options.get("min_duration", 1)) > 1:
        words.append(f"for at least {steps} {TimeAxis.of(data).unit}")
    if options.get("season") is not None:
        season = season_name(options["season"])
        words.append(f"in months {season}" if season[0].isdigit() else f"in {season}")
    return " ".join(words)


def _clause(name: Any, tail: str, threshold: Any) -> str:
    if isinstance(threshold, xr.DataArray) and (threshold.ndim or threshold.chunks is not None):
        percentile = threshold.attrs.get("percentile")
        bound = "its threshold" if percentile is None else f"percentile {percentile:g}"
    else:
        bound = f"{float(threshold):g}"
    return f"{name or 'value'} {'<=' if tail == 'lower' else '>='} {bound}"


def period_name(line: Timeline, steps: slice = slice(None)) -> str:
    """Write the dates of some steps as whole years or months where they are, or else as days."""
    firsts = line.year, line.month, line.day
    year, month, day = (
        np.array([first[steps][0], last[steps][-1]])
        for first, last in zip(firsts, line.last_dates, strict=True)
    )
    months = (day[0], day[1]) == (1, days_in_month(year, month, line.calendar)[1])
    yearly = line.step.is_month and line.size > 1 and not (line.position % 12).any()
    if months and month[0] == 1 and (month[1] == 12 or yearly):
        return "-".join(dict.fromkeys(map(str, year)))
    first, last = (
        ("" if months else f"{d} ") + f"{calendar.month_name[m]} {y}"
        for y, m, d in zip(year, month, day, strict=True)
    )
    if first == last:
        return last
    is_one_month = (year[0], month[0]) == (year[1], month[1])
    return f"{day[0] if is_one_month else first.removesuffix(f' {year[1]}')} to {last}"

"""Design levels: the values of several variables that have a chosen joint return period."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from xcompound.calendars.timeline import time_dim
from xcompound.errors import (
    InputError,
    SettingError,
    check_choice,
    check_each,
    check_range,
    listing,
)
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail, tail_sign
from xcompound.kernels import Array
from xcompound.probability.analyses.event_periods import event_return_period
from xcompound.probability.analyses.periods import return_period
from xcompound.probability.conditions import check_names
from xcompound.probability.records import names_of
from xcompound.probability.tables import characteristics_of
from xcompound.warning import collecting, warn

DesignKind: TypeAlias = Literal["and", "or", "kendall", "survival-kendall"]
_Levels: TypeAlias = Mapping[str, xr.DataArray]

_TRIAL, _PERIOD = "__trial", "return_period"
_RESULTS = ("joint_period", "marginal_period", "critical_level")
_NOT_PASSED = ("above", "below", "given", "given_above", "given_below", "lag", "bootstrap")
_SPREADS = 2 * np.sinh(np.linspace(-2, 3.4, 109))  # from 7 standard deviations short to 30 beyond
_MOST_MISSED = 4 / 3  # the factor between the period asked for and that of the levels
_SHARES = expit(np.linspace(-6, 9, 91))
_EXCESSES = np.linspace(-12, 13, 26)  # ln (T / T₀ - 1) of each variable alone, T₀ being a trial's


@keeps_crs
def design_level(
    data: xr.Dataset | pd.DataFrame,
    *,
    tails: Mapping[str, Tail],
    return_periods: float | Sequence[float] = (10, 50, 100),
    kind: DesignKind = "and",
    **options: Any,
) -> xr.Dataset:
    """Find the values that have a chosen joint or Kendall return period (Salvadori et al. 2011).

    This is the inverse of `return_period`, and for a table of `event_return_period`. A whole curve
    of values shares each period; the point is taken at which the variables are equally rare on
    their own.

    The Kendall period is T = μ / (1 − K(t)), with μ the mean time between trials, K the
    distribution of the copula's value C, and t the critical level (Brunner 2023).

    Parameters
    ----------
    data : Dataset or DataFrame
        Indices, or a table of events.
    tails : dict
        Two or three variables, each with its hazardous side: ``{"spi": "lower", "sti": "upper"}``.
    return_periods : float or list of float
        In years.
    kind : {"and", "or", "kendall", "survival-kendall"}
        As for `return_period`.
    **options
        The model and the sample, as for the function that is inverted: ``per``, ``season``,
        ``copula``, ``dist``, ``baseline``, ``years``, ``by`` and so on. Nothing can be given.

    Returns
    -------
    Dataset
        Along ``return_period``, and lazy when the input is: each variable's level, their
        ``marginal_period``, and the ``joint_period`` that they do have. Where periods jump, as
        those of counts do, that departs from the one asked for; by over a third, and all are
        missing. The Kendall kinds add the ``critical_level`` t, except for indices per year.

    Examples
    --------
    >>> months = ds.isel(lat=0, lon=0).compound.monthly().compound.indices(["spi", "sti"])
    >>> tails = {"spi": "lower", "sti": "upper"}
    >>> found = xcompound.probability.design_level(months, tails=tails, kind="kendall")
    >>> found.joint_period.sel(slot=7).round().values
    array([ 10.,  50., 100.])
    """
    check_choice("kind", kind, get_args(DesignKind))
    years = np.array(check_each("return_periods", return_periods, check_range, 0, 1e5))
    wanted = xr.DataArray(years, {_PERIOD: (_PERIOD, years, {"units": "year"})})
    signs = _signs(data, tails, options)

    def period(levels: _Levels, kind: DesignKind = "and", data: Any = data) -> xr.DataArray:
        above, below = (
            {name: sign * level for name, level in levels.items() if signs[name] == sign}
            for sign in (1, -1)
        )
        invert: Any = event_return_period if isinstance(data, pd.DataFrame) else return_period
        return invert(data, above=above, below=below, kind=kind, **options)

    trials = {name: _trials(data, name, sign) for name, sign in signs.items()}
    with collecting():  # the last call, at the levels found, says what is doubtful about them
        levels, marginal, shortest = _search(
            partial(period, data=_unlimited(data)), trials, kind, wanted
        )
    with collecting() as doubts:
        joint = period(levels, kind)
        near = (joint < wanted * _MOST_MISSED) & (joint > wanted / _MOST_MISSED)
        levels = {name: level.where(near) for name, level in levels.items()}
        joint, marginal = joint.where(near), marginal.where(near)
        found = {name: signs[name] * level for name, level in levels.items()}
        found = {name: one.assign_attrs(_described(data, name)) for name, one in found.items()}
        found["joint_period"] = joint
        found["marginal_period"] = marginal.assign_attrs(
            long_name="each one's period", units="year"
        )
        per_trial = isinstance(data, pd.DataFrame) or joint.attrs["per"] == "slot"
        if kind.endswith("kendall") and per_trial:
            chance = shortest / period(levels, "or" if kind == "kendall" else "and")
            critical = (1 - chance if kind == "kendall" else chance).drop_attrs(deep=False)
            found["critical_level"] = critical.assign_attrs(long_name="critical level", units="1")
    for topic, doubt in doubts.items():
        warn(doubt, topic)
    result = xr.Dataset(found, attrs={"kind": kind}).transpose(_PERIOD, ...)
    return result if np.ndim(return_periods) else result.squeeze(_PERIOD)


def _signs(data: Any, tails: Any, options: Mapping[str, Any]) -> dict[str, float]:
    known = characteristics_of(data) if isinstance(data, pd.DataFrame) else names_of(data)
    if not isinstance(tails, Mapping) or len(tails) not in (2, 3):
        raise SettingError(
            f"tails must give two or three of {listing(known)} their 'lower' or 'upper', not "
            f"{tails!r}. For one variable, use frequency_analysis."
        )
    check_names("tails", tails, known)
    if taken := tails.keys() & _RESULTS:
        raise InputError(f"The result needs the name {listing(taken)} for itself. Rename yours.")
    if refused := [name for name in _NOT_PASSED if name in options]:
        raise SettingError(f"A design level takes no {listing(refused)}. Leave it out.")
    return {name: tail_sign(tail) for name, tail in tails.items()}


def _described(data: xr.Dataset | pd.DataFrame, name: str) -> dict[str, Any]:
    is_table = isinstance(data, pd.DataFrame)
    units = data.attrs.get("units", {}).get(name) if is_table else data[name].attrs.get("units")
    return {"long_name": f"design level of {name}"} | ({"units": units} if units else {})


def _unlimited(data: xr.Dataset | pd.DataFrame) -> xr.Dataset | pd.DataFrame:
    """Hide the indices' limits, so that trials beyond them do not warn when they are computed."""
    if isinstance(data, pd.DataFrame):
        return data
    return data.assign({name: one.assign_attrs(limit=np.inf) for name, one in data.items()})


def _trials(data: xr.Dataset | pd.DataFrame, name: str, sign: float) -> xr.DataArray:
    """Return rising levels of a variable times its sign, from those always passed to none."""
    if isinstance(data, xr.Dataset):
        values, dim = sign * data[name].astype(float).drop_attrs(deep=False), time_dim(data)
        size = (count := values.count(dim)).where(count > 0)  # dask's own mean warns at sea
        mean = values.sum(dim) / size
        spread = (((values - mean) ** 2).sum(dim) / size) ** 0.5
        return mean + spread * xr.DataArray(_SPREADS, dims=_TRIAL)
    column = sign * data[name].dropna().to_numpy(float)
    if not column.size:
        raise InputError(f"The table has no value of {name!r}. Find events at a milder threshold.")
    beyond = np.ptp(column) * np.geomspace(0.01, 100, 60)
    levels = column.min() - beyond[::-6], np.quantile(column, _SHARES), column.max() + beyond
    even = np.linspace(column.min(), column.max(), 40)
    return xr.DataArray(np.unique(np.concatenate([*levels, even])), dims=_TRIAL)


def _search(
    period: Callable[..., xr.DataArray], trials: _Levels, kind: str, wanted: xr.DataArray
) -> tuple[_Levels, xr.DataArray, xr.DataArray]:
    """Return the levels, their own period, and the shortest period that there is.

    Periods are interpolated as ln (T / T₀ - 1), in which they are nearly straight at both ends.
    """
    # Every variable takes part in each question, so that all have the same sample.
    mildest = {name: one.isel({_TRIAL: 0}) for name, one in trials.items()}
    alone = {name: period(mildest | {name: one}) for name, one in trials.items()}
    shortest = period(mildest).drop_attrs(deep=False)

    def excess(periods: xr.DataArray) -> xr.DataArray:
        return xr.apply_ufunc(np.log, (periods / shortest - 1).clip(1e-12, 1e300), dask="allowed")

    def levels_at(own: xr.DataArray) -> _Levels:
        return {name: _inverse(excess(alone[name]), one, own) for name, one in trials.items()}

    def solved(own: xr.DataArray) -> xr.DataArray:
        levels = {
            n: one.rename(__at=_TRIAL) for n, one in levels_at(own.rename({_TRIAL: "__at"})).items()
        }
        return _inverse(excess(period(levels, kind)), own, excess(wanted))

    rough = solved(xr.DataArray(_EXCESSES, dims=_TRIAL))
    finer = solved(rough + xr.DataArray(np.linspace(-0.8, 0.8, 9), dims=_TRIAL)).fillna(rough)
    return levels_at(finer), shortest * (1 + math.e**finer), shortest


def _inverse(rising: xr.DataArray, trials: xr.DataArray, goal: xr.DataArray) -> xr.DataArray:
    """Interpolate between the trials to where a function of them first reaches a goal."""
    return xr.apply_ufunc(
        _interpolate,
        rising,
        trials,
        goal,
        input_core_dims=[[_TRIAL], [_TRIAL], []],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )


def _interpolate(rising: Array, trials: Array, goal: Array) -> Array:
    rising, trials, goal = np.broadcast_arrays(rising, trials, goal[..., None])
    reached = (rising >= goal).argmax(axis=-1, keepdims=True)
    ends = np.concatenate([reached - 1, reached], axis=-1)
    (low, high), (first, last) = (
        np.moveaxis(np.take_along_axis(x, ends, -1), -1, 0) for x in (rising, trials)
    )
    share = (goal[..., 0] - low) / np.where(reached[..., 0] > 0, high - low, np.nan)
    return first + share * (last - first)

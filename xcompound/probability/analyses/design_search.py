"""Inverting a joint return period, among the levels at which the variables are equally rare.

Periods are tabulated at candidate levels and interpolated, with no iteration, so lazy data stay
lazy. They are interpolated as the *log-odds* ln(T / μ - 1) against the event, with μ the mean time
between trials. On that scale they are nearly straight at both ends.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from xcompound.calendars.timeline import time_dim
from xcompound.errors import InputError
from xcompound.kernels import Array

# By variable, its levels times the sign of its hazardous tail, so that a greater one is rarer.
SignedLevels: TypeAlias = Mapping[str, xr.DataArray]

_CANDIDATE = "__candidate"
_GOAL = "__goal"
_INDEX_SCORES = 2 * np.sinh(np.linspace(-2, 3.4, 109))  # from -7 to 30 standard deviations
_TABLE_PROBABILITIES = expit(np.linspace(-6, 9, 91))
_COARSE_LOG_ODDS = np.linspace(-12, 13, 26)
_FINE_OFFSETS = np.linspace(-0.8, 0.8, 9)


class Solution(NamedTuple):
    """The levels, the return period that each has on its own, and the mean time between trials."""

    levels: SignedLevels
    marginal_period: xr.DataArray
    interarrival_time: xr.DataArray


def candidate_levels(data: xr.Dataset | pd.DataFrame, name: str, sign: float) -> xr.DataArray:
    """Return a variable's signed levels in rising order, from always exceeded to never."""
    if isinstance(data, xr.Dataset):
        values = sign * data[name].astype(float).drop_attrs(deep=False)
        dim = time_dim(data)
        # dask's own mean and std warn of the cells that have no data.
        count = values.count(dim)
        count = count.where(count > 0)
        mean = values.sum(dim) / count
        std = (((values - mean) ** 2).sum(dim) / count) ** 0.5
        return mean + std * xr.DataArray(_INDEX_SCORES, dims=_CANDIDATE)
    column = sign * data[name].dropna().to_numpy(float)
    if not column.size:
        raise InputError(f"The table has no value of {name!r}. Find events at a milder threshold.")
    distances = np.ptp(column) * np.geomspace(0.01, 100, 60)
    levels = [
        column.min() - distances[::-6],
        np.quantile(column, _TABLE_PROBABILITIES),
        np.linspace(column.min(), column.max(), 40),
        column.max() + distances,
    ]
    return xr.DataArray(np.unique(np.concatenate(levels)), dims=_CANDIDATE)


def solve_levels(
    period_at: Callable[[SignedLevels, str], xr.DataArray],
    candidates: SignedLevels,
    kind: str,
    target: xr.DataArray,
) -> Solution:
    """Find equally rare levels at which ``period_at(levels, kind)`` is the `target` period."""
    # For a marginal period the other variables stay in, at a level that they always exceed. All
    # periods then come from the same sample of complete cases.
    mildest = {name: levels.isel({_CANDIDATE: 0}) for name, levels in candidates.items()}
    interarrival_time = period_at(mildest, "and").drop_attrs(deep=False)

    def log_odds(periods: xr.DataArray) -> xr.DataArray:
        odds = (periods / interarrival_time - 1).clip(1e-12, 1e300)
        return xr.apply_ufunc(np.log, odds, dask="allowed")

    marginal_curves = {
        name: log_odds(period_at(mildest | {name: levels}, "and"))
        for name, levels in candidates.items()
    }

    def levels_at(marginal_log_odds: xr.DataArray) -> SignedLevels:
        return {
            name: _invert(marginal_curves[name], levels, marginal_log_odds)
            for name, levels in candidates.items()
        }

    def solve_on(grid: xr.DataArray) -> xr.DataArray:
        """Return the marginal log-odds, within a grid of them, that give the target period."""
        grid_levels = levels_at(grid.rename({_CANDIDATE: _GOAL}))
        grid_levels = {
            name: levels.rename({_GOAL: _CANDIDATE}) for name, levels in grid_levels.items()
        }
        return _invert(log_odds(period_at(grid_levels, kind)), grid, log_odds(target))

    coarse = solve_on(xr.DataArray(_COARSE_LOG_ODDS, dims=_CANDIDATE))
    fine = solve_on(coarse + xr.DataArray(_FINE_OFFSETS, dims=_CANDIDATE)).fillna(coarse)
    return Solution(levels_at(fine), interarrival_time * (1 + math.e**fine), interarrival_time)


def _invert(curve: xr.DataArray, candidates: xr.DataArray, goal: xr.DataArray) -> xr.DataArray:
    """Interpolate between the candidates to where a rising curve over them first reaches a goal."""
    return xr.apply_ufunc(
        _first_crossing,
        curve,
        candidates,
        goal,
        input_core_dims=[[_CANDIDATE], [_CANDIDATE], []],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )


def _first_crossing(curve: Array, candidates: Array, goal: Array) -> Array:
    """Do `_invert` along the last axis. It is NaN if the curve does not cross the goal."""
    curve, candidates, goal = np.broadcast_arrays(curve, candidates, goal[..., None])
    crossing = (curve >= goal).argmax(axis=-1, keepdims=True)
    curve_before = np.take_along_axis(curve, crossing - 1, -1)
    curve_after = np.take_along_axis(curve, crossing, -1)
    before = np.take_along_axis(candidates, crossing - 1, -1)
    after = np.take_along_axis(candidates, crossing, -1)
    rise = np.where(crossing > 0, curve_after - curve_before, np.nan)
    fraction = (goal[..., :1] - curve_before) / rise
    return (before + fraction * (after - before))[..., 0]

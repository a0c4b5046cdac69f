"""Design levels: the values of several variables that have a chosen joint return period."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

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
from xcompound.probability.analyses.design_search import (
    SignedLevels,
    candidate_levels,
    solve_levels,
)
from xcompound.probability.analyses.event_periods import event_return_period
from xcompound.probability.analyses.periods import return_period
from xcompound.probability.conditions import check_names
from xcompound.probability.models import kendall
from xcompound.probability.records import names_of
from xcompound.probability.tables import characteristics_of, units_attrs
from xcompound.progress import shows_progress
from xcompound.warning import collecting, warn

DesignKind: TypeAlias = Literal["and", "or", "kendall", "survival-kendall"]

_PERIOD = "return_period"
_RESULTS = ("joint_period", "marginal_period", "critical_level")
_REFUSED_OPTIONS = ("above", "below", "given", "given_above", "given_below", "lag", "bootstrap")
_TOLERANCE = 4 / 3  # the greatest factor between the period asked for and that of the levels


@shows_progress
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
    target = xr.DataArray(years, {_PERIOD: (_PERIOD, years, {"units": "year"})})
    signs = _signs(data, tails, options)

    with collecting():  # only the doubts about the final levels matter, and those follow
        solution = solve_levels(
            partial(_period_at, _without_limits(data), signs, options),
            {name: candidate_levels(data, name, sign) for name, sign in signs.items()},
            kind,
            target,
        )
    period_at = partial(_period_at, data, signs, options)
    with collecting() as doubts:
        joint_period = period_at(solution.levels, kind)
        is_near = (joint_period < target * _TOLERANCE) & (joint_period > target / _TOLERANCE)
        levels = {name: level.where(is_near) for name, level in solution.levels.items()}
        variables = {
            name: (signs[name] * level).assign_attrs(_level_attrs(data, name))
            for name, level in levels.items()
        }
        variables["joint_period"] = joint_period.where(is_near)
        variables["marginal_period"] = solution.marginal_period.where(is_near).assign_attrs(
            long_name="each one's period", units="year"
        )
        is_per_trial = isinstance(data, pd.DataFrame) or joint_period.attrs["per"] == "slot"
        if kind in kendall.KINDS and is_per_trial:
            if kind == "kendall":
                critical_level = 1 - solution.interarrival_time / period_at(levels, "or")
            else:
                critical_level = solution.interarrival_time / period_at(levels, "and")
            variables["critical_level"] = critical_level.drop_attrs(deep=False).assign_attrs(
                long_name="critical level", units="1"
            )
    for topic, doubt in doubts.items():
        warn(doubt, topic)
    result = xr.Dataset(variables, attrs={"kind": kind}).transpose(_PERIOD, ...)
    return result if np.ndim(return_periods) else result.squeeze(_PERIOD)


def _period_at(
    data: xr.Dataset | pd.DataFrame,
    signs: Mapping[str, float],
    options: Mapping[str, Any],
    levels: SignedLevels,
    kind: str,
) -> xr.DataArray:
    """Return the joint return period of levels, each on its variable's hazardous side."""
    above = {name: level for name, level in levels.items() if signs[name] > 0}
    below = {name: -level for name, level in levels.items() if signs[name] < 0}
    period_of: Any = event_return_period if isinstance(data, pd.DataFrame) else return_period
    return period_of(data, above=above, below=below, kind=kind, **options)


def _signs(data: Any, tails: Any, options: Mapping[str, Any]) -> dict[str, float]:
    """Check the arguments, and return 1 for each upper tail and -1 for each lower one."""
    names = characteristics_of(data) if isinstance(data, pd.DataFrame) else names_of(data)
    if not isinstance(tails, Mapping) or len(tails) not in (2, 3):
        raise SettingError(
            f"tails must give two or three of {listing(names)} their 'lower' or 'upper', not "
            f"{tails!r}. For one variable, use frequency_analysis."
        )
    check_names("tails", tails, names)
    if taken := tails.keys() & _RESULTS:
        raise InputError(f"The result needs the name {listing(taken)} for itself. Rename yours.")
    if refused := [name for name in _REFUSED_OPTIONS if name in options]:
        raise SettingError(f"A design level takes no {listing(refused)}. Leave it out.")
    return {name: tail_sign(tail) for name, tail in tails.items()}


def _level_attrs(data: xr.Dataset | pd.DataFrame, name: str) -> dict[str, Any]:
    attrs = units_attrs(data, name) if isinstance(data, pd.DataFrame) else data[name].attrs
    units = attrs.get("units")
    return {"long_name": f"design level of {name}"} | ({"units": units} if units else {})


def _without_limits(data: xr.Dataset | pd.DataFrame) -> xr.Dataset | pd.DataFrame:
    """Hide the indices' limits, so that candidates beyond them do not warn when computed lazily."""
    if isinstance(data, pd.DataFrame):
        return data
    return data.assign({name: index.assign_attrs(limit=np.inf) for name, index in data.items()})

"""Setting an index beside an impact that has one value a year, such as a crop's yield."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from xcompound.calendars.seasons import Season, in_season, season_year
from xcompound.calendars.steps import TimeAxis
from xcompound.calendars.timeline import dated_dims, time_dim
from xcompound.calendars.years import is_complete, is_yearly
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, SettingError
from xcompound.events.arrays import checked
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.warning import WarnOnce

YEAR = "year"
_CHANCE = 0.01  # that any cell of an impact without a trend is taken to have one
_LEAST_SHARE = 0.15  # of an impact's variance, for a trend that matters


def as_impact(data: Any, beside: Any) -> Any:
    """Turn a Series whose rows are years into an array, if it is compared with an array."""
    if not (isinstance(data, pd.Series) and isinstance(beside, xr.DataArray)):
        return data
    if data.index.dtype.kind not in "iu" or not data.index.min() >= 1000:
        raise InputError(
            "A Series is compared with an array only if its rows are years. Label them, as "
            "table.set_index('year')['yield'] does, or for dates pass .to_xarray()."
        )
    return xr.DataArray(data.to_numpy(float, na_value=np.nan), {YEAR: data.index.to_numpy()}, YEAR)


def is_impact(data: Any) -> bool:
    """Tell whether an array runs along numbered years, and has no dates."""
    return isinstance(data, xr.DataArray) and YEAR in data.dims and not dated_dims(data)


def within_season(data: Any, season: Season | None) -> Any:
    """Mask the steps of a dated series that lie out of season."""
    if season is None:
        return data
    if not isinstance(data, xr.DataArray) or not dated_dims(data):
        raise SettingError("season= chooses among dates, but the data have none. Leave it out.")
    dim = time_dim(data)
    return data.where(xr.Variable(dim, in_season(data.indexes[dim].month, season)))


def by_year(
    data: xr.DataArray, season: Season | None, how: Literal["mean", "any"], name: str
) -> xr.DataArray:
    """Return an impact in the order of its years, or a dated series' value in each season."""
    data = checked(data, name)
    if is_impact(data):
        return _in_order(data, name)
    if season is None and not is_yearly(data):
        raise SettingError(
            f"The impact has one value a year, but {name} has several. Say which months bear on "
            "it, as in season='JJA', season=8 for August, or (1, 12) for all. A season such as "
            "(10, 5) goes with the year in which it ends."
        )
    steps = TimeAxis.of(data)
    wanted = in_season(steps.month, season)
    if not (wanted & (steps.source >= 0)).any():
        raise SettingError(f"{name} has no step in season={season!r}. Choose months that it has.")
    of_step = season_year(steps.year, steps.month, season)
    years = np.unique(of_step[wanted])
    members = ((of_step[:, None] == years) & wanted[:, None]).astype(float)
    reduce = partial(_reduce_seasons, steps=steps, members=members, how=how)
    data = data.drop_vars(YEAR, errors="ignore")
    yearly = map_cells(reduce, data, steps.dim, {"__value": Output(sizes={YEAR: years.size})})
    return yearly["__value"].assign_coords({YEAR: years}).rename(data.name)


def _in_order(impact: xr.DataArray, name: str) -> xr.DataArray:
    years = impact.indexes.get(YEAR)
    if years is None or years.dtype.kind not in "iuf" or not (years % 1 == 0).all():
        raise InputError(f"The years of {name} must be labelled with whole numbers, such as 2011.")
    if not years.is_unique:
        raise InputError(
            f"{name} has the year {years[years.duplicated()][0]} more than once. Select one crop "
            "or place, or give each its own label along another dimension."
        )
    return impact.assign_coords({YEAR: years.astype(int)}).sortby(YEAR)


def _reduce_seasons(values: Array, *, steps: TimeAxis, members: Array, how: str) -> Columns:
    """Average or search each season that has 90% of the fullest one's values."""
    series = steps.complete(values)
    counts = ~np.isnan(series) @ members
    totals = np.nan_to_num(series) @ members
    reduced = totals / np.maximum(counts, 1) if how == "mean" else totals > 0
    return {"__value": np.where(is_complete(counts, -1, steps.line.step.spare), reduced, np.nan)}


def shared_years(first: xr.DataArray, second: xr.DataArray) -> Array:
    """Return the years that both have, or refuse two that have none."""
    if not (years := np.intersect1d(first[YEAR], second[YEAR])).size:
        spans = (f"{int(data[YEAR].min())}-{int(data[YEAR].max())}" for data in (first, second))
        raise InputError(f"The series have no year in common: they cover {' and '.join(spans)}.")
    return years


def checked_for_trend(
    impact: xr.DataArray, beside: xr.DataArray, message: str, *, degree: int = 1
) -> xr.DataArray:
    """Return an impact that warns when computed, if it has a clear trend in the years of `beside`.

    With a `degree` of 2, the trend is a bend in what a straight line leaves.
    """
    check = partial(
        _warn_of_trend,
        years=impact[YEAR].values,
        compared=np.isin(impact[YEAR], beside[YEAR]),
        degree=degree,
        level=_CHANCE * impact.sizes[YEAR] / impact.size,
        warn=partial(WarnOnce("impact's trend"), message),
    )
    output = Output(sizes={YEAR: impact.sizes[YEAR]})
    return impact.copy(data=map_cells(check, impact, YEAR, {"__value": output})["__value"].data)


def _warn_of_trend(
    values: Array, *, years: Array, compared: Array, degree: int, level: float, warn: Any
) -> Columns:
    """Test a polynomial's highest term by its F ratio."""
    for series in values.astype(float):
        known = compared & np.isfinite(series)
        if (size := np.count_nonzero(known)) < FEWEST_VALUES or not np.ptp(series[known]):
            continue
        basis, _ = np.linalg.qr(np.vander(years[known] - years[known].mean(), degree + 1, True))
        anomalies = series[known] - series[known].mean()
        squares = (basis.T @ anomalies) ** 2
        rest = max(anomalies @ anomalies - squares.sum(), 1e-12 * (anomalies @ anomalies))
        is_clear = fdtrc(1, size - degree - 1, squares[-1] / rest * (size - degree - 1)) < level
        if is_clear and squares[-1] > _LEAST_SHARE * (squares[-1] + rest):
            warn()
            break
    return {"__value": values}

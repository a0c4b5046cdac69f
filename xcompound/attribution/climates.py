"""The covariate, the climate to compare with and given return periods, laid on the cells."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcompound.attribution.results import CLIMATE, OF
from xcompound.attribution.seasons import YEAR
from xcompound.attribution.variables import JOINT
from xcompound.errors import SettingError, listing
from xcompound.inputs.covariate import Covariate, on_cells
from xcompound.inputs.thresholds import in_covariate_units
from xcompound.kernels import Array
from xcompound.margins.moving.margin import changing_covariate
from xcompound.probability.bootstrap import INTERVAL
from xcompound.slots.apply import shared_coords

_NOT_CELLS = {YEAR, "time", OF, CLIMATE, INTERVAL}


def covariate_and_climates(
    covariate: Covariate | None,
    then: Any,
    years: Array,
    fitted: Array,
    event_row: int,
    cells: xr.Dataset,
) -> dict[str, xr.DataArray]:
    """Return the covariate of the fitted years and the event's, and its values now and then.

    Without a covariate there is one climate, and all values are 0.
    """
    if covariate is None:
        zeros = xr.DataArray(np.zeros(years.size), dims=YEAR)
        return {"covariate": zeros, "climate_covariate": xr.DataArray([0.0], dims=CLIMATE)}
    needed = years[fitted | (years == years[event_row])]
    yearly = changing_covariate(covariate, needed, cells).reindex({YEAR: years}).drop_vars(YEAR)
    if isinstance(then, xr.DataArray):
        then = in_covariate_units(then, yearly, "then")
    then = _on_cells("then", then, cells.assign_coords(shared_coords([yearly])), above=-np.inf)
    now = yearly.isel({YEAR: event_row})
    climates = xr.concat(xr.broadcast(now, then), CLIMATE)
    return {
        "covariate": yearly.assign_attrs({"long_name": "covariate of each year"} | yearly.attrs),
        "climate_covariate": climates.assign_attrs(
            {"long_name": "covariate of each climate"} | yearly.attrs
        ),
    }


def periods_on_cells(periods: Any, names: list[str], cells: xr.Dataset) -> list[xr.DataArray]:
    """Return the return period that defines the event for each variable, if any is given."""
    if periods is None:
        return []
    if not isinstance(periods, Mapping) or periods.keys() - {JOINT} != set(names):
        raise SettingError(
            f"return_periods must give the years of each of {listing(names)}, as in "
            f"{dict.fromkeys(names, 20)}, not {periods!r:.60}."
        )
    return [_on_cells(f"return_periods[{name!r}]", periods[name], cells, above=1) for name in names]


def _on_cells(keyword: str, setting: Any, cells: xr.Dataset, *, above: float) -> xr.DataArray:
    """Return a finite number, or an array of them on the cells, where some may be missing."""
    if isinstance(setting, Real) and not isinstance(setting, bool):
        setting = xr.DataArray(float(setting))
    if isinstance(setting, xr.DataArray) and _NOT_CELLS.isdisjoint(setting.dims):
        values = on_cells(setting, cells, keyword).reset_coords(drop=True).astype(float).compute()
        present = values.values[~np.isnan(values.values)]
        if present.size and ((present > above) & (present < np.inf)).all():
            return values.drop_attrs()
    bound = f" above {above:g}" if np.isfinite(above) else ""
    raise SettingError(
        f"{keyword} must be a finite number{bound}, or a DataArray with one for each model or "
        f"cell, not {setting!r:.60}."
    )

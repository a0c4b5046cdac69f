"""An event that is given by its values or its return periods, and not by its year."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, JOINT, OF, YEAR
from xcompound.attribution.variables import Variable
from xcompound.errors import SettingError, listing
from xcompound.inputs.covariate import on_cells
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.inputs.thresholds import in_units_of
from xcompound.probability.bootstrap import INTERVAL

GivenBy: TypeAlias = Literal["return periods", "values"]

_NOT_CELLS = {YEAR, "time", OF, CLIMATE, INTERVAL, COVARIATE_NAME}


def how_given(return_periods: Any, values: Any) -> GivenBy | None:
    """Say what defines the event, or None if it is that of its year."""
    if values is None:
        return None if return_periods is None else "return periods"
    if return_periods is not None:
        raise SettingError("Give the event by its values= or by its return_periods=, not both.")
    return "values"


def given_on_cells(
    periods: Any,
    values: Any,
    variables: Sequence[Variable],
    cells: xr.Dataset,
    sample_dims: Sequence[str],
) -> list[xr.DataArray]:
    """Return the return period or the value that defines the event for each variable, if any."""
    if periods is None and values is None:
        return []
    by_periods = values is None
    keyword = "return_periods" if by_periods else "values"
    given = periods if by_periods else values
    if isinstance(given, xr.DataArray) and OF in given.indexes:  # a part of another result
        given = {name: given.sel({OF: name}) for name in given[OF].values.tolist()}
    names = [variable.name for variable in variables]
    if not isinstance(given, Mapping) or given.keys() - {JOINT} != set(names):
        raise SettingError(
            f"{keyword} must give the {'years' if by_periods else 'value'} of each of "
            f"{listing(names)}, as in {dict.fromkeys(names, 20)}, not {given!r:.60}."
        )
    arrays = []
    for variable in variables:
        entry = f"{keyword}[{variable.name!r}]"
        setting = given[variable.name]
        if isinstance(setting, xr.DataArray) and not by_periods:
            setting = in_units_of(setting, variable.series, entry)
        arrays.append(number_on_cells(entry, setting, cells, above=1 if by_periods else -np.inf))
        if shared := [dim for dim in sample_dims if dim in arrays[-1].dims]:
            raise SettingError(
                f"{entry} differs along {listing(shared)}, but what shares a fit has one event. "
                "Give one for all, or drop sample_dims=."
            )
    return arrays


def number_on_cells(keyword: str, setting: Any, cells: xr.Dataset, *, above: float) -> xr.DataArray:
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

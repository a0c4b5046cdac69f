"""The covariates, the climates to compare with and an event that is given, laid on the cells."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.attribution.results import CLIMATE, NOW, OF
from xcompound.attribution.seasons import YEAR
from xcompound.attribution.variables import JOINT, Variable
from xcompound.errors import InputError, SettingError, listing
from xcompound.inputs.covariate import on_cells
from xcompound.inputs.covariate_sets import (
    COVARIATE_NAME,
    Climates,
    Covariates,
    stacked,
    yearly_covariates,
)
from xcompound.inputs.thresholds import in_covariate_units, in_units_of
from xcompound.inputs.units import units_of
from xcompound.kernels import Array
from xcompound.probability.bootstrap import INTERVAL
from xcompound.slots.apply import shared_coords

_NOT_CELLS = {YEAR, "time", OF, CLIMATE, INTERVAL, COVARIATE_NAME}


class Comparison(NamedTuple):
    """The covariates of the years and of the climates, each along `COVARIATE_NAME`.

    The first of the climates' `labels` is now. The others are `listed` if they came as a list.
    """

    yearly: xr.DataArray
    climates: xr.DataArray
    labels: list[str]
    listed: bool = False

    @classmethod
    def unchanging(cls, years: int) -> "Comparison":
        """Return one climate, in which a covariate is always 0."""
        yearly = xr.DataArray(np.zeros((1, years)), dims=(COVARIATE_NAME, YEAR))
        return cls(yearly, xr.DataArray([[0.0]], dims=(COVARIATE_NAME, CLIMATE)), [NOW])

    @classmethod
    def of(
        cls,
        covariate: Covariates,
        then: Any,
        years: Array,
        fitted: Array,
        event_year: int,
        cells: xr.Dataset,
        sample_dims: Sequence[str],
    ) -> "Comparison":
        """Read the covariates of the `fitted` years and the event's, which is now.

        Members that share a fit share their climates too, which are the means of their own.
        """
        covariates = yearly_covariates(covariate, np.union1d(years[fitted], [event_year]), cells)
        others = Climates.parse(then, list(covariates), "then")
        cells = cells.assign_coords(shared_coords(list(covariates.values())))
        climates = {}
        for name, yearly in covariates.items():
            now = yearly.sel({YEAR: event_year}, drop=True)
            values = [
                _covariate_then(climate[name], yearly, cells) if name in climate else now
                for climate in others.values.values()
            ]
            means = [_over_members(value, sample_dims) for value in (now, *values)]
            climates[name] = xr.concat(xr.broadcast(*means), CLIMATE).assign_attrs(yearly.attrs)
        yearly = stacked(covariates).reindex({YEAR: years}).drop_vars(YEAR)
        comparison = cls(yearly, stacked(climates), [NOW, *others.values], others.listed)
        if len(covariates) == 1:
            return comparison
        units = np.array([*map(units_of, covariates.values())], object)
        yearly = yearly.drop_attrs().assign_coords(covariate_units=(COVARIATE_NAME, units))
        return comparison._replace(yearly=yearly, climates=comparison.climates.drop_attrs())

    @property
    def names(self) -> list[str]:
        """The names of the covariates, if there are several."""
        several = self.yearly.sizes[COVARIATE_NAME] > 1
        return self.yearly[COVARIATE_NAME].values.tolist() if several else []

    def check_not_among(self, variables: Sequence[str]) -> None:
        """Refuse a variable of the event among several covariates, as in a table of both."""
        if both := [name for name in self.names if name in variables]:
            raise InputError(
                f"covariate= holds {listing(both)}, which is a variable of the event. Pass only "
                "the columns that it follows."
            )

    def fields(self) -> dict[str, xr.DataArray]:
        """Return the variables for the result. One covariate alone has no dimension of names."""
        fields = {}
        for name, array, dim in (
            ("covariate", self.yearly, YEAR),
            ("climate_covariate", self.climates, CLIMATE),
        ):
            array = array.assign_attrs({"long_name": f"covariate of each {dim}"} | array.attrs)
            if self.names:
                fields[name] = array.transpose(..., COVARIATE_NAME, dim)
            else:
                label = {COVARIATE_NAME: array[COVARIATE_NAME].item()}
                fields[name] = array.squeeze(COVARIATE_NAME, drop=True).assign_attrs(label)
        return fields


def _covariate_then(setting: Any, yearly: xr.DataArray, cells: xr.Dataset) -> xr.DataArray:
    if isinstance(setting, xr.DataArray):
        setting = in_covariate_units(setting, yearly, "then")
    return _on_cells("then", setting, cells, above=-np.inf)


def _over_members(values: xr.DataArray, sample_dims: Sequence[str]) -> xr.DataArray:
    return values.mean([dim for dim in sample_dims if dim in values.dims])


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
        arrays.append(_on_cells(entry, setting, cells, above=1 if by_periods else -np.inf))
        if shared := [dim for dim in sample_dims if dim in arrays[-1].dims]:
            raise SettingError(
                f"{entry} differs along {listing(shared)}, but what shares a fit has one event. "
                "Give one for all, or drop sample_dims=."
            )
    return arrays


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

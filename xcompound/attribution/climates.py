"""The covariates of the years, of now and of the climates to compare with, laid on the cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, NOW, YEAR
from xcompound.attribution.given import number_on_cells
from xcompound.attribution.sample import Sample
from xcompound.errors import InputError, SettingError, listing
from xcompound.inputs.covariate_sets import (
    COVARIATE_NAME,
    Climates,
    Covariates,
    stacked,
    yearly_covariates,
)
from xcompound.inputs.thresholds import in_covariate_units
from xcompound.inputs.units import units_of
from xcompound.slots.apply import shared_coords


def check_climates(then: Any, varying: Any, *, moving: bool) -> None:
    """Refuse a covariate without a climate to compare with, and the reverse."""
    if moving and then is None:
        raise SettingError(
            "With a covariate, then= must give its value in the climate to compare with, such as "
            "its mean over 1880-1900."
        )
    if not moving and (then is not None or varying is not None):
        raise SettingError(
            "then= and varying= are about a covariate. Pass covariate=, or drop them."
        )


class ClimateCovariates(NamedTuple):
    """The covariates of the years and of the climates, each along `COVARIATE_NAME`.

    The first of the climates' `labels` is now. The others are `listed` if they came as a list.
    """

    yearly: xr.DataArray
    climates: xr.DataArray
    labels: list[str]
    listed: bool = False

    @classmethod
    def unchanging(cls, years: int) -> Self:
        """Return one climate, in which a covariate is always 0."""
        yearly = xr.DataArray(np.zeros((1, years)), dims=(COVARIATE_NAME, YEAR))
        return cls(yearly, xr.DataArray([[0.0]], dims=(COVARIATE_NAME, CLIMATE)), [NOW])

    @classmethod
    def of(cls, covariate: Covariates, then: Any, sample: Sample, cells: xr.Dataset) -> Self:
        """Read the covariates of the fitted years and of the event's, which is now.

        Members that share a fit share their climates too, which are the means of their own.
        """
        years = np.union1d(sample.years_in_any_fit, [sample.event_year])
        covariates = yearly_covariates(covariate, years, cells)
        others = Climates.parse(then, list(covariates), "then")
        cells = cells.assign_coords(shared_coords(list(covariates.values())))
        climates = {}
        for name, yearly in covariates.items():
            now = yearly.sel({YEAR: sample.event_year}, drop=True)
            values = [
                _covariate_then(climate[name], yearly, cells) if name in climate else now
                for climate in others.values.values()
            ]
            means = [_over_members(value, list(sample.members)) for value in (now, *values)]
            climates[name] = xr.concat(xr.broadcast(*means), CLIMATE).assign_attrs(yearly.attrs)
        yearly = stacked(covariates).reindex({YEAR: sample.years}).drop_vars(YEAR)
        of_climates = stacked(climates)
        if len(covariates) > 1:
            units = np.array([*map(units_of, covariates.values())], object)
            yearly = yearly.drop_attrs().assign_coords(covariate_units=(COVARIATE_NAME, units))
            of_climates = of_climates.drop_attrs()
        return cls(yearly, of_climates, [NOW, *others.values], others.listed)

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
    return number_on_cells("then", setting, cells, above=-np.inf)


def _over_members(values: xr.DataArray, sample_dims: Sequence[str]) -> xr.DataArray:
    return values.mean([dim for dim in sample_dims if dim in values.dims])

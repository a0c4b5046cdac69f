"""What a store keeps of its indices' covariates, so that it never joins two different ones."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.errors import SettingError
from xcompound.indices.moving.covariate import ROUNDING
from xcompound.inputs.covariate import covariate_by_year

Request: TypeAlias = Mapping[str, Mapping[str, Any]]
_ENTRY = "covariates"


def covariate_values(request: Request, data: xr.Dataset) -> dict[str, Any]:
    """Return each index's covariate in the data's years, as lists, if it has one."""
    return {
        label: covariate_by_year(covariate, _years(data), data).values.tolist()
        for label, covariate in _covariates(request).items()
    }


def covariate_record(
    request: Request, data: xr.Dataset, record: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the entry of a store's record, with each year's mean over a covariate's series.

    Given the `record` of a store that the data extend, refuse a covariate that has changed.
    """
    by_index = {}
    for label, covariate in _covariates(request).items():
        stored = dict((record or {}).get(_ENTRY, {}).get(label, ()))
        values = covariate_by_year(covariate, sorted({*stored, *_years(data)}), data)
        means = values.mean(values.dims[:-1]).to_series().to_dict()
        slack = ROUNDING * np.ptp([*means.values()])
        if changed := [year for year, value in stored.items() if abs(means[year] - value) > slack]:
            year = changed[0]
            raise SettingError(
                f"The store's {label!r} was made with a covariate of {stored[year]:.6g} in {year}, "
                f"not {means[year]:.6g}. Keep the stored years' values, and only add later ones. "
                "After a revision of the series, make the store again with --overwrite."
            )
        by_index[label] = [*map(list, (means | stored).items())]
    return {_ENTRY: by_index} if by_index else {}


def _covariates(request: Request) -> dict[str, Any]:
    covariates = {label: job.get("covariate") for label, job in request.items()}
    return {label: covariate for label, covariate in covariates.items() if covariate is not None}


def _years(data: xr.Dataset) -> list[int]:
    return np.unique(data[time_dim(data)].dt.year).tolist()

"""The climates in which frequency analysis gives its levels and periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcompound.doubts.extrapolation import covariates_doubt
from xcompound.errors import SettingError, listing
from xcompound.inputs.covariate_sets import COVARIATE_NAME, Climates
from xcompound.inputs.thresholds import in_covariate_units
from xcompound.warning import warn

COVARIATE = "covariate"


def climates_at(at: Any, covariates: Mapping[str, xr.DataArray]) -> list[xr.DataArray]:
    """Return each covariate's values along `COVARIATE`, and warn of those far from the fitted ones.

    The labels are the values of one covariate alone, and text for several.
    """
    if at is None:
        ends = [{name: _end(values, end) for name, values in covariates.items()} for end in (0, -1)]
        at = ends[:1] if ends[0] == ends[1] else ends
    by_name = isinstance(at, Mapping) or (
        isinstance(at, list | tuple) and any(isinstance(climate, Mapping) for climate in at)
    )
    labels = []
    if by_name or len(covariates) > 1:
        climates = Climates.parse(at, list(covariates), "at")
        if not climates.listed:
            climates = Climates.parse([at], list(covariates), "at")
        labels = list(climates.values)
        asked = {
            name: np.concatenate(
                [
                    _numbers(climate[name] if name in climate else _end(yearly, -1), yearly, most=1)
                    for climate in climates.values.values()
                ]
            )
            for name, yearly in covariates.items()
        }
    else:
        asked = {name: _numbers(at, yearly) for name, yearly in covariates.items()}
    variables = {name: xr.Variable(COVARIATE, values) for name, values in asked.items()}
    fitted = {name: yearly.variable for name, yearly in covariates.items()}
    if doubt := covariates_doubt("at=", variables, fitted, "year"):
        warn(doubt)
    coordinate = np.array(labels, object) if len(asked) > 1 else next(iter(asked.values()))
    return [
        xr.DataArray(values, {COVARIATE: coordinate}, COVARIATE, name)
        for name, values in asked.items()
    ]


def climate_fields(climates: list[xr.DataArray]) -> dict[str, xr.Variable]:
    """Return a table of the climates for the result, if their labels are not their values."""
    if len(climates) < 2:
        return {}
    attrs = {"long_name": "covariates of each climate"}
    return {
        "climate_covariate": xr.Variable((COVARIATE_NAME, COVARIATE), np.array(climates), attrs)
    }


def _end(covariate: xr.DataArray, end: int) -> float:
    """Return a covariate's value in the first or the last year, if all cells share it."""
    if covariate.size > covariate.sizes["year"]:
        raise SettingError(
            f"covariate= differs along {listing(covariate.dims[:-1])}, so say at which of its "
            "values the levels are wanted, as in at=[0, 1.2]. Of several covariates, name each."
        )
    return float(covariate.values.flat[end])


def _numbers(at: Any, covariate: xr.DataArray, most: float = np.inf) -> np.ndarray:
    if isinstance(at, xr.DataArray):
        at = in_covariate_units(at, covariate, "at")
    values = np.atleast_1d(at)
    plain = values.dtype.kind in "fiu" and values.ndim == 1 and 0 < values.size <= most
    if not (plain and np.isfinite(values).all()):
        raise SettingError(f"at must be a list of numbers, not {at!r:.60}.")
    return values

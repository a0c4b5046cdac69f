"""The covariates that each model follows: its own where it has them, or else the observed ones."""

from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.attribution.trends import GLOBAL_MEAN_NAME, SMOOTHING, WARMING_NAME, directions
from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import with_dates
from xcompound.errors import InputError, XCompoundError, listing
from xcompound.inputs.covariate import Covariate, covariate_in_all_years
from xcompound.inputs.covariate_sets import Covariates, covariates_by_name
from xcompound.inputs.ensemble import MEMBER
from xcompound.inputs.vocabulary import ROLES
from xcompound.projections.warming import global_warming

# A series of a model's own, or its weather over the whole globe.
Forcing: TypeAlias = Covariate | xr.Dataset

_MOST_SCALE = 4  # the ratio of two ranges, beyond which they are not of one quantity


class ModelCovariates(NamedTuple):
    """A model's covariates by year, and the names of those that are `borrowed` from observation."""

    table: pd.DataFrame
    borrowed: list[str]


def yearly_table(covariates: Covariates) -> pd.DataFrame:
    """Return a column for each covariate, in the years that have them all."""
    columns = {
        name: _series(name, values) for name, values in covariates_by_name(covariates).items()
    }
    return pd.DataFrame(columns).dropna()


def model_covariates(
    model: xr.Dataset, forcing: Forcing | None, observed: pd.DataFrame
) -> ModelCovariates:
    """Find a model's covariates in `forcing`, or among its variables, or in its global `tas`.

    A model's warming is like the observed one, so that can stand in for it. Its El Niño is not.
    """
    forced = directions(observed).index.tolist()
    candidates = forced if len(observed.columns) > 1 else list(observed)
    of_forcing = candidates[0] if len(candidates) == 1 else None
    columns = {}
    borrowed = []
    for name in observed:
        if forcing is not None and name == of_forcing:
            series: pd.Series | None = _of_forcing(name, forcing)
        else:
            series = _among_variables(name, model)
        if series is not None:
            _check_scale(series, observed[name])
        elif name in forced:
            series = observed[name]
            borrowed.append(name)
        else:
            raise InputError(
                f"It has no {name!r} of its own, and the observed one is unrelated to its weather. "
                f"Add {name!r} to its files, or leave that covariate out."
            )
        columns[name] = series
    return ModelCovariates(pd.DataFrame(columns).dropna(), borrowed)


def years_of(data: xr.Dataset) -> Any:
    """Return the year of each time step."""
    dated = with_dates(data)
    return np.asarray(dated.indexes[time_dim(dated)].year)


def _of_forcing(name: str, forcing: Forcing) -> pd.Series:
    return _warming(forcing) if isinstance(forcing, xr.Dataset) else _series(name, forcing)


def _among_variables(name: str, model: xr.Dataset) -> pd.Series | None:
    if name in model and name not in ROLES:
        return _series(name, model[name])
    if not WARMING_NAME.search(name):
        return None
    if namesakes := [str(key) for key in model if GLOBAL_MEAN_NAME.search(str(key))]:
        return _series(name, model[namesakes[0]])
    if "tas" in model and model["tas"].squeeze().ndim > 2:
        with suppress(XCompoundError):  # which says that it does not cover the globe
            return _warming(model)
    return None


def _warming(run: xr.Dataset) -> pd.Series:
    """Return the smoothed global mean temperature. Only its differences count, so any zero does."""
    years = years_of(run)
    warming = global_warming(run, baseline=(years[0] + 1, years[0] + 20))
    return _series("tas", warming).rolling(SMOOTHING, min_periods=1).mean()


def _series(name: str, covariate: Covariate) -> pd.Series:
    """Return one value a year. The mean of a model's members is its response to the forcing."""
    yearly = covariate_in_all_years(covariate)
    yearly = yearly.mean(MEMBER) if MEMBER in yearly.dims else yearly
    if (series := yearly.squeeze()).ndim > 1:
        raise InputError(
            f"The covariate {name!r} runs along {listing(series.dims)}, but a study needs one "
            "series. Select it."
        )
    return series.to_series().dropna()


def _check_scale(simulated: pd.Series, observed: pd.Series) -> None:
    years = simulated.index.intersection(observed.index)
    if years.size < 2:
        return
    simulated_range, observed_range = np.ptp(simulated[years]), np.ptp(observed[years])
    if not observed_range / _MOST_SCALE <= simulated_range <= observed_range * _MOST_SCALE:
        raise InputError(
            f"Its {observed.name!r} spans {simulated_range:.3g} over {years[0]}-{years[-1]}, but "
            f"the observed one {observed_range:.3g}. Give both as one quantity, in the same units."
        )

"""What is doubtful about a result of `rarity`, for its warnings, its sentences and its figure."""

import numpy as np
import xarray as xr

from xcompound.attribution.constancy import (
    DEPENDENCE_P_VALUE,
    SPREAD_P_VALUE,
    dependence_doubt,
    spread_doubt,
)
from xcompound.attribution.dimensions import CLIMATE, JOINT, OF, PAIR, YEAR
from xcompound.attribution.event import LONGEST_PERIOD, Event
from xcompound.attribution.stored import along_names
from xcompound.doubts.extrapolation import (
    covariates_doubt,
    has_far_periods,
    period_doubt,
    ruled_out_doubt,
)
from xcompound.doubts.rejection import Rejections, rejection_doubt
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.probability.bootstrap import estimate
from xcompound.warning import warn


def checked(result: xr.Dataset, event: Event) -> xr.Dataset:
    """Warn of a climate far from the data, and return a result that warns of a rejected fit."""
    if doubt := _climate_doubt(result):
        warn(doubt)
    if not event.simulations:
        return result
    of_copula = "dependence='constant'" if event.changing_dependence else "families="
    is_left_out = not (event.given_by or event.fitted[:, event.row].all())
    remedy = f"Try another dist= or {of_copula}{', or include_event=True' * is_left_out}."
    rejections = Rejections(_tested_subjects(result), event.places, remedy)
    return rejections.checked(result, "fit_p_value", OF)


def _tested_subjects(result: xr.Dataset) -> list[str | None]:
    """Name what each p-value along `OF` tests. That of one variable alone is repeated as joint."""
    names = result[OF].values.tolist()
    return [name if name != JOINT else "the copula" if len(names) > 2 else None for name in names]


def _climate_doubt(result: xr.Dataset) -> str | None:
    """Word a warning if now or then lies far beyond the covariates of the other years."""
    if "climate_covariate" not in result:
        return None
    fitted = _by_name(result["covariate"].drop_sel({YEAR: result.attrs["year"]}, errors="ignore"))
    now = _by_name(result["climate_covariate"].isel({CLIMATE: 0}))
    then = _by_name(result["climate_covariate"].isel({CLIMATE: slice(1, None)}))
    if doubt := covariates_doubt("The climate to compare with", then, fitted, YEAR):
        return f"{doubt} That climate is set by then=."
    return covariates_doubt("The event's own year", now, fitted, YEAR)


def _by_name(covariates: xr.DataArray) -> dict[str, xr.Variable]:
    covariates = along_names(covariates)
    names = covariates[COVARIATE_NAME].values
    return {name: covariates.sel({COVARIATE_NAME: name}).variable for name in names}


def _constancy_doubts(result: xr.Dataset, places: int) -> list[str | None]:
    doubts = []
    if SPREAD_P_VALUE in result:
        p_values = result[SPREAD_P_VALUE].transpose(..., OF).values.reshape(places, -1)
        doubts.append(spread_doubt(p_values, result[OF].values.tolist(), places))
    if DEPENDENCE_P_VALUE in result and "climate_tau" not in result:
        p_values = result[DEPENDENCE_P_VALUE].transpose(..., PAIR).values.reshape(places, -1)
        doubts.append(dependence_doubt(p_values, result[PAIR].values.tolist(), places))
    return doubts


def doubts_of(result: xr.Dataset) -> list[str]:
    """Return the first sentence of each warning that a computed result has cause for."""
    places = result["status"].size // result.sizes[OF]
    doubts = [*_constancy_doubts(result, places), _climate_doubt(result)]
    if "fit_p_value" in result:
        p_values = result["fit_p_value"].transpose(..., OF).values.reshape(places, -1)
        doubts.insert(0, rejection_doubt(p_values, _tested_subjects(result), places))
    years = int(result["sample_size"].max())
    periods = estimate(result["return_period"]).transpose(OF, CLIMATE, ...)
    if "xi" in result:  # which an older stored result lacks
        dims = OF, *periods.dims[2:]
        xi, values = (result[name].transpose(*dims).values for name in ("xi", "value"))
        doubts.append(ruled_out_doubt(periods.values, xi, values))
    for now in periods.values[:, 0]:
        if has_far_periods(np.ravel(now), years, places, LONGEST_PERIOD):
            doubts.append(period_doubt(years, LONGEST_PERIOD))
            break
    return [first_sentence(doubt) for doubt in doubts if doubt]


def first_sentence(warning: str) -> str:
    """Return what a warning found, without its advice."""
    return warning.split(". ")[0].rstrip(".") + "."

"""The covariates that move with time, and the climates that lie ahead of now along them."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, NOW, YEAR
from xcompound.attribution.stored import along_names
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.probability.bootstrap import INTERVAL

SMOOTHING = 4  # years, which damp El Niño in a global mean (Philip et al. 2020)
GLOBAL_MEAN_NAME = re.compile(r"(?i)gmst|gsat|warming|global.*temp")
# GISTEMP calls its yearly mean J-D, and HadCRUT and NOAA call theirs an anomaly.
WARMING_NAME = re.compile(rf"{GLOBAL_MEAN_NAME.pattern}|^(tas|j.?d|anomaly([\W_].*)?)$")
_LEAST_TREND = 0.7  # the correlation with time, above which a covariate is taken to be forced
_MOST_JUMP = 0.55  # a year's change over that of four years: 0.25 on a line, and 1 in noise


def directions(yearly: pd.DataFrame) -> pd.Series:
    """Return 1 or -1 for each covariate that rises or falls with time, which El Niño does not."""
    with np.errstate(all="ignore"):
        correlations = yearly.corrwith(yearly.index.to_series())
    is_forced = [
        abs(correlations[name]) > _LEAST_TREND or bool(WARMING_NAME.search(name)) for name in yearly
    ]
    return pd.Series(np.sign(correlations[is_forced]))


def ahead_of_now(yearly: pd.DataFrame, climates: pd.DataFrame) -> list[str]:
    """Name the rows of `climates` that follow a trend on from now, and go back along none."""
    signs = directions(yearly)
    steps = (climates - climates.loc[NOW])[signs.index] * signs
    return list(climates.index[(steps > 0).any(axis=1) & ~(steps < 0).any(axis=1)])


def later_climates(result: xr.Dataset) -> list[str]:
    """Name the climates of a result of `rarity` that lie ahead of now."""
    if not {"covariate", "climate_covariate"} <= result.keys():
        return []
    yearly = covariate_table(result["covariate"], YEAR)
    return ahead_of_now(yearly, covariate_table(result["climate_covariate"], CLIMATE))


def looks_unsmoothed(result: xr.Dataset) -> bool:
    """Say whether a global temperature among the covariates jumps from year to year."""
    yearly = covariate_table(result["covariate"], YEAR)
    yearly = yearly[[name for name in directions(yearly).index if WARMING_NAME.search(name)]]
    jumps = (yearly.diff() ** 2).mean() / (yearly.diff(SMOOTHING) ** 2).mean()
    return bool((jumps > _MOST_JUMP**2).any())


def covariate_table(covariates: xr.DataArray, dim: str) -> pd.DataFrame:
    """Return a row for each label along `dim` and a column for each covariate, over all cells."""
    covariates = along_names(covariates)
    means = covariates.mean(
        [other for other in covariates.dims if other not in (dim, COVARIATE_NAME)]
    )
    values = means.transpose(dim, COVARIATE_NAME).values
    return pd.DataFrame(values, means[dim].values, [*map(str, means[COVARIATE_NAME].values)])


def forwards(values: xr.DataArray) -> xr.DataArray:
    """Turn a ratio or a change of now against a climate into that of the climate against now."""
    with np.errstate(all="ignore"):
        if str(values.name).startswith("probability_ratio"):
            turned = 1 / values.values
        elif str(values.name).startswith("intensity_change_percent"):
            turned = 100 * (1 / (1 + values.values / 100) - 1)
        else:
            turned = 0 - values.values
    if INTERVAL in values.dims:
        turned = np.flip(turned, values.get_axis_num(INTERVAL))
    return values.copy(data=turned)

"""Reading a result of `rarity` back: one of its climates, its margins and its copula."""

import numpy as np
import xarray as xr

from xcompound.attribution.dependence import gaussian_vine
from xcompound.attribution.dimensions import CLIMATE, NOW, OF, THEN
from xcompound.copulas.canonical import Vine
from xcompound.copulas.families import NAMES, Selection
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import edges
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.kernels import Array
from xcompound.margins.moving.hazard import POSITIVE, Hazard
from xcompound.margins.moving.margin import MovingMargin
from xcompound.probability.bootstrap import estimate


def against(result: xr.Dataset, label: str) -> xr.Dataset:
    """Return one of the listed climates of a result, as if it alone had been given as then."""
    pair = result.sel({THEN: label}, drop=True).sel({CLIMATE: [NOW, label]})
    return pair.assign_coords({CLIMATE: np.array([NOW, THEN], object)})


def along_names(covariates: xr.DataArray) -> xr.DataArray:
    """Return a result's covariates along `COVARIATE_NAME`, which one alone has as an attribute."""
    if COVARIATE_NAME in covariates.dims:
        return covariates
    return covariates.expand_dims({COVARIATE_NAME: [covariates.attrs.get(COVARIATE_NAME, "")]})


def stored_hazard(part: xr.Dataset) -> Hazard:
    """Return what evaluates the `parameters` of a result for one variable and place."""
    dist = part["dist"].item()
    sign = 1 if part["extreme"].item() == "high" else -1
    zeros = dist in POSITIVE or bool(part["parameters"].sel(parameter="zero").max() > 0)
    return Hazard(sign, MovingMargin(dist, None), zeros)


def stored_parameters(part: xr.Dataset, climate: str) -> Array:
    """Return the parameters that `stored_hazard` takes.

    An older result, which has no `xi`, holds the location of low extremes negated already.
    """
    parameters = part["parameters"].sel(climate=climate).values
    return stored_hazard(part).mirrored(parameters) if "xi" in part else parameters


def stored_copula(result: xr.Dataset, climate: str = NOW) -> Vine:
    """Return the copula of a result for one place, in one of its climates."""
    if "climate_tau" in result:
        tau = estimate(result["climate_tau"]).sel({CLIMATE: climate}).values
        return gaussian_vine(np.sin(np.pi / 2 * tau)[:, None])
    families = result["copula_family"].values[..., None]
    rotations = result["copula_rotation"].values[..., None]
    parameters = result["copula_parameters"].values[..., None]
    pairs = map(Pair, families, rotations, parameters, np.zeros(families.shape))
    return Vine(dict(zip(edges(result.sizes[OF] - 1), pairs, strict=True)), Selection(NAMES, True))

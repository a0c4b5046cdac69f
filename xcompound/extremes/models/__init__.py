"""The models of dependence between extremes: how each is fitted and simulated."""

import xarray as xr

from xcompound.extremes.dependence import Model
from xcompound.extremes.format import Settings
from xcompound.extremes.models.bivariate import Bivariate
from xcompound.extremes.models.conditional import Conditional
from xcompound.extremes.models.fisher import Fisher
from xcompound.extremes.models.max_stable import MaxStable
from xcompound.extremes.models.pareto import Pareto

_MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Bivariate, Conditional, Fisher, MaxStable, Pareto)
}


def model_of(fit: xr.Dataset, settings: Settings) -> Model:
    """Return the model that made a fit."""
    return _MODELS[fit.attrs["method"]](**settings.options)

"""The models of dependence between extremes: how each is fitted and simulated."""

import xarray as xr

from xcompound.errors import FitError, listing
from xcompound.extremes.dependence import Model
from xcompound.extremes.format import Settings
from xcompound.extremes.models.bivariate import Bivariate
from xcompound.extremes.models.conditional import Conditional
from xcompound.extremes.models.factor import Factor
from xcompound.extremes.models.fisher import Fisher
from xcompound.extremes.models.max_stable import MaxStable
from xcompound.extremes.models.pareto import Pareto
from xcompound.extremes.models.skew import SkewT

_MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (Bivariate, Conditional, Factor, Fisher, MaxStable, Pareto, SkewT)
}


def model_of(fit: xr.Dataset | xr.DataArray, settings: Settings) -> Model:
    """Return the model that made a fit, or an event set."""
    if fit.attrs["method"] not in _MODELS:
        raise FitError(
            f"The fit was made by {fit.attrs['method']!r}, but this xcompound knows only "
            f"{listing(_MODELS)}. Upgrade xcompound."
        )
    return _MODELS[fit.attrs["method"]](**settings.options)

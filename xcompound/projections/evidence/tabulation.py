"""All the numbers of an attribution study, as the tables of its report need them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, JOINT
from xcompound.projections.evidence.matching import DATASET, MODEL
from xcompound.projections.evidence.quantities import PERIOD_NOW, QUANTITIES
from xcompound.projections.evidence.study import Study

_OF_EVENT = ("return_period", "value")
_OF_FIT = {
    "spread": "spread",
    "xi_interval": "xi",
    "tau": "tau",
    "sample_size": "sample_size",
}


def study_numbers(study: Study) -> xr.Dataset:
    """Return the synthesis and the ratings, with the event and the fit of every source.

    A model that the synthesis leaves out has its changes too. A model's fit is the rated one.
    """
    result = study.synthesis.merge(study.ratings, compat="override", join="exact")
    ratios = result[f"probability_ratio_by_{MODEL}"].sel(of=JOINT, interval="estimate", drop=True)
    fields = {"in_synthesis": ratios.notnull().drop_attrs(deep=False)}
    fields["in_synthesis"].attrs = {"long_name": "whether the synthesis uses the model"}
    attributions = {name: model.attribution for name, model in study.models.items()}
    evaluations = {name: model.evaluation for name, model in study.models.items()}
    for name in (*QUANTITIES, *_OF_EVENT, PERIOD_NOW):
        fields[f"{name}_by_{MODEL}"] = _stacked(attributions, name, MODEL)
    for name in _OF_EVENT:
        fields[f"{name}_by_{DATASET}"] = _stacked(study.observed, name, DATASET)
    for dim, fits in ((DATASET, study.observed), (MODEL, evaluations)):
        for name, label in _OF_FIT.items():
            if name in next(iter(fits.values())):
                fields[f"{label}_by_{dim}"] = _stacked(fits, name, dim)
    return result.assign(fields).transpose("interval", "source", MODEL, DATASET, ..., CLIMATE)


def _stacked(sources: Mapping[str, xr.Dataset], name: str, dim: str) -> xr.DataArray:
    arrays = [source[name].reset_coords(drop=True) for source in sources.values()]
    return xr.concat(arrays, dim, join="exact").assign_coords({dim: np.array([*sources], object)})

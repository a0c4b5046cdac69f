"""The synthesis of an attribution study, from sources whose errors are known.

The true probability ratio is 4. All datasets share the error of the one history that they record,
and each has an error of its own. Each model has a sampling error, and is wrong by itself too.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from calibration.climates import Climate
from calibration.findings import Finding, bias, coverage, size
from calibration.harness import study
from xcompound import attribution, projections

_TRUTH = 4
_HISTORY_ERROR, _DATASET_ERROR, _MODEL_ERROR = 0.6, 0.2, 0.5  # of the log ratio
_RATING = "`rating`: a right model is bad"
_STUDY = "`synthesis` of results of `rarity`"
_ROWS = {
    "observations": "`synthesis` of three datasets",
    "models": "`synthesis` of 5 or 20 models",
    "all": "`synthesis` of both",
}


def _results(dim: str, errors: np.ndarray, standard_errors: np.ndarray) -> xr.Dataset:
    sides = np.multiply.outer(ndtri([0.05, 0.5, 0.95]), standard_errors)
    ratios = _TRUTH * np.exp(errors + sides)
    return xr.Dataset({"probability_ratio": (("interval", dim, "cell"), ratios)})


@study([Climate()], rows=_ROWS.values(), repeats=4000, quick=1000)
def synthesis(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Combine three datasets with 5 and with 20 models."""
    for count in (5, 20):
        errors = rng.normal(0, _HISTORY_ERROR, repeats) + rng.normal(
            0, _DATASET_ERROR, (3, repeats)
        )
        observed = _results("dataset", errors, np.full(errors.shape, _HISTORY_ERROR))
        sampling_errors = rng.uniform(0.2, 0.6, (count, repeats))
        errors = rng.normal(0, np.hypot(sampling_errors, _MODEL_ERROR))
        models = _results("model", errors, sampling_errors)
        result = projections.synthesis(models, observed=observed, confidence=0.9)
        for source, row in _ROWS.items():
            lower, estimate, upper = result.probability_ratio.sel(source=source).values
            yield bias(row, estimate, _TRUTH, case=f"{count} models")
            yield coverage(row, lower, upper, _TRUTH, case=f"{count} models")
        scatter = result.probability_ratio_scatter.sel(source="models")
        if count == 20:
            yield bias(_ROWS["models"], scatter, _MODEL_ERROR, case="scatter")


@study([Climate()], rows=[_RATING, _STUDY], repeats=600)
def whole_study(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Fit 60 years of observations and five models, whose heat shifts by its spread."""
    years = np.arange(1961, 2021)
    warming = xr.DataArray(np.linspace(0, 1, years.size), {"year": years})

    def ask(**sizes: int) -> xr.Dataset:
        noise = xr.DataArray(rng.normal(size=(*sizes.values(), years.size)), dims=[*sizes, "year"])
        event = {"high": "heat", "return_periods": {"heat": 10}, "covariate": warming, "then": 0}
        weather = xr.Dataset({"heat": noise + warming})
        return attribution.rarity(weather, 2020, **event, bootstrap=100, simulations=0)

    observed = ask(cell=repeats)
    models = ask(model=5, cell=repeats)
    passed = projections.rating(models, observed=observed).passed
    yield size(_RATING, passed.sel(of="heat").isel(model=0))
    result = projections.synthesis(models.where(passed), observed=observed)
    ratio = result.probability_ratio.sel(of="heat", source="all")
    truth = 0.1 / ndtr(ndtri(0.1) - 1)
    yield bias(_STUDY, ratio.sel(interval="estimate"), truth)
    yield coverage(_STUDY, ratio.sel(interval="lower"), ratio.sel(interval="upper"), truth)

"""Comparing fits by an information criterion, and naming them along the dimension `model`."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcompound.errors import FitError, InputError, listing
from xcompound.extremes.format import GIVEN, check_whole, read_settings
from xcompound.progress import shows_progress

Fits: TypeAlias = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]

# The names of the models that have degrees of freedom, and of their limits at infinitely many.
_NAMES_BY_NU = {"fisher_copula": ("fisher", "chi-square"), "skew_t": ("skew-t", "skew-normal")}


@shows_progress
def compare(fits: Fits) -> xr.Dataset:
    """Compare fits by the composite likelihood information criterion (Varin and Vidoni 2005).

    CLIC = −2ℓ + 2 tr(JH⁻¹), with H the information and J the variance of the score. The lowest is
    best. For `bivariate_gev` it is AIC. Likelihoods of other data, pairs or thresholds cannot be
    compared, so the fits must come from one function and share those. To choose between the
    functions, hold their event sets against the counts in the record.

    Parameters
    ----------
    fits : list or dict of Dataset
        The fits, which are computed. A dict names them.

    Returns
    -------
    Dataset
        ``loglik``, ``clic`` and its ``difference`` from the lowest, along ``model`` and any
        batches. ``.compound.plot.clic()`` draws it.

    Examples
    --------
    >>> from xcompound import extremes
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> names = ["brown-resnick", "smith"]
    >>> fits = [extremes.max_stable(hottest, ("lat", "lon"), model=name) for name in names]
    >>> extremes.compare(fits).model.values.tolist()
    ['brown-resnick', 'smith']
    """
    computed = {name: fit.compute() for name, fit in named_fits(fits).items()}
    first = next(iter(computed.values()))
    for name, fit in computed.items():
        check_whole(fit, ["loglik", "clic"])
        if differences := _differences(first, fit):
            raise FitError(
                f"{name!r} differs from the first fit in its {listing(differences)}, so "
                "their likelihoods cannot be compared. Fit them alike, or compare their events."
            )
    loglik = along_models({name: _total(fit, "loglik") for name, fit in computed.items()})
    clic = along_models({name: _total(fit, "clic") for name, fit in computed.items()})
    table = xr.Dataset({"loglik": loglik, "clic": clic})
    difference = table["clic"] - table["clic"].reduce(np.fmin.reduce, "model")
    return table.assign(
        difference=difference.assign_attrs(long_name="CLIC above the lowest", units="1")
    )


def _differences(first: xr.Dataset, other: xr.Dataset) -> list[str]:
    """List what keeps the likelihoods of two fits from being compared."""
    expected = _likelihood_settings(first)
    actual = _likelihood_settings(other)
    differences = [key for key in expected if expected[key] != actual[key]]
    if not other["sample"].variable.equals(first["sample"].variable):
        differences.append("data")
    if not differences and "pairs" in other and (abs(other["pairs"] - first["pairs"]) > 0).any():
        return ["pairs"]
    return differences


def _likelihood_settings(fit: xr.Dataset) -> dict[str, Any]:
    """Return the settings that decide what a fit's likelihood is a likelihood of."""
    settings = read_settings(fit)
    return {
        "tail": settings.tail,
        "standardized": settings.standardized,
        "hierarchical": settings.options.get("hierarchical", False),
        "function": fit.attrs["method"],
        "quantile": settings.options.get("quantile"),
    }


def _total(fit: xr.Dataset, criterion: str) -> xr.DataArray:
    """Return a criterion of the whole fit, summed over the pairs of sites if each has its own.

    The sum is missing if any fitted pair lacks the criterion.
    """
    if GIVEN not in fit[criterion].dims:
        return fit[criterion]
    pair_dims = [GIVEN, *read_settings(fit).dims]
    fitted = fit["loglik"].notnull()
    total = fit[criterion].where(fitted, 0).sum(pair_dims, skipna=False)
    return total.where(fitted.any(pair_dims))


def named_fits(fits: Fits) -> dict[str, xr.Dataset]:
    """Return fits by name: the keys of a dict, or else the names of their models."""
    collection = [fits] if isinstance(fits, xr.Dataset) else fits
    if isinstance(collection, Mapping):
        for fit in collection.values():
            read_settings(fit)  # refuses anything but a fit
        named = {str(name): fit for name, fit in collection.items()}
    else:
        named = {_model_name(fit): fit for fit in collection}
    if not named or len(named) < len(collection):
        raise FitError("Expected fits of different models. Name them in a dict.")
    return named


def _model_name(fit: xr.Dataset) -> str:
    options = read_settings(fit).options
    if "nu" in options:
        name, limit = _NAMES_BY_NU[fit.attrs["method"]]
        return limit if options["nu"] and np.isinf(fit["nu"]).all() else name
    switches = [key for key in ("nugget", "constrain") if options.get(key)]
    return ", ".join([options.get("model", fit.attrs["method"]), *switches])


def along_models(arrays: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Stack the results of named fits along the new dimension `model`."""
    if any("model" in (*array.dims, *array.coords) for array in arrays.values()):
        raise InputError("The result needs the name 'model' for itself. Rename yours.")
    stacked = xr.concat(
        list(arrays.values()), "model", coords="minimal", compat="override", join="exact"
    )
    return stacked.assign_coords(model=list(arrays))

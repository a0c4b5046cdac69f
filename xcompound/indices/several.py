"""Computing several indices at once, and fitting an index without returning its values."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.tiles import with_own_last_step
from xcompound.errors import FitError, SettingError, check_choice, listing
from xcompound.indices.catalogue import INDICES, record_named
from xcompound.indices.evaluate import Data, evaluate, index_values
from xcompound.indices.record import Index
from xcompound.indices.steps import LIMIT, REACH, Warnings
from xcompound.indices.tiling.calls import call_by_tile
from xcompound.indices.tiling.reductions import Reductions
from xcompound.progress import shows_progress
from xcompound.slots.models import Fitted

_Result = TypeVar("_Result")


@shows_progress
def indices(
    dataset: xr.Dataset, /, names: Sequence[str] | Mapping[str, Mapping[str, Any]], **settings: Any
) -> xr.Dataset:
    """Compute several indices, running the steps that they share once.

    Parameters
    ----------
    dataset : Dataset
        Weather with units, at any time step.
    names : list of str, or dict
        Names of indices, or for each result its settings, with ``"index"`` naming the index.
    **settings
        Each goes to the indices that take it. ``fit`` maps each result to its saved fit.

    Returns
    -------
    Dataset
        Dimensionless indices. Beside daily ones, a monthly index runs along ``month``.

    Examples
    --------
    >>> wanted = {"spi": {}, "sapei_6": {"index": "sapei", "window": 180}}
    >>> list(ds.compound.indices(wanted, baseline=("1991", "2010")))
    ['spi', 'sapei_6']
    """
    return call_by_tile(_indices, dataset, {"names": names, **settings})


def _indices(
    dataset: xr.Dataset, /, names: Any, reductions: Reductions | None = None, **settings: Any
) -> xr.Dataset:
    return as_dataset(_each(index_values, dataset, parse_request(names, settings), reductions))


@shows_progress
def fit(data: Data, index: str | None = None, **settings: Any) -> xr.Dataset:
    """Fit an index's margins and copula, to store them or to apply them to other data.

    Parameters
    ----------
    data : Dataset, DataArray, or list of DataArray
        What the index itself takes.
    index : str, optional
        The index's name. By default ``"standardize"`` for a DataArray, and ``"combine"`` for a
        list.
    **settings
        The keywords of that index, such as `window` and `baseline`.

    Returns
    -------
    Dataset
        Parameters, family, sample size, log-likelihood and status over cells and slots, with the
        settings in its attributes. It is lazy when the data are, survives NetCDF and zarr, and
        applies to any of its cells through ``fit=``.

    Examples
    --------
    >>> fit = ds.compound.fit("smi", baseline=("1991", "2010"))
    >>> ds.sel(time="2015").compound.smi(fit=fit).attrs["baseline"]
    '1991-2010'
    """
    if index is None and not isinstance(data, xr.Dataset):
        index = "standardize" if isinstance(data, xr.DataArray) else "combine"
    if index is None or "fit" in settings:
        raise SettingError("fit takes the name of an index and its settings, as in fit('smi').")
    return call_by_tile(partial(_fit, record_named(index)), data, settings)


def _fit(index: Index, data: Data, /, **settings: Any) -> xr.Dataset:
    silenced: Warnings = {LIMIT: None, REACH: None}  # which concern the values, not the fit
    fitted = evaluate(index, data, warnings=silenced, **settings).fit
    return fitted.assign({name: with_own_last_step(array) for name, array in fitted.items()})


def evaluate_all(
    dataset: xr.Dataset, jobs: Mapping[str, Mapping[str, Any]], reductions: Reductions | None = None
) -> dict[str, Fitted]:
    """Return each index of `parse_request` with its fit."""
    return _each(evaluate, dataset, jobs, reductions)


def _each(
    compute: Callable[..., _Result],
    dataset: xr.Dataset,
    jobs: Mapping[str, Mapping[str, Any]],
    reductions: Reductions | None,
) -> dict[str, _Result]:
    memo: dict[Hashable, Any] = {}
    warnings: Warnings = {}
    results = {}
    for label, job in jobs.items():
        arguments = dict(job)
        index = record_named(arguments.pop("name"))
        results[label] = compute(
            index, dataset, memo=memo, warnings=warnings, reductions=reductions, **arguments
        )
    return results


def as_dataset(results: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Gather indices. Beside daily ones, monthly ones get the dimension `month`."""
    arrays = [with_own_last_step(index).rename(label) for label, index in results.items()]
    if len({array.attrs["frequency"] for array in arrays}) > 1:
        arrays = [
            array.rename({time_dim(array): "month"}) if array.frequency == "monthly" else array
            for array in arrays
        ]
    gathered = xr.merge(arrays, compat="override", join="override", combine_attrs="override")
    gathered.attrs = {}
    return gathered


def parse_request(request: Any, shared: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return, for each result of `indices`, the index's `name` and the arguments of `evaluate`.

    A shared setting goes to the indices that take it, and `fit` may map results to their fits.
    """
    if not isinstance(request, Mapping):
        request = {name: {} for name in ([request] if isinstance(request, str) else request)}
    if not request:
        raise SettingError(f"No index was named. Choose from {listing(INDICES)}.")
    shared = dict(shared)
    fits = shared.pop("fit", None)
    if isinstance(fits, xr.Dataset) or not isinstance(fits, Mapping):
        fits = dict.fromkeys(request, fits)
    elif lacking := request.keys() - fits.keys():
        raise FitError(f"fit holds {listing(fits)}, but not {listing(sorted(lacking))}. Add it.")
    jobs = {}
    used = {"variables", "engine"}
    for label, specific in request.items():
        if not isinstance(specific, Mapping):
            raise SettingError(
                f"{label!r} needs a dict such as {{'index': 'spi'}}, not {specific!r}."
            )
        name = specific.get("index", label)
        check_choice("index", name, INDICES)
        # A shared covariate would otherwise be dropped, unnoticed, for an index that takes none.
        INDICES[name].check_takes({**shared, **specific})
        takes = {"variables", "engine", *INDICES[name].defaults}
        used |= takes
        job = {"name": name, "fit": fits[label]}
        job |= {key: value for key, value in shared.items() if key in takes}
        jobs[label] = job | {key: value for key, value in specific.items() if key != "index"}
    if unused := shared.keys() - used:
        raise SettingError(
            f"None of {listing(request)} takes {listing(sorted(unused))}. They take "
            f"{listing(sorted(used))}."
        )
    return jobs

"""The results of several models or datasets, from a Dataset, a tree or a dict."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, NOW
from xcompound.errors import InputError, listing
from xcompound.inputs.ensemble import MEMBER
from xcompound.probability.bootstrap import INTERVAL, LABELS
from xcompound.projections.evidence.matching import DATASET, MODEL, check_same_question, in_order_of
from xcompound.projections.evidence.quantities import PERIOD_NOW, RATIO
from xcompound.trees import leaves_of

Results: TypeAlias = xr.Dataset | xr.DataTree | Mapping[str, xr.Dataset]

_KEYWORDS = {MODEL: "models", DATASET: "observed"}


def gather(results: Results, dim: str, names: Collection[str]) -> xr.Dataset:
    """Return those of the named variables that the results have, along `dim`."""
    keyword = _KEYWORDS[dim]
    if isinstance(results, xr.DataTree):
        results = _by_name(results, keyword)
    if isinstance(results, xr.Dataset):
        return _along(_only(results, names, keyword), dim)
    if not (isinstance(results, Mapping) and results):
        raise InputError(
            f"{keyword}= must be results of rarity: a Dataset along {dim!r}, a tree, or a dict of "
            f"Datasets by name. Found {type(results).__name__} {results!r:.40}."
        )
    parts = {str(key): _only(part, names, f"{keyword}[{key!r}]") for key, part in results.items()}
    return _stacked(parts, dim)


def by_source(results: Results, dim: str) -> dict[str, xr.Dataset]:
    """Return the whole result of each source, by the name that a message gives it."""
    if isinstance(results, xr.DataTree):
        results = _by_name(results, _KEYWORDS[dim])
    if not isinstance(results, xr.Dataset):
        return {f"the {dim} {str(name)!r}": part for name, part in results.items()}
    if dim not in results.dims:
        return {f"{_KEYWORDS[dim]}=": results}
    labels = enumerate(results[dim].values)
    return {f"the {dim} {str(name)!r}": results.isel({dim: at}) for at, name in labels}


def confidence_of(values: xr.DataArray) -> float | None:
    """Return the confidence that a variable's interval records, if it does."""
    if (confidence := values.attrs.get("confidence")) is None:
        return None
    if isinstance(confidence, str) or not 0 < confidence < 1:
        raise InputError(
            f"{values.name!r} has the attribute confidence={confidence!r}. Expected a number "
            "between 0 and 1, such as 0.95."
        )
    return round(float(confidence), 6)


def _by_name(tree: xr.DataTree, keyword: str) -> dict[str, xr.Dataset]:
    """Return each leaf by its model. Two leaves of one model would count it twice."""
    leaves = leaves_of(tree)
    names = [
        str(leaf[MODEL].values) if MODEL in leaf.coords and not leaf[MODEL].ndim else path
        for path, leaf in leaves.items()
    ]
    if twice := [path for path, name in zip(leaves, names, strict=True) if names.count(name) > 1]:
        raise InputError(
            f"{keyword}= has several leaves of one model: {listing(twice):.200}. They share their "
            "past, so keep one scenario, as in tree.match('*/ssp245')."
        )
    return dict(zip(names, leaves.values(), strict=True))


def _only(result: Any, names: Collection[str], keyword: str) -> xr.Dataset:
    """Keep the named variables, each with its confidence, and the interval in its usual order.

    A ratio keeps the return period of now with it, which in a study depends on the other climate.
    """
    if not isinstance(result, xr.Dataset) or not result.keys() & names:
        has = listing(result) if isinstance(result, xr.Dataset) else f"a {type(result).__name__}"
        raise InputError(
            f"{keyword} must be a Dataset with any of {listing(names)}, but found {has:.200}. Pass "
            "what rarity returns with covariate= and bootstrap=."
        )
    kept = result[[name for name in names if name in result]].copy()
    if RATIO in kept and PERIOD_NOW in result:
        kept["return_period"] = result[PERIOD_NOW].copy()
    elif RATIO in kept and CLIMATE in getattr(result.get("return_period"), "dims", ()):
        kept["return_period"] = result["return_period"].sel({CLIMATE: NOW}, drop=True).copy()
    labels = kept[INTERVAL].values.tolist() if INTERVAL in kept.dims else []
    if len(labels) != len(LABELS) or (INTERVAL in kept.coords and set(labels) != set(LABELS)):
        raise InputError(
            f"{keyword} must run along {INTERVAL!r}, with the labels {listing(LABELS)}, but has "
            f"{listing(labels)}. Call rarity with bootstrap=500, or label a table so."
        )
    if INTERVAL in kept.coords:
        kept = kept.sel({INTERVAL: list(LABELS)})
    for values in kept.values():
        if "confidence" in result.attrs:
            values.attrs = {"confidence": result.attrs["confidence"]} | values.attrs
    return kept.assign_coords({INTERVAL: np.array(LABELS, object)})


def _along(results: xr.Dataset, dim: str) -> xr.Dataset:
    if dim in results.dims:
        if not results.sizes[dim]:
            raise InputError(f"{_KEYWORDS[dim]}= has no {dim} left. Select at least one.")
        return results
    if dim in results.coords:
        return results.expand_dims(dim)
    if dim == MODEL:
        raise InputError(
            f"models= must run along {MODEL!r}, but has {listing(results.dims)}. Rename the "
            "dimension that is meant, or pass a dict of results by model."
        )
    return results.expand_dims({dim: np.array(["observed"], object)})


def _stacked(parts: dict[str, xr.Dataset], dim: str) -> xr.Dataset:
    """Join results, without the scalar coordinates in which they differ."""
    for label, part in parts.items():
        if dim in part.dims or part.sizes.get(MEMBER, 1) > 1:
            raise InputError(
                f"{label!r} must be one {dim}, but has {dict(part.sizes)}. Select one, or let its "
                f"members share a fit with rarity(sample_dims={MEMBER!r})."
            )
    parts = {
        label: part.isel({MEMBER: 0}, missing_dims="ignore").drop_vars(
            [dim, MEMBER], errors="ignore"
        )
        for label, part in parts.items()
    }
    first_label, first = next(iter(parts.items()))
    parts = {
        label: in_order_of(first, part, [repr(first_label), repr(label)])
        for label, part in parts.items()
    }
    _, *others = parts.items()
    for label, part in others:
        layouts = [
            {name: (set(values.dims), confidence_of(values)) for name, values in result.items()}
            for result in (first, part)
        ]
        if layouts[0] != layouts[1]:
            raise InputError(
                f"{first_label!r} and {label!r} differ in their variables, dimensions or "
                f"confidence: {layouts[0]} against {layouts[1]}. Ask both the same question."
            )
        pair = {repr(first_label): first, repr(label): part}
        check_same_question(pair, "Ask all about one region=.")
    differing = [
        name
        for name, coord in first.coords.items()
        if not coord.ndim
        if not all(name in part.coords and coord.equals(part[name]) for _, part in others)
    ]
    joined = xr.concat(
        [
            part.drop_vars(
                [name for name in part.coords if name in differing or name not in first.coords]
            )
            for part in parts.values()
        ],
        dim,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="override",
    )
    return joined.assign_coords({dim: np.array([*parts], object)})

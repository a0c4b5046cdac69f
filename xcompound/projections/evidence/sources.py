"""The results of models and of observations, checked to answer one question on the same cells."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.attribution.results import CLIMATE, NOW
from xcompound.calendars.seasons import season_name
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.ensemble import MEMBER
from xcompound.inputs.units import linear_map
from xcompound.probability.bootstrap import INTERVAL, LABELS
from xcompound.trees import leaves_of

Results: TypeAlias = xr.Dataset | xr.DataTree | Mapping[str, xr.Dataset]

MODEL, DATASET, THEN = "model", "dataset", "then"
_KEYWORDS = {MODEL: "models", DATASET: "observed"}
_QUESTION = ("of", "pair", THEN)  # dimensions that say what was asked, not where
_ANY_SEASON = season_name(None)  # which data with one value a year record, whatever theirs is


class Sources(NamedTuple):
    """The results along `MODEL` and along `DATASET`."""

    models: xr.Dataset
    observed: xr.Dataset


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


def first_of(results: Results) -> xr.Dataset:
    """Return the whole result of the first dataset."""
    if isinstance(results, xr.Dataset):
        return results.isel({DATASET: 0}, missing_dims="ignore")
    return next(
        iter((leaves_of(results) if isinstance(results, xr.DataTree) else results).values())
    )


def each_of(results: Results, dim: str) -> dict[str, xr.Dataset]:
    """Return the whole result of each source, by the name that a message gives it."""
    if isinstance(results, xr.DataTree):
        results = _by_name(results, _KEYWORDS[dim])
    if not isinstance(results, xr.Dataset):
        return {f"the {dim} {str(name)!r}": part for name, part in results.items()}
    if dim not in results.dims:
        return {f"{_KEYWORDS[dim]}=": results}
    labels = enumerate(results[dim].values)
    return {f"the {dim} {str(name)!r}": results.isel({dim: at}) for at, name in labels}


def matched(models: xr.Dataset, observed: xr.Dataset) -> Sources:
    """Give both the same labels, or say how they differ."""
    if MODEL in observed.dims or DATASET in models.dims:
        raise InputError(
            f"models= has {listing(models.dims)}, and observed= has {listing(observed.dims)}. Only "
            f"the first may run along {MODEL!r}, and only the second along {DATASET!r}."
        )
    observed = observed.drop_vars(MODEL, errors="ignore")
    models = models.drop_vars(DATASET, errors="ignore")
    if THEN in models.dims:
        observed = _in_climates_of(observed, models)
    observed, models = _at_scalars(observed, models), _at_scalars(models, observed)
    observed = _in_order_of(models, observed, ["models=", "observed="])
    if lone := set(_QUESTION) & ({*models.dims} ^ {*observed.dims}):
        raise InputError(
            f"Only one of models= and observed= runs along {listing(sorted(lone))}. Select the "
            "label that the other is about, with .sel()."
        )
    check_same_cells(_cells(models), _cells(observed), "models=", "Bring both to the same places.")
    _check_alike({"models=": models, "observed=": observed})
    return Sources(models, observed)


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

    A ratio keeps the return period of now with it.
    """
    if not isinstance(result, xr.Dataset) or not result.keys() & names:
        has = listing(result) if isinstance(result, xr.Dataset) else f"a {type(result).__name__}"
        raise InputError(
            f"{keyword} must be a Dataset with any of {listing(names)}, but found {has:.200}. Pass "
            "what rarity returns with covariate= and bootstrap=."
        )
    kept = result[[name for name in names if name in result]].copy()
    if "probability_ratio" in kept and CLIMATE in getattr(result.get("return_period"), "dims", ()):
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
        label: _in_order_of(first, part, [repr(first_label), repr(label)])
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
        _check_alike({repr(first_label): first, repr(label): part})
        check_same_cells(_cells(part), _cells(first), repr(label), "Ask all about one region=.")
    differing = [
        name
        for name, coord in first.coords.items()
        if not coord.ndim
        if not all(name in part.coords and coord.equals(part[name]) for _, part in others)
    ]
    joined = xr.concat(
        [
            part.drop_vars([n for n in part.coords if n in differing or n not in first.coords])
            for part in parts.values()
        ],
        dim,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="override",
    )
    return joined.assign_coords({dim: np.array([*parts], object)})


def _in_climates_of(observed: xr.Dataset, models: xr.Dataset) -> xr.Dataset:
    """Leave the observations missing in climates that only the models were asked about."""
    if THEN not in observed.coords:
        return observed
    observed = observed if THEN in observed.dims else observed.expand_dims(THEN)
    if not np.isin(observed[THEN], models[THEN]).all():
        return observed
    return observed.reindex({THEN: models[THEN].values})


def _at_scalars(results: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """Select the variable, the climate or the place that the other has selected."""
    for dim in [dim for dim in results.dims if dim in other.coords and not other[dim].ndim]:
        label = other[dim].item()
        if label not in results[dim].values.tolist():
            raise InputError(
                f"One of models= and observed= is at {dim}={label!r}, but the other has "
                f"{listing(results[dim].values.tolist()):.200}. Select the one that is meant."
            )
        results = results.sel({dim: label})
    return results


def _in_order_of(first: xr.Dataset, second: xr.Dataset, subjects: Sequence[str]) -> xr.Dataset:
    """Return the second with its variables and climates in the order of the first's."""
    for dim in set(_QUESTION) & {*first.coords} & {*second.coords}:
        labels = [np.atleast_1d(part[dim]).tolist() for part in (first, second)]
        if set(labels[0]) != set(labels[1]):
            by_name = (
                " If each has its own values, name the climates: then={'past': 0, 'future': 2}."
            )
            raise InputError(
                f"Along {dim!r}, {subjects[0]} has {listing(labels[0])}, but {subjects[1]} has "
                f"{listing(labels[1])}. Ask both the same question, or select what they share."
                + by_name
                * (dim == THEN)
            )
        if dim in second.dims:
            second = second.sel({dim: labels[0]})
    return second


def _cells(results: xr.Dataset) -> xr.Dataset:
    """Return the coordinates without those that `_check_alike` compares."""
    described = [name for name in results.coords if name not in results.dims]
    of_question = [name for name in described if {*results[name].dims} & {*_QUESTION}]
    return results.drop_vars(of_question)


def _check_alike(results: Mapping[str, xr.Dataset]) -> None:
    """Refuse two results that differ in their season, extremes, units or kind of fit."""
    (first_label, first), (second_label, second) = results.items()
    seasons = {part.attrs.get("season", _ANY_SEASON) for part in (first, second)} - {_ANY_SEASON}
    if len(seasons) > 1:
        raise SettingError(
            f"{first_label} is about the season {first.attrs['season']}, but {second_label} about "
            f"{second.attrs['season']}. Give rarity one season= for both."
        )
    of_fit = ("dist", "spread_kind") if "spread" in first else ()
    for name in ("extreme", "units", *of_fit):
        for texts in zip(_texts(first, name), _texts(second, name), strict=False):
            given = sorted(set.union(*texts) - {""})
            if len(given) > 1 and not (name == "units" and _differences_agree(given)):
                raise SettingError(
                    f"{first_label} has {name} {listing(sorted(texts[0]))}, but {second_label} "
                    f"{listing(sorted(texts[1]))}. Ask both the same question, in the same units."
                )


def _texts(results: xr.Dataset, name: Hashable) -> list[set[str]]:
    """Return what the sources say of each variable, which a table says in an attribute."""
    if name not in results.coords:
        measured = [results[key] for key in ("intensity_change", "spread") if key in results]
        return [{str(values.attrs[name])} for values in measured if name in values.attrs]
    texts = results[name].transpose("of", ..., missing_dims="ignore").values
    rows = texts.reshape(results[name].sizes.get("of", 1), -1)
    return [{text for text in row if isinstance(text, str)} for row in rows]


def _differences_agree(units: Sequence[str]) -> bool:
    """Say whether a difference is the same number in all these units, as in K and °C."""
    maps = [linear_map(other, units[0]) for other in units[1:]]
    return all(line is not None and np.isclose(line[0], 1) for line in maps)

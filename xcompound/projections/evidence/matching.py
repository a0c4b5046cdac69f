"""Whether the results of models and observations answer one question, on the same cells."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import OF, PAIR, THEN
from xcompound.attribution.variables import AS_GIVEN
from xcompound.calendars.seasons import season_name
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.units import linear_map

MODEL = "model"
DATASET = "dataset"
_QUESTION = (OF, PAIR, THEN)  # dimensions that say what was asked, not where
_ANY_SEASON = season_name(None)  # which data with one value a year record, whatever theirs is


class Sources(NamedTuple):
    """The results along `MODEL` and along `DATASET`."""

    models: xr.Dataset
    observed: xr.Dataset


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
    observed = in_order_of(models, observed, ["models=", "observed="])
    if lone := set(_QUESTION) & ({*models.dims} ^ {*observed.dims}):
        raise InputError(
            f"Only one of models= and observed= runs along {listing(sorted(lone))}. Select the "
            "label that the other is about, with .sel()."
        )
    check_same_question(
        {"models=": models, "observed=": observed}, "Bring both to the same places."
    )
    return Sources(models, observed)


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


def in_order_of(first: xr.Dataset, second: xr.Dataset, subjects: Sequence[str]) -> xr.Dataset:
    """Return the second with its variables and climates in the order of the first's."""
    for dim in set(_QUESTION) & {*first.coords} & {*second.coords}:
        labels = [np.atleast_1d(part[dim]).tolist() for part in (first, second)]
        if set(labels[0]) != set(labels[1]):
            hint = " If each has its own values, name the climates: then={'past': 0, 'future': 2}."
            raise InputError(
                f"Along {dim!r}, {subjects[0]} has {listing(labels[0])}, but {subjects[1]} has "
                f"{listing(labels[1])}. Ask both the same question, or select what they share."
                + (hint if dim == THEN else "")
            )
        if dim in second.dims:
            second = second.sel({dim: labels[0]})
    return second


def check_same_question(results: Mapping[str, xr.Dataset], remedy: str) -> None:
    """Refuse two named results that differ in their cells, or in what they say of the event."""
    (_, first), (second_label, second) = results.items()
    check_same_cells(_cells(second), _cells(first), second_label, remedy)
    _check_alike(results)


def _cells(results: xr.Dataset) -> xr.Dataset:
    """Return the coordinates without those that `_check_alike` compares."""
    described = [name for name in results.coords if name not in results.dims]
    of_question = [name for name in described if {*results[name].dims} & {*_QUESTION}]
    return results.drop_vars(of_question)


def _check_alike(results: Mapping[str, xr.Dataset]) -> None:
    """Refuse two results that differ in their season, extremes, statistic, units or kind of fit."""
    (first_label, first), (second_label, second) = results.items()
    seasons = {part.attrs.get("season", _ANY_SEASON) for part in (first, second)} - {_ANY_SEASON}
    if len(seasons) > 1:
        raise SettingError(
            f"{first_label} is about the season {first.attrs['season']}, but {second_label} about "
            f"{second.attrs['season']}. Give rarity one season= for both."
        )
    of_fit = ("dist", "spread_kind") if "spread" in first else ()
    for name in ("extreme", "statistic", "units", *of_fit):
        for texts in zip(_texts(first, name), _texts(second, name), strict=False):
            given = sorted(set.union(*texts) - {"", AS_GIVEN})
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
    texts = results[name].transpose(OF, ..., missing_dims="ignore").values
    rows = texts.reshape(results[name].sizes.get(OF, 1), -1)
    return [{str(text) for text in row if isinstance(text, str)} for row in rows]


def _differences_agree(units: Sequence[str]) -> bool:
    """Say whether a difference is the same number in all these units, as in K and °C."""
    maps = [linear_map(other, units[0]) for other in units[1:]]
    return all(line is not None and np.isclose(line[0], 1) for line in maps)

"""Whether the sources of a synthesis compare now with like climates, and which lie ahead."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, NOW, THEN
from xcompound.attribution.trends import covariate_table, later_climates
from xcompound.errors import SettingError
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.warning import warn

IS_LATER = "then_is_later"
_MOST_FACTOR = 1.5  # between the sources' distances from now to then


def with_covariates(sources: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Keep the sources whose covariates are at hand, which those of a study's table are not."""
    return {
        name: source
        for name, source in sources.items()
        if {"covariate", "climate_covariate"} <= source.keys() and CLIMATE in source.dims
        if not source["climate_covariate"].chunks and source["climate_covariate"].notnull().any()
    }


def check_same_steps(sources: Mapping[str, xr.Dataset]) -> None:
    """Refuse sources whose then lies on opposite sides of now, and warn of unlike distances."""
    is_listed = any(THEN in source.dims for source in sources.values())
    is_named = any(COVARIATE_NAME in source.dims for source in sources.values())
    steps: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for name, source in sources.items():
        climates = covariate_table(source["climate_covariate"], CLIMATE)
        for label in _labels(source):
            for covariate, step in (climates.loc[NOW] - climates.loc[label]).dropna().items():
                steps[label if is_listed else "", covariate if is_named else ""][name] = step
    for (label, covariate), by_source in steps.items():
        first = min(by_source, key=by_source.__getitem__)
        last = max(by_source, key=by_source.__getitem__)
        least, most = by_source[first], by_source[last]
        difference = (
            f"{covariate or 'The covariate'} now less then{f' {label!r}' * bool(label)} is "
            f"{least:+.3g} in {first}, but {most:+.3g} in {last}"
        )
        remedy = "Give each a then= that lies as far from its own now as the observed one does."
        if np.isclose(least, most):
            continue
        if least < 0 < most and not np.isclose([least, most], 0).any():
            raise SettingError(
                f"{difference}, so they compare now with climates on opposite sides of it. "
                f"{remedy} For a future climate, leave out observed=."
            )
        if max(abs(least), abs(most)) > _MOST_FACTOR * min(abs(least), abs(most)):
            warn(f"{difference}, so the synthesis mixes changes of different sizes. {remedy}")


def later_flags(labels: xr.DataArray, later: list[str]) -> dict[str, xr.Variable]:
    """Return the variable that says which of the labelled climates lie ahead of now."""
    attrs = {"long_name": "whether then lies ahead of now along the covariate's trend"}
    return {IS_LATER: xr.Variable(labels.dims, np.isin(labels.values, later), attrs)}


def flags_of(models: Mapping[str, xr.Dataset], result: xr.Dataset) -> dict[str, xr.Variable]:
    """Flag the later climates of a synthesis, as the first of its models tells them."""
    if not models:
        return {}
    first = next(iter(models.values()))
    labels = result[THEN] if THEN in {*result.coords} & {*first.coords} else xr.DataArray(THEN)
    return later_flags(labels, later_climates(first))


def observed_covariates(observed: xr.Dataset, result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the covariates now and then, by which a figure says what was compared."""
    if "climate_covariate" not in observed or CLIMATE not in observed.dims:
        return {}
    covariates = observed["climate_covariate"]
    if not {*covariates.dims} - {CLIMATE, COVARIATE_NAME} <= {*result.dims}:
        return {}
    return {"climate_covariate": covariates.reset_coords(drop=True)}


def _labels(source: xr.Dataset) -> list[str]:
    labels = np.atleast_1d(source.coords.get(THEN, THEN)).tolist()
    if THEN in source[CLIMATE].values and source.sizes[CLIMATE] == 2:
        return [THEN]
    return [label for label in labels if label in source[CLIMATE].values]

"""A whole attribution study of one place, by the protocol of Philip et al. (2020)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.attribution.dimensions import CLIMATE, JOINT, NOW, THEN
from xcompound.attribution.sample import NoEventError
from xcompound.attribution.trends import ahead_of_now
from xcompound.errors import InputError, XCompoundError, listing
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.probability.bootstrap import estimate
from xcompound.projections.evidence.climates import later_flags
from xcompound.projections.evidence.combination import synthesis
from xcompound.projections.evidence.question import ModelResult, Question, Record
from xcompound.projections.evidence.ratings import UNRATED, rating
from xcompound.warning import collecting, merged, warn

_SHORTEST_PERIOD = 1.01  # years


class Study(NamedTuple):
    """What a study found. Every result runs along `THEN`, but the observed ones lack the future.

    `unanswered` says why other datasets and models have no result.
    """

    observed: dict[str, xr.Dataset]
    periods: dict[str, float]
    models: dict[str, ModelResult]
    unanswered: dict[str, str]
    ratings: xr.Dataset
    synthesis: xr.Dataset


def attribution_study(
    datasets: Mapping[str, Record],
    models: Mapping[str, Record],
    unanswered: Mapping[str, str],
    *,
    keep_bad: bool,
    **keywords: Any,
) -> Study:
    """Fit the observations, put their event to each model, rate the models, and combine all.

    The `keywords` are those of `rarity`. The models that are `unanswered` could not be read.
    """
    question = Question.of(**keywords)
    doubts: dict[str, dict[str, str]] = {}  # by source and topic
    observed: dict[str, xr.Dataset] = {}
    without_event = {}
    for name, record in datasets.items():
        try:
            with collecting() as doubts[name]:
                observed[name] = question.observe(record)
        except XCompoundError as error:
            if not observed or not isinstance(error, NoEventError):
                raise type(error)(f"In {name!r}: {error}") from error
            without_event[name] = str(error)
    periods = _periods(observed)

    results = {}
    unanswered = dict(unanswered)
    for name, record in models.items():
        try:
            with collecting() as doubts[name]:
                results[name] = question.simulate(record, next(iter(observed.values())), periods)
        except XCompoundError as error:
            unanswered[name] = str(error)
    if not results:
        reasons = " ".join(f"{name}: {reason}" for name, reason in [*unanswered.items()][:5])
        raise InputError(f"No model can be asked about the event. {reasons}")

    ratings = rating({name: model.evaluation for name, model in results.items()}, observed=observed)
    verdicts = ratings.sel(of=JOINT, drop=True)
    is_kept = (verdicts["rating"] != UNRATED) if keep_bad else verdicts["passed"]
    used = [*observed, *(name for name in results if is_kept.sel(model=name))]
    for message in merged({name: doubts[name] for name in used}).values():
        warn(message)
    attributions = {
        name: model.attribution if is_kept.sel(model=name) else model.attribution.where(False)
        for name, model in results.items()
    }
    combined = synthesis(attributions, observed=observed)
    combined = combined.drop_dims([CLIMATE, COVARIATE_NAME], errors="ignore")
    combined = combined.assign(question.climate_covariate())
    later = ahead_of_now(question.covariate, question.climates)
    combined = combined.assign(later_flags(combined[THEN], later))
    return Study(observed, periods, results, without_event | unanswered, ratings, combined)


def _periods(observed: Mapping[str, xr.Dataset]) -> dict[str, float]:
    """Return each variable's return period now, as the geometric mean over the datasets."""
    columns = [
        estimate(result["return_period"]).sel({CLIMATE: NOW}) for result in observed.values()
    ]
    means = np.exp(
        np.log(pd.concat([column.to_series() for column in columns], axis=1)).mean(axis=1)
    )
    periods = means.drop(JOINT).clip(lower=_SHORTEST_PERIOD)
    if endless := periods.index[np.isinf(periods)].tolist():
        raise InputError(
            f"By the observed fit, {listing(endless)} has no return period to put to the models. "
            "Choose one with --return-period, or fit the event's own year with --include-event."
        )
    return {str(name): float(period) for name, period in periods.items()}

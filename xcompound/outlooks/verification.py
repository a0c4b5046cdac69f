"""The skill of outlooks, from replaying every past issue."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.errors import check_range
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.outlooks import scores
from xcompound.outlooks.correction import Correction
from xcompound.outlooks.ensemble import Ensemble, map_ensembles
from xcompound.outlooks.issues import Issues, YearsChoice
from xcompound.outlooks.keywords import with_keywords
from xcompound.outlooks.observations import Observations
from xcompound.outlooks.replay import (
    METHODS,
    WITH_INTERVAL,
    By,
    Replay,
    by_subset,
    labelled,
    prepare_replay,
    stacked,
    truth,
)
from xcompound.progress import shows_progress

_REFERENCE = METHODS.index("resampled")
_BINS = 5


@shows_progress
@with_keywords
def skill(
    data: xr.Dataset | xr.DataArray,
    index: str,
    *,
    horizon: int,
    hindcast: xr.Dataset | xr.DataArray | None = None,
    correction: Correction = "regression",
    years: YearsChoice = None,
    threshold: float | None = None,
    tail: Tail | None = None,
    by: By = None,
    confidence: float = 0.9,
    **settings: Any,
) -> xr.Dataset:
    """Score the outlooks that would have been issued in the past, each without its own year.

    The issues are the hindcast's, or else the first step of each month. ``"climatology"`` is the
    observed index of other years, ``"resampled"`` is `outlook` without a model, and ``"forecast"``
    is `outlook` with the hindcast as its forecast. Skill is against resampled years, since the
    observed part of a window is no merit of a model.

    Parameters
    ----------
    threshold : float, optional
        A value of the index. It adds the scores of the chance of being at or beyond it.

    Returns
    -------
    Dataset
        Along ``method``, ``lead`` and the cells: ``crps``, and ``crps_skill``, which is 1 less its
        ratio to that of resampled years. ``count`` is the number of issues, which is the same for
        all methods. A threshold adds ``brier``, ``brier_skill`` and ``roc_area``, and along
        ``bin`` the ``mean_probability``, ``observed_frequency`` and ``bin_count`` of a reliability
        diagram. Skills and the ROC area lie along ``interval``: "lower", "estimate" and "upper".
        The attribute ``months_of_issue`` lists the months whose outlooks it speaks for.
        Select a method with a dict, as below: xarray keeps ``.sel(method=...)`` for itself.

    Notes
    -----
    Scores are fair (Ferro 2014), so ensembles of different sizes compare. For m members x and the
    truth y, CRPS = mean|xᵢ - y| - Σ|xᵢ - xⱼ| / (2m(m - 1)). With p the share of members in the
    event and o the outcome, Brier = (p - o)² - p(1 - p) / (m - 1).

    The ROC area compares only issues of the same time of year, and allows for the year that was
    left out, so that climatology has 0.5. Intervals come from how whole years vary. An issue with
    fewer than 10 other years is skipped.

    Examples
    --------
    >>> months = ds.compound.monthly()
    >>> scores = xcompound.outlooks.skill(months, "spi", window=3, horizon=3)
    >>> scores.crps.sel({"method": "resampled"}).mean(["lat", "lon"]).round(1).values
    array([0.3, 0.4, 0.6])
    """
    check_range("confidence", confidence, 0, 1 - 1e-9)
    plan, replay, observed_index = prepare_replay(
        Observations.of(data, index, settings),
        horizon=horizon,
        years=years,
        hindcast=hindcast,
        correction=correction,
        threshold=threshold,
        tail=tail,
        by=by,
    )
    task = partial(_verify, replay=replay, confidence=confidence)
    result = map_ensembles(plan, task, by_subset(replay, _outputs(replay, horizon)), observed_index)
    result = result.assign_coords(method=np.array(replay.methods, object))
    if replay.event:
        middles = (np.arange(_BINS) + 0.5) / _BINS
        attrs = {"long_name": "middle of the range of probabilities", "units": "1"}
        result = result.assign_coords(bin=("bin", middles, attrs))
    return labelled(result, plan, replay, observed_index).assign_attrs(confidence=confidence)


def _outputs(replay: Replay, horizon: int) -> dict[str, Output]:
    each = {"method": len(replay.methods), "lead": horizon}
    ranged = WITH_INTERVAL | each
    binned = {"bin": _BINS} | each
    outputs = {
        "crps": Output("fair continuous ranked probability score", sizes=each),
        "crps_skill": Output("skill in CRPS against resampled years", sizes=ranged),
        "count": Output("number of issues", sizes={"lead": horizon}, dtype=np.int32, fill=0),
    }
    if not replay.event:
        return outputs
    return outputs | {
        "brier": Output("fair Brier score", sizes=each),
        "brier_skill": Output("skill in the Brier score against resampled years", sizes=ranged),
        "roc_area": Output("area under the ROC curve", sizes=ranged),
        "mean_probability": Output("mean probability that was forecast", sizes=binned),
        "observed_frequency": Output("share of issues that the event followed", sizes=binned),
        "bin_count": Output("number of issues", sizes=binned, dtype=np.int32, fill=0),
    }


def _verify(ensemble: Ensemble, *, replay: Replay, confidence: float) -> dict[str, Array]:
    groups = [_score(ensemble, replay, issues) for issues in replay.groups]
    scored = {name: np.concatenate([group[name] for group in groups], -2) for name in groups[0]}
    return stacked(
        _summary(
            {name: each[..., rows, :] for name, each in scored.items()},
            replay.year[rows],
            confidence,
        )
        for rows in replay.subsets()
    )


def _score(ensemble: Ensemble, replay: Replay, issues: Issues) -> dict[str, Array]:
    """Return scores by (method, lead, issue, cell). Where one method has none, all are missing."""
    observed = truth(ensemble, issues)
    crps = []
    chances = []
    for method in replay.methods:
        members = replay.members(ensemble, issues, method)
        crps.append(scores.fair_crps(members, observed))
        if replay.event:
            chances.append(replay.chances(ensemble, issues, method, members))
    missing = np.where(np.isnan(crps).any(axis=0), np.nan, 0)
    if not replay.event:
        return {"crps": np.add(crps, missing)}
    probability, balanced, count = (np.add(each, missing) for each in zip(*chances, strict=True))
    outcome = np.broadcast_to(replay.event.outcomes(observed) + missing, count.shape)
    ranked, pairs = scores.roc_terms(balanced, outcome)
    return {
        "crps": np.add(crps, missing),
        "brier": scores.fair_brier(probability, count, outcome),
        "probability": probability,
        "outcome": outcome,
        "ranked": ranked,
        "pairs": pairs,
    }


def _summary(scored: dict[str, Array], year: Array, confidence: float) -> dict[str, Array]:
    known = ~np.isnan(scored["crps"])
    summary = {"count": known[0].sum(axis=-2)}
    for name in scored.keys() & {"crps", "brier"}:
        summary[name] = _mean(scored[name], known)
        ratio = scores.ratio_of_sums(scored[name], scored[name][_REFERENCE], year, confidence)
        summary[f"{name}_skill"] = (1 - ratio[::-1]).clip(max=1)
    if "brier" not in scored:
        return summary
    place = np.minimum(np.floor(scored["probability"] * _BINS + 1e-9), _BINS - 1)
    in_bin = np.equal.outer(np.arange(_BINS), place)
    return summary | {
        "roc_area": scores.roc_area(scored["ranked"], scored["pairs"], year, confidence),
        "mean_probability": _mean(scored["probability"], in_bin),
        "observed_frequency": _mean(scored["outcome"], in_bin),
        "bin_count": in_bin.sum(axis=-2),
    }


def _mean(values: Array, marked: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(marked, values, 0).sum(axis=-2) / marked.sum(axis=-2)

"""Replaying the outlooks of past issues, each without its own year."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_choice
from xcompound.indices.tails import Tail, tail_of_events
from xcompound.inputs.forecasts import OBSERVED_SHARE
from xcompound.kernels import Array
from xcompound.outlooks.ahead import lead_attrs, observed_share
from xcompound.outlooks.correction import Correction
from xcompound.outlooks.ensemble import INDEX, Ensemble
from xcompound.outlooks.issues import Issues, YearsChoice, following
from xcompound.outlooks.observations import Observations
from xcompound.outlooks.planning import Plan, plan_replay
from xcompound.outlooks.probabilities import is_beyond, level_of
from xcompound.probability.bootstrap import INTERVAL, LABELS

By: TypeAlias = Literal["month"] | None

METHODS = ("climatology", "resampled", "forecast")
WITH_INTERVAL = {INTERVAL: len(LABELS)}


class Event(NamedTuple):
    """A threshold, and the side of it that is forecast."""

    level: float
    tail: Tail

    def outcomes(self, values: Array) -> Array:
        """Return 1 for an event, 0 for none, and NaN where the index is missing."""
        return np.where(
            np.isnan(values), np.float32(np.nan), is_beyond(values, self.level, self.tail)
        )


class Chances(NamedTuple):
    """Each issue's share of members in an event, and their number, by (lead, issue, cell).

    Leaving out a year with an event lowers the share, which alone would rank the issues wrongly.
    So `balanced` also leaves out an average year of the opposite outcome.
    """

    probability: Array
    balanced: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Replay:
    """What a task needs to know of past issues. `year` and `month` date them, group by group."""

    groups: list[Issues]
    methods: tuple[str, ...]
    event: Event | None
    year: Array
    month: Array
    by: By
    only_earlier: bool

    def subsets(self) -> list[Array]:
        """Return the issues of each answer: those of a month, or all."""
        months = self.month if self.by else np.zeros_like(self.month)
        return [np.flatnonzero(months == month) for month in np.unique(months)]

    def members(self, ensemble: Ensemble, issues: Issues, method: str) -> Array:
        """Return a method's index, by (member, lead, issue, cell)."""
        if method == "climatology":
            return _observed(ensemble, issues.years, issues.horizon)
        return ensemble.index(issues, by_model=method == "forecast")

    def chances(self, ensemble: Ensemble, issues: Issues, method: str, members: Array) -> Chances:
        """Count a method's members in the event."""
        assert self.event is not None
        in_event = is_beyond(members, *self.event)
        count = (~np.isnan(members)).sum(axis=0, dtype=float)
        count[count < 2] = np.nan
        total = in_event.sum(axis=0)
        probability = total / count
        years = issues.years
        if method == "forecast":
            years = issues.verified if ensemble.correction == "regression" else None  # type: ignore[assignment]
        if years is None or self.only_earlier:
            return Chances(probability, probability, count)
        outcome = self.event.outcomes(truth(ensemble, issues))
        opposite = self.event.outcomes(_observed(ensemble, years, issues.horizon)) == 1 - outcome
        others = opposite.sum(axis=0)
        balanced = (total - (in_event & opposite).sum(axis=0) / others.clip(1)) / (count - 1)
        was_left_out = np.isin(issues.starts, years)[:, None] & (others > 0)
        return Chances(probability, np.where(was_left_out, balanced, probability), count)


def truth(ensemble: Ensemble, issues: Issues) -> Array:
    """Return the index that was observed, by (lead, issue, cell)."""
    return _observed(ensemble, issues.starts, issues.horizon)


def _observed(ensemble: Ensemble, starts: Array, horizon: int) -> Array:
    return ensemble.record.at(INDEX, following(starts, horizon))


def prepare_replay(
    observed: Observations,
    *,
    horizon: int,
    years: YearsChoice,
    hindcast: Any,
    correction: Correction,
    threshold: float | None,
    tail: Tail | None,
    by: By,
) -> tuple[Plan, Replay, xr.DataArray]:
    """Return the plan of the past issues, what tasks need of it, and the observed index."""
    check_choice("by", by, (None, "month"))
    plan = plan_replay(observed, horizon, years, hindcast, correction)
    index = observed.index_at(np.arange(observed.line.size))
    event = None
    if threshold is not None:
        if np.ndim(threshold):
            raise SettingError("threshold must be one value of the index, such as -1.")
        level = float(level_of(threshold, index))
        event = Event(level, tail_of_events(index, level, tail))
    starts = np.concatenate([issues.starts for issues in plan.groups])
    line = observed.line
    methods = METHODS if plan.models else METHODS[:-1]
    is_earlier = isinstance(years, str)
    replay = Replay(
        plan.groups, methods, event, line.year[starts], line.month[starts], by, is_earlier
    )
    return plan, replay, index


def by_subset(replay: Replay, outputs: Mapping[str, Output]) -> dict[str, Output]:
    """Give each output a first dimension for the months, which `labelled` drops if need be."""
    months = {"month": len(replay.subsets())}
    return {
        name: output._replace(sizes=months | {**output.sizes}) for name, output in outputs.items()
    }


def stacked(answers: Iterator[Mapping[str, Array]]) -> dict[str, Array]:
    """Join the answers of the subsets."""
    first, *others = answers
    return {name: np.stack([first[name], *(other[name] for other in others)]) for name in first}


def labelled(result: xr.Dataset, plan: Plan, replay: Replay, index: xr.DataArray) -> xr.Dataset:
    """Give the result of a replay its coordinates and attributes."""
    lead = np.arange(1, plan.groups[0].horizon + 1, dtype=np.int32)
    result = result.assign_coords(
        {
            "lead": ("lead", lead, lead_attrs(plan.observed)),
            OBSERVED_SHARE: observed_share(plan.observed, "lead", lead),
            "month": ("month", np.unique(replay.month), {"long_name": "month of issue"})
            if replay.by
            else ("month", [0]),
            INTERVAL: np.array(LABELS, object),
        }
    )
    result.attrs = {key: index.attrs[key] for key in ("frequency", "window", "baseline")}
    result.attrs |= {
        "outlook_of": index.attrs["index"],
        "issues": f"{replay.year.min()}-{replay.year.max()}",
        "months_of_issue": np.unique(replay.month).tolist(),
    }
    if plan.models:
        result.attrs["correction"] = plan.correction or "none"
    if replay.event:
        result.attrs |= {"threshold": replay.event.level, "tail": replay.event.tail}
    return result if replay.by else result.isel(month=0, drop=True)

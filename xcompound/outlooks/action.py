"""The probability at which to act on an outlook, and how acting on it would have done."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.cells import cell_coords
from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_range
from xcompound.events.space.means import regional_mean
from xcompound.grid.crs import with_crs
from xcompound.grid.polygons import Region
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.outlooks import scores
from xcompound.outlooks.correction import Correction
from xcompound.outlooks.ensemble import Ensemble, map_ensembles
from xcompound.outlooks.issues import YearsChoice
from xcompound.outlooks.keywords import with_keywords
from xcompound.outlooks.observations import Observations
from xcompound.outlooks.replay import (
    WITH_INTERVAL,
    By,
    Replay,
    by_subset,
    labelled,
    prepare_replay,
    stacked,
    truth,
)
from xcompound.progress import Tracked, shows_progress

_CANDIDATES = np.arange(1, 101) / 100
_ROUNDING = 1e-6
_SERIES = ("probability", "balanced", "outcome")


@shows_progress
@with_keywords
def triggers(
    data: xr.Dataset | xr.DataArray,
    index: str,
    *,
    horizon: int,
    threshold: float,
    false_alarm_ratio: float | None = None,
    return_period: float | None = None,
    regions: Region | None = None,
    share: float = 0.5,
    hindcast: xr.Dataset | xr.DataArray | None = None,
    correction: Correction = "regression",
    years: YearsChoice = None,
    tail: Tail | None = None,
    by: By = None,
    confidence: float = 0.9,
    **settings: Any,
) -> xr.Dataset:
    """Find the chance of a drought at which to act, for each region and lead.

    Past issues are replayed as in `skill`, with the model if a hindcast is given. An alarm is an
    issue whose chance is at or above the trigger. A region's chance is the `regional_mean` of
    `chances` over its cells.

    Parameters
    ----------
    threshold : float
        The value of the index at or beyond which a drought is.
    false_alarm_ratio : float, optional
        The share of alarms that may be false. The trigger catches the most droughts within it.
    return_period : float, optional
        In place of that, the trigger would have given an alarm in at most one of so many years.
    regions : GeoDataFrame, path, polygon or (west, south, east, north), optional
        By default each cell has its own trigger.
    share : float
        A region has a drought when at least this share of its area does.

    Returns
    -------
    Dataset
        Along ``lead``, and ``region`` or the cells. ``trigger`` is a probability, and is missing
        unless ``has_skill``. ``hit_rate``, ``false_alarm_ratio`` and ``alarm_rate``, the share of
        years with an alarm, are cross-validated: each year gets the trigger of the other years.
        ``events`` counts the droughts. There is skill if the interval of ``roc_area`` lies above
        0.5, and those alarms came more often before droughts than otherwise.

    Examples
    --------
    >>> months = ds.compound.monthly()
    >>> action = xcompound.outlooks.triggers(
    ...     months, "spi", window=3, horizon=3, threshold=-1, false_alarm_ratio=0.4
    ... )
    >>> bool(action.has_skill.sel(lead=1).all())
    True
    """
    if (false_alarm_ratio is None) == (return_period is None):
        raise SettingError(
            "Give either false_alarm_ratio=, the share of alarms that may be false, or "
            "return_period=, the years between alarms."
        )
    if return_period is None:
        rule = {"false_alarm_ratio": check_range("false_alarm_ratio", false_alarm_ratio, 0, 1)}
    else:
        rule = {"return_period": check_range("return_period", return_period, 1, 1000)}
    check_range("threshold", threshold, -1e30, 1e30)
    check_range("share", share, 0, 1)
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
    each = Output(sizes={"lead": horizon, "issue": replay.year.size}, dtype=np.float32)
    task = partial(_past_chances, replay=replay)
    past = map_ensembles(plan, task, dict.fromkeys(_SERIES, each), observed_index)
    if regions is not None:
        past = regional_mean(past, regions)
    outputs = by_subset(replay, _outputs(horizon))
    search = _Search(replay, share, confidence, **rule)
    series = [past[name].variable for name in _SERIES]
    answers = fill_tiles(search, series, ["lead", "issue"], outputs, needed=1, cells_last=True)
    ordered = {name: array.transpose(*outputs[name].sizes, ...) for name, array in answers.items()}
    result = with_crs(xr.Dataset(ordered, cell_coords(past["outcome"], "issue")), past)
    result = labelled(result, plan, replay, observed_index)
    tolerated = {f"tolerated_{name}": value for name, value in rule.items()}
    return result.assign_attrs(tolerated, method=replay.methods[-1], confidence=confidence)


def _outputs(horizon: int) -> dict[str, Output]:
    leads = {"lead": horizon}
    return {
        "trigger": Output("probability at which to act", sizes=leads),
        "has_skill": Output("whether a trigger has skill", None, leads, bool, False),
        "hit_rate": Output("share of droughts that had an alarm", sizes=leads),
        "false_alarm_ratio": Output("share of alarms that were false", sizes=leads),
        "alarm_rate": Output("share of years with an alarm", sizes=leads),
        "events": Output("number of issues before a drought", sizes=leads, dtype=np.int32, fill=0),
        "roc_area": Output("area under the ROC curve", sizes=WITH_INTERVAL | leads),
    }


def _past_chances(ensemble: Ensemble, *, replay: Replay) -> dict[str, Array]:
    assert replay.event is not None
    method = replay.methods[-1]
    groups = []
    for issues in replay.groups:
        chances = replay.chances(ensemble, issues, method, replay.members(ensemble, issues, method))
        outcome = replay.event.outcomes(truth(ensemble, issues))
        missing = 0 * (chances.probability + outcome)
        groups.append(np.stack([chances.probability, chances.balanced, outcome]) + missing)
    return dict(zip(_SERIES, np.concatenate(groups, axis=-2), strict=True))


@dataclass(frozen=True, eq=False)
class _Search:
    """Fills a tile with the triggers of its (lead, issue, place) chances and outcomes."""

    replay: Replay
    share: float
    confidence: float
    false_alarm_ratio: float | None = None
    return_period: float | None = None

    def __call__(self, tile: Tile) -> None:
        ends = np.cumsum([issues.starts.size for issues in self.replay.groups])[:-1]
        for place in Tracked(tile.cells):
            probability, balanced, area = (series[..., [place]] for series in tile.inputs)
            outcome = np.where(np.isnan(area), np.nan, area >= self.share - _ROUNDING)
            by_group = (np.split(series, ends, axis=-2) for series in (balanced, outcome))
            terms = np.concatenate([*map(scores.roc_terms, *by_group)], axis=-2)
            answers = stacked(
                self._answer(
                    probability[:, rows],
                    outcome[:, rows],
                    terms[:, :, rows],
                    self.replay.year[rows],
                )
                for rows in self.replay.subsets()
            )
            for name, values in answers.items():
                tile.outputs[name][..., place] = values

    def _answer(
        self, probability: Array, outcome: Array, terms: Array, year: Array
    ) -> dict[str, Array]:
        # By (lead, year, candidate)
        is_alarm = probability >= _CANDIDATES - _ROUNDING
        alarms = scores.by_year(is_alarm, year)
        hits = scores.by_year(is_alarm * outcome, year)
        issues = scores.by_year(~np.isnan(outcome), year)
        counts = [alarms, hits, alarms > 0, issues > 0]
        totals = [count.sum(axis=1, keepdims=True) for count in counts]
        trigger = self._best(*totals)[:, 0]
        of_others = self._best(
            *(total - count for total, count in zip(totals, counts, strict=True))
        )
        is_used = np.isclose(_CANDIDATES, of_others[..., None])
        raised = (alarms * is_used).sum(axis=-1)
        caught = (hits * is_used).sum(axis=(1, 2))
        false_alarms = raised.sum(axis=1) - caught
        events = np.nansum(outcome, axis=(1, 2))
        area = scores.roc_area(terms[0], terms[1], year, self.confidence)[..., 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            hit_rate = caught / events
            is_sharp = hit_rate > false_alarms / (issues.sum(axis=(1, 2)) - events)
            has_skill = (area[0] > 0.5) & is_sharp & ~np.isnan(trigger)
            return {
                "trigger": np.where(has_skill, trigger, np.nan),
                "has_skill": has_skill,
                "hit_rate": hit_rate,
                "false_alarm_ratio": false_alarms / raised.sum(axis=1),
                "alarm_rate": (raised > 0).sum(axis=1) / totals[-1][:, 0, 0],
                "events": events,
                "roc_area": area,
            }

    def _best(self, alarms: Array, hits: Array, alarmed_years: Array, years: Array) -> Array:
        """Return the best candidate that keeps the rule, or the middle one of equally good ones."""
        if self.return_period:
            allowed = (alarms > 0) & (alarmed_years * self.return_period <= years + _ROUNDING)
            merit = alarms
        else:
            assert self.false_alarm_ratio is not None
            allowed = (hits > 0) & (alarms - hits <= self.false_alarm_ratio * alarms + _ROUNDING)
            merit = hits - alarms / (1 + alarms.max())  # the most hits, from the fewest alarms
        merit = np.where(allowed, merit, -np.inf)
        ties = (merit == merit.max(axis=-1, keepdims=True)).sum(axis=-1)
        middle = merit.argmax(axis=-1) + (ties - 1) // 2
        return np.where(allowed.any(axis=-1), _CANDIDATES[middle], np.nan)

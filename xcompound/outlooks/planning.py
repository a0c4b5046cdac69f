"""Choosing the issues of an outlook or a replay, with their years and their hindcasts."""

from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np
import xarray as xr

from xcompound.errors import InputError, SettingError, check_choice, check_count, listing
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array
from xcompound.outlooks.correction import FORECAST, HINDCAST, Correction
from xcompound.outlooks.issues import (
    FEWEST_YEARS,
    Date,
    Issues,
    YearsChoice,
    chosen,
    day_of,
    first_unobserved,
    other_years,
    same_date,
    too_few_years,
)
from xcompound.outlooks.models import Model, check_same_grid
from xcompound.outlooks.observations import ANY, Observations
from xcompound.warning import warn

_MONTH = 30  # days


@dataclass(frozen=True, eq=False)
class Plan:
    """Groups of issues, and a model's weather for them, by group and role."""

    observed: Observations
    groups: list[Issues]
    correction: Correction = None
    models: dict[str, dict[str, xr.Variable]] = field(default_factory=dict)


def plan_outlook(
    observed: Observations,
    horizon: int,
    issued: Date | None = None,
    years: YearsChoice = None,
    forecast: Any = None,
    hindcast: Any = None,
    correction: Correction = "regression",
) -> Plan:
    """Return the plan of one outlook."""
    _check(horizon, correction)
    issue = None
    if issued is not None:
        issue = int(observed.position_of(np.array([day_of(issued, observed.line.calendar)]))[0])
    if forecast is None:
        if hindcast is not None:
            raise SettingError(
                "hindcast= corrects a forecast. Give forecast= too, or leave it out."
            )
        issue = first_unobserved(observed, observed.line.size) if issue is None else issue
        issues = _one_issue(observed, issue, horizon, years)
        _check_resampled(observed, issues)
        return Plan(observed, [issues])

    if correction and hindcast is None:
        raise SettingError(
            "A model's weather is biased, so forecast= needs hindcast=, the same system's "
            "forecasts of past years. If the forecast is corrected already, pass correction=None."
        )
    model = Model.of(FORECAST, forecast, observed)
    which = _latest(model, issue)
    issue = int(model.starts[which]) if issue is None else issue
    issues = _one_issue(observed, issue, horizon, years)
    past = Model.of(HINDCAST, hindcast, observed) if correction else None
    alike = _same_start(past, model, which) if past else np.zeros(0, int)
    # An issue after the model's own uses later leads, and so do its hindcasts.
    skipped = issue - int(model.origins[which])
    reach = int(model.ends[which]) - issue
    if past:
        check_same_grid(model, past)
        starts = past.origins[alike] + skipped
        if (starts < past.starts[alike]).any():
            raise InputError(
                f"The hindcast begins at lead {int(past.data['lead'].min())}, so it cannot correct "
                "the forecast's earlier leads. Give both the same leads, or a later issued=."
            )
        reach = min(reach, int((past.ends[alike] - starts).min()))
    issues = replace(
        issues, span=_span(observed, horizon, reach, correction), forecasts=np.zeros(1, int)
    )
    mean = correction == "regression"
    models = {FORECAST: model.weather(np.array([which]), np.array([issue]), issues.span, mean=mean)}
    if past:
        issues = _with_hindcasts(observed, issues, np.arange(alike.size), starts, years, correction)
        assert issues.verified is not None
        if (count := len(issues.verified)) < FEWEST_YEARS:
            what = "have both a hindcast and observations"
            raise too_few_years(observed, count, FEWEST_YEARS, what)
        models[HINDCAST] = past.weather(alike, starts, issues.span, mean=mean)
    models = _shared_roles(observed, models)
    if mean or (not issues.gap and len(models[FORECAST]) == len(observed.roles)):
        issues = replace(issues, years=issues.years[:0])
    else:
        _check_resampled(observed, issues)
    return Plan(observed, [issues], correction, models)


def plan_replay(
    observed: Observations, horizon: int, years: YearsChoice, hindcast: Any, correction: Correction
) -> Plan:
    """Return the plan of every past issue: the hindcast's, or else the first of each month."""
    _check(horizon, correction)
    line = observed.line
    if hindcast is None:
        starts = np.flatnonzero(np.diff(line.month, prepend=line.month[0]))
        dates = line.month[starts]
    else:
        model = Model.of(HINDCAST, hindcast, observed)
        starts = model.starts
        if (starts > model.origins).any():
            warn(
                f"The hindcast begins at lead {int(model.data['lead'].min())}. Each issue is "
                "replayed from there, as its lead 1, with the observations up to then. Give all "
                "leads to score outlooks that are made on the day of issue."
            )
        dates = 100 * model.dates.month + model.dates.day
        span = _span(observed, horizon, int((model.ends - starts).min()), correction)
    groups = []
    for date in np.unique(dates):
        alike = np.flatnonzero(dates == date)
        places = alike[(starts[alike] > 0) & (starts[alike] < line.size)]
        if not places.size:
            continue
        issues = _resampling(observed, starts[places], 0, horizon, years)
        if hindcast is not None:
            issues = replace(issues, span=span, forecasts=places)
            if correction:
                issues = _with_hindcasts(observed, issues, alike, starts[alike], years, correction)
        if (issues := _with_enough_years(issues)).starts.size:
            groups.append(issues)
    if not groups:
        raise InputError(
            f"No past issue has {FEWEST_YEARS} other years of observations"
            f"{'' if hindcast is None else ' and hindcasts'}. The observations run from "
            f"{observed.label(0)} to {observed.label(line.size - 1)}. Give more years."
        )
    if hindcast is None:
        return Plan(observed, groups)
    weather = model.weather(np.arange(starts.size), starts, span, mean=correction == "regression")
    return Plan(observed, groups, correction, _shared_roles(observed, {HINDCAST: weather}))


def _check(horizon: int, correction: Correction) -> None:
    check_count("horizon", horizon, 1)
    check_choice("correction", correction, (*get_args(get_args(Correction)[0]), None))


def _one_issue(observed: Observations, issue: int, horizon: int, years: YearsChoice) -> Issues:
    start = first_unobserved(observed, issue)
    if start == observed.line.size - 1 and not observed.held[start]:
        warn(
            f"The observations cover only a part of {observed.label(start)}, which is not used: "
            f"that whole {observed.step.unit} is forecast. A daily index, such as SAPEI for SPEI, "
            "uses every day."
        )
    if gap := issue - start:
        warn(
            f"The observations end with {observed.label(start - 1)}, but the outlook begins with "
            f"{observed.label(issue)}. The gap of {gap} {observed.step.unit}{'s' * (gap > 1)} is "
            "bridged with resampled years, which widens the outlook. Add the observations when "
            "they arrive."
        )
    return _resampling(observed, np.array([start]), gap, horizon, years)


def _resampling(
    observed: Observations, starts: Array, gap: int, horizon: int, years: YearsChoice
) -> Issues:
    candidates = same_date(observed, int(starts[0]))
    marks = other_years(observed, candidates, starts, gap + horizon, years)
    return Issues(starts, gap, horizon, chosen(candidates, marks))


def _check_resampled(observed: Observations, issues: Issues) -> None:
    if len(issues.years) < 2:
        raise too_few_years(observed, len(issues.years), 2, "can be resampled")


def _with_hindcasts(
    observed: Observations,
    issues: Issues,
    places: Array,
    starts: Array,
    years: YearsChoice,
    correction: Correction,
) -> Issues:
    """Add the hindcasts of other years. A choice of `years` holds where they are the members."""
    years = years if correction == "regression" or isinstance(years, str) else None
    length = issues.gap + issues.span
    marks = other_years(observed, starts - issues.gap, issues.starts, length, years)
    return replace(issues, hindcasts=chosen(places, marks, 0), verified=chosen(starts, marks))


def _with_enough_years(issues: Issues) -> Issues:
    columns = {
        name: table
        for name in ("starts", "years", "forecasts", "hindcasts", "verified")
        if (table := getattr(issues, name)) is not None
    }
    counts = [(columns[name] >= 0).sum(axis=0) for name in columns.keys() & {"years", "verified"}]
    kept = np.min(counts, axis=0) >= FEWEST_YEARS
    return replace(issues, **{name: table[..., kept] for name, table in columns.items()})


def _latest(model: Model, issue: int | None) -> int:
    """Return the place of the last forecast that covers an issue's first step."""
    places = np.argsort(model.data.indexes["issued"].values)
    if issue is not None:
        places = places[model.starts[places] <= issue]
    if issue is not None and not places.size:
        observed = model.observed
        raise SettingError(
            f"issued= is {observed.label(issue)}, but the forecast begins with "
            f"{observed.label(int(model.starts.min()))}. Leave issued= out."
        )
    return int(places[-1])


def _same_start(past: Model, model: Model, which: int) -> Array:
    """Return the places of the hindcasts that begin on a forecast's date."""
    systems = [
        str(each.data.attrs["system"]) for each in (model, past) if "system" in each.data.attrs
    ]
    if len(set(systems)) > 1:
        raise InputError(
            f"The forecast is of system {systems[0]}, but the hindcast of {systems[1]}. Each "
            "system has its own bias: use the hindcast of the forecast's."
        )
    month = int(model.dates.month[which])
    day = int(model.dates.day[which])
    alike = np.flatnonzero((past.dates.month == month) & (past.dates.day == day))
    if not alike.size:
        held = sorted(
            {f"{m:02}-{d:02}" for m, d in zip(past.dates.month, past.dates.day, strict=True)}
        )
        raise InputError(
            f"The forecast was issued on {month:02}-{day:02}, but the hindcasts on "
            f"{listing(held[:12])}. A model's bias depends on its start: give those of that date."
        )
    return alike


def _span(observed: Observations, horizon: int, reach: int, correction: Correction) -> int:
    """Return how many steps of a model are read. It is corrected by whole months."""
    if horizon > reach:
        raise SettingError(
            f"horizon={horizon}, but the model covers only {max(reach, 0)} whole "
            f"{observed.step.unit}s from the issue on. Give a shorter horizon, or a later forecast."
        )
    month = observed.step.count_in(_MONTH) if correction else 1
    return min(reach, -(-horizon // month) * month)


def _shared_roles(
    observed: Observations, models: dict[str, dict[str, xr.Variable]]
) -> dict[str, dict[str, xr.Variable]]:
    """Keep the variables that both forecast and hindcast have, and warn of the others."""
    roles = [role for role in observed.roles if all(role in held for held in models.values())]
    lacking = [role for role in observed.roles if role not in roles]
    names = " or ".join(f"{name}=" for name, held in models.items() if set(lacking) - set(held))
    advice = (
        "Give the model's variables the names that the observed ones have. PET takes a variable "
        "'pet', or all that the index's pet= needs."
        if "pet" in lacking
        else "Give the model's variables the names that the observed ones have."
    )
    if unknown := [role for role in lacking if role not in (*ROLES, ANY, "vpd")]:
        advice = f"Say what {unknown[0]!r} is, as in variables={{'pr': {unknown[0]!r}}}."
    if not roles:
        raise InputError(
            f"{observed.steps.index.name} needs {listing(lacking)}, which {names} lacks. {advice}"
        )
    if lacking:
        warn(
            f"{names} lacks {listing(lacking)}, which is taken from resampled years, so that the "
            f"outlook has only the model's skill in {listing(roles)}. {advice}"
        )
    return {name: {role: held[role] for role in roles} for name, held in models.items()}

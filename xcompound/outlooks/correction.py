"""Correcting a model's weather by its hindcasts of other years."""

from typing import Literal, TypeAlias

import numpy as np

from xcompound.kernels import Array
from xcompound.outlooks.issues import Issues, following
from xcompound.outlooks.regression import regress
from xcompound.outlooks.resampling import SOIL, WETTEST_SOIL, Record, mean_of

Correction: TypeAlias = Literal["regression", "mean"] | None

FORECAST = "forecast"  # the groups of a model's (member, step, issue, cell) arrays
HINDCAST = "hindcast"


def by_mean(record: Record, role: str, issues: Issues, month: int, *, is_amount: bool) -> Array:
    """Give each `month` steps of the forecast's members the observed mean.

    An amount is scaled, and anything else shifted. Steps shorter than a month then get the
    observed spread as well.
    """
    assert issues.verified is not None
    forecast = record.arrays[FORECAST, role][:, :, issues.forecasts]
    members = record.arrays[HINDCAST, role]
    observed = record.at(role, following(issues.verified, issues.span))
    modelled = _of_other_years(mean_of(members), issues)
    known = ~np.isnan(observed + modelled)
    firsts = np.arange(0, issues.span, month)
    count = np.add.reduceat(known.sum(axis=0), firsts)

    def monthly_mean(values: Array) -> Array:
        totals = np.add.reduceat(np.where(known, values, 0).sum(axis=0), firsts)
        return (totals / count).repeat(month, axis=0)[: issues.span]

    with np.errstate(divide="ignore", invalid="ignore"):
        observed_mean = monthly_mean(observed)
        model_mean = monthly_mean(modelled)
        if is_amount:
            return forecast * np.where(model_mean == 0, 1, observed_mean / model_mean)
        anomaly = forecast - model_mean
        if month > 1:
            observed_variance = monthly_mean(observed**2) - observed_mean**2
            squares = _of_other_years(mean_of(members**2), issues)
            model_variance = monthly_mean(squares) - model_mean**2
            anomaly *= np.sqrt(np.where(model_variance > 0, observed_variance / model_variance, 1))
    corrected = observed_mean + anomaly
    return corrected.clip(0, WETTEST_SOIL) if role == SOIL else corrected


def by_regression(
    record: Record, role: str, issues: Issues, resampled: Array, *, is_amount: bool
) -> Array:
    """Shift each resampled year by how the model's mean now differs from its mean that year.

    The slope is that of the observations on the model's mean, for each step. It is never negative,
    and shrinks by the factor 1 - 1/t², so that a model without skill leaves the years as they are.
    Amounts are regressed as square roots.
    """
    assert issues.verified is not None
    link = np.sqrt if is_amount else np.asarray
    forecast = link(record.arrays[FORECAST, role][0][:, issues.forecasts])
    hindcasts = link(_of_other_years(record.arrays[HINDCAST, role][0], issues))
    # The years have been brought to the issue's climate and soil, which must not count twice.
    if record.scorer.trends:
        warming = record.warming(following(issues.verified, issues.horizon), issues.targets)
        hindcasts = hindcasts + regress(hindcasts, warming)[0] * warming
    if role == SOIL:
        hindcasts = record.with_memory(hindcasts, issues.starts, issues.verified - issues.gap)
    members = link(resampled)
    surplus = forecast - hindcasts
    slope, evidence = regress(members, surplus)
    members = members + slope.clip(0) * (1 - 1 / evidence.clip(1)) * surplus
    if is_amount:
        return members.clip(0) ** 2
    return members.clip(0, WETTEST_SOIL) if role == SOIL else members


def _of_other_years(hindcasts: Array, issues: Issues) -> Array:
    """Turn (step, hindcast, cell) values into (other year, step, issue, cell)."""
    assert issues.hindcasts is not None
    return hindcasts[
        following(np.zeros_like(issues.hindcasts), len(hindcasts)), issues.hindcasts[:, None]
    ]

"""Correcting a model's weather by its hindcasts of other years."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from xcompound.errors import InputError
from xcompound.kernels import Array
from xcompound.outlooks.issues import Issues, following
from xcompound.outlooks.regression import regress
from xcompound.outlooks.resampling import SOIL, WETTEST_SOIL, Record, mean_of

Correction: TypeAlias = Literal["regression", "mean"] | None

FORECAST = "forecast"  # the groups of a model's (member, step, issue, cell) arrays
HINDCAST = "hindcast"

_FAR = 10  # times the wettest hindcast's mean, or the driest's
_NOTABLE = 10.0  # mm, below which a dry season's totals may well differ so much
_EARLY_PERIODS = (7 / 30, 14 / 30)  # where they begin, in months


def check_scale(record: Record, role: str) -> None:
    """Refuse a forecast whose total lies far beyond those of all hindcasts, as in other units."""
    if record.arrays[FORECAST, role] is record.arrays[HINDCAST, role]:  # as in a replay
        return
    forecast, hindcasts = (
        mean_of(record.arrays[group, role]).sum(axis=0) for group in (FORECAST, HINDCAST)
    )
    least, most = np.fmin.reduce(hindcasts), np.fmax.reduce(hindcasts)
    is_too_wet = (forecast > _FAR * most) & (forecast > _NOTABLE)
    is_too_dry = (_FAR * forecast < least) & (least > _NOTABLE)
    if (is_too_wet | is_too_dry).sum() > np.isfinite(forecast).sum() / 2:
        raise InputError(
            f"The forecast's {role!r} differs from that of every hindcast by a factor of over "
            f"{_FAR}. Check the units of both, and that neither is summed since the start."
        )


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
    record: Record, role: str, issues: Issues, resampled: Array, month: int, *, is_amount: bool
) -> Array:
    """Shift each resampled year by how the model's mean now differs from its mean that year.

    A model knows more of a week's rain than of each day's. So steps shorter than a month are
    regressed one by one, and then brought to the means that a regression of longer periods gives:
    the first two weeks, the rest of the first month, and each later month.
    """
    assert issues.verified is not None
    # Amounts are regressed as square roots, whose spread depends less on their size.
    is_amount = is_amount and role != "pet"  # which is about normal, and negative in dew
    link = _root if is_amount else np.asarray
    forecast = record.arrays[FORECAST, role][:, :, issues.forecasts]
    hindcasts = _of_other_years(record.arrays[HINDCAST, role][0], issues)
    # The years have been brought to the issue's climate and soil, which must not count twice.
    if role == SOIL:
        hindcasts = record.with_memory(hindcasts, issues.starts, issues.verified - issues.gap)
    warming = None
    if record.scorer.trends:
        targets = following(issues.starts + issues.gap, issues.span)
        warming = record.warming(following(issues.verified, issues.span), targets)

    def regressed(summary: Callable[[Array], Array]) -> Array:
        members, then, now = (link(summary(each)) for each in (resampled, hindcasts, forecast))
        if warming is not None:
            then = then + regress(then, summary(warming))[0] * summary(warming)
        members = _shifted(members, now - then)
        return members.clip(0) ** 2 if is_amount else members

    steps = regressed(np.asarray)
    if month > 1:
        early = [round(month * share) for share in _EARLY_PERIODS]
        firsts = np.unique([*early, *range(0, issues.span, month)])
        firsts = firsts[firsts < issues.span]
        lengths = np.diff(firsts, append=issues.span)

        def period_means(values: Array) -> Array:
            return np.add.reduceat(values, firsts, axis=1) / lengths[:, None, None]

        wanted, held = (
            each.repeat(lengths, 1) for each in (regressed(period_means), period_means(steps))
        )
        if is_amount:
            steps = wanted * np.divide(steps, held, out=np.ones_like(held), where=held > 0)
        else:
            steps += wanted - held
    return steps.clip(0, WETTEST_SOIL) if role == SOIL else steps


def _root(amounts: Array) -> Array:
    return np.sqrt(amounts.clip(0))


def _shifted(members: Array, surplus: Array) -> Array:
    """Move members along their slope on a predictor, as far as the evidence for it goes.

    The slope is never negative, and shrinks by the factor 1 - 1/t², so that a model without skill
    leaves the members as they are.
    """
    slope, evidence = regress(members, surplus)
    return members + slope.clip(0) * (1 - 1 / evidence.clip(1)) * surplus


def _of_other_years(hindcasts: Array, issues: Issues) -> Array:
    """Turn (step, hindcast, cell) values into (other year, step, issue, cell)."""
    assert issues.hindcasts is not None
    assert issues.verified is not None
    chosen = np.moveaxis(hindcasts[:, issues.hindcasts], 0, 1)
    return np.where((issues.verified >= 0)[:, None, :, None], chosen, np.nan)

"""Return periods of the characteristics of events in a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.doubts.extrapolation import FarPeriods
from xcompound.errors import SettingError, listing
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.probability.analyses.periods import label_periods
from xcompound.probability.analyses.recurrence import ReturnPeriod
from xcompound.probability.analyses.trial import Kind, TrialProbability, check_kind, values_for
from xcompound.probability.bootstrap import Bootstrap
from xcompound.probability.conditions import Values, read_conditions
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.extremes_check import ExtremesCheck, warn_of_clipped_peaks
from xcompound.probability.models.model import CopulaName, Dist, Families, Fit, Model, can_be_fitted
from xcompound.probability.models.tails import Ranks, normal_scores
from xcompound.probability.records import complete
from xcompound.probability.resample import Resample, resampled
from xcompound.probability.tables import by_event, characteristics_of, check_table_tails
from xcompound.progress import shows_progress


@shows_progress
@keeps_crs
@with_keywords
def event_return_period(
    events: pd.DataFrame,
    *,
    years: tuple[Any, Any],
    below: Values | None = None,
    above: Values | None = None,
    kind: Kind = "and",
    given: Values | None = None,
    given_below: Values | None = None,
    given_above: Values | None = None,
    by: str | Sequence[str] | None = None,
    copula: CopulaName | None = None,
    families: Families = None,
    dist: Dist = None,
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
) -> xr.DataArray:
    """Compute the joint return period of events' characteristics (Brunner 2023).

    T = μ / P, with μ the mean number of years between events and P the probability that an event
    is of the kind asked for, as in `return_period`. The climate is taken to be unchanging, and a
    plain trend warns.

    Parameters
    ----------
    events : DataFrame
        One row an event, with its ``start`` and characteristics, as ``.compound.events`` gives.
    below : dict, optional
        Characteristics that are at or below a value: a number, a DataArray with dimensions of its
        own, or a column of the table.
    copula : {"gaussian", "vine", "empirical"}, optional
        A copula of all the events' ranks, or their shares. By default the dependence is
        extrapolated from the events nearest to the thresholds (Wadsworth and Tawn 2013); with
        ``dist`` or ``given`` it is "gaussian", which can miss a rare period severalfold.
    dist : str or dict, optional
        One distribution for all the events, of every characteristic or of each by name. Where
        short runs dominate, it misses the rare ones. By default the sample stands for itself, with
        a generalised Pareto distribution for its 10 to 30 most extreme values.

    Returns
    -------
    DataArray
        Years, infinite where the event cannot occur. Missing for a place with under 10 events.

    Examples
    --------
    >>> from xcompound.probability import event_return_period
    >>> heat = ds.tasmax[:, 0, 0].compound.events(threshold=28, tail="upper")
    >>> severe = {"duration": 7, "deficit": 20}
    >>> event_return_period(heat, years=(1991, 2020), above=severe).attrs["event"]
    'duration >= 7 and deficit >= 20'
    """
    columns = characteristics_of(events)
    conditions = read_conditions(
        columns, below, above, given, given_below, given_above, either=kind == "or"
    )
    by_ranks = copula is None and dist is None and not conditions.exact
    copula = "gaussian" if copula is None else copula
    is_fitted = copula != "empirical"
    check_kind(kind, conditions, copula)
    model = Model.of(conditions, copula, families, "normal" if dist is None else dist, columns)
    names = [term.name for term in conditions.terms]
    if is_fitted and None in model.margins:
        raise SettingError(f"dist must give a distribution for each of {listing(names)}: {dist!r}.")
    record = by_event(events, names, years, by)
    if is_fitted and set(names) != {"duration"}:
        warn_of_clipped_peaks(events, record, by)
    check_table_tails(events, names, record.years)
    probability = _TableProbability(
        model,
        conditions.pattern,
        kind,
        pareto_tails=is_fitted and dist is None,
        by_ranks=by_ranks,
        sample_size=record.places[0].size,
        check=ExtremesCheck.of(record),
    )
    estimator = ReturnPeriod(
        probability, by_event=True, warn_if_far=FarPeriods() if is_fitted else None
    )
    values = values_for(conditions, record, copula)
    periods = Bootstrap(bootstrap, confidence, seed).evaluate(estimator, record, values)
    periods = (periods * record.searched).assign_attrs(periods.attrs)
    dependence = "ranks" if by_ranks else copula
    return label_periods(periods, conditions, record, kind=kind, per="year", copula=dependence)


@dataclass(frozen=True)
class _TableProbability(TrialProbability):
    """The probability that one event of a table passes the thresholds.

    With `pareto_tails`, the margins are the semiparametric ones of `tails.normal_scores` in place
    of the model's. With `by_ranks` too, the dependence is `tails.Ranks` in place of its copula.
    """

    pareto_tails: bool
    by_ranks: bool
    sample_size: int
    check: ExtremesCheck

    def footprint(self, rows: int) -> int:
        return max(super().footprint(rows), rows * self.sample_size if self.pareto_tails else 0)

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        if resample is None:
            for variable, sign in self.pattern.event:
                self.check(-sign * samples[variable], by_event=True)
        if not self.pareto_tails:
            return super().estimate(samples, values, resample)
        samples = complete(samples)
        observed = _as_event_rows(samples)
        redrawn = _as_event_rows(resampled(samples, resample, axis=1))
        scores = [
            normal_scores(observed[variable], redrawn[variable], sign, value, resample)
            for (variable, sign), value in zip(self.pattern.clauses, values, strict=True)
        ]
        if self.by_ranks:
            fit = Fit(Ranks.fit(redrawn), (), can_be_fitted(np.ascontiguousarray(redrawn)))
        else:
            fit = replace(self.model.fit(samples, resample), margins=())
        return self._probability(fit, np.array(scores))


def _as_event_rows(samples: Array) -> Array:
    """Turn (variable, year, member, lane) into (variable, event, lane), in order of time.

    A lane's events come first, and the rows that are padding in every lane are dropped.
    """
    rows = samples.reshape(len(samples), -1, samples.shape[-1])
    is_padding = np.isnan(rows[:1])
    most_events = max((~is_padding).sum(axis=1).max(), 1)
    order = is_padding.argsort(axis=1, kind="stable")[:, :most_events]
    return np.take_along_axis(rows, order, 1)

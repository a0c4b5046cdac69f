"""Return periods of the characteristics of events in a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.copulas.conditional import Bound
from xcompound.doubts.extrapolation import FarPeriods
from xcompound.errors import SettingError, listing
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent, is_constant
from xcompound.probability.analyses.periods import described
from xcompound.probability.analyses.trial import Kind, TrialProbability, check_kind, values_for
from xcompound.probability.bootstrap import Bootstrap, ReturnPeriod
from xcompound.probability.conditions import Values, read_conditions
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models import kendall
from xcompound.probability.models.extremes_check import ExtremesCheck, warn_of_clipped_peaks
from xcompound.probability.models.model import CopulaName, Dist, Families, Fit, Model
from xcompound.probability.models.tails import Ranks, normal_scores
from xcompound.probability.records import complete
from xcompound.probability.resample import Resample, resampled
from xcompound.probability.tables import by_event, characteristics_of, check_table_tails
from xcompound.slots.layout import FEWEST_VALUES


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
    known = characteristics_of(events)
    stated = below, above, given, given_below, given_above
    conditions = read_conditions(known, *stated, either=kind == "or")
    by_ranks = copula is None and dist is None and not conditions.exact
    copula = "gaussian" if copula is None else copula
    check_kind(kind, conditions, copula)
    model = Model.of(conditions, copula, families, "normal" if dist is None else dist, known)
    names = [term.name for term in conditions.terms]
    if None in model.margins and copula != "empirical":
        raise SettingError(f"dist must give a distribution for each of {listing(names)}: {dist!r}.")
    record = by_event(events, names, years, by)
    if copula != "empirical" and set(names) != {"duration"}:
        warn_of_clipped_peaks(events, record, by)
    check_table_tails(events, names, record.years)
    chance = _EventProbability(
        model,
        conditions.pattern,
        kind,
        tails=dist is None and copula != "empirical",
        by_ranks=by_ranks,
        rows=record.places[0].size,
        check=ExtremesCheck.of(record),
    )
    values = values_for(conditions, record, copula)
    periods = ReturnPeriod(
        chance, by_event=True, far=None if copula == "empirical" else FarPeriods()
    )
    result = Bootstrap(bootstrap, confidence, seed).evaluate(periods, record, values)
    result = (result * record.searched).assign_attrs(result.attrs)
    named = "ranks" if by_ranks else copula
    return described(result, conditions, record, kind=kind, per="year", copula=named)


@dataclass(frozen=True)
class _EventProbability(TrialProbability):
    """The chance of an event, perhaps with margins that have `tails`, and joined `by_ranks`."""

    tails: bool
    by_ranks: bool
    rows: int
    check: ExtremesCheck

    def footprint(self, rows: int) -> int:
        return max(super().footprint(rows), rows * self.rows * self.tails)

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        if resample is None:
            for variable, sign in self.pattern.event:
                self.check(-sign * samples[variable], by_event=True)
        if not self.tails:
            return self._evaluate(self.model.fit(samples, resample), values)
        samples = complete(samples)
        sample, redrawn = _rows(samples), _rows(resampled(samples, resample, axis=1))
        exact = [(variable, 0) for variable in range(self.pattern.exact)]
        places = [*exact, *self.pattern.ranges, *self.pattern.event]
        scores = np.array(
            [
                normal_scores(sample[i], redrawn[i], Bound(i, sign, value), resample)
                for (i, sign), value in zip(places, values, strict=True)
            ]
        )
        if self.by_ranks:
            size, least, greatest = np.stack([extent(np.ascontiguousarray(x)) for x in redrawn], 1)
            usable = (size >= FEWEST_VALUES) & ~is_constant(least, greatest)
            fit = Fit(Ranks.fit(redrawn), (), usable.all(axis=0))  # type: ignore[arg-type]
        else:
            fit = replace(self.model.fit(samples, resample), margins=())
        if isinstance(fit.joint, Ranks) and self.kind in kendall.KINDS and len(places) > 1:
            chance = fit.joint.more_critical(self.pattern.split(scores)[2], self.kind)
            return np.where(fit.usable & ~np.isnan(values).any(axis=0), chance, np.nan)[None]
        return self._evaluate(fit, scores)


def _rows(samples: Array) -> Array:
    """Put (variable, year, member, lane) in order of time, without the rows that no lane needs."""
    rows = samples.reshape(len(samples), -1, samples.shape[-1])
    missing = np.isnan(rows[:1])
    order = missing.argsort(axis=1, kind="stable")[:, : max((~missing).sum(axis=1).max(), 1)]
    return np.take_along_axis(rows, order, 1)

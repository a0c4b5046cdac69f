"""Return periods of the characteristics of events in a table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from xcompound.errors import SettingError, listing
from xcompound.grid.crs import keeps_crs
from xcompound.probability.bootstrap import Bootstrap, Period
from xcompound.probability.chance import Chance, check_kind, values_for
from xcompound.probability.conditions import Values, read_conditions
from xcompound.probability.keywords import with_keywords
from xcompound.probability.model import Dist, Families, Model
from xcompound.probability.periods import described
from xcompound.probability.tables import by_event, characteristics_of


@keeps_crs
@with_keywords
def event_return_period(
    events: pd.DataFrame,
    *,
    years: tuple[Any, Any],
    below: Values | None = None,
    above: Values | None = None,
    kind: str = "and",
    given: Values | None = None,
    given_below: Values | None = None,
    given_above: Values | None = None,
    by: str | Sequence[str] | None = None,
    copula: str = "gaussian",
    families: Families = None,
    dist: Dist = "gev",
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
) -> xr.DataArray:
    """Compute the joint return period of events' characteristics (Brunner 2023).

    T = μ / P, with μ the mean number of years between events and P the probability that an event
    is of the kind asked for, as in `return_period`.

    Parameters
    ----------
    events : DataFrame
        One row an event, with its ``start`` and characteristics, as ``.compound.events`` gives.
    below : dict, optional
        Characteristics that are at or below a value: a number, a DataArray with dimensions of its
        own, or a column of the table.
    dist : str or dict
        The distribution of every characteristic, or of each by name. By default "gev".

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
    conditions = read_conditions(
        known,
        below=below,
        above=above,
        given=given,
        given_below=given_below,
        given_above=given_above,
        either=kind == "or",
    )
    check_kind(kind, conditions, copula)
    model = Model.of(conditions, copula, families, dist, known)
    names = [term.name for term in conditions.terms]
    if None in model.margins and copula != "empirical":
        raise SettingError(f"dist must give a distribution for each of {listing(names)}: {dist!r}.")
    record = by_event(events, names, years, by)
    question = Period(Chance(model, conditions.pattern, kind), by_event=True)
    values = values_for(conditions, record, copula)
    result = Bootstrap(bootstrap, confidence, seed).ask(question, record, values)
    return described(result, conditions, record, kind=kind, per="year", copula=copula)

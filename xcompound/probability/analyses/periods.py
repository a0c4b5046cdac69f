"""Return periods of one, two or three indices."""

from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import xarray as xr

from xcompound.calendars.seasons import Season, season_name
from xcompound.calendars.timeline import Timeline
from xcompound.doubts.extrapolation import FarPeriods
from xcompound.errors import SettingError, check_choice
from xcompound.grid.crs import keeps_crs
from xcompound.probability.analyses.annual import AnnualProbability, by_season
from xcompound.probability.analyses.recurrence import ReturnPeriod
from xcompound.probability.analyses.trial import Kind, TrialProbability, check_kind, values_for
from xcompound.probability.bootstrap import Bootstrap
from xcompound.probability.conditions import Conditions, Lag, Values, read_conditions
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models import kendall
from xcompound.probability.models.margins_check import warn_of_fitted_years
from xcompound.probability.models.model import CopulaName, Dist, Families, Model
from xcompound.probability.records import SampledRecord, by_slot, by_year, names_of
from xcompound.progress import shows_progress

Per: TypeAlias = Literal["slot", "year"]


@shows_progress
@keeps_crs
@with_keywords
def return_period(
    indices: xr.Dataset,
    *,
    below: Values | None = None,
    above: Values | None = None,
    kind: Kind = "and",
    per: Per | None = None,
    season: Season | None = None,
    given: Values | None = None,
    given_below: Values | None = None,
    given_above: Values | None = None,
    lag: Lag = 0,
    copula: CopulaName = "gaussian",
    families: Families = None,
    dist: Dist = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int = 0,
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
) -> xr.DataArray:
    """Compute the mean number of years between occurrences of an event (Brunner 2023).

    T = 1 / P, with P the event's probability in one year. For ``"kendall"``, P = 1 − K(C), with C
    the probability of being milder than the thresholds in every variable and K the distribution of
    C. For ``"survival-kendall"``, P = K(p), with p the probability of being as bad in every one.

    Parameters
    ----------
    per : {"slot", "year"}
        Whether the event is to occur on one calendar day or month, or at any step of a year. The
        latter fits a GEV distribution to annual extremes, or with ``copula="empirical"`` counts
        years. Shorter steps must choose; for months the default is ``"slot"``. Asked of the
        years that an index was fitted to, ``"year"`` needs an index with ``calibrate=True``.
    season : str, int or months, optional
        The part of the year in which the event counts, such as "DJF" or (11, 3). One that crosses
        the new year is one trial. It implies ``per="year"``.

    Returns
    -------
    DataArray
        Years, infinite where the event cannot occur, and lazy when the input is. Over cells, and
        for ``per="slot"`` over ``slot`` or time.

    Examples
    --------
    >>> months = ds.compound.monthly().compound.indices(["spi", "sti"])
    >>> round(float(months.compound.return_period(below={"spi": -2}).max()), 1)
    44.0
    >>> months.compound.return_period(below={"spi": -1}, above={"sti": 1}, per="year").dims
    ('lat', 'lon')
    """
    names = names_of(indices)
    conditions = read_conditions(
        names, below, above, given, given_below, given_above, lag=lag, either=kind == "or"
    )
    check_kind(kind, conditions, copula)
    model = Model.of(conditions, copula, families, dist, names)
    resampling = Bootstrap(bootstrap, confidence, seed)
    per = _resolve_per(per, season, indices)
    if per == "slot":
        record = by_slot(indices, conditions.terms, baseline, pool)
    elif conditions.exact or pool:
        raise SettingError(
            "given= and pool= are about one slot, but per='year' is about all of them. Use "
            "per='slot', or condition on a range with given_below= or given_above=."
        )
    else:
        record = by_year(indices, conditions.terms, baseline)
        record = record if season is None else by_season(record, season)

    # Per year a GEV is fitted to the data themselves, and only the Kendall kinds need the margins.
    uses_margins = per == "slot" or kind in kendall.KINDS
    if uses_margins:
        model = model.for_record(record)
    if per == "year" or copula == "empirical":
        warn_of_fitted_years(record, conditions)
    annual = partial(AnnualProbability, spare_steps=record.spare_steps)
    probability = TrialProbability if per == "slot" else annual
    estimator = ReturnPeriod(
        probability(model, conditions.pattern, kind),
        warn_if_far=FarPeriods() if per == "year" and copula != "empirical" else None,
    )
    check = model.check(record, conditions, uses_margins=uses_margins)
    # Per year the thresholds are compared with the data, as they are by the empirical copula.
    values = values_for(conditions, record, "empirical" if per == "year" else copula)
    periods = resampling.evaluate(estimator, record, values, check)
    settings = model.attrs(conditions) if uses_margins else {"copula": copula}
    settings |= {} if season is None else {"season": season_name(season)}
    return label_periods(periods, conditions, record, kind=kind, per=per, **settings)


def _resolve_per(per: Per | None, season: Season | None, indices: xr.Dataset) -> Per:
    """Return whether a trial is a slot or a year, and refuse to guess that but for months."""
    if season is not None:
        if per == "slot":
            raise SettingError(
                "season= joins the steps of a season, but per='slot' answers for each. Use "
                "per='year', or drop season= and select slots from the result."
            )
        per = per or "year"
    if per is None and not (step := Timeline.of(indices).step).is_month:
        raise SettingError(
            f"{step.frequency.capitalize()} data need per='slot', for an event on one calendar "
            f"{step.unit}, or per='year', for an event on any {step.unit} of a year. The first is "
            "many times as rare."
        )
    check_choice("per", per or "slot", get_args(Per))
    return per or "slot"


def label_periods(
    periods: xr.DataArray, conditions: Conditions, record: SampledRecord, **settings: str
) -> xr.DataArray:
    """Name the return periods, and record the event and the settings in their attributes."""
    return periods.rename("return_period").assign_attrs(
        long_name=f"return period per {settings['per']}",
        units="year",
        **settings,
        **conditions.attrs(settings["kind"]),
        **record.attrs(),
    )

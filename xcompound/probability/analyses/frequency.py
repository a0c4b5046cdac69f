"""Frequency analysis of one variable or characteristic: fits, their tests, and return levels."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.aliases import also_takes
from xcompound.calendars.years import is_yearly, with_dates
from xcompound.doubts.baseline import OwnBaseline, warn_of_own_baseline
from xcompound.doubts.extrapolation import FarPeriods
from xcompound.doubts.rejection import LEVEL, Rejections
from xcompound.errors import InputError, SettingError, check_count, check_switch
from xcompound.fits.status import STATUS
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail, recorded_tail, tail_of_extremes, tail_sign
from xcompound.inputs.covariate_sets import Climate, Covariates
from xcompound.inputs.floor import is_water
from xcompound.inputs.thresholds import in_units_of, warn_of_scaled_units
from xcompound.margins import conventions
from xcompound.margins.distributions.shaped import PARAMETERS
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.probability.analyses.levels import SIMULATED, Levels, Periods, Summary
from xcompound.probability.analyses.moving_climates import climate_fields
from xcompound.probability.analyses.moving_levels import (
    MovingExtremes,
    MovingSummary,
    with_covariates,
    with_slopes_by_name,
)
from xcompound.probability.analyses.shared_levels import (
    REJECTED_BY_CHANCE,
    SharedSummary,
    with_hierarchy,
)
from xcompound.probability.bootstrap import Bootstrap
from xcompound.probability.conditions import Term, check_names
from xcompound.probability.estimator import RESULT
from xcompound.probability.evaluation import evaluate
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.extremes import Extremes
from xcompound.probability.models.extremes_check import ExtremesCheck, warn_of_clipped_peaks
from xcompound.probability.records import SampledRecord, by_year
from xcompound.probability.tables import (
    by_event,
    characteristics_of,
    check_table_tails,
    tail_of_column,
)
from xcompound.progress import shows_progress

AnySummary: TypeAlias = Summary | MovingSummary | SharedSummary

_IN_DATA_UNITS = ("location", "scale", "point_mass", "location_slope")
_AMOUNTS = ("duration", "deficit")  # of events, in any units


@shows_progress
@also_takes(periods="return_periods")
@keeps_crs
@with_keywords
def frequency_analysis(
    data: pd.DataFrame | xr.DataArray,
    characteristic: str | None = None,
    *,
    years: tuple[Any, Any] | None = None,
    threshold: float | xr.DataArray | None = None,
    tail: Tail | None = None,
    return_periods: Sequence[float] = (2, 5, 10, 20, 50, 100),
    levels: Sequence[float] | None = None,
    by: str | Sequence[str] | None = None,
    simulations: int = 499,
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
    covariate: Covariates | None = None,
    varying: VaryingOrScale | None = None,
    at: Climate | Sequence[Climate] | None = None,
    hierarchical: bool = False,
) -> xr.Dataset:
    """Fit an extreme value distribution, test it, and give return levels (Brunner 2023).

    Annual maxima get a GEV distribution, and peaks over a threshold a generalised Pareto one, both
    by L-moments. The level x has the return period T = 1 / (λ (1 − F(x))), with λ the number of
    fitted values in a year. A value that many extremes share, such as 0, is a point mass beside
    that distribution. Without a covariate the climate is taken to be unchanging, and a plain trend
    warns. With one, g, the fit is by maximum likelihood (Coles 2001), and λ stays fixed.

    Amounts of water that were never negative, durations and deficits get no level or limit below 0.
    A fit that reaches that floor warns.

    Parameters
    ----------
    data : DataFrame or DataArray
        A table of events, as ``.compound.events`` gives, or a daily, monthly or yearly series.
        The last may run along ``year``.
    characteristic : str, optional
        The table's column, such as "peak", "duration" or "deficit".
    years : (first year, last year), optional
        The whole years to use, both included. A table needs them, since it does not show years
        without events.
    threshold : float or DataArray, optional
        Fit the table's events beyond this value instead of annual maxima.
    tail : {"upper", "lower"}, optional
        Whether high or low values are extreme. By default high ones, except for the peaks of
        events below a threshold, and the yearly minima or negative `levels` of a drought index.
        Other values of such an index warn.
    return_periods : list of float
        The return periods, in years, for which to give levels.
    levels : list of float, optional
        Levels for which to give return periods.
    simulations : int
        Samples from the fitted distribution, each fitted again, that give the tests' p-values.
        A fit that they reject warns. With 0, which is much quicker on a grid, there are none.
    bootstrap : int
        Random draws of the parameters (Weerahandi 1993), for a confidence interval along a new
        dimension ``interval``: "lower", "estimate" and "upper". By default none.
    varying : {"location", "location-scale", "proportional", "scale"}, optional
        What follows the covariate. Of annual maxima, by default the location, μ + a g; or also the
        scale, σ exp(b g); or both in proportion, μ exp(b g) and σ exp(b g), as suits rain. Of
        peaks, the scale.
    at : list of float, or dict, optional
        The covariate's values at which to give levels and periods. By default those of the first
        and the last year. Of several covariates, ``{"gmst": [0, 1.2], "nino34": 0}`` or a list of
        dicts sets those that it names, and holds the others at the last year.
    hierarchical : bool
        Whether neighbouring cells or stations share the parameters of their annual maxima, through
        a spatial prior whose strength is estimated (Hrafnkelsson et al. 2021). A cell's answer then
        depends on which others are given, though not on the chunks. Dimensions along which the
        positions do not change, such as members, are fitted apart. `varying` can be "location" or
        "proportional", and `bootstrap` draws from the posterior.

    Returns
    -------
    Dataset
        ``return_level`` over ``period``, and ``return_period`` over ``level`` if asked for;
        ``location``, in the data's own sign, ``scale``, and ``xi``, which is positive for a heavy
        tail (``shape`` is its negative); ``rate`` λ, ``point_mass``, ``point_mass_rate``,
        ``sample_size`` and ``status``; and the statistics ``anderson_darling`` and
        ``cramer_von_mises``, each with a ``_p_value``. Lazy when the input is. Where the cells are
        named ``location``, the parameter is ``location_parameter``.

        With a covariate, levels and periods also run over ``covariate``, and the parameters are
        those at g = 0. ``location_slope`` a and ``log_scale_slope`` b are there if they were
        fitted, beside ``loglik``. ``likelihood_ratio_statistic`` and ``likelihood_ratio_p_value``
        test them against no change, by the χ² distribution; with 30 maxima, a test at 5% rejects 8%
        of unchanging records. Where the likelihood has no maximum, as in a few short samples with a
        bounded tail, the status says so. Several covariates have their slopes along
        ``covariate_name``. ``covariate`` then has text for labels, and ``climate_covariate`` has
        their values.

        A hierarchical fit has no likelihood, and its tests are of each place's own fit. ``at_edge``
        is 1 where a place stands out from its neighbours or has a wild value, which warns.

    Examples
    --------
    >>> from xcompound.probability import frequency_analysis
    >>> frequency_analysis(ds.pr, return_periods=[10, 100], simulations=0).return_level.dims
    ('lat', 'lon', 'period')
    >>> heat = ds.tasmax[:, 0, 0].compound.events(threshold=28, tail="upper")
    >>> frequency_analysis(heat, "peak", years=(1991, 2020), threshold=28).attrs["dist"]
    'pareto'
    >>> warming = xr.DataArray(np.linspace(0, 1, 30), {"year": np.arange(1991, 2021)})
    >>> frequency_analysis(ds.tasmax, covariate=warming, at=[0, 1.2]).return_level.dims
    ('lat', 'lon', 'period', 'covariate')
    """
    resampling = Bootstrap(bootstrap, confidence, seed)
    simulations = check_count("simulations", simulations, 0)
    record = _record(data, characteristic, years, threshold, by)
    threshold = None if threshold is None else _threshold(threshold, record)
    periods = _axis("period", "return_periods", return_periods, above=0).assign_attrs(units="year")
    periods = periods.assign_coords(period=periods)
    asked_levels = None if levels is None else _levels(levels, record)
    tail = _tail(data, characteristic, asked_levels, tail)
    far = _check_question(data, record, periods, asked_levels)
    sign = int(tail_sign(tail))
    extremes = Extremes(
        sign,
        threshold,
        record.timeline is None,
        ExtremesCheck.of(record),
        spare_steps=record.spare_steps,
    )
    method = "block maxima" if threshold is None else f"peaks over the threshold {threshold:g}"
    attrs: dict[str, Any] = {"method": method, "dist": extremes.dist, "tail": tail}
    attrs |= record.attrs()
    separate: Summary | MovingSummary = Summary(extremes, simulations, seed)
    climates = []
    if covariate is not None:
        extremes = MovingExtremes.of(extremes, varying)
        attrs["varying"] = extremes.varying
        record, asked = with_covariates(record, covariate, at)
        separate = MovingSummary(extremes, len(asked), simulations, seed)
        climates = [(values, 0) for values in asked]
    elif varying is not None or at is not None:
        raise SettingError("varying= and at= are about a covariate. Pass covariate=, or drop them.")
    covariates = [array.name for array in record.arrays[1:]]
    summary: AnySummary = separate
    if check_switch("hierarchical", hierarchical):
        record, summary, shared_dims = with_hierarchy(record, separate)
        attrs |= shared_dims
    units = _units(record.arrays[0])
    is_amount = is_water(record.arrays[0]) or str(characteristic).endswith(_AMOUNTS)
    # The fit counts all of a table's years, but a place may have data in only a share of them.
    return_levels = resampling.evaluate(
        Levels(summary.extremes, is_amount), record, [(periods / record.searched, 0), *climates]
    )
    return_levels = return_levels.assign_attrs(long_name="return level", **units)
    result = return_levels.to_dataset(name="return_level")
    if asked_levels is not None:
        table_periods = resampling.evaluate(
            Periods(summary.extremes, far, is_amount), record, [(asked_levels, 0), *climates]
        )
        result["return_period"] = (table_periods * record.searched).assign_attrs(
            table_periods.attrs, long_name="return period", units="year"
        )
    result = result.assign(_fields(summary, record, sign, covariates)).assign_attrs(attrs)
    result = result.assign(climate_fields([values for values, _ in climates]))
    if not simulations:
        return result
    remedy = "Fit another season or threshold=, or let the fit follow a covariate=."
    chance = REJECTED_BY_CHANCE if hierarchical else LEVEL
    rejections = Rejections(["the extremes"], extremes.check.cells, remedy, chance)
    return rejections.checked(result, "anderson_darling_p_value")


def _units(array: xr.DataArray) -> dict[str, str]:
    return {"units": array.attrs["units"]} if "units" in array.attrs else {}


def _threshold(threshold: Any, record: SampledRecord) -> float:
    """Return the threshold of the peaks as one number, in their units."""
    warn_of_scaled_units(threshold, record.arrays[0], "threshold")
    if isinstance(threshold, xr.DataArray) and not threshold.ndim:
        threshold = in_units_of(threshold, record.arrays[0], "threshold").compute().item()
    if not (isinstance(threshold, Real) and math.isfinite(threshold)):
        raise SettingError(
            "threshold must be one finite number for all places. Where they differ, fit the "
            "table's deficit, or each place on its own."
        )
    return float(threshold)


def _levels(levels: Any, record: SampledRecord) -> xr.DataArray:
    warn_of_scaled_units(levels, record.arrays[0], "levels")
    if isinstance(levels, xr.DataArray):
        daily = record.timeline is not None and record.timeline.step.is_day
        levels = in_units_of(levels, record.arrays[0], "levels", daily=daily)
    return _axis("level", "levels", levels)


def _tail(data: Any, characteristic: Any, levels: xr.DataArray | None, tail: Tail | None) -> Tail:
    """Return the extreme side. For a drought index, levels of one sign decide it."""
    if not isinstance(data, xr.DataArray):
        return tail or tail_of_column(data, characteristic)
    sides = set() if levels is None else set(np.sign(levels.values))
    if tail is None and len(sides) == 1 and recorded_tail(data) == "lower":
        return "lower" if sides == {-1} else "upper"
    return tail_of_extremes(data, tail, blocks=is_yearly(with_dates(data)))


def _check_question(
    data: Any, record: SampledRecord, periods: xr.DataArray, levels: xr.DataArray | None
) -> FarPeriods:
    """Warn of what is doubtful before any fit, and return the check of the levels' periods."""
    if isinstance(data, xr.DataArray):
        index = OwnBaseline.of(data.name, data.attrs, record.years)
        warn_of_own_baseline((index, None), (index, levels))
    else:
        check_table_tails(data, [str(record.arrays[0].name)], record.years)
    far = FarPeriods()
    far(periods.values.max(keepdims=True), record.years[1] - record.years[0] + 1)
    return far


def _fields(
    summary: AnySummary, record: SampledRecord, sign: int, covariates: list[Any]
) -> dict[str, xr.DataArray]:
    """Return the fit's parameters and tests by name."""
    stacked = evaluate(summary, record, [])
    units = _units(record.arrays[0])
    fields = {}
    for place, (name, long_name) in enumerate(summary.fields.items()):
        if not summary.simulations and name in SIMULATED:
            continue
        field = stacked.isel({RESULT: place})
        if name.startswith("location"):  # low extremes were fitted as negated values
            field = sign * field
        if name.endswith("rate"):
            field = (field / record.searched).assign_attrs(units="year-1")
        else:
            field = field.assign_attrs(units if name in _IN_DATA_UNITS else {"units": "1"})
        fields[name] = field.assign_attrs(long_name=long_name)
    fields = with_slopes_by_name(fields, covariates)
    fields["xi"] = (-fields["shape"]).assign_attrs(conventions.XI)
    fields["shape"].attrs |= conventions.HEAVY_IF_NEGATIVE
    fields["sample_size"] = fields["sample_size"].fillna(0).astype(np.int32)
    fields["status"] = fields["status"].fillna(STATUS.fill).astype(STATUS.dtype)
    fields["status"].attrs = dict(STATUS.attrs)
    taken = {*stacked.dims, *stacked.coords} & {*PARAMETERS, "xi"}
    return {f"{name}_parameter" if name in taken else name: field for name, field in fields.items()}


def _record(data: Any, characteristic: Any, years: Any, threshold: Any, by: Any) -> SampledRecord:
    if not isinstance(data, xr.DataArray):
        check_names("characteristic", [characteristic], characteristics_of(data))
        record = by_event(data, [characteristic], years, by)
        if characteristic != "duration":
            warn_of_clipped_peaks(data, record, by)
        return record
    if threshold is not None or characteristic is not None or by is not None:
        raise InputError(
            "characteristic, threshold and by are for a table of events, but found a DataArray. "
            "Its steps are not independent peaks: pass the result of .compound.events() instead."
        )
    return by_year(with_dates(data).to_dataset(name="values"), [Term("values")], years)


def _axis(name: str, keyword: str, numbers: Any, above: float = -np.inf) -> xr.DataArray:
    """Return the numbers of a keyword as the coordinate `name`, or refuse them."""
    values = np.atleast_1d(numbers)
    if (
        values.dtype.kind not in "fiu"
        or values.ndim > 1
        or not values.size
        or (values <= above).any()
    ):
        expected = "positive numbers" if above == 0 else "numbers"
        raise SettingError(f"{keyword} must be a list of {expected}, not {numbers!r:.60}.")
    return xr.DataArray(values, {name: values})

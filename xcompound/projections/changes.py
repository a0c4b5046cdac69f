"""How events change between two periods, and how much of that one variable brings about."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import xarray as xr

from xcompound.calendars.seasons import Season
from xcompound.errors import SettingError
from xcompound.indices.catalogue import INDICES
from xcompound.indices.tails import Tail
from xcompound.probability.bootstrap import Bootstrap
from xcompound.progress import shows_progress
from xcompound.projections.comparison import ComparisonSettings
from xcompound.projections.dependence import DEPENDENCE
from xcompound.projections.levels import Warming, WarmingLevels
from xcompound.projections.periods import EventRule
from xcompound.projections.results import changes_of_run
from xcompound.projections.runs import over_runs

Runs = TypeVar("Runs", xr.Dataset, xr.DataTree)


@shows_progress
def change(
    data: Runs,
    index: str = "scdhi",
    *,
    reference: tuple[Any, Any],
    future: tuple[Any, Any] | None = None,
    warming_levels: float | Sequence[float] | None = None,
    warming: Warming | None = None,
    threshold: float,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    copula: Literal["keep", "refit"] = "keep",
    calibrate: bool | None = None,
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
    **settings: Any,
) -> Runs:
    """Map the change in frequency, duration, severity and intensity of events (Li et al. 2021).

    The index is fitted on the reference, and the future is scored with the same margins.
    ratio = future / reference, and difference = future - reference. Frequency is a rate, so the
    periods may differ in length.

    Parameters
    ----------
    data : Dataset or DataTree
        Weather that spans both periods. Each model and scenario, along a dimension or as a leaf,
        gets its own fit. A scenario named ``"historical"`` supplies the past of the others.
    index : str
        The name of an index, such as ``"scdhi"``, ``"smi"`` or ``"spi"``.
    reference, future : (first year, last year)
        Both ends included. They must not overlap.
    warming_levels : float or list of float, optional
        Levels of global warming in K, in place of `future`. Each takes a run's first 20 years whose
        mean warming reaches it, which may overlap the reference.
    warming : DataArray, DataTree or Series, optional
        Each run's global temperature above its pre-industrial mean, along ``year`` or ``time``, as
        from `global_warming`. Members that share a fit share the years of their mean warming.
    threshold, tail, min_duration, merge_gap, season
        What an event is, as for ``event_stats``: without ``tail``, events of STI lie above the
        threshold. Li et al. use runs of at least 15 days, from April to September.
    copula : {"keep", "refit"}
        Keep the reference's copula, or fit it again on the future as Li et al. do. Refitting
        leaves a change of dependence out of the result.
    calibrate : bool, optional
        By default True for every standardised index. Without it, extremes seem to become more
        frequent even in an unchanged climate.
    bootstrap : int, optional
        Resamples of both periods' years, for a confidence interval along a new dimension
        ``interval``: "lower", "estimate" and "upper". By default none.
    confidence : float, optional
        The probability that the interval is meant to cover. By default 0.9.
    seed : int, optional
        The same seed gives the same result, however the data are chunked.
    **settings
        The index's own. It is not clipped unless ``limit`` is given. The members of
        ``sample_dims`` also pool their events.

    Returns
    -------
    Dataset or DataTree
        ``frequency_reference``, ``frequency_future``, ``frequency_ratio`` and
        ``frequency_difference``, in events a year; and the same for the mean ``duration`` (in
        steps), ``severity`` and ``intensity`` of an event. A ratio to a reference without events
        is missing. Warming levels run along ``warming_level``, with each run's ``first_year`` and
        ``last_year``, and a level that a run never reaches is missing. It is lazy when the data
        are.

    Notes
    -----
    Events are cut at the ends of a period, while windows reach back before it where the data do.
    Under strong warming, events merge and their frequency can fall, so read it beside duration. A
    value outside its distribution's support takes its slot's most extreme score, at least ±3.

    The interval is that of the weather's chance in one run, and includes the error of the fit.
    Years are drawn in blocks, of 4 for periods of 21 to 30 years, and a straight trend within a
    period does not count as chance. Each resample standardises the index again, to the mean, spread
    and quantiles of its own reference. A period with under 10 events warns.

    A gap would cut events, and so pass for a change. The index is therefore drawn in its gaps from
    a first-order autoregression, given the values on either side, and each event counts by the
    share of its steps that are known. A year is one season's worth of known steps.

    Calibration cannot spread out the ties of dry windows. Where over 1% of a cell's SPI or SSMI
    ties so, both periods are scored instead by ten fits that each leave out every tenth year. A
    threshold inside that mass at zero warns.

    With ``"refit"``, a future value is new to the margins but was fitted by the copula, so it needs
    a calibration of its own. That is made from margins fitted to the future with years left out,
    and from the future's whole copula, and is scaled to the reference's length. Those margins
    remove any shift of the climate, so the calibration cannot hide it.

    That calibration suits periods of similar length, and there is a warning if one is more than 1.5
    times the other. On 40 stationary synthetic daily cells, halving or doubling a 30-year future
    moved the ratio at -2 by up to 14% for SCDHI, and by up to 37% for SMI. With ``"keep"`` it moved
    by under 3%.

    This is the ratio of SCDHI's frequency on 250 synthetic monthly cells, with 30 years in each
    period:

    ================================================================ ===== ==== =====
    Case                                                             Truth keep refit
    ================================================================ ===== ==== =====
    No change, events at or below -2, not calibrated                 1     1.77 1.69
    The same, calibrated                                             1     1.03 0.98
    Warming of one standard deviation, at or below -1.28, calibrated 2.24  2.24 2.27
    ================================================================ ===== ==== =====

    On daily data, calibration leaves future counts of severe events somewhat low.

    Examples
    --------
    >>> warming = xcompound.synthetic_weather((1961, 2020), (1, 1), warming=4)
    >>> changes = xcompound.projections.change(
    ...     warming, reference=(1961, 1990), future=(2001, 2020), threshold=-1.6, min_duration=5
    ... )
    >>> bool(changes.frequency_ratio > 1.5)
    True
    """
    rule = EventRule(threshold, tail, min_duration, merge_gap, season)
    later = _future_or_levels(future, warming_levels, warming, data)
    resampling = Bootstrap(bootstrap, confidence, seed)
    setup = ComparisonSettings.parse(
        index, reference, later, copula, calibrate, rule, resampling, settings
    )
    return over_runs(partial(changes_of_run, setup, None), data)


@shows_progress
def attribute(
    data: Runs,
    index: str = "scdhi",
    *,
    to: str | Sequence[str] = "temperature",
    reference: tuple[Any, Any],
    future: tuple[Any, Any] | None = None,
    warming_levels: float | Sequence[float] | None = None,
    warming: Warming | None = None,
    threshold: float,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    copula: Literal["keep", "refit"] = "keep",
    calibrate: bool | None = None,
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
    **settings: Any,
) -> Runs:
    """Map the change in events when only some variables change (Li et al. 2021, Figure 12).

    Every other variable of the future is mapped, rank for rank, onto the reference's distribution
    of its calendar month. It so loses its change, but keeps its timing and its dependence on the
    rest. share = difference with only these variables changing / difference with all changing.

    Parameters
    ----------
    data, index, reference, future, warming_levels, warming
        As for `change`.
    threshold, tail, min_duration, merge_gap, season
        As for `change`.
    to : str or list of str
        What changes: ``"temperature"``, ``"precipitation"``, ``"humidity"``, ``"wind"``,
        ``"radiation"``, a role such as ``"soil_moisture"``, or a variable's name. PET follows,
        unless it is a variable of the data. Or ``"dependence"``, for an index that has a copula.
    copula, calibrate, bootstrap, confidence, seed, **settings
        As for `change`.

    Returns
    -------
    Dataset or DataTree
        What `change` returns, for that future, and the dimensionless ``frequency_share``,
        ``duration_share``, ``severity_share`` and ``intensity_share``. Shares need not lie in
        [0, 1] nor add up to 1, and mean little where the whole change is small.

    Notes
    -----
    The paper does not say how it holds the other variables. Pairing the future's heat with the
    reference's rain would break their dependence even in an unchanged climate. With the mapping
    used here, hot days stay as dry as they were.

    With ``to="dependence"``, every index that the copula joins is fitted to the future itself, and
    mapped in the same way. Only their ranks then differ from the reference: how they go together,
    and how long they persist. The share of any variable includes this one.

    - PET or soil moisture that is a variable of the data is held like any other, unless `to` names
      it.
    - Humidity is held in the form that the data have. Warming at a fixed dew point raises PET more
      than warming at a fixed relative humidity.
    - A change in the persistence of a held variable remains.
    - The mapping also removes some sampling noise. On 40 stationary synthetic daily cells, the
      frequency at -2 came out 1-3% lower than from `change` for SCDHI, and 4-8% lower for SMI.

    Examples
    --------
    >>> warming = xcompound.synthetic_weather((1961, 2020), (1, 1), warming=4)
    >>> heat = xcompound.projections.attribute(
    ...     warming, reference=(1961, 1990), future=(2001, 2020), threshold=-1.6, min_duration=5
    ... )
    >>> heat.attrs["changing"], bool(heat.frequency_share > 0.5)
    ('tasmax tasmin', True)
    """
    rule = EventRule(threshold, tail, min_duration, merge_gap, season)
    later = _future_or_levels(future, warming_levels, warming, data)
    resampling = Bootstrap(bootstrap, confidence, seed)
    setup = ComparisonSettings.parse(
        index, reference, later, copula, calibrate, rule, resampling, settings
    )
    return over_runs(partial(changes_of_run, setup, _checked_drivers(to, setup)), data)


def _future_or_levels(future: Any, levels: Any, warming: Any, data: Any) -> Any:
    if (future is None) == (levels is None and warming is None):
        raise SettingError("Give either future=, or warming_levels= with warming=.")
    return future if future is not None else WarmingLevels.parse(levels, warming, data)


def _checked_drivers(to: str | Sequence[str], setup: ComparisonSettings) -> str | Sequence[str]:
    if to not in (DEPENDENCE, [DEPENDENCE], (DEPENDENCE,)):
        return [] if to is None else to
    if not INDICES[setup.index].joins:
        raise SettingError(
            f"to='dependence' needs an index that joins margins by a copula, but {setup.index} "
            "does not. Use scdhi, sbi or smi."
        )
    if setup.refit:
        raise SettingError(
            "copula='refit' leaves a change of dependence out, so none can be attributed to it. "
            "Leave copula= out."
        )
    return DEPENDENCE

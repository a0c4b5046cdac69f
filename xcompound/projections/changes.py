"""How events change between two periods, and how much of that one variable brings about."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import xarray as xr

from xcompound.calendars.seasons import Season
from xcompound.calendars.years import select_years
from xcompound.events.detection.tails import Tail
from xcompound.grid.crs import GRID_MAPPING, with_crs
from xcompound.projections.comparison import Comparison, ComparisonSettings
from xcompound.projections.counterfactual import find_drivers, hold_others
from xcompound.projections.ensembles import labelled, over_runs
from xcompound.projections.periods import CHARACTERISTICS, EventRule

Runs = TypeVar("Runs", xr.Dataset, xr.DataTree)


def change(
    data: Runs,
    index: str = "scdhi",
    *,
    reference: tuple[Any, Any],
    future: tuple[Any, Any],
    threshold: float,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    copula: Literal["keep", "refit"] = "keep",
    calibrate: bool | None = None,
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
    threshold, tail, min_duration, merge_gap, season
        What an event is, as for ``event_stats``: without ``tail``, a positive threshold on STI
        means the upper one. Li et al. use runs of at least 15 days, from April to September.
    copula : {"keep", "refit"}
        Keep the reference's copula, or fit it again on the future as Li et al. do. Refitting
        leaves a change of dependence out of the result.
    calibrate : bool, optional
        By default True for every standardised index. Without it, extremes seem to become more
        frequent even in an unchanged climate.
    **settings
        The index's own. It is not clipped unless ``limit`` is given. The members of
        ``sample_dims`` also pool their events.

    Returns
    -------
    Dataset or DataTree
        ``frequency_reference``, ``frequency_future``, ``frequency_ratio`` and
        ``frequency_difference``, in events a year; and the same for the mean ``duration`` (in
        steps), ``severity`` and ``intensity`` of an event. A ratio to a reference without events
        is missing. It is lazy when the data are.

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
    setup = ComparisonSettings.parse(index, reference, future, copula, calibrate, rule, settings)
    return over_runs(partial(_change, setup), data)


def attribute(
    data: Runs,
    index: str = "scdhi",
    *,
    to: str | Sequence[str] = "temperature",
    reference: tuple[Any, Any],
    future: tuple[Any, Any],
    threshold: float,
    tail: Tail | None = None,
    min_duration: int = 1,
    merge_gap: int = 0,
    season: Season | None = None,
    copula: Literal["keep", "refit"] = "keep",
    calibrate: bool | None = None,
    **settings: Any,
) -> Runs:
    """Map the change in events when only some variables change (Li et al. 2021, Figure 12).

    Every other variable of the future is mapped, rank for rank, onto the reference's distribution
    of its calendar month. It so loses its change, but keeps its timing and its dependence on the
    rest. share = difference with only these variables changing / difference with all changing.

    Parameters
    ----------
    data, index, reference, future, threshold, tail, min_duration, merge_gap, season
        As for `change`.
    to : str or list of str
        What changes: ``"temperature"``, ``"precipitation"``, ``"humidity"``, ``"wind"``,
        ``"radiation"``, a role such as ``"soil_moisture"``, or a variable's name. PET follows,
        unless it is a variable of the data.
    copula, calibrate, **settings
        As for `change`.

    Returns
    -------
    Dataset or DataTree
        What `change` returns, for that future, and the dimensionless ``frequency_share``,
        ``duration_share``, ``severity_share`` and ``intensity_share``. Shares need not lie in
        [0, 1] nor add up to 1, and mean little where the whole change is small.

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
    setup = ComparisonSettings.parse(index, reference, future, copula, calibrate, rule, settings)
    return over_runs(partial(_attribute, setup, to), data)


def _change(setup: ComparisonSettings, data: xr.Dataset) -> xr.Dataset:
    comparison = Comparison(setup, data)
    future = comparison.future_events(comparison.later)
    return with_crs(_compare(comparison, comparison.reference_events(), future), data)


def _attribute(setup: ComparisonSettings, to: str | Sequence[str], data: xr.Dataset) -> xr.Dataset:
    comparison = Comparison(setup, data)
    data = comparison.data
    drivers = find_drivers(data, to, comparison.settings.get("variables"))
    held = hold_others(comparison.later, select_years(data, *setup.reference), drivers)
    before = comparison.reference_events()
    alone, together = map(comparison.future_events, (held, comparison.later))
    result = _compare(comparison, before, alone)
    for name in CHARACTERISTICS:
        whole = together[name] - before[name]
        share = (alone[name] - before[name]) / whole.where(whole != 0)
        result[f"{name}_share"] = labelled(share, f"share of the change in {name}", "1")
    return with_crs(result.assign_attrs(changing=" ".join(map(str, drivers))), data)


def _compare(comparison: Comparison, reference: xr.Dataset, future: xr.Dataset) -> xr.Dataset:
    maps: dict[str, xr.DataArray] = {}
    for name in CHARACTERISTICS:
        before, after = reference[name], future[name]
        what, units = before.attrs["long_name"], before.attrs.get("units", "1")
        ratio = after / before.where(before != 0)
        maps |= {
            f"{name}_reference": labelled(before, f"{what} in the reference", units),
            f"{name}_future": labelled(after, f"{what} in the future", units),
            f"{name}_ratio": labelled(ratio, f"{name} ratio", "1"),
            f"{name}_difference": labelled(after - before, f"change in {name}", units),
        }
    setup, attrs = comparison.setup, dict(comparison.fitted.values.attrs)
    for key in ("long_name", "units", "baseline", GRID_MAPPING):
        attrs.pop(key, None)
    attrs |= {key: "{}-{}".format(*getattr(setup, key)) for key in ("reference", "future")}
    if "families" in attrs:
        attrs["copula"] = "refit" if setup.refit else "keep"
    return xr.Dataset(maps, attrs=reference.attrs | attrs)

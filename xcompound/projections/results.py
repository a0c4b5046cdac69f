"""The maps of a change, with their intervals, for one future or for each warming level."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import xarray as xr

from xcompound.calendars.years import Years, check_within
from xcompound.errors import SettingError
from xcompound.grid.crs import GRID_MAPPING, with_crs
from xcompound.indices.given_pet import with_pet
from xcompound.indices.steps import LIMIT
from xcompound.kernels import Array
from xcompound.probability.bootstrap import INTERVAL, RESAMPLE
from xcompound.projections.comparison import Comparison, ComparisonSettings
from xcompound.projections.counterfactual import find_drivers
from xcompound.projections.dependence import DEPENDENCE
from xcompound.projections.ensembles import labelled
from xcompound.projections.futures import Future, HeldMargins, HeldVariables
from xcompound.projections.levels import LEVEL, WarmingLevels, by_run
from xcompound.projections.periods import CHARACTERISTICS, event_rates, event_totals
from xcompound.projections.resampling import draw_years, resampled_quantiles, resampled_totals
from xcompound.projections.runs import Path
from xcompound.warning import WarnOnce

_FEWEST_EVENTS = 10  # in a period, for an interval that can be trusted
# A count of under so many events scatters more in resamples than between records, by at most this
# factor. Both were found by simulation.
_ENOUGH_EVENTS = 32
_MOST_EXCESS = 1.28

Drivers: TypeAlias = str | Sequence[str] | None


def changes_of_run(
    setup: ComparisonSettings, to: Drivers, data: xr.Dataset, path: Path
) -> xr.Dataset:
    """Return what `change` does for one Dataset, or with drivers what `attribute` does."""
    data, settings = with_pet(data, setup.settings)
    setup = replace(setup, settings=settings)
    if isinstance(setup.future, WarmingLevels):
        pooled = settings.get("sample_dims") or ()
        first_years = setup.future.first_years(data, path, np.atleast_1d(pooled).tolist())
        result = by_run(partial(_at_levels, setup, setup.future, to), data, first_years)
        return with_crs(result, data)
    comparison = Comparison(setup, data)
    check_within("future", setup.future, data)
    result = _in_period(comparison, setup.future, to)
    return with_crs(result.assign_attrs(future="{}-{}".format(*setup.future)), data)


def _at_levels(
    setup: ComparisonSettings,
    levels: WarmingLevels,
    to: Drivers,
    data: xr.Dataset,
    windows: list[Years | None],
) -> xr.Dataset:
    comparison = Comparison(setup, data)
    results: dict[Years | None, xr.Dataset] = {}
    for level, window in zip(levels.levels, windows, strict=True):
        if window is not None:
            try:
                check_within("its window", window, data)
            except SettingError as error:
                raise SettingError(f"A run reaches {level:g} K, but {error}") from None
            results[window] = _in_period(comparison, window, to)
    if None in windows:
        reached = list(results.values()) or [_in_period(comparison, setup.reference, to)]
        results[None] = xr.full_like(reached[0], np.nan)
    maps = [results[window] for window in windows]
    result = xr.concat(maps, levels.coordinate, "all", "minimal", "override", join="override")
    for end, name in enumerate(("first", "last")):
        years = [np.nan if window is None else float(window[end]) for window in windows]
        attrs = {"long_name": f"{name} year of the warming level", "units": "1"}
        result[f"{name}_year"] = xr.Variable(LEVEL, years, attrs)
    return result


def _in_period(comparison: Comparison, period: Years, to: Drivers) -> xr.Dataset:
    """Compare a period with the reference. The first future is the one that is described."""
    futures = [Future(comparison, period)]
    attrs = _attrs(comparison)
    if to == DEPENDENCE:
        futures.insert(0, HeldMargins(comparison, period))
        attrs["changing"] = DEPENDENCE
    elif to is not None:
        drivers = find_drivers(comparison.data, to, comparison.settings.get("variables"))
        futures.insert(0, HeldVariables(comparison, period, drivers))
        attrs["changing"] = " ".join(map(str, drivers))

    setup = comparison.setup
    of_limit = setup.warning(LIMIT)
    reference = event_totals(futures[0].indices[0], setup.rule, of_limit)
    # A future may well lie on one side of the threshold, so only the reference shows a slip.
    rule = setup.rule._replace(tail=reference.attrs["tail"])
    totals = [reference, *(event_totals(future.indices[1], rule, of_limit) for future in futures)]
    maps = _maps(comparison, totals)
    if setup.bootstrap.resamples:
        maps = _with_intervals(maps, futures, totals)
    return xr.Dataset(maps, attrs=reference.attrs | attrs)


def _maps(comparison: Comparison, totals: list[xr.Dataset]) -> dict[str, xr.DataArray]:
    """Compare the totals of a future with the reference's, and with a whole future's if given."""
    season = comparison.season(totals[0])
    reference, future, *whole = (event_rates(sums, season, comparison.pooled) for sums in totals)
    maps: dict[str, xr.DataArray] = {}
    for name in CHARACTERISTICS:
        before, after = reference[name], future[name]
        what, units = before.attrs.get("long_name"), before.attrs.get("units", "1")
        ratio = after / before.where(before != 0)
        maps |= {
            f"{name}_reference": labelled(before, f"{what} in the reference", units),
            f"{name}_future": labelled(after, f"{what} in the future", units),
            f"{name}_ratio": labelled(ratio, f"{name} ratio", "1"),
            f"{name}_difference": labelled(after - before, f"change in {name}", units),
        }
    for name in CHARACTERISTICS if whole else ():
        change = whole[0][name] - reference[name]
        share = (future[name] - reference[name]) / change.where(change != 0)
        maps[f"{name}_share"] = labelled(share, f"share of the change in {name}", "1")
    return maps


def _with_intervals(
    maps: dict[str, xr.DataArray], futures: list[Future], totals: list[xr.Dataset]
) -> dict[str, xr.DataArray]:
    comparison = futures[0].comparison
    setup = comparison.setup
    bootstrap = setup.bootstrap
    rule = setup.rule._replace(tail=totals[0].attrs["tail"])
    early, late = draw_years(setup.reference, futures[0].period, bootstrap)
    before = futures[0].indices[0]
    quantiles = resampled_quantiles(
        before, early, rule.season, comparison.pooled, comparison.calibrated
    )
    of_limit = setup.warning(LIMIT)
    resampled = [resampled_totals(before, rule, early, quantiles, of_limit)]
    for future in futures:
        batches = [
            resampled_totals(index, rule, late[batch], quantiles[{RESAMPLE: batch}], of_limit)
            for batch, index in future.resampled(early, late)
        ]
        resampled.append(
            xr.concat(batches, RESAMPLE, "all", "minimal", "override", join="override")
        )
    replicates = _maps(comparison, resampled)

    # Resamples of a period with one event or none cannot show how far off it may be.
    has_events = partial(_has_events, warn=setup.warning("few events"))
    in_reference, in_future = (
        xr.apply_ufunc(
            has_events, sums.frequency, sums.years, dask="parallelized", output_dtypes=[bool]
        )
        for sums in (totals[0].sum(comparison.pooled), totals[1].sum(comparison.pooled))
    )
    events = totals[0]["frequency"].sum(comparison.pooled).variable
    excess = ((_ENOUGH_EVENTS / events.clip(1)) ** 0.5).clip(1, _MOST_EXCESS)
    blocks = early.blocks + late.blocks
    intervals = {}
    for name, point in maps.items():
        known = {"reference": in_reference, "future": in_future}.get(
            name.rpartition("_")[2], in_reference & in_future
        )
        is_count = name.startswith("frequency")
        units = blocks / 1.5 if is_count else blocks
        scatter = excess if is_count else 1.0
        interval = bootstrap.around(point, replicates[name].where(known), units, scatter=scatter)
        intervals[name] = interval.transpose(INTERVAL, *point.dims)
    return intervals


def _has_events(events: Array, years: Array, *, warn: WarnOnce) -> Array:
    """Tell where a period has at least two events, and warn where it has few."""
    if ((events < _FEWEST_EVENTS) & (years > 0)).any():
        warn(
            f"In some cells a period has under {_FEWEST_EVENTS} events, so their intervals may be "
            "too narrow, and under 2 give none. Use a milder threshold=, longer periods, or pool "
            "members with sample_dims=."
        )
    return np.asarray(events > 1)


def _attrs(comparison: Comparison) -> dict[str, str]:
    setup = comparison.setup
    attrs = dict(comparison.fitted.values.attrs)
    for key in ("long_name", "units", "baseline", GRID_MAPPING):
        attrs.pop(key, None)
    attrs["reference"] = "{}-{}".format(*setup.reference)
    if "families" in attrs:
        attrs["copula"] = "refit" if setup.refit else "keep"
    return attrs

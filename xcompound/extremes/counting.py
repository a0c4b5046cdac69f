"""Counting the events, simulated or recorded, in which many sites exceed a threshold."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.doubts.baseline import warn_of_own_baseline
from xcompound.doubts.extrapolation import FarPeriods
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import InputError, SettingError, check_count, check_each, check_range, listing
from xcompound.events.space.regions import area_weights
from xcompound.extremes.sample import (
    OF_THE_FIT,
    RATE,
    RUN_LENGTH,
    TIME,
    Dims,
    Sample,
    mean_run_length,
)
from xcompound.extremes.simulation import FITTED_STEPS, SITE_DIMS
from xcompound.grid.coordinates import find_positions
from xcompound.grid.matching import check_same_cells
from xcompound.grid.polygons import Region
from xcompound.indices.tails import Tail, recorded_tail, tail_of_events, tail_sign
from xcompound.inputs.thresholds import in_units_of, warn_of_scaled_units
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_FEWEST_HITS = 10  # a probability from so many events has a relative error of a third


class Exceedances:
    """Which sites exceed their threshold in which events.

    The mask `extreme` marks the exceedances, and `known` marks where there is both a value and a
    threshold. A probability is the number of *hits*, or widespread events, over that of *trials*.
    """

    def __init__(
        self, events: xr.DataArray, threshold: Any, dim: Dims | None, tail: Tail | None
    ) -> None:
        attrs = getattr(events, "attrs", {})
        self.sample = Sample.of(events, dim or attrs.get(SITE_DIMS, "site").split())
        self.fitted_steps = attrs.get(FITTED_STEPS)
        fitted_tail = attrs.get("tail") if SITE_DIMS in attrs else None
        self.sign = tail_sign(self._choose_tail(tail, fitted_tail, threshold))
        data = xr.DataArray(self.sample.data.variable, self.sample.coords)
        threshold = self._checked_threshold(threshold, data)
        warn_of_own_baseline((self.sample.own_baseline, threshold))
        data = data.drop_vars(OF_THE_FIT, errors="ignore")
        threshold = threshold.drop_vars([name for name in threshold.coords if name in data.coords])
        self.extreme = data >= threshold if self.sign > 0 else data <= threshold
        self.known = data.notnull() & threshold.notnull()

    def widespread(
        self, shares: Any, counts: Any, given: Any, region: Region, area: xr.DataArray | None
    ) -> xr.DataArray:
        """Mark the events that reach each share or number of sites, the given site among them."""
        if (shares is None) == (counts is None) or (counts is not None and area is not None):
            raise SettingError("Give either shares=, with or without area=, or counts=.")
        weights = self._weights(region, area, equal=shares is None)
        extent = self._sum_over_sites(self.extreme, weights)
        if shares is None:
            dim = "count"
            levels = check_each("counts", counts, check_count, 1)
            if max(levels) > self.sample.sites:
                raise SettingError(f"{counts=}, but there are only {self.sample.sites} sites.")
            extent = self._checked_for_gaps(extent, weights)
        else:
            dim = "share"
            levels = check_each("shares", shares, check_range, 0, 1)
            known_area = self._sum_over_sites(self.known, weights)
            extent = extent / known_area.where(known_area > 0)
        widespread = extent >= xr.DataArray(levels, {dim: levels}) * (1 - 1e-9)  # for rounding
        if given is not None:
            widespread = widespread & self._at_site(self.extreme, given)
        if not np.ndim(shares if counts is None else counts):
            widespread = widespread.squeeze(dim)
        return widespread

    def trials(
        self, given: Any, region: Region, area: xr.DataArray | None, *, conditional: bool
    ) -> xr.DataArray:
        """Mark the events that have a value in the region.

        A given site must have a value too, and for a `conditional` probability an extreme one.
        """
        weights = self._weights(region, area, equal=area is None)
        is_trial = self._sum_over_sites(self.known, weights) > 0
        if given is not None:
            is_trial = is_trial & self._at_site(self.extreme if conditional else self.known, given)
        return is_trial

    def probability(self, hits: xr.DataArray, trials: xr.DataArray) -> xr.DataArray:
        """Return the trials' share of hits. Warn if they are few, or far rarer than a record."""
        hits = hits.sum(TIME)
        divide = partial(_relative_frequency, warn=WarnOnce("extremes: few events"))
        probability = elementwise(divide, hits, trials.sum(TIME))
        if self.fitted_steps is None:
            return probability
        rate = self.sample.rate or 1
        check = partial(_warn_of_extrapolation, FarPeriods(), self.fitted_steps, rate)
        return elementwise(check, probability, hits)

    def timing(self) -> tuple[xr.DataArray, xr.DataArray]:
        """Return each batch's mean run length of extremes, and its number of steps a year.

        An event set has them from its fit. Those of a record are measured.
        """
        timing: Mapping[Any, xr.Variable] = self.sample.coords
        if RUN_LENGTH not in timing:
            measure = partial(_timing, sign=self.sign, steps_per_year=self.sample.step_counter)
            timing = self.sample.summarize(measure, {RUN_LENGTH: Output(), RATE: Output()})
        return xr.DataArray(timing[RUN_LENGTH]), xr.DataArray(timing.get(RATE, self.sample.rate))

    def _choose_tail(self, tail: Tail | None, fitted_tail: Tail | None, threshold: Any) -> Tail:
        """Return the tail that was asked for, or else that of an event set or of an index."""
        if tail and fitted_tail and tail != fitted_tail:
            raise SettingError(
                f"The events come from a fit to the {fitted_tail} tail, but {tail=}. Fit that tail "
                "instead."
            )
        if stated := tail or fitted_tail:
            return stated
        if recorded_tail(self.sample.data):
            return tail_of_events(self.sample.data, threshold, None)
        raise SettingError("Say which values are extreme, with tail='upper' or tail='lower'.")

    def _checked_threshold(self, threshold: Any, data: xr.DataArray) -> xr.DataArray:
        """Return the threshold as an array in the data's units, if it suits their sites."""
        warn_of_scaled_units(threshold, self.sample.data, "threshold")
        if not isinstance(threshold, xr.DataArray):
            threshold = xr.DataArray(check_range("threshold", threshold, -np.inf, np.inf))
            threshold = threshold.astype(np.result_type(data.dtype, 0.0))  # rounded as the data
        if TIME in threshold.dims:
            raise InputError("threshold runs along 'time'. Give one value for each site.")
        check_same_cells(threshold, data, "threshold")
        daily = (self.sample.rate or 0) >= 360
        return in_units_of(threshold, self.sample.data, "threshold", daily=daily)

    def _sum_over_sites(self, mask: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        return xr.dot(mask, weights, dim=self.sample.dims)

    def _weights(self, region: Region, area: xr.DataArray | None, *, equal: bool) -> xr.DataArray:
        """Weigh the sites in the region by their area, or alike if `equal` or if they have none."""
        data = self.sample.data
        sizes = self.sample.sizes
        sites = data.isel({dim: 0 for dim in data.dims if dim not in sizes}, drop=True)
        if equal or (area is None and not find_positions(sites)):
            area = xr.DataArray(np.ones(list(sizes.values())), dims=list(sizes))
        weights = area_weights(sites, region, area, relative=True).values
        return weights.expand_dims({dim: sizes[dim] for dim in sizes if dim not in weights.dims})

    def _at_site(self, mask: xr.DataArray, given: Any) -> xr.DataArray:
        dims = self.sample.dims
        site: Mapping[Hashable, Any] = given if isinstance(given, Mapping) else {dims[0]: given}
        try:
            selected = mask.sel(site, drop=True)
        except (KeyError, IndexError, TypeError, ValueError):
            selected = mask  # which still has the sites' dimensions, and is refused
        if set(selected.dims) & set(dims) or site.keys() != set(dims):
            raise SettingError(
                f"{given=} must be one of the sites, by its exact label along {listing(dims)}."
            )
        return selected

    def _checked_for_gaps(self, counts: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        """Return counts of sites, which warn when computed if gaps at some sites lower them."""
        known_sites = self._sum_over_sites(self.known, weights)
        sites_with_data = self._sum_over_sites(self.known.any(TIME), weights)
        expected = sites_with_data * (known_sites > 0).sum(TIME)
        missing = expected - known_sites.sum(TIME)
        return elementwise(partial(_warn_of_gaps, GapDoubt()), counts, missing, expected)


def elementwise(function: Callable[..., Array], *arrays: xr.DataArray) -> xr.DataArray:
    """Apply a function of numpy arrays lazily, so that it warns when the result is computed."""
    return xr.apply_ufunc(
        function, *arrays, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )


def _timing(
    values: Array, *, sign: float, steps_per_year: Callable[[Array], float]
) -> dict[str, Any]:
    return {RUN_LENGTH: mean_run_length(sign * values), RATE: steps_per_year(values)}


def _relative_frequency(hits: Array, trials: Array, *, warn: WarnOnce) -> Array:
    if np.any((hits < _FEWEST_HITS) & (trials > 0)):
        warn(
            f"An answer rests on under {_FEWEST_HITS} events, so it may be far off, and 0 does not "
            "mean impossible. Ask it of a larger event set, from simulate()."
        )
    return hits / np.where(trials > 0, trials, np.nan)


def _warn_of_gaps(doubt: GapDoubt, counts: Array, missing: Array, expected: Array) -> Array:
    """Return the counts as they are, and warn if many of the expected values are missing."""
    doubt.of_count(missing, expected)
    return counts


def _warn_of_extrapolation(
    doubt: FarPeriods, fitted_steps: int, rate: float, probability: Array, hits: Array
) -> Array:
    """Return the probabilities as they are, and warn of a period far beyond the fitted record.

    Those that rest on too few hits are passed over, since they have a warning already.
    """
    rarest = np.min(probability, where=hits >= _FEWEST_HITS, initial=1)
    longest_period = np.array(1 / (rate * rarest))
    doubt(longest_period, fitted_steps / rate)
    return probability

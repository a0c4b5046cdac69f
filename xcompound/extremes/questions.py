"""How probable, and how rare, it is that many sites are extreme at once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.docstrings import sharing_parameters
from xcompound.doubts.baseline import warn_of_own_baseline
from xcompound.doubts.extrapolation import FarPeriods
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import InputError, SettingError, check_count, check_each, check_range, listing
from xcompound.events.space.regions import area_weights
from xcompound.extremes.fitting import RUN_LENGTH, run_length
from xcompound.extremes.sample import RATE, TIME, Dims, Sample, known_rate
from xcompound.extremes.simulation import FITTED_STEPS, SITE_DIMS
from xcompound.grid.coordinates import find_positions
from xcompound.grid.matching import check_same_cells
from xcompound.grid.polygons import Region
from xcompound.indices.tails import Tail, recorded_tail, tail_of_events, tail_sign
from xcompound.inputs.thresholds import in_units_of
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_FEWEST_HITS = 10  # an error of a third
_LONGEST_RUN = 1.5

_with_keywords = sharing_parameters("""\
events : DataArray
    From `simulate`, or a record along ``time``, in which the same is then counted.
threshold : float or DataArray
    A site is extreme at or beyond it. A number is in the data's units, and an array is converted
    from its own. It may vary by site, as in ``data.quantile(0.99, "time")``, and a dimension of
    its own is kept.
shares : float or list of float, optional
    The least share of the area that is extreme, above 0 and at most 1. It is a share of the sites
    that have a value and a threshold. Cells weigh as their area, and stations alike.
counts : int or list of int, optional
    The least number of sites that are extreme, in place of `shares`. A site without a value is not,
    so a record with many gaps warns.
given : label or dict, optional
    One site that is known to be extreme, such as ``"V2"`` or ``{"lat": 45, "lon": 6}``. It counts
    among the sites.
dim : str or list of str, optional
    The dimensions of the sites. An event set knows its own; for a record the default is "site".
tail : {"upper", "lower"}, optional
    Which side of the threshold is extreme. An event set and an index know their own, and any other
    record must say.
region : GeoDataFrame, path, polygon, box or DataArray, optional
    The sites that count, as for ``events.area_share``.
area : DataArray, optional
    The size of each site, in place of the one worked out from the coordinates.
""")


@_with_keywords
def widespread_probability(
    events: xr.DataArray,
    *,
    threshold: float | xr.DataArray,
    shares: float | Sequence[float] | None = None,
    counts: int | Sequence[int] | None = None,
    given: Any = None,
    dim: Dims | None = None,
    tail: Tail | None = None,
    region: Region = None,
    area: xr.DataArray | None = None,
) -> xr.DataArray:
    """Return the probability that at least a share of the area, or k sites, are extreme at once.

    This is the share of the events in which they are (Keef et al. 2013; Brunner 2023). It is a
    probability per step of the fitted data. An answer that rests on under 10 events warns.

    Parameters
    ----------
    given : label or dict, optional
        One site that is known to be extreme, such as ``"V2"`` or ``{"lat": 45, "lon": 6}``. It
        counts among the sites, and the probability is conditional on it.

    Returns
    -------
    DataArray
        From 0 to 1, over the batches, and along ``share`` or ``count`` for a list. It is lazy when
        the events are.

    Examples
    --------
    >>> from xcompound import extremes
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> events = extremes.simulate(extremes.max_stable(hottest, dim=("lat", "lon")), 2000)
    >>> hot = hottest.quantile(0.9, "time")
    >>> extremes.widespread_probability(events, threshold=hot, counts=[2, 3]).dims
    ('count',)
    """
    marked = _Exceedances(events, threshold, dim, tail)
    hits = marked.hits(shares, counts, given, region, area)
    trials = marked.trials(given, region, area, conditional=True)
    found = marked.ratio(hits, trials).rename("probability")
    return found.assign_attrs(long_name="probability per step of a widespread event", units="1")


@_with_keywords
def widespread_return_period(
    events: xr.DataArray,
    *,
    threshold: float | xr.DataArray,
    shares: float | Sequence[float] | None = None,
    counts: int | Sequence[int] | None = None,
    given: Any = None,
    events_per_year: float | None = None,
    dim: Dims | None = None,
    tail: Tail | None = None,
    region: Region = None,
    area: xr.DataArray | None = None,
) -> xr.DataArray:
    """Return the mean number of years between steps at which many sites are extreme at once.

    T = 1 / (m P), with m steps a year and P as in `widespread_probability`. With `given`, it is the
    time between that site's extremes over the conditional P: the time between widespread events
    that include the site.

    A flood of three days counts as three steps, so where extremes last, spells are rarer than T
    says, and it warns. Fit the extremes of blocks that are longer than a spell.

    Parameters
    ----------
    events_per_year : float, optional
        How many steps of the fitted data make a year. By default those of the season that they
        were selected or masked to, without gaps. Undated maxima are annual.

    Returns
    -------
    DataArray
        Years, infinite where no event is so widespread, and shaped as the probability is.

    Examples
    --------
    >>> from xcompound import extremes
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> events = extremes.simulate(extremes.max_stable(hottest, dim=("lat", "lon")), 2000)
    >>> hot = hottest.quantile(0.9, "time")
    >>> extremes.widespread_return_period(events, threshold=hot, shares=0.5).units
    'year'
    """
    marked = _Exceedances(events, threshold, dim, tail)
    if events_per_year is None and marked.sample.rate is None:
        raise SettingError(
            "The data had no two years of dates, so nothing says how many events make a year. Pass "
            "events_per_year=, such as 1 for annual values or 52.18 for weekly ones."
        )
    run_lengths, rates = marked.timing()
    if events_per_year is not None:
        rates = xr.DataArray(check_range(RATE, events_per_year, 0, 1e9))
    hits = marked.hits(shares, counts, given, region, area)
    chance = marked.ratio(hits, marked.trials(given, region, area, conditional=False))
    period = partial(_period, warn=WarnOnce("extremes: runs"))
    found = _apply(period, chance, run_lengths, rates).rename("return_period")
    rate = known_rate(rates.variable, marked.sample.rate)
    return found.assign_attrs(
        {"long_name": "return period of a widespread event", "units": "year", RATE: rate}
    )


class _Exceedances:
    """Which sites of which events are `extreme`, and which are `known` to be or not to be."""

    def __init__(self, events: xr.DataArray, threshold: Any, dim: Dims | None, tail: Any) -> None:
        attrs = getattr(events, "attrs", {})
        self.sample = Sample.of(events, dim or attrs.get(SITE_DIMS, "site").split())
        own = attrs.get("tail", "") if SITE_DIMS in attrs else ""
        if not (tail or own) and recorded_tail(self.sample.data):
            tail = tail_of_events(self.sample.data, threshold, None)
        if not (tail or own):
            raise SettingError("Say which values are extreme, with tail='upper' or tail='lower'.")
        if tail and own and tail != own:
            raise SettingError(
                f"The events come from a fit to the {own} tail, but {tail=}. Fit that tail instead."
            )
        self.sign = tail_sign(tail or own)
        data = xr.DataArray(self.sample.data.variable, self.sample.coords)
        if not isinstance(threshold, xr.DataArray):
            threshold = xr.DataArray(check_range("threshold", threshold, -np.inf, np.inf))
            threshold = threshold.astype(np.result_type(data.dtype, 0.0))
        if TIME in threshold.dims:
            raise InputError("threshold runs along 'time'. Give one value for each site.")
        check_same_cells(threshold, data, "threshold")
        daily = (self.sample.rate or 0) >= 360
        threshold = in_units_of(threshold, self.sample.data, "threshold", daily=daily)
        warn_of_own_baseline((self.sample.own_baseline, threshold))
        self.fitted_steps = attrs.get(FITTED_STEPS)
        data = data.drop_vars([RUN_LENGTH, RATE], errors="ignore")
        shared = [name for name in threshold.coords if name in data.coords]
        threshold = threshold.drop_vars(shared)
        self.extreme = data >= threshold if self.sign > 0 else data <= threshold
        self.known = data.notnull() & threshold.notnull()

    def _total(self, marks: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        return xr.dot(marks, weights, dim=self.sample.dims)

    def _weights(self, region: Any, area: Any, *, counting: bool) -> xr.DataArray:
        data, sizes = self.sample.data, self.sample.sizes
        sites = data.isel({d: 0 for d in data.dims if d not in sizes}, drop=True)
        if counting or (area is None and not find_positions(sites)):
            area = xr.DataArray(np.ones(list(sizes.values())), dims=list(sizes))
        weights = area_weights(sites, region, area, relative=True).values
        return weights.expand_dims({d: n for d, n in sizes.items() if d not in weights.dims})

    def _at(self, marks: xr.DataArray, given: Any) -> xr.DataArray:
        dims = self.sample.dims
        site: Mapping[Hashable, Any] = given if isinstance(given, Mapping) else {dims[0]: given}
        try:
            found = marks.sel(site, drop=True)
        except (KeyError, IndexError, TypeError, ValueError):
            found = marks
        if set(found.dims) & set(dims) or site.keys() != set(dims):
            raise SettingError(
                f"{given=} must be one of the sites, by its exact label along {listing(dims)}."
            )
        return found

    def hits(self, shares: Any, counts: Any, given: Any, region: Any, area: Any) -> xr.DataArray:
        """Count the events that are widespread, with the given site among them."""
        if (shares is None) == (counts is None) or (counts is not None and area is not None):
            raise SettingError("Give either shares=, with or without area=, or counts=.")
        weights = self._weights(region, area, counting=shares is None)
        extent = self._total(self.extreme, weights)
        if shares is None:
            name, levels = "count", check_each("counts", counts, check_count, 1)
            if max(levels) > self.sample.sites:
                raise SettingError(f"{counts=}, but there are only {self.sample.sites} sites.")
            extent = self._checked_for_gaps(extent, weights)
        else:
            name, levels = "share", check_each("shares", shares, check_range, 0, 1)
            whole = self._total(self.known, weights)
            extent = extent / whole.where(whole > 0)
        wide = extent >= xr.DataArray(levels, {name: levels}) * (1 - 1e-9)
        wide = wide if given is None else wide & self._at(self.extreme, given)
        return (wide if np.ndim(shares if counts is None else counts) else wide.squeeze(name)).sum(
            TIME
        )

    def _checked_for_gaps(self, counts: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        """Pass counts of sites through, and warn if gaps at some of the sites lower them."""
        sites = self._total(self.known, weights)
        expected = self._total(self.known.any(TIME), weights) * (sites > 0).sum(TIME)
        return _apply(
            partial(_after_gap_check, GapDoubt()), counts, expected - sites.sum(TIME), expected
        )

    def trials(self, given: Any, region: Any, area: Any, *, conditional: bool) -> xr.DataArray:
        """Count the events with any value, at which the given site is extreme, or else known."""
        some = self._total(self.known, self._weights(region, area, counting=area is None)) > 0
        if given is not None:
            some = some & self._at(self.extreme if conditional else self.known, given)
        return some.sum(TIME)

    def ratio(self, hits: xr.DataArray, trials: xr.DataArray) -> xr.DataArray:
        """Return the share of the trials that are hits, and warn if little stands behind it."""
        share = partial(_share, warn=WarnOnce("extremes: few events"))
        chances = _apply(share, hits, trials)
        if self.fitted_steps is None:
            return chances
        check = partial(_after_period_check, FarPeriods(), self.fitted_steps, self.sample.rate or 1)
        return _apply(check, chances, hits)

    def timing(self) -> tuple[xr.DataArray, xr.DataArray]:
        """Return how many steps the extremes of each batch's record last, and a year has."""
        timing: Mapping[Any, xr.Variable] = self.sample.coords
        if RUN_LENGTH not in timing:
            measure = partial(_timing, sign=self.sign, steps_per_year=self.sample.step_counter)
            timing = self.sample.summarize(measure, {RUN_LENGTH: Output(), RATE: Output()})
        return xr.DataArray(timing[RUN_LENGTH]), xr.DataArray(timing.get(RATE, self.sample.rate))


def _timing(
    values: Array, *, sign: float, steps_per_year: Callable[[Array], float]
) -> dict[str, Any]:
    return {RUN_LENGTH: run_length(sign * values), RATE: steps_per_year(values)}


def _after_gap_check(doubt: GapDoubt, counts: Array, missing: Array, expected: Array) -> Array:
    doubt.of_count(missing, expected)
    return counts


def _after_period_check(
    far: FarPeriods, steps: int, rate: float, chances: Array, hits: Array
) -> Array:
    """Judge the answers that rest on enough events. The others have a warning already."""
    rarest = np.min(chances, where=hits >= _FEWEST_HITS, initial=1)
    far(np.array(1 / (rate * rarest)), steps / rate)
    return chances


def _apply(function: Any, *arrays: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(
        function, *arrays, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )


def _share(hits: Array, trials: Array, *, warn: WarnOnce) -> Array:
    if np.any((hits < _FEWEST_HITS) & (trials > 0)):
        warn(
            f"An answer rests on under {_FEWEST_HITS} events, so it may be far off, and 0 does not "
            "mean impossible. Ask it of a larger event set, from simulate()."
        )
    return hits / np.where(trials > 0, trials, np.nan)


def _period(chance: Array, runs: Array, rate: Array, *, warn: WarnOnce) -> Array:
    if np.any((rate > 1.5) & (runs > _LONGEST_RUN)):
        warn(
            f"A site's extremes last {np.nanmax(runs):.1f} steps on average, and each step counts, "
            "so whole spells are rarer than this period says. Fit the extremes of longer blocks, "
            "as in .resample(time='14D').max()."
        )
    with np.errstate(divide="ignore"):
        return 1 / (rate * chance)

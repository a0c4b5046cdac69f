"""How probable, and how rare, it is that many sites are extreme at once."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.docstrings import sharing_parameters
from xcompound.errors import InputError, SettingError, check_count, check_each, check_range, listing
from xcompound.events.detection.tails import Tail, tail_sign
from xcompound.events.space.regions import area_weights
from xcompound.extremes.fitting import RUN_LENGTH, run_length
from xcompound.extremes.sample import RATE, TIME, Dims, Sample
from xcompound.extremes.simulation import SITE_DIMS
from xcompound.grid.coordinates import find_positions
from xcompound.grid.matching import check_same_cells
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_FEWEST_HITS = 10  # an error of a third
_LONGEST_RUN = 1.5

_with_keywords = sharing_parameters("""\
events : DataArray
    From `simulate`, or a record along ``time``, in which the same is then counted.
threshold : float or DataArray
    A site is extreme at or beyond it, in the data's units. It may vary by site, as in
    ``data.quantile(0.99, "time")``, and a dimension of its own is kept.
shares : float or list of float, optional
    The least share of the area that is extreme, above 0 and at most 1. It is a share of the sites
    that have a value and a threshold. Cells weigh as their area, and stations alike.
counts : int or list of int, optional
    The least number of sites that are extreme, in place of `shares`. A site without a value is not.
given : label or dict, optional
    One site that is known to be extreme, such as ``"V2"`` or ``{"lat": 45, "lon": 6}``. It counts
    among the sites.
dim : str or list of str, optional
    The dimensions of the sites. An event set knows its own; for a record the default is "site".
tail : {"upper", "lower"}, optional
    Which side of the threshold is extreme. An event set knows its own, and a record must say.
region : DataArray, optional
    A mask of the sites that count, as for ``events.area_share``.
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
    region: xr.DataArray | None = None,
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
    found = _ratio(hits, trials).rename("probability")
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
    region: xr.DataArray | None = None,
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
        How many steps of the fitted data make a year. By default their dates say, and undated
        maxima are annual.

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
    rate = marked.sample.rate if events_per_year is None else events_per_year
    if rate is None:
        raise SettingError(
            "The data had no two years of dates, so nothing says how many events make a year. Pass "
            "events_per_year=, such as 1 for annual values or 52.18 for weekly ones."
        )
    rate = check_range(RATE, rate, 0, 1e9)
    hits = marked.hits(shares, counts, given, region, area)
    chance = _ratio(hits, marked.trials(given, region, area, conditional=False))
    period = partial(_period, rate=rate, warn=WarnOnce("extremes: runs"))
    found = _apply(period, chance, marked.run_length()).rename("return_period")
    return found.assign_attrs(
        {"long_name": "return period of a widespread event", "units": "year", RATE: rate}
    )


class _Exceedances:
    """Which sites of which events are `extreme`, and which are `known` to be or not to be."""

    def __init__(self, events: xr.DataArray, threshold: Any, dim: Dims | None, tail: Any) -> None:
        attrs = getattr(events, "attrs", {})
        self.sample = Sample.of(events, dim or attrs.get(SITE_DIMS, "site").split())
        own = attrs.get("tail", "") if SITE_DIMS in attrs else ""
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
        data = data.drop_vars(RUN_LENGTH, errors="ignore")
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
        dated = sites.expand_dims({TIME: np.zeros(1, "M8[ns]")})
        weights = area_weights(dated, region, area, relative=True).values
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
        else:
            name, levels = "share", check_each("shares", shares, check_range, 0, 1)
            whole = self._total(self.known, weights)
            extent = extent / whole.where(whole > 0)
        wide = extent >= xr.DataArray(levels, {name: levels}) * (1 - 1e-9)
        wide = wide if given is None else wide & self._at(self.extreme, given)
        return (wide if np.ndim(shares if counts is None else counts) else wide.squeeze(name)).sum(
            TIME
        )

    def trials(self, given: Any, region: Any, area: Any, *, conditional: bool) -> xr.DataArray:
        """Count the events with any value, at which the given site is extreme, or else known."""
        some = self._total(self.known, self._weights(region, area, counting=area is None)) > 0
        if given is not None:
            some = some & self._at(self.extreme if conditional else self.known, given)
        return some.sum(TIME)

    def run_length(self) -> xr.DataArray:
        """Return how many steps the extremes of the record last."""
        if RUN_LENGTH in self.sample.coords:
            return xr.DataArray(self.sample.coords[RUN_LENGTH])
        found = self.sample.summarize(partial(_runs, sign=self.sign), {RUN_LENGTH: Output()})
        return xr.DataArray(found[RUN_LENGTH])


def _runs(values: Array, *, sign: float) -> dict[str, Any]:
    return {RUN_LENGTH: run_length(sign * values)}


def _apply(function: Any, *arrays: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(
        function, *arrays, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )


def _ratio(hits: xr.DataArray, trials: xr.DataArray) -> xr.DataArray:
    return _apply(partial(_share, warn=WarnOnce("extremes: few events")), hits, trials)


def _share(hits: Array, trials: Array, *, warn: WarnOnce) -> Array:
    if np.any((hits < _FEWEST_HITS) & (trials > 0)):
        warn(
            f"An answer rests on under {_FEWEST_HITS} events, so it may be far off, and 0 does not "
            "mean impossible. Ask it of a larger event set, from simulate()."
        )
    return hits / np.where(trials > 0, trials, np.nan)


def _period(chance: Array, runs: Array, *, rate: float, warn: WarnOnce) -> Array:
    if rate > 1.5 and np.any(runs > _LONGEST_RUN):
        warn(
            f"A site's extremes last {np.nanmax(runs):.1f} steps on average, and each step counts, "
            "so whole spells are rarer than this period says. Fit the extremes of longer blocks, "
            "as in .resample(time='14D').max()."
        )
    with np.errstate(divide="ignore"):
        return 1 / (rate * chance)

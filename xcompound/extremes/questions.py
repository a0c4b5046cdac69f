"""How probable, and how rare, it is that many sites are extreme at once."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.docstrings import sharing_parameters
from xcompound.errors import SettingError, check_range
from xcompound.extremes.counting import Exceedances, elementwise
from xcompound.extremes.sample import INDEPENDENT_STEPS, RATE, RUN_LENGTH, TIME, Dims, known_rate
from xcompound.extremes.simulation import SITE_DIMS
from xcompound.extremes.uncertainty import refitted_events, step_weights
from xcompound.grid.polygons import Region
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.probability.bootstrap import Bootstrap
from xcompound.progress import shows_progress
from xcompound.warning import WarnOnce, collecting

_LONGEST_RUN = 1.5  # steps for which a site's extremes may last on average, without a warning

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
    The least number of sites that are extreme, in place of `shares`. A site without a value does
    not count, so a record with many gaps warns.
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


@shows_progress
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
    exceedances = Exceedances(events, threshold, dim, tail)
    hits = exceedances.widespread(shares, counts, given, region, area)
    trials = exceedances.trials(given, region, area, conditional=True)
    probability = exceedances.probability(hits, trials).rename("probability")
    return probability.assign_attrs(
        long_name="probability per step of a widespread event", units="1"
    )


@shows_progress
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
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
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
        were selected or masked to, without gaps. Undated data must say it, except the maxima
        of `max_stable` and `bivariate_gev`, which are taken as annual.
    bootstrap : int, optional
        Resamples for a confidence interval along a new dimension ``interval``: "lower", "estimate"
        and "upper". For an event set, each fits the model again. By default none.
    confidence : float, optional
        The probability that the interval is meant to cover. By default 0.9.
    seed : int, optional
        The same seed gives the same result, however the data are chunked.

    Returns
    -------
    DataArray
        Years, infinite where no event is so widespread, and shaped as the probability is.

    Notes
    -----
    The interval of an event set is a parametric bootstrap. Each resample is a record of its events,
    as long as the fitted one was worth, given that one's gaps and memory. The margins and the model
    are fitted to it, and simulated again. So it costs `bootstrap` fits and simulations, and takes
    the model and the threshold to be right. Its percentiles are corrected for bias, and widened by
    Student's t for a short record. No limit can pass the most extreme resample, so with a few dozen
    of them the interval is a little too narrow.

    A record is resampled in blocks of whole years, and has no interval where it holds under two
    widespread events.

    Examples
    --------
    >>> from xcompound import extremes
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> events = extremes.simulate(extremes.max_stable(hottest, dim=("lat", "lon")), 2000)
    >>> hot = hottest.quantile(0.9, "time")
    >>> extremes.widespread_return_period(events, threshold=hot, shares=0.5).units
    'year'
    """
    resampling = Bootstrap(bootstrap, confidence, seed)
    exceedances = Exceedances(events, threshold, dim, tail)
    if events_per_year is None and exceedances.sample.rate is None:
        raise SettingError(
            "The data had no two years of dates, so nothing says how many events make a year. Pass "
            "events_per_year=, such as 1 for annual values or 52.18 for weekly ones."
        )
    run_lengths, rates = exceedances.timing()
    if events_per_year is not None:
        rates = xr.DataArray(check_range(RATE, events_per_year, 0, 1e9))
    hits = exceedances.widespread(shares, counts, given, region, area)
    trials = exceedances.trials(given, region, area, conditional=False)
    probability = exceedances.probability(hits, trials)
    to_years = partial(_return_period, warn=WarnOnce("extremes: runs"))
    period = elementwise(to_years, probability, run_lengths, rates).rename("return_period")
    rate = known_rate(rates.variable, exceedances.sample.rate)
    if resampling.resamples:
        sample = exceedances.sample
        is_event_set = SITE_DIMS in sample.data.attrs or RUN_LENGTH in sample.coords
        units: float | xr.Variable
        if is_event_set:
            with collecting():  # the same doubts as above
                again = Exceedances(refitted_events(sample, resampling), threshold, dim, tail)
                hits = again.widespread(shares, counts, given, region, area).sum(TIME)
                trials = again.trials(given, region, area, conditional=False).sum(TIME)
            units = sample.coords[INDEPENDENT_STEPS].fillna(0)  # where a batch has no fit
        else:
            per_year = events_per_year or sample.rate or 1
            weights, units = step_weights(sample.steps, per_year, resampling)
            hits = xr.dot(hits, weights, dim=TIME).where(hits.sum(TIME) > 1)
            trials = xr.dot(trials, weights, dim=TIME)
        replicates = elementwise(_years_between, hits, trials, rates)
        period = resampling.around(period, replicates, units, biased=is_event_set)
        period = period if sample.data.chunks else period.compute()
    return period.assign_attrs(
        {"long_name": "return period of a widespread event", "units": "year", RATE: rate}
    )


def _years_between(hits: Array, trials: Array, rate: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return trials / (rate * hits)


def _return_period(probability: Array, run_length: Array, rate: Array, *, warn: WarnOnce) -> Array:
    """Turn a probability per step into years, and warn if extremes cluster within a year."""
    several_a_year = rate > 1.5
    if np.any(several_a_year & (run_length > _LONGEST_RUN)):
        warn(
            f"A site's extremes last {np.nanmax(run_length):.1f} steps on average, and each step "
            "counts, so whole spells are rarer than this period says. Fit the extremes of longer "
            "blocks, as in .resample(time='14D').max()."
        )
    with np.errstate(divide="ignore"):
        return 1 / (rate * probability)

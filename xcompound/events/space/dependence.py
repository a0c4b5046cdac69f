"""Spatial dependence of events: measures of each site against those around it."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize_scalar

from xcompound.chunking.cells import cell_labels
from xcompound.chunking.tiles import Output
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import InputError, check_count, check_range, listing
from xcompound.events.arrays import quotient
from xcompound.events.descriptions import described
from xcompound.events.space.neighbours import Neighbourhood, SiteNetwork, neighbourhoods
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.progress import shows_progress


@shows_progress
def co_occurrences(occurrence: xr.DataArray, *, radius: float | None, lag: int = 0) -> pd.DataFrame:
    """Count the events that each pair of sites has in common, one row a pair.

    The count is the number of one site's marks within `lag` steps of a mark at the other, taken
    from whichever site gives fewer. It is the pairwise connectedness of Brunner (2023).

    Parameters
    ----------
    occurrence : DataArray
        From `occurrence`, over time and sites: with ``mark="peak"`` to count floods, or with
        every step marked to count the time in drought.
    radius : float or None
        In km along a great circle. None takes every pair, and needs no coordinates for stations.
    lag : int
        The most steps between marks that count as simultaneous.

    Returns
    -------
    DataFrame
        The two sites' coordinates, ending in ``_1`` and ``_2``; their ``distance`` in km; the
        ``count``; and its ``share`` of the events at either site, count/(n₁ + n₂ − count), which
        does not favour sites with many events. Only steps at which both have a value count, and
        pairs without any are left out.

    Notes
    -----
    Compare pairs by ``share``, and choose a lag that covers the time that a flood takes to travel.
    Take floods above the 99th percentile on the Danube, in data of the Bavarian Environment Agency
    from 1900 to 2010. The gauge V1 has 162 days in flood in common with its neighbour V2, and 81
    with V11, an Alpine gauge on the Iller. Of peaks (``merge_gap=7``, ``lag=3``), the shares are
    0.34 and 0.24. But the counts are 52 and 70, because V11 has more than twice as many floods as
    V2.

    Examples
    --------
    >>> storms = xcompound.events.occurrence(ds.pr, threshold=20, tail="upper", mark="peak")
    >>> list(xcompound.events.co_occurrences(storms, radius=400, lag=1))
    ['lat_1', 'lon_1', 'lat_2', 'lon_2', 'distance', 'count', 'share']
    """
    network = SiteNetwork.of(occurrence, radius, lag)
    if extra := network.bits.dims[:-3]:
        raise InputError(f"Expected only time and sites. Select one value along {listing(extra)}.")
    bits = network.bits.values
    pairs = [np.zeros((5, 0))]
    for around in neighbourhoods(bits, network.points, network.radius, range(len(bits))):
        site, shared = np.full(around.others.size, around.site), around.shared()
        columns = site, around.others, around.distances, shared, around.both_marks() - shared
        pairs.append(np.stack(columns)[:, (around.others > site) & around.overlaps()])
    first, second, distance, count, either = np.concatenate(pairs, axis=1)
    ends = {
        f"{name}_{end}": column
        for end, sites in enumerate((first, second), 1)
        for name, column in cell_labels(network.data, network.dim, sites.astype(int)).items()
    }
    measures = {"distance": distance, "count": count.astype(int), "share": quotient(count, either)}
    table = pd.DataFrame(ends | measures)
    return table.iloc[np.lexsort((second, first))].reset_index(drop=True)


@shows_progress
@keeps_crs
@described
def connectedness(
    occurrence: xr.DataArray, *, radius: float | None, lag: int = 0, min_events: int = 10
) -> xr.DataArray:
    """Map the number of sites with which each has events in common, lazily.

    This is the network degree of Brunner (2023, Figure 2).

    Parameters
    ----------
    occurrence, radius, lag
        As for `co_occurrences`. Other dimensions are kept.
    min_events : int
        The fewest events in common that link two sites.

    Returns
    -------
    DataArray
        A count of sites, missing where the site has no values.

    Notes
    -----
    Sites count alike, whatever their area. This map and the other maps of dependence between sites
    need 3 bits for each value and no matrix of pairs. Their time grows with the number of pairs
    within the radius.

    Examples
    --------
    >>> rain = xcompound.events.occurrence(ds.pr, threshold=1, tail="upper")
    >>> xcompound.events.connectedness(rain, radius=400).values
    array([[1., 2., 1.],
           [1., 2., 1.]])
    """
    measure = partial(_degree, least=check_count("min_events", min_events, 1))
    output = Output("number of sites with events in common")
    return SiteNetwork.of(occurrence, radius, lag, GapDoubt()).map(measure, "connectedness", output)


def _degree(around: Neighbourhood, *, least: int) -> float:
    return float((around.shared() >= least).sum())


@shows_progress
@keeps_crs
@described
def conditional_dependence(
    occurrence: xr.DataArray, *, radius: float | None, lag: int = 0
) -> xr.DataArray:
    """Map the share of the sites nearby that are extreme when a site is, lazily.

    This is the conditional spatial dependence of Brunner (2023), counted over all the site's
    marks and all its neighbours that have a value then. Sites count alike, whatever their area.

    Parameters
    ----------
    occurrence, radius, lag
        As for `connectedness`.

    Returns
    -------
    DataArray
        From 0 to 1, missing for a site without events or without neighbours.

    Examples
    --------
    >>> hot = xcompound.events.occurrence(ds.tasmax, threshold=ds.tasmax.quantile(0.95, "time"),
    ...                                   tail="upper")
    >>> bool((xcompound.events.conditional_dependence(hot, radius=600) > 0.05).all())
    True
    """
    output = Output("share of nearby sites that are extreme with the site")
    return SiteNetwork.of(occurrence, radius, lag).map(_share_hit, "conditional_dependence", output)


def _share_hit(around: Neighbourhood) -> float:
    trials = around.trials().sum()
    return float(around.hits().sum() / trials) if trials else np.nan


@shows_progress
@keeps_crs
@described
def synchrony_scale(
    occurrence: xr.DataArray, *, radius: float, lag: int = 7, share: float = 0.5
) -> xr.DataArray:
    """Map the distance over which sites have events near synchronously (Brunner 2023), lazily.

    For each of a site's marks, this is the distance to the farthest neighbour within which at
    least `share` of the other sites have a mark too, or 0. The map is the mean over the marks.

    Parameters
    ----------
    occurrence, lag
        As for `connectedness`.
    radius : float
        How far to look, in km. The scale cannot exceed it.
    share : float
        Above 0 and at most 1.

    Returns
    -------
    DataArray
        In km, missing for a site without events or without neighbours.

    Examples
    --------
    >>> storms = xcompound.events.occurrence(ds.pr, threshold=20, tail="upper", mark="peak")
    >>> xcompound.events.synchrony_scale(storms, radius=1000, lag=2).units
    'km'
    """
    network = SiteNetwork.of(occurrence, check_range("radius", radius, 0, np.inf), lag)
    measure = partial(_synchrony, share=check_range("share", share, 0, 1))
    return network.map(measure, "synchrony_scale", Output("mean synchrony scale", "km"))


def _synchrony(around: Neighbourhood, *, share: float) -> float:
    rings = np.flatnonzero(np.diff(around.distances, append=np.inf))
    hits, trials = (np.cumsum(bits, axis=0, dtype=np.int32)[rings] for bits in around.at_marks())
    if not trials.any():
        return np.nan
    enough = (hits >= share * trials - 1e-9) & (np.diff(trials, axis=0, prepend=0) > 0)
    scales = (enough * around.distances[rings, None]).max(axis=0)
    return float(scales[trials[-1] > 0].mean())


@shows_progress
@keeps_crs
@described
def length_scale(occurrence: xr.DataArray, *, radius: float, lag: int = 0) -> xr.DataArray:
    """Map the range of the indicator semivariogram around each site (Brunner 2023), lazily.

    While the site is extreme, the semivariance to a neighbour at distance h is half the share of
    time in which that neighbour is not. γ(h) = sill · (1 − exp(−3h/L)) is fitted to the
    neighbours by least squares, weighted by their numbers of values. At L, γ is 95% of the sill.

    Parameters
    ----------
    occurrence, lag
        As for `connectedness`.
    radius : float
        How far to look, in km.

    Returns
    -------
    DataArray
        L in km. It is missing where the neighbours cannot show it: if they lie at fewer than three
        distances, or if L is below the nearest or beyond the farthest (use a larger radius).

    Examples
    --------
    >>> rain = xcompound.synthetic_weather((2001, 2003), (8, 8)).pr
    >>> wet = xcompound.events.occurrence(rain, threshold=1, tail="upper")
    >>> bool(200 < xcompound.events.length_scale(wet, radius=1500).median() < 800)
    True
    """
    network = SiteNetwork.of(occurrence, check_range("radius", radius, 0, np.inf), lag)
    return network.map(_range, "length_scale", Output("range of the semivariogram", "km"))


def _range(around: Neighbourhood) -> float:
    trials = around.trials()
    used = (trials > 0) & (around.distances > 0)
    km, weights = around.distances[used], trials[used]
    semivariance = (1 - around.hits()[used] / weights) / 2
    if np.unique(km).size < 3 or not semivariance.any():
        return np.nan

    def misfit(length: Array) -> Array:
        # Up to a constant, with the best sill for each length put in.
        shape = -np.expm1(-3 * km / np.asarray(length)[..., None])
        return -((shape @ (weights * semivariance)) ** 2) / (shape**2 @ weights)

    grid = np.geomspace(km[0] / 4, 2 * km[-1], 32)
    best = int(misfit(grid).argmin())
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    length = float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-5 * km[0]}).x)
    return length if km[0] <= length <= km[-1] else np.nan

"""The GEV distributions of many places at once, by Max-and-Smooth (Hrafnkelsson et al. 2021).

Each place is first summarised alone, by its mean, the logarithm of its L-scale, its L-skewness and
its slopes. These exist for any sample, and are nearly normal. The jackknife of whole years removes
their bias, which smoothing would leave, and shows how their errors correlate between places.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.lanes import extent, is_constant
from xcompound.margins.distributions import shaped
from xcompound.margins.distributions.gev import from_lmoments
from xcompound.margins.hierarchical.outliers import screened
from xcompound.margins.hierarchical.smoothing import smooth
from xcompound.margins.moving.margin import FEWEST_BESIDE_MASS, MovingFit

_MEAN, _LOG_SCALE, _SKEWNESS, _SLOPES = range(4)
_MOST_GROUPS = 30  # of years, each of which the jackknife leaves out once
_SKEWNESSES = np.linspace(-0.8, 0.95, 3501)
_CLEARANCE = 0.1  # in L-scales, between a place's values and the ends of its distribution
# A place's greatest value is no rarer than once in as many records as the map has, within these.
RECORDS = 100, 1000
_SCALE_STEP = 0.02  # of the logarithm, where no shape can hold both ends of a record
# Errors are larger under a heavier tail, and the tail is uncertain itself. Their logarithm grows by
# so much for a unit of L-skewness, which was chosen by simulation.
_WIDENING = 2.0


class Posterior(NamedTuple):
    """The `mean` of the summaries by (summary, lane), and the `root` of their covariance.

    The summaries hold where the covariates are at their `centres`. A lane without a fit is NaN.
    """

    mean: Array
    root: Array
    centres: Array
    at_edge: Array

    @staticmethod
    def rows(covariates: int) -> int:
        """Return the length of a `table`."""
        summaries = _SLOPES + covariates
        return summaries + summaries**2 + covariates + 1

    def table(self) -> Array:
        """Return all fields as one array, by (row, lane)."""
        return np.vstack([self.mean, *self.root, self.centres, self.at_edge])

    @classmethod
    def of_table(cls, table: Array, covariates: int) -> "Posterior":
        """Undo `table`."""
        summaries = _SLOPES + covariates
        mean, root, centres = np.split(table[:-1], [summaries, summaries + summaries**2])
        return cls(mean, root.reshape(summaries, summaries, -1), centres, table[-1])

    def fit(self, proportional: bool, noise: Array | None = None) -> MovingFit:
        """Return the estimate, or the draws that belong to (summary, lane) normal `noise`."""
        summaries = self.mean
        if noise is not None:
            errors = np.sum(self.root * noise, axis=1)
            uncertainty = 1.5 * np.linalg.norm(self.root[_SKEWNESS], axis=0)
            heavier = np.clip(errors[_SKEWNESS] + uncertainty, -0.3, 0.3)
            summaries = summaries + errors * np.exp(_WIDENING * heavier)
        location, scale, shape = (
            np.interp(summaries[_SKEWNESS], _SKEWNESSES, column) for column in _standard_gevs()
        )
        l_scale = np.exp(summaries[_LOG_SCALE])
        slopes = summaries[_SLOPES:]
        return MovingFit(
            summaries[_MEAN] + l_scale * location,
            l_scale * scale,
            shape,
            location_slopes=slopes * (not proportional),
            log_scale_slopes=slopes * proportional,
            centres=np.broadcast_to(self.centres, slopes.shape),
            loglik=0 * shape,  # there is none, but NaN says that a lane has no fit
        )


class MapFit(NamedTuple):
    """A map's `posterior`, and what is doubtful about it.

    That is the places `at_edge`, those with a `wild` value, and the (year, place) values for which
    a tail was `lengthened`.
    """

    posterior: Posterior
    at_edge: Array
    wild: Array
    lengthened: Array


def fit_places(values: Array, covariates: Array, points: Array, proportional: bool) -> MapFit:
    """Fit (year, place) maxima, which shift with (covariate, year, place) or are `proportional`.

    `points` are by (place, axis). A place with too few values, or equal ones, takes no part.
    One with a wild value shares its other years, but keeps its own estimates.
    """
    centres = np.nansum(covariates, axis=1) / np.sum(~np.isnan(covariates), axis=1)
    departures = np.nan_to_num(covariates - centres[:, None])
    size, least, greatest = extent(values)
    usable = (size >= FEWEST_BESIDE_MASS) & ~is_constant(least, greatest)
    if proportional:
        usable &= least * greatest >= 0
    # In order of position, so that ties between neighbours do not depend on the data's order.
    points = points.round(9)
    places = np.lexsort(points.T)
    places = places[usable[places]]
    shared = values.take(places, -1)
    wild = np.zeros(size.size, bool)
    if places.size:
        shared, wild[places] = screened(shared, points[places])
    maps, biases = _jackknife(shared, departures.take(places, -1), proportional)
    solved = np.isfinite(maps).all(axis=(0, 2))
    places = places[solved]
    maps = maps[:, solved]

    mean = np.full((len(maps), size.size), np.nan)
    root = np.full((len(maps), *mean.shape), np.nan)
    at_edge = np.zeros(size.size, bool)
    lengthened = np.zeros(values.shape, bool)
    wild &= np.isin(np.arange(size.size), places)
    if places.size:
        units = np.ones(maps.shape[:2])
        units[_MEAN] = np.exp(maps[_LOG_SCALE, :, 0])
        units[_SLOPES:] = 1 if proportional else units[_MEAN]
        mean[:, places], covariance, at_edge[places] = smooth(
            maps, size[places], units, points[places]
        )
        # Removing a bias adds noise, so it pays only as far as the noise is then smoothed away.
        own_variances = np.sum(maps[..., 1:] ** 2, axis=-1)
        unsmoothed = np.fmin(covariance.diagonal(axis1=1, axis2=2).T / own_variances, 1)
        mean[:, places] += unsmoothed * biases[:, solved]
        root[..., places] = np.moveaxis(_root(covariance), 0, -1)
        if wild.any():
            maps, biases = _jackknife(
                values.compress(wild, -1), departures.compress(wild, -1), proportional
            )
            mean[:, wild] = maps[..., 0] + biases
            deviations = maps[..., 1:].swapaxes(0, 1)
            root[..., wild] = np.moveaxis(_root(deviations @ deviations.mT), 0, -1)
        unmoved = _unmoved(values, departures, mean[_SLOPES:], proportional)
        longest_periods = size * np.clip(places.size, *RECORDS)
        mean, lengthened = _holding(unmoved, mean, longest_periods)
    return MapFit(Posterior(mean, root, centres, at_edge | wild), at_edge, wild, lengthened)


def _jackknife(values: Array, departures: Array, proportional: bool) -> tuple[Array, Array]:
    """Return unbiased summaries and their deviations by (summary, place, map), and the biases.

    Gaps make the groups of years unequal (Busing et al. 1999).
    """
    groups = min(len(values), _MOST_GROUPS)
    present = ~np.isnan(values)
    shares = np.array([present[group::groups].sum(axis=0) for group in range(groups)]).T
    shares = shares / present.sum(axis=0)[:, None]
    whole = _summaries(values, departures, proportional)
    maps = np.empty((*whole.shape, 1 + groups))
    deviations = maps[..., 1:]
    for group in range(groups):
        others = values.copy()
        others[group::groups] = np.nan
        deviations[..., group] = whole - _summaries(others, departures, proportional)
    deviations *= 1 - shares
    correction = deviations.sum(axis=-1)
    maps[..., 0] = whole + correction
    deviations -= shares * correction[..., None]
    deviations /= np.sqrt(1 - np.sum(shares**2, axis=1, keepdims=True))
    return maps, -correction


def _summaries(values: Array, departures: Array, proportional: bool) -> Array:
    """Return each place's own summaries."""
    slopes = np.empty((0, values.shape[1]))
    if len(departures):
        slopes = _slopes(np.log(np.abs(values)) if proportional else values, departures)
        values = _unmoved(values, departures, slopes, proportional)
    mean, l_scale, skewness = lmoments(values)
    return np.vstack([mean, np.log(l_scale), skewness, slopes])


def _slopes(values: Array, departures: Array) -> Array:
    """Return (covariate, place) slopes by least squares, or NaN where they are not determined."""
    present = np.isfinite(values)
    means = np.einsum("cyp,yp->cp", departures, present) / present.sum(axis=0)
    centred = (departures - means[:, None]) * present
    squares = np.einsum("cyp,dyp->pcd", centred, centred)
    products = np.einsum("cyp,yp->pc", centred, np.where(present, values, 0))
    singular = ~(np.linalg.det(squares) > 1e-12 * np.sum(departures**2, axis=1).prod(axis=0))
    squares[singular] = np.eye(len(departures))
    return np.where(singular, np.nan, np.linalg.solve(squares, products[..., None])[..., 0].T)


def _unmoved(values: Array, departures: Array, slopes: Array, proportional: bool) -> Array:
    """Move each year's value to the climate at the covariates' centres."""
    change = np.einsum("cyp,cp->yp", departures, slopes)
    return values * np.exp(-change) if proportional else values - change


def _root(covariance: Array) -> Array:
    """Return Cholesky's factors, also of matrices that are singular."""
    variances = covariance * np.eye(covariance.shape[-1])
    return np.linalg.cholesky(covariance + 1e-9 * variances + 1e-200 * np.eye(variances.shape[-1]))


@cache
def _standard_gevs() -> tuple[Array, Array, Array]:
    """Tabulate the parameters for the mean 0 and the L-scale 1, at each of the `_SKEWNESSES`."""
    return from_lmoments(np.zeros_like(_SKEWNESSES), np.ones_like(_SKEWNESSES), _SKEWNESSES)


def _holding(values: Array, summaries: Array, longest_periods: Array) -> tuple[Array, Array]:
    """Return the nearest summaries that hold each place's record, and the values that needed it.

    The greatest value has at most the longest period, and no value is impossible. The skewness
    moves, and the scale grows only where no skewness will do for both.
    """
    summaries = summaries.copy()
    departures = values - summaries[_MEAN]
    _, least, greatest = extent(departures)
    location, scale, shape = _standard_gevs()
    ends = location + scale / shape
    bounded = shape > 0
    lowest = np.full(least.shape, np.nan)
    highest = lowest.copy()
    plausible = lowest.copy()
    for period in np.unique(longest_periods[np.isfinite(least)]):
        reduced = np.full((1, shape.size), -np.log(-np.log1p(-1 / period)))
        levels = shaped.from_reduced(reduced, np.stack([location, scale, shape]))[0]
        rising = slice(levels.argmax() + 1)
        places = np.flatnonzero(longest_periods == period)
        while places.size:
            l_scale = np.exp(summaries[_LOG_SCALE, places])
            top = greatest[places] / l_scale
            bottom = least[places] / l_scale
            plausible[places] = np.interp(top, levels[rising], _SKEWNESSES[rising], right=np.inf)
            possible = np.interp(top + _CLEARANCE, ends[bounded], _SKEWNESSES[bounded])
            lowest[places] = np.maximum(plausible[places], possible)
            highest[places] = np.interp(bottom - _CLEARANCE, ends[~bounded], _SKEWNESSES[~bounded])
            places = places[lowest[places] > highest[places]]
            summaries[_LOG_SCALE, places] += _SCALE_STEP
    summaries[_SKEWNESS] = summaries[_SKEWNESS].clip(lowest, highest)
    return summaries, (summaries[_SKEWNESS] == plausible) & (departures == greatest)

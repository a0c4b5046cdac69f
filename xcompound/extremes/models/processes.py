"""Exact draws of max-stable processes, by extremal functions (Dombry, Engelke and Oesting 2016)."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from xcompound.chunking.batches import batches
from xcompound.extremes.estimation.matrices import (
    covariance_of,
    principal_axes,
    root_of,
    variogram_of,
)
from xcompound.kernels import Array

_SCREENED = 16  # the nearest earlier sites, at which most functions are rejected
_MOST_VALUES = 2**22
_STOCK = 256  # fields drawn together, since a few take as long as it takes to read the factor


class Spectral(ABC):
    """Random functions of the sites that are 1 at one of them, made from a Gaussian field.

    The field is `factor` times white noise. `apart` grows as two sites depend less on each other.
    """

    factor: Array
    apart: Array

    @abstractmethod
    def of_field(self, field: Array, own: Array, apart: Array, radius: Array) -> Array:
        """Return (function, site), from the field there and at the site where they are 1.

        `radius` is a root of χ² with two degrees of freedom for each function.
        """

    def fields(self, count: int, rng: np.random.Generator) -> Array:
        """Draw so many fields."""
        return rng.standard_normal((count, self.factor.shape[1])) @ self.factor.T

    def at(self, site: int, field: Array, radius: Any = None) -> Array:
        """Return functions at all the sites."""
        return self.of_field(field, field[:, [site]], self.apart[site], radius)


class LogGaussian(Spectral):
    """Those of Brown-Resnick and Hüsler-Reiss, given the variances of the field's differences."""

    def __init__(self, variogram: Array) -> None:
        self.factor = root_of(covariance_of(variogram))
        self.apart = variogram_of(self.factor)

    def of_field(self, field: Array, own: Array, apart: Array, radius: Array) -> Array:
        """Return log-normal values with a mean of 1."""
        return np.exp(field - own - apart / 2)


class Student(Spectral):
    """Those of Schlather's process, given the field's correlations."""

    def __init__(self, correlation: Array) -> None:
        factor = root_of(correlation)
        self.factor = factor / np.linalg.norm(factor, axis=1, keepdims=True)
        self.apart = 1 - self.factor @ self.factor.T

    def of_field(self, field: Array, own: Array, apart: Array, radius: Array) -> Array:
        """Return Student values with two degrees of freedom. A negative one is never a maximum."""
        return (1 - apart) * (1 - own / radius) + field / radius


class _Stock:
    """Gaussian fields that are drawn ahead, and their covariance."""

    def __init__(self, spectral: Spectral, rng: np.random.Generator) -> None:
        self.covariance = spectral.factor @ spectral.factor.T
        self._spectral, self._rng, self._left = spectral, rng, spectral.fields(0, rng)

    def take(self, count: int) -> Array:
        """Return fields that were not taken before."""
        if count > len(self._left):
            self._left = self._spectral.fields(max(count, _STOCK), self._rng)
        taken, self._left = self._left[:count], self._left[count:]
        return taken


def draw_maxima(spectral: Spectral, count: int, rng: np.random.Generator) -> Array:
    """Return (event, site) with unit Fréchet margins."""
    sites = len(spectral.apart)
    order, maxima = rng.permutation(sites), np.zeros((count, sites))
    stock = _Stock(spectral, rng)
    for batch in batches(count, sites, _MOST_VALUES):
        for place, site in enumerate(order):
            _add_functions(spectral, stock, maxima[batch], site, order[:place], rng)
    return maxima


def _add_functions(
    spectral: Spectral,
    stock: _Stock,
    maxima: Array,
    site: int,
    done: Array,
    rng: np.random.Generator,
) -> None:
    """Raise the maxima by the function that is highest at a site, unless it was at an earlier one.

    A function is first drawn at a few near sites alone, and completed only if it passes there, by
    kriging a field from the stock to those values.
    """
    apart = spectral.apart[site, done].astype(np.float32)  # so that equal distances tie
    near = np.append(site, done[np.argsort(apart, kind="stable")[:_SCREENED]])
    axes, deviations = principal_axes(stock.covariance[np.ix_(near, near)], 1e-10)
    whitening = (axes / deviations) @ axes.T
    loadings = whitening @ stock.covariance[near]
    events, arrival = np.arange(len(maxima)), np.zeros((len(maxima), 1))
    while events.size:
        arrival = arrival + rng.standard_exponential(arrival.shape)
        higher = arrival[:, 0] * maxima[events, site] < 1
        events, arrival = events[higher], arrival[higher]
        part = rng.standard_normal((events.size, len(loadings)))
        field, radius = part @ loadings[:, near], rng.rayleigh(size=arrival.shape)
        values = (
            spectral.of_field(field, field[:, :1], spectral.apart[site, near], radius) / arrival
        )
        passed = (values[:, 1:] < maxima[events[:, None], near[1:]]).all(axis=1)
        if not passed.any():
            continue
        field, rows = stock.take(int(passed.sum())), events[passed]
        field += (part[passed] - field[:, near] @ whitening) @ loadings
        values = spectral.at(site, field, radius[passed]) / arrival[passed]
        kept = (values < maxima[rows])[:, done].all(axis=1)
        maxima[rows[kept]] = np.maximum(maxima[rows[kept]], values[kept])

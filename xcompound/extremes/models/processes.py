"""Exact simulation of max-stable processes (Dombry, Engelke and Oesting 2016).

Such a process is the pointwise maximum of spectral functions, each divided by an arrival time of a
Poisson process. The sites are visited in turn, and at each only the *extremal function* is
simulated, which attains the maximum there.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from xcompound.chunking.batches import batches
from xcompound.extremes.estimation.matrices import (
    covariance_of,
    principal_axes,
    symmetric_root,
    variogram_of,
)
from xcompound.kernels import Array

_SCREENING_SITES = 16  # the nearest visited sites, at which most functions are rejected
_MOST_VALUES = 2**22  # simulated at once
_BUFFERED_FIELDS = 256  # a few fields would take as long, since the whole factor must be read


class SpectralFunctions(ABC):
    """Random functions of the sites, made from a Gaussian field and normalised to 1 at one site.

    The field is `factor` times white noise. `dissimilarity` is a (site, site) matrix that grows as
    two sites depend less on each other: the field's variogram, or 1 less its correlation.
    """

    factor: Array
    dissimilarity: Array

    @abstractmethod
    def transform(
        self, field: Array, at_origin: Array, dissimilarity: Array, radius: Array
    ) -> Array:
        """Turn (function, site) values of the field into spectral functions.

        The *origin* is the site at which they are 1, and `dissimilarity` is that from there.
        `radius` has a Rayleigh value for each function, the root of χ² with two degrees of freedom.
        """

    def gaussian_fields(self, count: int, rng: np.random.Generator) -> Array:
        """Simulate the field, as (count, site)."""
        return rng.standard_normal((count, self.factor.shape[1])) @ self.factor.T

    def normalised_at(self, origin: int, field: Array, radius: Any = None) -> Array:
        """Turn fields at all the sites into spectral functions that are 1 at the site `origin`."""
        return self.transform(field, field[:, [origin]], self.dissimilarity[origin], radius)


class LogGaussian(SpectralFunctions):
    """The spectral functions of the Brown-Resnick and Hüsler-Reiss models, given the variogram."""

    def __init__(self, variogram: Array) -> None:
        self.factor = symmetric_root(covariance_of(variogram))
        self.dissimilarity = variogram_of(self.factor)

    def transform(
        self, field: Array, at_origin: Array, dissimilarity: Array, radius: Array
    ) -> Array:
        """Return log-normal values with a mean of 1."""
        return np.exp(field - at_origin - dissimilarity / 2)


class Student(SpectralFunctions):
    """The spectral functions of Schlather's process, given the field's correlations."""

    def __init__(self, correlation: Array) -> None:
        factor = symmetric_root(correlation)
        self.factor = factor / np.linalg.norm(factor, axis=1, keepdims=True)
        self.dissimilarity = 1 - self.factor @ self.factor.T

    def transform(
        self, field: Array, at_origin: Array, dissimilarity: Array, radius: Array
    ) -> Array:
        """Return Student values with two degrees of freedom. A negative one is never a maximum."""
        return (1 - dissimilarity) * (1 - at_origin / radius) + field / radius


class _FieldBuffer:
    """Gaussian fields that are simulated in bulk and handed out as needed, and their covariance."""

    def __init__(self, spectral: SpectralFunctions, rng: np.random.Generator) -> None:
        self.covariance = spectral.factor @ spectral.factor.T
        self._spectral = spectral
        self._rng = rng
        self._unused = spectral.gaussian_fields(0, rng)

    def take(self, count: int) -> Array:
        """Return fields that were not taken before."""
        if count > len(self._unused):
            self._unused = self._spectral.gaussian_fields(max(count, _BUFFERED_FIELDS), self._rng)
        taken = self._unused[:count]
        self._unused = self._unused[count:]
        return taken


def draw_maxima(spectral: SpectralFunctions, count: int, rng: np.random.Generator) -> Array:
    """Simulate the max-stable process as (event, site), with unit Fréchet margins."""
    sites = len(spectral.dissimilarity)
    order = rng.permutation(sites)
    maxima = np.zeros((count, sites))
    buffer = _FieldBuffer(spectral, rng)
    for batch in batches(count, sites, _MOST_VALUES):
        for position, site in enumerate(order):
            _add_extremal_functions(spectral, buffer, maxima[batch], site, order[:position], rng)
    return maxima


def _add_extremal_functions(
    spectral: SpectralFunctions,
    buffer: _FieldBuffer,
    maxima: Array,
    site: int,
    visited: Array,
    rng: np.random.Generator,
) -> None:
    """Raise the (event, site) maxima, in place, by each event's extremal function at a site.

    A function that exceeds the maximum at a `visited` site is rejected, since that site's extremal
    function is known. To save time it is first simulated at a few near sites alone. Only if it
    passes there is it completed, by conditioning a whole field on those values by kriging.
    """
    dissimilarity = spectral.dissimilarity[site]
    rounded = dissimilarity[visited].astype(np.float32)  # so that equal distances tie
    near = np.append(site, visited[np.argsort(rounded, kind="stable")[:_SCREENING_SITES]])
    axes, deviations = principal_axes(buffer.covariance[np.ix_(near, near)], 1e-10)
    whitening = (axes / deviations) @ axes.T
    loadings = whitening @ buffer.covariance[near]  # of all sites, on the near sites' white noise

    events = np.arange(len(maxima))
    arrival = np.zeros((len(maxima), 1))
    while events.size:
        # At the site itself a function is 1 / arrival, so later ones cannot be higher.
        arrival = arrival + rng.standard_exponential(arrival.shape)
        unfinished = arrival[:, 0] * maxima[events, site] < 1
        events = events[unfinished]
        arrival = arrival[unfinished]

        noise = rng.standard_normal((events.size, len(loadings)))
        near_field = noise @ loadings[:, near]
        radius = rng.rayleigh(size=arrival.shape)
        near_values = spectral.transform(near_field, near_field[:, :1], dissimilarity[near], radius)
        near_values /= arrival
        passed = (near_values[:, 1:] < maxima[events[:, None], near[1:]]).all(axis=1)
        if not passed.any():
            continue

        candidates = events[passed]
        field = buffer.take(candidates.size)
        field += (noise[passed] - field[:, near] @ whitening) @ loadings
        values = spectral.normalised_at(site, field, radius[passed]) / arrival[passed]
        accepted = (values < maxima[candidates])[:, visited].all(axis=1)
        raised = candidates[accepted]
        maxima[raised] = np.maximum(maxima[raised], values[accepted])

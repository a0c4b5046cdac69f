"""Erhardt and Czado's (2015) ways to make one index of several, and their time scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output, along_time
from xcompound.copulas.vine import VineModel
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, size_status
from xcompound.indices.saturation import Saturation
from xcompound.kernels import Array
from xcompound.kernels.distributions import normal
from xcompound.kernels.lanes import extent
from xcompound.kernels.pairs.loops import EDGE
from xcompound.kernels.series import take, trailing_sum
from xcompound.kernels.special import to_normal, to_uniform
from xcompound.slots.layout import Layout, Window
from xcompound.slots.models import Parameters


@dataclass(frozen=True)
class RosenblattModel:
    """Joins a vine's Rosenblatt transform v: Σ w Φ⁻¹(v) / |w|, or without weights, ln Π v."""

    vine: VineModel
    weights: tuple[float, ...] | None

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        return self.vine.fields(rows)

    def fit(self, *samples: Array) -> Parameters:
        """Fit the vine."""
        return self.vine.fit(*samples)

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index of method A, or what method M ranks."""
        residuals = self.vine.rosenblatt(parameters, [*map(to_uniform, values)])
        residuals = [v.clip(EDGE, 1 - EDGE) for v in residuals]
        if self.weights is None:
            return _weighted([np.log(v) for v in residuals], [1.0] * len(values))
        return _weighted([*map(to_normal, residuals)], self.weights) / np.linalg.norm(self.weights)


@dataclass(frozen=True)
class NormalSumModel:
    """Method N: a weighted sum of indices, over its root mean square."""

    weights: tuple[float, ...]

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        variance = Output("variance of the weighted sum", None)
        return {"variance": variance, "sample_size": SAMPLE_SIZE, "status": STATUS}

    def fit(self, *samples: Array) -> Parameters:
        """Find the variance of the sum about 0."""
        total = _weighted(samples, self.weights)
        size = extent(total)[0]
        mean, deviation = normal.fit(total)[0]
        status = size_status(size)
        status[(status == Status.OK) & (deviation < 1e-6 * sum(self.weights))] = Status.CONSTANT
        freedom = np.where(status == Status.OK, size - 1, np.nan)
        variance = (mean**2 + deviation**2) * size / freedom
        return {"variance": variance, "sample_size": size, "status": status}

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index."""
        return _weighted(values, self.weights) / np.sqrt(parameters["variance"])


def _weighted(terms: Sequence[Array], weights: Sequence[float]) -> Array:
    return np.asarray(sum(weight * term for weight, term in zip(weights, terms, strict=True)))


def time_scale(
    index: xr.DataArray, layout: Layout, window: Window, limit: float, check: Saturation | None
) -> xr.DataArray:
    """Return Σ z / √n over the n steps that a trailing window holds, clipped to ±limit."""
    scale = partial(_time_scale, layout=layout, window=window, limit=limit, check=check)
    values = along_time(scale, index, layout.timeline.position.size, np.float32)
    return index.copy(deep=False, data=values.data)


def scaled_sums(series: Array, window: Window, origin: int) -> Array:
    """Return Σ z / √n over the trailing windows of unbroken (step, lane) series."""
    count = trailing_sum(np.isfinite(series).astype(float), window.length, 0, 0.0, 1.0)
    return np.asarray(window.apply(series, origin) * np.sqrt(count) / window.length)


def _time_scale(
    values: Array, *, layout: Layout, window: Window, limit: float, check: Saturation | None
) -> Array:
    line = layout.timeline
    series = take(np.array(values.reshape(-1, values.shape[-1]).T, float, order="C"), line.source)
    scaled = scaled_sums(series, window, line.origin)
    land = scaled[:, ~np.isnan(scaled).all(axis=0)]
    if check and land.size:
        by_year = take(np.ascontiguousarray(land), layout.grid.ravel())
        first, last = layout.sampling.baseline or layout.years
        check(by_year.reshape(1, *layout.grid.shape, -1), np.array(last - first + 1))
    return scaled[line.position].T.reshape(values.shape).clip(-limit, limit).astype(np.float32)

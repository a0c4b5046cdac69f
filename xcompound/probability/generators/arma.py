"""A seasonal Gaussian process of many series, in its moving-average form."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from xcompound.errors import InputError
from xcompound.kernels import Array
from xcompound.probability.generators.parent import parent_scores, spread_of
from xcompound.probability.generators.record import Record
from xcompound.probability.generators.steps import Steps

MOST_SERIES = 2000
HOP = 2  # years from the start of one window to that of the next, which is half their length

_BATCH = 32  # series whose windows are in memory at once
_SPLINE_REACH = 16  # years, beyond which a spline has forgotten a value


@dataclass(frozen=True, eq=False)
class Arma:
    """Normal scores as sums of all the record's stretches, each times a normal number.

    Windows of four years overlap by half. Each sums the stretches that begin at its time of year,
    or within the pool of that, and is tapered by a sine. The result is Gaussian, and has the
    seasonal covariances of `source` between all series and at all lags, tapered to 0 at four years.
    So there are no coefficients to estimate, and any years can be drawn without those before them.

    With long memory, `source` lacks the `annual_means`, and `annual_noise` weighs those instead.
    """

    record: Record
    steps: Steps
    seed: int
    source: Array  # by (series, year, slot)
    annual_means: Array | None = None  # by (series, year of the record)
    annual_noise: Array | None = None  # by (generated year, year of the record)

    @classmethod
    def fit(cls, record: Record, steps: Steps, seed: int, hurst: float | None) -> "Arma":
        """Find the parent process, and draw its annual means if they have long memory."""
        if len(record.series) > MOST_SERIES:
            raise InputError(
                f"method='arma' takes up to {MOST_SERIES:,} series, but the variables have "
                f"{len(record.series):,} cells with data between them. Select fewer, coarsen the "
                "grid, or use method='bootstrap'."
            )
        source = parent_scores(record)
        if hurst is None:
            return cls(record, steps, seed, source)
        _, n_years, n_slots = source.shape
        annual_means = source.mean(axis=2)
        slow = _through_means(annual_means.T, (np.arange(n_years * n_slots) + 0.5) / n_slots)
        slow = slow.T.reshape(source.shape).astype(np.float32)
        fast = source - slow
        spread = spread_of(np.hypot(fast, slow), record.pool)
        rng = np.random.default_rng([seed, 0])
        noise = fractional_noise(rng, hurst, steps.years, n_years) / np.sqrt(n_years)
        scale = np.sqrt(np.mean(spread**2, axis=1, keepdims=True))
        return cls(record, steps, seed, fast / spread[:, None], annual_means / scale, noise)

    def values(self, first: int, stop: int) -> Array:
        """Return (series, step) values of the years from `first`, a multiple of `HOP`."""
        slots = self.steps.slots_in(first, stop)
        scores = self._moving_average(first, stop)[:, : slots.size]
        if self.annual_noise is None:
            scores /= spread_of(self.source, self.record.pool)[:, slots]
        else:
            start = max(first - _SPLINE_REACH, 0)
            lengths = np.diff(self.steps.new_years(first, stop))
            times = np.repeat(np.arange(first, stop) - start, lengths)
            times = times + (slots + 0.5) / self.source.shape[-1]
            weights = _through_means(self.annual_noise[start : stop + _SPLINE_REACH], times)
            scores += self.annual_means @ weights.T
        return self.record.to_physical(scores, slots)

    def _moving_average(self, first: int, stop: int) -> Array:
        """Add up the halves of the windows that cover some years."""
        n_series, n_years, n_slots = self.source.shape
        n_shifts = 2 * self.record.pool + 1
        # Window n ends with the hop n, and begins with the one before it.
        windows = range(first // HOP, -(-stop // HOP) + 1)
        streams = (np.random.default_rng([self.seed, 1, window]) for window in windows)
        noise = np.stack([rng.standard_normal((n_shifts, n_years)) for rng in streams], axis=1)
        noise = (noise / np.sqrt(n_shifts * n_years)).astype(np.float32)
        hops = np.diff(self.steps.new_years(first - HOP, HOP * windows[-1])[::HOP])
        length = 2 * HOP * (n_slots + 1)
        starts = n_slots * np.arange(n_years) - self.record.pool
        stretches = starts[:, None] + np.arange(length + n_shifts)

        scores = np.empty((hops[1:].sum(), n_series), np.float32)
        for batch in (slice(row, row + _BATCH) for row in range(0, n_series, _BATCH)):
            source = self.source[batch].reshape(-1, n_years * n_slots).T
            source = source.take(stretches, axis=0, mode="wrap")
            sums = np.zeros((len(windows), length, source.shape[-1]), np.float32)
            for shift, weights in enumerate(noise):
                shifted = source[:, shift : shift + length].reshape(n_years, -1)
                sums += (weights @ shifted).reshape(sums.shape)
            halves = []
            for window, (before, size) in enumerate(pairwise(hops)):
                angle = np.pi / 2 * (np.arange(size, dtype=np.float32)[:, None] + 0.5) / int(size)
                fading = np.cos(angle) * sums[window, before : before + size]
                halves.append(fading + np.sin(angle) * sums[window + 1, :size])
            scores[:, batch] = np.concatenate(halves)
        return np.ascontiguousarray(scores.T)


def fractional_noise(rng: np.random.Generator, hurst: float, size: int, count: int) -> Array:
    """Return columns of standard fractional Gaussian noise, by circulant embedding."""
    lags = np.arange(size + 1.0)
    below, at, above = (np.abs(lags + shift) ** (2 * hurst) for shift in (-1, 0, 1))
    correlation = (below - 2 * at + above) / 2
    power = fft.rfft(np.concatenate([correlation, correlation[-2:0:-1]])).real.clip(0)
    white = rng.standard_normal((count, 2 * size))
    return np.asarray(fft.irfft(np.sqrt(power) * fft.rfft(white))[:, :size].T)


def _through_means(means: Array, times: Array) -> Array:
    """Return, at times in years, smooth curves that have these (year, series) means."""
    sums = np.cumulative_sum(means, axis=0, dtype=float, include_initial=True)
    return np.asarray(CubicSpline(np.arange(len(sums)), sums, bc_type="natural")(times, 1))

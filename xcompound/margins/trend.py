"""How a variable follows a covariate, with a slope that is smooth through the year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from xcompound.chunking.tiles import Output
from xcompound.fits.status import STATUS, Status, size_status
from xcompound.kernels import Array
from xcompound.kernels.lanes import is_constant
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters

_HARMONICS = 6
_HALVED, _STEEPNESS = 2.5, 6  # harmonic k is damped by 1 + (k / 2.5)⁶, which leaves about five
_LEAST_VARIANCE = 1e-6  # of a slot, as a share of the year's mean
_NOISE = 1e-3  # a negative value beyond this share of the largest is no packing noise
_ITERATIONS, _TOLERANCE = 40, 1e-5
_AUTOCORRELATION = (-0.5, 0.9)  # its range, between one year's residuals and the next's
_LARGEST_LOG = 80.0  # float32 holds its exponential


@dataclass(frozen=True)
class Trend:
    """A slope b for each slot, by which g(x) rises with the covariate.

    g(x) is x. If `proportional` it is ln x, or the log-odds if also `bounded` by 1, and values at
    or beyond the bounds stay as they are. The slopes are a Fourier series with a penalty on its
    roughness, in a regression with a mean and a variance for each slot: by least squares, or if
    proportional by the gamma likelihood of the positive values, which a trace of rain cannot sway.

    If x shifts and also `widens`, its departures from the mean are in turn proportional.
    """

    proportional: bool = False
    bounded: bool = False
    widens: bool = False

    @property
    def applied(self) -> tuple[str, ...]:
        """The fields that `remove` needs."""
        return ("slope", "slope_error", "level", "spread", *["log_spread_slope"] * self.widens)

    def fields(self, slots: dict[str, int]) -> dict[str, Output]:
        """Describe the fit."""
        of = "value" if not self.proportional else "log-odds" if self.bounded else "logarithm"
        texts = {
            "slope": f"rise of the windowed {of} for each unit of the covariate",
            "slope_error": "standard error of the slope",
            "level": f"mean of the windowed {of} at the covariate's mean",
            "spread": f"standard deviation of the windowed {of} at the covariate's mean",
        }
        if self.widens:
            texts["log_spread_slope"] = "rise of the spread's logarithm for each unit of covariate"
        fields = {name: Output(text, None, slots) for name, text in texts.items()}
        return fields | {"status": STATUS._replace(sizes=slots)}

    def fit(self, sample: Array, departure: Array) -> Parameters:
        """Return each field by (cell, slot). A slot that is constant or mostly zero has slope 0.

        `sample` is by (cell, member, pooled slot, year, slot), and the covariate's `departure` from
        its mean by (cell, member, year).
        """
        departure = departure[:, :, None, :, None]
        with np.errstate(all="ignore"):
            status, used = self._screen(np.where(np.isnan(departure), np.nan, sample))
            departure = np.nan_to_num(departure)
            values = np.where(used, sample / (1 - sample) if self.bounded else sample, 0)
            rows = _Rows.of(used, departure)
            slope, error = self._regress(values, rows, departure)
            moved = self._link(sample) - _by_row(slope) * departure
            moved = np.where(used, moved, 0)
            level = rows.mean(moved)
            squares = np.where(used, (moved - _by_row(level)) ** 2, 0)
            slopes = {"slope": slope, "slope_error": error}
            if self.widens:
                rate, _ = Trend(proportional=True)._regress(squares, rows, departure)
                slopes["log_spread_slope"] = rate / 2
                squares = squares * np.exp(_by_row(-rate) * departure)
            spread = np.sqrt(rows.mean(squares))
        without_slope = np.where(status == Status.OK, 0, np.nan)
        fields = {
            name: np.where(rows.size > 0, array, without_slope) for name, array in slopes.items()
        }
        return fields | {"level": level, "spread": spread, "status": status}

    def remove(self, fit: Parameters, values: Array, departure: Array, excess: Array) -> Array:
        """Return what values would be at the covariate's mean. All arrays broadcast.

        The slope's error adds `excess` times its square to a value's variance. The value is drawn
        towards its slot's mean by as much as takes that out again.
        """
        with np.errstate(all="ignore"):
            linked = self._link(values)
            moved = linked - fit["slope"] * departure
            factor = np.exp(fit["log_spread_slope"] * departure) if self.widens else 1
            if self.widens:
                moved = fit["level"] + (moved - fit["level"]) / factor
            if excess.any():
                widening = np.sqrt(1 + excess * (fit["slope_error"] / fit["spread"] / factor) ** 2)
                moved = np.where(
                    widening > 1, fit["level"] + (moved - fit["level"]) / widening, moved
                )
            moves = (np.isfinite(linked) & (fit["slope"] != 0)) | np.isnan(fit["slope"])
            if self.proportional:
                moved = expit(moved) if self.bounded else np.exp(moved.clip(max=_LARGEST_LOG))
        return np.where(moves, moved, values)

    def _link(self, values: Array) -> Array:
        if not self.proportional:
            return values
        return logit(values) if self.bounded else np.log(values)

    def _screen(self, sample: Array) -> tuple[Array, Array]:
        """Return each slot's status, and which values shape the slopes."""
        used = ~np.isnan(sample)
        status = size_status(_years(used))
        least, greatest = _extremes(sample)
        if self.proportional:
            outside = least < -_NOISE * np.maximum(greatest, 1e-3)
            outside |= self.bounded & (greatest >= 1)
            status[(status == Status.OK) & outside] = Status.OUTSIDE_SUPPORT
            used = sample > 0
            least = _extremes(np.where(used, sample, np.nan))[0]
        varies = (_years(used) >= FEWEST_VALUES) & ~is_constant(least, greatest)
        return status, used & _by_row(varies & (status == Status.OK))

    def _regress(self, values: Array, rows: "_Rows", departure: Array) -> tuple[Array, Array]:
        """Return the slopes and their standard errors, by Fisher's scoring."""
        slope = np.zeros(rows.size.shape)
        unsettled = np.ones((len(values), 1), bool)
        residuals = self._residuals(values, rows, slope)
        reach = np.abs(rows.centred).max(axis=(1, 2, 3))
        for _ in range(_ITERATIONS if self.proportional else 1):
            smoother = _Smoother.of(residuals, rows)
            curvature = rows.squares
            if self.proportional:  # Newton's step where it is the shorter, so that none overshoots
                curvature = curvature + _total(residuals, rows.centred, rows.centred).clip(0)
            step = unsettled * smoother.step(slope, _total(residuals, rows.centred), curvature)
            slope += step
            residuals = self._residuals(values, rows, slope)
            unsettled &= (np.abs(step) * reach).max(axis=1, keepdims=True) > _TOLERANCE
            if not unsettled.any():
                break
        return slope, smoother.error(residuals, rows, departure[:, :, 0, :, 0])

    def _residuals(self, values: Array, rows: "_Rows", slope: Array) -> Array:
        """Return departures from the fitted mean, as shares of it if proportional; 0 if unused."""
        if not self.proportional:
            return values - _by_row(slope) * rows.centred - rows.used * _by_mean(rows, values)
        moved = values * np.exp(_by_row(-slope) * rows.centred)
        return np.where(rows.used, moved / _by_mean(rows, moved) - 1, 0)


class _Rows(NamedTuple):
    """The values that are used, their number in each slot, and the covariate about its mean."""

    used: Array
    size: Array
    centred: Array
    squares: Array

    @classmethod
    def of(cls, used: Array, departure: Array) -> "_Rows":
        size = used.sum(axis=(1, 2, 3))
        centred = used * (departure - _by_row(_total(used * departure) / np.maximum(size, 1)))
        return cls(used, size, centred, _total(centred, centred))

    def mean(self, values: Array) -> Array:
        return _total(values) / self.size


class _Smoother(NamedTuple):
    """Harmonics by (slot, term), each slot's weight, and each cell's penalty on each term."""

    basis: Array
    weight: Array
    penalty: Array

    @classmethod
    def of(cls, residuals: Array, rows: _Rows) -> "_Smoother":
        """Weigh each slot by the inverse of its variance about a line of its own."""
        counted = rows.squares > 0
        slots = rows.size.shape[1]
        explained = _total(residuals, rows.centred) ** 2 / rows.squares
        unexplained = _total(residuals, residuals) - explained
        variance = np.where(counted, unexplained.clip(1e-100) / (rows.size - 2), 0)
        total = variance.sum(axis=1, keepdims=True)
        count = counted.sum(axis=1, keepdims=True)
        # Weights are relative to the year's mean variance, and so free of the variable's units.
        weight = np.where(counted, 1 / (variance * count / total).clip(_LEAST_VARIANCE), 0)
        order = np.arange(1, _HARMONICS + 1)
        angle = 2 * np.pi * np.outer((np.arange(slots) + 0.5) / slots, order)
        basis = np.column_stack([np.ones(slots), 2**0.5 * np.cos(angle), 2**0.5 * np.sin(angle)])
        damping = np.append(0, np.tile((order / _HALVED) ** _STEEPNESS, 2))
        typical = rows.squares.sum(axis=1, keepdims=True) / count
        return cls(basis, weight, np.where(count > 0, slots * typical * damping, 1))

    def step(self, slope: Array, score: Array, curvature: Array) -> Array:
        """Return the change of the slopes that brings their penalised score to zero."""
        terms = (self.weight * (score + curvature * slope))[:, None] @ self.basis
        return (terms @ self._inverse(curvature) @ self.basis.T)[:, 0] - slope

    def error(self, residuals: Array, rows: _Rows, departure: Array) -> Array:
        """Return the slopes' standard errors, from how the residuals of whole years vary.

        The days of a year may depend on each other in any way, and the years as in an AR(1) model.
        """
        scores = (residuals.sum(axis=2) * self.weight[:, None, None]) @ self.basis
        terms = scores @ self._inverse(rows.squares)[:, None]  # by (cell, member, year, term)
        has_data = rows.used.any(axis=(2, 4))
        count = has_data.sum(axis=(1, 2))
        centred = has_data * (departure - (_sum(has_data * departure) / count)[:, None, None])
        autocorrelation = _lag_one(terms, scores)
        autocorrelation += (2 + 4 * autocorrelation) / count  # the bias from fitting a line
        shared = np.nan_to_num(autocorrelation.clip(*_AUTOCORRELATION) * _lag_one(centred, centred))
        factor = _sum(centred**2) / (count - 2) * (1 + shared) / (1 - shared)
        terms = terms.reshape(len(terms), -1, terms.shape[-1])
        variance = ((self.basis @ (terms.swapaxes(1, 2) @ terms)) * self.basis).sum(axis=-1)
        return np.sqrt(factor[:, None] * variance.clip(0))

    def _inverse(self, curvature: Array) -> Array:
        normal = (self.basis.T * (self.weight * curvature)[:, None]) @ self.basis
        return np.linalg.inv(normal + self.penalty[:, None] * np.eye(self.basis.shape[1]))


def _by_row(by_slot: Array) -> Array:
    return by_slot[:, None, None, None]


def _by_mean(rows: _Rows, values: Array) -> Array:
    return _by_row(np.nan_to_num(rows.mean(values)))


def _total(*factors: Array) -> Array:
    """Sum a product over each slot's sample."""
    return np.einsum(",".join(["cmpys"] * len(factors)) + "->cs", *factors)


def _sum(array: Array) -> Array:
    return array.reshape(len(array), -1).sum(axis=1)


def _lag_one(first: Array, second: Array) -> Array:
    """Return each cell's correlation from one year to the next, which are the third axis."""
    return _sum(first[:, :, 1:] * second[:, :, :-1]) / _sum(first * second)


def _years(marked: Array) -> Array:
    return marked.any(axis=(1, 2)).sum(axis=1)


def _extremes(sample: Array) -> tuple[Array, Array]:
    return np.fmin.reduce(sample, axis=(1, 2, 3)), np.fmax.reduce(sample, axis=(1, 2, 3))

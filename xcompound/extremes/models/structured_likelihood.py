"""Newton's method for thousands of parameters, whose Hessian is never written out.

A likelihood supplies its own way to divide by the information, from the structure that it has.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from xcompound.extremes.dependence import NoFitError, Observations
from xcompound.extremes.estimation import sandwich
from xcompound.fits.status import Status
from xcompound.kernels import Array

# Divides (row, parameter) scores by the information of the parameters that a mask marks as free.
Divide: TypeAlias = Callable[[Array, Array], Array]

STEP = 1e-3  # of finite differences
LEAST_CURVATURE = 1e-6

_MOST_STEPS = 100
_LENGTHS = 0.3 ** np.arange(10)  # the shares of a step that are tried in turn
_TOLERANCE = 1e-4  # the gain in log-likelihood below which the search ends
_STALLED = 0.1  # a gain that the error of a quadrature or a table may keep out of reach


class Maximum(NamedTuple):
    """A maximum of the log-likelihood. `free` marks the parameters that no bound holds."""

    point: Array
    value: float
    free: Array
    divide: Divide


class Likelihood(ABC):
    """A log-likelihood within (2, parameter) `bounds`. A parameter is held if its two are equal."""

    bounds: Array

    @abstractmethod
    def value(self, point: Array) -> float:
        """Return the log-likelihood."""

    @abstractmethod
    def expand(self, point: Array) -> tuple[Array, Divide]:
        """Return the gradient, and the division by the information, made positive definite."""

    @abstractmethod
    def jackknife_scores(self, point: Array, observed: Observations) -> Array:
        """Return the gradient of each of the observations' jackknife samples."""

    def maximise(self, *starts: Array) -> Maximum:
        """Return the highest maximum that any of the starts leads to, or raise `NoFitError`."""
        maxima = [maximum for maximum in map(self._search, starts) if maximum]
        if not maxima:
            raise NoFitError(
                Status.NO_SOLUTION,
                "its likelihood has no clear maximum. Drop sites that are copies of others",
            )
        return max(maxima, key=lambda maximum: maximum.value)

    def _search(self, start: Array) -> Maximum | None:
        point = start.clip(*self.bounds)
        value = self.value(point)
        for steps in range(_MOST_STEPS + 1):
            gradient, divide = self.expand(point)
            free = self._has_room(point, gradient)
            step = divide(gradient[None], free)[0]
            step = divide(gradient[None], free & self._has_room(point, step))[0]
            gain = step @ gradient / 2
            if not gain > _TOLERANCE or steps == _MOST_STEPS:
                break
            for length in _LENGTHS:
                trial = (point + (length * step).clip(-1, 1)).clip(*self.bounds)
                if (trial_value := self.value(trial)) > value:
                    break
            else:
                break
            point = trial
            value = trial_value
        return Maximum(point, value, free, divide) if gain < _STALLED else None

    def uncertainty(self, best: Maximum, observed: Observations) -> tuple[Array, Array]:
        """Return sandwich standard errors, which a parameter on a bound lacks, and CLIC."""
        scores = sandwich.deviations(self.jackknife_scores(best.point, observed))
        influence = best.divide(scores, best.free)
        errors = np.where(best.free, sandwich.standard_errors(influence), np.nan)
        return errors, sandwich.clic(best.value, np.sum(influence * scores))

    def _has_room(self, point: Array, direction: Array) -> Array:
        lower, upper = self.bounds
        return ((point > lower) | (direction > 0)) & ((point < upper) | (direction < 0))

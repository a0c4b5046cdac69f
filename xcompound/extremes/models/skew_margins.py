"""The univariate skew-t distribution, whose quantiles have no formula and come from tables."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import betaln, expit, logit, stdtr, stdtrit

from xcompound.kernels import Array

_KNOTS = 200  # of a margin's table, evenly spaced in asinh(x / `_FINEST`)
_FINEST = 0.1  # the width of the short tail at the greatest skewness
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_MOST_LOGIT = 60  # of a probability in a table
_TINY = 1e-300


class SkewMargins:
    """The skew-t distributions of the sites, which share ν. Values are (site, step)."""

    def __init__(self, atanh_delta: Array, nu: float) -> None:
        self.slant = np.sinh(atanh_delta)[:, None]  # Azzalini's α
        self.nu = nu
        reach = np.arcsinh(-stdtrit(nu, 1e-16) / _FINEST)
        edges, spacing = np.linspace(-reach, reach, _KNOTS + 2, retstep=True)
        nodes = edges[:-1, None] + spacing * (_GAUSS_NODES + 1) / 2
        densities = self._density_of_place(nodes.ravel()).reshape(-1, *nodes.shape)
        masses = densities @ _GAUSS_WEIGHTS * spacing / 2 + _TINY
        # Each tail is summed from its own end, which keeps its digits.
        below = masses.cumsum(axis=1)[:, :-1]
        above = masses[:, ::-1].cumsum(axis=1)[:, -2::-1]
        places = edges[1:-1]
        logits = np.log(below) - np.log(above)
        slopes = self._density_of_place(places) * (1 / below + 1 / above)
        self._tables = [
            (places[kept], logits[site, kept], slopes[site, kept])
            for site, kept in enumerate(np.abs(logits) < _MOST_LOGIT)
        ]

    def log_density(self, x: Array) -> Array:
        """Return ln 2 t(x; ν) T(αx √((ν + 1)/(ν + x²)); ν + 1)."""
        nu = self.nu
        skewing = log_student(nu + 1)(self.slant * x * np.sqrt((nu + 1) / (nu + x * x)))
        return np.log(2) + _log_student_density(x, nu) + skewing

    def quantiles(self, uniform: Array) -> Array:
        """Return the values that have these probabilities below them."""
        rows = zip(logit(uniform), self._tables, strict=True)
        at = [_cubic(row, logits, places, 1 / slopes) for row, (places, logits, slopes) in rows]
        return _FINEST * np.sinh(at)

    def below(self, x: Array) -> Array:
        """Undo `quantiles`."""
        rows = zip(np.arcsinh(x / _FINEST), self._tables, strict=True)
        return expit([_cubic(row, *table) for row, table in rows])

    def _density_of_place(self, places: Array) -> Array:
        return np.exp(self.log_density(_FINEST * np.sinh(places))) * _FINEST * np.cosh(places)


@lru_cache(16)
def log_student(nu: float) -> Callable[[Array], Array]:
    """Return the logarithm of Student's distribution function, from a table, which is quicker."""
    places = np.linspace(-10, 10, 501)
    logs = np.log(stdtr(nu, np.sinh(places)) + _TINY)
    slopes = np.exp(_log_student_density(np.sinh(places), nu) - logs) * np.cosh(places)
    return lambda x: _cubic(np.arcsinh(x), places, logs, slopes)


def _log_student_density(x: Array, nu: float) -> Array:
    return -np.log(nu) / 2 - betaln(nu / 2, 0.5) - (nu + 1) / 2 * np.log1p(x * x / nu)


def _cubic(x: Array, knots: Array, values: Array, slopes: Array) -> Array:
    """Interpolate by Hermite's cubics. scipy takes longer to set one up than a fit to use it."""
    position = np.interp(x, knots, np.arange(knots.size))
    cell = np.fmin(position, knots.size - 2).astype(int)
    share = position - cell
    widths = knots[1:] - knots[:-1]
    rises = values[1:] - values[:-1]
    at_start = slopes[:-1] * widths
    third = at_start + slopes[1:] * widths - 2 * rises
    second = rises - at_start - third
    return values[cell] + share * (at_start[cell] + share * (second[cell] + share * third[cell]))

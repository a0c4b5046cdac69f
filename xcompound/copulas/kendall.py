"""Kendall's distribution K(t) = P(C(U) ≤ t) of any copula, by quadrature."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from xcompound.copulas.conditional import NODES, Bound, Copula, to_score, weighted
from xcompound.kernels import Array
from xcompound.kernels.lanes import as_lanes

TABLE = 32  # with more points in a lane, K is interpolated between this many levels
_FLOOR = 1e-4  # below this probability, nodes are spaced evenly


def kendall_distribution(copula: Copula, signs: Sequence[int], levels: Array) -> Array:
    """Return K at (rows, lanes) of levels, for the variables times their signs."""
    from scipy.interpolate import PchipInterpolator

    if len(levels) <= TABLE:
        return _at_most(copula, copula, signs, [], levels)
    scores = to_score(levels)
    least = np.fmin.reduce(scores)
    step = np.maximum(np.fmax.reduce(scores) - least, 1e-6) / (TABLE - 1)
    knots = np.arange(TABLE)
    table = to_score(_at_most(copula, copula, signs, [], ndtr(least + step * knots[:, None])))
    cubics = PchipInterpolator(knots, np.nan_to_num(table)).c
    place = (scores - least) / step
    piece = np.clip(np.nan_to_num(place).astype(int), 0, TABLE - 2)
    coefficients = cubics[::-1, piece, np.arange(piece.shape[1])]
    return ndtr(np.polynomial.polynomial.polyval(place - piece, coefficients, tensor=False))


def _at_most(
    copula: Copula, known: Copula, signs: Sequence[int], corner: list[Bound], level: Array
) -> Array:
    """Return the probability of at most this level, given the first variables, at `corner`.

    Below some value of the next variable the level cannot be reached, whatever the later ones
    are. Above that value, the later ones decide.
    """
    variable, sign = len(corner), signs[len(corner)]
    critical = _critical(copula, corner, sign, level) if corner else to_score(level)
    below = ndtr(sign * known.residual(variable, sign * critical))
    if variable == len(signs) - 1:
        return below
    # Spaced by their logarithm, since a rare level is decided within a few times `below`.
    above = np.array([(below + _FLOOR) ** (1 - node) * (1 + _FLOOR) ** node for node in NODES])
    residuals = sign * to_score(above - _FLOOR)
    corner = [*corner, Bound(variable, sign, known.value(residuals))]
    later = _at_most(copula, known.at(residuals), signs, corner, level)
    return below + (1 - below) * weighted(above * later) / weighted(above)


def _critical(copula: Copula, corner: Sequence[Bound], sign: int, level: Array) -> Array:
    """Return the value of the next variable, times its sign, at which the level is reached."""
    from scipy.optimize.elementwise import find_root

    # Fréchet's bounds on a joint probability bracket it.
    shape, (lowest, highest, *values) = as_lanes(
        to_score(level), to_score(level + 1 - copula.all_of(corner)), *(b.value for b in corner)
    )

    def miss(x: Array, places: Array) -> Array:
        """Evaluate only the rows in which some lane is still searching."""
        row, lane = np.divmod(places, shape[-1])
        rows, row = np.unique(row, return_inverse=True)
        trial = np.full((rows.size, shape[-1]), np.nan)
        trial[row, lane] = sign * x
        bounds = [b._replace(value=value[rows]) for b, value in zip(corner, values, strict=True)]
        reached = copula.all_of([*bounds, Bound(len(corner), sign, trial)])
        return to_score(reached[row, lane]) - lowest.flat[places]

    found = find_root(
        miss,
        (lowest.ravel() - 0.01, highest.ravel() + 0.01),
        args=(np.arange(lowest.size),),
        tolerances={"xatol": 1e-5, "fatol": 1e-10},
    )
    # Where rounding leaves no change of sign, the root is at the nearer end.
    end = np.where(found.f_bracket[0] > 0, *found.bracket)
    return np.where(np.isnan(found.x), end, found.x).reshape(shape)

"""Selecting and evaluating a pair copula in each lane.

A rotation is a reflection of the data: by 90° of u, by 270° of v, and by 180° of both.
pyvinecopulib also swaps u and v at 90° and 270°, which only Tawn's asymmetric copula notices. A
`Pair` holds its parameters as pyvinecopulib does.
"""

from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from xcompound.copulas import library
from xcompound.copulas.families import FAMILIES, INDEPENDENT, NAMES, TAWN, UNFITTED, Selection
from xcompound.kernels import Array
from xcompound.kernels.lanes import as_lanes, extent, kendall_tau
from xcompound.kernels.pairs.loops import TURN, by_lane, empty


class Pair(NamedTuple):
    """Each lane's family, rotation in degrees, parameters (parameter, lane) and log-likelihood."""

    family: Array
    rotation: Array
    parameters: Array
    loglik: Array

    @classmethod
    def of(cls, name: str, rotation: int, thetas: Array) -> "Pair":
        """Return a lane for each parameter of one family."""
        codes = np.full(thetas.size, NAMES.index(name)), np.full(thetas.size, rotation)
        return cls(*codes, thetas[None], np.zeros(thetas.size))

    def take(self, lanes: Array) -> "Pair":
        """Return the lanes with these numbers."""
        return Pair(*(field.take(lanes, axis=-1) for field in self))


def select(u: Array, v: Array, usable: Array, selection: Selection) -> Pair:
    """Fit every candidate, and keep the one with the lowest AIC or BIC.

    `u` and `v` must miss the same rows. A lane with a constant member, or without a candidate,
    is independent.
    """
    tau = np.where(usable, kendall_tau(u, v), np.nan)
    if selection.independence_test:
        tau[~_is_dependent(tau, u, v, selection.independence_test)] = np.nan
    best = Pair(
        np.where(usable, INDEPENDENT, UNFITTED).astype(np.int8),
        np.zeros(tau.size, np.int16),
        np.full((selection.width, tau.size), np.nan),
        np.where(usable, 0.0, np.nan),
    )
    lowest = np.full(tau.size, 0.0 if "indep" in selection.families else np.inf)
    penalty = 2 if selection.criterion == "aic" else np.log(np.maximum(extent(u)[0], 1))
    for name, rotation, seen in _candidates(tau, selection):
        to_beat = (penalty * FAMILIES[name].parameters - lowest) / 2
        parameters, loglik = _fit(name, *_reflect(u, v, rotation), seen, to_beat, selection)
        criterion = penalty * len(parameters) - 2 * loglik
        wins = np.flatnonzero((criterion < lowest) & ~np.isnan(seen))
        lowest[wins], best.loglik[wins] = criterion[wins], loglik[wins]
        best.family[wins], best.rotation[wins] = NAMES.index(name), rotation[wins]
        for place, row in enumerate(best.parameters):
            row[wins] = parameters[place][wins] if place < len(parameters) else np.nan
    return best._replace(parameters=_reflected_parameters(best))


def _fit(
    name: str, u: Array, v: Array, tau: Array, to_beat: Array, selection: Selection
) -> tuple[Array, Array]:
    """Return an unrotated family's parameters and log-likelihood, where tau is not NaN."""
    if not (kernels := selection.kernels(name)):
        return library.fit(name, u, v, ~np.isnan(tau), selection.estimator)
    if selection.estimator == "mle":
        theta, loglik = kernels.fit(u, v, tau, to_beat)
    elif name == "student":
        theta, loglik = kernels.fit_freedom(u, v, tau)
    else:
        theta = library.invert_tau(name, tau, kernels.LOWEST, kernels.HIGHEST)
        loglik = kernels.loglik(u, v, theta)
    return np.atleast_2d(theta), loglik


def _is_dependent(tau: Array, u: Array, v: Array, level: float) -> Array:
    """Test Kendall's tau against its normal limit under independence (Genest and Favre 2007).

    The variance is that over all pairings of the values, ties and all: 2(2n + 5) / 9n(n - 1) if
    there are none.
    """
    n = np.maximum(extent(u)[0], 3)
    variance = (2 + 4 * _untied(u, n) * _untied(v, n) / (9 * (n - 2))) / (n * (n - 1))
    return np.abs(tau) > np.sqrt(variance) * NormalDist().inv_cdf(1 - level / 2)


def _untied(sample: Array, n: Array) -> Array:
    """Return the ordered triples that are not all equal, over the ordered pairs that are not."""
    ordered, row = np.sort(sample, axis=0), np.arange(len(sample))[:, None]
    k = row - np.maximum.accumulate(row * (ordered != np.roll(ordered, 1, 0)))  # earlier equals
    triples = n * (n - 1) * (n - 2) - 3 * (k * (k - 1)).sum(axis=0)
    return triples / np.maximum(n * (n - 1) - 2 * k.sum(axis=0), 1)


def _candidates(tau: Array, selection: Selection) -> Iterator[tuple[str, Array, Array]]:
    """Yield a family, each lane's rotation, and the tau that it then sees (NaN to sit out)."""
    upright = np.zeros(tau.size, np.int16)
    # The symmetric families win most often, and a high mark cuts the others' searches short.
    for name in sorted(selection.families, key=lambda name: not FAMILIES[name].both_signs):
        if name == "indep":
            continue
        if FAMILIES[name].both_signs:
            yield name, upright, tau
        elif not selection.rotations:
            yield name, upright, np.where(tau > 0, tau, np.nan)
        else:
            for positive, negative in ((0, 90), (180, 270)):
                yield name, np.where(tau > 0, positive, negative).astype(np.int16), np.abs(tau)


def _reflect(u: Array, v: Array, rotation: Array) -> tuple[Array, Array]:
    if not rotation.any():
        return u, v
    return np.where(rotation % 270 > 0, 1 - u, u), np.where(rotation >= 180, 1 - v, v)


def _swap_asymmetry(pair: Pair, lanes: Array | bool) -> Array:
    """Return the parameters of C(v, u) for the unrotated Tawn copulas among some lanes."""
    if len(pair.parameters) < 3:
        return pair.parameters
    return np.where(lanes & (pair.family == TAWN), pair.parameters[[1, 0, 2]], pair.parameters)


def _reflected_parameters(pair: Pair) -> Array:
    return _swap_asymmetry(pair, pair.rotation % 180 > 0)


def flip(pair: Pair) -> Pair:
    """Return the copula of (V, U)."""
    return pair._replace(rotation=-pair.rotation % 360, parameters=_swap_asymmetry(pair, True))


def present(pair: Pair) -> Iterator[tuple[str, Array]]:
    """Yield each fitted family other than independence, with the lanes that have it."""
    for code in np.flatnonzero(np.bincount(pair.family[pair.family > INDEPENDENT])):
        yield NAMES[code], pair.family == code


def alike(pair: Pair) -> Iterator[tuple[str, int, Array]]:
    """Yield each of those families and its rotations, with the numbers of their lanes."""
    for name, own in present(pair):
        for rotation in np.unique(pair.rotation[own]).tolist():
            yield name, rotation, np.flatnonzero(own & (pair.rotation == rotation))


def hfunc(pair: Pair, u: Array, v: Array, selection: Selection) -> Array:
    """Return P(V ≤ v | U = u)."""
    out = _unrotated("hfunc", pair, u, v, selection)
    return np.where(pair.rotation >= 180, 1 - out, out) if pair.rotation.any() else out


def hinv(pair: Pair, u: Array, w: Array, selection: Selection) -> Array:
    """Return the v at which P(V ≤ v | U = u) is w."""
    out = _unrotated("hinv", pair, u, w, selection)
    return np.where(pair.rotation >= 180, 1 - out, out) if pair.rotation.any() else out


def cdf(pair: Pair, u: Array, v: Array, selection: Selection) -> Array:
    """Return C(u, v)."""
    return _turned(_unrotated("cdf", pair, u, v, selection), pair.rotation, u, v)


def cdf_on_grid(pair: Pair, u: Array, v: Array, selection: Selection) -> Array:
    """Return C(u[i, j], v[i, k]) as (i, j, k, lane). It is quickest for a `TURN` of one family."""
    name, size = NAMES[pair.family[0]], pair.family.size
    tabulate = getattr(selection.kernels(name), "cdf_on_grid", None)
    if not tabulate or size != TURN or (pair.family != pair.family[0]).any():
        return cdf(pair, u[:, :, None], v[:, None], selection)
    out = empty(*u.shape[:2], *v.shape[1:])
    tabulate(np.array(_reflect(u, v, pair.rotation), order="C"), pair.parameters[0].copy(), out)
    return _turned(out, pair.rotation, u[:, :, None], v[:, None])


def _turned(unrotated: Array, rotation: Array, u: Array, v: Array) -> Array:
    """Return C(u, v) from the unrotated copula at the reflected u and v."""
    if not rotation.any():
        return unrotated
    choices = [v - unrotated, u + v - 1 + unrotated, u - unrotated]
    turned = [rotation == angle for angle in (90, 180, 270)]
    return np.clip(np.select(turned, choices, unrotated), 0, 1)


def _unrotated(function: str, pair: Pair, u: Array, v: Array, selection: Selection) -> Array:
    """Evaluate each lane's unrotated family at the reflected u and v, which broadcast.

    Two arrays that hold each lane's rows together, as broadcast points do, give a third.
    """
    a, b = _reflect(u, v, pair.rotation)
    shape = np.shape(a)
    if shape == np.shape(b) and shape[1:] == pair.family.shape and by_lane(a) and by_lane(b):
        out = empty(*shape[::-1]).T
    else:
        shape, (a, b) = as_lanes(a, b, lanes=pair.family.size)
        out = np.empty(a.shape)
    if (free := np.flatnonzero(pair.family <= INDEPENDENT)).size:
        factor = np.where(pair.family[free] == INDEPENDENT, 1.0, np.nan)
        out[:, free] = (a[:, free] * b[:, free] if function == "cdf" else b[:, free]) * factor
    for name, lanes in present(pair):
        if kernels := selection.kernels(name):
            theta = pair.parameters[:2] if name == "student" else pair.parameters[0]
            getattr(kernels, function)(a, b, theta, lanes, out)
        else:
            out[:, lanes] = np.nan
            library.evaluate(function, name, a, b, _reflected_parameters(pair), lanes, out)
    return out.reshape(shape)

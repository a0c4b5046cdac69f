"""Pair copulas through pyvinecopulib, one lane at a time."""

from functools import lru_cache
from typing import Any

import numpy as np

from xcompound.copulas.families import FAMILIES
from xcompound.kernels import Array


def bicop(name: str, rotation: int, parameters: Array) -> Any:
    """Return a `pyvinecopulib.Bicop`."""
    import pyvinecopulib as pv

    own = np.array(parameters[: FAMILIES[name].parameters], float).reshape(-1, 1)
    if name == "indep":
        return pv.Bicop()
    return pv.Bicop(family=pv.BicopFamily[name], rotation=int(rotation), parameters=own)


def fit(name: str, u: Array, v: Array, lanes: Array, estimator: str) -> tuple[Array, Array]:
    """Return the parameters and log-likelihood of an unrotated family in the chosen lanes."""
    import pyvinecopulib as pv

    controls = pv.FitControlsBicop(parametric_method=estimator)
    parameters = np.full((FAMILIES[name].parameters, lanes.size), np.nan)
    loglik = np.full(lanes.size, np.nan)
    for lane in np.flatnonzero(lanes).tolist():
        copula = pv.Bicop(family=pv.BicopFamily[name])
        try:
            copula.fit(_points(u, v, lane)[0], controls)
        except RuntimeError:  # the family then sits out in this lane
            continue
        parameters[:, lane], loglik[lane] = copula.parameters.ravel(), copula.loglik()
    return parameters, loglik


def invert_tau(name: str, tau: Array, lowest: float, highest: float) -> Array:
    """Return the parameter, within its bounds, at which a family has each lane's Kendall's tau."""
    # Samples of one size share few values of tau.
    distinct, places = np.unique(tau, return_inverse=True)
    found = [np.nan if np.isnan(value) else _parameter(name, value) for value in distinct.tolist()]
    return np.clip(np.array(found), lowest, highest)[places]


@lru_cache(maxsize=2**14)
def _parameter(name: str, tau: float) -> float:
    import pyvinecopulib as pv

    return float(pv.Bicop(family=pv.BicopFamily[name]).tau_to_parameters(tau)[0, 0])


def evaluate(
    function: str, name: str, u: Array, v: Array, parameters: Array, lanes: Array, out: Array
) -> None:
    """Write the unrotated family's "cdf", "hfunc" or "hinv" into the chosen lanes of `out`."""
    method = function if function == "cdf" else f"{function}1"
    for lane in np.flatnonzero(lanes).tolist():
        points, rows = _points(u, v, lane)
        if len(points):
            out[rows, lane] = getattr(bicop(name, 0, parameters[:, lane]), method)(points)


def _points(u: Array, v: Array, lane: int) -> tuple[Array, Array]:
    rows = ~np.isnan(u[:, lane] + v[:, lane])
    return np.stack([u[rows, lane], v[rows, lane]]).T, rows
